"""Boresight self-calibration from planes that several strips see."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import BLUE, ORANGE
from lidarkit.core.cloud import set_aside_facts
from lidarkit.core.files import PathLike
from lidarkit.core.history import is_simulated, provenance
from lidarkit.documents.page import write_document
from lidarkit.errors import warn
from lidarkit.plotting.display import AxesLike, Card, Figure, Result
from lidarkit.survey.chapters import calibration_chapters
from lidarkit.survey.georeferencing import Mounting, mounting_or_zeros, remount
from lidarkit.survey.least_squares import normal_matrix
from lidarkit.survey.matching import (
    Match,
    Model,
    Values,
    differences,
    match,
    misfit_facts,
    require_ties,
)
from lidarkit.survey.patches import squares_of
from lidarkit.survey.strips import Points, overlapping_strips, solid_points
from lidarkit.survey.ties import find_ties, tie_points
from lidarkit.survey.track import Track, track_for

# So wide that they only keep a parameter that nothing determines from running away.
_PRIORS = {"roll": 1.0, "pitch": 1.0, "heading": 1.0, "scale": 0.01, "range_offset": 1.0}
_UNITS = {"roll": "°", "pitch": "°", "heading": "°", "scale": "", "range_offset": " m"}
_NEEDS = {
    "roll": "strips flown in opposite directions",
    "pitch": "roofs or slopes under strips flown in opposite directions",
    "heading": "roofs or slopes under crossing or side-lapping strips",
    "scale": "crossing or side-lapping strips, with planes out to the edges of the swath",
    "range_offset": "planes seen at very different scan angles, from two heights",
}
_LEAST_REVEALED = 0.05
_WIDE_SHIFT = 0.3  # Metres.
_GNSS_ERROR = 0.03  # Metres by which a strip as a whole is usually off.
_TOLERABLE = 5 * _GNSS_ERROR  # Metres on the ground that a determined parameter may be unsure by.


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """The mounting that makes the strips agree.

    Attributes
    ----------
    roll, pitch, heading, scale, range_offset : float
        As in `Mounting`. One that the flight cannot determine is NaN.
    undetermined : tuple of str
        The names of those.
    mounting : Mounting
        What `apply` uses: the estimates, and for the rest what the cloud was computed with.
    parameters : pandas.DataFrame
        For each parameter that was asked for: its `value`, standard `deviation`, and the `low`
        and `high` ends of its 95% interval.
    correlations : pandas.DataFrame
        Between the determined parameters.
    residuals : pandas.DataFrame
        `dz` in metres between `strip_a` and `strip_b` on each plane, at `stage` before and after.
    """

    roll: float
    pitch: float
    heading: float
    scale: float
    range_offset: float
    undetermined: tuple[str, ...]
    mounting: Mounting
    parameters: pd.DataFrame
    correlations: pd.DataFrame
    residuals: pd.DataFrame
    _trajectory: pd.DataFrame = field(kw_only=True)
    _applied: Mounting = field(kw_only=True)
    _unexplained: float = field(kw_only=True)
    _aside: dict[str, str] = field(kw_only=True, default_factory=dict)

    def apply(self, cloud: xr.Dataset, trajectory: pd.DataFrame | None = None) -> xr.Dataset:
        """The cloud computed anew with this mounting. Another flight needs its `trajectory`."""
        trajectory = self._trajectory if trajectory is None else trajectory
        return self.mounting.apply(cloud, trajectory, applied=self._applied)

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The residuals before and after, and the correlations if there are any."""
        from lidarkit.survey.charts import plot_fit

        return plot_fit(self.residuals, self.correlations if len(self.correlations) else None, ax)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the mounting, its intervals and the misfits as one .html report.

        A file that was read is replaced only if you say to `overwrite`.
        """
        chapters = calibration_chapters(
            self.parameters, self.correlations, self.residuals, self.mounting
        )
        origin = self.parameters.copy()
        origin.attrs = provenance(self.residuals, self._trajectory)
        title = "Boresight calibration report"
        return write_document(path, title, self._card(), chapters, origin, overwrite)

    def _card(self) -> Card:
        facts = {}
        for name, value, deviation, *_ in self.parameters.itertuples():
            digits = {"scale": 6, "range_offset": 3}.get(name, 5)
            found = f"{value:+.{digits}f}{_UNITS[name]} ± {deviation:.{digits}f}"
            facts[name] = "not determined" if name in self.undetermined else found
        notes = ["± is one standard deviation.", *map(_why_not, self.undetermined)]
        if self._unexplained > 0.01:
            notes.append(
                f"Whole strips are also off by up to {self._unexplained:.2f} m, which no mounting "
                "explains and the misfit still holds. Run lk.survey.adjust_strips next."
            )
        colour = ORANGE if self.undetermined else BLUE
        facts |= misfit_facts(self.residuals) | self._aside
        return Card("Boresight calibration", facts, notes, colour, is_simulated(self.residuals))


def calibrate_boresight(
    cloud: xr.Dataset,
    trajectory: pd.DataFrame,
    *,
    range_offset: bool = False,
    applied: Mounting | None = None,
    patch: float | None = None,
) -> Calibration:
    """Find the scanner's roll, pitch, heading and mirror scale from overlapping strips.

    Planes are found on roofs and open ground, whether the cloud is classified or not. A parameter
    that the flight pattern or the site cannot determine comes back as NaN, with a warning.

    Parameters
    ----------
    cloud : xarray.Dataset
        Strips with `gps_time`, best flown back and forth and across a site with pitched roofs.
    trajectory : pandas.DataFrame
        From `lk.read_trajectory`.
    range_offset : bool
        Solve for a constant error of the range as well.
    applied : Mounting, optional
        What the cloud was computed with. By default all zeros, so that the result is a correction.
    patch : float, optional
        The side of a plane in metres. By default, what holds about 20 points of a strip.
    """
    step, applied = "calibrate_boresight", mounting_or_zeros(applied)
    strips = overlapping_strips(cloud, step)
    track = track_for(cloud, trajectory, step)
    if not track.has_attitude:
        warn(
            "The trajectory lacks roll, pitch or heading, so the aircraft is taken to fly level "
            "and nose first. In a crosswind, that mixes a little of roll into pitch and back."
        )
    rows = np.flatnonzero(solid_points(cloud, strips))
    points, side = tie_points(cloud, strips, rows, patch, step, timed=True)
    names = [name for name in _PRIORS if range_offset or name != "range_offset"]
    # Each strip gets a height of its own, so that an error of the GNSS does not pass for roll.
    move = partial(_move, track, applied)
    model = Model(move, len(strips.ids), {"dz": 0.1}, {name: _PRIORS[name] for name in names})
    before = find_ties(points, side)
    start = _coarse_start(model, points, side)
    started = model.moved(points, model.values(start))
    ties = require_ties(cloud, started, side, find_ties(started, side))
    del started
    model, found = _allowing_for_shifts(
        model, match(model, points, side, ties, start=start), points, side
    )

    undetermined = _undetermined(model, found, track)
    if undetermined:
        warn(" ".join(map(_why_not, undetermined)))
    known = [name for name in names if name not in undetermined]
    values = {name: value for name, value in model.values(found.unknowns).items() if name in known}
    mounting, after = _changed(applied, values), find_ties(model.moved(points, values), side)

    priors = np.array([_PRIORS[name] for name in names])
    shared = found.solution.covariance[-len(names) :, -len(names) :] * np.outer(priors, priors)
    deviation = pd.Series(np.sqrt(np.diag(shared)), names)
    correlations = pd.DataFrame(shared / np.outer(deviation, deviation), names, names)
    value = pd.Series({name: getattr(mounting, name) for name in known}, dtype=float)
    margin = 1.96 * deviation[known]
    table = {
        "value": value,
        "deviation": deviation[known],
        "low": value - margin,
        "high": value + margin,
    }
    return Calibration(
        **{name: np.nan if name in undetermined else getattr(mounting, name) for name in _PRIORS},
        undetermined=undetermined,
        mounting=mounting,
        parameters=pd.DataFrame(table).reindex(names).rename_axis("parameter"),
        correlations=correlations.loc[known, known],
        residuals=differences(cloud, strips, before=before, after=after),
        _trajectory=trajectory.copy(),
        _applied=applied,
        _aside=set_aside_facts(cloud),
        _unexplained=max(np.abs(model.values(found.unknowns)[name]).max() for name in model.own),
    )


def _why_not(name: str) -> str:
    return f"This flight cannot determine {name}: that needs {_NEEDS[name]}."


def _allowing_for_shifts(
    model: Model, found: Match, points: Points, side: float
) -> tuple[Model, Match]:
    """Solve again with a sideways shift for each strip, if the strips prove to have them.

    No mounting explains such shifts, so their size is what really limits the angles' accuracy.
    """

    def solved(size: float) -> tuple[Model, Match]:
        wider = replace(model, own={"dx": size, "dy": size, **model.own})
        start = np.r_[np.zeros(2 * model.strips), found.unknowns]
        return wider, match(wider, points, side, ties, start=start)

    ties = find_ties(model.moved(points, model.values(found.unknowns)), side)
    if not len(ties):
        return model, found
    _, trial = solved(_WIDE_SHIFT)
    shifts, covariance = (
        trial.unknowns[: 2 * model.strips],
        trial.solution.covariance[: 2 * model.strips, : 2 * model.strips],
    )
    freedom = len(shifts) - np.trace(covariance)
    if freedom < 1 or shifts @ np.linalg.solve(covariance, shifts) < 4 * freedom + 10:
        return model, found
    return solved(_WIDE_SHIFT * np.sqrt(shifts @ shifts / freedom))


def _undetermined(model: Model, found: Match, track: Track) -> tuple[str, ...]:
    """The parameters that the flight pattern hides, or that errors of whole strips could mimic.

    A formal deviation cannot tell, because with many planes the aircraft's wobble alone makes it
    small. So the same planes are judged as an aircraft in calm air would have seen them.
    """
    ties, weights = found.ties, found.solution.weights
    centres, span = ties.centres, pd.Series(ties.centres.time).groupby(ties.centres.strip)
    earlier = np.maximum(centres.time - 1, span.transform("min") - 0.01).to_numpy()
    later = np.minimum(centres.time + 1, span.transform("max") + 0.01).to_numpy()
    course = np.arctan2(*(track.at(later) - track.at(earlier))[:2])
    poses, forward = track.at(centres.time), np.array([np.sin(course), np.cos(course)])
    poses[:2] += forward * ((centres.xyz[:2] - poses[:2]) * forward).sum(axis=0)
    poses[3:] = 0 * course, 0 * course, np.degrees(course)
    # The calm track has a pose for each tie, whose row serves as its time.
    centres = centres._replace(time=np.arange(len(ties), dtype=float))
    calm = partial(_move, Track(centres.time, poses, True), Mounting())
    shifted = replace(model, move=calm, own=dict.fromkeys(("dx", "dy", "dz"), _GNSS_ERROR))
    design = shifted.design(centres, ties.gradient)
    normal = normal_matrix(design, ties.plane, weights) + np.eye(shifted.size)
    deviations = shifted.deviations(np.linalg.inv(normal))

    # Of what an angle or the scale does to the heights, the share that the overlaps reveal.
    first = shifted.size - len(model.shared)
    kept = np.r_[shifted.columns("dz"), first : first + 4]
    variances = np.diag(np.linalg.inv(normal[np.ix_(kept, kept)]))[-4:]
    effects = (weights @ design.power(2))[kept[-4:]]
    revealed = dict(zip(model.shared, 1 / np.sqrt(variances * (effects + 1)), strict=False))
    revealed["range_offset"] = revealed["scale"]  # Both show as a curl of the swath.

    def is_determined(name: str) -> bool:
        reach = np.sqrt((shifted.rates(centres, name) ** 2).sum(axis=0).mean())
        limit = min(_TOLERABLE / reach, model.shared[name] / 5)
        return bool(revealed[name] > _LEAST_REVEALED and deviations[name][0] < limit)

    return tuple(name for name in model.shared if not is_determined(name))


def _changed(applied: Mounting, values: Values) -> Mounting:
    totals = {n: float(getattr(applied, n) + values[n][0]) for n in _PRIORS if n in values}
    return replace(applied, **totals)  # type: ignore[arg-type]


def _move(track: Track, applied: Mounting, points: Points, values: Values) -> np.ndarray:
    xyz = remount(points.xyz, track.at(points.time), applied, _changed(applied, values))
    for axis, name in enumerate(("dx", "dy", "dz")):
        if name in values:
            xyz[axis] += values[name][points.strip]
    return xyz


def _coarse_start(model: Model, points: Points, side: float) -> np.ndarray:
    """Angles near enough for the same roof to fall in the same patch, by search along each."""
    extent = np.ptp(points.xyz[:2], axis=1).max() if len(points.strip) else 0.0
    unknowns = np.zeros(model.size)
    if not extent:
        return unknowns
    rng = np.random.default_rng(0)
    # Whole blocks are sampled, which keeps the points dense enough to show each house.
    blocks = np.unique(squares_of(points.xyz[0], points.xyz[1], 25 * side), return_inverse=True)[1]
    order = np.argsort(rng.permutation(blocks.max() + 1)[blocks], kind="stable")[:300_000]
    sample = points.take(rng.permutation(order)[:60_000])
    angles = ["roll", "pitch", "heading"]
    rates = np.array([model.rates(sample, name) for name in angles])

    def discord(values: np.ndarray) -> float:
        x, y, z = sample.xyz + np.tensordot(values, rates, 1)
        keys = squares_of(x, y, side) * model.strips + sample.strip
        order = np.argsort(keys)
        (square, strip), z = np.divmod(keys[order], model.strips), z[order]
        meet = (np.diff(square) == 0) & (np.diff(strip) != 0)
        return float(np.minimum(np.abs(np.diff(z)[meet]), 3).mean()) if meet.sum() > 100 else np.inf

    best, least = np.zeros(3), discord(np.zeros(3))
    for axis, span in ((0, 2.0), (1, 2.0), (2, 2.0), (0, 0.25), (1, 0.25)):
        trials = best + np.outer(np.linspace(-span, span, 17), np.eye(3)[axis])
        scores = [discord(trial) for trial in trials]
        if min(scores) < 0.93 * least:  # Less is no better than chance.
            best, least = trials[np.argmin(scores)], min(scores)
    first = model.size - len(model.shared)
    unknowns[first : first + 3] = best / [model.shared[name] for name in angles]
    return unknowns
