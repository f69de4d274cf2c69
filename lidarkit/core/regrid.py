"""A raster's values at other places, and on another raster's cells, by one rule.

Classes take the nearest cell. Amounts are averaged by area onto larger cells, and interpolated
bilinearly onto others. A cell is empty if most of it is.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike
from scipy import sparse

from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.crs import (
    crs_of,
    height_unit,
    metres_in,
    require_same_crs,
    require_same_heights,
    same_crs,
    unit_name,
)
from lidarkit.core.datums import move, transformer_at
from lidarkit.core.history import name_of
from lidarkit.core.raster import as_raster, single_band, transform_of
from lidarkit.errors import LidarkitError

Mover = Callable[[Any, Any], tuple[Any, Any]]

_METHODS = ("average", "bilinear", "nearest")
_LARGER = 1.05  # How much wider new cells must be to be averaged. Projections alone differ less.
_BLOCK_VALUES = 1_000_000


def sample(raster: xr.DataArray, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    """A raster's values at some places, interpolated bilinearly between cell centres.

    A map of classes gives each place's own cell. A place outside the raster or in an empty cell
    gets NaN.
    """
    raster = single_band(raster, "sample")
    read = _nearest if is_class_map(raster) else _bilinear
    return read(raster.values, transform_of(raster), x, y).astype(float)


def count_points(cloud: xr.Dataset, chosen: np.ndarray, like: xr.DataArray) -> np.ndarray:
    """How many of a cloud's points, `chosen` by mask or index, lie in each cell, in any CRS."""
    source, target = crs_of(cloud), crs_of(like)
    if not (source and target):
        require_same_crs(cloud, like)
    x, y = move(cloud["x"].values[chosen], cloud["y"].values[chosen], source, target)
    numbers = np.arange(like.sizes["y"] * like.sizes["x"]).reshape(like.shape[-2:])
    cells = _nearest(numbers, transform_of(like), x, y)
    counts = np.bincount(cells[np.isfinite(cells)].astype(int), minlength=numbers.size)
    return counts.reshape(numbers.shape)


def regrid(
    raster: xr.DataArray,
    like: xr.DataArray,
    method: str | None = None,
    *,
    classes: bool | None = None,
    what: str | None = None,
    back: Mover | None = None,
) -> xr.DataArray:
    """A raster or cube on the cells of another, in any CRS. Its values keep their unit.

    A lazy one stays lazy. One that is on those cells already is not copied, so do not write to
    the result. Otherwise the values are floats, with NaN for no data.

    Parameters
    ----------
    method : {"average", "bilinear", "nearest"}, optional
        In place of the rule.
    classes : bool, optional
        Whether the values are codes, where the caller knows better than `is_class_map`.
    what : str, optional
        The raster's name in messages. If it is given, the two must overlap.
    back : function, optional
        Takes x, y from the system of `like` to the raster's, in place of the usual transformer.
    """
    if method not in (None, *_METHODS):
        raise LidarkitError(f"method must be one of {', '.join(_METHODS)}, not {method!r}.")
    if turned := {axis: slice(None, None, -1) for axis in _against_the_map(like)}:
        upright = regrid(raster, like.isel(turned), method, classes=classes, what=what, back=back)
        return upright.isel(turned)
    raster = as_raster(raster, what or "Regridding")
    grid = {k: v.variable for k, v in like.coords.items() if k in ("y", "x", "spatial_ref")}
    source, target = crs_of(raster), crs_of(like)
    is_equal = all(np.array_equal(raster[axis], like[axis]) for axis in "xy")
    if is_equal and not back and (not source or not target or same_crs(source, target)):
        return raster
    own, new = transform_of(raster), transform_of(like)
    rows, columns = like.sizes["y"], like.sizes["x"]
    if not (source and target):
        require_same_crs(raster, like)
    elif not back and not same_crs(source, target):
        back = transformer_at(target, source, new * (columns / 2, rows / 2)).transform

    classes = is_class_map(raster) if classes is None else classes
    ratio = _coarsening(own, new * Affine.translation(columns / 2, rows / 2), back)
    method = method or ("nearest" if classes else "average" if ratio > _LARGER else "bilinear")
    dtype = np.result_type(raster.dtype, np.float32)
    cube = raster.data if raster.ndim == 3 else raster.data[None]
    step = max(int(_BLOCK_VALUES / max(ratio**2, 1) / columns / max(len(cube) / 8, 1)), 1)
    values = None if raster.chunks else np.empty((len(cube), rows, columns), dtype)
    blocks, overlaps = [], False
    for top in range(0, rows, step):
        corner, size = new * Affine.translation(0, top), (min(step, rows - top), columns)
        down, across = _window(own, cube.shape[1:], corner, size, back)
        part, place = cube[:, down, across], own * Affine.translation(across.start, down.start)
        work = partial(_resampled, place, corner, size, back, method, ratio, dtype)
        overlaps |= bool(part.size)
        if values is None:
            blocks.append(_later(work, part, (len(cube), *size), dtype))
        else:
            values[:, top : top + step] = work(part)
    if what and not (overlaps and (values is None or not np.isnan(values).all())):
        raise LidarkitError(
            f"{name_of(raster, what)} and {name_of(like, 'the other raster')} do not overlap. "
            "Check the CRS of each."
        )
    data = np.concatenate(blocks, axis=1) if values is None else values
    others = {
        name: coordinate.variable
        for name, coordinate in raster.coords.items()
        if name != "spatial_ref" and not {"x", "y"} & set(coordinate.dims)
    }
    attrs = raster.attrs | {"_FillValue": np.nan}
    attrs.pop(CATEGORICAL, None)
    attrs |= {CATEGORICAL: 1} if classes and method == "nearest" else {}
    data = data if raster.ndim == 3 else data[0]
    return xr.DataArray(data, others | grid, raster.dims, raster.name, attrs)


