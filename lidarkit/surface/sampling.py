"""Reading a surface or a cloud at other places: points, a line, or another raster's grid."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import (
    crs_of,
    metric_units,
    require_same_crs,
)
from lidarkit.core.history import provenance
from lidarkit.core.raster import as_raster, single_band
from lidarkit.core.regrid import heights_on, holds_heights, regrid, sample
from lidarkit.core.vector import as_line
from lidarkit.errors import require_positive

__all__ = ["align", "cut_profile", "sample"]


def align(raster: xr.DataArray, like: xr.DataArray, *, heights: bool = True) -> xr.DataArray:
    """Bring a raster or cube onto the grid, CRS and height unit of another.

    xarray pairs cells only where their coordinates are equal, so align before you subtract.
    Classes take the nearest cell; other values are averaged onto larger cells, and interpolated
    bilinearly onto smaller ones. Heights on different datums are refused. With `heights=False`
    the values are something else, and their unit and datum are left alone.
    """
    raster, like = as_raster(raster, "align"), as_raster(like, "align")
    if raster.ndim == 3 and len(raster) == 1:
        raster = single_band(raster, "align")
    if not (crs_of(raster) and crs_of(like)):
        require_same_crs(raster, like)
    onto = heights_on if heights and holds_heights(raster) else regrid
    aligned = onto(raster, like, what="The raster")
    marks = {CATEGORICAL: 1} if is_class_map(raster) else {}
    aligned = aligned.astype(np.float32).drop_vars("spatial_ref", errors="ignore")
    place = {"spatial_ref": like["spatial_ref"].variable} if "spatial_ref" in like.coords else {}
    return aligned.assign_coords(place).assign_attrs(provenance(raster, like) | marks)


def cut_profile(cloud: xr.Dataset, line: Any, *, width: float = 2.0) -> xr.Dataset:
    """The points in a corridor along a line, with their `distance` along it in metres.

    Parameters
    ----------
    line : shapely.LineString or list of (x, y)
        In the cloud's coordinates.
    width : float
        The whole width of the corridor, in metres.
    """
    require_positive("metres", width=width)
    x, y, _ = coordinates(cloud, "cut_profile")
    unit = metric_units(cloud, "cut_profile").horizontal
    line = as_line(line)
    corridor = line.buffer(width / 2 / unit, cap_style="flat")
    west, south, east, north = corridor.bounds
    near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
    near = near[shapely.intersects_xy(corridor, x[near], y[near])]
    distance = shapely.line_locate_point(line, shapely.points(x[near], y[near])) * unit
    return cloud.isel(point=near).assign(distance=("point", distance, {"units": "m"}))
