"""Tables of surveyed checkpoints."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lidarkit.core.crs import metres_in
from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.core.vector_files import read_vectors
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.columns import COORDINATES, Schema, split_unit, stated_headings
from lidarkit.io.table import Table, is_blank, read_table

_SCHEMA = Schema(
    {
        "id": "id pointid point name pointname pointno pointnumber no number nr pt ptid station "
        "checkpoint checkpointid uniqueidentifier 點號 點名 編號 点号",
        "x": COORDINATES["x"] + " sourceeasting",
        "y": COORDINATES["y"] + " sourcenorthing",
        "z": COORDINATES["z"] + " zsurvey surveyz zsurveyed zlevelled knownz sourceelevation "
        "檢核高程 實測高程",
        "z_dem": "zdem demz demheight laserz 成果高程 dem高程 內插高程",
        "cover": "cover landcover coverclass covertype 土地覆蓋 土地覆蓋類型 植被覆蓋類別 地類",
        "terrain": "terrain terrainclass slopeclass 地形 地形類別",
        "vegetation_height": "vegetationheight vegheight canopyheight treeheight 植被高度 "
        "植被平均高度 樹高",
    },
    required=(("x", "y", "z"), ("z", "z_dem")),
    advice="Head the columns id, x (or easting), y (or northing) and z (or elevation), in the "
    "DEM's coordinate system, or name each one with columns=['id', 'x', 'y', 'z', ...].",
)
_REQUIRED = ("x", "y", "z")
_OPTIONAL_NUMBERS = ("z_dem", "vegetation_height")
_LAYERS = (".gpkg", ".shp", ".geojson", ".fgb")


def read_checkpoints(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read surveyed checkpoints from delimited text, an .xlsx workbook, or a layer of points.

    Parameters
    ----------
    path : path
        A table with `id`, `x`, `y` and `z` in the DEM's coordinates, and optionally `cover`,
        `terrain` and `vegetation_height`. Usual English and Chinese headings are understood, in
        any order. A table of `z` and `z_dem` alone serves `lk.quality.check_heights`. A
        GeoPackage, as USGS prescribes it or any other, gives a GeoDataFrame in its own CRS.
    columns : list of str, optional
        A name for each column, in place of the file's header.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        The columns above, then any others. Ids stay text. Units that the headings state, as in
        `Z (ft)`, are kept in `attrs["metres_per_unit"]` for the check to use.
    """
    path = existing_file(path)
    if path.suffix.lower() in _LAYERS:
        return _read_layer(path)
    table = read_table(path, _SCHEMA, encoding, decimal)
    if columns is not None:
        headings = stated_headings(path, columns, table.width)
    else:
        headings = table.headings or _assumed_headings(table)
    located = _SCHEMA.locate(path, headings)
    if "id" not in located and 0 not in located.values() and not table.is_numeric(0):
        labels = table.text(0)
        if all(labels) and len(set(labels)) == len(labels):
            located = {"id": 0} | located

    points = pd.DataFrame({"id": [str(row + 1) for row in range(len(table.rows))]})
    units = {}
    for name, column in located.items():
        if name in _REQUIRED + _OPTIONAL_NUMBERS:
            points[name] = table.numbers(column, name, required=name in _REQUIRED)
            if unit := split_unit(headings[column])[1]:
                units[name] = unit
        else:
            cells = table.text(column)
            points[name] = cells if name == "id" else [None if is_blank(c) else c for c in cells]
    if "vegetation_height" in units:
        points["vegetation_height"] *= units.pop("vegetation_height")
    for column, heading in enumerate(headings):
        if column not in located.values() and any(table.text(column)):
            name = heading if heading and heading not in points else f"column_{column + 1}"
            points[name] = _other_column(table, column)
    points.attrs = {"sources": note_input(path), "metres_per_unit": units}
    return _with_usgs_columns(points, path)


