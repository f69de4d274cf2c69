"""The patches on which strips are compared: flat ones, or else the best that the land offers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.survey.patches import EVEN_SPREAD, MIN_POINTS, Patches, fit_patches, squares_of
from lidarkit.survey.strips import (
    Points,
    Strips,
    listed,
    metres_per_unit,
    overlapping_strips,
    patch_side,
    points_of,
    rows_to_try,
    sides_to_try,
)
from lidarkit.survey.ties import ENOUGH_PLANES, agreeing

#: Fewer patches than this say nothing about two strips.
MIN_PLANES = 5
USUAL_SLOPE, USUAL_SCATTER = 10.0, 0.15  # Degrees and metres.
_USUAL_PATCH = 5.0
_STEEPER = (30.0, 60.0)
_ROUGHER = (0.3, 0.5)  # The last is what the reports allow.


class Differences(NamedTuple):
    """Each comparison, the side of a patch, why the limits were widened, and other notes."""

    table: pd.DataFrame
    side: float
    widened: str
    notes: tuple[str, ...]


class _Trial(NamedTuple):
    """All evenly covered patches of one size, and the limits to choose among them by."""

    planes: Patches
    side: float
    slope: float
    scatter: float
    low_plants: bool

    def chosen(self, *, confirmed: bool) -> Patches:
        flat = np.hypot(*self.planes.slope) <= np.tan(np.radians(self.slope))
        planes = self.planes.take(flat & (self.planes.scatter <= self.scatter))
        return agreeing(planes) if confirmed and len(planes) else planes


def find_differences(
    cloud: xr.Dataset, patch: float | None, slope: float, scatter: float, widen: bool, step: str
) -> Differences:
    """Compare strips within some limits; if few patches meet them, `widen` them step by step."""
    require_between(0, 89, "degrees", max_slope=slope)
    require_positive("metres", max_scatter=scatter)
    if patch is not None:
        require_positive("metres", patch=patch)
    strips = overlapping_strips(cloud, step)
    # A limit that is stricter than usual was meant.
    slopes = [slope, *(s for s in _STEEPER if s > slope >= USUAL_SLOPE and widen)]
    scatters = [scatter, *(s for s in _ROUGHER if s > scatter >= USUAL_SCATTER and widen)]
    trials = _trials(cloud, strips, patch, slopes, scatters, step)
    asked = trial = next(trials)
    planes = trial.chosen(confirmed=False)
    if widen and _shared(planes) < MIN_PLANES:
        for other in trials:
            found = other.chosen(confirmed=True)
            if _shared(found) >= max(_shared(planes) + 1, MIN_PLANES):
                trial, planes = other, found
            if _shared(planes) >= ENOUGH_PLANES:
                break
    if not _shared(planes):
        points = points_of(cloud, strips.member, next(rows_to_try(cloud, strips))[0], step)
        advice = "On steep land, raise max_slope. " * (slopes[-1] < _STEEPER[-1])
        raise nothing_to_compare(cloud, points, asked.side, "no flat patch", advice)

    table, notes = _table(cloud, strips, planes, trial.side, step), []
    missing = np.setdiff1d(strips.ids, table[["strip_a", "strip_b"]])
    if len(missing) and slopes[-1] > trial.slope:
        planes = trial._replace(slope=slopes[-1]).chosen(confirmed=True)
        more = _table(cloud, strips, planes, trial.side, step)
        more = more[more["strip_a"].isin(missing) | more["strip_b"].isin(missing)]
        if len(steep := np.intersect1d(missing, more[["strip_a", "strip_b"]])):
            table, missing = (
                pd.concat([table, more], ignore_index=True),
                np.setdiff1d(missing, steep),
            )
            notes.append(
                f"Strips with no flat patch are compared on slopes of up to {slopes[-1]:g}°: "
                f"{listed(steep)}."
            )
    if len(missing):
        notes.append(f"Not checked, as they share no patch with another strip: {listed(missing)}.")
    table.attrs = provenance(cloud)
    widened = "" if trial is asked else _why_widened(asked, trial)
    return Differences(table, trial.side, widened, tuple(notes))


def nothing_to_compare(
    cloud: xr.Dataset, points: Points, side: float, wanted: str, advice: str = ""
) -> LidarkitError:
    """The error that says why no patch of the `wanted` kind is shared."""
    square = squares_of(points.xyz[0], points.xyz[1], max(2 * side, 10))
    seen = pd.DataFrame({"square": square, "strip": points.strip}).drop_duplicates()
    if len(square) and not seen["square"].duplicated().any():
        return LidarkitError(
            f"The strips of {name_of(cloud, 'the cloud')} do not overlap. Read an area that two "
            "strips cover, and check that they are in the same CRS."
        )
    return LidarkitError(
        f"Where the strips of {name_of(cloud, 'the cloud')} overlap, they share {wanted} "
        f"of {side:g} m with {MIN_POINTS} points from each. {advice}Try another size with patch=. "
        "Under forest, run lk.classify_ground and keep only the ground."
    )


def _trials(
    cloud: xr.Dataset,
    strips: Strips,
    patch: float | None,
    slopes: list[float],
    scatters: list[float],
    step: str,
) -> Iterator[_Trial]:
    """What was asked for, and then looser choices. Roughness adds most noise, so it comes last."""
    tried = []
    for rows, low_plants in rows_to_try(cloud, strips):
        points = points_of(cloud, strips.member, rows, step)
        usual = patch or max(_USUAL_PATCH, np.ceil(patch_side(cloud, strips, rows, 12)))
        for side in [float(patch)] if patch else sides_to_try(float(usual)):
            planes = fit_patches(points, squares_of(points.xyz[0], points.xyz[1], side))
            # A patch that is covered only in part may be a roof in one strip and the ground in
            # the other.
            least = side * EVEN_SPREAD * np.minimum(1 - 1.5 / np.sqrt(planes.count), 0.78)
            planes = planes.take(planes.spread >= least)
            for slope in slopes:
                tried.append(_Trial(planes, side, slope, scatters[0], low_plants))
                yield tried[-1]
    for scatter in scatters[1:]:
        yield from (trial._replace(scatter=scatter) for trial in tried)


def _shared(planes: Patches) -> int:
    """How many squares hold patches of two strips or more."""
    return len(np.unique(planes.square[planes.pairs()[0]]))


def _table(
    cloud: xr.Dataset, strips: Strips, planes: Patches, side: float, step: str
) -> pd.DataFrame:
    a, b = planes.pairs()
    # The two strips' points have different centres, so the slope between those is taken out.
    apart, slope = planes.centre[:, b] - planes.centre[:, a], planes.slope
    dz = apart[2] - ((slope[:, a] + slope[:, b]) / 2 * apart[:2]).sum(axis=0)
    x, y = (np.floor(planes.centre[:2, a] / side) + 0.5) * side / metres_per_unit(cloud, step)[:2]
    ids = strips.ids[planes.strip]
    return pd.DataFrame({"x": x, "y": y, "strip_a": ids[a], "strip_b": ids[b], "dz": dz})


def _why_widened(asked: _Trial, used: _Trial) -> str:
    planes = used.chosen(confirmed=True)
    variance = planes.scatter**2 / planes.count
    noise = np.sqrt(2 / np.pi * sum(variance[rows] for rows in planes.pairs())).mean()
    plants = ", low vegetation included" * used.low_plants
    slip = " On a slope, a sideways shift also shows as height." * (used.slope > asked.slope)
    return (
        f"The strips share too few patches of {asked.side:g} m under {asked.slope:g}°. They are "
        f"compared on patches of {used.side:g} m with up to {used.slope:g}° of slope and "
        f"{used.scatter:g} m of scatter{plants}. Their roughness alone would give a mean absolute "
        f"difference of {noise:.3f} m or more.{slip}"
    )
