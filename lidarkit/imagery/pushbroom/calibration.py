"""Boresight and focal length of a pushbroom imager, from control and tie points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from lidarkit.core.classes import BLUE, GREEN, GREY, ORANGE, RED
from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.imagery.pushbroom.imager import Imager, poses_at, require_imager
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, add_legend, figure_and_axes

_STEP = "calibrate_imager"
_UNITS = {
    "roll": "°",
    "pitch": "°",
    "heading": "°",
    "focal_length": " px",
    "principal_point": " px",
}


@dataclass(frozen=True, eq=False, repr=False)
class ImagerCalibration(Result):
    """What `calibrate_imager` found.

    Attributes
    ----------
    imager : Imager
        With the solved values.
    parameters : pandas.DataFrame
        The `start`, `value` and standard `deviation` of each, in degrees or pixels.
    observations : pandas.DataFrame
        As given, with the residuals `along` and `across` in pixels, and whether each was `used`.
    """

    imager: Imager
    parameters: pd.DataFrame
    observations: pd.DataFrame
    _before: np.ndarray
    _limit: float

    @property
    def rms(self) -> float:
        """The root-mean-square length of the residuals that were used, in pixels."""
        used = self.observations.query("used")
        return float(np.sqrt((used["along"] ** 2 + used["across"] ** 2).mean()))

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The residuals before and after, with the limit as a circle."""
        table = self.observations
        figure, panels = figure_and_axes(ax, 9, 4, panels=2, simulated=is_simulated(table))
        used, turn = table["used"].to_numpy(), np.linspace(0, 2 * np.pi, 100)
        stages = {"Before": self._before, "After": table[["along", "across"]].to_numpy().T}
        for axes, (title, (along, across)) in zip(panels, stages.items(), strict=True):
            axes.plot(
                self._limit * np.cos(turn), self._limit * np.sin(turn), color=GREY, label="Limit"
            )
            axes.scatter(across[used], along[used], 14, BLUE, label="Used")
            axes.scatter(across[~used], along[~used], 30, RED, marker="x", label="Rejected")
            axes.set(title=title, xlabel="Across track (pixels)", ylabel="Along track (pixels)")
            axes.set_aspect("equal", "datalim")
        add_legend(ax, axes, *axes.get_legend_handles_labels(), loc="outside right center")
        return figure

    def _card(self) -> Card:
        facts = {
            str(name).replace("_", " ").capitalize(): f"{value:.3f} ± {deviation:.3f}{_UNITS[name]}"
            for name, _, value, deviation in self.parameters.itertuples()
        }
        used = self.observations["used"]
        facts["Residuals"] = (
            f"{self.rms:.2f} pixels RMS, in {used.sum()} of {len(used)} observations"
        )
        notes, doubtful = [], used.mean() < 0.7
        if doubtful:
            notes.append(
                "Much was rejected. Check the clock of the lines, the datum of the heights, and "
                "the sign of focal_length."
            )
        return Card(
            "Imager calibration",
            facts,
            notes,
            ORANGE if doubtful else GREEN,
            is_simulated(self.observations),
        )


