"""Pipes under roads, which a DEM does not show: cutting them in, and finding where they must be."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.draw import line as cells_between

from lidarkit.core.history import name_of
from lidarkit.core.raster import box_of, transform_of
from lidarkit.core.vector import in_crs, read_vectors, segments_of
from lidarkit.errors import warn
from lidarkit.terrain.cells import Cells

# How far the end of a culvert moves to the lowest ground, since few are drawn exactly.
_SNAP_METRES, _SNAP_CELLS = 5.0, 2
# The shares of a pond's depth that a culvert may leave in it, the best first.
_LEFT = (0.05, 0.15, 0.3, 0.5)
# A ponded valley is so many times longer on one side of its deepest place than on another, or gets
# this share of its water from one stream.
_WEDGE, _FED = 3.0, 0.3
# An embankment is no wider than a broad road, and so many metres for each that it is high.
_ROAD, _BATTER = 20.0, 6.0
# A hole in a pond is no part of its valley if it is so many times deeper than the stream's bed.
_PIT = 1.25


class Pond(NamedTuple):
    """A depression that a stream climbs out of, with the flat indices of some cells.

    `ends` are those of the shortest culvert that would drain it, if there is one. Its bank
    `is_narrow` if it has the shape of an embankment, and not that of a swell in the ground.
    """

    bottom: int
    depth: float
    size: float
    area: float
    ends: tuple[int, int] | None
    is_narrow: bool


def read_culverts(given: Any, cells: Cells) -> tuple[list[np.ndarray], Any]:
    """The vertices of each culvert on the DEM, as rows and columns, and the table as read."""
    if given is None or getattr(given, "empty", False):
        return [], None
    table = read_vectors(given, "culverts", wanted="LineString")
    if not len(table):
        return [], None
    name, shapes = name_of(table, "culverts"), in_crs(table, cells.crs).geometry.to_numpy()
    segments_of(shapes, name)
    lines = shapely.get_parts(
        shapely.line_merge(shapely.force_2d(shapes[shapely.length(shapes) > 0]))
    )
    parts = shapely.get_parts(shapely.clip_by_rect(lines, *box_of(cells.dem)))
    if not len(parts):
        warn(
            f"{name}: no line lies on {name_of(cells.dem, 'the DEM')}, so none was used. Check "
            "their CRS."
        )
    inverse, last = ~transform_of(cells.dem), np.array(cells.dem.shape) - 1
    places = (np.column_stack((inverse * shapely.get_coordinates(p).T)[::-1]) for p in parts)
    return [np.clip(np.floor(place + 1e-6), 0, last).astype(int) for place in places], table


def cut(z: np.ndarray, culverts: list[np.ndarray], cells: Cells) -> int:
    """Lower the ground along each culvert to an even slope. Returns how many lie in a void."""
    ground, lost = z.copy() if culverts else z, 0
    for vertices in culverts:
        first, last = vertices[0], vertices[-1]
        ends = _lowest_near(ground, first, last, cells), _lowest_near(ground, last, first, cells)
        corners = np.vstack([ends[0], vertices, ends[1]])
        legs = [cells_between(*corners[i], *corners[i + 1]) for i in range(len(corners) - 1)]
        row, column = np.concatenate(legs, axis=1)
        top, foot = ground[*ends[0]], ground[*ends[1]]
        if np.isnan(top) and np.isnan(foot):
            lost += 1
            continue
        top, foot = np.nan_to_num([top, foot], nan=np.fmin(top, foot))
        steps = np.hypot(np.diff(row) * cells.length, np.diff(column) * cells.width)
        along = np.append(0, np.cumsum(steps)) / max(steps.sum(), 1e-9)
        np.fmin.at(z, (row, column), top + along * (foot - top))
    return lost


def find_ponds(
    z: np.ndarray,
    filled: np.ndarray,
    counts: np.ndarray,
    cells: Cells,
    min_area: float,
    min_depth: float,
    max_length: float,
) -> list[Pond]:
    """The depressions of some depth that a stream runs through, except for bowls."""
    depth = filled - z
    seeds = (depth >= min_depth) & (counts * cells.area >= min_area)
    if not seeds.any():
        return []
    labels, _ = ndimage.label(depth > 0, np.ones((3, 3)))
    windows, ponds = ndimage.find_objects(labels), []
    sides = np.array([cells.length, cells.width])
    for label in np.unique(labels[seeds]):
        window = tuple(
            slice(max(part.start - reach, 0), part.stop + reach)
            for part, reach in zip(
                windows[label - 1], (max_length // sides + 1).astype(int), strict=True
            )
        )
        corner, pond = np.array([part.start for part in window]), labels[window] == label
        near, level = z[window], filled[window][pond].min()
        # A stream that was turned round starts at the lowest place, but a far deeper one is a pit.
        on_stream = level - near[pond & seeds[window]].min()
        is_pit = level - near[pond].min() > _PIT * on_stream
        bed = np.where(pond & seeds[window] if is_pit else pond, near, np.inf)
        bottom = np.unravel_index(bed.argmin(), bed.shape)
        if _is_bowl(pond, bottom, counts[window], sides):
            continue
        deep, ends, is_narrow = level - bed[bottom], None, False
        for share in _LEFT:
            low = near <= bed[bottom] + share * deep
            inlets, outlets = np.argwhere(low & pond), np.argwhere(low & (filled[window] < level))
            if len(outlets):
                tree = cKDTree(outlets * sides, balanced_tree=False)
                apart, nearest = tree.query(inlets * sides, distance_upper_bound=max_length)
                if np.isfinite(apart[best := apart.argmin()]):
                    pair = np.array([inlets[best], outlets[nearest[best]]]) + corner
                    ends = tuple(np.ravel_multi_index(pair.T, z.shape).tolist())
                    bank = np.nanmax(z[cells_between(*pair.ravel())]) - bed[bottom]
                    is_narrow = apart[best] <= _ROAD + _BATTER * bank
                    break
        size, area = pond.sum() * cells.area, counts[window][pond].max() * cells.area
        place = int(np.ravel_multi_index(tuple(bottom + corner), z.shape))
        ponds.append(Pond(place, float(deep), float(size), float(area), ends, bool(is_narrow)))
    return ponds


def _is_bowl(pond: np.ndarray, bottom: Any, counts: np.ndarray, sides: np.ndarray) -> bool:
    """Whether a hollow is a crater or a pit. A valley is deepest at one end, or fed by a stream."""
    rim = ndimage.binary_dilation(pond, np.ones((3, 3))) & ~pond
    away = np.hypot(*((np.argwhere(rim) - bottom) * sides).T)
    most = counts[pond].max()
    inflow = counts[rim & (counts < most)].max(initial=0)  # The outflow carries more than `most`.
    return bool(away.max() < _WEDGE * away.min() and inflow < _FED * most)


def _lowest_near(z: np.ndarray, end: np.ndarray, other: np.ndarray, cells: Cells) -> np.ndarray:
    """The lowest cell near one end of a culvert, on its own side of the bank."""
    sides, radius = (
        np.array([cells.length, cells.width]),
        max(_SNAP_METRES, _SNAP_CELLS * cells.size),
    )
    reach = (radius / sides + 1e-6).astype(int)
    offsets = np.argwhere(np.ones(2 * reach + 1)) - reach
    away = np.hypot(*(offsets * sides).T)
    places = (end + offsets)[np.argsort(away, kind="stable")][np.sort(away) <= radius + 1e-6]
    places = places[((places >= 0) & (places < z.shape)).all(1)]
    places = places[
        np.hypot(*((places - end) * sides).T) <= np.hypot(*((places - other) * sides).T)
    ]
    return places[np.nan_to_num(z[*places.T], nan=np.inf).argmin()]
