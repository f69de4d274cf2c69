"""Whether a trajectory meets the survey's conditions on its GNSS solution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core.classes import BLUE, RED
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import crs_units, ground_unit, require_same_heights, same_crs
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.vector import in_crs
from lidarkit.core.verdicts import COLOURS, FAIL, PASS, verdict_of
from lidarkit.errors import LidarkitError, require_count, require_positive
from lidarkit.io.trajectories import trajectory_crs
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.survey.strips import GAP, times_of
from lidarkit.survey.track import Track, measured_rows

_LABELS = {
    "pdop": "PDOP",
    "separation": "Forward to backward (m)",
    "base_distance": "Distance to base (m)",
    "gap": "Step in time (s)",
    "bases": "Base stations in range",
    "satellites": "Satellites",
}
_AT_LEAST = ("bases", "satellites")
_SAME_MARK = 0.5  # metres
_WANTS = {"pdop": "a pdop column", "separation": "backward=", "base_distance": "bases="}


@dataclass(frozen=True, eq=False, repr=False)
class TrajectoryCheck(Result):
    """A trajectory against its limits. What could not be checked has no row or column.

    Attributes
    ----------
    summary : pandas.DataFrame
        For `pdop`, `separation`, `base_distance` and `gap`: the `worst` value, the `limit`, the
        `share_over` it of all epochs, and `passed`. For `bases` and `satellites`, whose limit is
        a least number, the share is that under it.
    epochs : pandas.DataFrame
        `time`, `x`, `y`, `z`, those measures, and `passed`. `gap` is the time to the next epoch.
    """

    summary: pd.DataFrame
    epochs: pd.DataFrame

    @property
    def verdict(self) -> str:
        """One of "pass", "fail", and "incomplete" if the input for a limit was lacking."""
        verdicts = (PASS if passed else FAIL for passed in self.summary["passed"])
        return verdict_of(verdicts, lacking=bool(self._lacking()))

    @property
    def passed(self) -> bool:
        """Whether every limit was checked, and every epoch is within it."""
        return self.verdict == PASS

    @property
    def unchecked(self) -> tuple[str, ...]:
        """Each limit that was not checked. Few files count satellites, so a pass needs no count."""
        satellites = ["satellites, which needs a column of that name."]
        return (*self._lacking(), *satellites * ("satellites" not in self.epochs))

    def _lacking(self) -> list[str]:
        found = []
        for name, way_out in _WANTS.items():
            if name not in self.epochs:
                found.append(f"{name}, which needs {way_out}.")
            elif count := self.epochs[name].isna().sum():
                found.append(f"{name} in {count:,} of {len(self.epochs):,} epochs, which lack it.")
        return found

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Each measure over time, with its limit: a panel for each row of `summary`."""
        rows, simulated = len(self.summary), is_simulated(self.epochs)
        figure, panels = figure_and_axes(
            ax, 9, 0.7 + 1.6 * rows, panels=(rows, 1), simulated=simulated, sharex=True
        )
        minutes = (self.epochs["time"] - self.epochs["time"].iloc[0]) / 60
        for axes, (name, limit) in zip(panels, self.summary["limit"].items(), strict=True):
            values = self.epochs[name]
            axes.plot(minutes, values, color=BLUE, lw=1)
            wrong = values < limit if name in _AT_LEAST else values > limit
            axes.plot(minutes[wrong], values[wrong], ".", color=RED, ms=4)
            axes.axhline(limit, color=RED, ls="--", lw=0.8)
            axes.set_ylim(bottom=0)
            axes.set_title(f"{_LABELS[str(name)]}; dashed: the limit", size=10, loc="left")
        panels[-1].set_xlabel("Minutes from the start")
        return figure

    def _card(self) -> Card:
        facts = {
            _LABELS[name]: f"at worst {round(worst, 3):g}, limit {limit:g}"
            + ("" if passed else f"; beyond it in {100 * share:.2g}% of epochs")
            for name, worst, limit, share, passed in self.summary.itertuples()
        }
        notes = [f"Not checked: {text}" for text in self.unchecked]
        title = {PASS: "PASSED", FAIL: "FAILED"}.get(self.verdict, "INCOMPLETE")
        colour = COLOURS[self.verdict]
        return Card(f"Trajectory check {title}", facts, notes, colour, is_simulated(self.epochs))


