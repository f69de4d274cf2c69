"""Roofs: smooth faces that stop the pulse."""

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lidarkit.geometry.kernels import thread_count
from lidarkit.geometry.planes import principal_axes
from lidarkit.ground.local import LocalPoints

_SAME_FACE, _STEEPEST = np.cos(np.radians(25)), np.cos(np.radians(72))
_FINEST_CUBE, _SMALLEST_FACE = 0.4, 2.0  # m, m²
_MAX_DOUBT = 1.15
_CHIMNEY = 0.6  # m


def find_buildings(
    points: LocalPoints,
    height: np.ndarray,
    is_open: np.ndarray,
    min_height: float,
    min_area: float,
    roughness: float,
) -> np.ndarray:
    """Indices of the points of buildings, among those that are `is_open` to change."""
    # Cubes of about one pulse each even out the density, so a neighbourhood has a fixed size.
    side = max(_FINEST_CUBE, points.spacing)
    raised = is_open & (height >= min_height)
    solid = np.flatnonzero(raised & ~points.pierced)
    keys = (points.places(solid) // side).astype(np.int64) @ [1 << 42, 1 << 21, 1]
    solid = solid[np.unique(keys, return_index=True)[1]]
    count = 10 if side < 1 else 6
    if len(solid) < count:
        return solid[:0]
    xyz = points.places(solid)
    distance, near = cKDTree(xyz, balanced_tree=False).query(xyz, count, workers=thread_count())
    scatter, normal = _local_planes(xyz, near, side)
    scatter /= roughness * max(1, 2 * side)
    smooth = (scatter <= 1) & (np.abs(normal[:, 2]) >= _STEEPEST)

    # A face is smooth neighbours that look the same way, and a fringe of their other neighbours.
    own, other = np.repeat(np.flatnonzero(smooth), count), near[smooth].ravel()
    close = distance[smooth].ravel() <= 3 * side
    alike = close & smooth[other] & (np.abs((normal[own] * normal[other]).sum(1)) >= _SAME_FACE)
    face = _components(own[alike], other[alike], len(xyz))
    fringe = close & ~smooth[other]
    face[other[fringe]] = face[own[fringe]]

    # A clipped hedge or a dense crown has smooth patches too. But they are only just smooth, are
    # mostly fringe, have split pulses among them, and have echoes beneath them.
    sizes, cores = np.bincount(face).clip(1), np.bincount(face, smooth).clip(1)
    leafy, see_through = _signs_of_foliage(points, xyz, solid, raised, side)
    doubt = np.bincount(face, np.where(smooth, scatter + 0.6 * see_through, 0)) / cores
    doubt += 0.5 * (1 - cores / sizes) + 0.5 * np.bincount(face, leafy) / sizes
    on_face = ((sizes >= max(_SMALLEST_FACE / side**2, count)) & (doubt <= _MAX_DOUBT))[face]

    roof = _components(np.repeat(np.flatnonzero(on_face), count), near[on_face].ravel(), len(xyz))
    area = np.bincount(roof, on_face)[roof] * side**2
    # A shed may be small, but a small patch high in the air is a treetop.
    roofs = solid[on_face & (area >= min_area * np.maximum(height[solid] / 3, 1))]
    return _attached(points, roofs, np.flatnonzero(is_open & (height > 0)), side)


def _local_planes(xyz: np.ndarray, near: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """The scatter of each point's neighbours about their plane, and that plane's normal."""
    scatter, normal = np.empty(len(xyz)), np.empty((len(xyz), 3))
    for start in range(0, len(xyz), 100_000):
        part = slice(start, start + 100_000)
        variances, axes = principal_axes(xyz[near[part]])
        # Points on a wire or a branch fit any plane, so a plane must also have some width.
        is_wide = variances[:, 1] > (0.3 * side) ** 2
        scatter[part] = np.where(is_wide, np.sqrt(variances[:, 0]), np.inf)
        normal[part] = axes[:, :, 0]
    return scatter, normal


def _signs_of_foliage(
    points: LocalPoints, xyz: np.ndarray, index: np.ndarray, raised: np.ndarray, side: float
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each point has a split pulse beside it, and whether it has an echo well below."""
    split = cKDTree(points.places(np.flatnonzero(raised & points.pierced)), balanced_tree=False)
    distance, _ = split.query(xyz, distance_upper_bound=0.6 * side, workers=thread_count())
    grid = points.grid(2 * side)
    cells = grid.locate(points.x, points.y)
    floor = points.z[grid.lowest(cells, points.z, points.usable).ravel()[cells[index]]]
    return np.isfinite(distance), xyz[:, 2] - floor > 1.5 * max(1, 2 * side)


def _components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    links = coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1]


def _attached(
    points: LocalPoints, roofs: np.ndarray, others: np.ndarray, side: float
) -> np.ndarray:
    """The points under the roofs, along their edges, and just above them."""
    grid = points.grid(side)
    cells = grid.locate(points.x, points.y)
    top = np.full(grid.rows * grid.columns, -np.inf, np.float32)
    np.maximum.at(top, cells[roofs], points.z[roofs])
    # Closing spans ridges, valleys and dormers, where no face was smooth enough.
    closed = ndimage.grey_closing(top.reshape(grid.shape), 2 * round(1 / side) + 1, mode="nearest")
    inner = ndimage.maximum_filter(closed, 3).ravel()[cells[others]]
    outer = ndimage.maximum_filter(closed, 5 if side < 0.7 else 3).ravel()[cells[others]]
    z, is_solid = points.z[others], ~points.pierced[others]
    return others[(z <= inner + _CHIMNEY) | (is_solid & (z <= outer + 2 * _CHIMNEY))]
