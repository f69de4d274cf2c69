"""A cloud in the frame that the filters work in, and what they can reuse between calls."""

import zlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from lidarkit.core.cloud import WATER, classes_of, coordinates, later_return_follows
from lidarkit.core.crs import metric_units
from lidarkit.geometry.extent import find_strays, mean_spacing, value_range
from lidarkit.geometry.grid import Grid
from lidarkit.geometry.kernels import in_blocks, kernel, on_threads

T = TypeVar("T")

# Every cell size of the default filter divides this many metres.
_PERIOD = 256.0
# Only a cloud small enough for sliders is worth holding in memory after its call.
_MAX_REMEMBERED = 3_000_000
_latest: dict[Hashable, "LocalPoints"] = {}


def anchored(chunk: xr.Dataset, corner: tuple[float, float], spacing: float) -> xr.Dataset:
    """A chunk of a larger cloud, marked so that the filters treat it as they would the whole.

    `corner` is the whole's least x and y, in its own coordinates, and `spacing` its mean point
    spacing in metres. The filters then lay the same cells over every chunk.
    """
    return chunk.assign_attrs(filter_frame=(*corner, spacing))


@dataclass(frozen=True, eq=False)
class LocalPoints:
    """Metres from the cloud's own corner, rounded so that a shifted cloud gives the same numbers.

    Attributes
    ----------
    x, y, z : array of float32
        Every point of the cloud, in order.
    usable : array of bool
        The points to work on.
    pierced : array of bool
        Echoes that the pulse went on from.
    water : array of bool
        Points that came with the class of water.
    strays : array of int
        Points far outside the area of the others. They are not usable.
    box : (west, south, east, north)
        The extent of the usable points. It starts at 0, 0 unless the cloud is `anchored`.
    """

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    usable: np.ndarray
    pierced: np.ndarray
    water: np.ndarray
    strays: np.ndarray
    box: tuple[float, float, float, float]
    _spacing: float | None = None
    _results: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    @classmethod
    def of(cls, cloud: xr.Dataset, usable: np.ndarray, step: str) -> "LocalPoints":
        """The points of a cloud; the very same object again if their content has not changed."""
        masks = usable, later_return_follows(cloud), classes_of(cloud) == WATER
        arrays = (*coordinates(cloud, step), *masks)
        frame = metric_units(cloud, step), cloud.attrs.get("filter_frame")
        if len(usable) > _MAX_REMEMBERED:
            return cls._made(*arrays, *frame)
        # By content and not by identity, since users may change a cloud's arrays in place.
        sums = [_checksum(values.view(np.uint64)) for values in arrays[:3]]
        key = (len(usable), repr(frame), *sums, *(zlib.crc32(mask.data) for mask in masks))
        points = _latest.get(key) or cls._made(*arrays, *frame)
        _latest.clear()
        _latest[key] = points
        return points

    @classmethod
    def _made(
        cls,
        x: np.ndarray,
        y: np.ndarray,
        z: np.ndarray,
        usable: np.ndarray,
        pierced: np.ndarray,
        water: np.ndarray,
        units: tuple[float, float],
        frame: tuple[float, float, float] | None,
    ) -> "LocalPoints":
        strays = find_strays(x, y)
        strays, usable = strays[usable[strays]], usable.copy()
        usable[strays] = False
        if not usable.any():
            zeros = np.zeros(len(x), np.float32)
            return cls(zeros, zeros, zeros, usable, pierced, water, strays, (0.0, 0.0, 0.0, 0.0))
        (west, east), (south, north) = on_threads(lambda v: value_range(v, usable), (x, y))
        x0, y0, spacing = frame or (west, south, None)
        period = _PERIOD / units[0]
        x0, y0 = x0 + (west - x0) // period * period, y0 + (south - y0) // period * period
        # Not the lowest height, which may be a blunder that would cost all precision.
        level = np.quantile(z[:: len(z) // 1000 + 1], 0.5, method="lower")
        local = np.empty((3, len(x)), np.float32)
        for axis in zip((x, y, z), (x0, y0, level), (units[0], *units), local, strict=True):
            in_blocks(_localise, len(x), *axis, block=262144)
        edges = west - x0, south - y0, east - x0, north - y0
        west, south, east, north = (round(edge * units[0], 3) for edge in edges)
        return cls(
            local[0],
            local[1],
            local[2],
            usable,
            pierced,
            water,
            strays,
            (west, south, east, north),
            spacing,
        )

    @cached_property
    def spacing(self) -> float:
        """The mean distance between usable points, in metres."""
        if self._spacing is not None:
            return self._spacing
        return mean_spacing(self.x, self.y, self.usable)

    def grid(self, cell: float) -> Grid:
        """A grid over the usable points."""
        return Grid.covering(*self.box, cell)

    def places(self, index: np.ndarray) -> np.ndarray:
        """Rows of x, y and z for some of the points."""
        return np.column_stack([self.x[index], self.y[index], self.z[index]]).astype(float)

    def remembered(self, name: str, depends_on: Hashable, work: Callable[[], T]) -> T:
        """The result of `work`, which is done again only once `depends_on` has changed."""
        known = self._results.get(name)
        if known is None or known[0] != depends_on:
            known = self._results[name] = depends_on, work()
        return known[1]


@kernel
def _checksum(words: np.ndarray) -> np.uint64:
    """A sum of the words, each mixed with its position by the finaliser of SplitMix64."""
    total = np.uint64(0)
    for i in range(len(words)):
        word = words[i] + np.uint64(i) * np.uint64(0x9E3779B97F4A7C15)
        word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        total += word ^ (word >> np.uint64(31))
    return total


@kernel
def _localise(
    start: int, stop: int, values: np.ndarray, origin: float, unit: float, out: np.ndarray
) -> None:
    values, out = values[start:stop], out[start:stop]
    for i in range(len(values)):
        # Not 0.5: coordinates in quarter millimetres would sit on the tie and fall either way.
        out[i] = np.floor((values[i] - origin) * unit * 1e3 + 0.4987) * 1e-3
