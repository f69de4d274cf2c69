"""Figures for each zone of a map, such as each formation of a geological one."""

from collections.abc import Mapping
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import cell_area, single_band, transform_of
from lidarkit.core.vector import cells_under, in_crs, patches, read_polygons, rows_read
from lidarkit.errors import LidarkitError

_FIGURES = ["cells", "area", "mean", "std", "min", "median", "max"]


def zonal_statistics(
    raster: xr.DataArray | Mapping[Any, xr.DataArray], zones: Any, *, by: str | None = None
) -> pd.DataFrame:
    """Statistics of the cells whose centres lie in each zone. Empty cells are left out.

    Parameters
    ----------
    raster : xarray.DataArray, or a dict of them by name
        One band, several bands, or several rasters, whose grids may differ. An `aspect` raster gets
        the mean and deviation of directions.
    zones : path, geopandas.GeoDataFrame or shapely polygon
        In any CRS. They may overlap.
    by : str, optional
        The column that names the zones. Polygons of the same name count as one.

    Returns
    -------
    pandas.DataFrame
        A row for each zone, with `cells`, their `area` in m², `mean`, `std`, `min`, `median` and
        `max`. Bands, by wavelength if they have one, or named rasters make a second level of the
        index, so that `table["mean"].unstack()` holds the spectrum of each zone.
    """
    polygons = _named(zones, by)
    if isinstance(raster, Mapping):
        if not raster:
            raise LidarkitError("zonal_statistics needs a raster, and the dict is empty.")
        layers, level = dict(raster), "layer"
    elif isinstance(raster, xr.DataArray) and raster.sizes.get("band", 1) > 1:
        level = "wavelength" if "wavelength" in raster.coords else "band"
        layers = {key: raster.isel(band=i) for i, key in enumerate(raster[level].values.tolist())}
    else:
        layers, level = {None: raster}, ""
    rows, windows, grid = {}, list[Any](), None
    for key, layer in layers.items():
        layer = single_band(layer, "zonal_statistics")
        transform, values = transform_of(layer), layer.values
        area = cell_area(layer, "zonal_statistics")
        if grid != (grid := (transform, layer.shape, crs_of(layer))):
            windows = [cells_under(s, layer) for s in in_crs(polygons, crs_of(layer)).geometry]
            if not any(inside.any() for _, inside in windows):
                raise _apart(layer)
        for name, (window, inside) in zip(polygons.index, windows, strict=True):
            chosen = values[window][inside].astype(float)
            rows[name, key] = _figures(chosen[np.isfinite(chosen)], area, layer.name == "aspect")
    index = pd.MultiIndex.from_product([polygons.index, list(layers)], names=[by or "zone", level])
    table = pd.DataFrame([rows[n, k] for n in polygons.index for k in layers], index, _FIGURES)
    table = table if level else table.droplevel(1)
    table.attrs = provenance(polygons, *layers.values())
    return table


def drainage_density(
    streams: geopandas.GeoDataFrame, zones: Any, dem: xr.DataArray, *, by: str | None = None
) -> pd.DataFrame:
    """The length of stream in each zone, over the zone's area.

    Parameters
    ----------
    streams : geopandas.GeoDataFrame
        Lines, as from `Drainage.streams`.
    zones, by
        As for `zonal_statistics`.
    dem : xarray.DataArray
        Where streams were looked for. What lies outside its heights counts for neither figure.

    Returns
    -------
    pandas.DataFrame
        A row for each zone: `length` in m, `area` in m², and `density` in km/km².
    """
    dem = single_band(dem, "drainage_density")
    unit = metric_units(dem, "drainage_density").horizontal
    if not isinstance(streams, geopandas.GeoDataFrame) or not all(
        shapely.get_dimensions(streams.geometry.to_numpy()) == 1
    ):
        raise LidarkitError("streams must be a GeoDataFrame of lines, as Drainage.streams gives.")
    crs, known = crs_of(dem), np.isfinite(dem.values)
    ground = shapely.MultiPolygon(patches(known, transform_of(dem))[0])
    polygons = _named(zones, by)
    shapes = shapely.intersection(in_crs(polygons, crs).geometry.to_numpy(), ground)
    if not shapely.area(shapes).any():
        raise _apart(dem)
    lines = in_crs(streams, crs).geometry.to_numpy()
    tree, lengths = shapely.STRtree(lines), []
    for shape in shapes:
        within = tree.query(shape, "contains")
        crossing = np.setdiff1d(tree.query(shape, "intersects"), within)
        parts = np.append(lines[within], shapely.intersection(lines[crossing], shape))
        lengths.append(shapely.length(parts).sum() * unit)
    table = pd.DataFrame(
        {"length": lengths, "area": shapely.area(shapes) * unit**2}, polygons.index
    )
    table["density"] = 1000 * table["length"] / table["area"]
    table.attrs = provenance(streams, polygons, dem)
    return table


def zone_at(zones: Any, by: str | None, crs: pyproj.CRS | None, places: np.ndarray) -> np.ndarray:
    """The name of the first zone that holds each place, or None."""
    names = np.full(len(places), None, object)
    for name, shape in in_crs(_named(zones, by), crs).geometry[::-1].items():
        names[shapely.intersects_xy(shape, places[:, 0], places[:, 1])] = name
    return names


def _named(zones: Any, by: str | None) -> geopandas.GeoDataFrame:
    """One geometry for each zone, indexed by its name."""
    table = read_polygons(zones, "zones")
    attrs = provenance(table, zones)
    if by is None:
        if isinstance(zones, pd.DataFrame | pd.Series) and zones.index.is_unique:
            table = table.set_axis(rows_read(zones, table))
        table = table.rename_axis("zone")
    elif by not in (columns := list(table.columns.drop("geometry"))):
        raise LidarkitError(f"The zones have no column {by!r}; they have {columns}.")
    else:
        if table[by].isna().any():
            table[by] = table[by].astype(object).fillna("unnamed").astype(str)
        table = table[[by, "geometry"]].dissolve(by)
    table.attrs = attrs
    return table


def _figures(values: np.ndarray, area: float, circular: bool) -> list[float]:
    figures = [np.nan] * 5
    if len(values) and circular:
        mean = np.exp(1j * np.radians(values)).mean()
        spread = np.sqrt(-2 * np.log(np.clip(abs(mean), 1e-300, 1)))
        figures[:2] = np.degrees(np.angle(mean)) % 360, np.degrees(spread)
    elif len(values):
        spread = values.std(ddof=1) if len(values) > 1 else np.nan
        figures = [values.mean(), spread, values.min(), np.median(values), values.max()]
    return [len(values), len(values) * area, *figures]


def _apart(raster: xr.DataArray) -> LidarkitError:
    return LidarkitError(
        f"The zones and {name_of(raster, 'the raster')} do not overlap. Check the CRS of each."
    )
