"""Progressive TIN densification (Axelsson, 2000), the filter of the source reports."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial import cKDTree

from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.geometry import delaunay
from lidarkit.geometry.delaunay import walk
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.geometry.planes import fit_planes
from lidarkit.geometry.tin import Tin
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.noise import find_low, solid_points

_PRESETS = {
    "flat": {"max_building": 80.0, "terrain_angle": 50.0, "max_angle": 4.0, "max_distance": 1.4},
    "mountain": {
        "max_building": 30.0,
        "terrain_angle": 70.0,
        "max_angle": 8.0,
        "max_distance": 1.2,
    },
}
_BORDER_MARGIN, _BORDER_SPACING, _BORDER_SLACK = 1.0, 10.0, 0.3  # metres
_MAX_PASSES = 200


@dataclass(frozen=True, kw_only=True)
class PTD:
    """Progressive TIN densification. The defaults are the reports' preset for mountains.

    The lowest point of each building-sized square seeds a TIN. In each pass, every triangle then
    takes in the lowest of its points that are within both limits.

    Parameters
    ----------
    max_building : float
        The width of the largest building, in metres, so that every square holds some ground.
    terrain_angle : float
        The steepest slope that the ground may have, in degrees.
    max_angle : float
        The largest angle between a triangle and the lines from its corners to a new point, in
        degrees. The reports call it the iteration angle.
    max_distance : float
        The largest distance from a triangle to a new point, in metres: the iteration distance.
    cell : float
        Only the lowest point in each cell of this size, in metres, is offered to the TIN. Between
        closer points, range noise alone would exceed the angle.
    tolerance : float
        Points this near to the finished TIN, in metres, are ground as well.
    """

    max_building: float = 30.0
    terrain_angle: float = 70.0
    max_angle: float = 8.0
    max_distance: float = 1.2
    cell: float = 1.0
    tolerance: float = 0.2

    def __post_init__(self) -> None:
        require_positive(
            "metres", max_building=self.max_building, max_distance=self.max_distance, cell=self.cell
        )
        require_between(
            0, 90, "degrees", terrain_angle=self.terrain_angle, max_angle=self.max_angle
        )
        require_between(0, math.inf, "metres", tolerance=self.tolerance)

    @classmethod
    def preset(cls, name: str) -> Self:
        """The settings that Tsai (2009) gives for "flat" or "mountain" terrain.

        Examples
        --------
        >>> PTD.preset("flat").max_angle
        4.0
        """
        if name not in _PRESETS:
            raise LidarkitError(f"The presets are 'flat' and 'mountain', not {name!r}.")
        return cls(**_PRESETS[name])

    def _separate(self, points: LocalPoints) -> tuple[np.ndarray, np.ndarray]:
        shaping = replace(self, tolerance=0)
        distance = points.remembered("PTD", shaping, lambda: self._measure(points))
        return distance <= self.tolerance, find_low(points)

    def _measure(self, points: LocalPoints) -> np.ndarray:
        """Each point's distance from the finished TIN; infinite if it cannot be ground."""
        taken = self._vertices(points)
        terrain = Tin(*points.places(taken).T.copy())
        height = points.z - terrain.height_at(points.x.astype(float), points.y.astype(float))
        height[taken] = 0
        return np.where(solid_points(points), np.abs(height), np.inf)

    def _vertices(self, points: LocalPoints) -> np.ndarray:
        """The numbers of the points of the finished TIN."""
        solid = solid_points(points)
        grid = points.grid(self.cell)
        lowest = grid.lowest(grid.locate(points.x, points.y), points.z, solid)
        lowest[1::2] = lowest[1::2, ::-1]  # Back and forth, so that each lies near the one before.
        offered = lowest[lowest >= 0]
        x, y, z = (values[offered].astype(float) for values in (points.x, points.y, points.z))
        west, south, east, north = points.box
        return offered[self._densify(x - west, y - south, z, east - west, north - south)]

    def _densify(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray, width: float, height: float
    ) -> np.ndarray:
        """Mask of the points that the TIN takes in."""
        count, border = len(x), _border(width, height)
        xyz = np.vstack(
            [np.column_stack([x, y, z]), np.column_stack([border, np.zeros(len(border))])]
        )
        step = max(1e-3, (max(width, height) + 2 * _BORDER_MARGIN) / delaunay.LATTICE_SIZE)
        mesh = delaunay.start_mesh(*np.rint((xyz[:, :2] + _BORDER_MARGIN) / step).T)
        inset = np.minimum(np.minimum(x, width - x), np.minimum(y, height - y))
        near_border = inset <= 2 * self.max_building
        _, near = cKDTree(xyz[:count, :2]).query(border, np.arange(1, min(60, count) + 1))
        beside = xyz[near]
        limits = (
            self.max_distance,
            math.sin(math.radians(self.max_angle)),
            math.sin(math.radians(self.terrain_angle)),
        )

        taken, triangles = np.zeros(count, bool), 2
        new = np.concatenate(
            [np.arange(count, len(xyz)), _seeds(x, y, z, width, height, self.max_building)]
        )
        for _ in range(_MAX_PASSES):
            triangles, _stand_in = delaunay.insert(*mesh, triangles, new.astype(np.int32))
            taken[new[new < count]] = True
            known = taken & near_border
            xyz[count:, 2] = _continued(
                xyz[:count][known if known.any() else taken], border, beside
            )
            waiting = np.flatnonzero(~taken)
            homes, offsets = np.empty(len(waiting), np.int32), np.empty(len(waiting))
            in_blocks(
                _judge,
                len(waiting),
                *mesh,
                xyz,
                count,
                waiting,
                *limits,
                homes,
                offsets,
                block=8192,
            )
            new = waiting[_best_in_each(homes, offsets, triangles)]
            if not len(new):
                break
        return taken


