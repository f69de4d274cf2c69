"""A simulated terrain model large enough to plan a flight over."""

from pathlib import Path

import numpy as np

from lidarkit.core.crs import parse_crs
from lidarkit.core.raster import raster_on
from lidarkit.datasets.catalog import cache_folder
from lidarkit.geometry.grid import Grid
from lidarkit.io.rasters import write_raster
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.terrain import smooth_noise, smoothstep

_CELL, _CELLS = 30.0, 400


def mountains_file() -> Path:
    """The path of a simulated DEM, 12 km square, of a plain and a range: a notebook's stand-in."""
    rng = np.random.default_rng(0)
    ridges = sum(
        np.abs(smooth_noise(rng, _CELLS, 90 / 2**octave)) / 2.2**octave for octave in range(5)
    )
    northing = np.linspace(1, 0, _CELLS)[:, None] + 0.06 * smooth_noise(rng, _CELLS, 120)
    heights = 80 + smoothstep(northing, 0.1, 0.8) * (450 + 260 * ridges) + 8 * ridges
    west, north = round(_ORIGIN[0] / _CELL), round(_ORIGIN[1] / _CELL) + _CELLS
    dem = raster_on(
        Grid(west, north, _CELLS, _CELLS, _CELL), heights.astype(np.float32), parse_crs(_CRS)
    )
    path = cache_folder() / "simulated" / "simulated_mountains.tif"
    return write_raster(
        dem.rename("dem").assign_attrs(simulated=1, units="m"), path, overwrite=True
    )
