"""Tables of exterior orientations: where a camera was at each exposure, and how it was turned."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
from scipy.spatial.transform import Rotation

from lidarkit.core.crs import crs_units, parse_crs
from lidarkit.core.crs_sense import bulk_box, sensible
from lidarkit.core.datums import move
from lidarkit.core.files import PathLike, existing_file, note_input
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.rotations import Attitude, swap_axes
from lidarkit.io.columns import COORDINATES, Schema, split_unit, stated_headings
from lidarkit.io.table import Table, read_table
from lidarkit.io.text import decode

_DEGREES_IN = {"deg": 1.0, "gon": 0.9, "grad": 0.9, "rad": 180 / np.pi}
_OPK, _ATTITUDE = ("omega", "phi", "kappa"), ("roll", "pitch", "heading")
_ANGLES = {
    "omega": "omega ω o",
    "phi": "phi φ",
    "kappa": "kappa κ k",
    "roll": "roll",
    "pitch": "pitch",
    "heading": "heading yaw",
}
_SCHEMA = Schema(
    {
        "name": "name filename file image imagename imageid photo photoid photoname label frame id "
        "片號 像片編號 影像名稱 檔名",
        "x": COORDINATES["x"] + " x0 xl",
        "y": COORDINATES["y"] + " y0 yl",
        "z": COORDINATES["z"] + " z0 zl",
        "longitude": "longitude lon long 經度",
        "latitude": "latitude lat 緯度",
        "camera": "camera",
    }
    | {
        name: " ".join(key + unit for key in keys.split() for unit in ("", *_DEGREES_IN))
        for name, keys in _ANGLES.items()
    },
    required=(
        ("x", "y", "z", *_OPK),
        ("x", "y", "z", *_ATTITUDE),
        ("longitude", "latitude", "z", *_ATTITUDE),
    ),
    advice="Head the columns name, x, y, z, omega, phi and kappa, or name each one with "
    "columns=[...]. Roll, pitch and heading also serve, with x and y or longitude and latitude.",
)


def read_orientations(
    path: PathLike,
    *,
    crs: Any = None,
    angles: str | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read exterior orientations from delimited text, .xlsx, or Orthority's GeoJSON.

    Parameters
    ----------
    path : path
        A row for each image: its name, x, y, z, omega, phi and kappa. Roll, pitch and heading
        serve instead for a camera that looks down with the top of the image forward. Heading is
        from grid north beside x and y, and from true north beside WGS 84 longitude and latitude.
    crs : optional
        The projected system of x and y, or the one to project into. By default, that of a .prj
        file of the same name.
    angles : {"deg", "gon", "rad"}, optional
        The unit of the angles, if their headings state none. By default, degrees.
    columns : list of str, optional
        A name for each column, in place of the file's header.
    encoding, decimal : str, optional
        For a table whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    pandas.DataFrame
        `name`, `x`, `y`, `z`, and `omega`, `phi`, `kappa` in degrees; `camera` if the file has it.
        The coordinate system is in `attrs["crs"]`.
    """
    path = existing_file(path)
    if angles is not None and angles not in _DEGREES_IN:
        raise LidarkitError(f"angles must be 'deg', 'gon' or 'rad', not {angles!r}.")
    system: pyproj.CRS | None
    if path.suffix.lower() in (".geojson", ".json"):
        found, stated = _from_geojson(path, encoding)
        system = parse_crs(stated if crs is None else crs)
    else:
        system = _beside(path) if crs is None else parse_crs(crs)
        found = _from_table(read_table(path, _SCHEMA, encoding, decimal), columns, angles, system)
    if (found["name"] == "").any() or found["name"].duplicated().any():
        odd = found["name"][found["name"].duplicated() | (found["name"] == "")].iloc[0]
        problem = f"lists {odd} more than once" if odd else "has a row without a name"
        raise LidarkitError(f"{path} {problem}. Give each image one row, with its name.")
    system = sensible(system, bulk_box(found["x"].to_numpy(), found["y"].to_numpy()), path.name)
    found.attrs = {"sources": note_input(path), "crs": system and system.to_wkt()}
    return found


def camera_angles(attitude: Attitude, mounted: Attitude | None = None) -> np.ndarray:
    """(3, n) omega, phi and kappa of a camera that looks down, with the image's top forward."""
    axes = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])[..., None]
    turned = [swap_axes(attitude.rotate(mounted.rotate(a) if mounted else a)) for a in axes]
    return Rotation.from_matrix(np.transpose(turned)).as_euler("XYZ", degrees=True).T


