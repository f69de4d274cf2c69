"""What the plume's steps may assume about an image, and about a series of them."""

from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.raster import raster_like, single_band
from lidarkit.core.regrid import regrid
from lidarkit.errors import LidarkitError, require_between


def checked(images: xr.DataArray, step: str, *, dated: bool | None = None) -> xr.DataArray:
    """Images on (band, y, x) or (time, band, y, x), north up and with NaN for no data."""
    allowed = [{"band", "y", "x"}] * (dated is not True) + [{"time", "band", "y", "x"}] * (
        dated is not False
    )
    if not (isinstance(images, xr.DataArray) and set(images.dims) in allowed and images.size):
        wanted = (
            "a series, as lk.imagery.plume.read_scenes"
            if dated
            else "an image of several bands, as lk.read_raster"
        )
        raise LidarkitError(f"{step} needs {wanted} returns it.")
    images = images.transpose(..., "band", "y", "x")
    grid = single_band(first_band(images), step)
    if not all(np.array_equal(images[axis], grid[axis]) for axis in "xy"):
        images = images.sel(x=grid["x"], y=grid["y"])
    no_data = images.rio.nodata
    return images if no_data is None or np.isnan(no_data) else images.where(images != no_data)


def first_band(images: xr.DataArray) -> xr.DataArray:
    """One layer, which stands for the grid."""
    return images.isel({dim: 0 for dim in images.dims if dim not in ("x", "y")}, drop=True)


def near_infrared_index(images: xr.DataArray, band: Any) -> int:
    """The position of the band with that label, or else of the one nearest 850 nm."""
    labels = images["band"].values.tolist()
    if band is None and "wavelength" in images.coords:
        away = np.abs(images["wavelength"].values - 850)
        band = labels[away.argmin()] if away.min() < 120 else None
    if band is None or band not in labels:
        raise LidarkitError(
            f"Say which band is the near infrared with nir=, as one of {labels[:12]}"
            + ("." if band is None else f", not {band!r}.")
        )
    return labels.index(band)


def mask_on(mask: xr.DataArray, images: xr.DataArray, name: str) -> np.ndarray:
    """A mask's values on the images' grid, all of which it must cover."""
    mask = single_band(mask, name)
    # As floats, a cell that the mask does not reach differs from one that is empty in it.
    values = np.nan_to_num(mask.values.astype(np.float32))
    if not np.isin(values, (0, 1)).all():
        raise LidarkitError(f"{name} must be a boolean raster, or one of 0 and 1.")
    values = regrid(mask.copy(data=values), images, classes=True, what=name).values
    if np.isnan(values).any():
        raise LidarkitError(f"{name} misses cells on the grid of the images. Clip them to it.")
    return values > 0


def on_dates(clouds: xr.DataArray, images: xr.DataArray) -> np.ndarray:
    """The values on (time, y, x) of a mask that must have the images' dates and grid."""
    if "time" not in images.dims:
        return mask_on(clouds, images, "clouds")[None]
    if not np.array_equal(getattr(clouds, "time", ()), images["time"]):
        raise LidarkitError("clouds must have the dates of the images, as mask_clouds gives it.")
    return np.stack([mask_on(date, images, "clouds") for date in clouds.transpose("time", ...)])


def require_vent(vent: tuple[float, float]) -> None:
    if np.shape(vent) != (2,):
        raise LidarkitError(f"vent must be (longitude, latitude), not {vent!r}.")
    require_between(-180, 360, "degrees", vent_longitude=vent[0])
    require_between(-90, 90, "degrees", vent_latitude=vent[1])


def layers_like(
    template: xr.DataArray, values: np.ndarray, name: str, **looks: Any
) -> xr.DataArray:
    """`raster_like`, for values that may have a layer for each date."""
    made = raster_like(template, values, name, **looks)
    return xr.DataArray(values, template.coords, template.dims, name, made.attrs)
