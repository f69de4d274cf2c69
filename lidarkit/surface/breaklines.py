"""Lines of known height that a DEM must pass through."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import cKDTree

from lidarkit.core.crs import crs_of, crs_units, height_unit, require_same_heights, same_crs
from lidarkit.core.history import name_of
from lidarkit.core.vector import heights_crs, in_crs, segments_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.grid import Grid
from lidarkit.surface.interpolation import Points

# Metres between lines and the ground, on the whole, from which their heights are doubted.
_FAR_OFF = 5.0


def as_segments(table: Any, data: xr.Dataset) -> np.ndarray:
    """The (n, 2, 3) ends of the straight pieces of lines and outlines, in a cloud's own units."""
    name, own, crs = name_of(table, "breaklines"), heights_crs(table), crs_of(data)
    require_same_heights(own, data)
    shapes = in_crs(table, crs).geometry.to_numpy().copy()
    areas = shapely.get_dimensions(shapes) == 2
    shapes[areas] = shapely.boundary(shapes[areas])
    segments, _ = segments_of(shapes, name)
    if not np.isfinite(segments).all():
        raise LidarkitError(
            f"{name} has lines without heights, and a breakline needs a z at every vertex. Export "
            "them as 3D lines. For the outlines of lakes and rivers, use water= instead."
        )
    if own and (len(own.axis_info) == 3 or (own.is_projected and crs and not same_crs(own, crs))):
        segments[..., 2] *= crs_units(own).vertical / height_unit(data)
    return segments


def segments_near(segments: np.ndarray, grid: Grid) -> np.ndarray:
    """The segments whose boxes come within a cell of a grid."""
    low, high = np.array([grid.x[0], grid.y[-1]]), np.array([grid.x[-1], grid.y[0]])
    ends, margin = segments[..., :2], 2 * grid.cell
    return segments[((ends.max(1) >= low - margin) & (ends.min(1) <= high + margin)).all(1)]


def with_breaklines(
    points: Points, segments: np.ndarray, grid: Grid, spacing: float
) -> tuple[Points, np.ndarray]:
    """The ground with vertices along the lines, and how far those lie above the nearest ground.

    The vertices are closer to each other than to any ground that is left, so that the Delaunay
    triangles have their edges along the lines.
    """
    clear = min(grid.cell, max(spacing, grid.cell / 4)) / 2
    vertices, _ = _along(segments, grid, clear)
    if not len(vertices):
        return points, np.zeros(0)
    places = np.column_stack(points[:2])
    apart, nearest = cKDTree(places, balanced_tree=False).query(vertices[:, :2])
    above = (vertices[:, 2] - points[2][nearest])[apart < 5 * max(spacing, grid.cell)]
    kept = np.isinf(cKDTree(vertices[:, :2]).query(places, distance_upper_bound=1.5 * clear)[0])
    x, y, z = (np.append(values[kept], vertices[:, i]) for i, values in enumerate(points))
    return (x, y, z), above


def burn_breaklines(heights: np.ndarray, segments: np.ndarray, grid: Grid) -> None:
    """Give each cell within half a cell of a line the height of the line's nearest place."""
    vertices, owner = _along(segments, grid, grid.cell / 4)
    cells = grid.locate(vertices[:, 0].copy(), vertices[:, 1].copy())
    row, column = np.divmod(cells, grid.columns)
    start, run = segments[owner, 0], segments[owner, 1] - segments[owner, 0]
    centres = np.column_stack([grid.x[column], grid.y[row]]) - start[:, :2]
    share = (centres * run[:, :2]).sum(1) / np.maximum((run[:, :2] ** 2).sum(1), 1e-18)
    foot = np.clip(share, 0, 1)[:, None] * run
    apart = np.hypot(*(centres - foot[:, :2]).T)
    order = np.argsort(apart, kind="stable")
    order = order[apart[order] <= 0.5001 * grid.cell]
    nearest = order[np.unique(cells[order], return_index=True)[1]]
    heights[row[nearest], column[nearest]] = (start + foot)[nearest, 2]


def check_heights(name: str, above: np.ndarray) -> None:
    """Warn of lines that are `above` the ground by so many metres that they cannot lie on it."""
    if len(above) and np.median(np.abs(above)) > _FAR_OFF:
        offset = np.median(above)
        warn(
            f"{name}: the lines lie {abs(offset):,.1f} m {'above' if offset > 0 else 'below'} the "
            "ground, on the whole, and the DEM follows them. Check that they have heights, in the "
            "unit and datum of the points."
        )


def _along(segments: np.ndarray, grid: Grid, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Vertices at most `step` apart on and beside a grid, and the segment of each."""
    run = segments[:, 1] - segments[:, 0]
    pieces = np.maximum(np.ceil(np.hypot(run[:, 0], run[:, 1]) / step), 1).astype(int)
    owner = np.repeat(np.arange(len(run)), pieces + 1)
    number = np.arange(len(owner)) - np.repeat(np.cumsum(pieces + 1) - pieces - 1, pieces + 1)
    vertices = segments[owner, 0] + (number / pieces[owner])[:, None] * run[owner]
    x, y, margin = vertices[:, 0], vertices[:, 1], 2 * grid.cell
    on = (x > grid.x[0] - margin) & (x < grid.x[-1] + margin)
    on &= (y > grid.y[-1] - margin) & (y < grid.y[0] + margin)
    return vertices[on], owner[on]
