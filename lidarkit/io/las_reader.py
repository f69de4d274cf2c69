"""Reading LAS, LAZ and COPC files into a cloud."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import laspy
import lazrs
import numpy as np
import xarray as xr

from lidarkit.core.crs import with_crs
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.las_crs import read_crs
from lidarkit.io.las_extra_bytes import with_gaps
from lidarkit.io.las_header import StoredHeader
from lidarkit.io.las_layout import Layout, read_layout

Bounds = tuple[float, float, float, float]

#: The system identifier of a file that holds simulated points.
SIMULATED = "SIMULATED by lidarkit"
#: Degrees in one step of the scan angle, in point formats 6 to 10.
SCAN_ANGLE_STEP = 0.006
MAX_POINTS = 200_000_000
FLAGS = ("synthetic", "key_point", "withheld", "overlap")
#: An attribute of `gps_time` whose file flags it as week time, which it cannot be.
FLAGGED_AS_WEEK = "flagged_as_week_time"
_CHUNK = 500_000
_WEEK_S = 604_800


def variable_name(dimension: str) -> str:
    """The cloud's name for one of laspy's dimensions."""
    return {"X": "x", "Y": "y", "Z": "z", "scan_angle_rank": "scan_angle"}.get(dimension, dimension)


def inside(bounds: Bounds, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Mask of the points in a box, edges included."""
    return (x >= bounds[0]) & (y >= bounds[1]) & (x <= bounds[2]) & (y <= bounds[3])


def read_las(path: Path, bounds: Bounds | None = None) -> xr.Dataset:
    """The points of a file, or those within `bounds`."""
    with explained(path):
        layout = read_layout(path)
        header = layout.source.header()
        if not (np.isfinite([header.scales, header.offsets]).all() and header.scales.all()):
            raise LidarkitError(f"{path} has a damaged scale or offset. Export it again.")
        if layout.count > header.point_count:
            warn(
                f"The header of {path.name} counts {header.point_count:,} points, but the file "
                f"holds {layout.count:,}. All of them were read."
            )
        if bounds is None:
            count, chunks = layout.count, _chunks(path, layout, header)
        else:
            parts = [chunk for chunk in _chunks_within(path, layout, header, bounds) if len(chunk)]
            count, chunks = sum(map(len, parts)), iter(parts)
        if count > MAX_POINTS:
            raise LidarkitError(
                f"{path} has {count:,} points, and one cloud may hold {MAX_POINTS:,}. "
                "Read a part with bounds=(west, south, east, north)."
            )
        variables = _gather(header, count, chunks)
        for dimension in header.point_format.extra_dimensions:
            variables[dimension.name] = with_gaps(dimension, variables[dimension.name])
        for remark in layout.source.extra_bytes()[1]:
            warn(f"In {path.name}, {remark}.")

    attrs = {"las_header": StoredHeader(layout.source)}
    cloud = xr.Dataset(
        {name: (("point", f"{name}_element")[: v.ndim], v) for name, v in variables.items()},
        attrs=attrs | ({"simulated": 1} if header.system_identifier == SIMULATED else {}),
    )
    if contradicts_week_time(cloud, header):
        cloud["gps_time"].attrs[FLAGGED_AS_WEEK] = 1
    return with_crs(cloud, read_crs(layout.source))


