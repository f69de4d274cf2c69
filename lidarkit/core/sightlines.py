"""Where lines of sight first meet a surface."""

import numpy as np
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.core.raster import single_band, transform_of
from lidarkit.errors import LidarkitError
from lidarkit.geometry.grid import fill_gaps
from lidarkit.geometry.kernels import in_blocks, kernel


def without_voids(dem: xr.DataArray, step: str) -> xr.DataArray:
    """A surface with its voids spanned, since a camera sees the water that LiDAR does not."""
    dem = single_band(dem, step)
    heights = dem.values.astype(float)
    if not np.isfinite(heights).any():
        raise LidarkitError(f"{name_of(dem, 'The DEM')} holds no heights, which {step} needs.")
    return dem.copy(data=fill_gaps(heights))


def first_hits(dem: xr.DataArray, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The (3, ...) places where descending rays meet a bilinear surface; NaN where they miss it.

    The surface is one that `without_voids` returns, and the rays are in its units.
    """
    origins, directions = np.broadcast_arrays(origins, directions)
    t = transform_of(dem)
    corner, cell = np.c_[[t.c + t.a / 2, t.f + t.e / 2, 0]], np.c_[[t.a, t.e, 1]]
    starts, steps = (origins.reshape(3, -1) - corner) / cell, directions.reshape(3, -1) / cell
    heights, lengths = np.ascontiguousarray(dem.values, float), np.empty(starts.shape[1])
    starts, steps = np.ascontiguousarray(starts.T), np.ascontiguousarray(steps.T)
    in_blocks(_march, len(lengths), heights, heights.min(), heights.max(), starts, steps, lengths)
    return origins + directions * lengths.reshape(origins.shape[1:])


@kernel
def _clearance(heights: np.ndarray, start: np.ndarray, step: np.ndarray, length: float) -> float:
    """How far a ray is above the surface, which runs on level beyond its edges."""
    rows, columns = heights.shape
    u = min(max(start[0] + length * step[0], 0.0), columns - 1.0)
    v = min(max(start[1] + length * step[1], 0.0), rows - 1.0)
    i, j = int(v), int(u)
    below, right = min(i + 1, rows - 1), min(j + 1, columns - 1)
    upper = heights[i, j] + (u - j) * (heights[i, right] - heights[i, j])
    lower = heights[below, j] + (u - j) * (heights[below, right] - heights[below, j])
    return start[2] + length * step[2] - (upper + (v - i) * (lower - upper))


@kernel
def _march(
    first: int,
    stop: int,
    heights: np.ndarray,
    lowest: float,
    highest: float,
    starts: np.ndarray,
    steps: np.ndarray,
    lengths: np.ndarray,
) -> None:
    rows, columns = heights.shape
    for ray in range(first, stop):
        start, step = starts[ray], steps[ray]
        lengths[ray] = np.nan
        if not (step[2] < 0 and _finite(start, step)):
            continue
        near, far = (
            max((highest + 1e-6 - start[2]) / step[2], 0.0),
            (lowest - 1e-6 - start[2]) / step[2],
        )
        for axis, size in ((0, columns), (1, rows)):  # Only the stretch above the surface counts.
            ends = (-0.5 - start[axis]) / step[axis], (size - 0.5 - start[axis]) / step[axis]
            near, far = max(near, min(ends)), min(far, max(ends))
        if not near < far:
            continue
        above = _clearance(heights, start, step, near)
        if above < 0:
            continue
        stride = min(0.5 / max(abs(step[0]), abs(step[1])), far - near)
        while near < far:
            beyond = min(near + stride, far)
            below = _clearance(heights, start, step, beyond)
            if below <= 0:
                for _ in range(4):
                    middle = (near + beyond) / 2
                    there = _clearance(heights, start, step, middle)
                    if there > 0:
                        near, above = middle, there
                    else:
                        beyond, below = middle, there
                lengths[ray] = near + (beyond - near) * above / max(above - below, 1e-300)
                break
            near, above = beyond, below


@kernel
def _finite(start: np.ndarray, step: np.ndarray) -> bool:
    return bool(np.isfinite(start[0] + start[1] + start[2] + step[0] + step[1]))
