"""A DEM as the terrain measures need it: heights and cell sizes in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pyproj
import xarray as xr

from lidarkit.core.crs import Units, crs_of, horizontal_part, metric_units
from lidarkit.core.history import name_of
from lidarkit.core.raster import raster_like, single_band, transform_of
from lidarkit.core.vector import table_like
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.geometry.kernels import on_threads

_STRIP_ROWS = 128


@dataclass(frozen=True, eq=False)
class Cells:
    """A north-up DEM, with the `width` (east) and `length` (north) of its cells in metres."""

    dem: xr.DataArray
    units: Units
    width: float
    length: float

    @classmethod
    def of(cls, dem: xr.DataArray, step: str) -> "Cells":
        """Check that `step` can measure on a DEM."""
        dem = single_band(dem, step)
        units, transform = metric_units(dem, step), transform_of(dem)
        width, length = (abs(side) * units.horizontal for side in (transform.a, transform.e))
        cells = cls(dem, units, width, length)
        if not np.isfinite(dem.values).any():
            raise LidarkitError(f"{name_of(dem, 'The DEM')} has no heights: every cell is empty.")
        _check_scale(cells, step)
        return cells

    @property
    def area(self) -> float:
        """Square metres in a cell."""
        return self.width * self.length

    @property
    def size(self) -> float:
        """The longer side of a cell, in metres."""
        return max(self.width, self.length)

    @property
    def crs(self) -> pyproj.CRS | None:
        """The CRS of vectors drawn from the DEM."""
        crs = crs_of(self.dem)
        return crs and horizontal_part(crs)

    def heights(self) -> np.ndarray:
        """A new array of metres, with NaN wherever there is no finite height."""
        z = np.multiply(self.dem.values, self.units.vertical, dtype=float, order="C")
        z[np.isinf(z)] = np.nan
        return z

    def reach(self, window: float | None, cells: int) -> tuple[int, int]:
        """Rows and columns on either side of the centre, for a window in metres or else `cells`."""
        if window is None:
            return cells // 2, cells // 2
        require_positive("metres", window=window)
        rows, columns = (
            int(np.clip(window / side / 2 + 1e-6, 1, count))
            for side, count in zip((self.length, self.width), self.dem.shape, strict=True)
        )
        return rows, columns

    def raster(
        self, values: np.ndarray, name: str, units: str = "", *inputs: Any, **looks: Any
    ) -> xr.DataArray:
        """`raster_like` on the DEM's grid. Fractions are kept as float32."""
        values = values.astype(np.float32, copy=False) if values.dtype.kind == "f" else values
        return raster_like(self.dem, values, name, *inputs, units=units, **looks)

    def table(self, columns: Any, geometry: Any) -> geopandas.GeoDataFrame:
        """Vectors drawn from the DEM."""
        return table_like(self.dem, columns, geometry)


def as_mask(mask: xr.DataArray, step: str) -> tuple[xr.DataArray, np.ndarray]:
    """A raster of true and false, or of 1, 0 and no data, and where it is true."""
    like = single_band(mask, step)
    values = np.nan_to_num(like.values)
    if not np.isin(values, (0, 1)).all():
        raise LidarkitError(
            f"{step} needs a raster of true and false, and {name_of(like, 'this one')} holds other "
            "values. Compare it with one, as in raster == 6."
        )
    return like, values.astype(bool)


def in_strips(
    function: Callable[..., np.ndarray], halo: int, *layers: np.ndarray, results: int = 1
) -> np.ndarray:
    """A moving-window `function` of some layers, a strip of rows at a time and on all cores."""
    output = np.empty((results, *layers[0].shape), np.float32)
    rows = max(_STRIP_ROWS, 4 * halo)

    def work(start: int) -> None:
        top = max(start - halo, 0)
        strip = function(*(layer[top : start + rows + halo] for layer in layers))
        output[:, start : start + rows] = strip[..., start - top : start - top + rows, :]

    on_threads(work, range(0, len(layers[0]), rows))
    return output if results > 1 else output[0]


def _check_scale(cells: Cells, step: str) -> None:
    """Refuse degrees that lack their CRS."""
    dem, name = cells.dem, name_of(cells.dem, "The DEM")
    x, y = float(dem["x"].mean()), float(dem["y"].mean())
    if cells.crs is None and cells.size < 0.01 and abs(x) <= 360 and abs(y) <= 90:
        relief = np.nanmax(dem.values) - np.nanmin(dem.values)
        if relief > 10 * cells.size * max(dem.shape):
            raise LidarkitError(
                f"{name} has no CRS, its x and y look like longitude and latitude, and {step} "
                "measures in metres. Read it with crs='EPSG:4326', then call lk.reproject."
            )