def contradicts_week_time(cloud: xr.Dataset, header: laspy.LasHeader) -> bool:
    """Whether a header says GPS week time, of times that cannot be seconds of a week."""
    if header.global_encoding.gps_time_type or "gps_time" not in cloud:
        return False
    times = cloud["gps_time"].values[:: cloud.sizes["point"] // 10_000 + 1]
    if times.dtype.kind not in "iuf":
        return False
    times = times[np.isfinite(times) & (times != 0)]  # Virtual points have the time 0.
    # A flight over Saturday midnight may count on into the next week, or back into the last.
    return bool(len(times) and not -_WEEK_S < np.median(times) < 2 * _WEEK_S)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises into an error that names the file."""
    try:
        yield
    except (LidarkitError, Warning, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in lazrs is not an Exception.
        raise LidarkitError(
            f"{path} is truncated or damaged ({type(error).__name__}: {error}). "
            "Copy or download it again."
        ) from error


def _chunks(path: Path, layout: Layout, header: laspy.LasHeader) -> Iterator[np.ndarray]:
    if not layout.count:
        return
    with path.open("rb") as file:
        file.seek(layout.start)
        if layout.laszip is not None:
            # The parallel decoder sets aside a whole chunk, however few points the file holds.
            vlr = lazrs.LazVlr(layout.laszip)
            several = vlr.uses_variable_size_chunks() or vlr.chunk_size() < layout.count
            chunked = layout.laszip[0] >= 2 and several
            decoder = lazrs.ParLasZipDecompressor if chunked else lazrs.LasZipDecompressor
            fill = decoder(file, layout.laszip).decompress_many
        else:
            fill = file.readinto
        for start in range(0, layout.count, _CHUNK):
            chunk = np.empty(min(_CHUNK, layout.count - start), header.point_format.dtype())
            fill(chunk.view(np.uint8))
            yield chunk


def _chunks_within(
    path: Path, layout: Layout, header: laspy.LasHeader, bounds: Bounds
) -> Iterator[np.ndarray]:
    if layout.is_copc:
        # The index is asked for a little more, so that its rounding cannot lose an edge point.
        margin = 2 * np.abs(header.scales[:2])
        with path.open("rb") as file:
            reader = laspy.CopcReader(file)
            low, high = (
                np.maximum(bounds[:2], header.mins[:2]),
                np.minimum(bounds[2:], header.maxs[:2]),
            )
            box = laspy.copc.Bounds(low - margin, high + margin)
            found = [reader.query(box).array] if (low <= high).all() else []
            chunks = iter([array.view(header.point_format.dtype()) for array in found])
    else:
        chunks = _chunks(path, layout, header)
    for chunk in chunks:
        x, y = (chunk[n] * header.scales[i] + header.offsets[i] for i, n in enumerate("XY"))
        yield chunk[inside(bounds, x, y)]


def _gather(
    header: laspy.LasHeader, count: int, chunks: Iterator[np.ndarray]
) -> dict[str, np.ndarray]:
    """Spread packed records over one array for each variable, a chunk at a time."""
    empty = _unpack(header, np.empty(0, header.point_format.dtype()))
    variables = {name: np.zeros((count, *part.shape[1:]), part.dtype) for name, part in empty}

    def store(chunk: np.ndarray, start: int) -> None:
        for offset in range(0, len(chunk), 32768):  # Pieces that stay in the processor's cache.
            for name, part in _unpack(header, chunk[offset : offset + 32768]):
                # Zeros that are never written take no memory, and many variables are unused.
                if part[0].any() or np.count_nonzero(part):
                    variables[name][start + offset :][: len(part)] = part

    start, stored = 0, None
    with ThreadPoolExecutor(1) as pool:  # One chunk is stored while the next is decompressed.
        for chunk in chunks:
            if stored:
                stored.result()
            stored = pool.submit(store, chunk, start)
            start += len(chunk)
        if stored:
            stored.result()
    return variables


def _unpack(header: laspy.LasHeader, chunk: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    composed = laspy.point.dims.COMPOSED_FIELDS[header.point_format.id]
    bit_fields = {bits.name: (field, bits.mask) for field in composed for bits in composed[field]}
    packed: dict[str, np.ndarray] = {}
    for dimension in header.point_format.dimensions:
        name = dimension.name
        if name in (chunk.dtype.names or ()):
            values = chunk[name]
        else:
            field, mask = bit_fields[name]
            if field not in packed:  # One pass over the records serves all the bits of a byte.
                packed[field] = np.ascontiguousarray(chunk[field])
            values = (packed[field] & mask) >> ((mask & -mask).bit_length() - 1)
        if name in ("X", "Y", "Z"):
            axis = "XYZ".index(name)
            values = values * header.scales[axis] + header.offsets[axis]
        elif not dimension.is_standard:
            if dimension.scales is not None:
                values = values * dimension.scales + dimension.offsets
        elif name == "scan_angle":
            values = (values * SCAN_ANGLE_STEP).astype(np.float32)
        elif name == "scan_angle_rank":
            values = values.astype(np.float32)
        elif name in FLAGS:
            values = values.astype(bool)
        yield variable_name(name), values
