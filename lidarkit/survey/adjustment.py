"""Strip adjustment: the corrections to each strip that make all of them agree (Burman, 2000)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.cloud import set_aside_facts
from lidarkit.core.crs import crs_of
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_between, require_positive, warn
from lidarkit.survey.corrections import StripAdjustment
from lidarkit.survey.datum import choose_datum, comparable
from lidarkit.survey.ground_control import Control
from lidarkit.survey.matching import Match, Model, Values, differences, match, require_ties
from lidarkit.survey.strip_errors import ANGLES, DRIFTS, PRIORS, SCALE, SHIFTS, TILTS, corrected
from lidarkit.survey.strips import (
    Points,
    Strips,
    listed,
    metres_per_unit,
    overlapping_strips,
    points_of,
    solid_points,
)
from lidarkit.survey.ties import ENOUGH_PLANES, find_ties, search_ties
from lidarkit.survey.track import measured_rows, track_for
from lidarkit.survey.validation import is_worthwhile

_STEP = "adjust_strips"
_USUAL_SLIP = 0.02  # Metres by which well-calibrated strips differ sideways.
_USUAL_SMILE = 0.3  # Metres by which a swath curls up or down, a kilometre from its middle.
_UNKNOWN_DATUM = 100.0  # Metres: control may move the whole block as far as a geoid is high.
_FAR_BEYOND = 5.0  # Times its prior, from which a correction is no ordinary error of a strip.


def adjust_strips(
    cloud: xr.Dataset,
    trajectory: pd.DataFrame | None = None,
    *,
    horizontal: bool = False,
    control: pd.DataFrame | None = None,
    control_error: float = 0.02,
    fixed: int | Sequence[int] = (),
    priors: Mapping[str, float] | None = None,
    patch: float | None = None,
) -> StripAdjustment:
    """Find the corrections that make overlapping strips agree, classified or not.

    With a trajectory each strip gets `dz`, `roll`, `pitch` and `heading` and a drift of each, and
    all share a mirror `scale`. Without one, each gets `dz`, `tilt_x` and `tilt_y`.

    Overlaps show only differences, so a datum holds the block in place: the `fixed` strips, the
    `control`, or else the rule that shifts and tilts average zero. A strip that could not be
    compared has no part in it. Without control, corrections are kept only if they also bring
    together planes that they were not fitted on. One of over five times its prior gives a warning.

    Parameters
    ----------
    cloud : xarray.Dataset
        Two or more strips, told apart by `point_source_id` or else by pauses in `gps_time`.
    trajectory : pandas.DataFrame, optional
        From `lk.read_trajectory` or `lk.survey.estimate_trajectory`.
    horizontal : bool
        Solve for `dx` and `dy` as well, which takes roofs or slopes.
    control : pandas.DataFrame, optional
        Surveyed `x`, `y`, `z` on open, smooth ground, as from `lk.read_checkpoints`; or a
        GeoDataFrame of such points in any CRS.
    control_error : float
        The standard deviation of their heights, in metres.
    fixed : int or list of int
        Ids of strips that stay as they are. The shared `scale` is then left out.
    priors : dict, optional
        Standard deviations by parameter, in place of the usual ones. Zero leaves a parameter out,
        as in ``{"tilt_x": 0, "tilt_y": 0}`` for shifts alone.
    patch : float, optional
        The side of a plane in metres. By default, what holds about 20 points of a strip; where
        that gives few planes, as on steep or wooded land, other sizes are tried.
    """
    require_positive("metres", control_error=control_error)
    strips = overlapping_strips(cloud, _STEP)
    track = None if trajectory is None else track_for(cloud, trajectory, _STEP)
    own = _chosen_priors(priors or {}, track is not None, horizontal)
    shared = {"scale": own.pop("scale")} if "scale" in own else {}
    held = _held_strips(fixed, strips)
    points, side, before, low_plants = search_ties(cloud, strips, patch, _STEP, timed=bool(track))
    tied, before = comparable(points, before, side)
    require_ties(cloud, points, side, before)
    points, compared = tied, np.isin(np.arange(len(strips.ids)), before.patches.strip)
    marks, controlled = None, np.zeros(len(strips.ids), bool)
    if control is not None:
        rows = np.flatnonzero(solid_points(cloud, strips))
        marks = Control.gather(control, control_error, cloud, strips, rows, side, track is not None)
        marks = marks.trusting(compared)
        controlled[marks.planes(marks.points).strip] = True
        del rows
    extents, pivots, across = _outlines(cloud, strips)

    def move(points: Points, values: Values) -> np.ndarray:
        xyz = corrected(points, values, pivots, track)
        if "smile" in values:
            offset = points.xyz[:2] - pivots.xyz[:2, points.strip]
            xyz[2] += (
                values["smile"][0] * ((offset * across[:, points.strip]).sum(axis=0) / 1000) ** 2
            )
        return xyz

    reported = [*own, *shared]
    if track is None:
        # Estimated but never applied. Tilts alone would answer a curl of every swath by bending
        # the whole block, and by far more.
        shared["smile"] = _USUAL_SMILE
    if held.any():
        shared.pop("scale", None)  # It would move the fixed strips too.
    if marks and "dz" in own and not held[compared].any():
        shared["dz"] = _UNKNOWN_DATUM
    lifted = ~held & (controlled | controlled[compared].any())
    model = Model(move, len(strips.ids), own, shared, {"dz": lifted})
    constraints, datum, notes = choose_datum(model, before, strips.ids, held, controlled)

    def solved(model: Model, constraints: np.ndarray) -> Match:
        anchor = partial(marks.anchors, model) if marks else None
        slip = 0.0 if horizontal or track else _USUAL_SLIP
        return match(model, points, side, before, constraints=constraints, anchor=anchor, slip=slip)

    found = solved(model, constraints)
    usual_tilts = not (track or TILTS.keys() & (priors or {}).keys())
    if usual_tilts and (excess := _excess_of_tilts(model, found, constraints)) > 1.5:
        model = replace(model, own=own | {name: excess * own[name] for name in TILTS})
        found = solved(model, constraints)

    reported = [name for name in PRIORS if name in reported and name in model.names]
    uncertain = model.deviations(found.solution.covariance)
    if not marks and not is_worthwhile(model, found, constraints, _applied(model), low_plants):
        plain = replace(model, own={n: own[n] for n in own if n == "dz"}, shared={})
        rules = constraints[:, model.columns("dz")] if plain.own else constraints[:0]
        rules = rules[rules.any(axis=1)]
        shifted = solved(plain, rules) if plain.own and plain.size < model.size else None
        if shifted and is_worthwhile(plain, shifted, rules, _applied(plain), low_plants):
            model, found = plain, shifted
            uncertain |= model.deviations(found.solution.covariance)
            notes.append("Only dz is corrected, as the rest did not help on planes left out.")
        else:
            found = found._replace(unknowns=0 * found.unknowns)
            notes.append(
                "The strips agree within their noise, or as well as these parameters can make "
                "them, so no correction is made."
            )
    if before.planes < ENOUGH_PLANES:
        notes.append(f"The strips share only {before.planes} planes. A larger area would be surer.")
    if low_plants:
        notes.append("There was too little open ground, so low vegetation counts as ground.")

    estimates = model.values(found.unknowns)
    values = {name: estimates.get(name, np.zeros(model.strips)) * ~held for name in reported}
    index = pd.Index(strips.ids, name="strip")
    parameters = pd.DataFrame(values, index)
    deviations = pd.DataFrame(uncertain, index)[reported]
    parameters.loc[held], deviations.loc[held] = 0.0, 0.0  # Exactly, and not within rounding.
    parameters.attrs = deviations.attrs = provenance(
        cloud, *([] if trajectory is None else [trajectory])
    )
    after = find_ties(model.moved(points, values), side)
    movement = pd.Series(
        _movements(cloud, strips, model, values, bool(track)), index, name="movement"
    )
    movement.attrs = dict(parameters.attrs)
    # What control adds to all strips alike is a change of datum, which may be of any size.
    lift = _UNKNOWN_DATUM * found.unknowns[-1] * lifted if "dz" in model.shared else 0.0
    errors = parameters.assign(dz=parameters["dz"] - lift) if "dz" in parameters else parameters
    if doubt := _far_beyond(errors, shared | own, movement):
        warn(doubt)
    if marks:
        datum = ", ".join(
            filter(None, [datum, f"{len(found.solution.anchor_weights)} control points"])
        )
    return StripAdjustment(
        parameters,
        deviations,
        extents.set_axis(index),
        datum,
        differences(cloud, strips, before=before, after=after),
        marks.report(model, values) if marks else None,
        (*notes, *[doubt] * bool(doubt)),
        movement,
        _is_doubtful=bool(doubt),
        _crs=crs_of(cloud),
        _aside=set_aside_facts(cloud),
        _by_time=strips.by_time,
        _trajectory=None if trajectory is None else trajectory.copy(),
    )


def _chosen_priors(
    given: Mapping[str, float], has_track: bool, horizontal: bool
) -> dict[str, float]:
    shifts = SHIFTS if horizontal else {"dz": SHIFTS["dz"]}
    priors = shifts | (ANGLES | DRIFTS | SCALE if has_track else TILTS)
    if unknown := [name for name in given if name not in priors]:
        raise LidarkitError(
            f"priors names {', '.join(map(str, unknown))}, but this adjustment solves for "
            f"{', '.join(priors)}. dx and dy need horizontal=True; angles, drifts and scale need a "
            "trajectory; tilts are for strips without one."
        )
    require_between(0, 100, "", **given)
    priors = {name: float(value) for name, value in (priors | dict(given)).items() if value}
    if not priors.keys() - SCALE.keys():
        raise LidarkitError(
            "priors leaves the strips no parameter. Keep one, such as dz, above zero."
        )
    return priors


def _excess_of_tilts(model: Model, found: Match, constraints: np.ndarray) -> float:
    """How many times their prior the tilts have turned out to be, so that it can be widened."""
    columns = np.concatenate([model.columns(name) for name in TILTS])
    free = len(columns) - np.count_nonzero(constraints[:, columns].any(axis=1))
    determined = free - np.diag(found.solution.covariance)[columns].sum()
    return float(np.sqrt((found.unknowns[columns] ** 2).sum() / max(determined, 1)))


def _applied(model: Model) -> np.ndarray:
    """Mask of the unknowns that will move the points."""
    own = np.ones(model.size - len(model.shared), bool)
    return np.r_[own, [name != "smile" for name in model.shared]].astype(bool)


def _movements(
    cloud: xr.Dataset, strips: Strips, model: Model, values: Values, timed: bool
) -> np.ndarray:
    """For each strip, the metres that its furthest-moved point travels."""
    largest, count = np.zeros(model.strips), len(strips.member)
    for start in range(0, count, 500_000) if any(map(np.any, values.values())) else ():
        rows = start + np.flatnonzero(strips.member[start : start + 500_000] >= 0)
        points = points_of(cloud, strips.member, rows, _STEP, timed=timed)
        travel = np.linalg.norm(model.moved(points, values).xyz - points.xyz, axis=0)
        np.maximum.at(largest, points.strip, travel)
    return largest


def _far_beyond(errors: pd.DataFrame, priors: Mapping[str, float], movement: pd.Series) -> str:
    """What to say of corrections that their priors all but rule out, if there are any."""
    ratios = errors.abs() / pd.Series(priors)[errors.columns]
    if not (beyond := ratios > _FAR_BEYOND).any(axis=None):
        return ""
    name = str(ratios.max().idxmax())
    strip, size = ratios[name].idxmax(), errors[name].abs().max()
    return (
        f"The correction {name} of strip {strip} is {ratios[name].max():.0f} times its prior of "
        f"{priors[name]:g}, and points move by up to {movement.max():.2f} m. Over {_FAR_BEYOND:g} "
        f"times their prior are {', '.join(errors.columns[beyond.any()])} in these strips: "
        f"{listed(errors.index[beyond.any(axis=1)].to_numpy())}. Check the calibration, the "
        "trajectory and each strip's height datum, and look at a profile. If errors this large "
        f"are expected, say so with priors={{'{name}': {size:.2g}}}."
    )


def _held_strips(fixed: int | Sequence[int], strips: Strips) -> np.ndarray:
    if unknown := [strip for strip in np.ravel(fixed).tolist() if strip not in strips.ids.tolist()]:
        raise LidarkitError(
            f"fixed names strip {unknown[0]!r}, but the strips are "
            f"{', '.join(map(str, strips.ids))}."
        )
    return np.isin(strips.ids, fixed)


def _outlines(cloud: xr.Dataset, strips: Strips) -> tuple[pd.DataFrame, Points, np.ndarray]:
    """Each strip's extent, its middle in metres, and the direction in which it is narrowest."""
    rows, timed = measured_rows(cloud), "gps_time" in cloud.variables
    few = np.bincount(strips.member[rows], minlength=len(strips.ids)) < 10_000
    rows = np.union1d(rows[:: len(rows) // 300_000 + 1], rows[few[strips.member[rows]]])
    sample = points_of(cloud, strips.member, rows, _STEP, timed=timed)
    table = pd.DataFrame({"x": sample.xyz[0], "y": sample.xyz[1], "time": sample.time})
    groups, numbers = table.groupby(sample.strip), range(len(strips.ids))
    middle, low, high = (
        part.reindex(numbers).fillna(0) for part in (groups.mean(), groups.min(), groups.max())
    )
    middle["time"] = (low["time"] + high["time"]) / 2
    u, v = sample.xyz[:2] - middle[["x", "y"]].to_numpy().T[:, sample.strip]
    uu, uv, vv = (
        np.bincount(sample.strip, product, len(numbers)) for product in (u * u, u * v, v * v)
    )
    # Strips that are nearly parallel share one direction, as the outline's own is a little noisy.
    doubled = np.exp(1j * np.arctan2(2 * uv, uu - vv))
    parallel = np.outer(doubled, doubled.conj()).real > np.cos(np.radians(20))
    along = np.angle(parallel @ doubled) / 2

    unit = metres_per_unit(cloud, _STEP)[0, 0]
    places = {"x": middle["x"], "y": middle["y"], "west": low["x"], "south": low["y"]}
    extents = pd.DataFrame(places | {"east": high["x"], "north": high["y"]}) / unit
    if timed:
        extents = extents.assign(time=middle["time"], start=low["time"], end=high["time"])
    pivots = Points(middle[["x", "y"]].to_numpy().T, np.array(numbers), middle["time"].to_numpy())
    return extents, pivots, np.array([-np.sin(along), np.cos(along)])
