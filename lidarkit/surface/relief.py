"""The shading of a surface."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lidarkit.core.raster import gradient, raster_like, single_band
from lidarkit.errors import require_between
from lidarkit.geometry.slopes import shade


def hillshade(
    dem: xr.DataArray, *, azimuth: float | Sequence[float] = 315.0, altitude: float = 45.0
) -> xr.DataArray:
    """The brightness of a surface, from 0 to 1, under a distant light.

    Parameters
    ----------
    azimuth : float or list of float
        Where the light stands, in degrees clockwise from grid north. One light hides whatever runs
        towards it; several, such as (225, 270, 315, 360), are averaged.
    altitude : float
        Degrees above the horizon.
    """
    azimuths = np.ravel(np.asarray(azimuth, object)).tolist() or [azimuth]
    for each in azimuths:
        require_between(-360, 360, "degrees", azimuth=each)
    require_between(0, 90, "degrees", altitude=altitude)
    dem = single_band(dem, "hillshade")
    brightness = shade(*gradient(dem, "hillshade"), azimuths, altitude)
    return raster_like(dem, brightness.astype(np.float32), "hillshade", cmap="gray")
