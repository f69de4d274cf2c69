"""Orienting one frame at a time, from a trajectory or from known points; and intersecting rays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import cv2
import numpy as np
import pandas as pd

from lidarkit.core.crs import crs_units, ground_unit
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.rotations import Attitude, swap_axes
from lidarkit.io.orientations import camera_angles
from lidarkit.io.trajectories import ATTITUDE, trajectory_crs
from lidarkit.stereo.camera import Camera
from lidarkit.stereo.frame import Frame, Frames, angles_of, closest_points, listed
from lidarkit.survey import Mounting, interpolate_trajectory

_FLIP = np.diag([1.0, -1, -1])  # OpenCV's camera looks along z, with y down.


class Sightings(NamedTuple):
    """Image measurements as arrays: the number of each one's frame and point, and its pixel."""

    frame: np.ndarray
    point: np.ndarray
    pixels: np.ndarray
    ids: pd.Index

    @classmethod
    def of(cls, table: pd.DataFrame, frames: list[Frame]) -> "Sightings":
        pixels = numbers_of(table, ["column", "row"], "Image measurements", also=("id", "frame"))
        names = table["frame"].map(str)
        frame = pd.Index([frame.name for frame in frames]).get_indexer(pd.Index(names))
        if (frame < 0).any():
            raise LidarkitError(
                f"The measurements name the frame {names[frame < 0].iloc[0]!r}, which is not "
                "among the frames. Mend the name, or drop those rows."
            )
        point, ids = table["id"].map(str).factorize()
        if (twice := pd.Index(point * len(frames) + frame).duplicated()).any():
            raise LidarkitError(
                f"Point {ids[point[twice][0]]} is measured twice in {names[twice].iloc[0]}. "
                "Drop one of the rows, or give each point its own id."
            )
        return cls(frame, point, pixels, ids)

    def places(self, frames: list[Frame]) -> np.ndarray:
        """Where each point's rays meet, in metres."""
        return closest_points(frames, self.frame, self.point, self.pixels, len(self.ids))


def numbers_of(table: Any, names: list[str], what: str, also: tuple[str, ...] = ()) -> np.ndarray:
    """Some columns of a user's table, which must hold finite numbers."""
    if not isinstance(table, pd.DataFrame) or not {*also, *names} <= set(table):
        raise LidarkitError(f"{what} must be a table with {', '.join([*also, *names])}.")
    values = table[names].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, column = wrong[0]
        raise LidarkitError(
            f"{what} have no number for {names[column]} in row {table.index[row]}. Mend or drop it."
        )
    return values


def metres_of(points: pd.DataFrame, frame: Frame) -> np.ndarray:
    """Metres in a table's x, y and z: as its headings stated them, or else as the frame's."""
    stated = points.attrs.get("metres_per_unit", {})
    return np.array(
        [stated.get(axis, unit) for axis, unit in zip("xyz", frame._metres, strict=True)]
    )


def intersect(frames: Frames, measurements: pd.DataFrame) -> pd.DataFrame:
    """The places of points that were measured in two or more frames.

    Parameters
    ----------
    frames : dict or list of Frame
    measurements : pandas.DataFrame
        A row for each sighting: the point's `id`, the `frame`'s name, `column` and `row`.

    Returns
    -------
    pandas.DataFrame
        `id`, `x`, `y`, `z` and the number of `rays`. Where they do not meet, the place is NaN.
    """
    block = listed(frames, "intersect", 2)
    seen = Sightings.of(measurements, block)
    x, y, z = (seen.places(block) / block[0]._metres).T
    points = pd.DataFrame({"id": seen.ids, "x": x, "y": y, "z": z, "rays": np.bincount(seen.point)})
    points.attrs = provenance(*block)
    return points


