"""What changed between two images, by iteratively reweighted multivariate alteration detection."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats
from skimage.filters import threshold_otsu

from lidarkit.core.classes import GREY, RED
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import raster_like
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.imagery.change.images import usable_bands
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster

_FITTED_CELLS, _ROUNDS = 100_000, 50
# The automatic threshold lets through at most this share of cells that hold only normal noise.
_FALSE_ALARMS = 1e-3
# Reweighting shrinks the variance, and with one or two bands without end. It stops at this factor.
_SHRINK = 9.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Change(Result):
    """What `detect_change` found, on the grid of the earlier image.

    Attributes
    ----------
    magnitude : xarray.DataArray
        How far each cell changed, in multiples of the median cell's change.
    threshold : float
        The magnitude above which a cell counts as changed.
    """

    magnitude: xr.DataArray
    threshold: float

    @property
    def changed(self) -> xr.DataArray:
        """A boolean raster of the cells above the threshold."""
        return raster_like(
            self.magnitude, self.magnitude.values > self.threshold, "changed", cmap="Reds", units=""
        )

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The magnitude as a map and as a histogram, and the changed cells."""
        figure, (left, middle, right) = figure_and_axes(
            ax, 10.5, 3.5, panels=3, simulated=is_simulated(self.magnitude)
        )
        reach = 2.5 * self.threshold
        draw_raster(left, self.magnitude, None, "magma", (0, reach))
        middle.hist(self.magnitude.values.ravel(), 80, range=(0, reach), color=GREY, log=True)
        middle.axvline(self.threshold, color=RED, label="Threshold")
        middle.set(xlabel="Magnitude (median cell = 1)", ylabel="Cells")
        middle.legend(frameon=False)
        key = {"classes": {0: "unchanged", 1: "changed"}, "colors": {0: "#e8e8e8", 1: RED}}
        draw_raster(right, self.changed.where(self.magnitude.notnull()).assign_attrs(key), None)
        left.set_title("Magnitude (bright is large)")
        right.set_title("Changed cells")
        return figure

    def _card(self) -> Card:
        count, cells = int(self.changed.sum()), int(self.magnitude.count())
        facts = {
            "Changed": f"{count:,} of {cells:,} cells ({count / cells:.1%})",
            "Threshold": f"{self.threshold:.2f} times the median cell's change",
        }
        return Card("Change between two images", facts, simulated=is_simulated(self.magnitude))


def detect_change(
    before: xr.DataArray,
    after: xr.DataArray,
    *,
    threshold: float | None = None,
    smoothing: float = 0.5,
    exclude: object = None,
) -> Change:
    """Find the cells that changed between two images, without labels.

    Any gain and offset of each band is allowed for, so the images need no calibration, and may
    have different bands and grids. More than half of the cells must be unchanged.

    Parameters
    ----------
    threshold : float, optional
        In multiples of the median cell's change. By default Otsu's split of the histogram, but
        never so low that plain noise would pass.
    smoothing : float
        The standard deviation, in cells, of a Gaussian that smooths the magnitude.
    exclude : boolean raster or polygons, optional
        Cloud, shadow and whatever else should be left out.
    """
    require_between(0, 100, "cells", smoothing=smoothing)
    like, first, second, known = _paired(before, after, exclude, "detect_change")
    squares, freedom = _alteration(first, second)
    magnitude = np.zeros(like.shape)
    magnitude[known] = np.sqrt(squares / stats.chi2.median(freedom))
    weight = ndimage.gaussian_filter(known.astype(float), smoothing)
    magnitude = ndimage.gaussian_filter(magnitude, smoothing) / np.where(known, weight, np.nan)
    if threshold is None:
        # A few extreme cells, such as glints, would otherwise be split off as the only change.
        values = np.minimum(magnitude[known], np.quantile(magnitude[known], 0.999))
        noise = np.sqrt(stats.chi2.isf(_FALSE_ALARMS, freedom) / stats.chi2.median(freedom))
        threshold = max(threshold_otsu(values), noise)
    require_positive("", threshold=threshold)
    made = raster_like(
        like,
        magnitude.astype(np.float32),
        "magnitude",
        after,
        label="Change (median cell = 1)",
        cmap="magma",
        units="",
    )
    return Change(magnitude=made, threshold=float(threshold))


