"""Evidence from whole surfaces: candidates joined wherever no step lies between them."""

import numpy as np

from lidarkit.geometry.groups import root_of
from lidarkit.geometry.kernels import kernel
from lidarkit.ground.adaptive.patch import Patch

#: Neighbours are joined if they differ in height by less than step + slope × distance. With the
#: third value they are also joined along a steady slope of any steepness, which a wall is not.
JOINS = ((0.1, 0.15, False), (0.25, 0.5, False), (0.2, 0.3, True))
_SMALL, _LARGE = 8, 20_000  # cells
_WALL = 0.8  # cells of height


def segment(patch: Patch, step: float, slope: float, steady: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's segment, and rows about that segment.

    They are its area, the drop at its rim, the share of the rim that drops, the share of its
    outline that is the edge of the data and so tells nothing; how much the height varies along
    the top and along the foot of the drop; and how far its walls are parallel, and at right angles.
    Eaves are level and square, and the water below a shore is level too.
    """
    labels = _join(patch.x, patch.y, patch.z, patch.owner, step, slope, steady)
    border = np.concatenate([patch.owner[[0, -1]].ravel(), patch.owner[:, [0, -1]].ravel()])
    cut = np.bincount(labels[border], minlength=labels.max() + 1)
    return labels, _describe(labels, patch.z, patch.owner, cut).take(labels, axis=1)


def segment_mean(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each candidate, the mean of `values` over its segment."""
    return (np.bincount(labels, values) / np.bincount(labels))[labels]


@kernel
def _join(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    owner: np.ndarray,
    step: float,
    slope: float,
    steady: bool,
) -> np.ndarray:
    """The segment of each candidate, numbered from 0."""
    rows, columns = owner.shape
    labels = np.arange(len(z)).astype(np.int32)
    rises = np.zeros((columns + 1, 2), np.float32)  # The last two in each column, and in this row.
    for i in range(rows):
        rises[columns] = 0
        for j in range(columns):
            p = owner[i, j]
            for q, line in ((owner[max(i - 1, 0), j], j), (owner[i, max(j - 1, 0)], columns)):
                if p == q:
                    continue
                run = np.sqrt((x[p] - x[q]) ** 2 + (y[p] - y[q]) ** 2)
                joined = abs(z[p] - z[q]) < step + slope * min(run, 3.0)
                if steady:
                    rise = (z[p] - z[q]) / (run + 0.1)
                    change = max(abs(rise - rises[line, 0]), abs(rise - rises[line, 1]))
                    joined |= change < 0.15 + 0.3 * abs(rise)
                    rises[line, 0], rises[line, 1] = rise, rises[line, 0]
                if joined and labels[p] != labels[q]:
                    a, b = root_of(labels, p), root_of(labels, q)
                    labels[max(a, b)] = min(a, b)
    count = 0
    for p in range(len(z)):  # A parent comes before its children, so one pass reaches the roots.
        if labels[p] == p:
            labels[p], count = count, count + 1
        else:
            labels[p] = labels[labels[p]]
    return labels


@kernel
def _describe(labels: np.ndarray, z: np.ndarray, owner: np.ndarray, cut: np.ndarray) -> np.ndarray:
    sums, walls = np.zeros((len(cut), 8)), np.zeros((len(cut), 3), np.complex128)
    for p in owner.ravel():
        sums[labels[p], 0] += 1
    for i in range(owner.shape[0]):
        for j in range(owner.shape[1]):
            p = owner[i, j]
            for q in (owner[max(i - 1, 0), j], owner[i, max(j - 1, 0)]):
                if labels[p] != labels[q]:
                    high, low = (p, q) if z[p] > z[q] else (q, p)
                    top, foot = np.float64(z[high]), np.float64(z[low])
                    drop = min(top - foot, 5.0)
                    for k, term in enumerate((1.0, drop, 1.0, top, top**2, foot, foot**2)):
                        sums[labels[high], k + 1] += term
                    sums[labels[low], 1] += 1
                    sums[labels[low], 2] -= drop
                    if drop > _WALL and sums[labels[high], 0] > _SMALL:
                        turn = _facing(labels, owner, i, j, labels[high]) ** 2
                        for k, power in enumerate((1 + 0j, turn, turn * turn)):
                            walls[labels[high], k] += power
    rows = np.empty((8, len(cut)), np.float32)
    for s in range(len(cut)):
        rim, drops = sums[s, 1] + 2, max(sums[s, 3], 1.0)
        rows[0, s] = np.log(min(max(sums[s, 0], 1.0), _LARGE))
        rows[1, s], rows[2, s] = sums[s, 2] / rim, 3 * sums[s, 3] / rim
        rows[3, s] = 6 * cut[s] / (cut[s] + rim)
        for k in (4, 6):
            variance = sums[s, k + 1] / drops - (sums[s, k] / drops) ** 2
            rows[2 + k // 2, s] = min(np.sqrt(max(variance, 0.0)), 6.0)
        for k in (1, 2):
            rows[5 + k, s] = 4 * abs(walls[s, k]) / (walls[s, 0].real + 10)
    return rows


@kernel
def _facing(labels: np.ndarray, owner: np.ndarray, i: int, j: int, label: int) -> complex:
    """The direction from a cell on a segment's rim into the segment, as a unit complex number."""
    total = 0j
    for di in range(-3, 4):
        for dj in range(-3, 4):
            row, column = (
                min(max(i + di, 0), len(owner) - 1),
                min(max(j + dj, 0), len(owner[0]) - 1),
            )
            if di * di + dj * dj <= 10 and labels[owner[row, column]] == label:
                total += complex(dj, di)
    return total / max(abs(total), 1e-9)
