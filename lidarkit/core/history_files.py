"""Where each kind of file keeps its history, and the checks on one that is read back."""

import json
import re
import struct
import warnings
import zipfile
from contextlib import suppress
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np

from lidarkit.core.checksums import checksum_of, describe_file
from lidarkit.core.script import script
from lidarkit.core.steps import FORMAT, FORMAT_VERSION, Steps
from lidarkit.errors import LidarkitError

#: The name of a GeoTIFF's tag and a GeoPackage's metadata, and of a member of JSON or KML.
TAG, MEMBER = "LIDARKIT_HISTORY", "lidarkit_history"
#: The user and number of the LAS records, whose data is joined in order.
LAS_RECORD = ("lidarkit", 1)
HTML_ATTRIBUTE = "data-lidarkit-history"

_SIDECAR = ".history.json"
_RECORD = struct.Struct("<2x16sHH32x")
_MARKUP = re.compile(rf'<section {HTML_ATTRIBUTE}="([^"]*)|<Data name="{MEMBER}">\s*<value>([^<]*)')
# The history of an input is a courtesy, for which no larger text is searched.
_CHEAP_BYTES = 2**24
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, RuntimeError, struct.error)


def sidecar_of(path: Path) -> Path:
    """The file that holds the history of one that has no place for it."""
    return path.with_name(path.name + _SIDECAR)


def checksums_for_sidecar(path: Path) -> list[str]:
    """What ties a sidecar to its file. A shapefile's table is a file of its own."""
    files = [path, path.with_suffix(".dbf")] if path.suffix.lower() == ".shp" else [path]
    return [checksum_of(describe_file(file)) for file in files if file.is_file()]


def read_steps(path: Path, *, if_cheap: bool = False) -> Steps | None:
    """The history that a file holds, if any. It is only ever parsed as JSON."""
    try:
        stored = _inside(path, if_cheap=if_cheap)
        if stored is None and sidecar_of(path).is_file():
            stored = json.loads(sidecar_of(path).read_bytes())
            if _is_known(stored, path) and stored["describes"] != checksums_for_sidecar(path):
                raise LidarkitError(
                    f"{path} has changed since lidarkit wrote it, so its history no longer holds. "
                    f"For that of the earlier file, use lk.history on {sidecar_of(path).name}."
                )
        if stored is None:
            return None
        if not (_is_known(stored, path) and is_sound(stored["steps"])):
            raise ValueError("its steps cannot be read")
    except LidarkitError:
        raise
    except (*_DAMAGE, OSError, zipfile.BadZipFile) as error:
        raise LidarkitError(
            f"The history of {path} is damaged, or the file is ({error}). Copy the file again, or "
            "write it again."
        ) from error
    steps: Steps = stored["steps"]
    return steps


def is_sound(steps: Any) -> bool:
    """Whether some JSON has the form of steps, so that it can be shown and built upon."""
    with suppress(*_DAMAGE):
        for step in steps.values():
            for file in step.get("files", ()):
                texts = file["name"], file.get("sha256") or file["sha256_of_samples"]
                if not all(isinstance(text, str) for text in (*texts, file.get("made_by", ""))):
                    return False
                if not isinstance(file["bytes"], int):
                    return False
            if not isinstance(step["version"], str):
                return False
        return bool(script(steps))
    return False


def _is_known(stored: Any, path: Path) -> bool:
    if stored["format"] == FORMAT and stored["format_version"] > FORMAT_VERSION:
        raise LidarkitError(
            f"The history of {path} has format version {stored['format_version']}, and this "
            f"lidarkit reads version {FORMAT_VERSION}. Upgrade lidarkit."
        )
    return bool(stored["format"] == FORMAT)


def _inside(path: Path, *, if_cheap: bool) -> Any:
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"LASF"):
        text = _of_las(path, start)
    elif start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        import rasterio

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path) as raster:
                text = raster.tags().get(TAG)
    elif start.startswith(b"SQLite format 3") and start[68:70] == b"GP":
        import pyogrio

        text = (pyogrio.read_info(path, layer=0)["layer_metadata"] or {}).get(TAG)
    elif start.startswith(b"PK\3\4"):
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return json.loads(arrays["head"].tobytes()).get(MEMBER) if "head" in arrays else None
    elif (first := start.lstrip(b"\xef\xbb\xbf \t\r\n")[:1]) not in (b"{", b"<") or (
        if_cheap and path.stat().st_size > _CHEAP_BYTES
    ):
        return None
    else:
        whole = path.read_text(encoding="utf-8-sig", errors="replace")
        if path.name.endswith(_SIDECAR):
            return json.loads(whole)
        if first == b"{":
            return json.loads(whole).get(MEMBER) if f'"{MEMBER}"' in whole else None
        text = (found := _MARKUP.search(whole)) and unescape(found[1] or found[2])
    return json.loads(text) if text else None


def _of_las(path: Path, header: bytes) -> Any:
    length, start, count = struct.unpack_from("<HII", header, 94)
    parts = []
    with path.open("rb") as file:
        file.seek(length)
        while count and file.tell() + _RECORD.size <= start:
            user, number, size = _RECORD.unpack(file.read(_RECORD.size))
            data, count = file.read(size), count - 1
            if (user.rstrip(b"\0").decode("latin-1"), number) == LAS_RECORD:
                parts.append(data)
    return b"".join(parts)
