"""A faultless airborne survey of a simulated landscape."""

from pathlib import Path

import numpy as np
import xarray as xr

from lidarkit.core.cloud import GROUND, HIGH_NOISE, LOW_NOISE
from lidarkit.core.crs import with_crs
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.io.points import write_points
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.rays import trace

_SPEED = 55.0  # m/s
_HALF_ANGLE = np.radians(18.0)
_MAX_PULSES = 30_000_000


def scan(
    land: Landscape,
    *,
    density: float = 5.0,
    range_noise: float = 0.02,
    outliers: float = 1e-4,
    leaf_density: float = 0.3,
    seed: int = 0,
) -> xr.Dataset:
    """Survey a landscape in overlapping east-west strips. `classification` holds the true classes.

    Parameters
    ----------
    land : Landscape
        From `lk.simulate.landscape`.
    density : float
        Pulses per m² where two strips overlap, which is almost everywhere.
    range_noise : float
        The standard deviation of a range, in metres.
    outliers : float
        The share of echoes that are false: far below the ground (class 7) or in the air (class 18).
    leaf_density : float
        The chance that a pulse meets foliage in a metre of crown. More leaves less ground.
    seed : int
        Chooses the noise.
    """
    if not isinstance(land, Landscape):
        raise LidarkitError(f"scan needs lk.simulate.landscape(), not {type(land).__name__}.")
    require_positive("pulses per m²", density=density)
    require_between(0, np.inf, "", range_noise=range_noise, leaf_density=leaf_density)
    require_between(0, 0.5, "", outliers=outliers)
    require_count(0, seed=seed)
    if density * land.size**2 > _MAX_PULSES:
        raise LidarkitError(
            f"A scan is limited to {_MAX_PULSES:,} pulses. Lower the density or size."
        )
    rng = np.random.default_rng([land.seed, seed, 2])
    strips = [_strip(rng, land, number, density / 2) for number in range(3)]
    origins, directions, time, angle, strip = (
        np.concatenate(part) for part in zip(*strips, strict=True)
    )
    echoes = trace(land, origins, directions, int(rng.integers(2**16)), leaf_density)
    pulse, count = echoes.pulse, len(echoes.pulse)

    ranges, classes = echoes.range + rng.normal(0, range_noise, count), echoes.classification.copy()
    false = rng.random(count) < outliers
    late = false & (classes == GROUND)  # A pulse that bounced twice comes back late.
    early = false & ~late & (echoes.return_number == 1)  # A bird, or haze.
    ranges[late] += rng.uniform(2, 15, late.sum())
    ranges[early] -= rng.uniform(25, 60, early.sum())
    classes[late], classes[early] = LOW_NOISE, HIGH_NOISE
    x, y, z = (origins[pulse] + ranges[:, None] * directions[pulse]).round(3).T
    intensity = 4000 * echoes.strength * (np.median(ranges) / ranges) ** 2 if count else ranges
    variables = {
        "x": x,
        "y": y,
        "z": z,
        "intensity": (intensity * rng.lognormal(0, 0.1, count)).clip(1, 65535).astype(np.uint16),
        "return_number": echoes.return_number,
        "number_of_returns": echoes.number_of_returns,
        "classification": classes,
        "scan_angle": np.degrees(angle[pulse]).astype(np.float32),
        "point_source_id": strip[pulse],
        "gps_time": time[pulse],
    }
    half = land.size / 2
    within = np.maximum(np.abs(x - land.origin[0] - half), np.abs(y - land.origin[1] - half)) < half
    cloud = xr.Dataset({name: ("point", values[within]) for name, values in variables.items()})
    return with_crs(cloud.assign_attrs(simulated=1), land.crs)


def survey_file() -> Path:
    """The path of a simulated, classified survey: the notebooks' stand-in for real data."""
    return write_points(
        scan(landscape()), cache_folder() / "simulated" / "simulated_survey.laz", overwrite=True
    )


def _strip(
    rng: np.random.Generator, land: Landscape, number: int, density: float
) -> tuple[np.ndarray, ...]:
    """Origin, direction, time, scan angle and strip id of each pulse of one zigzag strip."""
    swath, spacing, sense = 0.9 * land.size, density**-0.5, 1 if number % 2 == 0 else -1
    height = max(swath / 2 / np.tan(_HALF_ANGLE), 3 * np.ptp(land._ground) + 100)
    flown = np.arange(int(density * swath * (land.size + 4))) / (density * swath)
    sweep = 2 * np.abs((flown / spacing + rng.random()) % 2 - 1) - 1
    angle = sweep * np.arctan(swath / 2 / height) + rng.normal(
        0, 0.1 * spacing / height, len(flown)
    )
    origins = np.column_stack(
        [
            land.origin[0] + land.size / 2 + sense * (flown - land.size / 2 - 2),
            land.origin[1] + land.size * (0.1 + 0.4 * number) + 0.8 * np.sin(flown / 40 + number),
            np.median(land._ground) + height + np.sin(flown / 70),
        ]
    )
    # Flying east, the right-hand side is south.
    pitch = 0.3 * spacing / height * np.sin(flown / 3)
    directions = np.column_stack([pitch, -sense * np.sin(angle), -np.cos(angle)])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    time = 300_000 + 240 * number + flown / _SPEED
    return origins, directions, time, angle, np.full(len(flown), number + 1, np.uint16)
