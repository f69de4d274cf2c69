"""Hectares of each land use in each basin."""

from collections.abc import Mapping
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.classes import class_names, recoded
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import provenance
from lidarkit.core.raster import box_of, cell_area, single_band, transform_of
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import burn, patches, polygons_in, rows_read, table_like
from lidarkit.errors import LidarkitError

_STEP = "estimate_loads"


def areas_by_basin(
    land_use: xr.DataArray, basins: Any, classes: Mapping[int, str] | None
) -> tuple[pd.DataFrame, geopandas.GeoSeries | None, float]:
    """The hectares, the basins' polygons, and the hectares of the basins that have no class."""
    land_use = single_band(land_use, _STEP)
    hectares, names = cell_area(land_use, _STEP) / 1e4, class_names(land_use, classes)
    uses = list(dict.fromkeys(names.values()))
    codes = recoded(land_use.values, names, uses)
    shapes, zones, beyond = None, (codes > 0).astype(np.int32), 0.0
    if basins is not None:
        shapes = _polygons(basins, land_use)
        zones = burn(shapes, transform_of(land_use), land_use.shape)
        outside = shapes.difference(shapely.box(*box_of(land_use))).area.sum()
        beyond = outside * metric_units(land_use, _STEP).horizontal ** 2 / 1e4
    index = pd.Index(["all"] if shapes is None else shapes.index, name="basin")
    size = len(uses) + 1
    cells = np.bincount((zones * size + codes).ravel(), minlength=(len(index) + 1) * size)
    found = cells.reshape(-1, size)[1:] * hectares
    if not found[:, 1:].any():
        raise LidarkitError("No classified cell lies in a basin. Check the CRS of each.")
    areas = pd.DataFrame(found[:, 1:], index, uses)
    areas.attrs = provenance(land_use, shapes)
    return areas, shapes, float(found[:, 0].sum() + (beyond if beyond > hectares else 0))


def numbers_by_name(table: Any, name: str, what: str) -> pd.DataFrame:
    """A table of amounts whose rows go by `name`, which may also be one of its columns."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise LidarkitError(f"{what} must be a pandas table with a row for each {name}.")
    table = table.set_index(name) if name in table else table.rename_axis(name)
    if not table.index.is_unique:
        raise LidarkitError(f"{what} lists {table.index[table.index.duplicated()][0]!r} twice.")
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for row, column in np.argwhere(~(np.isfinite(numbers) & (numbers >= 0))):
        raise LidarkitError(
            f"{what} has {table.iat[row, column]} for {table.columns[column]} of "
            f"{table.index[row]}. Write a number there, which may be 0 but not less."
        )
    return numbers


def _polygons(basins: Any, like: xr.DataArray) -> geopandas.GeoSeries:
    """One shape for each basin, by its name."""
    crs = crs_of(like)
    if isinstance(basins, xr.DataArray):
        codes = regrid(single_band(basins, _STEP), like, classes=True, what="basins").values
        shapes, found = patches(np.nan_to_num(codes).astype(np.int32), transform_of(like))
        table, labels = table_like(like, None, shapes), basins.attrs.get("classes", {})
        names: Any = [labels.get(code, code) for code in found.tolist()]
        attrs = provenance(basins)
    else:
        table = polygons_in(basins, crs, "basins")
        headings = {str(heading).lower(): heading for heading in table}
        if column := next((headings[n] for n in ("name", "basin", "id") if n in headings), None):
            names = table[column].astype(object).fillna("unnamed")
        else:
            is_table = isinstance(basins, pd.DataFrame | pd.Series)
            names = rows_read(basins, table) if is_table else table.index + 1
        attrs = provenance(table)
    if table.empty:
        raise LidarkitError("basins marks no cell. Check that raster.")
    is_raster = isinstance(basins, xr.DataArray)
    shapes = (
        table[["geometry"]].assign(basin=list(names)).dissolve("basin", sort=is_raster).geometry
    )
    if shapes.area.sum() > 1.01 * shapes.union_all().area:
        raise LidarkitError(
            "The basins overlap, so land would count twice. Cut the upstream ones out of those "
            "that they drain into."
        )
    shapes.attrs = attrs
    return shapes
