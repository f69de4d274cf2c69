"""A wood from the air: its survey, and an image in which denser foliage is greener."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lidarkit.datasets.catalog import cache_folder
from lidarkit.io.points import write_points
from lidarkit.io.rasters import write_raster
from lidarkit.simulate.land import Landscape, landscape
from lidarkit.simulate.scanner import scan
from lidarkit.simulate.scenery import MATERIALS, material_spectra, scenery

_LEAF_DENSITY = 0.2  # The chance of meeting foliage in a metre of crown, for pulses and light.
_WAVELENGTHS = 382.7 + 5.009 * np.arange(110)  # nm; the first bands of NEON's spectrometer.


def woodland_file() -> Path:
    """The path of a simulated, classified survey of a wood: a notebook's stand-in."""
    cloud = scan(_wood(), density=8, leaf_density=_LEAF_DENSITY)
    return write_points(
        cloud, cache_folder() / "simulated" / "simulated_woodland.laz", overwrite=True
    )


def woodland_image_file() -> Path:
    """The path of a simulated cube of the wood in `woodland_file`, in reflectance × 10,000."""
    land = _wood()
    view, leaves = scenery(land), MATERIALS.index("Trees")
    top, base = land._foliage[:2, ::-1]
    floor = view.shares[leaves] * np.exp(-_LEAF_DENSITY * (top - base).clip(0))
    shares = view.shares.copy()
    shares[leaves] -= floor
    shares[MATERIALS.index("Soil")] += floor
    values = 10_000 * np.tensordot(material_spectra(_WAVELENGTHS), shares, 1)
    cube = view.surface.expand_dims(band=np.arange(len(values)) + 1).copy(data=values.astype("i2"))
    cube = cube.assign_coords(wavelength=("band", _WAVELENGTHS)).rename("reflectance")
    cube.attrs = {"simulated": 1}
    return write_raster(
        cube, cache_folder() / "simulated" / "simulated_woodland.tif", overwrite=True
    )


def _wood() -> Landscape:
    land = landscape(14, size=80, relief=15, forest=0.75)
    return replace(land, buildings=land.buildings[:0])