def match_radiometry(
    image: xr.DataArray, reference: xr.DataArray, *, exclude: object = None
) -> xr.DataArray:
    """An image with the gain and offset of each band matched to another date's.

    They are fitted on the quarter of the cells that changed least, so that an index such as NDVI
    can be compared between the dates. `exclude` is as for `detect_change`.
    """
    _, own, theirs, _ = _paired(image, reference, exclude, "match_radiometry")
    if not len(own) == len(theirs) == image.sizes.get("band", 1):
        raise LidarkitError(
            "match_radiometry needs the same bands in both images, none of them marked as bad. "
            "Choose them with .isel(band=[...])."
        )
    squares = _alteration(own, theirs)[0]
    steady = squares <= np.quantile(squares, 0.25)
    own, theirs = own[:, steady].astype(float), theirs[:, steady].astype(float)
    # The reduced major axis: both dates are noisy, so least squares would flatten the gain.
    gain = theirs.std(axis=1) / np.where(np.ptp(own, axis=1), own.std(axis=1), np.inf)
    offset = theirs.mean(axis=1) - gain * own.mean(axis=1)
    bands = usable_bands(image, "match_radiometry")
    values = np.empty(bands.shape, np.float32)
    for number, band in enumerate(bands):
        values[number] = gain[number] * band.values + offset[number]
    along = {name: coord for name, coord in image.coords.items() if coord.dims == ("band",)}
    matched = raster_like(
        bands,
        values if "band" in image.dims else values[0],
        str(image.name or "image"),
        reference,
        label="Matched image",
        cmap="gray",
        units=reference.attrs.get("units", ""),
    )
    return matched.assign_coords(along)


def _paired(
    first: xr.DataArray, second: xr.DataArray, exclude: object, step: str
) -> tuple[xr.DataArray, np.ndarray, np.ndarray, np.ndarray]:
    """The first's grid, both images as (band, cell), and the mask of those cells."""
    like = usable_bands(first, step)
    other = regrid(usable_bands(second, step), like, classes=False, what="One image")
    stacks = [
        c.values.astype(np.result_type(c.dtype, np.float32), copy=False) for c in (like, other)
    ]
    like = like[0]
    # An undeclared frame of zeros would pass for ground that is perfectly unchanged.
    usable = [np.isfinite(s).all(axis=0) & (s.any(axis=0) | (len(s) == 1)) for s in stacks]
    known = usable[0] & usable[1]
    if exclude is not None:
        known &= ~cells_in(exclude, like, "exclude")
    if known.sum() < (needed := 10 * sum(map(len, stacks))):
        raise LidarkitError(
            f"The images share {known.sum()} usable cells, and {step} needs {needed} for so many "
            "bands. Check their overlap and `exclude`, or choose fewer bands."
        )
    return like, stacks[0][:, known], stacks[1][:, known], known


def _alteration(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, int]:
    """Each cell's χ² of change, and its degrees of freedom (Nielsen, 2007).

    The differences of the two images' canonical variates are uncorrelated, and the weights make
    the fit follow the cells that did not change.
    """
    both, split = np.vstack([first, second]), len(first)
    fitted = both[:, :: both.shape[1] // _FITTED_CELLS + 1].astype(float)
    spread = np.where(np.ptp(fitted, axis=1), fitted.std(axis=1), np.inf)[:, None]
    weights = np.ones(fitted.shape[1])
    for _ in range(_ROUNDS):
        centre = np.average(fitted, axis=1, weights=weights)[:, None]
        standard = (fitted - centre) / spread
        covariance = (standard * weights) @ standard.T / weights.sum()
        a, b = _whitening(covariance[:split, :split]), _whitening(covariance[split:, split:])
        u, rho, v = np.linalg.svd(a @ covariance[:split, split:] @ b.T, full_matrices=False)
        variates = np.hstack([u.T @ a, -v @ b]) / np.sqrt(2 * np.maximum(1 - rho, 1e-9))[:, None]
        squares = ((variates @ standard) ** 2).sum(axis=0)
        scale = max(np.median(squares) / stats.chi2.median(len(rho)), 1.0)
        weights, earlier = special.chdtrc(len(rho), squares / max(scale / _SHRINK, 1)), weights
        if np.abs(weights - earlier).mean() < 1e-4:
            break
    blocks = np.array_split(both, both.shape[1] // _FITTED_CELLS + 1, axis=1)
    parts = [((variates @ ((block - centre) / spread)) ** 2).sum(axis=0) for block in blocks]
    return np.concatenate(parts) / scale, len(rho)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """A matrix that gives unit covariance. Bands that are constant or repeated drop out."""
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-10 * variances[-1]
    if not kept.any():
        raise LidarkitError("One image has the same value everywhere. Check that file.")
    return (axes[:, kept] / np.sqrt(variances[kept])).T
