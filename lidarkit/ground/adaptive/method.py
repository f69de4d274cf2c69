"""The default ground filter."""

import math
from dataclasses import dataclass

import numpy as np

from lidarkit.errors import require_between
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.geometry.tin import Tin
from lidarkit.ground.adaptive import network
from lidarkit.ground.adaptive.candidates import Candidates
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.noise import find_low

_LOW_NOISE_DEPTH = 1.0
# How the tolerance grows: metres for each metre of point spacing, and for each 100% of slope.
_PER_SPACING, _WIDEST_SPACING, _PER_SLOPE = 0.15, 1.5, 0.3
# And for each metre by which the terrain bends down over a crest, from one cell to the next.
_PER_CREST = 0.25


@dataclass(frozen=True, kw_only=True)
class Adaptive:
    """The default filter, which needs no setting for terrain, buildings or point density.

    The lowest point of each square metre is given a probability of being ground, from how it
    stands to its surroundings at many scales. The likely ones span a TIN, and every point near
    that TIN is ground. On a cloud that was just filtered, other arguments take effect at once.

    Parameters
    ----------
    confidence : float
        The probability from which a point spans the terrain. Lower keeps more banks and rocks,
        and higher removes more undergrowth.
    tolerance : float
        How far above the terrain a ground point may lie, in metres, in a dense cloud on level
        land. It grows with the spacing of the points and with the slope.
    """

    confidence: float = 0.5
    tolerance: float = 0.12

    def __post_init__(self) -> None:
        require_between(0.001, 0.999, "", confidence=self.confidence)
        require_between(0, math.inf, "metres", tolerance=self.tolerance)

    def _separate(self, points: LocalPoints) -> tuple[np.ndarray, np.ndarray]:
        cells, shaping = _candidates(points), (id(network.load()), self.confidence)
        spanning, terrain, slack = points.remembered("terrain", shaping, lambda: self._span(points))

        ground, low = np.empty((2, len(points.z)), bool)
        level = self.tolerance + _PER_SPACING * min(points.spacing, _WIDEST_SPACING)
        cloud = points.x, points.y, points.z, points.pierced, find_low(points)
        arguments = *cloud, terrain, slack, *cells.corner, cells.cell, level, ground, low
        in_blocks(_compare, len(ground), *arguments, block=131072)
        ground[spanning], low[spanning] = True, False
        return ground, low

    def _span(self, points: LocalPoints) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points that span the terrain, its heights at the cells' corners, and their slack."""
        cells, spanning = _candidates(points), likely_ground(points, self.confidence)
        tin = Tin(*(values[spanning].astype(float) for values in cells.xyz))
        # Only cells that hold a point are ever looked up.
        used = np.pad(np.isfinite(cells.top), 1)
        used = used[:-1, :-1] | used[:-1, 1:] | used[1:, :-1] | used[1:, 1:]
        (west, south), (row, column) = cells.corner, np.nonzero(used)
        terrain = np.full(used.shape, np.nan, np.float32)
        terrain[used] = tin.height_at(west + column * cells.cell, south + row * cells.cell)
        return spanning, terrain, _slack(terrain, cells.cell)


def likely_ground(points: LocalPoints, confidence: float) -> np.ndarray:
    """The numbers of the candidates that are at least so likely to be ground."""
    cells, networks = _candidates(points), network.load()
    odds = points.remembered("odds", id(networks), lambda: cells.log_odds(networks))
    # However strict the user is, the likeliest candidates remain.
    needed = min(np.float32(math.log(confidence / (1 - confidence))), odds.max())
    return cells.index[odds >= needed]


def _candidates(points: LocalPoints) -> Candidates:
    return points.remembered("candidates", None, lambda: Candidates.of(points))


def _slack(terrain: np.ndarray, cell: float) -> np.ndarray:
    """For each cell, how far true ground may lie above a terrain through the lowest points.

    That terrain is shifted downhill on a slope, and cuts under every crest and edge.
    """
    a, b, c, d = terrain[:-1, :-1], terrain[:-1, 1:], terrain[1:, :-1], terrain[1:, 1:]
    slope = np.hypot(b - a + d - c, c - a + d - b) / np.float32(2 * cell)
    around = np.pad(terrain, 1, constant_values=np.nan)
    crest = np.fmax(
        2 * terrain - around[:-2, 1:-1] - around[2:, 1:-1],
        2 * terrain - around[1:-1, :-2] - around[1:-1, 2:],
    )
    crest = np.fmax(crest, 0)
    crest = (crest[:-1, :-1] + crest[:-1, 1:] + crest[1:, :-1] + crest[1:, 1:]) / 4
    return _PER_SLOPE * slope + _PER_CREST * crest


@kernel
def _compare(
    start: int,
    stop: int,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    pierced: np.ndarray,
    pits: np.ndarray,
    terrain: np.ndarray,
    slack: np.ndarray,
    west: float,
    south: float,
    cell: float,
    level: float,
    ground: np.ndarray,
    low: np.ndarray,
) -> None:
    """Test each point against the terrain, which is given at the corners of the cells."""
    per_metre = 1 / cell
    for p in range(start, stop):
        u, v = (x[p] - west) * per_metre, (y[p] - south) * per_metre
        i, j = int(min(max(v, 0), terrain.shape[0] - 2)), int(min(max(u, 0), terrain.shape[1] - 2))
        a, b, c, d = terrain[i, j], terrain[i, j + 1], terrain[i + 1, j], terrain[i + 1, j + 1]
        above = z[p] - (a + (u - j) * (b - a) + (v - i) * (c - a + (u - j) * (d - c - b + a)))
        allowed = level + slack[i, j]
        low[p] = above < -_LOW_NOISE_DEPTH - allowed or (pits[p] and above < -allowed)
        ground[p] = not (low[p] or pierced[p]) and -2 * allowed <= above <= allowed
