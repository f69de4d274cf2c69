"""Orthophotos: frames redrawn on a map grid, with relief and tilt taken out."""

import cv2
import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import name_of
from lidarkit.core.raster import box_of, raster_like, raster_on, transform_of
from lidarkit.core.regrid import sample
from lidarkit.core.sightlines import first_hits, without_voids
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.geometry.grid import Grid
from lidarkit.stereo.frame import Frame, Frames, listed
from lidarkit.stereo.photos import resampled
from lidarkit.stereo.surface import grid_for, round_size

_NOTCH = 8  # Cells. A gap in the surface's outline of up to twice this counts as enclosed.
_BLOCK = 500_000  # Cells that are worked on at a time.


def make_orthophoto(
    frames: Frames, surface: xr.DataArray, *, cell: float | None = None, occlusion: bool = True
) -> xr.DataArray:
    """Drape one or more frames over a surface, as far as both reach.

    Each cell takes its colour mostly from the frame in whose middle it lies, so seams blend.

    Parameters
    ----------
    frames : Frame, or dict or list of them
    surface : xarray.DataArray
        A DSM puts roofs and crowns in place too; on a DEM they lean. Enclosed voids are spanned.
    cell : float, optional
        In metres. By default, about a pixel.
    occlusion : bool
        Take no colour from a frame in which the surface hides the cell.

    Returns
    -------
    xarray.DataArray
        On (band, y, x), or (y, x) for grey images, in the images' own levels. NaN where unseen.
    """
    block = listed(frames, "make_orthophoto")
    surface = block[0]._in_own_system(surface, "make_orthophoto")
    ground = without_voids(surface, "make_orthophoto")
    across = (
        metric_units(ground, "make_orthophoto").horizontal
        if crs_of(ground)
        else block[0]._metres[0]
    )
    known = surface.notnull().values
    known = ndimage.binary_closing(np.pad(known, _NOTCH), np.ones((3, 3)), _NOTCH)
    within = ground.where(ndimage.binary_fill_holes(known)[_NOTCH:-_NOTCH, _NOTCH:-_NOTCH])
    levels = float(ground.min()), float(ground.max())
    boxes = {frame: _box(frame, levels, box_of(ground)) for frame in block}
    boxes = {frame: box for frame, box in boxes.items() if np.isfinite(box).all()}
    missed = LidarkitError(
        f"No frame shows any of {name_of(surface, 'the surface')}. Check that both are in the same "
        "coordinate system, and that the surface lies below the camera."
    )
    if not boxes:
        raise missed
    middle = float(ground.median())
    pixels = [abs(f.position[2] - middle) / f.camera.focal_pixels for f in boxes]
    pixel = float(np.median(pixels)) * (block[0]._metres[2] if block[0].crs else across)
    cell = round_size(pixel) if cell is None else cell
    require_positive("metres", cell=cell)
    corners = np.array(list(boxes.values()))
    grid = grid_for((*corners[:, :2].min(0), *corners[:, 2:].max(0)), cell / across)

    bands = max(len(frame._photo.pixels) for frame in boxes)
    total, weight = np.zeros((bands, *grid.shape), np.float32), np.zeros(grid.shape, np.float32)
    for frame, box in boxes.items():
        image = frame._photo.pixels.astype(np.float32)
        if cell > 1.5 * pixel:  # Without this, a coarse grid would pick single pixels.
            image = np.array([cv2.blur(band, (int(cell / pixel) | 1,) * 2) for band in image])
        darkest, brightest = np.nanmin(image), np.nanmax(image)
        for window in _windows(grid, box):
            x, y = np.meshgrid(grid.x[window[1]], grid.y[window[0]])
            places = np.array([x, y, sample(within, x, y)])
            at = frame.project(*places)
            share = frame.camera.margin(*at).clip(0) / (min(frame.camera.size) / 2)
            if occlusion:
                share[share > 0] *= _visible(frame, ground, places[:, share > 0])
            share = np.where(share > 0, share**4 + 1e-12, 0)
            colours = np.array([resampled(band, *at) for band in image]).clip(darkest, brightest)
            share[np.isnan(colours).any(axis=0)] = 0
            total[:, *window] += share * np.nan_to_num(colours)
            weight[window] += share
    if not weight.any():
        raise missed
    total /= np.where(weight > 0, weight, np.nan)
    photo = raster_on(grid, total if bands > 1 else total[0], block[0].crs or crs_of(ground))
    return raster_like(photo, photo.data, "orthophoto", *block, surface, cmap="gray", units="")


def _box(frame: Frame, levels: tuple[float, float], within: tuple[float, ...]) -> np.ndarray:
    """Bounds of what a frame may show of a surface; NaN if nothing."""
    outlines = [shapely.Point(frame.position[:2])] * (levels[0] < frame.position[2] <= levels[1])
    reach = shapely.GeometryCollection(outlines + [frame.footprint(level) for level in levels])
    return shapely.bounds(reach.convex_hull.intersection(shapely.box(*within)))


def _windows(grid: Grid, box: np.ndarray) -> list[tuple[slice, slice]]:
    """Squares of the grid that cover a box."""
    (top, bottom), (left, right) = np.divmod(grid.locate(box[[0, 2]], box[[3, 1]]), grid.columns)
    side = int(_BLOCK**0.5)
    return [
        np.s_[i : min(i + side, bottom + 1), j : min(j + side, right + 1)]
        for i in range(top, bottom + 1, side)
        for j in range(left, right + 1, side)
    ]


def _visible(frame: Frame, ground: xr.DataArray, places: np.ndarray) -> np.ndarray:
    """Whether the ray to each place first meets the surface within a cell of it."""
    origin = np.c_[list(frame.position)]
    hits = first_hits(ground, origin, places - origin)
    return ~(np.hypot(*(hits - places)[:2]) > transform_of(ground).a)
