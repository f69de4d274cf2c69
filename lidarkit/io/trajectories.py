"""Trajectories from delimited text and from Applanix SBET files."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from lidarkit.core.crs import crs_units, horizontal_part, parse_crs, unit_name
from lidarkit.core.crs_sense import bulk_box, sensible
from lidarkit.core.datums import transformer_at
from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, LidarkitWarning, require_between, warn
from lidarkit.io.columns import COORDINATES, Schema, split_unit, stated_headings
from lidarkit.io.table import SAMPLED_LINES, read_plain_numbers, read_table

WEEK = 604_800.0
ATTITUDE = ("roll", "pitch", "heading")

_SCHEMA = Schema(
    {
        "time": "time t gpstime gpst timestamp sow tow gpssow gpstow weekseconds secondsofweek "
        "gpsseconds 時間 gps時間",
        "x": COORDINATES["x"],
        "y": COORDINATES["y"],
        "z": COORDINATES["z"] + " hell hmsl ellipsoidheight ellheight 航高",
        "longitude": "longitude lon long lng 經度",
        "latitude": "latitude lat 緯度",
        "roll": "roll 側滾角 滾轉角",
        "pitch": "pitch 俯仰角",
        "heading": "heading yaw azimuth hdg trueheading gridheading platformheading 航向角 航偏角",
        "wander": "wander wanderangle",
        "pdop": "pdop",
        "simulated": "simulated",
    },
    required=(("time", "x", "y", "z"), ("time", "longitude", "latitude", "z")),
    advice="Head the columns time, x, y, z (or time, longitude, latitude, z), then roll, pitch and "
    "heading, or name each one with columns=['time', 'x', 'y', 'z', ...].",
)
_ANGLES = (*ATTITUDE, "wander", "longitude", "latitude")
_DEGREES_IN = {"degrees": 1.0, "radians": 180 / np.pi, "gon": 0.9}
_STATED_UNITS = {"degrees": r"deg(rees?)?|°", "radians": r"rad(ians?)?", "gon": r"gon|grad"}
# A record is 17 little-endian doubles. Velocities, accelerations and turning rates are not needed.
_SBET_WIDTH = 17
_SBET_FIELDS = {"time": 0, "latitude": 1, "longitude": 2, "z": 3} | {
    "roll": 7,
    "pitch": 8,
    "heading": 9,
    "wander": 10,
}


def read_trajectory(
    path: PathLike,
    *,
    crs: Any = None,
    geoid_height: float | None = None,
    angles: str | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read the path of the sensor from delimited text, a workbook or an SBET file.

    Parameters
    ----------
    path : path
        A table of `time`, `x`, `y`, `z` and optionally `roll`, `pitch`, `heading` and `pdop`, with
        `longitude` and `latitude` allowed for x and y; or an SBET file, told from its content.
    crs : optional
        The cloud's coordinate system. A table of x and y is declared to be in it. Longitude and
        latitude are projected into it, and heading is turned from true to grid north; without
        `crs` that happens when the trajectory meets a cloud.
    geoid_height : float, optional
        Metres to subtract from ellipsoidal heights, for a cloud with heights above sea level.
    angles : {"degrees", "radians", "gon"}, optional
        The unit of a table's angles. By default the one its headings state, or else degrees.
    columns : list of str, optional
        A name for each column of a table, in place of its header.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        `time`, `x`, `y`, `z` and what else was found, in order of time, with angles in degrees.
        `attrs["crs"]` holds the coordinate system, if it is known.
    """
    path = existing_file(path)
    target = None if crs is None else parse_crs(crs)
    if angles not in (None, *_DEGREES_IN):
        raise LidarkitError(f"angles must be one of {', '.join(_DEGREES_IN)}, not {angles!r}.")
    if _is_binary(path):
        values, ellipsoidal = _read_sbet(path), True
    else:
        values, ellipsoidal = _read_text(path, target, angles, columns, encoding, decimal), False
    if "wander" in values and "heading" in values:
        values["heading"] = values["heading"] - values["wander"]
    attrs: dict[str, Any] = {"sources": note_input(path)}
    if "simulated" in values and (values["simulated"] == 1).all():
        attrs["simulated"] = 1
    source = target
    if not {"x", "y"} <= set(values):
        values["x"], values["y"] = values["longitude"], values["latitude"]
        source = target if target and target.is_geographic else parse_crs("EPSG:4326")
    if geoid_height is not None:
        require_between(-120, 120, "metres", geoid_height=geoid_height)
        values["z"] = values["z"] - geoid_height / crs_units(source).vertical
    elif ellipsoidal:
        attrs["ellipsoidal"] = 1
    if source:
        if source.is_geographic and not _are_degrees(values["x"], values["y"]):
            raise LidarkitError(
                f"{path} has positions that cannot be longitude and latitude in decimal degrees. "
                "Check the order of its columns, and crs=."
            )
        source = sensible(source, bulk_box(values["x"], values["y"]), path.name) or source
        attrs["crs"] = source.to_wkt()

    names = [name for name in ("time", "x", "y", "z", *ATTITUDE, "pdop") if name in values]
    trajectory = _in_order(path, pd.DataFrame({name: values[name] for name in names}))
    if "heading" in trajectory:
        trajectory["heading"] %= 360
    trajectory.attrs = attrs
    if target and source and source.is_geographic and not target.is_geographic:
        return projected(trajectory, target)
    return trajectory


