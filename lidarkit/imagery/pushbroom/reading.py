"""Raw strips with the times of their lines, and the points that were measured in them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError
from lidarkit.io.columns import COORDINATES, Schema, split_unit
from lidarkit.io.rasters import read_raster
from lidarkit.io.table import read_table

_TIME = "time gpstime t sow secondsofweek timestamp 時間"
_LINE = "line row scanline frame 列"
_TIMES = Schema(
    {"time": _TIME, "line": _LINE},
    required=(("time",),),
    advice="Give each line of the strip a row, with its seconds in a column headed time.",
)
_OBSERVATIONS = Schema(
    {
        "id": "id pointid point name 點號 點名",
        "strip": "strip image photo flightline 航帶",
        "line": _LINE,
        "column": "column col sample pixel 行",
        **COORDINATES,
    },
    required=(("line", "column"),),
    advice="Head the columns id, strip, line, column, x, y and z; a tie point has no x, y and z.",
)


def read_strip(
    path: PathLike,
    times: PathLike,
    *,
    lazy: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read a raw strip, on (band, line, column), with the `time` of each line.

    Parameters
    ----------
    path : path
        The image as it was recorded, a row for each line, in any format of `lk.read_raster`.
    times : path
        A table with a row for each line: one column, or one that is headed `time`. It is in
        seconds on the trajectory's clock.
    lazy : bool
        Leave the values on disk until they are used.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.
    """
    image = read_raster(path, lazy=lazy)
    table = read_table(existing_file(times), _TIMES, encoding, decimal)
    if table.width == 1 and table.headings and table.headings[0].lower() in _LINE.split():
        raise LidarkitError(f"{table.path} numbers the lines and has no times. {_TIMES.advice}")
    if table.width > 1 and not table.headings:
        raise LidarkitError(f"{table.path} has several columns and no header. {_TIMES.advice}")
    column = _TIMES.locate(table.path, table.headings or [])["time"] if table.width > 1 else 0
    time = table.numbers(column, "time")
    if len(time) != image.sizes["y"]:
        raise LidarkitError(
            f"{table.path} has {len(time):,} times, and {path} has {image.sizes['y']:,} lines. "
            f"{_TIMES.advice}"
        )
    if (back := np.flatnonzero(np.diff(time) <= 0)).size:
        raise LidarkitError(
            f"{table.path}, line {table.rows[back[0] + 1][0]}, is no later than the time before "
            "it. Export the times in the order of the lines, and with all their decimals."
        )
    strip = image.drop_vars([name for name, c in image.coords.items() if c.dims != ("band",)])
    strip = strip.rename(y="line", x="column").assign_coords(time=("line", time))
    return strip.assign_attrs(sources=image.attrs["sources"] + note_input(table.path))


def read_observations(
    path: PathLike,
    strips: Mapping[str, xr.DataArray],
    *,
    first: float = 0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read control and tie points that were measured in raw strips, for `calibrate_imager`.

    Parameters
    ----------
    path : path
        A table with a row for each sighting: `id`, `strip`, `line`, `column`, and the surveyed `x`,
        `y` and `z` in the trajectory's coordinates. These three are blank for a tie point.
    strips : {name: strip}
        From `read_strip`, under the names that the table uses.
    first : float
        The line and column that the table gives to the centre of the first pixel.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        Those columns, counted from 0, and the `time` of each sighting.
    """
    if not isinstance(strips, Mapping) or not strips:
        raise LidarkitError("read_observations needs the strips by name, as {name: strip}.")
    clocks = {str(name): times_of(strip, "read_observations") for name, strip in strips.items()}
    table = read_table(existing_file(path), _OBSERVATIONS, encoding, decimal)
    if not (headings := table.headings):
        raise LidarkitError(f"{table.path} has no header. {_OBSERVATIONS.advice}")
    located = _OBSERVATIONS.locate(table.path, headings)
    if missing := [name for name in _OBSERVATIONS.headings if name not in located]:
        raise LidarkitError(
            f"{table.path} has no column for {', '.join(missing)}. {_OBSERVATIONS.advice}"
        )
    points = pd.DataFrame({name: table.text(located[name]) for name in ("id", "strip")})
    for name in ("line", "column"):
        points[name] = table.numbers(located[name], name) - first
    for name in "xyz":
        points[name] = table.numbers(located[name], name, required=False)
    times = []
    for (number, _), row in zip(table.rows, points.to_dict("records"), strict=True):
        clock = clocks.get(row["strip"], clocks.get(Path(row["strip"]).stem))
        if clock is None:
            problem = f"names the strip {row['strip']!r}, but there are only {', '.join(clocks)}"
        elif not -0.5 <= row["line"] <= len(clock) - 0.5:
            problem = f"lies outside the {len(clock):,} lines of its strip; check first="
        elif np.isnan([row[name] for name in "xyz"]).sum() in (1, 2):
            problem = "has only some of x, y and z; give all three, or none for a tie point"
        elif not row["id"]:
            problem = "has no id; name the point in every row"
        else:
            times.append(np.interp(row["line"], range(len(clock)), clock))
            continue
        raise LidarkitError(f"{table.path}, line {number}, {problem}.")
    points.insert(2, "time", times)
    units = {name: unit for name in "xyz" if (unit := split_unit(headings[located[name]])[1])}
    points.attrs = provenance(*strips.values())
    points.attrs |= {"sources": note_input(table.path), "metres_per_unit": units}
    return points


def times_of(strip: xr.DataArray, step: str) -> np.ndarray:
    """When each line of a strip was recorded."""
    coords = strip.coords if isinstance(strip, xr.DataArray) else {}
    if "time" not in coords or coords["time"].ndim != 1 or coords["time"].dtype.kind not in "fiu":
        raise LidarkitError(
            f"{step} needs a raw strip with the seconds of each line in the coordinate time, as "
            "read_strip returns it."
        )
    return coords["time"].values.astype(float)
