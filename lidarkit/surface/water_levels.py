"""The height of one body of water: level, or falling along its course.

Places count cells, and heights are metres. The water's own returns come first. Without them, the
lowest ground along the shore stands in, which can only lie at or above the water.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy import ndimage, stats
from scipy.optimize import isotonic_regression
from scipy.spatial import cKDTree

from lidarkit.surface.channels import Arm, Channel
from lidarkit.surface.shores import Scale

# The share of a shore that may lie under the water's level, as noise does.
_LOW_SHARE = 0.05
# Metres: a reach, which gives one height; and square metres in the least arm.
_REACH, _LEAST_ARM = 15.0, 1000.0
# Metres of fall that show a river: in its returns, in its shores, and in a body as wide as a lake.
_FALL_OF_RETURNS, _FALL_OF_SHORES, _FALL_OF_LAKES = 0.08, 0.2, 0.3
# Lengths in widths: under the first only returns can show a fall, and a river has the second.
_ROUND, _LONG = 2.0, 4.0
# How steadily shores must fall (Spearman), and what one counts for beside the water's returns.
_STEADY, _SHORE_WEIGHT = 0.7, 0.05


@dataclass(frozen=True, eq=False)
class Level:
    """One height, or those of a lattice of `places` that are `step` apart."""

    heights: np.ndarray
    places: cKDTree | None = None
    step: float = 1.0

    def at(self, places: np.ndarray) -> np.ndarray:
        """The water's height at some rows of x and y."""
        if self.places is None:
            return np.full(len(places), self.heights[0])
        _, near = self.places.query(places[:, :2], [1, 2, 3, 4])
        apart = np.abs(self.places.data[near] - places[:, None, :2]) / self.step
        weights = np.maximum(1 - apart, 0).prod(axis=2)
        weights[:, 0] += 1e-9
        rise = self.heights[near] - self.heights[near[:, :1]]
        return self.heights[near[:, 0]] + (weights * rise).sum(1) / weights.sum(1)


