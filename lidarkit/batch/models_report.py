"""What `Survey.make_models` returns, and the report that it writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lidarkit.batch.ground import describe_doubt
from lidarkit.batch.models import FAR_FROM_GROUND, Settings
from lidarkit.batch.run import Run
from lidarkit.core.classes import GREEN, RED
from lidarkit.core.cloud import class_name
from lidarkit.documents.page import Chapter
from lidarkit.errors import warn
from lidarkit.io.info import cloud_facts
from lidarkit.io.mosaic import Mosaic
from lidarkit.plotting.display import Card, Result
from lidarkit.quality.overview import write_overview
from lidarkit.quality.report import AccuracyReport

if TYPE_CHECKING:
    import geopandas


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Models(Result):
    """What `Survey.make_models` wrote.

    Attributes
    ----------
    dem, dsm, report : pathlib.Path
        The two mosaics, and the HTML report.
    classified : tuple of pathlib.Path
        The classified copy of each file that could be used.
    problems : tuple of str
        What is wrong with each file that was left out.
    accuracy : AccuracyReport or None
        The DEM against the checkpoints, if there were any.
    notes : tuple of str
        The faults that were met and worked around.
    """

    dem: Path
    dsm: Path
    report: Path
    classified: tuple[Path, ...]
    problems: tuple[str, ...]
    accuracy: AccuracyReport | None
    notes: tuple[str, ...]
    _run: Run
    _made_with: dict[str, str]
    _aside: dict[str, str]

    @property
    def files(self) -> "geopandas.GeoDataFrame":
        """Every input on the map, as `Survey.files`, with the `result` "done" or "left out"."""
        return self._run.file_table("done")

    @property
    def chunks(self) -> dict[str, int]:
        """How many chunks were "made", and how many were "reused" from an earlier run."""
        return {"made": self._run.made, "reused": self._run.reused}

    def _card(self) -> Card:
        run = self._run
        facts = {
            "Points": f"{sum(s.count for s in run.sources):,} in {len(run.sources):,} files",
            "Chunks": f"{run.made:,} made, {run.reused:,} already up to date",
            **self._made_with,
        }
        title = f"Models made, but {len(self.problems)} of the files had to be left out"
        title, colour = (title, RED) if self.problems else ("Models made", GREEN)
        return Card(title, facts | self._aside, self.problems, colour, "simulated" in run.origin)


def describe_settings(
    run: Run, settings: Settings, results: Sequence[dict[str, Any]]
) -> dict[str, str]:
    """The filter and its doubt, the interpolator, and the edits. It warns if they all missed."""
    facts = {
        "Ground filter": str(settings.method or "none: the files' own classes"),
        "Interpolator": str(settings.interpolator),
    }
    if edits := settings.edits:
        touching = set().union(*(result["edits"] for result in results))
        inside = sum(step in touching for step in edits._steps)
        changed = sum(result["edited"] for result in results)
        facts["Edits"] = (
            f"{inside:,} of {len(edits):,} lie on the survey; {changed:,} points changed"
        )
        if not inside:
            run.remarks.append(edits._missed("The survey"))
            warn(run.remarks[-1])
    return facts | describe_doubt(run, results)


def write_report(models: Models, results: Sequence[dict[str, Any]], distance: Mosaic) -> None:
    """Describe a survey from its chunks' counts and from thinned copies of its mosaics."""
    run = models._run
    counts = np.sum([result["classes"] for result in results], axis=0)
    filled, bridged = (sum(result[name] for result in results) for name in ("filled", "bridged"))
    cell, (rows, columns) = distance.transform.a * run.units.horizontal, distance.shape
    all_facts = pd.concat(run.facts.values())
    low, high = np.min(list(all_facts["low"]), 0), np.max(list(all_facts["high"]), 0)
    points = {
        "Points": f"{sum(source.count for source in run.sources):,}",
        "Files": f"{len(run.sources):,}",
        "CRS": cloud_facts(next(s for s in run.sources if s.count).outline())["CRS"],
        **{name: f"{a:.10g} to {b:.10g}" for name, a, b in zip("xyz", low, high, strict=True)},
        "Density": f"{run.spacing() ** -2:.3g} points per m²",
        "Classes": "; ".join(f"{class_name(code)}: {n:,}" for code, n in enumerate(counts) if n),
        "Strips": f"{all_facts['strips'].explode().nunique():,}",
        **models._aside,
    }
    chapters = [Chapter("Classified points", facts=points, notes=models.notes)]
    if models.problems:
        text = "The models lack the points of these files."
        chapters.insert(0, Chapter("Files that were left out", text, notes=models.problems))
    facts = {
        **models._made_with,
        "Grid": f"{rows:,} rows × {columns:,} columns of {cell:.4g} m",
        "Empty": f"{1 - filled / (rows * columns):.1%} of the cells: water, voids or no survey",
        "Bridged": f"{bridged / (rows * columns):.1%} of the cells lie more than "
        f"{FAR_FROM_GROUND:g} m from a ground point",
    }
    dem, dsm, far = (
        mosaic.read(most=1500).assign_attrs(run.origin)
        for mosaic in (Mosaic([models.dem]), Mosaic([models.dsm]), distance)
    )
    doubt = None
    if pieces := [result["doubt"] for result in results if result["doubt"]]:
        doubt = Mosaic(pieces, distance.box).read(most=1500).assign_attrs(run.origin)
    write_overview(models.report, chapters, facts, (dem, dsm, far), models.accuracy, doubt)
