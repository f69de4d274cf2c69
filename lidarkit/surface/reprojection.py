"""Moving a cloud or raster to another coordinate system."""

from functools import partial
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray as xr

from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import (
    Data,
    crs_of,
    crs_units,
    height_unit,
    horizontal_part,
    parse_crs,
    unit_name,
    with_crs,
)
from lidarkit.core.datums import transformer_between
from lidarkit.core.files import PathLike
from lidarkit.core.history import name_of
from lidarkit.core.raster import as_raster, box_of, masked, raster_on, transform_of, with_transform
from lidarkit.core.regrid import holds_heights, regrid
from lidarkit.errors import LidarkitError
from lidarkit.geometry.grid import Grid


def reproject(
    data: Data, crs: Any, *, grid: PathLike | None = None, approximate: bool = False
) -> Data:
    """A cloud or raster in another coordinate system.

    Heights keep their datum and take the unit of the new system. A change of vertical datum is
    refused, and so is a change of horizontal datum for which PROJ has no parameters or lacks
    a grid. TWD67 and TWD97 are linked by EPSG's shift, which is good to 7 m.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A cloud, or a raster, which is resampled bilinearly (by nearest cell if it is of classes).
    crs
        The new system, such as "EPSG:3826".
    grid : path, optional
        A datum grid (NTv2 or PROJ GeoTIFF) that leads from the data's datum to the new one.
    approximate : bool
        Where PROJ lacks the datum grid, use its coarser shift, which may be off by metres.
    """
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise LidarkitError(f"reproject needs a cloud or a raster, not {type(data).__name__}.")
    source, target = crs_of(data), parse_crs(crs)
    if source is None:
        raise LidarkitError(
            f"{name_of(data, 'The data')} has no CRS. Name it with crs= when reading."
        )
    if target.is_compound and not (
        source.is_compound and source.sub_crs_list[1].datum == target.sub_crs_list[1].datum
    ):
        raise LidarkitError(
            f"The heights of {name_of(data, 'the data')} are not known to be on the datum of "
            f"{target.sub_crs_list[1].name}. Give a horizontal CRS alone to keep their datum."
        )
    ends = [[f(data[n].values) if data[n].size else 0 for n in "xy"] for f in (np.min, np.max)]
    flat = horizontal_part(source), horizontal_part(target)
    box = ends[0][0], ends[0][1], ends[1][0], ends[1][1]
    transformer = transformer_between(*flat, box=box, grid=grid, approximate=approximate)
    scale = height_unit(data) / crs_units(target).vertical
    if source.is_compound and len(target.axis_info) == 2:
        vertical = _in_unit(source.sub_crs_list[1], crs_units(target).vertical)
        compound = pyproj.crs.CompoundCRS(f"{target.name} + {vertical.name}", [target, vertical])
        target = parse_crs(compound.to_wkt())

    if isinstance(data, xr.DataArray):
        warped = _warp(data, transformer, *flat)
        if data.dtype.kind != "f":
            empty = data.rio.nodata
            if empty is None:
                empty = 0 if data.dtype == bool else np.iinfo(data.dtype).max
            warped = warped.fillna(empty).round().astype(data.dtype).assign_attrs(_FillValue=empty)
        if scale != 1 and holds_heights(data):
            warped = masked(warped)
            warped = warped.copy(data=warped.data * np.float32(scale))
            warped.attrs["units"] = unit_name(crs_units(target).vertical)
        return with_transform(with_crs(warped, target))

    x, y, z = coordinates(data, "reproject")
    if source.is_geocentric or target.is_geocentric:
        x, y, z = transformer_between(source.to_3d(), target.to_3d()).transform(x, y, z)
    else:
        (x, y), z = transformer.transform(x, y), z * scale
    _require_placed(x, y, data, source, target)
    return with_crs(data.assign(x=("point", x), y=("point", y), z=("point", z)), target)


def _in_unit(vertical: pyproj.CRS, metres: float) -> pyproj.CRS:
    """A system of heights on the same datum, whose unit is so many metres."""
    vertical = vertical.source_crs if vertical.is_bound and vertical.source_crs else vertical
    if vertical.axis_info[0].unit_conversion_factor == metres:
        return vertical
    system = {key: part for key, part in vertical.to_json_dict().items() if key != "id"}
    unit = {"type": "LinearUnit", "name": unit_name(metres), "conversion_factor": metres}
    system["coordinate_system"]["axis"][0]["unit"] = "metre" if metres == 1 else unit
    system["name"] = vertical.name.partition(" (")[0]
    changed = pyproj.CRS.from_json_dict(system)
    return pyproj.CRS.from_epsg(code) if (code := changed.to_epsg()) else changed


def in_system_of(dem: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """A whole DEM in the CRS of another. Cells of the same size coincide with those of that one."""
    source, target = (horizontal_part(parse_crs(crs_of(raster))) for raster in (dem, like))
    transformer = transformer_between(source, target, box=box_of(dem), approximate=False)
    dem = dem.assign_attrs(units=unit_name(height_unit(dem)))
    return _warp(dem, transformer, source, target, box_of(like)[:2])


def _warp(
    raster: xr.DataArray,
    transformer: pyproj.Transformer,
    source: pyproj.CRS,
    target: pyproj.CRS,
    origin: tuple[float, ...] = (0.0, 0.0),
) -> xr.DataArray:
    """Resample through `transformer` itself: GDAL would pick a datum shift of its own."""
    raster = as_raster(raster, "reproject")
    rows, columns = raster.shape[-2:]
    across, down = np.meshgrid(np.linspace(0, columns, 21), np.linspace(0, rows, 21))
    t = transform_of(raster)
    x, y = transformer.transform(t.c + across * t.a, t.f + down * t.e)
    _require_placed(x, y, raster, source, target)
    outline = shapely.MultiPoint(np.column_stack([x.ravel(), y.ravel()])).convex_hull
    by_area = np.sqrt(outline.area / rows / columns)
    cell = t.a * crs_units(source).horizontal / crs_units(target).horizontal
    if source.is_geographic or target.is_geographic or abs(by_area / cell - 1) > 0.04:
        cell = float(f"{by_area:.3g}")
    grid = Grid.around(x - origin[0], y - origin[1], cell)
    like = raster_on(grid, np.broadcast_to(np.float32(0), grid.shape), target)
    like = like.assign_coords(x=grid.x + origin[0], y=grid.y + origin[1])
    like.rio.write_transform(transform_of(like), inplace=True)
    return regrid(raster, like, back=partial(transformer.transform, direction="INVERSE"))


def _require_placed(
    x: np.ndarray, y: np.ndarray, data: Data, source: pyproj.CRS, target: pyproj.CRS
) -> None:
    if not np.isfinite(x + y).all():
        raise LidarkitError(
            f"{name_of(data, 'The data')} has coordinates that cannot be in {source.name}, or that "
            f"lie outside {target.name} or the datum grid. Name its true system with crs= when "
            "reading."
        )
