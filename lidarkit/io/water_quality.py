"""Water samples from a laboratory's table, in which "<0.5" is not a number."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, require_count, warn
from lidarkit.io.columns import Schema, split_unit, stated_headings
from lidarkit.io.dates import looks_like_date, read_dates
from lidarkit.io.table import Table, is_blank, read_table
from lidarkit.io.text import is_number, plain

_NOT_DETECTED = r"n\.?\s?d\.?|bdl|not detected|未檢出"
_CENSORED = re.compile(
    rf"(?P<none>{_NOT_DETECTED})?\s*\(?(?P<sign>[<≤≦>≥≧]=?)?\s*(?P<limit>[^()]*?)\)?", re.IGNORECASE
)
_NAMED_LIMITS = ("mdl", "dl", "lod", "loq", "ql", "rl")
_BELOW_FLAGS = ("<", "nd", "u", "bdl", "below", "lessthan", "notdetected")


def _result(cell: str) -> tuple[str, str] | None:
    """The qualifier of a cell and the text of its number, or None if it is not a result."""
    cell = plain(cell)
    if is_number(cell):
        return "measured", cell
    found = _CENSORED.fullmatch(cell)
    if not found or not (found["none"] or found["sign"]):
        return None
    side, limit = "above" if (found["sign"] or "<")[0] in ">≥≧" else "below", found["limit"]
    if limit.lower() in _NAMED_LIMITS or (found["none"] and not limit):
        return side, ""
    return (side, limit) if is_number(limit) else None


_SCHEMA = Schema(
    headings={
        "station": "station site stationname sitename stationid siteid location 測站 監測站 "
        "測站名稱 測點 採樣點",
        "date": "date sampledate samplingdate sampled datetime period 日期 採樣日期 監測日期",
        "year": "year 年 年度 年份",
        "month": "month 月 月份",
        "parameter": "parameter analyte determinand variable itemname 測項 測項名稱 項目 監測項目",
        "value": "value result itemvalue 監測值 測值 數值",
        "unit": "unit units itemunit 單位",
        "qualifier": "qualifier flag",
        "limit": "limit detectionlimit mdl",
        "simulated": "simulated",
    },
    required=(("date",), ("month",), ("year",)),
    advice="It needs a date, or a year and a month, and then a column for each parameter or the "
    "columns parameter and value. If its headings differ, name them with columns=[...].",
    is_value=lambda cell: _result(cell) is not None or looks_like_date(cell),
)
# Columns of numbers that are no measurements.
_OTHERS = (
    "no id sampleid sampleno 序號 編號 x y lat lon latitude longitude easting northing 經度 緯度"
)


def read_water_quality(
    path: PathLike,
    *,
    year: int | None = None,
    day_first: bool | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read water samples from delimited text or .xlsx, as a row for each result.

    The file has a column for each parameter, headed as in "SS (mg/L)", or the columns parameter,
    value and unit. "<0.5", "ND", "ND<0.5" and ">2400" are censored results. Blanks and dashes were
    not measured, and give no row. Columns of plain text are left out.

    Parameters
    ----------
    year : int, optional
        For a file that gives only months.
    day_first : bool, optional
        Whether 01/02/2024 is in February, for a file whose own dates do not show it.
    columns : list of str, optional
        A heading for every column, in place of the file's.
    encoding, decimal : str, optional
        For a file whose code page or decimal mark cannot be told.

    Returns
    -------
    pandas.DataFrame
        `station`, `date`, `parameter`, `unit`, `value`, `limit` and `qualifier`, which is
        "measured", "below" or "above". A censored result has no value, only its limit, if any.
    """
    path = existing_file(path)
    table = read_table(path, _SCHEMA, encoding, decimal)
    if columns is None and table.headings is None:
        raise LidarkitError(f"{path} has no header that names a date. {_SCHEMA.advice}")
    headings = table.headings if columns is None else stated_headings(path, columns, table.width)
    assert headings is not None
    role = _SCHEMA.locate(path, headings)
    results = _result_columns(table, headings, role)
    parsed = {column: list(_parse(table, column, headings[column])) for column in results}
    # The numbers alone, so that the table's usual rules for decimal marks apply to the limits too.
    lone = [role["limit"]] if "limit" in role and "value" in role else []
    rows = [
        (line, ["", *(parsed[column][i][1] for column in results), *(cells[c] for c in lone)])
        for i, (line, cells) in enumerate(table.rows)
    ]
    bare = replace(table, rows=rows, width=1 + len(results) + len(lone))

    def text(name: str) -> list[str] | str:
        if name not in role:
            return ""
        return [unicodedata.normalize("NFC", cell) for cell in table.text(role[name])]

    shared = {"station": text("station"), "date": _dates(table, role, year, day_first)}
    if "station" in role and "" in shared["station"]:
        line = table.rows[table.text(role["station"]).index("")][0]
        raise LidarkitError(f"{path}, line {line}, has no station. Write it in every row.")
    parts = []
    for place, column in enumerate(results, 1):
        name, unit = _name_and_unit(headings[column])
        number = bare.numbers(place, headings[column], required=False)
        qualifier = np.array([side for side, _ in parsed[column]], object)
        limit = np.where(qualifier == "measured", np.nan, number)
        what: dict[str, str | list[str]] = {"parameter": name, "unit": unit}
        if "value" in role:
            what = {"parameter": text("parameter") or name, "unit": text("unit") or unit}
            stated = bare.numbers(2, "limit", required=False) if lone else limit
            qualifier = _flagged(qualifier, text("qualifier"), np.isfinite(stated))
            limit = np.where(qualifier == "measured", np.nan, np.where(number > 0, number, stated))
        value = np.where(qualifier == "measured", number, np.nan)
        parts.append(
            pd.DataFrame(shared | what).assign(value=value, limit=limit, qualifier=qualifier)
        )
    samples = pd.concat(parts).sort_index(kind="stable")
    samples = samples[samples["qualifier"] != ""].reset_index(drop=True)
    if samples.empty:
        raise LidarkitError(f"{path} holds no results. {_SCHEMA.advice}")
    for name in ("station", "parameter"):
        _warn_of_spellings(table, name, samples[name].unique())
    samples.attrs = {"sources": note_input(path)} | (
        {"simulated": 1} if "simulated" in role else {}
    )
    return samples


