"""Large areas in which a filter found no ground, though there are echoes and no building."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.geometry.grid import empty_areas
from lidarkit.geometry.planes import fit_planes
from lidarkit.ground.local import LocalPoints

#: An area's m², and the x and y of a point amid it.
Area = tuple[float, float, float]
# Metres: the width from which `make_dem` leaves an area without ground empty.
_WIDTH = 50.0
_CELL, _LEAST_AREA = 5.0, 1500.0  # m, m²
# A roof is mostly planes that are smooth to so many metres, and has less relief than a hill.
_ROOF_SMOOTHNESS, _ROOF_SHARE, _ROOF_RELIEF = 0.06, 0.4, 20.0


def areas_without_ground(cloud: xr.Dataset, points: LocalPoints, ground: np.ndarray) -> list[Area]:
    """The areas with neither `ground` nor water."""
    grid = points.grid(max(_CELL, 2 * points.spacing))
    cells = grid.locate(points.x, points.y)
    has_ground = grid.occupied(cells, (ground | points.water) & points.usable)
    radius = max(_WIDTH / 2, 6 * points.spacing) / grid.cell
    empty = empty_areas(has_ground, radius, open_border=False) if has_ground.any() else ~has_ground
    if not empty.any():
        return []
    # A lake has no echoes to speak of, so only the cells that hold some count.
    labels, _ = ndimage.label(empty & grid.occupied(cells, points.usable), np.ones((3, 3)))
    sizes, labels = np.bincount(labels.ravel()) * grid.cell**2, labels.ravel()
    areas = []
    for label in np.flatnonzero(sizes[1:] >= _LEAST_AREA) + 1:
        within = np.flatnonzero((labels == label)[cells] & points.usable)
        if not (has_ground.any() and _is_roof(points, within)):
            x, y = points.x[within], points.y[within]
            amid = cloud.isel(point=within[np.hypot(x - x.mean(), y - y.mean()).argmin()])
            areas.append((float(sizes[label]), float(amid["x"]), float(amid["y"])))
    return areas


def describe_areas(areas: Sequence[Area]) -> str:
    """The end of a sentence that begins "The cloud has"."""
    size, x, y = max(areas)
    where = f"{size:,.0f} m² around x = {x:.0f}, y = {y:.0f}"
    where = where if len(areas) == 1 else f"{len(areas)} areas, the largest {where}"
    return (
        f"echoes but no ground in {where}, so the DEM is empty or guessed there. If a profile "
        "shows ground, try lk.Adaptive(confidence=0.1) or lk.PTD(), or mend it in lk.views.Editor."
    )


def _is_roof(points: LocalPoints, within: np.ndarray) -> bool:
    grid = points.grid(max(1.0, points.spacing))
    cells = grid.locate(points.x[within], points.y[within])
    lowest = grid.lowest(cells, points.z[within], np.ones(len(within), bool))
    xyz = points.places(within[lowest[lowest >= 0]])
    sample = xyz[:: len(xyz) // 5000 + 1]
    _, near = cKDTree(xyz[:, :2]).query(sample[:, :2], np.arange(1, min(7, len(xyz)) + 1))
    dx, dy, dz = np.moveaxis(xyz[near] - sample[:, None], -1, 0)
    plane = fit_planes(dx, dy, dz, np.full(len(sample), 0.01))
    scatter = (dz - plane[:, 1:2] * dx - plane[:, 2:] * dy).std(axis=1)
    is_smooth = scatter < _ROOF_SMOOTHNESS
    if is_smooth.mean() < _ROOF_SHARE:
        return False
    # Towers on a podium span any height, but their roofs are level.
    is_level = np.hypot(plane[is_smooth, 1], plane[is_smooth, 2]) < 0.1
    return (
        np.ptp(np.quantile(sample[is_smooth, 2], [0.1, 0.9])) < _ROOF_RELIEF
        or is_level.mean() > 0.5
    )
