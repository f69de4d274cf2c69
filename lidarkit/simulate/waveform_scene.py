"""Full waveforms over a patchwork of land cover."""

from pathlib import Path

import laspy
import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import parse_crs, with_crs
from lidarkit.core.files import replacing
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import require_between, require_count
from lidarkit.io.las_layout import WAVEFORM_DATA, Record
from lidarkit.io.las_reader import SIMULATED
from lidarkit.io.wave_rows import METRES_PER_NS, new_waveforms
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.parcels import RIVER, Patchwork, lay_out
from lidarkit.simulate.terrain import STEP

_SAMPLES, _LAYERS = 256, 4
_SIGMA_NS, _FOOTPRINT = 1.8, 0.12  # Standard deviations of the pulse, and of the beam in metres.
_BASELINE, _NOISE, _GAIN = 12.0, 1.2, 330.0
_DETECTABLE = 6 * _NOISE
_REFLECTANCE = np.array(
    [0.30, 0.28, 0.02, 0.12, 0.31, 0.34, 0.25]
)  # In the order of the materials.


def waveforms(seed: int = 0, *, size: int = 60, density: float = 4.0) -> xr.Dataset:
    """Simulated waveforms over fields, houses, trees and a river, as a file would give them.

    Each has 256 samples of 8 bits, 1 ns apart, with noise and a ringing receiver. `recorded_ns`
    holds the true times of the echoes that reach six times the noise.

    Parameters
    ----------
    size : int
        The side of the scene, in metres.
    density : float
        Pulses per square metre.
    """
    rng = checked_generator(seed, size, density)
    return scan_patchwork(lay_out(rng, size), rng, density)


def checked_generator(seed: int, size: int, density: float) -> np.random.Generator:
    """The random numbers for a scene of a size that fits in memory."""
    require_count(0, seed=seed, size=size)
    require_between(40, 500, "metres", size=size)
    require_between(0.1, 1e6 / size**2, "pulses per square metre at this size", density=density)
    return np.random.default_rng(seed)


def scan_patchwork(land: Patchwork, rng: np.random.Generator, density: float) -> xr.Dataset:
    """One strip flown northwards, 500 m above the middle."""
    size = len(land.ground) * STEP
    side = round(size * density**0.5)
    y, x = (
        (np.mgrid[:side, :side].reshape(2, -1) + rng.uniform(0.1, 0.9, (2, side**2))) * size / side
    )
    lean = (x - size / 2) / 500

    def at(layer: np.ndarray, height: np.ndarray | float = 0.0, order: int = 0) -> np.ndarray:
        """A layer's values where the beams are at some height above the ground."""
        places = [(size - y) / STEP - 0.5, (x - lean * height) / STEP - 0.5]
        return ndimage.map_coordinates(layer, places, order=order, mode="nearest")

    aloft = at(land.top)
    top, base, cover = (at(layer, aloft) for layer in (land.top, land.base, land.density))
    floor, material = at(land.solid), at(land.material)
    # The leaves stop the beam in a few clumps, each of which takes a share of what is left.
    deep = np.maximum(top - np.maximum(base, floor), 0)
    depths = np.sort(rng.beta(1, 1.6, (_LAYERS, len(x))), axis=0) * deep
    depths[0] *= 0.3
    present = (np.diff(depths, axis=0, prepend=-np.inf) > 0.6) & (top > floor)
    parts = rng.gamma(1.5, size=depths.shape) * present
    passes = (1 - 0.9 * cover) ** (parts / parts.sum(axis=0).clip(1e-9))
    left = np.cumprod(np.vstack([np.ones(len(x)), passes]), axis=0)
    leaf = 0.42 * at(land.traits[..., 1], aloft)
    hard = _REFLECTANCE[material] * at(land.tint)
    glint = (material == RIVER) & (rng.random(len(x)) < 0.3 * np.exp(-((lean / 0.03) ** 2)))
    energy = np.vstack([-np.diff(left, axis=0) * leaf, left[-1] * np.where(glint, 0.5, hard)])
    heights = np.vstack([top - depths, floor])
    # Rough or sloping targets stretch the pulse.
    slope = at(np.hypot(*np.gradient(land.ground + land.solid, STEP)).clip(0, 1))
    rough = np.minimum(0.3 * top, 0.25) * rng.uniform(0.4, 1.2, depths.shape)
    sigma = np.hypot(_SIGMA_NS, np.vstack([rough, _FOOTPRINT * slope]) / METRES_PER_NS)
    amplitude = _GAIN * energy * _SIGMA_NS / sigma * rng.lognormal(0, 0.1, energy.shape)

    step = (
        np.column_stack([lean, 0 * x, -np.ones(len(x))])
        * (METRES_PER_NS / np.hypot(1, lean))[:, None]
    )
    # Recording starts a little before the first target.
    to_ground = heights.max(axis=0) / -step[:, 2] + rng.uniform(24, 25, len(x))
    times = to_ground + heights / step[:, 2]
    foot = np.column_stack([x + _ORIGIN[0], y + _ORIGIN[1], at(land.ground, order=1)])
    truth = np.sort(
        np.where((amplitude >= _DETECTABLE) & (times < _SAMPLES - 1), times, np.nan), axis=0
    )
    waves = new_waveforms(
        _digitise(rng, times, amplitude, sigma),
        foot - step * to_ground[:, None],
        step,
        spacing_ns=np.ones(len(x)),
        pulse=np.arange(len(x)),
        gps_time=300_000 + np.arange(len(x)) / 1e5,
        recorded_ns=truth.T.astype(np.float32),
    )
    return with_crs(waves.assign_attrs(simulated=1), parse_crs(_CRS))


