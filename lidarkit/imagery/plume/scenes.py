"""What the plume's steps may assume about an image, and about a series of them."""

from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.history import provenance
from lidarkit.core.raster import single_band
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


def on_grid(mask: xr.DataArray, images: xr.DataArray, name: str) -> np.ndarray:
    """The values of a boolean raster that must lie on the images' grid."""
    if not (
        isinstance(mask, xr.DataArray)
        and mask.dtype == bool
        and set(mask.dims) == {"x", "y"}
        and all(np.array_equal(mask[axis], images[axis]) for axis in "xy")
    ):
        raise LidarkitError(f"{name} must be a boolean raster on the grid of the images.")
    return mask.transpose("y", "x").values


def on_dates(clouds: xr.DataArray, images: xr.DataArray) -> np.ndarray:
    """The values on (time, y, x) of a mask that must have the images' dates and grid."""
    if "time" not in images.dims:
        return on_grid(clouds, images, "clouds")[None]
    if not np.array_equal(getattr(clouds, "time", ()), images["time"]):
        raise LidarkitError("clouds must have the dates of the images, as mask_clouds gives it.")
    return np.stack([on_grid(date, images, "clouds") for date in clouds.transpose("time", ...)])


def require_vent(vent: tuple[float, float]) -> None:
    if np.shape(vent) != (2,):
        raise LidarkitError(f"vent must be (longitude, latitude), not {vent!r}.")
    require_between(-180, 360, "degrees", vent_longitude=vent[0])
    require_between(-90, 90, "degrees", vent_latitude=vent[1])


def like(template: xr.DataArray, values: np.ndarray, name: str) -> xr.DataArray:
    """New values on a raster's coordinates, with none of its attributes but their origin."""
    return xr.DataArray(values, template.coords, template.dims, name, provenance(template))
