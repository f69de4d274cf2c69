"""Heights above the ground."""

import xarray as xr

from lidarkit.core.cloud import coordinates, ground_points
from lidarkit.core.crs import metric_units
from lidarkit.geometry.tin import Tin


def height_above_ground(cloud: xr.Dataset) -> xr.DataArray:
    """Each point's height in metres above the TIN of the ground points (classes 2 and 8).

    To keep it with the cloud: ``cloud.assign(height=lk.surface.height_above_ground(cloud))``.
    """
    x, y, z = coordinates(cloud, "height_above_ground")
    units = metric_units(cloud, "height_above_ground")
    ground = ground_points(cloud, "height_above_ground")
    tin = Tin(x[ground], y[ground], z[ground], sliver=5 / units.horizontal)
    heights = ((z - tin.height_at(x, y)) * units.vertical).astype("float32")
    return xr.DataArray(heights, dims="point", name="height", attrs={"units": "m"})
