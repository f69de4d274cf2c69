"""The path and attitude of a simulated aircraft, and what its GNSS processing reports."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import interpolate, ndimage

from lidarkit.core.crs import crs_units
from lidarkit.errors import LidarkitError, require_count
from lidarkit.survey.planning import FlightPlan

_START = 300_000.0  # GPS week seconds.
_RUN_IN = 4.0  # Seconds of straight flight before and after a line.
_GRAVITY = 9.81


def fly_through(
    lines: np.ndarray, speed: float, rate: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray]:
    """A trajectory along lines of shape (line, start or end, xyz) in metres, with turns between.

    Also returns the times at which each line starts and ends.
    """
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)
    velocities = speed * (lines[:, 1] - lines[:, 0]) / lengths[:, None]
    turns = [0, *(70 + np.linalg.norm(b[0] - a[1]) / speed for a, b in pairwise(lines))]
    ends = _START + _RUN_IN + np.cumsum(turns + lengths / speed)
    windows = np.column_stack([ends - lengths / speed, ends])
    margins = np.array([-_RUN_IN, _RUN_IN])
    knots = (lines + margins[:, None] * velocities[:, None]).reshape(-1, 3)
    time = _START + np.arange((ends[-1] + _RUN_IN - _START) * rate) / rate
    # Both ends of a line have its velocity, so the cubic between them is straight.
    tangents = np.repeat(velocities, 2, axis=0)
    sideways = 40 * np.column_stack([velocities[:, 1], -velocities[:, 0], 0 * lengths]) / speed
    path = interpolate.CubicHermiteSpline((windows + margins).ravel(), knots, tangents)(time)
    for turn, (leave, join) in enumerate(zip(windows[:-1, 1], windows[1:, 0], strict=True)):
        share = np.clip((time - leave - _RUN_IN) / (join - leave - 2 * _RUN_IN), 0, 1)
        # Swinging wide keeps a turn back onto the same line from stopping in mid-air.
        path += np.outer(
            25 * np.sin(np.pi * share) ** 2 * np.sin(2 * np.pi * share), sideways[turn]
        )

    def gusts(size: float, seconds: float) -> np.ndarray:
        periods, phases = seconds * rng.uniform(0.5, 2, (4, 1)), rng.uniform(0, 2 * np.pi, (4, 1))
        return (
            size * np.sin(2 * np.pi * (time - _START) / periods + phases).sum(axis=0) / np.sqrt(2)
        )

    east, north, up = np.gradient(path, time, axis=0).T
    course = np.unwrap(np.arctan2(east, north))
    bank = np.arctan(np.hypot(east, north) * np.gradient(course, time) / _GRAVITY)
    crab = 3 * np.sin(rng.uniform(0, 2 * np.pi) - course)  # The nose points into the wind.
    columns = {
        "time": time,
        "x": path[:, 0] + gusts(0.8, 25),
        "y": path[:, 1] + gusts(0.8, 25),
        "z": path[:, 2] + gusts(1.0, 20),
        "roll": np.degrees(ndimage.gaussian_filter1d(bank, rate)) + gusts(0.7, 6),
        "pitch": 2 + np.degrees(np.arcsin(np.clip(up / speed, -1, 1))) + gusts(0.3, 8),
        "heading": (np.degrees(course) + crab + gusts(0.5, 10)) % 360,
    }
    trajectory = pd.DataFrame(columns)
    trajectory.attrs["simulated"] = 1
    return trajectory, windows


def gnss_solutions(plan: FlightPlan, *, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulated forward and backward GNSS solutions of a planned flight, once a second.

    Both have `pdop`. Satellites are lost for a while in one place: PDOP rises, some seconds are
    missing, and the two solutions part.
    """
    if not isinstance(plan, FlightPlan):
        raise LidarkitError(
            f"gnss_solutions needs lk.survey.plan_flight(), not {type(plan).__name__}."
        )
    require_count(0, seed=seed)
    rng, (horizontal, vertical) = np.random.default_rng([seed, 4]), crs_units(plan.lines.crs)
    units = np.array([horizontal, horizontal, vertical])
    true, _ = fly_through(planned_lines(plan), plan.settings.speed, 1.0, rng)
    elapsed = true["time"].to_numpy() - _START
    outage = elapsed[-1] * rng.uniform(0.3, 0.7)
    pdop = (
        1.9 + 0.4 * np.sin(elapsed // 240 * 2.4) + 3.2 * np.exp(-(((elapsed - outage) / 35) ** 2))
    )
    solutions = []
    for sense in (1, -1):
        # A filter needs time to recover, and so is worse after the outage in its own direction.
        since = sense * (elapsed - outage)
        recovering = np.where(since > 0, np.exp(-np.abs(since) / 60), 0)
        wander = ndimage.gaussian_filter1d(rng.normal(size=(len(true), 3)), 15, axis=0) * 7.3
        errors = (0.008 * pdop[:, None] * wander + 0.2 * recovering[:, None]) * [0.6, 0.6, 1.2]
        solution = true.assign(pdop=pdop)
        solution[["x", "y", "z"]] = (true[["x", "y", "z"]] + errors) / units
        solution = solution[np.abs(elapsed - outage) > 3].reset_index(drop=True)
        if plan.lines.crs:
            solution.attrs["crs"] = plan.lines.crs.to_wkt()
        solutions.append(solution)
    return solutions[0], solutions[1]


def planned_lines(plan: FlightPlan) -> np.ndarray:
    """A plan's lines as `fly_through` takes them."""
    unit = crs_units(plan.lines.crs).horizontal
    lines = zip(plan.lines.geometry, plan.lines["altitude"], strict=True)
    return np.array([[(x * unit, y * unit, z) for x, y in line.coords] for line, z in lines])
