"""The acceptance report of a delivery, and its files."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from lidarkit import __version__
from lidarkit.core.files import PathLike, existing_file, inputs_of, replacing
from lidarkit.core.history import is_simulated
from lidarkit.core.verdicts import COLOURS, FAIL, NO_LIMIT, NOT_CHECKED, PASS, verdict_of
from lidarkit.documents.page import Chapter, write_document
from lidarkit.errors import LidarkitError
from lidarkit.io.exports import write_csv, write_layer
from lidarkit.io.history_writing import with_history
from lidarkit.io.rasters import write_raster
from lidarkit.io.text import decode
from lidarkit.plotting.display import Card, Result
from lidarkit.quality.charts import sheet_map
from lidarkit.quality.coverage import Coverage
from lidarkit.quality.findings import COLUMNS, Measurements
from lidarkit.quality.requirements import KINDS, number

if TYPE_CHECKING:
    import geopandas

FORMAT_VERSION = 2
_WORDING = "The wording is second-hand: the standard's own text was not at hand."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AcceptanceReport(Result):
    """What `lk.batch.check_delivery` found.

    Attributes
    ----------
    spec : str
        The name of the specification.
    requirements : pandas.DataFrame
        Each one's `limit`, `measured` value, `unit`, `note` and `verdict`: "pass", "fail", "not
        checked", or "no limit" for a measurement that the specification does not grade.
    statement : str
        The ASPRS accuracy statement.
    problems : tuple of str
        What is wrong with each file that was left out.
    notes : tuple of str
        Everything that was assumed or worked around.
    sheets : geopandas.GeoDataFrame or None
        The coverage of each sheet, its `result`, and what has `failed` there.
    """

    spec: str
    requirements: pd.DataFrame
    statement: str
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    sheets: "geopandas.GeoDataFrame | None" = None
    _found: Measurements | None = field(default=None)
    #: The clauses that no requirement stands for.
    _for_a_person: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """One of "pass", "fail", and "incomplete" if a requirement or a file went unchecked."""
        return verdict_of(self.requirements["verdict"], lacking=bool(self.problems))

    @property
    def unchecked(self) -> tuple[str, ...]:
        """Each clause that was not checked: the open requirements, then those for a person."""
        rows = self.requirements[self.requirements["verdict"] == NOT_CHECKED]
        return (*(f"{r.requirement}. {r.note}" for r in rows.itertuples()), *self._for_a_person)

    @property
    def separation(self) -> xr.DataArray | None:
        """The highest swath minus the lowest in metres, if the specification grades that."""
        return self._found.separation.dz if self._found and self._found.separation else None

    @property
    def passed(self) -> bool:
        """Whether every requirement was checked, and met."""
        return self.verdict == PASS

    @property
    def coverage(self) -> Coverage | None:
        """The maps and tables behind the coverage requirements, unless this was read from JSON."""
        return self._found.coverage if self._found else None

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the report as .html or .json, its requirements as .csv, or its sheets as .gpkg.

        A .tif gets the swath separation image, if the specification asks for one. A file that was
        read is replaced only if you say to `overwrite`.
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower()
        if suffix in (".html", ".htm"):
            card = self._card(brief=True)
            write_document(
                path, "Acceptance report", card, self._chapters(), self.requirements, overwrite
            )
        elif suffix == ".json":
            with replacing(path, inputs_of(self.requirements, overwrite)) as temporary:
                text = json.dumps(self._as_json(), indent=1, ensure_ascii=False, allow_nan=False)
                temporary.write_text(with_history(text), encoding="utf-8")
        elif suffix == ".csv":
            write_csv(self.requirements.reset_index(), path, overwrite=overwrite)
        elif suffix == ".gpkg" and self.sheets is not None:
            write_layer(self.sheets, path, overwrite=overwrite)
        elif suffix in (".tif", ".tiff") and self._found and self._found.separation:
            write_raster(self._found.separation.image(), path, overwrite=overwrite)
        else:
            also = ".tif, " * (self.separation is not None) + ".gpkg, " * (self.sheets is not None)
            raise LidarkitError(
                f"{path.name} cannot be written. End the name in {also}.html, .json or .csv."
            )
        return path

    def _as_json(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "made_by": f"lidarkit {__version__}",
            "spec": self.spec,
            "verdict": self.verdict,
            "simulated": is_simulated(self.requirements),
            "requirements": _records(self.requirements.reset_index()),
            "statement": self.statement,
            "problems": self.problems,
            "for_a_person": self._for_a_person,
            "notes": self.notes,
            "tables": {name: _records(table) for name, table in self._tables().items()},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        if (found := self._found) is None:
            return {}
        inside = found.coverage.voids.representative_point()
        tables = {
            "sheets": self.sheets,
            "classes": found.coverage.classes.reset_index(),
            "strips": found.coverage.strips,
            "sidelap": found.coverage.sidelap,
            "voids": found.coverage.voids.assign(x=inside.x, y=inside.y),
            "strip_pairs": found.pairs,
            "precision": found.precision,
            "audit": found.audit,
            "benchmarks": None
            if found.benchmarks is None
            else found.benchmarks.reset_index(names="heights"),
            "edges": None if found.edges is None else found.edges.reset_index(names="side"),
            "dem_checkpoints": found.on_dem and found.on_dem.points,
            "cloud_checkpoints": found.on_cloud and found.on_cloud.points,
        }
        return {
            name: pd.DataFrame(table.drop(columns="geometry", errors="ignore"))
            for name, table in tables.items()
            if table is not None
        }

    def _readable(self) -> pd.DataFrame:
        rows = []
        for key, row in self.requirements.iterrows():
            sign = "≥ " if key in KINDS and KINDS[str(key)].at_least else "≤ "
            limit = "–" if math.isnan(row["limit"]) else sign + number(row["limit"], row["unit"])
            verdict = "FAIL" if row["verdict"] == FAIL else row["verdict"]
            measured = number(row["measured"], row["unit"])
            rows.append((row["requirement"], row["note"], limit, measured, verdict))
        return pd.DataFrame(rows, columns=["Requirement", "Note", "Limit", "Measured", "Verdict"])

    def _card(self, *, brief: bool = False) -> Card:
        lacking = "files were left out" if self.problems else "not all was checked"
        title = {
            PASS: f"PASS: the delivery meets {self.spec}",
            FAIL: f"FAIL: the delivery does not meet {self.spec}",
        }.get(self.verdict, f"INCOMPLETE: the delivery has not passed {self.spec}, as {lacking}")
        graded = self._readable().query("Verdict != @NO_LIMIT", local_dict={"NO_LIMIT": NO_LIMIT})
        facts: Mapping[str, str] = {
            name: f"{verdict}: {note if verdict == NOT_CHECKED else f'{measured} (limit {limit})'}"
            for name, note, limit, measured, verdict in graded.itertuples(index=False)
        }
        if self._found and self._found.coverage._aside:
            facts = {**facts, "Set aside": self._found.coverage._aside}
        if brief:
            counts = graded["Verdict"].value_counts()
            facts = {"Requirements": ", ".join(f"{n} {name}" for name, n in counts.items())}
            for label, verdict in (("Failed", "FAIL"), ("Not checked", NOT_CHECKED)):
                if names := "; ".join(graded["Requirement"][graded["Verdict"] == verdict]):
                    facts = {**facts, label: names}
        notes = [f"Left out: {problem}" for problem in self.problems]
        if count := len(self._for_a_person):
            notes.append(f"A person has to check {count} more clauses, which the report lists.")
        return Card(title, facts, notes, COLOURS[self.verdict], is_simulated(self.requirements))

    def _chapters(self) -> list[Chapter]:
        table = self._readable()
        is_graded = table["Verdict"] != NO_LIMIT
        chapters = [
            Chapter("Requirements", table=table[is_graded], words=2),
            Chapter("Not checked", "" if self.unchecked else "None.", notes=self.unchecked),
            Chapter(
                "Files that were left out", "" if self.problems else "None.", notes=self.problems
            ),
            Chapter(
                "Also measured",
                "The specification sets no limit on these.",
                table=table[~is_graded].drop(columns=["Limit", "Verdict"]),
                words=2,
            ),
            Chapter("ASPRS accuracy statement", self.statement, notes=[_WORDING]),
            Chapter("Assumptions and faults", "" if self.notes else "None.", notes=self.notes),
        ]
        if (found := self._found) is not None and self.sheets is not None:
            tables = self._tables()
            sheets = tables["sheets"].rename(columns={"area": "area (m²)"})
            sheets = sheets.astype({"area (m²)": int}).replace({"result": {FAIL: "FAIL"}})
            figure = sheet_map(self.sheets)
            text = (
                "A sheet's result covers only its density, voids, swath separation, filter audit "
                "and checkpoints."
            )
            chapters += [Chapter("Sheets", text, table=sheets, figures=[figure])]
            chapters += found.coverage._chapters()
            chapters += [found.separation.chapter()] if found.separation else []
            for name, title, text in (
                (
                    "precision",
                    "Smooth-surface precision",
                    "The smoothest of each swath's sample areas, with the least, greatest and "
                    "RMS slope-corrected range of its cells, in metres.",
                ),
                ("strip_pairs", "Strip agreement", "Strip b minus strip a on even patches, in m."),
                (
                    "audit",
                    "Filter audit",
                    "Type I is the share of the true ground that was rejected, and Type II the "
                    "share of the true objects that was kept.",
                ),
                (
                    "benchmarks",
                    "Benchmarks",
                    "The DEM minus the levelled height, in metres; `within` counts those within "
                    "0.25 m.",
                ),
                ("edges", "Building edges", "The roofs' edges against the map, in metres."),
            ):
                chapters += [Chapter(title, text, table=tables[name])] if name in tables else []
            for label, report in (("DEM", found.on_dem), ("cloud", found.on_cloud)):
                if report is not None:
                    summary, tolerance, points = report._chapters()
                    figures = summary.figures if label == "DEM" or found.on_dem is None else ()
                    text = summary.text.replace("DEM", label)
                    title = f"Checkpoints against the {label}"
                    chapters += [
                        Chapter(
                            title, text, notes=report.notes, table=summary.table, figures=figures
                        )
                    ]
                    if figures:
                        chapters += [tolerance, points]
        lines = dict.fromkeys(("Checked by", "Accepted by", "Date"), "_" * 40)
        chapters.append(Chapter("Signatures", facts=lines))
        return [chapter for chapter in chapters if chapter.table is None or len(chapter.table)]


def read_acceptance(path: PathLike) -> AcceptanceReport:
    """The verdicts of a report that was saved as JSON. Its maps and sheets are not restored."""
    path = existing_file(path)
    try:
        saved = json.loads(decode(path, None)[0])
        if saved["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise LidarkitError(f"{path} is from a later lidarkit. Upgrade to read it.")
        table = pd.DataFrame(saved["requirements"]).set_index("key")[COLUMNS]
        table = table.astype({"limit": float, "measured": float})
        if not table["verdict"].isin([PASS, FAIL, NOT_CHECKED, NO_LIMIT]).all():
            raise ValueError("unknown verdict")
        words = [
            saved["spec"],
            saved["statement"],
            *saved["problems"],
            *saved["notes"],
            *saved.get("for_a_person", ()),
            *table.index,
        ]
        words += table.drop(columns=["limit", "measured"]).to_numpy().ravel().tolist()
        if not all(isinstance(word, str) for word in words):
            raise ValueError("something else stands in place of a text")
        table.attrs = {"sources": (str(path.resolve()),), "simulated": int(saved["simulated"])}
        return AcceptanceReport(
            spec=saved["spec"],
            requirements=table,
            statement=saved["statement"],
            problems=tuple(saved["problems"]),
            notes=tuple(saved["notes"]),
            _for_a_person=tuple(saved.get("for_a_person", ())),
        )
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise LidarkitError(
            f"{path} is not an acceptance report as lidarkit saves it ({error}). Run the check "
            "again."
        ) from error


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", date_format="iso", default_handler=str))
