"""From radiance at the sensor to reflectance on the ground."""

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.raster import as_raster, cell_size
from lidarkit.core.regrid import regrid
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.atmosphere.coefficients import (
    Atmosphere,
    in_our_units,
    require_atmosphere,
    require_plausible,
    uniform_reflectance,
)
from lidarkit.imagery.atmosphere.water import roots_of, terms_at
from lidarkit.imagery.spectra.bands import good_bands, in_slabs, product, sampled_spectra

_STEP = "invert_radiance"
_OPAQUE = 0.05  # Of the light in the clearest band nearby: with less, a band shows only the air.
_NODES = 4  # Blocks to a standard deviation, on the coarse grid of the surroundings.


def invert_radiance(
    radiance: xr.DataArray,
    atmosphere: Atmosphere,
    *,
    adjacency: float = 150.0,
    water_vapour: xr.DataArray | float | None = None,
    units: str | float | None = None,
) -> xr.DataArray:
    """Reflectance, by solving L = (A ρ + B ρₑ) / (1 - ρₑ S) + Lₐ for ρ.

    Parameters
    ----------
    radiance : xarray.DataArray
        A cube, which may be lazy, or spectra.
    atmosphere : Atmosphere
        From `read_modtran`, `run_6s` or `fit_atmosphere`.
    adjacency : float
        The reach of a pixel's surroundings: the standard deviation, in metres, of the Gaussian
        that averages them. About a tenth of the flying height suits. With 0, and for spectra
        and raw strips, the surroundings are taken to be like the pixel.
    water_vapour : xarray.DataArray or float, optional
        In g/cm², in place of the amount that `fit_atmosphere` found: one number, or one for each
        pixel, as `map_water_vapour` gives them.
    units : str or float, optional
        The unit of the radiance, as "W/m2/sr/um", or the factor that turns it into µW/cm²/sr/nm.
        By default its `units` attribute, or else µW/cm²/sr/nm.

    Returns
    -------
    xarray.DataArray
        From 0 to 1, and not clipped: negative values show too much haze in the atmosphere. Bands
        in which the air is opaque are marked as bad. Pixels that are 0 in every band become NaN.
    """
    require_between(0, np.inf, "metres", adjacency=adjacency)
    radiance = in_our_units(radiance, units, _STEP)
    air = require_atmosphere(atmosphere, _STEP)._on_bands_of(radiance, _STEP)
    require_plausible(air._uniform_reflectance(sampled_spectra(radiance)), air, radiance)
    around = None
    if adjacency and set(radiance.dims) == {"band", "y", "x"}:
        radiance = radiance.transpose("band", "y", "x")
        around = _Surroundings(radiance, air, adjacency)
    water = None if water_vapour is None else _water(water_vapour, radiance, air)

    def solve(block: np.ndarray, spans: list[tuple[int, int]]) -> np.ndarray:
        if water is None:
            a, b, s, path = air._terms(block)
        else:
            own = np.asarray(water[tuple(slice(*span) for span in spans)], block.dtype)
            a, b, s, path = terms_at(air._tables, own)
        if around is None:
            values = uniform_reflectance(block, a, b, s, path)
        else:
            mean = around.at(*spans)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                values = ((block - path) * (1 - mean * s) - b * mean) / a
        return np.where(np.isfinite(values) & block.any(0), values, np.nan)

    values = in_slabs(solve, radiance, bands=len(radiance))
    light = np.nan_to_num(air.direct + air.diffuse)
    nearby = np.abs(air.wavelength - air.wavelength[:, None]) <= 150
    good = good_bands(radiance) & (light > _OPAQUE * (nearby * light).max(1))
    reflectance = product(radiance.copy(data=values), "reflectance", radiance)
    if atmosphere.simulated:
        reflectance.attrs["simulated"] = 1
    return reflectance.assign_coords(good_band=("band", good))


def _water(given: xr.DataArray | float, radiance: xr.DataArray, air: Atmosphere) -> np.ndarray:
    """An amount for each pixel; the scene's where the map has none."""
    low, high = roots_of(air._tables)[[0, -1]] ** 2
    blank = radiance.isel(band=0, drop=True)
    if isinstance(given, xr.DataArray) and given.ndim:
        if all({"x", "y"} == set(each.dims) <= set(each.coords) for each in (given, blank)):
            filled = as_raster(given, "water_vapour").fillna(air.water_vapour or 0)
            given = regrid(filled, blank, classes=False, what="water_vapour")
            fits = not given.isnull().any()
        else:
            fits = dict(given.sizes) == dict(blank.sizes) and all(
                np.array_equal(given[dim], blank[dim]) for dim in blank.dims
            )
        if not fits:
            raise LidarkitError(
                "water_vapour is not on the pixels of the radiance, or not on all. Make it with "
                "map_water_vapour."
            )
        given = given.transpose(*blank.dims)
    elif np.ndim(given) or np.asarray(given).dtype.kind not in "iuf":
        raise LidarkitError("water_vapour must be a number in g/cm², or from map_water_vapour.")
    amounts = np.asarray(given, float)
    amounts = np.where(np.isnan(amounts), air.water_vapour or 0, amounts)
    if amounts.min() < low - 1e-4 or amounts.max() > high + 1e-4:
        raise LidarkitError(
            f"water_vapour must lie between the tables' {low:g} and {high:g} g/cm². Give "
            "fit_atmosphere tables that reach further."
        )
    return np.broadcast_to(amounts, blank.shape)


class _Surroundings:
    """ρₑ, from the smoothed radiance. It varies slowly, so a coarse grid holds it for any cube."""

    def __init__(self, radiance: xr.DataArray, air: Atmosphere, reach: float) -> None:
        sigmas = reach / np.array(cell_size(radiance, "invert_radiance with adjacency")[::-1])
        self.steps = np.clip(sigmas // _NODES, 1, radiance.shape[1:]).astype(int)
        window = dict(zip(("y", "x"), map(int, self.steps), strict=True))
        bare = radiance.drop_vars(list(radiance.coords))
        known = bare.notnull() & (bare != 0).any("band")
        sums = xr.Dataset({"total": bare.fillna(0), "count": known.astype(bare.dtype)})
        sums = sums.coarsen(window, boundary="pad").sum().compute()  # type: ignore[attr-defined]
        spread = (0, *np.minimum(sigmas / self.steps, 2 * max(sums["total"].shape[1:])))
        total, count = (
            ndimage.gaussian_filter(sums[name].values, spread, mode="constant")
            for name in ("total", "count")
        )
        mean = total / np.where(count > 0, count, np.nan)
        self.coarse = np.nan_to_num(air._uniform_reflectance(mean), posinf=0, neginf=0).clip(0, 1)

    def at(self, *spans: tuple[int, int]) -> np.ndarray:
        """Bilinear values over the (start, stop) of some rows and of some columns."""
        values = self.coarse
        for axis, (span, step) in enumerate(zip(spans, self.steps, strict=True), 1):
            last = values.shape[axis] - 1
            place = np.clip((np.arange(*span) + 0.5) / step - 0.5, 0, last)
            before = place.astype(int)
            share = (place - before).astype(values.dtype).reshape([-1] + [1] * (2 - axis))
            low, high = (values.take(i, axis) for i in (before, np.minimum(before + 1, last)))
            values = low + share * (high - low)
        return values