def _seeds(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, width: float, height: float, size: float
) -> np.ndarray:
    """The lowest point of each square. Squares are stretched, so that no sliver is left over."""
    columns, rows = (max(int(side / size), 1) for side in (width, height))
    column = np.minimum(x / max(width, size) * columns, columns - 1).astype(np.int64)
    square = np.minimum(y / max(height, size) * rows, rows - 1).astype(np.int64) * columns + column
    order = np.lexsort((z, square))
    seeds = order[np.unique(square[order], return_index=True)[1]]
    if min(columns, rows) > 1:
        return seeds
    # One seed, or one row of them, tells no slope, and the TIN would never leave the level.
    tilt = _tilt(x, y, z)
    more = [_lowest_of_corners(x, y, heights, width, height, size) for heights in (z, z - tilt)]
    return np.unique(np.concatenate([seeds, *more, _on_the_floor(x, y, z - tilt)]))


def _tilt(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Heights on the plane that the lowest quarter of the points lie along."""
    terms, kept = np.column_stack([x, y, np.ones(len(x))]), np.ones(len(x), bool)
    for share in (0.7, 0.5, 0.35, 0.25, 0.25, 0.25, 0.25):
        plane = terms @ np.linalg.lstsq(terms[kept], z[kept])[0]
        kept = z - plane <= np.quantile(z - plane, share)
    return plane


def _lowest_of_corners(
    x: np.ndarray, y: np.ndarray, z: np.ndarray, width: float, height: float, size: float
) -> np.ndarray:
    """The lowest point of the square in each corner. They overlap, but each holds some ground."""
    squares = [
        a & b for a in (x <= size, x >= width - size) for b in (y <= size, y >= height - size)
    ]
    return np.array([np.where(s, z, np.inf).argmin() for s in squares if s.any()], np.int64)


def _on_the_floor(x: np.ndarray, y: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The outermost points on a plane, provided that next to nothing lies below it."""
    on = np.flatnonzero(np.abs(above) < _BORDER_SLACK)
    if len(on) < 0.2 * len(x) or np.mean(above < -1) > 0.01:
        return on[:0]
    return on[[(a * x[on] + b * y[on]).argmax() for a in (-1, 1) for b in (-1, 1)]]


def _border(width: float, height: float) -> np.ndarray:
    """Helper vertices around the tile, so that points along its edge have a triangle."""
    xs, ys = (
        np.linspace(-_BORDER_MARGIN, side + _BORDER_MARGIN, int(side / _BORDER_SPACING) + 2)
        for side in (width, height)
    )
    along = [(x, y) for y in ys[[0, -1]] for x in xs]
    return np.array(along + [(x, y) for x in xs[[0, -1]] for y in ys[1:-1]])


def _continued(ground: np.ndarray, places: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """Heights at some places, continuing the slope of the nearest ground.

    On a hilltop that would overshoot into the trees, so none rises above a point `beside` it.
    """
    tree = cKDTree(ground[:, :2], balanced_tree=False, compact_nodes=False)
    distance, near = tree.query(places, np.arange(1, min(8, len(ground)) + 1))
    dx, dy = np.moveaxis(ground[near, :2] - places[:, None], -1, 0)
    slope = fit_planes(dx, dy, ground[near, 2], 0.1 * distance[:, 0])[:, None, 1:]
    anchors = np.concatenate([ground[near[:, :1]], beside], axis=1)
    carried = anchors[..., 2] + (slope * (places[:, None] - anchors[..., :2])).sum(axis=-1)
    return np.minimum(carried[:, 0], carried.min(axis=1) + _BORDER_SLACK)


@kernel
def _offset(
    xyz: np.ndarray, corners: np.ndarray, triangle: int, x: float, y: float, z: float
) -> tuple[float, float, int]:
    """A point's distance above a triangle's plane, and its distance to the nearest corner."""
    a, b, c = corners[3 * triangle], corners[3 * triangle + 1], corners[3 * triangle + 2]
    if max(a, b, c) >= len(xyz):
        return np.inf, 0.0, 0
    ux, uy, uz = xyz[b, 0] - xyz[a, 0], xyz[b, 1] - xyz[a, 1], xyz[b, 2] - xyz[a, 2]
    vx, vy, vz = xyz[c, 0] - xyz[a, 0], xyz[c, 1] - xyz[a, 1], xyz[c, 2] - xyz[a, 2]
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    above = nx * (x - xyz[a, 0]) + ny * (y - xyz[a, 1]) + nz * (z - xyz[a, 2])
    least, nearest = np.inf, a
    for corner in (a, b, c):
        apart = (x - xyz[corner, 0]) ** 2 + (y - xyz[corner, 1]) ** 2 + (z - xyz[corner, 2]) ** 2
        if apart < least:
            least, nearest = apart, corner
    return above / np.sqrt(nx * nx + ny * ny + nz * nz), np.sqrt(least), nearest


@kernel
def _judge(
    start: int,
    stop: int,
    vertices: np.ndarray,
    corners: np.ndarray,
    twins: np.ndarray,
    xyz: np.ndarray,
    count: int,
    waiting: np.ndarray,
    max_distance: float,
    max_sine: float,
    terrain_sine: float,
    homes: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Each waiting point's triangle, and its distance above it, or infinity if it is refused."""
    triangle = 0
    for i in range(start, stop):
        p = waiting[i]
        x, y, z = xyz[p, 0], xyz[p, 1], xyz[p, 2]
        u, v = np.int64(vertices[p, 0]), np.int64(vertices[p, 1])
        triangle = walk(vertices, corners, twins, triangle, u, v)
        homes[i], offsets[i] = triangle, np.inf
        above, reach, nearest = _offset(xyz, corners, triangle, x, y, z)
        if np.isinf(above) or abs(z - xyz[nearest, 2]) > terrain_sine * reach:
            continue
        # The largest of the three angles is the one at the nearest corner. Below the TIN there
        # can only be ground, since low noise is gone, so no angle limits a point there.
        if abs(above) <= max_distance and above <= max_sine * reach:
            offsets[i] = above
        elif nearest < count and reach <= 5 * max_distance:
            # At a break of slope the triangle cuts the corner, so Axelsson mirrors the point in
            # the nearest vertex and tests it against the surface behind.
            u, v = 2 * np.int64(vertices[nearest, 0]) - u, 2 * np.int64(vertices[nearest, 1]) - v
            x, y = 2 * xyz[nearest, 0] - x, 2 * xyz[nearest, 1] - y
            behind = walk(vertices, corners, twins, triangle, u, v)
            mirrored, _, _ = _offset(xyz, corners, behind, x, y, 2 * xyz[nearest, 2] - z)
            if abs(mirrored) <= min(max_distance, max_sine * reach):
                offsets[i] = above


@kernel
def _best_in_each(homes: np.ndarray, offsets: np.ndarray, triangles: int) -> np.ndarray:
    """Mask of the lowest accepted point of each triangle."""
    best = np.full(triangles, -1, np.int32)
    for i in range(len(homes)):
        if offsets[i] < np.inf and (best[homes[i]] < 0 or offsets[i] < offsets[best[homes[i]]]):
            best[homes[i]] = i
    chosen = np.zeros(len(homes), np.bool_)
    chosen[best[best >= 0]] = True
    return chosen
