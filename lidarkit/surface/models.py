"""The terrain model (DEM) and the surface model (DSM) of a cloud."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree

from lidarkit.core.cloud import (
    WATER,
    classes_of,
    coordinates,
    flagged,
    ground_points,
    ground_set_aside,
    in_classes,
    measurements,
    valid_points,
    warn_of_counts,
)
from lidarkit.core.crs import Units, crs_of, metric_units, require_same_crs, unit_name
from lidarkit.core.datums import move
from lidarkit.core.history import name_of
from lidarkit.core.raster import raster_like, raster_on, single_band
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.geometry.extent import find_strays, mean_spacing
from lidarkit.geometry.grid import Grid, empty_areas
from lidarkit.geometry.tin import Tin
from lidarkit.surface.breaklines import burn_breaklines, segments_near, with_breaklines
from lidarkit.surface.hydro import Hydro, flattened
from lidarkit.surface.interpolation import Interpolation, checked_interpolation
from lidarkit.surface.shores import Scale, Shores, find_shores, join_shores

_TOLERATED_CELLS = 4_000_000
# The defaults of `max_void` and `max_span`, in metres.
_MAX_VOID, _MAX_SPAN = 10.0, 50.0


def make_dem(
    cloud: xr.Dataset,
    cell: float = 1.0,
    method: Interpolation | None = None,
    *,
    max_void: float = _MAX_VOID,
    max_span: float = _MAX_SPAN,
    classes: int | Sequence[int] | None = None,
    water: Any = None,
    breaklines: Any = None,
) -> xr.DataArray:
    """Interpolate the ground points (classes 2 and 8) at the centres of a grid.

    Parameters
    ----------
    cloud : xarray.Dataset
        A classified cloud.
    cell : float
        The cell size in metres. Cell edges lie on its multiples.
    method : optional
        `lk.surface.TIN()`, the default; `InverseDistance()`; or `LinearPrediction()`.
    max_void : float
        The width in metres from which water, or an area without any return, stays empty. In a
        sparse cloud it is at least six point spacings.
    max_span : float
        The width in metres from which an area with returns but no ground, such as a very large
        roof, stays empty. `lk.surface.distance_to_ground` maps the smaller ones.
    classes : int or list of int, optional
        The classes to interpolate instead, such as (2, 9) with water, or (2, 66) with IGN's
        virtual points under bridges. Withheld points are never used.
    water : "flatten" or polygons, optional
        Make lakes level, and rivers level from bank to bank and falling along their course, with
        no bank below them. "flatten" finds the water from class 9, and from voids that lie as
        water does. Polygons (a file, a GeoDataFrame or shapes, in any CRS) say where it is.
    breaklines : 3D lines, optional
        Lines that the surface passes through, given in the same ways. A cell whose centre is
        within half a cell of one takes its height.

    Returns
    -------
    xarray.DataArray
        Heights in the cloud's own unit, and NaN in the empty cells.

    Examples
    --------
    >>> import lidarkit as lk
    >>> cloud = lk.simulate.scan(lk.simulate.landscape(size=100))
    >>> lk.make_dem(cloud, cell=2.0).shape
    (50, 50)
    """
    method = checked_interpolation(method)
    require_positive("metres", cell=cell, max_void=max_void, max_span=max_span)
    coordinates(cloud, "make_dem")
    units = metric_units(cloud, "make_dem")
    hydro = Hydro.of(water, breaklines, cloud, cell / units.horizontal)
    dem, above = interpolate_dem(cloud, cell, units, hydro, method, max_void, max_span, classes)
    grid = _grid_of(dem, cell / units.horizontal)
    hydro.check_breaklines(grid, above)
    if not hydro.flatten:
        return dem
    shores, scale = shores_of(cloud, cell, units, hydro, max_void)
    bodies, land = hydro.find_water(join_shores([shores]), grid, scale)
    heights = flattened(dem.values, grid, bodies, land, hydro.segments, scale, units)
    return dem.copy(data=heights)


def interpolate_dem(
    cloud: xr.Dataset,
    cell: float,
    units: Units,
    hydro: Hydro,
    method: Interpolation,
    max_void: float = _MAX_VOID,
    max_span: float = _MAX_SPAN,
    classes: int | Sequence[int] | None = None,
) -> tuple[xr.DataArray, np.ndarray]:
    """A DEM before its water is put in, and the metres by which breaklines miss the ground."""
    x, y, z = (np.asarray(cloud[name].values, float) for name in "xyz")
    ground = _interpolated_points(cloud, classes)
    valid = valid_points(cloud) | ground
    grid, spacing = _grid(cloud, valid, cell / units.horizontal)
    cells = grid.locate(x, y)

    has_land = grid.occupied(cells, ground | (measurements(cloud) & (classes_of(cloud) != WATER)))
    empty = _voids(has_land, max_void / cell, spacing / grid.cell)
    span = max(max_span / cell, 6 * spacing / grid.cell)
    empty |= empty_areas(grid.occupied(cells, ground), span / 2, open_border=False)
    del cells, valid

    ground = np.flatnonzero(ground)
    points = x[ground], y[ground], z[ground]
    segments, above = segments_near(hydro.segments, grid), np.zeros(0)
    if len(segments):
        points, above = with_breaklines(points, segments, grid, spacing)
    at_x, at_y = grid.centres(~empty)
    for values, unit in zip(
        points, (units.horizontal, units.horizontal, units.vertical), strict=True
    ):
        values *= unit
    heights = np.full(grid.shape, np.nan)
    heights[~empty] = method._heights(points, at_x * units.horizontal, at_y * units.horizontal)
    heights /= units.vertical
    if len(segments):
        burn_breaklines(heights, segments, grid)
    dem = _model(cloud, grid, heights, units, "dem", "Height", *hydro.inputs.values())
    return dem, above * units.vertical


def shores_of(
    cloud: xr.Dataset,
    cell: float,
    units: Units,
    hydro: Hydro,
    max_void: float = _MAX_VOID,
    owns: Any = None,
) -> tuple[Shores, Scale]:
    """What a cloud says of its water, in the cells whose centres `owns(x, y)` accepts."""
    grid, spacing = _grid(cloud, valid_points(cloud), cell / units.horizontal)
    scale = Scale(cell, spacing * units.horizontal, max_void)
    own = owns and owns(grid.x[None], grid.y[:, None])
    return find_shores(cloud, grid, units, scale, hydro.outlines, own), scale


def make_dsm(cloud: xr.Dataset, cell: float = 1.0, *, max_void: float = _MAX_VOID) -> xr.DataArray:
    """The highest return in each cell, on the same grid as `make_dem`.

    Noise and withheld points are left out. Cells without a return are interpolated, except in
    voids wider than `max_void` metres.
    """
    require_positive("metres", cell=cell, max_void=max_void)
    x, y, z = coordinates(cloud, "make_dsm")
    units = metric_units(cloud, "make_dsm")
    valid = valid_points(cloud)
    if not valid.any():
        raise LidarkitError(f"{name_of(cloud)} has no points that are not noise or withheld.")
    grid, spacing = _grid(cloud, valid, cell / units.horizontal)
    highest = grid.lowest(grid.locate(x, y), -z, valid)
    occupied = highest >= 0
    heights = np.where(occupied, z[highest], np.nan)
    gaps = ~occupied & ~_voids(occupied, max_void / cell, spacing / grid.cell)
    if gaps.any():
        around = highest[occupied & ndimage.maximum_filter(~occupied, 5)]
        tin = Tin(x[around], y[around], z[around], sliver=5 / units.horizontal)
        heights[gaps] = np.clip(tin.height_at(*grid.centres(gaps)), tin.z.min(), tin.z.max())
    return _model(cloud, grid, heights, units, "dsm", "Surface height")


def distance_to_ground(cloud: xr.Dataset, dem: xr.DataArray) -> xr.DataArray:
    """Metres from each cell of a DEM to the nearest ground point: where it is only interpolated."""
    x, y, _ = coordinates(cloud, "distance_to_ground")
    dem = single_band(dem, "distance_to_ground")
    if not (crs_of(cloud) and crs_of(dem)):
        require_same_crs(cloud, dem)
    ground = ground_points(cloud, "distance_to_ground")
    tree = cKDTree(np.column_stack([x[ground], y[ground]]), balanced_tree=False)
    distance, _ = tree.query(
        np.stack(move(*np.meshgrid(dem["x"], dem["y"]), crs_of(dem), crs_of(cloud)), axis=-1)
    )
    distance *= metric_units(cloud, "distance_to_ground").horizontal
    distance = np.where(dem.notnull(), distance, np.nan).astype(np.float32)
    return raster_like(dem, distance, "distance_to_ground", cloud, cmap="magma_r", units="m")


def _interpolated_points(cloud: xr.Dataset, classes: int | Sequence[int] | None) -> np.ndarray:
    """Mask of the points that a DEM passes through."""
    if classes is None:
        ground = ground_points(cloud, "make_dem")
        lost, known = ground_set_aside(cloud, ground)
        if "chunk" not in cloud.attrs:
            warn_of_counts(name_of(cloud), {"withheld": lost}, len(ground), (lost, known))
        return ground
    codes = np.ravel(sorted(classes) if isinstance(classes, set) else classes)
    if codes.dtype.kind not in "iu" or not len(codes) or codes.min() < 0 or codes.max() > 255:
        raise LidarkitError(
            f"classes must be whole numbers from 0 to 255, as in classes=[2, 9], not {classes!r}."
        )
    chosen = in_classes(cloud, codes) & ~flagged(cloud, "withheld")
    if (count := np.count_nonzero(chosen)) < 3:
        raise LidarkitError(
            f"{name_of(cloud)} has {count} points of the classes {codes.tolist()} that are not "
            f"withheld, and make_dem needs 3. Its classes are "
            f"{np.unique(classes_of(cloud)).tolist()}."
        )
    return chosen


def _grid(cloud: xr.Dataset, valid: np.ndarray, cell: float) -> tuple[Grid, float]:
    """The grid around the valid points, and their spacing."""
    x, y = (np.asarray(cloud[name].values, float) for name in "xy")
    low = [values.min(where=valid, initial=np.inf) for values in (x, y)]
    high = [values.max(where=valid, initial=-np.inf) for values in (x, y)]
    if (high[0] - low[0]) * (high[1] - low[1]) > _TOLERATED_CELLS * cell**2:
        strays = find_strays(x, y)
        if len(strays := strays[valid[strays]]):
            raise LidarkitError(
                f"{name_of(cloud)} has {len(strays)} far outliers, as at ({x[strays[0]]:.2f}, "
                f"{y[strays[0]]:.2f}), that would make a huge grid. Set them aside with "
                "lk.ground.classify_noise(cloud), or read the file with bounds=."
            )
    step = len(x) // 50_000 + 1
    sample = np.flatnonzero(valid[::step]) * step
    spacing = mean_spacing(x[sample], y[sample]) / np.sqrt(step)
    if "filter_frame" in cloud.attrs:  # A chunk draws its voids as the whole survey would.
        spacing = cloud.attrs["filter_frame"][2] / metric_units(cloud, "gridding").horizontal
    return Grid.covering(low[0], low[1], high[0], high[1], cell), spacing


def _grid_of(model: xr.DataArray, cell: float) -> Grid:
    """The grid of a DEM whose cells are `cell` wide in its own unit."""
    west, north = float(model["x"][0]) / cell - 0.5, float(model["y"][0]) / cell + 0.5
    return Grid(round(west), round(north), model.sizes["y"], model.sizes["x"], cell)


def _voids(occupied: np.ndarray, width: float, spacing: float) -> np.ndarray:
    """Cells in an empty area of at least `width`; both arguments count cells."""
    voids = empty_areas(occupied, max(width / 2, 3 * spacing), open_border=True)
    if voids.any() and 1.5 * spacing >= 1:
        # Cells finer than the points would otherwise fray every shore and edge.
        voids &= ndimage.distance_transform_edt(~occupied) > 1.5 * spacing
    return voids


def _model(
    cloud: xr.Dataset,
    grid: Grid,
    heights: np.ndarray,
    units: Units,
    name: str,
    label: str,
    *inputs: Any,
) -> xr.DataArray:
    like = raster_on(grid, heights.astype(np.float32), crs_of(cloud))
    unit = unit_name(units.vertical)
    return raster_like(like, like.values, name, cloud, *inputs, label=label, cmap=None, units=unit)
