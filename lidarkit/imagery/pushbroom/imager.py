"""A pushbroom imager, and where its pixels look."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.core.crs import (
    ELLIPSOID,
    crs_of,
    crs_units,
    ground_unit,
    horizontal_part,
    metric_units,
    require_same_heights,
    same_crs,
    vertical_datum,
)
from lidarkit.core.raster import single_band
from lidarkit.core.sightlines import first_hits, without_voids
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive, warn
from lidarkit.geometry.rotations import Attitude, swap_axes
from lidarkit.io.trajectories import ATTITUDE, projected, trajectory_crs
from lidarkit.surface import reproject
from lidarkit.survey import Mounting, interpolate_trajectory


@dataclass(frozen=True, kw_only=True)
class Imager:
    """A line of pixels across the track, and how it sits in the aircraft.

    Parameters
    ----------
    columns : int
        Pixels in a line. Their centres are at 0, 1, 2 and so on.
    focal_length : float
        In pixels. It is negative if the columns run from right to left.
    principal_point : float, optional
        The column on the optical axis. By default the middle.
    roll, pitch, heading : float
        The boresight angles in degrees: the imager's attitude on the aircraft's axes.
    lever_arm : (forward, right, down)
        From the point that the trajectory describes to the imager, in metres.
    """

    columns: int
    focal_length: float
    principal_point: float | None = None
    roll: float = 0.0
    pitch: float = 0.0
    heading: float = 0.0
    lever_arm: tuple[float, float, float] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        require_count(2, columns=self.columns)
        require_between(-1e7, 1e7, "pixels", focal_length=self.focal_length)
        require_positive("pixels", focal_length=abs(self.focal_length))
        if self.principal_point is None:
            object.__setattr__(self, "principal_point", (self.columns - 1) / 2)
        require_between(-1e6, 1e6, "pixels", principal_point=self.principal_point)
        checked = Mounting(self.roll, self.pitch, self.heading, lever_arm=self.lever_arm)
        object.__setattr__(self, "lever_arm", checked.lever_arm)

    def _rays(self, poses: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Origins and directions, as east, north and up, from poses in metres."""
        across = (column - self.principal_point) / self.focal_length
        look = Attitude(self.roll, self.pitch, self.heading).rotate(
            [0 * across, across, 1 + 0 * across]
        )
        return self._origins(poses), swap_axes(Attitude(*poses[3:]).rotate(look))

    def _sight(self, poses: np.ndarray, places: np.ndarray) -> np.ndarray:
        """How many pixels ahead of the line some places lie, and in which column."""
        body = Attitude(*poses[3:]).unrotate(swap_axes(places - self._origins(poses)))
        ahead, right, down = Attitude(self.roll, self.pitch, self.heading).unrotate(body)
        column = self.principal_point + self.focal_length * right / down
        return np.array([abs(self.focal_length) * ahead / down, column])

    def _origins(self, poses: np.ndarray) -> np.ndarray:
        arm = [np.full(poses.shape[1:], length) for length in self.lever_arm]
        return poses[:3] + swap_axes(Attitude(*poses[3:]).rotate(arm))


def locate_pixels(
    imager: Imager, trajectory: pd.DataFrame, dem: xr.DataArray, time: ArrayLike, column: ArrayLike
) -> np.ndarray:
    """x, y and z of the ground that some pixels see, as a (3, ...) array; NaN off the DEM.

    Parameters
    ----------
    trajectory : pandas.DataFrame
        With attitude, and with heights in the DEM's datum.
    time, column : array
        When each pixel's line was recorded, and its place in the line. They are broadcast.
    """
    return ground_under(
        imager, trajectory, surface_for(trajectory, dem, "locate_pixels"), time, column
    )


def surface_for(trajectory: pd.DataFrame, dem: xr.DataArray, step: str) -> xr.DataArray:
    """A surface without voids, in the trajectory's map projection if that has one."""
    dem, attrs = single_band(dem, step), getattr(trajectory, "attrs", {})
    ours, theirs = crs_of(dem), trajectory_crs(trajectory) if attrs else None
    require_same_heights(dem, theirs)
    if attrs.get("ellipsoidal") and (datum := vertical_datum(ours)) not in (None, ELLIPSOID):
        warn(
            f"The trajectory has ellipsoidal heights and the DEM's are on {datum}, so the flying "
            "height is off by that of the geoid. Give lk.read_trajectory its geoid_height=."
        )
    if ours and theirs and not theirs.is_geographic and not same_crs(ours, theirs):
        dem = reproject(dem, horizontal_part(theirs))
    return without_voids(dem, step)


def ground_under(
    imager: Imager, trajectory: pd.DataFrame, dem: xr.DataArray, time: ArrayLike, column: ArrayLike
) -> np.ndarray:
    """`locate_pixels` on what `surface_for` returns."""
    require_imager(imager)
    ours, theirs = crs_of(dem), trajectory_crs(trajectory) if hasattr(trajectory, "attrs") else None
    horizontal, vertical = metric_units(dem, "Locating pixels")
    if ours and theirs and theirs.is_geographic:
        trajectory = projected(trajectory, ours)
    elif ours and not theirs and isinstance(trajectory, pd.DataFrame):
        trajectory = trajectory.copy()
        trajectory.attrs["crs"] = ours.to_wkt()
    time, column = np.asarray(time, float), np.asarray(column, float)
    shape = np.broadcast_shapes(time.shape, column.shape)
    time = time.reshape((1,) * (len(shape) - time.ndim) + time.shape)
    poses = poses_at(trajectory, time.ravel(), "Locating pixels")[0].reshape(6, *time.shape)
    origins, directions = imager._rays(poses, np.broadcast_to(column, shape))
    units = np.reshape([horizontal, horizontal, vertical], (3,) + (1,) * len(shape))
    return first_hits(dem, origins / units, directions / units)


def poses_at(
    trajectory: pd.DataFrame, time: np.ndarray, step: str
) -> tuple[np.ndarray, np.ndarray]:
    """The (6, n) poses in metres and degrees, and the metres in a unit of x, y and z."""
    if not (isinstance(trajectory, pd.DataFrame) and set(ATTITUDE) <= set(trajectory.columns)):
        raise LidarkitError(
            f"{step} needs a trajectory with roll, pitch and heading, from lk.read_trajectory."
        )
    crs = trajectory_crs(trajectory)
    if crs and crs.is_geographic:
        raise LidarkitError(f"{step} needs a trajectory in a map projection. Read it with crs=.")
    if not np.isfinite(time).all():
        raise LidarkitError(f"{step} was given times that are NaN or infinite.")
    poses = interpolate_trajectory(trajectory, time)[["x", "y", "z", *ATTITUDE]].to_numpy().T.copy()
    horizontal = ground_unit(
        crs, trajectory["x"].iloc[0], trajectory["y"].iloc[0], "The trajectory"
    )
    units = np.c_[[horizontal, horizontal, crs_units(crs).vertical]]
    poses[:3] *= units
    return poses, units


def require_imager(imager: object) -> None:
    """Refuse anything else."""
    if not isinstance(imager, Imager):
        raise LidarkitError(
            "Expected Imager(columns=..., focal_length=...), or the .imager of a calibration, not "
            f"{type(imager).__name__}."
        )
