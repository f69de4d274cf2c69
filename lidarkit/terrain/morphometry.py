"""The shape of the ground around each cell: slope, aspect, curvature and roughness."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.raster import gradient
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.terrain.cells import Cells, in_strips

_CURVATURES = ("profile", "plan", "tangential", "mean", "gaussian")
_LAU_SIGMA = 0.8  # Cells, in a window of 5 × 5.
_LEAST_EIGENVALUE = 1e-7  # The closed form loses its digits below this.


class _Plane(NamedTuple):
    """Rise per column and per row, and the variance of the heights before and after the fit."""

    across: np.ndarray
    down: np.ndarray
    variance: np.ndarray
    residual: np.ndarray


def slope(dem: xr.DataArray, *, method: str = "horn", sigma: float | None = None) -> xr.DataArray:
    """The steepness of each cell, in degrees. A plane is exact up to its edges and voids.

    Parameters
    ----------
    method : {"horn", "gaussian"}
        Horn's 3 × 3 differences, as GDAL takes them, or derivatives of a Gaussian, which are less
        sensitive to noise.
    sigma : float, optional
        The Gaussian's standard deviation in metres; by default 0.8 cells, in a window of 5 × 5.
    """
    cells = Cells.of(dem, "slope")
    east, north = _gradient(cells, method, sigma)
    steepness = np.sqrt(east**2 + north**2, dtype=np.float32)
    return cells.raster(np.degrees(np.arctan(steepness)), "slope", "°", cmap="magma_r")


def aspect(dem: xr.DataArray, *, method: str = "horn", sigma: float | None = None) -> xr.DataArray:
    """Which way each cell faces, in degrees clockwise from grid north; NaN where it is level.

    The arguments are those of `slope`.
    """
    cells = Cells.of(dem, "aspect")
    east, north = _gradient(cells, method, sigma)
    facing = (np.degrees(np.arctan2(east, north)) + 180).astype(np.float32) % 360
    facing = np.where(np.hypot(east, north) > 1e-9, facing, np.nan)
    return cells.raster(facing, "aspect", "°", cmap="twilight")


def curvature(
    dem: xr.DataArray, kind: str = "profile", *, window: float | None = None
) -> xr.DataArray:
    """The curvature of a quadratic fitted around each cell, in 1/m. Convex ground is positive.

    Parameters
    ----------
    kind : {"profile", "plan", "tangential", "mean", "gaussian"}
        Down the slope; of the contour line; across the slope, at right angles to the ground; the
        mean over all directions; or the product of the extremes, in 1/m². The first three are 0
        where the ground is level.
    window : float, optional
        The side of the fitted square in metres; by default three cells.
    """
    if kind not in _CURVATURES:
        raise LidarkitError(f"kind must be one of {', '.join(_CURVATURES)}, not {kind!r}.")
    cells = Cells.of(dem, "curvature")
    reach = cells.reach(window, 3)
    scale = cells.width, -cells.length, cells.width**2, -cells.area, cells.length**2

    def measure(z: np.ndarray) -> np.ndarray:
        p, q, r, s, t = _quadratic(z, *reach) / np.reshape(scale, (5, 1, 1))
        tilt, stretch = p * p + q * q, 1 + p * p + q * q
        if kind == "gaussian":
            return (r * t - s * s) / stretch**2
        across = q * q * r - 2 * p * q * s + p * p * t
        if kind == "mean":
            return -(across + r + t) / (2 * stretch**1.5)
        tilt = np.where(tilt < 1e-18, np.inf, tilt)
        if kind == "profile":
            return -(p * p * r + 2 * p * q * s + q * q * t) / (tilt * stretch**1.5)
        return -across / (tilt * np.sqrt(tilt if kind == "plan" else stretch))

    values = in_strips(measure, reach[0] + 1, cells.heights())
    unit = "1/m²" if kind == "gaussian" else "1/m"
    return cells.raster(values, f"{kind}_curvature", unit, cmap="RdBu_r")


def roughness(
    dem: xr.DataArray, *, window: float | None = None, detrend: bool = True
) -> xr.DataArray:
    """The root-mean-square height in a square around each cell, in metres.

    Parameters
    ----------
    window : float, optional
        The side of the square in metres, taken to the nearest odd number of cells; by default
        five cells.
    detrend : bool
        Measure heights from the plane that fits the square best. Measured from their mean instead,
        a smooth slope counts as rough.
    """
    cells = Cells.of(dem, "roughness")
    rows, columns = cells.reach(window, 5)

    def measure(z: np.ndarray) -> np.ndarray:
        plane = _plane(z, np.ones(2 * rows + 1), np.ones(2 * columns + 1))
        return np.sqrt(np.maximum(plane.residual if detrend else plane.variance, 0))

    return cells.raster(in_strips(measure, rows, cells.heights()), "roughness", "m", cmap="magma_r")


def eigenvalue_ratio(dem: xr.DataArray, *, window: float | None = None) -> xr.DataArray:
    """How closely the ground's normals agree around each cell: ln(S1/S2) of their tensor.

    It is low on hummocky ground (McKean and Roering, 2004), and stops at 16.1 on a perfect plane.

    Parameters
    ----------
    window : float, optional
        The side of the square in metres; by default three cells.
    """
    cells = Cells.of(dem, "eigenvalue_ratio")
    reach = cells.reach(window, 3)
    size = [2 * half + 1 for half in reach]

    def measure(p: np.ndarray, q: np.ndarray) -> np.ndarray:
        weight = 1 / (1 + p * p + q * q)
        xx, yy, zz, xy, xz, yz = (
            ndimage.uniform_filter(np.nan_to_num(term * weight), size, mode="constant")
            for term in (p * p, q * q, 1, p * q, p, q)
        )
        # Smith's (1961) closed form for the eigenvalues of a symmetric 3 × 3 matrix.
        mean = np.where(np.isnan(p), np.nan, (xx + yy + zz) / 3)
        a, b, c = xx - mean, yy - mean, zz - mean
        spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6)
        determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
        angle = np.arccos(np.clip(determinant / (2 * spread**3 + 1e-300), -1, 1)) / 3
        first, second = (mean + 2 * spread * np.cos(angle - turn) for turn in (0, 2 * np.pi / 3))
        return -np.log(np.maximum(second / first, _LEAST_EIGENVALUE))

    values = in_strips(measure, reach[0], *gradient(cells.dem, "eigenvalue_ratio"))
    return cells.raster(values, "eigenvalue_ratio", cmap="magma")


def gaussian_gradient(cells: Cells, sigma: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Rise over run to the east and north, of planes fitted with Gaussian weights.

    On a full window that is the derivative of a Gaussian. Unlike a convolution, it has no bias
    beside an edge or a void.
    """
    sigmas = [_LAU_SIGMA] * 2
    if sigma is not None:
        require_positive("metres", sigma=sigma)
        sigmas = [max(sigma / side, 0.4) for side in (cells.length, cells.width)]
    halves = [min(round(3 * s), n) for s, n in zip(sigmas, cells.dem.shape, strict=True)]
    weights = [
        np.exp(-0.5 * (np.arange(-half, half + 1) / s) ** 2)
        for half, s in zip(halves, sigmas, strict=True)
    ]

    def both(z: np.ndarray) -> np.ndarray:
        plane = _plane(z, *weights)
        return np.stack([plane.across / cells.width, -plane.down / cells.length])

    east, north = in_strips(both, halves[0], cells.heights(), results=2)
    return east, north


