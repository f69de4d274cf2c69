"""A seeded volcano with flank cones, lava, lithology and a fault, whose measures are known."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import parse_crs
from lidarkit.core.raster import raster_on, transform_of
from lidarkit.core.vector import patches
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import require_between, require_count
from lidarkit.geometry.grid import Grid
from lidarkit.io.rasters import write_raster
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.terrain import STEP, smooth_noise, smoothstep

_SIZE, _PLAIN, _TILT = 2400.0, 120.0, 0.02
_FAULT_START, _FAULT_AZIMUTH, _FAULT_LENGTH = np.array([120.0, 1420.0]), 52.0, 1400.0
_MAP_ERROR = 40.0  # How far the mapped fault lies from the toe.
_WAVELENGTHS = np.arange(400.0, 1001, 25)


class _Rock(NamedTuple):
    bumps: float  # Metres of roughness.
    plants: float  # The share of the ground that they cover.
    albedo: float
    redness: float


_ROCKS = {
    "alluvium": _Rock(0.03, 0.25, 0.24, 0.25),
    "sandstone": _Rock(0.10, 0.5, 0.28, 0.45),
    "tuff breccia": _Rock(0.16, 0.62, 0.17, 0.3),
    "lava flow": _Rock(0.45, 0.85, 0.09, 0.05),
    "scoria": _Rock(0.08, 0.35, 0.08, 0.6),
}


class _Cone(NamedTuple):
    east: float
    north: float
    radius: float
    height: float
    top: float  # The rim's radius, as a share of the base's.
    depth: float
    sag: float  # 0 for straight flanks, up to 1 for flanks that flatten out at the foot.
    stretch: float
    azimuth: float

    def share(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """0 at the centre and 1 on the base, which is an ellipse."""
        turned = ((y - self.north) + 1j * (x - self.east)) * np.exp(-1j * np.radians(self.azimuth))
        return np.hypot(turned.real / self.stretch, turned.imag * self.stretch) / self.radius

    def rise(self, share: np.ndarray) -> np.ndarray:
        up = np.clip((1 - share) / (1 - self.top), 0, 1)
        bowl = self.depth * np.maximum(1 - (share / max(self.top, 1e-9)) ** 2, 0)
        return self.height * (up + self.sag * up * (up - 1)) - bowl


@dataclass(frozen=True, eq=False, repr=False)
class Volcano(Result):
    """A simulated volcano and its truth. `volcano` makes one.

    Attributes
    ----------
    dem, image : xarray.DataArray
        The ground, and its reflectance in 25 bands on cells of 8 m.
    geology : geopandas.GeoDataFrame
        Polygons with their `lithology`.
    trace, fault : geopandas.GeoDataFrame
        The middle of the scarp's face, and the fault as an old map has it, 40 m from the toe.
    craters, cones : pandas.DataFrame
        The true measures, named as `lk.terrain.find_craters` and `find_cones` name them.
    scarp : pandas.Series
        The true measures, named as `lk.terrain.measure_scarps` names them.
    """

    dem: xr.DataArray
    image: xr.DataArray
    geology: geopandas.GeoDataFrame
    trace: geopandas.GeoDataFrame
    fault: geopandas.GeoDataFrame
    craters: pd.DataFrame
    cones: pd.DataFrame
    scarp: pd.Series

    def dem_file(self) -> Path:
        """Write the DEM into the cache and give its path: a notebook's stand-in."""
        return write_raster(
            self.dem, cache_folder() / "simulated" / "simulated_volcano.tif", overwrite=True
        )

    def _card(self) -> Card:
        facts = {
            "Size": f"{_SIZE / 1000:g} km square, {np.ptp(self.dem.values):.0f} m of relief",
            "Landforms": f"{len(self.cones)} cones, {len(self.craters)} craters and a fault scarp",
            "Lithology": ", ".join(self.geology["lithology"].unique()),
        }
        return Card("Volcano", facts, simulated=True)


