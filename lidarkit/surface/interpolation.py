"""Ways to get a height between ground points. Coordinates and heights here are in metres."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from lidarkit.errors import LidarkitError, require_count, require_positive
from lidarkit.geometry.kernels import thread_count
from lidarkit.geometry.pivoting import tin_heights
from lidarkit.geometry.planes import fit_planes

Points = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class TIN:
    """Linear interpolation on the Delaunay triangles, through every point."""

    def _heights(self, points: Points, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return tin_heights(*points, x, y)


@dataclass(frozen=True, kw_only=True)
class InverseDistance:
    """The mean of the nearest points, weighted by 1 / distance ** power.

    Parameters
    ----------
    power : float
        Higher values give the nearest point more say.
    neighbours : int
        How many points each cell uses.
    """

    power: float = 2.0
    neighbours: int = 12

    def __post_init__(self) -> None:
        require_positive("", power=self.power)
        require_count(1, neighbours=self.neighbours)

    def _heights(self, points: Points, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        heights = np.empty(len(x))
        for part, dx, dy, z in _neighbourhoods(points, x, y, self.neighbours):
            distance = np.maximum(np.hypot(dx, dy), 1e-9)
            weights = (distance[:, :1] / distance) ** self.power
            heights[part] = (weights * z).sum(1) / weights.sum(1)
        return heights


@dataclass(frozen=True, kw_only=True)
class LinearPrediction:
    """Least-squares interpolation after Kraus and Mikhail (1972), which filters out noise.

    A plane through the nearest points is the trend, and their residuals are predicted with a
    Gaussian covariance. Where those points lie to one side, as under a roof, the TIN is used.

    Parameters
    ----------
    noise : float
        The standard deviation of a point's height, in metres. More gives a smoother surface.
    neighbours : int
        How many points each cell uses.
    """

    noise: float = 0.05
    neighbours: int = 16

    def __post_init__(self) -> None:
        require_positive("metres", noise=self.noise)
        require_count(4, neighbours=self.neighbours)

    def _heights(self, points: Points, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        heights = TIN()._heights(points, x, y)
        for part, dx, dy, z in _neighbourhoods(points, x, y, self.neighbours):
            radius = np.sqrt((dx**2 + dy**2).mean(1)) + 1e-9
            trend = fit_planes(dx, dy, z, np.zeros(len(z)))
            residuals = z - trend[:, :1] - trend[:, 1:2] * dx - trend[:, 2:] * dy
            signal = np.maximum(residuals.var(1) - self.noise**2, 0)[:, None]
            u, v = dx / radius[:, None], dy / radius[:, None]
            apart = (u[:, :, None] - u[:, None]) ** 2 + (v[:, :, None] - v[:, None]) ** 2
            # A floor under the noise keeps close points from making the surface ring.
            noise = np.maximum(self.noise**2, 0.01 * signal)[:, :, None]
            covariance = signal[:, :, None] * np.exp(-apart) + noise * np.eye(z.shape[1])
            weights = np.linalg.solve(covariance, residuals[:, :, None])[:, :, 0]
            predicted = trend[:, 0] + (signal * np.exp(-(u**2) - v**2) * weights).sum(1)
            lopsided = np.hypot(u.mean(1), v.mean(1))
            heights[part] += np.clip((0.7 - lopsided) / 0.2, 0, 1) * (predicted - heights[part])
        return heights


Interpolation = TIN | InverseDistance | LinearPrediction


def checked_interpolation(method: Interpolation | None, name: str = "method") -> Interpolation:
    """The interpolator itself, or the default for None. `name` is that of the argument."""
    if not isinstance(method, Interpolation | None):
        raise LidarkitError(
            f"{name} must be lk.surface.TIN(), InverseDistance() or LinearPrediction(), not "
            f"{method!r}."
        )
    return method or TIN()


def _neighbourhoods(
    points: Points, x: np.ndarray, y: np.ndarray, count: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """For a batch of places at a time: the offsets and heights of the nearest points."""
    tree = cKDTree(np.column_stack(points[:2]), balanced_tree=False)
    ranks = np.arange(1, min(count, tree.n) + 1)
    batch = 2_000_000 // len(ranks) ** 2 + 1
    for start in range(0, len(x), batch):
        part = slice(start, start + batch)
        _, near = tree.query(np.column_stack([x[part], y[part]]), ranks, workers=thread_count())
        yield (
            part,
            points[0][near] - x[part, None],
            points[1][near] - y[part, None],
            points[2][near],
        )
