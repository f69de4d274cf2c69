"""Weights that keep outliers from leading a fit."""

import numpy as np

_HUBER, _TUKEY = 1.345, 4.685  # Each is 95% efficient on Gaussian errors.


def huber(misfits: np.ndarray) -> np.ndarray:
    """Weights for standardised misfits that limit an outlier's pull."""
    return _HUBER / np.maximum(np.abs(misfits), _HUBER)


def tukey(misfits: np.ndarray) -> np.ndarray:
    """Weights for standardised misfits that all but remove an outlier."""
    return np.maximum(1 - (misfits / _TUKEY) ** 2, 1e-6) ** 2
