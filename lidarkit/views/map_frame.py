"""Between a data set's coordinates and those of a Leaflet map."""

import io
import math
from typing import Any

import geopandas
import numpy as np
import pyproj
import shapely
import xarray as xr
from matplotlib.image import imsave

from lidarkit.core.crs import crs_of, crs_units, horizontal_part
from lidarkit.core.datums import transformer_at
from lidarkit.core.raster import box_of, transform_of
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError, warn
from lidarkit.plotting.display import png_url

_EQUATOR = 40_075_016.686  # The width of Web Mercator's world, in metres.
_MERCATOR = transformer_at(4326, 3857, (0, 0))


class Frame:
    """Longitude and latitude for data with a CRS; metres from a corner for data without one."""

    def __init__(self, crs: pyproj.CRS | None, corner: tuple[float, float]) -> None:
        self.crs, self._corner = crs, corner
        self._unit = crs_units(crs).horizontal
        self._degrees = None
        if crs is not None and not horizontal_part(crs).is_engineering:
            try:
                degrees = transformer_at(crs, 4326, corner)
            except LidarkitError as error:
                warn(f"The map has no base map, since the data cannot be placed on one. {error}")
                return
            longitude, latitude = degrees.transform(*corner)
            if abs(longitude) <= 360 and abs(latitude) < 85:
                self._degrees = degrees

    @property
    def is_planar(self) -> bool:
        return self._degrees is None

    def to_map(self, x: Any, y: Any) -> tuple[Any, Any]:
        if self._degrees:
            return self._degrees.transform(x, y)
        return (x - self._corner[0]) * self._unit, (y - self._corner[1]) * self._unit

    def from_map(self, east: Any, north: Any) -> tuple[Any, Any]:
        if self._degrees:
            return self._degrees.transform(east, north, direction="INVERSE")
        return east / self._unit + self._corner[0], north / self._unit + self._corner[1]

    def own(self, table: geopandas.GeoDataFrame) -> geopandas.GeoDataFrame:
        """Vectors in the data's coordinates; those without a CRS are taken to be in them."""
        if self.is_planar and table.crs and table.crs.is_geographic:
            raise LidarkitError(
                "This map has no CRS, so longitude and latitude cannot be placed on it."
            )
        return table if self.is_planar else in_crs(table, self.crs)

    def shape_to_map(self, shape: Any) -> Any:
        return shapely.transform(shape, self.to_map, interleaved=False)

    def shape_from_map(self, shape: Any) -> Any:
        return shapely.transform(shape, self.from_map, interleaved=False)

    def view_of(self, box: tuple[float, ...], pixels: int) -> tuple[tuple[float, float], float]:
        """The centre and zoom at which a box fills a square of `pixels`."""
        west, south, east, north = self._screen_box(box)
        metres = max(east - west, north - south, 1.0)
        zoom = math.log2(pixels / metres * (1 if self.is_planar else _EQUATOR / 256))
        centre = self._from_screen((west + east) / 2, (south + north) / 2)
        return (centre[1], centre[0]), min(math.floor(4 * zoom) / 4, 22)

    def pixel_at(self, x: float, y: float, zoom: float) -> float:
        """The width of a pixel of the screen, in the data's units."""
        west, _, east, _ = self._screen_box((x, y, x + 1e-3, y))
        return 1e-3 / (east - west) * (1 if self.is_planar else _EQUATOR / 256) / 2**zoom

    def overlay(self, raster: xr.DataArray, colours: np.ndarray) -> tuple[str, list[list[float]]]:
        """A raster's picture warped to the screen's projection, as a data URL, and its corners."""
        own = Frame(crs_of(raster), box_of(raster)[:2])
        if own.is_planar != self.is_planar:
            raise LidarkitError(
                "Data with and without a CRS cannot share a map. Name the missing one with crs=."
            )
        frame = self if self.is_planar else own
        west, south, east, north = frame._screen_box(box_of(raster))
        # Several pixels to a cell, so that a rotated grid keeps straight edges.
        pixel = max(east - west, north - south) / np.clip(3 * max(raster.shape), 600, 1200)
        columns, rows = (max(round(side / pixel), 1) for side in (east - west, north - south))
        # The projection is smooth, so it is worked out on a few nodes and interpolated between.
        nodes = np.meshgrid(np.linspace(west, east, 33), np.linspace(north, south, 33))
        x, y = frame.from_map(*frame._from_screen(*nodes))
        down, across = _interpolator(rows, 33), _interpolator(columns, 33)
        t = transform_of(raster)
        row, column = (
            np.floor(down @ v @ across.T).astype(int) for v in ((y - t.f) / t.e, (x - t.c) / t.a)
        )
        padded = np.pad(colours, ((1, 1), (1, 1), (0, 0))).view(np.uint32)[..., 0]
        warped = padded[row.clip(-1, raster.shape[0]) + 1, column.clip(-1, raster.shape[1]) + 1]
        image = io.BytesIO()
        imsave(
            image, warped[..., None].view(np.uint8), format="png", pil_kwargs={"compress_level": 2}
        )
        corners = [
            list(frame._from_screen(*corner))[::-1] for corner in ((west, south), (east, north))
        ]
        return png_url(image.getvalue()), corners

    def _screen_box(self, box: tuple[float, ...]) -> tuple[float, float, float, float]:
        x, y = self.to_map(
            *np.meshgrid(np.linspace(box[0], box[2], 5), np.linspace(box[1], box[3], 5))
        )
        if not self.is_planar:
            x, y = _MERCATOR.transform(x, np.clip(y, -85, 85))
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def _from_screen(self, x: Any, y: Any) -> tuple[Any, Any]:
        return (x, y) if self.is_planar else _MERCATOR.transform(x, y, direction="INVERSE")


def _interpolator(pixels: int, nodes: int) -> np.ndarray:
    """The matrix that interpolates linearly from nodes, which span an image, to its pixels."""
    place = (np.arange(pixels) + 0.5) / pixels * (nodes - 1)
    return np.maximum(1 - np.abs(place[:, None] - np.arange(nodes)), 0)
