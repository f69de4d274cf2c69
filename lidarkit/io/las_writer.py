"""Writing a cloud as LAS or LAZ, with every record of the file that it came from."""

import struct
from collections.abc import Iterable
from pathlib import Path

import laspy
import numpy as np
import pyproj
import xarray as xr

from lidarkit import __version__
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import crs_of
from lidarkit.core.history import is_simulated
from lidarkit.core.history_files import LAS_RECORD
from lidarkit.core.recording import history_text
from lidarkit.errors import LidarkitError
from lidarkit.io.las_crs import crs_records, is_crs_record, read_crs
from lidarkit.io.las_format import (
    match_extra_dimensions,
    new_header,
    state_time_type,
    widen_point_format,
    with_named_colours,
)
from lidarkit.io.las_header import source_of
from lidarkit.io.las_layout import EXTRA_BYTES, WAVEFORM_DATA, LasSource, Record
from lidarkit.io.las_reader import SCAN_ANGLE_STEP, SIMULATED, variable_name

_CHUNK = 500_000
_INT32 = 2**31 - 2
_MAX_RECORD_BYTES = 65535


def write_las(cloud: xr.Dataset, path: Path, *, compress: bool) -> None:
    """Write the cloud in its source's version and point format, or else as LAS 1.4."""
    xyz = coordinates(cloud, "write_points")
    if source := source_of(cloud):
        header, described = source.header(), source.extra_bytes()[0]
        widen_point_format(cloud, header)
    else:
        cloud = with_named_colours(cloud)
        header, described = new_header(cloud), []
    state_time_type(cloud, header)
    crs, source_crs = crs_of(cloud), read_crs(source) if source else None
    if source is None or (crs and source_crs and crs.is_geographic != source_crs.is_geographic):
        header.scales = _fitting_scales(xyz, crs)
    header.offsets = fitting_offsets(xyz, header)
    described = match_extra_dimensions(cloud, header, described)
    if is_simulated(cloud):
        header.system_identifier = SIMULATED
    chunks = (
        _pack(cloud.isel(point=slice(start, start + _CHUNK)), header).array
        for start in range(0, len(xyz[0]), _CHUNK)
    )
    write_packed(
        chunks, path, header, source, crs,
        compress=compress, extra_bytes=described, history=history_text(),
    )  # fmt: skip


def write_packed(
    chunks: Iterable[np.ndarray],
    path: Path,
    header: laspy.LasHeader,
    source: LasSource | None,
    crs: pyproj.CRS | None,
    *,
    compress: bool,
    extra_bytes: list[bytes] | None = None,
    history: str | None = None,
) -> None:
    """Write points that are packed as `header` says, one chunk in memory at a time.

    The records of `source` are kept, but for a changed `crs` or description of the `extra_bytes`.
    Its history gives way to the new `history`, which takes as many ordinary records as it needs.
    """
    records, extended = _records(header, source, crs, extra_bytes)
    records, text = [r for r in records if r.key != LAS_RECORD], (history or "").encode()
    for start in range(0, len(text), _MAX_RECORD_BYTES):
        records.append(Record(*LAS_RECORD, b"History", text[start : start + _MAX_RECORD_BYTES]))
    minor = header.version.minor
    if minor == 0:  # laspy cannot write 1.0, whose layout is that of 1.1.
        header.version = laspy.header.Version(1, 1)
    header.vlrs.clear()
    for record in records:
        description = record.description.split(b"\0")[0]
        header.vlrs.append(laspy.VLR(record.user, record.number, description, record.data))
    header.extra_vlr_bytes = source.padding if source else b""
    header.generating_software = f"lidarkit {__version__}"

    with path.open("wb+") as file:
        with laspy.LasWriter(file, header, do_compress=compress, closefd=False) as writer:
            for chunk in chunks:
                writer.write_points(laspy.PackedPointRecord(chunk, header.point_format))
        end = file.seek(0, 2)
        patches = {25: bytes([minor])}
        if minor >= 4:
            patches[235] = struct.pack("<QI", end if extended else 0, len(extended))
        for record in extended:
            if record.key == WAVEFORM_DATA or minor == 3:
                patches[227] = struct.pack("<Q", file.tell())
            file.write(record.packed(extended=True))
        for position, value in patches.items():
            file.seek(position)
            file.write(value)


