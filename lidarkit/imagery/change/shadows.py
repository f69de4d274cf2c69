"""Shadow, from the valley of an image's brightness histogram."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage, signal

from lidarkit.core.classes import BLUE, GREY
from lidarkit.core.history import is_simulated, name_of
from lidarkit.core.raster import raster_like
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.change.images import usable_bands
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster

_BINS = 256
# A dark peak must stand this many standard errors, and this share of its height, above the valley.
_SIGNIFICANCE, _DEPTH = 4.0, 0.2
# Without one, shadow shows as a shelf: this share of the cells far below the commonest brightness.
_SHELF = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Shadows(Result):
    """What `find_shadows` found.

    Attributes
    ----------
    brightness : xarray.DataArray
        The mean of the bands, in the image's own unit.
    threshold : float
        The brightness below which a cell is in shadow. NaN if the histogram shows none.
    """

    brightness: xr.DataArray
    threshold: float

    @property
    def mask(self) -> xr.DataArray:
        """A boolean raster of the cells in shadow."""
        return raster_like(
            self.brightness,
            self.brightness.values < self.threshold,
            "shadow",
            cmap="Blues",
            units="",
        )

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The histogram with its split, and the shadow over the brightness."""
        figure, (left, right) = figure_and_axes(
            ax, 9.5, 4, panels=2, simulated=is_simulated(self.brightness)
        )
        centres, counts, _ = _histogram(self.brightness.values)
        left.fill_between(centres, counts, color=GREY, label="Lit")
        left.fill_between(
            centres, counts, where=centres < self.threshold, color=BLUE, label="Shadow"
        )
        left.set(xlabel="Brightness", ylabel="Cells", ylim=(0, None))
        left.legend(frameon=False)
        # Cloud may saturate, or the ground would be too dark to judge the mask on.
        white = centres[np.searchsorted(counts.cumsum(), 0.97 * counts.sum())]
        draw_raster(right, self.brightness, None, "gray", (centres[0], white))
        draw_raster(right, self.mask.assign_attrs(classes={1: "shadow"}, colors={1: BLUE}), None)
        return figure

    def _card(self) -> Card:
        facts = {"In shadow": f"{int(self.mask.sum()) / int(self.brightness.count()):.1%}"}
        notes = []
        if np.isnan(self.threshold):
            notes = [
                "The histogram has no dark peak or shelf. If you see shadow, give a threshold."
            ]
        else:
            facts["Brightness below"] = f"{self.threshold:.4g}"
        return Card("Shadow", facts, notes, simulated=is_simulated(self.brightness))


def find_shadows(
    image: xr.DataArray, *, threshold: float | None = None, max_share: float = 0.4
) -> Shadows:
    """Mask the shadow in an image, at the valley between its dark and its lit cells.

    Brightness is the mean of the bands; where their wavelengths are known, of those up to the
    near infrared. Where shadow forms only a shelf beside the main peak, the split is at that peak's
    foot. Clear water is as dark as shadow, and is masked with it.

    Parameters
    ----------
    threshold : float, optional
        The brightness to split at, in the image's unit, in place of the valley.
    max_share : float
        A valley with more than this share of the cells below it parts two kinds of land cover,
        and is passed over.
    """
    require_between(0, 1, "", max_share=max_share)
    if "wavelength" in getattr(image, "coords", ()) and "band" in image.dims:
        short = image["wavelength"].values <= 1000
        image = image.isel(band=short) if short.any() else image
    bands = usable_bands(image, "find_shadows")
    stack = bands.values
    # Zero in every band is the frame around a scene.
    values = np.where(stack.any(axis=0), stack.mean(axis=0, dtype=np.float32), np.float32(np.nan))
    if not np.isfinite(values).any():
        raise LidarkitError(f"{name_of(image, 'The image')} has no cell with data in every band.")
    if threshold is None:
        threshold = _valley(values, max_share)
    else:
        require_between(0, np.inf, "", threshold=threshold)
    brightness = raster_like(
        bands, values, "brightness", cmap="gray", units=image.attrs.get("units", "")
    )
    return Shadows(brightness=brightness, threshold=threshold)


def _histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Bin centres, smoothed counts, and the bins that each count is in effect a mean of."""
    values = values[np.isfinite(values)]
    low, middle, high = np.quantile(values, [0.0005, 0.5, 0.995])
    high = min(high, middle + 4 * (middle - low))  # Cloud would crowd all else into a few bins.
    margin = 0.05 * (high - low) or 0.5
    counts, edges = np.histogram(values, _BINS, (low - margin, high + margin))
    # Digital numbers come in steps, whose comb of peaks must be smoothed away.
    steps = np.diff(np.unique(values[:: values.size // 100_000 + 1]))
    sigma = float(np.clip(np.median(steps) / (edges[1] - edges[0]), 3, 20)) if len(steps) else 3
    smooth = ndimage.gaussian_filter1d(counts.astype(float), sigma, mode="constant")
    return (edges[1:] + edges[:-1]) / 2, smooth, 2 * np.sqrt(np.pi) * sigma


def _valley(values: np.ndarray, max_share: float) -> float:
    """The valley above the darkest clear peak that is not itself a speck beside the next."""
    centres, counts, pooled = _histogram(values)
    valleys, found = signal.find_peaks(-counts, prominence=0)
    depth, share = found["prominences"], counts.cumsum()[valleys] / counts.sum()
    peak = counts[valleys] + depth
    clear = (depth > _DEPTH * peak) & (depth > _SIGNIFICANCE * np.sqrt(2 * peak / pooled))
    clear &= share <= max_share
    if not clear.any():
        return _shelf(centres, counts, max_share)
    return float(centres[valleys[clear & (share >= 0.25 * share[clear].max())][0]])


def _shelf(centres: np.ndarray, counts: np.ndarray, max_share: float) -> float:
    """The foot of the main peak, if far more cells lie below it than a normal tail would hold."""
    top, share = int(counts.argmax()), counts.cumsum() / counts.sum()
    width = top - np.flatnonzero(counts[:top] < 0.607 * counts[top]).max(initial=0)  # One sigma.
    if top <= 4 * width or share[top - 4 * width] < _SHELF:
        return np.nan
    # The foot is where the histogram sags furthest under a line from its dark end to its peak.
    foot = (np.linspace(0, counts[top], top + 1) - counts[: top + 1]).argmax()
    return float(centres[foot]) if share[foot] <= max_share else np.nan