def _read_layer(path: Path) -> pd.DataFrame:
    """The places are those of the geometry: USGS's `source_` columns may be in another CRS."""
    layer = read_vectors(path, "checkpoints", wanted="Point")
    if not len(layer) or not layer.geom_type.eq("Point").all() or layer.is_empty.any():
        raise LidarkitError(f"{path} must hold single points, and nothing else. Export only those.")
    headings = [str(name) for name in layer.columns]
    has_z = bool(layer.has_z.all() and layer.geometry.z.any())
    ignored = {"x", "y"} | ({"id"} if "unique_identifier" in headings else set())
    usable = [
        "" if _SCHEMA.role(name) in ignored or (has_z and name == "source_elevation") else name
        for name in headings
    ]
    located = replace(_SCHEMA, required=((),)).locate(path, usable)
    names = {headings[column]: name for name, column in located.items()}
    points = layer.rename(columns=names).assign(x=layer.geometry.x, y=layer.geometry.y)
    units = {name: unit for heading, name in names.items() if (unit := split_unit(heading)[1])}
    if "z" not in points and not has_z:
        raise LidarkitError(
            f"The points of {path} have no heights. Export them with Z, or add a column z."
        )
    if "z" not in points:
        points["z"] = layer.geometry.z
    elif names.get("source_elevation") and (unit := _source_unit(points, path)):
        units["z"] = unit
    if "vegetation_height" in units:
        points["vegetation_height"] *= units.pop("vegetation_height")
    ids = points.get("unique_identifier", points.get("id", points.index + 1))
    points["id"] = ids.astype(str)
    first = ["id", "x", "y", "z"]
    points = points[[*first, *(name for name in points if name not in first)]]
    points.attrs = layer.attrs | {"metres_per_unit": units}
    return _with_usgs_columns(points, path)


def _source_unit(points: pd.DataFrame, path: Path) -> float | None:
    """The metres in USGS's `source_vertical_unit`, if it is given."""
    words = {str(word) for word in points.get("source_vertical_unit", ()) if pd.notna(word)}
    units = {metres_in(word) or split_unit(f"z ({word})")[1] for word in words if word.strip()}
    if len(units) > 1 or None in units:
        raise LidarkitError(
            f"In {path}, source_vertical_unit is {', '.join(sorted(words))}. It must be the same "
            "for all points: meter, U.S. Survey Feet or International Feet."
        )
    return next(iter(units), None)


def _with_usgs_columns(points: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The table with `point_type`, and `accuracy` in metres, under whichever spelling they came."""
    for heading in list(points):
        key, unit = split_unit(str(heading))
        if key == "pointtype" and "point_type" not in points:
            points["point_type"] = points[heading]
        elif key == "accuracy" and pd.api.types.is_numeric_dtype(points[heading]):
            unit = unit or _source_unit(points, path)
            points["accuracy"] = points[heading] * unit if unit else points[heading]
    return points


def _other_column(table: Table, column: int) -> np.ndarray | list[str]:
    """A column that the check does not use: numbers if it plainly holds them, or else text."""
    cells = table.text(column)
    if table.is_numeric(column) and not any(c[:1] == "0" and c[1:2].isdigit() for c in cells):
        try:
            return table.numbers(column, "a value", required=False)
        except LidarkitError:
            pass
    return cells


def _assumed_headings(table: Table) -> list[str]:
    first = table.text(0)
    is_id = not table.is_numeric(0) or (
        all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    )
    if table.width == 3 and table.is_numeric(0):
        headings = ["x", "y", "z"]
    elif table.width == 4 and is_id:
        headings = ["id", "x", "y", "z"]
    else:
        raise LidarkitError(
            f"{table.path} has no header, and its {table.width} columns could mean several "
            f"things. {_SCHEMA.advice}"
        )
    warn(
        f"{table.path.name} has no header, so its columns were taken as {', '.join(headings)}. "
        "Name them with columns= if they are in another order."
    )
    return headings