def resect(
    camera: Camera, points: pd.DataFrame, *, image: Any = None, name: str = "frame", crs: Any = None
) -> Frame:
    """Find where a frame was taken from four or more known points. No first guess is needed.

    Parameters
    ----------
    camera : Camera
    points : pandas.DataFrame
        `x`, `y` and `z` of each point, and the `column` and `row` at which it appears.
    image, name, crs
        As for `Frame`.
    """
    values = numbers_of(points, ["x", "y", "z", "column", "row"], "The points")
    blank = Frame(camera, (0, 0, 0), (0, 0, 0), crs=crs)
    places = values[:, :3] * metres_of(points, blank)
    distinct = np.unique(places, axis=0)
    spread = np.linalg.svdvals(distinct - distinct.mean(0)) if len(distinct) > 3 else [1, 0]
    if spread[1] < 0.01 * spread[0]:
        raise LidarkitError("resect needs four or more different points that are not on one line.")
    middle, lens = places.mean(0), (np.eye(3), np.zeros(4))
    ideal = np.ascontiguousarray(camera.to_directions(*values.T[3:])[:2].T * (1, -1))
    local = np.ascontiguousarray(places - middle)
    try:
        _, turn, move = cv2.solvePnP(local, ideal, *lens, flags=cv2.SOLVEPNP_SQPNP)
        stop = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-14
        turn, move = cv2.solvePnPRefineLM(local, ideal, *lens, turn, move, stop)
    except cv2.error as error:
        raise LidarkitError(
            "No camera sees these points so. Check their column and row."
        ) from error
    rotation = cv2.Rodrigues(turn)[0].T
    position = (middle - rotation @ move.ravel()) / blank._metres
    frame = Frame(camera, position, angles_of(rotation @ _FLIP), image=image, name=name, crs=crs)
    miss = np.hypot(*frame._pixels(places - frame._centre) - values.T[3:])
    if not miss.max() < 3:
        warn(
            f"{name}: the points miss by up to {miss.max():.1f} pixels, most in row "
            f"{points.index[miss.argmax()]}. Check that point, and the camera."
        )
    if frame._centre[2] < places[:, 2].min():
        warn(f"{name} comes out below the ground, as if mirrored. Are x and y swapped?")
    return frame


def orient_exposures(
    trajectory: pd.DataFrame, times: Mapping[str, float], *, mounting: Mounting | None = None
) -> pd.DataFrame:
    """Direct georeferencing: orientations from the aircraft's GNSS and IMU, for `read_frames`.

    Parameters
    ----------
    trajectory : pandas.DataFrame
        With attitude, in a map projection, from `lk.read_trajectory`.
    times : dict or pandas.Series
        The GPS time of each exposure, by the image's name.
    mounting : lk.survey.Mounting, optional
        The camera's boresight angles and lever arm. With none, it looks straight down with the
        top of the image forward.
    """
    if not isinstance(mounting := mounting or Mounting(), Mounting):
        raise LidarkitError(f"Expected lk.survey.Mounting(...), not {type(mounting).__name__}.")
    has_attitude = isinstance(trajectory, pd.DataFrame) and set(ATTITUDE) <= set(trajectory.columns)
    if not has_attitude or ((crs := trajectory_crs(trajectory)) and crs.is_geographic):
        raise LidarkitError(
            "orient_exposures needs a trajectory with roll, pitch and heading, in a map projection."
        )
    if not isinstance(times, Mapping | pd.Series) or not len(times):
        raise LidarkitError("times must give each image's GPS time, as in {'0835': 183245.2}.")
    exposures = pd.Series(times).to_frame("time")
    time = numbers_of(exposures, ["time"], "The exposures")[:, 0]
    try:
        poses = interpolate_trajectory(trajectory, time)[["x", "y", "z", *ATTITUDE]].to_numpy().T
    except LidarkitError as error:
        raise LidarkitError(f"The exposures cannot be oriented. {error}") from error
    across, up = (
        ground_unit(crs, poses[0, 0], poses[1, 0], "The trajectory"),
        crs_units(crs).vertical,
    )
    attitude = Attitude(*poses[3:])
    arm = swap_axes(attitude.rotate(np.c_[list(mounting.lever_arm)])) / np.c_[[across, across, up]]
    angles = camera_angles(attitude, Attitude(mounting.roll, mounting.pitch, mounting.heading))
    values = np.broadcast_arrays(*poses[:3] + arm, *angles)
    table = pd.DataFrame(np.transpose(values), columns=["x", "y", "z", "omega", "phi", "kappa"])
    table.insert(0, "name", exposures.index.map(str))
    table.attrs = provenance(trajectory) | {"crs": crs and crs.to_wkt()}
    return table
