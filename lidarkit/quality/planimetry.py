"""Horizontal accuracy, from the edges of roofs against mapped outlines (nlsc2008, table 6-5)."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.optimize import least_squares
from scipy.spatial import cKDTree

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.files import PathLike, existing_file
from lidarkit.core.history import provenance
from lidarkit.core.vector import polygons_in
from lidarkit.errors import LidarkitError
from lidarkit.io.columns import Schema, split_unit
from lidarkit.io.table import read_table
from lidarkit.quality.statistics import describe_differences
from lidarkit.surface import height_above_ground

EDGE_COLUMNS = ["x", "y", "east", "north", "offset"]
# All in metres: a wall's length, the search to either side of it, and a roof's least height.
_SHORTEST, _LONGEST, _REACH, _ROOF = 4.0, 20.0, 3.0, 2.0
_SCHEMA = Schema(
    {
        "id": "id profile no number name 剖線 剖面線 編號",
        "left": "left leftoffset 剖面線左邊 左邊",
        "right": "right rightoffset 剖面線右邊 右邊",
    },
    required=(("left", "right"),),
    advice="Head the columns profile, left and right, with the two edges' offsets in metres.",
)


def measure_edges(cloud: xr.Dataset, outlines: Any) -> pd.DataFrame:
    """How far each roof's edge in a classified cloud lies outside its mapped wall.

    `outlines` are the buildings as polygons or a vector file. Roofs are class 6, or without that
    class, last returns 2 m above the ground. A wall is passed over if its roof shows no edge
    within 3 m, as under trees or against another building.

    Returns
    -------
    pandas.DataFrame
        Each wall's middle `x`, `y`; the `east` and `north` of its outward normal; and `offset`
        in metres. Eaves add to every offset, unless the outlines are those of the roofs.
    """
    clouds.coordinates(cloud, "measure_edges")
    clouds.checked_measurements(cloud)
    edges = edge_offsets(cloud, walls_of(outlines, cloud))
    edges.attrs = provenance(cloud)
    return edges


def summarize_edges(edges: pd.DataFrame) -> pd.DataFrame:
    """Statistics of the `offset` from `measure_edges`, or of a table's `left` and `right`.

    Measured edges also give the shift of the whole cloud, east and north, and the mean overhang.
    """
    columns = getattr(edges, "columns", ())
    sides = {name: edges[name].dropna() for name in ("left", "right", "offset") if name in columns}
    if not sides:
        raise LidarkitError("summarize_edges needs a table with left and right, or with offset.")
    sides["all"] = pd.concat(sides.values())
    sides.pop("offset", None)
    table = pd.DataFrame([describe_differences(dz) for dz in sides.values()], list(sides))
    table = table[["n", "mean", "mean_abs", "std", "rmse"]]
    if {"east", "north", "offset"} <= set(columns):
        design = edges[["east", "north"]].assign(overhang=1.0)
        if len(design) >= 6 and np.linalg.svd(design, compute_uv=False)[-1] > 0.5:
            # Robustly, since an unmapped porch or annex is metres off.
            matrix, offsets = design.to_numpy(), edges["offset"].to_numpy()
            fit = least_squares(
                lambda p: matrix @ p - offsets, np.zeros(3), loss="soft_l1", f_scale=0.05
            ).x
            table = table.assign(shift_east=fit[0], shift_north=fit[1], overhang=fit[2])
    return table


def read_offsets(path: PathLike) -> pd.DataFrame:
    """A table of offsets that were read from profiles: `left` and `right`, in metres."""
    path = existing_file(path)
    table = read_table(path, _SCHEMA)
    if not table.headings:
        raise LidarkitError(f"{path} has no header that names its columns. {_SCHEMA.advice}")
    located = _SCHEMA.locate(path, table.headings)
    offsets = pd.DataFrame(
        {
            side: table.numbers(located[side], side, required=False)
            * (split_unit(table.headings[located[side]])[1] or 1.0)
            for side in ("left", "right")
        }
    )
    offsets.attrs["sources"] = (str(path.resolve()),)
    return offsets


def walls_of(outlines: Any, cloud: xr.Dataset) -> np.ndarray:
    """Rows of x0, y0, x1, y1, each with its building on the left. Shared walls are gone."""
    unit = metric_units(cloud, "measure_edges").horizontal
    blocks = polygons_in(outlines, crs_of(cloud), "buildings").union_all().simplify(0.05 / unit)
    blocks = shapely.orient_polygons(blocks).segmentize(_LONGEST / unit)
    rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(blocks)))
    walls = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    return walls[np.hypot(*(walls[:, 2:] - walls[:, :2]).T) * unit >= _SHORTEST]


def edge_offsets(cloud: xr.Dataset, walls: np.ndarray) -> pd.DataFrame:
    """`measure_edges` for some walls."""
    unit, classes = metric_units(cloud, "measure_edges").horizontal, clouds.classes_of(cloud)
    roof = (classes == clouds.BUILDING) & clouds.measurements(cloud)
    if not roof.any() and len(walls) and np.count_nonzero(clouds.is_ground(cloud)) >= 3:
        roof = (classes <= clouds.UNCLASSIFIED) & ~clouds.later_return_follows(cloud)
        roof &= clouds.measurements(cloud) & (height_above_ground(cloud).values > _ROOF)
    places = np.column_stack([cloud[name].values[roof] for name in "xy"]) * unit
    tree, rows = cKDTree(places, balanced_tree=False), []
    for start, end in walls.reshape(-1, 2, 2) * unit:
        middle, length = (start + end) / 2, np.hypot(*(end - start))
        along = (end - start) / length
        normal = np.array([along[1], -along[0]])
        near = places[tree.query_ball_point(middle, np.hypot(length / 2, 2 * _REACH))] - middle
        if (offset := _edge(near @ along, near @ normal, length)) is not None:
            rows.append((*middle / unit, *normal, offset))
    return pd.DataFrame(rows, columns=EDGE_COLUMNS, dtype=float)


def _edge(along: np.ndarray, out: np.ndarray, length: float) -> float | None:
    """Where roof points end, given their places along and out from the middle of a wall."""
    length *= 0.7  # The corners are left out.
    kept = (np.abs(along) < length / 2) & (out > -2 * _REACH) & (out < _REACH)
    along, out = along[kept], out[kept]
    count = max(int(length / 2.5), 1)
    stretch = ((along / length + 0.5) * count).astype(int)
    if len(out) < 10 or len(np.unique(stretch)) < count:
        return None
    ends = np.array([out[stretch == number].max() for number in range(count)])
    edge = np.median(ends)
    if abs(edge) > _REACH - 0.5 or np.median(np.abs(ends - edge)) > 0.3:
        return None
    # The last point falls short of the edge by a gap whose median follows from the density.
    density = np.count_nonzero(out > edge - 2) / (2 * length)
    return float(edge + np.log(2) * count / (density * length))
