"""From a method's verdict to the classes of a cloud."""

import numpy as np
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.kernels import kernel, release_memory
from lidarkit.ground.adaptive.method import Adaptive
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.ptd import PTD
from lidarkit.ground.smrf import SMRF

Method = Adaptive | PTD | SMRF


def checked_method(method: Method | None) -> Method:
    """The method itself, or the default for None."""
    if not isinstance(method, Method | None):
        raise LidarkitError(f"method must be lk.Adaptive(), lk.PTD() or lk.SMRF(), not {method!r}.")
    return method or Adaptive()


def classify_ground(cloud: xr.Dataset, method: Method | None = None) -> xr.Dataset:
    """Find the ground in a cloud, whatever classes it has.

    The points and their order are kept. Ground gets class 2, low noise class 7, and former
    ground (class 2 or 8) that is rejected class 1; all other points keep their class. Noise,
    withheld, synthetic and virtual points never become ground, and neither does water (class 9).

    Parameters
    ----------
    cloud : xarray.Dataset
        Points in a projected system, in any unit of length.
    method : optional
        `lk.Adaptive(...)`, the default; `lk.PTD(...)`; or `lk.SMRF(...)`.

    Examples
    --------
    >>> import lidarkit as lk
    >>> simulated = lk.simulate.scan(lk.simulate.landscape(size=100))
    >>> found = lk.classify_ground(simulated)
    >>> lk.ground.score(found, simulated).total < 0.05
    True
    """
    method = checked_method(method)
    clouds.coordinates(cloud, "classify_ground")
    usable = clouds.checked_measurements(cloud)
    points = LocalPoints.of(cloud, usable, "classify_ground")
    if (count := np.count_nonzero(points.usable)) < 3:
        raise LidarkitError(
            f"{name_of(cloud)} has {count} points that are not noise, withheld or synthetic, and "
            "classify_ground needs at least 3."
        )
    if len(points.strays):
        warn(
            f"{name_of(cloud)} has {len(points.strays)} far outliers, which were not filtered. "
            "lk.ground.classify_noise(cloud) marks them as noise."
        )
    ground, low = method._separate(points)

    classes = _reclassified(clouds.classes_of(cloud), points.usable, ground, low)
    if len(classes) > 1_000_000:
        del points, ground, low, usable
        release_memory()
    return clouds.with_classes(cloud, classes)


@kernel
def _reclassified(
    old: np.ndarray, usable: np.ndarray, ground: np.ndarray, low: np.ndarray
) -> np.ndarray:
    new = np.empty(len(old), np.uint8)
    for p in range(len(old)):
        is_open = usable[p] & (old[p] != clouds.WATER)
        was_ground = (old[p] == clouds.GROUND) | (old[p] == clouds.KEY_POINT)
        code = clouds.UNCLASSIFIED if was_ground else old[p]
        code = clouds.GROUND if is_open & ground[p] else code
        new[p] = clouds.LOW_NOISE if is_open & low[p] else code
    return new
