"""Checking and making rasters and cubes, and the size of their cells in metres."""

from typing import Any

import numpy as np
import pyproj
import xarray as xr
from affine import Affine

from lidarkit.core.attributes import storable
from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.crs import Units, crs_of, crs_units, height_unit, metric_units, with_crs
from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError
from lidarkit.geometry.grid import Grid
from lidarkit.geometry.slopes import horn


def as_raster(data: Any, step: str, *, placed: bool = True, raw: bool = False) -> xr.DataArray:
    """A raster or cube as `step` needs it: on (y, x) or (band, y, x), with NaN for no data.

    It is north up. Nothing is read of a lazy one. Unless it must be `placed`, a plain array or a
    raster without coordinates will do. A `raw` one is only checked, and neither turned nor masked.
    """
    if not placed and isinstance(data, np.ndarray) and data.ndim in (2, 3):
        if isinstance(data, np.ma.MaskedArray):
            data = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
        data = xr.DataArray(data, dims=("band", "y", "x")[-data.ndim :])
    is_raster = isinstance(data, xr.DataArray) and {"y", "x"} <= set(data.dims) and data.ndim <= 3
    has_place = is_raster and {"y", "x"} <= set(data.coords)
    if not (is_raster and data.dtype.kind in "biuf" and (has_place or not placed)):
        raise LidarkitError(
            f"{step} needs a raster of numbers on (y, x) or (band, y, x)"
            f"{' with x and y coordinates' * placed}, as lk.make_dem and lk.read_raster return it."
        )
    if not data.size:
        raise LidarkitError(f"{name_of(data, 'The raster')} has no cells.")
    data = data.transpose(..., "y", "x").assign_attrs(storable(data.attrs))
    data.encoding.pop("dtype", None)  # Or netCDF would round what is made of it to that type.
    return data if raw else north_up(masked(data)) if has_place else masked(data)


def single_band(raster: xr.DataArray, step: str) -> xr.DataArray:
    """`as_raster` for a step that takes one band, on (y, x)."""
    raster = as_raster(raster, step)
    if raster.ndim == 3 and len(raster) > 1:
        raise LidarkitError(
            f"{step} needs a raster of one band, and {name_of(raster, 'this one')} has "
            f"{len(raster)}. Choose one, as in raster.isel({raster.dims[0]}=0)."
        )
    return raster if raster.ndim == 2 else raster.squeeze(raster.dims[0], drop=True)


def raster_like(
    like: xr.DataArray,
    values: Any,
    name: str,
    *inputs: Any,
    label: str | None = None,
    cmap: str | None = "viridis",
    **attrs: Any,
) -> xr.DataArray:
    """A new raster on the cells of another, which stems from that and from `inputs`.

    Pictures show it under its `label`, by default its name, and in the colours of its `cmap`.
    Heights have `cmap=None`, and are shaded as terrain. Give its `units` among the `attrs`.
    """
    coords = {k: v.variable for k, v in like.coords.items() if k in ("y", "x", "spatial_ref")}
    own = {"long_name": label or name.replace("_", " ").capitalize()}
    own |= {"cmap": cmap} if cmap and "classes" not in attrs else {}
    empty = {"_FillValue": np.nan} if values.dtype.kind == "f" else {}
    dims = ("band", "y", "x")[-values.ndim :]
    attrs = storable(provenance(like, *inputs) | own | empty | attrs)
    return _fit_for_netcdf(xr.DataArray(values, coords, dims, name, attrs))


def cell_size(raster: xr.DataArray, step: str) -> tuple[float, float]:
    """A cell's metres from west to east and from north to south."""
    unit, transform = metric_units(raster, step).horizontal, transform_of(raster)
    return abs(transform.a) * unit, abs(transform.e) * unit


def cell_area(raster: xr.DataArray, step: str) -> float:
    """Square metres in a cell."""
    width, length = cell_size(raster, step)
    return width * length