def volcano(seed: int = 0, *, cell: float = 3.0) -> Volcano:
    """Make a gullied volcano with a summit crater, a breached scoria cone, a cone without a
    crater, a lava flow, and a normal fault that crosses the plain beside them.

    Parameters
    ----------
    seed : int
        It varies the sizes, the shapes and the noise.
    cell : float
        The DEM's cell, in metres.
    """
    require_count(0, seed=seed)
    require_between(1, 20, "metres", cell=cell)
    rng, count = np.random.default_rng(seed), round(_SIZE / cell)
    west, south = (round(edge / cell) for edge in _ORIGIN)
    grid, origin = Grid(west, south + count, count, count, cell), np.array([west, south]) * cell
    x, y = np.meshgrid(grid.x - origin[0], grid.y - origin[1])

    def noise(wavelength: float) -> np.ndarray:
        return smooth_noise(rng, count, wavelength * STEP / cell)

    def varied(*sizes: float) -> np.ndarray:
        return np.array(sizes) * rng.uniform(0.92, 1.08, len(sizes))

    def placed(x: float, y: float, *sizes: float) -> _Cone:
        return _Cone(x, y, *np.append(varied(*sizes), rng.uniform(0, 180)))

    cones = [
        placed(1480, 900, 680, 290, 0.21, 62, 0.35, 1.0),
        placed(380, 520, 215, 78, 0.38, 34, 0.0, 1.1),
        placed(2050, 1990, 150, 62, 0.0, 0, 0.1, 1.0),
    ]
    shares = [cone.share(x, y) for cone in cones]
    rises = [cone.rise(share) for cone, share in zip(cones, shares, strict=True)]
    bearing = np.arctan2(x - cones[0].east, y - cones[0].north)
    flank = smoothstep(shares[0], cones[0].top + 0.04, 0.55) * smoothstep(-shares[0], -1, -0.7)
    lobe = np.abs(bearing - 0.25 + 0.1 * noise(350)) / (0.42 + 0.05 * noise(90))
    lava = smoothstep(-lobe, -1, -0.8) * smoothstep(shares[0], cones[0].top + 0.03, 0.4)
    lava *= smoothstep(-shares[0] + 0.02 * noise(110), -0.84, -0.8)
    gullies = np.exp(-((np.sin(11 * bearing + 0.55 * noise(260)) / 0.45) ** 2))
    rises[0] += 9 * lava - (6 + 2 * noise(300)) * gullies * flank * (1 - lava)

    rises[1] = np.minimum(rises[1], _breach(cones[1], x, y))

    strike = np.array([np.sin(np.radians(_FAULT_AZIMUTH)), np.cos(np.radians(_FAULT_AZIMUTH))])
    uphill = np.array([-strike[1], strike[0]])
    beyond = (x - _FAULT_START[0]) * uphill[0] + (y - _FAULT_START[1]) * uphill[1]
    throw, width = varied(16, 36)
    hills = smoothstep(beyond, 130, 420) * (14 + 16 * np.abs(noise(420)) + 5 * np.abs(noise(150)))
    ground = _PLAIN + _TILT * beyond + throw * np.clip(beyond / width + 0.5, 0, 1) + hills
    ground += sum(rises) + 0.12 * noise(160)

    layers = [beyond > -width / 2, shares[0] < 1, lava > 0.3, np.minimum(*shares[1:]) < 1]
    rock = np.select(layers[::-1], [4, 3, 2, 1]).astype(np.uint8)
    bumps = np.array([each.bumps for each in _ROCKS.values()])[rock]
    ground += bumps * (noise(24) + 0.6 * noise(9)) + rng.normal(0, 0.03, ground.shape)
    dem = raster_on(grid, ground.astype(np.float32), parse_crs(_CRS)).rename("dem")

    outlines, codes = patches(rock + 1, transform_of(dem))  # Code 0 would count as no rock.
    line = origin + _FAULT_START + np.outer([0, _FAULT_LENGTH], strike)
    slope = throw / width + _TILT
    scarp = {"height": slope * width, "width": width, "slope": np.degrees(np.arctan(slope))}
    scarp |= {"offset": throw, "facing": _FAULT_AZIMUTH + 90, "fault_distance": _MAP_ERROR}
    return Volcano(
        dem.assign_attrs(units="m", simulated=1),
        _image(rng, rock, origin),
        _layer(outlines, lithology=[list(_ROCKS)[code - 1] for code in codes]),
        _layer([shapely.LineString(line)]),
        _layer([shapely.LineString(line - uphill * (width / 2 + _MAP_ERROR))]),
        *_truth(cones, shares, rises, cell, origin),
        pd.Series(scarp),
    )


