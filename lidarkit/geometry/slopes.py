"""The slope of a grid of heights, and its shading."""

from collections.abc import Sequence

import numpy as np

from lidarkit.geometry.kernels import in_blocks, kernel


def horn(heights: np.ndarray, width: float, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Rise over run to the east and to the north, by Horn's (1981) 3 × 3 weights.

    Beside an edge or a void the differences are one-sided, so a plane is right everywhere.
    """
    heights = np.ascontiguousarray(heights, float)
    east, north = np.empty((2, *heights.shape))
    in_blocks(_horn_rows, len(heights), heights, width, length, east, north, block=64)
    return east, north


def shade(
    east: np.ndarray, north: np.ndarray, azimuths: Sequence[float] = (315,), altitude: float = 45
) -> np.ndarray:
    """The mean brightness, from 0 to 1, of slopes under distant lights."""
    up, level = np.sin(np.radians(altitude)), np.cos(np.radians(altitude))
    facing = sum(
        np.maximum(up - level * (east * np.sin(angle) + north * np.cos(angle)), 0)
        for angle in np.radians(azimuths)
    )
    return np.minimum(facing / len(azimuths) / np.sqrt(1 + east**2 + north**2), 1)


@kernel
def horn_at(z: np.ndarray, row: int, column: int) -> tuple[float, float]:
    """The rise per column to the east and per row to the north, at one cell."""
    return _difference(z, row, column, 0, 1), -_difference(z, row, column, 1, 0)


@kernel
def _difference(z: np.ndarray, row: int, column: int, down: int, across: int) -> float:
    """Differences along one axis, central where they can be, averaged 1-2-1 along the other."""
    rows, columns = z.shape
    total = weights = 0.0
    for side in range(-1, 2):
        i, j = row + side * across, column + side * down
        if not (0 <= i < rows and 0 <= j < columns):
            continue
        before = z[i - down, j - across] if i >= down and j >= across else np.nan
        after = z[i + down, j + across] if i + down < rows and j + across < columns else np.nan
        for step in ((after - before) / 2, after - z[i, j], z[i, j] - before):
            if np.isfinite(step):
                total += (2 - abs(side)) * step
                weights += 2 - abs(side)
                break
    return total / weights if weights else 0.0


@kernel
def _horn_rows(
    start: int,
    stop: int,
    z: np.ndarray,
    width: float,
    length: float,
    east: np.ndarray,
    north: np.ndarray,
) -> None:
    rows, columns = z.shape
    for i in range(start, stop):
        for j in range(columns):
            p = q = np.nan
            if np.isfinite(z[i, j]):
                if 0 < i < rows - 1 and 0 < j < columns - 1:
                    rising = z[i - 1, j + 1] - z[i + 1, j - 1]
                    falling = z[i + 1, j + 1] - z[i - 1, j - 1]
                    p = (rising + falling + 2 * (z[i, j + 1] - z[i, j - 1])) / 8
                    q = (rising - falling + 2 * (z[i - 1, j] - z[i + 1, j])) / 8
                if not np.isfinite(p + q):
                    p, q = horn_at(z, i, j)
            east[i, j], north[i, j] = p / width, q / length
