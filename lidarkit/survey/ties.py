"""Planes that several strips see, as observations for least squares."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from lidarkit.core.cloud import coordinates
from lidarkit.errors import require_positive
from lidarkit.geometry.grid import Grid
from lidarkit.survey.patches import (
    Patches,
    fit_patches,
    in_company,
    least_moment,
    slope_of,
    squares_of,
)
from lidarkit.survey.strips import (
    Points,
    Strips,
    metres_per_unit,
    patch_side,
    points_of,
    rows_to_try,
    sides_to_try,
)

_POINTS_IN_A_PATCH = 20
_SMALLEST_PATCH = 2.0
_MAX_SLOPE = np.tan(np.radians(60))
#: More points than this add time but no accuracy, which systematic errors limit long before.
_ENOUGH_POINTS = 1_200_000
#: With fewer planes than this, other patches are tried.
ENOUGH_PLANES = 30
_BLOCK = 5  # Patches along the side of a block, within which errors may be correlated.
_NOISE_FLOOR = 0.002  # Metres that no number of points averages away.


@dataclass(frozen=True)
class Ties:
    """A row for each strip on each plane. The rows of one `plane` follow each other."""

    patches: Patches
    plane: np.ndarray
    block: np.ndarray
    #: Metres above the plane through all the strips, and the variance of that.
    height: np.ndarray
    variance: np.ndarray
    #: How a move in x, y and z changes `height`.
    gradient: np.ndarray

    def __len__(self) -> int:
        return len(self.plane)

    @property
    def planes(self) -> int:
        return int(self.plane.max(initial=-1)) + 1

    @property
    def centres(self) -> Points:
        return Points(self.patches.centre, self.patches.strip, self.patches.time)


def tie_points(
    cloud: xr.Dataset,
    strips: Strips,
    rows: np.ndarray,
    patch: float | None,
    step: str,
    *,
    timed: bool,
) -> tuple[Points, float]:
    """Enough of the `rows` to match the strips by, and the side of a patch in metres."""
    if patch is None:
        side = patch_side(cloud, strips, rows, _POINTS_IN_A_PATCH)
        patch = max(_SMALLEST_PATCH, float(np.ceil(2 * side) / 2))
    require_positive("metres", patch=patch)
    if len(rows) > _ENOUGH_POINTS:
        x, y, _ = coordinates(cloud, step)
        rows = _in_chosen_blocks(
            x, y, strips, rows, _BLOCK * patch / metres_per_unit(cloud, step)[0, 0]
        )
    return points_of(cloud, strips.member, rows, step, timed=timed), patch


class TieSearch(NamedTuple):
    """The points and the side of a patch that gave some ties, and whether low plants count."""

    points: Points
    side: float
    ties: Ties
    low_plants: bool


def search_ties(
    cloud: xr.Dataset, strips: Strips, patch: float | None, step: str, *, timed: bool
) -> TieSearch:
    """The ties on the usual patches; where those are few, on the first others that give enough."""
    best = None
    for rows, low_plants in rows_to_try(cloud, strips):
        points, usual = tie_points(cloud, strips, rows, patch, step, timed=timed)
        for side in sides_to_try(usual) if patch is None else [patch]:
            ties = find_ties(points, side)
            if best is None or ties.planes > best.ties.planes:
                best = TieSearch(points, side, ties, low_plants)
            if ties.planes >= ENOUGH_PLANES:
                return best
    assert best is not None
    return best


def find_ties(points: Points, side: float) -> Ties:
    """The smooth planes on whose slope two or more strips agree."""
    patches = smooth(fit_patches(points, squares_of(points.xyz[0], points.xyz[1], side)), side)
    patches = agreeing(patches)

    plane = _planes(patches)
    moments, strips = _pooled(patches.moments, plane), np.bincount(plane)[plane]
    slope, offset = slope_of(moments), patches.centre - _pooled(patches.centre, plane) / strips
    noise = _noise_variance(patches, plane)
    slope_variance = noise / least_moment(moments)
    variance = noise / patches.count + slope_variance * (offset[:2] ** 2).sum(axis=0)
    # On level ground a fitted slope is mere noise, which must not pass for knowledge of x and y.
    sloping = (slope**2).sum(axis=0) > 5**2 * slope_variance
    return Ties(
        patches,
        plane,
        np.unique(
            squares_of(patches.centre[0], patches.centre[1], _BLOCK * side), return_inverse=True
        )[1],
        offset[2] - (slope * offset[:2]).sum(axis=0),
        variance + _NOISE_FLOOR**2,
        np.vstack([-slope * sloping, np.ones(len(plane))]),
    )


def agreeing(patches: Patches) -> Patches:
    """The patches whose slope another strip confirms. The rest are on an edge, or in a crown."""
    slope_error = patches.scatter / np.sqrt(least_moment(patches.moments))
    common = slope_of(_pooled(patches.moments, _planes(patches)))
    patches = patches.take(np.hypot(*patches.slope - common) < 0.04 + 3 * slope_error)
    return patches.take(in_company(patches.square))


def smooth(patches: Patches, side: float) -> Patches:
    """The patches that are planes: wide enough, not walls, and about as smooth as the best."""
    patches = patches.take((patches.spread > 0.15 * side) & (np.hypot(*patches.slope) < _MAX_SLOPE))
    if not len(patches):
        return patches
    return patches.take(
        patches.scatter <= np.clip(3 * np.quantile(patches.scatter, 0.25), 0.1, 0.4)
    )


def _planes(patches: Patches) -> np.ndarray:
    return np.cumsum(np.diff(patches.square, prepend=patches.square[:1]) != 0)


def _pooled(values: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """For each row, the sum over the rows of its plane."""
    return np.array([np.bincount(plane, row)[plane] for row in values], float)


def _noise_variance(patches: Patches, plane: np.ndarray) -> np.ndarray:
    """The variance of one point. A few points are a poor guide, so other strips' count as well."""
    freedom = patches.count - 3
    squares = freedom * patches.scatter**2
    pooled = np.divide(*_pooled(np.array([squares, freedom]), plane))
    return (squares + 10 * pooled) / (freedom + 10)


