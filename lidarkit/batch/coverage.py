"""The job that measures coverage: chunks count, and their counts are joined here."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit.batch.blocks import BASIC, BLOCK
from lidarkit.batch.chunks import Box, Chunk
from lidarkit.batch.run import NothingToDo, Run
from lidarkit.batch.strips import StripRule, files_overlap
from lidarkit.batch.tallies import Plan, Points, tally
from lidarkit.batch.workspace import Workspace, digest
from lidarkit.core.cloud import class_name
from lidarkit.core.crs import horizontal_part
from lidarkit.core.raster import raster_like, raster_on, transform_of
from lidarkit.core.vector import burn, polygons_in
from lidarkit.geometry.grid import Grid
from lidarkit.quality import voids
from lidarkit.quality.coverage import Coverage
from lidarkit.quality.sidelap import measure_sidelap
from lidarkit.surface.sheets import sheets_over

#: A further measurement on one chunk. Its repr must tell all that its result depends on.
Extra = Callable[[Workspace, Points], Any]

_USUAL_DENSITY, _SHEET, _BUFFER, _MAP_CELLS = 2.0, 1000.0, 20.0, 4_000_000
# Voids are sought in cells of the ordered spacing, unless the pulses lie this much further apart.
_TOO_SPARSE = 1.5
_REVISION = 1  # Raised when a chunk's result comes to hold more.


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `Survey.coverage`, and the width of a void in pulse spacings."""

    sheets: Any = None
    density: float | None = None
    boundary: Any = None
    water: Any = None
    void_spacings: float = 4


def measure_coverage(
    run: Run,
    side: float | None,
    request: Request,
    extras: Callable[[Chunk], Mapping[str, Extra]] = lambda _: {},
) -> tuple[Coverage, list[dict[str, Any]]]:
    """The coverage, and each chunk's result, which holds those of its `extras` by their names."""
    run.require_points()
    boundary, water = (
        None if given is None else polygons_in(given, run.crs, name).union_all()
        for name, given in (("boundary", request.boundary), ("water", request.water))
    )
    run.sort((*BASIC, "gps_time", "scan_angle", "intensity", "overlap"))
    unit, box = run.units.horizontal, run.box()
    pulses = sum(table["pulses"].sum() for table in run.facts.values())
    if pulses < 3:
        raise NothingToDo("The survey has no first returns that are not noise or withheld.")
    sheets = _sheets(run, box, request.sheets)
    region = None
    if boundary is not None or water is not None:
        region = shapely.box(*box).buffer(BLOCK / unit) if boundary is None else boundary
        region = region if water is None else region.difference(water)

    # Rounded, so that a small change in one file does not make every chunk's result stale.
    measured = float(f"{run.spacing() * math.sqrt(run.blocks['usable'].sum() / pulses):.2g}")
    spacing = request.density**-0.5 if request.density else max(_USUAL_DENSITY**-0.5, measured)
    void_side = request.void_spacings * max(spacing, measured / _TOO_SPARSE)
    void_cells = max(round(request.void_spacings), 2)
    area = (box[2] - box[0]) * (box[3] - box[1]) * unit**2
    map_cell = next(
        (c for c in (5, 10, 25) if area <= _MAP_CELLS * c**2 and c > 2 * measured), BLOCK
    )
    lengths = spacing / unit, void_side / void_cells / unit
    plan = Plan(StripRule.of(run), *lengths, void_cells, map_cell / unit, (), None)

    chunks = run.divide(side, min(spacing, void_side / void_cells), _BUFFER + void_side)
    tasks, keys = [], []
    for chunk in chunks:
        near = shapely.box(*np.clip(chunk.box, -1e12, 1e12)).buffer(1, join_style="mitre")
        own = sheets.iloc[np.sort(sheets.sindex.query(near))]
        local = replace(
            plan,
            sheets=tuple(zip(own["sheet"], own.geometry.to_wkb(), strict=True)),
            region=None if region is None else region.intersection(near).wkb,
        )
        more = extras(chunk)
        tasks.append(partial(_measure_chunk, plan=local, extras=more))
        keys.append(digest("coverage", _REVISION, chunk.key, local, more))
    run.each("Measuring", tasks, chunks, keys)
    results = [run.work.load(key, "shores", "rims", "maps", "picture") for key in keys]
    return _joined(run, plan, results, sheets, (boundary, water, region)), results


