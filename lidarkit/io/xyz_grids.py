"""A grid that is listed as x, y and z, in any order and with any cells left out."""

from pathlib import Path

import numpy as np
import xarray as xr
from affine import Affine

from lidarkit.errors import LidarkitError
from lidarkit.geometry.grid import MAX_CELLS

ENDINGS = (".xyz", ".csv", ".txt", ".tsv", ".pts", ".asc", ".dat", ".grd")
_ROUNDING = 0.05  # Of a cell: how far printed coordinates may lie from its centre.


def gridded(path: Path, cloud: xr.Dataset) -> tuple[np.ndarray, Affine]:
    """The (1, y, x) heights of points that lie on a grid, and its placement."""
    scattered = LidarkitError(
        f"{path} holds points that lie on no regular grid. Read it with lk.read_points, and grid "
        "it with lk.make_dem or lk.make_dsm."
    )
    x, y, z = (cloud[name].values for name in "xyz")
    if len(z) < 2:
        raise scattered
    (column, wide, off_x), (row, high, off_y) = _steps(x), _steps(-y)
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    if max(off_x, off_y) > _ROUNDING or not (wide or high) or rows * columns > 2**60:
        raise scattered
    # Any points lie on the grid of their last decimal, but there they have no neighbours.
    cells = np.unique(row * (columns + 1) + column)
    touching = np.isin(cells + 1, cells) | np.isin(cells + columns + 1, cells)
    if touching.mean() < 0.25:
        raise scattered
    if rows * columns > MAX_CELLS:
        raise LidarkitError(
            f"{path} spans {rows:,} × {columns:,} cells, and the limit is {MAX_CELLS:,}. Look for "
            "a stray row, or read a part with lk.read_points and bounds=."
        )
    values = np.full((rows, columns), np.nan, np.float32)
    values[row, column] = z
    if (clash := np.flatnonzero(values[row, column] != z.astype(np.float32))).size:
        raise LidarkitError(
            f"{path} has several heights at ({x[clash[0]]:.10g}, {y[clash[0]]:.10g}). Remove one, "
            "or read it with lk.read_points and grid it with lk.make_dem."
        )
    wide, high = wide or high, high or wide
    return values[None], Affine(wide, 0, x.min() - wide / 2, 0, -high, y.max() + high / 2)


def _steps(places: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Each place's index along an axis, the step, and the worst misfit as a share of the step."""
    distinct, which = np.unique(places.round(9), return_inverse=True)
    if len(distinct) == 1:
        return which, 0.0, 0.0
    gaps = np.diff(distinct)
    index = np.r_[0, np.cumsum(np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))]
    step = (distinct[-1] - distinct[0]) / index[-1]
    misfit = np.abs((distinct - distinct[0]) / step - index).max()
    return index.astype(np.int64)[which], float(step), float(misfit)
