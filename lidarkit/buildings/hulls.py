"""Concave hulls: the Delaunay triangles of some points, without the long ones."""

from dataclasses import dataclass

import numpy as np
import shapely

from lidarkit.geometry.tin import Tin

# The median triangle's longest side, in point spacings, on a grid and among random points alike.
_LONGEST_SIDE = 1.45


@dataclass(frozen=True, eq=False)
class Mesh:
    """Points in plan, rows of three indices into them, and each triangle's longest side."""

    xy: np.ndarray
    triangles: np.ndarray
    longest: np.ndarray

    @classmethod
    def of(cls, xy: np.ndarray) -> "Mesh":
        """Triangulate some points."""
        # A Tin reorders its points, so each carries its own number as its height.
        tin = Tin(xy[:, 0].copy(), xy[:, 1].copy(), np.arange(len(xy), dtype=float))
        triangles = tin.z.astype(np.int64)[tin.triangles]
        corners = xy[triangles]
        sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
        return cls(xy, triangles, sides.max(axis=1, initial=0))

    @property
    def spacing(self) -> float:
        """The distance between points, or between scan lines if those are further apart."""
        # Above the median, because walls add many tiny triangles.
        return max(float(np.quantile(self.longest, 0.6)) / _LONGEST_SIDE, 0.1)

    def rim(self, chosen: np.ndarray) -> np.ndarray:
        """Rows of two indices: the sides that belong to only one of the chosen triangles."""
        start = self.triangles[chosen]
        end = np.roll(start, 1, axis=1)
        keys = np.minimum(start, end) * len(self.xy) + np.maximum(start, end)
        keys, counts = np.unique(keys, return_counts=True)
        return np.column_stack(np.divmod(keys[counts == 1], len(self.xy)))

    def polygons(self, chosen: np.ndarray) -> list[shapely.Polygon]:
        """The areas that the chosen triangles cover, with their holes."""
        if not chosen.any():
            return []
        area = shapely.build_area(shapely.multilinestrings(self.xy[self.rim(chosen)]))
        return polygon_parts(area)


def polygon_parts(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """The valid polygons that make up any shape."""
    valid = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    return [part for part in shapely.get_parts(valid) if part.geom_type == "Polygon" and part.area]
