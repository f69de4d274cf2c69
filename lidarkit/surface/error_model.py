"""The error of a difference of two DEMs: its size on each slope."""

import numpy as np

_CELLS_A_CLASS, _MOST_CLASSES = 400, 10


def nmad(values: np.ndarray) -> float:
    """The median absolute deviation, scaled to be the standard deviation of normal errors."""
    return float(1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values))))


def scatter_by_slope(dz: np.ndarray, slope: np.ndarray, stable: np.ndarray) -> np.ndarray:
    """Each cell's standard deviation: the NMAD of stable cells as steep as it is."""
    order = np.argsort(slope[stable], kind="stable")
    classes = np.array_split(order, int(np.clip(len(order) // _CELLS_A_CLASS, 1, _MOST_CLASSES)))
    slopes, errors = slope[stable], dz[stable]
    middles = [np.median(slopes[members]) for members in classes]
    # Where heights are rounded, most differences can be equal, and the NMAD is zero.
    scatter = [nmad(errors[members]) or errors[members].std() for members in classes]
    return np.interp(slope, middles, scatter)
