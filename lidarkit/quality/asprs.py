"""Vertical accuracy in the terms of the ASPRS Positional Accuracy Standards, Edition 2."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lidarkit.quality.requirements import ROUNDING, Finding, some_of
from lidarkit.quality.specification import NON_VEGETATED, UNASSESSED

_STANDARD = (
    "ASPRS Positional Accuracy Standards for Digital Geospatial Data, Edition 2, Version 2 (2024)"
)
LEAST_POINTS, _MOST_POINTS, _MORE_POINTS, _AREA_STEP = 30, 120, 10, 1e9  # the last in m²
#: Multiples of the accuracy class: a blunder, a bias, and the most that a survey may be off.
BLUNDER, BIAS, _SURVEY = 3.0, 0.25, 0.5


class Accuracy(NamedTuple):
    """The errors in metres on open ground and under vegetation, by the checkpoints' ids."""

    bare: pd.Series
    vegetated: pd.Series
    #: The RMSE of the open checkpoints themselves, or NaN unless each states it.
    survey: float

    @classmethod
    def of(cls, points: pd.DataFrame) -> "Accuracy":
        points = points[points["dz"].notna()]
        is_open, is_vegetated = assessed(points)
        dz = points["dz"].set_axis(points["id"])
        own = pd.Series(points.get("accuracy", np.nan), points.index)[is_open]
        own = pd.to_numeric(own, errors="coerce").astype(float)
        survey = _rmse(own) if own.between(0, np.inf, "left").all() else math.nan
        return cls(dz[is_open], dz[is_vegetated], survey)

    def rmse(self, dz: pd.Series) -> float:
        """RMSEv: the fit to the checkpoints, with their own error where that is known."""
        return math.hypot(_rmse(dz), np.nan_to_num(self.survey))


def are_drawn(points: pd.DataFrame) -> bool:
    """Whether any checkpoint is marked as taken from a cloud, and not surveyed."""
    marks = points.get("independent", pd.Series([], dtype=str))
    return bool(marks.astype(str).str.lower().isin(["false", "0", "0.0"]).any())


def point_types(points: pd.DataFrame) -> pd.Series:
    """USGS's column `point_type` in capitals, and blank where there is none."""
    given = pd.Series(points.get("point_type", ""), points.index, dtype=object)
    return given.fillna("").astype(str).str.strip().str.upper()


