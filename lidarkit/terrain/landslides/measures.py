"""The area, slope, drop and volume of each landslide."""

from typing import Any

import geopandas
import numpy as np
import shapely
import xarray as xr
from scipy.special import ndtri

from lidarkit.core.crs import Units, crs_of, height_unit, horizontal_part, metric_units
from lidarkit.core.history import provenance
from lidarkit.core.raster import box_of, cell_area, gradient, raster_like, single_band, transform_of
from lidarkit.core.regrid import heights_on, regrid
from lidarkit.core.vector import cells_in, cells_under, polygons_in, rows_read
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry import variogram
from lidarkit.surface import compare_dems

SHAPE = ("area", "surface", "slope", "aspect", "top", "drop", "length")
VOLUME = ("lost", "gained", "net", "net_error", "covered")
_STABLE_CELLS, _CONFIDENCE = 100, 0.95


def measure(
    outlines: Any,
    dem: xr.DataArray,
    *,
    before: xr.DataArray | None = None,
    difference: xr.DataArray | None = None,
    coregister: bool = True,
) -> geopandas.GeoDataFrame:
    """Outlines in the DEM's CRS, with their own attributes and these, in metres and degrees.

    `area` is in plan and `surface` along the slope. `slope` is the mean, and `aspect` the way that
    the slide faces, clockwise from grid north. `drop` and `length` lead from its highest cell, at
    the height `top`, to its lowest. A cell counts if its centre is inside.

    Given two dates, there are also the volumes `lost`, `gained` and `net` in m³, and the share of
    the outline that both dates have `covered`.

    Parameters
    ----------
    outlines : polygons or path
    before : xarray.DataArray, optional
        The ground before the slides. All ground outside them then gives `net_error`, the
        uncertainty of `net` at 95% confidence.
    difference : xarray.DataArray, optional
        In place of `before`: later heights minus earlier ones.
    coregister : bool
        Remove any shift between `dem` and `before` first.
    """
    if before is not None and difference is not None:
        raise LidarkitError("Give the earlier DEM as before, or a difference, but not both.")
    dem = single_band(dem, "measure")
    units, crs = metric_units(dem, "measure"), crs_of(dem)
    if getattr(outlines, "empty", False):
        table = geopandas.GeoDataFrame(outlines.copy()).set_crs(
            crs and horizontal_part(crs), allow_override=True
        )
    else:
        table = polygons_in(outlines, crs, "outlines")
        if isinstance(outlines, geopandas.GeoDataFrame):
            table.index = rows_read(outlines, table)
    attrs = provenance(table, *(r for r in (dem, before, difference) if r is not None))
    east, north = gradient(dem, "measure")
    rows = [_shape(shape, dem, units, east, north) for shape in table.geometry]
    columns = dict(zip(SHAPE, np.reshape(rows, (-1, len(SHAPE))).T, strict=True))
    if len(table) and (missed := np.isnan(columns["top"])).any():
        if missed.all():
            raise LidarkitError("No outline holds a cell of the DEM. Check the CRS of each.")
        warn(f"{missed.sum()} outlines hold no cell of the DEM, and have only their area.")

    errors = None
    if before is not None:
        difference, errors = _compare(table, dem, single_band(before, "measure"), coregister)
    elif difference is not None:
        given = single_band(difference, "measure")
        unit = height_unit(given) if crs_of(given) or "units" in given.attrs else units.vertical
        change = regrid(given, dem, classes=False, what="The difference").values * unit
        difference = raster_like(dem, change, "difference")
    if difference is not None:
        cell = cell_area(difference, "measure")
        rows = [_volume(shape, difference, cell, errors) for shape in table.geometry]
        columns |= zip(VOLUME, np.reshape(rows, (-1, len(VOLUME))).T, strict=True)
    table = table.assign(**columns)
    table.attrs = attrs
    return table


def _shape(
    shape: shapely.Geometry, dem: xr.DataArray, units: Units, east: np.ndarray, north: np.ndarray
) -> list[float]:
    window, inside = cells_under(shape, dem)
    area = shape.area * units.horizontal**2
    inside &= np.isfinite(dem.values[window])
    if not inside.any():
        return [area] + [np.nan] * (len(SHAPE) - 1)
    z, east, north = (layer[window][inside] for layer in (dem.values, east, north))
    rise, transform = np.hypot(east, north), transform_of(dem)
    ends = np.argwhere(inside)[[z.argmax(), z.argmin()]] * (transform.e, transform.a)
    return [
        area,
        area * np.hypot(1, rise).mean(),
        np.degrees(np.arctan(rise)).mean(),
        np.degrees(np.arctan2(-east.mean(), -north.mean())) % 360 if rise.any() else np.nan,
        z.max() * units.vertical,
        np.ptp(z) * units.vertical,
        np.hypot(*(ends[0] - ends[1])) * units.horizontal,
    ]


def _compare(
    table: geopandas.GeoDataFrame, dem: xr.DataArray, before: xr.DataArray, coregister: bool
) -> tuple[xr.DataArray, tuple[np.ndarray, ...] | None]:
    """The difference in metres, and each cell's error with the ranges and shares of its model."""
    plain = (dem.values - heights_on(before, dem, "The earlier DEM").values) * height_unit(dem)
    stable = np.isfinite(plain) & ~cells_in(table, dem, "outlines")
    if stable.sum() < _STABLE_CELLS or not plain[stable].any():
        # One model was patched from the other, so nothing around the slides shows their error.
        return raster_like(dem, plain, "difference"), None
    # The earlier model is the one to move, since the outlines belong to the later.
    found = compare_dems(
        before,
        dem,
        stable=raster_like(dem, stable, "stable"),
        coregister=coregister,
        confidence=_CONFIDENCE,
    )
    sigma = found.detection_limit.values / ndtri((1 + _CONFIDENCE) / 2)
    difference = found.difference.copy(data=-found.difference.values)
    standard = np.where(cells_in(table, difference, "outlines"), np.nan, difference.values)
    standard = (standard - np.nanmedian(standard)) / sigma
    standard[np.abs(standard) > 4] = np.nan  # Change that nobody outlined.
    return difference, (sigma, *variogram.correlation(standard))


def _volume(
    shape: shapely.Geometry,
    difference: xr.DataArray,
    cell: float,
    errors: tuple[np.ndarray, ...] | None,
) -> list[float]:
    window, inside = cells_under(shape, difference)
    known = inside & np.isfinite(difference.values[window])
    if not known.any():
        return [np.nan] * (len(VOLUME) - 1) + [0.0]
    change, error = difference.values[window][known].astype(float) * cell, np.nan
    if errors is not None:
        sigma = np.where(known, errors[0][window], 0)
        error = ndtri((1 + _CONFIDENCE) / 2) * cell * variogram.error_of_sum(sigma, *errors[1:])
    lost, gained = abs(change[change < 0].sum()), change[change > 0].sum()
    whole = shape.area / abs(transform_of(difference).determinant)
    # Cells count the share exactly, unless the outline runs off the grid.
    bounds = shapely.box(*box_of(difference))
    covered = known.sum() / (inside.sum() if bounds.covers(shape) else max(whole, inside.sum()))
    return [lost, gained, gained - lost, error, covered]