def _records(
    header: laspy.LasHeader,
    source: LasSource | None,
    crs: pyproj.CRS | None,
    extra_bytes: list[bytes] | None,
) -> tuple[list[Record], list[Record]]:
    """Every ordinary and extended record of a new file. Sets the header's flag for WKT."""
    records = list(source.records) if source else []
    extended = list(source.extended_records) if source else []
    has_wkt = header.version.minor >= 4
    # Point formats from 6 on do not allow the GeoTIFF keys of a source that had an earlier one.
    needs_wkt = source and crs and header.point_format.id >= 6 > source.block[104] & 63
    if source is None or needs_wkt or crs != read_crs(source):
        records, extended = ([r for r in rs if not is_crs_record(r)] for rs in (records, extended))
        records += crs_records(crs, keys=not has_wkt) if crs else []
        header.global_encoding.wkt = has_wkt
    data = b"".join(extra_bytes or ())
    ordinary = b"".join(record.data for record in records if record.key == EXTRA_BYTES)
    if extra_bytes is not None and (data != ordinary or EXTRA_BYTES in (r.key for r in extended)):
        # Most programs read only one such record, and only an ordinary one.
        records, extended = ([r for r in rs if r.key != EXTRA_BYTES] for rs in (records, extended))
        if data:
            place = extended if len(data) > _MAX_RECORD_BYTES and has_wkt else records
            place.append(Record(*EXTRA_BYTES, b"Extra bytes", data))
    return records, extended


def _fitting_scales(xyz: tuple[np.ndarray, ...], crs: pyproj.CRS | None) -> np.ndarray:
    """Millimetres, or a finer step where the values need it and the integers allow it."""
    scales = []
    for axis, values in enumerate(xyz):
        degrees = axis < 2 and crs is not None and crs.is_geographic
        scale, finest = (1e-7, 1e-9) if degrees else (1e-3, 1e-4)
        sample = values[:: len(values) // 10_000 + 1]
        while len(values) and scale > 1.5 * finest and np.ptp(values) < 0.1 * scale * _INT32:
            if np.abs(sample / scale - np.rint(sample / scale)).max() < 1e-3:
                break
            scale = float(f"{scale / 10:.0e}")
        scales.append(scale)
    return np.array(scales)


def fitting_offsets(xyz: tuple[np.ndarray, ...], header: laspy.LasHeader) -> np.ndarray:
    """The header's offsets, moved by whole steps where the points would overflow 32 bits."""
    offsets = header.offsets.copy()
    for axis, values in enumerate(xyz):
        scale = header.scales[axis]
        ends = (
            (np.array([values.min(), values.max()]) - offsets[axis]) / scale if len(values) else 0
        )
        if np.abs(ends).max() <= _INT32:
            continue
        shift = np.round(np.mean(ends), -6)
        if np.abs(ends - shift).max() > _INT32:
            raise LidarkitError(
                f"The {'xyz'[axis]} values run from {values.min():g} to {values.max():g}, more "
                "than "
                f"LAS can hold in steps of {scale:g}. Drop the outliers, or split the cloud."
            )
        offsets[axis] += shift * scale
    return offsets


def _pack(cloud: xr.Dataset, header: laspy.LasHeader) -> laspy.PackedPointRecord:
    record = laspy.PackedPointRecord.zeros(cloud.sizes["point"], header.point_format)
    for dimension in header.point_format.dimensions:
        name, variable = dimension.name, variable_name(dimension.name)
        if variable not in cloud.variables:
            if name in ("return_number", "number_of_returns"):
                record[name] = np.ones(len(record), np.uint8)
            continue
        values = cloud[variable].values
        gaps = None
        if dimension.no_data is not None and values.dtype.kind == "f":
            gaps = np.isnan(values)
            values = np.where(gaps, 0 if dimension.scales is None else dimension.offsets, values)
        if name in ("X", "Y", "Z"):
            axis = "XYZ".index(name)
            values = (values - header.offsets[axis]) / header.scales[axis]
        elif dimension.scales is not None:
            values = (values - dimension.offsets) / dimension.scales
        elif name == "scan_angle" and dimension.is_standard:
            values = values.astype(float) / SCAN_ANGLE_STEP
        elif (
            name in ("intensity", "red", "green", "blue", "nir")
            and dimension.is_standard
            and 0 < values.max() <= 1
            and (values % 1).any()
        ):
            raise LidarkitError(
                f"LAS holds {name} as whole numbers, and its values from 0 to 1 would be lost. "
                f"Scale it first: cloud.assign({name}=cloud.{name} * 65535)."
            )
        if dimension.kind != laspy.DimensionKind.FloatingPoint:
            values = np.rint(values) if values.dtype.kind == "f" else values
            low, high = values.min().item(), values.max().item()
            bits = dimension.num_bits // dimension.num_elements
            signed = dimension.kind == laspy.DimensionKind.SignedInteger
            least = -(2 ** (bits - 1)) if signed else 0
            most = least + 2**bits - 1
            if not (least <= low and high <= most):
                way_out = "Rescale or rename it"
                if header.point_format.id < 6:
                    way_out += ", or write LAS 1.4 after `del cloud.attrs['las_header']`"
                raise LidarkitError(
                    f"{variable} runs from {low:g} to {high:g}, but point format "
                    f"{header.point_format.id} holds {least} to {most}. {way_out}."
                )
        if name in record.array.dtype.names:
            record.array[name] = values.reshape(record.array[name].shape)
            if gaps is not None:
                np.copyto(record.array[name], dimension.no_data, where=gaps)
        else:
            record[name] = values.astype(np.uint8)
    return record
