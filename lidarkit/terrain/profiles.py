"""Heights along a line, or across a swath beside it."""

import os
import warnings
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.history import name_of, provenance
from lidarkit.core.regrid import sample
from lidarkit.core.vector import as_line, in_crs, read_vectors
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.terrain.cells import Cells
from lidarkit.terrain.zones import zone_at

_MOST_SAMPLES = 20_000_000


def sample_profile(
    dem: xr.DataArray,
    line: Any,
    *,
    width: float = 0.0,
    step: float | None = None,
    zones: Any = None,
    by: str | None = None,
) -> pd.DataFrame:
    """The ground along a line, or the spread of its heights across a swath.

    Parameters
    ----------
    line : shapely.LineString, list of (x, y), geopandas.GeoDataFrame or path
        One line, which may bend.
    width : float
        The whole width of the swath in metres, or 0 for the line alone.
    step : float, optional
        Metres between samples; by default a cell.
    zones, by : optional
        As for `zonal_statistics`, to name the formation under each sample.

    Returns
    -------
    pandas.DataFrame
        `distance` in metres, `x`, `y`, the height `z` in metres and the `slope` along the line in
        degrees, NaN where the DEM has none. For a swath, `z` is the mean, beside `min`,
        `lower_quartile`, `upper_quartile` and `max`. With zones, also `zone`.
    """
    cells = Cells.of(dem, "sample_profile")
    step = min(cells.width, cells.length) if step is None else step
    require_positive("metres", step=step)
    require_between(0, np.inf, "metres", width=width)
    first, *others = lines_in(line, cells)
    if others:
        raise LidarkitError(f"A profile follows one line, not {len(others) + 1}. Choose one.")
    unit = cells.units.horizontal
    count, across = max(round(first.length * unit / step), 1) + 1, 2 * round(width / 2 / step) + 1
    if count * across > _MOST_SAMPLES:
        raise LidarkitError(
            f"The profile would take {count * across:,} samples, and the limit is "
            f"{_MOST_SAMPLES:,}. Check the line's coordinates, or raise step."
        )
    distance = np.linspace(0, first.length, count)
    places, left = stations(first, distance, max(width, step) / 2 / unit)
    offsets = np.linspace(-width / 2, width / 2, across) * (across > 1) / unit
    z = heights_at(cells, places[:, None] + offsets[:, None] * left[:, None])
    if np.isnan(z).all():
        raise misses(cells)
    table = pd.DataFrame({"distance": distance * unit, "x": places[:, 0], "y": places[:, 1]})
    swath = pd.DataFrame(z)
    table["z"] = swath.mean(axis=1)
    table["slope"] = np.degrees(np.arctan(np.gradient(table["z"], table["distance"])))
    if width:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            spread = np.nanpercentile(z, [0, 25, 75, 100], axis=1)
        table[["min", "lower_quartile", "upper_quartile", "max"]] = spread.T
    if zones is not None:
        table["zone"] = zone_at(zones, by, cells.crs, places)
    table.attrs = provenance(dem)
    return table


def read_lines(given: Any) -> Any:
    """The table in a vector file. Anything but a path is passed on."""
    is_path = isinstance(given, str | os.PathLike)
    return read_vectors(given, "The lines", wanted="LineString") if is_path else given


def lines_in(given: Any, cells: Cells | None) -> list[shapely.LineString]:
    """The lines of a file, a table, a geometry or a list of vertices, in a DEM's coordinates."""
    given = read_lines(given)
    if isinstance(given, geopandas.GeoDataFrame | geopandas.GeoSeries):
        given = (in_crs(given, cells.crs) if cells else given).geometry.dropna().to_numpy()
    elif not isinstance(given, shapely.Geometry):
        return [as_line(given)]
    parts = shapely.get_parts(shapely.force_2d(given))
    if not len(parts) or (shapely.get_dimensions(parts) != 1).any():
        raise LidarkitError("Lines are needed, and nothing else. Draw one, or export only those.")
    return [as_line(part) for part in parts]


def stations(
    line: shapely.LineString, distance: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Places along a line, and the unit vector to its left as it runs over `reach` either way."""
    behind, places, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(line, (distance + shift).clip(0)))
        for shift in (-reach, 0, reach)
    )
    east, north = (ahead - behind).T
    return places, np.column_stack([-north, east]) / np.hypot(east, north).clip(1e-12)[:, None]


def heights_at(cells: Cells, places: np.ndarray) -> np.ndarray:
    """Metres of height at places whose last axis is x and y."""
    return sample(cells.dem, places[..., 0], places[..., 1]) * cells.units.vertical


def misses(cells: Cells) -> LidarkitError:
    return LidarkitError(
        f"The line does not cross the heights of {name_of(cells.dem, 'the DEM')}. Give it in the "
        "DEM's own coordinates."
    )
