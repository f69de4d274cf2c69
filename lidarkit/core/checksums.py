"""Telling whether a file, or some data, is the same as before."""

import hashlib
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.privacy import file_name

# A larger file is only sampled, so that opening a part of it stays quick.
_WHOLE_BYTES, _SAMPLES, _SAMPLE_BYTES = 2**30, 64, 2**20
# Values are summed in so many columns. A prime, so that a moved row of a raster changes the sums.
_COLUMNS = 4093
_SLAB_VALUES = 2**22


def describe_file(path: Path) -> dict[str, Any]:
    """A file's name, size and SHA-256. Its folder is left out: that is the user's own affair."""
    state = path.stat()
    key = "sha256" if state.st_size <= _WHOLE_BYTES else "sha256_of_samples"
    checksum = _checksum(
        path.resolve(), state.st_size, (state.st_mtime_ns, state.st_ctime_ns, state.st_ino)
    )
    return {"name": file_name(path.name), "bytes": state.st_size, key: checksum}


def checksum_of(file: dict[str, Any]) -> str:
    """The checksum in what `describe_file` returned."""
    return str(file.get("sha256") or file.get("sha256_of_samples"))


def fingerprint(data: xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series) -> str:
    """A short text that changes with the values. It is as quick as reading them once."""
    if isinstance(data, pd.DataFrame | pd.Series):
        table = data.to_frame() if isinstance(data, pd.Series) else data
        parts = [(str(name), _of_column(column)) for name, column in table.items()]
        parts.append(("index", _of_array(table.index.to_numpy())))
    else:
        own = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
        parts = [(str(n), _of_array(own[n].data)) for n in sorted(own, key=str) if own[n].ndim]
        if isinstance(data, xr.DataArray):
            parts.append(("values", _of_array(data.data)))
        if "spatial_ref" in own:
            parts.append(("crs", own["spatial_ref"].attrs.get("crs_wkt")))
    return short_hash(repr(parts))


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


@lru_cache(maxsize=4096)
def _checksum(path: Path, size: int, _state: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        if size <= _WHOLE_BYTES:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256()
        for start in np.linspace(0, size - _SAMPLE_BYTES, _SAMPLES).astype(int).tolist():
            file.seek(start)
            digest.update(file.read(_SAMPLE_BYTES))
        return digest.hexdigest()


def _of_column(column: pd.Series) -> object:
    if column.dtype.name == "geometry":
        return _of_array(shapely.get_coordinates(column.to_numpy())), str(column.array.crs)
    return _of_array(column.to_numpy())


def _of_array(values: Any) -> object:
    if not isinstance(values, np.ndarray):  # A lazy array, whose name tells how it is made.
        return getattr(values, "name", "")
    if values.dtype.kind not in "biufmM" or values.dtype.itemsize > 8:
        return zlib.crc32(str(values.tolist()).encode(errors="replace"))
    if values.ndim > 1 and values.size > _SLAB_VALUES:  # A cube's view is never copied whole.
        step = max(len(values) * _SLAB_VALUES // values.size, 1)
        slabs = (values[start : start + step].squeeze() for start in range(0, len(values), step))
        return values.shape, [_of_array(slab) for slab in slabs]
    # Sums by column notice a changed value and a changed order, at several times a hash's speed.
    bits = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
    whole = bits.size - bits.size % (8 * _COLUMNS)
    check = zlib.crc32(bits[whole:].tobytes())
    if whole:
        sums = bits[:whole].view(np.uint64).reshape(-1, _COLUMNS).sum(axis=0)
        check = zlib.crc32(sums.tobytes(), check)
    return values.shape, check
