"""Rasters side by side, as a still picture."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import geopandas
import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D

from lidarkit.core.classes import BLUE, PINK, RED, YELLOW
from lidarkit.core.crs import crs_of, metres_in
from lidarkit.core.history import is_simulated
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes, literal
from lidarkit.plotting.pictures import (
    Limits,
    draw_raster,
    drawable,
    has_scale,
    is_terrain,
    quantity,
    scale_of,
    swatches,
)
from lidarkit.plotting.shapes import lines_of


def plot_rasters(
    rasters: Mapping[str, xr.DataArray],
    *,
    label: str | Mapping[str, str] | None = None,
    cmap: str | Mapping[str, str | None] | None = None,
    limits: Limits | Mapping[str, Limits] | None = None,
    vectors: Mapping[str, geopandas.GeoDataFrame] | None = None,
    ax: AxesLike = None,
) -> Figure:
    """Rasters side by side under their titles.

    Those of one quantity share a colour scale, unless `label`, `cmap` or `limits` is given by
    title. Three bands show as red, green and blue, and a map of classes by class.

    Parameters
    ----------
    label : str, optional
        What the values are, in place of the raster's own `long_name`. Its unit is added.
    cmap : str, optional
        A matplotlib colour map, in place of the raster's own `cmap`. With neither, a raster is
        shaded as terrain. A diverging one is centred on zero.
    limits : (float, float), optional
        The ends of the colour scale.
    vectors : dict of geopandas.GeoDataFrame, optional
        Points, lines or outlines to draw on every raster, by their name in the legend.
    ax : matplotlib Axes, optional
        One for each raster, to draw on in place of a new figure.
    """
    if not isinstance(rasters, Mapping) or not rasters:
        raise LidarkitError("plot_rasters needs rasters by title, as in {'DEM': dem}.")
    panels = {title: drawable(raster, "plot_rasters") for title, raster in rasters.items()}
    given: tuple[Any, ...] = label, cmap, limits
    styles = {t: [s.get(t) if isinstance(s, Mapping) else s for s in given] for t in panels}
    by_title = any(isinstance(style, Mapping) for style in given)
    kinds: dict[Any, list[str]] = {}
    for title, panel in panels.items():
        if has_scale(panel, *styles[title][1:]):
            kinds.setdefault(title if by_title else _kind(panel, *given[:2]), []).append(title)
    scales: dict[str, ScalarMappable] = {}
    for titles in kinds.values():
        scale = scale_of([panels[title] for title in titles], *styles[titles[0]][1:])
        scales |= dict.fromkeys(titles, scale)
    # A bar for all stands beside the last panel, and must not seem to explain a map of classes.
    one_bar = len(kinds) == 1 and not by_title and list(panels)[-1] in scales

    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows, width = -(-len(panels) // columns), min(5.5, 9.6 / columns)
    high, wide = next(iter(panels.values())).shape[-2:]
    height = float(np.clip((width - (0.3 if one_bar else 0.9)) * high / wide, 1.8, 5)) + 0.8
    figure, places = figure_and_axes(
        ax,
        columns * width + 1,
        rows * height,
        panels=(rows, columns) if ax is None else len(panels),
        simulated=any(map(is_simulated, panels.values())),
    )
    while len(places) > len(panels):
        places.pop().remove()
    handles: dict[Any, Any] = {}
    for number, (axes, (title, panel)) in enumerate(zip(places, panels.items(), strict=True)):
        name, colours, ends = styles[title]
        ends = scales[title].get_clim() if title in scales else ends
        bar = (name or "") if title in scales and not one_bar else None
        key = draw_raster(axes, panel, bar, colours, ends)
        own: dict[Any, Any] = {}
        if isinstance(key, dict):
            own = dict(zip(key.items(), swatches(key), strict=True))
        shown: dict[Any, Any] = {**own, **_draw_vectors(axes, vectors or {}, panel)}
        handles |= shown
        axes.set_title(literal(title))
        if ax is None and number % columns:
            axes.set(ylabel="", yticklabels=[])
        elif ax is not None and shown:
            axes.legend(handles=list(shown.values()), fontsize=8)
    if one_bar:
        names = {quantity(panels[title], given[0]) for title in scales}
        name = names.pop() if len(names) == 1 else quantity(panels[next(iter(scales))], "Height")
        places[0].figure.colorbar(scale, ax=places, label=literal(name), shrink=0.8)
    if handles and ax is None:
        across = min(len(handles), 2 * columns + 1)
        figure.set_figheight(rows * height + 0.3 * -(-len(handles) // across))
        figure.legend(
            handles=list(handles.values()), loc="outside lower center", ncols=across, frameon=False
        )
    return figure


def _kind(raster: xr.DataArray, label: str | None, cmap: str | None) -> tuple[Any, ...]:
    """What rasters on one scale have in common. A DEM and a DSM are both heights."""
    if is_terrain(raster):
        return label, metres_in(raster.attrs.get("units") or "m"), cmap
    unit = raster.attrs.get("units")
    return label or quantity(raster), metres_in(unit) or unit, cmap or raster.attrs.get("cmap")


def _draw_vectors(
    axes: Any, vectors: Mapping[str, geopandas.GeoDataFrame], raster: xr.DataArray
) -> dict[str, Line2D]:
    axes.autoscale(False)
    handles, crs = {}, crs_of(raster)
    for (name, table), colour in zip(vectors.items(), cycle((RED, BLUE, YELLOW, PINK))):
        lines = lines_of(in_crs(table, crs))
        dots = bool(lines) and all(len(line) == 1 for line in lines)
        style: dict[str, Any] = {"marker": "o", "ms": 3, "ls": ""} if dots else {"lw": 1}
        joined = np.vstack([np.empty((0, 3)), *(np.vstack([v, [np.nan] * 3]) for v in lines)])
        (handles[name],) = axes.plot(*joined.T[:2], color=colour, label=literal(name), **style)
    return handles
