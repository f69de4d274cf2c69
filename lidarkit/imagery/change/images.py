"""What the steps of change detection may assume about an image."""

import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.core.raster import as_raster
from lidarkit.errors import LidarkitError
from lidarkit.imagery.spectra.bands import good_bands
from lidarkit.imagery.stack import as_cube


def usable_bands(image: xr.DataArray, step: str) -> xr.DataArray:
    """An image on (band, y, x), without the bands that its header marks as bad."""
    cube = as_cube(as_raster(image, step), step)
    if not (good := good_bands(cube).reshape(-1)).any():
        raise LidarkitError(f"Every band of {name_of(image, 'the image')} is marked as bad.")
    return cube if good.all() else cube.isel(band=good)
