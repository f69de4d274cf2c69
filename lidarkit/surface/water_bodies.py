"""Which voids are water, and which pieces of water are one. Places count cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from lidarkit.surface.shores import SURROUNDINGS, Scale, Shores
from lidarkit.surface.water_levels import Level, fit_level

# Metres: the widest bridge, and the width from which a void needs a shore or returns of its own.
_BRIDGE, _WIDE = 60.0, 100.0
# Metres: how far inland a bank is measured, the least that it rises there, and the highest quay.
_BANK, _RISE, _QUAY = 6.0, 0.08, 3.0
# Metres: within this, ground is at the water's level; and two waters are at one.
_AWASH, _STEP = 0.2, 0.3
# Square metres: the least water that has returns, the largest boat, and USGS's least lake.
_PUDDLE, _BOAT, _LAKE = 25.0, 400.0, 8000.0
# The share of a rim that must look like a shore, and the steepest river under a bridge.
_MOST, _RAPID = 0.7, 0.03


class Body(NamedTuple):
    """A lake or a river, with the returns on it and the ground at its edge."""

    shape: shapely.Geometry
    level: Level
    returns: np.ndarray
    shore: np.ndarray


@dataclass
class Finder:
    """The bodies of water that some `shores` show, within the `box` of the DEM."""

    shores: Shores
    scale: Scale
    box: shapely.Geometry

    def found(self) -> list[Body]:
        """The water that has returns, and the voids that lie as water does."""
        bodies = [body for void in self._voids for body in self._water_in(void)]
        return [self._without_flotsam(body) for body in self.joined(bodies)]

    @cached_property
    def land(self) -> shapely.Geometry:
        """All but the water and the voids that are more than specks."""
        specks = [void for void in self._voids if void.area < self.scale.speck]
        return shapely.union_all([self.shores.land, *specks])

    @cached_property
    def _voids(self) -> list[shapely.Geometry]:
        return _parts(self.box.difference(self.shores.land))

    def body(self, shape: shapely.Geometry) -> Body | None:
        """An area as water, unless nothing tells its height."""
        returns = _near(self.shores.returns, shape, 0.01)
        shore = _near(self.shores.shore, shape, self.scale.shore + 0.5)
        level = fit_level(shape, returns, shore, self.scale)
        return None if level is None else Body(shape, level, returns, shore)

    def joined(self, bodies: Sequence[Body], *, bridges: bool = True) -> list[Body]:
        """Bodies that touch, or that only a bridge parts, as one if their levels agree."""
        shapes = np.array([body.shape for body in bodies], object)
        reach = self._cells(_BRIDGE) if bridges else 0.01
        pairs, links = [], []
        for a, b in shapely.STRtree(shapes).query(shapes, "dwithin", reach).T:
            if a < b and (link := self._link(bodies[a], bodies[b])) is not None:
                pairs.append((a, b))
                links.append(link)
        if not pairs:
            return list(bodies)
        graph = coo_array((np.ones(len(pairs)), np.transpose(pairs)), (len(bodies),) * 2)
        count, group = connected_components(graph, directed=False)
        joined = []
        for members in (np.flatnonzero(group == number) for number in range(count)):
            between = [link for (a, _), link in zip(pairs, links, strict=True) if a in members]
            whole = self.body(shapely.union_all([*shapes[members], *between])) if between else None
            joined.append(whole or bodies[members[0]])
        return joined

    def _water_in(self, void: shapely.Geometry) -> Iterator[Body]:
        """A void can be part water and part unsurveyed, so ever less of it is tried."""
        echoing = _around(self.shores.echoing, void, 1).intersection(void)
        beyond = _parts(void.difference(self._hull))
        # Water that answers nearly every pulse was not scanned where it is silent.
        is_bright = 2 * echoing.area > void.area - sum(part.area for part in beyond)
        outside = [part for part in beyond if not self._goes_on(part, void, echoing, is_bright)]
        is_cut = sum(part.area for part in outside) > self._cells(_WIDE / 2) ** 2
        for part in self._trimmed(void, shapely.union_all(outside), echoing):
            if not (is_cut and is_bright) and (body := self._if_water(part)):
                yield body
                continue
            if (
                echoing.is_empty
                and part.distance(self.box.boundary) > 1
                and self._middle(part).is_empty
            ):
                continue  # It has no open part to leave out.
            seen = _around(self.shores.land, part, self._cells(2 * _WIDE)).union(echoing)
            open_water = part.difference(_closed(seen, self._cells(_WIDE / 2)))
            for narrow in self._trimmed(part, open_water, echoing):
                if not open_water.is_empty and (body := self._if_water(narrow)):
                    yield body
                    continue
                sure = _closed(echoing.intersection(narrow), self._cells(self.scale.void))
                for patch in _parts(sure.intersection(narrow)):
                    if patch.area >= _PUDDLE / self.scale.cell**2 and (body := self.body(patch)):
                        yield body

    def _goes_on(
        self,
        part: shapely.Geometry,
        void: shapely.Geometry,
        echoing: shapely.Geometry,
        bright: bool,
    ) -> bool:
        """Whether a part of a void beyond all returns is more water, and not the survey's end."""
        if part.area < self.scale.shore * part.length:
            return True  # Only the ragged edge of a tile.
        if bright and part.area > 0.15 * self.box.area:
            return False
        rim = _near(self.shores.shore, part, self._cells(2 * _BANK) + 2 * self.scale.shore)
        rim = _near(rim, void, self.scale.shore + 0.5)
        if len(rim) * self._cells(_BANK) < 0.1 * part.length or len(rim) < 3:
            return not echoing.is_empty
        returns = _near(self.shores.returns, part, self._cells(_WIDE))
        level = fit_level(part, returns, rim, self.scale)
        return level is not None and self._lies_as_water(Body(part, level, returns, rim))

    def _trimmed(
        self, void: shapely.Geometry, cut: shapely.Geometry, echoing: shapely.Geometry
    ) -> list[shapely.Geometry]:
        """The parts of a void without `cut`, and without the slivers that this leaves."""
        if cut.is_empty:
            return [void]
        rest, radius = void.difference(cut), self._cells(self.scale.void / 2)
        slivers = _parts(rest.difference(rest.buffer(-radius).buffer(1.5 * radius)))
        slivers = [sliver for sliver in slivers if sliver.distance(cut) < 1]
        return _parts(rest.difference(shapely.union_all(slivers).difference(echoing)))

    def _if_water(self, shape: shapely.Geometry) -> Body | None:
        if shape.area < _PUDDLE / self.scale.cell**2 or (body := self.body(shape)) is None:
            return None
        if len(body.returns) >= 3:
            middle = self._middle(shape)
            is_reached = middle.is_empty or len(_near(body.returns, middle, 0.01)) > 0
            under = body.shore[:, 2] < body.level.at(body.shore) - 2 * _STEP
            if is_reached and np.count_nonzero(under) <= (1 - _MOST) * len(under):
                return body
        # A void in a roof has no ground beside it.
        rim = shape.boundary.difference(self.box.boundary.buffer(1)).length
        has_shore = len(body.shore) >= max(0.15 * rim / max(self._cells(4), self.scale.shore), 5)
        return body if has_shore and self._lies_as_water(body) else None

    def _lies_as_water(self, body: Body) -> bool:
        """Whether the ground comes down to one level all round, and nowhere falls away from it."""
        shape, level, _, shore = body
        inland = _near(self.shores.inland, shape, self._cells(SURROUNDINGS))
        if len(inland) < 3:
            return False
        above = shore[:, 2] - level.at(shore)
        bank = _near(inland, shape, self._cells(_BANK) + 2 * self.scale.shore)
        if len(bank) >= 3 and shape.area >= 0.75 * self.scale.speck:
            rise = bank[:, 2] - shore[cKDTree(shore[:, :2]).query(bank[:, :2])[1], 2]
            is_hollow = np.mean(rise > _RISE) >= _MOST
            if is_hollow and np.median(np.abs(above)) <= max(_STEP, 1.5 * np.median(rise)):
                return True
            # Between quays, only a few returns come from the foot of the wall.
            height = bank[:, 2] - level.at(bank)
            is_sunken = np.mean(height > _RISE) >= 0.95 and 2 * _STEP < np.median(height) < _QUAY
            if is_sunken and self._middle(shape).is_empty:
                return True
        # A flat rim is a marsh, or water that passed for ground; or else the yard of a building.
        if np.mean(np.abs(above) <= _AWASH + _RISE) < _MOST:
            return False
        is_enclosed = shape.distance(self.box.boundary) > 1
        if is_enclosed and shape.area > 0.85 * shape.minimum_rotated_rectangle.area:
            return False
        higher = inland[:, 2] - level.at(inland)
        if np.mean(higher < -_AWASH) > 0.1:
            return False
        is_lake = is_enclosed and shape.area * self.scale.cell**2 >= _LAKE
        return is_lake or bool(np.mean(higher > _STEP + _AWASH) > 0.25)

    def _link(self, first: Body, second: Body) -> shapely.Geometry | None:
        """The water that lies unseen between two bodies, if they are one."""
        gap = shapely.shortest_line(first.shape, second.shape)
        ends = shapely.get_coordinates(gap)
        step = abs(first.level.at(ends[:1])[0] - second.level.at(ends[1:])[0])
        flows = first.level.places is not None or second.level.places is not None
        if step > _STEP + flows * _RAPID * gap.length * self.scale.cell:
            return None
        if gap.length <= 0.01:
            return gap.centroid.buffer(0.5, cap_style="square")
        reach = self._cells(_BRIDGE)
        a, b = (
            one.shape.intersection(
                _around(other.shape, one.shape, reach).simplify(1).buffer(2 * reach)
            )
            for one, other in ((first, second), (second, first))
        )
        between = _closed(a.union(b), 4 * max(gap.length, self._cells(self.scale.void)))
        # The ground under a deck's edge is seen from the side, so a little of it is forgiven.
        covered = _around(self.shores.covered, between, 1).buffer(1, join_style="mitre")
        least = self._cells(self.scale.void / 2)
        decks = [
            deck
            for deck in _parts(between.intersection(covered).difference(a.union(b)))
            if all(deck.boundary.intersection(side.buffer(0.1)).length >= least for side in (a, b))
            if self._is_bare(deck)
        ]
        return shapely.union_all(decks).buffer(0.01, join_style="mitre") if decks else None

    def _without_flotsam(self, body: Body) -> Body:
        """Islands stay. Boats, and returns of the water that passed for ground, do not."""
        frame = body.shape.envelope.buffer(1, join_style="mitre")
        filled = []
        for hole in _parts(frame.intersection(self.box).difference(body.shape)):
            if hole.intersects(frame.boundary) or hole.area > body.shape.area:
                continue
            ground = np.concatenate([_near(table, hole, 0.01) for table in self.shores[4:]])
            above = ground[:, 2] - body.level.at(ground)
            is_boat = not len(ground) and hole.area * self.scale.cell**2 <= _BOAT
            if is_boat or (len(ground) and above.max() < _AWASH and np.median(above) > -_STEP):
                filled.append(hole)
        return body._replace(shape=shapely.union_all([body.shape, *filled])) if filled else body

    def _is_bare(self, deck: shapely.Geometry) -> bool:
        """Whether no ground shows through an area, as it does through a wood between two lakes."""
        inner = deck.convex_hull.buffer(-self.scale.shore - 1)
        return inner.is_empty or not len(_near(self.shores.inland, inner, 0.01))

    def _middle(self, shape: shapely.Geometry) -> shapely.Geometry:
        """The part of a void that is far from any shore."""
        return shape.simplify(1).buffer(-self._cells(_WIDE / 2))

    @cached_property
    def _hull(self) -> shapely.Geometry:
        return shapely.GeometryCollection([self.shores.land, self.shores.echoing]).convex_hull

    def _cells(self, metres: float) -> float:
        return metres / self.scale.cell


