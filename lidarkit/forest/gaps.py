"""Gaps in the canopy, and how they change (jprs2016, the paper on plantations)."""

from dataclasses import dataclass, field

import geopandas
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import BLUE, GREEN, ORANGE, RED, YELLOW, legend
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.raster import cell_area, raster_like, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import patches, table_like
from lidarkit.errors import LidarkitError, require_between, require_positive, warn
from lidarkit.forest.canopy import metric_chm
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import draw_raster

_BIN = 0.5  # m
_USUAL_THRESHOLD = 2.0  # m
_CHANGES = {1: "canopy", 2: "gap opened", 3: "gap closed", 4: "gap"}


@dataclass(frozen=True, eq=False, repr=False)
class Gaps(Result):
    """The gaps of one date. `find_gaps` makes them.

    Attributes
    ----------
    threshold : float
        The height in metres below which a cell is open.
    mask : xarray.DataArray
        True in the gaps.
    polygons : geopandas.GeoDataFrame
        Each gap with its `area` in m² and the mean `height` of what grows in it.
    fraction : float
        The gaps' share of the area that has data.
    """

    threshold: float
    mask: xr.DataArray
    polygons: geopandas.GeoDataFrame
    fraction: float
    _chm: xr.DataArray = field(kw_only=True)

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The gaps on the height model, and the threshold in its histogram: two Axes."""
        figure, (plan, chart) = figure_and_axes(
            ax, 10, 4, panels=2, simulated=is_simulated(self.mask), width_ratios=(5, 4)
        )
        chm = self._chm
        draw_raster(plan, chm, "Canopy height", "viridis")
        if self.mask.any() and not self.mask.all() and min(chm.shape) > 1:
            plan.contour(chm["x"], chm["y"], self.mask, [0.5], colors=ORANGE, linewidths=1)
        plan.set_title("Gaps, outlined")
        heights = chm.values[np.isfinite(chm.values)].clip(0)
        chart.hist(heights, np.arange(0, heights.max() + 2 * _BIN, _BIN), color=BLUE, log=True)
        chart.axvline(self.threshold, color=ORANGE, label="threshold")
        chart.set(xlabel="Canopy height (m)", ylabel="Cells")
        chart.legend(frameon=False)
        return figure

    def _card(self) -> Card:
        facts = {
            "Threshold": f"{self.threshold:.1f} m",
            "Open": f"{self.polygons['area'].sum():,.0f} m², or {self.fraction:.1%} of the area",
        }
        title = f"{len(self.polygons):,} gap{'s' * (len(self.polygons) != 1)}"
        return Card(title, facts, simulated=is_simulated(self.mask))


@dataclass(frozen=True, eq=False, repr=False)
class GapChange(Result):
    """The gaps of two dates compared. `compare_gaps` makes it.

    Attributes
    ----------
    classes : xarray.DataArray
        1 canopy on both dates, 2 opened, 3 closed, 4 gap on both dates; 0 where either has no data.
    areas : pandas.DataFrame
        The `area` in m² and the `share` of each class, and its `area_per_year` if `years` is known.
    """

    classes: xr.DataArray
    areas: pd.DataFrame

    def _card(self) -> Card:
        facts = {
            name.capitalize(): f"{row['area']:,.0f} m² ({row['share']:.1%})"
            for name, row in self.areas.iterrows()
        }
        net = self.areas.loc["gap opened"] - self.areas.loc["gap closed"]
        facts["Change in gap area"] = f"{net['area']:+,.0f} m² ({net['share']:+.1%})"
        if "area_per_year" in net:
            facts["Each year"] = f"{net['area_per_year']:+,.1f} m²"
        return Card("Change in the canopy", facts, simulated=is_simulated(self.classes))


def find_gaps(chm: xr.DataArray, *, threshold: float | None = None, min_area: float = 2.0) -> Gaps:
    """Divide a canopy height model into canopy and gaps.

    Parameters
    ----------
    threshold : float, optional
        The height in metres below which a cell is open. By default it is the valley of the
        histogram, between the floor and the canopy.
    min_area : float
        The area of the smallest gap, in m².
    """
    require_between(0, np.inf, "m²", min_area=min_area)
    chm, cell = metric_chm(chm, "find_gaps")
    heights = chm.values
    threshold = _valley(heights[np.isfinite(heights)]) if threshold is None else threshold
    require_positive("metres", threshold=threshold)
    labels, _ = ndimage.label(heights < threshold)
    cells = np.bincount(labels.ravel())
    mask = (labels > 0) & (cells[labels] * cell**2 >= min_area)
    mean = np.bincount(labels.ravel(), np.nan_to_num(heights).ravel()) / cells.clip(1)
    shapes, numbers = patches(labels * mask, transform_of(chm))
    polygons = table_like(chm, {"area": cells[numbers] * cell**2, "height": mean[numbers]}, shapes)
    raster = raster_like(chm, mask, "gaps", label="Gap", cmap="Oranges", units="")
    fraction = float(mask.sum() / np.isfinite(heights).sum())
    return Gaps(float(threshold), raster, polygons, fraction, _chm=chm)


def compare_gaps(before: Gaps, after: Gaps, *, years: float | None = None) -> GapChange:
    """Where gaps opened and closed, on the earlier grid. `years` is the time between the dates."""
    if not (isinstance(before, Gaps) and isinstance(after, Gaps)):
        raise LidarkitError("compare_gaps needs two results of lk.forest.find_gaps.")
    # As an amount, so that a larger cell is open if most of it is.
    is_open = after.mask.astype(np.float32).where(after._chm.notnull())
    later = regrid(is_open, before._chm, classes=False, what="The later model").values
    codes = 1 + (later > 0.5) + 2 * before.mask.values
    codes = np.where(np.isfinite(later + before._chm.values), codes, 0).astype(np.uint8)
    if not codes.any():
        raise LidarkitError("The two dates have no cell with data in common. Check their extents.")
    counts = np.bincount(codes.ravel(), minlength=5)[1:]
    area = counts * cell_area(before._chm, "compare_gaps")
    areas = pd.DataFrame({"area": area, "share": counts / counts.sum()}, list(_CHANGES.values()))
    if years is not None:
        require_positive("years", years=years)
        areas["area_per_year"] = area / years
    areas.attrs = provenance(before.mask, after.mask)
    key = legend(_CHANGES, dict(zip(_CHANGES, (GREEN, RED, BLUE, YELLOW), strict=True)))
    return GapChange(raster_like(before.mask, codes, "gap_change", after.mask, **key), areas)


def _valley(heights: np.ndarray) -> float:
    """The height at which the smoothed histogram lies deepest below the peaks on either side."""
    counts = np.bincount((heights.clip(0, 150) / _BIN).astype(int)).astype(float)
    # Square roots even out the counting noise, and keep the ground's spike from swamping the rest.
    curve = ndimage.gaussian_filter1d(np.sqrt(counts), max(1.0, len(counts) / 30), mode="nearest")
    rims = np.minimum(np.maximum.accumulate(curve), np.maximum.accumulate(curve[::-1])[::-1])
    depth = rims - curve
    if depth.max() < max(0.5, 0.05 * rims[depth.argmax()]):
        warn(
            f"The histogram of heights has no valley, so a gap is taken to be what is lower than "
            f"{_USUAL_THRESHOLD:g} m. Give threshold= to choose."
        )
        return _USUAL_THRESHOLD
    floor = np.flatnonzero(depth >= 0.98 * depth.max())
    return float((floor[len(floor) // 2] + 0.5) * _BIN)
