"""Finding the day's water vapour and haze from the radiance alone."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import xarray as xr

from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.atmosphere.coefficients import Atmosphere, in_our_units, require_plausible
from lidarkit.imagery.atmosphere.inversion import invert_radiance
from lidarkit.imagery.atmosphere.water import fit_water
from lidarkit.imagery.spectra.bands import good_bands, sampled_spectra, thinning

_STEP = "fit_atmosphere"
_COLOURS = ((440, 490), (640, 680), (840, 880), (2080, 2150))  # In nm.
_NEGATIVE = -0.005  # A reflectance below this is more than noise.
_USUAL_AEROSOL = 0.1
_MOST_PIXELS = 2000


def fit_atmosphere(
    radiance: xr.DataArray,
    tables: Iterable[Atmosphere],
    *,
    adjacency: float = 150.0,
    units: str | float | None = None,
) -> Atmosphere:
    """The atmosphere, among some tables or between them, that suits a cube or spectra.

    Water vapour is the amount that leaves reflectance smoothest across its bands at 820, 940 and
    1140 nm; it is interpolated between tables of equal aerosol. Aerosol is that of the table
    under which dark vegetation reflects half as much at 660 nm as at 2100 nm (Kaufman and
    others, 1997). Without such bands or plants it is the nearest to 0.1. Tables that make
    reflectance negative are passed over. The result's notes say which rule decided.

    Parameters
    ----------
    tables : list of Atmosphere
        For one sun and sensor, from `read_modtran` or `run_6s`.
    adjacency, units : optional
        As for `invert_radiance`.
    """
    require_between(0, np.inf, "metres", adjacency=adjacency)
    tables = list(tables) if isinstance(tables, Iterable) else [tables]
    if not tables or not all(isinstance(table, Atmosphere) for table in tables):
        raise LidarkitError(f"{_STEP} needs a list of atmospheres, from read_modtran or run_6s.")
    radiance = in_our_units(radiance, units, _STEP)
    radiance = radiance.isel(thinning(radiance)).compute()
    tables = [table._on_bands_of(radiance, _STEP) for table in tables]
    pixels = sampled_spectra(radiance).astype(float)
    pixels = pixels[:, :: pixels.shape[1] // _MOST_PIXELS + 1]
    pixels[~good_bands(radiance)] = np.nan
    require_plausible(tables[0]._uniform_reflectance(pixels), tables[0], radiance)

    families: dict[float | None, list[Atmosphere]] = {}
    for table in tables:
        families.setdefault(table.aerosol, []).append(table)
    candidates = [fit_water(pixels, family) for family in families.values()]
    best, note = _choose_aerosol(radiance, candidates, adjacency)
    simulated = best.simulated or is_simulated(radiance)
    name = "Atmosphere fitted to the radiance"
    return replace(best, name=name, notes=(*best.notes, note), simulated=simulated)


def _choose_aerosol(
    radiance: xr.DataArray, candidates: list[Atmosphere], adjacency: float
) -> tuple[Atmosphere, str]:
    if len(candidates) == 1:
        return candidates[0], "The tables offer no choice of aerosol."
    centres = candidates[0].wavelength
    spans = [good_bands(radiance) & (centres >= low) & (centres <= high) for low, high in _COLOURS]
    if not (used := np.any(spans, 0)).any():
        return _usual(candidates)
    widths = {"fwhm": ("band", candidates[0].fwhm)}  # Their spacing is lost once bands are picked.
    few = radiance.assign_coords(widths).isel(band=used)

    def colours(air: Atmosphere) -> np.ndarray:
        values = invert_radiance(few, air, adjacency=adjacency, units=1).values
        values = np.ma.masked_invalid(values.reshape(len(few), -1))
        blank = np.full(values.shape[1], np.nan)
        return np.array(
            [values[s[used]].mean(0).filled(np.nan) if s.any() else blank for s in spans]
        )

    seen = {air: colours(air) for air in candidates}
    clearest = min(candidates, key=lambda air: np.nansum(air.path_radiance))
    _, red, nir, swir = seen[clearest]
    count = np.isfinite(seen[clearest]).any(0).sum()
    sound = [air for air in candidates if (seen[air] < _NEGATIVE).any(0).sum() <= 0.005 * count]
    if not sound:
        return clearest, "Even the clearest table makes reflectance negative: it is too hazy."
    if not (plants := (nir > 4 * red) & (nir > 0.15) & (swir > 0.01) & (swir < 0.08)).any():
        return _usual(sound)
    best = min(sound, key=lambda air: abs(np.median((seen[air][1] - seen[air][3] / 2)[plants])))
    return best, f"Aerosol is from dark vegetation, in {plants.sum():,} of {count:,} spectra."


def _usual(candidates: list[Atmosphere]) -> tuple[Atmosphere, str]:
    return min(candidates, key=lambda air: abs((air.aerosol or 0) - _USUAL_AEROSOL)), (
        "Aerosol is assumed, for lack of dark vegetation seen at 2100 nm: it is the nearest to "
        f"{_USUAL_AEROSOL} that keeps reflectance from going negative."
    )
