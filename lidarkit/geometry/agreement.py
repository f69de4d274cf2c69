"""How well two classifications agree."""

import numpy as np
from numpy.typing import ArrayLike


def kappa(matrix: ArrayLike) -> float:
    """Cohen's kappa of a confusion matrix: 0 for what chance gives, 1 for full agreement.

    It is NaN where there is nothing to count, or only one class.
    """
    counts = np.asarray(matrix, float)
    total, chance = counts.sum(), counts.sum(axis=0) @ counts.sum(axis=1)
    if chance >= total**2:
        return np.nan
    return float((total * np.trace(counts) - chance) / (total**2 - chance))
