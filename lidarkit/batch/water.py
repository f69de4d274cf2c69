"""Water and breaklines in a survey's DEM.

Each chunk reports its shores, and the water is worked out once, from all of them. So a lake has one
level however many chunks it spans, and is filled even where no chunk has a point.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from lidarkit.batch.chunks import Chunk
from lidarkit.batch.mosaics import save_pieces
from lidarkit.batch.run import Run
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core import cloud as clouds
from lidarkit.core.crs import Units, crs_units
from lidarkit.core.raster import raster_on
from lidarkit.geometry.grid import Grid
from lidarkit.io.mosaic import Box, Mosaic
from lidarkit.surface.hydro import Hydro, flattened, margin_of
from lidarkit.surface.interpolation import Interpolation
from lidarkit.surface.models import interpolate_dem, shores_of
from lidarkit.surface.shores import Scale, Shores, join_shores
from lidarkit.surface.water_bodies import Body

#: Gives the points of a chunk with their final classes.
Loader = Callable[[Workspace, Chunk], xr.Dataset]
_TILE_CELLS = 2000
_AREAS = ("land", "echoing", "covered")


def hydro_pieces(
    run: Run,
    hydro: Hydro,
    chunks: Sequence[Chunk],
    loaders: Sequence[Loader],
    keys: Sequence[str],
    cell: float,
    interpolator: Interpolation,
    box: Box,
) -> list[Path]:
    """The pieces of the DEM, given the `keys` of the chunks' plain ones. Later ones lie on top."""
    size = cell / run.units.horizontal
    west, south, east, north = (round(edge / size) for edge in box)
    grid = Grid(west, north, north - south, east - west, size)  # It is never held whole.
    own = [_seen_by(chunk, hydro, size) for chunk in chunks]
    names = [digest("shores", key, _digest(its)) for key, its in zip(keys, own, strict=True)]
    tasks: list[Any] = [
        partial(_chunk, load=load, hydro=its, cell=cell, interpolator=interpolator)
        for load, its in zip(loaders, own, strict=True)
    ]
    redone = {key for key in names if not run.work.has(key)}
    made = max(run.made, len(redone))
    run.each("Finding the shores", tasks, chunks, names)
    run.made, run.reused = made, len(chunks) - made

    results = [run.work.load(name, "above") for name in names]
    hydro.check_breaklines(grid, np.concatenate([result["above"] for result in results]))
    pieces = [
        run.work.result(name if result["with"] else key, ".dem.tif")
        for key, name, result in zip(keys, names, results, strict=True)
    ]
    pieces = [piece for piece in pieces if piece.exists()]
    seen = {name: r["scale"] for name, r in zip(names, results, strict=True) if "scale" in r}
    if not seen:
        return pieces
    scale = Scale(*next(iter(seen.values())))
    shores = join_shores([_shores(run.work.load(name, *Shores._fields)) for name in seen])
    bodies, whole_land = hydro.find_water(shores, grid, scale)
    count = len(bodies)
    run.remarks.append(
        f"Flattened {sum(body.shape.area for body in bodies) * cell**2 / 1e4:,.2f} ha of water, "
        f"in {count:,} bod{'y' if count == 1 else 'ies'}."
    )

    todo, tiles, margin = [], [], margin_of(scale)
    tree = shapely.STRtree([body.shape for body in bodies])
    for row in range(0, grid.rows, _TILE_CELLS):
        for column in range(0, grid.columns, _TILE_CELLS):
            tile = _part(grid, row, column, 0)
            wider = _part(grid, row, column, margin)
            edges = wider.west, wider.north - wider.rows, wider.west + wider.columns, wider.north
            near = np.sort(tree.query(shapely.box(*edges), "intersects"))
            if len(near):
                run.keys.add(key := digest("water", names, _digest(hydro), tile))
                tiles.append(run.work.result(key, ".dem.tif"))
                if not run.work.has(key):
                    land = shapely.clip_by_rect(whole_land, *np.add(edges, [-1, -1, 1, 1]))
                    # Each task has shapes of its own, since threads may not share prepared ones.
                    its = [
                        bodies[i]._replace(shape=shapely.from_wkb(bodies[i].shape.wkb))
                        for i in near
                    ]
                    plan = its, land, hydro.segments, scale, run.units
                    todo.append(partial(_flatten, run.work, key, pieces, tile, wider, plan))
    run.runner.run("Flattening the water", todo)
    return pieces + tiles


