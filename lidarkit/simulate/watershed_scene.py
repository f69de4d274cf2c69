"""A simulated mountain watershed over ten years, with landslides, farming and water quality."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from rasterio.features import sieve
from scipy import ndimage

from lidarkit.core.classes import ORANGE, legend
from lidarkit.core.crs import parse_crs
from lidarkit.core.raster import raster_on, transform_of
from lidarkit.core.vector import patches
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import LidarkitError, require_count
from lidarkit.geometry.grid import Grid
from lidarkit.io.exports import write_csv, write_vectors
from lidarkit.io.rasters import write_raster
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate import watershed_cover as land
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.slides import Slide, release_slides
from lidarkit.simulate.valleys import CELL, CELLS, Valleys, carve_valleys, noise
from lidarkit.simulate.water_samples import sample_water

# New slides by year. Typhoons struck in 2014 and 2019.
_SLIDES = dict(zip(range(2011, 2021), (3, 1, 2, 12, 2, 1, 2, 1, 40, 2), strict=True))
_STORM, _YEARS_BARE = 2019, 3
_GRID = Grid(
    round(_ORIGIN[0] / CELL) + 100, round(_ORIGIN[1] / CELL) + 100 + CELLS, CELLS, CELLS, CELL
)


@dataclass(frozen=True, eq=False, repr=False)
class Watershed(Result):
    """A made-up watershed 1.2 km square, on cells of 2 m. `lk.simulate.watershed` makes one.

    Each method gives the state at the end of a `year`, by default 2019, just after a typhoon.
    `dem`, `dsm`, `image` and `water_quality` are measurements with errors. The rest is the truth.
    """

    _seed: int
    _valleys: Valleys
    _cover: land.Cover
    _slides: Sequence[Slide]

    @property
    def years(self) -> tuple[int, ...]:
        """The years that the methods take."""
        return tuple(_SLIDES)

    @property
    def basins(self) -> geopandas.GeoDataFrame:
        """The valleys of the river and of its four tributaries, by `name`."""
        basin = sieve(self._valleys.basin.astype(np.uint8), 2000)
        names = ["river", *(f"tributary {letter}" for letter in "ABCD")]
        return _layer({"name": names}, [_outline(basin == n) for n in range(1, 6)])

    def dem(self, year: int = _STORM) -> xr.DataArray:
        """A LiDAR terrain model, whose error is 0.05 m in the open and 0.2 m under trees."""
        rng, height = self._random(year, 1), self._state(year)[2]
        error = noise(rng, 8) * np.where(height > 2, 0.2, 0.05)
        return _raster(self._ground(year) + error, "dem", units="m")

    def dsm(self, year: int = _STORM) -> xr.DataArray:
        """A LiDAR surface model. Crowns overhang the edges of clearings."""
        rng = self._random(year, 2)
        return _raster(self._surface(year) + rng.normal(0.1, 0.1, _GRID.shape), "dsm", units="m")

    def image(self, year: int = _STORM) -> xr.DataArray:
        """Blue, green, red and near-infrared reflectance, with haze, shading and cast shadow."""
        rng, (classes, green, _) = self._random(year, 3), self._state(year)
        bands = land.reflectance(classes, green, self._cover)
        sun = rng.uniform(150, 160), rng.uniform(42, 52)
        image = _raster(land.photograph(rng, bands, self._surface(year), sun), "image")
        return image.assign_coords(band=[1, 2, 3, 4], wavelength=("band", list(land.WAVELENGTHS)))

    def land_use(self, year: int = _STORM) -> xr.DataArray:
        """The true classes. A slide counts as one for three years, and then as grass."""
        return _raster(self._state(year)[0], "land_use", **legend(land.CLASSES))

    def landslides(self, year: int = _STORM) -> geopandas.GeoDataFrame:
        """The slides that are still bare: `year`, `area` in m², and `lost` and `gained` in m³."""
        _require_year(year)
        slides = [slide for slide in self._slides if 0 <= year - slide.year < _YEARS_BARE]
        columns: dict[str, list] = {
            "year": [slide.year for slide in slides],
            "area": [len(slide.cells) * CELL**2 for slide in slides],
            "lost": [-slide.change.clip(max=0).sum() * CELL**2 for slide in slides],
            "gained": [slide.change.clip(min=0).sum() * CELL**2 for slide in slides],
        }
        masks = (np.bincount(s.cells, minlength=CELLS**2).reshape(_GRID.shape) for s in slides)
        return _layer(columns, [_outline(mask > 0) for mask in masks])

    def difference(self, year: int = _STORM) -> xr.DataArray:
        """The true change of height in the slides of this year, and NaN elsewhere."""
        _require_year(year)
        change = self._ground(year) - self._ground(year - 1)
        style = {"long_name": "Change of height", "units": "m", "cmap": "RdBu"}
        return _raster(np.where(change, change, np.nan), "difference", **style)

    def training_areas(self) -> geopandas.GeoDataFrame:
        """Small squares whose `class` is the same in every year, to train a classifier on."""
        rng, names, shapes = self._random(_STORM, 4), [], []
        yearly = np.array([self._state(year)[0] for year in self.years])
        for code, name in enumerate(land.CLASSES[:-1], 1):
            half = 5 if code <= land.GRASS else 1
            steady = ndimage.minimum_filter((yearly == code).all(axis=0), 2 * half + 1)
            for row, column in rng.permutation(np.argwhere(steady))[: 10 if half > 1 else 30]:
                centre = shapely.Point(_GRID.x[column], _GRID.y[row])
                shapes.append(centre.buffer((half + 0.5) * CELL, cap_style="square"))
                names.append(name)
        return _layer({"class": names}, shapes)

    def water_quality(self) -> pd.DataFrame:
        """Quarterly samples at three stations, as a laboratory prints them, with "<" for a trace.

        Suspended solids and turbidity follow the area of landslides, and phosphorus that of
        fields. Dissolved oxygen follows neither.
        """
        slides = [(self._state(year)[0] == land.LANDSLIDE).mean() for year in self.years]
        fields = [self._farmed(year).mean() for year in self.years]
        return sample_water(self._random(_STORM, 5), self.years, slides, fields)

    def file(self, name: str, year: int = _STORM) -> Path:
        """Save what the method of this name gives in the cache, and return the path."""
        yearly = ("dem", "dsm", "image", "land_use", "landslides", "difference")
        if name not in (names := (*yearly, "basins", "training_areas", "water_quality")):
            raise LidarkitError(f"name must be one of {', '.join(names)}, not {name!r}.")
        data = getattr(self, name)
        data = data(year) if name in yearly else data() if callable(data) else data
        stem = f"simulated_{name}" + f"_{year}" * (name in yearly)
        path = cache_folder() / "simulated" / f"watershed_{self._seed}" / stem
        path = path.with_suffix(
            ".tif" if isinstance(data, xr.DataArray) else ".gpkg" if "geometry" in data else ".csv"
        )
        writers: dict[str, Any] = {".tif": write_raster, ".gpkg": write_vectors, ".csv": write_csv}
        writers[path.suffix](data, path, overwrite=True)
        return path

    def _random(self, year: int, purpose: int) -> np.random.Generator:
        _require_year(year)
        return np.random.default_rng([self._seed, int(year), purpose])

    def _ground(self, year: int) -> np.ndarray:
        ground = self._valleys.ground.copy()
        for slide in self._slides:
            ground.flat[slide.cells] += slide.change * (slide.year <= year)
        return ground

    def _surface(self, year: int) -> np.ndarray:
        classes, _, height = self._state(year)
        crowns = ndimage.maximum_filter(height * (classes != land.BUILT), 3)
        overhang = np.where(self._cover.texture.T > 0.5, 0.7 * crowns, 0)
        return self._ground(year) + np.maximum(height, overhang)

    def _farmed(self, year: int) -> np.ndarray:
        return (self._cover.plot > 0) & (self._cover.cleared[self._cover.plot] <= year)

    def _state(self, year: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's class, its share of low plants, and the height of what stands on it."""
        rng, cover, farmed = self._random(year, 0), self._cover, self._farmed(year)
        ploughed = (rng.random(len(cover.cleared)) < 0.25)[cover.plot]
        classes = np.where(farmed, np.where(ploughed, land.BARE, land.GRASS), cover.classes)
        vigour = rng.uniform(-0.08, 0.08, len(cover.cleared))[cover.plot] + 0.07 * cover.patches
        green = np.select([classes == land.GRASS, classes == land.BARE], [0.88, 0.06], -1) + vigour
        height = np.where(classes == land.GRASS, 0.5, np.where(farmed, 0, cover.height))
        for slide in self._slides:
            if (age := year - slide.year) >= 0:
                cells, is_bare = slide.cells, age < _YEARS_BARE
                classes.flat[cells] = land.LANDSLIDE if is_bare else land.GRASS
                # Uprooted trees lie on the deposit, and plants return there first.
                litter = (slide.change > 0) * cover.texture.flat[cells].clip(0)
                regrown = 0.04 + 0.13 * age if is_bare else 0.8
                green.flat[cells] = regrown + 0.1 * cover.patches.flat[cells] + 0.15 * litter
                height.flat[cells] = 0.3 * age + 1.2 * litter
        return classes.astype(np.uint8), green.clip(0, 1), height

    def _card(self) -> Card:
        facts = {
            "Years": f"{self.years[0]} to {self.years[-1]}",
            "Landslides": str(len(self._slides)),
            "Relief": f"{np.ptp(self._valleys.ground):.0f} m",
        }
        return Card("Watershed", facts, color=ORANGE, simulated=True)


