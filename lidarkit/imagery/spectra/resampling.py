"""Spectra as another sensor would see them, and two sets of spectra side by side."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError, warn
from lidarkit.imagery.spectra.bands import banded, good_bands, wavelengths

SIGMAS_IN_FWHM = 2 * np.sqrt(2 * np.log(2))


def resample(spectra: xr.DataArray, bands: Any, *, fwhm: ArrayLike | None = None) -> xr.DataArray:
    """Spectra or a cube, averaged over the Gaussian response of each band of a sensor.

    Parameters
    ----------
    bands : cube, spectra, Atmosphere or list of float
        What has the wanted bands, or their centres in nm.
    fwhm : float or list of float, optional
        Their full widths at half maximum, in nm. By default those of `bands`, or the spacing.

    Returns
    -------
    xarray.DataArray
        Bad bands and gaps carry no weight. A band with under half its response on data is NaN.
    """
    spectra = banded(spectra, "resample")
    own = wavelengths(spectra, "resample")
    if isinstance(bands, xr.DataArray) and bands.name != "wavelength":
        wavelengths(bands, "resample")
    try:
        centres = np.atleast_1d(np.asarray(getattr(bands, "wavelength", bands), float))
        fwhm = getattr(bands, "fwhm", None) if fwhm is None else fwhm
        widths = np.broadcast_to(spacing(centres) if fwhm is None else fwhm, len(centres))
        sound = centres.ndim == 1 and np.isfinite(centres + widths).all() and widths.min() > 0
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise LidarkitError(
            "resample needs band centres in nm, and a positive fwhm for all of them or for each."
        )
    # Each of our bands stands for an interval, so a response narrower than our spacing still works.
    order = np.argsort(own, kind="stable")
    middles = (own[order][1:] + own[order][:-1]) / 2
    reach = spectra["fwhm"].values if "fwhm" in spectra.coords else 0
    reach = np.maximum(reach, spacing(own))[order] / 2
    low = np.maximum(np.r_[-np.inf, middles], own[order] - 1.5 * reach)
    high = np.minimum(np.r_[middles, np.inf], own[order] + 1.5 * reach)
    low[0], high[-1] = own[order[0]] - reach[0], own[order[-1]] + reach[-1]
    sigma = widths[:, None] / SIGMAS_IN_FWHM
    weights = np.empty((len(centres), len(own)), spectra.dtype)
    weights[:, order] = ndtr((high - centres[:, None]) / sigma) - ndtr(
        (low - centres[:, None]) / sigma
    )
    if not (covered := (weights := weights * good_bands(spectra)).sum(1) >= 0.5).any():
        raise LidarkitError(
            f"{name_of(spectra, 'The spectra')} ({own.min():g} to {own.max():g} nm) cover none of "
            f"the bands ({centres.min():g} to {centres.max():g} nm). Give wavelengths in nm."
        )

    def averaged(values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values)
        total, share = (
            np.where(known, values, 0) @ weights.T,
            known.astype(values.dtype) @ weights.T,
        )
        return total / np.where(share >= 0.5, share, np.nan)

    bare = spectra.drop_vars([name for name, c in spectra.coords.items() if "band" in c.dims])
    result = xr.apply_ufunc(
        averaged,
        bare.chunk(band=-1) if bare.chunks else bare,
        input_core_dims=[["band"]],
        output_core_dims=[["new"]],
        dask="parallelized",
        output_dtypes=[spectra.dtype],
        dask_gufunc_kwargs={"output_sizes": {"new": len(centres)}},
        keep_attrs=True,
    ).rename(new="band")
    numbers = np.arange(1, len(centres) + 1)
    if isinstance(bands, xr.DataArray) and "band" in bands.dims:
        numbers, covered = bands["band"].values, covered & good_bands(bands)
    return result.transpose("band", ...).assign_coords(
        band=numbers,
        wavelength=("band", centres),
        fwhm=("band", widths),
        good_band=("band", covered),
    )


def spacing(centres: np.ndarray) -> np.ndarray:
    """The distance from each band to the nearer of its neighbours; 0 for a band that is alone."""
    distinct, which = np.unique(centres, return_inverse=True)
    steps = np.diff(distinct)
    return (
        np.minimum(np.r_[steps[:1], steps], np.r_[steps, steps[-1:]])[which]
        if len(steps)
        else 0 * centres
    )


def paired(
    spectra: xr.DataArray, field: xr.DataArray, step: str
) -> tuple[xr.DataArray, xr.DataArray]:
    """The spectra that have a namesake in `field`, and those namesakes on the same bands."""
    spectra, field = banded(spectra, step), banded(field, step)
    if not spectra.dims == field.dims == ("band", "spectrum"):
        raise LidarkitError(
            f"{step} needs two sets of spectra, as lk.io.read_spectra and "
            "lk.imagery.spectra.extract_spectra return them."
        )
    ours, theirs = ([str(name) for name in s["spectrum"].values] for s in (spectra, field))
    if not (shared := [name for name in ours if name in theirs]):
        raise LidarkitError(
            f"{step} pairs spectra by name, and none of {ours[:5]} is among {theirs[:5]}. Name "
            "them alike, for example with read_spectra({name: path})."
        )
    if alone := [name for name in ours if name not in theirs]:
        warn(f"{step} left out {', '.join(alone)}, for lack of a field spectrum of that name.")
    spectra = spectra.isel(spectrum=[ours.index(name) for name in shared])
    field = field.isel(spectrum=[theirs.index(name) for name in shared])
    centres, others = wavelengths(spectra, step), wavelengths(field, step)
    if centres.shape != others.shape or not np.allclose(centres, others):
        field = resample(field, spectra)
    usable = good_bands(field)[:, None]
    return spectra, spectra.copy(data=np.where(usable, field, np.nan)).assign_attrs(
        provenance(field)
    )


def compare_spectra(spectra: xr.DataArray, field: xr.DataArray) -> pd.DataFrame:
    """How far each spectrum is from the field spectrum of the same name, over its good bands.

    Returns
    -------
    pandas.DataFrame
        For each name: `rmse`, `bias`, the spectral `angle` in degrees, and the number of `bands`.
    """
    spectra, field = paired(spectra, field, "compare_spectra")
    known = (spectra + field).notnull() & good_bands(spectra)[:, None]
    ours, theirs = spectra.where(known).astype(float), field.where(known).astype(float)
    cosine = (ours * theirs).sum("band") / np.sqrt((ours**2).sum("band") * (theirs**2).sum("band"))
    columns: dict[str, Any] = {
        "rmse": np.sqrt(((ours - theirs) ** 2).mean("band")),
        "bias": (ours - theirs).mean("band"),
        "angle": np.degrees(np.arccos(cosine.clip(-1, 1))),
        "bands": known.sum("band"),
    }
    table = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
    table.attrs = provenance(spectra, field)
    return table
