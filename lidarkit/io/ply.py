"""The vertices of a PLY file, in text or binary."""

import io
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from lidarkit.errors import LidarkitError

_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}
# LAS's variables by their letters alone, which is how CloudCompare's and PDAL's names match.
_NAMES = {
    name.replace("_", ""): name
    for name in (
        *("x", "y", "z", "red", "green", "blue", "intensity", "classification", "gps_time"),
        *("return_number", "number_of_returns", "point_source_id"),
    )
}


@dataclass
class _Element:
    name: str
    count: int
    properties: list[tuple[str, str]] = field(default_factory=list)
    has_lists: bool = False


def read_ply(path: Path) -> xr.Dataset:
    """One variable for each property of the vertices, taken by its name and not by its place."""
    with _opened(path) as file:
        try:
            values = _vertices(path, file, *_header(file))
        except (ValueError, KeyError, IndexError) as error:
            raise LidarkitError(
                f"{path} is a PLY file that is truncated or damaged ({error}). Copy or export it "
                "again."
            ) from error
    variables: dict[str, np.ndarray] = {}
    for stated, column in values.items():
        key = stated.lower().removeprefix("scalar_").removeprefix("diffuse_").replace("_", "")
        name = _NAMES.get(key, stated)
        if name != stated and (name in variables or name in values):
            name = stated
        variables[f"{name}_extra" if name in ("point", "spatial_ref") else name] = column
    if not {"x", "y", "z"} <= set(variables):
        raise LidarkitError(
            f"The vertices of the PLY file {path} have {', '.join(values)}, and need x, y and z."
        )
    ordered = {name: variables[name].astype(float) for name in "xyz"}
    ordered |= {name: column for name, column in variables.items() if name not in ordered}
    return xr.Dataset({name: ("point", column) for name, column in ordered.items()})


def _opened(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        has_old_mac_lines = file.read(16) == b"ply\rformat ascii"
    if has_old_mac_lines:
        return io.BytesIO(path.read_bytes().replace(b"\r", b"\n"))
    return path.open("rb")


def _header(file: BinaryIO) -> tuple[str, list[_Element]]:
    order = "="
    elements: list[_Element] = []
    for line in file:
        match line.decode("latin-1").split():
            case ["end_header"]:
                return order, elements
            case ["format", form, *_]:
                order = _ORDERS[form]
            case ["element", name, count]:
                elements.append(_Element(name, int(count)))
            case ["property", "list", *_]:
                elements[-1].has_lists = True
            case ["property", kind, *words]:
                elements[-1].properties.append(("_".join(words), order + _TYPES[kind]))
    raise ValueError("its header has no end")


def _vertices(
    path: Path, file: BinaryIO, order: str, elements: list[_Element]
) -> dict[str, np.ndarray]:
    is_text = order == "="
    for element in elements:
        dtype = np.dtype(element.properties)
        if element.has_lists and (element.name == "vertex" or not is_text):
            break
        if not 0 <= element.count * (1 if is_text else dtype.itemsize) <= path.stat().st_size:
            raise ValueError(f"it is too short for {element.count:,} of {element.name}")
        if element.name == "vertex":
            return _columns(file, dtype, element.count, is_text=is_text)
        for _ in range(element.count if is_text else 0):
            file.readline()
        file.seek(0 if is_text else element.count * dtype.itemsize, 1)
    raise LidarkitError(
        f"{path} is a PLY file without plain vertices at its start. Open it in CloudCompare or "
        "MeshLab, and save its points as LAS or as PLY."
    )


def _columns(
    file: BinaryIO, dtype: np.dtype, count: int, *, is_text: bool
) -> dict[str, np.ndarray]:
    names = dtype.names or ()
    if is_text:
        # Text often has more digits than its stated type holds, and map coordinates need them.
        with warnings.catch_warnings(action="ignore"):  # About blank lines.
            rows = np.loadtxt(file, [(name, float) for name in names], max_rows=count, ndmin=1)
    else:
        rows = np.fromfile(file, dtype, count)
    if len(rows) < count:
        raise ValueError(f"it holds {len(rows):,} of its {count:,} vertices")
    columns = {}
    for name in names:
        with np.errstate(invalid="ignore", over="ignore"):
            typed = rows[name].astype(dtype[name].newbyteorder("="))
        is_exact = not is_text or (typed.dtype.kind != "f" and (typed == rows[name]).all())
        columns[name] = typed if is_exact else rows[name].copy()
    return columns
