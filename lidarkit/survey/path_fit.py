"""A smooth path through the lines of sight of one pass, by robust least squares.

The unknowns are cubic splines in time: the position and, where scan angles are used, the
aircraft's sway. Residuals are in what was observed, as distances to the lines would favour a
path that is too low.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from lidarkit.geometry.robust import huber, tukey
from lidarkit.survey.least_squares import robust_deviation

_PATH_KNOTS, _SWAY_KNOTS = 1.0, 0.25  # Seconds apart.
_ACCELERATION, _CLIMB = 0.3, 2.0  # m/s² and m/s, as usual on a flight line.
# Usual sizes in radians, and changes in a second, of: the scan angle's bias and scale (producers
# define it differently by a percent or two), the look ahead, the scan line's yaw, and its bow.
_SWAY_SIZES = (0.01, 0.02, 0.2, 0.2, 0.2)
_SWAY_RATES = (0.01, 1e-5, 0.01, 0.01, 1e-5)
_WORST = 0.05  # The largest deviation of a usable path, as a share of its height.


class Beams(NamedTuple):
    """Pulses with several echoes: the last one, and the way from it up to the first."""

    time: np.ndarray
    foot: np.ndarray
    rise: np.ndarray


class Looks(NamedTuple):
    """Points with their scan angles, in radians."""

    time: np.ndarray
    xyz: np.ndarray
    angle: np.ndarray


class _Group(NamedTuple):
    """Observations of one kind: misfits, their rates by spline, and their least deviation."""

    misfit: np.ndarray
    design: sparse.csr_array
    floor: float


def fit_path(beams: Beams, looks: Looks, epochs: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Positions at the epochs and the deviation of the middle one, or None if they are unknown."""
    if not len(beams.time) + len(looks.time):
        return None
    origin = np.hstack([beams.foot, looks.xyz]).mean(axis=1, keepdims=True)
    middle = epochs[[0, -1]].mean()
    beams = Beams(beams.time - middle, beams.foot - origin, beams.rise)
    looks = Looks(looks.time - middle, looks.xyz - origin, looks.angle)
    line: np.ndarray | None
    if scan := _line_from_looks(looks):
        line, forward, right = scan
    elif (line := _line_from_beams(beams)) is None:
        return None
    else:
        looks, forward, right = (
            Looks(np.empty(0), np.empty((3, 0)), np.empty(0)),
            np.zeros(2),
            np.zeros(2),
        )

    problem = _Problem(beams, looks, epochs[-1] - middle, forward, right)
    unknowns = np.zeros(problem.prior.shape[0])
    unknowns[: 3 * problem.count] = (line[:, :1] + line[:, 1:] * problem.knot_times).ravel()
    for iteration in range(25):
        normal, gradient = problem.prior, problem.prior @ unknowns
        for misfit, design, floor in problem.groups(unknowns):
            scale = max(robust_deviation(misfit), floor)
            # Scan angles that were rounded have no tails, and lose nothing by either weight.
            weights = (huber if iteration < 4 else tukey)(misfit / scale) / scale**2
            normal = normal + design.T @ sparse.diags_array(weights) @ design
            gradient = gradient + design.T @ (weights * misfit)
        try:
            factors = splu(sparse.csc_array(normal))
        except RuntimeError:  # Singular.
            return None
        step = -factors.solve(gradient)
        travel, height = (
            np.abs(step[: 3 * problem.count]).max(),
            problem.position(unknowns)[2].min(),
        )
        if not (np.isfinite(travel) and 0 < height < 20_000):
            return None
        unknowns += step * min(1, 0.3 * height / (travel + 1e-9))
        if iteration > 4 and travel < 0.01:
            break

    at_middle = np.zeros((3, len(unknowns)))
    at_middle[:, : 3 * problem.count] = np.kron(
        np.eye(3), problem.path_basis(np.zeros(1)).toarray()
    )
    deviation = float(np.sqrt(abs(np.trace(at_middle @ factors.solve(at_middle.T)))))
    positions = problem.position(unknowns) @ problem.path_basis(epochs - middle).T
    return (positions + origin, deviation) if deviation < _WORST * positions[2].min() else None


