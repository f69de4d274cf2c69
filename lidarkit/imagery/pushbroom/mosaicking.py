"""Geocorrected strips joined into one image."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from rasterio.transform import Affine
from scipy import ndimage

from lidarkit.core.crs import (
    crs_of,
    metres_in,
    metric_units,
    require_same_crs,
    require_same_heights,
    same_crs,
)
from lidarkit.core.datums import move
from lidarkit.core.history import provenance
from lidarkit.core.raster import box_of, new_raster, north_up, single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.errors import LidarkitError, require_between
from lidarkit.geometry.grid import MAX_CELLS
from lidarkit.imagery.spectra.bands import banded, good_bands, unframed


def mosaic_strips(strips: Sequence[xr.DataArray], *, feather: float = 0.0) -> xr.DataArray:
    """Join strips. Each cell is from the one in which it lies furthest from an edge, near nadir.

    Parameters
    ----------
    strips : list of xarray.DataArray
        With the same bands, as `geocorrect` makes them. All take the first one's grid, by nearest
        neighbour, from any CRS. If one is lazy, so is the result.
    feather : float
        The width in metres over which strips blend at a seam. With 0, no spectrum is a mixture.
    """
    require_between(0, np.inf, "metres", feather=feather)
    listed = isinstance(strips, Iterable) and not isinstance(strips, xr.DataArray)
    if not listed or not (strips := list(strips)):
        raise LidarkitError("mosaic_strips needs a list of one or more strips.")
    single = "band" not in getattr(strips[0], "dims", ())
    cubes = [_as_cube(strip) for strip in strips]
    first, t = cubes[0], transform_of(cubes[0])
    cubes = [_on_grid_of(cube, first) for cube in cubes]
    starts = np.array([(cube["y"].values[0], cube["x"].values[0]) for cube in cubes])
    corners = np.round((starts - starts[0]) / (t.e, t.a)).astype(int)
    origin = corners.min(0)
    shape = tuple((corners + [cube.shape[1:] for cube in cubes]).max(0) - origin)
    lazy = any(cube.chunks for cube in cubes)
    if np.prod(shape) * len(cubes if lazy else first) > 5 * MAX_CELLS:
        raise LidarkitError(
            f"The mosaic would have {len(first)} × {shape[0]:,} × {shape[1]:,} values. Join fewer "
            "strips, or read them with lazy=True."
        )
    windows = [
        tuple(
            slice(start, start + size) for start, size in zip(corner, cube.shape[1:], strict=True)
        )
        for corner, cube in zip(corners - origin, cubes, strict=True)
    ]
    blend = feather and feather / metric_units(first, "mosaic_strips").horizontal / t.a
    weights = _weights(cubes, windows, shape, blend)
    dtype = np.result_type(first.dtype, np.float32)
    if lazy:
        import dask.array

        side = max(int((8_000_000 / len(first)) ** 0.5), 16)
        values: Any = 0
        chunks = (-1, side, side)
        for cube, window, weight in zip(cubes, windows, weights, strict=True):
            part = dask.array.where(weight > 0, cube.chunk().data * weight, 0).astype(dtype)
            margins = [(0, 0), *((w.start, n - w.stop) for w, n in zip(window, shape, strict=True))]
            values = values + dask.array.pad(part, margins).rechunk(chunks)
    else:
        values = np.zeros((len(first), *shape), dtype)
        for cube, window, weight in zip(cubes, windows, weights, strict=True):
            values[:, *window] += np.where(weight > 0, cube.values * weight, 0)
    empty = np.full(shape, np.nan, dtype)
    for window, weight in zip(windows, weights, strict=True):
        empty[window][weight > 0] = 0
    mosaic = new_raster(values + empty, t * Affine.translation(*origin[::-1]), crs_of(first))
    mosaic = mosaic.assign_coords({n: c for n, c in first.coords.items() if c.dims == ("band",)})
    if any("good_band" in cube.coords for cube in cubes):
        mosaic = mosaic.assign_coords(good_band=("band", np.all([*map(good_bands, cubes)], 0)))
    mosaic.name, mosaic.attrs = first.name, first.attrs | provenance(*cubes)
    return mosaic.squeeze("band", drop=True) if single else mosaic


def _as_cube(strip: xr.DataArray) -> xr.DataArray:
    if "band" not in getattr(strip, "dims", ()):
        return single_band(strip, "mosaic_strips").expand_dims("band")
    cube = banded(strip, "mosaic_strips")
    if not set(cube.dims[1:]) == {"y", "x"} <= set(cube.coords):
        raise LidarkitError("mosaic_strips needs strips on a map grid. Use geocorrect first.")
    return north_up(cube.transpose("band", "y", "x"))


def _on_grid_of(cube: xr.DataArray, first: xr.DataArray) -> xr.DataArray:
    """A strip's nearest cells on the grid of the first strip, continued as far as need be."""
    if not (crs_of(first) and crs_of(cube)):
        require_same_crs(first, cube)
    units = {unit for each in (cube, first) if (unit := each.attrs.get("units"))}
    if len({metres_in(unit) or unit for unit in units}) > 1:
        raise LidarkitError(
            f"The strips differ in unit: {' and '.join(sorted(units))}. Convert one."
        )
    if any(map(metres_in, units)):
        require_same_heights(first, cube)
    own, wanted = [each.coords.get("wavelength", 0) for each in (cube, first)]
    if len(cube) != len(first) or not np.allclose(own, wanted, atol=0.5):
        raise LidarkitError(
            "The strips differ in bands. Match them with lk.imagery.spectra.resample."
        )
    t, (west, south, east, north) = transform_of(first), box_of(cube)
    outline = np.meshgrid(np.linspace(west, east, 9), np.linspace(south, north, 9))
    places = np.round(~t * move(outline[0], outline[1], crs_of(cube), crs_of(first)))
    low, high = places.min(axis=(1, 2)).astype(int), places.max(axis=(1, 2)).astype(int)
    blank = np.broadcast_to(False, (high - low).clip(1)[::-1])
    like = new_raster(blank, t * Affine.translation(*low), crs_of(first))
    if same_crs(crs_of(cube), crs_of(first)) and like.shape == cube.shape[1:]:
        return cube.assign_coords(x=like["x"], y=like["y"])  # Its own cells, so spare a copy.
    return regrid(cube, like, "nearest", classes=False)


def _weights(
    cubes: list[xr.DataArray],
    windows: list[tuple[slice, ...]],
    shape: tuple[int, ...],
    blend: float,
) -> list[np.ndarray]:
    depths, deepest = [], np.zeros(shape, np.float32)
    for cube, window in zip(cubes, windows, strict=True):
        filled = unframed(cube).notnull().any("band").values
        inside = np.pad(ndimage.binary_fill_holes(filled), 1)
        depths.append(
            (ndimage.distance_transform_edt(inside)[1:-1, 1:-1] * filled).astype(np.float32)
        )
        deepest[window] = np.maximum(deepest[window], depths[-1])
    weights, total = [], np.zeros(shape, np.float32)
    for depth, window in zip(depths, windows, strict=True):
        behind = deepest[window] - depth
        share = (1 - behind / blend).clip(0) if blend else (behind == 0) & (total[window] == 0)
        weights.append((share * (depth > 0)).astype(np.float32))
        total[window] += weights[-1]
    return [w / np.maximum(total[window], 1e-9) for w, window in zip(weights, windows, strict=True)]
