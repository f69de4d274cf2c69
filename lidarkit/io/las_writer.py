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
from lidarkit.errors import LidarkitError
from lidarkit.io.las_crs import crs_records, is_crs_record, read_crs
from lidarkit.io.las_layout import EXTRA_BYTES, WAVEFORM_DATA, LasSource, Record
from lidarkit.io.las_reader import SCAN_ANGLE_STEP, SIMULATED, variable_name

_CHUNK = 500_000
_INT32 = 2**31 - 2


def write_las(cloud: xr.Dataset, path: Path, *, compress: bool) -> None:
    """Write the cloud in its source's version and point format, or else as LAS 1.4."""
    xyz = coordinates(cloud, "write_points")
    source: LasSource | None = cloud.attrs.get("las_header")
    header = source.header() if source else _new_header(cloud)
    crs, source_crs = crs_of(cloud), read_crs(source) if source else None
    if source is None or (crs and source_crs and crs.is_geographic != source_crs.is_geographic):
        header.scales = _fitting_scales(xyz, crs)
    header.offsets = fitting_offsets(xyz, header)
    described = None
    if _match_extra_dimensions(cloud, header):
        vlrs = header.vlrs.get("ExtraBytesVlr")
        described = [Record(*EXTRA_BYTES, b"Extra bytes", v.record_data_bytes()) for v in vlrs]
    if is_simulated(cloud):
        header.system_identifier = SIMULATED
    chunks = (
        _pack(cloud.isel(point=slice(start, start + _CHUNK)), header).array
        for start in range(0, len(xyz[0]), _CHUNK)
    )
    write_packed(chunks, path, header, source, crs, compress=compress, extra_bytes=described)


def write_packed(
    chunks: Iterable[np.ndarray],
    path: Path,
    header: laspy.LasHeader,
    source: LasSource | None,
    crs: pyproj.CRS | None,
    *,
    compress: bool,
    extra_bytes: list[Record] | None = None,
) -> None:
    """Write points that are packed as `header` says, one chunk in memory at a time.

    The records of `source` are kept, but for a changed `crs` or description of the `extra_bytes`.
    """
    records = list(source.records) if source else []
    extended = list(source.extended_records) if source else []
    minor = header.version.minor
    if minor == 0:  # laspy cannot write 1.0, whose layout is that of 1.1.
        header.version = laspy.header.Version(1, 1)
    if crs != (read_crs(source) if source else None):
        records, extended = ([r for r in rs if not is_crs_record(r)] for rs in (records, extended))
        records += crs_records(crs, keys=minor < 4) if crs else []
        header.global_encoding.wkt = minor == 4
    if extra_bytes is not None:
        records = [record for record in records if record.key != EXTRA_BYTES] + extra_bytes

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
        if minor == 4:
            patches[235] = struct.pack("<QI", end if extended else 0, len(extended))
        for record in extended:
            if record.key == WAVEFORM_DATA or minor == 3:
                patches[227] = struct.pack("<Q", file.tell())
            file.write(record.packed(extended=True))
        for position, value in patches.items():
            file.seek(position)
            file.write(value)


def _new_header(cloud: xr.Dataset) -> laspy.LasHeader:
    point_format = 8 if "nir" in cloud else 7 if "red" in cloud else 6
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.global_encoding.wkt = True
    return header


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


def _match_extra_dimensions(cloud: xr.Dataset, header: laspy.LasHeader) -> bool:
    """Give the header one dimension for each variable. Returns whether that changed it."""
    known = {variable_name(name) for name in header.point_format.dimension_names}
    dropped = [
        d.name
        for d in header.point_format.extra_dimensions
        # A variable that has become fractional no longer fits its dimension of whole numbers.
        if d.name not in cloud
        or (
            cloud[d.name].dtype.kind == "f"
            and d.scales is None
            and d.kind != laspy.DimensionKind.FloatingPoint
        )
    ]
    known -= set(dropped)
    added = []
    for name, variable in cloud.data_vars.items():
        if name in known or "point" not in variable.dims:
            continue
        dtype = np.dtype(np.uint8) if variable.dtype == bool else variable.dtype
        if dtype.kind not in "iuf" or variable.shape[1:] not in ((), (2,), (3,)):
            raise LidarkitError(
                f"LAS holds up to three numbers a point in a variable, which {name!r} is not. "
                f"Leave it out: cloud.drop_vars({name!r})."
            )
        if len(str(name).encode()) > 32 or name in header.point_format.standard_dimension_names:
            raise LidarkitError(
                f"The name {name!r} is reserved in LAS, or over 32 bytes. Rename that variable."
            )
        added.append(laspy.ExtraBytesParams(str(name), np.dtype((dtype, variable.shape[1:]))))
    if dropped:
        header.remove_extra_dims(dropped)
    if added:
        header.add_extra_dims(added)
    return bool(dropped or added)


def _pack(cloud: xr.Dataset, header: laspy.LasHeader) -> laspy.PackedPointRecord:
    record = laspy.PackedPointRecord.zeros(cloud.sizes["point"], header.point_format)
    for dimension in header.point_format.dimensions:
        name, variable = dimension.name, variable_name(dimension.name)
        if variable not in cloud.variables:
            if name in ("return_number", "number_of_returns"):
                record[name] = np.ones(len(record), np.uint8)
            continue
        values = cloud[variable].values
        if name in ("X", "Y", "Z"):
            axis = "XYZ".index(name)
            values = (values - header.offsets[axis]) / header.scales[axis]
        elif dimension.scales is not None:
            values = (values - dimension.offsets) / dimension.scales
        elif name == "scan_angle" and dimension.is_standard:
            values = values.astype(float) / SCAN_ANGLE_STEP
        elif (
            name in ("intensity", "red", "green", "blue", "nir")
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
            record.array[name] = values
        else:
            record[name] = values.astype(np.uint8)
    return record
