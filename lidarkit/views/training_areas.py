"""Drawing labelled polygons on a map."""

from typing import Any

import geopandas
import ipywidgets
import pandas as pd
import shapely

from lidarkit.core.history import provenance
from lidarkit.core.vector import read_polygons
from lidarkit.errors import LidarkitError
from lidarkit.imagery.labels import read_labelled
from lidarkit.views.base import View, catch_up, small_text
from lidarkit.views.base import column as stacked
from lidarkit.views.cards import note_html
from lidarkit.views.drawings import drawn_table, shape_in, stored
from lidarkit.views.kept import Kept
from lidarkit.views.map import Map


class TrainingAreas(View):
    """Give each polygon that is drawn on a map the class that is typed or chosen here.

    Show it with the map, ``lk.views.layout(training, area)``, and pass `polygons` to
    `lk.imagery.rasterize_labels` or `lk.io.write_vectors`. The areas are kept.

    Parameters
    ----------
    area : Map
        The map to draw on.
    polygons : path or geopandas.GeoDataFrame, optional
        Earlier areas to go on from, with their class in `column`.
    """

    def __init__(self, area: Map, polygons: Any = None, *, column: str = "class") -> None:
        super().__init__(area)
        if not isinstance(area, Map):
            raise LidarkitError(f"TrainingAreas needs a Map, not {type(area).__name__}.")
        self._area, self._changes = area, self._signal()
        self._given = [] if polygons is None else [area._frame.own(read_labelled(polygons, column))]
        self._start_with = [
            (str(name), shape)
            for table in self._given
            for name, shape in zip(table[column], table.geometry, strict=True)
        ]
        self._class = ipywidgets.Combobox(
            description="Class", placeholder="type or choose, then draw", layout={"width": "320px"}
        )
        remove = self._button("Remove clicked", self._remove_clicked, "The area last clicked")
        self._kept, self._summary = Kept(self, "TrainingAreas", self._work_out), ipywidgets.HTML()
        tools = ipywidgets.HBox([self._class, remove], layout={"flex_flow": "row wrap"})
        self.widget = stacked(tools, self._summary, self._kept.widget, self._message)
        self._name_it = self._button("Add the drawn area", self._add_unnamed)
        tools.children += (self._name_it,)
        self._class_then = self._in_turn(self._class)
        area._takes, area._on_change = self._drew, self._show_waiting
        self._work_out()

    @property
    def polygons(self) -> geopandas.GeoDataFrame:
        """The areas so far, with their `class`, in the map's coordinates."""
        self._latest._changes.read()
        return self._latest._table.copy()

    @property
    def value(self) -> geopandas.GeoDataFrame:
        """The `polygons`, for the views that follow this one."""
        return self.polygons

    def add(self, polygon: shapely.Polygon, name: str) -> None:
        """Add an area from code, just as drawing does."""
        if not str(name).strip():
            raise LidarkitError("Type or choose a class first, then draw its area.")
        shape = read_polygons(polygon, "The area").geometry[0]
        if shape.is_empty:
            raise LidarkitError("That polygon has no area. Draw it again.")
        if self._is_starting:
            self._start_with.append((str(name).strip(), shape))
            self._work_out()
        elif (str(name).strip(), shape) not in self._areas:
            self._kept.add("add", name=str(name).strip(), shape=stored(shape))
        catch_up()

    def undo(self) -> None:
        """Take back the last change."""
        self._kept.undo()
        catch_up()

    def _drew(self, shape: Any) -> bool:
        if isinstance(shape, shapely.Polygon) and self._class_then().strip():
            self.add(shape, self._class_then())
            return True
        return False  # A polygon stays on the map until it has a class.

    def _add_unnamed(self) -> None:
        if (shape := self._area._drawn.last("Polygon")) is not None:
            self.add(shape, self._class.value)
            self._area._erase("Polygon")

    def _remove_clicked(self) -> None:
        place = self._area._picked
        hit = [(name, shape) for name, shape in self._areas if place and shape.intersects(place)]
        if not hit:
            raise LidarkitError("Click inside an area first.")
        self._area._picked = None
        self._kept.add("remove", name=hit[-1][0], shape=stored(hit[-1][1]))

    def _work_out(self) -> None:
        # The given areas may be an export of the drawn ones, some of which were since undone.
        own = [_area_in(change) for change in self._kept.ever("add")]
        areas = [old for old in self._start_with if not any(_is_same(old, new) for new in own)]
        for change in self._kept.changes:
            if (area := _area_in(change))[1] is not None:
                areas = [old for old in areas if not _is_same(old, area)]
                areas += [area] * (change["do"] == "add")
        names = pd.Series([name for name, _ in areas], dtype=str)
        self._areas, crs = areas, self._area._frame.crs
        attrs = provenance(*self._given)
        self._table = drawn_table(
            {"class": names}, [s for _, s in areas], crs, *self._given, **attrs
        )
        counts = names.value_counts().sort_index()
        self._class.options = list(counts.index)
        listed = " · ".join(f"{name}: {count}" for name, count in counts.items())
        self._summary.value = small_text(f"Areas: {listed or 'none yet'}")
        self._area.show(self._table, "Training areas", color="class")
        self._show_waiting()
        self._changes.changed()

    def _show_waiting(self) -> None:
        is_waiting = self._area._drawn.last("Polygon") is not None
        self._name_it.layout.display = None if is_waiting else "none"
        advice = ["The red polygon has no class yet. Type or choose one, then add it."]
        self._trouble("waiting", note_html(advice * is_waiting))


def _area_in(change: dict[str, Any]) -> tuple[str, Any]:
    return str(change.get("name")), shape_in(change)


def _is_same(first: tuple[str, Any], second: tuple[str, Any]) -> bool:
    return first[0] == second[0] and bool(
        shapely.equals_exact(first[1], second[1], 1e-6, normalize=True)
    )
