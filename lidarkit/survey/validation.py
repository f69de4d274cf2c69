"""Whether corrections bring strips together, or only follow their noise."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from lidarkit.survey.least_squares import heights_left_out, normal_matrix, robust_deviation
from lidarkit.survey.matching import Match, Model

_FOLDS = 5
_SURE = 2.0  # Standard errors by which planes that were left out must gain.
_PLAIN = 3.0  # Robust deviations from which an offset between two strips needs no test.
_PLANT_DEPTH = 0.05  # Metres by which two good strips may see into low vegetation differently.


def is_worthwhile(
    model: Model, found: Match, constraints: np.ndarray, applied: np.ndarray, low_plants: bool
) -> bool:
    """Whether the `applied` unknowns remove more than chance would, also on planes left out."""
    ties, solution = found.ties, found.solution
    design = model.design(ties.centres, ties.gradient)
    normal = normal_matrix(design, ties.plane, solution.weights)
    freedom = max(np.sum(solution.covariance * normal), 1)
    if found.unknowns @ normal @ found.unknowns <= chdtri(freedom, 0.01):
        return False

    # The ties were found before the last step, and after all earlier ones.
    heights = ties.height - design @ (found.unknowns - solution.step)
    a, b = ties.patches.pairs()
    before, fitted = (h[b] - h[a] for h in (heights, heights + design @ (applied * found.unknowns)))
    # A small overlap may lie within one fold, where no other could show its offset.
    pairs = pd.Series(before).groupby([ties.patches.strip[a], ties.patches.strip[b]])
    offsets = pairs.median()[pairs.size() >= _FOLDS].abs()
    if low_plants and not (offsets > _PLANT_DEPTH).any():
        return False
    if (offsets > _PLAIN * robust_deviation(fitted)).any():
        return True

    group = ties.block if ties.block.max() >= 4 * _FOLDS else ties.plane
    fold = np.random.default_rng(0).permutation(group.max() + 1)[group] % _FOLDS
    left = heights_left_out(design, ties, heights, solution.weights, constraints, fold, applied)
    gain = np.abs(before) - np.abs(left[b] - left[a])
    error = np.linalg.norm(np.bincount(group[a], gain - gain.mean()))
    return bool(gain.sum() > _SURE * error)
