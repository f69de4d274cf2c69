"""Vegetation indices."""

import numpy as np
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError, require_between, warn
from lidarkit.imagery.spectra.bands import banded, good_bands, product, sampled_spectra

Band = int | str | None

_INDICES = ("ndvi", "rvi", "pvi", "savi", "greenness")
# In nm: the range that is averaged, clear of the red edge and of the oxygen and water bands; and
# the range in which the nearest band serves if that holds none.
_RANGES = {
    "green": ((540, 570), (510, 600)),
    "red": ((650, 680), (610, 695)),
    "nir": ((840, 880), (750, 920)),
}
# The counts of the darkest red in a scene, from a reflectance of 0 to one of about 0.2 for Landsat
# (0 is 5000 at Level 1, and 7273 at Level 2), and to 0.08 for Sentinel-2.
_LANDSAT_FLOOR, _SENTINEL_FLOOR = (4900, 15000), (950, 1800)
_MOST_SATELLITE_BANDS = 26  # With the quality bands that a stack may hold.
_NAMES = {"green": ("green",), "red": ("red",), "nir": ("nir", "nearinfrared", "nir08")}


def index(
    image: xr.DataArray,
    name: str = "ndvi",
    *,
    green: Band = None,
    red: Band = None,
    nir: Band = None,
    soil_line: tuple[float, float] = (1.16, 0.011),
    soil_factor: float = 0.5,
) -> xr.DataArray:
    """A vegetation index of a cube, a multispectral image or a set of spectra.

    Parameters
    ----------
    name : str
        "ndvi", (N - R) / (N + R); "rvi", N / R; "pvi", the distance above the soil line; "savi",
        (1 + L)(N - R) / (N + R + L); or "greenness", (G - R) / (G + R), for colour photographs.
    green, red, nir : int or str, optional
        A band's number, from 1, or its name. By default bands are found by wavelength, then by
        name. Three bands with neither are red, green and blue.
    soil_line : (slope, intercept)
        Of near infrared against red on bare soil, for "pvi". The default is the one that jprs2016
        uses, for reflectance from 0 to 1; `fit_soil_line` finds an image's own.
    soil_factor : float
        L of "savi", which expects reflectance from 0 to 1.

    Returns
    -------
    xarray.DataArray
        The image without its bands; NaN where the denominator is not positive. Lazy if it was.

    Examples
    --------
    >>> leaf = xr.DataArray([0.05, 0.45], {"wavelength": ("band", [665, 860])}, dims="band")
    >>> round(float(index(leaf, "ndvi")), 3)
    0.8
    """
    image, name = banded(image, "index"), str(name).lower()
    if name not in _INDICES:
        raise LidarkitError(f"{name!r} is not an index. Choose from {', '.join(_INDICES)}.")
    low = colour(image, "red", red)
    high = colour(image, "green", green) if name == "greenness" else colour(image, "nir", nir)
    if name != "greenness" and image.sizes["band"] <= _MOST_SATELLITE_BANDS:
        _warn_of_offset(image, low, high)
    if name == "pvi":
        if np.shape(soil_line) != (2,):
            raise LidarkitError(f"soil_line must be (slope, intercept), not {soil_line!r}.")
        slope, intercept = soil_line
        return product((high - slope * low - intercept) / float(np.hypot(1, slope)), name, image)
    if name == "rvi":
        above, below = high, low
    elif name == "savi":
        require_between(0, np.inf, "", soil_factor=soil_factor)
        if not high.chunks and soil_factor <= 1 and (high > 2).sum() > high.count() / 2:
            warn(
                f"{name_of(image, 'The image')} does not hold reflectance from 0 to 1, so "
                "soil_factor has next to no effect. Scale or correct the image first."
            )
        above, below = (1 + soil_factor) * (high - low), high + low + soil_factor
    else:
        above, below = high - low, high + low
    return product(above / below.where(below > 0), name, image)


