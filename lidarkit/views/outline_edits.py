"""Kept edits of outlines, made again on whatever outlines there are now."""

from typing import Any

import numpy as np
import pyproj
import shapely

from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError, warn
from lidarkit.terrain.landslides import Inventory
from lidarkit.views.drawings import shape_in
from lidarkit.views.work_file import Event


class Replay:
    """Applies changes in order, and remembers each state so that one more costs one edit."""

    def __init__(self, crs: pyproj.CRS | None, reach: float) -> None:
        self._crs, self._reach = crs, reach
        self._start: Any = self
        self._states: list[tuple[str, Inventory, bool]] = []

    def after(self, outlines: Any, changes: list[Event]) -> Inventory:
        """Some outlines after some changes. Those that no longer apply give a warning."""
        if outlines is not self._start:
            first = outlines if isinstance(outlines, Inventory) else Inventory(outlines)
            if (moved := in_crs(table := first.outlines, self._crs)) is not table:
                first = Inventory(moved)
            self._start, self._states = outlines, [("", first, True)]
        for number, change in enumerate(changes, 1):
            if number >= len(self._states) or self._states[number][0] != change["id"]:
                del self._states[number:]
                try:
                    state = change["id"], self.apply(self._states[-1][1], change), True
                except LidarkitError:
                    state = change["id"], self._states[-1][1], False
                self._states.append(state)
        states = self._states[: len(changes) + 1]
        if idle := sum(not applies for *_, applies in states):
            warn(
                f"{idle} of your {len(changes)} edits find no slide to change among these "
                "outlines. They are kept, and apply again if their slides come back."
            )
        return states[-1][1]

    def apply(self, slides: Inventory, change: Event) -> Inventory:
        """The slides after one change."""
        shape = shape_in(change)
        match change["do"], shape:
            case "back", _:
                return slides.undo()
            case "add" | "erase" | "split" as name, shapely.Geometry():
                return getattr(slides, name)(shape)
            case "move", shapely.LineString():
                corner, place = shape.coords[0], shape.coords[-1]
                if np.hypot(*np.subtract(nearest_corner(slides, corner), corner)) <= self._reach:
                    return slides.move_corner(corner, place)
            case "remove", shapely.Geometry():
                return slides.remove(_likest(slides, shape))
            case "label", shapely.Geometry() if isinstance(change.get("labels"), dict):
                return slides.label(_likest(slides, shape), **change["labels"])
        raise LidarkitError("That edit finds nothing to change.")


def nearest_corner(slides: Inventory, place: tuple[float, ...]) -> tuple[float, ...]:
    corners = shapely.get_coordinates(slides.outlines.geometry.to_numpy())
    if not len(corners):
        raise LidarkitError("There is no slide yet. Add one first.")
    return tuple(corners[np.hypot(*(corners - place[:2]).T).argmin()].tolist())


def _likest(slides: Inventory, shape: shapely.Geometry) -> int:
    """The slide that stands where another stood: they share a third of their joint area."""
    table = slides.outlines
    shapes = table.geometry.to_numpy()
    shared = shapely.area(shapely.intersection(shapes, shape))
    likeness = shared / (shapely.area(shapes) + shape.area - shared)
    if not (likeness > 1 / 3).any():
        raise LidarkitError("That slide is no longer there.")
    return int(table.index[likeness.argmax()])
