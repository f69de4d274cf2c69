"""What a ground filter is: one of ours, or a researcher's own function."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.errors import LidarkitError
from lidarkit.ground.adaptive.method import Adaptive
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.ptd import PTD
from lidarkit.ground.smrf import SMRF

BuiltIn = Adaptive | PTD | SMRF
Method = BuiltIn | Callable[[xr.Dataset], ArrayLike]


def checked_method(method: Method | None) -> Method:
    """The method itself, or the default for None."""
    if method is None:
        return Adaptive()
    if isinstance(method, type) or not (isinstance(method, BuiltIn) or callable(method)):
        raise LidarkitError(
            "method must be lk.Adaptive(), lk.PTD(), lk.SMRF(), or a function that takes a cloud "
            f"and returns a boolean array, not {method!r}."
        )
    return method


def separate(
    method: Method, cloud: xr.Dataset, points: LocalPoints
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the ground and of low noise."""
    if isinstance(method, BuiltIn):
        return method._separate(points)
    rows = np.flatnonzero(points.usable)
    variables = {
        name: (values.dims, values.values[rows])
        for name, values in cloud.data_vars.items()
        if values.dims[:1] == ("point",)
    }
    variables |= {n: (("point",), v) for n, v in zip("xyz", points.places(rows).T, strict=True)}
    verdict = np.asarray(method(xr.Dataset(variables)))
    if verdict.dtype != bool or verdict.shape != rows.shape:
        raise LidarkitError(
            f"The filter {getattr(method, '__name__', method)} must return True or False for each "
            f"of the {len(rows):,} points that it is given, as in `cloud.z < 5`, and not an array "
            f"of {verdict.dtype} with the shape {verdict.shape}."
        )
    ground = np.zeros(len(points.usable), bool)
    ground[rows] = verdict
    return ground, np.zeros_like(ground)
