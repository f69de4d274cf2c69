"""Moving strips until their planes agree: the loop that calibration and adjustment share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from lidarkit.core.history import provenance
from lidarkit.errors import warn
from lidarkit.geometry.kernels import in_blocks
from lidarkit.survey.flat_patches import MIN_PLANES, nothing_to_compare
from lidarkit.survey.least_squares import Anchors, Solution, robust_deviation, solve
from lidarkit.survey.strips import Points, Strips, metres_per_unit
from lidarkit.survey.ties import Ties, find_ties

#: For each parameter, its value in each strip.
Values = Mapping[str, np.ndarray]

_MAX_ROUNDS = 12
_SETTLED = 0.02  # Metres sideways, after which matching the strips anew would change nothing.


@dataclass(frozen=True)
class Model:
    """How parameters move points, with the prior standard deviation of each.

    An `own` parameter has an unknown for each strip, and a `shared` one has one for all. The
    vector of unknowns holds them in that order, each in units of its prior.
    """

    move: Callable[[Points, Values], np.ndarray]
    strips: int
    own: Mapping[str, float]
    shared: Mapping[str, float]
    #: For a shared parameter that moves only some strips, a mask of those.
    reach: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return list({**self.own, **self.shared})

    @property
    def size(self) -> int:
        return self.strips * len(self.own) + len(self.shared)

    def columns(self, name: str) -> np.ndarray:
        """Where the strips' unknowns of an `own` parameter stand."""
        return self.strips * list(self.own).index(name) + np.arange(self.strips)

    def spread(self, name: str) -> sparse.csr_array:
        """The matrix that turns the unknowns into a parameter's value in each strip."""
        matrix, strips = sparse.lil_array((self.strips, self.size)), np.arange(self.strips)
        if name in self.own:
            matrix[strips, self.columns(name)] = self.own[name]
        if name in self.shared:
            column = self.size - len(self.shared) + list(self.shared).index(name)
            reached = strips[self.reach[name]] if name in self.reach else strips
            matrix[reached, np.full(len(reached), column)] = self.shared[name]
        return matrix.tocsr()

    def values(self, unknowns: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self.spread(name) @ unknowns for name in self.names}

    def deviations(self, covariance: np.ndarray) -> dict[str, np.ndarray]:
        spreads = {name: self.spread(name) for name in self.names}
        return {n: np.sqrt(np.abs(np.diag(s @ (s @ covariance).T))) for n, s in spreads.items()}

    def moved(self, points: Points, values: Values) -> Points:
        xyz = np.empty_like(points.xyz)

        def move_block(start: int, stop: int) -> None:
            xyz[:, start:stop] = self.move(points.take(slice(start, stop)), values)

        in_blocks(move_block, len(points.strip))
        return points._replace(xyz=xyz)

    def rates(self, points: Points, name: str) -> np.ndarray:
        """How fast x, y and z change with a parameter, by a finite difference."""
        step = 0.01 * (self.own.get(name) or self.shared[name])
        return (self.moved(points, {name: np.full(self.strips, step)}).xyz - points.xyz) / step

    def design(self, points: Points, gradient: np.ndarray) -> sparse.csr_array:
        """How each unknown changes the points' heights above their planes."""
        count = len(points.strip)
        design = sparse.csr_array((count, self.size))
        for name in self.names:
            rate = (self.rates(points, name) * gradient).sum(axis=0)
            by_strip = rate, points.strip, np.arange(count + 1)
            design += sparse.csr_array(by_strip, (count, self.strips)) @ self.spread(name)
        return design


class Match(NamedTuple):
    """The unknowns that were found, with the last round's ties and solution."""

    unknowns: np.ndarray
    ties: Ties
    solution: Solution


def require_ties(cloud: xr.Dataset, points: Points, side: float, ties: Ties) -> Ties:
    """The ties that were found among some points, of which there must be a few."""
    if ties.planes < MIN_PLANES:
        raise nothing_to_compare(cloud, points, side, f"fewer than {MIN_PLANES} smooth patches")
    return ties


def match(
    model: Model,
    points: Points,
    side: float,
    ties: Ties,
    *,
    start: np.ndarray | None = None,
    constraints: np.ndarray | None = None,
    anchor: Callable[[Values], Anchors] | None = None,
    slip: float = 0.0,
) -> Match:
    """Solve, move the points, find the planes anew, and repeat until nothing moves sideways.

    `ties` are those at `start`. `slip` is the horizontal error in metres that the model cannot
    take up, which makes a slope worth less than level ground.
    """
    unknowns = np.zeros(model.size) if start is None else start
    anchors = Anchors(np.empty((0, model.size)), np.empty(0), np.empty(0))
    rules = anchors.design if constraints is None else constraints
    for remaining in reversed(range(_MAX_ROUNDS)):
        ties = replace(ties, variance=ties.variance + ((slip * ties.gradient[:2]) ** 2).sum(axis=0))
        if anchor:
            anchors = anchor(model.values(unknowns))
        solution = solve(model.design(ties.centres, ties.gradient), ties, anchors, unknowns, rules)
        unknowns = unknowns + solution.step
        travel = model.moved(ties.centres, model.values(solution.step)).xyz - ties.centres.xyz
        sideways = np.quantile(np.hypot(travel[0], travel[1]), 0.95)
        if sideways < _SETTLED or (solution.step**2 <= np.diag(solution.covariance) + 1e-12).all():
            break
        following = find_ties(model.moved(points, model.values(unknowns)), side)
        if not (remaining and len(following)):
            if sideways > 0.1 * side:
                warn(
                    f"The solution did not settle: its last step moved points by {sideways:.2f} m. "
                    "Check the trajectory, or give larger patches with patch=."
                )
            break
        ties = following
    return Match(unknowns, ties, solution)


def differences(cloud: xr.Dataset, strips: Strips, **stages: Ties) -> pd.DataFrame:
    """The height difference of every two strips on every tie plane, at each named stage."""
    tables = []
    for stage, ties in stages.items():
        a, b = ties.patches.pairs()
        x, y, _ = ties.patches.centre[:, a] / metres_per_unit(cloud, "Matching strips")
        ids, dz = strips.ids[ties.patches.strip], ties.height[b] - ties.height[a]
        columns = {"x": x, "y": y, "strip_a": ids[a], "strip_b": ids[b], "dz": dz}
        tables.append(pd.DataFrame({"stage": stage} | columns))
    table = pd.concat(tables, ignore_index=True)
    table.attrs = provenance(cloud)
    return table


def misfit_facts(residuals: pd.DataFrame) -> dict[str, str]:
    """A line for a card about each stage of `differences`."""
    return {
        f"Misfit {stage}": f"mean absolute {dz.abs().mean():.3f} m, robust deviation "
        f"{robust_deviation(dz.to_numpy()):.3f} m, in {len(dz):,} comparisons"
        for stage, dz in residuals.groupby("stage", sort=False)["dz"]
    }
