"""Height differences between overlapping strips on flat patches (Latypov, 2002)."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core.classes import GREEN, RED
from lidarkit.core.cloud import set_aside_facts
from lidarkit.core.crs import crs_of, crs_units
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import raster_like, raster_on
from lidarkit.documents.page import write_document
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.geometry.grid import Grid
from lidarkit.plotting.display import AxesLike, Card, Figure, Result
from lidarkit.survey.chapters import check_chapters
from lidarkit.survey.flat_patches import USUAL_SCATTER, USUAL_SLOPE, find_differences

_PAIR_COLUMNS = ["strip_a", "strip_b", "patches", "mean_dz", "mean_abs_dz", "rms_dz"]


@dataclass(frozen=True, eq=False, repr=False)
class StripCheck(Result):
    """How well strips agree in height. Differences are in metres whatever the cloud's units.

    Attributes
    ----------
    pairs : pandas.DataFrame
        The columns of `compare_strips`, then `median_dz` and `passed`.
    strips : pandas.DataFrame
        The same figures for each `strip`, as its height minus that of each strip that it overlaps.
    patches : pandas.DataFrame
        Each single comparison: `x`, `y`, `strip_a`, `strip_b`, and `dz`, which is b minus a.
    patch : float
        The side of a patch, in metres.
    limit : float
        The largest mean absolute difference with which a pair passes, in metres.
    notes : tuple of str
        Limits that had to be widened, and strips that could not be checked.
    """

    pairs: pd.DataFrame
    strips: pd.DataFrame
    patches: pd.DataFrame
    patch: float
    limit: float
    notes: tuple[str, ...] = ()
    _crs: pyproj.CRS | None = field(kw_only=True)
    _aside: dict[str, str] = field(kw_only=True, default_factory=dict)

    @property
    def passed(self) -> bool:
        """Whether every pair is within the limit."""
        return bool(self.pairs["passed"].all())

    def difference_map(
        self, strip_a: int | None = None, strip_b: int | None = None
    ) -> xr.DataArray:
        """A raster of the patches, in metres.

        It holds `strip_b` minus `strip_a`; with none named, the highest strip minus the lowest.
        """
        rows, dz = self.patches, self.patches["dz"].abs()
        label, cmap = "Highest strip minus lowest", "magma_r"
        if strip_a is not None or strip_b is not None:
            a, b = rows["strip_a"], rows["strip_b"]
            sign = ((a == strip_a) & (b == strip_b)) * 1 - ((a == strip_b) & (b == strip_a))
            if not sign.any():
                raise LidarkitError(
                    f"Strips {strip_a} and {strip_b} share no flat patch. Name two that `.pairs` "
                    "lists."
                )
            rows, dz = rows[sign != 0], (sign * rows["dz"])[sign != 0]
            label, cmap = f"Strip {strip_b} minus strip {strip_a}", "RdBu_r"
        cell = self.patch / crs_units(self._crs).horizontal
        grid = Grid.around(self.patches["x"].to_numpy(), self.patches["y"].to_numpy(), cell)
        values = np.full(grid.rows * grid.columns, np.nan, np.float32)
        cells = grid.locate(rows["x"].to_numpy(copy=True), rows["y"].to_numpy(copy=True))
        np.fmax.at(values, cells, dz.to_numpy())
        like = raster_on(grid, values.reshape(grid.shape), self._crs)
        return raster_like(like, like.values, "dz", self.patches, label=label, cmap=cmap, units="m")

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The median difference of every pair, and a histogram of all patches."""
        from lidarkit.survey.charts import plot_pairs

        return plot_pairs(self.pairs, self.patches, ax)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the verdict, the tables and the map as one .html report.

        A file that was read is replaced only if you say to `overwrite`.
        """
        chapters = check_chapters(self.pairs, self.strips, self.plot(), self.difference_map())
        title = "Strip check report"
        return write_document(path, title, self._card(), chapters, self.patches, overwrite)

    def _card(self) -> Card:
        worst = self.pairs.iloc[self.pairs["mean_abs_dz"].argmax()]
        facts = {
            "Compared": f"{len(self.strips)} strips in {len(self.pairs)} pairs, "
            f"{len(self.patches):,} times on patches of {self.patch:g} m",
            "Mean absolute difference": f"{self.patches['dz'].abs().mean():.3f} m",
            "Worst pair": f"{worst['strip_a']} and {worst['strip_b']}: "
            f"{worst['mean_abs_dz']:.3f} m, where {self.limit:g} m is allowed",
            "Largest median offset": f"{self.pairs['median_dz'].abs().max():.3f} m",
        }
        failed = np.count_nonzero(~self.pairs["passed"])
        title = f"FAILED: {failed} of {len(self.pairs)} pairs" if failed else "PASSED"
        colour = RED if failed else GREEN
        return Card(
            f"Strip check {title}",
            facts | self._aside,
            self.notes,
            colour,
            is_simulated(self.patches),
        )


def compare_strips(
    cloud: xr.Dataset,
    *,
    patch: float | None = None,
    max_slope: float = USUAL_SLOPE,
    max_scatter: float = USUAL_SCATTER,
    widen: bool = True,
) -> pd.DataFrame:
    """Compare the heights of overlapping strips on flat patches.

    Parameters
    ----------
    cloud : xarray.Dataset
        Two or more strips, classified or not, told apart by `point_source_id` or else by pauses
        in `gps_time`.
    patch : float, optional
        The side of a patch, in metres. By default 5, or more where strips are too sparse for that.
    max_slope : float
        The steepest patch to use, in degrees.
    max_scatter : float
        The roughest patch to use: the standard deviation of its heights about a plane, in metres.
    widen : bool
        Where hardly a patch meets the limits, as on steep or wooded land, take steeper, smaller
        and at last rougher ones, and say so. A `patch` that you give is kept, and so is a limit
        that is stricter than its default.

    Returns
    -------
    pandas.DataFrame
        A row for each pair: `strip_a`, `strip_b`, the number of `patches`, `mean_dz`,
        `mean_abs_dz` and `rms_dz`. A difference is b minus a, in metres.
    """
    found = find_differences(cloud, patch, max_slope, max_scatter, widen, "compare_strips")
    if found.widened:
        warn(found.widened)
    return _summary(found.table, ["strip_a", "strip_b"])[_PAIR_COLUMNS]


def check_strips(
    cloud: xr.Dataset,
    *,
    limit: float = 0.20,
    patch: float | None = None,
    max_slope: float = USUAL_SLOPE,
    max_scatter: float = USUAL_SCATTER,
    widen: bool = True,
) -> StripCheck:
    """Compare strips as `compare_strips` does, and add a verdict, a table by strip and maps.

    A pair passes if its mean absolute difference is at most `limit` metres.
    """
    require_positive("metres", limit=limit)
    found = find_differences(cloud, patch, max_slope, max_scatter, widen, "check_strips")
    patches, notes = found.table, tuple(filter(None, [found.widened, *found.notes]))
    own = patches.assign(strip=patches["strip_b"])
    other = patches.assign(strip=patches["strip_a"], dz=-patches["dz"])
    pairs = _summary(patches, ["strip_a", "strip_b"])
    strips = _summary(pd.concat([own, other]), ["strip"])
    for table in (pairs, strips):
        table["passed"] = table["mean_abs_dz"] <= limit
    return StripCheck(
        pairs,
        strips,
        patches,
        found.side,
        limit,
        notes,
        _crs=crs_of(cloud),
        _aside=set_aside_facts(cloud),
    )


def _summary(patches: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = patches.assign(magnitude=patches["dz"].abs(), square=patches["dz"] ** 2).groupby(keys)
    table = groups.agg(
        patches=("dz", "size"),
        mean_dz=("dz", "mean"),
        mean_abs_dz=("magnitude", "mean"),
        rms_dz=("square", "mean"),
        median_dz=("dz", "median"),
    ).reset_index()
    table["rms_dz"] **= 0.5
    table.attrs = dict(patches.attrs)
    return table
