"""Roof planes, their boundary points, and their eaves and ridges in 3D (jprs2016)."""

from dataclasses import dataclass, field
from functools import partial

import geopandas
import numpy as np
import shapely
import xarray as xr

from lidarkit.buildings.blocks import Block, Town
from lidarkit.buildings.hough import runs_along
from lidarkit.buildings.octree import WALL, Planes, split_and_merge
from lidarkit.buildings.roof_lines import Face, roof_lines
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.plotting.display import Card, Result

_FACE = {
    "plane": int,
    **dict.fromkeys(["area", "slope", "aspect", "scatter"], float),
    "points": int,
}
_EDGE = {"kind": str, "length": float, "slope": float, "plane": int, "other_plane": int}


@dataclass(frozen=True, eq=False, repr=False)
class RoofPlanes(Result):
    """The planar faces of the roofs. `find_planes` makes them.

    Attributes
    ----------
    faces : geopandas.GeoDataFrame
        Each `plane`'s concave hull in 3D, with its sloping `area` in m², `slope` and `aspect` in
        degrees, and the `scatter` in metres of its `points`.
    cloud : xarray.Dataset
        The building points that were used, with their `plane` (0 for none, or a wall), its `slope`
        and `aspect`, and `boundary`: 1 on a face's hull, 2 for a first or intermediate echo there.
    """

    faces: geopandas.GeoDataFrame
    cloud: xr.Dataset
    _town: Town = field(kw_only=True)
    _blocks: list[tuple[Block, Planes, dict[int, Face]]] = field(kw_only=True)

    def _card(self) -> Card:
        facts = {}
        if len(self.faces):
            boundary = np.bincount(self.cloud["boundary"].values, minlength=3)
            facts = {
                "On a face": f"{np.mean(self.cloud['plane'].values > 0):.0%} of the building "
                f"points, scattering {100 * self.faces['scatter'].median():.1f} cm",
                "Boundary points": f"{boundary[1]:,} by the hull alone, {boundary[2]:,} by echo",
            }
        return Card(f"{len(self.faces):,} roof faces", facts, simulated=is_simulated(self.faces))


def find_planes(
    cloud: xr.Dataset,
    *,
    split_distance: float | None = None,
    merge_distance: float | None = None,
    max_angle: float = 15.0,
    min_area: float = 2.0,
    hull_spacings: float = 3.0,
) -> RoofPlanes:
    """Divide the points of class 6 into planar faces, by octree split-and-merge.

    Parameters
    ----------
    split_distance : float, optional
        A cube whose points stray further than this from their plane is split into eight, in
        metres. By default it is 0.1, or more where the roofs are noisy.
    merge_distance : float, optional
        Neighbours are merged if they stay this close to their common plane, in metres. By default
        it is 1.5 times `split_distance`.
    max_angle : float
        How much the normals of two neighbours may differ, in degrees.
    min_area : float
        The smallest face, in m².
    hull_spacings : float
        The longest side of a face's concave hull, in point spacings.
    """
    given = {"split_distance": split_distance, "merge_distance": merge_distance}
    require_positive("metres", **{name: v for name, v in given.items() if v is not None})
    require_between(0, 60, "degrees", max_angle=max_angle)
    require_between(0, np.inf, "m²", min_area=min_area)
    require_between(1.5, 50, "point spacings", hull_spacings=hull_spacings)
    town = Town(cloud, "find_planes")
    rows, blocks, labelled = list[dict](), [], [np.empty((3, 0), np.int64)]
    for block in town.blocks():
        spacing, faces = block.mesh.spacing, {}
        planes = split_and_merge(
            block.xyz, spacing, split_distance, merge_distance, max_angle, min_area
        )
        number, boundary = np.zeros((2, len(block.index)), np.int64)
        slopes, aspects, split = planes.slopes, planes.aspects, town.is_split[block.index]
        for points in runs_along(planes.labels, 0.5):
            if (plane := planes.labels[points[0]]) < 0 or slopes[plane] >= WALL:
                continue
            face = Face.of(plane, points, block.xyz, split, hull_spacings * spacing)
            if face and (area := face.hull.area / planes.normals[plane, 2]) >= min_area:
                faces[len(rows) + 1], number[points] = face, len(rows) + 1
                boundary[face.by_hull], boundary[face.by_echo] = 1, 2
                lifted = partial(_lifted, planes, plane)
                rows.append(
                    {
                        "plane": len(rows) + 1,
                        "area": area,
                        "slope": slopes[plane],
                        "aspect": aspects[plane],
                        "scatter": planes.scatter[plane],
                        "points": len(points),
                        "geometry": shapely.transform(
                            shapely.force_3d(face.hull), lifted, include_z=True
                        ),
                    }
                )
        blocks.append((block, planes, faces))
        labelled.append(np.array([block.index, number, boundary]))
    table, (index, number, boundary) = town.layer(rows, _FACE), np.hstack(labelled)
    angles = {
        name: ("point", np.append(np.nan, table[name])[number].astype("f4"), {"units": "°"})
        for name in ("slope", "aspect")
    }
    marks = {
        "plane": ("point", number.astype(np.int32)),
        "boundary": ("point", boundary.astype("u1")),
    }
    return RoofPlanes(
        table, cloud.isel(point=index).assign({**marks, **angles}), _town=town, _blocks=blocks
    )


def find_edges(
    roofs: RoofPlanes | xr.Dataset, *, min_length: float = 1.5, angle_step: float = 1.0
) -> geopandas.GeoDataFrame:
    """The straight edges of the roof faces, as segments in 3D.

    Parameters
    ----------
    roofs : RoofPlanes or xarray.Dataset
        From `find_planes`, or a classified cloud to find them in.
    min_length : float
        The shortest segment in plan, in metres.
    angle_step : float
        The resolution of the Hough transform, in degrees.

    Returns
    -------
    geopandas.GeoDataFrame
        `length` in metres, `slope` in degrees, the `plane`, the `other_plane` or 0, and the `kind`.
        Where two faces meet, it is "ridge", "hip" or "valley". A free edge is an "eave" if it is
        level and a "verge" if not. At a "step" the building goes on, no lower.
    """
    require_positive("metres", min_length=min_length)
    require_between(0.2, 15, "degrees", angle_step=angle_step)
    if isinstance(roofs, xr.Dataset):
        roofs = find_planes(roofs)
    if not isinstance(roofs, RoofPlanes):
        raise LidarkitError(
            "find_edges needs a classified cloud or the result of lk.buildings.find_planes, not "
            f"{type(roofs).__name__}."
        )
    rows = []
    for block, planes, faces in roofs._blocks:
        numbers = {face.plane: number for number, face in faces.items()}
        settings = block.mesh.spacing, min_length, angle_step
        for line in roof_lines(block.xyz, planes, list(faces.values()), *settings):
            ends = planes.lifted(line.planes[0], line.ends)
            length = np.linalg.norm(ends[1] - ends[0])
            rows.append(
                {
                    "kind": line.kind,
                    "length": length,
                    "slope": np.degrees(np.arcsin(np.ptp(ends[:, 2]) / length)),
                    "plane": numbers[line.planes[0]],
                    "other_plane": numbers[line.planes[1]] if line.planes[1:] else 0,
                    "geometry": shapely.LineString(ends),
                }
            )
    return roofs._town.layer(rows, _EDGE)


def _lifted(planes: Planes, plane: int, places: np.ndarray) -> np.ndarray:
    return planes.lifted(plane, places[:, :2])