def _in_chosen_blocks(
    x: np.ndarray, y: np.ndarray, strips: Strips, rows: np.ndarray, side: float
) -> np.ndarray:
    """The rows in a choice of overlap blocks. Each set of strips gets the same allowance of
    points, so a small overlap is kept whole and only the large ones are thinned."""
    stride = len(rows) // 500_000 + 1
    rng = np.random.default_rng(0)
    sample = rows[rng.integers(len(rows), size=len(rows) // stride)]
    while (np.ptp(x[sample]) / side + 2) * (np.ptp(y[sample]) / side + 2) > 2e7:
        side *= 2
    grid = Grid.around(x[sample], y[sample], side)
    cells = grid.locate(x, y)
    keys, counts = np.unique(
        cells[sample].astype(np.int64) * len(strips.ids) + strips.member[sample], return_counts=True
    )
    block, strip = np.divmod(keys, len(strips.ids))
    shared = in_company(block)
    if not shared.any():
        return rows
    blocks, starts = np.unique(block[shared], return_index=True)
    points = stride * np.add.reduceat(counts[shared], starts)
    marks = rng.integers(2**40, size=len(strips.ids))  # Their sum tells sets of strips apart.
    kind = np.unique(np.add.reduceat(marks[strip[shared]], starts), return_inverse=True)[1]

    order = np.lexsort((rng.random(len(blocks)), kind))
    blocks, points, kind = blocks[order], points[order], kind[order]
    earlier = np.cumsum(points) - points
    earlier -= earlier[np.searchsorted(kind, kind)]  # Points of its own kind before each block.
    turn = np.argsort(earlier, kind="stable")
    chosen = np.zeros(grid.rows * grid.columns, bool)
    chosen[blocks[turn[np.cumsum(points[turn]) - points[turn] < _ENOUGH_POINTS]]] = True
    return rows[chosen[cells][rows]]
