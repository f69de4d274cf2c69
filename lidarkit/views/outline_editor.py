"""Mending the outlines of landslides by hand, on a map and draped in 3D."""

from collections.abc import Mapping, Sequence
from typing import Any

import geopandas
import ipywidgets
import pandas as pd
import shapely
import xarray as xr

from lidarkit.core.classes import RED, YELLOW
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError
from lidarkit.terrain.landslides import Inventory, grow, measure
from lidarkit.views.base import View, column, layout, small_text
from lidarkit.views.map import Map
from lidarkit.views.scene import Scene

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

    Parameters
    ----------
    outlines : polygons, path, lk.terrain.landslides.Inventory or None
        What to start from. It is left as it is.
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
        super().__init__()
        self._inventory = outlines if isinstance(outlines, Inventory) else Inventory(outlines)
        self._map = Map(dem, "DEM", height=430)
        if (moved := in_crs(table := self._inventory.outlines, crs_of(dem))) is not table:
            self._inventory = Inventory(moved)
        image = image.rename("Image") if isinstance(image, xr.DataArray) else image
        self._dem, self._image, self._layers = dem, image, layers
        self._unit = metric_units(dem, "OutlineEditor").horizontal
        self._selected: int | None = None
        if image is not None:
            self._map.show(image, "Image")
        self._scene = Scene(dem, height=430, color=image, lines=self._inventory.outlines)
        self._map.on_click(lambda x, y: self._answer(lambda: self._clicked(x, y)))
        self._map.on_draw(lambda shape: self._answer(lambda: self._drew(shape)))

        narrow = {"width": "auto"}
        self._tool = ipywidgets.ToggleButtons(
            options=[name for name in _ADVICE if name != "Grow" or layers is not None],
            style={"button_width": "auto"},
        )
        self._tolerance = ipywidgets.FloatSlider(
            1, min=0.25, max=3, step=0.25, description="tolerance", layout={"width": "270px"}
        )
        self._delete, self._undo, self._redo, self._label = (
            ipywidgets.Button(description=name, layout=narrow)
            for name in ("Delete", "Undo", "Redo", "Set labels")
        )
        self._fields = {
            name: ipywidgets.Combobox(
                options=list(choices),
                description=name,
                style={"description_width": "initial"},
                layout={"width": "190px"},
            )
            for name, choices in (_ATTRIBUTES if attributes is None else attributes).items()
        }
        for button, edit in (
            (self._delete, lambda: self._inventory.remove(self._chosen())),
            (self._undo, lambda: self._inventory.undo()),
            (self._redo, lambda: self._inventory.redo()),
            (self._label, self._labelled),
        ):
            button.on_click(lambda _, edit=edit: self._answer(lambda: self._adopt(edit())))
        self._tool.observe(lambda _: self._answer(self._show_state), "value")
        self._status = ipywidgets.HTML()
        self.widget = column(
            layout(
                [self._tool, self._delete, self._undo, self._redo, self._tolerance],
                [*self._fields.values(), self._label],
            ),
            self._status,
            self._message,
            layout([self._map, self._scene]),
        )
        self._map.show(self._inventory.outlines, "Slides", color=RED)
        self._show_state()

    @property
    def inventory(self) -> Inventory:
        """The slides with their history of edits."""
        return self._inventory

    @property
    def outlines(self) -> geopandas.GeoDataFrame:
        """The slides as they are now, measured on the DEM."""
        return measure(self._inventory.outlines, self._dem)

    def _clicked(self, x: float, y: float) -> None:
        if self._tool.value == "Grow" and self._layers is not None:
            grown = grow(self._layers, (x, y), tolerance=self._tolerance.value)
            self._adopt(self._inventory.add(grown), (x, y))
        elif self._tool.value == "Select":
            self._selected = self._inventory.at(x, y)
            self._show_state()

    def _drew(self, shape: shapely.Geometry) -> None:
        self._map._erase(shape.geom_type)
        slides = self._inventory
        match self._tool.value, shape.geom_type:
            case "Add", "Polygon":
                self._adopt(slides.add(shape), shape.representative_point().coords[0])
            case "Erase", "Polygon":
                self._adopt(slides.erase(shape))
            case "Split", "LineString":
                self._adopt(slides.split(shape))
            case "Move corner", "LineString":
                self._adopt(slides.move_corner(shape.coords[0], shape.coords[-1]))
            case _:
                raise LidarkitError(
                    "Before you draw, choose Add or Erase for a polygon, and Split or Move corner "
                    "for a line."
                )

    def _chosen(self) -> int:
        if self._selected is None:
            raise LidarkitError("Select a slide first.")
        return self._selected

    def _labelled(self) -> Inventory:
        shown = self._labels()
        typed = {name: field.value.strip() for name, field in self._fields.items()}
        changed = {name: text or None for name, text in typed.items() if text != shown[name]}
        return self._inventory.label(self._chosen(), **changed) if changed else self._inventory

    def _labels(self) -> dict[str, str]:
        table = self._inventory.outlines
        row = {} if self._selected is None else table.loc[self._selected]
        return {name: "" if pd.isna(row.get(name)) else str(row[name]) for name in self._fields}

    def _adopt(self, inventory: Inventory, place: tuple[float, ...] | None = None) -> None:
        """Take an edit, and select the slide at `place`."""
        self._status.value = small_text("⏳ working…")
        old, self._inventory, table = self._inventory.outlines, inventory, inventory.outlines
        if place is not None:
            self._selected = inventory.at(*place[:2])
        elif self._selected not in table.index:
            self._selected = None
        try:
            if not table.geometry.equals(old.geometry):
                self._map.show(table, "Slides", color=RED)
                self._scene.show(self._dem, color=self._image, lines=table)
        finally:
            self._show_state()

    def _show_state(self) -> None:
        slides, table = self._inventory, self._inventory.outlines
        chosen = table[table.index == self._selected]
        self._map.show(chosen, "Selected", color=YELLOW)
        for name, text in self._labels().items():
            self._fields[name].value, self._fields[name].disabled = text, chosen.empty
        self._delete.disabled = self._label.disabled = chosen.empty
        self._undo.disabled, self._redo.disabled = not slides.history, not slides._can_redo
        self._tolerance.layout.display = None if self._tool.value == "Grow" else "none"
        parts = [f"Slides: {len(slides)}.", f"Edits: {len(slides.history)}."]
        if slides.history:
            parts.append(f"Last: {slides.history[-1]}.")
        if not chosen.empty:
            parts.append(
                f"Selected: {self._selected}, {chosen.area.sum() * self._unit**2:,.0f} m²."
            )
        self._status.value = small_text(" ".join([*parts, _ADVICE[self._tool.value]]))
