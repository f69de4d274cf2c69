"""Finding the bands that hold noise and no surface."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.spectra.bands import banded, good_bands, product, sampled_spectra

Bands = Sequence[float | tuple[float, float]]

_OPAQUE = ((1340, 1450), (1790, 1960))  # In nm: where water vapour lets next to no light through.
_LEAST_PIXELS = 30
_NEIGHBOURS = 2


def estimate_snr(cube: xr.DataArray) -> xr.DataArray:
    """Each band's root-mean-square value over its noise; 0 for a band that is empty or constant.

    Noise is what neither the bands beside it predict, by regression, nor the next pixel does.
    Texture that both miss counts as noise, so this is a lower bound.
    """
    cube = banded(cube, "estimate_snr")
    values = sampled_spectra(cube)
    if values.shape[1] < _LEAST_PIXELS:
        raise LidarkitError(
            f"Noise cannot be told from {values.shape[1]} spectra; it takes {_LEAST_PIXELS}."
        )
    known = np.isfinite(values)
    alive = known.mean(1) > 0.5
    alive[alive] = np.nanmax(values[alive], 1) > np.nanmin(values[alive], 1)
    snr = np.zeros(len(values))
    values = values[alive].astype(float)
    signal = np.sqrt(np.nanmean(values**2, 1))
    adjacent = np.sqrt(np.nanmean(np.diff(values) ** 2, 1) / 2)
    values = np.nan_to_num(values - np.nanmean(values, 1, keepdims=True))
    covariance, noise = values @ values.T / max(values.shape[1] - 2 * _NEIGHBOURS - 1, 1), []
    for band in range(len(values)):
        near = range(max(band - _NEIGHBOURS, 0), min(band + _NEIGHBOURS + 1, len(values)))
        others = [other for other in near if other != band]
        shared = covariance[others, band]
        explained = shared @ np.linalg.pinv(covariance[np.ix_(others, others)]) @ shared
        noise.append(np.sqrt(max(covariance[band, band] - explained, 0)))
    snr[alive] = signal / np.maximum(np.fmin(noise, adjacent), 1e-7 * signal)
    coords = {name: coord for name, coord in cube.coords.items() if coord.dims == ("band",)}
    return product(xr.DataArray(snr, coords, "band"), "snr", cube)


def mark_bad_bands(
    cube: xr.DataArray, *, min_snr: float = 10.0, keep: Bands = (), drop: Bands = ()
) -> xr.DataArray:
    """A cube or spectra with the coordinate `good_band`, which later steps heed.

    A band is bad if its file says so, if it lies in 1340-1450 or 1790-1960 nm, or if it is empty,
    constant or noisy. Noise is judged only with 30 spectra or more, in more than ten bands.

    Parameters
    ----------
    min_snr : float
        The least ratio of signal to noise, as `estimate_snr` gives it.
    keep, drop : list
        Your own verdicts, which come last: wavelengths, each for its nearest band, and (from, to)
        ranges, in nm. Without wavelengths, band numbers.
    """
    require_between(0, np.inf, "", min_snr=min_snr)
    cube = banded(cube, "mark_bad_bands")
    good = good_bands(cube).copy()
    if "wavelength" in cube.coords:
        good &= ~_selected(cube, _OPAQUE)
    values = sampled_spectra(cube)
    good &= np.isfinite(values).any(1)
    if values.shape[1] >= _LEAST_PIXELS:
        snr = estimate_snr(xr.DataArray(values, dims=("band", "pixel"))).values
        good &= (snr > 0) & ((snr >= min_snr) | (len(snr) <= 10))
    good = (good | _selected(cube, keep)) & ~_selected(cube, drop)
    return cube.assign_coords(good_band=("band", good))


def drop_bad_bands(cube: xr.DataArray) -> xr.DataArray:
    """Only the good bands. Without a `good_band` coordinate, `mark_bad_bands` finds them first."""
    cube = banded(cube, "drop_bad_bands")
    cube = cube if "good_band" in cube.coords else mark_bad_bands(cube)
    if not good_bands(cube).any():
        raise LidarkitError(
            f"Every band of {name_of(cube, 'the cube')} is marked as bad. Lower min_snr, or name "
            "bands to keep, in mark_bad_bands."
        )
    return cube.isel(band=good_bands(cube))


def _selected(cube: xr.DataArray, bands: Bands) -> np.ndarray:
    places = cube["wavelength" if "wavelength" in cube.coords else "band"].values
    chosen = np.zeros(len(places), bool)
    for entry in bands if np.iterable(bands) else [bands]:
        ends = np.atleast_1d(entry)
        if ends.dtype.kind not in "iuf" or ends.shape not in ((1,), (2,)):
            raise LidarkitError(
                f"{entry!r} is neither a wavelength nor a range such as (400, 430)."
            )
        if len(ends) == 2:
            chosen |= (places >= ends.min()) & (places <= ends.max())
        elif 0.95 * places.min() <= ends[0] <= 1.05 * places.max():
            chosen[np.abs(places - ends[0]).argmin()] = True
        else:
            raise LidarkitError(
                f"No band is near {entry!r}: they run from {places.min():g} to {places.max():g}."
            )
    return chosen
