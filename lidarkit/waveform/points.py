"""Samples and echoes as points in space."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.cloud import UNCLASSIFIED
from lidarkit.core.crs import crs_of, with_crs
from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError
from lidarkit.io.las_reader import MAX_POINTS
from lidarkit.io.wave_rows import placement
from lidarkit.surface import reproject as reproject_points
from lidarkit.waveform.decomposition import decompose, echo_table, sample_rows
from lidarkit.waveform.noise import backgrounds


def place_samples(waves: xr.Dataset, *, threshold: float | None = 4.0) -> xr.Dataset:
    """The samples as a point cloud, with `amplitude` above the baseline, `waveform` and `time_ns`.

    Only those more than `threshold` standard deviations of the noise above the baseline are
    placed; None places all.
    """
    placement(waves, "place_samples")
    samples = sample_rows(waves)
    _, baseline, noise = backgrounds(samples)
    least = -np.inf if threshold is None else (baseline + threshold * noise)[:, None]
    if (count := np.count_nonzero(chosen := samples > least)) > MAX_POINTS:
        raise LidarkitError(
            f"That would be {count:,} points, and one cloud may hold {MAX_POINTS:,}. Raise the "
            "threshold, or place a part of the waveforms."
        )
    row, column = np.nonzero(chosen)
    amplitude = (samples[chosen] - baseline[row]).astype(np.float32)
    return _cloud(waves, row, column * waves["spacing_ns"].values[row], amplitude=amplitude)


def place_echoes(waves: xr.Dataset, echoes: pd.DataFrame | None = None) -> xr.Dataset:
    """Echoes as a point cloud that every other step accepts.

    Besides return numbers, it has each echo's `amplitude`, `sigma_ns`, `waveform` and `time_ns`.
    `intensity` is the echo's area in counts × ns, up to 65,535. Without `echoes`, the waveforms
    are decomposed with the default settings.
    """
    placement(waves, "place_echoes")
    echoes = decompose(waves) if echoes is None else echoes
    echoes = echo_table(echoes, "place_echoes", waves.sizes["waveform"])
    row, time = echoes["waveform"].to_numpy(), echoes["time_ns"].to_numpy()
    pulse = pulses_of(waves)[row]
    order = np.lexsort([along_beam(waves)[row] + time, pulse])
    _, first, member, total = np.unique(
        pulse[order], return_index=True, return_inverse=True, return_counts=True
    )
    amplitude, sigma = (echoes[n].to_numpy(np.float32)[order] for n in ("amplitude", "sigma_ns"))
    return _cloud(
        waves,
        row[order],
        time[order],
        intensity=(amplitude * sigma * np.sqrt(2 * np.pi)).round().clip(0, 65535).astype(np.uint16),
        return_number=(np.arange(len(row)) - first[member] + 1).clip(max=15).astype(np.uint8),
        number_of_returns=total[member].clip(max=15).astype(np.uint8),
        classification=np.full(len(row), UNCLASSIFIED, np.uint8),
        amplitude=amplitude,
        sigma_ns=sigma,
    )


def reproject(waves: xr.Dataset, crs: Any) -> xr.Dataset:
    """The same waveforms in another coordinate system, as `lk.reproject` does it for a cloud."""
    placement(waves, "reproject")
    rows, span = np.arange(waves.sizes["waveform"]), 200.0
    ends = _cloud(waves, np.r_[rows, rows], np.repeat([0, span], len(rows)))
    ends = reproject_points(ends, crs)
    moved: dict[str, tuple] = {}
    for axis in "xyz":
        start, end = np.split(ends[axis].values, 2)
        moved |= {axis: ("waveform", start), f"d{axis}": ("waveform", (end - start) / span)}
    return with_crs(waves.assign(moved), crs_of(ends))


def pulses_of(waves: xr.Dataset) -> np.ndarray:
    """Each waveform's pulse, numbered from 0. Pulses of files that were joined stay apart."""
    if "pulse" not in waves:
        return np.arange(waves.sizes["waveform"])
    keys = pd.DataFrame({n: waves[n].values for n in ("pulse", "gps_time") if n in waves})
    return keys.groupby(list(keys), dropna=False).ngroup().to_numpy()


def along_beam(waves: xr.Dataset) -> np.ndarray:
    """By how many ns each waveform begins after some one waveform of its pulse."""
    start, step = placement(waves, "This")
    _, first, pulse = np.unique(pulses_of(waves), return_index=True, return_inverse=True)
    return ((start - start[first[pulse]]) * step).sum(axis=1) / (step**2).sum(axis=1)


def _cloud(waves: xr.Dataset, row: np.ndarray, time: np.ndarray, **more: np.ndarray) -> xr.Dataset:
    variables = {a: waves[a].values[row] + time * waves[f"d{a}"].values[row] for a in "xyz"}
    variables |= {n: waves[n].values[row] for n in ("gps_time", "point_source_id") if n in waves}
    variables |= more | {"waveform": row.astype(np.uint32), "time_ns": time.astype(np.float32)}
    cloud = xr.Dataset({k: ("point", v) for k, v in variables.items()}, attrs=provenance(waves))
    return with_crs(cloud, crs_of(waves))