def _parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    return [part for part in shapely.get_parts(shapely.get_parts(shape)) if part.area > 0]


def _around(shape: shapely.Geometry, other: shapely.Geometry, margin: float) -> shapely.Geometry:
    """The part of a shape, which may span a whole survey, that lies in the box around another."""
    if shape.is_empty or other.is_empty:
        return shapely.Polygon()
    # The half keeps the box off the edges of cells.
    box = np.round(np.add(other.bounds, np.array([-1, -1, 1, 1]) * (margin + 1))) + 0.5
    part = shapely.clip_by_rect(shape, *box)
    return shapely.make_valid(part, method="structure", keep_collapsed=False)


def _closed(shape: shapely.Geometry, radius: float) -> shapely.Geometry:
    """A shape with every gap filled that a disc does not fit into."""
    return shape.simplify(0.75).buffer(radius).buffer(-radius).union(shape)


def _near(table: np.ndarray, shape: shapely.Geometry, distance: float) -> np.ndarray:
    """The rows of a table, sorted by x, that lie within a distance of a shape."""
    west, south, east, north = shape.bounds
    table = table[slice(*np.searchsorted(table[:, 0], [west - distance, east + distance]))]
    table = table[(table[:, 1] >= south - distance) & (table[:, 1] <= north + distance)]
    shapely.prepare(shape)
    near = shapely.intersects_xy(shape, table[:, 0], table[:, 1])
    near[~near] = shapely.dwithin(shape, shapely.points(table[~near, :2]), distance)
    return table[near]
