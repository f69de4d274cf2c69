"""From the chunks' rasters to one mosaic."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lidarkit.batch.chunks import Chunk
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core.raster import single_band
from lidarkit.errors import LidarkitError
from lidarkit.io.mosaic import Box, Mosaic
from lidarkit.io.rasters import write_raster

RasterFunction = Callable[[xr.Dataset], xr.DataArray | None]


def save_pieces(work: Workspace, key: str, rasters: Mapping[str, xr.DataArray]) -> list[str]:
    """Keep a chunk's rasters. Returns the suffixes of those that have cells."""
    filled = {f".{name}.tif": raster for name, raster in rasters.items() if raster.size}
    for suffix, raster in filled.items():
        write_raster(raster.astype(np.float32), work.result(key, suffix))
    return list(filled)


def mosaic_task(
    run: Run, pieces: Sequence[Path], path: Path, box: Box | None = None, **used: Any
) -> Callable[[], None] | None:
    """The task that writes a mosaic, unless it is up to date. `used` is as for `Histories.of`."""
    history = run.histories.of((source.path for source in run.sources), **used)
    names = [piece.name for piece in pieces]
    run.keys.add(key := digest("mosaic", path.name, names, box, history))
    if run.work.is_published(path, key):
        return None
    return partial(_write_mosaic, run.work, pieces, box, path, key, history)


def map_raster(
    run: Run, function: RasterFunction, path: Path, side: float | None, buffer: float
) -> None:
    """Mosaic the raster that a user's function makes of each chunk."""
    run.sort(None)
    chunks = run.divide(side, 1.0, buffer)
    keys = [digest("raster", chunk.key) for chunk in chunks]
    for key in keys:  # Nothing tells whether the function, or what it calls, has changed.
        run.work.result(key).unlink(missing_ok=True)
    run.each("Mapping", [partial(_map_chunk, function=function)] * len(keys), chunks, keys)
    pieces = [run.work.result(key, suffix) for key in keys for suffix in run.work.load(key)["with"]]
    if not pieces:
        raise NothingToDo("The function returned no cells for any chunk.")
    history = run.histories.of(source.path for source in run.sources)
    _write_mosaic(run.work, pieces, None, path, digest("mosaic", path.name), history)


def _map_chunk(work: Workspace, chunk: Chunk, key: str, function: RasterFunction) -> None:
    cloud = chunk.load(work)[0]
    try:
        raster = function(cloud)
    except LidarkitError as error:
        raise LidarkitError(
            f"{error} That was in the chunk near ({float(cloud['x'].mean()):.0f}, "
            f"{float(cloud['y'].mean()):.0f}); the function may return None for such a chunk."
        ) from error
    rasters = {} if raster is None else {"map": chunk.crop(single_band(raster, "map_raster"))}
    work.save(key, {"with": save_pieces(work, key, rasters)})


def _write_mosaic(
    work: Workspace,
    pieces: Sequence[Path],
    box: Box | None,
    path: Path,
    key: str,
    history: str | None,
) -> None:
    work.require_visible()
    with work.publishing(path, key) as temporary:
        Mosaic(pieces, box).write(temporary, history)
