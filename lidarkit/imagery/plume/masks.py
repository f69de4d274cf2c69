"""Land and thick cloud, which are both bright in the near infrared where water is black."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage
from skimage.filters import threshold_otsu

from lidarkit.core.classes import ORANGE, legend
from lidarkit.core.raster import cell_size
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.plume.scenes import (
    checked,
    first_band,
    layers_like,
    mask_on,
    near_infrared_index,
)

SEA, PLUME, CLOUD, LAND = 1, 2, 3, 4
_NAMES = {SEA: "sea", PLUME: "plume", CLOUD: "cloud", LAND: "land"}
_COLOURS = {SEA: "#173f5f", PLUME: ORANGE, CLOUD: "#c8c8c8", LAND: "#7a9a65"}


def mask_land(images: xr.DataArray, *, nir: Any = None, margin: float = 40.0) -> xr.DataArray:
    """Where the near infrared is bright on nearly every date, by Otsu's threshold.

    Of one image, cloud counts as land; in a series it moves, and so drops out. The view must hold
    some land.

    Parameters
    ----------
    images : xarray.DataArray
        One image, or a series.
    nir : optional
        The label of the near-infrared band, for images without wavelengths.
    margin : float
        Metres added around the land, for surf and for the shore's shift between dates.
    """
    require_between(0, np.inf, "metres", margin=margin)
    images = checked(images, "mask_land")
    grid = first_band(images)
    values = images.isel(band=near_infrared_index(images, nir)).values.astype(float)
    values[np.isinf(values)] = np.nan
    if values.ndim == 3:
        # Not the darkest date, on which a cloud's shadow may lie over the land.
        rank = (0.2 * np.isfinite(values).sum(axis=0)).astype(int)
        values = np.take_along_axis(np.sort(values, axis=0), rank[None], axis=0)[0]
    land = values > _split(values[np.isfinite(values)])
    if margin and land.any():
        sides = cell_size(grid, "mask_land")[::-1]
        land = ndimage.distance_transform_edt(~land, sides) <= margin
    return layers_like(grid, land, "land", cmap="Greens", units="")


def mask_clouds(
    images: xr.DataArray,
    land: xr.DataArray | None = None,
    *,
    nir: Any = None,
    limits: tuple[float, float] = (0.06, 0.15),
) -> xr.DataArray:
    """Thick cloud over the sea on each date, by Otsu's threshold on the near infrared.

    Parameters
    ----------
    images, nir
        As for `mask_land`, in reflectance from 0 to 1.
    land : xarray.DataArray, optional
        Cells to leave out.
    limits : (float, float)
        The lowest and highest threshold, in the images' unit. Otsu's method splits any histogram:
        unbounded, it would call half of a clear sea cloud, and half of an overcast one clear.
    """
    if not (np.shape(limits) == (2,) and limits[0] <= limits[1]):
        raise LidarkitError(f"limits must be two rising numbers, not {limits!r}.")
    images = checked(images, "mask_clouds")
    band = images.isel(band=near_infrared_index(images, nir), drop=True)
    sea = np.isfinite(band.values) & (True if land is None else ~mask_on(land, images, "land"))
    if sea.any() and (darkest := np.percentile(band.values[sea], 5)) > max(1.5, limits[1]):
        raise LidarkitError(
            f"The darkest sea has {darkest:g} in the near infrared, so the images are not in "
            "reflectance from 0 to 1. Convert them, or give limits= in their own unit."
        )
    clouds = np.zeros(band.shape, bool)
    for date in np.ndindex(band.shape[:-2]):
        values = band.values[date]
        clouds[date] = sea[date] & (values > np.clip(_split(values[sea[date]]), *limits))
    return layers_like(band, clouds, "cloud", cmap="gray", units="")


def combine_masks(image: xr.DataArray, land: xr.DataArray, clouds: xr.DataArray) -> xr.DataArray:
    """One date as a map of sea, cloud and land, which views show with a legend; 0 without data."""
    image = checked(image, "combine_masks", dated=False)
    kinds = [mask_on(land, image, "land"), mask_on(clouds, image, "One date of clouds")]
    codes = np.select(kinds, [LAND, CLOUD], SEA) * np.isfinite(image.values).all(axis=0)
    return class_map(first_band(image), codes, (SEA, CLOUD, LAND))


def class_map(
    template: xr.DataArray, codes: np.ndarray, shown: Iterable[int] = _NAMES
) -> xr.DataArray:
    key = legend({code: _NAMES[code] for code in shown}, _COLOURS)
    return layers_like(template, codes.astype(np.uint8, copy=False), "classes", **key)


def _split(values: np.ndarray) -> float:
    """Otsu's threshold. A few glints or clouds, far brighter than the rest, must not decide it."""
    if not len(values):
        return np.inf
    return float(threshold_otsu(np.minimum(values, np.percentile(values, 99.5))))
