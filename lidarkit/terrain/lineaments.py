"""Straight valleys and breaks of slope, and the directions in which lines run."""

from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.history import provenance
from lidarkit.core.vector import length_unit
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.terrain.cells import Cells
from lidarkit.terrain.morphometry import gaussian_gradient
from lidarkit.terrain.profiles import lines_in, read_lines

_BINS, _HALF_BIN = 12, 15.0  # Overlapping, so that no direction falls between two.
_LEAST_ELONGATION = 6


def find_lineaments(
    dem: xr.DataArray,
    *,
    min_length: float | None = None,
    sigma: float | None = None,
    min_bend: float = 3.0,
) -> geopandas.GeoDataFrame:
    """Find straight hollows: valleys, trenches and the toes of scarps.

    Cells that are concave across one direction are joined into lines (after Burns and others,
    1986). No light is used, so no direction is favoured as it is on a hillshade.

    Parameters
    ----------
    min_length, sigma : float, optional
        The shortest line, and the scale at which the ground is smoothed, in metres. By default
        `sigma` is three cells, and `min_length` is 15 times `sigma`.
    min_bend : float
        The least change of slope across a line, in degrees.

    Returns
    -------
    geopandas.GeoDataFrame
        Lines, longest first, with `azimuth` from grid north (0° to 180°), `length` in metres, and
        the mean `bend` in degrees.
    """
    cells = Cells.of(dem, "find_lineaments")
    sigma = 3 * cells.size if sigma is None else sigma
    require_positive("metres", sigma=sigma)
    min_length = 15 * sigma if min_length is None else min_length
    require_positive("metres", min_length=min_length)
    require_between(0, 90, "degrees", min_bend=min_bend)
    if min(cells.dem.shape) < 3:
        raise LidarkitError("Lineaments need a DEM of at least 3 × 3 cells.")
    bend, strike = _hollows(cells, sigma)
    lines, taken = [], np.zeros(bend.shape, bool)
    for length, azimuth, centre, where in sorted(
        _regions(cells, bend > min_bend, strike, min_length), key=lambda region: -region[0]
    ):
        if taken[where].mean() < 0.3:
            taken[where] = True
            half = length / 2 * np.array([np.sin(azimuth), np.cos(azimuth)])
            corner = [float(cells.dem[axis][0]) for axis in "xy"]
            ends = corner + (centre + np.array([-half, half])) / cells.units.horizontal
            lines.append((np.degrees(azimuth) % 180, length, bend[where].mean(), ends))
    columns = pd.DataFrame([line[:3] for line in lines], None, ["azimuth", "length", "bend"], float)
    return cells.table(columns, (shapely.LineString(line[3]) for line in lines))


def sum_directions(lines: Any, *, step: float = 10.0) -> pd.Series:
    """The metres of line that run in each direction, as for a rose diagram.

    Parameters
    ----------
    lines : geopandas.GeoDataFrame, path or shapely lines
        Lineaments, faults or streams. Each straight piece counts for its own direction.
    step : float
        The width of a class in degrees, which must divide 180.

    Returns
    -------
    pandas.Series
        By the middle of each class, in degrees from grid north.
    """
    require_between(1, 90, "degrees", step=step)
    if abs(180 / step - (classes := round(180 / step))) > 1e-9:
        raise LidarkitError(f"step must divide 180°, as 5, 10 and 15 do, not {step:g}.")
    lines = read_lines(lines)
    is_table, crs = (
        isinstance(lines, geopandas.GeoDataFrame | geopandas.GeoSeries),
        getattr(lines, "crs", None),
    )
    if crs and crs.is_geographic:
        raise LidarkitError(
            "The lines are in longitude and latitude, where directions are distorted. Reproject "
            "them first, with GeoPandas' to_crs and estimate_utm_crs."
        )
    parts = [] if is_table and lines.empty else lines_in(lines, None)
    east, north = np.vstack([np.empty((0, 2)), *(np.diff(p.coords, axis=0) for p in parts)]).T
    which = np.floor(np.degrees(np.arctan2(east, north)) / step + 0.5).astype(int) % classes
    unit = length_unit(lines, "The table of lines") if is_table else 1.0
    metres = np.bincount(which, np.hypot(east, north) * unit, classes)
    sums = pd.Series(metres, pd.Index(np.arange(classes) * step, name="azimuth"), name="length")
    sums.attrs = provenance(lines) if is_table else {}
    return sums


def _hollows(cells: Cells, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """The change of slope across each cell where it is a trough, and the trough's azimuth."""
    east, north = gaussian_gradient(cells, sigma)
    xy, xx = np.gradient(east, -cells.length, cells.width)
    yy = np.gradient(north, -cells.length, axis=0)
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    # A sharp bend, once smoothed, has this curvature on its axis.
    bend = np.degrees(np.arctan((mean + spread) * sigma * np.sqrt(2 * np.pi)))
    strike = -np.degrees(np.arctan2(2 * xy, xx - yy)) / 2
    return np.where(mean > 0, bend, 0), strike


def _regions(
    cells: Cells, hollow: np.ndarray, strike: np.ndarray, min_length: float
) -> list[tuple[float, float, np.ndarray, tuple[np.ndarray, np.ndarray]]]:
    """The length, azimuth, centre and cells of each long and thin patch of one direction."""
    regions = []
    for middle in np.arange(_BINS) * 180 / _BINS:
        aligned = hollow & (np.abs((strike - middle + 90) % 180 - 90) < _HALF_BIN)
        labels, _ = ndimage.label(aligned, np.ones((3, 3)))
        for label, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
            high, wide = rows.stop - rows.start, columns.stop - columns.start
            if np.hypot(high * cells.length, wide * cells.width) < min_length:
                continue
            row, column = np.nonzero(labels[rows, columns] == label)
            where = row + rows.start, column + columns.start
            places = np.column_stack([where[1] * cells.width, -where[0] * cells.length])
            if len(places) < 3:
                continue
            (thin, long), axes = np.linalg.eigh(np.cov(places.T))
            along = (places - places.mean(axis=0)) @ axes[:, 1]
            if np.ptp(along) >= min_length and long >= _LEAST_ELONGATION**2 * thin:
                centre = places.mean(axis=0) + axes[:, 1] * (along.max() + along.min()) / 2
                regions.append((float(np.ptp(along)), np.arctan2(*axes[:, 1]), centre, where))
    return regions
