"""Ellipsoidal and orthometric heights: h = H + N, where N is read from a geoid grid."""

from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from pyproj.crs import CompoundCRS

from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import (
    ELLIPSOID,
    Data,
    crs_of,
    height_unit,
    horizontal_part,
    parse_crs,
    vertical_datum,
    with_crs,
)
from lidarkit.core.datums import transformer_between
from lidarkit.core.files import PathLike, existing_file
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import single_band, transform_of
from lidarkit.core.regrid import sample
from lidarkit.errors import LidarkitError
from lidarkit.io.las_crs import with_height_unit
from lidarkit.io.rasters import read_raster

_HIGHEST_GEOID = 120.0  # metres; the Earth's lies between -107 and +86


def to_orthometric(data: Data, geoid: PathLike, *, vertical_crs: Any = None) -> Data:
    """A cloud or terrain model with its ellipsoidal heights changed to heights above the geoid.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        With a CRS. If that says that the heights are orthometric already, it is refused.
    geoid : path
        A raster of the geoid's height above the ellipsoid, such as PROJ's GeoTIFF and GTX grids.
        It must cover all the data.
    vertical_crs : optional
        The system that the grid leads to, such as "EPSG:8904" for TWVD 2001. By default the new
        heights are labelled with the name of the grid.
    """
    crs = _crs(data, "to_orthometric")
    if (datum := vertical_datum(crs)) not in (None, ELLIPSOID):
        raise LidarkitError(
            f"The heights of {name_of(data, 'the data')} are already orthometric ({datum}). If "
            "the file is wrong about that, read it with a horizontal crs= alone."
        )
    vertical = _vertical(Path(geoid).stem) if vertical_crs is None else parse_crs(vertical_crs)
    if not vertical.is_vertical or vertical.is_compound:
        raise LidarkitError(f"{vertical.name} is not a system of heights, as EPSG:5773 is.")
    return _shifted(data, crs, geoid, -1, vertical)


def to_ellipsoidal(data: Data, geoid: PathLike) -> Data:
    """The reverse of `to_orthometric`, with the geoid that the heights refer to."""
    crs = _crs(data, "to_ellipsoidal")
    if vertical_datum(crs) == ELLIPSOID:
        raise LidarkitError(
            f"The heights of {name_of(data, 'the data')} are already ellipsoidal. If the file is "
            "wrong about that, read it with a horizontal crs= alone."
        )
    return _shifted(data, crs, geoid, +1, _vertical(ELLIPSOID))


def _crs(data: Data, step: str) -> pyproj.CRS:
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise LidarkitError(f"{step} needs a cloud or a raster, not {type(data).__name__}.")
    if (crs := crs_of(data)) is None or crs.geodetic_crs is None or crs.is_geocentric:
        raise LidarkitError(
            f"{name_of(data, 'The data')} has no CRS that places it on the geoid. Name one with "
            "crs= when reading."
        )
    return crs


def _vertical(name: str) -> pyproj.CRS:
    name = name.replace('"', "")
    unit = 'UNIT["metre",1],AXIS["Up",UP]'
    return pyproj.CRS(f'VERT_CS["{name} height",VERT_DATUM["{name}",2005],{unit}]')


def _shifted(data: Data, crs: pyproj.CRS, geoid: PathLike, sign: int, vertical: pyproj.CRS) -> Data:
    grid, unit = single_band(read_raster(existing_file(geoid)), "A geoid"), height_unit(data)
    flat = horizontal_part(crs).to_2d()
    if isinstance(data, xr.DataArray):
        data = single_band(data, "A change of heights")
        known, heights = data.notnull().values, data.values.astype(np.result_type(data, np.float32))
        x, y = (values[known] for values in np.meshgrid(data["x"], data["y"]))
        heights[known] += sign * _undulation(grid, flat, x, y) / unit
        result = data.copy(data=heights)
    else:
        x, y, z = coordinates(data, "A change of heights")
        result = data.assign(z=("point", z + sign * _undulation(grid, flat, x, y) / unit))
    compound = pyproj.CRS(CompoundCRS(f"{flat.name} + {vertical.name}", [flat, vertical]).to_wkt())
    compound = with_height_unit(compound, "foot" if unit == 0.3048 else _long_name(unit), unit)
    return with_crs(result.assign_attrs(provenance(data, grid)), compound)


def _long_name(unit: float) -> str:
    return "US survey foot" if abs(unit - 1200 / 3937) < 1e-9 else "metre" if unit == 1 else "unit"


def _undulation(grid: xr.DataArray, crs: pyproj.CRS, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The geoid's height in metres. A metre or so of datum shift does not change it."""
    if (own := crs_of(grid)) is None:
        raise LidarkitError(
            f"The geoid grid {name_of(grid, '')} has no CRS. Read it with crs=, and save it again "
            "with lk.write_raster."
        )
    own = horizontal_part(own).to_2d()
    transformer, transform = transformer_between(crs, own), transform_of(grid)
    if own.is_geographic and abs(grid.shape[1] * transform.a - 360) < 1e-6:
        grid = grid.pad(x=1, mode="wrap")  # The whole Earth: close the gap at its seam.
        grid["x"] = transform.c + (np.arange(grid.shape[1]) - 0.5) * transform.a
    found = np.empty(len(x))
    for start in range(0, len(x), 1_000_000):
        part = slice(start, start + 1_000_000)
        u, v = transformer.transform(x[part], y[part])
        if own.is_geographic:  # Some grids count longitude from 0 to 360.
            u = (u - transform.c) % 360 + transform.c
        found[part] = sample(grid, u, v) * height_unit(grid)
    if missing := np.count_nonzero(np.isnan(found)):
        raise LidarkitError(
            f"The geoid grid {name_of(grid, '')} does not cover {missing:,} of the {len(x):,} "
            "places. Use a grid for this region, or clip the data to the grid."
        )
    if np.abs(found).max(initial=0) > _HIGHEST_GEOID:
        raise LidarkitError(
            f"{name_of(grid, 'The grid')} gives {np.abs(found).max():.0f} m here, which no geoid "
            "reaches. Give a grid of the geoid's height above the ellipsoid."
        )
    return found
