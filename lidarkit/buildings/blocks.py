"""A cloud's building points, in metres and in blocks that can be worked on one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.buildings.hulls import Mesh
from lidarkit.core import cloud as clouds
from lidarkit.core.crs import Units, metric_units
from lidarkit.core.history import name_of
from lidarkit.core.vector import table_like
from lidarkit.errors import LidarkitError
from lidarkit.geometry.extent import find_strays, mean_spacing
from lidarkit.geometry.grid import Grid

_FINEST = 0.2  # m; closer points add nothing to a roof.
_FEWEST = 6
_SHORTFALL = 0.25  # Point spacings by which the hull of a roof's points falls short of its edge.
_GRAZE = 0.09  # m by which a beam's middle may miss a roof, and still give a first echo from it.
_OPEN_AIR = (*clouds.GROUND_CLASSES, clouds.WATER, 10, 11)


@dataclass(frozen=True, eq=False)
class Block:
    """Building points that stand apart from all others.

    Attributes
    ----------
    index : array
        Where they are in the cloud.
    xyz : array
        Metres from the town's origin.
    mesh : Mesh
        Their triangulation in plan.
    """

    index: np.ndarray
    xyz: np.ndarray
    mesh: Mesh


class Town:
    """The buildings of a cloud, and the ground around them."""

    def __init__(self, cloud: xr.Dataset, step: str) -> None:
        self.cloud, self._arrays = cloud, clouds.coordinates(cloud, step)
        units: Units = metric_units(cloud, step)
        self._scale = np.array([units.horizontal, *units])
        classes, kept = clouds.classes_of(cloud), ~clouds.flagged(cloud, "withheld")
        if len(classes) and classes.max() <= clouds.UNCLASSIFIED:
            raise LidarkitError(
                f"{name_of(cloud)} has no classes, and {step} works from class 6, building. "
                "Classify it first: lk.ground.classify_objects(lk.classify_ground(cloud))."
            )
        x, y, _ = self._arrays
        index = np.flatnonzero((classes == clouds.BUILDING) & kept)
        self.is_split = clouds.later_return_follows(cloud)
        self._grazes = np.count_nonzero(self.is_split[index]) > 0.002 * len(index)
        self._groups: list[np.ndarray] = []
        self._origin, self.ground = np.zeros(3), np.empty((0, 3))
        if len(strays := find_strays(x[index], y[index])) < _FEWEST:
            index = np.delete(index, strays)
        if len(index) >= _FEWEST:
            self._origin = np.array([x[index].min(), y[index].min(), 0])
            u, v, _ = self.local(index).T.copy()
            cell = float(np.clip(np.ceil(2 * mean_spacing(u, v)), 2, 8))
            grid = Grid.covering(-3 * cell, -3 * cell, u.max() + 3 * cell, v.max() + 3 * cell, cell)
            cells = grid.locate(u, v)
            built = grid.occupied(cells, np.ones(len(u), bool))
            labels = ndimage.label(built, np.ones((3, 3)))[0].ravel()[cells]
            order = np.argsort(labels, kind="stable")
            self._groups = np.split(index[order], np.flatnonzero(np.diff(labels[order])) + 1)
            is_open = clouds.in_classes(cloud, _OPEN_AIR) & kept
            # Ground that a producer added under a roof would pass for a courtyard.
            seen = is_open & clouds.measurements(cloud)
            ground = self.local(np.flatnonzero(seen if seen.any() else is_open))
            near = ndimage.maximum_filter(built, 5).ravel()[grid.locate(*ground.T[:2].copy())]
            self.ground = ground[near]
        self.ground_tree = cKDTree(self.ground[:, :2], balanced_tree=False, compact_nodes=False)

    def blocks(self) -> Iterator[Block]:
        """Each block, with one point kept of those that lie very close together."""
        for index in self._groups:
            xyz = self.local(index)
            # The allowance keeps millimetres off the cubes' faces, where rounding would decide.
            cubes = ((xyz - xyz.min(axis=0) + 1e-4) // _FINEST).astype(np.int64)
            kept = np.unique(cubes @ [1 << 42, 1 << 21, 1], return_index=True)[1]
            if len(kept) >= _FEWEST and len((mesh := Mesh.of(xyz[kept, :2])).triangles):
                yield Block(index[kept], xyz[kept], mesh)

    def local(self, index: np.ndarray) -> np.ndarray:
        """Rows of x, y and z in metres for some of the cloud's points."""
        xyz = np.column_stack([values[index] for values in self._arrays])
        xyz -= self._origin
        xyz *= self._scale
        return xyz

    def outset(self, spacing: float) -> float:
        """How many metres a roof's edge lies beyond its outermost points."""
        return max(_SHORTFALL * spacing - _GRAZE * self._grazes, 0.0)

    def height(self, metres: float) -> float:
        """A height above the datum in the cloud's own unit."""
        return metres / self._scale[2]

    def layer(self, rows: list[dict[str, Any]], columns: dict[str, type]) -> geopandas.GeoDataFrame:
        """Rows with a `geometry` in metres from the origin, in the cloud's own coordinates."""

        def restored(places: np.ndarray) -> np.ndarray:
            return places / self._scale[: places.shape[1]] + self._origin[: places.shape[1]]

        shapes = np.array([row["geometry"] for row in rows], object)
        table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
        return table_like(self.cloud, table, shapely.transform(shapes, restored, include_z=None))
