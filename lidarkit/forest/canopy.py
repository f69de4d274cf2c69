"""The canopy height model, and the tops of its trees."""

import geopandas
import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.morphology import reconstruction

from lidarkit.core.cloud import coordinates, measurements, valid_points
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import name_of
from lidarkit.core.raster import raster_like, raster_on, single_band, transform_of
from lidarkit.core.vector import table_like
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.geometry.extent import mean_spacing
from lidarkit.geometry.grid import Grid, empty_areas
from lidarkit.geometry.tin import Tin
from lidarkit.surface import height_above_ground

_LAYER = 2.0  # m
_TALLEST = 125.0  # m; no tree is taller.
_VOID = 10.0  # m


def heights_of(cloud: xr.Dataset) -> np.ndarray:
    """Metres above the ground: the cloud's own `height`, or else from its ground class."""
    return (cloud["height"] if "height" in cloud else height_above_ground(cloud)).values


def make_chm(cloud: xr.Dataset, cell: float = 0.5, *, max_pit: float | None = None) -> xr.DataArray:
    """A canopy height model without pits, in metres.

    A pit is a cell where the pulses slipped deep into a crown. The canopy is therefore
    triangulated in layers, each from the points above its floor and only across narrow holes, and
    every cell takes the highest layer.

    Parameters
    ----------
    cloud : xarray.Dataset
        A cloud with its ground classified, or with the `height` of `normalize_heights`.
    cell : float
        The cell size in metres.
    max_pit : float, optional
        The width in metres of the widest hole to close. By default it is three pulse spacings,
        and at least 1 m and two cells.
    """
    require_positive("metres", cell=cell)
    x, y, _ = coordinates(cloud, "make_chm")
    unit, height = metric_units(cloud, "make_chm").horizontal, heights_of(cloud)
    valid = valid_points(cloud) & (height < _TALLEST)
    if not valid.any():
        raise LidarkitError(f"{name_of(cloud)} has no points that are not noise or withheld.")
    x, y, height = x[valid], y[valid], height[valid].clip(0).astype(float)
    pulses = measurements(cloud)[valid]
    if (
        "return_number" in cloud
        and (first := pulses & (cloud["return_number"].values[valid] <= 1)).any()
    ):
        pulses = first
    spacing = unit * mean_spacing(x, y, pulses if pulses.any() else None)
    max_pit = max(3 * spacing, 2 * cell, 1.0) if max_pit is None else max_pit
    require_between(0, 20, "metres", max_pit=max_pit)

    grid = Grid.around(x, y, cell / unit)
    highest = grid.lowest(grid.locate(x, y), -height, np.ones(len(x), bool))
    tops = np.where(highest >= 0, height[highest], np.nan)
    chm = tops.copy()
    for floor in np.arange(0, height.max() + 1e-6, _LAYER):
        above = tops >= floor
        width = max_pit if floor else max(_VOID, 6 * spacing)
        holes = ~above & ~empty_areas(above, width / 2 / cell, open_border=True)
        if not floor:  # Cells on the rim that merely fall between the points are no void.
            holes |= ~above & (ndimage.distance_transform_edt(~above) <= 1.5 * spacing / cell)
        if holes.any():
            rim = highest[above & ndimage.maximum_filter(holes, 5)]
            tin = Tin(x[rim], y[rim], height[rim], sliver=5 / unit)
            across = (tin.interpolate if floor else tin.height_at)(*grid.centres(holes))
            chm[holes] = np.fmax(chm[holes], across.clip(tin.z.min(), tin.z.max()))
    like = raster_on(grid, chm.astype(np.float32), crs_of(cloud))
    return raster_like(like, like.values, "chm", cloud, label="Canopy height", units="m")


def metric_chm(chm: xr.DataArray, step: str) -> tuple[xr.DataArray, float]:
    """A height model in metres, and the side of its cells in metres."""
    chm = single_band(chm, step)
    units, transform = metric_units(chm, step), transform_of(chm)
    if chm.isnull().all():
        raise LidarkitError(f"{name_of(chm, 'The height model')} has no values.")
    chm = chm.copy(data=chm.values * units.vertical).assign_attrs(units="m")
    if float(chm.median()) > _TALLEST:
        raise LidarkitError(
            f"{name_of(chm, 'The raster')} holds heights above the sea, and {step} needs heights "
            "above the ground, as lk.forest.make_chm gives."
        )
    return chm, float(np.sqrt(abs(transform.a * transform.e)) * units.horizontal)


def find_tree_tops(
    chm: xr.DataArray,
    *,
    min_height: float = 2.0,
    window: float = 2.5,
    widening: float = 0.1,
    smoothing: float = 0.4,
    prominence: float = 0.3,
) -> geopandas.GeoDataFrame:
    """The cells that are the highest within a circle, which grows with the tree.

    Parameters
    ----------
    min_height : float
        The height of the lowest tree, in metres.
    window, widening : float
        The circle is `window + widening × height` metres across: about a crown's width.
    smoothing : float
        The standard deviation of a blur that merges the twigs of one top, in metres.
    prominence : float
        How far the blurred canopy must dip between a top and any higher one, in metres.

    Returns
    -------
    geopandas.GeoDataFrame
        `x`, `y` and the `height` in metres of each top, the tallest first.
    """
    require_positive("metres", window=window)
    require_between(
        0, np.inf, "metres", min_height=min_height, smoothing=smoothing, prominence=prominence
    )
    require_between(0, 2, "", widening=widening)
    chm, cell = metric_chm(chm, "find_tree_tops")
    heights = np.nan_to_num(chm.values.astype(float))
    smooth = ndimage.gaussian_filter(heights, smoothing / cell, mode="nearest")
    tall = ndimage.maximum_filter(heights, 3)
    is_peak = smooth == ndimage.maximum_filter(smooth, 3)
    is_peak &= reconstruction(smooth - prominence, smooth) <= smooth - prominence
    row, column = np.nonzero(is_peak & (tall >= min_height) & (tall > 0) & chm.notnull().values)
    order = np.argsort(-smooth[row, column], kind="stable")
    row, column = row[order], column[order]
    places, height = np.column_stack([row, column]) * cell, tall[row, column]
    rivals = cKDTree(places).query_ball_point(places, (window + widening * height) / 2)
    tops = np.array([i for i, near in enumerate(rivals) if min(near) == i], int)
    tops = tops[np.argsort(-height[tops], kind="stable")]
    x, y = chm["x"].values[column[tops]], chm["y"].values[row[tops]]
    return table_like(chm, {"x": x, "y": y, "height": height[tops]}, geopandas.points_from_xy(x, y))
