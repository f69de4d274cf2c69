"""Where a DEM rests on measurements, and where it is only interpolated."""

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.cloud import coordinates, ground_points, measurements
from lidarkit.core.history import name_of
from lidarkit.core.regrid import count_points
from lidarkit.errors import LidarkitError
from lidarkit.terrain.cells import Cells


def ground_density(
    cloud: xr.Dataset, dem: xr.DataArray, *, window: float | None = None
) -> xr.DataArray:
    """Ground echoes (class 2 or 8, and not virtual) per m² around each cell of a DEM.

    Where it is low, smooth facets are the interpolation's and say nothing of the ground.

    Parameters
    ----------
    window : float, optional
        The side of the counted square in metres; by default five cells. The DEM's voids and what
        lies beyond its edge are left out of the square's area.
    """
    cells = Cells.of(dem, "ground_density")
    coordinates(cloud, "ground_density")
    ground = ground_points(cloud, "ground_density") & measurements(cloud)
    if not ground.any():
        raise LidarkitError(
            f"All ground points of {name_of(cloud, 'the cloud')} are virtual or flagged as "
            "synthetic, and ground_density counts echoes. Give it the measured cloud."
        )
    counts = count_points(cloud, ground, cells.dem).astype(float)
    if not counts.any():
        raise LidarkitError("The cloud's ground and the DEM do not overlap. Check the CRS of each.")
    known, size = np.isfinite(cells.dem.values), [2 * half + 1 for half in cells.reach(window, 5)]
    points, area = (
        ndimage.uniform_filter(values * known, size, mode="constant")
        for values in (counts, cells.area)
    )
    density = np.maximum(points, 0) / np.where(known, area, np.nan)
    return cells.raster(density, "ground_density", "1/m²", cloud)
