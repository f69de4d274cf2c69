"""A landscape as a camera sees it: its top surface, and what that is made of."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from rasterio.transform import Affine
from scipy import ndimage

from lidarkit.core.attributes import ByCode
from lidarkit.core.raster import new_raster
from lidarkit.simulate.land import Landscape
from lidarkit.simulate.terrain import STEP, smooth_noise, smoothstep

COVERS = {1: "Open ground", 2: "Trees", 3: "Roofs", 4: "Road", 5: "Water"}
MATERIALS = ("Grass", "Soil", "Trees", "Concrete", "Asphalt", "Water")


class Scenery(NamedTuple):
    """Rasters on the landscape's nodes. `shares` has a band for each of `MATERIALS`."""

    surface: xr.DataArray
    cover: xr.DataArray
    shares: np.ndarray

    def look_up(self, layers: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Bilinear values of some layers on these nodes; 0 where a place is NaN."""
        nodes = [(float(self.surface["y"][0]) - y) / STEP, (x - float(self.surface["x"][0])) / STEP]
        places = np.nan_to_num(nodes, nan=-9)
        return np.array([ndimage.map_coordinates(layer, places, order=1) for layer in layers])

    def reflectance(self, wavelength: np.ndarray) -> np.ndarray:
        """A (band, y, x) array."""
        return np.tensordot(material_spectra(wavelength).astype(np.float32), self.shares, 1)


def scenery(land: Landscape) -> Scenery:
    """Crowns, roofs and water on the ground, mottled so that there is something to match."""
    rng, nodes = np.random.default_rng([land.seed, 7]), len(land._ground)
    crowns = ndimage.gaussian_filter(land._foliage[0].astype(float), 0.8)
    top = np.maximum(land._ground + crowns, land.water_level)
    cover = np.select([crowns > 1, land._ground < land.water_level, land._paved], [2, 5, 4], 1)
    x, y = np.meshgrid(*[np.arange(nodes) * STEP] * 2)
    for house in land._local_buildings().to_dict("records"):
        sine, cosine = np.sin(np.radians(house["azimuth"])), np.cos(np.radians(house["azimuth"]))
        dx, dy = x - house["x"], y - house["y"]
        from_end = house["length"] / 2 - np.abs(dx * sine + dy * cosine)
        from_side = house["width"] / 2 - np.abs(dx * cosine - dy * sine)
        inside = np.minimum(from_end, from_side) >= 0
        run = np.minimum(from_end, from_side) if house["hipped"] else from_side
        top[inside] = house["eaves"] + run[inside] * np.tan(np.radians(house["pitch"]))
        cover[inside] = 3
    bare = smoothstep(smooth_noise(rng, nodes, 25) + 0.4 * smooth_noise(rng, nodes, 5), 0.3, 0.9)
    shares = np.array(
        [(cover == 1) * (1 - bare), (cover == 1) * bare, *(cover == c for c in (2, 3, 4, 5))]
    )
    mottle = sum(smooth_noise(rng, nodes, size) for size in (1.5, 4))
    shares *= np.exp(mottle * np.choose(cover - 1, [0.13, 0.16, 0.05, 0.06, 0]))
    corner = Affine(
        STEP, 0, land.origin[0] - STEP / 2, 0, -STEP, land.origin[1] + (nodes - 0.5) * STEP
    )
    surface, classes = (
        new_raster(layer[::-1].copy(), corner, land.crs) for layer in (top, cover.astype(np.uint8))
    )
    return Scenery(
        surface.rename("dsm").assign_attrs(simulated=1, units="m"),
        classes.rename("cover").assign_attrs(simulated=1, classes=ByCode(COVERS)),
        shares[:, ::-1].astype(np.float32),
    )


def material_spectra(wavelength: np.ndarray) -> np.ndarray:
    """A (band, material) array of made-up but typical reflectances, from 350 to 2500 nm."""

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((wavelength - centre) / width) ** 2)

    edge = 1 / (1 + np.exp((718 - wavelength) / 13))
    wet = np.interp(wavelength, [1050, 1300, 1650, 2200, 2500], [1, 0.9, 0.6, 0.23, 0.1])
    wet *= (1 - 0.7 * bump(1450, 60)) * (1 - 0.9 * bump(1930, 70))
    # Light passes through more leaves in a crown than in a lawn, so water absorbs more of it.
    leaf, crown = (0.035 + 0.05 * bump(552, 28) + 0.42 * edge * wet**n for n in (1, 2))
    rise = 1 - np.exp((330 - wavelength) / 500)
    soil = 0.04 + 0.33 * rise * (1 - 0.15 * bump(2200, 40))
    concrete = 0.2 + 0.2 * rise**0.5
    water = 0.004 + 0.05 * bump(540, 100)
    return np.transpose([leaf, soil, 0.7 * crown, concrete, 0.06 + 0.04 * rise, water])