def _measure_chunk(
    work: Workspace, chunk: Chunk, key: str, plan: Plan, extras: Mapping[str, Extra]
) -> None:
    points = Points(work, chunk, plan)
    nothing = {"shores": np.zeros((0, 4)), "maps": np.zeros((3, 0, 0))}
    nothing["rims"] = np.zeros((0, len(voids.RIM_COLUMNS)))
    more = {name: extra(work, points) for name, extra in extras.items()}
    # The swath separation image is too large to be kept as text.
    more["picture"] = more.get("separation", {}).pop("picture", np.zeros((2, 0, 0)))
    work.save(key, nothing | tally(points) | more)


def _sheets(run: Run, box: Box, given: Any) -> geopandas.GeoDataFrame:
    filled = [source for source in run.sources if source.count]
    if (
        given is None
        and not files_overlap(run)
        and len({s.name.lower() for s in filled}) == len(filled) > 1
    ):
        # Half a step of the coordinates keeps the points on a tile's east and north edges in it.
        shapes = [
            shapely.box(*run.box_of(s)).buffer(
                run.facts[s.path]["step"].max() / 2, join_style="mitre"
            )
            for s in filled
        ]
        given = geopandas.GeoDataFrame({"sheet": [s.name for s in filled]}, geometry=shapes)
    return sheets_over(box, run.crs, _SHEET if given is None else given)


def _joined(
    run: Run,
    plan: Plan,
    results: Sequence[dict[str, Any]],
    sheets: geopandas.GeoDataFrame,
    areas: tuple[Any, Any, Any],
) -> Coverage:
    (boundary, water, region), unit = areas, run.units.horizontal
    crs = run.crs and horizontal_part(run.crs)

    def total(name: str) -> int:
        return sum(result.get(name, 0) for result in results)

    def layer(table: pd.DataFrame) -> geopandas.GeoDataFrame:
        made = geopandas.GeoDataFrame(table.reset_index(drop=True), geometry="geometry", crs=crs)
        made.attrs = run.origin
        return made

    covered = union_of([result["covered"] for result in results if "covered" in result])
    outline = voids.survey_outline(covered, unit)
    counted = covered if region is None else covered.intersection(region)
    if not counted.area:
        raise NothingToDo("No point lies inside the boundary. Check its CRS.")
    side = plan.void_cell * plan.void_cells * unit
    shores, rims = (
        pd.DataFrame(np.concatenate([result[name] for result in results]), columns=columns)
        for name, columns in (("shores", voids.SHORE_COLUMNS), ("rims", voids.RIM_COLUMNS))
    )
    area = outline if boundary is None else boundary
    find = partial(
        voids.find_voids,
        covered,
        shores=shores,
        rims=rims,
        side=side,
        unit=unit,
        is_ordered=boundary is not None,
    )
    holes = find(area if water is None else area.difference(water))
    if water is not None:
        holes = pd.concat([holes, find(area.intersection(water)).assign(kind="water")])
    holes = layer(holes)
    gaps = holes[holes["kind"] == "gap"]

    sheets, classes = _sheet_tables(sheets, results, counted, unit, keep=boundary)
    sheets["gaps"] = np.bincount(
        gaps.sindex.query(sheets.geometry, "intersects")[0], minlength=len(sheets)
    )
    strips = _strip_table(results, unit)
    cells = total("cells") + gaps["area"].sum() / (2 * plan.spacing * unit) ** 2
    notes = list(run.remarks)
    if repeats := total("repeats"):
        notes.append(
            f"{repeats:,} points repeat another, as in tiles with margins, and count once."
        )
    pulses, ground, overlap = _maps(run, plan, results, outline)
    excused = holes[holes["kind"] != "gap"].union_all()
    shapely.prepare(excused)
    sidelap, overlaps = measure_sidelap(strips, covered, outline, excused, unit)
    return Coverage(
        density=total("pulses") / (counted.area * unit**2),
        distribution=total("filled") / cells if cells else math.nan,
        pulses=pulses,
        ground=ground,
        overlap=overlap,
        sheets=layer(sheets),
        strips=layer(strips.drop(columns=["east", "north", "whole"])),
        classes=classes,
        voids=holes,
        sidelap=sidelap,
        notes=tuple(notes),
        _void_side=side,
        _covered=covered if boundary is None else covered.intersection(boundary),
        _overlaps=overlaps,
        _cell=2 * plan.spacing * unit,
        _aside=run.report_set_aside(),
    )


