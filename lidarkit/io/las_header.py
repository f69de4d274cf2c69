"""A cloud's `attrs["las_header"]`: its LAS file's header and records, as text that netCDF holds."""

import base64
import json
import zlib
from typing import Any

import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.las_layout import LasSource, Record

_FORMAT_VERSION = 1
# A larger record, which in practice holds waveforms, stays out of the text that notebooks show.
_MAX_RECORD_BYTES = 2**20


class StoredHeader(str):
    """Text that describes a `LasSource` in full, and that has the attributes of one."""

    source: LasSource

    def __new__(cls, source: LasSource) -> "StoredHeader":
        text = super().__new__(cls, f"{source!r}; {_encoded(source)}")
        text.source = source
        return text

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.source, name)

    def __repr__(self) -> str:
        return repr(self.source)

    def __format__(self, spec: str) -> str:
        return format(repr(self), spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredHeader, (self.source,)

    def __deepcopy__(self, memo: object) -> "StoredHeader":
        return self


def source_of(cloud: xr.Dataset) -> LasSource | None:
    """The header and records of the LAS file that a cloud came from, if it did."""
    kept = cloud.attrs.get("las_header")
    if kept is None or isinstance(kept, LasSource):
        return kept
    if isinstance(kept, StoredHeader):
        return kept.source
    way_out = "To go on without it: del cloud.attrs['las_header']."
    try:
        stored = json.loads(zlib.decompress(base64.b64decode(kept.rpartition("; ")[2])))
        if stored["format_version"] > _FORMAT_VERSION:
            raise LidarkitError(
                f"{name_of(cloud)} has a LAS header stored by a later lidarkit. Update lidarkit. "
                + way_out
            )
        records, extended = (
            tuple(Record(user, n, *map(bytes.fromhex, data)) for user, n, *data in stored[key])
            for key in ("records", "extended_records")
        )
        block, padding, lost = (*map(bytes.fromhex, stored["bytes"]), stored["left_out"])
    except (ValueError, TypeError, KeyError, AttributeError, zlib.error) as error:
        raise LidarkitError(f"{name_of(cloud)} has a damaged LAS header. {way_out}") from error
    if lost:
        warn(
            f"{name_of(cloud)} was stored without its large LAS records ({', '.join(lost)}), such "
            "as waveforms. Only the LAS file that it came from has them."
        )
    return LasSource(block, records, extended, padding)


def _encoded(source: LasSource) -> str:
    def listed(records: tuple[Record, ...]) -> list[Any]:
        small = (r for r in records if len(r.data) <= _MAX_RECORD_BYTES)
        return [(r.user, r.number, r.description.hex(), r.data.hex()) for r in small]

    large = (r for r in source.extended_records if len(r.data) > _MAX_RECORD_BYTES)
    stored = {
        "format_version": _FORMAT_VERSION,
        "bytes": [source.block.hex(), source.padding.hex()],
        "records": listed(source.records),
        "extended_records": listed(source.extended_records),
        "left_out": [f"{r.user} {r.number}" for r in large],
    }
    return base64.b64encode(zlib.compress(json.dumps(stored).encode())).decode()