def trajectory_crs(trajectory: pd.DataFrame) -> pyproj.CRS | None:
    """The coordinate system of a trajectory, if it is known."""
    return parse_crs(trajectory.attrs["crs"]) if trajectory.attrs.get("crs") else None


def projected(trajectory: pd.DataFrame, crs: pyproj.CRS) -> pd.DataFrame:
    """A trajectory of longitude, latitude and true heading in a map projection."""
    longitude, latitude = trajectory["x"].to_numpy(), trajectory["y"].to_numpy()
    source, middle = trajectory_crs(trajectory), (np.median(longitude), np.median(latitude))
    if crs.geodetic_crs is None:
        raise LidarkitError(
            f"PROJ cannot take a trajectory's longitude and latitude to {crs.name}. Export the "
            "trajectory as x and y in that system."
        )
    to_map = transformer_at(source, crs, middle)
    x, y = to_map.transform(longitude, latitude)
    if not (crs.is_projected and np.isfinite(x + y).all()):
        raise LidarkitError(
            f"The trajectory, near longitude {longitude[0]:.2f} and latitude {latitude[0]:.2f}, "
            f"cannot be projected into {crs.name}. Name the cloud's map projection with crs=."
        )
    result = trajectory.assign(x=x, y=y, z=trajectory["z"] / crs_units(crs).vertical)
    if "heading" in result:
        # The meridian convergence is the direction on the map of a short step to the north.
        north_x, north_y = to_map.transform(longitude, latitude + 1e-5)
        convergence = np.degrees(np.arctan2(north_x - x, north_y - y))
        result["heading"] = (result["heading"] + convergence) % 360
    result.attrs = trajectory.attrs | {"crs": crs.to_wkt()}
    return result


def _are_degrees(longitude: np.ndarray, latitude: np.ndarray) -> bool:
    return bool((np.abs(longitude) <= 360).all() and (np.abs(latitude) <= 90).all())


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8 * _SBET_WIDTH * 4)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"\xfe\xff")):
        # A workbook or UTF-16, unless the first time of an SBET file happens to start alike.
        return path.suffix.lower() in (".out", ".sbet")
    is_utf16 = max(start[0::2].count(0), start[1::2].count(0)) > 0.45 * len(start)
    return bool(re.search(rb"[\x00-\x08\x0e-\x19]", start)) and not is_utf16


def _read_sbet(path: Path) -> dict[str, np.ndarray]:
    count, spare = divmod(path.stat().st_size, 8 * _SBET_WIDTH)
    if spare:
        raise LidarkitError(
            f"{path} is not text, and not a whole number of {8 * _SBET_WIDTH}-byte SBET records. "
            "If it is an SBET file it is cut short: copy it again. Export any other format as text."
        )
    records = np.fromfile(path, "<f8").reshape(count, _SBET_WIDTH)
    values = {name: records[:, column].copy() for name, column in _SBET_FIELDS.items()}
    limits = {"time": 1e10, "latitude": np.pi / 2, "z": 1e5, "pitch": np.pi / 2}
    for name, column in values.items():
        if len(wrong := np.flatnonzero(~(np.abs(column) <= limits.get(name, 4 * np.pi)))):
            raise LidarkitError(
                f"{path} is damaged or is not an SBET file: record {wrong[0] + 1:,} has "
                f"{column[wrong[0]]:g} for {name}. Export the trajectory again, as SBET or text."
            )
    return {name: np.degrees(v) if name in _ANGLES else v for name, v in values.items()}


