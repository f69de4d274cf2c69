"""Images, maps of classes and polygons, brought onto one grid."""

from typing import Any

import numpy as np
import xarray as xr
from rasterio.features import geometry_mask

from lidarkit.core.crs import crs_of, horizontal_part, metric_units, require_same_crs, same_crs
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import new_raster, single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import polygons_in
from lidarkit.errors import LidarkitError
from lidarkit.surface.reprojection import reproject


def bands_of(image: xr.DataArray, step: str) -> list[xr.DataArray]:
    """The bands of an image, without those that its header marks as bad."""
    if not (isinstance(image, xr.DataArray) and "band" in image.dims):
        return [single_band(image, step)]
    good = image.coords.get("good_band", np.ones(image.sizes["band"], bool))
    return [single_band(image.isel(band=i, drop=True), step) for i in np.flatnonzero(good)]


def onto(raster: xr.DataArray, like: xr.DataArray, step: str, *, codes: bool = False) -> np.ndarray:
    """A band's values on the cells of another. `codes` are taken from the nearest cell."""
    raster, name = single_band(raster, step), name_of(raster, "One raster")
    ours, theirs = crs_of(raster), crs_of(like)
    if ours is None or theirs is None:
        require_same_crs(raster, like)
    elif not same_crs(ours, theirs):
        if codes:
            raster = raster.fillna(-(2**31)).round().astype(np.int32).rio.write_nodata(-(2**31))
        # Without a unit of length, the values are not taken for heights and rescaled.
        raster = single_band(
            reproject(raster.assign_attrs(units=""), horizontal_part(theirs)), step
        )
    if all(np.array_equal(raster[axis], like[axis]) for axis in "xy"):
        return raster.values.astype(np.result_type(raster.dtype, np.float32))
    values = regrid(raster, like, "nearest" if codes else None).values
    if np.isnan(values).all():
        raise LidarkitError(
            f"{name} and {name_of(like, 'the other')} do not overlap, and {step} compares them "
            "cell by cell. Check the CRS of each."
        )
    return values.round() if codes else values


def cells_in(area: Any, like: xr.DataArray, what: str) -> np.ndarray:
    """Mask of the cells that polygons hold, or where a raster is neither zero nor empty."""
    if isinstance(area, xr.DataArray):
        return np.nan_to_num(onto(area, like, what, codes=True)) != 0
    if getattr(area, "empty", False):
        return np.zeros(like.shape, bool)
    shapes = [s for s in polygons_in(area, crs_of(like), what).geometry if not s.is_empty]
    return geometry_mask(shapes, like.shape, transform_of(like), invert=True)


def cell_area(raster: xr.DataArray, step: str) -> float:
    """Square metres in a cell."""
    transform = transform_of(raster)
    return abs(transform.a * transform.e) * metric_units(raster, step).horizontal ** 2


def raster_like(
    like: xr.DataArray, values: np.ndarray, name: str, *inputs: Any, **attrs: Any
) -> xr.DataArray:
    """A new raster on the cells of another, which stems from that and from `inputs`."""
    made = new_raster(values, transform_of(like), crs_of(like)).rename(name)
    made = made.assign_coords(x=like["x"].values, y=like["y"].values)
    known = (data for data in inputs if hasattr(data, "attrs"))
    return made.assign_attrs(provenance(like, *known), **attrs)
