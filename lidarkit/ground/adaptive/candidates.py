"""The lowest point of each cell, and how likely each is to be ground."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lidarkit.geometry.kernels import kernel
from lidarkit.ground.adaptive.evidence import Evidence
from lidarkit.ground.adaptive.network import Network
from lidarkit.ground.adaptive.patch import Patch
from lidarkit.ground.local import LocalPoints

# In cells. A large area is judged in overlapping blocks, so that memory stays bounded.
_BLOCK, _OVERLAP, _COARSEST = 768, 96, 16


@dataclass(frozen=True)
class Candidates:
    """One point for each cell of a grid whose rows run north from `corner`.

    Attributes
    ----------
    index : 2D array of int32
        The lowest point that could be solid ground, or -1.
    second, top : 2D array of float32
        The height of the next such point, which is infinite without one, and of the highest echo.
    water : array of bool
        The points that came with the class of water.
    """

    xyz: tuple[np.ndarray, np.ndarray, np.ndarray]
    cell: float
    corner: tuple[float, float]
    index: np.ndarray
    second: np.ndarray
    top: np.ndarray
    water: np.ndarray

    @classmethod
    def of(cls, points: LocalPoints) -> "Candidates":
        # Low points stay in. Under a closed canopy they are all the ground that there is.
        solid = points.usable & ~points.pierced
        solid = solid if solid.any() else points.usable
        # A metre, doubled until the points are less than three cells apart.
        cell = 2.0 ** max(math.ceil(math.log2(max(points.spacing, 1) / 2.8)), 0)
        points.grid(cell)  # Refuses an area that is too large.
        west, south = (edge // (_COARSEST * cell) * _COARSEST * cell for edge in points.box[:2])
        shape = (
            max(math.ceil((points.box[3] - south) / cell), 1),
            max(math.ceil((points.box[2] - west) / cell), 1),
        )
        xyz = points.x, points.y, points.z
        index, second, top = _extremes(*xyz, points.usable, solid, west, south, cell, *shape)
        return cls(xyz, cell, (west, south), index, second, top, points.water)

    def evidence(self, rows: slice, columns: slice) -> Evidence:
        """The evidence on the candidates within a window that starts at whole coarse cells."""
        occupied = self.index[rows, columns] >= 0
        index, cell = self.index[rows, columns][occupied], np.float32(self.cell)
        x, y, z = (values[index] for values in self.xyz)
        x = (x - np.float32(self.corner[0])) / cell - np.float32(columns.start)
        y = (y - np.float32(self.corner[1])) / cell - np.float32(rows.start)
        cover, gap = (heights[rows, columns][occupied] - z for heights in (self.top, self.second))
        gap[np.isinf(gap)] = -0.5
        return Evidence(Patch.of(x, y, z / cell, occupied), cover, gap, self.water[index])

    def log_odds(self, networks: Sequence[Network]) -> np.ndarray:
        """For each cell, the log-odds that its candidate is ground; minus infinity without one."""
        odds = np.full(self.index.shape, -np.inf, np.float32)
        for rows, inner_rows in _blocks(self.index.shape[0]):
            for columns, inner_columns in _blocks(self.index.shape[1]):
                occupied = self.index[rows, columns] >= 0
                if occupied[inner_rows, inner_columns].any():
                    block = np.full(occupied.shape, -np.inf, np.float32)
                    block[occupied] = self.evidence(rows, columns).log_odds(networks)
                    odds[rows, columns][inner_rows, inner_columns] = block[
                        inner_rows, inner_columns
                    ]
        return odds


def _blocks(length: int) -> Iterator[tuple[slice, slice]]:
    """Each block with its overlap, and the block's own part of that."""
    count = max(math.ceil((length - 2 * _OVERLAP) / _BLOCK), 1)
    size = math.ceil(length / count / _COARSEST) * _COARSEST
    for start in range(0, length, size):
        first = max(start - _OVERLAP, 0)
        yield slice(first, start + size + _OVERLAP), slice(start - first, start - first + size)


@kernel
def _extremes(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    usable: np.ndarray,
    solid: np.ndarray,
    west: float,
    south: float,
    cell: float,
    rows: int,
    columns: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    index = np.full((rows, columns), -1, np.int32)
    low, top = (
        np.full((rows, columns), np.inf, np.float32),
        np.full((rows, columns), -np.inf, np.float32),
    )
    second, per_metre = low.copy(), 1 / cell
    for p in range(len(x)):
        if usable[p]:
            i, j = (
                min(int((y[p] - south) * per_metre), rows - 1),
                min(int((x[p] - west) * per_metre), columns - 1),
            )
            top[i, j] = max(top[i, j], z[p])
            if z[p] <= second[i, j] and solid[p]:
                second[i, j] = max(low[i, j], z[p])
                # Equal heights are settled by place, so the points' order is of no account.
                q = index[i, j]
                if z[p] < low[i, j] or (z[p] == low[i, j] and (x[p], y[p]) < (x[q], y[q])):
                    low[i, j], index[i, j] = z[p], p
    return index, second, top
