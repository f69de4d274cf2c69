"""The steps that every job on a survey shares: sort the points, lay the chunks, work on each."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyproj

from lidarkit.batch import chunks as layout
from lidarkit.batch.blocks import BLOCK, COLUMNS, SAMPLE, Part, block_of, parts_of, sort_part
from lidarkit.batch.chunks import Chunk, Frame, Share
from lidarkit.batch.histories import Histories
from lidarkit.batch.index import Source, file_table
from lidarkit.batch.runner import Runner
from lidarkit.batch.workspace import Workspace
from lidarkit.core.attributes import Texts
from lidarkit.core.cloud import describe_set_aside, warn_of_counts
from lidarkit.core.crs import Units, crs_units
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.extent import mean_spacing
from lidarkit.io.info import cloud_faults

if TYPE_CHECKING:
    import geopandas

_SPACING_DRIFT = 1.2


@dataclass
class Run:
    """One job on one survey. `keys` gathers the results that it uses; all others are stale."""

    work: Workspace
    runner: Runner
    sources: list[Source]
    problems: dict[Path, str]
    parts: list[Part] = field(default_factory=list)
    keys: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)
    #: The chunks that were worked on, and those that were up to date.
    made: int = 0
    reused: int = 0

    @property
    def crs(self) -> pyproj.CRS | None:
        return next(source.crs for source in self.sources if source.count)

    @property
    def units(self) -> Units:
        return crs_units(self.crs)

    @property
    def block(self) -> float:
        return BLOCK / self.units.horizontal

    @property
    def origin(self) -> dict[str, Any]:
        """The `attrs` of whatever is made from the survey."""
        simulated = {"simulated": 1} if any(source.simulated for source in self.sources) else {}
        return {"sources": Texts(str(source.path) for source in self.sources)} | simulated

    @cached_property
    def histories(self) -> Histories:
        return Histories()

    def sort(self, variables: tuple[str, ...] | None) -> None:
        """Index every file by block, and set aside those that turn out to be damaged."""
        self.require_points()
        for source in self.sources:
            try:
                self.parts += parts_of(self.work, source, self.block, variables)
            except LidarkitError as error:
                self.problems[source.path] = f"{source.path}: {error}"
        filled = [part for part in self.parts if part.stop]
        self.keys.update(part.key for part in filled)
        self.problems |= self._sort([part for part in filled if not self.work.has(part.key)])
        self.sources = [source for source in self.sources if source.path not in self.problems]
        self.parts = [part for part in self.parts if part.source.path not in self.problems]
        self.require_points()

        tables, facts = [], []
        for number, part in enumerate(self.parts):
            if part.stop:
                found = self.work.load(part.key, "blocks", "least")
                west, south = found.pop("least").T
                table = pd.DataFrame(found.pop("blocks"), columns=COLUMNS)
                tables.append(table.assign(part=number, west=west, south=south))
                facts.append(found | {"path": part.source.path})
        blocks = pd.concat(tables, ignore_index=True)
        strays = layout.stray_blocks(blocks)
        self.blocks, self.strays = blocks[~strays].reset_index(drop=True), blocks[strays]
        self.facts = dict(list(pd.DataFrame(facts).groupby("path", sort=False)))
        self.remarks += [remark for source in self.sources for remark in self._faults(source)]

    def report_set_aside(self) -> str:
        """Which points are no measurements, in words. If they are many, it warns as well."""
        facts, total = pd.concat(self.facts.values()), sum(s.count for s in self.sources)
        counts: Counter[str] = sum(map(Counter, facts["aside"]), Counter())
        if self.blocks["usable"].any():
            warn_of_counts("The survey", counts, total, np.sum(list(facts["ground_aside"]), 0))
        return describe_set_aside(counts, total)

    def require_points(self) -> None:
        if not any(source.count for source in self.sources):
            empty = [f"{source.path} holds no points." for source in self.sources]
            raise NothingToDo("\n".join([*self.problems.values(), *empty]))

    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north of all points but the far strays."""
        boxes = np.array([self.box_of(source) for source in self.sources if source.count])
        place = self.blocks[["column", "row"]].to_numpy()
        west, south = np.maximum(boxes[:, :2].min(0), place.min(0) * self.block)
        east, north = np.minimum(boxes[:, 2:].max(0), (place.max(0) + 1) * self.block)
        return west, south, east, north

    def box_of(self, source: Source) -> tuple[float, ...]:
        """West, south, east and north of a file's points, whatever its header says."""
        facts = self.facts[source.path]
        return (*np.min(list(facts["low"]), 0)[:2], *np.max(list(facts["high"]), 0)[:2])

    def file_table(self, result: str) -> "geopandas.GeoDataFrame":
        """Every file on the map, where its points really are."""
        found = [replace(s, box=self.box_of(s)) if s.count else s for s in self.sources]
        return file_table(found, self.problems, result)

    def spacing(self) -> float:
        """The mean distance between usable points, in metres."""
        total = int(self.blocks["usable"].sum())
        samples = []
        for part in self.parts:
            if part.stop:
                found = self.work.load(part.key, "sample")
                step = max(total // SAMPLE / found["stride"], 1)
                samples.append(
                    found["sample"][np.arange(0, len(found["sample"]), step).astype(int)]
                )
        x, y = np.concatenate(samples).T
        area = mean_spacing(x, y) ** 2 * len(x) or self.block**2
        return math.sqrt(area / max(total, 1)) * self.units.horizontal

    def divide(
        self, side: float | None, cell: float, buffer: float, detail: float = math.inf
    ) -> list[Chunk]:
        """Chunks of at most `side` metres, or as large as memory allows for cells of `cell`."""
        blocks, detail = self.blocks, min(detail, buffer)
        far, near = (layout.reach_of(distance, BLOCK) for distance in (buffer, detail))
        most = max(int(layout.CHUNK_CELLS * cell / BLOCK), 1)
        place = blocks[["column", "row"]].to_numpy()
        fits = blocks["count"].sum() <= layout.CHUNK_POINTS and np.ptp(place, axis=0).max() < most
        frame = None
        if side is None and fits:
            boxes = [((-math.inf, -math.inf, math.inf, math.inf), blocks)]
        else:
            frame = self._frame(side and int(np.clip(side / BLOCK, 1, most)), near, most)
            column, row = block_of(np.array(frame[:2]), self.block).tolist()
            boxes = list(layout.divide(blocks, (column, row), frame.side, far, near))
        densest = blocks.groupby(["column", "row"])["count"].sum().max()
        if densest * (1 + 2 * detail / BLOCK) ** 2 > 2 * layout.CHUNK_POINTS:
            warn(
                f"With up to {densest / BLOCK**2:,.0f} points per m², even the least chunk is "
                "large. If memory runs out, use fewer workers."
            )
        lengths = self.block, buffer / self.units.horizontal, detail / self.units.horizontal
        simulated = "simulated" in self.origin
        return [
            Chunk(edges, *lengths, self.shares(rows), self.crs, frame, simulated)
            for edges, rows in boxes
        ]

    def shares(self, blocks: pd.DataFrame) -> tuple[Share, ...]:
        """Some rows of `blocks`, part by part."""
        return tuple(
            Share(self.parts[number], rows[["start", "count", "digest"]].to_numpy())
            for number, rows in blocks.groupby("part")
        )

    def each(
        self,
        label: str,
        tasks: Sequence[Callable[..., None]],
        chunks: Sequence[Chunk],
        keys: Sequence[str],
    ) -> None:
        """Call its `task(work, chunk, key)` for each chunk whose result `key` is missing."""
        self.keys.update(keys)
        missing = [
            row for row in zip(tasks, chunks, keys, strict=True) if not self.work.has(row[2])
        ]
        self.made, self.reused = len(missing), len(chunks) - len(missing)
        self.restore(share.part for _, chunk, _ in missing for share in chunk.shares)
        self.runner.run(label, [partial(task, self.work, *rest) for task, *rest in missing])

    def restore(self, parts: Iterable[Part]) -> None:
        """Sort again those parts whose points an earlier run cleared away."""
        needed = {part.key: part for part in parts}
        gone = [part for key, part in needed.items() if not self.work.scratch(key).exists()]
        if problems := self._sort(gone):
            raise LidarkitError("\n".join(problems.values()))

    def _sort(self, parts: list[Part]) -> dict[Path, str]:
        found = self.runner.run("Reading", [partial(sort_part, self.work, p) for p in parts])
        return {part.source.path: text for part, text in zip(parts, found, strict=True) if text}

    def _frame(self, side: float | None, reach: int, most: int) -> Frame:
        """The frame of the first run, as long as it suits, so that a new tile redoes little."""
        corner = self.blocks[["west", "south"]].min().to_numpy()
        if not np.isfinite(corner).all():
            raise NothingToDo("Every point is noise, withheld or synthetic.")
        fitting = layout.fitting_side(self.blocks, reach, most)
        frame = Frame(*corner.tolist(), self.spacing(), int(side or fitting))  # type: ignore[call-arg]
        earlier = self.work.read_state().get("frame")
        if earlier and 1 / _SPACING_DRIFT < earlier["spacing"] / frame.spacing < _SPACING_DRIFT:
            suits = side is None and abs(earlier["side"] - fitting) <= 1 < earlier["side"] <= most
            frame = Frame(**earlier | ({} if suits else {"side": frame.side}))
        self.work.write_state({"frame": frame._asdict()})
        return frame

    def _faults(self, source: Source) -> list[str]:
        if not source.count:
            return [f"{source.path.name} holds no points."]
        facts, faults = self.facts[source.path], []
        if source is next(s for s in self.sources if s.count):
            faults += [f for f in cloud_faults(source.outline()) if "CRS" in f]
        if np.abs(np.subtract(self.box_of(source), source.box[:4])).max() > 2 * facts["step"].max():
            faults.append("The header's bounds are not those of the points, and are ignored.")
        if count := facts["zero_returns"].sum():
            faults.append(f"{count:,} points have return number 0; they count as single returns.")
        if count := facts["excess_returns"].sum():
            faults.append(f"{count:,} points have a return number above their number of returns.")
        is_own = [self.parts[number].source is source for number in self.strays["part"]]
        if count := self.strays["count"][np.array(is_own, bool)].sum():
            faults.append(f"{count:,} points lie far from all the others, and are set aside.")
        return [*source.remarks, *(f"{source.path.name}: {fault}" for fault in faults)]


class NothingToDo(LidarkitError):
    """The inputs hold nothing that the job can use, so there is nothing to resume either."""
