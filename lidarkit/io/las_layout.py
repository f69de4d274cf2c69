"""The byte layout of a LAS or LAZ file: its records, and how many points it really holds.

laspy rewrites the records that it understands and trusts the header's counts. Reading the
layout here keeps each record byte for byte, and lets a damaged file be refused before any
memory is set aside for it. Offsets are those of the ASPRS LAS 1.4 specification (R15),
which 1.5 only adds to.
"""

import io
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import laspy
import lazrs
import numpy as np

from lidarkit.errors import LidarkitError
from lidarkit.io.las_extra_bytes import descriptors_in, dimension_of

WAVEFORM_DATA = ("LASF_Spec", 65535)
EXTRA_BYTES = ("LASF_Spec", 4)
_LASZIP = ("laszip encoded", 22204)
_SHORT, _LONG = struct.Struct("<2x16sHH32s"), struct.Struct("<2x16sHQ32s")
# Layers by LASzip item: point, RGB, RGB with near infrared, wave packet. Extra bytes have one each.
_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}
_AGAIN = "Copy or download it again."


@dataclass(frozen=True)
class Record:
    """A variable-length record, ordinary or extended."""

    user: str
    number: int
    description: bytes
    data: bytes = field(repr=False)

    @property
    def key(self) -> tuple[str, int]:
        return self.user, self.number

    def packed(self, *, extended: bool) -> bytes:
        """The record as it stands in a file."""
        fields = self.user.encode("latin-1"), self.number, len(self.data), self.description
        return (_LONG if extended else _SHORT).pack(*fields) + self.data


@dataclass(frozen=True, repr=False)
class LasSource:
    """All that a LAS file holds besides its points. `las_header.source_of` gives a cloud's."""

    block: bytes
    records: tuple[Record, ...]
    extended_records: tuple[Record, ...]
    padding: bytes

    def header(self) -> laspy.LasHeader:
        """A new laspy header for the point format, scales and identifiers, without the CRS."""
        block = bytearray(self.block)
        struct.pack_into("<II", block, 96, len(block), 0)
        header = laspy.LasHeader.read_from(io.BytesIO(block))
        if described := [dimension_of(descriptor) for descriptor in self.extra_bytes()[0]]:
            size, point_format = header.point_format.size, header.point_format
            point_format.dimensions = [*point_format.standard_dimensions, *described]
            if rest := size - point_format.size:
                dtype = np.dtype(("u1", (rest,)))
                point_format.dimensions += [
                    laspy.DimensionInfo.from_dtype("ExtraBytes", dtype, False)
                ]
        return header

    def extra_bytes(self) -> tuple[list[bytes], list[str]]:
        """The descriptors of the extra dimensions, from every record, and what was odd in them."""
        records = [r.data for r in self.records + self.extended_records if r.key == EXTRA_BYTES]
        (size,) = struct.unpack_from("<H", self.block, 105)
        return descriptors_in(records, self.block[104] & 63, size)

    def __repr__(self) -> str:
        count = len(self.records) + len(self.extended_records)
        version, point_format = f"{self.block[24]}.{self.block[25]}", self.block[104] & 63
        return f"LAS {version}, point format {point_format}, {count} records"

    def __deepcopy__(self, memo: object) -> "LasSource":
        return self


@dataclass(frozen=True)
class Layout:
    """Where the points of a file are, and how many."""

    source: LasSource
    count: int
    start: int
    laszip: bytes | None
    is_copc: bool


def read_layout(path: Path) -> Layout:
    """The layout of a file. One that holds fewer points than it claims is refused."""
    size = path.stat().st_size
    with path.open("rb") as file:
        block = file.read(227)
        if len(block) < 227:
            raise LidarkitError(f"{path} is truncated inside its header. {_AGAIN}")
        major, minor = block[24:26]
        length, start, record_count = struct.unpack_from("<HII", block, 94)
        if major != 1 or minor > 5:
            raise LidarkitError(
                f"{path} says that it is LAS {major}.{minor}; versions 1.0 to 1.5 can be read. "
                "Export it as LAS 1.4."
            )
        if not (227, 227, 227, 235, 375, 393)[minor] <= length <= start <= size:
            raise LidarkitError(f"{path} is truncated, or its header is damaged. {_AGAIN}")
        block += file.read(length - 227)
        records = _read_records(path, file, record_count, _SHORT, start)
        padding = file.read(start - file.tell())

        end, extended_count = _tail(block, size)
        if not start <= end <= size:
            raise LidarkitError(f"{path} is truncated: its last records are missing. {_AGAIN}")
        file.seek(end)
        extended = _read_records(path, file, extended_count, _LONG, size)

        # These describe how the points are packed, and would be wrong in any file written later.
        def kept(found: list[Record]) -> tuple[Record, ...]:
            return tuple(r for r in found if r.key != _LASZIP and r.user != "copc")

        source = LasSource(block, kept(records), kept(extended), padding)
        header = source.header()
        laszip = next((record.data for record in records if record.key == _LASZIP), None)
        if not header.are_points_compressed:
            count, laszip = _count_plain(path, header, end - start), None
        elif laszip is None:
            raise LidarkitError(f"{path} is compressed but has no LASzip record. {_AGAIN}")
        else:
            count = _count_compressed(path, file, header, laszip, start, end)
    return Layout(source, count, start, laszip, any(r.user == "copc" for r in records))


def _tail(block: bytes, size: int) -> tuple[int, int]:
    """Where the points end, and how many extended records follow them."""
    if block[25] >= 4:
        start, count = struct.unpack_from("<QI", block, 235)
        if count:
            return start, count
    waveforms_inside = block[25] >= 3 and block[6] & 2
    if waveforms_inside and (start := struct.unpack_from("<Q", block, 227)[0]):
        return start, 1
    return size, 0