def _warn_of_offset(image: xr.DataArray, red: xr.DataArray, nir: xr.DataArray) -> None:
    """Leaves and water are nearly black in red. If they are not, an offset is in the counts."""
    if image.attrs.get("units"):
        return
    if red.chunks:  # Only the middle of a lazy image is read.
        part = {d: slice(max(n // 2 - 128, 0), n // 2 + 128) for d, n in red.sizes.items()}
    else:
        part = {d: slice(None, None, n // 500 + 1) for d, n in red.sizes.items()}
    low, high = (band.isel(part).values.ravel().astype(float) for band in (red, nir))
    known = (low > 0) & (high > 0)
    low, high = low[known], high[known]
    if not len(low):
        return
    if np.median(low) < 7:  # Counts that were only divided by 10,000 are whole when multiplied.
        low, high = low * 10000, high * 10000
        if len(np.unique(low)) < 50 or np.abs(low - low.round()).max() > 0.02:
            return
    darkest, darkest_nir = np.percentile([low, high], 0.5, axis=1)
    has_leaves = np.percentile(high - low, 99) > 1500
    has_water = darkest_nir < min(darkest, 1400)
    if _LANDSAT_FLOOR[0] < min(darkest, darkest_nir) and darkest < _LANDSAT_FLOOR[1]:
        kind = "Landsat Collection 2"
        cure = "counts * 2.75e-5 - 0.2 (at Level 1, counts * 2e-5 - 0.1)"
    elif (
        _SENTINEL_FLOOR[0] < min(darkest, darkest_nir)
        and darkest < _SENTINEL_FLOOR[1]
        and (has_leaves or has_water)
    ):
        kind, cure = "Sentinel-2 since 2022", "(counts - 1000) / 10000"
    else:
        return
    warn(
        f"{name_of(image, 'The image')} has next to no red below {darkest:.0f} counts, as if it "
        f"still had the offset of {kind}, which makes an index far too low. If so, use {cure}."
    )


def fit_soil_line(
    image: xr.DataArray, *, red: Band = None, nir: Band = None
) -> tuple[float, float]:
    """Slope and intercept of the lower edge of near infrared against red, where bare soil lies.

    It is a Theil-Sen line through the 2nd percentile of near infrared in 20 bins of red. Pixels
    that are darker in near infrared than in red, as water is, are left out. A scene with no bare
    soil has no such edge: give `index` a measured line instead.
    """
    from scipy.stats import theilslopes

    image = banded(image, "fit_soil_line")
    pair = xr.concat([colour(image, "red", red), colour(image, "nir", nir)], "band")
    low, high = sampled_spectra(pair)
    low, high = low[high > low], high[high > low]
    points = []
    if len(low):
        darkest, brightest = np.percentile(low, [1, 99.5])
        bins = np.digitize(low, np.linspace(darkest, brightest, 21))
        for inside in (bins == number for number in range(1, 21)):
            if inside.sum() >= 5:
                edge = np.argsort(high[inside])[inside.sum() // 50]
                points.append((low[inside][edge], high[inside][edge]))
    if len(points) >= 3:
        fit = theilslopes(*np.transpose(points)[::-1], method="joint")
        if fit.slope > 0:
            return float(fit.slope), float(fit.intercept)
    raise LidarkitError(
        f"{name_of(image, 'The image')} shows too little bare soil to fit a soil line. Give one, "
        "as soil_line=(slope, intercept)."
    )


def colour(image: xr.DataArray, name: str, chosen: Band = None) -> xr.DataArray:
    """The green, red or near infrared of an image."""
    bands = _find(image, name) if chosen is None else _chosen(image, name, chosen)
    return image.isel(band=bands).mean("band", skipna=False)


def _names(image: xr.DataArray) -> list[str]:
    labels = image["band_name" if "band_name" in image.coords else "band"].values
    return ["".join(filter(str.isalnum, str(label))).lower() for label in labels]


def _chosen(image: xr.DataArray, name: str, chosen: int | str) -> list[int]:
    numbered = "band" in image.coords and image["band"].dtype.kind in "iu"
    numbers = list(image["band"].values if numbered else range(1, image.sizes["band"] + 1))
    if isinstance(chosen, str):
        if (key := "".join(filter(str.isalnum, chosen)).lower()) in _names(image):
            return [_names(image).index(key)]
    elif chosen in numbers:
        return [numbers.index(chosen)]
    raise LidarkitError(
        f"{name}={chosen!r} is not a band of {name_of(image, 'the image')}, whose bands are "
        f"numbered from {min(numbers)} to {max(numbers)}."
    )


def _find(image: xr.DataArray, name: str) -> list[int]:
    if "wavelength" in image.coords:
        centres, good = image["wavelength"].values, good_bands(image)
        narrow, wide = (good & (centres >= low) & (centres <= high) for low, high in _RANGES[name])
        if narrow.any():
            return list(np.flatnonzero(narrow))
        if wide.any():
            return [int(np.where(wide, abs(centres - np.mean(_RANGES[name][0])), np.inf).argmin())]
    elif named := [i for i, label in enumerate(_names(image)) if label in _NAMES[name]]:
        return named[:1]
    elif image.sizes["band"] == 3 and name != "nir":
        return [("red", "green").index(name)]
    low, high = _RANGES[name][1]
    raise LidarkitError(
        f"{name_of(image, 'The image')} has no band that is known to be {name} ({low} to {high} "
        f'nm). Give its number, as {name}=4. Without near infrared, use the index "greenness".'
    )
