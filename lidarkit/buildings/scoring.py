"""Outlines and roof edges against a reference."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.spatial import cKDTree

from lidarkit.buildings.hulls import polygon_parts
from lidarkit.core.classes import BLUE, GREY, ORANGE
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import crs_of, crs_units, require_same_heights, unit_name
from lidarkit.core.datums import move
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.vector import heights_crs, in_crs, length_unit, read_polygons
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, add_legend, figure_and_axes
from lidarkit.plotting.pictures import label_map_axes

_CRACK = 0.02  # m between footprints that are meant to touch
_STEP = 0.05  # m between the samples of a line
_STOREY = 3.0  # m


@dataclass(frozen=True, eq=False, repr=False)
class OutlineScore(Result):
    """How well outlines agree with footprints. `score_outlines` makes it.

    Attributes
    ----------
    iou, completeness, correctness : float
        The common area over that of either, of the footprints, and of the outlines.
    mean_offset, median_offset, rms_offset : float
        Metres from the outlines' edges to the footprints'; positive outside them. The median is
        of absolute values.
    found, footprints : int
        How many footprints are at least half covered, and how many there are.
    errors : geopandas.GeoDataFrame
        The areas whose `kind` is "both", "extra" or "missed".
    """

    iou: float
    completeness: float
    correctness: float
    mean_offset: float
    median_offset: float
    rms_offset: float
    found: int
    footprints: int
    errors: geopandas.GeoDataFrame
    _offsets: np.ndarray = field(kw_only=True)

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The map of the errors, and the histogram of the edges' offsets: two Axes."""
        figure, (plan, chart) = figure_and_axes(
            ax, 10, 5, panels=2, simulated=is_simulated(self.errors), width_ratios=(5, 2)
        )
        for kind, colour in (("both", GREY), ("extra", ORANGE), ("missed", BLUE)):
            shapes = shapely.orient_polygons(
                self.errors.geometry[self.errors["kind"] == kind].values
            )
            rings = [Path(ring.coords, closed=True) for ring in shapely.get_rings(shapes)]
            plan.add_patch(PathPatch(Path.make_compound_path(*rings), fc=colour, lw=0, label=kind))
        plan.autoscale()
        plan.set_aspect("equal", "datalim")
        label_map_axes(plan, unit_name(crs_units(self.errors.crs).horizontal))
        add_legend(ax, plan, loc="outside upper left", ncols=3)
        weights = np.full(len(self._offsets), 5 * _STEP)
        chart.hist(self._offsets, np.linspace(-2, 2, 41), weights=weights, color=BLUE)
        chart.axvline(0, color="black", lw=0.8)
        chart.set(xlabel="Offset outwards (m)", ylabel="Length of outline (m)")
        return figure

    def _card(self) -> Card:
        facts = {
            "By area": f"completeness {self.completeness:.1%}, correctness {self.correctness:.1%}",
            "Footprints found": f"{self.found:,} of {self.footprints:,}",
            "Edge offset": f"mean {self.mean_offset:+.2f} m, median absolute "
            f"{self.median_offset:.2f} m, RMS {self.rms_offset:.2f} m",
        }
        title = f"Intersection over union {self.iou:.3f}"
        return Card(title, facts, simulated=is_simulated(self.errors))


def score_outlines(
    outlines: Any, reference: Any, *, within: float | None = 3.0, area: Any = None
) -> OutlineScore:
    """Compare outlines with reference footprints. Footprints that touch count as one area.

    Parameters
    ----------
    outlines, reference : geopandas.GeoDataFrame or path
        Polygons. The reference is moved to the outlines' CRS.
    within : float or None
        Only what lies within so many metres of a footprint counts, since a reference often leaves
        buildings out. With None, everything counts.
    area : polygons or xarray.Dataset, optional
        The part that was surveyed, if the reference reaches further. Of a cloud, its bounding box.
    """
    truth = read_polygons(reference, "The reference")
    if isinstance(outlines, geopandas.GeoDataFrame) and outlines.empty:
        ours = outlines
    else:
        ours = read_polygons(outlines, "The outlines")
    crs = ours.crs or truth.crs
    if crs and crs.is_geographic:
        raise LidarkitError(
            "The outlines are in longitude and latitude, or have no CRS while the reference is. "
            "Give them a projected one, with crs= when reading the cloud or with to_crs."
        )
    unit = length_unit(ours if ours.crs else truth, "The table of outlines")

    def shapes(table: geopandas.GeoDataFrame) -> np.ndarray:
        return in_crs(table, crs).geometry.to_numpy()

    footprints, drawn = shapes(truth), shapely.union_all(shapes(ours))
    whole = shapely.union_all(shapely.buffer(footprints, _CRACK / unit, join_style="mitre"))
    whole = whole.buffer(-_CRACK / unit, join_style="mitre")
    if not (drawn.is_empty or drawn.envelope.intersects(whole.envelope)):
        raise LidarkitError("The outlines and the reference do not overlap. Check the CRS of each.")
    zone = shapely.union(whole, drawn).envelope.buffer(1)
    if within is not None:
        require_positive("metres", within=within)
        zone = whole.buffer(within / unit)
    if isinstance(area, xr.Dataset):
        x, y = move(*coordinates(area, "score_outlines")[:2], crs_of(area), crs)
        box = shapely.box(x.min(), y.min(), x.max(), y.max()) if len(x) else shapely.Polygon()
        zone = zone.intersection(box)
    elif area is not None:
        zone = zone.intersection(shapely.union_all(shapes(read_polygons(area, "area"))))
    footprints = shapely.intersection(footprints, zone) if area is not None else footprints
    footprints = footprints[shapely.area(footprints) > 0]
    if not len(footprints):
        raise LidarkitError("No footprint of the reference lies in area=. Check the CRS of each.")
    real, made = whole.intersection(zone), drawn.intersection(zone)
    parts = {"both": real & made, "extra": made - real, "missed": real - made}
    pieces = [(kind, piece) for kind, part in parts.items() for piece in polygon_parts(part)]
    errors = geopandas.GeoDataFrame(pieces, columns=["kind", "geometry"], crs=crs)
    errors.attrs = provenance(ours, truth)

    blocks = np.array(polygon_parts(drawn), object)
    which, block = shapely.STRtree(blocks).query(footprints)
    covered = shapely.area(shapely.intersection(footprints[which], blocks[block]))
    covered = np.bincount(which, covered, len(footprints)) / shapely.area(footprints)
    places = _samples(shapely.get_rings(blocks), 5 * _STEP / unit)[0][:, :2]
    shapely.prepare([zone, whole])
    places = places[shapely.contains_xy(zone, *places.T)]
    walls = shapely.STRtree(shapely.get_rings(polygon_parts(whole)))
    offsets = walls.query_nearest(shapely.points(places), return_distance=True, all_matches=False)[
        1
    ]
    offsets = pd.Series(offsets * np.where(shapely.contains_xy(whole, *places.T), -unit, unit))
    common = parts["both"].area
    return OutlineScore(
        common / (real.area + made.area - common),
        common / real.area,
        common / made.area if made.area else np.nan,
        float(offsets.mean()),
        float(offsets.abs().median()),
        float(np.sqrt((offsets**2).mean())),
        int(np.count_nonzero(covered >= 0.5)),
        len(footprints),
        errors,
        _offsets=offsets.to_numpy(),
    )


