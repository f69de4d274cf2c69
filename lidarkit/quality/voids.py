"""Where a survey has no returns, and whether water, a shadow or a roof explains it."""

import numpy as np
import pandas as pd
import shapely
from affine import Affine
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.core.vector import patches
from lidarkit.geometry.grid import Grid

#: Metres: the cells that describe a shore, and how far inland its bank is looked at.
SHORE_CELL, BANK = 2.0, 10.0
SHORE_COLUMNS = ["x", "y", "z", "water"]
#: The first returns that line a void: whether each is of something `solid`, and of a `roof`.
RIM_COLUMNS = ["x", "y", "z", "solid", "roof"]
# A shadow's length for each metre of height: at the edge of a wide scan, and of a usual one.
_LONGEST_SHADOW, _USUAL_SHADOW = np.tan(np.radians([35, 20]))
_TALL, _WIDEST_SHADOW = 2.0, 100.0  # metres
_MOSTLY, _SAMPLES = 0.9, 400
# A bay up to twice this wide belongs to the survey's area, and so does nothing within the margin.
_BAY, _MARGIN = 50.0, 10.0
_LEVEL, _RISE, _POND = 0.5, 0.1, 100.0  # m, m and m²


def covered_cells(x: np.ndarray, y: np.ndarray, cell: float, width: int) -> tuple[Grid, np.ndarray]:
    """A grid around some points, and its cells that lie in no empty square of `width`."""
    pad = (width + 1) * cell
    grid = Grid.covering(x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad, cell)
    empty = ~grid.occupied(grid.locate(x, y), np.ones(len(x), bool))
    return grid, ~ndimage.grey_opening(empty.view(np.uint8), size=width).view(bool)


def outline_of(grid: Grid, mask: np.ndarray) -> shapely.Geometry:
    """The true cells of a mask as polygons. Equal corners of two grids get equal coordinates."""
    polygons = shapely.MultiPolygon(patches(mask, Affine(1, 0, grid.west, 0, -1, grid.north))[0])
    return shapely.transform(shapely.make_valid(polygons), lambda points: points * grid.cell)


