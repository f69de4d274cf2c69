"""Dividing a survey into buffered chunks, each small enough for one worker."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.batch.blocks import BLOCK, Part, block_of, gather, in_file_order
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core.attributes import Texts
from lidarkit.core.cloud import HIGH_NOISE, LOW_NOISE
from lidarkit.core.crs import with_crs
from lidarkit.geometry.grid import Grid
from lidarkit.ground.local import anchored
from lidarkit.io.las_reader import inside
from lidarkit.io.las_stream import unpack

#: The most points in a chunk with its buffer, unless the least chunk there can be has more.
CHUNK_POINTS = 8_000_000
#: The most raster cells along a chunk's side.
CHUNK_CELLS = 2500
Box = tuple[float, float, float, float]


class Frame(NamedTuple):
    """What all chunks share: the survey's corner, its spacing in metres, and a side in blocks."""

    west: float
    south: float
    spacing: float
    side: int


class Share(NamedTuple):
    """The blocks that a chunk takes from one part: rows of start, count and digest."""

    part: Part
    blocks: np.ndarray


@dataclass(frozen=True)
class Chunk:
    """A box of whole blocks, which owns the points and the cell centres in it.

    Its `edges` count blocks, and are infinite where the survey ends. `frame` is None in a chunk
    that is the whole survey. A ground filter looks far, but only at the lowest and highest echo
    of each cell. So beyond `detail` the buffer keeps just those, which gives the filter the same
    view from a fraction of the points.
    """

    edges: Box
    block: float
    buffer: float
    detail: float
    shares: tuple[Share, ...]
    crs: pyproj.CRS | None
    frame: Frame | None
    simulated: bool

    @cached_property
    def key(self) -> str:
        """Changes when a point in the chunk or its buffer does, and not when a file is touched."""
        content = [share.blocks[:, 2].tolist() for share in self.shares]
        crs = self.crs and self.crs.to_wkt()
        return digest(
            self.edges, self.buffer, self.detail, crs, self.frame, self.simulated, content
        )

    @property
    def box(self) -> Box:
        west, south, east, north = (edge * self.block for edge in self.edges)
        return west, south, east, north

    def spans(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Mask of the x (axis 0) or y (axis 1) that are the chunk's own."""
        place = block_of(values, self.block)
        return (place >= self.edges[axis]) & (place < self.edges[axis + 2])

    def owns(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.spans(x, 0) & self.spans(y, 1)

    def crop(self, raster: xr.DataArray) -> xr.DataArray:
        """The chunk's own cells."""
        return raster.isel(x=self.spans(raster["x"].values, 0), y=self.spans(raster["y"].values, 1))

    def load(self, work: Workspace) -> tuple[xr.Dataset, np.ndarray]:
        """The points with their buffer, in the files' order, and where each share's points end."""
        work.require_visible()
        total = sum(int(share.blocks[:, 1].sum()) for share in self.shares)
        variables: dict[str, np.ndarray] = {}
        ends = [0]
        for part, blocks in self.shares:
            packed = gather(work, part, blocks[:, :2].tolist())
            points = unpack(part.layout().source.header(), packed, part.variables)
            rows = in_file_order(packed, self._seen(points))
            ends.append(ends[-1] + len(rows))
            for name, values in points.items():
                if name not in variables:  # Zeros that are never written take no memory.
                    variables[name] = np.zeros((total, *values.shape[1:]), values.dtype)
                variables[name][ends[-2] : ends[-1]] = values[rows]
        cloud = xr.Dataset(
            {n: (("point", f"{n}_element")[: v.ndim], v[: ends[-1]]) for n, v in variables.items()},
            attrs={
                "sources": Texts(dict.fromkeys(str(s.part.source.path) for s in self.shares)),
                "chunk": 1,
            },
        )
        cloud = with_crs(cloud.assign_attrs({"simulated": 1} if self.simulated else {}), self.crs)
        if self.frame is not None:
            cloud = anchored(cloud, self.frame[:2], self.frame.spacing)
        return cloud, np.array(ends)

    def _seen(self, points: dict[str, np.ndarray]) -> np.ndarray:
        """The rows of all points within `detail`, and of the skeleton of the rest of the buffer."""
        x, y, z = (points[name] for name in "xyz")

        def within(distance: float) -> np.ndarray:
            margin = (distance + 1e-6 * self.block) * np.array([-1, -1, 1, 1])
            return inside(tuple(self.box + margin), x, y)

        seen = within(self.detail)
        if self.frame is not None and self.detail < self.buffer:
            far = within(self.buffer) & ~(seen | points["withheld"] | points["synthetic"])
            far &= (points["classification"] != LOW_NOISE) & (
                points["classification"] != HIGH_NOISE
            )
            if far.any():
                # The filters' own cells of a metre, which they lay from the survey's corner.
                metres = BLOCK / self.block
                u, v = (x - self.frame.west) * metres + 5e-4, (y - self.frame.south) * metres + 5e-4
                grid = Grid.around(u, v, 1.0)
                cells, number = grid.locate(u, v), points["return_number"]
                solid = far & ((number == 0) | (number >= points["number_of_returns"]))
                # The highest echo and the two lowest, since the very lowest may prove to be noise.
                for heights, among in ((-z, far), (z, solid), (z, solid)):
                    chosen = grid.lowest(cells, heights, among)
                    seen[chosen := chosen[chosen >= 0]] = True
                    among[chosen] = False
        return np.flatnonzero(seen)


def reach_of(buffer: float, block: float) -> int:
    """The blocks that a buffer reaches into."""
    return math.ceil(buffer / block - 1e-9)


def fitting_side(blocks: pd.DataFrame, reach: int, most: int) -> int:
    """The side in blocks at which a chunk of the usual density stays under `CHUNK_POINTS`."""
    counts = np.sort(blocks.groupby(["column", "row"])["count"].sum().to_numpy())
    usual = counts[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    return int(np.clip(math.sqrt(0.9 * CHUNK_POINTS / usual) - 2 * reach, 1, most))


def divide(
    blocks: pd.DataFrame, origin: tuple[int, int], side: int, reach: int, detail: int
) -> Iterator[tuple[Box, pd.DataFrame]]:
    """Boxes that share out all blocks, each with the blocks that its buffer reaches."""
    place = blocks[["column", "row"]].to_numpy()
    low, high = place.min(0), place.max(0) + 1
    first, last = (low - origin) // side, (high - 1 - origin) // side
    near = np.maximum((place - reach - origin) // side, first)
    far = np.minimum((place + reach - origin) // side, last)
    links = []
    for step in np.ndindex(*((far - near).max(0) + 1)):
        reached = np.flatnonzero((near + step <= far).all(1))
        links.append(pd.DataFrame((near + step)[reached], reached, columns=["i", "j"]))
    for square, link in pd.concat(links).groupby(["j", "i"]):
        corner = np.array(square[::-1]) * side + origin
        box = np.concatenate([np.maximum(corner, low), np.minimum(corner + side, high)])
        for edges, rows in _halved(box, blocks.iloc[np.sort(link.index)], reach, detail):
            outer = np.concatenate([edges[:2] <= low, edges[2:] >= high])
            west, south, east, north = np.where(outer, [-np.inf] * 2 + [np.inf] * 2, edges).tolist()
            yield (west, south, east, north), rows


def _halved(
    box: np.ndarray, blocks: pd.DataFrame, reach: int, detail: int
) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
    """A box, or its halves where it is too dense, as under many overlapping strips."""
    place = blocks[["column", "row"]].to_numpy()
    away = np.maximum(box[:2] - place, place + 1 - box[2:]).max(1)
    count, blocks = blocks["count"][away <= detail].sum(), blocks[away <= reach]
    sides = box[2:] - box[:2]
    if count > CHUNK_POINTS and sides.max() > 1:
        axis = int(sides.argmax())
        for edge in (axis + 2, axis):
            half = box.copy()
            half[edge] = box[axis] + sides[axis] // 2
            yield from _halved(half, blocks, reach, detail)
    elif count:
        yield box, blocks


def stray_blocks(blocks: pd.DataFrame) -> np.ndarray:
    """Mask of the nearly empty blocks far from all others, by the rule of `find_strays`."""
    place, count = blocks[["column", "row"]].to_numpy(), blocks["count"].to_numpy()
    total = count.sum()
    trim = max(0.01, 1.5 / total)
    if total < 10:
        return np.zeros(len(blocks), bool)
    low, high = np.transpose(
        [np.quantile(v, [trim, 1 - trim], weights=count, method="inverted_cdf") for v in place.T]
    )
    margin = 3 * ((high - low).max() + 1)
    strays = ((place < low - margin) | (place > high + margin)).any(1) & (count <= 10)
    return strays & (count[strays].sum() <= max(3, total // 1000))
