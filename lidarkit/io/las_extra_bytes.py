"""The dimensions that a LAS file adds to its point format, as its Extra Bytes records describe.

laspy reads only the first such record, drops the no-data value, and fails on a name that clashes.
"""

from collections.abc import Sequence
from typing import Any

import laspy
import numpy as np

DESCRIPTOR = np.dtype(
    {
        "names": ["kind", "options", "name", "no_data", "scales", "offsets", "description"],
        "formats": ["u1", "u1", "S32", "3<u8", "3<f8", "3<f8", "S32"],
        "offsets": [2, 3, 4, 40, 112, 136, 160],
        "itemsize": 192,
    }
)
_KINDS = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")
_HAS_NO_DATA, _HAS_SCALE, _HAS_OFFSET = 1, 8, 16
_OURS = ("x", "y", "z", "scan_angle", "scan_angle_rank", "point", "spatial_ref")


def descriptors_in(
    records: Sequence[bytes], point_format: int, size: int
) -> tuple[list[bytes], list[str]]:
    """The descriptors of points of `size` bytes, each under a name of its own, and any remarks."""
    plain = laspy.PointFormat(point_format)
    room, step = size - plain.size, DESCRIPTOR.itemsize
    if room <= 0:
        return [], []
    lists = [[r[at : at + step] for at in range(0, len(r) - step + 1, step)] for r in records]
    joined = [descriptor for listed in lists for descriptor in listed]
    remarks = []
    if _width(joined) > room:
        # A program that adds a record may repeat, or replace, what an earlier one described.
        distinct = list({_name(descriptor): descriptor for descriptor in joined}.values())
        fitting = [listed for listed in (distinct, *lists[::-1]) if _width(listed) == room]
        if fitting:
            joined = fitting[0]
        else:
            joined = []
            remarks.append(
                "its Extra Bytes records describe more than its points hold, so those bytes are "
                "left as they are in 'ExtraBytes'"
            )
    taken = {*_OURS, *plain.dimension_names, *plain.dtype().names}
    if _width(joined) < room:
        taken.add("ExtraBytes")
    stated, named = {_name(descriptor) for descriptor in joined}, []
    for descriptor in joined:
        name = first = _name(descriptor)
        number = 1
        while not name or name in taken or (name != first and name in stated):
            stem = first.encode()[:22].decode(errors="ignore")
            name = f"{stem}_extra{number if number > 1 else ''}".lstrip("_")
            number += 1
        if name != first:
            remarks.append(
                f"the extra dimension {first!r} is read as {name!r}, a name that is free"
            )
            descriptor = descriptor[:4] + name.encode().ljust(32, b"\0") + descriptor[36:]
        taken.add(name)
        named.append(descriptor)
    return named, remarks


def dimension_of(descriptor: bytes) -> laspy.DimensionInfo:
    """laspy's form of a descriptor, with its no-data value."""
    fields, dtype = np.frombuffer(descriptor, DESCRIPTOR)[0], _dtype(descriptor)
    count = dtype.shape[0] if dtype.shape else 1
    options = fields["options"] if fields["kind"] else 0  # Untyped bytes have their number here.
    scales = offsets = no_data = None
    if options & (_HAS_SCALE | _HAS_OFFSET):
        scales = fields["scales"][:count].copy() if options & _HAS_SCALE else np.ones(count)
        offsets = fields["offsets"][:count].copy() if options & _HAS_OFFSET else np.zeros(count)
    if options & _HAS_NO_DATA:
        wide = fields["no_data"][:count].view("f8" if dtype.base.kind == "f" else "i8")
        with np.errstate(over="ignore"):
            no_data = wide.astype(dtype.base)
        if dtype.base.kind != "f" and not -(top := 256**dtype.base.itemsize) < int(wide[0]) < top:
            no_data = None  # No point can hold it, and its last bytes alone are a true value.
    dimension = laspy.DimensionInfo.from_dtype(_name(descriptor), dtype, False, "", offsets, scales)
    return dimension._replace(no_data=no_data)


def new_descriptor(name: str, dtype: np.dtype, count: int) -> bytes:
    """The descriptor of `count` plain numbers a point. More than three must be bytes."""
    fields = np.frombuffer(buffer := bytearray(DESCRIPTOR.itemsize), DESCRIPTOR)
    fields["name"] = name.encode()
    if count > 3:
        fields["options"] = count
    else:
        kind = "f4" if dtype == np.float16 else dtype.str[1:]
        fields["kind"] = _KINDS.index(kind) + 1 + 10 * (count - 1)
    return bytes(buffer)


def no_data_in(dimension: laspy.DimensionInfo, values: np.ndarray) -> Any:
    """Mask of the values, already scaled, that are a dimension's mark for no data."""
    mark = dimension.no_data
    if dimension.scales is not None:
        mark = mark * dimension.scales + dimension.offsets
    return values == mark


def with_gaps(dimension: laspy.DimensionInfo, values: np.ndarray) -> np.ndarray:
    """Values with NaN for no data. Whole numbers stay whole where nothing is missing."""
    if dimension.no_data is None or not (gaps := no_data_in(dimension, values)).any():
        return values
    if values.dtype.kind in "iu" and int(values[~gaps].max(initial=0)) > 2**53:
        return values  # Long identifiers, whose last digits a float would lose.
    return np.where(gaps, np.nan, values)


def _name(descriptor: bytes) -> str:
    name = descriptor[4:36].split(b"\0")[0]
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _dtype(descriptor: bytes) -> np.dtype:
    kind, options = descriptor[2:4]
    if kind > 30:
        raise ValueError(f"an extra dimension has the unknown type {kind}")
    base, count = (_KINDS[(kind - 1) % 10], (kind + 9) // 10) if kind else ("u1", options)
    return np.dtype(f"<{base}" if count == 1 else (f"<{base}", (count,)))


def _width(descriptors: Sequence[bytes]) -> int:
    return sum(_dtype(descriptor).itemsize for descriptor in descriptors)