class _Problem:
    """The observations of a pass that lasts from `-half` to `half` seconds."""

    def __init__(
        self, beams: Beams, looks: Looks, half: float, forward: np.ndarray, right: np.ndarray
    ) -> None:
        self.beams, self.looks, self.forward, self.right = beams, looks, forward, right
        self._knots, sway_knots = _knots(half, _PATH_KNOTS), _knots(half, _SWAY_KNOTS)
        self.count, self.knot_times = len(self._knots) - 4, self._knots[2:-2]
        self._on_beams, self._on_looks = self.path_basis(beams.time), self.path_basis(looks.time)
        self._sway = _basis(looks.time, sway_knots)
        spacing, sway_spacing = np.diff(self._knots)[0], np.diff(sway_knots)[0]
        bends = _differences(self.count, 2) / (_ACCELERATION * spacing**1.5)
        count = self._sway.shape[1]
        turns = _differences(count, 1) / np.sqrt(sway_spacing)
        sways = [
            turns.T @ turns / rate**2
            + sparse.eye_array(count) * sway_spacing / (2 + 2 * half) / size**2
            for size, rate in zip(_SWAY_SIZES, _SWAY_RATES, strict=True)
        ]
        climbs = _differences(self.count, 1) / (_CLIMB * spacing)
        level = bends.T @ bends
        self.prior = sparse.block_diag(
            [level, level, level + climbs.T @ climbs, *sways], format="csr"
        )

    def path_basis(self, time: np.ndarray) -> sparse.csr_array:
        return _basis(time, self._knots)

    def position(self, unknowns: np.ndarray) -> np.ndarray:
        """The coefficients of x, y and z."""
        return unknowns[: 3 * self.count].reshape(3, -1)

    def groups(self, unknowns: np.ndarray) -> Iterator[_Group]:
        if len(self.beams.time):
            sight = self.position(unknowns) @ self._on_beams.T - self.beams.foot
            share = self.beams.rise[2] / sight[2]
            for axis in (0, 1):
                rates = [share * (axis == 0), share * (axis == 1), -share * sight[axis] / sight[2]]
                misfit = share * sight[axis] - self.beams.rise[axis]
                yield _Group(misfit, self._design(self._on_beams, rates, None), 1e-4)
        if len(self.looks.time):
            sight = self.position(unknowns) @ self._on_looks.T - self.looks.xyz
            bias, scale, ahead, yaw, bow = unknowns[3 * self.count :].reshape(5, -1) @ self._sway.T
            across, along = (-axis @ sight[:2] / sight[2] for axis in (self.right, self.forward))
            zero, one = np.zeros(len(across)), np.ones(len(across))

            rates = np.array([*np.outer(-self.right, one), -across]) / sight[2]
            angle, turning = np.arctan(across), (1 + scale) * rates / (1 + across**2)
            design = self._design(self._on_looks, turning, [one, angle, zero, zero, zero])
            yield _Group((1 + scale) * angle + bias - self.looks.angle, design, 1e-5)

            # One sweep lies in a plane or on a cone, whose tilt the relief reveals.
            # This misfit is in metres: as an angle, it would shrink if the path were simply raised.
            misfit = sight[2] * (along - ahead - yaw * across - bow * across**2)
            sideways = np.outer(self.right, yaw + 2 * bow * across) - self.forward[:, None]
            sway = sight[2] * np.array([zero, zero, -one, -across, -(across**2)])
            design = self._design(self._on_looks, [*sideways, bow * across**2 - ahead], list(sway))
            yield _Group(misfit, design, 0.01)

    def _design(
        self,
        basis: sparse.csr_array,
        rates: np.ndarray | list[np.ndarray],
        sway: list[np.ndarray] | None,
    ) -> sparse.csr_array:
        blocks = [sparse.diags_array(rate) @ basis for rate in rates]
        if sway is None:
            blocks.append(sparse.csr_array((basis.shape[0], 5 * self._sway.shape[1])))
        else:
            blocks += [sparse.diags_array(rate) @ self._sway for rate in sway]
        return sparse.hstack(blocks, format="csr")


def _knots(half: float, spacing: float) -> np.ndarray:
    spans = int(np.ceil(2 * half / spacing))
    return (np.arange(-3, spans + 4) - spans / 2) * spacing


def _basis(time: np.ndarray, knots: np.ndarray) -> sparse.csr_array:
    if not len(time):
        return sparse.csr_array((0, len(knots) - 4))
    return BSpline.design_matrix(time, knots, 3, extrapolate=True)


def _differences(count: int, order: int) -> sparse.csr_array:
    matrix = sparse.eye_array(count, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def _line_from_beams(beams: Beams) -> np.ndarray | None:
    """A first straight path, as rows of x, y and z with a column each for place and velocity."""
    if len(beams.time) < 10:
        return None
    lean, powers = beams.rise[:2] / beams.rise[2], np.column_stack([beams.time**0, beams.time])
    design = np.block(
        [
            [powers, 0 * powers, -lean[0, :, None] * powers],
            [0 * powers, powers, -lean[1, :, None] * powers],
        ]
    )
    target, length = (beams.foot[:2] - lean * beams.foot[2]).ravel(), np.tile(beams.rise[2], 2)
    weights = length
    for _ in range(6):
        line = np.linalg.lstsq(design * weights[:, None], target * weights)[0]
        misfit = (design @ line - target) * length
        weights = length * np.sqrt(huber(misfit / max(robust_deviation(misfit), 1e-6)))
    # Noise draws this answer down, and a start that is level and high enough is the safer one.
    return np.array([line[:2], line[2:4], [max(line[4], beams.foot[2].max() + 50), 0]])


def _line_from_looks(looks: Looks) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A first straight path, the direction of flight, and the side on which angles are positive."""
    if len(looks.time) < 20 or np.ptp(looks.angle) < np.radians(1.5):
        return None
    one, tangent = np.ones(len(looks.time)), np.tan(looks.angle)
    # Time rises at right angles to the scan lines.
    slowness = np.linalg.lstsq(np.column_stack([*looks.xyz[:2], one]), looks.time)[0][:2]
    if not slowness.any():
        return None
    forward = slowness / np.hypot(*slowness)
    right = np.array([forward[1], -forward[0]])
    aside = right @ looks.xyz[:2]
    rate, drift, base = np.linalg.lstsq(np.column_stack([aside, looks.time, one]), tangent)[0]
    if not abs(rate) > 1 / 20_000:
        return None
    design = np.column_stack([one, looks.time, looks.xyz[2]])
    along = np.linalg.lstsq(design, forward @ looks.xyz[:2])[0]
    if np.std(design @ along - forward @ looks.xyz[:2]) > 0.03 / abs(rate):
        return None  # The scanner looks both ahead and behind, and its angles do not say which.
    place = np.outer(forward, along[:2]) - np.outer(right, [base / rate, drift / rate])
    # Some producers count the angle to the left.
    return np.vstack([place, [1 / abs(rate), 0]]), forward, np.sign(rate) * right