def _read_records(
    path: Path, file: BinaryIO, count: int, form: struct.Struct, end: int
) -> list[Record]:
    records: list[Record] = []
    while len(records) < count and file.tell() + form.size <= end:
        user, number, length, description = form.unpack(file.read(form.size))
        if file.tell() + length > end:
            break
        user = user.split(b"\0")[0].decode("latin-1")
        records.append(Record(user, number, description, file.read(length)))
    if len(records) < count:
        raise LidarkitError(
            f"{path} is truncated or damaged: only {len(records)} of {count:,} variable-length "
            f"records are whole. {_AGAIN}"
        )
    return records


def _count_plain(path: Path, header: laspy.LasHeader, length: int) -> int:
    count, rest = divmod(length, header.point_format.size)
    if count < header.point_count:
        raise LidarkitError(
            f"{path} is truncated, or its header is wrong: the header counts "
            f"{header.point_count:,} points and the file holds {count:,}. {_AGAIN}"
        )
    if rest and count > header.point_count:
        raise LidarkitError(
            f"{path} has {length - header.point_count * header.point_format.size:,} bytes after "
            f"the {header.point_count:,} points that its header counts, and they are not whole "
            "points. Export it again."
        )
    return count


def _count_compressed(
    path: Path, file: BinaryIO, header: laspy.LasHeader, laszip: bytes, start: int, end: int
) -> int:
    claimed = header.point_count
    if struct.unpack_from("<H", laszip)[0] < 2 or (claimed == 0 and end - start <= 16):
        return claimed  # The earliest LASzip wrote one stream with no table of chunks.
    file.seek(start)
    (table,) = struct.unpack("<q", file.read(8))
    if table == -1:  # A writer that could not seek back puts the position at the end.
        file.seek(-8, io.SEEK_END)
        (table,) = struct.unpack("<q", file.read(8))
    if not start < table <= end - 8:
        raise LidarkitError(f"{path} is truncated: its compressed points end early. {_AGAIN}")
    file.seek(table + 4)
    vlr = lazrs.LazVlr(laszip)
    if struct.unpack("<I", file.read(4))[0] > table - start:
        raise LidarkitError(f"{path} is damaged: its table of chunks is impossible. {_AGAIN}")
    file.seek(start)
    chunks = lazrs.read_chunk_table(file, vlr)
    if vlr.item_size() != header.point_format.size or sum(n for _, n in chunks) > table - start:
        raise LidarkitError(f"{path} is damaged: its chunks do not fit the file. {_AGAIN}")
    if header.point_format.id >= 6 and not _layers_fit(file, laszip, start + 8, chunks):
        raise LidarkitError(f"{path} is damaged: a chunk's layers do not fit it. {_AGAIN}")

    count = sum(points for points, _ in chunks)
    if chunks and not vlr.uses_variable_size_chunks():
        full = count - vlr.chunk_size()
        file.seek(start + 8 + sum(length for _, length in chunks[:-1]))
        last = file.read(chunks[-1][1])
        if header.point_format.id >= 6:  # A layered chunk states its count after its first point.
            (stated,) = struct.unpack_from("<I", last, vlr.item_size())
            if stated > vlr.chunk_size():
                raise LidarkitError(f"{path} is damaged: its last chunk is too full. {_AGAIN}")
            count = full + stated
        else:
            count = full + _count_in_chunk(last, vlr, claimed - full)
    if count < claimed:
        raise LidarkitError(
            f"The header of {path} counts {claimed:,} points, but the file holds {count:,}. "
            f"Points may have been lost. {_AGAIN}"
        )
    return count


def _layers_fit(file: BinaryIO, laszip: bytes, start: int, chunks: list[tuple[int, int]]) -> bool:
    """Whether each layered chunk is as long as its layers say.

    lazrs sets aside whatever a layer's size asks for, and ends the process if that fails.
    """
    (number,) = struct.unpack_from("<H", laszip, 32)
    items = list(struct.iter_unpack("<HH2x", laszip[34 : 34 + 6 * number]))
    layers = sum(_LAYERS.get(kind, size) for kind, size in items)
    sizes = struct.Struct(f"<{sum(size for _, size in items) + 4}x{layers}I")
    for points, length in chunks:
        file.seek(start)
        room = length - sizes.size
        if points and length and (room < 0 or sum(sizes.unpack(file.read(sizes.size))) > room):
            return False
        start += length
    return True


def _count_in_chunk(chunk: bytes, vlr: lazrs.LazVlr, claimed: int) -> int:
    """The points in a chunk that does not state their number.

    The decoder uses up the chunk's last byte with its last point, which shows whether a count
    is too low (it decodes without that byte) or too high (it does not decode at all).
    """

    def decodes(count: int, data: bytes) -> bool:
        points = np.empty(count * vlr.item_size(), np.uint8)
        try:
            table = [(count, len(data))]
            lazrs.decompress_points_with_chunk_table(data, vlr.record_data(), points, table)
        except lazrs.LazrsError:
            return False
        return True

    # Allow for the few bytes that some encoders add after the last point.
    plausible = 0 < claimed <= vlr.chunk_size()
    if plausible and decodes(claimed, chunk) and not decodes(claimed, chunk[:-4]):
        return claimed
    low, high = 0, min(vlr.chunk_size(), 200 * len(chunk))
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if decodes(middle, chunk) else (low, middle - 1)
    return low
