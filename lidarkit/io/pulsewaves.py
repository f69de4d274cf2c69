"""PulseWaves 0.3: pulses in a .pls file, and their samples in a .wvs file."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.crs import parse_crs, with_crs
from lidarkit.core.files import note_input
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.las_crs import read_crs
from lidarkit.io.las_layout import LasSource, Record
from lidarkit.io.las_reader import Bounds, explained, inside
from lidarkit.io.wave_rows import companion, cut_rows, new_waveforms, whole_only

SIGNATURE = b"PulseWavesPulse"
_RECORD = struct.Struct("<16sI4xq64x")
_COMPOSITION = struct.Struct("<I8xHHf")
_SAMPLING = struct.Struct("<I4xBBxBffBBHIH2xfI")
_PULSE = {
    "names": ["time", "offset", "anchor", "target", "first", "descriptor"],
    "formats": ["<i8", "<i8", "3<i4", "3<i4", "<i2", "u1"],
    "offsets": [0, 8, 16, 28, 40, 44],
}
_OUTGOING, _RETURNING = 1, 2


class _Sampling(NamedTuple):
    size: int
    kind: int
    channel: int
    duration_bits: int
    duration_scale: float
    duration_offset: float
    segment_bits: int
    count_bits: int
    segments: int
    samples: int
    sample_bits: int
    spacing_ns: float
    compression: int


def read_pulsewaves(
    path: Path, samples: Path | None, bounds: Bounds | None, skip: bool, channel: int | None
) -> xr.Dataset:
    """One waveform for each returning segment."""
    with explained(path):
        header, records, pulses = _read_pulses(path)
    time_scale, time_offset = struct.unpack_from("<2d", header, 224)
    scale, offset = np.frombuffer(header, "<f8", 6, 256).reshape(2, 3)
    anchor = pulses["anchor"] * scale + offset
    # The target lies 1000 sampling units along the beam.
    step = (pulses["target"].astype(float) - pulses["anchor"]) * scale / 1000
    wanted = np.ones(len(pulses), bool)
    if bounds is not None:
        wanted = inside(bounds, *(anchor + pulses["first"][:, None] * step).T[:2])
    store = samples or companion(path, ".wvs", ".wvz")
    with store.open("rb") as file:
        if file.read(20) != b"PulseWavesWaves".ljust(20, b"\0"):
            raise LidarkitError(f"{store} is not an uncompressed PulseWaves file of waves.")

    parts, whole = [], np.ones(len(pulses), bool)
    with explained(path):
        for index in np.unique(pulses["descriptor"][wanted]):
            if (descriptor := records.get(("PulseWaves_Spec", 200_000 + int(index)))) is None:
                raise LidarkitError(f"{path} lacks pulse descriptor {index}. Export it again.")
            chosen = np.flatnonzero(wanted & (pulses["descriptor"] == index))
            cursor = _Cursor(store, pulses["offset"][chosen])
            parts += _segments(path, descriptor, cursor, chosen)
            whole[chosen] = cursor.whole
    whole_only(whole[wanted], store, skip)
    if not parts:
        raise LidarkitError(f"{path} has no pulses{' within those bounds' if bounds else ''}.")
    table = pd.concat(parts).sort_values("pulse", kind="stable")
    table = table[whole[table["pulse"]] & (table["count"] > 0)]
    rows = _one_channel(path, table[table["kind"] == _RETURNING], channel)
    pulse = rows["pulse"].to_numpy()
    variables = {name: rows[name].to_numpy() for name in ("spacing_ns", "pulse", "channel")}
    variables["gps_time"] = pulses["time"][pulse] * time_scale + time_offset
    sent = table[table["kind"] == _OUTGOING].drop_duplicates("pulse").set_index("pulse")
    if len(sent):
        variables["outgoing"] = _cut(store, sent.reindex(pulse, fill_value=0))
    waves = new_waveforms(
        _cut(store, rows),
        anchor[pulse] + rows["duration"].to_numpy()[:, None] * step[pulse],
        step[pulse] / rows["unit_ns"].to_numpy()[:, None],
        **variables,
    )
    waves.attrs["sources"] = note_input(path) + note_input(store)
    system = [
        Record("LASF_Projection", number, b"", data)
        for (user, number), data in records.items()
        if user == "PulseWaves_Proj"
    ]
    crs = read_crs(LasSource(b"", tuple(system), (), b""))
    if crs is None and np.abs(np.linalg.norm(anchor, axis=1) - 6.37e6).max() < 4e4 < abs(
        anchor[0, 2]
    ):
        warn(f"{path.name} names no CRS; its coordinates were taken as Earth-centred WGS 84.")
        crs = parse_crs("EPSG:4978")
    return with_crs(waves, crs)


def _read_pulses(path: Path) -> tuple[bytes, dict[tuple[str, int], bytes], np.ndarray]:
    data = np.memmap(path, np.uint8, "r")
    header = data[:352].tobytes()
    at, start, count, form, size, compression = struct.unpack_from("<HqqI4xII", header, 174)
    if form or compression:
        raise LidarkitError(f"{path} holds compressed pulses. Unpack it to .pls with pulsezip.")
    end = start + count * size
    if not (size >= 48 and 352 <= start <= end <= len(data)):
        raise LidarkitError(f"{path} is truncated, or its header is damaged. Copy it again.")
    found = []
    for _ in range(struct.unpack_from("<I", header, 216)[0]):
        user, number, length = _RECORD.unpack_from(data.data, at)
        at += _RECORD.size + max(length, 0)
        found.append((user, number, data[at - length : at]))
    # Appended records are read from the end of the file, and have their data before them.
    at = len(data) - _RECORD.size
    while at >= end:
        user, number, length = _RECORD.unpack_from(data.data, at)
        if number == 0xFFFFFFFF or not 0 <= length <= at - end:
            break
        found.append((user, number, data[at - length : at]))
        at -= length + _RECORD.size
    records = {(u.split(b"\0")[0].decode("latin-1"), n): d.tobytes() for u, n, d in found}
    return header, records, np.array(data[start:end]).view(np.dtype(_PULSE | {"itemsize": size}))  # type: ignore[call-overload]


class _Cursor:
    """A reading position in the waves of each of many pulses, which all have one layout."""

    def __init__(self, path: Path, offsets: np.ndarray) -> None:
        self._data = np.memmap(path, np.uint8, "r")
        self.at = np.where(offsets < 0, len(self._data) + 1, offsets.clip(max=len(self._data) + 1))

    @property
    def whole(self) -> np.ndarray:
        return self.at <= len(self._data)

    def number(self, which: np.ndarray, bits: int, otherwise: int, kind: str = "u") -> np.ndarray:
        """The next field of some pulses, or a fixed value if the field has no bits."""
        if not bits:
            return np.full(len(which), otherwise)
        places = self.at[which, None] + np.arange(bits // 8)
        self.at[which] += bits // 8
        return (
            np.take(self._data, places, mode="clip").view(f"<{kind}{bits // 8}")[:, 0].astype(int)
        )


def _segments(
    path: Path, descriptor: bytes, cursor: _Cursor, pulse: np.ndarray
) -> list[pd.DataFrame]:
    """Where each segment of some pulses lies, in the file and along the beam."""
    at, extra, samplings, unit_ns = _COMPOSITION.unpack_from(descriptor)
    cursor.at += extra
    tables = []
    for _ in range(samplings):
        form = _Sampling(*_SAMPLING.unpack_from(descriptor, at))
        at += form.size
        if (
            form.compression
            or form.sample_bits not in (8, 16, 32)
            or not min(unit_ns, form.spacing_ns) > 0
        ):
            raise LidarkitError(
                f"{path} has samples of {form.sample_bits} bits, {form.spacing_ns:g} ns apart, "
                f"with compression {form.compression}. Export them uncompressed, with 8 or 16 bits."
            )
        segments = cursor.number(np.arange(len(pulse)), form.segment_bits, form.segments)
        for segment in range(segments.max()):
            which = np.flatnonzero((segments > segment) & cursor.whole)
            if not len(which):
                break
            duration = cursor.number(which, form.duration_bits, 0, "i")
            count = cursor.number(which, form.count_bits, form.samples)
            columns = {
                "pulse": pulse[which],
                "kind": form.kind,
                "channel": form.channel,
                "duration": duration * form.duration_scale + form.duration_offset,
                "unit_ns": unit_ns,
                "spacing_ns": form.spacing_ns,
                "offset": cursor.at[which],
                "count": count,
                "width": form.sample_bits // 8,
            }
            tables.append(pd.DataFrame(columns))
            cursor.at[which] += count * (form.sample_bits // 8)
    return tables


def _one_channel(path: Path, rows: pd.DataFrame, channel: int | None) -> pd.DataFrame:
    """Receivers of different gain see the same echoes, so one is kept for each pulse."""
    wanted = rows.groupby("pulse")["channel"].transform("first") if channel is None else channel
    kept, channels = rows[rows["channel"] == wanted], sorted(set(rows["channel"]))
    if not len(kept):
        raise LidarkitError(
            f"{path} has no returning waveform"
            + (f" on channel {channel}; it has {channels}." if channels else ".")
        )
    if channel is None and len(kept) < len(rows):
        warn(
            f"{path.name} has the channels {channels}. Each pulse's first was read, which leaves "
            f"out {len(rows) - len(kept):,} waveforms. Choose one with channel=."
        )
    return kept


def _cut(store: Path, rows: pd.DataFrame) -> np.ndarray:
    return cut_rows(store, *(rows[name].to_numpy() for name in ("offset", "count", "width")))
