"""Point clouds as delimited text."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core.crs import crs_units, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, LidarkitWarning, warn
from lidarkit.io.columns import COORDINATES, Schema, split_unit, stated_headings
from lidarkit.io.table import SAMPLED_LINES, Table, is_workbook, read_plain_numbers, read_table
from lidarkit.io.text import decode, defused

_SCHEMA = Schema(
    {
        "x": COORDINATES["x"] + " longitude lon long 經度",
        "y": COORDINATES["y"] + " latitude lat 緯度",
        "z": COORDINATES["z"],
        "intensity": "intensity 強度",
        "classification": "classification class 分類",
        "return_number": "returnnumber returnnum return",
        "number_of_returns": "numberofreturns numreturns",
        "gps_time": "gpstime time",
        "scan_angle": "scanangle scananglerank",
        "point_source_id": "pointsourceid strip",
        "red": "red",
        "green": "green",
        "blue": "blue",
    },
    required=(("x", "y", "z"),),
    advice="Head the columns x, y and z, or name each one with columns=['x', 'y', 'z', ...].",
)
# A line with one whole number, which a spreadsheet may have quoted or padded with empty cells.
_COUNT = re.compile(r'(?<![^\r\n])[ \t"]*([0-9]{1,12})[ \t",;]*(?![^\r\n])')
# A line that starts with three numbers, after an id or not.
_ROW = re.compile(r"(?<![^\r\n])[ \t]*(?:\w+[ \t;|,]+)?-?[\d.]+(?:[ \t;|,]+-?[\d.]+){2}")
_CODES = ("classification", "return_number", "number_of_returns")


def read_text_points(
    path: Path,
    crs: pyproj.CRS | None,
    columns: Sequence[str] | None,
    encoding: str | None,
    decimal: str | None,
) -> xr.Dataset:
    """The points of a table. Every column becomes a variable."""
    content, stated = None, None
    if not is_workbook(path):
        text, code_page = decode(path, encoding)
        text, stated = _without_counts(text)
        content = text, code_page
    with warnings.catch_warnings(action="ignore", category=LidarkitWarning):
        table = read_table(path, _SCHEMA, encoding, decimal, lines=SAMPLED_LINES, content=content)
    numbers = read_plain_numbers(table, encoding, content[0] if content else None)
    if numbers is None:
        table = read_table(path, _SCHEMA, encoding, decimal, content=content)
    count = len(table.rows if numbers is None else numbers)
    if stated not in (None, count):
        warn(
            f"{path.name} says that it has {stated:,} points, but holds {count:,}, which were all "
            "read. If it is truncated, copy or export it again."
        )
    if columns is not None:
        headings = stated_headings(path, columns, table.width)
    else:
        headings = table.headings or _assumed_headings(table)
    names = {column: name for name, column in _SCHEMA.locate(path, headings).items()}

    variables: dict[str, np.ndarray] = {}
    for column, heading in enumerate(headings):
        name = names.get(column, heading or f"column_{column + 1}")
        if column not in names and (name in variables or name in (*names.values(), "point")):
            name = f"{name}_{column + 1}"
        if numbers is not None:
            variables[name] = numbers[:, column].copy()
        elif name not in ("x", "y", "z") and not any(table.text(column)):
            continue
        elif name in ("x", "y", "z", *_CODES) or table.is_numeric(column):
            variables[name] = table.numbers(column, name, required=name in ("x", "y", "z", *_CODES))
        else:
            variables[name] = np.array(table.text(column))
        if name in ("x", "y", "z"):
            _check_unit(path, heading, name, crs)
    for name in set(_CODES) & set(variables):
        codes = variables[name]
        if (wrong := (codes < 0) | (codes > 255) | (codes % 1 != 0)).any():
            raise LidarkitError(
                f"{path} has {codes[wrong][0]:g} for {name}, which must be a whole number from 0 "
                "to 255. Mend it, or give that column another heading."
            )
        variables[name] = codes.astype(np.uint8)

    simulated = "simulated" in variables and bool(np.all(variables["simulated"] == 1))
    if simulated:
        del variables["simulated"]
    ordered = {name: ("point", variables[name]) for name in ("x", "y", "z", *variables)}
    return xr.Dataset(ordered, attrs={"simulated": 1} if simulated else {})


def write_text_points(cloud: xr.Dataset, path: Path) -> None:
    """Write every variable under a header; .csv gets commas, and the others tabs."""
    columns: dict[str, np.ndarray] = {}
    for name in dict.fromkeys(["x", "y", "z", *map(str, cloud.data_vars)]):
        values = cloud[name].values
        if cloud[name].dims == ("point",):
            columns[name] = values.astype(np.uint8) if values.dtype == bool else values
        elif "point" in cloud[name].dims:
            columns |= {f"{name}_{i}": part for i, part in enumerate(values.T)}
    frame = defused(pd.DataFrame(columns))
    if is_simulated(cloud):
        frame["simulated"] = 1
    separator = "," if path.suffix.lower() == ".csv" else "\t"
    frame.to_csv(path, sep=separator, index=False, float_format="%.15g", lineterminator="\n")


def _without_counts(text: str) -> tuple[str, int | None]:
    """Text with its lines that count points left blank, and their sum if it has any.

    PTS has one before each scan. If none precedes the first point, a lone number is a broken row.
    """
    first = _COUNT.search(text[:10_000].rpartition("\n")[0] or text[:10_000])
    if first is None or _ROW.search(text, 0, first.start()):
        return text, None
    parts = _COUNT.split(text)
    return "".join(parts[::2]), sum(map(int, parts[1::2]))


def _assumed_headings(table: Table) -> list[str]:
    if table.width < 3:
        raise LidarkitError(f"{table.path} has only {table.width} columns. {_SCHEMA.advice}")
    first = table.text(0)
    numbered = all(map(str.isdecimal, first)) and len(set(first)) == len(first) > 2
    if table.width > 3 and (
        not table.is_numeric(0) or (numbered and "." in "".join(table.text(1) + table.text(3)))
    ):
        raise LidarkitError(
            f"{table.path} has no header, and its first column looks like an id and not like x. "
            "Name each column, as in columns=['id', 'x', 'y', 'z']."
        )
    if (
        table.delimiter == ","
        and table.width == 6
        and all(map(str.isdecimal, table.rows[0][1][1:]))
    ):
        warn(
            f"{table.path.name} was read as six whole numbers a line. If its commas also mark "
            "decimals, export it again with semicolons between the columns."
        )
    return ["x", "y", "z", *(f"column_{i + 1}" for i in range(3, table.width))]


def _check_unit(path: Path, heading: str, name: str, crs: pyproj.CRS | None) -> None:
    stated, units = split_unit(heading)[1], crs_units(crs)
    expected = units.vertical if name == "z" else units.horizontal
    if stated and abs(stated / expected - 1) > 1e-4:
        assumed = f"the CRS is in {unit_name(expected)}" if crs else "no CRS is given"
        raise LidarkitError(
            f"The column {heading!r} of {path} is in {unit_name(stated)}, but {assumed}. Pass a "
            "crs= in that unit; a compound one such as 'EPSG:6339+6360' sets the heights' unit."
        )
