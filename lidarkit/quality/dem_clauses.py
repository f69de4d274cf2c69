"""What the USGS Lidar Base Specification asks of a DEM besides its accuracy."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import rasterio
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import Units, height_unit
from lidarkit.core.raster import cell_area, cell_size
from lidarkit.core.regrid import sample
from lidarkit.core.vector import cells_under, holds
from lidarkit.io.raster_tags import file_crs
from lidarkit.quality.accuracy import Probe
from lidarkit.quality.requirements import Finding, some_of

_NO_DATA = -999999
_LAKE = 8000.0  # m²
# Metres: how unsure a shoreline is, how far a flat surface may vary, and a lake top its shore.
_SHORE, _FLAT, _ABOVE = 5.0, 0.02, 0.1
_RIPPLE = 15.0  # metres: a river that runs downhill has no hump or hollow this short
_ON_THE_DECK = 0.5  # metres
_NAME = "The DEM's check"


def dem_format(paths: Sequence[Path]) -> Finding:
    """The files that are not Float32 GeoTIFFs with USGS's no-data value and a whole CRS."""
    if not paths:
        return Finding(math.nan, "Give the DEM as its files.")
    faults = {}
    for path in paths:
        with rasterio.open(path) as file:
            crs = file_crs(file)
            wrong = {
                "is no GeoTIFF": file.driver != "GTiff",
                f"holds {file.dtypes[0]}, not float32": file.dtypes[0] != "float32",
                f"has the no-data value {file.nodata}, not {_NO_DATA}": file.nodata != _NO_DATA,
                "is PixelIsPoint": file.tags().get("AREA_OR_POINT") == "Point",
                "has no vertical CRS": not (crs and crs.is_compound),
            }
        if any(wrong.values()):
            faults[path] = (
                f"{path.name} {' and '.join(text for text, is_so in wrong.items() if is_so)}"
            )
    return Finding(len(faults), f"{some_of(faults.values(), 3)}." if faults else "")


def dem_extent(
    picture: xr.DataArray, ground: xr.DataArray, boundary: shapely.Geometry | None
) -> Finding:
    """The m² amid measured `ground`, a map of its density, where the DEM has no height."""
    margin = math.ceil(max(cell_size(picture, _NAME)) / min(cell_size(ground, _NAME)))
    row, column = np.nonzero(
        ndimage.minimum_filter(ground.values > 0, 2 * margin + 1, mode="constant")
    )
    x, y = ground["x"].values[column], ground["y"].values[row]
    if boundary is not None:
        x, y = x[inside := holds(boundary, x, y)], y[inside]
    if not len(x):
        return Finding(math.nan, "The points have too little ground.")
    lacking = np.isnan(sample(picture.astype(np.float32), x, y))
    note = f"As at {x[lacking][0]:.0f}, {y[lacking][0]:.0f}." if lacking.any() else ""
    return Finding(lacking.sum() * cell_area(ground, _NAME), note)


def dem_bridges(picture: xr.DataArray, probe: Probe, decks: Sequence[np.ndarray]) -> Finding:
    """The decks, each as rows of x, y and z in metres, that the DEM mostly follows."""
    left = []
    for x, y, z in (np.transpose(deck) for deck in decks):
        apart = np.abs(probe(x, y)[0] * height_unit(picture) - z)
        if np.mean(apart < _ON_THE_DECK) > 0.6:  # Its ends do meet the ground.
            left.append(f"({x.mean():.0f}, {y.mean():.0f})")
    note = f"Of {len(decks)} in class 17" + (f": at {some_of(left)}." if left else ".")
    return Finding(len(left), note)


def dem_water(
    probe: Probe, water: shapely.Geometry, outline: shapely.Geometry, units: Units
) -> Finding:
    """The large bodies of `water` that the DEM does not show as such."""
    shore, faults, rivers = _SHORE / units.horizontal, [], 0
    bodies = [s for s in shapely.get_parts(water) if s.area * units.horizontal**2 >= _LAKE]
    for body in bodies:
        dem = probe.window(body.buffer(3 * shore).bounds, 2000)
        reach = shore + 1.5 * max(cell_size(dem, _NAME)) / units.horizontal
        if (inner := body.buffer(-reach)).is_empty:
            continue
        window, inside = cells_under(inner, dem)
        z = dem.values[window] * height_unit(dem)
        if not inside.any() or np.isnan(z[inside]).mean() > 0.05:
            fault = "has no heights"
        elif np.ptp(np.nanquantile(z[inside], [0.05, 0.95])) <= _FLAT:
            window, bank = cells_under(body.buffer(reach).difference(body), dem)
            land = dem.values[window][bank] * height_unit(dem)
            is_above = np.nanmedian(z[inside]) > land[np.isfinite(land)] + _ABOVE
            fault = "stands above its shore" if is_above.sum() > len(is_above) / 4 else ""
        elif outline.contains(body.buffer(shore)) and not _is_long(body):
            fault = "is not flat"
        else:
            size = max(round(_RIPPLE / cell_size(dem, _NAME)[0]), 3) | 1
            fault = "is not flattened" if _has_ripples(z, inside & np.isfinite(z), size) else ""
            rivers += not fault
        if fault:
            place = body.point_on_surface()
            faults.append(f"that at ({place.x:.0f}, {place.y:.0f}) {fault}")
    note = f"Of {len(bodies)}" + (f": {some_of(faults, 3)}." if faults else ".")
    return Finding(len(faults), note + f" {rivers} slope smoothly, as rivers may." * bool(rivers))


def _is_long(body: shapely.Geometry) -> bool:
    """Whether it may be a stretch of river, as between two bridges: over five times its width."""
    return bool(body.convex_hull.length**2 / body.area > 4 * 6**2 / 5)


def _has_ripples(z: np.ndarray, inside: np.ndarray, size: int) -> bool:
    filled = np.where(inside, z, 0)
    while size > 3 and not ndimage.minimum_filter(inside, 2 * size - 1, mode="constant").any():
        size -= 2
    amid = ndimage.minimum_filter(inside, 2 * size - 1, mode="constant")
    ripples = ndimage.grey_closing(filled, size) - ndimage.grey_opening(filled, size)
    return bool(amid.any() and np.quantile(ripples[amid], 0.9) > _FLAT)