def _seen_by(chunk: Chunk, hydro: Hydro, size: float) -> Hydro:
    """Only the shapes that a chunk sees, so that a change to others does not redo it."""
    box = np.add(chunk.box, chunk.buffer * np.array([-1, -1, 1, 1]))
    ends = hydro.segments[..., :2]
    segments = hydro.segments[((ends.max(1) >= box[:2]) & (ends.min(1) <= box[2:])).all(1)]
    outlines = hydro.outlines
    if outlines is not None:
        bounds = shapely.bounds(outlines) * size
        near = ((bounds[:, 2:] >= box[:2]) & (bounds[:, :2] <= box[2:])).all(1)
        outlines = [outlines[i] for i in np.flatnonzero(near)]
    return replace(hydro, outlines=outlines, segments=segments, inputs={})


def _digest(hydro: Hydro) -> tuple[bool, bool, str]:
    content = b"".join([hydro.segments.tobytes(), *(shape.wkb for shape in hydro.outlines or ())])
    return hydro.flatten, hydro.outlines is None, hashlib.sha256(content).hexdigest()


def _chunk(
    work: Workspace,
    chunk: Chunk,
    key: str,
    load: Loader,
    hydro: Hydro,
    cell: float,
    interpolator: Interpolation,
) -> None:
    """Keep a chunk's shores, and its DEM again if breaklines cross it."""
    result: dict[str, Any] = {"with": [], "above": np.zeros(0)}
    units = crs_units(chunk.crs)
    cloud = load(work, chunk) if hydro.flatten or len(hydro.segments) else None
    if cloud is not None and len(hydro.segments) and np.count_nonzero(clouds.is_ground(cloud)) >= 3:
        dem, result["above"] = interpolate_dem(cloud, cell, units, hydro, interpolator)
        result["with"] = save_pieces(work, key, {"dem": chunk.crop(dem)})
    if cloud is not None and hydro.flatten and clouds.valid_points(cloud).any():
        shores, result["scale"] = shores_of(cloud, cell, units, hydro, owns=chunk.owns)
        result |= shores._asdict()
        result |= {name: np.frombuffer(result[name].wkb, np.uint8) for name in _AREAS}
    work.save(key, result)


def _shores(stored: dict[str, Any]) -> Shores:
    stored |= {name: shapely.from_wkb(stored[name].tobytes()) for name in _AREAS}
    return Shores(*(stored[name] for name in Shores._fields))


def _part(grid: Grid, row: int, column: int, margin: int) -> Grid:
    """The tile that starts at a cell, with as much of a margin as the grid has."""
    top, left = max(row - margin, 0), max(column - margin, 0)
    rows = min(row + _TILE_CELLS + margin, grid.rows) - top
    columns = min(column + _TILE_CELLS + margin, grid.columns) - left
    return Grid(grid.west + left, grid.north - top, rows, columns, grid.cell)


def _flatten(
    work: Workspace,
    key: str,
    pieces: Sequence[Path],
    tile: Grid,
    wider: Grid,
    plan: tuple[list[Body], shapely.Geometry, np.ndarray, Scale, Units],
) -> None:
    work.require_visible()
    half = wider.cell / 2
    box = wider.x[0] - half, wider.y[-1] - half, wider.x[-1] + half, wider.y[0] + half
    mosaic = Mosaic(pieces, box)
    dem = mosaic.read()
    top, left = wider.north - tile.north, tile.west - wider.west
    heights = flattened(dem.values, wider, *plan)[top : top + tile.rows, left : left + tile.columns]
    piece = raster_on(tile, heights, mosaic.crs).assign_attrs(dem.attrs)
    work.save(key, {"with": save_pieces(work, key, {"dem": piece})})
