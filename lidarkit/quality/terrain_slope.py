"""The slope of the terrain around a checkpoint, which sets its terrain class.

Slopes from cell to cell would not do: in small cells they show the noise, so a bad DEM would widen
its own tolerance. Here the surface is read on one lattice whatever its cells are.
"""

from collections.abc import Callable

import numpy as np

#: Metres: the radius of the ground that counts, and the step of the lattice.
REACH, _STEP = 10.0, 0.5
# Metres: what stands further off the plane, such as a shed left in the DEM, loses weight.
_ON_THE_PLANE = 0.3
_ROUNDS, _AT_ONCE = 8, 500
_SQUARE = np.mgrid[-REACH : REACH + _STEP : _STEP, -REACH : REACH + _STEP : _STEP].reshape(2, -1)
_DISC = _SQUARE[:, np.hypot(*_SQUARE) <= REACH]
_DESIGN = np.column_stack([np.ones(_DISC.shape[1]), *_DISC])


def terrain_slope(
    heights: Callable[[np.ndarray, np.ndarray], np.ndarray],
    x: np.ndarray,
    y: np.ndarray,
    unit: float = 1.0,
) -> np.ndarray:
    """Degrees: the tilt of Huber's robust plane through the ground around each place.

    `heights` gives metres, or NaN, at coordinates whose `unit` is so many metres.
    """
    slopes = np.empty(len(x))
    for start in range(0, len(x), _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        u, v = x[part, None] + _DISC[0] / unit, y[part, None] + _DISC[1] / unit
        slopes[part] = _tilt(heights(u.ravel(), v.ravel()).reshape(u.shape))
    return slopes


def _tilt(z: np.ndarray) -> np.ndarray:
    known, z = np.isfinite(z), np.nan_to_num(z)
    weights = known.astype(float)
    products = (_DESIGN[:, :, None] * _DESIGN[:, None]).reshape(-1, 9)
    for _ in range(_ROUNDS):
        # The ridge makes ground that is too small to show a slope level, the strictest class.
        normal = (weights @ products).reshape(-1, 3, 3) + np.diag([1e-12, 1e-6, 1e-6])
        plane = np.linalg.solve(normal, ((weights * z) @ _DESIGN)[..., None])[..., 0]
        weights = known / np.maximum(np.abs(z - plane @ _DESIGN.T) / _ON_THE_PLANE, 1)
    return np.where(known.any(1), np.degrees(np.arctan(np.hypot(*plane[:, 1:].T))), np.nan)
