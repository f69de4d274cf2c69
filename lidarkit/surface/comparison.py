"""One terrain model against another: two sensors, or two dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from lidarkit.core.crs import height_unit
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of, cell_area, gradient, raster_like, single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.documents.page import Chapter, write_document
from lidarkit.errors import LidarkitError, require_between
from lidarkit.geometry import variogram
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.plotting.pictures import colour_scale, draw_raster
from lidarkit.surface.coregistration import Coregistration, in_one_system, stable_mask
from lidarkit.surface.coregistration import coregister as find_shift
from lidarkit.surface.error_model import nmad, scatter_by_slope

_OUTLIER = 4.0  # Standard deviations from which a cell is taken to have changed.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DemComparison(Result):
    """What `lk.surface.compare_dems` found. Heights are in metres, on the coarser of the grids.

    Attributes
    ----------
    difference : xarray.DataArray
        The DEM minus the reference.
    detection_limit : xarray.DataArray
        The level of detection: the least difference that is not put down to error.
    volumes : pandas.DataFrame
        For "lost", "gained" and "net": the `area` in m² of the detected change, and its `volume`
        and `uncertainty` in m³. The uncertainty is at the chosen confidence.
    shift : Coregistration or None
        How the DEM was moved first.
    """

    difference: xr.DataArray
    detection_limit: xr.DataArray
    volumes: pd.DataFrame
    shift: Coregistration | None
    _slope: np.ndarray
    _confidence: float

    @property
    def change(self) -> xr.DataArray:
        """The difference where it exceeds the level of detection, and NaN elsewhere."""
        values = self.difference.values
        change = np.where(np.abs(values) > self.detection_limit.values, values, np.float32(np.nan))
        return self.difference.copy(data=change).assign_attrs(long_name="Detected change")

    def by_slope(self, breaks: Sequence[float] = (5, 15, 30)) -> pd.DataFrame:
        """Statistics of the difference between some breaks of the reference's slope, in degrees."""
        edges = [0, *breaks, 90]
        if not (np.diff(edges) > 0).all():
            raise LidarkitError(f"breaks must rise, between 0 and 90 degrees, unlike {breaks!r}.")
        names = {n: f"{edges[n]:g}–{edges[n + 1]:g}°" for n in range(len(edges) - 1)}
        return self._statistics(np.digitize(self._slope, breaks), names, "slope")

    def by_cover(self, cover: xr.DataArray, names: Mapping[int, str] | None = None) -> pd.DataFrame:
        """Statistics of the difference for each code in a raster of classes, on any grid."""
        cover = single_band(cover, "by_cover")
        found = regrid(cover, self.difference, "nearest").values.astype(float).round()
        return self._statistics(found, names or {}, "cover")

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The difference, and the part of it that is above the level of detection."""
        figure, panels = figure_and_axes(
            ax, 10.5, 5, panels=2, simulated=is_simulated(self.difference)
        )
        reach = float(np.nanquantile(np.abs(self.difference), 0.99)) or 1.0
        rasters = {"DEM minus reference": self.difference, "Detected change": self.change}
        for axes, (title, raster) in zip(panels, rasters.items(), strict=True):
            axes.set(title=title, facecolor="#d9d9d9")
            draw_raster(axes, raster, None, "RdBu", (-reach, reach))
        scale = colour_scale(raster.values, "RdBu", (-reach, reach))
        figure.colorbar(scale, ax=panels, label="Difference (m)", shrink=0.8, extend="both")
        return figure

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the maps, the statistics by slope and the volumes as one .html report.

        A file that was read is replaced only if you say to `overwrite`.
        """
        whole = self._statistics(np.zeros(self._slope.shape), {0: "All"}, "slope")
        slopes = pd.concat([self.by_slope(), whole]).reset_index()
        slopes.columns = ["Slope", "Cells", "Mean", "Median", "Deviation", "NMAD", "RMSE"]
        volumes = self.volumes.rename(str.capitalize).map("{:z,.1f}".format).reset_index()
        volumes.columns = ["Change", "Area (m²)", "Volume (m³)", "Uncertainty (m³)"]
        first = "after the shift was removed" if self.shift else "with no shift removed"
        chapters = [
            Chapter(
                "Differences",
                f"The DEM minus the reference in metres, {first}, by the reference's slope. NMAD "
                "is a standard deviation that outliers do not sway.",
                table=slopes,
                figures=[self.plot()],
            ),
            Chapter(
                "Volumes",
                "Only cells beyond the level of detection count. The uncertainty is at "
                f"{100 * self._confidence:g}% confidence, and allows for errors that neighbouring "
                "cells share.",
                table=volumes,
            ),
        ]
        title = "DEM comparison report"
        return write_document(path, title, self._card(), chapters, self.difference, overwrite)

    def _statistics(self, groups: np.ndarray, names: Mapping[int, str], title: str) -> pd.DataFrame:
        values = self.difference.values.astype(float)
        known = np.isfinite(values) & np.isfinite(groups)
        rows = {
            names.get(code, code): {
                "cells": len(dz),
                "mean": dz.mean(),
                "median": dz.median(),
                "std": dz.std(),
                "nmad": nmad(dz.to_numpy()),
                "rmse": (dz**2).mean() ** 0.5,
            }
            for code, dz in pd.Series(values[known]).groupby(groups[known].astype(int))
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(title)

    def _card(self) -> Card:
        unit, size = ("km³", 1e9) if self.volumes["volume"].abs().max() > 1e8 else ("m³", 1)
        digits = 3 if size > 1 else 1
        facts = {
            str(name).capitalize(): f"{volume / size:,.{digits}f} ± {error / size:,.{digits}f} "
            f"{unit} over {area / 1e4:,.2f} ha"
            for name, area, volume, error in self.volumes.itertuples()
        }
        low, high = (float(f(self.detection_limit)) for f in (np.nanmin, np.nanmax))
        facts["Level of detection"] = (
            f"{low:.3g} to {high:.3g} m by slope, at {100 * self._confidence:g}% confidence"
        )
        if shift := self.shift:
            facts["Moved first by"] = (
                f"{shift.dx:+.2f} m east, {shift.dy:+.2f} m north, {shift.dz:+.2f} m up"
            )
        return Card("DEM against DEM", facts, simulated=is_simulated(self.difference))


def compare_dems(
    dem: xr.DataArray,
    reference: xr.DataArray,
    *,
    stable: Any = None,
    coregister: bool = True,
    confidence: float = 0.95,
) -> DemComparison:
    """Subtract a reference from a DEM, and tell real change from error.

    Parameters
    ----------
    dem, reference : xarray.DataArray
        The later and the earlier model. They may differ in grid, CRS and unit.
    stable : polygons, path or boolean raster, optional
        Ground that did not change, from which shift and error are found. By default, all ground
        whose difference is not an outlier, which serves if most of it is unchanged.
    coregister : bool
        Remove the shift between the two first. Leave it in to grade one sensor against another.
    confidence : float
        The chance that an unchanged cell stays under the level of detection.
    """
    require_between(0.5, 0.999999, "", confidence=confidence)
    dem, reference = in_one_system(dem, reference, "compare_dems")
    shift = find_shift(dem, reference, stable=stable) if coregister else None
    moved = shift.apply(dem) if shift else dem
    like = dem if transform_of(dem).a > 1.01 * transform_of(reference).a else reference
    boxes = np.array([box_of(dem), box_of(reference)])
    (west, south), (east, north) = boxes[:, :2].max(0), boxes[:, 2:].min(0)
    like = like.sel(x=slice(west, east), y=slice(north, south))
    if like.size < 4:
        raise LidarkitError("The two models do not overlap. Check the CRS of each.")
    earlier, later = (regrid(model, like, classes=False) for model in (reference, moved))
    dz = later.values.astype(float) * height_unit(dem) - earlier.values * height_unit(reference)
    slope = np.degrees(np.arctan(np.hypot(*gradient(earlier, "compare_dems"))))

    unchanged = candidates = np.isfinite(dz) & stable_mask(stable, like)
    if np.count_nonzero(unchanged) < 3:
        raise LidarkitError("The two models share no stable cells. Check their CRS, and `stable`.")
    for _ in range(1 if stable is not None else 4):
        sigma = scatter_by_slope(dz, slope, unchanged)
        unchanged = candidates & (np.abs(dz - np.median(dz[unchanged])) <= _OUTLIER * sigma)
    sigma = np.maximum(np.where(np.isnan(dz), np.nan, sigma), 1e-4)
    correlation = variogram.correlation(np.where(unchanged, dz / sigma, np.nan))

    factor, area = ndtri((1 + confidence) / 2), cell_area(like, "compare_dems")
    lost, gained = dz < -factor * sigma, dz > factor * sigma
    rows = {
        name: {
            "area": area * np.count_nonzero(cells),
            "volume": area * sign * dz[cells].sum() + 0.0,
            "uncertainty": area
            * factor
            * variogram.error_of_sum(np.where(cells, sigma, 0), *correlation),
        }
        for name, cells, sign in (
            ("lost", lost, -1),
            ("gained", gained, 1),
            ("net", lost | gained, 1),
        )
    }

    def raster(values: np.ndarray, name: str, label: str, cmap: str) -> xr.DataArray:
        values = values.astype(np.float32)
        return raster_like(earlier, values, name, dem, label=label, cmap=cmap, units="m")

    return DemComparison(
        difference=raster(dz, "difference", "DEM minus reference", "RdBu"),
        detection_limit=raster(factor * sigma, "detection_limit", "Level of detection", "viridis"),
        volumes=pd.DataFrame.from_dict(rows, orient="index"),
        shift=shift,
        _slope=slope,
        _confidence=confidence,
    )