def union_of(shapes: Sequence[str]) -> shapely.Geometry:
    """The polygons among some chunks' shapes, joined."""
    parts = shapely.get_parts(shapely.get_parts(shapely.from_wkb(list(shapes))))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _with_densities(table: pd.DataFrame) -> pd.DataFrame:
    area = table["area"].where(table["area"] > 0)
    return table.assign(pulse_density=table["pulses"] / area, ground_density=table["ground"] / area)


def _sheet_tables(
    sheets: geopandas.GeoDataFrame,
    results: Sequence[dict[str, Any]],
    covered: shapely.Geometry,
    unit: float,
    keep: shapely.Geometry | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sheets that hold points or lie in the ordered area, and their points by class."""
    number = {name: row for row, name in enumerate(sheets["sheet"])}
    counts = np.zeros((len(sheets), 258), np.int64)
    for result in results:
        for name, found in result["sheets"].items():
            counts[number[name]] += [*found["classes"], found["pulses"], found["ground"]]
    sheets = sheets.assign(
        points=counts[:, :256].sum(1), pulses=counts[:, 256], ground=counts[:, 257]
    )
    kept = sheets["points"] > 0
    if keep is not None:
        kept |= sheets.intersection(keep).area > 0
    sheets, counts = sheets[kept].reset_index(drop=True), counts[kept, :256]
    sheets.insert(1, "area", sheets.intersection(covered).area * unit**2)
    present = np.flatnonzero(counts.any(0))
    names = [class_name(int(code)) for code in present]
    return _with_densities(sheets), pd.DataFrame(counts[:, present], sheets["sheet"], names)


def _strip_table(results: Sequence[dict[str, Any]], unit: float) -> pd.DataFrame:
    rows = pd.DataFrame([row for result in results for row in result.get("strips", ())])
    groups = rows.groupby("strip")
    table = groups[["pulses", "ground", "east", "north"]].sum()
    table["geometry"] = [union_of(shapes) for _, shapes in groups["footprint"]]
    table.insert(0, "area", shapely.area(table["geometry"].to_numpy()) * unit**2)
    # A strip whose scan angles reach equally far to both sides has lost nothing to the edge.
    left, right = groups["left"].min(), groups["right"].max()
    table["whole"] = (right - left > 10) & ((left + right).abs() < 0.1 * (right - left))
    return _with_densities(table.reset_index())


def _maps(
    run: Run, plan: Plan, results: Sequence[dict[str, Any]], outline: shapely.Geometry
) -> list[xr.DataArray]:
    pieces = [(*result["corner"], result["maps"]) for result in results if "corner" in result]
    boxes = np.array([(w, n - maps.shape[1], w + maps.shape[2], n) for w, n, maps in pieces])
    edges = np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])
    grid = replace(Grid.covering(*edges.tolist(), 1.0), cell=plan.map_cell)  # type: ignore[call-arg]
    layers = np.zeros((3, *grid.shape), np.float32)
    for west, north, maps in pieces:
        layers[:, grid.north - north :, west - grid.west :][
            :, : maps.shape[1], : maps.shape[2]
        ] += maps
    layers[:2] /= (plan.map_cell * run.units.horizontal) ** 2
    like = raster_on(grid, layers[0], run.crs).assign_attrs(run.origin)
    if (inside := burn([outline], transform_of(like), grid.shape) > 0).any():
        layers[:, ~inside] = np.nan
    return [
        raster_like(like, layers[0], "pulses", label="Pulse density", units="per m²"),
        raster_like(like, layers[1], "ground", label="Ground density", units="per m²"),
        raster_like(like, layers[2], "overlap", label="Strips over a cell"),
    ]
