"""What every spectral step may assume about a cube or a set of spectra."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError

_SAMPLED_VALUES = 8_000_000
_SLAB_VALUES = 2_000_000
# The label, colour map and unit of each product, by its name.
_LOOKS = {name: (name.upper(), "YlGn", "") for name in ("ndvi", "rvi", "pvi", "savi")} | {
    "greenness": ("Greenness", "YlGn", ""),
    "reflectance": ("Reflectance", "gray", ""),
    "illumination": ("Cosine of incidence", "gray", ""),
    "snr": ("Signal / noise", "viridis", ""),
    "water_vapour": ("Water vapour", "Blues", "g/cm²"),
}


def banded(data: xr.DataArray, step: str) -> xr.DataArray:
    """A cube or spectra with `band` first, floating-point values, and NaN for no data."""
    if not (isinstance(data, xr.DataArray) and "band" in data.dims and data.size):
        raise LidarkitError(
            f"{step} needs a cube or spectra with several bands, as lk.read_raster and "
            "lk.io.read_spectra return them."
        )
    no_data = data.attrs.get("_FillValue", np.nan)
    data = data.transpose("band", ...)
    data = data if data.dtype.kind == "f" else data.astype(np.float32)
    return (
        data if np.isnan(no_data) else data.where(data != no_data).assign_attrs(_FillValue=np.nan)
    )


def wavelengths(data: xr.DataArray, step: str) -> np.ndarray:
    """The centre of each band, in nm."""
    if "wavelength" not in getattr(data, "coords", ()):
        name = name_of(data, "The image") if hasattr(data, "attrs") else "The image"
        raise LidarkitError(
            f"{name} states no wavelengths, which {step} needs. Give them in nm with "
            'image.assign_coords(wavelength=("band", [...])).'
        )
    return np.atleast_1d(data["wavelength"].values).astype(float)


def good_bands(data: xr.DataArray) -> np.ndarray:
    """Which bands are not marked as bad."""
    if "good_band" in data.coords:
        return data["good_band"].values.astype(bool)
    return np.ones(data.sizes["band"], bool)


def unframed(data: xr.DataArray) -> xr.DataArray:
    """The data with NaN for pixels that are 0 in each of several bands: the frame of a strip."""
    return data.where((data.fillna(0) != 0).any("band")) if data.sizes["band"] > 1 else data


def per_band(values: np.ndarray) -> xr.DataArray:
    """One number for each band, ready to be combined with a cube of the same bands."""
    return xr.DataArray(np.asarray(values, np.float32), dims="band")


def thinning(data: xr.DataArray) -> dict[Any, slice]:
    """The regular selection that keeps statistics of a large cube small enough for memory."""
    others = [dim for dim in data.dims if dim != "band"]
    step = int(np.ceil((data.size / _SAMPLED_VALUES) ** (1 / max(len(others), 1))))
    return {dim: slice(None, None, step) for dim in others}


def sampled_spectra(data: xr.DataArray) -> np.ndarray:
    """A (band, pixel) array of the pixels that hold data, or of a regular sample of them.

    A pixel that is 0 in every band is the frame around a strip, and holds none.
    """
    values = data.isel(thinning(data)).values.reshape(data.sizes["band"], -1)
    values = values[:, (np.isfinite(values) & (values != 0)).any(0)]
    if not values.size:
        raise LidarkitError(f"{name_of(data, 'The image')} holds nothing but no-data.")
    return values


def in_slabs(
    compute: Callable[[np.ndarray, list[tuple[int, int]]], np.ndarray],
    data: xr.DataArray,
    *,
    bands: int,
) -> Any:
    """`compute(block, spans)` over blocks of whole spectra, so that its temporaries stay small.

    `spans` are the block's start and stop on the axes after the band. The result has `bands` bands
    and the type of `data`, and is a Dask array if that is lazy.
    """

    def whole(block: np.ndarray, block_info: Any = None) -> np.ndarray:
        if block.ndim == 1:
            return compute(block, []).astype(block.dtype)
        spans = block_info[0]["array-location"] if block_info else [(0, n) for n in block.shape]
        result = np.empty((bands, *block.shape[1:]), block.dtype)
        rows, (first, stop) = max(_SLAB_VALUES // block[:, 0].size, 1), spans[1]
        for top in range(0, stop - first, rows):
            own = [(first + top, min(first + top + rows, stop)), *spans[2:]]
            result[:, top : top + rows] = compute(block[:, top : top + rows], own)
        return result

    if not data.chunks:
        return whole(data.values)
    blocks = data.chunk(band=-1).data
    chunks = ((bands,), *blocks.chunks[1:])
    return blocks.map_blocks(whole, chunks=chunks, dtype=blocks.dtype, meta=blocks._meta)


def product(values: xr.DataArray, name: str, *inputs: Any) -> xr.DataArray:
    """A result with its own name and looks, and of its inputs' attributes only the provenance."""
    values = values.rename(name)
    label, cmap, unit = _LOOKS.get(name, (name.replace("_", " ").capitalize(), "viridis", ""))
    values.attrs = provenance(*inputs) | {"long_name": label, "cmap": cmap, "units": unit}
    return values
