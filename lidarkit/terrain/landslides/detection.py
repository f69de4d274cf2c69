"""From layers to a mask of landslides: thresholds, cleaning, and growing from a click."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.raster import cell_area, cell_size, raster_like, transform_of
from lidarkit.core.vector import cells_in, patches
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.terrain.cells import as_mask
from lidarkit.terrain.landslides.layers import layers_of, make_layers
from lidarkit.terrain.landslides.thresholds import Thresholds

# How far each layer may depart from a click's surroundings, at a tolerance of 1.
_LEEWAY = {"vegetation": 0.2, "slope": 25.0, "height": 4.0, "roughness": 5.0}


def detect(layers: xr.Dataset, thresholds: Thresholds, *, exclude: Any = None) -> xr.DataArray:
    """A boolean raster of the cells that meet every threshold. `clean` it next.

    `exclude` is polygons or a boolean raster of what cannot be a landslide, such as known fields.
    """
    rasters = layers_of(layers, "detect")
    if not isinstance(thresholds, Thresholds):
        raise LidarkitError(
            f"thresholds must be Thresholds(...) or come from learn_thresholds, not {thresholds!r}."
        )
    like, met = next(iter(rasters.values())), thresholds._met(rasters)
    if exclude is not None:
        met &= ~cells_in(exclude, like, "exclude")
    return landslide_map(like, met, layers)


def find_bare_slopes(
    ndvi: xr.DataArray,
    dem: xr.DataArray,
    *,
    max_ndvi: float = 0.35,
    min_slope: float = 15.0,
    exclude: Any = None,
) -> xr.DataArray:
    """Landslides as a satellite sees them: a boolean raster of low NDVI on steep ground.

    `min_slope` is in degrees. `max_ndvi` suits surface reflectance, and must be tuned for digital
    numbers. Shadow and cloud have a low NDVI too, so `exclude` them.
    """
    require_between(-1, 1, "", max_ndvi=max_ndvi)
    limits = Thresholds(max_vegetation=max_ndvi, min_slope=min_slope)
    return detect(make_layers(ndvi, dem), limits, exclude=exclude)


def clean(
    mask: xr.DataArray, *, min_width: float = 4.0, max_gap: float = 4.0, min_area: float = 150.0
) -> xr.DataArray:
    """Tidy a boolean raster. A value of 0 leaves its step out.

    Parameters
    ----------
    min_width : float
        Strips narrower than this many metres are removed, such as roads and stream beds.
    max_gap : float
        Gaps narrower than this many metres are bridged.
    min_area : float
        Patches of fewer square metres are removed, and holes of fewer are filled.
    """
    require_between(0, 1000, "metres", min_width=min_width, max_gap=max_gap)
    require_between(0, np.inf, "square metres", min_area=min_area)
    like, values = as_mask(mask, "clean")
    least = min_area / cell_area(like, "clean")
    # Pinholes go first, or the opening would widen them into tears.
    values = _filled(values, least)
    values = _opened(values, like, min_width)
    values = _filled(~_opened(~values, like, max_gap), least)
    return landslide_map(like, without_specks(values, least))


def grow(
    layers: xr.Dataset,
    seed: tuple[float, float],
    *,
    tolerance: float = 1.0,
    max_distance: float = 300.0,
) -> shapely.Polygon:
    """The outline of the ground that is like the place `seed`, and connected to it.

    Parameters
    ----------
    seed : (x, y)
        A place in a landslide, in the layers' coordinates, as a click on a map gives it.
    tolerance : float
        At 1, a cell may be greener than the nine around the seed by 0.2, flatter by 25°, higher
        by 4 m and rougher by 5 m. Barer, steeper, lower or smoother is always allowed.
    max_distance : float
        How far from the seed the region may reach, in metres.
    """
    require_positive("", tolerance=tolerance)
    require_positive("metres", max_distance=max_distance)
    rasters = layers_of(layers, "grow")
    like = next(iter(rasters.values()))
    if np.shape(seed) != (2,) or np.asarray(seed).dtype.kind not in "iuf":
        raise LidarkitError(f"seed must be a place (x, y), not {seed!r}.")
    place = np.floor(~transform_of(like) * tuple(seed))[::-1]
    inside = (place >= 0).all() and (place < like.shape).all()
    if not inside or any(np.isnan(layer.values[*place.astype(int)]) for layer in rasters.values()):
        raise LidarkitError(f"The layers have no data at {tuple(seed)}. Choose a place on them.")
    spacing = spacing_of(like)
    reach = np.ceil(max_distance / spacing)
    low, high = np.maximum(place - reach, 0).astype(int), (place + reach + 1).astype(int)
    window, (row, column) = np.s_[low[0] : high[0], low[1] : high[1]], place.astype(int) - low
    like = like[window]
    down, across = np.indices(like.shape, sparse=True)
    similar = np.hypot((down - row) * spacing[0], (across - column) * spacing[1]) <= max_distance
    around = np.s_[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
    for name, layer in rasters.items():
        values = layer.values[window] * (-1 if name == "slope" else 1)
        similar &= values <= np.nanmedian(values[around]) + tolerance * _LEEWAY[name]
    similar[around] = True
    # Without the opening, a region would leak away along any thread of single cells.
    body = ndimage.binary_opening(_filled(similar, 25), ndimage.generate_binary_structure(2, 1))
    body[around] = True
    parts = ndimage.label(body)[0]
    return patches(parts == parts[row, column], transform_of(like))[0][0]


def landslide_map(like: xr.DataArray, values: np.ndarray, *inputs: Any) -> xr.DataArray:
    """A mask of landslides as a raster."""
    return raster_like(like, values, "landslide", *inputs, cmap="Reds", units="")


def spacing_of(like: xr.DataArray) -> np.ndarray:
    """Metres between rows and between columns."""
    return np.array(cell_size(like, "A landslide map")[::-1])


def _opened(values: np.ndarray, like: xr.DataArray, width: float) -> np.ndarray:
    """The cells under any disc `width` metres across that lies wholly in the mask."""
    spacing = spacing_of(like)
    # A disc of n cells across reaches (n - 1) / 2 cells from its middle one.
    radius = (width - spacing.min()) / 2 * (1 + 1e-6)
    if radius < spacing.min() or values.all():
        return values
    centres = ndimage.distance_transform_edt(values, spacing) > radius
    return ndimage.distance_transform_edt(~centres, spacing) <= radius if centres.any() else centres


def without_specks(values: np.ndarray, least: float) -> np.ndarray:
    """A mask without its patches of fewer than `least` cells."""
    parts = ndimage.label(values)[0]
    return values & (np.bincount(parts.ravel()) >= least)[parts]


def _filled(values: np.ndarray, least: float) -> np.ndarray:
    """The mask with its holes of fewer than `least` cells filled. The edge encloses none."""
    holes = ndimage.binary_fill_holes(values) & ~values
    return values | (holes & ~without_specks(holes, least))
