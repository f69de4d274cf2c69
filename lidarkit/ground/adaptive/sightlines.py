"""Evidence from looking in eight directions, which tells a roof from a terrace or a bridge.

A roof is reached by a step up from every side, a terrace from some, and a bridge from two. The
eight readings are sorted, so that the evidence does not depend on which way is north.
"""

import numpy as np

from lidarkit.geometry.kernels import kernel, on_threads
from lidarkit.ground.adaptive.patch import Patch

_DIRECTIONS = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
_RANKS = np.array([0, 1, 3, 5, 7])
_REACH = 60.0


def steps_climbed(patch: Patch) -> np.ndarray:
    """Rows: the net height of the walls climbed on the way here, and the rise above a 17° ramp.

    The last two are for walls on opposite sides, which a bridge has and a terrace has not.
    """
    readings = np.empty((2, 8, len(patch.z)), np.float32)
    on_threads(
        lambda k: _climb(*patch.arrays, *_DIRECTIONS[k], readings[0, k], readings[1, k]), range(8)
    )
    both = np.minimum(readings[0, :4], readings[0, :3:-1])
    ranked = on_threads(lambda reading: _ranked(reading, _RANKS), readings)
    return np.vstack([*ranked, both.max(axis=0), both.mean(axis=0)])


def water_in_sight(patch: Patch, is_water: np.ndarray) -> np.ndarray:
    """How near known water is, summed over the directions. No house has water on every side."""
    total, out = np.zeros_like(patch.z), np.empty((3, len(patch.z)), np.float32)
    for direction in _DIRECTIONS if is_water.any() else ():
        _look(*patch.arrays, is_water, np.zeros_like(out[:2]), *direction, out)
        total += np.sqrt(np.maximum(1 - out[2] / np.float32(0.2 * _REACH), 0))
    return total


def ground_in_sight(patch: Patch, is_ground: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Rows: the rise from the next ground, the same above that ground's slope, and its distance."""
    readings = np.empty((3, 8, len(patch.z)), np.float32)
    on_threads(
        lambda k: _look(*patch.arrays, is_ground, slopes, *_DIRECTIONS[k], readings[:, k]), range(8)
    )
    ranks = _RANKS, _RANKS, _RANKS[::2].copy()
    return np.concatenate(on_threads(lambda k: _ranked(readings[k], ranks[k]), range(3)))


@kernel
def _climb(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    occupied: np.ndarray,
    owner: np.ndarray,
    di: int,
    dj: int,
    walls: np.ndarray,
    ramp: np.ndarray,
) -> None:
    rows, columns = owner.shape
    state = np.zeros((2, columns, 2), np.float32)  # This row and the one before.
    for step_i in range(rows):
        i = step_i if di >= 0 else rows - 1 - step_i
        for step_j in range(columns):
            j = step_j if dj >= 0 else columns - 1 - step_j
            p, wall, rise = owner[i, j], 0.0, 0.0
            if 0 <= i - di < rows and 0 <= j - dj < columns:
                q = owner[i - di, j - dj]
                wall, rise = state[(i - di) & 1, j - dj, 0], state[(i - di) & 1, j - dj, 1]
                run, dz = np.sqrt((x[p] - x[q]) ** 2 + (y[p] - y[q]) ** 2), z[p] - z[q]
                # Going down counts sooner than going up, so that doubt ends on the ground.
                if dz > 0.6 + 0.6 * run or dz < -0.2 - 0.4 * run:
                    wall += dz
                wall, rise = max(wall - 0.02 * run, 0.0), max(rise + dz - 0.3 * run, 0.0)
            state[i & 1, j, 0], state[i & 1, j, 1] = wall, rise
            if occupied[i, j]:
                walls[p], ramp[p] = wall, rise


@kernel
def _look(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    occupied: np.ndarray,
    owner: np.ndarray,
    is_ground: np.ndarray,
    slopes: np.ndarray,
    di: int,
    dj: int,
    out: np.ndarray,
) -> None:
    rows, columns = owner.shape
    seen = np.full((2, columns), -1, np.int32)  # The last ground passed, in this row and before.
    for step_i in range(rows):
        i = step_i if di >= 0 else rows - 1 - step_i
        for step_j in range(columns):
            j = step_j if dj >= 0 else columns - 1 - step_j
            p, q = owner[i, j], -1
            if 0 <= i - di < rows and 0 <= j - dj < columns:
                q, before = seen[(i - di) & 1, j - dj], owner[i - di, j - dj]
                if before != p and is_ground[before]:
                    q = before
            seen[i & 1, j] = q
            if occupied[i, j]:
                out[0, p], out[1, p], out[2, p] = 0, 0, 0.2 * _REACH
                if q >= 0:
                    dx, dy, dz = x[p] - x[q], y[p] - y[q], z[p] - z[q]
                    run = np.sqrt(dx * dx + dy * dy)
                    # Terrain strays from a guess about as the root of the distance.
                    trust = 3 / np.sqrt(run + 1) * min(max(2 - run / _REACH, 0.0), 1.0)
                    out[0, p] = trust * dz
                    out[1, p] = trust * (dz - slopes[0, q] * dx - slopes[1, q] * dy)
                    out[2, p] = 0.2 * min(run, _REACH)


@kernel
def _ranked(readings: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Sort each column in place, whole rows at a time, and return some of the rows."""
    for start in range(0, readings.shape[1], 1024):
        for sweep in range(8):
            for k in range(sweep & 1, 7, 2):
                low, high = readings[k, start : start + 1024], readings[k + 1, start : start + 1024]
                for p in range(len(low)):
                    low[p], high[p] = min(low[p], high[p]), max(low[p], high[p])
    return readings[ranks]
