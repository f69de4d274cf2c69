"""How far the errors of a grid's cells are correlated, and what that does to their sum."""

import numpy as np
from scipy import optimize, signal

_PAIRS = 40_000
_FFT_SIDE = 512


def correlation(standardised: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ranges in cells and their shares of the variance, from a raster of stable cells.

    A sum of spherical models is fitted to the variogram (Rolstad, Haug and Denby, 2009). What the
    shares leave of 1 is uncorrelated.
    """
    rng, shape = np.random.default_rng(0), np.array(standardised.shape)
    cells = np.argwhere(np.isfinite(standardised))
    lags, variances = [], []
    for lag in np.unique(np.geomspace(1, max(shape.max() / 2, 1), 16).round()):
        first, angle = rng.choice(cells, _PAIRS), rng.uniform(0, 2 * np.pi, _PAIRS)
        second = first + np.rint(lag * np.column_stack([np.sin(angle), np.cos(angle)])).astype(int)
        inside = ((second >= 0) & (second < shape)).all(1)
        apart = standardised[tuple(first[inside].T)] - standardised[tuple(second[inside].T)]
        if np.count_nonzero(np.isfinite(apart)) >= 100:
            lags.append(lag)
            variances.append(np.nanmean(apart**2) / 2)
    ranges = np.geomspace(2, max(shape.max() / 2, 2), 6)
    if not any(variances):
        return ranges[-1:], np.ones(1)  # Nothing is known, so assume the worst.
    models = np.column_stack([np.ones(len(lags)), 1 - _spherical(np.c_[lags], ranges)])
    sills = optimize.nnls(models, np.array(variances))[0]
    return ranges, sills[1:] / sills.sum()


def error_of_sum(sigma: np.ndarray, ranges: np.ndarray, shares: np.ndarray) -> float:
    """The standard deviation of the sum of cells whose own are `sigma` (zero where left out)."""
    variance = (1 - shares.sum()) * (sigma**2).sum()
    for reach, share in zip(ranges, shares, strict=True):
        if share:
            # Far-reaching correlation hardly changes within a block, so blocks stand for cells.
            step = max(1, min(int(reach / 16), max(sigma.shape) // _FFT_SIDE))
            blocks = sigma
            for axis in (0, 1):
                blocks = np.add.reduceat(blocks, np.arange(0, blocks.shape[axis], step), axis)
            half = int(reach / step)
            weights = _spherical(
                step * np.hypot(*np.ogrid[-half : half + 1, -half : half + 1]), reach
            )
            variance += share * (blocks * signal.oaconvolve(blocks, weights, "same")).sum()
    return float(np.sqrt(max(variance, 0)))


def _spherical(distance: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """The correlation of the spherical model."""
    ratio = np.minimum(distance / reach, 1)
    return 1 - 1.5 * ratio + 0.5 * ratio**3
