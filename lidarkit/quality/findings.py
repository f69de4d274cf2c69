"""From the measurements of a delivery to one finding for each requirement."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from lidarkit.core.verdicts import FAIL, NOT_CHECKED, PASS
from lidarkit.quality.asprs import Accuracy, assessed, points_wanted
from lidarkit.quality.coverage import Coverage, summarize_density
from lidarkit.quality.height_clauses import height_findings, worst_of
from lidarkit.quality.report import AccuracyReport
from lidarkit.quality.requirements import KINDS, Finding, some_of, verdict_on
from lidarkit.quality.separation import Separation
from lidarkit.quality.specification import Specification

COLUMNS = ["requirement", "limit", "measured", "unit", "verdict", "note"]
# A sheet or strip with less of the largest one's area is a sliver, whose density means little.
_SLIVER = 0.05
#: Degrees: strips are compared on flat patches, and on sloping ones only for want of those.
FLAT, SLOPING = 10.0, 35.0
_LEAST_PATCHES, _LEAST_POINTS = 10, 10
# A survey in which a larger share of the pulses has a later return is vegetated.
_VEGETATED = 0.05


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """All that was measured of a delivery. What was not given is None."""

    coverage: Coverage
    pairs: pd.DataFrame
    on_dem: AccuracyReport | None
    on_cloud: AccuracyReport | None
    audit: pd.DataFrame | None
    benchmarks: pd.DataFrame | None
    edges: pd.DataFrame | None
    precision: pd.DataFrame | None
    separation: Separation | None
    #: The share of the pulses that have more than one return.
    split_pulses: float
    #: The findings that need nothing else: on the swaths, the files and the DEM.
    ready: dict[str, Finding]
    #: Why something that was given could not be measured, by the name of its attribute.
    reasons: dict[str, str]

    @property
    def reports(self) -> dict[str, AccuracyReport]:
        """The checkpoints against each surface that they could be compared with."""
        both = {"DEM": self.on_dem, "cloud": self.on_cloud}
        return {name: report for name, report in both.items() if report is not None}

    @property
    def area(self) -> float:
        return float(self.coverage.sheets["area"].sum())

    def missing(self, name: str, way_out: str) -> Finding:
        return Finding(math.nan, self.reasons.get(name, way_out))


def grade_requirements(found: Measurements, spec: Specification) -> pd.DataFrame:
    """A row for each requirement that has a limit, a measured value or both."""
    findings = _coverage(found.coverage, spec) | _strips(found, spec) | _heights(found, spec)
    findings |= _audit(found) | _control(found) | found.ready
    limits = spec.graded
    if "checkpoint_count" in limits and not spec.has_tolerances:
        limits["checkpoint_count"] = points_wanted(found.area, spec.least_points)
    if "vva_reported" in limits and found.split_pulses < _VEGETATED:
        limits["vva_reported"] = 0
    rows = {}
    for key, kind in KINDS.items():
        finding = findings.get(key, Finding(math.nan))
        value, note, limit = finding.value, finding.note, limits.get(key, math.nan)
        if key not in limits and math.isnan(value):
            continue
        verdict = verdict_on(key, finding, limits.get(key))
        if key in spec.second_hand and key in limits:
            note = f"{note} The limit is second-hand.".strip()
        rows[key] = kind.title, limit, float(value), kind.unit, verdict, note
    return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("key")


def grade_sheets(found: Measurements, spec: Specification) -> pd.DataFrame:
    """The sheets, each with a `result` and the requirements that have `failed` in it."""
    sheets, voids, limits = found.coverage.sheets.copy(), found.coverage.voids, spec.limits
    sizeable, checks = is_sizeable(sheets), {}
    for key, column in (("sheet_density", "pulse_density"), ("ground_density", "ground_density")):
        if key in limits:
            checks[key] = sizeable & (sheets[column] < limits[key] - 1e-9)
    if "voids" in limits:
        checks["voids"] = sheets["gaps"] > 0 if len(voids) else pd.Series(False, sheets.index)
    if found.separation is not None:
        steps = shapely.MultiPoint([(step.x, step.y) for step in found.separation.steps])
        checks["swath_separation"] = sheets.intersects(steps)
    for key in {"filter_type1", "filter_type2"} & set(limits):
        if found.audit is not None:
            rates = found.audit.set_index("sheet")[key.removeprefix("filter_")]
            checks[key] = sheets["sheet"].map(rates) > limits[key]
    for key, report in (("dem_checkpoints", found.on_dem), ("cloud_checkpoints", found.on_cloud)):
        if report is not None and spec.has_tolerances and report.verdict == FAIL:
            points = report.layer()
            outside = points[points["dz"].notna() & ~points["within"]].union_all()
            checks[key] = sheets.intersects(outside)
    failed = [", ".join(k for k in sorted(checks) if checks[k][row]) for row in sheets.index]
    result = [
        FAIL if text else PASS if checks and ok else NOT_CHECKED
        for text, ok in zip(failed, sizeable, strict=True)
    ]
    return sheets.assign(failed=failed, result=result)


def is_sizeable(table: pd.DataFrame) -> pd.Series:
    return (table["area"] >= _SLIVER * table["area"].max()) & (table["area"] > 0)


def _coverage(coverage: Coverage, spec: Specification) -> dict[str, Finding]:
    findings = {"pulse_density": Finding(coverage.density)}
    sheets, strips = (table[is_sizeable(table)] for table in (coverage.sheets, coverage.strips))
    for key, column in (("sheet_density", "pulse_density"), ("ground_density", "ground_density")):
        findings[key] = _extreme(
            sheets, column, "Sheet {sheet}.", "No sheet is covered.", least=True
        )
    if len(coverage.strips) > 1:
        densities = summarize_density(strips)
        note = f"Strip {{strip}}; the mean of the strips is {densities['mean']:.2f}."
        findings["strip_density"] = _extreme(strips, "pulse_density", note, "", least=True)
    else:
        findings["strip_density"] = Finding(math.nan, "No strips can be told apart.")
    findings["sidelap"] = _extreme(
        coverage.sidelap,
        "sidelap",
        "Strips {strip_a} and {strip_b}.",
        "No two neighbouring strips show a whole swath.",
        least=True,
    )
    laps, wanted = coverage._overlaps, spec.limits.get("swath_overlap", math.inf)
    if "swath_overlap" in spec.limits:
        # An overlap that the survey's edge cuts may be wider than it looks.
        unsure = laps["is_cut"] & (laps["overlap"] < wanted)
        pair = "Strips {strip_a} and {strip_b}."
        least = _extreme(
            laps[~unsure], "overlap", pair, "No two swaths run side by side.", least=True
        )
        if unsure.any():
            cut = some_of(
                f"{a} and {b}" for a, b in laps[unsure][["strip_a", "strip_b"]].to_numpy()
            )
            note = f"{least.note * (not unsure.all())} The survey's edge cuts the overlap of {cut}."
            least = least._replace(note=note.strip(), is_open=True)
        findings["swath_overlap"] = least
    kinds, side = coverage.voids["kind"], coverage._void_side
    gaps = coverage.voids["area"][kinds == "gap"]
    note = f"From {side:.1f} m wide; {gaps.sum():,.0f} m² in all."
    if likely := (kinds == "likely water").sum():
        note += f" {likely} more are taken for water by their level shores alone."
    if excused := kinds.isin(["shadow", "roof"]).sum():
        note += f" {excused} more lie in shadows or on roofs."
    wanted = spec.limits.get("voids", math.inf) * spec.limits.get("pulse_density", 1e-9) ** -0.5
    if side > 1.01 * wanted and not len(gaps):
        findings["voids"] = Finding(math.nan, "The survey is too sparse to show voids this small.")
    else:
        findings["voids"] = Finding(len(gaps), note)
    return findings


def compared(pairs: pd.DataFrame) -> set[int]:
    """The strips that share enough patches with some other."""
    enough = pairs[pairs["patches"] >= _LEAST_PATCHES]
    return {*enough["strip_a"], *enough["strip_b"]}


def _strips(found: Measurements, spec: Specification) -> dict[str, Finding]:
    pairs, strips = found.pairs[found.pairs["patches"] >= _LEAST_PATCHES], found.coverage.strips
    note = "Strips {strip_a} and {strip_b}, on {patches} patches under {max_slope:g}°."
    alone = sorted(set(strips["strip"][is_sizeable(strips)]) - compared(pairs))
    reason = f"No other strip shares {_LEAST_PATCHES} patches with {', '.join(map(str, alone))}."
    findings = {}
    for name in ("mean_abs_dz", "rms_dz"):
        key, worst = f"strip_{name}", _extreme(pairs, name, note, reason)
        # One bad pair fails a delivery, but it passes only if every strip was compared.
        is_open = alone and worst.value <= spec.limits.get(key, -math.inf)
        findings[key] = Finding(math.nan, reason) if is_open else worst
    return findings


def _heights(found: Measurements, spec: Specification) -> dict[str, Finding]:
    reports, findings = found.reports, {}
    each = {name: height_findings(r.points, spec, found.area) for name, r in reports.items()}
    for name in ("DEM", "cloud") if spec.has_tolerances else ():
        lacking = found.missing(f"on_{name.lower()}", "Give checkpoints.")
        own = each[name]["dem_checkpoints"] if name in each else lacking
        findings[f"{name.lower()}_checkpoints"] = own
    figures = ("nva", "blunder", "bias", "vva")
    if "vva_reported" in spec.limits:
        findings["vva_reported"] = _vva_reported(found)
    if not reports:
        lacking = found.missing("on_cloud", "Give checkpoints.")
        return findings | dict.fromkeys((*figures, "checkpoint_count", "skewness", "chi2"), lacking)

    absent = "cloud" if "cloud" not in each else "DEM" if "DEM" not in each else ""
    for key in figures:
        if key in spec.limits or key in ("nva", "vva"):
            surfaces = {name: own[key] for name, own in each.items()}
            if absent and "checkpoint_count" in spec.limits:  # USGS wants both surfaces tested.
                surfaces[absent] = found.missing(f"on_{absent.lower()}", "")
            findings[key] = worst_of(surfaces, spec.limits.get(key, math.inf))
    count = min(
        (own["checkpoint_count"] for own in each.values()), key=lambda f: (not f.is_open, f.value)
    )
    if "checkpoint_count" in spec.limits and (empty := _empty_quarters(found)):
        note = f"{count.note} None on open ground lies in the {empty} of the survey."
        count = count._replace(note=note.strip(), is_open=True)
    findings["checkpoint_count"] = count

    label, report = next(iter(reports.items()))
    summary = report.summary[report.summary["n"] >= _LEAST_POINTS]
    if not len(summary):
        few = Finding(math.nan, f"It takes {_LEAST_POINTS} checkpoints.")
        return findings | {"skewness": few, "chi2": few}
    note, lopsided = (
        f"On the {label}.",
        summary["skewness"].abs() > spec.limits.get("skewness", math.inf),
    )
    if lopsided.iloc[:-1].any():
        note += f" Beyond the limit alone: {', '.join(summary.index[:-1][lopsided.iloc[:-1]])}."
    findings["skewness"] = Finding(abs(summary["skewness"].iloc[-1]), note)
    ratios = summary.assign(ratio=summary["chi2"] / summary["chi2_limit"]).reset_index()
    findings["chi2"] = _extreme(ratios, "ratio", f"Cover {{cover}}, on the {label}.", "")
    return findings


def _vva_reported(found: Measurements) -> Finding:
    count = min((len(Accuracy.of(r.points).vegetated) for r in found.reports.values()), default=0)
    if count:
        return Finding(count, "Their accuracy is reported, and not graded.")
    if found.split_pulses < _VEGETATED:
        return Finding(0, "None is needed: hardly a pulse has a second return.")
    return Finding(math.nan, "Give checkpoints under vegetation too.")


def _empty_quarters(found: Measurements) -> str:
    """The quarters that hold a fair part of the survey, and no checkpoint on open ground."""
    points = next(iter(found.reports.values())).points
    points = points[assessed(points)[0] & points["dz"].notna()]
    covered = found.coverage._covered
    west, south, east, north = covered.bounds
    x, y, empty = (west + east) / 2, (south + north) / 2, []
    for name, corner in {
        "south-west": (west, south),
        "south-east": (east, south),
        "north-west": (west, north),
        "north-east": (east, north),
    }.items():
        quarter = shapely.box(x, y, *corner)
        is_tested = np.any(shapely.intersects_xy(quarter, points["x"], points["y"]))
        if not is_tested and covered.intersection(quarter).area > covered.area / 8:
            empty.append(name)
    return " or ".join(empty)


def _audit(found: Measurements) -> dict[str, Finding]:
    if (audit := found.audit) is None:
        lacking = found.missing("audit", "Give a corrected copy of some sheets as the audit.")
        return dict.fromkeys(("filter_type1", "filter_type2", "audit_share"), lacking)
    sheets = found.coverage.sheets
    share = audit["points"].sum() / sheets["points"].sum()
    # A sheet that was audited in part counts in part.
    done = (audit["points"] / audit["sheet"].map(sheets.set_index("sheet")["points"])).sum()
    return {
        "filter_type1": _extreme(audit, "type1", "Sheet {sheet}.", "The audit has no ground."),
        "filter_type2": _extreme(audit, "type2", "Sheet {sheet}.", "The audit has no objects."),
        "audit_share": Finding(
            done / is_sizeable(sheets).sum().clip(done), f"{share:.1%} of the points."
        ),
    }


def _control(found: Measurements) -> dict[str, Finding]:
    findings = {
        "benchmarks": found.missing("benchmarks", "Give benchmarks."),
        "planimetry": found.missing("edges", "Give building outlines."),
    }
    if found.benchmarks is not None:
        row = found.benchmarks.iloc[-1]
        note = f"{row['n']:.0f} points, {row.name}; mean {row['mean']:+.3f} m."
        findings["benchmarks"] = Finding(row["rmse"], note)
    if found.edges is not None:
        row = found.edges.loc["all"]
        note = f"{row['n']:.0f} edges."
        if "overhang" in row:
            note += (
                f" Shift {row['shift_east']:+.2f} m east, {row['shift_north']:+.2f} m north; "
                f"overhang {row['overhang']:+.2f} m."
            )
        findings["planimetry"] = Finding(row["mean_abs"], note)
    return findings


def _extreme(
    table: pd.DataFrame, column: str, note: str, otherwise: str, *, least: bool = False
) -> Finding:
    """The greatest or least of a column, with a `note` that is filled in from its row."""
    ranked = table[table[column].notna()].sort_values(column, ascending=least, kind="stable")
    if not len(ranked):
        return Finding(math.nan, otherwise)
    row = ranked[:1].to_dict("records")[0]
    return Finding(row[column], note.format(**row))
