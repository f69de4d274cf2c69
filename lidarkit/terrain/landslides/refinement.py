"""Mending a mask by what thresholds on single cells cannot know: that slides run downhill."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import ndimage

from lidarkit.core.raster import single_band
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError, require_between
from lidarkit.terrain.cells import as_mask
from lidarkit.terrain.landslides.detection import landslide_map, spacing_of, without_specks
from lidarkit.terrain.landslides.layers import layers_of

# The fall line is that of the hillside, not of a slide's own hummocks: metres of smoothing.
_HILLSIDE = 6.0
# Bare ground that is flatter than this is a river's bed. It is lau2010's least slope of a slide.
_CHANNEL = 8.0


def refine(
    mask: xr.DataArray,
    layers: xr.Dataset,
    *,
    min_length: float = 20.0,
    runout: float = 80.0,
    min_elongation: float = 1.2,
    exclude: object = None,
) -> xr.DataArray:
    """Drop what lies across the slope, and add deposits and rims.

    Parameters
    ----------
    mask : xarray.DataArray
        What `detect` found, after `clean`: any speck would grow too.
    min_length : float
        Cells are dropped where the mask measures fewer metres than this along the fall line, as
        roads and river banks do, even where they touch a slide.
    runout : float
        How many metres a slide is followed downhill over bare ground, which a deposit is too flat
        to pass for. It also gains a rim of one bare cell, which the trees beside it make too rough.
    min_elongation : float
        Patches are dropped whose length down the slope, over their width, is less. That removes
        many fields, but also broad slumps and slides that have merged: 0 keeps them all.
    exclude : boolean raster or polygons, optional
        Where nothing may be added, as for `detect`.
    """
    require_between(0, 2000, "metres", min_length=min_length, runout=runout)
    require_between(0, 100, "", min_elongation=min_elongation)
    rasters = layers_of(layers, "refine")
    if "elevation" not in layers:
        raise LidarkitError("refine needs the elevation that make_layers puts among the layers.")
    like = next(iter(rasters.values()))
    values, spacing = cells_in(as_mask(mask, "refine")[0], like, "mask"), spacing_of(like)
    if not values.any():
        return landslide_map(like, values, mask)
    heights = single_band(layers["elevation"], "refine").values
    (downhill, hillside), step = _downhill(heights, spacing), spacing.min()
    stride = downhill * (step / spacing)[:, None, None]

    bare = values | _bare(rasters, values)
    if exclude is not None:
        bare &= ~cells_in(exclude, like, "exclude")
    starts, length = np.argwhere(values), np.full(values.sum(), step)
    for sense in (1, -1):
        for alive, _ in _walk(starts, sense * stride, bare, int(min_length / step)):
            length[alive] += step
    starts = starts[length >= min_length]
    kept = np.zeros_like(values)
    kept[*starts.T] = True
    kept &= _elongation(kept, downhill, spacing) >= min_elongation
    if runout:
        path = bare & (hillside > _CHANNEL)
        for _, cells in _walk(np.argwhere(kept), stride, path, int(runout / step)):
            kept[*cells.T] = True
        kept |= ndimage.binary_dilation(kept) & bare
        kept |= ndimage.binary_fill_holes(kept) & bare
    # Dropping cells leaves crumbs, smaller than anything that `clean` let through.
    sizes = np.bincount(ndimage.label(values)[0][values])[1:]
    smallest = min(sizes.min(), min_length**2 / spacing.prod())
    return landslide_map(like, without_specks(kept, smallest), mask)


def _downhill(heights: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors down the hillside, as (south, east), and its slope in degrees."""
    fall = np.nan_to_num(-np.array(np.gradient(heights, *spacing), np.float32))
    fall = ndimage.gaussian_filter(fall, (0, *(_HILLSIDE / spacing)))
    return fall / np.maximum(rise := np.hypot(*fall), 1e-9), np.degrees(np.arctan(rise))


def _bare(layers: dict[str, xr.DataArray], mask: np.ndarray) -> np.ndarray:
    """Cells more like the mask than like its surroundings, in vegetation or else in height."""
    layer = layers.get("vegetation", layers.get("height"))
    if layer is None:
        return mask
    known = np.isfinite(layer.values)
    around = ndimage.maximum_filter(mask, 11) & ~mask & known
    if not (around.any() and (mask & known).any()):
        return mask
    return layer.values < np.mean([np.median(layer.values[c]) for c in (mask & known, around)])


def _walk(
    starts: np.ndarray, stride: np.ndarray, allowed: np.ndarray, steps: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """After each step, which walkers are still on allowed cells, and those cells."""
    alive, places, cells = np.arange(len(starts)), starts.astype(np.float32), starts
    for _ in range(steps):
        places = places + stride[:, *cells.T].T
        cells = places.round().astype(int)
        on = ((cells >= 0) & (cells < allowed.shape)).all(axis=1)
        on[on] = allowed[*cells[on].T]
        alive, places, cells = alive[on], places[on], cells[on]
        yield alive, cells


def _elongation(mask: np.ndarray, downhill: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """For each cell, the spread of its patch down the slope over that across it."""
    patches = ndimage.label(mask)[0]
    member, (south, east) = patches[mask], np.argwhere(mask).T * spacing[:, None]
    size = np.maximum(np.bincount(member, minlength=1), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.bincount(member, values, minlength=1) / size)[member]

    heading = np.arctan2(mean(downhill[0][mask]), mean(downhill[1][mask]))
    turned = (east - mean(east) + 1j * (south - mean(south))) * np.exp(-1j * heading)
    own = spacing.prod() / 12  # The spread of one cell.
    ratio = np.zeros(mask.shape, np.float32)
    ratio[mask] = np.sqrt((mean(turned.real**2) + own) / (mean(turned.imag**2) + own))
    return ratio
