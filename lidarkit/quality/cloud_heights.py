"""The height of a cloud's ground at checkpoints, by the reports' rule."""

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import metric_units
from lidarkit.geometry.planes import fit_planes
from lidarkit.geometry.tin import Tin
from lidarkit.quality.terrain_slope import terrain_slope

#: A checkpoint is skipped where its triangle is longer (m) or the ground steeper (°) than this.
MAX_EDGE, MAX_SLOPE = 10.0, 30.0
_SLOPE_POINTS = 12


def probe_cloud(cloud: xr.Dataset, places: np.ndarray) -> np.ndarray:
    """Rows of height and slope on the TIN of the ground, which are NaN where a place is skipped."""
    units = metric_units(cloud, "Checking a cloud")
    ground = clouds.is_ground(cloud)
    points = np.column_stack([cloud[name].values[ground] for name in "xyz"])
    points *= [units.horizontal, *units]
    tree, found = cKDTree(points[:, :2], balanced_tree=False), np.full((len(places), 2), np.nan)
    for row, place in zip(found, places * units.horizontal, strict=True):
        near = points[tree.query_ball_point(place, 1.5 * MAX_EDGE, return_sorted=True)]
        if len(near) >= 3:
            row[:] = _at_origin(near - [*place, 0])
    return found / [units.vertical, 1]


def _at_origin(points: np.ndarray) -> tuple[float, float]:
    tin = Tin(*np.ascontiguousarray(points.T))
    x, y, z = (values[tin.triangles] for values in (tin.x, tin.y, tin.z))
    weights = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(x, -2, 1) * np.roll(y, -1, 1)
    edges = np.hypot(x - np.roll(x, 1, 1), y - np.roll(y, 1, 1)).max(1, initial=0)
    around = np.flatnonzero((weights >= 0).all(1) & weights.any(1) & (edges <= MAX_EDGE))
    # In a dense cloud the noise alone would make one small triangle steep.
    nearest = points[np.argsort(np.hypot(points[:, 0], points[:, 1]))[:_SLOPE_POINTS]]
    x, y, heights = nearest.T[:, None]
    slope = np.degrees(np.arctan(np.hypot(*fit_planes(x, y, heights, np.full(1, 0.02))[0, 1:])))
    if not len(around) or slope > MAX_SLOPE:
        return np.nan, np.nan
    terrain = terrain_slope(tin.interpolate, np.zeros(1), np.zeros(1))
    return float(np.average(z[around[0]], weights=weights[around[0]])), float(terrain[0])
