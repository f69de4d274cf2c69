"""Water vapour, from how smooth it leaves the reflectance across its own absorption bands."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from lidarkit.errors import LidarkitError
from lidarkit.imagery.atmosphere.coefficients import (
    COEFFICIENTS,
    Atmosphere,
    in_our_units,
    require_atmosphere,
    require_plausible,
    uniform_reflectance,
)
from lidarkit.imagery.spectra.bands import good_bands, in_slabs, product, sampled_spectra

# In nm: water vapour's bands at 820, 940 and 1140, with a shoulder on either side.
_FEATURES = ((780, 870), (865, 1030), (1060, 1250))
_TRIALS = 9
_DARK = 0.03  # With less reflectance in these bands, noise outweighs the absorption.


def map_water_vapour(
    radiance: xr.DataArray, atmosphere: Atmosphere, *, units: str | float | None = None
) -> xr.DataArray:
    """The column of water vapour over each pixel, in g/cm², for `invert_radiance`.

    It stays within the range of the tables. Pixels that are too dark to tell, as open water is,
    get the amount of the whole scene. A lazy cube gives a lazy map.

    Parameters
    ----------
    atmosphere : Atmosphere
        From `fit_atmosphere`, with tables for two or more amounts of water vapour.
    units : str or float, optional
        As for `invert_radiance`.
    """
    step = "map_water_vapour"
    radiance = in_our_units(radiance, units, step)
    air = require_atmosphere(atmosphere, step)._on_bands_of(radiance, step)
    roots, pixels = roots_of(air._tables), sampled_spectra(radiance)
    require_plausible(air._uniform_reflectance(pixels), air, radiance)
    features = _features(air, good_bands(radiance) & (np.isfinite(pixels).mean(1) > 0.5))
    used = np.any(features, 0)
    features = [inside[used] for inside in features]
    trials = np.linspace(roots[0], roots[-1], _TRIALS)
    skies = [term[used] for term in terms_at(air._tables, trials**2)]

    def fit(block: np.ndarray, _spans: object) -> np.ndarray:
        values, misfits = block[used].reshape(used.sum(), -1).astype(float), []
        for trial in range(_TRIALS):
            reflectance = uniform_reflectance(values, *(term[:, [trial]] for term in skies))
            misfits.append(_misfit(reflectance, air.wavelength[used], features))
        best = np.argmin(misfits, 0).clip(1, _TRIALS - 2)
        a, b, c = np.take_along_axis(np.array(misfits), best + np.c_[[-1, 0, 1]], 0)
        vertex = (a - c) / np.maximum(2 * (a - 2 * b + c), 1e-30)
        water = np.interp(best + vertex, range(_TRIALS), trials) ** 2
        water[np.median(reflectance, 0) < _DARK] = air.water_vapour
        water[~values.any(0)] = np.nan
        return water.reshape(1, *block.shape[1:])

    blank = radiance.isel(band=0, drop=True)
    water = product(blank.copy(data=in_slabs(fit, radiance, bands=1)[0]), "water_vapour", radiance)
    return water.assign_attrs({"simulated": 1} if air.simulated else {})


def fit_water(pixels: np.ndarray, tables: list[Atmosphere]) -> Atmosphere:
    """The atmosphere, between tables of equal aerosol, for a (band, pixel) sample."""
    if len(tables) == 1:
        return replace(tables[0], notes=("Water vapour is that of the only table.",))
    features = _features(tables[0], np.isfinite(pixels).mean(1) > 0.5)

    def roughness(air: Atmosphere) -> float:
        misfit = _misfit(air._uniform_reflectance(pixels), air.wavelength, features)
        return float(np.nanmean(np.sqrt(misfit)))

    amounts = {table.water_vapour for table in tables}
    if None in amounts or len(amounts) < len(tables):
        best = min(tables, key=roughness)
        return replace(best, notes=(f"{best.name} leaves the water bands smoothest.",))
    tables = sorted(tables, key=lambda table: table.water_vapour or 0)
    ends = roots_of(tables)[[0, -1]]

    def between(root: float) -> Atmosphere:
        terms = dict(zip(COEFFICIENTS, terms_at(tables, np.array(root**2)), strict=True))
        return replace(tables[0], water_vapour=float(root**2), **terms)  # type: ignore[arg-type]

    root = minimize_scalar(lambda r: roughness(between(r)), bounds=ends, options={"xatol": 1e-4}).x
    low, high = ends**2
    note = f"Water vapour leaves its bands smoothest; the tables span {low:g} to {high:g}."
    if np.abs(ends - root).min() < 1e-3:
        note += " It lies at their end, so the true amount may lie beyond: add a table there."
    return replace(between(root), notes=(note,), _tables=tuple(tables))


def roots_of(tables: Sequence[Atmosphere]) -> np.ndarray:
    """The square roots of the tables' water vapour: saturated lines absorb in proportion."""
    if not tables:
        raise LidarkitError(
            "Water vapour can vary only in an atmosphere that fit_atmosphere made from tables for "
            "two or more stated amounts of it."
        )
    return np.sqrt([table.water_vapour or 0 for table in tables])


def terms_at(tables: Sequence[Atmosphere], water: np.ndarray) -> list[np.ndarray]:
    """A, B, S and Lₐ on (band, ...), for amounts of water vapour between those of the tables."""
    roots = roots_of(tables)
    place = np.interp(np.sqrt(water.clip(0)), roots, range(len(roots)))
    drier = np.minimum(place.astype(int), len(roots) - 2)
    share, terms = (place - drier).astype(water.dtype), []
    for name in COEFFICIENTS:
        logs = np.log(np.transpose([getattr(table, name) for table in tables]).clip(1e-30))
        logs = logs.astype(water.dtype)
        terms.append(np.exp(logs[:, drier] + share * np.diff(logs)[:, drier]))
    return terms


def _features(air: Atmosphere, usable: np.ndarray) -> list[np.ndarray]:
    masks = [usable & (air.wavelength >= low) & (air.wavelength <= high) for low, high in _FEATURES]
    if not (masks := [inside for inside in masks if inside.sum() >= 6]):
        raise LidarkitError(
            "Water vapour is found from six or more good bands around 820, 940 or 1140 nm, which "
            "this radiance lacks. Choose a table yourself, and give it to invert_radiance."
        )
    return masks


def _misfit(reflectance: np.ndarray, centres: np.ndarray, features: list[np.ndarray]) -> np.ndarray:
    """For each pixel, the sum of squares that a cubic leaves across each of the water bands."""
    total = np.zeros(reflectance.shape[1])
    for inside in features:
        basis = np.linalg.qr(np.vander((centres[inside] - centres[inside].mean()) / 100, 4))[0]
        values = reflectance[inside]
        total += ((values - basis @ (basis.T @ values)) ** 2).sum(0)
    return total
