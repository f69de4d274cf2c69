"""The four layers in which a fresh landslide stands out: bare, steep, treeless and smooth."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of, height_unit, same_crs
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import cell_area, raster_like, single_band
from lidarkit.core.regrid import heights_on, regrid
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.terrain.morphometry import slope

#: Each layer's unit.
UNITS = {"vegetation": "", "slope": "°", "height": "m", "roughness": "m"}
_LOOKS: dict[str, dict[str, Any]] = {
    "vegetation": {"label": "Vegetation index", "cmap": "YlGn"},
    "slope": {"cmap": "magma_r"},
    "height": {"label": "Height above the ground"},
    "roughness": {"cmap": "magma_r"},
    "elevation": {"cmap": None},
}


def make_layers(
    vegetation: xr.DataArray | None,
    dem: xr.DataArray,
    dsm: xr.DataArray | None = None,
    *,
    window: float = 5.0,
) -> xr.Dataset:
    """Stack the layers of Lau and others (2010), on the coarser of the index's and the DEM's grid.

    If the two differ in CRS, it is the DEM's.

    Parameters
    ----------
    vegetation : xarray.DataArray or None
        NDVI, or the greenness of a colour photograph. None leaves that layer out.
    dem, dsm : xarray.DataArray
        The ground and the surface. Without a DSM there is no height and no roughness.
    window : float
        The side of the square in which roughness is taken, in metres; at least three cells.

    Returns
    -------
    xarray.Dataset
        `vegetation`; `slope` in degrees, from Gaussian derivatives; the `height` of what stands on
        the ground; and `roughness`, the standard deviation of that height. Both are in metres,
        like the `elevation` that `refine` needs.
    """
    step = "make_layers"
    require_positive("metres", window=window)
    like = dem = single_band(dem, step)
    cell = cell_area(dem, step) ** 0.5
    layers = {}

    def onto(raster: xr.DataArray) -> np.ndarray:
        return regrid(raster, like, classes=False, what="One of the rasters").values

    if vegetation is not None:
        vegetation = single_band(vegetation, step)
        if (
            same_crs(crs_of(vegetation), crs_of(dem))
            and cell_area(vegetation, step) > 1.02 * cell**2
        ):
            like = vegetation
        layers["vegetation"] = onto(vegetation)
        if np.nanmedian(np.abs(layers["vegetation"])) > 1:
            raise LidarkitError(
                f"{name_of(vegetation, 'vegetation')} is not an index from -1 to 1. Make one with "
                "lk.imagery.spectra.index(image, 'ndvi'), or divide it by its scale factor."
            )
    layers["slope"] = onto(slope(dem, method="gaussian"))
    if dsm is not None:
        surface = heights_on(single_band(dsm, step), dem, "The DSM")
        height = (surface.values - dem.values) * height_unit(dem)
        if np.nanmedian(height) < -1:
            raise LidarkitError(
                "The DSM lies below the DEM. Give the DEM first, and both on one vertical datum."
            )
        cells = max(3, 2 * int(window / cell / 2) + 1)
        for name, values in (("height", height), ("roughness", _deviation(height, cells))):
            layers[name] = onto(raster_like(dem, values, name))
    layers["elevation"] = onto(dem) * height_unit(dem)
    inputs = [raster for raster in (vegetation, dem, dsm) if raster is not None]
    rasters = {
        name: raster_like(
            like,
            values.astype(np.float32),
            name,
            *inputs,
            units=UNITS.get(name, "m"),
            **_LOOKS[name],
        )
        for name, values in layers.items()
    }
    return xr.Dataset(rasters, attrs=provenance(*inputs))


def layers_of(layers: xr.Dataset, step: str) -> dict[str, xr.DataArray]:
    """Those of the four layers that a data set has."""
    names = [name for name in UNITS if isinstance(layers, xr.Dataset) and name in layers]
    if not names:
        raise LidarkitError(
            f"{step} needs the layers that lk.terrain.landslides.make_layers gives."
        )
    return {name: single_band(layers[name], step) for name in names}


def _deviation(values: np.ndarray, cells: int) -> np.ndarray:
    """The standard deviation of the cells that have data, in a square around each."""
    known, filled = np.isfinite(values), np.nan_to_num(values.astype(float))
    count, total, squares = (
        ndimage.uniform_filter(layer, cells, mode="constant")
        for layer in (known.astype(float), filled, filled**2)
    )
    count = np.where(known, count, np.nan)
    return np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