def _breach(cone: _Cone, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The bed of a notch that drains a crater to the south, as a height above the plain."""
    south = cone.north - y
    bed = cone.height - cone.depth - 0.12 * south + 0.9 * np.maximum(np.abs(x - cone.east) - 5, 0)
    return np.where(south > 0, np.maximum(bed, 0), np.inf)


def _truth(
    cones: list[_Cone],
    shares: list[np.ndarray],
    rises: list[np.ndarray],
    cell: float,
    origin: np.ndarray,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    craters: list[dict] = []
    hills: list[dict] = []
    for cone, share, rise in zip(cones, shares, rises, strict=True):
        place = {"x": origin[0] + cone.east, "y": origin[1] + cone.north}
        rim, stretch = cone.top * cone.radius, max(cone.stretch, 1 / cone.stretch)
        for rows, radius in ((hills, cone.radius), (craters, rim)):
            sizes = {"long_diameter": 2 * radius * stretch, "short_diameter": 2 * radius / stretch}
            rows.append(place | {"diameter": 2 * radius} | sizes)
        flank = np.degrees(np.arctan(cone.height / (cone.radius - rim)))
        hills[-1] |= {"height": cone.height, "flank_slope": flank, "volume": rise.sum() * cell**2}
        wall = np.degrees(np.arctan2(cone.depth, rim))
        volume = (cone.height - rise[share < cone.top]).sum() * cell**2
        craters[-1] |= {"depth": cone.depth, "wall_slope": wall, "volume": volume}
    return pd.DataFrame(craters).query("depth > 0"), pd.DataFrame(hills)


def _layer(shapes: list[shapely.Geometry], **columns: list[str]) -> geopandas.GeoDataFrame:
    table = geopandas.GeoDataFrame(columns, geometry=shapes, crs=_CRS)
    table.attrs = {"simulated": 1}
    return table


def _image(rng: np.random.Generator, rock: np.ndarray, origin: np.ndarray) -> xr.DataArray:
    """Each rock under its own share of leaves. The spectra are made up, in the usual shapes."""
    count = round(_SIZE / 8)
    rock = ndimage.zoom(rock, count / len(rock), order=0, mode="nearest")
    _, plants, albedo, redness = np.moveaxis(np.array(list(_ROCKS.values()))[rock], -1, 0)
    cover = np.clip(
        plants + 0.07 * (smooth_noise(rng, count, 9) + smooth_noise(rng, count, 2)), 0, 1
    )
    nm = _WAVELENGTHS[:, None, None]
    leaves = 0.03 + 0.06 * np.exp(-(((nm - 550) / 35) ** 2)) + 0.42 * smoothstep(nm, 680, 760)
    bare = albedo * (1 + redness * np.tanh((nm - 600) / 150))
    values = cover * leaves + (1 - cover) * bare + rng.normal(0, 0.003, (len(nm), count, count))
    grid = Grid(round(origin[0] / 8), round(origin[1] / 8) + count, count, count, 8.0)
    image = raster_on(grid, values.astype(np.float32), parse_crs(_CRS)).rename("reflectance")
    image = image.assign_coords(band=np.arange(len(nm)) + 1, wavelength=("band", _WAVELENGTHS))
    return image.assign_attrs(simulated=1)
