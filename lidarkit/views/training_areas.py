"""Drawing labelled polygons on a map."""

from typing import Any

import geopandas
import ipywidgets
import pandas as pd
import shapely

from lidarkit.core.crs import horizontal_part
from lidarkit.core.vector import read_polygons
from lidarkit.errors import LidarkitError
from lidarkit.imagery.labels import read_labelled
from lidarkit.views.base import View, small_text
from lidarkit.views.base import column as stacked
from lidarkit.views.map import Map


class TrainingAreas(View):
    """Give each polygon that is drawn on a map the class that is typed or chosen here.

    Show it with the map, ``lk.views.layout(training, area)``, and pass `polygons` to
    `lk.imagery.rasterize_labels` or `lk.io.write_vectors`.

    Parameters
    ----------
    area : Map
        The map to draw on.
    polygons : path or geopandas.GeoDataFrame, optional
        Earlier areas to go on from, with their class in `column`.
    """

    def __init__(self, area: Map, polygons: Any = None, *, column: str = "class") -> None:
        super().__init__()
        if not isinstance(area, Map):
            raise LidarkitError(f"TrainingAreas needs a Map, not {type(area).__name__}.")
        crs = area._frame.crs and horizontal_part(area._frame.crs)
        table = geopandas.GeoDataFrame({"class": pd.Series(dtype=str)}, geometry=[], crs=crs)
        if polygons is not None:
            given = area._own(read_labelled(polygons, column))
            table = geopandas.GeoDataFrame(
                {"class": given[column].astype(str)}, geometry=given.geometry.to_numpy(), crs=crs
            )
            table.attrs = given.attrs
        self._area, self._history = area, [table]
        self._clicked: shapely.Point | None = None

        self._name = ipywidgets.Combobox(
            description="Class", placeholder="type or choose, then draw", layout={"width": "320px"}
        )
        remove = ipywidgets.Button(description="Remove clicked", tooltip="The area last clicked")
        self._undo = ipywidgets.Button(description="Undo")
        remove.on_click(lambda _: self._answer(self._remove_clicked))
        self._undo.on_click(lambda _: self._answer(self.undo))
        self._summary = ipywidgets.HTML()
        tools = ipywidgets.HBox([self._name, remove, self._undo], layout={"flex_flow": "row wrap"})
        self.widget = stacked(tools, self._summary, self._message)
        area.on_draw(self._drew)
        area.on_click(lambda x, y: setattr(self, "_clicked", shapely.Point(x, y)))
        self._changed()

    @property
    def polygons(self) -> geopandas.GeoDataFrame:
        """The areas so far, with their `class`, in the map's coordinates."""
        return self._history[-1].copy()

    def add(self, polygon: shapely.Polygon, name: str) -> None:
        """Add an area from code, just as drawing does."""
        if not str(name).strip():
            raise LidarkitError("Type or choose a class first, then draw its area.")
        shape = read_polygons(polygon, "The area").geometry[0]
        if shape.is_empty:
            raise LidarkitError("That polygon has no area. Draw it again.")
        old = self._history[-1]
        new = geopandas.GeoDataFrame(
            {"class": [*old["class"], str(name).strip()]},
            geometry=[*old.geometry, shape],
            crs=old.crs,
        )
        new.attrs = old.attrs
        self._history.append(new)
        self._changed()

    def undo(self) -> None:
        """Take back the last change."""
        if len(self._history) > 1:
            self._history.pop()
            self._changed()

    def _drew(self, shape: Any) -> None:
        if isinstance(shape, shapely.Polygon):
            self._area._erase("Polygon")
            self.add(shape, self._name.value)

    def _remove_clicked(self) -> None:
        table = self._history[-1]
        hit = table.index[table.intersects(self._clicked)] if self._clicked else []
        if not len(hit):
            raise LidarkitError("Click inside an area first.")
        self._history.append(table.drop(hit[-1]).reset_index(drop=True))
        self._changed()

    def _changed(self) -> None:
        table = self._history[-1]
        counts = table["class"].value_counts().sort_index()
        self._name.options, self._undo.disabled = list(counts.index), len(self._history) < 2
        listed = " · ".join(f"{name}: {count}" for name, count in counts.items())
        self._summary.value = small_text(f"Areas: {listed or 'none yet'}")
        self._area.show(table, "Training areas", color="class")
