"""The order of places along a body of water, from its outlet up each of its arms.

Rain that falls evenly on the body and leaves at the outlet has a potential whose contours meet
both banks at right angles, round every bend and island, and which has no pit. Those contours are
the cross sections, and the way in which they split gives the arms.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import cKDTree

from lidarkit.core.vector import burn
from lidarkit.geometry.groups import root_of
from lidarkit.geometry.kernels import kernel

# A body gets about so many nodes, and more if it would otherwise be under three nodes wide.
_NODES, _MOST_NODES, _TILE = 20_000, 500_000, 1024


class Arm(NamedTuple):
    """An arm's `nodes` from its mouth up, and the node that it leaves from (-1 for the stem).

    `along` is the area below each node's cross section, in nodes, and `length` its distance.
    """

    nodes: np.ndarray
    mouth: int
    along: np.ndarray
    length: np.ndarray


class Channel:
    """A polygon as a lattice of nodes at `places`, which are `step` apart."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self._width = 2 * shape.area / shape.length
        fitting = min(math.sqrt(shape.area / _NODES), self._width / 3)
        self.step = max(round(fitting), math.ceil(math.sqrt(shape.area / _MOST_NODES)), 1)
        places = _lattice(shape, self.step)
        pairs = cKDTree(places).query_pairs(1.1 * self.step, output_type="ndarray")
        links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2)
        _, part = connected_components(links, directed=False)
        kept = part == np.bincount(part).argmax()
        self.places, self._links = places[kept], (links + links.T).tocsr()[kept][:, kept]
        self.tree = cKDTree(self.places)

    def arms(self, low_place: np.ndarray, least: float) -> Iterator[Arm]:
        """The arms of at least `least` in area, each after the one that it leaves.

        The outlet is the end of the arm that holds `low_place`.
        """
        links, count = self._links, len(self.places)
        degree = np.diff(links.indptr)
        pinned = sparse.diags_array(degree + (np.arange(count) == 0.0), dtype=float) - links
        solver = splu(pinned.tocsc(), permc_spec="MMD_AT_PLUS_A")
        section = max(round(self._width / self.step), 1)

        def drained_at(outlet: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
            rain = np.ones(count)
            rain[outlet] -= count * shares / shares.sum()
            potential = solver.solve(rain)
            order = np.argsort(-potential, kind="stable")
            small = least / self.step**2
            return potential, order, *_split(order, links.indptr, links.indices, small)

        low = self.tree.query(low_place)[1]
        far_end = drained_at(np.array([low]), np.ones(1))[1][:1]
        reverse, order, arm, _ = drained_at(far_end, np.ones(1))
        # An outlet that fades over a few whole cross sections does not bend those above it.
        outlet = order[arm[order] == arm[low]][: 4 * section]
        shares = reverse[outlet] - reverse[outlet[-1]] + 1e-9
        potential, order, arm, mouths = drained_at(outlet, shares)
        order = order[::-1]
        names, first = np.unique(arm[order], return_index=True)
        for name in names[np.argsort(first)]:
            nodes = order[arm[order] == name]
            # Nodes of one cross section get one value, in whichever order they were sorted.
            knots = np.unique(np.append(np.arange(0, len(nodes), 2 * section), len(nodes) - 1))
            along = np.interp(potential[nodes], potential[nodes[knots]], knots)
            length = np.cumsum(degree[nodes] < 4) * self.step / 2
            yield Arm(nodes, int(mouths[name]), along, length)


def _lattice(shape: shapely.Geometry, step: int) -> np.ndarray:
    """The centres of the squares that a polygon touches. A long river's box is never held whole."""
    shape = shape.buffer(0.55 * step, join_style="mitre", mitre_limit=1.5)
    side, found = _TILE * step, []
    west, south, east, north = (int(edge // step) * step for edge in shape.bounds)
    for left in range(west, east + 1, side):
        for bottom in range(south, north + 1, side):
            size = [min(_TILE, span // step + 1) for span in (north - bottom, east - left)]
            top = bottom + size[0] * step
            part = shapely.clip_by_rect(shape, left, bottom, left + side, top)
            row, column = np.nonzero(burn([part], Affine(step, 0, left, 0, -step, top), (*size,)))
            found.append(np.column_stack([left + (column + 0.5) * step, top - (row + 0.5) * step]))
    return np.concatenate(found)


@kernel
def _split(
    order: np.ndarray, starts: np.ndarray, neighbours: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's arm, and each arm's mouth. Coming down, the smaller of two that meet ends."""
    count = len(order)
    group, arm = np.arange(count), np.arange(count)
    size, mouths = np.zeros(count, np.int64), np.full(count, -1)
    for node in order:
        size[node] = 1
        for other in neighbours[starts[node] : starts[node + 1]]:
            small, large = root_of(group, np.int64(node)), root_of(group, np.int64(other))
            if size[other] and small != large:
                if size[small] > size[large]:
                    small, large = large, small
                group[small] = large
                size[large] += size[small]
                if size[small] < max(least, 2):
                    arm[small] = large
                else:
                    mouths[small] = node
    for node in range(count):
        arm[node] = root_of(arm, node)
    return arm, mouths
