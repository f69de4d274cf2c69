"""From a mask to polygons."""

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from rasterio import features

from lidarkit.core.crs import crs_of, horizontal_part, metric_units
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import single_band, transform_of
from lidarkit.errors import LidarkitError, require_between


def outline(mask: xr.DataArray, *, simplify: float = 0.0) -> geopandas.GeoDataFrame:
    """A polygon for each patch of a boolean raster, indexed by `id` from the largest down.

    Outlines follow the cells' edges, and patches that meet only at a corner stay apart. `simplify`
    is how many metres they may stray to lose their steps.
    """
    require_between(0, np.inf, "metres", simplify=simplify)
    like, values = as_mask(mask, "outline")
    tolerance = simplify / metric_units(like, "outline").horizontal
    shapes = np.array(sorted(_patches(values, like), key=lambda shape: -shape.area), object)
    if simplify and len(shapes):
        # As one shape, so that neighbours cannot come to overlap.
        shapes = shapely.get_parts(shapely.MultiPolygon(list(shapes)).simplify(tolerance))
    crs, index = crs_of(like), pd.RangeIndex(1, len(shapes) + 1, name="id")
    table = geopandas.GeoDataFrame(index=index, geometry=shapes, crs=crs and horizontal_part(crs))
    table.attrs = provenance(like)
    return table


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


def polygon_of(values: np.ndarray, like: xr.DataArray) -> shapely.Polygon:
    """The outline of a mask of one patch."""
    (shape,) = _patches(values, like)
    return shape


def _patches(values: np.ndarray, like: xr.DataArray) -> list[shapely.Polygon]:
    found = features.shapes(values.astype(np.uint8), values, transform=transform_of(like))
    return [shapely.geometry.shape(shape) for shape, _ in found]
