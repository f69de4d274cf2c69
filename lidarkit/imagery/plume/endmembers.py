"""The pure spectra that pixels are mixtures of: picked on an image, or found in a series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.datums import move
from lidarkit.core.history import provenance
from lidarkit.core.raster import box_of
from lidarkit.core.vector import cells_under
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.imagery.plume.scenes import (
    checked,
    first_band,
    mask_on,
    near_infrared_index,
    on_dates,
    require_vent,
)

_PURE_PIXELS = 9


def find_endmembers(
    images: xr.DataArray,
    *,
    land: xr.DataArray | None = None,
    clouds: xr.DataArray | None = None,
    vent: tuple[float, float] | None = None,
    radius: float = 500.0,
    nir: Any = None,
) -> pd.DataFrame:
    """A first guess at the spectra of `sea`, `plume` and `cloud`, to be checked by eye.

    The sea is the median of clear water, and cloud the mean of the brighter half of the clouds.
    The plume is the water that is brightest in the visible for its near infrared, in patches of
    3 × 3 pixels, which a boat's wake does not fill. Of a series, the best fifth of the dates count.

    Parameters
    ----------
    images : xarray.DataArray
        One image, or a series. Without wavelengths, the bands before `nir` are the visible ones.
    land, clouds : xarray.DataArray, optional
        From `mask_land` and `mask_clouds`. With no clouds, there is no such endmember.
    vent : (float, float), optional
        A longitude and latitude, within `radius` metres of which the plume is sought. Without
        it, a sand bank or a river mouth may be taken instead.
    nir : optional
        As for `mask_land`.

    Returns
    -------
    pandas.DataFrame
        A row for each material, and a column for each band.
    """
    require_positive("metres", radius=radius)
    images = checked(images, "find_endmembers")
    infrared, grid = near_infrared_index(images, nir), first_band(images)
    order = np.asarray(images.coords.get("wavelength", range(images.sizes["band"])))
    if not (visible := order < order[infrared]).any():
        raise LidarkitError("find_endmembers needs a visible band before the near infrared.")
    values = np.moveaxis(images.values.reshape(-1, *images.shape[-3:]), 1, -1)
    water = np.isfinite(values).all(axis=-1)
    water &= True if land is None else ~mask_on(land, images, "land")
    cloudy = water & (False if clouds is None else on_dates(clouds, images))
    clear = water & ~cloudy
    near = clear & (True if vent is None else _around(grid, vent, radius))
    if not ndimage.binary_erosion(near, np.ones((1, 3, 3))).any():
        raise LidarkitError(
            "No patch of clear water is in view"
            + ("." if vent is None else f" within {radius:g} m of the vent.")
            + " Check the masks, and that the vent is (longitude, latitude) on the images."
        )
    sea, purest = np.median(_some(values, clear), axis=0), []
    for image, allowed in zip(values, near, strict=True):
        excess = (image - sea)[..., visible].max(axis=-1) - (image - sea)[..., infrared]
        patch = ndimage.minimum_filter(
            np.where(allowed, excess, -np.inf), 3, mode="constant", cval=-np.inf
        )
        if np.isfinite(patch.max()):
            row, column = np.unravel_index(patch.argmax(), patch.shape)
            pixels = image[row - 1 : row + 2, column - 1 : column + 2]
            purest.append((patch.max(), pixels.mean(axis=(0, 1))))
    best = sorted(purest, key=lambda date: -date[0])[: -(-len(purest) // 5)]
    spectra = {"sea": sea, "plume": np.mean([spectrum for _, spectrum in best], axis=0)}
    if cloudy.sum() >= _PURE_PIXELS:
        white = _some(values, cloudy)
        spectra["cloud"] = white[white[:, infrared] >= np.median(white[:, infrared])].mean(axis=0)
    return _table(spectra, images)


def pick_endmembers(image: xr.DataArray, places: Mapping[str, Any]) -> pd.DataFrame:
    """The spectrum of each material, from a place where it is pure.

    Parameters
    ----------
    places : dict
        For each name, an (x, y) or a shapely polygon in the image's coordinates. A polygon gives
        the mean of its pixels.

    Returns
    -------
    pandas.DataFrame
        A row for each material, and a column for each band.
    """
    image = checked(image, "pick_endmembers", dated=False)
    if not isinstance(places, Mapping) or not places:
        raise LidarkitError("places must name each material, as in {'sea': (x, y), ...}.")
    box, spectra = shapely.box(*box_of(first_band(image))), {}
    for name, place in places.items():
        if not isinstance(place, shapely.Geometry):
            if np.shape(place) != (2,):
                raise LidarkitError(f"The place of {name} must be (x, y) or a polygon: {place!r}.")
            place = shapely.Point(place)
        if isinstance(place, shapely.Point) and box.intersects(place):
            pixels = image.sel(x=[place.x], y=[place.y], method="nearest").values[:, 0]
        else:
            window, inside = cells_under(place, image)
            pixels = image[:, *window].values[:, inside]
        pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
        if not pixels.size:
            raise LidarkitError(
                f"The place of {name} holds no pixel with data. Choose one on the image, in its "
                "own coordinates."
            )
        spectra[name] = pixels.mean(axis=1, dtype=float)
    return _table(spectra, image)


def _table(spectra: Mapping[str, np.ndarray], images: xr.DataArray) -> pd.DataFrame:
    bands = images["wavelength" if "wavelength" in images.coords else "band"].to_index()
    table = pd.DataFrame(spectra, bands, dtype=float).T.rename_axis("endmember")
    table.attrs = provenance(images)
    return table


def _some(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """An even sample of the chosen pixels, on (pixel, band)."""
    index = np.flatnonzero(chosen)
    return values[np.unravel_index(index[:: len(index) // 200_000 + 1], chosen.shape)].astype(float)


def _around(grid: xr.DataArray, vent: tuple[float, float], radius: float) -> np.ndarray:
    require_vent(vent)
    if (crs := crs_of(grid)) is None:
        raise LidarkitError("The images have no CRS to place the vent in. Leave vent= out.")
    x, y = move(vent[0], vent[1], "EPSG:4326", crs)
    away = np.hypot(grid["x"].values - x, grid["y"].values[:, None] - y)
    return away * metric_units(grid, "find_endmembers").horizontal <= radius
