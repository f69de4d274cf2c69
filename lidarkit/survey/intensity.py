"""Intensity freed of range and incidence angle.

On a matt surface that fills the footprint, power ∝ reflectance · cos(incidence) / range².
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from lidarkit.core.cloud import checked_measurements, later_return_follows, virtual_points
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.geometry.kernels import in_blocks
from lidarkit.geometry.planes import principal_axes
from lidarkit.survey.strips import points_of
from lidarkit.survey.track import track_for

_STEP = "correct_intensity"
_FLATNESS = 0.25  # Neighbours are a surface if they are thinner than this share of their width.


def correct_intensity(
    cloud: xr.Dataset,
    trajectory: pd.DataFrame,
    *,
    reference_range: float = 1000.0,
    exponent: float = 2.0,
    attenuation: float = 0.0,
    max_incidence: float = 70.0,
    neighbours: int = 16,
) -> xr.Dataset:
    """The intensity that each echo would have had from one range, seen face on.

    Adjust the strips first: surfaces are found among the points of all of them.

    Parameters
    ----------
    cloud : xarray.Dataset
        With `gps_time`, and an `intensity` that is proportional to the power received.
    trajectory : pandas.DataFrame
        From `lk.read_trajectory` or `lk.survey.estimate_trajectory`. No attitude is needed.
    reference_range : float
        The range to correct to, in metres.
    exponent : float
        2 for surfaces that fill the footprint, up to 3 for wires and 4 for single leaves.
    attenuation : float
        The loss in the air, in decibels per kilometre one way.
    max_incidence : float
        Larger angles count as this one, in degrees. Zero corrects for range alone.
    neighbours : int
        How many points give a surface its direction.

    Returns
    -------
    xarray.Dataset
        The cloud with `corrected_intensity`, `range` in metres and `incidence` in degrees. Where
        there is no surface, as in a crown, `incidence` is NaN and only the range is corrected.
    """
    require_positive("metres", reference_range=reference_range)
    require_between(0, 4, "", exponent=exponent)
    require_between(0, 20, "dB/km", attenuation=attenuation)
    require_between(0, 89, "degrees", max_incidence=max_incidence)
    require_count(4, neighbours=neighbours)
    track = track_for(cloud, trajectory, _STEP)
    if "intensity" not in cloud.variables or not cloud["intensity"].values.any():
        raise LidarkitError(
            f"{name_of(cloud)} has no intensity to correct. Export it again with it."
        )
    count, made_up = cloud.sizes["point"], virtual_points(cloud)
    points = points_of(cloud, np.zeros(count, np.int8), np.arange(count), _STEP, timed=True)
    solid = checked_measurements(cloud) & ~later_return_follows(cloud)
    tree = None
    if max_incidence and np.count_nonzero(solid) >= neighbours:
        tree = KDTree(points.xyz[:, solid].T, balanced_tree=False)
    ranges, incidence = np.full((2, count), np.nan, np.float32)

    def measure(start: int, stop: int) -> None:
        xyz, own = points.xyz[:, start:stop], np.flatnonzero(solid[start:stop])
        beams = xyz - track.at(points.time[start:stop])[:3]
        ranges[start:stop] = lengths = np.linalg.norm(beams, axis=0)
        if tree is not None and len(own):
            normals = _normals(tree.data[tree.query(xyz[:, own].T, neighbours)[1]])
            cosine = np.abs((normals.T * beams[:, own]).sum(axis=0)) / lengths[own]
            incidence[start + own] = np.degrees(np.arccos(np.minimum(cosine, 1)))

    in_blocks(measure, count)
    ranges[made_up] = np.nan
    gain = (ranges / reference_range) ** exponent
    gain *= 10 ** (2 * attenuation * (ranges - reference_range) / 1000 / 10)
    gain /= np.cos(np.radians(np.minimum(np.nan_to_num(incidence), max_incidence)))
    return cloud.assign(
        corrected_intensity=("point", (cloud["intensity"].values * gain).astype(np.float32)),
        range=("point", ranges, {"units": "m"}),
        incidence=("point", incidence, {"units": "°"}),
    )


def _normals(groups: np.ndarray) -> np.ndarray:
    """The unit normal of each group of points, or NaN where they are no surface."""
    spreads, axes = principal_axes(groups)
    is_flat = (spreads[:, 0] < _FLATNESS**2 * spreads[:, 1]) & (
        spreads[:, 1] > 1e-3 * spreads[:, 2]
    )
    return np.where(is_flat[:, None], axes[:, :, 0], np.nan)
