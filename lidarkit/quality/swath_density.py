"""Density and spatial distribution swath by swath, after the USGS Lidar Base Specification."""

import math

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from lidarkit.core.raster import transform_of
from lidarkit.core.vector import burn, cells_under
from lidarkit.quality.coverage import Coverage
from lidarkit.quality.requirements import ROUNDING, Finding
from lidarkit.quality.voids import filled_in

#: A swath's cells are counted by whole metres from its edge, up to this many.
DEEPEST = 20
_EDGE = 0.025  # of a swath's width on either side, which leaves the central 95%
_LEAST_CELLS = 100
_ON_THE_RIM = 0.25  # of a thin area's outline


def central_parts(
    strips: geopandas.GeoDataFrame, counts: dict[int, np.ndarray], cell: float, unit: float
) -> pd.DataFrame:
    """The `density` and `distribution` in the middle of each strip.

    Its `counts` are the cells `cell` metres wide, those with a pulse, and the pulses, by depth.
    """
    rows = []
    for strip, shape in zip(strips["strip"], strips.geometry, strict=True):
        corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
        if len(corners) < 4:
            continue
        width = np.hypot(*np.diff(corners[:3], axis=0).T).min() * unit
        cells, filled, pulses = counts[strip][:, min(round(_EDGE * width), DEEPEST) :].sum(1)
        if cells >= _LEAST_CELLS:
            rows.append((strip, pulses / (cells * cell**2), filled / cells, shape))
    return pd.DataFrame(rows, columns=["strip", "density", "distribution", "geometry"])


def least_density(
    swaths: pd.DataFrame, coverage: Coverage, limit: float, boundary: shapely.Geometry | None
) -> Finding:
    """The least sum of the densities of the swaths over a place, on the cells of a map.

    So a survey may be designed for multiple coverage, but must then have it everywhere.
    """
    if not len(swaths):
        return Finding(math.nan, "No swath is large enough to measure.")
    like = coverage.pulses
    total = np.zeros(like.shape, np.float32)
    for density, shape in zip(swaths["density"], swaths["geometry"], strict=True):
        window, inside = cells_under(filled_in(shape), like)
        total[window] += density * inside
    surveyed = (total > 0) & (burn(coverage.voids.geometry, transform_of(like), like.shape) == 0)
    # Slivers between footprints are no thin areas, and the voids are a clause of their own.
    judged = ndimage.binary_erosion(surveyed, np.ones((3, 3)))
    total = ndimage.grey_closing(total, 3)
    if boundary is not None:
        window, inside = cells_under(boundary, like)
        ordered = np.zeros_like(judged)
        ordered[window] = inside
        judged &= ordered
    if not judged.any():
        return Finding(math.nan, "No swath is large enough to measure.")
    thin = judged & (total < limit - ROUNDING)
    is_open = False
    if boundary is None and 0 < thin.sum() < judged.sum() / 2:
        # The outer swaths of a double coverage reach beyond the ordered area, and are alone there.
        labels, count = ndimage.label(thin)
        edge = thin & ~ndimage.binary_erosion(thin)
        outer = edge & ~ndimage.binary_erosion(ndimage.binary_fill_holes(judged))
        share = np.bincount(labels[outer], minlength=count + 1) / np.bincount(labels[edge]).clip(1)
        is_open = bool((share[1:] >= _ON_THE_RIM).all())
    row, column = np.unravel_index(np.where(judged, total, np.inf).argmin(), total.shape)
    note = f"The swaths alone have {swaths['density'].min():.2f} to {swaths['density'].max():.2f}."
    if thin.any():
        place = f"{float(like['x'][column]):.0f}, {float(like['y'][row]):.0f}"
        note += f" {thin.sum() / judged.sum():.1%} of the area is too thin, as at {place}."
    if is_open:
        note += " That is only its rim: give the boundary, to tell whether it was ordered."
    return Finding(float(total[row, column]), note, True if is_open else None, is_open)
