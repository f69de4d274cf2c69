"""A Leaflet map of rasters and vectors, to click and draw on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas
import ipyleaflet
import ipywidgets
import numpy as np
import shapely
import xarray as xr
from matplotlib.colors import to_hex

from lidarkit.core.classes import BLUE, RED
from lidarkit.core.crs import crs_of, horizontal_part
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import box_of
from lidarkit.core.regrid import sample
from lidarkit.datasets.catalog import is_offline
from lidarkit.errors import LidarkitError
from lidarkit.plotting.pictures import Limits, drawable, paint, quantity, thinned
from lidarkit.views.base import View, column, small_text
from lidarkit.views.colours import colour_values, legend_of, swatch_legend
from lidarkit.views.map_frame import Frame

Data: TypeAlias = xr.DataArray | geopandas.GeoDataFrame


@dataclass
class _Layer:
    leaflet: ipyleaflet.Layer
    data: Data
    legend: str
    opacity: float


class Map(View):
    """A map that starts with one layer, whose coordinates it uses for clicks and drawings.

    Data without a CRS gets a plain planar map. The arguments are those of `show`, with `height`
    in pixels, and `base_map` for OpenStreetMap tiles, which `LIDARKIT_OFFLINE` also turns off.
    """

    def __init__(
        self,
        data: Data,
        name: str = "DEM",
        *,
        height: int = 420,
        base_map: bool = True,
        **style: Any,
    ) -> None:
        super().__init__()
        data = _checked(data)
        if isinstance(data, xr.DataArray):
            crs, box = crs_of(data), box_of(_bands(data)[0])
        elif len(data):
            crs, box = data.crs, tuple(data.total_bounds)  # type: ignore[assignment]
        else:
            raise LidarkitError("The first layer places the map, so it cannot be empty.")
        self._frame = Frame(crs, box[:2])
        self._layers: dict[str, _Layer] = {}
        self._drawn: dict[str, Any] = {}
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
            data=_collection([]), style=pen["shapeOptions"] | {"interactive": False}, name="Drawing"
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
        tools = ipywidgets.HBox([self._chosen, self._opacity])
        self.widget = column(self._map, tools, self._legend, self._readout, self._message)
        self.show(data, name, **style)

    @property
    def line(self) -> shapely.LineString | None:
        """The line drawn last, in the data's coordinates."""
        return self._drawn.get("LineString")

    @property
    def polygon(self) -> shapely.Polygon | None:
        """The polygon drawn last, in the data's coordinates."""
        return self._drawn.get("Polygon")

    def show(
        self,
        data: Data,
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
        color : str, optional
            For vectors, the column to colour by, or one colour; for a boolean raster, its colour.
        cmap : str, optional
            A matplotlib colour map. A raster without one is shaded as terrain.
        limits : (float, float), optional
            The ends of the colour scale.
        """
        data, old = _checked(data), self._layers.get(name)
        label = f"{name}, simulated" if is_simulated(data) else name
        if isinstance(data, xr.DataArray):
            kind, (traits, legend) = (
                ipyleaflet.ImageOverlay,
                self._image(data, label, color, cmap, limits),
            )
        else:
            kind, (traits, legend) = (
                ipyleaflet.GeoJSON,
                self._features(data, label, color, cmap, limits),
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
        """Draw a line or polygon from code, just as the map's tools do."""
        if not isinstance(shape, shapely.LineString | shapely.Polygon):
            raise LidarkitError(
                f"Draw a shapely LineString or Polygon, not {type(shape).__name__}."
            )
        self._drawn[shape.geom_type] = shape
        self._show_drawings()
        for callback in self._on_draw:
            callback(shape)

    def on_draw(self, callback: Callable[[Any], object]) -> None:
        """Call `callback(shape)` with each new line or polygon, in the data's coordinates."""
        self._on_draw.append(callback)

    def on_click(self, callback: Callable[[float, float], object]) -> None:
        """Call `callback(x, y)` with each click, in the data's coordinates."""
        self._on_click.append(callback)

    def _erase(self, kind: str) -> None:
        self._drawn.pop(kind, None)
        self._show_drawings()

    def _show_drawings(self) -> None:
        self._sketch.data = _collection(
            [(self._frame.shape_to_map(s), {}) for s in self._drawn.values()]
        )

    def _image(
        self,
        raster: xr.DataArray,
        label: str,
        color: str | None,
        cmap: str | None,
        limits: Limits | None,
    ) -> tuple[dict[str, Any], str]:
        raster = thinned(raster, 1200)
        if raster.dtype == bool:
            rgba = np.frombuffer(bytes.fromhex(to_hex(color or RED)[1:] + "ff"), np.uint8)
            colours, legend = (
                raster.values[..., None] * rgba,
                swatch_legend({"": color or RED}, label),
            )
        else:
            colours, scale = paint(raster, cmap, limits)
            legend = legend_of(scale, quantity(raster, label))
        url, bounds = self._frame.overlay(_bands(raster)[0], colours)
        return {"url": url, "bounds": bounds}, legend

    def _features(
        self,
        table: geopandas.GeoDataFrame,
        label: str,
        color: str | None,
        cmap: str | None,
        limits: Limits | None,
    ) -> tuple[dict[str, Any], str]:
        if color in table.columns:
            rgb, legend = colour_values(table[color].to_numpy(), str(color), label, cmap, limits)
            colours = [to_hex(row / 255) for row in rgb]
        else:
            try:
                colours, legend = (
                    [to_hex(color or BLUE)] * len(table),
                    swatch_legend({"": color or BLUE}, label),
                )
            except ValueError:
                raise LidarkitError(
                    f"{color!r} is neither a colour nor one of {list(table.columns)}."
                ) from None
        features = []
        for shape, colour in zip(
            self._frame.shape_to_map(self._own(table).geometry.to_numpy()), colours, strict=True
        ):
            if shape is not None and not shape.is_empty:
                is_point = shapely.get_dimensions(shape) == 0
                style: dict[str, Any] = {
                    "color": "#222222" if is_point else colour,
                    "weight": 1 if is_point else 2,
                }
                style |= {"fillColor": colour, "fillOpacity": 1 if is_point else 0.35}
                features.append((shape, {"style": style}))
        # Features pass their clicks on to the map, which reads every layer at once.
        passive = {"interactive": False}
        return {
            "data": _collection(features),
            "point_style": passive | {"radius": 5},
            "style": passive,
        }, legend

    def _own(self, table: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
        """Vectors in the map's coordinates; those without a CRS are taken to be in them."""
        crs = self._frame.crs
        if self._frame.is_planar and table.crs and table.crs.is_geographic:
            raise LidarkitError(
                "This map has no CRS, so longitude and latitude cannot be placed on it."
            )
        return (
            table.to_crs(horizontal_part(crs))
            if table.crs and crs and not self._frame.is_planar
            else table
        )

    def _drew(self, _control: object, action: str, geo_json: dict[str, Any]) -> None:
        if action == "created":
            shape = self._frame.shape_from_map(shapely.geometry.shape(geo_json["geometry"]))
            self._pen.clear()
            self._answer(lambda: self.draw(shape))

    def _interacted(self, **event: Any) -> None:
        if event.get("type") == "click":
            self._answer(lambda: self._read(*self._frame.from_map(*event["coordinates"][::-1])))

    def _read(self, x: float, y: float) -> None:
        parts = [f"x {x:.9g}, y {y:.9g}"]
        reach = 8 * self._frame.pixel_at(x, y, self._map.zoom)
        for name, layer in self._layers.items():
            if isinstance(layer.data, xr.DataArray):
                bands = _bands(layer.data)
                own = Frame(crs_of(layer.data), box_of(bands[0])[:2])
                place = (x, y) if own.is_planar else own.from_map(*self._frame.to_map(x, y))
                if np.isfinite(sample(bands[0], *place)):
                    text = ", ".join(_value_at(band, *place) for band in bands)
                    parts.append(f"{name}: {text} {layer.data.attrs.get('units', '')}".strip())
            elif len(layer.data):
                distance = shapely.distance(
                    self._own(layer.data).geometry.to_numpy(), shapely.Point(x, y)
                )
                if np.nanmin(distance) <= reach:
                    row = layer.data.drop(columns=layer.data.geometry.name).iloc[
                        np.nanargmin(distance)
                    ]
                    cells = (
                        f"{k} {v:.6g}" if isinstance(v, float) else f"{k} {v}"
                        for k, v in row.items()
                        if k not in ("x", "y")
                    )
                    parts.append(f"{name}: {', '.join(cells)}")
        self._readout.value = small_text(" · ".join(parts))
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


def _bands(raster: xr.DataArray) -> list[xr.DataArray]:
    return [raster] if raster.ndim == 2 else list(raster)


def _value_at(band: xr.DataArray, x: float, y: float) -> str:
    value = band.sel(x=x, y=y, method="nearest").item()
    if isinstance(value, bool):
        return str(value)
    return str(band.attrs.get("classes", {}).get(value, f"{value:.6g}"))


def _collection(features: list[tuple[Any, dict[str, Any]]]) -> dict[str, Any]:
    listed = [
        {"type": "Feature", "geometry": s.__geo_interface__, "properties": p} for s, p in features
    ]
    return {"type": "FeatureCollection", "features": listed}
