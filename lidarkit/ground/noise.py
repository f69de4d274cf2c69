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

# Metres: how smooth open ground is, and how tall a forest can be.
_SMOOTH, _ROUGH, _TALLEST_TREE = 0.2, 0.6, 60.0


def classify_noise(
    cloud: xr.Dataset, *, depth: float = 1.0, radius: float = 5.0, max_group: int = 3
) -> xr.Dataset:
    """Mark low points as class 7, and isolated points as class 18 (7 if they lie low).

    A LAS file older than 1.4 has no standard class for high noise, but holds 18 all the same.
    Low points under a rough cover are spared where they may be the few echoes from a forest's
    floor. `lk.classify_ground` tells those from noise.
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
        reach, noise = max(radius, 4 * points.spacing), np.zeros_like(classes)
        isolated, below = _find_isolated(points, reach, max_group)
        noise[isolated] = np.where(below, LOW_NOISE, HIGH_NOISE)
        noise[find_low(points, depth, radius, max_group)] = LOW_NOISE
        suspects = np.flatnonzero(noise)
        suspects = suspects[~_may_be_forest_floor(points, suspects, reach)]
        classes[suspects] = noise[suspects]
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


def _may_be_forest_floor(points: LocalPoints, suspects: np.ndarray, radius: float) -> np.ndarray:
    """Mask of the suspects that lie under a rough cover. Noise lies under a smooth surface."""
    if not len(suspects):
        return np.zeros(0, bool)
    others, grid = points.usable.copy(), points.grid(radius / 2)
    others[suspects] = False
    cells = grid.locate(points.x, points.y)
    floor = grid.lowest(cells, points.z, others)
    depth, smooth, even = _cover(floor, cells, suspects, points.x, points.y, points.z)
    under = (depth > 0) & (depth < _TALLEST_TREE) & (smooth < 0.5)
    # Under a cover that might be uneven ground, a lone point is noise all the same.
    places = points.places(suspects[under])[:, :2]
    company, _ = cKDTree(places).query(places, [3], distance_upper_bound=4 * radius)
    under[under] = np.isfinite(company[:, 0]) | (even[under] < 0.5)
    return under


@kernel
def _cover(
    floor: np.ndarray,
    cells: np.ndarray,
    suspects: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
) -> np.ndarray:
    """Rows about the lowest points of the 5 × 5 cells around each suspect.

    They are its depth below their median, and the greatest share of them that lie within `_SMOOTH`
    and within `_ROUGH` of a plane through three of them.
    """
    out = np.zeros((3, len(suspects)))
    for s, p in enumerate(suspects):
        row, column = divmod(cells[p], floor.shape[1])
        near = floor[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3].flatten()
        near = near[near >= 0]
        count = len(near)
        if count < 6:
            continue
        u, v, w = x[near] - x[p], y[near] - y[p], z[near] - z[p]
        out[0, s] = np.median(w)
        for trial in range(2 * count):
            a = trial // 2
            b, c = (a + 2 + trial % 2) % count, (a + count // 2 - trial % 2) % count
            bu, bv, bw = u[b] - u[a], v[b] - v[a], w[b] - w[a]
            cu, cv, cw = u[c] - u[a], v[c] - v[a], w[c] - w[a]
            area = bu * cv - bv * cu
            east, north = (bw * cv - bv * cw) / area, (bu * cw - bw * cu) / area
            smooth = even = -3  # The three themselves prove nothing.
            for k in range(count):
                off = abs(w[k] - w[a] - east * (u[k] - u[a]) - north * (v[k] - v[a]))
                smooth, even = smooth + (off < _SMOOTH), even + (off < _ROUGH)
            out[1, s] = max(out[1, s], smooth / (count - 3))
            out[2, s] = max(out[2, s], even / (count - 3))
    return out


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
