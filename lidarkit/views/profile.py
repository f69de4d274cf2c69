"""A vertical section through a cloud and its surfaces."""

from collections.abc import Callable, Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import anywidget
import numpy as np
import shapely
import traitlets
import xarray as xr

from lidarkit.core.classes import BLUE, PINK, RED
from lidarkit.core.cloud import class_name, classes_of, coordinates, valid_points
from lidarkit.core.crs import height_unit, metric_units, require_same_crs, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import single_band
from lidarkit.core.regrid import sample
from lidarkit.core.vector import as_line
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.plotting.display import Figure, literal
from lidarkit.surface.sampling import cut_profile
from lidarkit.views.base import View, column, is_live, peek
from lidarkit.views.colours import class_colour
from lidarkit.views.map import Map


class _Picture(anywidget.AnyWidget):
    _esm = Path(__file__).with_name("picture.js").read_text(encoding="utf-8")
    url = traitlets.Unicode().tag(sync=True)
    selectable = traitlets.Bool(False).tag(sync=True)


class Profile(View):
    """The points along a line, coloured by class, with surfaces drawn through them.

    Parameters
    ----------
    cloud : xarray.Dataset
        The points. Here and in `surfaces`, a view that has them as its value is followed.
    surfaces : dict, optional
        Rasters by name, in the cloud's coordinates.
    along : Map, line or list of (x, y), optional
        A map, to follow each line drawn on it, or a fixed line. Until there is one, the profile
        runs through the middle of the cloud in the direction in which it rises most.
    width : float
        The width of the corridor, in metres.
    ceiling : float, optional
        Leave out points more than this many metres above the first surface, such as the canopy.
    """

    def __init__(
        self,
        cloud: xr.Dataset | View,
        surfaces: Mapping[str, Any] | None = None,
        *,
        along: Any = None,
        width: float = 2.0,
        ceiling: float | None = None,
    ) -> None:
        super().__init__(cloud)
        require_positive("metres", width=width)
        if ceiling is not None:
            require_positive("metres", ceiling=ceiling)
        self._ceiling = ceiling
        self._width, self._picture = width, _Picture()
        self._picture.on_msg(lambda _, box, __: self._answer(lambda: self._dragged(**box)))
        self._on_box: Callable[[tuple[float, float], tuple[float, float]], object] | None = None
        self._marked: xr.Dataset | None = None
        self.widget = column(self._picture, self._message)
        self._along = along if isinstance(along, Map) else None
        if self._along is None and along is not None:
            self._line = as_line(along)
        else:
            self._line = _across(peek(cloud))
        if self._along is not None and not any(
            shape.geom_type == "LineString" for shape in self._along._start_with
        ):
            self._along._suggest(self._line)
        self.show(cloud, surfaces)

    def show(self, cloud: xr.Dataset | View, surfaces: Mapping[str, Any] | None = None) -> None:
        """Redraw along the same line with other points or surfaces, or follow views of them."""
        if self._along is not None and not is_live([cloud, surfaces]):
            self._take(cloud, surfaces)  # So that bad input is an error, and not a card.
        self._follow("profile", self._put, cloud, surfaces, always=self._along is not None)

    def _put(self, cloud: xr.Dataset, surfaces: Mapping[str, xr.DataArray] | None) -> None:
        if self._along is not None:
            self._line = as_line(self._along.line or self._line)
        self._take(cloud, surfaces)
        self._redraw()

    def _take(self, cloud: Any, surfaces: Mapping[str, xr.DataArray] | None) -> None:
        if not isinstance(surfaces, Mapping | None):
            raise LidarkitError("A profile needs its surfaces by name, as in {'DEM': dem}.")
        self._cloud, self._surfaces = cloud, {}
        for name, raster in (surfaces or {}).items():
            require_same_crs(cloud, raster := single_band(raster, "A profile"))
            self._surfaces[name] = raster * (height_unit(raster) / height_unit(cloud))

    def _take_boxes(
        self, callback: Callable[[tuple[float, float], tuple[float, float]], object]
    ) -> None:
        """Let the user drag boxes, and call `callback(distances, heights)` with each."""
        self._on_box, self._picture.selectable = callback, True

    def _redraw(self) -> None:
        cloud, line = self._cloud, self._line
        length = line.length * metric_units(cloud, "A profile").horizontal
        points = cut_profile(cloud, line, width=self._width)
        if self._ceiling is not None and self._surfaces:
            floor = sample(next(iter(self._surfaces.values())), points["x"], points["y"])
            is_high = (points["z"].values - floor) * height_unit(cloud) > self._ceiling
            points = points.isel(point=~is_high)
        figure = Figure(10, 3.4, simulated=is_simulated(cloud))
        axes = self._axes = figure.subplots()
        classes, distance, z = classes_of(points), points["distance"].values, points["z"].values
        for code in sorted(np.unique(classes), key=lambda code: code == 2):
            own = classes == code
            size = 6 if code in (7, 18) else 2 if len(z) > 2000 else 3.5
            axes.plot(
                distance[own],
                z[own],
                ".",
                ms=size,
                mew=0,
                color=class_colour(code),
                label=class_name(code),
            )
        if self._marked is not None:
            marked = cut_profile(self._marked, line, width=self._width)
            axes.plot(
                marked["distance"],
                marked["z"],
                "o",
                ms=3.5,
                mew=0.6,
                mfc="none",
                color=RED,
                label="selected",
            )
        steps = np.linspace(0, 1, 600)
        places = shapely.get_coordinates(
            shapely.line_interpolate_point(line, steps, normalized=True)
        )
        styles = cycle([("black", "-"), (BLUE, "--"), (PINK, "-."), (RED, ":")])
        for (name, raster), (colour, dashes) in zip(self._surfaces.items(), styles, strict=False):
            axes.plot(
                steps * length,
                sample(raster, *places.T),
                dashes,
                color=colour,
                lw=0.9,
                label=literal(name),
            )
        axes.set(
            xlim=(0, length),
            xlabel="Distance along the line (m)",
            ylabel=f"Height ({unit_name(height_unit(cloud))})",
        )
        axes.set_title(
            f"Profile: {len(z):,} points in a corridor {self._width:g} m wide and {length:.0f} m "
            "long",
            size=10,
        )
        axes.ticklabel_format(useOffset=False)
        if axes.lines:
            figure.legend(loc="outside right center", frameon=False, markerscale=3, fontsize=9)
        self._picture.url = figure.data_url()

    def _dragged(self, across: list[float], down: list[float]) -> None:
        to_data = self._axes.figure.transFigure + self._axes.transData.inverted()
        (near, low), (far, high) = to_data.transform(
            [(across[0], 1 - down[1]), (across[1], 1 - down[0])]
        )
        if self._on_box:
            self._on_box((float(near), float(far)), (float(low), float(high)))


def _across(cloud: xr.Dataset) -> shapely.LineString:
    x, y, z = (values[valid_points(cloud)] for values in coordinates(cloud, "A profile"))
    if not len(x):
        return shapely.LineString([(0, 0), (1, 0)])
    (west, mid_x, east), (south, mid_y, north) = np.quantile([x, y], [0.005, 0.5, 0.995], axis=1).T
    rise_east, rise_north = (
        abs(np.mean(np.sign(v) * (z - z.mean()))) for v in (x - mid_x, y - mid_y)
    )
    if rise_north > rise_east:
        return shapely.LineString([(mid_x, south), (mid_x, north)])
    return shapely.LineString([(west, mid_y), (max(east, west + 1), mid_y)])
