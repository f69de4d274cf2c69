"""Closed, regularised outlines of buildings."""

from typing import Any

import geopandas
import numpy as np
import shapely
import xarray as xr

from lidarkit.buildings.blocks import Block, Town
from lidarkit.buildings.hulls import Mesh, polygon_parts
from lidarkit.buildings.octree import WALL, Planes, split_and_merge
from lidarkit.buildings.straighten import straightened
from lidarkit.errors import require_between

_COLUMNS = {
    "building": int,
    **dict.fromkeys(["area", "height", "eave_height", "ground_z"], float),
    **dict.fromkeys(["roof_slope", "roof_aspect"], float),
    **dict.fromkeys(["roof_faces", "courtyards"], int),
}
# In point spacings: a triangle that is surely roof, and one that is unless ground shows in it.
_SHORT, _LONG = 1.8, 4.5
_LARGEST_SKYLIGHT = 150.0  # m²
_ROUGHEST = 0.5  # The share of a block's points that may lie on no face.
_SPARSEST = 0.5  # m; at a wider spacing, small faces of real roof go unfound.


def outline(
    cloud: xr.Dataset,
    *,
    min_area: float = 4.0,
    min_courtyard: float = 4.0,
    detail: float | None = None,
    overhang: float = 0.0,
) -> geopandas.GeoDataFrame:
    """Outline the roofs of class 6 with straight edges, which are square where the building is.

    Houses that share a wall get one outline.

    Parameters
    ----------
    cloud : xarray.Dataset
        Classified by its producer, or by `lk.ground.classify_objects`.
    min_area, min_courtyard : float
        The smallest building and the smallest courtyard, in m².
    detail : float, optional
        About the smallest step in a wall that is kept, in metres. By default it is two and a half
        point spacings.
    overhang : float
        How far the roofs reach beyond the walls, in metres. The outlines are set back by this.

    Returns
    -------
    geopandas.GeoDataFrame
        A polygon for each building, and none if there is no class 6. `area` is in m². `height` and
        `eave_height` are metres above `ground_z`, which is in the cloud's unit. `roof_slope` is
        the degrees of the median square metre, and `roof_aspect` the bearing down the largest
        face, or NaN if that is flat.

    Examples
    --------
    >>> import lidarkit as lk
    >>> simulated = lk.simulate.village(houses=6)
    >>> len(lk.buildings.outline(simulated.cloud))
    6
    """
    require_between(0, np.inf, "m²", min_area=min_area, min_courtyard=min_courtyard)
    require_between(0, 3, "metres", overhang=overhang)
    if detail is not None:
        require_between(0.1, 20, "metres", detail=detail)
    town, rows = Town(cloud, "outline"), []
    for block in town.blocks():
        spacing, shapes = block.mesh.spacing, list[shapely.Polygon]()
        outset, planes = town.outset(spacing), split_and_merge(block.xyz, spacing)
        mesh = _without_clutter(town, block, planes)
        for hull in _hulls(town, mesh, spacing, min_area / 2, min_courtyard):
            for shape in straightened(hull, spacing, detail or 2.5 * spacing, outset):
                if overhang:
                    shape = shape.buffer(-overhang, join_style="mitre")
                for larger in shapes:
                    shape = shape.difference(larger) if shape.intersects(larger) else shape
                shapes += [part for part in polygon_parts(shape) if part.area >= min_area]
        rows += [_described(town, block, planes, shape) for shape in shapes]
    return town.layer([row | {"building": n} for n, row in enumerate(rows, 1)], _COLUMNS)


def _without_clutter(town: Town, block: Block, planes: Planes) -> Mesh:
    """A block's mesh without fences, hedges and railings: points on no face, with ground beside."""
    rough = np.flatnonzero(~np.append(planes.slopes < WALL, False)[planes.labels])
    if len(rough) > _ROUGHEST * len(block.xyz) or block.mesh.spacing > _SPARSEST:
        return block.mesh  # The faces do not account for this roof, so they cannot judge it.
    beside = town.ground_tree.query(block.mesh.xy[rough])[0] < 2 * block.mesh.spacing
    return Mesh.of(np.delete(block.mesh.xy, rough[beside], axis=0)) if beside.any() else block.mesh


def _hulls(
    town: Town, mesh: Mesh, spacing: float, min_area: float, min_courtyard: float
) -> list[shapely.Polygon]:
    """The concave hulls of a block's buildings, the largest first."""
    chosen = mesh.longest <= _LONG * spacing
    doubtful = np.flatnonzero(chosen & (mesh.longest > _SHORT * spacing))
    corners = mesh.xy[mesh.triangles[doubtful]]
    centres = corners.mean(axis=1)
    to_roof = np.linalg.norm(corners - centres[:, None], axis=2).min(axis=1)
    chosen[doubtful] = town.ground_tree.query(centres)[0] > to_roof
    hulls: list[shapely.Polygon] = []
    for hull in sorted(mesh.polygons(chosen), key=lambda hull: -hull.envelope.area):
        # What stands in a hole that was filled, as on a glass roof, is part of that building.
        if hull.area >= min_area and not any(larger.contains(hull) for larger in hulls):
            holes = [ring for ring in hull.interiors if _is_courtyard(town, ring, min_courtyard)]
            hulls.append(shapely.Polygon(hull.exterior, holes))
    return hulls


def _is_courtyard(town: Town, ring: shapely.LinearRing, min_area: float) -> bool:
    """A hole shows ground. One that does not is glass, a black roof or the shade of a tree."""
    hole = shapely.Polygon(ring)
    if hole.area < min_area or hole.area > _LARGEST_SKYLIGHT or not len(town.ground):
        return hole.area >= min_area
    reach = shapely.minimum_bounding_radius(hole)
    near = town.ground_tree.query_ball_point(hole.centroid.coords[0], 1.5 * reach)
    return int(shapely.contains_xy(hole, *town.ground[near, :2].T).sum()) >= 3


def _described(town: Town, block: Block, planes: Planes, shape: shapely.Polygon) -> dict[str, Any]:
    low, high = np.reshape(shape.bounds, (2, 2))
    inside = np.flatnonzero(((block.xyz[:, :2] >= low) & (block.xyz[:, :2] <= high)).all(axis=1))
    shapely.prepare(shape)
    inside = inside[shapely.contains_xy(shape, *block.xyz[inside, :2].T)]
    row = dict.fromkeys(_COLUMNS, np.nan) | {"geometry": shape, "area": shape.area}
    on_roof = inside[np.append(planes.slopes < WALL, False)[planes.labels[inside]]]
    faces = planes.labels[on_roof]
    if len(faces):
        row["roof_slope"] = np.median(planes.slopes[faces])
        row["roof_aspect"] = planes.aspects[np.bincount(faces).argmax()]
    if len(town.ground) and len(inside):
        around = shapely.get_coordinates(shape.exterior.segmentize(1.0))
        ground = np.median(town.ground[town.ground_tree.query(around)[1], 2])
        # Faces leave out aerials and birds. If they are only a small part, all points must serve.
        z = block.xyz[on_roof if 2 * len(on_roof) > len(inside) else inside, 2] - ground
        eaves, top = np.quantile(z, [0.02, 0.995])
        row |= {"ground_z": town.height(ground), "height": top, "eave_height": eaves}
    return row | {"roof_faces": len(np.unique(faces)), "courtyards": len(shape.interiors)}