def _read_text(
    path: Path,
    crs: pyproj.CRS | None,
    angles: str | None,
    columns: Sequence[str] | None,
    encoding: str | None,
    decimal: str | None,
) -> dict[str, np.ndarray]:
    with warnings.catch_warnings(action="ignore", category=LidarkitWarning):
        table = read_table(path, _SCHEMA, encoding, decimal, lines=SAMPLED_LINES)
    if (numbers := read_plain_numbers(table, encoding)) is None:
        table = read_table(path, _SCHEMA, encoding, decimal)
    headings = table.headings if columns is None else stated_headings(path, columns, table.width)
    if headings is None:
        raise LidarkitError(
            f"{path} has no header, and programs differ in the order of a trajectory's columns. "
            f"{_SCHEMA.advice}"
        )
    located = _SCHEMA.locate(path, [_without_unit(heading) for heading in headings])
    if 0 < len(found := [name for name in ATTITUDE if name in located]) < len(ATTITUDE):
        warn(f"{path.name} has {' and '.join(found)}, but not all of roll, pitch and heading.")
    is_projected = {"x", "y"} <= set(located) and not (crs and crs.is_geographic)
    lengths = crs_units(crs if is_projected else None)
    values = {}
    for name, column in located.items():
        heading = headings[column]
        if name in ("longitude", "latitude") and is_projected:
            continue
        if numbers is None:
            values[name] = table.numbers(column, name, required=name != "pdop")
        else:
            values[name] = numbers[:, column]
        if name in _ANGLES:
            fallback = angles if name not in ("longitude", "latitude") else None
            values[name] = values[name] * _DEGREES_IN[_angle_unit(heading) or fallback or "degrees"]
        elif name in ("x", "y", "z") and (stated := split_unit(heading)[1]):
            expected = lengths.vertical if name == "z" else lengths.horizontal
            if name == "z" and (crs or not is_projected):
                values[name] = values[name] * stated / expected
            elif crs and abs(stated / expected - 1) > 1e-4:
                raise LidarkitError(
                    f"The column {heading!r} of {path} is in {unit_name(stated)}, but {crs.name} "
                    f"is in {unit_name(expected)}. Give crs= the trajectory's own system."
                )
    if "heading" in values and not (angles or _angle_unit(headings[located["heading"]])):
        _refuse_radians(path, values)
    if is_projected and "heading" in values and "true" in headings[located["heading"]].lower():
        values["heading"] = values["heading"] + _convergence(path, values, crs)
    return values


def _angle_unit(heading: str) -> str | None:
    stated = (
        u for u, form in _STATED_UNITS.items() if re.search(rf"[\W_]({form})\W*$", heading, re.I)
    )
    return next(stated, None)


def _without_unit(heading: str) -> str:
    """`roll_deg` as `roll`. Units in brackets and units of length are understood elsewhere."""
    forms = "|".join([*_STATED_UNITS.values(), "s|sec"])
    return re.sub(rf"[ _]({forms})$", "", heading, flags=re.I)


def _convergence(path: Path, values: dict[str, np.ndarray], crs: pyproj.CRS | None) -> np.ndarray:
    """The direction of true north on the map, at each position."""
    if crs is None:
        raise LidarkitError(
            f"{path} has headings from true north beside map coordinates. Name the map's system "
            "with crs=, so that they can be turned to grid north."
        )
    to_map = pyproj.Proj(horizontal_part(crs))
    longitude, latitude = to_map(values["x"], values["y"], inverse=True)
    x, y = to_map(longitude, latitude + 1e-5)
    return np.degrees(np.arctan2(x - values["x"], y - values["y"]))


def _refuse_radians(path: Path, values: dict[str, np.ndarray]) -> None:
    """Refuse headings that follow the direction of travel only if they are taken as radians."""
    heading = values["heading"]
    if np.abs(heading).max() > 2 * np.pi or not {"x", "y"} <= set(values) or len(heading) < 2:
        return
    course = np.arctan2(np.diff(values["x"]), np.diff(values["y"]))
    as_radians, as_degrees = (np.cos(course - h[1:]).mean() for h in (heading, np.radians(heading)))
    if as_radians > 0.95 and as_degrees < 0.8:
        raise LidarkitError(
            f"The angles of {path} look like radians: only then does the heading follow the path. "
            "Say which they are with angles='radians' or angles='degrees'."
        )


def _in_order(path: Path, trajectory: pd.DataFrame) -> pd.DataFrame:
    time = trajectory["time"].to_numpy()
    if time.max() <= WEEK and (rollover := np.diff(time, prepend=time[0]) < -0.9 * WEEK).any():
        trajectory["time"] = time + WEEK * np.cumsum(rollover)  # Flown past Saturday midnight.
    trajectory = trajectory.sort_values("time", kind="stable", ignore_index=True)
    if (np.diff(trajectory["time"]) == 0).any():
        count = len(trajectory)
        trajectory = trajectory.drop_duplicates(ignore_index=True)
        if len(clashes := trajectory["time"][trajectory["time"].duplicated()]):
            raise LidarkitError(
                f"{path} has different rows for the same time, first at {clashes.iloc[0]:.6f}. "
                "Export the times with more decimals, and one flight to a file."
            )
        warn(f"{path.name} repeats {count - len(trajectory):,} rows exactly. Each is kept once.")
    if len(trajectory) < 2:
        raise LidarkitError(f"{path} has only one position, and a trajectory needs two or more.")
    return trajectory
