"""Classes for what stands on the ground: buildings, and vegetation by height."""

import numpy as np
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.roofs import find_buildings
from lidarkit.surface import height_above_ground

_OPEN = (
    0,
    1,
    clouds.LOW_VEGETATION,
    clouds.MEDIUM_VEGETATION,
    clouds.HIGH_VEGETATION,
    clouds.BUILDING,
)


def classify_objects(
    cloud: xr.Dataset,
    *,
    vegetation_breaks: tuple[float, float] = (0.5, 2.0),
    min_building_height: float = 2.0,
    min_building_area: float = 6.0,
    roof_roughness: float = 0.06,
) -> xr.Dataset:
    """Class the points above the ground as building (6) or as low, medium or high vegetation (3-5).

    A roof is a smooth surface that stops the pulse. Its walls, eaves and chimneys join it, and
    whatever else stands on the ground is vegetation, vehicles and wires included. Only points of
    the classes 0, 1 and 3 to 6 are changed.

    Parameters
    ----------
    cloud : xarray.Dataset
        A cloud whose ground is classified.
    vegetation_breaks : (float, float)
        The heights in metres at which medium and high vegetation begin.
    min_building_height : float
        The height of the lowest roof, in metres.
    min_building_area : float
        The area of the smallest roof, in m².
    roof_roughness : float
        How much neighbouring points of a roof may scatter about their plane, in metres.
    """
    require_positive(
        "metres", min_building_height=min_building_height, roof_roughness=roof_roughness
    )
    require_positive("m²", min_building_area=min_building_area)
    if np.shape(vegetation_breaks) != (2,) or not 0 <= vegetation_breaks[0] <= vegetation_breaks[1]:
        raise LidarkitError(
            f"vegetation_breaks must be two rising heights, not {vegetation_breaks!r}."
        )
    height = height_above_ground(cloud).values
    points = LocalPoints.of(cloud, clouds.valid_points(cloud), "classify_objects")
    is_open = clouds.in_classes(cloud, _OPEN) & points.usable

    classes = clouds.classes_of(cloud).copy()
    by_height = np.digitize(height[is_open], [0, *vegetation_breaks])
    classes[is_open] = np.array([clouds.UNCLASSIFIED, 3, 4, 5], np.uint8)[by_height]
    limits = min_building_height, min_building_area, roof_roughness
    classes[find_buildings(points, height, is_open, *limits)] = clouds.BUILDING
    return clouds.with_classes(cloud, classes)