def heights_on(dem: xr.DataArray, like: xr.DataArray, what: str | None = None) -> xr.DataArray:
    """A surface on the cells of another and in its unit of height. Their datums must agree."""
    require_same_heights(dem, like)
    scale = height_unit(dem) / height_unit(like)
    moved = regrid(dem, like, classes=False, what=what)
    values = moved.data.astype(np.result_type(moved.dtype, np.float32)) * scale
    return moved.copy(data=values).assign_attrs(units=unit_name(height_unit(like)))


def holds_heights(raster: xr.DataArray) -> bool:
    """Whether values may be lengths, which change with the unit of height."""
    is_spectrum = "wavelength" in raster.coords or raster.ndim == 3
    unit = raster.attrs.get("units", "" if is_spectrum or "cmap" in raster.attrs else "m")
    return bool(metres_in(unit)) and not is_class_map(raster)


def _against_the_map(raster: xr.DataArray) -> list[str]:
    """The axes that run to the west, or to the north."""
    x, y = raster["x"].values, raster["y"].values
    return ["x"] * bool(x[0] > x[-1]) + ["y"] * bool(y[0] < y[-1])


def _coarsening(own: Affine, new: Affine, back: Mover | None) -> float:
    """The side of the new cell at the origin of `new`, in old cells."""
    x, y = new.c + new.a * np.array([0, 1, 0]), new.f + new.e * np.array([0, 0, 1])
    u, v = ~own * (back(x, y) if back else (x, y))
    with np.errstate(invalid="ignore"):
        area = abs((u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0]))
    return math.sqrt(area) if math.isfinite(area) else 1.0


def _window(
    own: Affine, shape: tuple[int, ...], new: Affine, size: tuple[int, int], back: Mover | None
) -> tuple[slice, slice]:
    """The old rows and columns that some new cells lie on, with a margin to interpolate in."""
    across, down = np.linspace(0, size[1], 33), np.linspace(0, size[0], 9)
    x, y = np.meshgrid(new.c + new.a * across, new.f + new.e * down)
    with np.errstate(invalid="ignore"):
        column, row = ~own * (back(x, y) if back else (x, y))
    spans = []
    for places, count in zip((row, column), shape, strict=True):
        places = places if np.isfinite(places).all() else np.array([0, count])
        low, high = np.floor(places.min()), np.ceil(places.max())
        is_beside = high <= 0 or low >= count
        spans.append(slice(0, 0) if is_beside else slice(int(max(low - 3, 0)), int(high + 3)))
    return spans[0], spans[1]


