"""Finding the reader of a file whose kind nobody has stated."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lidarkit.core.vector import read_vectors
from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.io.checkpoints import read_checkpoints
from lidarkit.io.earthquakes import read_earthquakes
from lidarkit.io.orientations import read_orientations
from lidarkit.io.point_formats import point_format_of
from lidarkit.io.points import read_points
from lidarkit.io.pulsewaves import SIGNATURE
from lidarkit.io.rasters import read_raster
from lidarkit.io.spectra import read_spectra
from lidarkit.io.trajectories import read_trajectory
from lidarkit.io.water_quality import read_water_quality
from lidarkit.io.waveforms import read_waveforms

_READERS: dict[str, Callable[[Path], Any]] = {
    "Points": read_points,
    "Raster": read_raster,
    "Waveforms": read_waveforms,
    "Features": partial(read_vectors, what="The file"),
    "Spectra": read_spectra,
    "Checkpoints": read_checkpoints,
    "Poses": read_trajectory,
    "Camera positions": read_orientations,
    "Earthquakes": read_earthquakes,
    "Water samples": read_water_quality,
}
_TABLES = ("Points", "Earthquakes", "Camera positions", "Poses", "Water samples", "Spectra")
# The readers to try, by ending. If none succeeds, the error is that of the first.
_BY_SUFFIX = {
    ".las .laz": ("Points",),
    ".csv .txt .tsv .xyz .pts .xlsx .xls": _TABLES,
    ".shp .kml .kmz .gpx .gml .fgb .dxf": ("Features",),
    ".geojson .json .gpkg .zip": ("Features", "Raster", "Camera positions"),
    ".tif .tiff .mat .npy .npz .nc .jp2 .png .jpg": ("Raster",),
    ".hdr": ("Raster", "Spectra"),
    ".sli .lib": ("Spectra",),
    ".out .sbet": ("Poses", *_TABLES),
}
_OTHERS = ("Raster", *_TABLES, "Features")
# Columns which show that a table of x, y and z is not a cloud.
_TELLING = {
    "Camera positions": {"omega", "kappa", "filename", "image", "photo"},
    "Poses": {"roll", "pitch", "heading", "pdop"},
    "Earthquakes": {"magnitude", "mag"},
}
_CHECKPOINT_COLUMNS = {"cover", "terrain", "vegetation_height", "z_dem"}
_MAX_CHECKPOINT_BYTES = 1_000_000
_MIN_BANDS = 30

Found = tuple[str, Any, list[str]]


def read_any(path: Path) -> Found:
    """What a file holds, as a plural noun or "Raster"; the data; and the reader's warnings."""
    kinds = _kinds(path)
    errors: list[LidarkitError] = []
    for kind in dict.fromkeys(kinds):
        is_table = kind == "Points" and len(kinds) > 1
        try:
            found = _read(kind, path)
        except LidarkitError as error:
            if is_table and (table := _as_checkpoints(path)):
                return table
            # Another ending does not make a broken table of points a broken raster.
            errors.insert(0 if is_table and ", line " in str(error) else len(errors), error)
            continue
        return (is_table and (_as_other_table(path, found[1]) or _as_checkpoints(path))) or found
    if "has no column for" in str(errors[0]):
        # A reader that asks for an argument has recognised the table as its own.
        raise next(
            (e for e in errors if re.search(r"(year|day_first|timezone)=", str(e))), errors[0]
        )
    raise errors[0]


def _kinds(path: Path) -> tuple[str, ...]:
    with path.open("rb") as file:
        if file.read(len(SIGNATURE)) == SIGNATURE:
            return ("Waveforms",)
    if kind := point_format_of(path):
        return ("Raster",) if kind == "grid" else ("Points",)
    suffix = path.suffix.lower()
    return next((kinds for ends, kinds in _BY_SUFFIX.items() if suffix in ends.split()), _OTHERS)


def _read(kind: str, path: Path) -> Found:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LidarkitWarning)
        data = _READERS[kind](path)
    return kind, data, [str(w.message) for w in caught if w.category is LidarkitWarning]


def _as_other_table(path: Path, cloud: Any) -> Found | None:
    columns = {str(name).lower().split("(")[0].strip() for name in cloud.data_vars}
    kinds = [kind for kind, telling in _TELLING.items() if columns & telling]
    for kind in kinds + ["Spectra"] * _are_wavelengths(cloud["x"].values):
        with suppress(LidarkitError):
            return _read(kind, path)
    return None


def _are_wavelengths(values: np.ndarray) -> bool:
    """Whether a first column climbs through the visible and near infrared, in nm or µm."""
    if len(values) < _MIN_BANDS or not (np.diff(values) > 0).all():
        return False
    first, last = values[[0, -1]] * (1000 if values[0] < 1 else 1)
    return bool(300 <= first <= 500 and 800 <= last <= 2600)


def _as_checkpoints(path: Path) -> Found | None:
    if path.stat().st_size < _MAX_CHECKPOINT_BYTES:
        with suppress(LidarkitError):
            table = (found := _read("Checkpoints", path))[1]
            has_ids = list(table["id"]) != [str(row + 1) for row in range(len(table))]
            if has_ids or _CHECKPOINT_COLUMNS & set(table.columns):
                return found
    return None
