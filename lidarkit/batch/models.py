"""The job of `lidarkit dem`: classified points, and the DEM and DSM as mosaics."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import compress, pairwise
from pathlib import Path
from typing import Any, NamedTuple, Self

import laspy
import numpy as np
import xarray as xr

from lidarkit.batch.blocks import BASIC, Part, block_of
from lidarkit.batch.chunks import Chunk
from lidarkit.batch.ground import OwnFilter, bare_areas, tally_doubt
from lidarkit.batch.index import CLASSIFIED, Source
from lidarkit.batch.mosaics import mosaic_task, save_pieces
from lidarkit.batch.repeats import count_repeats
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.runner import stop_if_asked
from lidarkit.batch.water import hydro_pieces
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core import cloud as clouds
from lidarkit.core.files import PathLike
from lidarkit.errors import LidarkitError
from lidarkit.geometry.kernels import release_memory
from lidarkit.ground.classify import can_be_filtered, filtered, points_to_filter
from lidarkit.ground.doubt import doubt_of, other_terrains
from lidarkit.ground.edits import Edits
from lidarkit.ground.methods import BuiltIn, Method, checked_method
from lidarkit.ground.noise import classify_noise
from lidarkit.io.las_stream import read_packed, unpack
from lidarkit.io.las_writer import write_packed
from lidarkit.io.mosaic import Mosaic
from lidarkit.surface.hydro import Hydro
from lidarkit.surface.interpolation import Interpolation, checked_interpolation
from lidarkit.surface.models import distance_to_ground, make_dem, make_dsm

#: Cells further than this many metres from a ground point count as bridged.
FAR_FROM_GROUND = 5.0
# Metres: half of the widest area without ground that a DEM bridges.
_DETAIL = 25.0
_WRITE_STEP = 500_000
# The arguments on which only the DEM rests.
_DEM_ONLY = dict.fromkeys(["interpolator", "water", "breaklines"])
# The point formats before this one have five bits for the class.
_FIRST_WIDE_FORMAT, _MOST_NARROW_CLASS = 6, 31


@dataclass(frozen=True)
class Settings:
    """All that a chunk's result depends on besides its points. No `method` keeps their classes."""

    cell: float
    method: Method | None
    interpolator: Interpolation
    edits: Edits

    @classmethod
    def checked(
        cls,
        cell: float,
        method: Method | None,
        keep_classes: bool,
        interpolator: Interpolation | None,
        edits: Edits | PathLike | None,
    ) -> Self:
        """The arguments of `Survey.make_models`, in one form however they were spelled."""
        if keep_classes and method is not None:
            raise LidarkitError("keep_classes=True runs no filter, so it takes no method.")
        if isinstance(edits, str | os.PathLike):
            edits = Edits.load(edits)
        if not isinstance(edits, Edits | None):
            raise LidarkitError(f"edits must be lk.ground.Edits or a file of them, not {edits!r}.")
        if not keep_classes:
            method = checked_method(method)
            method = _uniform(method) if isinstance(method, BuiltIn) else OwnFilter(method)
        interpolator = _uniform(checked_interpolation(interpolator, "interpolator"))
        return cls(float(cell), method, interpolator, edits or Edits())

    @property
    def key(self) -> str:
        """A digest of every field. The `repr` of edits leaves out their shapes."""
        return digest(self, self.edits._steps)

    def used(self, **instead: Any) -> dict[str, Any]:
        """The arguments that an output's history gives in full, even where they are defaults."""
        edits = self.edits or None
        method = self.method.function if isinstance(self.method, OwnFilter) else self.method
        return {"method": method, "interpolator": self.interpolator, "edits": edits} | instead


def _uniform(method: Any) -> Any:
    """A method whose numbers have their defaults' types, so that 8 and 8.0 give one key."""
    kinds: dict[str, Any] = {field.name: type(field.default) for field in fields(method)}
    numbers = {n: kind(getattr(method, n)) for n, kind in kinds.items() if kind in (int, float)}
    return replace(method, **numbers)


class Owner(NamedTuple):
    """Where the classes of some of a part's points are kept, and the box that they are in."""

    key: str
    share: int
    edges: tuple[float, ...]


def classified_path(out: Path, name: str) -> Path:
    return out / (name + CLASSIFIED)


