"""A survey flight over a simulated landscape, with errors of known size.

The geometry here is scipy's and not that of `lidarkit.survey`, so that each checks the other.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.transform import Rotation

from lidarkit.core.crs import same_crs, with_crs
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.io.points import write_points
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.aircraft import fly_through, planned_lines
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.rays import trace
from lidarkit.simulate.scanner import _MAX_PULSES, _SPEED
from lidarkit.survey.georeferencing import Mounting, mounting_or_zeros
from lidarkit.survey.planning import FlightPlan
from lidarkit.survey.settings import ScanSettings

_RATE = 100.0  # Trajectory rows a second.
_POSE = {"dx": "x", "dy": "y", "dz": "z", "roll": "roll", "pitch": "pitch", "heading": "heading"}
_TO_MAP = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]])  # North, east, down to x, y, z.
_UNIT_RANGE = 500.0  # Metres at which a white, level surface has an intensity of 4000.

Line = tuple[float, float, float]


@dataclass(frozen=True, eq=False, repr=False)
class Flight(Result):
    """What a simulated flight delivers, and the truth behind it.

    Attributes
    ----------
    cloud : xarray.Dataset
        The points as they are computed without knowing the errors. `classification` is true.
    trajectory : pandas.DataFrame
        As recorded, so without the strips' errors.
    truth : xarray.Dataset
        The same points where they belong. Only the range noise is left in them.
    mounting : Mounting
        The true mounting.
    """

    cloud: xr.Dataset
    trajectory: pd.DataFrame
    truth: xr.Dataset
    mounting: Mounting

    def _card(self) -> Card:
        strips = len(np.unique(self.cloud["point_source_id"]))
        facts = {"Holds": f"{self.cloud.sizes['point']:,} points in {strips} strips"}
        return Card("Flight", facts, simulated=True)


def fly(
    land: Landscape,
    lines: Sequence[Line] | FlightPlan | None = None,
    *,
    mounting: Mounting | None = None,
    applied: Mounting | None = None,
    strip_errors: Mapping[int, Mapping[str, float]] | None = None,
    field_of_view: float = 50.0,
    density: float = 2.0,
    range_noise: float = 0.02,
    seed: int = 0,
) -> Flight:
    """Fly an oscillating scanner over a landscape, through gusts and a crosswind.

    Parameters
    ----------
    land : Landscape
        From `lk.simulate.landscape`.
    lines : list of (azimuth, offset, height), or FlightPlan, optional
        For each strip: degrees from north, metres to the right of the landscape's middle, and
        metres above its ground. By default a calibration pattern of six strips: back and forth,
        across, and two side by side from higher up. A plan brings its own scanner settings.
    mounting, applied : Mounting, optional
        The true mounting, and the one that the cloud is computed with. By default, all zeros.
    strip_errors : dict, optional
        By strip id from 1, what the recorded trajectory lacks: `dx`, `dy`, `dz` in metres, `roll`,
        `pitch`, `heading` in degrees, and each with `_drift` per second from the line's middle.
    field_of_view : float
        From edge to edge of the swath, in degrees.
    density : float
        Pulses per m² in the lowest strip. Higher ones have the same pulse rate.
    range_noise : float
        The standard deviation of a range, in metres.
    seed : int
        Chooses the weather and the noise.
    """
    if not isinstance(land, Landscape):
        raise LidarkitError(f"fly needs lk.simulate.landscape(), not {type(land).__name__}.")
    require_between(0, np.inf, "metres", range_noise=range_noise)
    require_count(0, seed=seed)
    true, applied = mounting_or_zeros(mounting), mounting_or_zeros(applied)
    ends, settings = _route(land, lines, field_of_view, density)
    errors = _checked_errors(strip_errors or {}, len(ends))
    rng = np.random.default_rng([land.seed, seed, 3])
    trajectory, windows = fly_through(ends, settings.speed, _RATE, rng)
    trajectory.attrs["crs"] = land.crs.to_wkt()
    if np.ptp(windows, axis=1).sum() * settings.pulse_rate > _MAX_PULSES:
        raise LidarkitError(
            f"A flight is limited to {_MAX_PULSES:,} pulses. Lower the density or size."
        )

    strips = []
    for number, (start, end) in enumerate(windows, 1):
        recorded = trajectory[trajectory["time"].between(start - 1, end + 1)]
        flown, elapsed = recorded.copy(), recorded["time"] - (start + end) / 2
        for name, error in errors.get(number, {}).items():
            drifts = name.endswith("_drift")
            flown[_POSE[name.removesuffix("_drift")]] += error * (elapsed if drifts else 1)
        time = np.arange(start, end, 1 / settings.pulse_rate)
        phase = (time - start) * settings.scan_rate + rng.random()
        mirror = np.radians(settings.field_of_view / 2) * (4 * np.abs(phase % 1 - 0.5) - 1)
        origins, directions = _rays(flown, time, mirror, true)
        echoes = trace(land, origins, directions, int(rng.integers(2**16)))
        pulse, ranges = echoes.pulse, echoes.range + rng.normal(0, range_noise, len(echoes.pulse))
        truth = origins[pulse] + ranges[:, None] * directions[pulse]
        origins, directions = _rays(recorded, time[pulse], mirror[pulse], applied)
        believed = ranges - true.range_offset + applied.range_offset
        heading = np.radians(
            np.interp(time[pulse], recorded["time"], np.unwrap(recorded["heading"], period=360))
        )
        right = directions[:, 0] * np.cos(heading) - directions[:, 1] * np.sin(heading)
        power = (
            4000 * echoes.strength * (_UNIT_RANGE / ranges) ** 2 * rng.lognormal(0, 0.1, len(pulse))
        )
        strips.append(
            {
                "computed": (origins + believed[:, None] * directions).round(3),
                "truth": truth,
                "intensity": power.round().clip(1, 65535).astype(np.uint16),
                "return_number": echoes.return_number,
                "number_of_returns": echoes.number_of_returns,
                "classification": echoes.classification,
                "scan_angle": np.degrees(np.arctan2(right, -directions[:, 2])).astype(np.float32),
                "point_source_id": np.full(len(pulse), number, np.uint16),
                "gps_time": time[pulse],
            }
        )
    variables = {name: np.concatenate([strip[name] for strip in strips]) for name in strips[0]}
    computed, truth = variables.pop("computed"), variables.pop("truth")

    def cloud_at(xyz: np.ndarray) -> xr.Dataset:
        columns = dict(zip("xyz", xyz.T.copy(), strict=True)) | variables
        cloud = xr.Dataset({name: ("point", values) for name, values in columns.items()})
        return with_crs(cloud.assign_attrs(simulated=1), land.crs)

    return Flight(cloud_at(computed), trajectory, cloud_at(truth), true)


def strips_file() -> Path:
    """The path of simulated strips that disagree by some centimetres: a notebook's stand-in."""
    errors = {
        1: {"dz": 0.06},
        2: {"dz": -0.04, "roll": 0.01},
        3: {"dz_drift": 0.008},
        4: {"dz": -0.05},
    }
    lines = [(90, -50, 350), (270, 0, 350), (90, 50, 350), (0, 0, 350)]
    flight = fly(landscape(relief=15, forest=0.2), lines, strip_errors=errors, density=4)
    return write_points(
        flight.cloud, cache_folder() / "simulated" / "simulated_strips.laz", overwrite=True
    )


