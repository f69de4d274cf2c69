"""Which neighbour each cell drains to. Arrays in, arrays out.

Every cell takes its steepest way down. The pits that this leaves are joined over their lowest
passes, and the path from each pass down to its pit is reversed (Cordonnier and others, 2019). So
water crosses a depression along its bed, and not in the straight lines that routing over a
filled DEM gives.

The kernels work on flat indices into a grid with a border of NaN.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from lidarkit.geometry.grid import fill_gaps
from lidarkit.geometry.groups import root_of
from lidarkit.geometry.kernels import in_blocks, kernel

# A cell's way is a neighbour, from 0 to 7 clockwise from east, or one of these.
_LEAVES, _PIT, _STUCK, _OUTSIDE = 8, 9, 10, 11
_DOWN, _ACROSS = np.array([0, 1, 1, 1, 0, -1, -1, -1]), np.array([1, 1, 0, -1, -1, -1, 0, 1])
_D8_CODES = np.array([*2 ** np.arange(8), 0, 0, 0, np.nan], np.float32)
# A pass is numbered cell * _SIDES + side: one of the first four neighbours, or off the ground.
_SIDES, _OFF = 5, 4


class Routes(NamedTuple):
    """How water moves over a grid.

    Attributes
    ----------
    codes
        The D8 code of each cell: 0 at an outlet, NaN off the ground.
    receivers
        The flat index of the cell that each drains to: itself at an outlet, -1 off the ground.
    filled
        The level at which water spills from each cell.
    """

    codes: np.ndarray
    receivers: np.ndarray
    filled: np.ndarray


def route(heights: np.ndarray, width: float, length: float) -> Routes:
    """Route water over heights whose voids are NaN. Those within the ground are bridged."""
    padded = np.pad(bridged(heights), 1, constant_values=np.nan)
    z, columns = padded.ravel(), padded.shape[1]
    steps, spans = _DOWN * columns + _ACROSS, np.hypot(_DOWN * length, _ACROSS * width)
    ways, shore = np.full(len(z), _OUTSIDE, np.uint8), np.zeros(len(z), bool)
    in_blocks(_descend, len(z), z, steps, 1 / spans, ways, shore, block=2**19)
    _cross_flats(z, steps, spans, ways, np.flatnonzero(ways == _STUCK))
    basins, count = _label_basins(steps, ways)
    passes = _lowest_passes(z, steps, basins, count, _passes(steps, basins, shore))
    levels = _open_passes(z, steps, basins, count, passes, ways)
    filled = np.maximum(z, levels[basins]).reshape(padded.shape)[1:-1, 1:-1]

    ways = ways.reshape(padded.shape)[1:-1, 1:-1].copy()
    jumps = np.append(_DOWN * heights.shape[1] + _ACROSS, [0] * 4).astype(np.int32)
    receivers = np.arange(ways.size, dtype=np.int32) + jumps[ways.ravel()]
    receivers[ways.ravel() == _OUTSIDE] = -1
    return Routes(_D8_CODES[ways], receivers, filled)


def bridged(z: np.ndarray) -> np.ndarray:
    """Lakes and holes in the data do not swallow a river, as the sea around it does."""
    voids = np.isnan(z)
    if not voids.any():
        return z
    labels, _ = ndimage.label(np.pad(voids, 1, constant_values=True), np.ones((3, 3)))
    enclosed = labels[1:-1, 1:-1] > 1
    return np.where(enclosed, fill_gaps(z), z) if enclosed.any() else z


@kernel
def _descend(
    start: int,
    stop: int,
    z: np.ndarray,
    steps: np.ndarray,
    per_metre: np.ndarray,
    ways: np.ndarray,
    shore: np.ndarray,
) -> None:
    for cell in range(start, stop):
        if np.isnan(z[cell]):
            continue
        way, steepest, at_edge = _STUCK, 0.0, False
        for k in range(8):
            fall = (z[cell] - z[cell + steps[k]]) * per_metre[k]
            at_edge |= np.isnan(fall)
            if fall > steepest:
                way, steepest = k, fall
        ways[cell], shore[cell] = _LEAVES if at_edge and way == _STUCK else way, at_edge


@kernel
def _cross_flats(
    z: np.ndarray, steps: np.ndarray, spans: np.ndarray, ways: np.ndarray, stuck: np.ndarray
) -> None:
    """Lead each flat to its exits by the cheapest paths, where the middle costs less than a bank.

    A flat without an exit is led to one of its cells, which becomes a pit.
    """
    clearance = np.full(len(z), 255, np.uint8)  # Cells to higher ground, found in two sweeps.
    for i in range(2 * len(stuck)):
        cell = stuck[i if i < len(stuck) else 2 * len(stuck) - 1 - i]
        for step in steps:
            beyond = 0 if z[cell + step] > z[cell] else clearance[cell + step]
            clearance[cell] = min(clearance[cell], beyond + 1)
    front = [(0.0, 0, 0) for _ in range(0)]
    for cell in stuck:
        for k in range(8):
            if z[cell + steps[k]] == z[cell] and ways[cell + steps[k]] != _STUCK:
                heapq.heappush(front, (spans[k] / clearance[cell] ** 2, cell, k))
    for i in range(-1, len(stuck)):
        if i >= 0 and ways[stuck[i]] == _STUCK:
            front.append((0.0, stuck[i], _PIT))
        while front:
            cost, cell, way = heapq.heappop(front)
            if ways[cell] != _STUCK:
                continue
            ways[cell] = way
            for k in range(8):
                near = cell + steps[k]
                if ways[near] == _STUCK:
                    heapq.heappush(front, (cost + spans[k] / clearance[near] ** 2, near, k ^ 4))


@kernel
def _label_basins(steps: np.ndarray, ways: np.ndarray) -> tuple[np.ndarray, int]:
    """The number of the pit that each cell drains to: 0 if it leaves, -1 off the ground."""
    basins, count = np.full(len(ways), -1, np.int32), 1
    for start in range(len(ways)):
        if ways[start] == _OUTSIDE:
            continue
        end = start
        while basins[end] < 0 and ways[end] < _LEAVES:
            end += steps[ways[end]]
        if basins[end] < 0:
            basins[end] = count if ways[end] == _PIT else 0
            count += ways[end] == _PIT
        cell = start
        while cell != end:
            basins[cell] = basins[end]
            cell += steps[ways[cell]]
    return basins, count


@kernel
def _passes(steps: np.ndarray, basins: np.ndarray, shore: np.ndarray) -> np.ndarray:
    """Every place where one basin meets another, or the edge of the ground."""
    passes, count = np.empty(_SIDES * len(basins), np.int32), 0  # Untouched pages cost nothing.
    for cell in range(len(basins)):
        if basins[cell] >= 0:
            for side in range(_OFF):
                other = basins[cell + steps[side]]
                passes[count] = cell * _SIDES + side
                count += (other >= 0) & (other != basins[cell])
            passes[count] = cell * _SIDES + _OFF
            count += shore[cell] & (basins[cell] > 0)
    return passes[:count]


@kernel
def _lowest_passes(
    z: np.ndarray, steps: np.ndarray, basins: np.ndarray, count: int, passes: np.ndarray
) -> np.ndarray:
    """The minimum spanning tree of the basins, by Borůvka's rounds. It uses up `passes`."""
    group, tree, joined = np.arange(count), np.empty(count - 1, np.int64), 0
    left = len(passes)
    while left:
        best, lowest, kept = np.full(count, -1), np.full((count, 2), np.inf), 0
        for number in passes[:left]:
            cell, side = divmod(number, _SIDES)
            near = cell if side == _OFF else cell + steps[side]
            pair = group[basins[cell]], group[0 if side == _OFF else basins[near]]
            if pair[0] != pair[1]:
                passes[kept], kept = number, kept + 1
                # Of two passes of one height, that with the lower foot is the steeper way.
                top, foot = max(z[cell], z[near]), min(z[cell], z[near])
                for g in pair:
                    if top < lowest[g, 0] or (top == lowest[g, 0] and foot < lowest[g, 1]):
                        best[g], lowest[g, 0], lowest[g, 1] = number, top, foot
        left = kept
        for number in best:
            if number >= 0:
                cell, side = divmod(number, _SIDES)
                first = root_of(group, basins[cell])
                second = root_of(group, basins[cell + steps[side]] if side != _OFF else np.int32(0))
                if first != second:
                    group[max(first, second)], tree[joined] = min(first, second), number
                    joined += 1
        for basin in range(count):
            group[basin] = group[group[basin]]
    return tree[:joined]


