"""LAS and LAZ points as they are packed in the file, a stretch at a time."""

import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import laspy
import lazrs
import numpy as np

from lidarkit.errors import LidarkitError
from lidarkit.io.las_extra_bytes import with_gaps
from lidarkit.io.las_layout import Layout, read_layout
from lidarkit.io.las_reader import FLAGS, SCAN_ANGLE_STEP, explained, variable_name

_SKIP = 500_000


def checked_layout(path: Path) -> Layout:
    """The layout of a file whose coordinates can be unpacked."""
    with explained(path):
        layout = read_layout(path)
        header = layout.source.header()
    if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
        raise LidarkitError(f"{path} has a damaged scale or offset. Export it again.")
    return layout


def read_packed(
    path: Path, layout: Layout, step: int, start: int = 0, stop: int | None = None
) -> Iterator[np.ndarray]:
    """The points from number `start` up to `stop`, in arrays of `step`."""
    stop = layout.count if stop is None else min(stop, layout.count)
    if start >= stop:
        return
    dtype = layout.source.header().point_format.dtype()
    with explained(path):
        file = path.open("rb")
    with file:
        with explained(path):
            fill = _filler(file, layout, dtype.itemsize, start)
        for first in range(start, stop, step):
            packed = np.empty(min(step, stop - first), dtype)
            with explained(path):
                fill(packed.view(np.uint8))
            yield packed


def _filler(file: io.BufferedReader, layout: Layout, size: int, start: int) -> Callable[[Any], Any]:
    """A function that fills an array of bytes with the next points, from number `start` on."""
    if layout.laszip is None:
        file.seek(layout.start + start * size)
        return file.readinto
    file.seek(layout.start)
    if layout.laszip[0] < 2:  # One stream, which cannot be entered midway.
        fill = lazrs.LasZipDecompressor(file, layout.laszip).decompress_many
        for done in range(0, start, _SKIP):
            fill(np.empty(min(_SKIP, start - done) * size, np.uint8))
        return fill

    # The decoder's own seek is not used: it is unreliable where chunks vary in size, as in COPC.
    table = np.array(lazrs.read_chunk_table(file, lazrs.LazVlr(layout.laszip)), np.int64)
    ends = table[:, 0].cumsum().clip(max=layout.count)
    counts, lengths = np.diff(ends, prepend=0), table[:, 1]

    def fill_from_chunks(out: np.ndarray) -> None:
        nonlocal start
        stop = start + len(out) // size
        first, last = np.searchsorted(ends, [start, stop - 1], side="right")
        file.seek(layout.start + 8 + int(lengths[:first].sum()))
        used = first + np.flatnonzero(counts[first : last + 1])
        data = file.read(int(lengths[first : last + 1].sum()))
        points = np.empty(counts[used].sum() * size, np.uint8)
        chunks = list(zip(counts[used].tolist(), lengths[used].tolist(), strict=True))
        lazrs.decompress_points_with_chunk_table(data, layout.laszip, points, chunks)
        out[:] = points[(start - ends[first] + counts[first]) * size :][: len(out)]
        start = stop

    return fill_from_chunks


def fields_for(header: laspy.LasHeader, variables: Sequence[str] | None) -> list[str]:
    """The fields of the packed record that hold some variables of a cloud, or all of them."""
    names = header.point_format.dtype().names
    if variables is None:
        return list(names)
    inside = laspy.point.dims.get_sub_fields_dict(header.point_format.id)
    wanted = [n for n in header.point_format.dimension_names if variable_name(n) in variables]
    fields = {inside[name][0] if name in inside else name for name in wanted}
    return [name for name in names if name in fields]


def unpack(
    header: laspy.LasHeader, packed: np.ndarray, variables: Sequence[str] | None
) -> dict[str, np.ndarray]:
    """Some variables, as `lk.read_points` gives them, from an array that has their fields."""
    inside = laspy.point.dims.get_sub_fields_dict(header.point_format.id)
    arrays = {}
    for dimension in header.point_format.dimensions:
        name = dimension.name
        if variables is not None and variable_name(name) not in variables:
            continue
        if name in inside:
            field, part = inside[name]
            values = (packed[field] & part.mask) // (part.mask & -part.mask)
        else:
            values = packed[name]
        if name in ("X", "Y", "Z"):
            values = values * header.scales["XYZ".index(name)] + header.offsets["XYZ".index(name)]
        elif dimension.scales is not None:
            values = values * dimension.scales + dimension.offsets
        elif dimension.is_standard and name.startswith("scan_angle"):
            values = (values * (SCAN_ANGLE_STEP if name == "scan_angle" else 1)).astype(np.float32)
        elif dimension.is_standard and name in FLAGS:
            values = values.astype(bool)
        arrays[variable_name(name)] = np.ascontiguousarray(with_gaps(dimension, values))
    return arrays
