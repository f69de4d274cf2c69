"""Which strip each point belongs to, and which points are fit to compare strips by."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from lidarkit.core.cloud import (
    GROUND_CLASSES,
    HIGH_VEGETATION,
    LOW_VEGETATION,
    MEDIUM_VEGETATION,
    WATER,
    checked_measurements,
    classes_of,
    coordinates,
    in_classes,
    later_return_follows,
    set_aside_facts,
    virtual_points,
)
from lidarkit.core.crs import metric_units
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.geometry.extent import covered_area

#: Seconds without a point that part two strips. An aircraft needs far longer to turn.
GAP = 10.0
_MAX_ID = 65535


class Strips(NamedTuple):
    """The strips of a cloud: their `ids`, and which of those each point is a `member` of.

    A virtual point belongs to none, and has -1.
    """

    ids: np.ndarray
    member: np.ndarray
    by_time: bool


class Points(NamedTuple):
    """Points in metres, on rows x, y and z, with their strip's index and their GPS time."""

    xyz: np.ndarray
    strip: np.ndarray
    time: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Points":
        return Points(self.xyz[:, rows], self.strip[rows], self.time[rows])


def split_strips(cloud: xr.Dataset, *, gap: float = GAP) -> xr.Dataset:
    """The cloud with `point_source_id` numbered from 1, starting anew after each pause.

    Steps that need strips do this by themselves when a cloud has no ids, or only one. Virtual
    points get 0.

    Parameters
    ----------
    gap : float
        The shortest pause in `gps_time` between two strips, in seconds.
    """
    require_positive("seconds", gap=gap)
    coordinates(cloud, "split_strips")
    index = strips_in_time(cloud, "split_strips", gap)
    if index.max(initial=0) >= _MAX_ID:
        raise LidarkitError(
            f"A gap of {gap:g} s makes {index.max() + 1:,} strips, and LAS can number "
            f"{_MAX_ID:,}. Use a longer gap."
        )
    return cloud.assign(point_source_id=("point", (index + 1).astype(np.uint16)))


def times_of(cloud: xr.Dataset, step: str) -> np.ndarray:
    """Each point's GPS time, without which `step` cannot work. Not a copy."""
    if "gps_time" not in cloud.variables:
        raise LidarkitError(
            f"{name_of(cloud)} has no gps_time, which {step} needs. Export it again in a point "
            "format that holds time (any but 0 and 2)."
        )
    time = np.asarray(cloud["gps_time"].values, float)
    if not np.isfinite(time.sum()):
        raise LidarkitError(
            f"{name_of(cloud)} has points whose gps_time is NaN or infinite. Drop them: "
            "cloud.isel(point=np.isfinite(cloud.gps_time.values))."
        )
    return time


def runs_in_time(time: np.ndarray, gap: float) -> np.ndarray:
    """For each time, how many pauses longer than `gap` come before it."""
    ordered = np.sort(time)
    starts = ordered[1:][np.diff(ordered) > gap]
    return np.searchsorted(starts, time, side="right").astype(np.int32)


def strips_in_time(cloud: xr.Dataset, step: str, gap: float = GAP) -> np.ndarray:
    """`runs_in_time` for the points of a cloud, with -1 for the virtual ones."""
    time, real = times_of(cloud, step), ~virtual_points(cloud)
    index = np.full(len(time), -1, np.int32)
    index[real] = runs_in_time(time[real], gap)
    return index


def recorded_strips(cloud: xr.Dataset) -> Strips | None:
    """The strips that `point_source_id` names, if the cloud has that variable."""
    if "point_source_id" not in cloud.variables:
        return None
    labels, real = cloud["point_source_id"].values, ~virtual_points(cloud)
    if labels.dtype.kind == "u" and labels.itemsize <= 2:  # As in LAS, where no sorting is needed.
        present = np.zeros(_MAX_ID + 1, bool)
        present[labels[real]] = True
        rank = np.cumsum(present, dtype=np.int32) - 1
        return Strips(np.flatnonzero(present), np.where(real, rank[labels], -1), False)
    ids = np.unique(labels[real])
    if ids.dtype.kind not in "iuf" or not np.isfinite(ids).all() or (ids % 1).any():
        raise LidarkitError(
            f"The point_source_id of {name_of(cloud, 'the cloud')} must be whole numbers. Mend "
            "it, or number the strips by time with lk.survey.split_strips(cloud)."
        )
    member = np.where(real, np.searchsorted(ids, labels), -1)
    return Strips(ids.astype(np.int64), member.astype(np.int32), False)