def make_models(
    run: Run, out: Path, settings: Settings, side: float | None, buffer: float, hydro: Hydro
) -> tuple[list[dict[str, Any]], Mosaic]:
    """Write all outputs that are missing. Returns each chunk's counts, and the map of distances."""
    run.sort(BASIC)
    # A cell at a chunk's edge must see all of its points, and the six cells that make a void.
    detail = max(_DETAIL, 3 * settings.cell)
    chunks = run.divide(side, settings.cell, max(buffer, 3 * settings.cell), detail)
    _require_room_for_classes(run, settings.edits)
    own = _settings_by_chunk(run, chunks, settings)
    keys = [digest("models", chunk.key, its.key) for chunk, its in zip(chunks, own, strict=True)]
    run.keys.update(_filter_key(chunk, settings.method) for chunk in chunks)
    tasks: list[Any] = [partial(_model_chunk, settings=its) for its in own]
    run.each("Finding the ground", tasks, chunks, keys)
    results = [run.work.load(key) for key in keys]
    for result, its in zip(results, own, strict=True):
        result["edits"] = set(compress(its.edits._steps, result["edits"]))
    for result, key in zip(results, keys, strict=True):
        result["doubt"] = run.work.result(key, ".doubt.tif") if "doubtful" in result else None
    if not any(".dem.tif" in result["with"] for result in results):
        name = run.sources[0].path.name if len(run.sources) == 1 else "The survey"
        way_out = (
            "Leave out --keep-classes, so that the ground is found."
            if settings.method is None
            else "It holds too few points, or nothing but water and noise."
        )
        if any(result["edited"] for result in results):
            way_out = "The edits changed its classes: try without them."
        raise NothingToDo(f"{name} has too few ground points (class 2) for a DEM. {way_out}")

    def pieces(name: str) -> list[Path]:
        found = zip(keys, results, strict=True)
        return [run.work.result(key, name) for key, result in found if name in result["with"]]

    box = Mosaic(pieces(".dsm.tif")).box
    dem = pieces(".dem.tif")
    if hydro.flatten or len(hydro.segments):
        loaders = [partial(_final_points, settings=its) for its in own]
        dem = hydro_pieces(
            run, hydro, chunks, loaders, keys, settings.cell, settings.interpolator, box
        )
    tasks = [
        mosaic_task(run, dem, out / "dem.tif", box, **settings.used()),
        mosaic_task(run, pieces(".dsm.tif"), out / "dsm.tif", box, **settings.used(**_DEM_ONLY)),
        *_writing_tasks(run, out, chunks, keys, results, settings),
    ]
    run.runner.run("Writing", [task for task in tasks if task])
    return results, Mosaic(pieces(".distance.tif"), box)


def _settings_by_chunk(run: Run, chunks: Sequence[Chunk], settings: Settings) -> list[Settings]:
    """The settings with only the edits that each chunk sees, so that no other edit redoes it."""
    if not settings.edits:
        return [settings] * len(chunks)
    low, high = np.tile(np.reshape(run.box(), (2, 2)), 2)
    seen = (np.clip(c.box + c.buffer * np.array([-1, -1, 1, 1]), low, high) for c in chunks)
    unit = run.units.horizontal
    return [replace(settings, edits=settings.edits._within(box, unit)) for box in seen]


def _edits_of(run: Run, source: Source, edits: Edits) -> Edits:
    """The edits that reach into a file's box."""
    if not (edits and source.count):
        return Edits()
    return edits._within(run.box_of(source), run.units.horizontal)


def _require_room_for_classes(run: Run, edits: Edits) -> None:
    """Refuse, before the long work, an edit whose class a file's copy could not hold."""
    wide = Edits(tuple(step for step in edits._steps if step.to > _MOST_NARROW_CLASS))
    for part in run.parts:
        if part.start == 0 and (own := _edits_of(run, part.source, wide)):
            number = part.layout().source.header().point_format.id
            if number < _FIRST_WIDE_FORMAT:
                raise LidarkitError(
                    f"An edit gives class {own._steps[0].to} to points of {part.source.path}, "
                    f"whose point format {number} holds classes up to {_MOST_NARROW_CLASS}. "
                    "Choose one of those in the edit."
                )


def _filter_key(chunk: Chunk, method: Method | None) -> str:
    return digest("filtered", chunk.key, method)


def _filtered(work: Workspace, chunk: Chunk, cloud: xr.Dataset, method: Method) -> xr.Dataset:
    """A chunk with the filter's classes, which are kept for other edits and interpolators."""
    if work.has(key := _filter_key(chunk, method)):
        return clouds.with_classes(cloud, work.load(key, "classes")["classes"])
    cloud, spans = classify_noise(cloud), np.zeros(0, np.uint8)
    if np.count_nonzero(can_be_filtered(cloud)) >= 3:
        stop_if_asked()
        points = points_to_filter(cloud, "make_models")
        cloud, spans = filtered(cloud, points, method), other_terrains(points)
        del points
        release_memory()
    work.save(key, {"classes": clouds.classes_of(cloud), "spans": spans})
    return cloud


def _final_points(work: Workspace, chunk: Chunk, settings: Settings) -> xr.Dataset:
    cloud = chunk.load(work)[0]
    if settings.method is not None:
        cloud = _filtered(work, chunk, cloud, settings.method)
    return settings.edits._replayed(cloud)[0]