def _later(work: Callable[[Any], Any], part: Any, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    import dask.array

    if not part.size:
        return dask.array.full(shape, np.nan, dtype=dtype)
    return part.rechunk(-1).map_blocks(work, chunks=shape, meta=np.empty((0, 0, 0), dtype))


def _resampled(
    own: Affine,
    new: Affine,
    size: tuple[int, int],
    back: Mover | None,
    method: str,
    ratio: float,
    dtype: np.dtype,
    cube: np.ndarray,
) -> np.ndarray:
    """The (band, y, x) values of `cube`, which `own` places, on the cells of `new` and `size`."""
    result = np.full((len(cube), *size), np.nan, dtype)
    if not cube.size:
        return result
    if method == "average" and not back:
        down = _shares(own.f, own.e, cube.shape[1], new.f, new.e, size[0])
        across = _shares(own.c, own.a, cube.shape[2], new.c, new.a, size[1]).T
        for band, out in zip(cube, result, strict=True):
            _mean(band, lambda layer: down @ layer @ across, out)
        return result
    # Between projections a new cell is no rectangle of old ones, so it is sampled all over.
    fine = math.ceil(ratio) + 1 if method == "average" else 1
    row, column = ((np.arange(count * fine) + 0.5) / fine for count in size)
    x, y = np.broadcast_arrays(new.c + column * new.a, new.f + row[:, None] * new.e)
    x, y = back(x, y) if back else (x, y)
    if method == "nearest" or (not back and _coincide(own, new)):
        return _nearest(cube, own, x, y).astype(dtype, copy=False)
    for band, out in zip(cube, result, strict=True):
        samples = _bilinear(band, own, x, y).reshape(size[0], fine, size[1], fine)
        _mean(samples, lambda layer: layer.mean(axis=(1, 3)), out)
    return result


def _coincide(own: Affine, new: Affine) -> bool:
    """Whether two grids have the same cells, so that there is nothing to interpolate."""
    step = ~own * new
    offsets = step.c - round(step.c), step.f - round(step.f)
    return max(abs(step.a - 1), abs(step.e - 1)) < 1e-9 and max(map(abs, offsets)) < 1e-6


def _mean(values: np.ndarray, spread: Callable[[np.ndarray], np.ndarray], out: np.ndarray) -> None:
    known = np.isfinite(values)
    covered, total = spread(known.astype(float)), spread(np.where(known, values, 0).astype(float))
    # A cell that is mostly void has no value: the mean of its rest would lie off its centre.
    np.divide(total, covered, out=out, where=covered > 0.5, casting="unsafe")


def _nearest(values: np.ndarray, transform: Affine, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    rows, columns = values.shape[-2:]
    column = (np.asarray(x, float) - transform.c) / transform.a
    row = (np.asarray(y, float) - transform.f) / transform.e
    inside = (np.abs(column - columns / 2) <= columns / 2) & (np.abs(row - rows / 2) <= rows / 2)
    # A place on an edge belongs to the next cell, whatever the rounding of its coordinates.
    i, j = (
        np.minimum(np.where(inside, place + 1e-7, 0).astype(int), count - 1)
        for place, count in ((row, rows), (column, columns))
    )
    return np.where(inside, values[..., i, j], np.float32(np.nan))


def _bilinear(values: np.ndarray, transform: Affine, x: ArrayLike, y: ArrayLike) -> np.ndarray:
    rows, columns = values.shape
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    column, row = (x - transform.c) / transform.a, (y - transform.f) / transform.e
    inside = (np.abs(column - columns / 2) <= columns / 2) & (np.abs(row - rows / 2) <= rows / 2)
    column, row = np.where(inside, column, 0), np.where(inside, row, 0)

    def at(i: np.ndarray, j: np.ndarray) -> np.ndarray:
        within = (i >= 0) & (i < rows) & (j >= 0) & (j < columns)
        return np.where(within, values[i.clip(0, rows - 1), j.clip(0, columns - 1)], np.nan).astype(
            float
        )

    # Work outwards from the place's own cell. A neighbour that is missing, at an edge or a void,
    # is continued from the opposite side, so that a slope is still read without bias.
    i, j = np.minimum(row.astype(int), rows - 1), np.minimum(column.astype(int), columns - 1)
    down, across = row - i - 0.5, column - j - 0.5
    di, dj = np.where(down < 0, -1, 1), np.where(across < 0, -1, 1)
    own = at(i, j)
    steps = []
    for a, b in ((di, 0), (0, dj)):
        forward = at(i + a, j + b) - own
        steps.append(np.nan_to_num(np.where(np.isnan(forward), own - at(i - a, j - b), forward)))
    twist = np.nan_to_num(at(i + di, j + dj) - at(i + di, j) - at(i, j + dj) + own)
    down, across = np.abs(down), np.abs(across)
    return np.where(
        inside, own + down * steps[0] + across * steps[1] + down * across * twist, np.nan
    )


def _shares(
    start: float, step: float, count: int, new_start: float, new_step: float, new_count: int
) -> sparse.csr_array:
    """For each new cell along one axis, the share of it that each old cell covers."""
    new = (new_start + np.arange(new_count + 1) * new_step - start) / step
    edges = np.unique(np.concatenate([np.arange(count + 1), new]).clip(0, count))
    middle = (edges[:-1] + edges[1:]) / 2
    row = np.searchsorted(new, middle) - 1
    kept = (row >= 0) & (row < new_count)
    shares = np.diff(edges)[kept] * step / new_step
    return sparse.csr_array((shares, (row[kept], middle[kept].astype(int))), (new_count, count))
