"""Rasters and vectors as the layers of a Leaflet map, and their values at a click."""

from typing import Any, TypeAlias

import geopandas
import numpy as np
import shapely
import xarray as xr
from matplotlib.colors import to_hex

from lidarkit.core.classes import BLUE, RED
from lidarkit.core.crs import crs_of
from lidarkit.core.datums import move
from lidarkit.core.regrid import sample
from lidarkit.errors import LidarkitError
from lidarkit.plotting.pictures import Limits, paint, quantity, thinned
from lidarkit.views.colours import colour_values, legend_of, swatch_legend
from lidarkit.views.map_frame import Frame

Data: TypeAlias = xr.DataArray | geopandas.GeoDataFrame


def image_traits(
    frame: Frame,
    raster: xr.DataArray,
    label: str,
    color: str | None,
    cmap: str | None,
    limits: Limits | None,
) -> tuple[dict[str, Any], str]:
    """What Leaflet needs to show a raster, and its legend."""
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
    url, bounds = frame.overlay(bands_of(raster)[0], colours)
    return {"url": url, "bounds": bounds}, legend


def vector_traits(
    frame: Frame,
    table: geopandas.GeoDataFrame,
    label: str,
    color: str | None,
    cmap: str | None,
    limits: Limits | None,
) -> tuple[dict[str, Any], str]:
    """What Leaflet needs to show vectors, and their legend."""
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
        frame.shape_to_map(frame.own(table).geometry.to_numpy()), colours, strict=True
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
        "data": collection(features),
        "point_style": passive | {"radius": 5},
        "style": passive,
    }, legend


def read_layer(frame: Frame, data: Data, x: float, y: float, reach: float) -> str:
    """A raster's values at a place, or the attributes of the nearest vector within `reach`."""
    if isinstance(data, xr.DataArray):
        bands = bands_of(data)
        place = (x, y) if frame.is_planar else move(x, y, frame.crs, crs_of(data))
        if not np.isfinite(sample(bands[0], *place)):
            return ""
        text = ", ".join(_value_at(band, *place) for band in bands)
        return f"{text} {data.attrs.get('units', '')}".strip()
    distance = shapely.distance(frame.own(data).geometry.to_numpy(), shapely.Point(x, y))
    if not (distance <= reach).any():
        return ""
    row = data.drop(columns=data.geometry.name).iloc[np.nanargmin(distance)]
    cells = (
        f"{k} {v:.6g}" if isinstance(v, float) else f"{k} {v}"
        for k, v in row.items()
        if k not in ("x", "y")
    )
    return ", ".join(cells) or "here"


def bands_of(raster: xr.DataArray) -> list[xr.DataArray]:
    return [raster] if raster.ndim == 2 else list(raster)


def _value_at(band: xr.DataArray, x: float, y: float) -> str:
    value = band.sel(x=x, y=y, method="nearest").item()
    if isinstance(value, bool):
        return str(value)
    return str(band.attrs.get("classes", {}).get(value, f"{value:.6g}"))


def collection(features: list[tuple[Any, dict[str, Any]]]) -> dict[str, Any]:
    listed = [
        {"type": "Feature", "geometry": s.__geo_interface__, "properties": p} for s, p in features
    ]
    return {"type": "FeatureCollection", "features": listed}
