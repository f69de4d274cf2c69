"""The measurements that only the USGS levels ask for: what each chunk finds, and their sum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.batch.run import Run
from lidarkit.batch.tallies import Points
from lidarkit.batch.workspace import Workspace
from lidarkit.core import cloud as clouds
from lidarkit.core.raster import raster_like, raster_on
from lidarkit.geometry.grid import Grid
from lidarkit.geometry.tin import Tin
from lidarkit.quality import precision, voids
from lidarkit.quality.separation import Separation, Step, Swath, find_steps

_ROAD, _OVERLAP, _DECK, _SNOW, _TEMPORARY = 11, 12, 17, 21, 22
_HARD = (*clouds.GROUND_CLASSES, clouds.BUILDING, _ROAD, _DECK)
_CHANGING = (clouds.WATER, _SNOW, _TEMPORARY)  # They may differ from one flight to the next.
_MOST_PIXELS = 16_000_000
_CELL, _DECK_CELLS, _DECK_SAMPLES = 3.0, 4, 25  # metres; the least bridge; heights taken on each


def _single(points: Points) -> np.ndarray:
    return points.cloud["number_of_returns"].values <= 1


@dataclass(frozen=True)
class Marks:
    """Counts of the points that break a rule, and where the bridges and the water are."""

    def __call__(self, work: Workspace, points: Points) -> dict[str, Any]:
        cloud, own = points.cloud, points.own
        is_overlap = (points.classes == _OVERLAP) | clouds.flagged(cloud, "overlap")
        lit = np.bincount(points.strip[own & clouds.flagged(cloud, "intensity")])
        return {
            "class_zero": np.sum(own & (points.classes == 0) & ~clouds.flagged(cloud, "withheld")),
            "overlap_marks": np.sum(own & is_overlap),
            "duplicates": points.duplicates,
            "lit": np.flatnonzero(lit).tolist(),
            "pulses": np.sum(own & points.pulse),
            "split": np.sum(own & points.pulse & ~_single(points)),
            **self._features(points),
        }

    def _features(self, points: Points) -> dict[str, Any]:
        if not points.own.any():
            return {"decks": [], "water": shapely.Polygon().wkb_hex}
        grid = Grid.around(points.x, points.y, _CELL / points.units.horizontal)
        cells, valid = grid.locate(points.x, points.y), clouds.valid_points(points.cloud)
        lean = 1.0 * (points.classes == clouds.WATER) - points.ground
        wet = np.bincount(cells, lean * valid, grid.rows * grid.columns).reshape(grid.shape) > 0
        # The deck's point nearest to each cell's middle, which keeps away from its railings.
        off = np.hypot(points.x / grid.cell % 1 - 0.5, points.y / grid.cell % 1 - 0.5)
        tops = grid.lowest(cells, off, valid & (points.classes == _DECK))
        labels, count = ndimage.label(tops >= 0, np.ones((3, 3)))
        decks = []
        for rows in (tops[labels == number + 1] for number in range(count)):
            if len(rows) >= _DECK_CELLS and points.own[rows[len(rows) // 2]]:
                rows = rows[:: len(rows) // _DECK_SAMPLES + 1]
                heights = points.z[rows] * points.units.vertical
                decks.append(np.column_stack([points.x[rows], points.y[rows], heights]).tolist())
        return {"decks": decks, "water": points.clipped(voids.outline_of(grid, wet))}


@dataclass(frozen=True)
class Precision:
    """The rows of `precision.sample_areas`, each after its strip, for cells of so many metres."""

    cell: float

    def __call__(self, work: Workspace, points: Points) -> list[list[float]]:
        unit, side, found = points.units.horizontal, precision.SIDE * self.cell, []
        # By the middle of its area, so that each area is whole and has one owner.
        u, v = ((np.floor(c * unit / side) + 0.5) * side / unit for c in (points.x, points.y))
        own = points.valid & points.chunk.owns(u, v)
        is_hard = _single(points) & ~clouds.in_classes(points.cloud, _CHANGING)
        for strip in np.unique(points.strip[own]):
            rows = np.flatnonzero(own & (points.strip == strip))
            places = np.column_stack([points.x[rows], points.y[rows], points.z[rows]])
            areas = precision.sample_areas(places * [unit, *points.units], is_hard[rows], self.cell)
            found += [[int(strip), x / unit, y / unit, *rest] for x, y, *rest in areas]
        return found


@dataclass(frozen=True)
class Separate:
    """The steps between swaths, and every `thinning`th pixel of the image. Lengths in metres."""

    pixel: float
    limit: float
    thinning: int

    @classmethod
    def of(cls, run: Run, pixel: float, limit: float) -> "Separate":
        west, south, east, north = run.box()
        pixels = (east - west) * (north - south) * (run.units.horizontal / pixel) ** 2
        return cls(pixel, limit, max(math.ceil(math.sqrt(pixels / _MOST_PIXELS)), 1))

    def __call__(self, work: Workspace, points: Points) -> dict[str, Any]:
        if not points.own.any():
            return {"steps": [], "judged": 0.0}
        unit = points.units.horizontal
        grid = Grid.around(points.x, points.y, self.pixel / unit)
        cells = grid.locate(points.x, points.y)
        last = points.valid & ~clouds.later_return_follows(points.cloud)
        swaths = self._swaths(points, grid, cells, last)
        rows, columns = points.chunk.spans(grid.y, 1), points.chunk.spans(grid.x, 0)
        steps, judged = find_steps(swaths, grid, np.outer(rows, columns), self.limit, unit)

        low, high, count = np.full((3, *grid.shape), [[[np.inf]], [[-np.inf]], [[0]]])
        for swath in swaths:
            low, high = np.fmin(low, swath.heights), np.fmax(high, swath.heights)
            count += np.isfinite(swath.heights)
        shine = points.cloud["intensity"].values[last]
        sums, pulses = (
            np.bincount(cells[last], w, count.size).reshape(grid.shape) for w in (shine, None)
        )
        layers = np.where([count > 1, pulses > 0], [high - low, sums / pulses.clip(1)], np.nan)
        numbers = grid.north - 1 - np.arange(grid.rows), grid.west + np.arange(grid.columns)
        rows &= numbers[0] % self.thinning == 0
        columns &= numbers[1] % self.thinning == 0
        return {
            "steps": steps,
            "judged": judged,
            "rows": (numbers[0][rows] // self.thinning).tolist(),
            "columns": (numbers[1][columns] // self.thinning).tolist(),
            "picture": layers[:, rows][:, :, columns].astype(np.float32),
        }

    def _swaths(
        self, points: Points, grid: Grid, cells: np.ndarray, last: np.ndarray
    ) -> list[Swath]:
        """Each swath's heights, where another one was too."""
        members = {int(n): last & (points.strip == n) for n in np.unique(points.strip[last])}
        # Closed, since a swath of a double coverage need not hit every pixel.
        seen = {n: ndimage.grey_closing(grid.occupied(cells, m), 3) for n, m in members.items()}
        overlap = sum(seen.values(), np.zeros(grid.shape, int)) > 1
        near = ndimage.maximum_filter(overlap, 3).ravel()[cells]
        hard = clouds.in_classes(points.cloud, _HARD) if points.ground.any() else points.valid
        is_open = ndimage.maximum_filter(grid.occupied(cells, hard & points.valid), 3)
        soft = ~_single(points) | clouds.in_classes(points.cloud, _CHANGING)
        is_open &= ~grid.occupied(cells, points.valid & soft)
        swaths = []
        for strip, member in members.items():
            if np.count_nonzero(member := member & near) >= 3:
                z = points.z[member] * points.units.vertical
                tin = Tin(points.x[member], points.y[member], z, 5 / points.units.horizontal)
                heights, shared = np.full(grid.shape, np.nan, np.float32), overlap & seen[strip]
                heights[shared] = tin.interpolate(*grid.centres(shared))
                swaths.append(Swath(strip, heights, is_open))
        return swaths

    def joined(self, run: Run, results: Sequence[dict[str, Any]]) -> Separation:
        parts = [result["separation"] | {"picture": result["picture"]} for result in results]
        drawn = [part for part in parts if part["picture"].size]
        rows, columns = ([n for part in drawn for n in part[k]] or [0] for k in ("rows", "columns"))
        size = max(rows) - min(rows) + 1, max(columns) - min(columns) + 1
        cell = self.pixel * self.thinning / run.units.horizontal
        grid = Grid(min(columns), max(rows) + 1, *size, cell)
        layers = np.full((2, *size), np.nan, np.float32)
        for part in drawn:
            place = np.ix_(
                grid.north - 1 - np.array(part["rows"]), np.array(part["columns"]) - grid.west
            )
            layers[:, place[0], place[1]] = part["picture"]
        like: xr.DataArray = raster_on(grid, layers[0], run.crs).assign_attrs(run.origin)
        label = "Highest swath minus lowest"
        dz = raster_like(like, layers[0], "separation", label=label, cmap="magma_r", units="m")
        steps = [Step(*step) for part in parts for step in part["steps"]]
        return Separation(dz, layers[1], self.limit, steps, sum(part["judged"] for part in parts))


def joined_precision(results: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Each swath's smoothest area."""
    rows = [row for result in results for row in result["precision"]]
    names = [name for name in precision.COLUMNS if name != "areas"]
    table = pd.DataFrame(rows, columns=names, dtype=float).astype({"strip": int})
    return precision.smoothest_areas(table)
