"""A seeded year of satellite images of a vent beside an island, and the earthquakes beneath it."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core.crs import parse_crs
from lidarkit.core.datums import move
from lidarkit.core.raster import raster_on
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import require_between, require_count
from lidarkit.geometry.grid import Grid
from lidarkit.io.exports import write_csv
from lidarkit.io.rasters import write_raster
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.terrain import STEP, smooth_noise, smoothstep

_CELL, _CELLS, _YEAR = 20.0, 160, pd.Timestamp("2030-01-01")
_VENT = np.array([1750.0, 1550.0])
_WAVELENGTHS = (485.0, 560.0, 660.0, 835.0)
# Made-up reflectances, in the usual shapes: sulphur makes the water milky in the visible only.
_SPECTRA = {
    "sea": (0.060, 0.040, 0.022, 0.012),
    "plume": (0.150, 0.175, 0.085, 0.020),
    "cloud": (0.600, 0.600, 0.610, 0.620),
    "land": (0.045, 0.075, 0.050, 0.320),
}
_RESPONSE_DAYS = 2


@dataclass(frozen=True, eq=False, repr=False)
class Plume(Result):
    """A simulated plume and its truth. `plume` makes one.

    Attributes
    ----------
    images : xarray.DataArray
        Blue, green, red and near-infrared reflectance on (time, band, y, x).
    endmembers : pandas.DataFrame
        The spectra of sea, plume and cloud.
    earthquakes : pandas.DataFrame
        A catalogue, as `lk.io.read_earthquakes` gives one.
    vent : (float, float)
        Its longitude and latitude.
    abundance, cloud, land : xarray.DataArray
        The plume's true share of the water and the cloud's opacity on each date, and the island.
    """

    images: xr.DataArray
    endmembers: pd.DataFrame
    earthquakes: pd.DataFrame
    vent: tuple[float, float]
    abundance: xr.DataArray
    cloud: xr.DataArray
    land: xr.DataArray

    def images_folder(self) -> Path:
        """Write a GeoTIFF for each date into the cache, and give the folder's path."""
        folder = self._folder
        for time, image in zip(self.images.indexes["time"], self.images, strict=True):
            if not (path := folder / f"{time:%Y-%m-%d-%H-%M-%S}.tif").is_file():
                write_raster(image.drop_vars("time"), path, overwrite=True)
        return folder

    def catalogue_file(self) -> Path:
        """Write the earthquakes into the cache as CSV, and give the file's path."""
        if not (path := self._folder / "earthquakes.csv").is_file():
            write_csv(self.earthquakes, path, overwrite=True)
        return path

    @property
    def _folder(self) -> Path:
        """Named by content, so that the dates of two scenes never meet in it."""
        digest = zlib.crc32(self.images.values.tobytes())
        return cache_folder() / "simulated" / f"plume_{digest:08x}"

    def _card(self) -> Card:
        facts = {
            "Images": f"{self.images.sizes['time']} dates, {_CELL:g} m cells, 4 bands",
            "Earthquakes": f"{len(self.earthquakes)}",
        }
        return Card("Hydrothermal plume", facts, simulated=True)


