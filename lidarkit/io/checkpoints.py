"""Tables of surveyed checkpoints."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.columns import COORDINATES, Schema, split_unit, stated_headings
from lidarkit.io.table import Table, is_blank, read_table

_SCHEMA = Schema(
    {
        "id": "id pointid point name pointname pointno pointnumber no number nr pt ptid station "
        "checkpoint checkpointid 點號 點名 編號 点号",
        "x": COORDINATES["x"],
        "y": COORDINATES["y"],
        "z": COORDINATES["z"] + " zsurvey surveyz zsurveyed zlevelled knownz 檢核高程 實測高程",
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


def read_checkpoints(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read surveyed checkpoints from delimited text or an .xlsx workbook.

    Parameters
    ----------
    path : path
        A table with `id`, `x`, `y` and `z` in the DEM's coordinates, and optionally `cover`,
        `terrain` and `vegetation_height`. Usual English and Chinese headings are understood, in
        any order. A table of `z` and `z_dem` alone serves `lk.quality.check_heights`.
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