@kernel
def _open_passes(
    z: np.ndarray,
    steps: np.ndarray,
    basins: np.ndarray,
    count: int,
    passes: np.ndarray,
    ways: np.ndarray,
) -> np.ndarray:
    """Lead each pit over its pass, inwards from the edge. Gives each basin's spill level."""
    # Each basin has a linked list of its passes' ends, of which end ^ 1 is the far one.
    cells, owners = np.empty((2, 2 * len(passes)), np.int64)
    first, following = np.full(count, -1), np.empty(2 * len(passes), np.int64)
    for end in range(len(cells)):
        cell, side = divmod(passes[end // 2], _SIDES)
        cells[end] = cell + steps[side] if end % 2 and side != _OFF else cell
        owners[end] = 0 if end % 2 and side == _OFF else basins[cells[end]]
        following[end], first[owners[end]] = first[owners[end]], end
    levels, reached = np.full(count, np.nan), [0]
    levels[0] = -np.inf
    while reached:
        basin = reached.pop()
        end = first[basin]
        while end >= 0:
            cell, inner = cells[end ^ 1], owners[end ^ 1]
            if np.isnan(levels[inner]):
                levels[inner] = max(levels[basin], z[cell], z[cells[end]])
                reached.append(inner)
                side = passes[end // 2] % _SIDES
                way = _LEAVES if side == _OFF else side if end % 2 else side ^ 4
                while ways[cell] != _PIT:
                    down = np.int64(ways[cell])
                    ways[cell], way, cell = way, down ^ 4, cell + steps[down]
                ways[cell] = way
            end = following[end]
    return levels
