"""A hyperspectral cube and waveforms of one scene whose land cover is known."""

from dataclasses import dataclass

import geopandas
import numpy as np
import xarray as xr

from lidarkit.core.classes import legend
from lidarkit.plotting import display
from lidarkit.simulate.parcels import CLASSES, lay_out
from lidarkit.simulate.patchwork_cube import image_of, on_metre_grid
from lidarkit.simulate.terrain import STEP
from lidarkit.simulate.waveform_scene import checked_generator, scan_patchwork


@dataclass(frozen=True, eq=False, repr=False)
class LandCover(display.Result):
    """A simulated survey of the 2012 report's seven classes. `land_cover` makes one.

    Attributes
    ----------
    cube : xarray.DataArray
        Reflectance in 72 bands, in cells of 1 m, with shadows and mixed cells.
    waveforms : xarray.Dataset
        As `lk.simulate.waveforms` gives them.
    classes, dem : xarray.DataArray
        The truth: the class that covers most of each cell, and the height of the ground.
    areas : geopandas.GeoDataFrame
        Polygons with a `class` to train and test on: each parcel, less a metre at its edge.
    """

    cube: xr.DataArray
    waveforms: xr.Dataset
    classes: xr.DataArray
    dem: xr.DataArray
    areas: geopandas.GeoDataFrame

    def _card(self) -> display.Card:
        facts = {
            "Cube": "{} bands of {} × {} cells".format(*self.cube.shape),
            "Waveforms": f"{self.waveforms.sizes['waveform']:,}",
            "Labelled areas": str(len(self.areas)),
        }
        return display.Card("Land cover", facts, simulated=True)


def land_cover(seed: int = 0, *, size: int = 140, density: float = 2.0) -> LandCover:
    """Simulate parcels of forest, tea, grass, bare ground, houses and betel palm along a river.

    Leaves differ from species to species, parcel to parcel and tree to tree. The spectra are
    plausible, not measured, so accuracies on this scene say little about any real survey.

    Parameters
    ----------
    size : int
        The side of the scene, in metres.
    density : float
        Pulses per square metre. The report asked for 2.
    """
    rng = checked_generator(seed, size, density)
    land, n = lay_out(rng, size), round(1 / STEP)

    def mean(layer: np.ndarray) -> np.ndarray:
        return layer.reshape(size, n, size, n).mean(axis=(1, 3))

    codes = np.argmax([mean(land.classes == code) for code in CLASSES], axis=0) + 1
    key = legend(CLASSES)
    areas = land.parcels.set_geometry(land.parcels.buffer(-1, join_style="mitre"))
    areas = areas[areas.area > 20].reset_index(drop=True)
    areas.attrs = {"simulated": 1}
    return LandCover(
        image_of(land, rng),
        scan_patchwork(land, rng, density),
        on_metre_grid(codes.astype(np.uint8)).rename("classes").assign_attrs(key),
        on_metre_grid(mean(land.ground).astype(np.float32)).rename("dem").assign_attrs(units="m"),
        areas,
    )
