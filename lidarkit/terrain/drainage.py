"""Where water goes: flow, streams and watersheds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import pyflwdir
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.classes import legend
from lidarkit.core.crs import crs_of, unit_name
from lidarkit.core.history import is_simulated, name_of, provenance
from lidarkit.core.raster import box_of, transform_of
from lidarkit.core.vector import cells_in, in_crs, patches
from lidarkit.errors import LidarkitError, require_between, require_positive, warn
from lidarkit.plotting.display import Card, Result
from lidarkit.terrain.cells import Cells, as_mask
from lidarkit.terrain.culverts import Pond, cut, find_ponds, read_culverts
from lidarkit.terrain.routing import Routes, bridged, route

_WAYS = ("east", "south-east", "south", "south-west", "west", "north-west", "north", "north-east")
_SNAP_CELLS, _SNAP_METRES = 10, 30.0
# A stream carries this share of the largest flow nearby, or is large in both cells and m².
_STREAM_SHARE, _STREAM_CELLS, _STREAM_AREA = 0.2, 500, 100_000.0
# A climb worth a warning: metres up, by a stream of so many m² and cells, over a bank so wide.
_CLIMB, _CLIMBER_AREA, _CLIMBER_CELLS, _BANK = 1.5, 5000.0, 500, 100.0
# Without such a bank it takes a river of these m², which drains so many times its pond.
_RIVER_AREA, _RIVER_PONDS = 100_000.0, 3
# Metres: larger cells show no road, and their gorges are full of false dams.
_FINE_CELL = 5.0
# A basin is cut off if so many cells, and such a share of its rim, lie on the DEM's edge.
_EDGE_CELLS, _EDGE_SHARE = 5, 0.02
_ROUNDS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Drainage(Result):
    """The way of water over a DEM. `route_flow` makes one."""

    _cells: Cells
    _routes: Routes
    #: The rows and columns of each culvert's vertices.
    _culverts: tuple[np.ndarray, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        # What is cached follows from these, and pyflwdir's network cannot be pickled.
        return {"_cells": self._cells, "_routes": self._routes, "_culverts": self._culverts}

    @cached_property
    def filled(self) -> xr.DataArray:
        """The DEM with every depression filled to where it spills, in the DEM's own unit."""
        unit = self._cells.units.vertical
        level = self._spill() / unit
        return self._cells.raster(level, "filled", unit_name(unit), label="Height", cmap=None)

    @cached_property
    def depth(self) -> xr.DataArray:
        """How deep each cell lies in a depression, in metres."""
        depth = self._spill() - self._cells.heights()
        return self._cells.raster(depth, "depth", "m", label="Depth of depression", cmap="Blues")

    @cached_property
    def direction(self) -> xr.DataArray:
        """Where each cell drains: 1 east, 2 south-east, on to 128 north-east; 0 off the DEM."""
        ways = legend({2**turn: way for turn, way in enumerate(_WAYS)} | {0: "off the DEM"})
        return self._cells.raster(self._routes.codes, "direction", label="Flow direction", **ways)

    @cached_property
    def area(self) -> xr.DataArray:
        """The area that drains through each cell, its own included, in m²."""
        area = np.where(self._counts > 0, self._counts * self._cells.area, np.nan)
        return self._cells.raster(area, "upstream_area", "m²", cmap="Blues")

    def streams(self, *, min_area: float = 2500.0) -> geopandas.GeoDataFrame:
        """The streams as lines in the direction of flow, from a source or confluence to the next.

        Parameters
        ----------
        min_area : float
            The area that starts a stream, in m². The default is moi2012's, for 1 m cells.

        Returns
        -------
        geopandas.GeoDataFrame
            `id`, the id `downstream` (0 for none), Strahler's `order`, `length` in metres, and the
            `area` in m² and mean `gradient` in m/m of each. The gradient is that of the bed, and
            negative where it rises. `climb` is the most metres that the bed rises on the way.
        """
        links, downstream, order = self._links(min_area)
        receivers, level = self._routes.receivers, self._bed()
        paths = [np.append(link, receivers[link[-1]]) for link in links]
        owner = np.repeat(np.arange(len(paths)), list(map(len, paths)))
        lines = shapely.linestrings(*self._places(np.concatenate(paths)), indices=owner)
        length = shapely.length(lines) * self._cells.units.horizontal
        fall = np.array([level.flat[path[0]] - level.flat[path[-1]] for path in paths])
        columns = {
            "id": np.arange(1, len(links) + 1),
            "downstream": downstream,
            "order": order,
            "length": length,
            "area": self._counts.flat[[link[-1] for link in links]] * self._cells.area,
            "gradient": fall / np.where(length, length, np.nan),
            "climb": [(z - np.minimum.accumulate(z)).max() for z in map(level.take, paths)],
        }
        table = self._cells.table(columns, lines)
        # A stream of one cell that leaves the DEM there has no line.
        table.loc[table["downstream"].isin(table["id"][length == 0]), "downstream"] = 0
        return table[length > 0].reset_index(drop=True)

    def propose_culverts(
        self, *, min_area: float = 5000.0, min_depth: float = 1.0, max_length: float = 100.0
    ) -> geopandas.GeoDataFrame:
        """Lines through the narrow banks that pond a valley, to pass to `route_flow(culverts=)`.

        A real dam or a dike looks the same as a road with a pipe under it, so check them. The
        culverts that this drainage already has are not among them.

        Parameters
        ----------
        min_area : float
            The least area that drains to the bank, in m².
        min_depth : float
            The least depth of the pond behind it, in metres.
        max_length : float
            The longest culvert, in metres.

        Returns
        -------
        geopandas.GeoDataFrame
            Lines from inlet to outlet, with their `length`, the `depth` of the pond in metres, and
            the `area` that drains through it in m². That of the largest pond comes first.
        """
        require_positive("m²", min_area=min_area)
        require_positive("metres", min_depth=min_depth, max_length=max_length)
        flow, shape = self, self._cells.dem.shape
        found: dict[tuple[int, int], Pond] = {}
        # Draining one pond can lay bare the banks that it had drowned.
        for _ in range(_ROUNDS):
            ponds = flow._ponds(min_area, min_depth, max_length)
            new = {pond.ends: pond for pond in ponds if pond.ends and pond.ends not in found}
            if not new:
                break
            found |= new
            lines = [np.column_stack(np.unravel_index(ends, shape)) for ends in found]
            flow = _route(self._cells, [*self._culverts, *lines])
        order = sorted(found, key=lambda ends: -found[ends].depth * found[ends].size)
        lines = [shapely.linestrings(*self._places(np.array(ends))) for ends in order]
        columns = {
            "length": shapely.length(lines).astype(float) * self._cells.units.horizontal,
            "depth": np.array([found[ends].depth for ends in order]),
            "area": np.array([found[ends].area for ends in order]),
        }
        return self._cells.table(columns, lines)

    def watershed(
        self, outlet: Any, *, snap_distance: float | None = None, min_area: float | None = None
    ) -> xr.DataArray:
        """The cells that drain through a place, as for `lk.terrain.watershed`."""
        cell = self._snap(outlet, snap_distance, min_area)
        inside = self._network.basins(idxs=np.array([cell], np.int32)) > 0
        self._warn_if_cut_off(inside)
        return self._cells.raster(inside, "watershed", cmap="Blues").assign_attrs(
            outlet=tuple(map(float, self._places(cell))),
            area=float(self._counts.flat[cell] * self._cells.area),
        )

    def sub_basins(self, *, min_area: float, within: Any = None) -> geopandas.GeoDataFrame:
        """The ground that drains straight into each stream, as polygons.

        Parameters
        ----------
        min_area : float
            The area that starts a stream, in m². The larger it is, the fewer the sub-basins.
        within : boolean raster or polygons, optional
            They are cut to this. If it is a watershed of this DEM, they fill it exactly.

        Returns
        -------
        geopandas.GeoDataFrame
            `id`, `downstream` and `order` as in `streams`, and the sub-basin's own `area` in m².
        """
        links, downstream, order = self._links(min_area)
        ends = np.array([link[-1] for link in links], np.int32)
        labels = self._network.basins(idxs=ends).astype(np.int32)
        if within is not None:
            if isinstance(within, xr.DataArray):
                within = as_mask(within, "within")[0]
            labels[~cells_in(within, self._cells.dem, "within")] = 0
        parts: dict[int, list[Any]] = {}
        for shape, label in zip(*patches(labels, transform_of(self._cells.dem)), strict=True):
            parts.setdefault(int(label), []).append(shape)
        if not parts:
            raise LidarkitError(f"No stream of {min_area:g} m² lies within. Lower min_area.")
        ids = np.array(sorted(parts))
        columns = {
            "id": ids,
            "downstream": np.where(np.isin(downstream[ids - 1], ids), downstream[ids - 1], 0),
            "order": order[ids - 1],
            "area": np.bincount(labels.ravel())[ids] * self._cells.area,
        }
        return self._cells.table(columns, (shapely.MultiPolygon(parts[i]) for i in ids))

    @cached_property
    def _network(self) -> pyflwdir.FlwdirRaster:
        receivers = self._routes.receivers
        outlets = np.flatnonzero(receivers == np.arange(len(receivers), dtype=np.int32))
        shape = self._cells.dem.shape
        return pyflwdir.FlwdirRaster(receivers, shape, "d8", idxs_pit=outlets.astype(np.int32))

    @cached_property
    def _counts(self) -> np.ndarray:
        return self._network.upstream_area("cell")

    def _bed(self) -> np.ndarray:
        """The heights that the water runs over, in metres: through culverts and across voids."""
        z = self._cells.heights()
        cut(z, list(self._culverts), self._cells)
        return bridged(z)

    def _spill(self) -> np.ndarray:
        filled = self._routes.filled  # A road keeps its height over a culvert.
        return np.fmax(filled, self._cells.heights()) if self._culverts else filled

    def _ponds(self, min_area: float, min_depth: float, max_length: float) -> list[Pond]:
        grids = self._bed(), self._routes.filled, self._counts
        return find_ponds(*grids, self._cells, min_area, min_depth, max_length)

    def _warn_of_climbs(self) -> None:
        """Pits, craters and the false dams of coarse DEMs are ordinary, and pass in silence."""
        cells = self._cells
        if cells.size > _FINE_CELL * 1.001:
            return
        ponds = [
            pond
            for pond in self._ponds(max(_CLIMBER_AREA, _CLIMBER_CELLS * cells.area), _CLIMB, _BANK)
            if pond.is_narrow or pond.area >= max(_RIVER_AREA, _RIVER_PONDS * pond.size)
        ]
        if ponds:
            worst = max(ponds, key=lambda pond: pond.depth * pond.area)
            x, y = self._places(worst.bottom)
            others = f" So do streams at {len(ponds) - 1:,} other places." * (len(ponds) > 1)
            warn(
                f"On {name_of(cells.dem, 'the DEM')}, a stream that drains {worst.area / 1e4:,.1f} "
                f"ha climbs {worst.depth:.1f} m to leave the hollow at ({x:.0f}, {y:.0f}), and may "
                f"go the wrong way from there.{others} If it passes under a road, give culverts= "
                "a line through the bank. route_flow(dem).propose_culverts() suggests some."
            )

    def _warn_if_cut_off(self, inside: np.ndarray) -> None:
        cells, ground = self._cells, self._counts > 0
        if not ground.all() and np.count_nonzero(inside) > 0.9 * np.count_nonzero(ground):
            return  # The DEM was cut to this watershed.
        row, column = np.nonzero(inside & ~ndimage.binary_erosion(ground))
        # Water comes from beyond only where the ground rises to the edge, unlike at the outlet.
        z, on_ground, rises = cells.dem.values, np.pad(ground, 1), np.zeros(len(row), bool)
        for down, across in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            inner_row = np.clip(row - down * _EDGE_CELLS, 0, z.shape[0] - 1)
            inner_column = np.clip(column - across * _EDGE_CELLS, 0, z.shape[1] - 1)
            is_edge = ~on_ground[row + 1 + down, column + 1 + across]
            rises |= is_edge & (z[row, column] > z[inner_row, inner_column])
        count = np.count_nonzero(rises)
        rim = np.count_nonzero(inside & ~ndimage.binary_erosion(inside))
        if count >= max(_EDGE_CELLS, _EDGE_SHARE * rim):
            warn(
                f"The watershed reaches the edge of {name_of(cells.dem, 'the DEM')} along "
                f"{count * cells.size:,.0f} m, {count / rim:.0%} of its rim. The real one may go "
                "on beyond, so its area is a lower bound. Use a DEM that reaches the divide."
            )

    def _places(self, cells: Any) -> tuple[np.ndarray, np.ndarray]:
        dem = self._cells.dem
        row, column = np.divmod(cells, dem.shape[1])
        return dem["x"].values[column], dem["y"].values[row]

    def _is_stream(self, min_area: float) -> np.ndarray:
        require_positive("m²", min_area=min_area)
        is_stream = self._counts >= max(min_area / self._cells.area - 1e-6, 1)
        if not is_stream.any():
            raise LidarkitError(
                f"No cell drains {min_area:,.0f} m²; the most is "
                f"{self._counts.max() * self._cells.area:,.0f} m². Lower min_area."
            )
        return is_stream

    def _links(self, min_area: float) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
        """The cells of each stream from its top down, the id of the next stream, and its order."""
        is_stream, receivers = self._is_stream(min_area), self._routes.receivers
        cells = np.flatnonzero(is_stream)
        cells = cells[np.argsort(self._counts.flat[cells], kind="stable")]
        below = pd.Index(cells).get_indexer(receivers[cells])
        own = np.arange(len(cells))
        inflows = np.bincount(below[below != own], minlength=len(cells))
        # Every cell points to the last of its stream, by doubling the length of its jump.
        last = np.where(inflows[below] > 1, own, below)
        while not np.array_equal(further := last[last], last):
            last = further
        ends, link = np.unique(last, return_inverse=True)
        links = np.split(cells[np.argsort(link, kind="stable")], np.cumsum(np.bincount(link))[:-1])
        downstream = np.where(below[ends] == ends, 0, link[below[ends]] + 1)
        order = self._network.stream_order(mask=is_stream).flat[cells[ends]]
        return links, downstream, order.astype(int)

    def _snap(self, outlet: Any, distance: float | None, min_area: float | None) -> int:
        cells, dem = self._cells, self._cells.dem
        x, y = _place_on(dem, outlet)
        if distance is None:
            distance = max(_SNAP_CELLS * cells.size, _SNAP_METRES)
        require_between(0, np.inf, "metres", snap_distance=distance)
        north, east = (
            (dem[a].values - at) * cells.units.horizontal for a, at in (("y", y), ("x", x))
        )
        rows, columns = (np.flatnonzero(np.abs(d) <= distance + cells.size) for d in (north, east))
        away = np.hypot(north[rows, None], east[columns])
        own, window = away.argmin(), np.ix_(rows, columns)
        counts = np.where(away <= max(distance, away.min()), self._counts[window], 0)
        if counts.max() <= 0:
            raise LidarkitError(
                f"The outlet ({x:.9g}, {y:.9g}) lies where {name_of(dem, 'the DEM')} has no "
                "heights. Choose a place on the stream."
            )
        if min_area is not None:
            require_positive("m²", min_area=min_area)
            least = min_area / cells.area - 1e-6
            if counts.max() < least:
                raise LidarkitError(
                    f"No stream of {min_area:,.0f} m² lies within {distance:g} m of the outlet. "
                    "Choose a place nearer to one, or raise snap_distance."
                )
        elif (
            self._routes.filled[window] > dem.values[window] * float(cells.units.vertical) + 1e-3
        ).all():
            least = 0.9 * counts.max()  # In a closed hollow, the place meant is where all meets.
        elif counts.flat[own] >= max(_STREAM_CELLS, _STREAM_AREA / cells.area):
            least = 1
        else:
            least = _STREAM_SHARE * counts.max()
        nearest = np.where((counts >= least) & (counts > 0), away, np.inf)
        # A place on the line between two cells goes to the one that carries more.
        best = np.where(nearest <= nearest.min() + 1e-6, counts, 0).argmax()
        return int(rows[best // len(columns)] * dem.shape[1] + columns[best % len(columns)])

    def _card(self) -> Card:
        depth, area = self.depth.values, self._cells.area
        ground = np.count_nonzero(self._counts > 0)
        facts = {
            "Ground": f"{ground * area / 1e6:,.3g} km²",
            "Largest basin": f"{self._counts.max() * area / 1e6:,.3g} km²",
            "In depressions": f"{(depth > 0).sum() / ground:.1%} of the cells, "
            f"up to {np.nanmax(depth):.2f} m deep",
        }
        facts |= {"Culverts": f"{len(self._culverts):,}"} if self._culverts else {}
        return Card("Drainage", facts, simulated=is_simulated(self._cells.dem))


def route_flow(dem: xr.DataArray, *, culverts: Any = None) -> Drainage:
    """Find where each cell drains, by steepest descent, and on through depressions and flats.

    Water leaves at the DEM's edge and at voids that reach it. It flows across all other voids.
    A warning says where a stream has to climb a bank, such as a road's, to get out of its valley.

    Parameters
    ----------
    culverts : lines, optional
        Where water passes under the ground: a file, a GeoDataFrame in any CRS, or a list of
        shapely lines. Draw each from one foot of the bank to the other, in either direction. Its
        ends move to the lowest cell within 5 m, or two cells.

    Returns
    -------
    Drainage
        With the rasters `filled`, `depth`, `direction` and `area`, and the methods `streams`,
        `watershed`, `sub_basins` and `propose_culverts`.
    """
    flow = _route_with(Cells.of(dem, "route_flow"), culverts)
    flow._warn_of_climbs()
    return flow


def watershed(
    dem: xr.DataArray,
    outlet: Any,
    *,
    snap_distance: float | None = None,
    min_area: float | None = None,
    culverts: Any = None,
) -> xr.DataArray:
    """The cells that drain through a place. For several places, call `route_flow` once.

    A warning says if they reach the DEM's edge, beyond which the real watershed may go on.

    Parameters
    ----------
    outlet : (x, y), shapely.Point or geopandas.GeoDataFrame
        In the DEM's coordinates, or a table of one point in any CRS. It moves to the nearest
        cell of a stream.
    snap_distance : float, optional
        How far it may move, in metres; by default 10 cells, and at least 30 m.
    min_area : float, optional
        The area that makes a stream, in m²; by default a fifth of the largest within that distance.
    culverts : lines, optional
        As for `route_flow`.

    Returns
    -------
    xarray.DataArray
        Boolean, with the snapped `outlet` and the `area` in m² among its attributes.
    """
    cells = Cells.of(dem, "watershed")
    _place_on(cells.dem, outlet)
    flow = _route_with(cells, culverts)
    # A bank outside the watershed counts too, since it may have turned a stream away from it.
    flow._warn_of_climbs()
    return flow.watershed(outlet, snap_distance=snap_distance, min_area=min_area)


def _route_with(cells: Cells, culverts: Any) -> Drainage:
    lines, table = read_culverts(culverts, cells)
    if lines:
        cells = replace(cells, dem=cells.dem.assign_attrs(provenance(cells.dem, table)))
    return _route(cells, lines)


def _route(cells: Cells, culverts: list[np.ndarray]) -> Drainage:
    if cells.dem.size < 2:
        raise LidarkitError("Water cannot be routed over a DEM of one cell.")
    z = cells.heights()
    if lost := cut(z, culverts, cells):
        warn(f"{lost:,} of the culverts have no heights at either end, and were not used.")
    return Drainage(cells, route(z, cells.width, cells.length), tuple(culverts))


def _place_on(dem: xr.DataArray, outlet: Any) -> tuple[float, float]:
    if isinstance(outlet, geopandas.GeoDataFrame | geopandas.GeoSeries):
        if list(outlet.geom_type) != ["Point"]:
            raise LidarkitError("outlet must hold one point, and nothing else. Choose one row.")
        outlet = in_crs(outlet, crs_of(dem)).geometry.iloc[0]
    try:
        x, y = map(float, outlet.coords[0][:2] if isinstance(outlet, shapely.Point) else outlet)
    except (TypeError, ValueError, IndexError):
        raise LidarkitError(f"outlet must be a place, as (x, y), not {outlet!r}.") from None
    box = shapely.box(*box_of(dem)).buffer(1e-6)
    if not shapely.intersects_xy(box, x, y):
        hint = "Give it in the DEM's own coordinates."
        if shapely.intersects_xy(box, y, x):
            hint = "It would fit with x and y swapped."
        west, south, east, north = box_of(dem)
        raise LidarkitError(
            f"The outlet ({x:.9g}, {y:.9g}) lies off {name_of(dem, 'the DEM')}, which spans x "
            f"{west:.9g} to {east:.9g} and y {south:.9g} to {north:.9g}. {hint}"
        )
    return x, y
