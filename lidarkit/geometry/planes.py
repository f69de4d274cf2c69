"""Planes fitted to many small neighbourhoods at once."""

import numpy as np


def fit_planes(dx: np.ndarray, dy: np.ndarray, z: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """Least-squares planes, one for each row of neighbours: height at (0, 0), dz/dx and dz/dy.

    A slope is held back in any direction where the neighbours spread less than `damping`.
    """
    mean_x, mean_y, mean_z = dx.mean(1), dy.mean(1), z.mean(1)
    u, v, w = dx - mean_x[:, None], dy - mean_y[:, None], z - mean_z[:, None]
    uu, vv = (u * u).mean(1), (v * v).mean(1)
    ridge = damping**2 + 1e-9 * (uu + vv) + 1e-30
    uu, vv = uu + ridge, vv + ridge
    uv, uw, vw = (u * v).mean(1), (u * w).mean(1), (v * w).mean(1)
    determinant = uu * vv - uv * uv
    slope_x, slope_y = (vv * uw - uv * vw) / determinant, (uu * vw - uv * uw) / determinant
    return np.stack([mean_z - slope_x * mean_x - slope_y * mean_y, slope_x, slope_y], axis=1)


def principal_axes(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising variances and the axes, as columns, of each (point, 3) group of neighbours.

    The first axis is the normal of the group's plane, and the first variance the scatter about it.
    """
    centred = groups - groups.mean(axis=-2, keepdims=True)
    return axes_of(np.swapaxes(centred, -1, -2) @ centred / groups.shape[-2])


def axes_of(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`principal_axes` from covariance matrices. The normal points up."""
    variances, axes = np.linalg.eigh(covariances)
    axes[..., 0] *= np.copysign(1, axes[..., -1:, 0])
    return np.abs(variances), axes