def watershed(seed: int = 0) -> Watershed:
    """A mountain watershed with images, LiDAR models and water samples from 2011 to 2020.

    Crags, ploughed fields, a road and river gravel are there to be mistaken for landslides.
    """
    require_count(0, seed=seed)
    return _build(int(seed))


@lru_cache(maxsize=1)
def _build(seed: int) -> Watershed:
    rng = np.random.default_rng(seed)
    valleys = carve_valleys(rng)
    cover = land.lay_cover(rng, valleys, tuple(_SLIDES))
    wild = (cover.classes <= land.GRASS) & (cover.plot == 0)
    return Watershed(seed, valleys, cover, release_slides(rng, valleys, wild, _SLIDES))


def _require_year(year: int) -> None:
    if year not in _SLIDES:
        raise LidarkitError(f"year must be from {min(_SLIDES)} to {max(_SLIDES)}, not {year!r}.")


def _raster(values: np.ndarray, name: str, **attrs: Any) -> xr.DataArray:
    values = values.astype(np.float32) if values.dtype.kind == "f" else values
    return raster_on(_GRID, values, parse_crs(_CRS)).rename(name).assign_attrs(attrs, simulated=1)


def _outline(mask: np.ndarray) -> shapely.Geometry:
    place = transform_of(raster_on(_GRID, mask, None))
    return shapely.union_all(patches(mask, place)[0])


def _layer(columns: dict[str, list], shapes: list[shapely.Geometry]) -> geopandas.GeoDataFrame:
    layer = geopandas.GeoDataFrame(columns, geometry=shapes, crs=_CRS)
    layer.attrs["simulated"] = 1
    return layer
