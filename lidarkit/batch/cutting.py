"""The job of `lidarkit cut`: a file for each sheet."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import geopandas
import laspy
import numpy as np
import pyproj
import shapely
from tqdm.auto import tqdm

from lidarkit.batch.blocks import gather, in_file_order
from lidarkit.batch.chunks import Share
from lidarkit.batch.index import list_files, refuse_inputs
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.runner import stop_if_asked
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core.crs import parse_crs, with_crs
from lidarkit.core.recording import recorded
from lidarkit.core.vector import holds, within
from lidarkit.errors import LidarkitError, warn
from lidarkit.geometry.grid import MAX_CELLS
from lidarkit.io.las_stream import unpack
from lidarkit.io.las_writer import fitting_offsets, write_packed
from lidarkit.io.mosaic import Mosaic
from lidarkit.io.rasters import write_raster
from lidarkit.surface.sheets import sheets_over


def cut_points(run: Run, out: Path, sheets: Any, inputs: Sequence[Path]) -> geopandas.GeoDataFrame:
    """Write each sheet that is missing or out of date. Returns those that hold points."""
    run.sort(None)
    table, blocks = sheets_over(run.box(), run.crs, sheets), run.blocks
    paths = [out / f"{name}.laz" for name in table["sheet"]]
    refuse_inputs(paths, inputs)
    west, south = (blocks[name].to_numpy() * run.block for name in ("column", "row"))
    edge = 1e-6 * run.block
    tree = shapely.STRtree(
        shapely.box(west - edge, south - edge, west + run.block + edge, south + run.block + edge)
    )
    keys, tasks, needed = [], [], []
    for shape, path in zip(table.geometry, paths, strict=True):
        shares = run.shares(blocks.iloc[np.sort(tree.query(shape, "intersects"))])
        content = [share.blocks[:, 2].tolist() for share in shares]
        history = run.histories.of(dict.fromkeys(share.part.source.path for share in shares))
        keys.append(key := digest("sheet", path.name, shape.wkb, str(run.crs), content, history))
        run.keys.update((key, counted := digest("count", key)))
        is_done = run.work.has(counted) and (
            not run.work.load(counted)["points"] or run.work.is_published(path, key)
        )
        if not is_done:
            sheet = shares, shape, run.crs, path, key, history
            tasks.append(partial(_write_sheet, run.work, *sheet))
            needed += [share.part for share in shares]
    run.restore(needed)
    run.runner.run("Cutting", tasks)

    table["points"] = [run.work.load(digest("count", key))["points"] for key in keys]
    table["file"] = [str(path) for path in paths]
    if not table["points"].any():
        raise NothingToDo("No point lies on any sheet. Check the CRS of both.")
    if (left := sum(source.count for source in run.sources) - table["points"].sum()) > 0:
        warn(f"{left:,} points lie on no sheet or far from all others, and are left out.")
    table = table[table["points"] > 0].reset_index(drop=True)
    table.attrs = run.origin | {"problems": tuple(run.problems.values())}
    return table


@recorded
def cut_rasters(inputs: Sequence[Path], out: Path, sheets: Any, crs: Any) -> list[Path]:
    """Write the sheets of a mosaic that hold data, as `out/SHEET.tif`, one in memory at a time."""
    mosaic = Mosaic(list_files(inputs, (".tif", ".tiff")))
    crs = mosaic.crs if crs is None else parse_crs(crs)
    table = sheets_over(mosaic.box, crs, sheets)
    paths = [out / f"{name}.tif" for name in table["sheet"]]
    refuse_inputs(paths, mosaic.paths)
    boxes = table.intersection(shapely.box(*mosaic.box)).envelope
    if boxes.area.max() > MAX_CELLS * mosaic.transform.a**2:
        raise LidarkitError(f"A sheet would have over {MAX_CELLS:,} cells. Use smaller sheets.")
    written = []
    rows = list(zip(table.geometry, boxes, paths, strict=True))
    for shape, box, path in tqdm(rows, "Cutting", unit="sheet", leave=False, disable=None):
        if box.area >= 1e-3 * mosaic.transform.a**2:
            piece = within(with_crs(mosaic.read(box.bounds), crs), shape)
            if piece.count():
                written.append(write_raster(piece, path))
    return written


def _write_sheet(
    work: Workspace,
    shares: Sequence[Share],
    shape: shapely.Geometry,
    crs: pyproj.CRS | None,
    path: Path,
    key: str,
    history: str | None,
) -> None:
    work.require_visible()

    def inside() -> Iterator[tuple[Share, laspy.LasHeader, np.ndarray]]:
        for share in shares:
            stop_if_asked()
            header = share.part.layout().source.header()
            packed = gather(work, share.part, share.blocks[:, :2].tolist())
            if (own := holds(shape, *unpack(header, packed, ("x", "y")).values())).any():
                yield share, header, packed[in_file_order(packed, np.flatnonzero(own))]

    # A first pass finds the header that can hold the points of all files without loss.
    found = [(share, header, len(packed)) for share, header, packed in inside()]
    if found:
        source = found[0][0].part.layout().source
        target = source.header()
        for share, header, _ in found:
            if header.point_format != target.point_format:
                raise LidarkitError(
                    f"{share.part.source.path} and {found[0][0].part.source.path.name} differ in "
                    f"point format, so they cannot share {path.name}. Convert one, or join them "
                    "with lk.io.merge_points."
                )
        target.scales = np.min([header.scales for _, header, _ in found], axis=0)
        ends = np.array(
            [work.load(share.part.key)[end] for share, *_ in found for end in ("low", "high")]
        )
        ends[:, :2] = ends[:, :2].clip(shape.bounds[:2], shape.bounds[2:])
        target.offsets = fitting_offsets(tuple(ends.T), target)
        chunks = (_repacked(packed, header, target) for _, header, packed in inside())
        with work.publishing(path, key) as temporary:
            write_packed(chunks, temporary, target, source, crs, compress=True, history=history)
    work.save(digest("count", key), {"points": sum(count for *_, count in found)})


def _repacked(packed: np.ndarray, header: laspy.LasHeader, target: laspy.LasHeader) -> np.ndarray:
    """Points with the scales and offsets of another header."""
    moved = np.empty(len(packed), target.point_format.dtype())
    for name in moved.dtype.names or ():
        moved[name] = packed[name]
    for axis, values in enumerate(unpack(header, packed, ("x", "y", "z")).values()):
        moved["XYZ"[axis]] = np.rint((values - target.offsets[axis]) / target.scales[axis])
    return moved
