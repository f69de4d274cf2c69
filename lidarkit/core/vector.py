"""Vectors in the coordinates of other data; polygons to cells, and cells to polygons."""

import threading
from collections.abc import Iterable
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from affine import Affine
from rasterio import features

from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import (
    Data,
    crs_of,
    crs_units,
    ground_unit,
    horizontal_part,
    parse_crs,
    require_same_heights,
    same_crs,
)
from lidarkit.core.datums import move
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector_files import read_polygons as read_polygons
from lidarkit.core.vector_files import read_vectors as read_vectors
from lidarkit.errors import LidarkitError

Window = tuple[slice, slice]
# rasterio hides a warning of its own in a way that fails when two threads do so at once.
_ONE_AT_A_TIME = threading.Lock()


def in_crs(table: geopandas.GeoDataFrame, crs: Any) -> geopandas.GeoDataFrame:
    """Vectors in the coordinates of other data. Without a CRS on either side, they stay put."""
    if table.crs is None or crs is None or same_crs(table.crs, crs := parse_crs(crs)):
        return table
    shapes = table.geometry.to_numpy().copy()
    places = shapely.get_coordinates(shapes, include_z=True)
    places[:, 0], places[:, 1] = move(places[:, 0].copy(), places[:, 1].copy(), table.crs, crs)
    if not np.isfinite(places[:, :2]).all():
        raise LidarkitError(
            f"{name_of(table, 'The vectors')}: the coordinates cannot be in {table.crs.name}, or "
            f"lie outside {crs.name}. Give the true system with .set_crs(..., allow_override=True)."
        )
    moved = geopandas.GeoSeries(
        shapely.set_coordinates(shapes, places), table.index, horizontal_part(crs)
    )
    if isinstance(table, geopandas.GeoSeries):
        return moved
    return table.set_geometry(moved.array, crs=moved.crs)


def polygons_in(given: Any, crs: pyproj.CRS | None, what: str) -> geopandas.GeoDataFrame:
    """`read_polygons`, in the coordinates of some data."""
    table = in_crs(read_polygons(given, what), crs)
    return table.set_crs(crs and horizontal_part(crs), allow_override=True)


def rows_read(given: Any, table: geopandas.GeoDataFrame) -> Any:
    """The index, in the user's table, of the rows that `read_vectors` made `table` of."""
    if len(given) == len(table):
        return given.index
    void = given.is_empty & (given.geom_type == "GeometryCollection")
    return given.index[~(given.geometry.isna() | void)]


def surveyed_in(table: Any, data: xr.Dataset | xr.DataArray) -> Any:
    """Surveyed points with `x` and `y` in the coordinates of some data, if they are a layer.

    A column `z` is in the data's unit unless the layer's CRS or its heading states one, and
    `attrs["metres_per_unit"]` then holds that. A plain table is returned as it is.
    """
    if not (
        isinstance(table, geopandas.GeoDataFrame) and table.active_geometry_name and len(table)
    ):
        return table
    own, crs = heights_crs(table), crs_of(data)
    require_same_heights(own, data)
    stated, placed = dict(table.attrs.get("metres_per_unit", {})), table.copy()
    if not {"x", "y"} <= set(table.columns) or (own and crs and not same_crs(own, crs)):
        if not table.geom_type.eq("Point").all():
            raise LidarkitError(
                f"Each row of {name_of(table, 'the surveyed points')} must be one point. Drop the "
                "others."
            )
        places = in_crs(table, crs).geometry
        placed = pd.DataFrame(table.drop(columns=places.name)).assign(x=places.x, y=places.y)
        stated = {name: unit for name, unit in stated.items() if name not in ("x", "y")}
    in_geometry = "z" not in table and table.has_z.all()
    if in_geometry:
        placed["z"] = table.geometry.z
    if own and (len(own.axis_info) == 3 or (in_geometry and own.is_projected)):
        stated.setdefault("z", crs_units(own).vertical)
    placed.attrs = table.attrs | {"metres_per_unit": stated}
    return placed


def table_like(data: Any, columns: Any, geometry: Any, *inputs: Any) -> geopandas.GeoDataFrame:
    """Vectors that were drawn from a cloud or raster, in its CRS."""
    crs = crs_of(data)
    table = geopandas.GeoDataFrame(
        columns, geometry=list(geometry), crs=crs and horizontal_part(crs)
    )
    table.attrs = provenance(data, *inputs)
    if crs and len(crs.axis_info) > 2:
        table.attrs["heights_crs"] = crs.to_wkt()
    return table


def heights_crs(table: Any) -> pyproj.CRS | None:
    """The system that gives a table's heights their unit and datum. Its own CRS may be flat."""
    own, noted = getattr(table, "crs", None), table.attrs.get("heights_crs")
    return parse_crs(noted) if noted and not (own and len(own.axis_info) > 2) else own


def length_unit(table: geopandas.GeoDataFrame, name: str) -> float:
    """`ground_unit` in the middle of some projected vectors."""
    west, south, east, north = table.total_bounds
    return ground_unit(table.crs, (west + east) / 2, (south + north) / 2, name_of(table, name))