def _digitise(
    rng: np.random.Generator, times: np.ndarray, amplitude: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    samples = np.zeros((times.shape[1], _SAMPLES), np.float32)
    for time, height, width in zip(times, amplitude, sigma, strict=True):
        row = np.flatnonzero((height > 0.1) & (time < _SAMPLES))[:, None]
        column = time[row].astype(int) + np.arange(-10, 22)
        lag = column - time[row]
        pulse = np.exp(-0.5 * (lag / width[row]) ** 2) + 0.03 * np.exp(-0.5 * ((lag - 11) / 3) ** 2)
        samples[row, column.clip(0, _SAMPLES - 1)] += height[row] * pulse
    samples += _BASELINE + _NOISE * rng.standard_normal(samples.shape, np.float32)
    return samples.round(out=samples).clip(0, 255, out=samples)


def waveforms_file() -> Path:
    """The path of a simulated LAS 1.4 file with its .wdp beside it: a notebook's stand-in."""
    waves = waveforms()
    row, rank = np.nonzero(np.isfinite(times := waves["recorded_ns"].values))
    header = laspy.LasHeader(version="1.4", point_format=9)
    header.system_identifier, header.scales, header.offsets = (
        SIMULATED,
        np.full(3, 1e-3),
        np.r_[_ORIGIN, 0],
    )
    header.global_encoding.waveform_data_packets_external = True
    header.add_crs(parse_crs(_CRS))
    descriptor = laspy.vlrs.known.WaveformPacketVlr(100)
    descriptor.parsed_record = laspy.vlrs.known.WaveformPacketStruct(8, 0, _SAMPLES, 1000, 1.0, 0.0)
    header.vlrs.append(descriptor)
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(row), header=header))
    for axis in "xyz":
        step = waves[f"d{axis}"].values[row]
        setattr(las, axis, waves[axis].values[row] + times[row, rank] * step)
        las[f"{axis}_t"] = -step / 1000
    las.return_number, las.number_of_returns = rank + 1, np.bincount(row)[row]
    las.gps_time, las.return_point_wave_location = (
        waves["gps_time"].values[row],
        1000 * times[row, rank],
    )
    las.wavepacket_index[:], las.wavepacket_size[:] = 1, _SAMPLES
    las.wavepacket_offset = 60 + _SAMPLES * row
    path = cache_folder() / "simulated" / "simulated_waveforms.las"
    packets = Record(
        *WAVEFORM_DATA, b"Waveform data", waves["samples"].values.astype("u1").tobytes()
    )
    with replacing(path) as points, replacing(path.with_suffix(".wdp")) as samples:
        las.write(points)
        samples.write_bytes(packets.packed(extended=True))
    return path
