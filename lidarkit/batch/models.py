"""The job of `lidarkit dem`: classified points, and the DEM and DSM as mosaics."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import laspy
import numpy as np
import xarray as xr

from lidarkit.batch.blocks import BASIC, Part, block_of
from lidarkit.batch.chunks import Chunk
from lidarkit.batch.index import CLASSIFIED
from lidarkit.batch.mosaics import mosaic_task, save_pieces
from lidarkit.batch.repeats import count_repeats
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.runner import stop_if_asked
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core import cloud as clouds
from lidarkit.ground.classify import classify_ground
from lidarkit.ground.noise import classify_noise
from lidarkit.io.las_stream import read_packed, unpack
from lidarkit.io.las_writer import write_packed
from lidarkit.io.mosaic import Mosaic
from lidarkit.surface.models import distance_to_ground, make_dem, make_dsm

#: Cells further than this many metres from a ground point count as bridged.
FAR_FROM_GROUND = 5.0
# Metres: half of the widest area without ground that a DEM bridges.
_DETAIL = 25.0
_WRITE_STEP = 500_000


@dataclass(frozen=True)
class Settings:
    """All that a chunk's result depends on besides its points."""

    cell: float
    method: Any
    keep_classes: bool


class Owner(NamedTuple):
    """Where the classes of some of a part's points are kept, and the box that they are in."""

    key: str
    share: int
    edges: tuple[float, ...]


def classified_path(out: Path, name: str) -> Path:
    return out / (name + CLASSIFIED)


def make_models(
    run: Run, out: Path, settings: Settings, side: float | None, buffer: float
) -> tuple[list[dict[str, Any]], Mosaic]:
    """Write all outputs that are missing. Returns each chunk's counts, and the map of distances."""
    run.sort(BASIC)
    # A cell at a chunk's edge must see all of its points, and the six cells that make a void.
    detail = max(_DETAIL, 3 * settings.cell)
    chunks = run.divide(side, settings.cell, max(buffer, 3 * settings.cell), detail)
    keys = [digest("models", chunk.key, settings) for chunk in chunks]
    run.each(
        "Finding the ground", [partial(_model_chunk, settings=settings)] * len(keys), chunks, keys
    )
    results = [run.work.load(key) for key in keys]
    if not any(".dem.tif" in result["with"] for result in results):
        name = run.sources[0].path.name if len(run.sources) == 1 else "The survey"
        way_out = (
            "Leave out --keep-classes, so that the ground is found."
            if settings.keep_classes
            else "It holds too few points, or nothing but water and noise."
        )
        raise NothingToDo(f"{name} has too few ground points (class 2) for a DEM. {way_out}")

    def pieces(name: str) -> list[Path]:
        found = zip(keys, results, strict=True)
        return [run.work.result(key, name) for key, result in found if name in result["with"]]

    box = Mosaic(pieces(".dsm.tif")).box
    tasks = [mosaic_task(run, pieces(f".{n}.tif"), out / f"{n}.tif", box) for n in ("dem", "dsm")]
    tasks += _writing_tasks(run, out, chunks, keys, results, settings)
    run.runner.run("Writing", [task for task in tasks if task])
    return results, Mosaic(pieces(".distance.tif"), box)


def _model_chunk(work: Workspace, chunk: Chunk, key: str, settings: Settings) -> None:
    cloud, ends = chunk.load(work)
    if not settings.keep_classes:
        cloud = classify_noise(cloud)
        if np.count_nonzero(clouds.measurements(cloud)) >= 3:
            stop_if_asked()
            cloud = classify_ground(cloud, settings.method)
    stop_if_asked()
    x, y, z = (cloud[name].values for name in "xyz")
    classes, valid, own = clouds.classes_of(cloud), clouds.valid_points(cloud), chunk.owns(x, y)

    rasters: dict[str, xr.DataArray] = {}
    if valid.any():
        rasters["dsm"] = chunk.crop(make_dsm(cloud, settings.cell))
    if np.count_nonzero(clouds.is_ground(cloud)) >= 3:
        rasters["dem"] = dem = chunk.crop(make_dem(cloud, settings.cell))
        if dem.size:
            rasters["distance"] = distance_to_ground(cloud, dem)
    shares = [classes[a:b][own[a:b]] for a, b in pairwise(ends)]
    distance = rasters["distance"].values if "distance" in rasters else np.zeros(0)
    result = {
        "with": save_pieces(work, key, rasters),
        "classes": np.bincount(classes[own], minlength=256).tolist(),
        "digests": [hashlib.sha256(s).hexdigest()[:16] if len(s) else None for s in shares],
        "repeats": count_repeats(x[own], y[own], z[own]),
        "filled": np.count_nonzero(np.isfinite(distance)),
        "bridged": np.count_nonzero(distance > FAR_FROM_GROUND),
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
                near[share.part.source.path] |= set() if settings.keep_classes else seen
    for part in run.parts:
        parts[part.source.path].append(part)
    for source in run.sources:
        path, own = classified_path(out, source.name), parts[source.path]
        what = own[0].key, digests[source.path], str(source.crs), settings.keep_classes
        history = run.histories.of(sorted(near[source.path] | {source.path}))
        run.keys.add(key := digest("classified", path.name, what, history))
        if not run.work.is_published(path, key):
            plan = [(part, owners[part.key]) for part in own]
            strays = run.strays[["column", "row"]].to_numpy()
            yield partial(_write_classified, run.work, plan, strays, settings, path, key, history)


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
            if not settings.keep_classes:
                places = unpack(header, packed, ("x", "y"))
                column, row = (block_of(places[name], part.block) for name in "xy")
                classes = _classes(work, owners, column, row, strays)
                laspy.PackedPointRecord(packed, header.point_format)["classification"] = classes
            yield from np.split(packed, range(_WRITE_STEP, len(packed), _WRITE_STEP))

    with work.publishing(path, key) as temporary:
        write_packed(
            classified(), temporary, header, layout.source, first.source.crs,
            compress=True, history=history,
        )  # fmt: skip


def _classes(
    work: Workspace,
    owners: Sequence[Owner],
    column: np.ndarray,
    row: np.ndarray,
    strays: np.ndarray,
) -> np.ndarray:
    classes = np.full(len(column), clouds.HIGH_NOISE, np.uint8)
    placed = np.ones(len(column), bool)
    for stray in strays:
        placed &= (column != stray[0]) | (row != stray[1])
    for key, share, (west, south, east, north) in owners:
        own = placed & (column >= west) & (column < east) & (row >= south) & (row < north)
        classes[own] = work.load(key, f"share{share}")[f"share{share}"]
    return classes
