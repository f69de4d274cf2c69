"""Simulated field plots with labelled crowns, laid out as the IDTReeS data are."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd

from lidarkit.datasets.catalog import cache_folder
from lidarkit.io.exports import write_csv, write_vectors
from lidarkit.io.points import write_points
from lidarkit.io.rasters import write_raster
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.parcels import FOREST, lay_out
from lidarkit.simulate.patchwork_cube import image_of
from lidarkit.simulate.terrain import STEP
from lidarkit.simulate.waveform_scene import scan_patchwork
from lidarkit.waveform.points import place_echoes

_SIZE, _PLOT = 80, 20


def crown_plots_folder() -> Path:
    """A folder of sixteen simulated plots of three species: a notebook's stand-in.

    It has a cube in HSI/ and a cloud in LAS/ for each, boxes in ITC/ and species in Field/.
    """
    rng, folder = np.random.default_rng(0), cache_folder() / "simulated" / "crown_plots"
    land = lay_out(rng, _SIZE, only=FOREST)
    cube, cloud = image_of(land, rng), place_echoes(scan_patchwork(land, rng, 4))

    def under(layer: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        row, column = (_ORIGIN[1] + _SIZE - y) / STEP, (x - _ORIGIN[0]) / STEP
        return layer[*np.clip([row, column], 0, len(layer) - 1).astype(int)]

    x, y, z = (cloud[axis].values for axis in "xyz")
    cloud["classification"].values[z < under(land.ground, x, y) + 0.3] = 2
    for number, (i, j) in enumerate(np.ndindex((_SIZE // _PLOT,) * 2), 1):
        tile = cube.isel(y=slice(i * _PLOT, (i + 1) * _PLOT), x=slice(j * _PLOT, (j + 1) * _PLOT))
        inside = (abs(x - float(tile["x"].mean())) < _PLOT / 2) & (
            abs(y - float(tile["y"].mean())) < _PLOT / 2
        )
        write_raster(tile, folder / "HSI" / f"SIM_{number}.tif", overwrite=True)
        write_points(cloud.isel(point=inside), folder / "LAS" / f"SIM_{number}.las", overwrite=True)
    trees = land.trees
    trees = trees[under(land.top, trees["x"].to_numpy(), trees["y"].to_numpy()) < trees["height"]]
    boxes = geopandas.points_from_xy(trees["x"], trees["y"], crs=_CRS).buffer(
        0.7 * trees["radius"].to_numpy(), cap_style="square"
    )
    names = [f"tree {number}" for number in trees.index]
    crowns = geopandas.GeoDataFrame({"indvdID": names}, geometry=boxes)
    species = pd.DataFrame({"indvdID": names, "taxonID": trees["species"]})
    crowns.attrs = {"simulated": 1}
    write_vectors(crowns, folder / "ITC" / "train_SIM.shp", overwrite=True)
    write_csv(species, folder / "Field" / "train_data.csv", overwrite=True)
    return folder