def _gradient(cells: Cells, method: str, sigma: float | None) -> tuple[np.ndarray, np.ndarray]:
    if method == "gaussian":
        return gaussian_gradient(cells, sigma)
    if method != "horn":
        raise LidarkitError(f"method must be 'horn' or 'gaussian', not {method!r}.")
    if sigma is not None:
        raise LidarkitError("sigma smooths only with method='gaussian'. Add that, or leave it out.")
    return gradient(cells.dem, "slope")


def _filter(values: np.ndarray, weights: np.ndarray, axis: int, outside: float = 0) -> np.ndarray:
    return ndimage.correlate1d(values, weights, axis, mode="constant", cval=outside)


def _plane(z: np.ndarray, down: np.ndarray, across: np.ndarray) -> _Plane:
    """The weighted least-squares plane through the known cells of every window."""
    known = np.isfinite(z)
    z = np.where(known, z - (z[known].mean() if known.any() else 0), 0)
    i, j = (np.arange(len(weights)) - len(weights) // 2 for weights in (down, across))

    def sums(values: np.ndarray, degree: int) -> list[np.ndarray]:
        """Weighted sums of the values times 1, j, j², i, ij and i², up to some degree."""
        columns = [_filter(values, down * i**m, 0) for m in range(degree + 1)]
        powers = [(m, n) for m in range(degree + 1) for n in range(degree + 1 - m)]
        return [_filter(columns[m], across * j**n, 1) for m, n in powers]

    total, *moments = sums(known.astype(float), 2)
    total[~known] = np.nan
    x, xx, y, xy, yy, h, xh, yh, hh = (m / total for m in (*moments, *sums(z, 1), *sums(z * z, 0)))
    # The small ridge makes a plane level in any direction along which its cells do not spread.
    xx, yy, xy = xx - x * x + 1e-9, yy - y * y + 1e-9, xy - x * y
    xh, yh, variance = xh - x * h, yh - y * h, hh - h * h
    determinant = xx * yy - xy * xy
    p, q = (xh * yy - yh * xy) / determinant, (yh * xx - xh * xy) / determinant
    return _Plane(p, q, variance, variance - p * xh - q * yh - 1e-9 * (p * p + q * q))


def _quadratic(z: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The least-squares derivatives by column and row: z_j, z_i, z_jj, z_ij and z_ii."""

    def stencils(half: int) -> list[np.ndarray]:
        step = np.arange(-half, half + 1.0)
        bend = step**2 - np.mean(step**2)
        return [np.full(len(step), 1 / len(step)), step / (step @ step), 2 * bend / (bend @ bend)]

    across = stencils(columns)
    along_rows = [_filter(z, stencil, 0, np.nan) for stencil in stencils(rows)]
    orders = ((0, 1), (1, 0), (0, 2), (1, 1), (2, 0))
    fit = np.stack([_filter(along_rows[m], across[n], 1, np.nan) for m, n in orders])

    # Where the window is cut, what is left of one a cell wider is fitted directly.
    i, j = np.mgrid[-rows - 1 : rows + 2, -columns - 1 : columns + 2].reshape(2, -1)
    terms = np.column_stack([i * 0 + 1, j, i, j * j / 2, i * j, i * i / 2])
    norms = np.linalg.norm(terms, axis=0)
    terms = terms / norms
    products = (terms[:, :, None] * terms[:, None]).reshape(-1, 36)
    padded = np.pad(z, ((rows + 1,) * 2, (columns + 1,) * 2), constant_values=np.nan)
    cut = np.argwhere(np.isfinite(z) & np.isnan(fit).any(axis=0))
    for part in np.array_split(cut, len(cut) * len(i) // 2_000_000 + 1):
        row, column = part.T
        near = padded[row[:, None] + i + rows + 1, column[:, None] + j + columns + 1]
        normal = (np.isfinite(near) @ products).reshape(-1, 6, 6)
        right = np.nan_to_num(near - z[row, column, None]) @ terms
        unsolvable = np.linalg.eigvalsh(normal)[:, 0] < 1e-10
        normal[unsolvable], right[unsolvable] = np.eye(6), np.nan
        fit[:, row, column] = (np.linalg.solve(normal, right[..., None])[..., 0] / norms).T[1:]
    return np.where(np.isfinite(z), fit, np.nan)
