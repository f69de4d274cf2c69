"""Echoes that come from no surface: below the ground, or alone in the air."""

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.core.cloud import (
    HIGH_NOISE,
    LOW_NOISE,
    checked_measurements,
    classes_of,
    coordinates,
    valid_points,
    with_classes,
)
from lidarkit.errors import require_count, require_positive
from lidarkit.geometry.extent import find_strays
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.ground.local import LocalPoints


def classify_noise(
    cloud: xr.Dataset, *, depth: float = 1.0, radius: float = 5.0, max_group: int = 3
) -> xr.Dataset:
    """Mark low points as class 7, and isolated points as class 18 (7 if they lie low).

    A LAS file older than 1.4 has no standard class for high noise, but holds 18 all the same.
    Synthetic and virtual points are no echoes, and keep their class unless they are far outliers.

    Parameters
    ----------
    depth : float
        A point is low if the points around it all lie this many metres higher.
    radius : float
        How far "around" reaches, in metres; in a sparse cloud, at least four point spacings.
        A point is isolated if a sphere of this radius holds no more than a group.
    max_group : int
        The most points that can be noise together.
    """
    require_positive("metres", depth=depth, radius=radius)
    require_count(1, max_group=max_group)
    x, y, _ = coordinates(cloud, "classify_noise")
    measured = checked_measurements(cloud)
    points = LocalPoints.of(cloud, measured, "classify_noise")
    classes = classes_of(cloud).copy()
    classes[points.strays] = HIGH_NOISE
    if (virtual := valid_points(cloud) & ~measured).any():
        strays = find_strays(x, y)
        classes[strays[virtual[strays]]] = HIGH_NOISE
    if np.count_nonzero(points.usable) > 3 * max_group:
        isolated, below = _find_isolated(points, max(radius, 4 * points.spacing), max_group)
        classes[isolated] = np.where(below, LOW_NOISE, HIGH_NOISE)
        classes[find_low(points, depth, radius, max_group)] = LOW_NOISE
    return with_classes(cloud, classes)


def find_low(
    points: LocalPoints, depth: float = 1.0, radius: float = 5.0, max_group: int = 3
) -> np.ndarray:
    """Mask of the points, alone or in a small group, that lie well below all around them."""
    limits = depth, radius, max_group
    return points.remembered("low points", limits, lambda: _find_low(points, *limits))


def solid_points(points: LocalPoints) -> np.ndarray:
    """Mask of the points that a terrain may pass through: last echoes that are not low points."""
    solid = points.usable & ~(points.pierced | find_low(points))
    return solid if solid.any() else points.usable


def _find_low(points: LocalPoints, depth: float, radius: float, max_group: int) -> np.ndarray:
    radius = max(radius, 4 * points.spacing)
    grid = points.grid(radius / 2)
    cells = grid.locate(points.x, points.y)
    lowest = _lowest_few(cells, points.z, points.usable, grid.rows * grid.columns, max_group + 1)
    low = np.zeros(len(cells), bool)
    xyz = points.x, points.y, points.z
    in_blocks(
        _mark_low, grid.rows, lowest.reshape(*grid.shape, -1), *xyz, depth, radius, low, block=32
    )
    return low


def _find_isolated(
    points: LocalPoints, radius: float, max_group: int
) -> tuple[np.ndarray, np.ndarray]:
    """The isolated points, and whether each lies below all other points around it."""
    usable = np.flatnonzero(points.usable)
    # A point whose own small cube holds more than a group cannot be isolated, and that is nearly
    # every point. Only the rest, and the points that could reach them, go into a tree.
    side = np.float32(radius / np.sqrt(3))
    keys = np.zeros(len(usable), np.int64)
    for values in (points.x, points.y, points.z):
        keys = (keys << 21) + np.clip(values[usable] // side, -1e6, 1e6).astype(np.int64)
    cubes, counts = np.unique(keys, return_counts=True)
    sparse = cubes[counts <= max_group]
    if not len(sparse):
        return usable[:0], np.zeros(0, bool)
    cube = np.searchsorted(cubes, keys)
    near = np.zeros(len(cubes) + 1, np.int64)
    for column in ((i << 42) + (j << 21) for i in range(-2, 3) for j in range(-2, 3)):
        np.add.at(near, np.searchsorted(cubes, sparse + column - 2), 1)
        np.add.at(near, np.searchsorted(cubes, sparse + column + 3), -1)
    around, suspects = usable[(near.cumsum() > 0)[cube]], usable[(counts <= max_group)[cube]]

    tree = cKDTree(points.places(around), balanced_tree=False, compact_nodes=False)
    distance, _ = tree.query(points.places(suspects), [max_group + 1], distance_upper_bound=radius)
    isolated = suspects[np.isinf(distance[:, 0])]
    others, grid = points.usable.copy(), points.grid(radius)
    others[isolated] = False
    cells = grid.locate(points.x, points.y)
    lowest = grid.lowest(cells, points.z, others)
    floor = ndimage.minimum_filter(np.where(lowest >= 0, points.z[lowest], np.inf), 3)
    floor = floor.ravel()[cells[isolated]]
    return isolated, (points.z[isolated] < floor) & np.isfinite(floor)


@kernel
def _lowest_few(
    cells: np.ndarray, z: np.ndarray, where: np.ndarray, size: int, few: int
) -> np.ndarray:
    """For each cell, the indices of its lowest points from the bottom up, padded with -1."""
    lowest = np.full((size, few), -1, np.int32)
    ceiling = np.full(size, np.inf, np.float32)
    for i in range(len(cells)):
        cell = cells[i]
        if where[i] and z[i] < ceiling[cell]:
            rank = few - 1
            while rank and (lowest[cell, rank - 1] < 0 or z[i] < z[lowest[cell, rank - 1]]):
                lowest[cell, rank] = lowest[cell, rank - 1]
                rank -= 1
            lowest[cell, rank] = i
            if lowest[cell, few - 1] >= 0:
                ceiling[cell] = z[lowest[cell, few - 1]]
    return lowest


@kernel
def _mark_low(
    start: int,
    stop: int,
    lowest: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    depth: float,
    radius: float,
    low: np.ndarray,
) -> None:
    rows, columns, few = lowest.shape
    for cell in range(start * columns, stop * columns):
        row, column = divmod(cell, columns)
        for p in lowest[row, column, : few - 1]:
            if p < 0:
                break
            level, quadrants = 0, 0
            for i in range(max(row - 2, 0), min(row + 3, rows)):
                for j in range(max(column - 2, 0), min(column + 3, columns)):
                    for rank in range(few if level < few else 0):
                        q = lowest[i, j, rank]
                        if q >= 0 and (x[q] - x[p]) ** 2 + (y[q] - y[p]) ** 2 <= radius**2:
                            if z[q] <= z[p] + depth:
                                level += 1
                            else:
                                quadrants |= 1 << (2 * int(x[q] > x[p]) + int(y[q] > y[p]))
            # The lowest corner of a steep tile has higher points on one side only.
            if level >= few or quadrants not in (7, 11, 13, 14, 15):
                break
            low[p] = True