def score_edges(
    edges: geopandas.GeoDataFrame, reference: geopandas.GeoDataFrame, *, tolerance: float = 0.5
) -> pd.DataFrame:
    """How much of each kind of roof edge was recovered, by length in 3D.

    Both tables hold lines with heights and a `kind`, as `find_edges` gives them. Heights are in
    the unit of the table's own CRS; where that has no unit of length, in the unit of the edges'.

    Returns
    -------
    pandas.DataFrame
        For each kind of the reference: its `length` in metres; `completeness`, the share of that
        within `tolerance` metres of an edge of the same kind; `correctness`, the converse; and the
        mean `offset` in metres of the recovered part.
    """
    require_positive("metres", tolerance=tolerance)
    for table in (edges, reference):
        if not (
            isinstance(table, geopandas.GeoDataFrame)
            and "kind" in table
            and (table.has_z & (table.geom_type == "LineString")).all()
        ):
            raise LidarkitError("score_edges needs two tables of 3D lines with a column 'kind'.")
    if edges.crs and edges.crs.is_geographic:
        raise LidarkitError(
            "The edges are in longitude and latitude. Give them as find_edges returns them."
        )
    ours, theirs = heights_crs(edges), heights_crs(reference)
    require_same_heights(ours, theirs)
    if ours is None or theirs is None or (theirs.is_geographic and len(theirs.axis_info) < 3):
        theirs = ours
    unit, rows = length_unit(edges, "The table of edges"), {}
    tables = []
    for table, crs in ((in_crs(reference, edges.crs), theirs), (edges, ours)):
        scale = [unit, unit, crs_units(crs).vertical]
        shapes = shapely.transform(
            table.geometry.to_numpy(), partial(np.multiply, scale), include_z=True
        )
        tables.append((shapes, table["kind"].to_numpy()))
    _compare_levels(tables[0][0], tables[1][0], tolerance)
    for kind in reference["kind"].unique():
        (real, lengths), (made, made_lengths) = (
            _samples(shapes[kinds == kind], _STEP) for shapes, kinds in tables
        )
        missed, extra = (cKDTree(a).query(b)[0] for a, b in ((made, real), (real, made)))
        rows[kind] = {
            "length": lengths.sum(),
            "completeness": np.average(missed <= tolerance, weights=lengths),
            "correctness": np.average(extra <= tolerance, weights=made_lengths)
            if len(made)
            else np.nan,
            "offset": pd.Series(missed[missed <= tolerance]).mean(),
        }
    scores = pd.DataFrame.from_dict(rows, "index")
    scores.attrs = provenance(edges, reference)
    return scores


def _compare_levels(real: np.ndarray, made: np.ndarray, tolerance: float) -> None:
    """Warn if one set of lines lies wholly above the other, as it does in another unit or datum."""
    first, second = (shapely.get_coordinates(lines, include_z=True)[:, 2] for lines in (real, made))
    if len(first) and len(second):
        gap = max(first.min() - second.max(), second.min() - first.max())
        if gap > _STOREY + tolerance:
            warn(
                f"The edges and the reference lie at least {gap:,.1f} m apart in height. Check the "
                "unit and the datum of their heights: GeoPandas' to_crs may leave them unchanged."
            )


def _samples(lines: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The middles and the lengths of short pieces of some lines."""
    pieces = shapely.segmentize(shapely.force_3d(lines), step)
    xyz, line = shapely.get_coordinates(pieces, include_z=True, return_index=True)
    start, end = xyz[:-1][np.diff(line) == 0], xyz[1:][np.diff(line) == 0]
    return (start + end) / 2, np.linalg.norm(end - start, axis=1)