def overlapping_strips(cloud: xr.Dataset, step: str) -> Strips:
    """The strips of a cloud, by id or else by time. `step` needs two or more."""
    if not len(coordinates(cloud, step)[0]):
        raise LidarkitError(f"{name_of(cloud)} has no points, and {step} needs two strips.")
    strips = recorded_strips(cloud)
    if strips and len(strips.ids) > 1:
        return strips
    if "gps_time" in cloud.variables:
        index = strips_in_time(cloud, step)
        if index.max() > 0:
            return Strips(np.arange(index.max() + 1) + 1, index, True)
    aside = "".join(f" Set aside are {words}." for words in set_aside_facts(cloud).values())
    if strips and not len(strips.ids):
        raise LidarkitError(
            f"{name_of(cloud)} has no measured point, and {step} needs two strips.{aside}"
        )
    ids = f"every point_source_id is {strips.ids[0]}" if strips else "it has no point_source_id"
    times = f"no pause of {GAP:g} s in gps_time" if "gps_time" in cloud.variables else "no gps_time"
    raise LidarkitError(
        f"{name_of(cloud)} holds only one strip ({ids}, and there is {times}), and {step} needs "
        "two that overlap. Join the strips' files with lk.io.merge_points, or part them at "
        f"shorter pauses with lk.survey.split_strips(cloud, gap=...).{aside}"
    )


def metres_per_unit(cloud: xr.Dataset, step: str) -> np.ndarray:
    """The column that turns rows of x, y and z into metres."""
    horizontal, vertical = metric_units(cloud, step)
    return np.array([[horizontal], [horizontal], [vertical]])


def listed(ids: np.ndarray) -> str:
    """Strip ids for a message, which stays short however many there are."""
    return ", ".join(map(str, ids[:12])) + f" and {len(ids) - 12} more" * (len(ids) > 12)


def solid_points(cloud: xr.Dataset, strips: Strips, *, low_plants: bool = False) -> np.ndarray:
    """Mask of the measured points that may lie on ground or on a roof.

    Under forest a producer calls much of the ground low vegetation, which `low_plants` keeps.
    """
    solid = checked_measurements(cloud) & ~later_return_follows(cloud)
    solid &= classes_of(cloud) != WATER
    # Taking plants out of some strips only would lower those strips against the others.
    has_ground = np.zeros(len(strips.ids), bool)
    has_ground[strips.member[solid & in_classes(cloud, GROUND_CLASSES)]] = True
    if has_ground.any() and has_ground[strips.member[strips.member >= 0]].mean() > 0.99:
        plants = (MEDIUM_VEGETATION, HIGH_VEGETATION, *[LOW_VEGETATION] * (not low_plants))
        solid &= ~in_classes(cloud, plants)
    return solid


def rows_to_try(cloud: xr.Dataset, strips: Strips) -> Iterator[tuple[np.ndarray, bool]]:
    """The rows of the solid points; and then, if that adds any, those with the low plants."""
    rows = np.flatnonzero(solid_points(cloud, strips))
    yield rows, False
    if len(more := np.flatnonzero(solid_points(cloud, strips, low_plants=True))) > len(rows):
        yield more, True


def sides_to_try(usual: float) -> list[float]:
    """Sides of a patch in metres. Small ones fit between trees and rocks; a large one is last."""
    sides = (max(round(2 * usual * share) / 2, 0.5) for share in (0.6, 0.4, 0.2, 2))
    return list(dict.fromkeys([usual, *sides]))


def points_of(
    cloud: xr.Dataset, index: np.ndarray, rows: np.ndarray, step: str, *, timed: bool = False
) -> Points:
    """Some rows of a cloud in metres. Unless `timed`, every time is zero."""
    xyz = np.empty((3, len(rows)))
    for axis, values in enumerate(coordinates(cloud, step)):
        xyz[axis] = values[rows]
    xyz *= metres_per_unit(cloud, step)
    return Points(xyz, index[rows], times_of(cloud, step)[rows] if timed else np.zeros(len(rows)))


def patch_side(cloud: xr.Dataset, strips: Strips, rows: np.ndarray, points: float) -> float:
    """The side in metres of a square in which the sparser strips have that many of the `rows`."""
    stride = len(rows) // 300_000 + 1
    sample = points_of(cloud, strips.member, rows[::stride], "Matching strips")
    densities = []
    for number in np.flatnonzero(np.bincount(sample.strip) >= 30):
        x, y, _ = sample.xyz[:, sample.strip == number]
        if area := covered_area(x, y):
            densities.append(stride * len(x) / area)
    return float(np.sqrt(points / np.quantile(densities, 0.25))) if densities else 0.0
