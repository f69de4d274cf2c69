"""Earthquake catalogues."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.columns import Schema, split_unit, stated_headings
from lidarkit.io.dates import read_dates
from lidarkit.io.table import Table, read_table
from lidarkit.io.text import plain

_SCHEMA = Schema(
    {
        "date": "date origindate eventdate 日期",
        "time": "time datetime origintime eventtime timeutc utc utctime timestamp 時間 地震時間 "
        "發震時間",
        "longitude": "longitude longitudee lon long lng 經度",
        "latitude": "latitude latituden lat 緯度",
        "depth": "depth dep focaldepth 深度",
        "magnitude": "magnitude mag ml mw m 規模 芮氏規模",
    },
    required=(("longitude", "latitude", "magnitude"),),
    advice="Head the columns time, longitude, latitude, magnitude and depth, or name each one "
    "with columns=[...].",
)
_LIMITS = {"longitude": (-180, 360), "latitude": (-90, 90), "magnitude": (-5, 10)}
_HALVES = {"上午": " AM", "下午": " PM"}
_TIME = re.compile(
    r"(?P<day>\d{8}|\w+[-/. 年]+\w+[-/., 月]+\d+日?)(?:[T ,]+(?P<half>[上下]午)? ?"
    r"(?P<clock>\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?))?",
    re.IGNORECASE,
)


def read_earthquakes(
    path: PathLike,
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a catalogue from delimited text or .xlsx, as the USGS or Taiwan's CWA exports one.

    Parameters
    ----------
    path : path
        A table with `time` (or `date`, or both), `longitude`, `latitude`, `magnitude` and
        optionally `depth`, which is in km unless its heading says otherwise.
    timezone : str, optional
        The zone of times that state none, such as "Asia/Taipei". Without it they are taken as UTC,
        with a warning.
    day_first : bool, optional
        Whether 01/02/2024 is in February. It is needed only if no date of the file settles that.
    columns, encoding, decimal : optional
        As for `read_checkpoints`.

    Returns
    -------
    pandas.DataFrame
        `time` in UTC, `longitude`, `latitude`, `depth` in km and `magnitude`, earliest first. A
        blank depth or magnitude is NaN.
    """
    path = existing_file(path)
    table = read_table(path, _SCHEMA, encoding, decimal)
    headings = table.headings if columns is None else stated_headings(path, columns, table.width)
    if not headings:
        raise LidarkitError(f"{path} has no header. {_SCHEMA.advice}")
    located = _SCHEMA.locate(path, headings)
    when = [located[name] for name in ("date", "time") if name in located]
    if not when:
        raise LidarkitError(f"{path} has no column for the time. {_SCHEMA.advice}")
    if any("utc" in headings[column].lower() for column in when):
        timezone = timezone or "UTC"
    events = pd.DataFrame({"time": _times(table, when, timezone, day_first)})
    for name in ("longitude", "latitude", "depth", "magnitude"):
        events[name] = np.nan
        if name in located:
            events[name] = table.numbers(
                located[name], name, required=name in ("longitude", "latitude")
            )
        low, high = _LIMITS.get(name, (-np.inf, np.inf))
        if len(wrong := np.flatnonzero((events[name] < low) | (events[name] > high))):
            raise LidarkitError(
                f"{path}, line {table.rows[wrong[0]][0]}, has {events[name][wrong[0]]:g} for "
                f"{name}, which must be from {low} to {high}. Check the order of the columns."
            )
    if "depth" in located:
        events["depth"] *= (split_unit(headings[located["depth"]])[1] or 1000) / 1000
    events = events.sort_values("time", kind="stable", ignore_index=True)
    events.attrs = {"sources": note_input(path)}
    if "simulated" in headings:
        events.attrs["simulated"] = 1
    return events


def _times(
    table: Table, columns: list[int], timezone: str | None, day_first: bool | None
) -> pd.DatetimeIndex:
    parts = []
    for line, cells in table.rows:
        texts = [plain(cells[column]) for column in columns]
        if len(texts) == 2 and _TIME.fullmatch(texts[1]):
            texts = texts[1:]
        elif len(texts) == 2:  # A workbook adds midnight to a date.
            texts[0] = texts[0].removesuffix(" 00:00:00")
        if not (found := _TIME.fullmatch(text := " ".join(texts).strip())):
            raise _not_a_time(table.path, line, text)
        parts.append(found)
    lines = [line for line, _ in table.rows]
    days = read_dates(table.path, lines, [found["day"] for found in parts], day_first)
    times = []
    for line, day, found in zip(lines, days, parts, strict=True):
        clock = (found["clock"] or "").replace(",", ".") + _HALVES.get(found["half"], "")
        try:
            times.append(pd.Timestamp(f"{day} {clock}"))
        except ValueError:
            raise _not_a_time(table.path, line, found[0]) from None
    if timezone is None and any(time.tzinfo is None for time in times):
        warn(
            f"{table.path.name} gives times without a zone, and they were taken as UTC. Name the "
            "zone with timezone=, as in 'Asia/Taipei' or 'UTC'."
        )
    try:
        zoned = [
            t if t.tzinfo else t.tz_localize(timezone or "UTC", True, "shift_forward")
            for t in times
        ]
    except (KeyError, ValueError, TypeError):
        raise LidarkitError(
            f"{timezone!r} is not a time zone. Give one such as 'Asia/Taipei'."
        ) from None
    return pd.to_datetime(zoned, utc=True)


def _not_a_time(path: Path, line: int, text: str) -> LidarkitError:
    return LidarkitError(
        f"{path}, line {line}, has {text!r} for the time. Write it as 2024-04-03 07:58:09."
    )
