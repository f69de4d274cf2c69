"""From a mask to polygons."""

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.crs import metric_units
from lidarkit.core.raster import transform_of
from lidarkit.core.vector import patches, table_like
from lidarkit.errors import require_between
from lidarkit.terrain.cells import as_mask


def outline(mask: xr.DataArray, *, simplify: float = 0.0) -> geopandas.GeoDataFrame:
    """A polygon for each patch of a boolean raster, indexed by `id` from the largest down.

    Outlines follow the cells' edges, and patches that meet only at a corner stay apart. `simplify`
    is how many metres they may stray to lose their steps.
    """
    require_between(0, np.inf, "metres", simplify=simplify)
    like, values = as_mask(mask, "outline")
    tolerance = simplify / metric_units(like, "outline").horizontal
    shapes = np.array(
        sorted(patches(values, transform_of(like))[0], key=lambda shape: -shape.area), object
    )
    if simplify and len(shapes):
        # As one shape, so that neighbours cannot come to overlap.
        shapes = shapely.get_parts(shapely.MultiPolygon(list(shapes)).simplify(tolerance))
    return table_like(like, None, shapes).set_axis(pd.RangeIndex(1, len(shapes) + 1, name="id"))
