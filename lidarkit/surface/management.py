"""Merging, clipping and resampling terrain models, and drawing their contours."""

from collections.abc import Sequence
from typing import Any

import contourpy
import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.classes import CATEGORICAL, is_class_map, legend
from lidarkit.core.crs import (
    Data,
    crs_of,
    height_unit,
    metric_units,
    require_same_crs,
    require_same_heights,
)
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import as_raster, box_of, new_raster, raster_on, single_band, transform_of
from lidarkit.core.regrid import holds_heights, regrid
from lidarkit.core.vector import polygons_in, table_like, within
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.geometry.grid import Grid

_OVERLAPS = ("mean", "first", "last")
_MAX_LEVELS = 5000


def clip(data: Data, area: Any) -> Data:
    """The part of a cloud or raster in an area.

    `area` is (west, south, east, north), a shapely polygon, a GeoDataFrame or a vector file. A
    cell is inside if its centre is.
    """
    if isinstance(area, tuple | list | np.ndarray):
        if not (np.shape(area) == (4,) and area[0] < area[2] and area[1] < area[3]):
            raise LidarkitError(f"A box must be (west, south, east, north), not {area!r}.")
        area = shapely.box(*area)
    if not isinstance(data, xr.Dataset):
        data = single_band(data, "clip")
    clipped = within(data, polygons_in(area, crs_of(data), "area").union_all())
    if not clipped["x"].size:
        raise LidarkitError(f"{name_of(data, 'The data')} has nothing in that area. Check its CRS.")
    return clipped


def resample(raster: xr.DataArray, cell: float, *, method: str | None = None) -> xr.DataArray:
    """A raster on cells of `cell` metres, whose edges lie on its multiples.

    `method` is "average" (by area), "bilinear" or "nearest". By default larger cells are averaged,
    smaller ones interpolated, and whole numbers such as classes taken from the nearest cell.
    """
    require_positive("metres", cell=cell)
    raster = as_raster(raster, "resample")
    if raster.ndim == 3 and len(raster) == 1:
        raster = single_band(raster, "resample")
    grid = Grid.covering(*box_of(raster), cell / metric_units(raster, "resample").horizontal)
    like = raster_on(grid, np.empty(grid.shape, np.float32), crs_of(raster))
    resampled = regrid(raster, like, method)
    marks = {CATEGORICAL: 1} if is_class_map(resampled) else {}
    return resampled.astype(np.result_type(raster.dtype, np.float32)).assign_attrs(marks)


def merge_rasters(rasters: Sequence[xr.DataArray], *, overlap: str = "mean") -> xr.DataArray:
    """Join terrain models of one CRS, on the first one's grid and in its unit of height.

    Where several have data, `overlap` takes their "mean", the "first" or the "last". Maps of
    classes have no mean, and take the first instead.
    """
    if overlap not in _OVERLAPS:
        raise LidarkitError(f"overlap must be one of {', '.join(_OVERLAPS)}, not {overlap!r}.")
    if isinstance(rasters, xr.DataArray) or not (rasters := list(rasters)):
        raise LidarkitError("merge_rasters needs a list of one or more rasters.")
    bands = [single_band(raster, "merge_rasters") for raster in rasters]
    first, t = bands[0], transform_of(bands[0])
    for band in bands:
        require_same_crs(first, band)
    require_same_heights(*bands)
    marks = _joint_legend(bands) if all(map(is_class_map, bands)) else {}
    overlap = "first" if marks and overlap == "mean" else overlap
    # In the first raster's cells, counted east and north from its corner.
    boxes = (np.array([box_of(band) for band in bands]) - [t.c, t.f] * 2) / ([t.a, -t.e] * 2)
    grid = _cells_under(*boxes[:, :2].min(0), *boxes[:, 2:].max(0))
    total = np.zeros(grid.shape, np.result_type(first.dtype, np.float32))
    merged = new_raster(total, t * t.translation(grid.west, -grid.north), crs_of(first))
    count = np.zeros(grid.shape, np.uint16)
    for band, box in list(zip(bands, boxes, strict=True))[:: -1 if overlap == "last" else 1]:
        part = _cells_under(*box)
        top, left = grid.north - part.north, part.west - grid.west
        window = np.s_[top : top + part.rows, left : left + part.columns]
        fits = band.shape == part.shape and np.abs(box - box.round()).max() < 1e-4
        values = (band if fits else regrid(band, merged[window], classes=bool(marks))).values
        used = np.isfinite(values) & ((count[window] == 0) | (overlap == "mean"))
        scale = height_unit(band) / height_unit(first) if holds_heights(band) else 1.0
        total[window] += np.where(used, values * scale, 0)
        count[window] += used
    merged = merged.copy(data=total / np.where(count, count, np.nan).astype(total.dtype))
    return merged.rename(first.name).assign_attrs(first.attrs | provenance(*bands) | marks)


def contours(dem: xr.DataArray, interval: float) -> geopandas.GeoDataFrame:
    """Lines of equal height, at the multiples of `interval` metres. They end at voids.

    Each has its `height` in the DEM's own unit, and every fifth level is an `index_line`.
    """
    require_positive("metres", interval=interval)
    dem = single_band(dem, "contours")
    step, heights = interval / height_unit(dem), np.ma.masked_invalid(dem.values.astype(float))
    rows = []
    if heights.count() and min(dem.shape) > 1:
        levels = range(int(np.ceil(heights.min() / step)), int(np.floor(heights.max() / step)) + 1)
        if len(levels) > _MAX_LEVELS:
            raise LidarkitError(
                f"That makes {len(levels):,} levels, and the limit is {_MAX_LEVELS:,}. Use a "
                "larger interval."
            )
        tracer = contourpy.contour_generator(dem["x"].values, dem["y"].values, heights)
        for level in levels:
            lines = map(shapely.LineString, tracer.lines(level * step))
            rows += [
                (round(level * step, 9), level % 5 == 0, line) for line in lines if line.length
            ]
    table = pd.DataFrame(rows, columns=["height", "index_line", "geometry"])
    return table_like(dem, table, table.pop("geometry"))


def _joint_legend(maps: Sequence[xr.DataArray]) -> dict[str, Any]:
    """The `attrs` of maps of classes that are joined. A code must mean the same in all."""
    names: dict[int, str] = {}
    colours: dict[int, str] = {}
    for each in maps:
        colours = (each.attrs.get("colors") or {}) | colours
        for code, name in (each.attrs.get("classes") or {}).items():
            if names.setdefault(code, name) != name:
                raise LidarkitError(
                    f"Code {code} is {name!r} in {name_of(each, 'one map')} and {names[code]!r} in "
                    "another. Give all the maps the same codes first."
                )
    return {CATEGORICAL: 1} | (legend(names, colours) if names else {})


def _cells_under(west: float, south: float, east: float, north: float) -> Grid:
    """The cells under a box that is given in cells, and may be off by some rounding."""
    return Grid.covering(west + 1e-4, south + 1e-4, east - 1e-4, north - 1e-4, 1.0)
