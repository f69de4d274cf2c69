"""The spectra of a cube at surveyed places, and its colours."""

from collections.abc import Mapping
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import name_of
from lidarkit.core.raster import as_raster, transform_of
from lidarkit.core.vector import cells_under, in_crs
from lidarkit.errors import LidarkitError, require_between
from lidarkit.imagery.spectra.bands import banded, good_bands, product, wavelengths


def extract_spectra(cube: xr.DataArray, places: Any, *, radius: float = 0.0) -> xr.DataArray:
    """The mean spectrum of a cube at each of some places. A lazy cube is read only there.

    Parameters
    ----------
    places : {name: (x, y)}, table or GeoDataFrame
        A table has `x` and `y` in the cube's CRS, and a layer has points or polygons. Names come
        from a column `id` or `name`, or else from the index.
    radius : float
        Metres around each place to take in as well. A place that holds no cell's centre gets the
        cell that it lies in.
    """
    require_between(0, np.inf, "metres", radius=radius)
    cube = banded(cube, "extract_spectra")
    if set(cube.dims) != {"band", "y", "x"}:
        raise LidarkitError("extract_spectra needs a cube on (band, y, x).")
    cube = as_raster(cube, "extract_spectra")
    transform, spectra, shapes = transform_of(cube), [], _shapes(places, cube)
    # A hair more than the radius takes in the cells at just that distance, on every side.
    reach = radius and radius / metric_units(cube, "extract_spectra").horizontal + transform.a / 1e4
    for name, shape in shapes.items():
        window, inside = cells_under(shape.buffer(reach) if reach else shape, cube)
        if not (shape.is_empty or (inside.any() and (reach or shape.geom_type != "Point"))):
            column, row = np.floor(~transform * shape.representative_point().coords[0]).astype(int)
            window = np.s_[max(row, 0) : max(row + 1, 0), max(column, 0) : max(column + 1, 0)]
            inside = np.ones(cube[0, *window].shape, bool)
        pixels = cube[:, *window].values[:, inside]
        if not np.isfinite(pixels).any():
            raise LidarkitError(
                f"{name_of(cube, 'The cube')} has no data at {name!r}. Check that the places are "
                "in its CRS, with x before y, or leave that one out."
            )
        spectra.append(np.ma.masked_invalid(pixels).mean(1).filled(np.nan))
    coords = {name: coord for name, coord in cube.coords.items() if coord.dims == ("band",)}
    result = xr.DataArray(
        np.transpose(spectra), coords | {"spectrum": list(shapes)}, ("band", "spectrum")
    )
    units = {"units": cube.attrs["units"]} if "units" in cube.attrs else {}
    return product(result, str(cube.name or "spectra"), cube).assign_attrs(units)


def compose(cube: xr.DataArray, rgb: tuple[float, float, float] = (640, 550, 460)) -> xr.DataArray:
    """The good bands nearest to three wavelengths in nm, which views show as red, green and blue.

    (860, 650, 550) gives the false colours in which vegetation is red.
    """
    cube = banded(cube, "compose")
    if np.shape(rgb) != (3,) or np.asarray(rgb).dtype.kind not in "iuf":
        raise LidarkitError(f"rgb must be three wavelengths in nm, not {rgb!r}.")
    apart = np.abs(wavelengths(cube, "compose")[:, None] - rgb)
    return cube.isel(band=np.where(good_bands(cube)[:, None], apart, np.inf).argmin(0)).compute()


def _points(coordinates: Any) -> list[shapely.Geometry]:
    try:
        return [shapely.Point(place) for place in np.asarray(coordinates)]
    except (TypeError, ValueError):
        raise LidarkitError("extract_spectra needs two numbers, x and y, for each place.") from None


def _shapes(places: Any, cube: xr.DataArray) -> dict[str, shapely.Geometry]:
    if isinstance(places, Mapping):
        names, shapes = list(places), _points(list(places.values()))
    elif isinstance(places, pd.DataFrame):
        names = list(next((places[key] for key in ("id", "name") if key in places), places.index))
        if isinstance(places, geopandas.GeoDataFrame):
            places = in_crs(places, crs_of(cube))
            shapes = list(places.geometry.fillna())
        else:
            shapes = _points(places[["x", "y"]]) if {"x", "y"} <= set(places) else []
    else:
        names = shapes = []
    if not shapes or len(set(map(str, names))) < len(names):
        raise LidarkitError(
            "extract_spectra needs places with different names: {name: (x, y)}, a table of id, x "
            "and y, or a GeoDataFrame."
        )
    return dict(zip(map(str, names), shapes, strict=True))
