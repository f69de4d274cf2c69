"""Principal components and the minimum noise fraction, of tables and of cubes."""

from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import xarray as xr
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from lidarkit.core.classes import BLUE, GREY
from lidarkit.geometry.grid import MAX_CELLS
from lidarkit.imagery.fingerprint import Fingerprint
from lidarkit.imagery.samples import Moments, SampleError, by_blocks, checked
from lidarkit.imagery.stack import Stack, cells_of
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes

_LARGE = 1_000_000  # Values in a cube.


def whitening(covariance: np.ndarray) -> np.ndarray:
    """The (band, direction) matrix that gives unit variance, without directions that have none."""
    spread = np.sqrt(np.diag(covariance).clip(0))
    spread[spread == 0] = np.inf
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = values > 1e-11 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]) / spread[:, None]


def principal_axes(
    covariance: np.ndarray, noise: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Falling eigenvalues and their (component, band) vectors, in units of `noise` if given."""
    basis = np.eye(len(covariance)) if noise is None else whitening(noise)
    values, vectors = np.linalg.eigh(basis.T @ covariance @ basis)
    axes = (basis @ vectors).T[::-1]
    # An eigenvector's sign is arbitrary, and would differ between machines.
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return values[::-1].clip(0), axes * np.sign(largest)[:, None]


class _Rotation(
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
    auto_wrap_output_keys=None,  # type: ignore[call-arg]
):
    _needs_noise = False
    _bands: Fingerprint | None = None

    def __init__(self, n_components: int | float | None = None) -> None:
        self.n_components = n_components

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the components of a (sample, band) table or a (band, y, x) cube."""
        if _is_cube(X):
            stack = Stack(X)
            signal, noise = self._gather(stack)
            if signal.count < 2:
                filled = [np.isfinite(stack.read(rows)).any(axis=(1, 2)) for rows in stack.strips()]
                stack.drop_empty_bands(np.any(filled, axis=0))
                signal, noise = self._gather(stack)
            self.bands_, self._simulated = stack.use[0], "simulated" in stack.attrs
            self.n_features_in_, self._bands = len(self.bands_), Fingerprint.of(stack)
        else:
            X = checked(self, X, ensure_min_samples=2)
            self.bands_, self._simulated = np.ones(X.shape[1], bool), False
            signal, noise, self._bands = Moments(), Moments(), None
            signal.add(X)
            if self._needs_noise:
                noise.add(X[:-1], X[1:])
        if (noise if self._needs_noise else signal).count < 2:
            raise SampleError(
                f"{type(self).__name__} needs more cells that have a value in every band."
            )
        self._noise = noise.covariance / 2 if self._needs_noise else None
        if not np.trace(signal.covariance if self._noise is None else self._noise) > 0:
            raise SampleError("Every band is constant, so there are no components to find.")
        self.eigenvalues_, axes = principal_axes(signal.covariance, self._noise)
        shares = self.eigenvalues_ / self.eigenvalues_.sum()
        self.n_components_ = self._n_features_out = count = self._count(shares)
        self.mean_, self.components_ = signal.mean, axes[:count]
        self.explained_variance_ = self.eigenvalues_[:count]
        self.explained_variance_ratio_ = shares[:count]
        return self

    def transform(self, X: Any, *, check_bands: bool = True) -> Any:
        """The components of a table as a table, and those of a cube as a cube.

        With `check_bands`, a cube is refused whose bands differ from those of the cube that was
        fitted in name, order, wavelength, unit or scale.
        """
        check_is_fitted(self)
        if _is_cube(X):
            stack, name = Stack(X, [self.bands_]), type(self).__name__
            if check_bands and self._bands:
                self._bands.require_same(stack, f"The {name}")
            return _map_cube(stack, self._project, self.n_components_, f"{name} component")
        X = checked(self, X, reset=False)
        return self._project(X if self.bands_.all() else X[:, self.bands_])

    def inverse_transform(self, X: Any) -> Any:
        """The good bands as the kept components rebuild them: without the rest, so less noisy."""
        check_is_fitted(self)
        back = self.components_ if self._noise is None else self.components_ @ self._noise
        if _is_cube(X):
            stack = Stack(X, [np.ones(self.n_components_, bool)])
            return _map_cube(
                stack, lambda cells: cells @ back + self.mean_, len(self.mean_), "Rebuilt band"
            )
        return np.asarray(X) @ back + self.mean_

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The scree plot: each component's eigenvalue, with the kept ones in colour."""
        check_is_fitted(self)
        values, kept = self.eigenvalues_[: max(30, self.n_components_)], self.n_components_
        figure, (axes,) = figure_and_axes(ax, 6, 2.8, simulated=self._simulated)
        share = self.explained_variance_ratio_.sum()
        axes.set(
            title=f"{type(self).__name__}: {kept} components hold {share:.1%}",
            xlabel="Component",
            ylabel="Variance ÷ noise variance" if self._needs_noise else "Variance",
            yscale="log",
        )
        number = np.arange(len(values)) + 1
        axes.plot(number, values, "o-", color=GREY, ms=3, label="left out")
        axes.plot(number[:kept], values[:kept], "o", color=BLUE, ms=5, label="kept")
        axes.legend(frameon=False)
        return figure

    def _gather(self, stack: Stack) -> tuple[Moments, Moments]:
        """The moments of a cube's cells, and of their differences from a neighbour."""
        # Single precision is twice as fast. It must show that it sufficed, or be done again.
        for dtype in [np.float32] * (stack.first.size > _LARGE) + [np.float64]:
            signal, noise = Moments(dtype), Moments(dtype)
            for rows in stack.strips():
                cells = stack.read(slice(rows.start, rows.stop + 1)).transpose(1, 2, 0)
                signal.add(cells[: rows.stop - rows.start])
                if self._needs_noise:
                    noise.add(cells[:-1, :-1], cells[1:, 1:])
            if all(_is_resolved(moments) for moments in (signal, noise) if moments.count > 1):
                break
        return signal, noise

    def _count(self, shares: np.ndarray) -> int:
        wanted = self.n_components
        if wanted is None:
            return len(shares)
        if isinstance(wanted, Integral) and 1 <= int(wanted) <= len(shares):
            return int(wanted)
        if isinstance(wanted, Real) and 0 < float(wanted) < 1:
            return min(int(np.searchsorted(shares.cumsum(), float(wanted))) + 1, len(shares))
        raise SampleError(
            f"n_components must be a count from 1 to {len(shares)}, or a share of the variance "
            f"between 0 and 1, not {wanted!r}."
        )

    def _project(self, cells: np.ndarray) -> np.ndarray:
        # The mean is taken off the few components, which saves a pass over the many bands.
        axes = self.components_.astype(cells.dtype)
        origin = (axes @ self.mean_)[:, None]
        out = np.empty((len(axes), len(cells)), cells.dtype)

        def project(rows: slice) -> None:
            with np.errstate(invalid="ignore"):
                np.subtract(axes @ cells[rows].T, origin, out=out[:, rows])

        by_blocks(project, *cells.shape)
        return out.T


class PCA(_Rotation):
    """Principal components: uncorrelated mixtures of the bands, in falling order of variance.

    A scikit-learn transformer that also takes a (band, y, x) cube, of any size if it is lazy. Bad
    bands are left out, and a cell that lacks a band is NaN in every component.

    Parameters
    ----------
    n_components : int or float, optional
        How many to keep, or the share of the variance that they must hold. By default, all.

    Attributes
    ----------
    components_, mean_, explained_variance_, explained_variance_ratio_, n_components_
        As in scikit-learn's PCA.
    eigenvalues_ : array
        The variance of every component, kept or not.
    bands_ : array of bool
        Which bands are used.

    Examples
    --------
    >>> PCA(0.99).fit([[0, 0], [1, 2], [2, 4]]).explained_variance_.round(6)
    array([5.])
    """


class MNF(_Rotation):
    """Minimum noise fraction: components in falling order of signal to noise (Green et al., 1988).

    The arguments and attributes are those of `PCA`. Noise has unit variance in every component, so
    an eigenvalue near 1 is noise alone. It is estimated from the differences between each cell of
    a cube and its lower right neighbour, or between consecutive rows of a table, which must then
    be neighbours. Constant and repeated bands give no component.
    """

    _needs_noise = True


def _is_resolved(moments: Moments) -> bool:
    """Whether every mixture of the bands varies by far more than single precision rounds off."""
    with np.errstate(invalid="ignore", divide="ignore"):
        covariance = moments.covariance
        spread = np.sqrt(np.diag(covariance))
        correlation = covariance / np.outer(spread, spread)
    in_range = np.isfinite(correlation).all() and spread.min() > 1e-15
    return bool(in_range and np.linalg.eigvalsh(correlation)[0] > 3e-5)


def _is_cube(data: Any) -> bool:
    """Three dimensions, or a raster of one band, whose rows and columns are no table."""
    return getattr(data, "ndim", 0) == 3 or {"y", "x"} <= set(getattr(data, "dims", ()))


def _map_cube(stack: Stack, function: Any, bands: int, label: str) -> xr.DataArray:
    if bands * np.prod(stack.shape) > 5 * MAX_CELLS:
        raise SampleError(
            f"The result would have {bands} bands of {np.prod(stack.shape):,} cells, and the limit "
            f"is {5 * MAX_CELLS:,} values. Keep fewer components, or transform a part of the cube."
        )
    out = np.empty((bands, *stack.shape), np.float32)
    for rows in stack.strips():
        out[:, rows] = function(cells_of(stack.read(rows))).T.reshape(bands, -1, stack.shape[1])
    return stack.raster(out, "components", label=label, cmap="gray", units="").assign_coords(
        band=np.arange(bands) + 1
    )
