"""From a range and a mirror angle to a point, and back.

point = position + R(attitude) · (lever arm + R(boresight) · range · (0, sin angle, cos angle))
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.core.cloud import coordinates, virtual_points
from lidarkit.core.crs import crs_of, crs_units, ground_unit, horizontal_part, with_crs
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_between
from lidarkit.geometry.kernels import in_blocks
from lidarkit.geometry.rotations import Attitude, swap_axes
from lidarkit.io.trajectories import trajectory_crs
from lidarkit.survey.strips import metres_per_unit, times_of
from lidarkit.survey.track import Track, track_for

_EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Mounting:
    """How the scanner sits in the aircraft, and how its readings are off.

    Parameters
    ----------
    roll, pitch, heading : float
        The boresight angles in degrees: the scanner's attitude on the aircraft's axes.
    scale : float
        The true mirror angle is (1 + scale) times the recorded one.
    range_offset : float
        Metres to add to a recorded range.
    lever_arm : (forward, right, down)
        From the point that the trajectory describes to the scanner, in metres.
    """

    roll: float = 0.0
    pitch: float = 0.0
    heading: float = 0.0
    scale: float = 0.0
    range_offset: float = 0.0
    lever_arm: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        require_between(
            -360, 360, "degrees", roll=self.roll, pitch=self.pitch, heading=self.heading
        )
        require_between(-0.5, 0.5, "", scale=self.scale)
        require_between(-100, 100, "metres", range_offset=self.range_offset)
        if np.shape(self.lever_arm) != (3,):
            raise LidarkitError(
                f"lever_arm must be (forward, right, down), not {self.lever_arm!r}."
            )
        for length in self.lever_arm:
            require_between(-100, 100, "metres", lever_arm=length)
        object.__setattr__(self, "lever_arm", tuple(map(float, self.lever_arm)))

    def apply(
        self, cloud: xr.Dataset, trajectory: pd.DataFrame, *, applied: "Mounting | None" = None
    ) -> xr.Dataset:
        """The cloud as it would have been computed with this mounting.

        `applied` is the mounting that it was computed with; by default, all zeros.
        """
        track, old = track_for(cloud, trajectory, "Mounting.apply"), mounting_or_zeros(applied)
        time = times_of(cloud, "Mounting.apply")
        return moved(cloud, lambda xyz, rows: remount(xyz, track.at(time[rows]), old, self))


def mounting_or_zeros(mounting: Mounting | None) -> Mounting:
    """An optional argument as a mounting."""
    if not isinstance(mounting, Mounting | None):
        raise LidarkitError(f"Expected lk.survey.Mounting(...), not {type(mounting).__name__}.")
    return mounting or Mounting()


def georeference(
    trajectory: pd.DataFrame,
    time: ArrayLike,
    range: ArrayLike,
    mirror_angle: ArrayLike,
    *,
    forward_angle: ArrayLike = 0.0,
    mounting: Mounting | None = None,
    curvature: bool = False,
) -> xr.Dataset:
    """A cloud from a scanner's own readings.

    Parameters
    ----------
    trajectory : pandas.DataFrame
        In a map projection, which becomes the cloud's.
    time, range, mirror_angle : array
        GPS time, metres, and degrees to the right of the scanner's downward axis.
    forward_angle : array
        Degrees ahead of the scanning plane, for scanners that look forward or back.
    mounting : Mounting, optional
        By default, all zeros.
    curvature : bool
        Allow for the Earth's curvature and the projection's scale, and do not take the map's x, y
        and z as Cartesian. This needs a CRS.
    """
    try:
        arrays = np.broadcast_arrays(*map(np.ravel, (time, range, mirror_angle, forward_angle)))
    except ValueError:
        raise LidarkitError("time, range and the angles must be equally long.") from None
    times, ranges, across, ahead = (np.array(values, float) for values in arrays)
    if not np.isfinite(times + ranges + across + ahead).all():
        raise LidarkitError("Some times, ranges or angles are NaN or infinite. Drop those pulses.")
    track, crs = Track.of(trajectory, "georeference").on_clock_of(times), trajectory_crs(trajectory)
    if crs and crs.is_geographic:
        raise LidarkitError(
            "georeference needs a trajectory in a map projection. Read it with crs= set to one."
        )
    track.require_cover(times, "pulses")
    if not curvature:  # Which allows for the projection's scale.
        ground_unit(crs, track.poses[0, 0], track.poses[1, 0], "The trajectory")
    horizontal, vertical = crs_units(crs)
    units = np.array([[horizontal], [horizontal], [vertical]])
    track.poses[:3] *= units
    poses = track.at(times)
    beams = _beams(ranges, np.radians(across), np.radians(ahead))
    level = Attitude(*poses[3:]).rotate(_to_body(beams, mounting_or_zeros(mounting)))
    if curvature:
        level = _onto_map(level, poses[2], _map_scale(crs, poses))
    x, y, z = (poses[:3] + swap_axes(level)) / units
    variables = {"x": x, "y": y, "z": z, "gps_time": times}
    cloud = xr.Dataset({name: ("point", values) for name, values in variables.items()})
    return with_crs(cloud.assign_attrs(provenance(trajectory)), crs)


def recover_pulses(
    cloud: xr.Dataset,
    trajectory: pd.DataFrame,
    *,
    mounting: Mounting | None = None,
    curvature: bool = False,
) -> pd.DataFrame:
    """The readings behind each point: the inverse of `georeference`, with the same options.

    Returns
    -------
    pandas.DataFrame
        A row for each point: `time`, `range`, `mirror_angle`, `forward_angle`, and `scan_angle`
        as LAS defines it, from the vertical and so with the aircraft's roll in it. Synthetic
        and virtual points have NaN.
    """
    track = track_for(cloud, trajectory, "recover_pulses")
    time, mounting = times_of(cloud, "recover_pulses"), mounting_or_zeros(mounting)
    xyz, units = coordinates(cloud, "recover_pulses"), metres_per_unit(cloud, "recover_pulses")
    crs, readings = crs_of(cloud), np.empty((4, len(time)))

    def recover(start: int, stop: int) -> None:
        poses = track.at(time[start:stop])
        level = swap_axes(np.array([values[start:stop] for values in xyz]) * units - poses[:3])
        if curvature:
            level = _off_map(level, poses[2], _map_scale(crs, poses))
        attitude = Attitude(*poses[3:])
        ranges, across, ahead = _readings(_to_scanner(attitude.unrotate(level), mounting))
        beam = level - attitude.rotate(np.reshape(mounting.lever_arm, (3, 1)))
        _, right, down = Attitude(0, 0, poses[5]).unrotate(beam)
        readings[:, start:stop] = ranges, *np.degrees([across, ahead, np.arctan2(right, down)])

    in_blocks(recover, len(time))
    readings[:, virtual_points(cloud)] = np.nan
    names = "range", "mirror_angle", "forward_angle", "scan_angle"
    pulses = pd.DataFrame({"time": time} | dict(zip(names, readings, strict=True)))
    pulses.attrs = provenance(cloud, trajectory)
    return pulses


def remount(xyz: np.ndarray, poses: np.ndarray, old: Mounting, new: Mounting) -> np.ndarray:
    """Points in metres that were computed with one mounting, computed with another."""
    attitude = Attitude(*poses[3:])
    beams = _to_scanner(attitude.unrotate(swap_axes(xyz - poses[:3])), old)
    return poses[:3] + swap_axes(attitude.rotate(_to_body(beams, new)))


def stretch_scan(beams: np.ndarray, scale: float | np.ndarray) -> np.ndarray:
    """Beams with their mirror angle multiplied by 1 + `scale`."""
    if not np.any(scale):
        return beams
    return Attitude(-scale * np.degrees(np.arctan2(beams[1], beams[2])), 0, 0).rotate(beams)


def moved(cloud: xr.Dataset, move: Callable[[np.ndarray, slice], np.ndarray]) -> xr.Dataset:
    """A new cloud in which `move(xyz, rows)`, in metres, has placed each measured point."""
    old, units = coordinates(cloud, "Moving points"), metres_per_unit(cloud, "Moving points")
    new, made_up = [np.empty_like(values) for values in old], virtual_points(cloud)

    def move_block(start: int, stop: int) -> None:
        rows = slice(start, stop)
        xyz = np.array([values[rows] for values in old]) * units
        steps = (move(xyz, rows) - xyz) / units
        steps[:, made_up[rows]] = 0
        for before, after, step in zip(old, new, steps, strict=True):
            after[rows] = before[rows] + step

    in_blocks(move_block, len(made_up))
    return cloud.assign({n: ("point", v, cloud[n].attrs) for n, v in zip("xyz", new, strict=True)})


def _beams(ranges: np.ndarray, across: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    in_plane = ranges * np.cos(ahead)
    return np.array([ranges * np.sin(ahead), in_plane * np.sin(across), in_plane * np.cos(across)])


def _readings(beams: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    in_plane = np.hypot(beams[1], beams[2])
    return (
        np.hypot(beams[0], in_plane),
        np.arctan2(beams[1], beams[2]),
        np.arctan2(beams[0], in_plane),
    )


def _lengthened(beams: np.ndarray, metres: float) -> np.ndarray:
    return beams * (1 + metres / np.linalg.norm(beams, axis=0)) if metres else beams


def _to_body(beams: np.ndarray, mounting: Mounting) -> np.ndarray:
    true = _lengthened(stretch_scan(beams, mounting.scale), mounting.range_offset)
    boresight = Attitude(mounting.roll, mounting.pitch, mounting.heading)
    return boresight.rotate(true) + np.reshape(mounting.lever_arm, (3, 1))


def _to_scanner(body: np.ndarray, mounting: Mounting) -> np.ndarray:
    boresight = Attitude(mounting.roll, mounting.pitch, mounting.heading)
    true = boresight.unrotate(body - np.reshape(mounting.lever_arm, (3, 1)))
    return stretch_scan(_lengthened(true, -mounting.range_offset), 1 / (1 + mounting.scale) - 1)


def _map_scale(crs: pyproj.CRS | None, poses: np.ndarray) -> np.ndarray:
    """The projection's scale under each pose. It is the same all round if the map is conformal."""
    if crs is None:
        raise LidarkitError("curvature=True needs a CRS. Name it with crs= when reading.")
    if not poses.size:
        return np.empty(0)
    projection = pyproj.Proj(horizontal_part(crs))
    x, y = poses[:2] / crs_units(crs).horizontal
    places = projection(x, y, inverse=True)
    return np.sqrt(projection.get_factors(*places).areal_scale)


def _onto_map(level: np.ndarray, height: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Cartesian offsets from the sensor as differences of map coordinates, on a sphere."""
    aside, radial = np.hypot(level[0], level[1]), _EARTH_RADIUS + height - level[2]
    arc = np.arctan2(aside, radial)
    radius = np.hypot(aside, radial)
    shrink = scale * _EARTH_RADIUS / radius / np.sinc(arc / math.pi)
    return np.array([*level[:2] * shrink, _EARTH_RADIUS + height - radius])


def _off_map(level: np.ndarray, height: np.ndarray, scale: np.ndarray) -> np.ndarray:
    arc = np.hypot(level[0], level[1]) / scale / _EARTH_RADIUS
    radius = _EARTH_RADIUS + height - level[2]
    shrink = scale * _EARTH_RADIUS / radius / np.sinc(arc / math.pi)
    return np.array([*level[:2] / shrink, _EARTH_RADIUS + height - radius * np.cos(arc)])