def assessed(points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the checkpoints for NVA and for VVA. A stated `point_type` outranks the cover."""
    stated, counts = point_types(points), ~points["cover"].isin(UNASSESSED)
    is_open = (stated == "NVA") | ((stated != "VVA") & points["cover"].isin(NON_VEGETATED))
    return (is_open & counts).to_numpy(bool), (~is_open & counts).to_numpy(bool)


def points_wanted(area: float, least: float = LEAST_POINTS) -> int:
    """The checkpoints on open ground for a project of so many m²."""
    more = _MORE_POINTS * max(math.ceil(area / _AREA_STEP) - 1, 0)
    return int(max(least, min(least + more, _MOST_POINTS)))


def accuracy_findings(points: pd.DataFrame, limits: Mapping[str, float]) -> dict[str, Finding]:
    """NVA, VVA, blunders and bias on one surface."""
    found = Accuracy.of(points)
    bare, vegetated = found.bare, found.vegetated
    vva = Finding(math.nan, "No checkpoint has a vegetated cover.")
    if len(vegetated):
        note = f"{len(vegetated)} points; RMSEv {found.rmse(vegetated):.3f} m."
        vva = Finding(float(vegetated.abs().quantile(0.95)), note)
    if not len(bare):
        lacking = Finding(math.nan, "No checkpoint is on open ground.")
        return dict.fromkeys(("nva", "blunder", "bias"), lacking) | {"vva": vva}
    beyond = bare.index[bare.abs() > limits.get("blunder", math.inf) + ROUNDING]
    worst = f"At {some_of(beyond) or bare.index[bare.abs().argmax()]}."
    return {
        "nva": _nva(found, limits.get("nva", math.inf)),
        "blunder": Finding(bare.abs().max(), worst),
        "bias": _bias(bare, limits.get("bias", math.inf)),
        "vva": vva,
    }


def _nva(found: Accuracy, limit: float) -> Finding:
    value, note = found.rmse(found.bare), f"{len(found.bare)} points"
    if not math.isnan(found.survey):
        return Finding(value, f"{note}, with their own error of {found.survey:.3f} m.")
    # It passes only if it would with the worst survey that the standard allows.
    if value <= limit < math.hypot(value, _SURVEY * limit):
        note += "; their own error could tip it. Give that in metres, in a column accuracy."
        return Finding(value, note, is_open=True)
    return Finding(value, f"{note}, whose own error is not given.")


def _bias(dz: pd.Series, limit: float) -> Finding:
    """A mean over the limit fails, unless so few points could have given it by chance."""
    mean, note = abs(dz.mean()), f"{dz.mean():+.3f} m."
    if mean <= limit + ROUNDING:
        return Finding(mean, note)
    note += " ASPRS asks that its cause be investigated and reported."
    if mean - 2 * dz.sem() > limit:
        return Finding(mean, note)
    return Finding(mean, f"{note} It may be chance; more checkpoints would tell.", True, True)


def accuracy_statement(
    surfaces: Mapping[str, pd.DataFrame], accuracy_class: float | None, objection: str = ""
) -> str:
    """The standard's reporting sentences, from the checkpoints on each surface.

    A class is claimed only where every surface earns it, and the verdict has no `objection`.
    """
    if not surfaces:
        return "No ASPRS accuracy statement can be made without checkpoints."
    if any(map(are_drawn, surfaces.values())):
        return "No ASPRS accuracy statement can be made: the checkpoints are not independent."
    found = {name: Accuracy.of(points) for name, points in surfaces.items()}
    if not all(len(each.bare) for each in found.values()):
        return "No ASPRS accuracy statement can be made: no checkpoint is on open ground."
    sentences = [f"This data set was tested as required by {_STANDARD}."]
    if accuracy_class is not None:
        named = f"a {100 * accuracy_class:g} cm RMSEv Vertical Accuracy Class"
        doubts = [text for n, each in found.items() for text in _doubts(n, each, accuracy_class)]
        if any(each.rmse(each.bare) > accuracy_class + ROUNDING for each in found.values()):
            sentences += [f"It does not meet {named}.", *doubts]
        elif doubts or objection:
            sentences += [f"No claim is made to {named}.", *(doubts or [objection])]
        else:
            sentences = [f"This data set was tested to meet {_STANDARD} for {named}."]
    for surface, each in found.items():
        for name, dz in (("NVA", each.bare), ("VVA", each.vegetated)):
            if len(dz):
                few = f"ONLY {len(dz)} checkpoints, where the standards call for {LEAST_POINTS}"
                count = few if len(dz) < LEAST_POINTS else f"{len(dz)} checkpoints"
                sentences.append(
                    f"On the {surface}, {name} was found to be RMSEv = "
                    f"{100 * each.rmse(dz):.1f} cm, from {count}."
                )
    survey = np.max([each.survey for each in found.values()])
    return " ".join(sentences) + (
        " The checkpoints' own error was not given, and is not included."
        if math.isnan(survey)
        else f" These figures include the checkpoints' own error of {100 * survey:.1f} cm."
    )


def _doubts(surface: str, found: Accuracy, accuracy_class: float) -> list[str]:
    """What the standard itself holds against a claim, whatever the specification grades."""
    dz, doubts = found.bare, []
    if len(blunders := dz[dz.abs() > BLUNDER * accuracy_class + ROUNDING]):
        listed = some_of(f"{name} ({100 * error:+.0f} cm)" for name, error in blunders.items())
        doubts.append(f"A blunder on the {surface} must be resolved: {listed}.")
    if abs(dz.mean()) > BIAS * accuracy_class + ROUNDING:
        doubts.append(f"A bias of {100 * dz.mean():+.1f} cm on the {surface} must be investigated.")
    if len(dz) < LEAST_POINTS:
        doubts.append(f"The {surface} has too few checkpoints on open ground.")
    return doubts


def _rmse(dz: pd.Series) -> float:
    return float(np.sqrt((dz**2).mean()))
