"""A Leaflet map of rasters and vectors, to click and draw on."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anywidget
import geopandas
import ipyleaflet
import ipywidgets
import shapely
import xarray as xr

from lidarkit.core.classes import RED
from lidarkit.core.crs import crs_of
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of
from lidarkit.datasets.catalog import is_offline
from lidarkit.errors import LidarkitError
from lidarkit.plotting.pictures import Limits, drawable
from lidarkit.views.base import View, catch_up, column, peek, small_text
from lidarkit.views.drawings import Drawings, Shape, drawn_table, shape_in, stored
from lidarkit.views.kept import Kept
from lidarkit.views.map_frame import Frame
from lidarkit.views.map_layers import (
    Data,
    bands_of,
    collection,
    image_traits,
    read_layer,
    vector_traits,
)
from lidarkit.views.signals import reading

_DOUBLE_CLICK_SECONDS = 0.6


class _DrawingClicks(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("drawing_clicks.js").read_text(encoding="utf-8")


@dataclass
class _Layer:
    leaflet: ipyleaflet.Layer
    data: Data
    legend: str
    opacity: float


class Map(View):
    """A map that starts with one layer, whose coordinates it uses for clicks and drawings.

    What is drawn and clicked is kept. Data without a CRS gets a plain planar map. The arguments are
    those of `show`, with `height` in pixels, and `base_map` for OpenStreetMap tiles, which
    `LIDARKIT_OFFLINE` also turns off. A new line or polygon takes the place of the one before,
    unless the map holds `many`.
    """

    def __init__(
        self,
        data: Data | View,
        name: str = "DEM",
        *,
        height: int = 420,
        base_map: bool = True,
        many: bool = False,
        **style: Any,
    ) -> None:
        super().__init__(data)
        first, data = data, _checked(peek(data))
        if isinstance(data, xr.DataArray):
            crs, box = crs_of(data), box_of(bands_of(data)[0])
        elif len(data):
            crs, box = data.crs, tuple(data.total_bounds)  # type: ignore[assignment]
        else:
            raise LidarkitError("The first layer places the map, so it cannot be empty.")
        self._frame = Frame(crs, box[:2])
        self._layers: dict[str, _Layer] = {}
        self._many, self._drawn = many, Drawings()
        self._start_with: list[Shape] = []
        self._sketched, self._clicked = self._signal(), self._signal()
        self._last_click: tuple[Any, float] = None, 0.0
        # An editor takes the shapes or clicks that are meant for it, and keeps them itself.
        self._takes: Callable[[Any], bool] = lambda _: False
        self._on_change: Callable[[], object] = lambda: None
        self._on_draw: list[Callable[[Any], object]] = []
        self._on_click: list[Callable[[float, float], object]] = []

        centre, zoom = self._frame.view_of(box, height - 20)
        projections = ipyleaflet.projections
        self._map = ipyleaflet.Map(
            layers=[],
            crs=projections.Simple if self._frame.is_planar else projections.EPSG3857,
            center=centre,
            zoom=zoom,
            zoom_snap=0.25,
            min_zoom=-12 if self._frame.is_planar else 1,
            max_zoom=24,
            layout={"height": f"{height}px", "width": "100%"},
        )
        self._map.add_class("lidarkit-map")
        if base_map and not is_offline() and not self._frame.is_planar:
            tiles = ipyleaflet.basemap_to_tiles(ipyleaflet.basemaps.OpenStreetMap.Mapnik)
            tiles.max_native_zoom, tiles.max_zoom, tiles.name = 19, 24, "OpenStreetMap"
            self._map.add(tiles)
        pen = {"shapeOptions": {"color": RED, "weight": 3, "opacity": 1, "fillOpacity": 0.1}}
        self._pen = ipyleaflet.DrawControl(
            polyline=pen, polygon=pen, circlemarker={}, edit=False, remove=False
        )
        self._pen.on_draw(self._drew)
        self._sketch = ipyleaflet.GeoJSON(
            data=collection([]),
            style=pen["shapeOptions"] | {"interactive": False},
            point_style={"radius": 6, "interactive": False},
            name="Drawing",
        )
        for part in (
            self._pen,
            ipyleaflet.ScaleControl(position="bottomleft", imperial=False),
            self._sketch,
        ):
            self._map.add(part)
        self._map.on_interaction(self._interacted)

        self._legend, self._readout = (
            ipywidgets.HTML(),
            ipywidgets.HTML(small_text("Click the map to read it.")),
        )
        self._chosen = ipywidgets.Dropdown(layout={"width": "40%"})
        self._opacity = ipywidgets.FloatSlider(
            1,
            min=0,
            max=1,
            step=0.05,
            description="opacity",
            readout=False,
            layout={"width": "58%"},
        )
        self._chosen.observe(self._show_opacity, "value")
        self._opacity.observe(self._set_opacity, "value")
        tools = ipywidgets.HBox([self._chosen, self._opacity, _DrawingClicks()])
        self._remove = self._button(
            "Remove clicked", self._remove_clicked, "The shape last clicked"
        )
        self._picked: shapely.Point | None = None
        self._kept = Kept(self, f"Map {name}", self._work_out, self._counts)
        self._work = ipywidgets.HBox([self._remove, self._kept.widget])
        self.widget = column(
            self._map, tools, self._work, self._legend, self._readout, self._message
        )
        self.show(first, name, **style)
        self._work_out()

    @property
    def line(self) -> shapely.LineString | None:
        """The line drawn last, in the data's coordinates."""
        return self._shapes_now().last("LineString")

    @property
    def polygon(self) -> shapely.Polygon | None:
        """The polygon drawn last, in the data's coordinates."""
        return self._shapes_now().last("Polygon")

    @property
    def lines(self) -> geopandas.GeoDataFrame:
        """All the drawn lines that are on the map, as a table to measure or to export."""
        return self._table_of("LineString")

    @property
    def polygons(self) -> geopandas.GeoDataFrame:
        """All the drawn polygons that are on the map, as a table to measure or to export."""
        return self._table_of("Polygon")

    @property
    def clicks(self) -> list[tuple[float, float]]:
        """The x and y of each click so far, in the data's coordinates, the latest last."""
        latest = self._latest
        latest._use_clicks()
        return list(latest._drawn.clicks)

    def show(
        self,
        data: Data | View,
        name: str = "DEM",
        *,
        color: str | None = None,
        cmap: str | None = None,
        limits: Limits | None = None,
    ) -> None:
        """Add a layer, or update in place the one that has this name.

        Parameters
        ----------
        data : xarray.DataArray or geopandas.GeoDataFrame
            A raster, or vectors. Three bands show as red, green and blue, and a raster with
            `attrs["classes"]` by class. Of a boolean raster, only the true cells show.
            Given a view that has one as its value, such as `Sliders`, the layer follows it.
        color : str, optional
            For vectors, the column to colour by, or one colour; for a boolean raster, its colour.
        cmap : str, optional
            A matplotlib colour map. By default it is the raster's own, and heights are shaded.
        limits : (float, float), optional
            The ends of the colour scale.
        """
        self._follow(f"layer {name}", self._put_layer, data, name, color, cmap, limits)

    def _put_layer(
        self, data: Data, name: str, color: str | None, cmap: str | None, limits: Limits | None
    ) -> None:
        data, old = _checked(data), self._layers.get(name)
        label = f"{name}, simulated" if is_simulated(data) else name
        if isinstance(data, xr.DataArray):
            kind, (traits, legend) = (
                ipyleaflet.ImageOverlay,
                image_traits(self._frame, data, label, color, cmap, limits),
            )
        else:
            kind, (traits, legend) = (
                ipyleaflet.GeoJSON,
                vector_traits(self._frame, data, label, color, cmap, limits),
            )
        if old and type(old.leaflet) is kind:
            leaflet = old.leaflet
            with leaflet.hold_sync():
                for trait, value in traits.items():
                    setattr(leaflet, trait, value)
        else:
            leaflet = kind(**traits)
            if old:
                self._map.remove(old.leaflet)
            self._map.add(leaflet)
        self._layers[name] = _Layer(leaflet, data, legend, old.opacity if old else 1.0)
        self._legend.value = "".join(layer.legend for layer in self._layers.values())
        if not old:
            self._chosen.options, self._chosen.value = list(self._layers), name

    def draw(self, shape: shapely.LineString | shapely.Polygon) -> None:
        """Draw a line or polygon from code, just as the map's tools do.

        In the cell that makes the map, this gives a shape to start with, and one that you have
        drawn by hand comes first.
        """
        if not isinstance(shape, shapely.LineString | shapely.Polygon) or shape.is_empty:
            raise LidarkitError(
                f"Draw a shapely LineString or Polygon, not {type(shape).__name__}."
            )
        if not self._takes(shape):
            if self._is_starting:
                self._suggest(shape)
            elif shape != self._drawn.last(shape.geom_type):
                self._kept.add("draw", shape=stored(shape))
            for callback in self._on_draw if shape in self._drawn.shapes else ():
                callback(shape)
        catch_up()

    def on_draw(self, callback: Callable[[Any], object]) -> None:
        """Call `callback(shape)` with each new line or polygon, and now with those restored.

        It does not hear of an undo. A `Live` step that reads `line` or `polygon` does.
        """
        self._on_draw.append(callback)
        restored = [shape_in(change) for change in self._kept.restored]
        with self._showing("answer"):
            for shape in (shape for shape in self._drawn.shapes if shape in restored):
                callback(shape)

    def on_click(self, callback: Callable[[float, float], object]) -> None:
        """Call `callback(x, y)` with each click, and now with the last one that was restored."""
        self._on_click.append(callback)
        with reading():
            self._use_clicks()
        if any(change["do"] == "click" for change in self._kept.restored):
            with self._showing("answer"):
                callback(*self._drawn.clicks[-1])

    def _suggest(self, shape: Shape) -> None:
        self._start_with.append(shape)
        self._work_out()

    def _shapes_now(self) -> Drawings:
        self._latest._sketched.read()
        return self._latest._drawn

    def _table_of(self, kind: str) -> geopandas.GeoDataFrame:
        shapes = [shape for shape in self._shapes_now().shapes if shape.geom_type == kind]
        return drawn_table({}, shapes, self._frame.crs)

    def _use_clicks(self) -> None:
        was_used = self._clicked.is_used
        self._clicked.read()
        if not was_used:
            self._kept.show()
            self._work_out()

    def _counts(self, change: dict[str, Any]) -> bool:
        return change["do"] != "click" or self._clicked.is_used

    def _work_out(self) -> None:
        """Show the drawings as the kept changes leave them, and tell whoever reads them."""
        old = self._drawn
        self._drawn = new = Drawings.after(self._start_with, self._kept.changes, many=self._many)
        marks = [shapely.Point(place) for place in new.clicks[-1:] if self._clicked.is_used]
        shapes = (self._frame.shape_to_map(shape) for shape in [*new.shapes, *marks])
        self._sketch.data = collection([(shape, {}) for shape in shapes])
        self._remove.layout.display = None if self._many and new.shapes else "none"
        if new.shapes != old.shapes:
            self._sketched.changed()
        if new.clicks != old.clicks:
            self._clicked.changed()
        if new != old:
            self._on_change()

    def _erase(self, kind: str) -> None:
        if (shape := self._drawn.last(kind)) is not None:
            self._kept.add("remove", shape=stored(shape))

    def _remove_clicked(self) -> None:
        place = self._picked
        reach = place and self._reach(place.x, place.y)
        hit = [shape for shape in self._drawn.shapes if place and shape.distance(place) <= reach]
        if not hit:
            raise LidarkitError("Click a shape that you drew first.")
        self._picked = None
        self._kept.add("remove", shape=stored(hit[-1]))

    def _reach(self, x: float, y: float) -> float:
        return 8 * self._frame.pixel_at(x, y, self._map.zoom)

    def _drew(self, _control: object, action: str, geo_json: dict[str, Any]) -> None:
        if action == "created":
            shape = self._frame.shape_from_map(shapely.geometry.shape(geo_json["geometry"]))
            self._pen.clear()
            self._answer(lambda: self.draw(shape))

    def _interacted(self, **event: Any) -> None:
        if event.get("type") == "click":
            (before, then), now = self._last_click, time.monotonic()
            self._last_click = (place := tuple(event["coordinates"])), now
            if place != before or now - then > _DOUBLE_CLICK_SECONDS:
                self._answer(lambda: self._read(*self._frame.from_map(*place[::-1])))

    def _read(self, x: float, y: float) -> None:
        parts = [f"x {x:.9g}, y {y:.9g}"]
        reach = self._reach(x, y)
        for name, layer in self._layers.items():
            if text := read_layer(self._frame, layer.data, x, y, reach):
                parts.append(f"{name}: {text}")
        self._readout.value = small_text(" · ".join(parts))
        self._picked = shapely.Point(x, y)
        if not self._takes(self._picked):
            self._kept.add("click", shape=stored(self._picked))
            for callback in self._on_click:
                callback(x, y)

    def _show_opacity(self, _change: object) -> None:
        if layer := self._layers.get(self._chosen.value):
            self._opacity.value = layer.opacity

    def _set_opacity(self, _change: object) -> None:
        layer, opacity = self._layers[self._chosen.value], self._opacity.value
        if layer.opacity == opacity:
            return
        layer.opacity = opacity
        if isinstance(layer.leaflet, ipyleaflet.ImageOverlay):
            layer.leaflet.opacity = opacity
        else:
            layer.leaflet.style = {
                "interactive": False,
                "opacity": opacity,
                "fillOpacity": 0.8 * opacity,
            }


def _checked(data: Data) -> Data:
    return data if isinstance(data, geopandas.GeoDataFrame) else drawable(data, "A map")
