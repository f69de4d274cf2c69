"""Where a ground filter may be wrong, and by how much."""

import numpy as np
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import metric_units
from lidarkit.core.raster import box_of, raster_like, transform_of
from lidarkit.geometry.grid import Grid
from lidarkit.geometry.tin import Tin
from lidarkit.ground.adaptive.method import likely_ground
from lidarkit.ground.classify import filtered, points_to_filter
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.methods import Method, checked_method
from lidarkit.ground.ptd import PTD
from lidarkit.io.las_reader import inside
from lidarkit.surface.models import make_dem

# The default filter's confidence for a terrain that takes all it might, and one that risks nothing.
_LENIENT, _STRICT = 0.1, 0.9


def map_doubt(
    cloud: xr.Dataset, method: Method | None = None, *, cell: float = 1.0
) -> xr.DataArray:
    """How many metres the DEM of a ground filter may be off, cell by cell.

    The DEM is compared with three other terrains: the default filter's when it is lenient, when it
    is strict, and that of TIN densification. The doubt is the mean of the three differences, or the
    larger of the first two if that is more. It tells where to look, and is no error bound: what
    deceives every filter does not show.

    Parameters
    ----------
    cloud, method
        As for `lk.classify_ground`. The cloud's own ground class is not used.
    cell : float
        The cell size in metres.

    Returns
    -------
    xarray.DataArray
        Metres, on the grid of `lk.make_dem`. NaN over water and where there are no echoes.

    Examples
    --------
    >>> import lidarkit as lk
    >>> doubt = lk.ground.map_doubt(lk.simulate.scan(lk.simulate.landscape(size=100)))
    >>> bool((doubt > 1).mean() < 0.02)
    True
    """
    method, points = checked_method(method), points_to_filter(cloud, "map_doubt")
    classified = filtered(cloud, points, method)
    return doubt_of(classified, other_terrains(points), make_dem(classified, cell))


def other_terrains(points: LocalPoints) -> np.ndarray:
    """A byte for each point, whose bits say if it spans the lenient, strict and PTD terrain."""
    others = (
        likely_ground(points, _LENIENT),
        likely_ground(points, _STRICT),
        PTD()._vertices(points),
    )
    spans = np.zeros(len(points.z), np.uint8)
    for bit, vertices in enumerate(others):
        spans[vertices] |= 1 << bit
    return spans


def doubt_of(classified: xr.Dataset, spans: np.ndarray, dem: xr.DataArray) -> xr.DataArray:
    """The doubt on a `dem` of a cloud, or of a part of it, given its `other_terrains`."""
    x, y, z = clouds.coordinates(classified, "map_doubt")
    units, corner = metric_units(classified, "map_doubt"), transform_of(dem)
    rows, columns = dem.shape
    grid = Grid(round(corner.c / corner.a), round(corner.f / corner.a), rows, columns, corner.a)
    # The DEM is empty where the ground was lost over a wide area, and there doubt matters most.
    land = clouds.measurements(classified) & ~clouds.in_classes(classified, [clouds.WATER])
    land &= inside(box_of(dem), x, y)
    lost = np.isnan(dem.values) & grid.occupied(grid.locate(x, y), land)
    judged = np.isfinite(dem.values) | lost

    def heights(vertices: np.ndarray, cells: np.ndarray) -> np.ndarray:
        tin = Tin(x[vertices] * units.horizontal, y[vertices] * units.horizontal, z[vertices])
        return tin.height_at(*(centres * units.horizontal for centres in grid.centres(cells)))

    own = dem.values.astype(float)
    if lost.any():
        own[lost] = heights(np.flatnonzero(clouds.is_ground(classified)), lost)
    others = (np.flatnonzero(spans & (1 << bit)) for bit in range(3))
    apart = np.abs([heights(vertices, judged) - own[judged] for vertices in others])
    doubt = np.full(dem.shape, np.nan, np.float32)
    doubt[judged] = np.maximum(apart.mean(axis=0), apart[:2].max(axis=0)) * units.vertical
    return raster_like(dem, doubt, "doubt", label="Doubt on the DEM", cmap="magma_r", units="m")
