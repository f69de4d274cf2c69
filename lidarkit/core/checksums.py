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

# A larger file is only sampled, so that opening a part of it stays quick.
_WHOLE_BYTES, _SAMPLES, _SAMPLE_BYTES = 2**30, 64, 2**20


def describe_file(path: Path) -> dict[str, Any]:
    """A file's name, size and SHA-256. Its folder is left out: that is the user's own affair."""
    state = path.stat()
    key = "sha256" if state.st_size <= _WHOLE_BYTES else "sha256_of_samples"
    checksum = _checksum(path.resolve(), state.st_size, state.st_mtime_ns)
    return {"name": path.name, "bytes": state.st_size, key: checksum}


def checksum_of(file: dict[str, Any]) -> str:
    """The checksum in what `describe_file` returned."""
    return str(file.get("sha256") or file.get("sha256_of_samples"))


def fingerprint(data: xr.Dataset | xr.DataArray | pd.DataFrame | pd.Series) -> str:
    """A short text that changes with the values. It is as quick as reading them once."""
    if isinstance(data, pd.DataFrame | pd.Series):
        table = data.to_frame() if isinstance(data, pd.Series) else data
        parts = [_of_column(column) for _, column in table.items()]
    elif isinstance(data, xr.Dataset):
        parts = [_of_array(data[name].data) for name in sorted(data.data_vars, key=str)]
    else:
        parts = [_of_array(data.data), *(_of_array(data[n].data) for n in "xy" if n in data.coords)]
    return short_hash(repr(parts))


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


@lru_cache(maxsize=4096)
def _checksum(path: Path, size: int, _changed: int) -> str:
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
        return _of_array(shapely.get_coordinates(column.to_numpy()))
    return _of_array(column.to_numpy())


def _of_array(values: Any) -> object:
    if not isinstance(values, np.ndarray):  # A lazy array, whose name tells how it is made.
        return getattr(values, "name", "")
    if values.dtype.kind not in "biufmM" or values.dtype.itemsize > 8:
        return zlib.crc32(str(values.tolist()).encode(errors="replace"))
    bits = values.view(f"u{values.dtype.itemsize}")
    # The sum notices one changed value, and the sample notices a changed order.
    sample = bits.flat[:: bits.size // 4096 + 1]
    return values.shape, int(bits.sum(dtype=np.uint64)), zlib.crc32(sample.tobytes())
