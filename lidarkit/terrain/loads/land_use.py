"""Land use from an image and the slope of the ground, around landslides, shadow and cloud."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import class_names, legend, recoded
from lidarkit.core.raster import as_raster, raster_like, single_band
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError
from lidarkit.imagery import MaximumLikelihood, classify, clump, rasterize_labels
from lidarkit.terrain.morphometry import slope

_HIDING = ("cloud", "shadow")
_FRINGE = 3  # Cells of thin cloud or half shadow, which pass for some other class.
_STEEPEST_WATER = 8.0  # Degrees. A DEM's noise and its banks keep a river from being level.


def map_land_use(
    image: xr.DataArray,
    dem: xr.DataArray,
    training: Any,
    *,
    landslides: Any = None,
    hidden: Any = None,
    fill: str | None = "nearest",
    method: Any = None,
    size: int = 3,
) -> xr.DataArray:
    """Classify an image with slope as one more band, which parts roofs and roads from bare slopes.

    Parameters
    ----------
    training : polygons, path or raster of codes
        Polygons need a column `class`. What is classified as "cloud" or "shadow" counts as hidden,
        and so do three cells around a cloud.
    landslides : boolean raster or polygons, optional
        They become the class "landslide", and train no other.
    hidden : boolean raster or polygons, optional
        Shadow and cloud. A class "water" on level ground is kept, since it is as dark as shadow.
    fill : str or None
        What hidden cells become: the "nearest" class that is seen, a class such as "forest", or
        None for no data.
    method : optional
        As for `lk.imagery.classify`; by default maximum likelihood.
    size : int
        The side, in cells, of the majority filter that removes specks. 1 leaves them.

    Returns
    -------
    xarray.DataArray
        Codes on the image's grid, named in `attrs["classes"]`; 0 is no data.
    """
    step = "map_land_use"
    image = as_raster(image, step)
    like = image if image.ndim == 2 else image.isel({image.dims[0]: 0}, drop=True)
    steepness = raster_like(like, regrid(slope(dem), like, what="The DEM").values, "slope", dem)
    is_raster = isinstance(training, xr.DataArray)
    labels = single_band(training, step) if is_raster else rasterize_labels(training, like)
    names = class_names(labels, None)
    seen = [name for name in dict.fromkeys(names.values()) if name not in _HIDING]
    seen += ["landslide"] * (landslides is not None and "landslide" not in seen)
    if fill not in (None, "nearest", *seen):
        raise LidarkitError(f"fill must be None, 'nearest' or one of {seen}, not {fill!r}.")
    order = [*seen, *_HIDING]

    def among(codes: np.ndarray, *wanted: str) -> np.ndarray:
        return np.isin(codes, [order.index(name) + 1 for name in wanted if name in order])

    slid, dark = (
        np.zeros(like.shape, bool) if area is None else cells_in(area, like, what)
        for area, what in ((landslides, "landslides"), (hidden, "hidden"))
    )
    codes = recoded(regrid(labels, like, classes=True, what="training").values, names, order)
    given = set(np.unique(codes))
    codes[(slid & ~among(codes, "landslide")) | (dark & ~among(codes, "water", *_HIDING))] = 0
    if lost := [order[code - 1] for code in given - {0} - set(np.unique(codes))]:
        raise LidarkitError(
            f"Every training cell of {', '.join(lost)} is hidden or in a landslide. Add areas "
            "of it that the image shows."
        )
    examples = raster_like(like, codes, "labels", labels, classes=dict(enumerate(order, 1)))
    method = MaximumLikelihood(shrinkage=0.02) if method is None else method
    found = classify([image, steepness], examples, method=method)
    codes = np.nan_to_num(found.values).astype(np.min_scalar_type(len(order)))

    is_water = among(codes, "water") & (steepness.values < _STEEPEST_WATER)
    cloud = _with_fringe(among(codes, "cloud"))
    gaps = (codes > 0) & ((dark & ~is_water) | among(codes, "shadow") | cloud)
    codes[gaps | slid] = 0
    codes = clump(raster_like(like, codes, "land_use"), size=size).values
    land = (codes > 0) & ~among(codes, "water")  # Or rivers would spread into their banks' shadow.
    if fill == "nearest" and land.any():
        land = clear if (clear := land & ~_with_fringe(gaps)).any() else land
        nearest = ndimage.distance_transform_edt(~land, return_distances=False, return_indices=True)
        codes[gaps] = codes[*nearest[:, gaps]]
    elif fill in seen:
        codes[gaps] = seen.index(fill) + 1
    if landslides is not None:
        codes[slid] = seen.index("landslide") + 1
    return raster_like(like, codes, "land_use", examples, dem, landslides, hidden, **legend(seen))


def _with_fringe(mask: np.ndarray) -> np.ndarray:
    """A mask whose patches are widened, unless they are mere specks."""
    patches = ndimage.binary_opening(mask, np.ones((3, 3)))
    return mask | ndimage.binary_dilation(patches, iterations=_FRINGE)
