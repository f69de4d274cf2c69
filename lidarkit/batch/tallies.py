"""What one chunk adds to a survey's coverage. Only its own points and cells are counted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.batch.chunks import Chunk
from lidarkit.batch.repeats import count_repeats, first_occurrences
from lidarkit.batch.strips import StripRule
from lidarkit.batch.workspace import Workspace
from lidarkit.core import cloud as clouds
from lidarkit.core.crs import crs_units
from lidarkit.core.vector import holds
from lidarkit.geometry.extent import covered_area
from lidarkit.geometry.grid import Grid
from lidarkit.quality import voids
from lidarkit.quality.swath_density import DEEPEST

_FOOTPRINT_WIDTH = 6  # A strip's footprint is closed over holes under this many spacings.
_PLANTS = (clouds.LOW_VEGETATION, clouds.MEDIUM_VEGETATION, clouds.HIGH_VEGETATION)


@dataclass(frozen=True)
class Plan:
    """How to count. Lengths are in the survey's unit, and shapes are well-known binary."""

    rule: StripRule
    spacing: float
    void_cell: float
    void_cells: int
    map_cell: float
    sheets: tuple[tuple[str, bytes], ...]
    region: bytes | None


class Points:
    """A loaded chunk without its repeated points, and the masks that all measurements share."""

    def __init__(self, work: Workspace, chunk: Chunk, plan: Plan) -> None:
        cloud, ends = chunk.load(work)
        cloud["point_source_id"] = "point", plan.rule.numbers(chunk, cloud, ends)
        x, y, z = (cloud[name].values for name in "xyz")
        first = first_occurrences(x, y, z, cloud["point_source_id"].values.astype(float))
        self.repeats = np.count_nonzero(chunk.owns(x[~first], y[~first]))
        self.duplicates = _duplicates(cloud, chunk.owns(x, y))
        self.cloud: xr.Dataset = cloud if first.all() else cloud.isel(point=first)
        self.chunk, self.plan, self.units = chunk, plan, crs_units(chunk.crs)
        self.x, self.y, self.z = (self.cloud[name].values for name in "xyz")
        self.classes, self.strip = (
            clouds.classes_of(self.cloud),
            self.cloud["point_source_id"].values,
        )
        self.own = chunk.owns(self.x, self.y)
        self.valid = clouds.measurements(self.cloud)
        self.virtual = clouds.virtual_points(self.cloud)
        self.own_strips = np.flatnonzero(np.bincount(self.strip[self.own & ~self.virtual]))
        self.pulse = self.valid & (self.cloud["return_number"].values <= 1)
        self.ground = self.valid & clouds.is_ground(self.cloud)

    @cached_property
    def counted(self) -> np.ndarray:
        """The own points in the area that was ordered, without its known water."""
        return self.own & self.in_region(self.x, self.y)

    @cached_property
    def by_sheet(self) -> dict[str, np.ndarray]:
        """The numbers of the counted points in each sheet."""
        shapes = {name: shapely.from_wkb(shape) for name, shape in self.plan.sheets}
        return {
            n: np.flatnonzero(self.counted & holds(s, self.x, self.y)) for n, s in shapes.items()
        }

    def in_region(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if self.plan.region is None:
            return np.ones(x.shape, bool)
        region = shapely.from_wkb(self.plan.region)
        return np.zeros(x.shape, bool) if region.is_empty else holds(region, x, y)

    @cached_property
    def _wet(self) -> tuple[Grid, np.ndarray]:
        grid = Grid.around(self.x, self.y, 2 * self.plan.void_cell * self.plan.void_cells)
        is_water = self.valid & (self.classes == clouds.WATER)
        return grid, grid.occupied(grid.locate(self.x, self.y), is_water).ravel()

    def is_judged(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Mask of the places that should have pulses. Water returns few, and is excused."""
        grid, wet = self._wet
        return self.in_region(x, y) & ~wet[grid.locate(x, y)]

    def clipped(self, shape: shapely.Geometry) -> str:
        """The chunk's own part of a shape, as hexadecimal well-known binary."""
        box = np.clip(self.chunk.box, -1e12, 1e12)
        return shape.intersection(shapely.box(*box)).wkb_hex


def _duplicates(cloud: xr.Dataset, own: np.ndarray) -> int:
    """The points that repeat another's place and time, in whichever strip."""
    rows = own & ~clouds.virtual_points(cloud)
    columns = [cloud[name].values[rows] for name in "xyz"]
    if "gps_time" in cloud:  # To a tenth of a microsecond.
        columns.append(np.nan_to_num(cloud["gps_time"].values[rows]) % 1e6 * 1e3)
    return count_repeats(*columns)


def tally(points: Points) -> dict[str, Any]:
    """A chunk's sums, shapes and cells."""
    result: dict[str, Any] = {
        "repeats": points.repeats,
        "pulses": np.count_nonzero(points.pulse & points.counted),
        "sheets": {
            name: {
                "classes": np.bincount(points.classes[rows], minlength=256).tolist(),
                "pulses": np.count_nonzero(points.pulse[rows]),
                "ground": np.count_nonzero(points.ground[rows]),
            }
            for name, rows in points.by_sheet.items()
        },
    }
    if not points.pulse.any():
        return result
    return result | _voids(points) | _maps(points) | {"strips": _strips(points)}


def _voids(points: Points) -> dict[str, Any]:
    plan, unit = points.plan, points.units.horizontal
    x, y = points.x[points.pulse], points.y[points.pulse]
    grid, covered = voids.covered_cells(x, y, plan.void_cell, plan.void_cells)

    is_water = points.valid & (points.classes == clouds.WATER)
    low = points.own & (points.ground | is_water if points.ground.any() else points.valid)
    heights = points.z[low] * points.units.vertical
    table = pd.DataFrame(
        {"x": points.x[low], "y": points.y[low], "z": heights, "water": is_water[low]}
    )
    shores = voids.shore_cells(grid, covered, table, unit)

    rows = np.flatnonzero(points.pulse & points.own)
    classes, is_single = points.classes[rows], points.cloud["number_of_returns"].values[rows] <= 1
    is_roof = classes == clouds.BUILDING
    tops = {"x": points.x[rows], "y": points.y[rows], "z": points.z[rows] * points.units.vertical}
    tops |= {"solid": is_roof | (is_single & ~np.isin(classes, _PLANTS)), "roof": is_roof}
    rims = voids.rim_cells(grid, covered, pd.DataFrame(tops))

    cells = Grid.around(x, y, 2 * plan.spacing)
    filled = cells.occupied(cells.locate(x, y), np.ones(len(x), bool))
    own = np.outer(points.chunk.spans(cells.y, 1), points.chunk.spans(cells.x, 0))
    at_x, at_y = cells.centres(own)
    judged = covered.ravel()[grid.locate(at_x, at_y)] & points.is_judged(at_x, at_y)
    return {
        "covered": points.clipped(voids.outline_of(grid, covered)),
        "shores": shores.to_numpy(float),
        "rims": rims.to_numpy(float),
        "cells": np.count_nonzero(judged),
        "filled": np.count_nonzero(filled[own] & judged),
    }


def _maps(points: Points) -> dict[str, Any]:
    rows = np.flatnonzero(points.own & points.valid)
    if not len(rows):
        return {}
    x, y = points.x[rows], points.y[rows]
    grid = Grid.around(x, y, points.plan.map_cell)
    cells, size = grid.locate(x, y), grid.rows * grid.columns
    seen = pd.unique(cells.astype(np.int64) << 16 | points.strip[rows]) >> 16
    counted = cells[points.pulse[rows]], cells[points.ground[rows]], seen
    layers = np.array([np.bincount(values, minlength=size) for values in counted], np.float32)
    return {"corner": [grid.west, grid.north], "maps": layers.reshape(3, *grid.shape)}


def _strips(points: Points) -> list[dict[str, Any]]:
    found = []
    for strip in points.own_strips:
        member = (points.strip == strip) & ~points.virtual
        rows = np.flatnonzero(member & points.pulse)
        x, y, footprint = points.x[rows], points.y[rows], shapely.Polygon()
        by_depth = np.zeros((3, DEEPEST + 1))
        if area := covered_area(x, y):
            cell = max(np.sqrt(area / len(x)), points.plan.void_cell / 2)
            grid, covered = voids.covered_cells(x, y, cell, _FOOTPRINT_WIDTH)
            footprint = voids.outline_of(grid, covered).simplify(cell / 2)
            by_depth = _by_depth(points, x, y, grid, covered)
        times = (
            points.cloud["gps_time"].values[member] if "gps_time" in points.cloud else np.zeros(1)
        )
        angles = points.cloud["scan_angle"].values[member]
        found.append(
            {
                "strip": int(strip),
                "pulses": np.count_nonzero(points.own[rows]),
                "ground": np.count_nonzero(member & points.own & points.ground),
                "footprint": points.clipped(footprint),
                "by_depth": by_depth.tolist(),
                "start": float(times.min()),
                "end": float(times.max()),
                "left": float(angles.min()),
                "right": float(angles.max()),
                **dict(zip(("east", "north"), _heading(points, rows) * len(rows), strict=True)),
            }
        )
    return found


def _by_depth(
    points: Points, x: np.ndarray, y: np.ndarray, grid: Grid, covered: np.ndarray
) -> np.ndarray:
    """A swath's cells, those with a pulse, and its pulses, by the metres from its edge."""
    cells, unit = Grid.around(x, y, 2 * points.plan.spacing), points.units.horizontal
    own = np.outer(points.chunk.spans(cells.y, 1), points.chunk.spans(cells.x, 0))
    pulses = np.bincount(cells.locate(x, y), minlength=own.size)[own.ravel()]
    at_x, at_y = cells.centres(own)
    steps = np.asarray(ndimage.distance_transform_cdt(covered)).ravel()[grid.locate(at_x, at_y)]
    depth = ((steps - 1) * grid.cell - cells.cell / 2) * unit  # Of the cell's outer side.
    judged = (depth >= 0) & points.is_judged(at_x, at_y)
    bins, pulses = depth[judged].clip(max=DEEPEST).astype(int), pulses[judged]
    return np.array([np.bincount(bins, w, DEEPEST + 1) for w in (None, pulses > 0, pulses)])


def _heading(points: Points, rows: np.ndarray) -> np.ndarray:
    """The unit vector along which a strip's GPS time rises, or zeros."""
    rows = rows[:: len(rows) // 5000 + 1]
    if "gps_time" not in points.cloud or len(rows) < 10:
        return np.zeros(2)
    table = np.column_stack([points.x[rows], points.y[rows], points.cloud["gps_time"].values[rows]])
    table = np.nan_to_num(table - table.mean(0))
    slope = np.linalg.lstsq(table[:, :2], table[:, 2], rcond=None)[0]
    return slope / (np.hypot(*slope) or 1)
