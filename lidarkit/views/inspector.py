"""The spectrum and the waveform of the cells that are clicked on a map."""

import re
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import geopandas
import ipywidgets
import numpy as np
import shapely
import xarray as xr

from lidarkit.core.classes import PALETTE
from lidarkit.core.crs import crs_of
from lidarkit.core.datums import move
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import as_raster, transform_of
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import Figure, literal
from lidarkit.views.base import View, catch_up, column, is_live, small_text
from lidarkit.views.drawings import drawn_table
from lidarkit.views.map import Map

_KEPT = "ABCD"
Cubes = xr.DataArray | Mapping[str, xr.DataArray]


class Inspector(View):
    """Charts of the cells last clicked on a map, up to four at a time.

    Parameters
    ----------
    area : Map
        The map to click. Show it beside this view: ``lk.views.layout([area, inspector])``.
    spectra : xarray.DataArray, optional
        A cube, which may be lazy; or several by name, to be told apart by their dashes.
    waveform : xarray.DataArray, optional
        A raster from `lk.waveform.rasterize` or `rasterize_returns`; or several by name. Here
        and in `spectra`, a view that has a raster as its value is followed.
    """

    def __init__(self, area: Map, *, spectra: Any = None, waveform: Any = None) -> None:
        super().__init__(area)
        if not isinstance(area, Map) or (spectra is None and waveform is None):
            raise LidarkitError("An Inspector needs a Map, and spectra=, waveform= or both.")
        self._area = area
        self._given: dict[str, Any] = {}
        self._cubes: dict[str, dict[str, xr.DataArray]] = {}
        self._start_with: list[tuple[float, float]] = []
        self._places: dict[str, tuple[float, float]] = {}
        self._picture = ipywidgets.HTML()
        self.widget = column(self._picture, self._message)
        self.show(spectra=spectra, waveform=waveform)

    @property
    def places(self) -> geopandas.GeoDataFrame:
        """The places that the charts show, with the letter of each `place`."""
        latest = self._latest
        places = latest._lettered()
        points = [shapely.Point(place) for place in places.values()]
        return drawn_table({"place": list(places)}, points, latest._area._frame.crs)

    def show(self, *, spectra: Any = None, waveform: Any = None) -> None:
        """Replace one or both rasters, or follow views of them, and keep the clicked places."""
        new = {k: v for k, v in (("spectra", spectra), ("waveform", waveform)) if v is not None}
        if not is_live(new):
            self._take(new)  # So that bad input is an error, and not a card.
        self._given |= new
        self._follow("charts", self._put, self._given, always=True)

    def read(self, x: float, y: float) -> None:
        """Inspect a place from code, just as a click does.

        In the cell that makes the view, this gives a place to show until there is a click.
        """
        if self._is_starting:
            self._start_with.append((float(x), float(y)))
            self.show()
        elif (float(x), float(y)) not in self._places.values():
            self._area._read(float(x), float(y))
            catch_up()

    def _lettered(self) -> dict[str, tuple[float, float]]:
        places = [*self._start_with, *self._area.clicks]
        return {_KEPT[n % len(_KEPT)]: place for n, place in enumerate(places)}

    def _take(self, given: Mapping[str, Cubes]) -> None:
        for kind, cubes in given.items():
            named = cubes if isinstance(cubes, Mapping) and cubes else {"": cubes}
            self._cubes[kind] = {name: _with_bins(_as_cube(c, kind)) for name, c in named.items()}

    def _put(self, given: Mapping[str, Cubes]) -> None:
        self._take(given)
        self._places = self._lettered()
        if self._places or "Clicked" in self._area._layers:
            self._area.show(self.places, "Clicked", color="place")
        self._draw()

    def _values(self, cube: xr.DataArray, x: float, y: float) -> np.ndarray:
        x, y = move(x, y, self._area._frame.crs, crs_of(cube))
        t = transform_of(cube)
        row, across = (y - t.f) / t.e, (x - t.c) / t.a
        if not (0 <= row < cube.shape[1] and 0 <= across < cube.shape[2]):
            return np.full(len(cube), np.nan)
        values = cube.variable[:, int(row), int(across)].values
        return np.where(cube.coords.get("good_band", True), values, np.nan)

    def _draw(self) -> None:
        every = [cube for cubes in self._cubes.values() for cube in cubes.values()]
        figure = Figure(
            5, 4.4 if len(self._cubes) > 1 else 3.8, simulated=any(map(is_simulated, every))
        )
        empty = set(self._places)
        for number, (kind, cubes) in enumerate(self._cubes.items(), 1):
            axes = figure.add_subplot(len(self._cubes), 1, number)
            for (name, cube), dashes in zip(cubes.items(), cycle(["-", "--", ":", "-."])):
                along, labels = _axes_of(cube, kind)
                upright = kind == "waveform" and bool({"height", "depth"} & set(cube.coords))
                for (place, at), colour in zip(self._places.items(), PALETTE, strict=False):
                    values = self._values(cube, *at)
                    empty -= {place} if np.isfinite(values).any() else set()
                    line = (values, along) if upright else (along, values)
                    axes.plot(*line, dashes, color=colour, lw=1.2, marker="." * (len(along) < 15))
                if name:
                    axes.plot([], [], dashes, color="black", lw=1, label=literal(name))
                    axes.legend(fontsize=8, frameon=False)
            axes.set(**labels)
            axes.yaxis.set_inverted(upright and "depth" in cube.coords)
        notes = [
            f"{place}: x {x:.9g}, y {y:.9g}" + " (no data)" * (place in empty)
            for place, (x, y) in self._places.items()
        ]
        self._picture.value = (
            f'<img class="lidarkit-inspector" src="{figure.data_url()}" style="max-width:100%">'
            + small_text(" · ".join(notes) or "Click the map to see a cell.")
        )


def _as_cube(raster: Any, kind: str) -> xr.DataArray:
    cube = as_raster(raster, f"An Inspector's {kind}=")
    return cube if cube.ndim == 3 else cube.drop_vars("band", errors="ignore").expand_dims("band")


def _with_bins(cube: xr.DataArray) -> xr.DataArray:
    """A raster of waveforms from a file, with the heights or depths that its bands' names hold."""
    names = cube["band_name"].values if "band_name" in cube.coords else [""]
    found = [re.fullmatch(r"(height|depth) (-?\d+\.?\d*) m", str(name)) for name in names]
    bins = [match for match in found if match]
    if len(bins) < len(found):
        return cube
    return cube.assign_coords({bins[0][1]: ("band", [float(match[2]) for match in bins])})


def _axes_of(cube: xr.DataArray, kind: str) -> tuple[np.ndarray, dict[str, Any]]:
    """What the bands stand for, and the chart's labels."""
    if kind == "waveform":
        for name, label in (("height", "Above the ground (m)"), ("depth", "Below first echo (m)")):
            if name in cube.coords:
                return cube[name].values, {"xlabel": "Mean signal", "ylabel": label}
    value = str(cube.name or "value").capitalize()
    labels = {
        "ylabel": literal(f"{value} ({cube.attrs['units']})" if cube.attrs.get("units") else value)
    }
    if "wavelength" in cube.coords:
        return cube["wavelength"].values, labels | {"xlabel": "Wavelength (nm)"}
    return np.arange(len(cube)) + 1, labels | {"xlabel": "Band"}
