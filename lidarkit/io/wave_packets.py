"""The wave packets of LAS 1.3 and 1.4 (point formats 4, 5, 9 and 10)."""

import struct
from pathlib import Path

import numpy as np
import xarray as xr

from lidarkit.core.attributes import Texts
from lidarkit.core.crs import crs_of, with_crs
from lidarkit.core.files import note_input
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.las_layout import LasSource
from lidarkit.io.las_reader import Bounds, read_las
from lidarkit.io.wave_rows import companion, cut_rows, new_waveforms, whole_only

_DESCRIPTOR = np.dtype(
    [
        ("bits", "u1"),
        ("compression", "u1"),
        ("count", "<u4"),
        ("spacing_ps", "<u4"),
        ("gain", "<f8"),
        ("offset", "<f8"),
    ]
)
_MOST_RETURNS = 15


def read_wave_packets(
    path: Path, samples: Path | None, bounds: Bounds | None, skip_truncated: bool
) -> xr.Dataset:
    """One waveform for each packet, however many points share it."""
    cloud = read_las(path, bounds)
    source = cloud.attrs["las_header"].source
    if "wavepacket_index" not in cloud or not cloud["wavepacket_index"].values.any():
        where = " within those bounds" if bounds else ""
        raise LidarkitError(
            f"{path} has no point with a waveform{where} ({source}). "
            "lk.waveform.rasterize_returns works from the points alone."
        )
    if bare := np.count_nonzero(cloud["wavepacket_index"].values == 0):
        warn(f"{bare:,} points of {path.name} have no waveform; lk.read_points reads them.")
    store, base = (samples, 0) if samples else _store(path, source)
    points = cloud.isel(point=cloud["wavepacket_index"].values > 0)
    order = np.lexsort(
        [points[n].values for n in ("return_point_wave_location", "wavepacket_offset")]
    )
    points = points.isel(point=order)
    offsets, first, packet = np.unique(
        points["wavepacket_offset"].values, return_index=True, return_inverse=True
    )
    forms = _descriptors(path, source, points["wavepacket_index"].values[first])
    counts, widths = forms["count"].astype(np.int64), forms["bits"].astype(np.int64) // 8
    if (short := points["wavepacket_size"].values[first] < counts * widths).any():
        raise LidarkitError(
            f"{short.sum():,} packets of {path} are truncated: they are shorter than their "
            "descriptor says. Export the file again."
        )
    whole = offsets.astype(float) + base + counts * widths <= store.stat().st_size
    whole_only(whole, store, skip_truncated)

    time = points["return_point_wave_location"].values.astype(float) / 1000
    place = np.column_stack([points[name].values for name in "xyz"])
    step = 1000 * np.column_stack([points[f"{name}_t"].values for name in "xyz"]).astype(float)
    step *= _way(place, step, time, packet)
    rank = np.minimum(np.arange(len(packet)) - first[packet], _MOST_RETURNS - 1)
    recorded = np.full((len(first), rank.max() + 1), np.nan, np.float32)
    recorded[packet, rank] = time
    first, forms = first[whole], forms[whole]
    strip, gps_time = (points[name].values[first] for name in ("point_source_id", "gps_time"))
    waves = new_waveforms(
        cut_rows(store, offsets[whole].astype(np.int64) + base, counts[whole], widths[whole]),
        place[first] - time[first, None] * step[first],
        step[first],
        spacing_ns=forms["spacing_ps"] / 1000,
        pulse=_pulses(gps_time, step[first]),
        gps_time=gps_time,
        point_source_id=strip,
        volts_per_count=forms["gain"],
        volts_at_zero=forms["offset"],
        recorded_ns=recorded[whole],
    )
    waves.attrs["sources"] = Texts(dict.fromkeys(note_input(path) + note_input(store)))
    return with_crs(
        waves.assign_attrs({"simulated": 1} if is_simulated(cloud) else {}), crs_of(cloud)
    )


def _store(path: Path, source: LasSource) -> tuple[Path, int]:
    """The file that holds the packets, and the place in it from which their offsets count."""
    start = struct.unpack_from("<Q", source.block, 227)[0] if len(source.block) >= 235 else 0
    is_external = source.block[6] & 6 == 4
    return (path, start) if start and not is_external else (companion(path, ".wdp", ".wdz"), 0)


def _descriptors(path: Path, source: LasSource, indices: np.ndarray) -> np.ndarray:
    table = np.zeros(256, _DESCRIPTOR)
    for record in source.records + source.extended_records:
        if record.user == "LASF_Spec" and 100 <= record.number < 355 and len(record.data) >= 26:
            table[record.number - 99] = np.frombuffer(record.data, _DESCRIPTOR, 1)[0]
    for index in np.unique(indices):
        form = table[index]
        if not (form["count"] and form["spacing_ps"]):
            raise LidarkitError(
                f"{path} lacks waveform descriptor {index}, which says how its packets are laid "
                "out. Some programs drop it: go back to the file as it was delivered."
            )
        if form["compression"] or form["bits"] not in (8, 16, 32):
            raise LidarkitError(
                f"The packets of {path} have {form['bits']} bits a sample and compression "
                f"{form['compression']}. Export them uncompressed, with 8, 16 or 32 bits."
            )
    return table[indices]


def _way(place: np.ndarray, step: np.ndarray, time: np.ndarray, packet: np.ndarray) -> int:
    """1 if the file's vectors point along the beam, or -1 if back at the sensor, as is usual.

    Writers differ. Two returns in one packet show which it is; failing those, beams point down.
    """
    pair = np.flatnonzero((np.diff(packet) == 0) & (np.diff(time) > 0))
    votes = np.sign(((place[pair + 1] - place[pair]) * step[pair]).sum(axis=1)).sum()
    return 1 if (votes or -np.median(step[:, 2])) > 0 else -1


def _pulses(gps_time: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Number the pulses. A sensor that records only near echoes gives one several packets."""
    order = np.argsort(gps_time, kind="stable")
    turn = np.abs(np.diff(step[order], axis=0)).sum(axis=1) / np.abs(step).max().clip(1e-30)
    same = (np.diff(gps_time[order]) == 0) & (turn < 1e-4) & (gps_time[order][1:] != 0)
    pulse = np.empty(len(order), np.int64)
    pulse[order] = np.r_[0, np.cumsum(~same)]
    return pulse
