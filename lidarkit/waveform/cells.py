"""The grid and the ground that rasters of waveforms and of returns share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of, height_unit, metric_units, require_same_crs
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import new_raster, raster_on, single_band, transform_of
from lidarkit.core.regrid import sample
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.geometry.grid import MAX_CELLS, Grid


@dataclass(frozen=True)
class Cells:
    """The cells of a raster to be made, as an empty raster, and the metres in its unit."""

    like: xr.DataArray
    unit: float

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
            require_same_crs(data, like)
        if bands * like.size > 5 * MAX_CELLS:
            raise LidarkitError(
                f"The raster would have {bands} bands of {like.size:,} cells, and the limit is "
                f"{5 * MAX_CELLS:,} values. Use larger cells or fewer bins, or read with bounds=."
            )
        return cls(like.drop_attrs(deep=False).assign_attrs(provenance(data)), unit)

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The flat index of each place's cell, or -1 outside."""
        t, (rows, columns) = transform_of(self.like), self.like.shape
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
        transform, empty = transform_of(self.like), np.isnan(values[0])
        if reach and empty.any() and not empty.all():
            distance, nearest = ndimage.distance_transform_edt(
                empty.reshape(self.like.shape), (-transform.e, transform.a), return_indices=True
            )
            near = empty & (distance.ravel() * self.unit <= reach)
            values[:, near] = values[
                :, np.ravel_multi_index(nearest, self.like.shape).ravel()[near]
            ]
        cube = new_raster(values.reshape(-1, *self.like.shape), transform, crs_of(self.like))
        coords = {axis: self.like[axis].values for axis in "xy"} | {
            "band": np.arange(len(values)) + 1
        }
        cube = cube.assign_coords(coords | {k: ("band", v) for k, v in bands.items()})
        # Names are what a GeoTIFF keeps, and what QGIS shows.
        ((kind, labels),) = bands.items()
        names = labels if kind == "metric" else [f"{kind} {metres:g} m" for metres in labels]
        return (
            cube.assign_coords(band_name=("band", names)).rename(name).assign_attrs(self.like.attrs)
        )


def ground_under(dem: xr.DataArray, data: xr.Dataset, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The ground's height in the unit of `data`. The DEM's voids take the nearest height."""
    dem = single_band(dem, "dem=")
    require_same_crs(data, dem)
    if (void := np.isnan(dem.values)).any():
        nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
        dem = dem.copy(data=dem.values[*nearest])
    heights = sample(dem, x, y) * height_unit(dem) / height_unit(data)
    if np.isnan(heights).all():
        raise LidarkitError(
            f"{name_of(data, 'The LiDAR')} and the DEM do not overlap. Check the CRS of each."
        )
    return heights
