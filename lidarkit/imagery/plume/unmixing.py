"""Each pixel as a mixture of a few pure spectra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.history import provenance
from lidarkit.core.raster import raster_like
from lidarkit.errors import LidarkitError
from lidarkit.geometry.kernels import in_blocks, kernel
from lidarkit.imagery.plume.scenes import checked, first_band

_MOST_CONDITION = 1e5  # Of the endmembers' differences. The normal equations square it.
_RUN = 256  # Pixels at a time, whose bands then stay in the processor's cache.


def unmix(image: xr.DataArray, endmembers: pd.DataFrame | Mapping[str, Any]) -> xr.Dataset:
    """The shares of the endmembers in each pixel: none negative, and summing to 1.

    This is fully constrained least squares (Heinz and Chang, 2001), solved exactly by an active
    set, so that the sum needs no weight.

    Parameters
    ----------
    endmembers : pandas.DataFrame or dict
        A spectrum for each name, in the image's bands and unit; at most one more than the bands.

    Returns
    -------
    xarray.Dataset
        A raster for each endmember, and `rmse`, the misfit in the image's unit. A pixel that lacks
        any band is NaN.
    """
    image = checked(image, "unmix", dated=False)
    names, spectra = spectra_of(endmembers, image.sizes["band"])
    # Shares that sum to 1 are the same from any origin and at any scale.
    centre = spectra.mean(axis=0)
    scale = np.abs(spectra - centre).max()
    spectra = (spectra - centre) / scale
    pixels = np.ascontiguousarray(image.values, np.result_type(image.dtype, np.float32))
    pixels = pixels.reshape(len(centre), -1)
    result = np.empty((len(names) + 1, pixels.shape[1]))
    arguments = pixels, centre, scale, spectra, spectra @ spectra.T, result
    in_blocks(_unmix_pixels, pixels.shape[1], *arguments, block=8192)
    grid = first_band(image)
    *shares, misfit = result.reshape(-1, *grid.shape)
    layers = {
        name: raster_like(grid, values, name, label=f"Share of {name}", units="")
        for name, values in zip(names, shares, strict=True)
    }
    unit = image.attrs.get("units", "")
    layers["rmse"] = raster_like(grid, misfit, "rmse", label="Misfit", cmap="magma", units=unit)
    return xr.Dataset(layers, grid.coords, provenance(image))


def spectra_of(endmembers: Any, bands: int) -> tuple[list[str], np.ndarray]:
    """The names and spectra of endmembers that can be told apart."""
    if isinstance(endmembers, pd.DataFrame):
        endmembers = dict(zip(endmembers.index, endmembers.to_numpy(), strict=True))
    try:
        names, spectra = list(map(str, endmembers)), np.array(list(endmembers.values()), float)
    except (AttributeError, TypeError, ValueError):
        names, spectra = [], np.empty(0)
    if len(names) < 2 or spectra.shape[1:] != (bands,) or not np.isfinite(spectra).all():
        raise LidarkitError(
            f"endmembers must give two or more spectra by name, each with {bands} numbers as the "
            "image has bands. lk.imagery.plume.find_endmembers makes them."
        )
    if reserved := set(names) & {"rmse", "x", "y", "time", "spatial_ref"}:
        raise LidarkitError(f"An endmember cannot be called {reserved.pop()!r}. Rename it.")
    if len(names) > bands + 1:
        raise LidarkitError(
            f"{bands} bands can tell at most {bands + 1} endmembers apart, not {len(names)}."
        )
    sizes = np.linalg.svd(spectra[1:] - spectra[0], compute_uv=False)
    if sizes[-1] * _MOST_CONDITION <= sizes[0]:
        raise LidarkitError(
            f"One of {', '.join(names)} is a mixture of the others, so the shares have no single "
            "answer. Leave it out, or pick it elsewhere."
        )
    return names, spectra


@kernel
def _unmix_pixels(
    start: int,
    stop: int,
    pixels: np.ndarray,
    centre: np.ndarray,
    scale: float,
    spectra: np.ndarray,
    gram: np.ndarray,
    result: np.ndarray,
) -> None:
    count, bands = spectra.shape
    products, shares, trial = np.empty(count), np.empty(count), np.empty(count)
    free, system = np.empty(count, np.int64), np.empty((count, count))
    # The inner loops run along pixels, which lie side by side in memory and so are vectorised.
    values, mixed = np.empty((bands, _RUN)), np.empty((count, _RUN))
    misfit = np.empty(_RUN)
    for first in range(start, stop, _RUN):
        size = min(_RUN, stop - first)
        mixed[:], misfit[:] = 0, 0
        for band in range(bands):
            given, origin, inverse = pixels[band, first : first + size], centre[band], 1 / scale
            for i in range(size):
                values[band, i] = (given[i] - origin) * inverse
            for k in range(count):
                _add_multiple(mixed[k], spectra[k, band], values[band], size)
        for i in range(size):
            for k in range(count):
                products[k], shares[k] = mixed[k, i], np.nan
            if np.isfinite(products[0]):
                _active_set(gram, products, shares, trial, free, system)
            for k in range(count):
                mixed[k, i] = result[k, first + i] = shares[k]
        for band in range(bands):
            for k in range(count):
                _add_multiple(values[band], -spectra[k, band], mixed[k], size)
            for i in range(size):
                misfit[i] += values[band, i] ** 2
        for i in range(size):
            result[count, first + i] = scale * np.sqrt(misfit[i] / bands)


@kernel
def _add_multiple(total: np.ndarray, factor: float, values: np.ndarray, size: int) -> None:
    for i in range(size):
        total[i] += factor * values[i]


@kernel
def _active_set(
    gram: np.ndarray,
    products: np.ndarray,
    shares: np.ndarray,
    trial: np.ndarray,
    free: np.ndarray,
    system: np.ndarray,
) -> None:
    """Lawson and Hanson's method on the simplex. The first `size` of `free` may be above zero."""
    count, size = len(shares), 1
    free[0] = 0
    for k in range(count):
        shares[k] = 0
        if gram[k, k] - 2 * products[k] < gram[free[0], free[0]] - 2 * products[free[0]]:
            free[0] = k
    shares[free[0]] = 1
    for _ in range(10 * count):
        # Free the endmember towards which the misfit falls fastest, if there is one.
        for k in range(count):
            trial[k] = -products[k]
            for j in range(size):
                trial[k] += gram[k, free[j]] * shares[free[j]]
        entering, steepest = -1, trial[free[0]] - 1e-14
        for k in range(count):
            if shares[k] == 0 and trial[k] < steepest:
                entering, steepest = k, trial[k]
        if entering < 0:
            return
        free[size], size = entering, size + 1
        while True:
            _best_on_face(gram, products, free, size, system, trial)
            step, leaving = 1.0, -1
            for j in range(size):
                share = shares[free[j]]
                if trial[j] <= 0 and share <= step * (share - trial[j]):
                    step, leaving = share / (share - trial[j]) if share else 0.0, j
            for j in range(size):
                shares[free[j]] = max(shares[free[j]] + step * (trial[j] - shares[free[j]]), 1e-300)
            if leaving < 0:
                break
            size -= 1
            shares[free[leaving]], free[leaving] = 0, free[size]


@kernel
def _best_on_face(
    gram: np.ndarray,
    products: np.ndarray,
    free: np.ndarray,
    size: int,
    system: np.ndarray,
    trial: np.ndarray,
) -> None:
    """Least squares for the free endmembers, where the first takes what the others leave."""
    base = free[0]
    for i in range(1, size):
        shift = gram[base, base] - gram[free[i], base]
        trial[i] = products[free[i]] - products[base] + shift
        for j in range(1, size):
            system[i, j] = gram[free[i], free[j]] - gram[base, free[j]] + shift
    for i in range(1, size):  # The system is positive definite, so it needs no pivots.
        for below in range(i + 1, size):
            factor = system[below, i] / system[i, i]
            trial[below] -= factor * trial[i]
            for j in range(i + 1, size):
                system[below, j] -= factor * system[i, j]
    trial[0] = 1
    for i in range(size - 1, 0, -1):
        for j in range(i + 1, size):
            trial[i] -= system[i, j] * trial[j]
        trial[i] /= system[i, i]
        trial[0] -= trial[i]
