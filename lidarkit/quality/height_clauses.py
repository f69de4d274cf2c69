"""The clauses of a specification that checkpoints on one surface can show."""

import math

import numpy as np
import pandas as pd

from lidarkit.quality.asprs import accuracy_findings, are_drawn, assessed, points_wanted
from lidarkit.quality.requirements import ROUNDING, Finding, some_of
from lidarkit.quality.specification import Specification

FALL_SHORT = "The checkpoints are not enough for a pass."
_LEVEL = 10.0  # degrees: USGS wants its checkpoints on gentler ground


def height_findings(points: pd.DataFrame, spec: Specification, area: float) -> dict[str, Finding]:
    """The findings on graded points, of a project of `area` m². None passes on too few."""
    graded = points[points["dz"].notna()]
    count = _count(points, spec, area)
    findings = accuracy_findings(points, spec.limits)
    if spec.has_tolerances:
        findings["dem_checkpoints"] = _tolerances(graded, len(points), spec)
    if count.is_open:
        findings = {
            key: found._replace(is_open=True, note=f"{found.note} {FALL_SHORT}")
            for key, found in findings.items()
        }
    return findings | {"checkpoint_count": count}


def keeps_tolerances(points: pd.DataFrame, spec: Specification) -> bool:
    """Whether some graded points meet the rule of [dem]."""
    far_out = points["dz"].abs() > spec.worst_multiple * points["tolerance"] + ROUNDING
    return bool(points["within"].mean() >= spec.share_within - ROUNDING and not far_out.any())


def _tolerances(graded: pd.DataFrame, given: int, spec: Specification) -> Finding:
    note = f"{len(graded)} of {given} graded; RMSE {(graded['dz'] ** 2).mean() ** 0.5:.3f} m."
    if spec.share_within < 1:
        note += f" None may be off by over {spec.worst_multiple:g} tolerances."
    if not spec.by_cover:
        return Finding(graded["within"].mean(), note, keeps_tolerances(graded, spec))
    covers = graded.groupby(_own_covers(graded, spec))
    failing = [name for name, group in covers if not keeps_tolerances(group, spec)]
    note += f" Cover by cover, it fails in {some_of(failing)}." if failing else " The worst cover."
    return Finding(covers["within"].mean().min(), note, not failing)


def _own_covers(points: pd.DataFrame, spec: Specification) -> pd.Series:
    """The class of the specification that each point is graded as."""
    return points["cover"].where(points["cover"].isin(list(spec.c)), spec.strictest_cover)


def _count(points: pd.DataFrame, spec: Specification, area: float) -> Finding:
    """Too few checkpoints are no fault of the data, so they never fail it."""
    counted, wants = points[points["dz"].notna()], []
    if 2 * len(counted) < len(points):
        wants.append("Fewer than half of the checkpoints could be graded.")
    if are_drawn(points):
        wants.append("The checkpoints were drawn from a cloud, and not surveyed.")
    if {"x", "y"} <= set(counted):
        counted = counted.drop_duplicates(["x", "y"])  # A mark that is listed twice is one mark.
    if spec.has_tolerances:
        counts = _own_covers(counted, spec).value_counts().sort_index()
        least = {name: spec.points_in.get(name, spec.points_per_cover) for name in counts.index}
        few = [f"{name} has {n} of {least[name]}" for name, n in counts.items() if n < least[name]]
        if few or len(counted) < spec.points_per_cover:
            wants.append(
                f"{spec.name} wants {spec.points_per_cover} checkpoints in each cover class: "
                f"{', '.join(few) or f'there are {len(counted)} in all'}."
            )
    if "checkpoint_count" in spec.limits or not spec.has_tolerances:
        counted = counted[assessed(counted)[0]]
        is_steep = np.asarray(counted.get("slope", np.zeros(len(counted))) > _LEVEL)
        # A file of format 1 says nothing of slopes.
        is_steep = is_steep & ("checkpoint_count" in spec.limits)
        counted, wanted = counted[~is_steep], points_wanted(area, spec.least_points)
        if len(counted) < wanted:
            steep = f"; {is_steep.sum()} on slopes over {_LEVEL:g}° do not count"
            wants.append(
                f"{spec.name} wants {wanted} checkpoints on open ground, and there are "
                f"{len(counted)}{steep if is_steep.any() else ''}."
            )
    return Finding(len(counted), " ".join(wants), True, bool(wants))


def worst_of(findings: dict[str, Finding], limit: float = math.inf) -> Finding:
    """The greatest of one clause's findings on several surfaces, with what each says."""
    if len({found.note for found in findings.values()}) == 1 and all(
        math.isnan(found.value) for found in findings.values()
    ):
        return next(iter(findings.values()))
    note = " ".join(f"{name[0].upper()}{name[1:]}: {f.note}" for name, f in findings.items())
    measured = [found for found in findings.values() if not math.isnan(found.value)]
    if not measured:
        return Finding(math.nan, note)
    passed = all(f.value <= limit + ROUNDING if f.passed is None else f.passed for f in measured)
    is_open = len(measured) < len(findings) or any(found.is_open for found in measured)
    return Finding(max(found.value for found in measured), note, passed, is_open)