def burn(
    shapes: Iterable[shapely.Geometry],
    transform: Affine,
    size: tuple[int, ...],
    values: Iterable[int] | None = None,
) -> np.ndarray:
    """Polygons to cells: the value of the last one that holds each cell's centre, or else 0.

    Without `values`, they count from 1. The grid is north up. As in `holds`, a centre on an edge
    goes to the polygon that lies east or north of it.
    """
    shapes = np.array(list(shapes), object)
    codes = np.arange(1, len(shapes) + 1) if values is None else np.array(list(values), int)
    real = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    if not real.any() or not all(size[-2:]):
        return np.zeros(size[-2:], np.int32)
    nudged = transform * Affine.translation(1e-6, -0.618e-6)
    pairs = zip(shapes[real], codes[real].tolist(), strict=True)
    with _ONE_AT_A_TIME:
        return features.rasterize(pairs, size[-2:], transform=nudged, dtype=np.int32)


def cells_under(shape: shapely.Geometry, like: xr.DataArray) -> tuple[Window, np.ndarray]:
    """The rows and columns around one polygon, and the mask of the cells that it holds there."""
    transform, (rows, columns) = transform_of(like), like.shape[-2:]
    west, south, east, north = np.nan_to_num(shape.bounds)
    (left, top), (right, bottom) = ~transform * (west, north), ~transform * (east, south)
    top, bottom = (int(np.clip(v, 0, rows)) for v in (np.floor(top), np.ceil(bottom)))
    left, right = (int(np.clip(v, 0, columns)) for v in (np.floor(left), np.ceil(right)))
    corner = transform * Affine.translation(left, top)
    return np.s_[top:bottom, left:right], burn([shape], corner, (bottom - top, right - left)) > 0


def cells_in(area: Any, like: xr.DataArray, what: str) -> np.ndarray:
    """Mask of the cells that polygons hold, or where another raster is neither zero nor empty."""
    if isinstance(area, xr.DataArray):
        mask = regrid(single_band(area, what), like, method="nearest", what=what)
        return np.nan_to_num(mask.values) != 0
    if getattr(area, "empty", False):
        return np.zeros(like.shape[-2:], bool)
    shapes = polygons_in(area, crs_of(like), what).geometry
    return burn(shapes, transform_of(like), like.shape) > 0


def patches(codes: np.ndarray, transform: Affine) -> tuple[list[shapely.Polygon], np.ndarray]:
    """Cells to polygons: each patch of one code other than 0, and that code.

    Cells that touch only at a corner are apart, so every polygon is valid.
    """
    values = codes.view(np.uint8) if codes.dtype == bool else codes.astype(np.int32, copy=False)
    with _ONE_AT_A_TIME:
        found = list(features.shapes(values, values != 0, 4, transform))
    shapes = [shapely.geometry.shape(shape) for shape, _ in found]
    return shapes, np.array([code for _, code in found], int)


def holds(shape: shapely.Geometry, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mask of the places in a polygon, with its west and south edges but not the others."""
    west, south, east, north = shape.bounds
    # No coordinate of a file falls on an edge once it is nudged by this odd, tiny step.
    nudge = 1e-13 * max(map(abs, shape.bounds)) + 1e-12
    x, y = x + nudge, y + 0.618 * nudge
    inside = (x >= west) & (x < east) & (y >= south) & (y < north)
    if not shape.equals(shape.envelope):
        shape = shapely.from_wkb(shape.wkb)  # Threads may not share a prepared polygon.
        shapely.prepare(shape)
        inside[inside] = shapely.contains_xy(shape, x[inside], y[inside])
    return inside


def within(data: Data, shape: shapely.Geometry) -> Data:
    """The points in a polygon, or the cells whose centres are, on the least grid around them."""
    if isinstance(data, xr.Dataset):
        return data.isel(point=holds(shape, *coordinates(data, "clip")[:2]))
    raster = single_band(data, "clip")
    west, south, east, north = shape.bounds
    raster = raster.sel(x=slice(west, east), y=slice(north, south))
    inside = holds(shape, *np.meshgrid(raster["x"], raster["y"]))
    if not inside.all():
        marks = {CATEGORICAL: 1} if is_class_map(raster) else {}  # NaN makes floats of the codes.
        raster = raster.copy(data=np.where(inside, raster.values, np.float32(np.nan)))
        raster = raster.assign_attrs(marks)
    rows, columns = (np.flatnonzero(inside.any(axis)) for axis in (1, 0))
    if not len(rows):
        return raster[:0, :0]
    return raster[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]


def segments_of(shapes: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The (n, 2, 3) ends of the straight pieces of lines, and the shape that each belongs to."""
    lines, owner = shapely.get_parts(shapes, return_index=True)
    if (shapely.get_dimensions(lines) != 1).any():
        raise LidarkitError(f"{name} must hold lines, and nothing else. Export only those.")
    vertices, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    return np.stack([vertices[first], vertices[first + 1]], axis=1), owner[line[first]]


def as_line(line: Any) -> shapely.LineString:
    """A line of some length, from a line or its vertices."""
    try:
        made = shapely.LineString(line)
    except (TypeError, ValueError, shapely.errors.ShapelyError):
        made = shapely.LineString()
    if not 0 < made.length < np.inf:
        raise LidarkitError(
            f"A line needs two different places, as [(x1, y1), (x2, y2)], not {line!r}."
        )
    return made
