"""The sensor's path, estimated from a cloud that came without a trajectory."""

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.cloud import coordinates, valid_points
from lidarkit.core.crs import crs_of
from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError, warn
from lidarkit.survey.path_fit import Beams, Looks, fit_path
from lidarkit.survey.strips import (
    GAP,
    Points,
    metres_per_unit,
    points_of,
    recorded_strips,
    runs_in_time,
    times_of,
)
from lidarkit.survey.track import measured_rows

_STEP = "estimate_trajectory"
_METHODS = ("auto", "returns", "angles")
_AS_GOOD_AS_ANGLES = 0.01  # The deviation of a path, as a share of its height.
_RATE = 10.0  # Rows a second.
_SHORTEST_BEAM = 2.0  # Metres between the first and last echo of a useful pulse.
_PER_SECOND, _PER_PASS = 1500, 60_000  # More observations than this add only time.


def estimate_trajectory(cloud: xr.Dataset, *, method: str = "auto") -> pd.DataFrame:
    """Estimate where the sensor was, from the cloud alone.

    The echoes of one pulse lie on a line through the sensor, and a scan angle gives its bearing.
    The path is good for ranges, incidence angles and strip adjustment, but has no attitude.

    Parameters
    ----------
    cloud : xarray.Dataset
        With `gps_time`, and `return_number` or `scan_angle`.
    method : {"auto", "returns", "angles"}
        "auto" uses multiple returns, and scan angles as well where those are too few.

    Returns
    -------
    pandas.DataFrame
        `time`, `x`, `y`, `z` ten times a second, and the formal `deviation` in metres of each
        pass's middle. Passes whose path cannot be told are left out, with a warning.
    """
    if method not in _METHODS:
        raise LidarkitError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    coordinates(cloud, _STEP)
    time, units = times_of(cloud, _STEP), metres_per_unit(cloud, _STEP)
    usable, nowhere = valid_points(cloud), np.zeros(len(time), np.int8)
    paths, failed = [], []
    for rows in _passes(cloud, time):
        start, end = time[rows[[0, -1]]]
        rows = rows[usable[rows]]
        points = points_of(cloud, nowhere, rows, _STEP, timed=True)
        epochs = np.linspace(start, end, int((end - start) * _RATE) + 2)
        if end > start and (path := _path(cloud, rows, points, epochs, method)):
            x, y, z = path[0] / units
            paths.append(
                pd.DataFrame({"time": epochs, "x": x, "y": y, "z": z, "deviation": path[1]})
            )
        else:
            failed.append(f"{start:.1f} to {end:.1f} s")
    needs = "It takes pulses with several returns, or scan angles that span some degrees."
    if not paths:
        raise LidarkitError(
            f"The sensor's path cannot be told from {name_of(cloud, 'the cloud')}. {needs} Read a "
            "wider area that has not been thinned, or ask the producer for the trajectory."
        )
    if failed:
        warn(f"The sensor's path is left out from {', from '.join(failed[:10])}. {needs}")
    trajectory = pd.concat(paths, ignore_index=True)
    trajectory.attrs = provenance(cloud) | ({"crs": crs.to_wkt()} if (crs := crs_of(cloud)) else {})
    return trajectory


def _path(
    cloud: xr.Dataset, rows: np.ndarray, points: Points, epochs: np.ndarray, method: str
) -> tuple[np.ndarray, float] | None:
    allowance = int(min(_PER_SECOND * (np.ptp(epochs) + 1), _PER_PASS))
    beams = _beams(cloud, rows[:0] if method == "angles" else rows, points, allowance)
    path = fit_path(beams, Looks(np.empty(0), np.empty((3, 0)), np.empty(0)), epochs)
    good = path and path[1] < _AS_GOOD_AS_ANGLES * (path[0][2].mean() - points.xyz[2].mean())
    if good or method == "returns" or "scan_angle" not in cloud.variables:
        return path
    angles = np.radians(cloud["scan_angle"].values[rows].astype(float))
    some = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(angles)))[:allowance]
    return (
        fit_path(beams, Looks(points.time[some], points.xyz[:, some], angles[some]), epochs) or path
    )


def _passes(cloud: xr.Dataset, time: np.ndarray) -> list[np.ndarray]:
    """The rows of each pass of the aircraft, in order of time. One may hold several strip ids."""
    rows = measured_rows(cloud)
    if not len(rows):
        return []
    rows = rows[np.argsort(time[rows], kind="stable")]
    run = runs_in_time(time[rows], GAP).astype(np.int64)
    if strips := recorded_strips(cloud):
        run = run * len(strips.ids) + strips.member[rows]
    # A pass ends where no strip that has begun goes on.
    last = pd.Series(np.arange(len(rows))).groupby(run).transform("max").to_numpy()
    ends = (np.maximum.accumulate(last) == np.arange(len(rows)))[:-1] & (np.diff(time[rows]) > 0)
    return np.split(rows, np.flatnonzero(ends) + 1)


def _beams(cloud: xr.Dataset, rows: np.ndarray, points: Points, allowance: int) -> Beams:
    """The first and last echoes of the longest pulses in each stretch of time."""
    if "return_number" not in cloud.variables or len(rows) < 2:
        return Beams(np.empty(0), np.empty((3, 0)), np.empty((3, 0)))
    number = cloud["return_number"].values[rows].astype(int)
    first, last = _pulses(points.time, number, np.zeros(len(rows), int))
    if "scanner_channel" in cloud.variables:
        # Some scanners fire their channels at once, and others use the field for something else.
        by_channel = _pulses(points.time, number, cloud["scanner_channel"].values[rows].astype(int))
        first, last = max(by_channel, (first, last), key=lambda ends: len(ends[0]))
    rise = points.xyz[:, first] - points.xyz[:, last]
    useful = np.flatnonzero((rise[2] > _SHORTEST_BEAM) & (np.hypot(rise[0], rise[1]) < 2 * rise[2]))
    if len(useful) > allowance:
        stretch = np.arange(len(useful)) * allowance // len(useful)
        useful = useful[
            np.lexsort((-rise[2, useful], stretch))[np.unique(stretch, return_index=True)[1]]
        ]
    return Beams(points.time[last[useful]], points.xyz[:, last[useful]], rise[:, useful])


def _pulses(
    time: np.ndarray, number: np.ndarray, channel: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the first and last echo of each pulse that has several."""
    order = np.lexsort((number, channel, time))
    same = (np.diff(time[order]) == 0) & (np.diff(channel[order]) == 0)
    starts = np.flatnonzero(np.r_[True, ~same])
    ends = np.r_[starts[1:], len(order)] - 1
    # A return number that repeats shows that two pulses share the time.
    mixed = np.logical_or.reduceat(np.r_[same & (np.diff(number[order]) == 0), False], starts)
    sound = (ends > starts) & ~mixed
    return order[starts[sound]], order[ends[sound]]
