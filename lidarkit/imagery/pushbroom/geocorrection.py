"""Scan lines placed on the map."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import raster_on
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.geometry.grid import MAX_CELLS, Grid
from lidarkit.imagery.pushbroom.imager import Imager, ground_under, require_imager, surface_for
from lidarkit.imagery.pushbroom.reading import times_of

_BLOCK_VALUES = 8_000_000


def geocorrect(
    lines: xr.DataArray,
    imager: Imager,
    trajectory: pd.DataFrame,
    dem: xr.DataArray,
    *,
    cell: float | None = None,
) -> xr.DataArray:
    """Project every pixel of a raw strip onto a DEM, and give each cell the nearest one.

    Spectra are never mixed. Ground that no pixel saw, as behind a ridge, stays empty.

    Parameters
    ----------
    lines : xarray.DataArray
        The raw strip on (band, line, column) or (line, column), with each line's `time`, as
        `read_strip` gives it. If it is lazy, so is the result.
    trajectory : pandas.DataFrame
        With attitude, and with heights in the DEM's datum.
    dem : xarray.DataArray
        A DSM keeps roofs and crowns in place, and a DEM only the ground. Its voids are spanned.
    cell : float, optional
        In metres. By default the size of a pixel, to two digits.
    """
    require_imager(imager)
    if not isinstance(lines, xr.DataArray) or lines.ndim != 2 + ("band" in lines.dims):
        raise LidarkitError("geocorrect needs a strip on (band, line, column) or (line, column).")
    times = times_of(lines, "geocorrect")
    cube = lines if "band" in lines.dims else lines.expand_dims("band")
    cube = cube.transpose("band", *lines["time"].dims, ...)
    if cube.shape[2] != imager.columns or len(times) < 2:
        raise LidarkitError(
            f"{name_of(lines, 'The strip')} has {cube.shape[1]} lines of {cube.shape[2]} pixels, "
            f"but two or more lines of the imager's {imager.columns} columns are needed."
        )
    dem = surface_for(trajectory, dem, "geocorrect")
    blocks = np.array_split(times, cube[0].size // 1_000_000 + 1)
    columns = np.arange(imager.columns)
    ground = np.hstack(
        [ground_under(imager, trajectory, dem, t[:, None], columns)[:2] for t in blocks]
    )
    seen = np.isfinite(ground[0])
    gaps = [np.hypot(*np.diff(ground, axis=axis)) for axis in (1, 2)]
    if not all(np.isfinite(gap).any() for gap in gaps):
        raise LidarkitError(
            f"{name_of(lines, 'The strip')} does not look at {name_of(dem, 'the DEM')}. Check the "
            "times, and that the trajectory is in the DEM's CRS and above it."
        )
    if seen.mean() < 0.5:
        warn(f"{1 - seen.mean():.0%} of the strip's pixels fall beside the DEM, and were left out.")
    unit = metric_units(dem, "geocorrect").horizontal
    sizes = [float(np.nanmedian(gap)) for gap in gaps]
    cell = float(f"{max(np.sqrt(np.prod(sizes)), sizes[1]) * unit:.2g}") if cell is None else cell
    require_positive("metres", cell=cell)
    grid = Grid.around(*ground[:, seen], cell / unit)  # type: ignore[call-arg]
    if not cube.chunks and len(cube) * grid.rows * grid.columns > 5 * MAX_CELLS:
        raise LidarkitError(
            f"The result would have {len(cube)} × {grid.rows:,} × {grid.columns:,} values. Read "
            "the strip with lazy=True, or use a larger cell."
        )
    # Pitching spreads the lines unevenly, so the reach allows for twice their usual spacing.
    reach = max(np.hypot(sizes[0], sizes[1] / 2) * 1.1, grid.cell / 2)
    tree, pixels = KDTree(ground[:, seen].T, balanced_tree=False), np.r_[np.flatnonzero(seen), -1]

    def nearest(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return pixels[tree.query(np.stack(np.meshgrid(x, y), -1), distance_upper_bound=reach)[1]]

    if cube.chunks:
        import dask.array

        side = max(int((_BLOCK_VALUES / len(cube)) ** 0.5), 16)
        tiles = [
            [
                _gather(cube.data, nearest(grid.x[j : j + side], grid.y[i : i + side]))
                for j in range(0, grid.columns, side)
            ]
            for i in range(0, grid.rows, side)
        ]
        values = dask.array.block(tiles)
    else:
        values = _gather(cube.values, nearest(grid.x, grid.y))
    spectral = {name: coord for name, coord in cube.coords.items() if coord.dims == ("band",)}
    placed = raster_on(grid, values, crs_of(dem)).assign_coords(spectral)
    placed.name = lines.name
    placed.attrs |= {"long_name": "Image", "cmap": "gray"}
    placed.attrs |= {k: v for k, v in lines.attrs.items() if k in ("units", "long_name", "cmap")}
    placed.attrs |= provenance(lines, trajectory, dem)
    return placed if "band" in lines.dims else placed.squeeze("band", drop=True)


def _gather(cube: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The spectra at some flat pixel numbers, and NaN at -1. Only the lines needed are read."""
    dtype, shape = np.result_type(cube.dtype, np.float32), (len(cube), *pixels.shape)
    wanted = pixels[pixels >= 0] // cube.shape[2]
    first, last = (int(wanted.min()), int(wanted.max())) if len(wanted) else (0, -1)

    def pick(part: np.ndarray) -> np.ndarray:
        values = np.full(shape, np.nan, dtype)
        line, column = np.divmod(pixels[pixels >= 0], part.shape[2])
        values[:, pixels >= 0] = part[:, line - first, column]
        return values

    part = cube[:, first : last + 1]
    if isinstance(cube, np.ndarray):
        return pick(part)
    import dask.array

    if not len(wanted):
        return dask.array.full(shape, np.nan, dtype=dtype, chunks=-1)
    return dask.array.from_delayed(dask.delayed(pick, pure=False)(part), shape, dtype)
