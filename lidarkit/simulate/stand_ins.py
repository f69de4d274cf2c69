"""Stand-ins that data_catalog.yaml names, and that no scene writes by itself."""

from pathlib import Path

import numpy as np

from lidarkit.datasets.catalog import cache_folder
from lidarkit.io.points import write_points
from lidarkit.io.rasters import write_raster
from lidarkit.simulate.land import landscape
from lidarkit.simulate.plume_scene import plume
from lidarkit.simulate.scanner import scan
from lidarkit.simulate.volcano_scene import volcano
from lidarkit.simulate.watershed_scene import watershed
from lidarkit.simulate.waveform_scene import waveforms_file
from lidarkit.surface import make_dem


def flown_dem(seed: int) -> Path:
    """The DEM from one of several flights over the same landscape."""
    path = cache_folder() / "simulated" / f"simulated_flight_{seed}.tif"
    return write_raster(make_dem(scan(landscape(), seed=seed)), path, overwrite=True)


def tiles() -> Path:
    """A folder that holds a survey in four tiles."""
    land, folder = landscape(), cache_folder() / "simulated" / "simulated_tiles"
    cloud = scan(land)
    east, north = (cloud[n].values >= land.origin[i] + land.size / 2 for i, n in enumerate("xy"))
    for column, row in np.ndindex(2, 2):
        tile = cloud.isel(point=(east == column) & (north == row))
        write_points(tile, folder / f"simulated_{column}_{row}.laz", overwrite=True)
    return folder


def waveforms_folder() -> Path:
    return waveforms_file().parent


def volcano_dem() -> Path:
    return volcano().dem_file()


def watershed_file(name: str, *year: int) -> Path:
    return watershed().file(name, *year)


def coast_images() -> Path:
    return plume().images_folder()


def coast_image() -> Path:
    return min(coast_images().glob("*.tif"))


def earthquakes() -> Path:
    return plume().catalogue_file()