def check_trajectory(
    trajectory: pd.DataFrame,
    *,
    backward: pd.DataFrame | None = None,
    bases: Any = None,
    during: xr.Dataset | None = None,
    max_pdop: float = 4.0,
    max_separation: float = 0.20,
    max_base_distance: float = 20_000.0,
    max_gap: float = 2.0,
    min_bases: int = 2,
    min_satellites: int = 6,
) -> TrajectoryCheck:
    """Check a trajectory's satellite geometry, its two solutions, its base stations and its gaps.

    Parameters
    ----------
    trajectory : pandas.DataFrame
        From `lk.read_trajectory`, with `pdop` and `satellites` if those are to be checked.
    backward : pandas.DataFrame, optional
        The same flight solved backward in time.
    bases : table of x and y, or list of (x, y), optional
        The base stations, in the trajectory's coordinates unless they are a GeoDataFrame with a
        CRS.
    during : xarray.Dataset, optional
        A cloud, to check only the time in which it was scanned and leave out the turns.
    max_pdop, max_separation, max_base_distance, max_gap : float
        The limits: a number, metres in three dimensions, metres on the level, and seconds.
    min_bases, min_satellites : int
        How many base stations must be within `max_base_distance` at all times, and satellites seen.
    """
    limits = {
        "pdop": max_pdop,
        "separation": max_separation,
        "base_distance": max_base_distance,
        "gap": max_gap,
    }
    require_positive("", **{f"max_{name}": limit for name, limit in limits.items()})
    require_count(1, min_bases=min_bases, min_satellites=min_satellites)
    limits |= {"bases": min_bases, "satellites": min_satellites}
    track, crs = Track.of(trajectory, "check_trajectory"), trajectory_crs(trajectory)
    epochs = pd.DataFrame({"time": track.time} | dict(zip("xyz", track.poses[:3], strict=True)))
    for name in ("pdop", "satellites"):
        if name in trajectory and trajectory[name].notna().any():
            epochs[name] = trajectory.sort_values("time")[name].to_numpy(float)
    if backward is not None:
        epochs["separation"] = _separation(track, backward, crs)
    if bases is not None:
        distances = [_distance(track.poses, base[:, None], crs) for base in _places(bases, crs)]
        epochs["base_distance"] = np.min(distances, axis=0)
        epochs["bases"] = np.sum(np.array(distances) <= max_base_distance + 1e-9, axis=0)
    epochs["gap"] = np.r_[np.diff(track.time), np.nan]
    if during is not None:
        epochs = epochs[_while_scanning(track, during)].reset_index(drop=True)

    limit = pd.Series({name: float(value) for name, value in limits.items() if name in epochs})
    sign = np.where(limit.index.isin(_AT_LEAST), -1, 1)
    signed = epochs[limit.index] * sign
    over = signed > limit * sign + 1e-9
    columns = {"worst": signed.max() * sign, "limit": limit, "share_over": over.mean()}
    summary = pd.DataFrame(columns | {"passed": ~over.any()}).rename_axis("check")
    epochs["passed"] = ~over.any(axis=1)
    epochs.attrs = provenance(trajectory)
    return TrajectoryCheck(summary, epochs)


def _distance(first: np.ndarray, second: np.ndarray, crs: pyproj.CRS | None) -> np.ndarray:
    """Metres on the level between places whose first two rows are x and y."""
    if crs and crs.is_geographic and (ellipsoid := crs.get_geod()):
        x, y, other_x, other_y = np.array(np.broadcast_arrays(*first[:2], *second[:2]))
        if np.abs(second[1]).max() > 90:
            raise LidarkitError(
                "The trajectory is in longitude and latitude, and the other positions are not. "
                "Read it with crs= set to their map projection."
            )
        return ellipsoid.inv(x, y, other_x, other_y)[2]
    return np.hypot(*first[:2] - second[:2]) * ground_unit(
        crs, first[0, 0], first[1, 0], "The trajectory"
    )


def _separation(track: Track, backward: pd.DataFrame, crs: pyproj.CRS | None) -> np.ndarray:
    other, theirs = (
        Track.of(backward, "check_trajectory").on_clock_of(track.time),
        trajectory_crs(backward),
    )
    if crs and theirs and not same_crs(crs, theirs):
        raise LidarkitError(
            f"The two solutions differ in CRS ({crs.name} and {theirs.name}). Read both with the "
            "same crs=."
        )
    require_same_heights(crs, theirs)
    if (missing := other.uncovered(track.time)).all():
        other.require_cover(track.time, "epochs of the forward solution")
    poses = other.at(track.time)
    rise = (poses[2] - track.poses[2]) * crs_units(crs).vertical
    return np.where(missing, np.nan, np.hypot(_distance(track.poses, poses, crs), rise))


def _places(bases: Any, crs: pyproj.CRS | None) -> np.ndarray:
    if getattr(bases, "crs", None):
        bases = in_crs(bases, crs).get_coordinates()
    try:
        places = np.array(
            bases[["x", "y"]] if isinstance(bases, pd.DataFrame) else bases, float, ndmin=2
        )
    except (KeyError, TypeError, ValueError):
        places = np.empty((0, 0))
    if (
        places.ndim != 2
        or places.shape[1] not in (2, 3)
        or not (places.size and np.isfinite(places).all())
    ):
        raise LidarkitError("bases must be a table with x and y, or a list of (x, y).")
    # A station that is listed twice is one station.
    apart = np.array([_distance(places.T, place[:, None], crs) for place in places])
    return places[~np.tril(apart < _SAME_MARK, -1).any(1)]


def _while_scanning(track: Track, cloud: xr.Dataset) -> np.ndarray:
    """Mask of the epochs whose step to the next one falls, even in part, within a strip."""
    coordinates(cloud, "check_trajectory")
    time = np.sort(times_of(cloud, "check_trajectory")[measured_rows(cloud)])
    if not len(time):
        raise LidarkitError("The cloud given as during= has no points. Leave it out.")
    track = track.on_clock_of(time)
    track.require_cover(time[(time < track.time[0]) | (time > track.time[-1])], "points")
    pauses = np.flatnonzero(np.diff(time) > GAP)
    starts, ends = time[np.r_[0, pauses + 1]], time[np.r_[pauses, -1]]
    following = np.r_[track.time[1:], track.time[-1]]
    return np.searchsorted(starts, following) > np.searchsorted(ends, track.time)
