"""From a method's verdict to the classes of a cloud."""

import numpy as np
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.kernels import kernel, release_memory
from lidarkit.ground.bare_areas import areas_without_ground, describe_areas
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.methods import Method, checked_method, separate


def classify_ground(cloud: xr.Dataset, method: Method | None = None) -> xr.Dataset:
    """Find the ground in a cloud, whatever classes it has.

    The points and their order are kept. Ground gets class 2, low noise class 7, and former
    ground (class 2 or 8) that is rejected class 1; all other points keep their class. Noise,
    withheld, synthetic and virtual points never become ground, and neither do water (class 9),
    bridge decks (17) and ignored ground (20). A large area that is left without ground, and is
    neither water nor a roof, gives a warning.

    Parameters
    ----------
    cloud : xarray.Dataset
        Points in a projected system, in any unit of length.
    method : optional
        `lk.Adaptive(...)`, the default; `lk.PTD(...)`; or `lk.SMRF(...)`. Or your own function,
        which gets a cloud of the points to filter, with x, y and z in metres from a nearby origin,
        and returns a boolean array that is true on the ground.

    Examples
    --------
    >>> import lidarkit as lk
    >>> simulated = lk.simulate.scan(lk.simulate.landscape(size=100))
    >>> found = lk.classify_ground(simulated)
    >>> lk.ground.score(found, simulated).total < 0.05
    True
    """
    method = checked_method(method)
    points = points_to_filter(cloud, "classify_ground")
    classified = filtered(cloud, points, method)
    if len(points.usable) > 1_000_000:
        del points
        release_memory()
    return classified


def can_be_filtered(cloud: xr.Dataset) -> np.ndarray:
    """The measurements, without bridge decks. Water and ignored ground still bear the terrain."""
    return clouds.checked_measurements(cloud) & (clouds.classes_of(cloud) != clouds.BRIDGE_DECK)


def points_to_filter(cloud: xr.Dataset, step: str) -> LocalPoints:
    """The points that `can_be_filtered`, provided that there are enough."""
    clouds.coordinates(cloud, step)
    points = LocalPoints.of(cloud, can_be_filtered(cloud), step)
    if (count := np.count_nonzero(points.usable)) < 3:
        raise LidarkitError(
            f"{name_of(cloud)} has {count} points that are not noise, withheld, synthetic or a "
            f"bridge deck, and {step} needs at least 3."
        )
    if len(points.strays):
        warn(
            f"{name_of(cloud)} has {len(points.strays)} far outliers, which were not filtered. "
            "lk.ground.classify_noise(cloud) marks them as noise."
        )
    return points


def filtered(cloud: xr.Dataset, points: LocalPoints, method: Method) -> xr.Dataset:
    """The cloud with the classes that a method gives to its `points`."""
    ground, low = separate(method, cloud, points)
    # A chunk's survey says so once, for all of its chunks.
    if "chunk" not in cloud.attrs and (areas := areas_without_ground(cloud, points, ground)):
        warn(f"{name_of(cloud)} has {describe_areas(areas)}")
    classes = _reclassified(clouds.classes_of(cloud), points.usable, ground, low)
    return clouds.with_classes(cloud, classes)


@kernel
def _reclassified(
    old: np.ndarray, usable: np.ndarray, ground: np.ndarray, low: np.ndarray
) -> np.ndarray:
    new = np.empty(len(old), np.uint8)
    for p in range(len(old)):
        is_open = usable[p] & (old[p] != clouds.WATER) & (old[p] != clouds.IGNORED_GROUND)
        was_ground = (old[p] == clouds.GROUND) | (old[p] == clouds.KEY_POINT)
        code = clouds.UNCLASSIFIED if was_ground else old[p]
        code = clouds.GROUND if is_open & ground[p] else code
        new[p] = clouds.LOW_NOISE if is_open & low[p] else code
    return new
