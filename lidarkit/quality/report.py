"""The result of an accuracy check."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from lidarkit.core.crs import crs_of
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated
from lidarkit.core.verdicts import COLOURS, FAIL, NOT_CHECKED, PASS, verdict_of
from lidarkit.documents.page import Chapter, write_document
from lidarkit.errors import LidarkitError
from lidarkit.io.exports import write_csv, write_layer
from lidarkit.plotting.display import AxesLike, Card, Figure, Result
from lidarkit.quality.asprs import Accuracy, accuracy_statement
from lidarkit.quality.charts import against_tolerance, histogram, residual_map
from lidarkit.quality.height_clauses import FALL_SHORT
from lidarkit.quality.requirements import KINDS, Finding, number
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
        Whether every clause on the heights was checked, and met. See also `verdict`.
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
    _clauses: dict[str, tuple[str, Finding]] = field(default_factory=dict)
    _left_out: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """One of "pass", "fail", and "incomplete" if the checkpoints are too few to tell."""
        verdicts = (verdict for verdict, _ in self._clauses.values())
        return verdict_of(verdicts, lacking=bool(self._left_out))

    @property
    def unchecked(self) -> tuple[str, ...]:
        """Each clause of the specification that was not checked."""
        own = [
            f"{KINDS[key].title}. {found.note}"
            for key, (verdict, found) in self._clauses.items()
            if verdict == NOT_CHECKED
        ]
        rest = [key for key in KINDS if key in self._spec.graded and key not in self._clauses]
        titles = "; ".join(KINDS[key].title for key in rest)
        others = [f"Left to the check of the whole delivery: {titles}."] if rest else []
        return (*own, *others, *self._spec.not_checked)

    def _without(self, files: tuple[str, ...]) -> "AccuracyReport":
        """The report on a DEM that lacks some of its survey's files, which cannot pass."""
        return replace(self, passed=self.passed and not files, _left_out=files)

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
            chapters = self._verdict_chapters() + self._chapters()
            write_document(
                path, "DEM accuracy report", self._card(), chapters, self.points, overwrite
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
        if not spec.has_tolerances:
            found = Accuracy.of(self.points)
            del facts["Within tolerance"]
            for name, dz in (("NVA", found.bare), ("VVA", found.vegetated)):
                if len(dz):
                    facts[name] = f"RMSEv {found.rmse(dz):.3f} m, from {len(dz)} checkpoints"
        title = {
            PASS: f"PASS: the DEM's heights meet {spec.name}",
            FAIL: f"FAIL: the DEM does not meet {spec.name}",
        }.get(self.verdict, f"INCOMPLETE: no height fails {spec.name}, but not all was checked")
        notes = [f"Left out: {problem}" for problem in self._left_out]
        for key, (verdict, finding) in self._clauses.items():
            kind = KINDS[key]
            if verdict == FAIL:
                value, limit = (number(v, kind.unit) for v in (finding.value, spec.graded[key]))
                notes.append(f"Failed: {kind.title}, {value} (limit {limit}). {finding.note}")
            elif verdict == NOT_CHECKED and not finding.note.endswith(FALL_SHORT):
                notes.append(f"Not checked: {kind.title}. {finding.note}")
        notes += [note for note in self.notes if not any(note in said for said in notes)]
        return Card(title, facts, notes, COLOURS[self.verdict], is_simulated(self.points))

    def _verdict_chapters(self) -> list[Chapter]:
        """What a report on this DEM alone says before its details."""
        chapters = [Chapter("Not checked", notes=self.unchecked)] if self.unchecked else []
        if not self._spec.has_tolerances:
            objection = "" if self.passed else f"The DEM has not passed {self._spec.name}."
            text = accuracy_statement({"DEM": self.points}, self._spec.limits["nva"], objection)
            chapters.append(Chapter("ASPRS accuracy statement", text))
        return chapters

    def _chapters(self) -> list[Chapter]:
        summary = self.summary[list(_SUMMARY_HEADINGS)].rename(columns=_SUMMARY_HEADINGS)
        summary["Within"] = self.summary["share_within"].map("{:.1%}".format)
        points = self.points[[name for name in _POINT_COLUMNS if name in self.points]].copy()
        beyond = "OUTSIDE" if self._spec.has_tolerances else "beyond"
        points["result"] = self.points["within"].map({True: "within", False: beyond})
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
            rule = "The tolerances drawn are 95% limits, as a guide: only the figures are graded."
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
