"""The least squares of a bundle adjustment, with the points eliminated by Schur's complement.

The unknowns of frames and camera are measured in their prior standard deviations: six for each
frame, then a shift and a boresight rotation that all share, then focal length, k1 and k2.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.transform import Rotation

from lidarkit.errors import LidarkitError
from lidarkit.geometry.robust import huber, tukey
from lidarkit.stereo.frame import Frame, angles_of
from lidarkit.stereo.orientation import Sightings

_STEP = 1e-4  # For derivatives: a share of a prior deviation, or metres.
_LEAST_NOISE = 0.15  # Pixels. Ties that agree better than this still share errors.


@dataclass
class Network:
    """Frames, points and the rays between them. `solve` moves `unknowns` and `places`."""

    frames: list[Frame]
    seen: Sightings
    #: (points, 3) in metres: where they are, where they were surveyed, and that survey's weight.
    places: np.ndarray
    surveyed: np.ndarray
    pull: np.ndarray
    #: Prior deviations of a frame's 6 unknowns and of the 9 shared ones, in metres and radians.
    priors: np.ndarray

    def __post_init__(self) -> None:
        count = len(self.frames)
        self.unknowns = np.zeros(6 * count + 9)
        self.weights, self.noise = np.ones(len(self.seen.frame)), 1.0
        self._columns = np.array(
            [np.r_[6 * i : 6 * i + 6, 6 * count : 6 * count + 9] for i in range(count)]
        )
        self._rows = [np.flatnonzero(self.seen.frame == i) for i in range(count)]

    def moved(self, number: int, nudge: np.ndarray | float = 0.0) -> Frame:
        """A frame with its present corrections."""
        frame = self.frames[number]
        values = (self.unknowns[self._columns[number]] + nudge) * self.priors
        (move, turn, shift, boresight, lens), camera = values.reshape(5, 3), frame.camera
        if lens.any():
            radial = np.add(camera.radial, (lens[1], lens[2], 0))
            focal_length = float(camera.focal_length * np.exp(lens[0]))
            camera = replace(camera, focal_length=focal_length, radial=tuple(radial))
        return replace(
            frame,
            camera=camera,
            position=tuple(frame.position + (move + shift) / frame._metres),
            angles=angles_of(frame._rotation @ Rotation.from_rotvec(turn + boresight).as_matrix()),
        )

    def misfits(self) -> np.ndarray:
        """Projected minus measured, in pixels, on (sighting, 2)."""
        found = np.empty_like(self.seen.pixels)
        for number, rows in enumerate(self._rows):
            found[rows] = _projected(self.moved(number), self.places[self.seen.point[rows]])
        return found - self.seen.pixels

    def solve(self) -> None:
        """Iterate with Huber's weights, which lose nothing, and then with Tukey's."""
        rays = np.bincount(self.seen.point)[self.seen.point]
        is_fixed = self.pull[self.seen.point, 0] > 0
        # A free point takes up three of its rays' coordinates, which shrinks their misfits.
        freedom = np.where(is_fixed, 2, 2 - 3 / np.maximum(rays, 2))
        for reweigh in (huber, tukey):
            for _ in range(25):
                misfits = self.misfits()
                size = np.nan_to_num(np.hypot(*misfits.T) / np.sqrt(freedom), nan=1e9)
                self.noise = max(1.4826 * float(np.median(size)), _LEAST_NOISE)
                self.weights = reweigh(size / self.noise)
                # Control is few and measured less finely, and is not to be lost against the ties.
                self.weights[is_fixed] = huber(size[is_fixed] / max(self.noise, 0.5))
                before = np.nan_to_num(misfits)
                self._step(before)
                change = np.abs(np.nan_to_num(self.misfits()) - before).max(axis=1)
                if np.quantile(change, 0.95) < 0.01 * self.noise:
                    break

    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each sighting's pixel, by its frame's 15 unknowns and by its point's 3."""
        by_frame, by_point = (np.zeros((len(self.weights), 2, n)) for n in (15, 3))
        for number, rows in enumerate(self._rows):
            frame, places = self.moved(number), self.places[self.seen.point[rows]]
            here = _projected(frame, places)
            for k in range(3):
                by_point[rows, :, k] = _projected(frame, places + _STEP * np.eye(3)[k]) - here
            for k in (3, 4, 5, 12, 13, 14):
                if self.priors[k]:
                    nudged = self.moved(number, _STEP * np.eye(15)[k])
                    by_frame[rows, :, k] = _projected(nudged, places) - here
        by_frame[..., :3] = -by_point * self.priors[:3]
        by_frame[..., 6:12] = by_frame[..., :6] * self.priors[6:12] / self.priors[:6]
        return np.nan_to_num(by_frame / _STEP), np.nan_to_num(by_point / _STEP)

    def _step(self, misfits: np.ndarray) -> None:
        root = np.sqrt(self.weights)[:, None] / self.noise
        by_frame, by_point = (part * root[..., None] for part in self._derivatives())
        misfit, point, count = (misfits * root).ravel(), self.seen.point, len(self.places)
        a = _design(by_frame, self._columns[self.seen.frame], len(self.unknowns))
        b = _design(by_point, 3 * point[:, None] + np.arange(3), 3 * count)
        blocks = (self.pull + 1e-8)[:, :, None] * np.eye(3)
        np.add.at(blocks, point, by_point.swapaxes(1, 2) @ by_point)
        inverse = sparse.bsr_array((np.linalg.inv(blocks), np.arange(count), np.arange(count + 1)))
        mixed = (a.T @ b).tocsr()
        reducing = mixed @ inverse.tocsr()
        on_points = b.T @ misfit + (self.pull * (self.places - self.surveyed)).ravel()
        normal = (a.T @ a - reducing @ mixed.T).toarray() + np.eye(len(self.unknowns))
        try:
            factor = linalg.cho_factor(normal + np.diag(1e-12 * np.diag(normal)))
        except (linalg.LinAlgError, ValueError):
            raise diverged() from None
        step = -linalg.cho_solve(factor, a.T @ misfit + self.unknowns - reducing @ on_points)
        if not np.abs(step * np.resize(self.priors[:6], len(step)))[3::6].max() < 2:
            raise diverged()
        self.unknowns += step
        self.places -= (inverse @ (on_points + mixed.T @ step)).reshape(-1, 3)


def diverged() -> LidarkitError:
    """The error for an adjustment that runs away."""
    return LidarkitError(
        "The adjustment does not converge. Check that the control is in the frames' coordinate "
        "system, that column and row are not swapped, and that the angles are about right."
    )


def _projected(frame: Frame, places: np.ndarray) -> np.ndarray:
    return frame._pixels(places - frame._centre).T


def _design(values: np.ndarray, columns: np.ndarray, width: int) -> sparse.csr_array:
    """The matrix with two rows for each sighting, both with entries in the same columns."""
    starts = np.arange(2 * len(values) + 1) * values.shape[2]
    entries = values.ravel(), np.repeat(columns, 2, axis=0).ravel(), starts
    return sparse.csr_array(entries, (2 * len(values), width))
