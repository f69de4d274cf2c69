"""The job of `lidarkit check`: a whole delivery against a specification."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.batch import probes
from lidarkit.batch.blocks import BASIC
from lidarkit.batch.chunks import Chunk
from lidarkit.batch.coverage import Extra, Request, measure_coverage
from lidarkit.batch.delivery_clauses import Clauses
from lidarkit.batch.index import index_files, list_files
from lidarkit.batch.left_out import left_out_before
from lidarkit.batch.run import Run
from lidarkit.batch.survey import Survey
from lidarkit.core.crs import crs_of, height_unit, require_same_crs, require_same_heights, with_crs
from lidarkit.core.files import PathLike
from lidarkit.core.history import provenance
from lidarkit.core.verdicts import FAIL, PASS
from lidarkit.errors import LidarkitError, require_between
from lidarkit.ground.scoring import GroundScore
from lidarkit.io.checkpoints import read_checkpoints
from lidarkit.io.mosaic import Mosaic
from lidarkit.io.rasters import read_raster
from lidarkit.quality import accuracy, planimetry
from lidarkit.quality.acceptance import AcceptanceReport
from lidarkit.quality.asprs import accuracy_statement
from lidarkit.quality.benchmarks import summarize_benchmarks
from lidarkit.quality.cloud_heights import MAX_EDGE, MAX_SLOPE
from lidarkit.quality.findings import FLAT, Measurements, compared, grade_requirements, grade_sheets
from lidarkit.quality.report import AccuracyReport
from lidarkit.quality.specification import Specification, read_spec
from lidarkit.quality.tolerance import with_tolerance

_TABLES = (".csv", ".txt", ".tsv", ".xlsx", ".xls")


def check_delivery(
    survey: Survey | PathLike | Sequence[PathLike],
    spec: PathLike = "moi2012",
    *,
    checkpoints: pd.DataFrame | PathLike | None = None,
    dem: xr.DataArray | PathLike | Sequence[PathLike] | None = None,
    audit: PathLike | Sequence[PathLike] | None = None,
    benchmarks: pd.DataFrame | PathLike | None = None,
    buildings: Any = None,
    sheets: Any = None,
    boundary: Any = None,
    water: Any = None,
    work: PathLike | None = None,
    survey_error: float | None = None,
) -> AcceptanceReport:
    """Grade classified points and their DEM. What cannot be measured is "not checked".

    Parameters
    ----------
    survey : Survey, path or list of paths
        The delivered points.
    spec : str or path
        "moi2012", "nlsc2008", "usgs_ql0" to "usgs_ql3", or a file from `lk.quality.copy_spec`.
    checkpoints : DataFrame or path, optional
        As for `lk.check_dem`. They are compared with the cloud and with the DEM.
    dem : raster, path or list of paths, optional
        The delivered DEM, or its sheets. By default dem.tif, if that lies beside the points.
    audit : path or list of paths, optional
        A copy of some of the points whose classes have been corrected.
    benchmarks : DataFrame or path, optional
        Levelled points, as for `lk.quality.summarize_benchmarks`. Without a column `z_dem` they
        are read from the DEM, whose heights must then be orthometric.
    buildings : polygons, DataFrame or path, optional
        Mapped outlines, or a table of the offsets `left` and `right` from profiles.
    sheets, boundary, water, work : optional
        As for `Survey.coverage`.
    survey_error : float, optional
        The checkpoints' own vertical RMSE in metres, in place of their column `accuracy`.
    """
    survey, specification = (
        survey if isinstance(survey, Survey) else Survey(survey),
        read_spec(spec),
    )
    limits = specification.limits
    request = Request(
        sheets=sheets,
        density=limits.get("pulse_density"),
        boundary=boundary,
        water=water,
        void_spacings=limits.get("voids", 4),
    )
    # What is quick to check comes first, so that a mistake does not show only after hours.
    check = _Check(specification, survey._outline())
    check.open_dem(dem, survey._paths)
    on_dem = check.take_checkpoints(checkpoints, survey_error)
    earlier = left_out_before(survey._paths)
    levelled = check.compare_benchmarks(benchmarks)
    check.take_buildings(buildings)
    audited = None if audit is None else list_files(audit, (".las", ".laz"))

    with survey._run(None if work is None else Path(work).expanduser(), "check") as run:
        if audited is not None:
            check.take_audit(run, audited, survey._declared)
        clauses = Clauses(specification, run, boundary, water)
        coverage, results = measure_coverage(
            run, survey._chunk, request, lambda chunk: check.extras(chunk) | clauses.extras()
        )
        clauses.grade_points(coverage, results)
    surface = None if check.picture is None else (check.picture, check.probe)
    clauses.grade_dem(coverage, results, surface, check.dem_files)
    found = Measurements(
        coverage=coverage,
        pairs=_joined_pairs(results),
        on_dem=on_dem,
        on_cloud=check.grade_cloud(results, coverage.pulses),
        audit=check.joined_audit(results),
        benchmarks=levelled,
        edges=check.joined_edges(results),
        precision=clauses.precision,
        separation=clauses.separation,
        split_pulses=clauses.split_pulses,
        ready=clauses.findings,
        reasons=check.reasons,
    )
    requirements = grade_requirements(found, specification)
    requirements.attrs = provenance(coverage.pulses, *check.inputs)
    requirements.attrs["sources"] += (str(specification.path), *map(str, audited or ()))
    problems = (*earlier, *run.problems.values())
    statement = accuracy_statement(
        {name: report.points for name, report in found.reports.items()},
        limits.get("nva"),
        _objection(requirements["verdict"], problems, specification),
    )
    extent = "That the whole ordered area was delivered. Give its boundary, to have that checked."
    return AcceptanceReport(
        spec=specification.name,
        requirements=requirements,
        statement=statement,
        problems=problems,
        notes=(*coverage.notes, *check.notes),
        sheets=grade_sheets(found, specification),
        _found=found,
        _for_a_person=(*specification.not_checked, *[extent] * (boundary is None)),
    )


def _objection(verdicts: pd.Series, problems: Sequence[str], spec: Specification) -> str:
    """Why the verdict allows no claim to an accuracy class, if it does not."""
    if (verdicts == FAIL).any():
        return f"The delivery fails {spec.name}."
    if problems:
        return "Files were left out."
    tests = verdicts[verdicts.index.isin(["checkpoint_count", "nva", "blunder", "bias"])]
    return "" if (tests == PASS).all() else "The test of its accuracy is incomplete."


@dataclass
class _Check:
    """The references of one check: read first, then handed to the chunks, then joined."""

    spec: Specification
    outline: xr.Dataset
    inputs: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict)
    picture: xr.DataArray | None = None
    dem_files: Sequence[Path] = ()
    points: pd.DataFrame | None = None
    walls: np.ndarray | None = None
    offsets: pd.DataFrame | None = None
    corrected: Run | None = None

    def open_dem(self, dem: Any, paths: Sequence[Path]) -> None:
        if dem is None and len({path.parent for path in paths}) == 1:
            if not (dem := paths[0].with_name("dem.tif")).exists():
                return
            self.notes.append("The DEM that was checked is the dem.tif beside the points.")
        if dem is None:
            return
        if not isinstance(dem, xr.DataArray):
            self.dem_files = list_files(dem, (".tif", ".tiff"))
            dem = _opened(self.dem_files)
        self.picture, self.probe = accuracy.surface_of(dem)
        if crs_of(self.picture) is None or crs_of(self.outline) is None:
            self.picture = with_crs(self.picture, crs_of(self.outline) or crs_of(self.picture))
        else:
            require_same_crs(self.picture, self.outline)
        self.inputs.append(self.picture)

    def take_checkpoints(self, given: Any, error: float | None) -> AccuracyReport | None:
        """Keep the checkpoints for the cloud, and grade the DEM by them."""
        if given is None:
            return None
        self.inputs.append(points := _table(given))
        if error is not None:
            require_between(0, np.inf, "metres", survey_error=error)
            points = points.assign(accuracy=error)
        self.points, self.converted = accuracy.placed(points, self.outline)
        with_tolerance(self.points, self.spec, None)
        if self.picture is None:
            self.reasons["on_dem"] = "Give the delivered DEM."
            return None
        require_same_heights(self.picture, self.outline)  # The same heights grade both.
        if not np.isclose(height_unit(self.picture), height_unit(self.outline), rtol=1e-4):
            self.notes.append("The DEM's heights and the cloud's differ in unit.")
            stated = {"z": height_unit(self.outline)} | points.attrs.get("metres_per_unit", {})
            points = points.copy()
            points.attrs = points.attrs | {"metres_per_unit": stated}
        return accuracy.check_surface(self.picture, self.probe, points, self.spec)

    def compare_benchmarks(self, given: Any) -> pd.DataFrame | None:
        if given is None:
            return None
        self.inputs.append(points := _table(given))
        if "z_dem" in points:
            unit = points.attrs.get("metres_per_unit", {}).get("z", height_unit(self.outline))
        elif self.picture is None:
            self.reasons["benchmarks"] = "Give the delivered DEM."
            return None
        else:
            points, unit = accuracy.placed(points, self.picture)[0], height_unit(self.picture)
            points["z_dem"] = self.probe(points["x"].to_numpy(), points["y"].to_numpy())[0]
        if missed := points["z_dem"].isna().sum():
            self.notes.append(f"{missed} of {len(points)} benchmarks miss the DEM.")
            if missed == len(points):
                self.reasons["benchmarks"] = "No benchmark falls on the DEM."
                return None
        return summarize_benchmarks(points, metres_per_unit=unit)

    def take_buildings(self, given: Any) -> None:
        if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in _TABLES:
            given = planimetry.read_offsets(given)
        if isinstance(given, pd.DataFrame) and "geometry" not in given:
            self.inputs.append(given)
            self.offsets = planimetry.summarize_edges(given)
        elif given is not None:
            self.walls = planimetry.walls_of(given, self.outline)

    def take_audit(self, run: Run, paths: Sequence[Path], crs: Any) -> None:
        if {path.resolve() for path in paths} & {source.path.resolve() for source in run.sources}:
            raise LidarkitError(
                "The audit is a file of the delivery itself. Give a corrected copy."
            )
        found, problems = index_files(paths, crs)
        self.corrected = Run(run.work, run.runner, found, problems, keys=run.keys)
        self.corrected.sort(BASIC)
        require_same_crs(next(s for s in found if s.count).outline(), self.outline)
        self.corrected.restore(part for part in self.corrected.parts if part.stop)
        run.problems |= self.corrected.problems

    def extras(self, chunk: Chunk) -> dict[str, Extra]:
        """What a chunk has to measure besides coverage."""
        extras: dict[str, Extra] = {"pairs": probes.StripPairs()}
        if self.points is not None:
            places = self.points[["x", "y"]].reset_index().to_numpy(float)
            if len(own := places[chunk.owns(places[:, 1], places[:, 2])]):
                extras["heights"] = probes.Heights(own.tolist())
        if self.walls is not None:
            middles = (self.walls[:, :2] + self.walls[:, 2:]) / 2
            if len(own := self.walls[chunk.owns(*middles.T)]):
                extras["edges"] = probes.Edges(own.tolist())
        if self.corrected is not None:
            place = self.corrected.blocks[["column", "row"]].to_numpy()
            inside = ((place >= chunk.edges[:2]) & (place < chunk.edges[2:])).all(1)
            if inside.any():
                copy = replace(chunk, shares=self.corrected.shares(self.corrected.blocks[inside]))
                extras["audit"] = probes.Audit(copy.key, copy)
        return extras

    def grade_cloud(self, results: Sequence[dict], picture: xr.DataArray) -> AccuracyReport | None:
        if self.points is None:
            return None
        rows = [row for result in results for row in result.get("heights", ())]
        found = pd.DataFrame(rows, columns=["number", "z_dem", "slope"], dtype=float)
        found = found.set_index(found["number"].astype(int)).reindex(self.points.index)
        table = self.points.assign(z_dem=found["z_dem"], slope=found["slope"])
        table["dz"] = (table["z_dem"] - table["z"]) * height_unit(self.outline)
        why = f"no ground triangle under {MAX_EDGE:g} m long and {MAX_SLOPE:g}° steep"
        if (skipped := table["dz"].isna()).all():
            hint = accuracy.why_missed(picture, table["x"].to_numpy(), table["y"].to_numpy())
            self.reasons["on_cloud"] = f"The checkpoints have {why}. {hint}"
            return None
        notes = [*self.converted, *[accuracy.not_graded(table, f"have {why}")] * int(skipped.any())]
        origin, slope = provenance(picture, self.points), table["slope"].to_numpy()
        return accuracy.grade(table, self.spec, slope, notes, origin, picture * 0)

    def joined_edges(self, results: Sequence[dict]) -> pd.DataFrame | None:
        if self.walls is None:
            return self.offsets
        if not (rows := [row for result in results for row in result.get("edges", ())]):
            self.reasons["edges"] = "No roof shows an edge within 3 m of a mapped wall."
            return None
        return planimetry.summarize_edges(pd.DataFrame(rows, columns=planimetry.EDGE_COLUMNS))

    def joined_audit(self, results: Sequence[dict]) -> pd.DataFrame | None:
        if self.corrected is None:
            return None
        names = ["ground_kept", "ground_lost", "objects_kept", "objects_removed"]
        rows = [(sheet, *n) for result in results for sheet, n in result.get("audit", {}).items()]
        counts = pd.DataFrame(rows, columns=["sheet", *names]).groupby("sheet").sum()
        matched, given = counts.to_numpy().sum(), sum(s.count for s in self.corrected.sources)
        if matched < given / 2:
            self.reasons["audit"] = (
                f"Only {matched:,} of the audit's {given:,} points are delivered."
            )
            return None
        if matched < 0.99 * given:
            self.notes.append(f"{given - matched:,} of the audit's points are not in the delivery.")
        scores = [GroundScore(**row) for row in counts.to_dict("records")]
        rates = {"type1": [s.type1 for s in scores], "type2": [s.type2 for s in scores]}
        return counts.assign(points=counts.sum(axis=1), **rates).reset_index()


def _table(given: Any) -> pd.DataFrame:
    return given if isinstance(given, pd.DataFrame) else read_checkpoints(given)


def _opened(paths: Sequence[Path]) -> xr.DataArray | Mosaic:
    """A small file is read whole, which copes with any grid and any undeclared no-data."""
    try:
        if np.prod((mosaic := Mosaic(paths)).shape) > 25_000_000 or len(paths) > 1:
            return mosaic
    except LidarkitError:
        if len(paths) > 1:
            raise
    return read_raster(paths[0])


def _joined_pairs(results: Sequence[dict]) -> pd.DataFrame:
    """Each pair's statistics over all chunks, which weigh as much as they have patches."""
    keys, figures = ["strip_a", "strip_b", "max_slope"], ["mean_dz", "mean_abs_dz", "rms_dz"]
    found = [row for result in results for row in result["pairs"]]
    rows = pd.DataFrame(found, columns=[*keys, "patches", *figures])
    rows[figures] = rows[figures].pow([1, 1, 2]).mul(rows["patches"], axis=0)
    sums = rows.groupby(keys, as_index=False).sum()
    sums[figures] = sums[figures].div(sums["patches"], axis=0).pow([1, 1, 0.5])
    is_flat = sums["max_slope"] == FLAT
    return sums[is_flat | ~sums[keys[:2]].isin(compared(sums[is_flat])).all(axis=1)]