def shore_cells(grid: Grid, covered: np.ndarray, points: pd.DataFrame, unit: float) -> pd.DataFrame:
    """For the cells near a void: the lowest of the `points`, and whether any is `water`."""
    near = ndimage.maximum_filter(~covered, 2 * int(BANK / unit / grid.cell) + 3)
    points = points[near.ravel()[grid.locate(*(points[n].to_numpy(copy=True) for n in "xy"))]]
    cells = points.groupby([points[name] // (SHORE_CELL / unit) for name in "xy"])
    lowest = points.loc[cells["z"].idxmin()]
    return lowest.assign(water=cells["water"].any().to_numpy())[SHORE_COLUMNS]


def rim_cells(grid: Grid, covered: np.ndarray, pulses: pd.DataFrame) -> pd.DataFrame:
    """The highest of the first returns in each cell beside a void."""
    cells = grid.locate(*(pulses[name].to_numpy(copy=True) for name in "xy"))
    near = ndimage.maximum_filter(~covered, 5).ravel()[cells]
    return pulses.loc[pulses[near].groupby(cells[near])["z"].idxmax(), RIM_COLUMNS]


def survey_outline(covered: shapely.Geometry, unit: float) -> shapely.Geometry:
    """The area that a survey evidently meant to cover: its holes, slits and bays included."""
    filled = filled_in(covered).simplify(1 / unit)
    closed = filled.buffer(_BAY / unit, join_style="mitre").buffer(-_BAY / unit, join_style="mitre")
    return filled_in(closed.union(filled))


def find_voids(
    covered: shapely.Geometry,
    area: shapely.Geometry,
    shores: pd.DataFrame,
    rims: pd.DataFrame,
    *,
    side: float,
    unit: float,
    is_ordered: bool,
) -> pd.DataFrame:
    """The holes of at least `side` metres in an area, with their `area` in m² and their `kind`.

    The edge of an area that was found from the points, and not ordered, is too ragged to judge.
    """
    inner = area if is_ordered else area.buffer(-_MARGIN / unit, join_style="mitre")
    shapes = shapely.get_parts(area.difference(covered))
    # What is left of a hole that the outline cuts must still have room for the square.
    cores = shapely.buffer(shapes, -0.49 * side / unit, join_style="mitre")
    shapely.prepare(inner)
    shapes = shapes[shapely.intersects(inner, cores)]
    places = shapely.points(shores["x"], shores["y"])
    tree, rows = shapely.STRtree(places), []
    rim_tree = shapely.STRtree(shapely.points(rims["x"], rims["y"]))
    for shape in shapes:
        smooth, reach = shape.simplify(side / 8 / unit), max(SHORE_CELL, side / 2)
        shore, middle, all_near = (
            tree.query(smooth.buffer(distance / unit, quad_segs=2), "intersects")
            for distance in (reach, (reach + BANK) / 2, BANK)
        )
        size, bank = shape.area * unit**2, shores["z"].iloc[np.setdiff1d(all_near, middle)]
        if (kind := _kind(shores.iloc[shore], bank, size)) == "gap":
            rim = rim_tree.query(smooth.buffer(side / 2 / unit, quad_segs=2), "intersects")
            kind = _excuse(shape, rims.iloc[rim], shores.iloc[all_near], side, unit)
        rows.append((size, kind, shape))
    return pd.DataFrame(rows, columns=["area", "kind", "geometry"]).astype({"area": float})


def _kind(shore: pd.DataFrame, bank: pd.Series, size: float) -> str:
    """Water has returns of class 9 around it, or a level shore from which the land rises."""
    if not len(shore):
        return "gap"
    low, level, high = shore["z"].quantile([0.1, 0.5, 0.8])
    if shore["water"].mean() >= 0.5 or (shore["water"].mean() >= 0.1 and high - low <= _LEVEL):
        return "water"
    is_basin = high - low <= _LEVEL and bank.quantile(0.25) > level + _RISE
    return "likely water" if is_basin and size >= _POND else "gap"


def _excuse(
    shape: shapely.Geometry, rim: pd.DataFrame, ground: pd.DataFrame, side: float, unit: float
) -> str:
    """A "shadow" lies within the reach of what stands beside it, and a dark "roof" amid roof."""
    if not len(rim) or not shape.buffer(-_WIDEST_SHADOW / 2 / unit).is_empty:
        return "gap"
    if rim["roof"].mean() >= _MOSTLY:
        return "roof"
    west, south, east, north = shape.bounds
    step = max(side / 4 / unit, np.sqrt(shape.envelope.area / (25 * _SAMPLES)))
    x, y = np.mgrid[west + step / 2 : east : step, south + step / 2 : north : step].reshape(2, -1)
    places = np.column_stack([x, y])[shapely.contains_xy(shape, x, y)]
    places, rim = places[:: len(places) // _SAMPLES + 1], rim[:: len(rim) // (10 * _SAMPLES) + 1]
    if not len(places):
        return "gap"
    top, is_solid = rim["z"].to_numpy(), rim["solid"].to_numpy(bool)
    floor = np.full(len(places), top.min())
    if len(ground):
        floor = ground["z"].to_numpy()[cKDTree(ground[["x", "y"]]).query(places)[1]]
    # Trees stand around every hole in a forest. Only one that rises over the rest shades it.
    height = top - np.where(is_solid, floor[:, None], np.fmax(floor, np.median(top))[:, None])
    reach = height * np.where(is_solid, _LONGEST_SHADOW, _USUAL_SHADOW) + side / 4
    away = np.hypot(*(places[:, None] - rim[["x", "y"]].to_numpy()).transpose(2, 0, 1)) * unit
    return "shadow" if ((height >= _TALL) & (away <= reach)).any(1).mean() >= _MOSTLY else "gap"


def filled_in(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape without its holes."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    rings = shapely.get_exterior_ring(parts[shapely.get_dimensions(parts) == 2])
    return shapely.union_all(shapely.polygons(rings))
