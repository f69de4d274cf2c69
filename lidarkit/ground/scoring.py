"""A ground classification against reference labels."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.core.cloud import GROUND_CLASSES, in_classes
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.geometry.agreement import kappa
from lidarkit.plotting.display import Card


@dataclass(frozen=True, kw_only=True)
class GroundScore:
    """Counts of points, and the ISPRS error rates (Sithole and Vosselman, 2004) as fractions.

    A rate whose denominator is zero is NaN.

    Examples
    --------
    >>> s = GroundScore(ground_kept=45, ground_lost=5, objects_kept=10, objects_removed=40)
    >>> s.type1, s.type2, s.total, round(s.kappa, 2)
    (0.1, 0.2, 0.15, 0.7)
    """

    ground_kept: int
    ground_lost: int
    objects_kept: int
    objects_removed: int
    simulated: bool = False

    @property
    def type1(self) -> float:
        """The share of the true ground that was rejected."""
        return _share(self.ground_lost, self.ground_kept + self.ground_lost)

    @property
    def type2(self) -> float:
        """The share of the true objects that were taken for ground."""
        return _share(self.objects_kept, self.objects_kept + self.objects_removed)

    @property
    def total(self) -> float:
        """The share of all points that are wrong."""
        wrong = self.ground_lost + self.objects_kept
        return _share(wrong, wrong + self.ground_kept + self.objects_removed)

    @property
    def kappa(self) -> float:
        """Cohen's kappa: 1 for full agreement, 0 for what chance would give."""
        return kappa(
            [[self.ground_kept, self.ground_lost], [self.objects_kept, self.objects_removed]]
        )

    def _repr_html_(self) -> str:
        facts = {
            "Type I: ground rejected": f"{self.type1:.2%} ({self.ground_lost:,} points)",
            "Type II: objects accepted": f"{self.type2:.2%} ({self.objects_kept:,} points)",
            "Total error": f"{self.total:.2%}",
            "Kappa": f"{self.kappa:.3f}",
        }
        return Card("Ground against the reference", facts, simulated=self.simulated)._repr_html_()


def score(result: xr.Dataset | ArrayLike, reference: xr.Dataset | ArrayLike) -> GroundScore:
    """Compare the ground found with the ground of a reference, point by point.

    Each argument is a classified cloud, or a boolean array that is true on ground.
    """
    found, truth = ground_mask(result, "result"), ground_mask(reference, "reference")
    if found.shape != truth.shape:
        raise LidarkitError(
            f"The result has {found.size:,} points and the reference {truth.size:,}. They must be "
            "the same points in the same order."
        )
    return GroundScore(
        ground_kept=int(np.count_nonzero(found & truth)),
        ground_lost=int(np.count_nonzero(~found & truth)),
        objects_kept=int(np.count_nonzero(found & ~truth)),
        objects_removed=int(np.count_nonzero(~found & ~truth)),
        simulated=any(isinstance(c, xr.Dataset) and is_simulated(c) for c in (result, reference)),
    )


def ground_mask(labels: xr.Dataset | ArrayLike, role: str) -> np.ndarray:
    """The ground of a classified cloud, or a boolean array as it is."""
    if isinstance(labels, xr.Dataset):
        if "classification" not in labels:
            raise LidarkitError(
                f"The {role} has no `classification`, so it has no ground to compare."
            )
        return in_classes(labels, GROUND_CLASSES)
    mask = np.asarray(labels)
    if mask.dtype != bool:
        raise LidarkitError(
            f"The {role} must be a classified cloud or a boolean array. Say which label means "
            "ground, as in `labels == 2`."
        )
    return mask


def _share(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
