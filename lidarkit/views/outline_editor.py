"""Mending the outlines of landslides by hand, on a map and draped in 3D."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import geopandas
import ipywidgets
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.classes import RED, YELLOW
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.raster import transform_of
from lidarkit.core.vector import polygons_in
from lidarkit.errors import LidarkitError
from lidarkit.terrain.landslides import Inventory, grow, measure
from lidarkit.views.base import View, column, current, is_live, layout, small_text
from lidarkit.views.drawings import stored
from lidarkit.views.kept import Kept
from lidarkit.views.map import Map
from lidarkit.views.outline_edits import Replay, nearest_corner
from lidarkit.views.scene import Scene

_CORNER_CELLS = 3  # How far a corner that was moved may lie from one of outlines found anew.
_ADVICE = {
    "Select": "Click a slide to label or delete it.",
    "Grow": "Click inside a slide that has no outline.",
    "Add": "Draw a polygon. Slides that it overlaps merge with it.",
    "Erase": "Draw a polygon around what is no slide.",
    "Split": "Draw a line right across a slide.",
    "Move corner": "Draw a line from a corner to its new place.",
}
_ATTRIBUTES = {
    "movement": ("fall", "topple", "slide", "spread", "flow"),
    "position": ("ridge", "mid-slope", "stream bank", "road cut"),
    "rupture": ("planar", "rotational", "wedge"),
    "form": ("elongated", "spoon", "triangular", "branching"),
}


class OutlineEditor(View):
    """Add, grow, erase, split, reshape, label and delete landslides, with undo.

    The edits are kept. They go by place, so they also apply to outlines that were found anew.

    Parameters
    ----------
    outlines : polygons, path, lk.terrain.landslides.Inventory or None
        What to start from. It is left as it is. A view that has outlines as its value is followed.
    dem : xarray.DataArray
        The ground that the outlines are draped on.
    image : xarray.DataArray, optional
        Red, green and blue, to show on the map and on the ground.
    layers : xarray.Dataset, optional
        From `make_layers`. With them, a click can grow an outline.
    attributes : dict, optional
        The choices for each attribute; any other text can be typed too. By default the kind of
        movement, the position on the slope, the surface of rupture and the form in plan.
    """

    def __init__(
        self,
        outlines: Any,
        dem: xr.DataArray,
        *,
        image: xr.DataArray | None = None,
        layers: xr.Dataset | None = None,
        attributes: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        super().__init__(dem)
        self._source, self._edited = outlines, self._signal()
        self._kept = Kept(self, "OutlineEditor", self._edited.changed, undo=self._take_back)
        self._replay = Replay(crs_of(dem), _CORNER_CELLS * abs(transform_of(dem).a))
        self._inventory = Inventory()
        self._shown: Any = None
        self._map = Map(dem, "DEM", height=430)
        self._map._work.layout.display = "none"
        image = image.rename("Image") if isinstance(image, xr.DataArray) else image
        self._dem, self._image, self._layers = dem, image, layers
        self._unit = metric_units(dem, "OutlineEditor").horizontal
        self._selected: int | None = None
        if image is not None:
            self._map.show(image, "Image")
        self._scene = Scene(dem, height=430, color=image)
        self._map._takes = self._used

        self._tool = ipywidgets.ToggleButtons(
            options=[name for name in _ADVICE if name != "Grow" or layers is not None],
            style={"button_width": "auto"},
        )
        self._tolerance = ipywidgets.FloatSlider(
            1, min=0.25, max=3, step=0.25, description="tolerance", layout={"width": "270px"}
        )
        self._delete = self._button("Delete", lambda: self._edit("remove", self._chosen()))
        self._label = self._button("Set labels", self._set_labels)
        self._undo, self._redo = self._kept.undo_button, self._kept.redo_button
        self._fields = {
            name: ipywidgets.Combobox(
                options=list(choices),
                description=name,
                style={"description_width": "initial"},
                layout={"width": "190px"},
            )
            for name, choices in (_ATTRIBUTES if attributes is None else attributes).items()
        }
        self._tool_then = self._in_turn(self._tool)
        self._tool.observe(lambda _: self._answer(self._show_state), "value")
        self._status = ipywidgets.HTML()
        self.widget = column(
            layout(
                [self._tool, self._delete, self._tolerance],
                [*self._fields.values(), self._label],
            ),
            self._status,
            self._kept.widget,
            self._message,
            layout([self._map, self._scene]),
        )
        if not is_live(outlines):
            self._replay.after(outlines, [])  # So that bad input is an error, and not a card.
        self._follow("slides", self._redraw, always=True)

    @property
    def inventory(self) -> Inventory:
        """The slides with their history of edits."""
        editor = self._latest
        editor._edited.read()
        return editor._replay.after(current(editor._source), editor._kept.changes)

    @property
    def outlines(self) -> geopandas.GeoDataFrame:
        """The slides as they are now, measured on the DEM."""
        return measure(self.inventory.outlines, self._latest._dem)

    @property
    def value(self) -> geopandas.GeoDataFrame:
        """The `outlines`, for the views that follow this one."""
        return self.outlines

    def _used(self, shape: shapely.Geometry) -> bool:
        """Take a click or a drawing for the chosen tool."""
        self._answer(partial(self._use, self._tool_then(), shape))
        return True

    def _use(self, tool: str, shape: shapely.Geometry) -> None:
        match tool, shape.geom_type:
            case "Grow", "Point":
                assert self._layers is not None
                grown = grow(self._layers, shape.coords[0], tolerance=self._tolerance.value)
                self._edit("add", polygons_in(grown, crs_of(self._dem), "").union_all(), shape)
            case "Select", "Point":
                self._selected = self.inventory.at(shape.x, shape.y)
                self._show_state()
            case "Add", "Polygon":
                self._edit("add", shape, shapely.make_valid(shape).representative_point())
            case "Erase", "Polygon":
                self._edit("erase", shape)
            case "Split", "LineString":
                self._edit("split", shape)
            case "Move corner", "LineString":
                corner = nearest_corner(self.inventory, shape.coords[0])
                self._edit("move", shapely.LineString([corner, shape.coords[-1]]))
            case _, "LineString" | "Polygon":
                raise LidarkitError(
                    "Before you draw, choose Add or Erase for a polygon, and Split or Move corner "
                    "for a line."
                )

    def _chosen(self) -> shapely.Geometry | None:
        return self.inventory.outlines.geometry.get(self._selected)

    def _edit(self, do: str, shape: Any, select: Any = None, **facts: Any) -> None:
        """Keep an edit, if it can be made, and select the slide at a place."""
        if shape is not None:
            change = {"shape": stored(shape)} | facts
            edited = self._replay.apply(self.inventory, change | {"do": do})
            if select is not None:
                self._selected = edited.at(select.x, select.y)
            self._kept.add(do, **change)

    def _set_labels(self) -> None:
        shown = self._labels()
        typed = {name: field.value.strip() for name, field in self._fields.items()}
        if changed := {name: text or None for name, text in typed.items() if text != shown[name]}:
            self._edit("label", self._chosen(), labels=changed)

    def _take_back(self) -> None:
        """Undo the kept changes first, and then those of an inventory that was given."""
        if any(change["do"] != "back" for change in self._kept.standing):
            self._kept.undo(lambda change: change["do"] != "back")
        elif self.inventory.history:
            self._kept.add("back")

    def _labels(self) -> dict[str, str]:
        table = self._inventory.outlines
        row = {} if self._selected is None else table.loc[self._selected]
        return {name: "" if pd.isna(row.get(name)) else str(row[name]) for name in self._fields}

    def _redraw(self) -> None:
        self._inventory = self.inventory
        table = self._inventory.outlines
        if self._selected not in table.index:
            self._selected = None
        try:
            if self._shown is None or not table.geometry.equals(self._shown):
                self._map.show(table, "Slides", color=RED)
                self._scene.show(self._dem, color=self._image, lines=table)
                self._shown = table.geometry
        finally:
            self._show_state()

    def _show_state(self) -> None:
        slides, table = self._inventory, self._inventory.outlines
        chosen = table[table.index == self._selected]
        self._map.show(chosen, "Selected", color=YELLOW)
        for name, text in self._labels().items():
            self._fields[name].value, self._fields[name].disabled = text, chosen.empty
        self._delete.disabled = self._label.disabled = chosen.empty
        self._kept.show(can_undo=bool(slides.history))
        self._tolerance.layout.display = None if self._tool.value == "Grow" else "none"
        parts = [f"Slides: {len(slides)}.", f"Edits: {len(slides.history)}."]
        if slides.history:
            parts.append(f"Last: {slides.history[-1]}.")
        if not chosen.empty:
            parts.append(
                f"Selected: {self._selected}, {chosen.area.sum() * self._unit**2:,.0f} m²."
            )
        self._status.value = small_text(" ".join([*parts, _ADVICE[self._tool.value]]))