def fit_level(
    shape: shapely.Geometry, returns: np.ndarray, shore: np.ndarray, scale: Scale
) -> Level | None:
    """The level of a body from the `returns` on it and the ground at its `shore`, if it has any."""
    if len(returns) < 3 <= len(shore):
        returns = returns[:0]
    if not len(returns) + len(shore):
        return None
    flat = np.median(returns[:, 2]) if len(returns) else np.quantile(shore[:, 2], _LOW_SHARE)
    lake, reach = Level(np.array([flat])), max(_REACH, 10 * scale.spacing) / scale.cell
    width = 2 * shapely.maximum_inscribed_circle(shape.simplify(0.5), 1.0).length
    slimness = shape.area / max(width, 1) ** 2
    spread = np.ptp(np.quantile(returns[:, 2], [0.05, 0.95])) if len(returns) else 0
    if (
        shape.length < 4 * reach
        or shape.area < 16
        or (slimness < _ROUND and spread < _FALL_OF_LAKES)
    ):
        return lake

    channel = Channel(shape)
    if len(channel.places) < 16:
        return lake
    seen = [(channel.tree.query(table[:, :2])[1], table[:, 2]) for table in (returns, shore)]
    both = np.concatenate([returns, shore])
    lowest = both[np.argsort(both[:, 2], kind="stable")[: max(len(both) // 50, 3)], :2]
    low_place = lowest[np.hypot(*(lowest - np.median(lowest, axis=0)).T).argmin()]
    heights = np.full(len(channel.places), flat)
    for arm in channel.arms(low_place, _LEAST_ARM / scale.cell**2):
        start = None if arm.mouth < 0 else heights[arm.mouth]
        slim = slimness if start is None else arm.length[-1] ** 2 / len(arm.nodes) / channel.step**2
        reaches = _reaches(arm, seen, len(heights), reach)
        profile = _profile(reaches, start, slim)
        if profile is not None:
            heights[arm.nodes] = np.interp(arm.along, *_to_the_ends(*profile, len(arm.nodes)))
        elif start is not None:
            heights[arm.nodes] = start
        elif len(reaches):  # A lake, whose level must not be that of the rivers that feed it.
            measured = reaches[reaches[:, 2] == 1, 1]
            low = np.quantile(reaches[:, 1], 0.25)
            own = np.median(measured) if len(measured) else low
            heights[arm.nodes] = (
                flat if abs(own - flat) < _FALL_OF_RETURNS or not len(measured) else own
            )
    return Level(heights, channel.tree, channel.step) if np.ptp(heights) else Level(heights[:1])


def _reaches(
    arm: Arm, seen: list[tuple[np.ndarray, np.ndarray]], count: int, reach: float
) -> np.ndarray:
    """For each reach that has a height: how far along it is, that height, its weight and area."""
    rank = np.full(count, -1)
    rank[arm.nodes] = np.arange(len(arm.nodes))
    number = max(round(arm.length[-1] / reach), 1)
    edges = np.searchsorted(arm.length, np.linspace(0, arm.length[-1], number + 1)[1:-1])
    edges = np.concatenate([[0], edges, [len(arm.nodes)]])
    found = np.full((2, number, 2), np.nan)
    for kind, (nodes, z) in enumerate(seen):
        order = np.argsort(rank[nodes], kind="stable")
        ranks, z = rank[nodes][order], z[order]
        for i, (first, last) in enumerate(pairwise(np.searchsorted(ranks, edges))):
            if last - first >= 3:
                along, heights = arm.along[ranks[first:last]], z[first:last]
                # Of a shore, only the lowest part is near the water.
                used = np.argsort(heights, kind="stable")[
                    : max(len(heights) // 5, 2) if kind else None
                ]
                found[kind, i] = np.median(along[used]), np.median(heights[used])
    water, shore = found
    if np.isfinite(bank := shore[:, 1] - water[:, 1]).any():
        shore[:, 1] -= max(np.nanmedian(bank), 0)
    measured = np.isfinite(water[:, 1])
    weights = np.where(measured, 1, _SHORE_WEIGHT)
    rows = np.column_stack([np.where(measured[:, None], water, shore), weights, np.diff(edges)])
    return rows[np.isfinite(rows[:, 1])]


def _profile(
    reaches: np.ndarray, start: float | None, slimness: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """Heights along an arm that only rise or only fall, or None if it shows no clear fall."""
    along, z, weights, areas = reaches.T
    from_shore = weights < 1
    is_measured = 2 * np.count_nonzero(from_shore) < len(z)
    if len(z) < (2 if is_measured else 4) or np.ptp(z) == 0:
        return None
    fits = [_monotonic(z, weights, from_shore, rising) for rising in (True, False)]
    fit = min(fits, key=lambda fit: (weights * np.abs(z - fit)).sum())
    if start is not None:
        away = np.median(fit) - start
        fit = np.maximum(fits[0], start) if away > 0 else np.minimum(fits[1], start)
    least = _FALL_OF_RETURNS if is_measured else _FALL_OF_SHORES
    least = max(least, 4 * np.median(np.abs(z - fit)), _FALL_OF_LAKES * (slimness < _LONG))
    if abs(fit[-1] - (fit[0] if start is None else start)) < least:
        return None
    if not is_measured:
        # A lake with a cliff at one end has shores that rise, too, but not all the way.
        steady = abs(stats.spearmanr(np.arange(len(z)), z).statistic)
        if slimness < _ROUND or steady < (_STEADY if slimness >= _LONG else 0.95):
            return None
    # A lake in a river's course is much wider than the river, and level.
    lakes, count = ndimage.label(areas > 3 * np.quantile(areas, 0.25))
    for lake in (lakes == number + 1 for number in range(count)):
        if np.ptp(fit[lake]) < _FALL_OF_LAKES:
            fit[lake] = np.median(fit[lake])
    return (along, fit) if start is None else (np.append(0, along), np.append(start, fit))


def _monotonic(
    z: np.ndarray, weights: np.ndarray, from_shore: np.ndarray, rising: bool
) -> np.ndarray:
    """Isotonic regression that keeps to the low shores, since a high one may be a cliff."""
    fit = np.full(len(z), np.inf)
    for _ in range(6):
        above = np.where(from_shore, np.maximum(z - fit, 0), 0) / _FALL_OF_RETURNS
        fit = isotonic_regression(z, weights=weights / (1 + above**2), increasing=rising).x
    return fit


def _to_the_ends(along: np.ndarray, z: np.ndarray, end: int) -> tuple[np.ndarray, np.ndarray]:
    """A profile that goes on at its slope through the outer halves of its first and last reach."""
    slopes = np.diff(z) / np.maximum(np.diff(along), 1)
    gaps = np.diff(along)
    # The gentler of two slopes, so that a weir near an end is not repeated beyond it.
    first, last = (min(pair, key=abs) for pair in (slopes[:2], slopes[-2:]))
    before, after = min(along[0], 2 * gaps.mean()), min(end - along[-1], 2 * gaps.mean())
    return (
        np.concatenate([[along[0] - before], along, [along[-1] + after]]),
        np.concatenate([[z[0] - first * before], z, [z[-1] + last * after]]),
    )