def _beside(path: Path) -> pyproj.CRS | None:
    beside = path.with_suffix(".prj")
    if not beside.is_file():
        return None
    try:
        return parse_crs(decode(beside, None)[0].strip())
    except LidarkitError as error:
        raise LidarkitError(f"{beside} holds no coordinate system. Name one with crs=.") from error


def _from_table(
    table: Table, columns: Sequence[str] | None, angles: str | None, crs: pyproj.CRS | None
) -> pd.DataFrame:
    path = table.path
    if columns is not None:
        headings = stated_headings(path, columns, table.width)
    elif table.headings:
        headings = table.headings
    elif table.width == 7:
        headings = ["name", "x", "y", "z", *_OPK]
        warn(
            f"{path.name} has no header, so its columns were taken as {', '.join(headings)}. "
            "Name them with columns= if they are in another order."
        )
    else:
        raise LidarkitError(f"{path} has {table.width} columns and no header. {_SCHEMA.advice}")
    located = _SCHEMA.locate(path, headings)
    if "name" not in located and 0 in located.values():
        raise LidarkitError(f"{path} has no column with the images' names. {_SCHEMA.advice}")
    names = next(names for names in _SCHEMA.required if set(names) <= set(located))
    values = np.array([table.numbers(located[name], name) for name in names])
    units = crs_units(crs)
    for row, unit in enumerate((units.horizontal, units.horizontal, units.vertical)):
        values[row] *= (split_unit(headings[located[names[row]]])[1] or unit) / unit
    stated = [re.search("deg|gon|grad|rad|°", headings[located[n]].lower()) for n in names[3:]]
    if not (angles or any(stated)) and _look_like_radians(values[3:]):
        warn(f"{path.name}: the angles may be radians. Say which with angles='rad' or 'deg'.")
    values[3:] *= np.c_[[_DEGREES_IN.get(s[0] if s else angles or "", 1.0) for s in stated]]
    if "longitude" in names:
        values[0], values[1], north = _projected(path, values[0], values[1], crs)
        values[5] += north
    if "heading" in names:
        values[3:] = camera_angles(Attitude(*values[3:]))
    found = pd.DataFrame(values.T, columns=["x", "y", "z", *_OPK])
    found.insert(0, "name", table.text(located.get("name", 0)))
    return found.assign(camera=table.text(located["camera"])) if "camera" in located else found


def _look_like_radians(angles: np.ndarray) -> bool:
    """In degrees, so little tilt with so much crab would be a freak."""
    tilt, turn = np.abs(angles[:2]).max(), np.abs(angles[2]).max()
    return bool(0 < tilt < 0.1 and 0.5 < turn <= 2 * np.pi)


def _projected(
    path: Path, longitude: np.ndarray, latitude: np.ndarray, crs: pyproj.CRS | None
) -> tuple[np.ndarray, ...]:
    """x, y, and the grid bearing of true north."""
    if crs is None or not crs.is_projected:
        raise LidarkitError(
            f"{path} is in longitude and latitude. Name the projected system to work in, as in "
            "crs='EPSG:3826'."
        )
    (x, y), (x1, y1) = (move(longitude, latitude + step, 4326, crs) for step in (0, 1e-5))
    if not np.isfinite([x, y, x1, y1]).all():
        raise LidarkitError(f"{path} has places outside {crs.name}. Are the two columns swapped?")
    return x, y, np.degrees(np.arctan2(x1 - x, y1 - y))


def _from_geojson(path: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    try:
        content = json.loads(decode(path, encoding)[0])
        rows = [feature["properties"] for feature in content["features"]]
        values = np.array([[*row["xyz"], *np.degrees(row["opk"])] for row in rows], float)
        found = pd.DataFrame(
            np.asarray_chkfinite(values).reshape(len(rows), -1), columns=["x", "y", "z", *_OPK]
        )
        found.insert(0, "name", [str(row["filename"] or "") for row in rows])
        if any(row.get("camera") for row in rows):
            found["camera"] = [row.get("camera") for row in rows]
        return found, content["world_crs"]
    except (ValueError, TypeError, KeyError) as error:
        raise LidarkitError(
            f"{path} is not an orientation file of Orthority, with world_crs, and filename, xyz "
            "and opk for each feature. Export the orientations as CSV."
        ) from error
