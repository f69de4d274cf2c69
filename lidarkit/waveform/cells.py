"""The grid and the ground that rasters of waveforms and of returns share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import (
    crs_of,
    height_unit,
    metric_units,
    require_same_crs,
    require_same_heights,
)
from lidarkit.core.datums import move
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import (
    cell_size,
    raster_like,
    raster_on,
    single_band,
    transform_of,
)
from lidarkit.core.regrid import sample
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.geometry.grid import MAX_CELLS, Grid


@dataclass(frozen=True)
class Cells:
    """The cells of a raster to be made, as an empty raster, and the CRS of the places to come."""

    like: xr.DataArray
    crs: pyproj.CRS | None

    @classmethod
    def around(
        cls, data: xr.Dataset, x: np.ndarray, y: np.ndarray, cell: float, like: Any, bands: int
    ) -> "Cells":
        """Cells of `cell` metres around some places, or else those of the raster `like`."""
        unit = metric_units(data, "A raster").horizontal
        if like is None:
            require_positive("metres", cell=cell)
            grid = Grid.around(x, y, cell / unit)
            like = raster_on(grid, np.zeros(grid.shape, bool), crs_of(data))
        else:
            if isinstance(like, xr.DataArray) and "band" in like.dims:
                like = like.isel(band=0, drop=True)
            like = single_band(like, "like=")
            _require_both_or_neither(data, like)
        if bands * like.size > 5 * MAX_CELLS:
            raise LidarkitError(
                f"The raster would have {bands} bands of {like.size:,} cells, and the limit is "
                f"{5 * MAX_CELLS:,} values. Use larger cells or fewer bins, or read with bounds=."
            )
        return cls(like.drop_attrs(deep=False).assign_attrs(provenance(data)), crs_of(data))

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The flat index of each place's cell, or -1 outside."""
        t, (rows, columns) = transform_of(self.like), self.like.shape
        x, y = move(x, y, self.crs, crs_of(self.like))
        across, down = (x - t.c) / t.a, (y - t.f) / t.e
        inside = (abs(across - columns / 2) <= columns / 2 + 1e-6) & (
            abs(down - rows / 2) <= rows / 2 + 1e-6
        )
        if not inside.any():
            raise LidarkitError(
                f"{name_of(self.like, 'The LiDAR')} and the raster given as like= do not overlap. "
                "Check the CRS of each."
            )
        index = down.clip(0, rows - 1).astype(int) * columns + across.clip(0, columns - 1).astype(
            int
        )
        return np.where(inside, index, -1)

    def raster(self, values: np.ndarray, reach: float, name: str, **bands: Any) -> xr.DataArray:
        """A cube of (band, cell) values. An empty cell copies the nearest within `reach` metres."""
        require_between(0, np.inf, "metres", reach=reach)
        empty = np.isnan(values[0])
        if reach and empty.any() and not empty.all():
            distance, nearest = ndimage.distance_transform_edt(
                empty.reshape(self.like.shape),
                cell_size(self.like, "like=")[::-1],
                return_indices=True,
            )
            near = empty & (distance.ravel() <= reach)
            values[:, near] = values[
                :, np.ravel_multi_index(nearest, self.like.shape).ravel()[near]
            ]
        label = {"waveform": "Mean waveform", "metrics": "LiDAR metrics"}[name]
        cube = raster_like(
            self.like, values.reshape(-1, *self.like.shape), name, label=label, units=""
        )
        coords = {"band": np.arange(len(values)) + 1}
        cube = cube.assign_coords(coords | {k: ("band", v) for k, v in bands.items()})
        # Names are what a GeoTIFF keeps, and what QGIS shows.
        ((kind, labels),) = bands.items()
        names = labels if kind == "metric" else [f"{kind} {metres:g} m" for metres in labels]
        return cube.assign_coords(band_name=("band", names))


def ground_under(dem: xr.DataArray, data: xr.Dataset, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The ground's height in the unit of `data`. The DEM's voids take the nearest height."""
    dem = single_band(dem, "dem=")
    _require_both_or_neither(data, dem)
    require_same_heights(data, dem)
    if (void := np.isnan(dem.values)).any():
        nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
        dem = dem.copy(data=dem.values[*nearest])
    heights = (
        sample(dem.astype(float), *move(x, y, crs_of(data), crs_of(dem)))
        * height_unit(dem)
        / height_unit(data)
    )
    if np.isnan(heights).all():
        raise LidarkitError(
            f"{name_of(data, 'The LiDAR')} and the DEM do not overlap. Check the CRS of each."
        )
    return heights


def _require_both_or_neither(data: xr.Dataset, raster: xr.DataArray) -> None:
    """Places can be moved only between two known systems."""
    if not (crs_of(data) and crs_of(raster)):
        require_same_crs(data, raster)
