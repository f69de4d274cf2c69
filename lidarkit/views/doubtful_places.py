"""Stepping through the places where a DEM is most in doubt."""

from typing import Any

import ipywidgets
import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from lidarkit.core.crs import crs_of
from lidarkit.core.datums import move
from lidarkit.core.raster import cell_size, single_band, transform_of
from lidarkit.views.base import small_text
from lidarkit.views.map import Map

_LEAST_DOUBT = 0.3  # Metres, about what the specifications allow under vegetation.
_MARGIN = 10.0  # Metres of sure ground that a profile shows on either side.


class DoubtfulPlaces:
    """Buttons that take a map, and its line, from one patch of doubt to the next smaller."""

    def __init__(self, area: Map, doubt: Any) -> None:
        self._area, self._now = area, -1
        self._places: list[tuple[shapely.LineString, float]] = []
        self.previous = area._button("Previous", lambda: self._step(-1))
        self.next = area._button("Next doubtful place", lambda: self._step(1))
        self._text = ipywidgets.HTML()
        self.widget = ipywidgets.HBox([self.previous, self.next, self._text])
        area._follow("doubt", self._take, doubt)
        if "Doubt" in area._layers:
            area._opacity.value = 0.5  # The relief must show through.

    def _take(self, doubt: xr.DataArray) -> None:
        doubt = single_band(doubt, "An Editor's doubt=")
        self._places, self._now = [], -1
        for line, metres in _lines_across(doubt):
            x, y = np.transpose(line.coords)
            ends = move(x, y, crs_of(doubt), self._area._frame.crs)
            self._places.append((shapely.LineString(np.transpose(ends)), metres))
        high = doubt.where(doubt > _LEAST_DOUBT)
        self._area.show(high, "Doubt", cmap="autumn_r", limits=(_LEAST_DOUBT, 3))
        self._say(f"{len(self._places)} places are in doubt by over {_LEAST_DOUBT:g} m.")

    def _step(self, by: int) -> None:
        if not 0 <= self._now + by < len(self._places):
            return
        self._now += by
        line, metres = self._places[self._now]
        area = self._area
        area._map.center, area._map.zoom = area._frame.view_of(
            line.buffer(line.length / 8).bounds, 360
        )
        area.draw(line)
        self._say(f"Place {self._now + 1} of {len(self._places)}: up to {metres:.1f} m.")

    def _say(self, text: str) -> None:
        self._text.value = small_text(text)
        self.previous.disabled = self._now < 1
        self.next.disabled = self._now + 1 >= len(self._places)


def _lines_across(doubt: xr.DataArray) -> list[tuple[shapely.LineString, float]]:
    """A line through the worst cell of each patch, and its doubt, the largest volume first."""
    values, place = np.nan_to_num(doubt.values), transform_of(doubt)
    labels, _ = ndimage.label(values > _LEAST_DOUBT, np.ones((3, 3)))
    margin, found = _MARGIN / cell_size(doubt, "An Editor")[0], []
    for number, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        patch = np.where(labels[rows, columns] == number, values[rows, columns], 0)
        row, column = np.add(np.unravel_index(patch.argmax(), patch.shape), 0.5)
        row, column = row + rows.start, column + columns.start
        # The short way over it, which crosses a bank or a ridge and does not run along it.
        if patch.shape[1] <= patch.shape[0]:
            ends = (columns.start - margin, row), (columns.stop + margin, row)
        else:
            ends = (column, rows.stop + margin), (column, rows.start - margin)
        line = shapely.LineString([place * end for end in ends])
        found.append((float(patch.sum()), line, float(patch.max())))
    return [(line, worst) for _, line, worst in sorted(found, key=lambda each: -each[0])]
