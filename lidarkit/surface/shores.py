"""What a cloud says about its water: where land ends, and the heights on both sides of that line.

All of it is local, so the `Shores` of a survey's chunks join into those of the whole. Places count
cells from the origin of the CRS, which keeps outlines exact, and heights are metres.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from affine import Affine
from scipy import ndimage

from lidarkit.core.cloud import (
    HIGH_VEGETATION,
    MEDIUM_VEGETATION,
    WATER,
    classes_of,
    coordinates,
    in_classes,
    is_ground,
    later_return_follows,
    measurements,
    valid_points,
)
from lidarkit.core.crs import Units
from lidarkit.core.vector import burn, patches
from lidarkit.geometry.grid import Grid, empty_areas

#: How far from water its surroundings are looked at, in metres.
SURROUNDINGS = 40.0
# Metres: the squares that each give one height, and the least width of a deck without ground.
_BLOCK, _DECK = 4.0, 4.0
_VEGETATION = (MEDIUM_VEGETATION, HIGH_VEGETATION)


class Shores(NamedTuple):
    """Three areas, and three tables of x, y and z.

    Attributes
    ----------
    land
        All but the water's returns and the voids.
    echoing
        Where water gave returns.
    covered
        Land near water that has returns but no ground, such as a bridge.
    returns, shore, inland
        The water's surface, the ground at its edge, and the ground behind that.
    """

    land: shapely.Geometry
    echoing: shapely.Geometry
    covered: shapely.Geometry
    returns: np.ndarray
    shore: np.ndarray
    inland: np.ndarray


class Scale(NamedTuple):
    """Metres in a cell, between points, and across the least void."""

    cell: float
    spacing: float
    void: float

    @property
    def speck(self) -> float:
        """The cells in the square of the least void. Smaller ones lie only along a tile's edge."""
        return (max(self.void, 6 * self.spacing) / self.cell) ** 2

    @property
    def shore(self) -> float:
        """How many cells from the water the ground counts as its shore."""
        return max(1.5, 1.5 * self.spacing / self.cell, 1.0 / self.cell)


def find_shores(
    cloud: xr.Dataset,
    grid: Grid,
    units: Units,
    scale: Scale,
    given: Sequence[shapely.Geometry] | None,
    own: np.ndarray | None = None,
) -> Shores:
    """The shores of the `given` water, or of all that may be water, within the cells `own`."""
    x, y, z = coordinates(cloud, "make_dem")
    cells, ground = grid.locate(x, y), is_ground(cloud)
    is_water = (classes_of(cloud) == WATER) & valid_points(cloud)

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(cells[chosen], minlength=grid.rows * grid.columns).reshape(grid.shape)

    waters, grounds = count(is_water), count(ground)
    transform = Affine(1, 0, grid.west, 0, -1, grid.north)
    echoing = (waters > 0) & (waters >= grounds)
    if echoing.any():  # Between returns, and under trees, a cell goes with the nearer kind.
        to_water = _distance(echoing)
        echoing = (to_water <= 2 * scale.shore) & (to_water < _distance((grounds > 0) & ~echoing))
    has_land = grid.occupied(cells, ground | (measurements(cloud) & ~is_water)) & ~echoing
    radius = max(scale.void / 2, 3 * scale.spacing) / scale.cell
    voids = empty_areas(has_land, radius, open_border=True)
    wet = voids | echoing if given is None else burn(given, transform, grid.shape) > 0
    away = _distance(wet)
    near = away <= max(SURROUNDINGS / scale.cell, 4 * scale.shore)
    deck = max(_DECK / 2, 2 * scale.spacing) / scale.cell
    covered = empty_areas(grounds > 0, deck, open_border=False) & near & ~wet
    if covered.any():  # Trees hide the ground too, but unlike a deck they let pulses through.
        is_leaf = later_return_follows(cloud) | in_classes(cloud, _VEGETATION)
        solid, leafy = (
            ndimage.uniform_filter(count(chosen).astype(float), 2 * round(deck) + 1)
            for chosen in (~is_leaf, is_leaf)
        )
        covered &= solid + 1e-9 >= 2 * leafy
    own = np.ones(grid.shape, bool) if own is None else own

    def area(mask: np.ndarray) -> shapely.Geometry:
        return shapely.MultiPolygon(patches(mask & own, transform)[0])

    def table(chosen: np.ndarray, side: float, share: float) -> np.ndarray:
        """Of each square, the point that has a `share` of the others below it."""
        points = np.flatnonzero(chosen)
        row, column = np.divmod(cells[points], grid.columns)
        side = max(round(side / scale.cell), 1)
        across, up = (grid.west + column) // side, (grid.north - 1 - row) // side
        order = np.lexsort((y[points], x[points], z[points], up, across))
        is_first = np.ones(len(order), bool)
        is_first[1:] = (np.diff(across[order]) != 0) | (np.diff(up[order]) != 0)
        starts = np.flatnonzero(is_first)
        counts = np.diff(starts, append=len(order))
        points = points[order[starts + (share * (counts - 1)).astype(int)]]
        points = points[own.flat[cells[points]]]
        places = x[points] / grid.cell, y[points] / grid.cell
        return np.column_stack([*places, z[points] * units.vertical])

    at_shore = (away <= scale.shore).ravel()[cells]
    return Shores(
        area(~(voids | echoing)),
        area(echoing),
        area(covered),
        table(is_water & wet.ravel()[cells], _BLOCK / 2, 0.5),
        table(ground & at_shore, _BLOCK / 2, 0.25),
        table(ground & ~at_shore & near.ravel()[cells], _BLOCK, 0.5),
    )


def join_shores(parts: Sequence[Shores]) -> Shores:
    """The shores of a whole, in a form that does not depend on how it was divided."""
    columns = list(zip(*parts, strict=True))
    land, echoing, covered = (
        shapely.normalize(shapely.simplify(shapely.union_all(areas), 0)) for areas in columns[:3]
    )
    returns, shore, inland = (t[np.lexsort(t.T[::-1])] for t in map(np.concatenate, columns[3:]))
    return Shores(land, echoing, covered, returns, shore, inland)


def _distance(mask: np.ndarray) -> np.ndarray:
    """Cells to the nearest one of a mask."""
    return ndimage.distance_transform_edt(~mask) if mask.any() else np.full(mask.shape, np.inf)