def gradient(dem: xr.DataArray, step: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Rise over run to the east and to the north. With no `step`, it is only for a picture."""
    unchecked = Units(crs_units(crs_of(dem)).horizontal, height_unit(dem))
    (flat, up), transform = metric_units(dem, step) if step else unchecked, transform_of(dem)
    return horn(np.multiply(dem.values, up, dtype=float), transform.a * flat, -transform.e * flat)


def new_raster(values: np.ndarray, transform: Affine, crs: pyproj.CRS | None) -> xr.DataArray:
    """A raster on (y, x) or (band, y, x) whose first cell has its corner where `transform` says."""
    rows, columns = values.shape[-2:]
    coords = {
        "y": (transform.f / transform.e + np.arange(rows) + 0.5) * transform.e,
        "x": (transform.c / transform.a + np.arange(columns) + 0.5) * transform.a,
    }
    return _georeferenced(values, coords, transform, crs)


def raster_on(grid: Grid, values: np.ndarray, crs: pyproj.CRS | None) -> xr.DataArray:
    """A raster on one of our grids. Equal cells of two such rasters have equal coordinates."""
    transform = Affine(grid.cell, 0, grid.west * grid.cell, 0, -grid.cell, grid.north * grid.cell)
    return _georeferenced(values, {"y": grid.y, "x": grid.x}, transform, crs)


def north_up(raster: xr.DataArray) -> xr.DataArray:
    """A raster or cube whose rows run from north to south, and its columns from west to east."""
    if raster["y"][0] < raster["y"][-1]:
        raster = raster.isel(y=slice(None, None, -1))
    return raster.isel(x=slice(None, None, -1)) if raster["x"][0] > raster["x"][-1] else raster


def transform_of(raster: xr.DataArray) -> Affine:
    """The placement of a raster, from its coordinates, which stay right when it is sliced."""
    steps = []
    for axis, stored in (("x", 0), ("y", 4)):
        centres = raster[axis].values
        if len(centres) == 1:
            steps.append(raster.rio.transform()[stored])
            continue
        steps.append(float(centres[-1] - centres[0]) / (len(centres) - 1))
        if steps[-1] == 0 or np.abs(np.diff(centres) / steps[-1] - 1).max() > 1e-3:
            raise LidarkitError(f"The raster's {axis} coordinates are not evenly spaced.")
    west, north = float(raster["x"][0]) - steps[0] / 2, float(raster["y"][0]) - steps[1] / 2
    return Affine(steps[0], 0, west, 0, steps[1], north)


def box_of(raster: xr.DataArray) -> tuple[float, float, float, float]:
    """West, south, east and north of a raster."""
    t, (rows, columns) = transform_of(raster), raster.shape[-2:]
    return t.c, t.f + rows * t.e, t.c + columns * t.a, t.f


def masked(raster: xr.DataArray) -> xr.DataArray:
    """A raster with NaN in place of its declared no-data value."""
    if raster.dtype.kind != "f" and np.isnan(raster.attrs.get("_FillValue", 0)):
        # A mask or a cast of a DEM inherits attributes that no longer describe it.
        raster = raster.copy(deep=False)
        del raster.attrs["_FillValue"]
    if raster.dtype == bool:
        return raster.assign_attrs(units="")
    no_data = raster.rio.nodata
    if no_data is None or np.isnan(no_data):
        return raster
    marks = {CATEGORICAL: 1} if is_class_map(raster) else {}  # NaN makes floats of the codes.
    return raster.where(raster != no_data).assign_attrs(marks).rio.write_nodata(np.nan)


def with_transform(raster: xr.DataArray) -> xr.DataArray:
    """A raster whose stored placement, which rioxarray reads, is that of its coordinates."""
    return _fit_for_netcdf(raster.rio.write_transform(transform_of(raster)))


def _fit_for_netcdf(raster: xr.DataArray) -> xr.DataArray:
    """A raster that any engine of `to_netcdf` writes, and that comes back with its CRS."""
    if "spatial_ref" in raster.coords:
        # Named in the encoding, it would come back as a second variable and not as a coordinate.
        raster.encoding.pop("grid_mapping", None)
    if raster.dtype in (np.uint8, np.uint16) and not raster.chunks:
        size = raster.dtype.itemsize  # netCDF 3 has only signed types.
        if raster.values.max(initial=0) > np.iinfo(f"i{size}").max:
            raster.encoding |= {"dtype": f"int{16 * size}", "rasterio_dtype": raster.dtype.name}
    return raster


def _georeferenced(
    values: np.ndarray, coords: dict[str, np.ndarray], transform: Affine, crs: pyproj.CRS | None
) -> xr.DataArray:
    raster = xr.DataArray(values, coords, dims=("band", "y", "x")[-values.ndim :])
    raster = with_crs(raster, crs).rio.write_transform(transform, inplace=True)
    if values.dtype.kind == "f":
        raster = raster.rio.write_nodata(np.nan, inplace=True)
    return _fit_for_netcdf(raster)
