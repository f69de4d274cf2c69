"""Hydro-flattening: what the user gave, the water that follows from it, and putting it in a DEM."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
import xarray as xr
from affine import Affine
from scipy import ndimage

from lidarkit.core.crs import Units, crs_of
from lidarkit.core.history import name_of
from lidarkit.core.vector import burn, polygons_in, read_vectors
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.grid import Grid
from lidarkit.surface.breaklines import as_segments, burn_breaklines, check_heights, segments_near
from lidarkit.surface.shores import Scale, Shores
from lidarkit.surface.water_bodies import Body, Finder

# Metres from the water within which land without ground, as under leaning trees, gets a height.
_FRINGE = 15.0
# Metres by which a share of the returns may miss the water's level, or of the shore lie under it.
_MISFIT, _MISFIT_SHARE = 0.5, 0.2


@dataclass(frozen=True, eq=False)
class Hydro:
    """The arguments `water` and `breaklines`, in the coordinates of the points.

    `outlines` count cells, and are None if water is to be found. `inputs` are the tables as read.
    """

    flatten: bool = False
    outlines: list[shapely.Geometry] | None = None
    segments: np.ndarray = field(default_factory=lambda: np.zeros((0, 2, 3)))
    inputs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, water: Any, breaklines: Any, data: xr.Dataset, cell: float) -> "Hydro":
        """Read and check both, for a DEM with cells of `cell` in the unit of the `data`."""
        hydro = cls(isinstance(water, str) and water == "flatten")
        is_word = isinstance(water, str) and water.isalpha() and not os.path.lexists(water)
        if not hydro.flatten and (is_word or isinstance(water, bool)):
            raise LidarkitError(
                'water must be "flatten", to find the lakes and rivers, or their polygons: a '
                f"file, a GeoDataFrame or shapely polygons. It cannot be {water!r}."
            )
        if not hydro.flatten and water is not None:
            table = read_vectors(water, "water", wanted="Polygon")
            if len(table):
                placed = polygons_in(table, crs_of(data), name_of(table, "water")).geometry
                outlines = shapely.transform(placed.to_numpy(), lambda places: places / cell)
                hydro = cls(True, list(shapely.get_parts(outlines)), inputs={"water": table})
        if breaklines is not None:
            table = read_vectors(breaklines, "breaklines", wanted="LineString")
            if len(table):
                inputs = hydro.inputs | {"breaklines": table}
                hydro = replace(hydro, segments=as_segments(table, data), inputs=inputs)
        return hydro

    def check_breaklines(self, grid: Grid, above: np.ndarray) -> None:
        """Warn of lines that miss the DEM, or lie far `above` its ground, in metres."""
        if "breaklines" in self.inputs:
            name = name_of(self.inputs["breaklines"], "breaklines")
            if not len(segments_near(self.segments, grid)):
                warn(f"{name}: no line lies on the DEM, so none was used. Check their CRS.")
            check_heights(name, above)

    def find_water(
        self, shores: Shores, grid: Grid, scale: Scale
    ) -> tuple[list[Body], shapely.Geometry]:
        """The bodies of water on a grid, each with its level, and the land."""
        box = shapely.box(grid.west, grid.north - grid.rows, grid.west + grid.columns, grid.north)
        finder = Finder(shores, scale, box)
        if self.outlines is None:
            bodies = finder.found()
        else:
            name = name_of(self.inputs["water"], "water")
            parts = shapely.get_parts(shapely.intersection(self.outlines, box))
            tried = [(part, finder.body(part)) for part in parts if part.area > 0]
            if not tried:
                warn(f"{name}: no polygon lies on the DEM, so none was used. Check their CRS.")
            if unknown := [part for part, body in tried if body is None and part.area >= 1]:
                warn(
                    f"{name}: {len(unknown):,} of the polygons, as at {_place(unknown[0], grid)}, "
                    "have neither water returns in them nor ground at their edge, and were not "
                    "flattened. Draw them out to the shore."
                )
            bodies = finder.joined([body for _, body in tried if body], bridges=False)
        if doubtful := [body.shape for body in bodies if _fits_badly(body)]:
            warn(
                f"The level of {len(doubtful):,} of the {len(bodies):,} bodies of water is "
                f"doubtful, as at {_place(doubtful[0], grid)}: much of the shore lies over "
                f"{_MISFIT} m below it, or its returns are as far off. Tides, a weir or a wrong "
                "outline do that. Give water= a polygon for each level."
            )
        return bodies, finder.land


def margin_of(scale: Scale) -> int:
    """How many cells around it a cell's result depends on."""
    return 2 * _fringe(scale) + 1


def flattened(
    heights: np.ndarray,
    grid: Grid,
    bodies: list[Body],
    land: shapely.Geometry,
    segments: np.ndarray,
    scale: Scale,
    units: Units,
) -> np.ndarray:
    """Heights, in the points' own unit, with the water in them and no bank below it."""
    transform = Affine(1, 0, grid.west, 0, -1, grid.north)
    labels = burn([body.shape for body in bodies], transform, grid.shape)
    heights, wet = heights.astype(np.float32), labels > 0
    for label, (row, column) in ndimage.value_indices(labels, ignore_value=0).items():
        places = np.column_stack([grid.west + column + 0.5, grid.north - row - 0.5])
        heights[row, column] = bodies[label - 1].level.at(places) / units.vertical
    if wet.any():
        reach = _fringe(scale)
        gaps = np.isnan(heights) & ndimage.maximum_filter(wet, 2 * reach + 1)
        if gaps.any():
            _fill(heights, gaps & (burn([land], transform, grid.shape) > 0), reach)
        beside = ndimage.maximum_filter(np.where(wet, heights, -np.inf), 3)
        heights = np.where(wet, heights, np.maximum(heights, beside))
    burn_breaklines(heights, segments_near(segments, grid), grid)
    return heights


def _fringe(scale: Scale) -> int:
    return max(round(_FRINGE / scale.cell), 2)


def _fill(heights: np.ndarray, gaps: np.ndarray, reach: int) -> None:
    """Fill gaps from the first height in each of eight directions, by inverse distance."""
    row, column = np.nonzero(gaps)
    known = np.pad(heights, 2 * reach, constant_values=np.nan)
    total, weight = np.zeros((2, len(row)))
    for down, across in set(np.ndindex(3, 3)) - {(1, 1)}:
        left = np.arange(len(row))
        for step in range(1, 2 * reach + 1):
            offsets = 2 * reach + step * (down - 1), 2 * reach + step * (across - 1)
            found = known[row[left] + offsets[0], column[left] + offsets[1]]
            hit, share = np.isfinite(found), 1 / (step * np.hypot(down - 1, across - 1))
            total[left[hit]] += share * found[hit]
            weight[left[hit]] += share
            left = left[~hit]
    heights[row, column] = total / np.where(weight, weight, np.nan)


def _fits_badly(body: Body) -> bool:
    off = np.abs(body.returns[:, 2] - body.level.at(body.returns)) > _MISFIT
    under = body.shore[:, 2] < body.level.at(body.shore) - _MISFIT
    return any(np.count_nonzero(bad) > max(_MISFIT_SHARE * len(bad), 10) for bad in (off, under))


def _place(shape: shapely.Geometry, grid: Grid) -> str:
    point = shape.representative_point()
    return f"({point.x * grid.cell:.0f}, {point.y * grid.cell:.0f})"
