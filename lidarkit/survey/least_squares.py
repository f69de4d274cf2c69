"""Robust least squares on tie planes, whose own heights are eliminated.

Every unknown is measured in its prior standard deviation, so the priors add the identity to the
normal matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lidarkit.geometry.robust import huber, tukey
from lidarkit.survey.ties import Ties

# Tukey's weights shrink Gaussian scores to this share of the normal matrix: E[ψ²] / E[w].
_SCORE_SHARE = 0.66


class Anchors(NamedTuple):
    """Observations of absolute height: design rows, misfits and variances."""

    design: np.ndarray
    misfit: np.ndarray
    variance: np.ndarray


class Solution(NamedTuple):
    """A step for the unknowns, their covariance, and the weight that each observation got."""

    step: np.ndarray
    covariance: np.ndarray
    weights: np.ndarray
    anchor_weights: np.ndarray


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation about zero, from the median."""
    return float(1.4826 * np.median(np.abs(values))) if len(values) else 0.0


def normal_matrix(design: sparse.csr_array, plane: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """AᵀWA after the height of each plane has been eliminated."""
    weighted = sparse.diags_array(weights) @ design
    by_plane = _summing(plane, np.bincount(plane, weights)[plane] ** -0.5) @ weighted
    return (design.T @ weighted - by_plane.T @ by_plane).toarray()


def solve(
    design: sparse.csr_array,
    ties: Ties,
    anchors: Anchors,
    current: np.ndarray,
    constraints: np.ndarray,
) -> Solution:
    """The step from `current` that best reconciles the strips, with `constraints` · unknowns = 0.

    Huber's weights come first, as they cannot lose a strip that is far from all the others.
    """
    plane, precision = ties.plane, 1 / ties.variance
    misfit_deviation = np.sqrt(ties.variance - 1 / np.bincount(plane, precision)[plane])
    weights, anchor_weights = precision, 1 / anchors.variance
    step, identity = np.zeros(len(current)), np.eye(len(current))

    def misfits(step: np.ndarray) -> np.ndarray:
        heights = ties.height + design @ step
        return (
            heights - (np.bincount(plane, weights * heights) / np.bincount(plane, weights))[plane]
        )

    def improved(normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pulls = anchors.design.T * anchor_weights
        covariance = _constrained_inverse(normal + pulls @ anchors.design + identity, constraints)
        gradient = design.T @ (weights * misfits(0 * step)) + pulls @ anchors.misfit + current
        return -covariance @ gradient, covariance

    for reweigh in (huber, tukey):
        for _ in range(20):
            normal = normal_matrix(design, plane, weights)
            before, (step, covariance) = step, improved(normal)
            standardised = misfits(step) / misfit_deviation
            # Noise-free data must not claim more than a tenth of the noise floor.
            scale = max(robust_deviation(standardised), 0.1)
            weights = precision * reweigh(standardised / scale) / scale**2
            standardised = (anchors.misfit + anchors.design @ step) / np.sqrt(anchors.variance)
            scale = max(robust_deviation(standardised), 1)
            anchor_weights = reweigh(standardised / scale) / anchors.variance / scale**2
            if (np.abs(step - before) <= 0.2 * np.sqrt(np.abs(np.diag(covariance))) + 1e-9).all():
                break

    # Neighbouring planes share errors. Scores summed by block show how much that costs.
    normal = normal_matrix(design, plane, weights)
    covariance = improved(normal)[1]
    scores = _summing(ties.block, weights * misfits(step)) @ design
    expected = _SCORE_SHARE * np.sum(covariance * normal)
    inflation = max(np.sum(covariance * (scores.T @ scores).toarray()) / max(expected, 1e-9), 1)
    weights = weights / inflation
    return Solution(*improved(normal / inflation), weights, anchor_weights)


def heights_left_out(
    design: sparse.csr_array,
    ties: Ties,
    heights: np.ndarray,
    weights: np.ndarray,
    constraints: np.ndarray,
    fold: np.ndarray,
    applied: np.ndarray,
) -> np.ndarray:
    """The `heights` of each fold, after the `applied` unknowns that the other folds give."""
    corrected = heights.copy()
    for number in np.unique(fold):
        own, rest = np.flatnonzero(fold == number), np.flatnonzero(fold != number)
        plane, weight = np.unique(ties.plane[rest], return_inverse=True)[1], weights[rest]
        level = np.bincount(plane, weight * heights[rest]) / np.bincount(plane, weight)
        normal = normal_matrix(design[rest], plane, weight) + np.eye(len(applied))
        pull = design[rest].T @ (weight * (heights[rest] - level[plane]))
        corrected[own] -= design[own] @ (
            applied * (_constrained_inverse(normal, constraints) @ pull)
        )
    return corrected


def _summing(group: np.ndarray, factors: np.ndarray) -> sparse.csr_array:
    """The matrix that adds up rows by group, each times its factor."""
    return sparse.csr_array((factors, (group, np.arange(len(group)))))


def _constrained_inverse(matrix: np.ndarray, constraints: np.ndarray) -> np.ndarray:
    # Rounding in a very precise normal matrix could otherwise outweigh the priors.
    ridge = np.diag(1e-13 * np.diag(matrix))
    inverse = linalg.cho_solve(linalg.cho_factor(matrix + ridge), np.eye(len(matrix)))
    if len(constraints):
        pull = inverse @ constraints.T
        inverse -= pull @ np.linalg.solve(constraints @ pull, pull.T)
    return inverse
