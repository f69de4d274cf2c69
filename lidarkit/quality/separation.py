"""The swath separation image of the USGS Lidar Base Specification, and its local assessment."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from scipy import ndimage

from lidarkit.core.classes import GREEN, RED, YELLOW
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of, raster_like
from lidarkit.documents.page import Chapter
from lidarkit.geometry.grid import Grid
from lidarkit.plotting.display import Figure
from lidarkit.plotting.pictures import draw_raster, thinned
from lidarkit.quality.charts import add_key
from lidarkit.quality.requirements import Finding

_LEVEL = np.tan(np.radians(10))
_ROUGH = 0.3  # metres in 3 × 3 pixels, beyond what the slope explains
# The text says "contiguous and prevalent": here, this share of a window, over so many m².
_WINDOW, _PREVALENT, _LEAST_PIXELS, _CONTIGUOUS = 5, 0.6, 8, 100.0
_OPACITY = 0.5


class Swath(NamedTuple):
    """One swath on a grid: its heights in metres, and where it saw nothing but single returns."""

    strip: int
    heights: np.ndarray
    is_open: np.ndarray


class Step(NamedTuple):
    """A contiguous area in m² where two swaths are `dz` metres apart."""

    area: float
    dz: float
    strip_a: int
    strip_b: int
    x: float
    y: float


def find_steps(
    swaths: list[Swath], grid: Grid, own: np.ndarray, limit: float, unit: float
) -> tuple[list[Step], float]:
    """The steps in the `own` pixels, and the m² of open, level overlap that could be judged."""
    pixel, steps, seen = grid.cell * unit, [], np.zeros(grid.shape, bool)
    level = [swath.is_open & _is_level(swath.heights, pixel) for swath in swaths]
    for (a, ours), (b, theirs) in itertools.combinations(zip(swaths, level, strict=True), 2):
        if not (judged := ours & theirs).any():
            continue
        seen |= judged
        dz, around = b.heights - a.heights, _in_window(judged)
        for sign in (1, -1):  # Noise goes both ways, and a step only one.
            over = judged & (sign * dz > limit)
            over &= (around >= _LEAST_PIXELS) & (_in_window(over) >= _PREVALENT * around)
            labels, _ = ndimage.label(over, np.ones((3, 3)))
            for number, box in enumerate(ndimage.find_objects(labels), 1):
                patch = labels[box] == number
                if patch.sum() * pixel**2 >= _CONTIGUOUS and (patch := patch & own[box]).any():
                    rows, columns = np.nonzero(patch)
                    x, y = grid.x[box[1]][columns].mean(), grid.y[box[0]][rows].mean()
                    size, height = len(rows) * pixel**2, float(np.median(dz[box][patch]))
                    steps.append(Step(size, height, a.strip, b.strip, x, y))
    return steps, np.count_nonzero(seen & own) * pixel**2


def _in_window(mask: np.ndarray) -> np.ndarray:
    share = ndimage.uniform_filter(mask.astype(np.float32), _WINDOW, mode="constant")
    return np.rint(share * _WINDOW**2)


def _is_level(heights: np.ndarray, pixel: float) -> np.ndarray:
    """Ground under 10°, and away from walls, where a small horizontal error would look large."""
    known = np.isfinite(heights)
    filled = np.where(known, heights, 0)
    slope = np.hypot(ndimage.prewitt(filled, 0), ndimage.prewitt(filled, 1)) / (6 * pixel)
    relief = ndimage.maximum_filter(filled, 3) - ndimage.minimum_filter(filled, 3)
    is_even = relief <= _LEVEL * math.sqrt(8) * pixel + _ROUGH
    return ndimage.minimum_filter(known, 3) & (slope < _LEVEL) & is_even


@dataclass(frozen=True)
class Separation:
    """The highest swath minus the lowest and the intensity, for each pixel; and the steps."""

    dz: xr.DataArray
    intensity: np.ndarray
    limit: float
    steps: list[Step]
    judged: float

    def finding(self) -> Finding:
        if not self.steps and self.judged < _CONTIGUOUS:
            return Finding(math.nan, "No swaths overlap on open ground under 10°.")
        note = f"Over {100 * self.limit:g} cm, in {self.judged:,.0f} m² of open, level overlap."
        if self.steps:
            step = max(self.steps)
            note += (
                f" The largest: strip {step.strip_b} is {step.dz:+.2f} m off strip "
                f"{step.strip_a} around {step.x:.0f}, {step.y:.0f}."
            )
        return Finding(sum(step.area for step in self.steps), note)

    def image(self) -> xr.DataArray:
        """Green, yellow and red over the intensity, as three bands of bytes."""
        seen = np.isfinite(self.intensity)
        low, high = np.quantile(self.intensity[seen], [0.02, 0.98]) if seen.any() else (0, 0)
        grey = ((self.intensity - low) / (high - low)).clip(0, 1) if high > low else 0.6
        bands = np.repeat(np.where(seen, grey, 1).astype(np.float32)[None], 3, 0)
        overlaps = np.isfinite(self.dz.values)
        level = np.searchsorted([self.limit, 2 * self.limit], self.dz.values[overlaps])
        colours = np.array([to_rgb(colour) for colour in (GREEN, YELLOW, RED)])[level].T
        bands[:, overlaps] += _OPACITY * (colours - bands[:, overlaps])
        made = raster_like(self.dz, np.rint(255 * bands).astype(np.uint8), "swath_separation")
        return made.assign_coords(band=[1, 2, 3])

    def chapter(self) -> Chapter:
        height = float(np.clip(7.5 * self.dz.shape[0] / self.dz.shape[1], 3.5, 9))
        figure = Figure(8.5, height, simulated=is_simulated(self.dz))
        axes = figure.add_subplot(title="Swath separation")
        draw_raster(axes, self.dz * 0, None, "gray", (-1, 0))
        west, south, east, north = box_of(self.dz)
        picture = thinned(self.image(), 1500).values.transpose(1, 2, 0)
        axes.imshow(picture, extent=(west, east, south, north), interpolation="nearest")
        cm = 100 * self.limit
        names = f"up to {cm:g} cm", f"{cm:g} to {2 * cm:g} cm", f"over {2 * cm:g} cm"
        key = [Patch(color=c, label=n) for c, n in zip((GREEN, YELLOW, RED), names, strict=True)]
        add_key(axes, None, "lower center", handles=key, ncols=3)
        text = (
            "The highest swath minus the lowest, on TINs of the last returns, over the intensity. "
            "Trees and walls are red in any survey: look for colours that follow a flight line."
        )
        return Chapter("Swath separation image", text, figures=[figure])
