"""Taking the shading of the terrain out of an image."""

import numpy as np
import xarray as xr

from lidarkit.core.crs import crs_of, horizontal_part, same_crs
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import as_raster, gradient, single_band
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError, require_between, warn
from lidarkit.imagery.spectra.bands import banded, per_band, product, thinning, unframed
from lidarkit.surface import reproject

_METHODS = ("c", "minnaert", "cosine", "scs+c")
_GRAZING = np.cos(np.radians(85))


def illumination(
    dem: xr.DataArray, *, sun_azimuth: float, sun_elevation: float, like: xr.DataArray | None = None
) -> xr.DataArray:
    """The cosine of the angle between the sun and the ground's normal; negative facing away.

    Parameters
    ----------
    sun_azimuth, sun_elevation : float
        Degrees clockwise from grid north, and above the horizon.
    like : xarray.DataArray, optional
        An image whose grid the result takes. The light on a finer DEM is averaged over each cell.
    """
    return _light(dem, sun_azimuth, sun_elevation, like)[0]


def correct_topography(
    image: xr.DataArray,
    dem: xr.DataArray,
    *,
    sun_azimuth: float,
    sun_elevation: float,
    method: str = "c",
    fit_on: object = None,
) -> xr.DataArray:
    """An image as it would look if the ground were level.

    Parameters
    ----------
    image : xarray.DataArray
        One band or several, of reflectance, radiance or digital numbers. It may be lazy.
    dem : xarray.DataArray
        On any grid.
    sun_azimuth, sun_elevation : float
        Degrees clockwise from grid north, and above the horizon.
    method : {"c", "minnaert", "cosine", "scs+c"}
        With i the angle of incidence, z the sun's zenith angle and s the slope, the image is
        multiplied by (cos z + c) / (cos i + c); (cos z / cos i)^k; cos z / cos i; or, for forest,
        (cos z cos s + c) / (cos i + c). c and k are fitted for each band.
    fit_on : boolean raster or polygons, optional
        The cells to fit them on, best of one cover type. By default, all.

    Returns
    -------
    xarray.DataArray
        NaN off the DEM. An incidence beyond 85° counts as 85°. The coordinate `topographic_c` or
        `minnaert_k` holds what was fitted.
    """
    if (method := str(method).lower()) not in _METHODS:
        raise LidarkitError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    single = "band" not in getattr(image, "dims", ())
    cube = single_band(image, "correct_topography").expand_dims("band") if single else image
    cube = banded(cube, "correct_topography")
    light, level = _light(dem, sun_azimuth, sun_elevation, cube)
    light = light.clip(min=_GRAZING).reset_coords(drop=True)
    flat = float(np.sin(np.radians(sun_elevation)))

    fitted = {}
    if method == "cosine":
        factor = flat / light
    else:
        usable = light > _GRAZING
        if fit_on is not None:
            usable &= cells_in(fit_on, level, "fit_on")
        constant = _fit(cube, light.where(usable), flat, logarithms=method == "minnaert")
        each = per_band(constant).chunk() if cube.chunks else per_band(constant)
        if cube.chunks:
            light = light.chunk({dim: cube.chunksizes[dim] for dim in light.dims})
        if method == "minnaert":
            factor, fitted = (flat / light) ** each, {"minnaert_k": ("band", constant)}
        else:
            # `each` is 1 / c, which is zero, and not infinite, for a band that shows no shading.
            target = flat * level.reset_coords(drop=True) if method == "scs+c" else flat
            factor = (1 + each * target) / (1 + each * light)
            with np.errstate(divide="ignore"):
                fitted = {"topographic_c": ("band", 1 / constant)}
    corrected = (cube * factor.astype(np.float32)).where(light.notnull()).assign_coords(fitted)
    corrected = corrected.rename(image.name)
    corrected.attrs = cube.attrs | provenance(image, dem)
    return corrected.squeeze("band") if single else corrected


def _light(
    dem: xr.DataArray, azimuth: float, elevation: float, like: xr.DataArray | None
) -> tuple[xr.DataArray, xr.DataArray]:
    """The cosines of incidence and of slope."""
    require_between(-360, 360, "degrees", sun_azimuth=azimuth)
    require_between(1, 90, "degrees", sun_elevation=elevation)
    dem = single_band(dem, "illumination")
    if like is not None:
        like = as_raster(like, "illumination")
        # Slopes are taken on the DEM's own cells, but the sun's azimuth is from the image's north.
        if (crs := crs_of(like)) and crs_of(dem) and not same_crs(crs_of(dem), crs):
            dem = reproject(dem, horizontal_part(crs))
    east, north = gradient(dem, "illumination")
    level = 1 / np.sqrt(1 + east**2 + north**2)
    azimuth, elevation = np.radians([azimuth, elevation])
    rise = east * np.sin(azimuth) + north * np.cos(azimuth)
    layers = []
    for values in ((np.sin(elevation) - np.cos(elevation) * rise) * level, level):
        layer = product(dem.copy(data=values.astype(np.float32)), "illumination", dem)
        if like is not None:
            layer = regrid(layer, like, classes=False, what="The DEM")
        layers.append(layer)
    return layers[0], layers[1]


def _fit(cube: xr.DataArray, light: xr.DataArray, flat: float, *, logarithms: bool) -> np.ndarray:
    """For each band, Minnaert's k, or 1 / c."""
    light = light.reindex(y=cube["y"], x=cube["x"]).transpose(*cube.dims[1:])
    cosines = light.isel(thinning(cube)).values.ravel().astype(float)
    lit = np.isfinite(cosines)
    if lit.sum() < 10 or cosines[lit].std() < 1e-3:
        warn(
            f"{name_of(cube, 'The image')} lies on ground that is lit too evenly to fit a "
            "correction, so it was left as it is."
        )
        return np.zeros(len(cube))
    constants = []
    for band in unframed(cube.isel(thinning(cube))).values.reshape(len(cube), -1):
        known = lit & (band > 0 if logarithms else np.isfinite(band))
        x, y = cosines[known], band[known].astype(float)
        if len(x) < 10 or np.ptp(x) == 0:
            constants.append(0.0)
        elif logarithms:
            constants.append(np.clip(np.polyfit(np.log(x / flat), np.log(y), 1)[0], 0, 1.5))
        else:
            slope, intercept = np.polyfit(x, y, 1)
            # A negative c would divide by zero on some slope; the cosine correction is the limit.
            constants.append(slope / max(intercept, 1e-6 * slope) if slope > 0 else 0.0)
    return np.array(constants)
