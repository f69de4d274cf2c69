"""Points sorted into square blocks on disk, so that any area can be gathered without a search.

Each file is read once, in parts of bounded size. That makes tiles, raw strips and a single huge
file all the same to the steps that follow.
"""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import laspy
import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.batch.index import Source
from lidarkit.batch.workspace import Workspace, digest, stamp
from lidarkit.core import cloud as clouds
from lidarkit.core.files import replacing
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.las_layout import Layout
from lidarkit.io.las_stream import checked_layout, fields_for, read_packed, unpack
from lidarkit.io.points import read_points, write_points

#: The side of a block, in metres. Block edges are its multiples.
BLOCK = 50.0
#: The most points in a part. A multiple of LAZ's usual 50,000, so that no chunk is decoded twice.
PART_POINTS = 2_000_000
#: What every step needs of a point.
BASIC = (
    *("x", "y", "z", "classification", "withheld", "synthetic"),
    *("return_number", "number_of_returns", "point_source_id"),
)
COLUMNS = ["column", "row", "start", "count", "usable", "digest"]
#: About so many points tell the spacing of a survey, as they do that of a single cloud.
SAMPLE = 50_000
_ORDER = "place in the part"


@dataclass(frozen=True)
class Part:
    """A stretch of one file's points, and the variables to keep of them (None for all)."""

    source: Source
    path: Path
    stamp: tuple[int, ...]
    start: int
    stop: int
    block: float
    variables: tuple[str, ...] | None

    @cached_property
    def key(self) -> str:
        what = str(self.source.path), self.stamp, self.start, self.stop
        return digest("part", what, self.block, self.variables)

    def layout(self) -> Layout:
        if tuple(stamp(self.source.path) or ()) != self.stamp:
            raise LidarkitError(
                f"{self.source.path} changed during the run, or a worker cannot see it. Run "
                "again, with the inputs on a file system that all workers share."
            )
        return _layout(self.path, self.stamp)

    def read(self) -> tuple[laspy.LasHeader, np.ndarray]:
        layout = self.layout()
        (packed,) = read_packed(self.path, layout, self.stop - self.start, self.start, self.stop)
        return layout.source.header(), packed


@lru_cache(maxsize=16)
def _layout(path: Path, _stamp: tuple[int, ...]) -> Layout:
    return checked_layout(path)


def parts_of(
    work: Workspace, source: Source, block: float, variables: tuple[str, ...] | None
) -> list[Part]:
    """A file's parts, of which even an empty file has one. A text file is turned into LAS first."""
    path, marks = source.path, tuple(stamp(source.path) or ())
    if source.is_text:
        path = work.scratch(digest(str(source.path), marks, str(source.crs)), ".las")
        with warnings.catch_warnings(action="ignore"):  # They were given when it was indexed.
            cloud = read_points(source.path, crs=source.crs)
        words = [name for name, v in cloud.data_vars.items() if v.dtype.kind not in "biuf"]
        if words:
            warn(f"LAS cannot hold text, so the output points lack {', '.join(map(str, words))}.")
        write_points(cloud.drop_vars(words), path)
    starts = range(0, max(source.count, 1), PART_POINTS)
    return [
        Part(source, path, marks, start, min(start + PART_POINTS, source.count), block, variables)
        for start in starts
    ]


def block_of(values: np.ndarray, block: float) -> np.ndarray:
    """The column or row of each coordinate. Every step places a point with this one function."""
    return np.floor(values / block).clip(-(2**30), 2**30).astype(np.int32)