def calibrate_imager(
    imager: Imager,
    trajectory: pd.DataFrame,
    observations: pd.DataFrame,
    *,
    max_residual: float = 3.0,
    solve: Sequence[str] = ("roll", "pitch", "heading", "focal_length"),
) -> ImagerCalibration:
    """Adjust an imager until its pixels point at the points that were measured in them.

    Parameters
    ----------
    imager : Imager
        Values to start from, which may be some degrees off.
    observations : pandas.DataFrame
        A row for each sighting: the point's `id`, the `time` of its line, its `column`, and its
        surveyed `x`, `y` and `z`. A tie point has none of these, and is seen in several strips.
        `read_observations` makes one.
    max_residual : float
        Observations that stay further off, in pixels, are dropped, the worst first.
    solve : list of str
        The values to adjust. "principal_point" may be added, but is hard to tell from roll.
    """
    require_imager(imager)
    require_positive("pixels", max_residual=max_residual)
    solve = list(dict.fromkeys([solve] if isinstance(solve, str) else solve))
    if not solve or not set(solve) <= set(_UNITS):
        raise LidarkitError(f"solve must list some of {', '.join(_UNITS)}, not {solve!r}.")
    block = _Block(trajectory, observations, imager.columns)
    start = np.array([getattr(imager, name) for name in solve], float)
    pixel = np.array(
        [1 if "px" in _UNITS[n] else np.degrees(1 / abs(imager.focal_length)) for n in solve]
    )

    def moved(steps: np.ndarray) -> Imager:
        return replace(imager, **dict(zip(solve, (start + steps * pixel).tolist(), strict=True)))

    def misfit(steps: np.ndarray, used: np.ndarray) -> np.ndarray:
        return block.residuals(moved(steps), used)[:, used].ravel()

    used, steps = block.supported(np.ones(len(observations), bool)), np.zeros(len(solve))
    # Blunders are found under a robust loss, since plain least squares spreads them out.
    for loss in ("soft_l1", "linear"):
        while True:
            if (freedom := block.freedom(used) - len(solve)) < 1:
                raise LidarkitError(
                    f"{used.sum()} of {len(used)} observations are usable, which is too few to "
                    f"solve for {', '.join(solve)}. Measure more points across the swath; if many "
                    "were dropped, check their times and the sign of focal_length."
                )
            fit = least_squares(misfit, steps, loss=loss, jac="3-point", args=(used,))
            steps = fit.x
            lengths = np.hypot(*block.residuals(moved(steps), used)) * used
            if lengths.max() <= max_residual:
                break
            used[lengths.argmax()] = False
            used = block.supported(used)
    strengths = np.linalg.svd(fit.jac, compute_uv=False)
    if strengths[-1] < 1e-5 * strengths[0]:
        raise LidarkitError(
            f"These observations cannot tell {', '.join(solve)} apart. Measure points on both "
            "sides of the swath and in strips of other directions, or solve for less."
        )
    deviation = pixel * np.sqrt(
        np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * 2 * fit.cost / freedom
    )
    parameters = pd.DataFrame(
        {"start": start, "value": start + steps * pixel, "deviation": deviation}, solve
    )
    along, across = block.residuals(moved(steps), used)
    table = observations.assign(along=along, across=across, used=used)
    table.attrs = parameters.attrs = provenance(observations, trajectory)
    return ImagerCalibration(
        moved(steps), parameters, table, block.residuals(imager, used), max_residual
    )


class _Block:
    """The observations. A tie point is no unknown: it lies where its rays pass closest."""

    def __init__(self, trajectory: pd.DataFrame, observations: pd.DataFrame, columns: int) -> None:
        needed = ["time", "column", "x", "y", "z"]
        if not isinstance(observations, pd.DataFrame) or not set(needed) <= set(observations):
            raise LidarkitError(f"{_STEP} needs a table with the columns id, {', '.join(needed)}.")
        try:
            time, self.column, *places = observations[needed].to_numpy(float).T
        except (TypeError, ValueError) as error:
            raise LidarkitError(f"{', '.join(needed)} must all be numbers ({error}).") from error
        if not len(time) or not (np.abs(self.column - (columns - 1) / 2) <= columns / 2 + 1).all():
            raise LidarkitError(
                f"{_STEP} needs observations, each in a column from 0 to {columns - 1}."
            )
        self.poses, units = poses_at(trajectory, time, _STEP)
        stated = observations.attrs.get("metres_per_unit", {})
        metres = [stated.get(name, unit) for name, unit in zip("xyz", units[:, 0], strict=True)]
        self.places = np.array(places) * np.c_[metres]
        self.is_tie = ~np.isfinite(self.places).all(0)
        if self.is_tie.any() and "id" not in observations:
            raise LidarkitError("Rows without x, y and z are tie points, and need a column id.")
        self.point = (
            pd.factorize(observations["id"].astype(str))[0]
            if "id" in observations
            else np.arange(len(time))
        )
        heights = self.places[2][np.isfinite(self.places[2])]
        self.level = np.median(heights) if len(heights) else 0.0

    def supported(self, used: np.ndarray) -> np.ndarray:
        """The observations without those of tie points that are left with one ray."""
        rays = np.bincount(self.point, used & self.is_tie)
        return used & (~self.is_tie | (rays[self.point] > 1))

    def freedom(self, used: np.ndarray) -> int:
        return 2 * int(used.sum()) - 3 * len(set(self.point[used & self.is_tie]))

    def residuals(self, imager: Imager, used: np.ndarray) -> np.ndarray:
        origins, rays = imager._rays(self.poses, self.column)
        centre = np.c_[[*origins[:2].mean(1), self.level]]
        rays = (rays / np.linalg.norm(rays, axis=0)).T
        across = (np.eye(3) - rays[:, :, None] * rays[:, None]) * np.where(used, 1, 1e-4)[
            :, None, None
        ]
        # A faint pull to the level of the control places a point whose rays are parallel.
        normal = np.tile(np.diag([0, 0, 1e-8]), (self.point.max() + 1, 1, 1))
        right = np.zeros((len(normal), 3, 1))
        np.add.at(normal, self.point, across)
        np.add.at(right, self.point, across @ (origins - centre).T[:, :, None])
        met = np.linalg.solve(normal, right)[self.point, :, 0].T + centre
        ahead, column = imager._sight(self.poses, np.where(self.is_tie, met, self.places))
        return np.array([ahead, column - self.column])
