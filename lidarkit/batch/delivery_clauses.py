"""The clauses on swaths, files and the DEM's form: which a specification needs, and their sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.batch import file_clauses, swath_probes
from lidarkit.batch.coverage import Extra, union_of
from lidarkit.batch.run import Run
from lidarkit.core.vector import polygons_in
from lidarkit.quality import dem_clauses, precision, swath_density, voids
from lidarkit.quality.accuracy import Probe
from lidarkit.quality.coverage import Coverage
from lidarkit.quality.findings import is_sizeable
from lidarkit.quality.requirements import RULES, Finding, some_of
from lidarkit.quality.separation import Separation
from lidarkit.quality.specification import Specification

_ON_THE_DEM = ("dem_cell", "dem_format", "dem_extent", "dem_bridges", "dem_water")
_USUAL_DENSITY, _USUAL_CELL = 2.0, 1.0  # per m², and metres
_JOINED = 3.0  # metres: pieces of water that lie twice this far apart are one body

Results = Sequence[dict[str, Any]]


@dataclass
class Clauses:
    """Nothing is measured that the specification does not grade, since some of it is slow."""

    spec: Specification
    run: Run
    boundary: Any
    water: Any
    findings: dict[str, Finding] = field(default_factory=dict)
    precision: pd.DataFrame | None = None
    separation: Separation | None = None
    split_pulses: float = math.nan

    def extras(self) -> dict[str, Extra]:
        """What every chunk has to measure for them."""
        limits, extras = self.spec.limits, dict[str, Extra]()
        if not limits.keys().isdisjoint(RULES):
            extras["marks"] = swath_probes.Marks()
        if "precision" in limits:
            spacing = limits.get("pulse_density", _USUAL_DENSITY) ** -0.5
            extras["precision"] = swath_probes.Precision(precision.cell_for(spacing))
        if "swath_separation" in limits:
            extras["separation"] = self._separate
        return extras

    @cached_property
    def _separate(self) -> swath_probes.Separate:
        limits = self.spec.limits
        pixel = 2 * limits.get("dem_cell", _USUAL_CELL)
        return swath_probes.Separate.of(self.run, pixel, limits["swath_separation"])

    def grade_points(self, coverage: Coverage, results: Results) -> None:
        limits, strips = self.spec.limits, coverage.strips[is_sizeable(coverage.strips)]
        parts = pd.DataFrame([row for result in results for row in result.get("strips", ())])
        counts = {n: np.sum(list(rows), 0) for n, rows in parts.groupby("strip")["by_depth"]}
        cell, unit = coverage._cell, self.run.units.horizontal
        swaths = swath_density.central_parts(coverage.strips, counts, cell, unit)
        sizeable = swaths[swaths["strip"].isin(strips["strip"])]
        self.findings["distribution"] = Finding(coverage.distribution, "All swaths together.")
        if len(sizeable):
            worst = sizeable.loc[sizeable["distribution"].idxmin()]
            self.findings["distribution"] = Finding(
                worst["distribution"], f"Strip {worst['strip']}."
            )
        if "swath_density" in limits:
            self.findings["swath_density"] = swath_density.least_density(
                swaths, coverage, limits["swath_density"], self._shape("boundary")
            )
        if "precision" in limits:
            self.precision = swath_probes.joined_precision(results)
            times = parts.groupby("strip", as_index=False).agg({"start": "min", "end": "max"})
            times = times[times["strip"].isin(strips["strip"])]
            self.findings["precision"] = precision.precision_finding(self.precision, times)
        if "swath_separation" in limits:
            self.separation = self._separate.joined(self.run, results)
            self.findings["swath_separation"] = self.separation.finding()
        if not limits.keys().isdisjoint(RULES):
            marks = pd.DataFrame([result["marks"] for result in results])
            self.split_pulses = marks["split"].sum() / max(marks["pulses"].sum(), 1)
            found = {
                k: Finding(marks[k].sum()) for k in ("class_zero", "overlap_marks", "duplicates")
            }
            dark = sorted(set(strips["strip"]).difference(*marks["lit"]))
            found["intensity"] = Finding(len(dark), f"Strips {some_of(dark)}." * bool(dark))
            found |= file_clauses.file_findings(self.run)
            self.findings |= {key: finding for key, finding in found.items() if key in limits}

    def grade_dem(
        self,
        coverage: Coverage,
        results: Results,
        dem: tuple[xr.DataArray, Probe] | None,
        paths: Sequence[Path],
    ) -> None:
        keys = [key for key in _ON_THE_DEM if key in self.spec.limits]
        if dem is None:
            self.findings |= dict.fromkeys(keys, Finding(math.nan, "Give the delivered DEM."))
            return
        picture, probe = dem
        if "dem_cell" in keys:
            self.findings["dem_cell"] = Finding(round(probe.cell(picture), 4))
        if "dem_format" in keys:
            self.findings["dem_format"] = dem_clauses.dem_format(paths)
        if "dem_extent" in keys:
            boundary = self._shape("boundary")
            self.findings["dem_extent"] = dem_clauses.dem_extent(picture, coverage.ground, boundary)
        if "dem_bridges" in keys:
            decks = [np.array(deck) for result in results for deck in result["marks"]["decks"]]
            self.findings["dem_bridges"] = dem_clauses.dem_bridges(picture, probe, decks)
        if "dem_water" in keys:
            units = self.run.units
            outline = voids.survey_outline(coverage._covered, units.horizontal)
            water = self._waters(coverage, results).intersection(outline)
            self.findings["dem_water"] = dem_clauses.dem_water(probe, water, outline, units)

    def _waters(self, coverage: Coverage, results: Results) -> shapely.Geometry:
        """The water that was given, is classed as such, or returned nothing."""
        holes = coverage.voids.geometry[coverage.voids["kind"].str.endswith("water").astype(bool)]
        classed = union_of([result["marks"]["water"] for result in results])
        reach = _JOINED / self.run.units.horizontal
        found = shapely.union_all([classed, *holes]).buffer(reach, 2).buffer(-reach, 2)
        return found if (given := self._shape("water")) is None else found.union(given)

    def _shape(self, name: str) -> shapely.Geometry | None:
        given = getattr(self, name)
        return None if given is None else polygons_in(given, self.run.crs, name).union_all()