def block_keys(column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """One number for each block, rising along a row."""
    return (row.astype(np.int64) << 32) + column


def sort_part(work: Workspace, part: Part) -> str | None:
    """Write a part's points by block, and their index. Returns what is wrong with the file."""
    work.require_visible()
    try:
        header, packed = part.read()
    except LidarkitError as error:
        return str(error)
    points = unpack(header, packed, (*BASIC, "gps_time"))
    cloud = xr.Dataset({name: ("point", values) for name, values in points.items()})
    usable, virtual = clouds.measurements(cloud), clouds.virtual_points(cloud)
    if part.variables is not None and virtual.any():
        # These blocks lack the fields that tell a virtual point, and are never written out.
        packed = packed.copy()
        laspy.PackedPointRecord(packed, header.point_format)["synthetic"] = virtual.view(np.uint8)
    column, row = (block_of(points[name], part.block) for name in "xy")
    codes, keys = pd.factorize(block_keys(column, row), sort=True)
    # Sixteen-bit keys are sorted by radix, in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(len(keys))), kind="stable")
    fields = fields_for(header, part.variables)
    kept = np.empty(len(packed), [(_ORDER, "<u4"), *((f, packed.dtype[f]) for f in fields)])
    kept[_ORDER] = np.arange(len(packed))
    for name in fields:
        kept[name] = packed[name]
    kept = _take(kept, order)
    with replacing(work.scratch(part.key)) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_2_0(file, np.lib.format.header_data_from_array_1_0(kept))
        file.write(kept.view(np.uint8).data)

    count = np.bincount(codes)
    start = count.cumsum() - count
    scaling = repr((header.scales.tolist(), header.offsets.tolist(), header.point_format.id))
    digests = [
        int(hashlib.sha256(scaling.encode() + kept[a : a + n].tobytes()).hexdigest()[:15], 16)
        for a, n in zip(start, count, strict=True)
    ]
    first = order[start]
    table = [column[first], row[first], start, count, np.bincount(codes, usable), digests]
    # The least usable x and y of each block, since a block of strays must not set the corner.
    least = [np.minimum.reduceat(np.where(usable, points[n], np.inf)[order], start) for n in "xy"]
    number, returns = points["return_number"], points["number_of_returns"]
    stride = max(len(packed) // SAMPLE, 1) if len(packed) < 20 * SAMPLE else 101
    result: dict[str, Any] = {
        "blocks": np.column_stack([np.asarray(values, np.int64) for values in table]),
        "least": np.column_stack(least),
        "low": [points[name].min() for name in "xyz"],
        "high": [points[name].max() for name in "xyz"],
        "sample": np.column_stack([points[n][::stride][usable[::stride]] for n in "xy"]),
        "stride": stride,
        "step": np.abs(header.scales[:2]).max(),
        "pulses": np.count_nonzero(usable & (number <= 1)),
        "zero_returns": np.count_nonzero((number == 0) & ~virtual),
        "aside": clouds.set_aside(cloud),
        "ground_aside": clouds.ground_set_aside(cloud, usable),
        "excess_returns": np.count_nonzero(number > returns),
        "strips": np.flatnonzero(np.bincount(points["point_source_id"][~virtual])).tolist(),
    }
    if len(result["strips"]) <= 1 and "gps_time" in points:
        seconds = pd.unique(np.floor(points["gps_time"][~virtual]))
        seconds = np.sort(seconds[np.isfinite(seconds)])
        ends = np.flatnonzero(np.diff(seconds, prepend=-np.inf, append=np.inf) > 2)
        result["times"] = np.column_stack([seconds[ends[:-1]], seconds[ends[1:] - 1]]).tolist()
    work.save(part.key, result)
    return None


def gather(work: Workspace, part: Part, stretches: Sequence[Sequence[int]]) -> np.ndarray:
    """The packed points of some blocks, each given as start and count."""
    with work.scratch(part.key).open("rb") as file:
        np.lib.format.read_magic(file)
        dtype, origin = np.lib.format.read_array_header_2_0(file)[2], file.tell()
        packed, done = np.empty(sum(count for _, count in stretches), dtype), 0
        for start, count in stretches:
            file.seek(origin + start * dtype.itemsize)
            if (
                file.readinto(packed[done : done + count].view(np.uint8).data)
                < count * dtype.itemsize
            ):
                raise LidarkitError(f"{file.name} is damaged. Delete it, and run again.")
            done += count
    return packed


def in_file_order(packed: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Some row numbers of gathered points, in the order in which their file holds them."""
    return rows[np.argsort(packed[_ORDER][rows], kind="stable")]


def _take(packed: np.ndarray, order: np.ndarray) -> np.ndarray:
    """`packed[order]`, copied by whole records, which is many times quicker than by fields."""
    return packed.view(np.uint8).reshape(len(packed), -1).take(order, 0).ravel().view(packed.dtype)