def _warn_of_spellings(table: Table, what: str, names: Iterable[str]) -> None:
    """Names that are nearly the same are not merged, since Co is cobalt and CO is not."""
    seen: dict[str, str] = {}
    for name in names:
        if (first := seen.setdefault(plain(name).casefold().rstrip("."), name)) != name:
            warn(
                f"{table.path.name}: {first!r} and {name!r} count as two {what}s. If they are one, "
                "spell them alike."
            )


def _result_columns(table: Table, headings: Sequence[str], role: dict[str, int]) -> list[int]:
    if "value" in role:
        return [role["value"]]
    found = []
    for column, heading in enumerate(headings):
        if column in role.values() or split_unit(heading)[0] in _OTHERS.split():
            continue
        cells = [cell for cell in table.text(column) if not _is_missing(cell)]
        count = sum(_result(cell) is not None for cell in cells)
        if count and not heading:
            warn(f"{table.path.name}: column {column + 1} has no heading, and was left out.")
        elif count and (2 * count >= len(cells) or _name_and_unit(heading)[1]):
            found.append(column)
        elif cells and (count or _name_and_unit(heading)[1]):
            warn(
                f"{table.path.name}: {heading!r} holds text such as {cells[0]!r}, and was left out."
            )
    names = [_name_and_unit(headings[column])[0] for column in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise LidarkitError(f"{table.path} has two columns for {twice[0]}. Rename one.")
    if not found:
        raise LidarkitError(f"{table.path} holds no results. {_SCHEMA.advice}")
    return found


def _is_missing(cell: str) -> bool:
    return is_blank(cell) or not plain(cell).strip("-—")


def _parse(table: Table, column: int, name: str) -> Iterator[tuple[str, str]]:
    for line, cells in table.rows:
        result = ("", "") if _is_missing(cells[column]) else _result(cells[column])
        if result is None:
            raise LidarkitError(
                f"{table.path}, line {line}, has {cells[column]!r} for {name}. Write a number, a "
                "limit such as <0.5, or ND there, or leave it blank."
            )
        yield result


def _flagged(qualifier: np.ndarray, flags: Sequence[str], has_limit: np.ndarray) -> np.ndarray:
    """Qualifiers, with those that a column of their own states."""
    qualifier = qualifier.copy()
    for i, flag in enumerate(re.sub(r"[\s._]", "", plain(flag)).lower() for flag in flags):
        if flag in (*_BELOW_FLAGS, ">", "above") and (
            qualifier[i] or has_limit[i] or flag.isalpha()
        ):
            qualifier[i] = "below" if flag in _BELOW_FLAGS else "above"
    return qualifier


def _name_and_unit(heading: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?)\s*[(\[（]([^(\[（]*)[)\]）]", heading)
    name, unit = (found[1], found[2].strip()) if found else (heading, "")
    return name.removesuffix("數值") or name, unit  # "Value of", in Taiwanese open data.


def _dates(
    table: Table, role: dict[str, int], year: int | None, day_first: bool | None
) -> pd.Series:
    lines = [line for line, _ in table.rows]
    months = table.text(role["month"]) if "month" in role else ["1"] * len(lines)
    if "date" in role:
        cells = table.text(role["date"])
    elif "year" in role:
        years = table.text(role["year"])
        cells = [f"{y.rstrip('年')}-{m.rstrip('月')}" for y, m in zip(years, months, strict=True)]
    elif all(map(looks_like_date, months)):
        cells = months
    elif year is None:
        raise LidarkitError(f"{table.path} gives months but no year. Name it, as in year=2024.")
    else:
        require_count(1800, year=year)
        cells = [f"{year}-{month.rstrip('月')}" for month in months]
    days: list[datetime.date] = read_dates(table.path, lines, cells, day_first)
    return pd.Series(pd.to_datetime(days))
