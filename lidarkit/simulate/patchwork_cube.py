"""The reflectance that a 72-band imager would report over a patchwork."""

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.special import expit

from lidarkit.core.crs import parse_crs
from lidarkit.core.raster import raster_on
from lidarkit.geometry.grid import Grid
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.parcels import Patchwork
from lidarkit.simulate.terrain import STEP

# The report's CASI bands: it puts band 11 at 463.7 nm, and band 53 at 864.65 nm.
WAVELENGTHS = 463.7 + (np.arange(72) - 10) * (864.65 - 463.7) / 42
_SUN_ELEVATION = np.radians(55)  # The sun stands in the south-east.
_BLUR = 0.45  # The standard deviation of the imager's footprint, in metres.
# Invented, in the order of the materials of `parcels`, at the wavelengths of the first row.
_NODES, *_MATERIALS = [
    (360, 450, 550, 650, 750, 850, 1050),
    (0.04, 0.07, 0.13, 0.19, 0.24, 0.26, 0.30),
    (0.10, 0.15, 0.20, 0.23, 0.25, 0.26, 0.27),
    (0.03, 0.045, 0.075, 0.055, 0.022, 0.012, 0.004),
    (0.06, 0.08, 0.09, 0.10, 0.11, 0.12, 0.13),
    (0.13, 0.19, 0.24, 0.27, 0.28, 0.29, 0.30),
    (0.04, 0.05, 0.09, 0.22, 0.29, 0.28, 0.33),
    (0.14, 0.26, 0.18, 0.12, 0.16, 0.24, 0.25),
]


def on_metre_grid(values: np.ndarray) -> xr.DataArray:
    """A raster of 1 m cells in the simulator's corner of the world."""
    size = values.shape[-1]
    grid = Grid(round(_ORIGIN[0]), round(_ORIGIN[1]) + size, size, size, 1.0)
    return raster_on(grid, values, parse_crs(_CRS)).assign_attrs(simulated=1)


def image_of(land: Patchwork, rng: np.random.Generator) -> xr.DataArray:
    """Leaves and ground mixed in each footprint, lit by sun and sky, with the sensor's noise."""
    n, nm = round(1 / STEP), WAVELENGTHS

    def seen(layer: np.ndarray) -> np.ndarray:
        blurred = ndimage.gaussian_filter(layer.astype(np.float32), _BLUR / STEP)
        return blurred.reshape(len(layer) // n, n, -1, n).mean(axis=(1, 3))[..., None]

    sun, leaves = _sunlight(land), seen(land.density)
    sky = 0.07 + 0.3 * (nm / 400) ** -3.5  # Its share of the light, which makes shadows blue.

    def lit(share: np.ndarray) -> np.ndarray:
        return seen(share * sun) * (1 - sky) + seen(share) * sky

    cube = sum(
        lit((land.material == code) * (1 - land.density) * land.tint)
        * ndimage.gaussian_filter1d(np.interp(nm, _NODES, spectrum), 2)
        for code, spectrum in enumerate(_MATERIALS)
    )
    traits = [seen(land.density * t) / leaves.clip(1e-6) for t in land.traits.transpose(2, 0, 1)]
    leaf = _leaves(*traits)
    # Light that has passed through leaves brightens their shadows, most in the near infrared.
    cube += leaf * (lit(land.density) + 0.5 * leaf * seen(land.density * (1 - sun).clip(0)))
    vapour = np.exp(-(((nm - 940) / 20) ** 2))
    noise = (
        0.0012 + 0.012 * expit((390 - nm) / 10) + 0.015 * expit((nm - 1020) / 15) + 0.012 * vapour
    )
    cube *= 1 + 0.06 * vapour * rng.normal() + rng.normal(0, 0.004, cube.shape[1:])  # Stripes.
    cube += rng.normal(size=cube.shape) * (noise + 0.006 * cube)
    raster = on_metre_grid(np.ascontiguousarray(cube.transpose(2, 0, 1), np.float32))
    bands = {"wavelength": nm.round(2), "fwhm": np.full(72, 9.6), "good_band": noise < 0.007}
    bands["band"] = np.arange(72) + 1
    return raster.assign_coords({k: ("band", v) for k, v in bands.items()}).rename("reflectance")


def _leaves(chlorophyll: np.ndarray, scattering: np.ndarray, dry: np.ndarray) -> np.ndarray:
    """Kubelka and Munk's reflectance of a thick layer, with invented absorption bands."""
    nm = WAVELENGTHS
    pigment = 16 * expit((500 - nm) / 11) + 13 * np.exp(-(((nm - 668) / 27) ** 2))
    pigment += (3.6 + 4 * expit((nm - 590) / 18)) * expit((694 - nm) / 11)
    water = 0.07 * np.exp(-(((nm - 975) / 35) ** 2))
    ratio = (chlorophyll * pigment + 0.27 + water) / scattering.clip(0.1) ** 2
    green = 1 + ratio - np.sqrt(ratio**2 + 2 * ratio)
    dry = dry.clip(0, 0.8)
    return (1 - dry) * green + dry * (0.04 + 0.36 * expit((nm - 640) / 90))


def _sunlight(land: Patchwork) -> np.ndarray:
    """Direct light as a share of that on level ground, with cast shadows."""
    surface = land.ground + np.maximum(land.solid, land.top)
    south, east = np.gradient(ndimage.gaussian_filter(surface, 1), STEP)
    south, east = south.clip(-1.2, 1.2), east.clip(-1.2, 1.2)
    facing = (1 - (south + east) / np.sqrt(2) / np.tan(_SUN_ELEVATION)) / np.sqrt(
        1 + south**2 + east**2
    )
    horizon, drop = surface.copy(), np.sqrt(2) * STEP * np.tan(_SUN_ELEVATION)
    for row in range(len(surface) - 2, -1, -1):
        horizon[row, :-1] = np.maximum(surface[row, :-1], horizon[row + 1, 1:] - drop)
    return facing.clip(0) * (0.08 + 0.92 * np.exp(-(horizon - surface)))
