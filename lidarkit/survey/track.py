"""A trajectory made ready for one cloud: in metres, in its CRS and on its clock."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.core.cloud import virtual_points
from lidarkit.core.crs import crs_of, crs_units, require_same_heights, same_crs
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.trajectories import ATTITUDE, WEEK, projected, trajectory_crs
from lidarkit.survey.strips import metres_per_unit, points_of, times_of

_POSE = ("x", "y", "z", *ATTITUDE)
_ADJUSTMENT = 1e9  # Adjusted standard GPS time is GPS time less this many seconds.
_LONGEST_BRIDGE = 2.0  # Seconds that are interpolated across, or three of the usual steps if more.
_OVERHANG = 0.01  # Seconds by which rounding may put a point beyond an end.
_MAX_RANGE = 15_000.0


@dataclass(frozen=True)
class Track:
    """Poses in order of time. Rows are x, y, z, roll, pitch and a heading that never wraps."""

    time: np.ndarray
    poses: np.ndarray
    has_attitude: bool

    @classmethod
    def of(cls, trajectory: pd.DataFrame, step: str) -> "Track":
        """A trajectory in its own units. Without attitude it flies level, nose first."""
        if not isinstance(trajectory, pd.DataFrame):
            raise LidarkitError(
                f"{step} needs a trajectory, as lk.read_trajectory returns it, not "
                f"{type(trajectory).__name__}. Without one, try lk.survey.estimate_trajectory."
            )
        has_attitude = set(ATTITUDE) <= set(trajectory.columns)
        names = ["time", *_POSE[: 6 if has_attitude else 3]]
        if missing := [name for name in names if name not in trajectory.columns]:
            raise LidarkitError(f"The trajectory has no {', '.join(missing)}, which {step} needs.")
        table = trajectory[names].apply(pd.to_numeric, errors="coerce")
        values = table.sort_values("time", kind="stable").to_numpy(float).T.copy()
        if len(wrong := np.flatnonzero(~np.isfinite(values).all(axis=1))):
            raise LidarkitError(
                f"The trajectory has rows with no number for {names[wrong[0]]}. Drop them."
            )
        time = values[0]
        if len(time) < 2 or not np.diff(time).all():
            raise LidarkitError(
                "A trajectory needs two or more rows, each with a time of its own. Drop repeats "
                "with trajectory.drop_duplicates('time')."
            )
        if not has_attitude:
            values = np.vstack([values, np.zeros((2, len(time))), _course(*values[:3])])
        values[6] = np.unwrap(values[6], period=360)
        return cls(time, values[1:], has_attitude)

    def at(self, time: np.ndarray) -> np.ndarray:
        """The pose at each time, by linear interpolation."""
        if not len(time):
            return np.empty((6, 0))
        # np.interp prepares every interval first, so it is given only those that matter.
        first, last = np.searchsorted(self.time, [time.min(), time.max()])
        near = slice(max(first - 1, 0), last + 1)
        return np.array([np.interp(time, self.time[near], row[near]) for row in self.poses])

    def uncovered(self, time: np.ndarray) -> np.ndarray:
        """Mask of the times that lie beyond the ends, or in a gap."""
        gaps = np.flatnonzero(_gaps(self.time))
        starts, ends = self.time[np.r_[0, gaps + 1]], self.time[np.r_[gaps, -1]]
        edges = np.column_stack([starts - _OVERHANG, ends + _OVERHANG]).ravel()
        return np.searchsorted(edges, time) % 2 == 0

    def require_cover(self, time: np.ndarray, what: str, strip: np.ndarray | None = None) -> None:
        """Refuse times at which the pose is not known."""
        uncovered = self.uncovered(time)
        missed = time[uncovered]
        if not len(missed):
            return
        first, last = self.time[[0, -1]]
        span = (
            f"{len(missed):,} of {len(time):,} {what} ({missed.min():.2f} to {missed.max():.2f} s)"
        )
        if strip is not None:
            span += (
                f", with point_source_id {', '.join(map(str, np.unique(strip[uncovered])[:10]))},"
            )
        if len(missed) == len(time) and _clock(missed.max()) != _clock(last):
            raise LidarkitError(
                f"The time bases differ: the {what} seem to be in {_clock(missed.max())} "
                f"({missed.min():.2f} s on) and the trajectory in {_clock(last)} ({first:.2f} to "
                f"{last:.2f} s), and no whole number of weeks brings them together. Check that "
                "both are of the same flight, in GPS time and not UTC."
            )
        if first < missed.min() and missed.max() < last:
            raise LidarkitError(
                f"{span} fall in a gap of the trajectory, where its time has no rows. Use the "
                "whole trajectory, or leave them out."
            )
        raise LidarkitError(
            f"{span} lie outside the trajectory's time span, {first:.2f} to {last:.2f} s. Use the "
            "trajectory of the whole flight, or leave them out. UTC runs up to 18 s behind GPS "
            "time."
        )

    def on_clock_of(self, time: np.ndarray) -> "Track":
        """The same track in the time base of `time`, if it fits better there."""
        sample = time[:: len(time) // 1000 + 1]
        if not len(sample) or not self.uncovered(sample).any():
            return self
        apart = np.quantile(sample, 0.5, method="lower") - self.time.mean()
        shifts = [0.0, _ADJUSTMENT, -_ADJUSTMENT]
        if min(abs(sample).max(), abs(self.time).max()) < 2 * WEEK:
            shifts += [base + WEEK * round((apart - base) / WEEK) for base in shifts]
        best = min(shifts, key=lambda shift: self.uncovered(sample - shift).sum())
        return replace(self, time=self.time + best)


def interpolate_trajectory(trajectory: pd.DataFrame, time: ArrayLike) -> pd.DataFrame:
    """The position and attitude at some times. Heading takes the short way across north.

    Times may be in GPS week seconds or adjusted standard time, whichever the trajectory has.

    Examples
    --------
    >>> rows = {"time": [0, 1], "x": 0, "y": [0, 50], "z": 900, "roll": 0, "pitch": 0}
    >>> turning = pd.DataFrame(rows | {"heading": [358, 4]})
    >>> interpolate_trajectory(turning, [0.5])["heading"].item()
    1.0
    """
    time = np.ravel(np.asarray(time, float))
    track = Track.of(trajectory, "interpolate_trajectory").on_clock_of(time[np.isfinite(time)])
    track.require_cover(time, "times")
    poses = pd.DataFrame({"time": time} | dict(zip(_POSE, track.at(time), strict=True)))
    poses["heading"] %= 360
    poses.attrs = dict(trajectory.attrs)
    return poses if track.has_attitude else poses.drop(columns=list(ATTITUDE))


def measured_rows(cloud: xr.Dataset) -> np.ndarray:
    """The points that the scanner measured: all but those that a producer made up."""
    return np.flatnonzero(~virtual_points(cloud))


def track_for(cloud: xr.Dataset, trajectory: pd.DataFrame, step: str) -> Track:
    """The track from which the cloud was scanned. One that cannot be that is refused."""
    Track.of(trajectory, step)
    units = metres_per_unit(cloud, step)
    track = Track.of(_in_crs_of(cloud, trajectory), step)
    track.poses[:3] *= units
    rows = measured_rows(cloud)
    time = times_of(cloud, step)
    measured = slice(None) if len(rows) == len(time) else rows
    strip = cloud["point_source_id"].values[measured] if "point_source_id" in cloud else None
    track = track.on_clock_of(time[measured])
    track.require_cover(time[measured], "points", strip)

    rows = rows[:: len(rows) // 2000 + 1]
    if len(rows):
        sample = points_of(cloud, np.zeros(cloud.sizes["point"], np.int8), rows, step, timed=True)
        east, north, up = track.at(sample.time)[:3] - sample.xyz
        aside, above = np.median(np.hypot(east, north)), np.median(up)
        if aside > 4 * above or np.hypot(aside, above) > _MAX_RANGE:
            raise LidarkitError(
                f"The trajectory does not pass over {name_of(cloud, 'the cloud')}: at the points' "
                f"own times it is {aside:,.0f} m aside and {above:,.0f} m above them. The two "
                "differ in CRS, units or time base, or x and y are swapped. Name the CRS of each "
                "with crs= when reading."
            )
    return track


def _in_crs_of(cloud: xr.Dataset, trajectory: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = crs_of(cloud), trajectory_crs(trajectory)
    if ours and trajectory.attrs.get("ellipsoidal") and _has_geoid(ours):
        warn(
            f"The trajectory has ellipsoidal heights and the cloud is in {ours.name}, so ranges "
            "are wrong by the height of the geoid. Give lk.read_trajectory its geoid_height=."
        )
    if theirs is None:
        return trajectory
    if theirs.is_geographic:
        if ours is None:
            raise LidarkitError(
                f"The trajectory is in longitude and latitude, and {name_of(cloud, 'the cloud')} "
                "has no CRS to project it into. Name it with crs= when reading the points."
            )
        return projected(trajectory, ours)
    if ours is None:
        return trajectory
    if not same_crs(ours, theirs):
        raise LidarkitError(
            f"{name_of(cloud)} ({ours.name}) and the trajectory ({theirs.name}) differ in CRS. "
            "Read the trajectory with the cloud's crs=, or use lk.reproject on the cloud."
        )
    if not trajectory.attrs.get("ellipsoidal"):
        require_same_heights(cloud, theirs)
    return trajectory.assign(
        z=trajectory["z"] * crs_units(theirs).vertical / crs_units(ours).vertical
    )


def _has_geoid(crs: pyproj.CRS) -> bool:
    return any(part.is_vertical for part in crs.sub_crs_list)


def _gaps(time: np.ndarray) -> np.ndarray:
    steps = np.diff(time)
    return steps > max(_LONGEST_BRIDGE, 3 * np.median(steps))


def _course(time: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The direction of travel over about a second, never measured across a gap."""
    run = np.r_[0, np.cumsum(_gaps(time))]
    reach = max(round(0.5 / np.median(np.diff(time))), 1)
    rows = np.arange(len(time))
    before = np.maximum(rows - reach, np.searchsorted(run, run))
    after = np.minimum(rows + reach, np.searchsorted(run, run, side="right") - 1)
    return np.degrees(np.arctan2(x[after] - x[before], y[after] - y[before]))


def _clock(time: float) -> str:
    if 0 <= time < 2 * WEEK:
        return "GPS week seconds"
    return "adjusted standard GPS time" if time < _ADJUSTMENT else "unadjusted GPS time"