def _model_chunk(work: Workspace, chunk: Chunk, key: str, settings: Settings) -> None:
    cloud, ends = chunk.load(work)
    if settings.method is not None:
        cloud = _filtered(work, chunk, cloud, settings.method)
    unedited = clouds.classes_of(cloud)
    cloud, touching = settings.edits._replayed(cloud)
    stop_if_asked()
    x, y, z = (cloud[name].values for name in "xyz")
    classes, valid, own = clouds.classes_of(cloud), clouds.valid_points(cloud), chunk.owns(x, y)

    rasters: dict[str, xr.DataArray] = {}
    if valid.any():
        rasters["dsm"] = chunk.crop(make_dsm(cloud, settings.cell))
    if np.count_nonzero(clouds.is_ground(cloud)) >= 3:
        rasters["dem"] = dem = chunk.crop(make_dem(cloud, settings.cell, settings.interpolator))
        if dem.size:
            rasters["distance"] = distance_to_ground(cloud, dem)
    unsure: dict[str, Any] = {}
    if settings.method is not None:
        unsure["bare"] = bare_areas(chunk, cloud)
        spans = work.load(_filter_key(chunk, settings.method), "spans")["spans"]
        if "distance" in rasters and spans.any():
            rasters["doubt"] = doubt_of(cloud, spans, rasters["dem"])
            unsure |= tally_doubt(rasters["doubt"])
    shares = [classes[a:b][own[a:b]] for a, b in pairwise(ends)]
    distance = rasters["distance"].values if "distance" in rasters else np.zeros(0)
    result = {
        "with": save_pieces(work, key, rasters),
        "classes": np.bincount(classes[own], minlength=256).tolist(),
        "digests": [hashlib.sha256(s).hexdigest()[:16] if len(s) else None for s in shares],
        "repeats": count_repeats(x[own], y[own], z[own]),
        "edits": touching,
        "edited": np.count_nonzero(own & (classes != unedited)),
        "filled": np.count_nonzero(np.isfinite(distance)),
        "bridged": np.count_nonzero(distance > FAR_FROM_GROUND),
        **unsure,
    }
    work.save(key, result | {f"share{n}": values for n, values in enumerate(shares) if len(values)})


def _writing_tasks(
    run: Run,
    out: Path,
    chunks: Sequence[Chunk],
    keys: Sequence[str],
    results: Sequence[dict[str, Any]],
    settings: Settings,
) -> Iterator[Callable[[], None]]:
    """A task for each file whose points or classes have changed."""
    owners: dict[str, list[Owner]] = defaultdict(list)
    digests, parts = defaultdict(list), defaultdict(list)
    near: dict[Path, set[Path]] = defaultdict(set)
    for chunk, key, result in zip(chunks, keys, results, strict=True):
        seen = {share.part.source.path for share in chunk.shares}
        for number, (share, classes) in enumerate(
            zip(chunk.shares, result["digests"], strict=True)
        ):
            if classes:
                owners[share.part.key].append(Owner(key, number, chunk.edges))
                digests[share.part.source.path].append(classes)
                near[share.part.source.path] |= set() if settings.method is None else seen
    for part in run.parts:
        parts[part.source.path].append(part)
    for source in run.sources:
        path, own = classified_path(out, source.name), parts[source.path]
        its = replace(settings, edits=_edits_of(run, source, settings.edits))
        what = own[0].key, digests[source.path], str(source.crs), settings.method is None
        inputs = sorted(near[source.path] | {source.path})
        history = run.histories.of(inputs, **its.used(**_DEM_ONLY))
        run.keys.add(key := digest("classified", path.name, what, history))
        if not run.work.is_published(path, key):
            plan = [(part, owners[part.key]) for part in own]
            strays = run.strays[["column", "row"]].to_numpy()
            yield partial(_write_classified, run.work, plan, strays, its, path, key, history)


def _write_classified(
    work: Workspace,
    plan: Sequence[tuple[Part, Sequence[Owner]]],
    strays: np.ndarray,
    settings: Settings,
    path: Path,
    key: str,
    history: str | None,
) -> None:
    """Copy a file with its new classes. Every other byte of a point, and their order, stay."""
    work.require_visible()
    first = plan[0][0]
    layout = first.layout()
    header = layout.source.header()

    def classified() -> Iterator[np.ndarray]:
        stream = read_packed(first.path, layout, max(first.stop, 1))
        for (part, owners), packed in zip(plan, stream, strict=False):
            stop_if_asked()
            if settings.method is not None or settings.edits:
                places = unpack(header, packed, ("x", "y", "classification"))
                column, row = (block_of(places[name], part.block) for name in "xy")
                # Far strays are in no chunk.
                classes = np.full(len(packed), clouds.HIGH_NOISE, np.uint8)
                if settings.method is None:
                    classes[:] = places["classification"]
                _put_classes(classes, work, owners, column, row, strays)
                laspy.PackedPointRecord(packed, header.point_format)["classification"] = classes
            yield from np.split(packed, range(_WRITE_STEP, len(packed), _WRITE_STEP))

    with work.publishing(path, key) as temporary:
        write_packed(
            classified(), temporary, header, layout.source, first.source.crs,
            compress=True, history=history,
        )  # fmt: skip


def _put_classes(
    classes: np.ndarray,
    work: Workspace,
    owners: Sequence[Owner],
    column: np.ndarray,
    row: np.ndarray,
    strays: np.ndarray,
) -> None:
    placed = np.ones(len(column), bool)
    for stray in strays:
        placed &= (column != stray[0]) | (row != stray[1])
    for key, share, (west, south, east, north) in owners:
        own = placed & (column >= west) & (column < east) & (row >= south) & (row < north)
        classes[own] = work.load(key, f"share{share}")[f"share{share}"]
