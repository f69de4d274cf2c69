"""Map sheets: a regular grid, any polygons, or Taiwan's 1/5000 series."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import geopandas
import numpy as np
import pyproj
import shapely
import xarray as xr

from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import Data, crs_of, ground_unit, horizontal_part, parse_crs
from lidarkit.core.datums import Box, transformer_between
from lidarkit.core.history import provenance
from lidarkit.core.raster import single_band
from lidarkit.core.vector import polygons_in, within
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.geometry.grid import Grid

TAIWAN = "taiwan5000"
MAX_SHEETS = 200_000
_TWD67_DEGREES = "EPSG:3821"
# Sheets are counted from 73°E, 13.5°N: 40 to a degree, 20 to a block, 10 to a quadrant.
_WEST, _SOUTH, _PER_DEGREE = 73.0, 13.5, 40
_QUADRANTS = {1: (1, 1), 2: (1, 0), 3: (0, 0), 4: (0, 1)}
_NAME_COLUMNS = ("sheet", "name", "tile", "圖號", "mapid", "id")


def lay_sheets(data: xr.Dataset | xr.DataArray, sheets: Any) -> geopandas.GeoDataFrame:
    """The sheets that a cloud or raster touches: each `sheet`'s name, and its outline.

    Parameters
    ----------
    sheets : float, "taiwan5000", GeoDataFrame or path
        The side in metres of squares, which lie on its multiples and are named after their
        south-west corner; Taiwan's 1/5000 sheets; or polygons, which are named by a column
        `sheet`, `name`, `tile` or `id`, or else numbered.
    """
    if isinstance(data, xr.DataArray):
        x, y = (single_band(data, "lay_sheets")[name].values for name in "xy")
        box = x[0], y[-1], x[-1], y[0]  # A cell goes where its centre is.
    elif len((xyz := coordinates(data, "lay_sheets"))[0]):
        box = xyz[0].min(), xyz[1].min(), xyz[0].max(), xyz[1].max()
    else:
        raise LidarkitError("The cloud has no points, so it lies on no sheet.")
    table = sheets_over(box, crs_of(data), sheets)
    table.attrs = provenance(data, table)
    return table


def cut(data: Data, sheets: Any) -> dict[str, Data]:
    """A cloud or raster cut to the sheets of `lay_sheets`, by name. Empty sheets are left out.

    A point, or a cell's centre, goes to exactly one of two sheets that share an edge.
    """
    table, pieces, placed = lay_sheets(data, sheets), {}, 0
    for name, shape in zip(table["sheet"], table.geometry, strict=True):
        piece = within(data, shape)
        count = piece.sizes["point"] if isinstance(piece, xr.Dataset) else int(piece.count())
        if count:
            pieces[name], placed = piece, placed + count
    total = (
        data.sizes["point"]
        if isinstance(data, xr.Dataset)
        else int(single_band(data, "cut").count())
    )
    if placed < total:
        warn(f"{total - placed:,} of {total:,} points or cells lie on no sheet, and are left out.")
    return pieces


def taiwan_sheets(numbers: Iterable[str | int], crs: Any = "EPSG:3826") -> geopandas.GeoDataFrame:
    """The outlines of Taiwan's 1/5000 sheets, from numbers such as 96212071 or "9621-2-071".

    Examples
    --------
    >>> taiwan_sheets(["96212071"], "EPSG:3821").total_bounds.round(3).tolist()
    [121.25, 24.05, 121.275, 24.075]
    """
    places = []
    for number in [numbers] if isinstance(numbers, str | int) else numbers:
        match = re.fullmatch(r"(\d\d)(\d\d)-?([1-4])-?(\d{3})", str(number).strip())
        if not match or not 1 <= int(match[4]) <= 100:
            raise LidarkitError(
                f"{number!r} is not a 1/5000 sheet number. That has four digits for the block, "
                "1 to 4 for the quadrant and 001 to 100 for the sheet, as in 96212071."
            )
        (east, north), (down, across) = _QUADRANTS[int(match[3])], divmod(int(match[4]) - 1, 10)
        places.append(
            (20 * int(match[1]) + 10 * east + across, 20 * int(match[2]) + 10 * north + 9 - down)
        )
    return _taiwan_outlines(places, horizontal_part(parse_crs(crs)))


def sheets_over(box: Box, crs: pyproj.CRS | None, sheets: Any) -> geopandas.GeoDataFrame:
    """`lay_sheets` for a box."""
    crs = crs and horizontal_part(crs)
    if isinstance(sheets, str) and re.fullmatch(r"-?[\d.]+", sheets) and sheets.count(".") < 2:
        sheets = float(sheets) if sheets.strip("-.") else sheets
    if isinstance(sheets, Real):
        table = _squares(box, crs, float(sheets))
    elif isinstance(sheets, str) and sheets.lower() == TAIWAN:
        table = _taiwan_over(box, crs)
    else:
        table = _named(polygons_in(sheets, crs, "sheets"))
    touched = table[
        table.intersects(shapely.MultiPoint([box[:2], box[2:]]).buffer(1e-6).envelope)
    ].reset_index(drop=True)
    if not len(touched):
        raise LidarkitError("No sheet touches the data. Check the CRS of both.")
    return touched


def _squares(box: Box, crs: pyproj.CRS | None, side: float) -> geopandas.GeoDataFrame:
    require_positive("metres", sheets=side)
    if crs is not None and crs.is_geographic:
        raise LidarkitError("Squares in metres need a projected CRS. Use lk.reproject first.")
    side /= ground_unit(crs, box[0], box[1], "The data")
    if ((box[2] - box[0]) / side + 1) * ((box[3] - box[1]) / side + 1) > MAX_SHEETS:
        raise LidarkitError(f"That would make over {MAX_SHEETS:,} sheets. Use larger ones.")
    edge = 1e-6 * side  # A point on an edge belongs to the square beyond it.
    grid = Grid.covering(box[0] - edge, box[1] - edge, box[2] + edge, box[3] + edge, side)
    column, row = np.meshgrid(
        grid.west + np.arange(grid.columns), grid.north - 1 - np.arange(grid.rows)
    )
    west, south, east, north = (side * n.ravel() for n in (column, row, column + 1, row + 1))
    digits = 0 if side >= 10 or side.is_integer() else 3
    names = [f"{x:z.{digits}f}_{y:z.{digits}f}" for x, y in zip(west, south, strict=True)]
    shapes = shapely.box(west, south, east, north)
    return geopandas.GeoDataFrame({"sheet": names}, geometry=shapes, crs=crs)


def _taiwan_over(box: Box, crs: pyproj.CRS | None) -> geopandas.GeoDataFrame:
    if crs is None:
        raise LidarkitError("Taiwan's sheets need the data's CRS. Name it with crs= (--crs).")
    to_degrees = transformer_between(crs, pyproj.CRS(_TWD67_DEGREES))
    longitude, latitude = to_degrees.transform(
        np.take(box, [0, 0, 2, 2]), np.take(box, [1, 3, 1, 3])
    )
    if not ((np.abs(longitude - 121.1) < 1.2) & (np.abs(latitude - 23.6) < 1.9)).all():
        raise LidarkitError(
            "The data does not lie on Taiwan's main island, for which alone the 1/5000 sheets are "
            "known. Give the side of a square, or polygons."
        )
    columns, rows = (
        range(int(values.min()) - 1, int(values.max()) + 2)
        for values in ((longitude - _WEST) * _PER_DEGREE, (latitude - _SOUTH) * _PER_DEGREE)
    )
    return _taiwan_outlines([(column, row) for row in rows[::-1] for column in columns], crs)


def _taiwan_outlines(places: list[tuple[int, int]], crs: pyproj.CRS) -> geopandas.GeoDataFrame:
    """Sheets by their column and row. Neighbours share their corners exactly."""
    transformer = transformer_between(pyproj.CRS(_TWD67_DEGREES), crs)
    quadrants = {place: number for number, place in _QUADRANTS.items()}
    names, shapes = [], []
    for column, row in places:
        quadrant = quadrants[column // 10 % 2, row // 10 % 2]
        number = 10 * (9 - row % 10) + column % 10 + 1
        names.append(f"{column // 20:02}{row // 20:02}{quadrant}{number:03}")
        longitude = _WEST + (column + np.array([0, 1, 1, 0])) / _PER_DEGREE
        latitude = _SOUTH + (row + np.array([0, 0, 1, 1])) / _PER_DEGREE
        shapes.append(shapely.Polygon(np.column_stack(transformer.transform(longitude, latitude))))
    return geopandas.GeoDataFrame({"sheet": names}, geometry=shapes, crs=crs)


def _named(table: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
    columns = {str(name).lower(): name for name in table.columns}
    column = next((columns[name] for name in _NAME_COLUMNS if name in columns), None)
    names = [str(name) for name in (table.index + 1 if column is None else table[column])]
    # A name becomes a file's name, so it must not lead out of the folder.
    names = [re.sub(r'[\\/:*?"<>|\x00-\x1f]|^\.', "_", name.strip()) or "_" for name in names]
    if len({name.lower() for name in names}) < len(names):
        raise LidarkitError(
            f"The sheets' column {column!r} repeats a name. Give each its own in a column 'sheet'."
        )
    named = geopandas.GeoDataFrame({"sheet": names}, geometry=table.geometry)
    named.attrs = table.attrs
    return named
