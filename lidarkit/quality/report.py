"""The result of an accuracy check."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from lidarkit.core.classes import GREEN, RED
from lidarkit.core.crs import crs_of
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated
from lidarkit.documents.page import Chapter, write_document
from lidarkit.errors import LidarkitError
from lidarkit.io.exports import write_csv, write_layer
from lidarkit.plotting.display import AxesLike, Card, Figure, Result
from lidarkit.quality.charts import against_tolerance, histogram, residual_map
from lidarkit.quality.specification import Specification

if TYPE_CHECKING:
    import geopandas

_SUMMARY_HEADINGS = {
    "n": "Points",
    "mean": "Mean",
    "mean_abs": "Mean |dz|",
    "min": "Lowest",
    "max": "Highest",
    "std": "Std. dev.",
    "rmse": "RMSE",
    "median": "Median",
    "skewness": "Skewness",
    "chi2": "χ²",
    "chi2_limit": "χ² limit",
}
_POINT_COLUMNS = (
    "id",
    "x",
    "y",
    "z",
    "z_dem",
    "dz",
    "tolerance",
    "cover",
    "terrain",
    "vegetation_height",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AccuracyReport(Result):
    """What `lk.check_dem` and `lk.quality.check_heights` found.

    Attributes
    ----------
    passed : bool
        The verdict on all graded checkpoints together.
    points : pandas.DataFrame
        Every checkpoint, with `z_dem`, `dz` (DEM minus survey) and `tolerance` in metres, and
        whether it is `within`. One that misses the DEM has NaN for `dz`.
    summary : pandas.DataFrame
        Statistics of `dz` for each cover class, and in the row "all".
    notes : tuple of str
        Everything that was assumed or left out.
    """

    passed: bool
    points: pd.DataFrame
    summary: pd.DataFrame
    notes: tuple[str, ...]
    _spec: Specification
    _dem: xr.DataArray | None

    def plot_histogram(self, *, ax: AxesLike = None) -> Figure:
        """The distribution of the errors, by cover class."""
        return histogram(self.points, ax)

    def plot_tolerance(self, *, ax: AxesLike = None) -> Figure:
        """Each checkpoint's error against its tolerance."""
        return against_tolerance(self.points, ax)

    def plot_map(self, *, ax: AxesLike = None) -> Figure:
        """Where the errors lie."""
        self._require_places()
        return residual_map(self.points, self._dem, ax)

    def layer(self) -> "geopandas.GeoDataFrame":
        """`points` as a GeoDataFrame in the DEM's CRS, for a map."""
        import geopandas

        self._require_places()
        crs = None if self._dem is None else crs_of(self._dem)
        places = geopandas.points_from_xy(self.points["x"], self.points["y"], crs=crs)
        layer = geopandas.GeoDataFrame(self.points.copy(), geometry=places)
        layer.attrs = dict(self.points.attrs)
        return layer

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the report as one self-contained .html file, or its points as .csv or .gpkg.

        A file that was read is replaced only if you say to `overwrite`.
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower()
        if suffix in (".html", ".htm"):
            write_document(
                path, "DEM accuracy report", self._card(), self._chapters(), self.points, overwrite
            )
        elif suffix == ".csv":
            write_csv(self.points, path, overwrite=overwrite)
        elif suffix == ".gpkg":
            write_layer(self.layer(), path, overwrite=overwrite)
        else:
            raise LidarkitError(
                f"{path.name} cannot be written. End the name in .html, .csv or .gpkg."
            )
        return path

    def _require_places(self) -> None:
        if not {"x", "y"} <= set(self.points):
            raise LidarkitError("These checkpoints have no x and y, so they cannot be mapped.")

    def _card(self) -> Card:
        whole, spec = self.summary.iloc[-1], self._spec
        facts = {
            "Rule": spec.rule,
            "Within tolerance": f"{self.points['within'].sum()} of {whole['n']} checkpoints",
            "Error": f"RMSE {whole['rmse']:.3f} m, mean {whole['mean']:+.3f} m, "
            f"from {whole['min']:+.3f} to {whole['max']:+.3f} m",
        }
        verdict = (
            f"PASS: the DEM meets {spec.name}"
            if self.passed
            else f"FAIL: the DEM does not meet {spec.name}"
        )
        return Card(
            verdict, facts, self.notes, GREEN if self.passed else RED, is_simulated(self.points)
        )

    def _chapters(self) -> list[Chapter]:
        summary = self.summary[list(_SUMMARY_HEADINGS)].rename(columns=_SUMMARY_HEADINGS)
        summary["Within"] = self.summary["share_within"].map("{:.1%}".format)
        points = self.points[[name for name in _POINT_COLUMNS if name in self.points]].copy()
        points["result"] = self.points["within"].map({True: "within", False: "OUTSIDE"})
        points["result"] = points["result"].where(points["dz"].notna(), "not graded")
        spec = self._spec
        terms = {
            "Specification": f"{spec.name}: {spec.title}",
            "a": f"{spec.a:g} m",
            "b": ", ".join(f"{n} (to {spec.max_slope[n]:g}°) {b:g} m" for n, b in spec.b.items()),
            "c": ", ".join(f"{name} {c:g}" for name, c in spec.c.items()),
        }
        rule = "Each checkpoint's tolerance is a + b + c × vegetation height."
        if not spec.has_tolerances:
            terms = {"Specification": terms["Specification"], "Rule": spec.rule}
            rule = "The tolerances drawn are 95% limits, and no single checkpoint fails the DEM."
        figures = [self.plot_tolerance(), self.plot_histogram()]
        figures += [self.plot_map()] if {"x", "y"} <= set(self.points) else []
        return [
            Chapter(
                "Accuracy by cover class",
                "dz is the DEM minus the survey, in metres. A χ² above its limit means that the "
                "errors "
                "scatter more than the tolerances allow, at the 5% level.",
                table=summary.reset_index(),
                figures=figures,
            ),
            Chapter("Tolerance", rule, facts=terms),
            Chapter("Checkpoints", table=points),
        ]
