"""The catalog's one scene with both a DEM and two Landsat dates, which is published as R files."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyproj
import rdata
from affine import Affine

from lidarkit.core.raster import new_raster
from lidarkit.datasets.pennsylvania_training import write_training
from lidarkit.io.rasters import write_raster

# For each band of Landsat 7 ETM+: its edges in nm, and this scene's gain and offset to W/m²/sr/µm.
_BANDS = {
    1: (450, 520, 0.77569, -6.20),
    2: (520, 600, 0.79569, -6.40),
    3: (630, 690, 0.61922, -5.00),
    4: (770, 900, 0.63725, -5.10),
    5: (1550, 1750, 0.12573, -1.00),
    7: (2090, 2350, 0.04373, -0.35),
}
# Topographic correction takes these under names of their own, because it needs other stand-ins.
_SAME_AS = {"low_sun": "nov", "low_sun_dem": "dem"}
_PLACE = Affine(30, 0, 390_045, 0, -30, 4_491_105), pyproj.CRS(32618)


def convert(target: Path, source: Callable[[str], Path]) -> Path:
    """Write dem.tif, july.tif or nov.tif from the R files that `source` finds, or the labels."""

    def grid(name: str) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):  # R's spatial classes have no counterpart.
            table = rdata.read_rda(source(f"{name}.rda"))[name].data
        return table.to_numpy(np.float32).reshape(300, 300)

    if target.suffix == ".gpkg":
        source("dem.rda")  # Without the scene this fails too, so that a stand-in replaces both.
        return write_training(target, *_PLACE)
    stem = _SAME_AS.get(target.stem, target.stem)
    if stem == "dem":
        return write_raster(new_raster(grid("dem"), *_PLACE).assign_attrs(units="m"), target)
    low, high, _, _ = np.array(list(_BANDS.values())).T
    bands = [gain * grid(f"{stem}{n}") + offset for n, (*_, gain, offset) in _BANDS.items()]
    image = new_raster(np.stack(bands), *_PLACE).assign_attrs(units="W/m²/sr/µm")
    return write_raster(
        image.assign_coords(wavelength=("band", (low + high) / 2), fwhm=("band", high - low)),
        target,
    )
