"""The ground under a forest plot, and heights above it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import Units, metric_units
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError
from lidarkit.geometry.extent import find_strays
from lidarkit.geometry.grid import Grid
from lidarkit.ground import classify_ground

_CELL = 0.5  # m
_NEIGHBOURS = 16
_GHOST = 0.4  # m below the floor
_BLOCK = 500_000


@dataclass(frozen=True, eq=False)
class Plot:
    """A scan in metres from its own corner, with the ground under it.

    Attributes
    ----------
    xyz : array of float32
        Every point of the cloud, in order.
    usable : array of bool
        The points that are not noise, withheld or far outside the plot.
    origin : array
        The corner, in the cloud's own coordinates.
    ground : array
        The height of the ground in each cell of `grid`.
    """

    xyz: np.ndarray
    usable: np.ndarray
    origin: np.ndarray
    units: Units
    grid: Grid
    ground: np.ndarray

    @classmethod
    def of(cls, cloud: xr.Dataset, step: str) -> "Plot | None":
        """The plot that a cloud shows, or None if it has too few points to show any ground."""
        arrays = clouds.coordinates(cloud, step)
        units, usable = metric_units(cloud, step), clouds.valid_points(cloud)
        usable[find_strays(*arrays[:2])] = False
        if np.count_nonzero(usable) < 3:
            return None
        corner = [values.min(where=usable, initial=np.inf) for values in arrays[:2]]
        origin = np.array([*corner, arrays[2][usable.argmax()]])
        xyz = np.empty((len(usable), 3), np.float32)
        for axis, unit in enumerate((units.horizontal, *units)):
            xyz[:, axis] = (arrays[axis] - origin[axis]) * unit
        east, north = (float(xyz[:, axis].max(where=usable, initial=0)) for axis in (0, 1))
        grid = Grid.covering(-_CELL, -_CELL, east + _CELL, north + _CELL, _CELL)
        known = usable & clouds.is_ground(cloud)
        return cls(xyz, usable, origin, units, grid, _ground(xyz, usable, known, grid))

    def ground_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The height of the ground at some places."""
        cells = [self.grid.north - 0.5 - y / _CELL, x / _CELL - self.grid.west - 0.5]
        return ndimage.map_coordinates(self.ground, cells, order=1, mode="nearest")

    def heights(self, xyz: np.ndarray) -> np.ndarray:
        """How far some points are above the ground."""
        heights = xyz[:, 2].copy()
        for start in range(0, len(xyz), _BLOCK):
            heights[start : start + _BLOCK] -= self.ground_at(*xyz[start : start + _BLOCK, :2].T)
        return heights

    def restored(self, xyz: np.ndarray) -> np.ndarray:
        """Rows of x, y and z in the cloud's own coordinates."""
        return self.origin + xyz / np.array([self.units.horizontal, *self.units])


def normalize_heights(cloud: xr.Dataset) -> xr.Dataset:
    """The cloud with a variable `height`: each point's metres above the ground.

    Classes 2 and 8 are the ground if the cloud has them; otherwise it is found. The surface is made
    of robust local planes, which pass under the feet of stems and continue through their shadows.
    """
    plot = Plot.of(cloud, "normalize_heights")
    if plot is None:
        raise LidarkitError(f"{name_of(cloud)} has fewer than 3 points that are not noise.")
    return cloud.assign(height=("point", plot.heights(plot.xyz), {"units": "m"}))


def _ground(xyz: np.ndarray, usable: np.ndarray, known: np.ndarray, grid: Grid) -> np.ndarray:
    x, y, z = (np.ascontiguousarray(xyz[:, axis]) for axis in range(3))
    is_known = np.count_nonzero(known) >= 3
    cells = grid.locate(x, y)
    lowest = grid.lowest(cells, z, known if is_known else usable)
    points = xyz[lowest[lowest >= 0]].astype(float)
    if not is_known and len(points) > _NEIGHBOURS:
        points = _without_ghosts(points)
        # The filter needs only the lowest point of each cell, however dense the scan is. The
        # offset keeps a small plot from looking like longitude and latitude.
        thinned = xr.Dataset({name: ("point", points[:, i] + 1e3) for i, name in enumerate("xyz")})
        found = clouds.is_ground(classify_ground(thinned))
        points = points[found] if found.sum() >= 3 else points

    wanted = ndimage.maximum_filter(grid.occupied(cells, usable), 5)
    ground = np.zeros(grid.shape)
    ground[wanted] = _levels(points, np.column_stack(grid.centres(wanted)))[0]
    return ground


def _without_ghosts(points: np.ndarray) -> np.ndarray:
    """The points that do not lie under a smooth floor.

    A scan can hold more false echoes below the ground than an airborne filter allows for.
    """
    for _ in range(3):
        level, smooth = _levels(points, points[:, :2], skip=1)
        is_ghost = (smooth >= 0.5) & (points[:, 2] < level - _GHOST)
        points = points[~is_ghost]
        if not is_ghost.any() or len(points) <= _NEIGHBOURS:
            break
    return points


def _levels(points: np.ndarray, places: np.ndarray, skip: int = 0) -> np.ndarray:
    """The height at each place of a robust plane through the nearest points, and the share on it.

    The `skip` nearest of all are left out.
    """
    tree, ranks = cKDTree(points[:, :2]), np.arange(skip, min(_NEIGHBOURS, len(points))) + 1
    parts = np.array_split(places, len(places) // 20_000 + 1)
    return np.hstack([_level(points, part, *tree.query(part, ranks)) for part in parts])


def _level(
    points: np.ndarray, places: np.ndarray, distance: np.ndarray, near: np.ndarray
) -> np.ndarray:
    design = np.dstack([np.ones(near.shape), points[near, :2] - places[:, None]])
    z = points[near, 2]
    weight = closeness = 1 / (1 + (distance / (distance[:, :1] + _CELL)) ** 2)
    for tolerance in (0.5, 0.2, 0.1, 0.05, 0.05):
        weighted = (design * weight[..., None]).transpose(0, 2, 1)
        normal = weighted @ design + np.diag([0, 1e-3, 1e-3]) * weight.sum(1)[:, None, None]
        plane = np.linalg.solve(normal, weighted @ z[..., None])
        off = z - (design @ plane)[..., 0]
        weight = closeness / (1 + (off / tolerance) ** 2)
    return np.array([plane[:, 0, 0], np.mean(np.abs(off) < 0.1, axis=1)])
