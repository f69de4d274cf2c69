"""Outlines of landslides that can be edited, with a history to undo."""

from dataclasses import dataclass
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
import shapely.ops

from lidarkit.core.history import is_simulated
from lidarkit.core.vector import as_line, polygons_in, read_polygons
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import Card, Result
from lidarkit.terrain.landslides.measures import SHAPE, VOLUME


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Inventory(Result):
    """Landslides by `id`. Each edit returns a new inventory, and leaves this one as it is.

    It starts from polygons, a vector file or nothing; shapes given later are in the same
    coordinates. An id is never used twice. Reshaping a slide blanks what `measure` found for it.

    Examples
    --------
    >>> import shapely
    >>> slides = Inventory(shapely.box(0, 0, 30, 10)).split([(10, -1), (10, 11)])
    >>> slides.outlines.area.to_dict(), slides.undo().outlines.area.to_dict()
    ({1: 200.0, 2: 100.0}, {1: 300.0})
    """

    _states: tuple[tuple[str, geopandas.GeoDataFrame], ...]
    _now: int

    def __init__(self, outlines: Any = None) -> None:
        outlines = geopandas.GeoDataFrame(geometry=[]) if outlines is None else outlines
        is_table = isinstance(outlines, geopandas.GeoDataFrame)
        if is_table and outlines.empty:
            table = outlines.reset_index(drop=True)
        else:
            table = read_polygons(outlines, "outlines")
        ids = outlines.index if is_table and outlines.index.name == "id" else table.get("id")
        if ids is not None and (ids.dtype.kind not in "iu" or not ids.is_unique):
            table, ids = table.assign(source_id=np.asarray(ids)), None
        table = table.drop(columns="id", errors="ignore")
        table.index = pd.Index(range(1, len(table) + 1) if ids is None else ids, int, name="id")
        self.__dict__.update(_states=(("", table),), _now=0)

    def __len__(self) -> int:
        return len(self._table)

    @property
    def outlines(self) -> geopandas.GeoDataFrame:
        """The slides as they are now."""
        return self._table.copy()

    @property
    def history(self) -> tuple[str, ...]:
        """What each edit so far did."""
        return tuple(step for step, _ in self._states[1 : self._now + 1])

    def at(self, x: float, y: float) -> int | None:
        """The id of the slide at a place; of several, the smallest slide's."""
        shapes = self._shapes[self._shapes.intersects(shapely.Point(x, y))]
        return int(shapes.area.idxmin()) if len(shapes) else None

    def add(self, polygon: Any) -> "Inventory":
        """Add an area. Slides that it overlaps merge with it, and keep the largest's attributes."""
        shape = self._polygon(polygon)
        met = self._overlapping(shape)
        if met.empty:
            return self._edit(f"add slide {self._next_id}", {self._next_id: shape})
        keeper = met.area.idxmax()
        changes = dict.fromkeys(met.index) | {keeper: shape | met.union_all()}
        verb = "extend slide" if len(met) == 1 else "join slides"
        return self._edit(f"{verb} {_listed(met.index)}", changes)

    def erase(self, polygon: Any) -> "Inventory":
        """Cut an area out of every slide. One that lies wholly in it is removed."""
        shape = self._polygon(polygon)
        met = self._overlapping(shape)
        if met.empty:
            raise LidarkitError("That area holds no part of a slide. Draw over one.")
        return self._edit(f"erase from {_listed(met.index)}", met.difference(shape).to_dict())

    def split(self, line: Any) -> "Inventory":
        """Part each slide that a line crosses. Parts keep its attributes, the largest its id."""
        parents: dict[int, int] = {}
        line, changes = as_line(line), {}
        for key, shape in self._shapes[self._shapes.intersects(line)].items():
            parts = sorted(shapely.ops.split(shape, line).geoms, key=lambda part: -part.area)
            if len(parts) > shapely.get_num_geometries(shape):
                changes[key] = parts[0]
                for part in parts[1:]:
                    new = self._next_id + len(parents)
                    changes[new], parents[new] = part, key
        if not changes:
            raise LidarkitError("That line parts no slide. Draw it right across one.")
        return self._edit(f"split {_listed(dict.fromkeys(parents.values()))}", changes, parents)

    def move_corner(self, start: tuple[float, float], end: tuple[float, float]) -> "Inventory":
        """Move the corner that is nearest to `start`, of any slide, to `end`."""
        origin, target = np.array(as_line([start, end]).coords)
        corners, owner = shapely.get_coordinates(self._shapes.to_numpy(), return_index=True)
        if not len(corners):
            raise LidarkitError("There is no slide yet. Add one first.")
        nearest = np.hypot(*(corners - origin).T).argmin()
        key = self._table.index[owner[nearest]]
        moved = shapely.transform(
            self._shapes[key],
            lambda xy: np.where((xy == corners[nearest]).all(1)[:, None], target, xy),
        )
        if not moved.is_valid:
            raise LidarkitError(
                f"The outline of slide {key} would cross itself. Move the corner less far."
            )
        return self._edit(f"move a corner of {key}", {key: moved})

    def remove(self, slide: int) -> "Inventory":
        """Delete the slide with this id."""
        return self._edit(f"remove slide {slide}", {self._known(slide): None})

    def label(self, slide: int, /, **attributes: Any) -> "Inventory":
        """Set attributes of the slide with this id, as in ``label(3, movement="flow")``."""
        table, chosen = self.outlines, self._table.index == self._known(slide)
        for name, value in attributes.items():
            if name in ("id", table.geometry.name) or not pd.api.types.is_scalar(value):
                raise LidarkitError(
                    f"{name} cannot be set to {value!r}. An attribute is one text, number or date, "
                    "and is not called id or geometry."
                )
            old = table[name] if name in table else pd.Series(None, table.index, object)
            table[name] = old.astype(object).mask(chosen, value).infer_objects()
        return self._then(f"label slide {slide}", table)

    def undo(self) -> "Inventory":
        """The inventory before the last edit."""
        if not self._now:
            raise LidarkitError("There is no edit to undo.")
        return self._with(self._states, self._now - 1)

    def redo(self) -> "Inventory":
        """The inventory with the edit that was undone last."""
        if not self._can_redo:
            raise LidarkitError("There is no edit to redo.")
        return self._with(self._states, self._now + 1)

    @property
    def _can_redo(self) -> bool:
        return self._now + 1 < len(self._states)

    @property
    def _table(self) -> geopandas.GeoDataFrame:
        return self._states[self._now][1]

    @property
    def _shapes(self) -> geopandas.GeoSeries:
        """The outlines without their CRS: their areas are only ever compared with each other."""
        return self._table.geometry.set_crs(None, allow_override=True)

    @property
    def _next_id(self) -> int:
        states = self._states[: self._now + 1]
        return 1 + max(int(table.index.to_numpy().max(initial=0)) for _, table in states)

    def _known(self, slide: int) -> int:
        if slide not in self._table.index:
            raise LidarkitError(f"There is no slide {slide!r}. Find an id with .at(x, y).")
        return slide

    def _polygon(self, polygon: Any) -> shapely.Geometry:
        shape = polygons_in(polygon, self._table.crs, "polygon").union_all()
        if not shape.area:
            raise LidarkitError("That polygon has no area. Give it three corners not in one line.")
        return shape

    def _overlapping(self, shape: shapely.Geometry) -> geopandas.GeoSeries:
        shapes = self._shapes
        return shapes[shapes.intersects(shape) & ~shapes.touches(shape)]

    def _edit(
        self, step: str, changes: dict[int, Any], parents: dict[int, int] | None = None
    ) -> "Inventory":
        """New shapes by id; None removes. A new id takes the attributes of its parent, if any."""
        old, shapes = self._table, self._shapes.to_dict() | changes
        ids = [key for key, shape in shapes.items() if shape is not None and not shape.is_empty]
        plain = old.drop(columns=old.geometry.name)
        # Nullable types, so that a new row's blanks do not turn whole numbers into floats.
        plain = plain.astype(dict.fromkeys(plain.select_dtypes("integer"), "Int64"))
        plain = plain.reindex([(parents or {}).get(key, key) for key in ids])
        plain.index = pd.Index(ids, int, name="id")
        for name in plain.select_dtypes("number").columns.intersection([*SHAPE, *VOLUME]):
            plain[name] = plain[name].mask(plain.index.isin(changes))
        table = geopandas.GeoDataFrame(plain, geometry=[shapes[key] for key in ids], crs=old.crs)
        table.attrs = old.attrs
        return self._then(step, table)

    def _then(self, step: str, table: geopandas.GeoDataFrame) -> "Inventory":
        return self._with((*self._states[: self._now + 1], (step, table)), self._now + 1)

    def _with(self, states: tuple, now: int) -> "Inventory":
        made = object.__new__(Inventory)
        made.__dict__.update(_states=states, _now=now)
        return made

    def _card(self) -> Card:
        facts = {"Slides": str(len(self)), "Edits": "; ".join(self.history) or "none"}
        return Card("Landslide inventory", facts, simulated=is_simulated(self._table))


def _listed(ids: Any) -> str:
    return ", ".join(map(str, ids))