def plume(seed: int = 0, *, dates: int = 48, coupling: float = 1.0) -> Plume:
    """Make a plume that swings with the tide, under haze and cloud, among boats and surf.

    Parameters
    ----------
    dates : int
        The number of images in the year.
    coupling : float
        How strongly the plume grows with the earthquakes of the two days before an image. At 0
        they are unrelated.
    """
    require_count(0, seed=seed)
    require_count(1, dates=dates)
    require_between(1, 350, "", dates=dates)
    require_between(0, 5, "", coupling=coupling)
    rng = np.random.default_rng(seed)
    west, south = (round(edge / _CELL) for edge in _ORIGIN)
    grid = Grid(west, south + _CELLS, _CELLS, _CELLS, _CELL)
    x, y = np.meshgrid(grid.x - _ORIGIN[0], grid.y - _ORIGIN[1])

    def noise(wavelength: float) -> np.ndarray:
        return smooth_noise(rng, _CELLS, wavelength * STEP / _CELL)

    east, north = _VENT + _ORIGIN
    vent = move(east, north, _CRS, 4326)
    earthquakes, quake_days = _earthquakes(rng, vent)
    days = np.sort(rng.choice(np.arange(7, 358), dates, replace=False)) + 2.5 / 24
    recent = np.diff(quake_days.searchsorted([days - _RESPONSE_DAYS, days]), axis=0)[0]
    strength = (1 + 0.22 * coupling * recent) * rng.lognormal(0, 0.3, dates)

    shore = np.hypot((x - 950) / 700, (y - 1650) / 380) + 0.08 * noise(700) + 0.03 * noise(200)
    land = smoothstep(-shore, -1.02, -0.98)
    sea, milky, white, green = (np.reshape(s, (4, 1, 1)) for s in _SPECTRA.values())
    green = green * (1 + 0.12 * noise(160))
    images, shares, clouds = [], [], []
    for size in np.sqrt(strength):
        heading = rng.choice([0.8, -0.8]) + rng.normal(0, 0.25)  # Flood or ebb.
        swirl = 35 * (noise(450) + 1j * noise(450)) + 10 * (noise(140) + 1j * noise(140))
        place = (x - _VENT[0] + 1j * (y - _VENT[1]) + swirl) * np.exp(-1j * heading) / size
        along = np.maximum(place.real, 0)
        spread = (place.imag / (95 + 0.22 * along)) ** 2 + (np.minimum(place.real, 0) / 90) ** 2
        share = np.exp(-spread - (along / 520) ** 2) * (land < 0.5)
        foam = 0.1 * smoothstep(-shore, -1.07, -1) * rng.uniform(0.2, 1)
        water = sea * (1 + 0.04 * noise(900) + rng.normal(0, 0.03)) * (1 - share) + milky * share
        for row, column in rng.integers(0, _CELLS - 3, (3, 2)):  # Wakes look like the plume.
            water[:, row, column : column + 3] = milky[:, 0]
        ground = (water + foam * (white - water)) * (1 - land) + green * land
        weather = noise(1500) + 0.4 * noise(450) + 0.15 * noise(150) + rng.normal(-1.1, 1.1)
        cloud = 0.9 * smoothstep(weather, 0.7, 1.6) + 0.07 * smoothstep(weather, -1, 1)
        images.append(ground + cloud * (white - ground) + rng.normal(0, 0.0015, ground.shape))
        shares.append(share)
        clouds.append(cloud)

    island = raster_on(grid, land >= 0.5, parse_crs(_CRS)).assign_attrs(simulated=1)
    layers = island.expand_dims(time=(_YEAR + pd.to_timedelta(days, "D")).round("s"))
    bands = layers.expand_dims(band=[1, 2, 3, 4], axis=1)
    bands = bands.assign_coords(wavelength=("band", list(_WAVELENGTHS)))
    endmembers = pd.DataFrame(_SPECTRA, [1, 2, 3, 4]).T.drop("land").rename_axis("endmember")
    endmembers.attrs = {"simulated": 1}
    return Plume(
        bands.copy(data=np.array(images, np.float32)).rename("reflectance"),
        endmembers,
        earthquakes,
        vent,
        layers.copy(data=np.array(shares, np.float32)),
        layers.copy(data=np.array(clouds, np.float32)),
        island,
    )


def _earthquakes(
    rng: np.random.Generator, vent: tuple[float, float]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Steady events and swarms within 15 km, among regional ones; and the days of the former."""
    swarms = [start + rng.exponential(1, rng.integers(5, 16)) for start in rng.uniform(0, 360, 45)]
    local = np.sort(np.concatenate([rng.uniform(0, 365, 150), *swarms]))
    days = np.append(local, rng.uniform(0, 365, 150))
    metres = np.append(rng.uniform(2e3, 15e3, len(local)), rng.uniform(25e3, 80e3, 150))
    lon, lat = (np.full(len(days), angle) for angle in vent)
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(
        lon, lat, rng.uniform(0, 360, len(days)), metres
    )
    columns = {
        "time": (_YEAR + pd.to_timedelta(days, "D")).round("s").tz_localize("UTC"),
        "longitude": east,
        "latitude": north,
        "depth": rng.uniform(4, 10, len(days)).round(1),
        "magnitude": (1.5 + rng.exponential(1 / np.log(10), len(days))).round(1),  # A b-value of 1.
    }
    table = pd.DataFrame(columns).sort_values("time", ignore_index=True)
    table.attrs = {"simulated": 1}
    return table, local
