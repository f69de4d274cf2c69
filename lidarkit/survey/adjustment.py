"""Strip adjustment: the corrections to each strip that make all of them agree (Burman, 2000)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtri

from lidarkit.core.cloud import set_aside_facts
from lidarkit.core.crs import crs_of
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_between, require_positive, warn
from lidarkit.survey.corrections import StripAdjustment
from lidarkit.survey.ground_control import Control
from lidarkit.survey.least_squares import normal_matrix
from lidarkit.survey.matching import Match, Model, Values, differences, first_ties, match
from lidarkit.survey.strip_errors import ANGLES, DRIFTS, PRIORS, SCALE, SHIFTS, TILTS, corrected
from lidarkit.survey.strips import (
    Points,
    Strips,
    metres_per_unit,
    overlapping_strips,
    points_of,
    solid_points,
)
from lidarkit.survey.ties import Ties, find_ties, tie_points
from lidarkit.survey.track import measured_rows, track_for

_STEP = "adjust_strips"
_USUAL_SLIP = 0.02  # Metres by which well-calibrated strips differ sideways.
_USUAL_SMILE = 0.3  # Metres by which a swath curls up or down, a kilometre from its middle.
_UNKNOWN_DATUM = 100.0  # Metres: control may move the whole block as far as a geoid is high.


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
    `control`, or else the rule that shifts and tilts average zero. Without control, strips that
    agree within their noise get no corrections.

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
        The side of a plane in metres. By default, what holds about 20 points of a strip.
    """
    require_positive("metres", control_error=control_error)
    strips = overlapping_strips(cloud, _STEP)
    track = None if trajectory is None else track_for(cloud, trajectory, _STEP)
    own = _chosen_priors(priors or {}, track is not None, horizontal)
    shared = {"scale": own.pop("scale")} if "scale" in own else {}
    held = _held_strips(fixed, strips)
    rows = np.flatnonzero(solid_points(cloud, strips))
    points, side = tie_points(cloud, strips, rows, patch, _STEP, timed=track is not None)
    before = first_ties(cloud, points, side)
    marks = None
    if control is not None:
        marks = Control.gather(control, control_error, cloud, strips, rows, side, track is not None)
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
    elif marks and "dz" in own:
        shared["dz"] = _UNKNOWN_DATUM
    model = Model(move, len(strips.ids), own, shared)
    controlled = np.zeros(model.strips, bool)
    if marks:
        controlled[marks.planes(marks.points).strip] = True
    constraints, notes = _datum(model, before, strips, held, controlled)

    def solved(model: Model) -> Match:
        anchor = partial(marks.anchors, model) if marks else None
        slip = 0.0 if horizontal or track else _USUAL_SLIP
        return match(model, points, side, before, constraints=constraints, anchor=anchor, slip=slip)

    found = solved(model)
    usual_tilts = not (track or TILTS.keys() & (priors or {}).keys())
    if usual_tilts and (excess := _excess_of_tilts(model, found, constraints)) > 1.5:
        model = replace(model, own=own | {name: excess * own[name] for name in TILTS})
        found = solved(model)

    if not marks and not _is_significant(model, found):
        found = found._replace(unknowns=0 * found.unknowns)
        notes.append("The strips agree within their noise, so no correction is made.")

    reported = [name for name in PRIORS if name in reported and name in model.names]
    values = {name: model.values(found.unknowns)[name] for name in reported}
    index = pd.Index(strips.ids, name="strip")
    parameters = pd.DataFrame(values, index)
    deviations = pd.DataFrame(model.deviations(found.solution.covariance), index)[reported]
    parameters.loc[held], deviations.loc[held] = 0.0, 0.0  # Exactly, and not within rounding.
    parameters.attrs = deviations.attrs = provenance(
        cloud, *([] if trajectory is None else [trajectory])
    )
    after = find_ties(model.moved(points, values), side)
    datum = [f"strip {strip} fixed" for strip in strips.ids[held]]
    if marks:
        datum.append(f"{len(found.solution.anchor_weights)} control points")
    return StripAdjustment(
        parameters,
        deviations,
        extents.set_axis(index),
        ", ".join(datum) or "shifts and tilts average zero",
        differences(cloud, strips, before=before, after=after),
        marks.report(model, values) if marks else None,
        tuple(notes),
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


def _is_significant(model: Model, found: Match) -> bool:
    """Whether the corrections together remove more misfit than chance would, at 99%."""
    ties, solution = found.ties, found.solution
    normal = normal_matrix(model.design(ties.centres, ties.gradient), ties.plane, solution.weights)
    freedom = max(np.sum(solution.covariance * normal), 1)
    return bool(found.unknowns @ normal @ found.unknowns > chdtri(freedom, 0.01))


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


def _datum(
    model: Model, ties: Ties, strips: Strips, held: np.ndarray, controlled: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Rows that must be zero when multiplied by the unknowns, and what the user should know."""
    a, b = (ties.patches.strip[rows] for rows in ties.patches.pairs())
    links = sparse.coo_array((np.ones(len(a)), (a, b)), (model.strips, model.strips))
    group = connected_components(links, directed=False)[1]
    alone = (np.bincount(group)[group] == 1) & ~controlled & ~held
    rules = [(name, [int(strip)]) for name in model.own for strip in np.flatnonzero(held | alone)]
    blocks = [np.flatnonzero(group == number) for number in np.unique(group[~alone])]
    for block in blocks:
        if not held[block].any():
            free = ("dz", *TILTS) if controlled[block].any() else ()
            names = [name for name in (*SHIFTS, *TILTS) if name in model.own and name not in free]
            rules += [(name, block.tolist()) for name in names]
    constraints = np.zeros((len(rules), model.size))
    for row, (name, members) in zip(constraints, rules, strict=True):
        row[model.columns(name)[members]] = 1

    notes = []
    if alone.any():
        listed = ", ".join(map(str, strips.ids[alone]))
        notes.append(
            f"Strips that share no plane with another get no corrections of their own: {listed}."
        )
    if len(blocks) > 1:
        listed = "; ".join(", ".join(map(str, strips.ids[block])) for block in blocks)
        notes.append(
            f"The strips form blocks that do not overlap, each on a datum of its own: {listed}."
        )
        warn(notes[-1])
    return constraints, notes