def _route(
    land: Landscape, lines: Sequence[Line] | FlightPlan | None, field_of_view: float, density: float
) -> tuple[np.ndarray, ScanSettings]:
    if isinstance(lines, FlightPlan):
        if not same_crs(lines.lines.crs, land.crs):
            raise LidarkitError("The plan is not in the landscape's CRS. Plan it on land.dem().")
        return planned_lines(lines), lines.settings
    require_positive("pulses per m²", density=density)
    require_between(1, 120, "degrees", field_of_view=field_of_view)
    ground, summit = float(np.median(land._ground)), float(land._ground.max()) + 40
    if lines is None:
        low, aside = max(land.size, 3 * (summit - ground)), 0.3 * land.size
        lines = [(azimuth, 0.0, low) for azimuth in (90, 270, 0, 180)]
        lines += [(90, aside, 1.5 * low), (270, aside, 1.5 * low)]
    try:
        azimuth, offset, height = np.array(lines, float).reshape(len(lines), 3).T
    except (TypeError, ValueError):
        azimuth = offset = height = np.empty(0)
    if not len(height) or not np.isfinite(azimuth + offset + height).all():
        raise LidarkitError(
            "lines must list (azimuth, offset, height) for each strip, or be a plan."
        )
    if height.min() < summit - ground:
        raise LidarkitError(f"A line must be {summit - ground:.0f} m high to clear this landscape.")
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    x, y = np.add(land.origin, land.size / 2)
    middle = np.column_stack([x + offset * cosine, y - offset * sine, ground + height])
    reach = land.size / 2 * (np.abs(sine) + np.abs(cosine)) + 0.08 * height
    half = reach[:, None] * np.column_stack([sine, cosine, 0 * sine])
    swath = 2 * height.min() * np.tan(np.radians(field_of_view / 2))
    # The mirror's rate makes points as far apart along the strip as across it.
    rates = {"pulse_rate": density * swath * _SPEED, "scan_rate": _SPEED * np.sqrt(density) / 2}
    settings = ScanSettings(height=height.min(), field_of_view=field_of_view, speed=_SPEED, **rates)
    return np.stack([middle - half, middle + half], axis=1), settings


def _checked_errors(
    errors: Mapping[int, Mapping[str, float]], strips: int
) -> Mapping[int, Mapping[str, float]]:
    for strip, own in errors.items():
        if strip not in range(1, strips + 1):
            raise LidarkitError(
                f"strip_errors names strip {strip!r}, but they run from 1 to {strips}."
            )
        if unknown := [name for name in own if name.removesuffix("_drift") not in _POSE]:
            raise LidarkitError(
                f"{unknown[0]!r} is not an error of a strip. There are {', '.join(_POSE)}, and "
                "each of those with _drift."
            )
        require_between(-20, 20, "", **own)
    return errors


def _rays(
    poses: pd.DataFrame, time: np.ndarray, mirror: np.ndarray, mounting: Mounting
) -> tuple[np.ndarray, np.ndarray]:
    """Where each pulse leaves the scanner, and its direction on the map."""
    order = ["heading", "pitch", "roll"]
    body = (
        _TO_MAP
        @ Rotation.from_euler("ZYX", poses[order].to_numpy(copy=True), degrees=True).as_matrix()
    )
    boresight = Rotation.from_euler(
        "ZYX", [getattr(mounting, name) for name in order], degrees=True
    )
    scanner = body @ boresight.as_matrix()
    origins = poses[["x", "y", "z"]].to_numpy() + body @ mounting.lever_arm

    def at_pulses(vectors: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(time, poses["time"], part) for part in vectors.T])

    angle = (1 + mounting.scale) * mirror[:, None]
    directions = np.sin(angle) * at_pulses(scanner[..., 1]) + np.cos(angle) * at_pulses(
        scanner[..., 2]
    )
    return at_pulses(origins), directions / np.linalg.norm(directions, axis=1, keepdims=True)
