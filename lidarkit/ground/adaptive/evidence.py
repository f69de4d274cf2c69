"""All the evidence on a patch, weighed in rounds that each build on the verdict before."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.special import expit

from lidarkit.geometry.kernels import on_threads
from lidarkit.ground.adaptive.neighbours import fit_into_tin, lowest_of_blocks
from lidarkit.ground.adaptive.network import Network, weigh
from lidarkit.ground.adaptive.openings import opening_drops
from lidarkit.ground.adaptive.patch import Patch
from lidarkit.ground.adaptive.planes import SCALES, plane_residuals
from lidarkit.ground.adaptive.segments import JOINS, segment, segment_mean
from lidarkit.ground.adaptive.sightlines import ground_in_sight, steps_climbed, water_in_sight

# The lowest candidates of squares of these sides, in cells, seed a TIN each.
_SEED_SQUARES = (4, 16)


class Evidence:
    """What is known about the candidates of a patch.

    `cover` is how far the highest echo of each candidate's cell lies above it, `gap` how far the
    next last echo does (negative without one), and `is_water` whether it came with that class.
    """

    def __init__(
        self, patch: Patch, cover: np.ndarray, gap: np.ndarray, is_water: np.ndarray
    ) -> None:
        self._patch = patch
        jobs: list[Callable[[], Any]] = [
            lambda: _seeded(patch),
            lambda: opening_drops(patch),
            lambda: steps_climbed(patch),
            lambda: [segment(patch, *join) for join in JOINS],
        ]
        (self._planes, seeded), drops, steps, segments = on_threads(lambda job: job(), jobs)
        self._labels = [labels for labels, _ in segments]
        # Foliage is thick in a cell and roofs are thin; land is uneven, and roofs are planes.
        cover = cover.clip(max=4)
        uneven = np.log(np.abs(self._planes[3 * SCALES.index(1)]).clip(0.02, 1))
        own = [
            cover,
            2 * gap.clip(max=3),
            ndimage.uniform_filter(cover[patch.owner], 7)[patch.occupied],
            np.bincount(patch.owner.ravel()).clip(max=30),
            water_in_sight(patch, is_water),
            segment_mean(self._labels[1], cover),
            *(2 * segment_mean(labels, uneven) + 5 for labels in self._labels[1:]),
        ]
        self._fixed = [drops, steps, *seeded, *(rows for _, rows in segments), _rows(own)]

    def given(self, odds: np.ndarray | None) -> list[np.ndarray]:
        """Blocks of rows for one round, from the log-odds of the round before, if there was one."""
        if odds is None:
            return [*self._fixed, self._planes]
        patch, chance = self._patch, expit(odds)

        def around() -> list[np.ndarray]:
            planes, slopes = plane_residuals(patch, chance**3)
            beliefs = [6 * segment_mean(labels, chance) - 3 for labels in self._labels]
            sight = ground_in_sight(patch, odds > 0.5, slopes)
            return [planes, sight, _rows([odds.clip(-8, 8), *beliefs])]

        jobs = [around, lambda: [fit_into_tin(patch, np.flatnonzero(odds > 0))]]
        first, second = on_threads(lambda job: job(), jobs)
        return [*self._fixed, *first, *second]

    def log_odds(self, networks: Sequence[Network]) -> np.ndarray:
        """How likely each candidate is to be ground."""
        odds = weigh(networks[0], self.given(None))
        for network in networks[1:]:
            odds = weigh(network, self.given(odds))
        return odds


def _rows(rows: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack(rows, dtype=np.float32)


def _seeded(patch: Patch) -> tuple[np.ndarray, list[np.ndarray]]:
    """The planes through all candidates, and the evidence from the TIN of each set of seeds."""
    planes, _ = plane_residuals(patch, np.ones_like(patch.z))
    # Lowest against the slope: on a hillside the very lowest is whatever stands furthest down.
    seeds = (
        lowest_of_blocks(patch.x, patch.y, planes[3 * SCALES.index(side)], side)
        for side in _SEED_SQUARES
    )
    return planes, [fit_into_tin(patch, members, 7) for members in seeds]
