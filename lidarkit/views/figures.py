"""Still pictures for notebooks."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from lidarkit.core.classes import BLUE, ORANGE, PINK, RED, YELLOW
from lidarkit.core.crs import crs_of
from lidarkit.core.history import is_simulated, sources
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError
from lidarkit.io.catalog import credit_for
from lidarkit.plotting.display import Card, Figure, literal
from lidarkit.plotting.pictures import (
    Limits,
    colour_scale,
    draw_raster,
    drawable,
    has_scale,
    quantity,
    swatches,
)
from lidarkit.views.shapes import lines_of


def banner(data: Any) -> Card:
    """Say where a cloud, raster or table is from: its file and credit, or that it is simulated."""
    if is_simulated(data):
        note = (
            "Every picture and number from it describes a made-up landscape. Where it stands in "
            "for a real data set that could not be downloaded, run `lidarkit fetch` while online."
        )
        return Card("SIMULATED DATA", notes=[note], color=ORANGE)
    files = [Path(source).name for source in sources(data)] or ["made in this notebook"]
    names = ", ".join(files[:3]) + (f" and {len(files) - 3} more" if files[3:] else "")
    return Card(
        f"Data: {names}", notes=list(dict.fromkeys(filter(None, map(credit_for, sources(data)))))
    )


def plot_rasters(
    rasters: Mapping[str, xr.DataArray],
    *,
    label: str | Mapping[str, str] = "Height",
    cmap: str | Mapping[str, str | None] | None = None,
    limits: Limits | Mapping[str, Limits] | None = None,
    vectors: Mapping[str, geopandas.GeoDataFrame] | None = None,
) -> Figure:
    """Rasters side by side under their titles.

    They share one colour scale, unless `label`, `cmap` or `limits` is given by title. Three bands
    show as red, green and blue, and a raster with `attrs["classes"]` by class.

    Parameters
    ----------
    label : str
        What the values are. The raster's unit is added.
    cmap : str, optional
        A matplotlib colour map. Without one, the rasters are shaded as terrain.
    limits : (float, float), optional
        The ends of the colour scale.
    vectors : dict of geopandas.GeoDataFrame, optional
        Points, lines or outlines to draw on every raster, by their name in the legend.
    """
    if not isinstance(rasters, Mapping) or not rasters:
        raise LidarkitError("plot_rasters needs rasters by title, as in {'DEM': dem}.")
    panels = {title: drawable(raster, "plot_rasters") for title, raster in rasters.items()}
    amounts = [panel for panel in panels.values() if has_scale(panel)]
    styles: tuple[Any, ...] = label, cmap, limits
    shared = None
    if amounts and not any(isinstance(style, Mapping) for style in styles):
        values = np.concatenate([a.values.ravel()[:: a.size // 100_000 + 1] for a in amounts])
        shared = colour_scale(values, *styles[1:])
        styles = None, cmap, {t: shared.get_clim() for t, p in panels.items() if has_scale(p)}
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows, width = -(-len(panels) // columns), min(5.5, 9.6 / columns)
    high, wide = next(iter(panels.values())).shape[-2:]
    height = float(np.clip((width - (0.3 if shared else 0.9)) * high / wide, 1.8, 5)) + 0.8
    figure = Figure(
        columns * width + 1, rows * height, simulated=any(map(is_simulated, panels.values()))
    )
    handles: dict[Any, Any] = {}
    for number, (title, panel) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, number + 1, title=literal(title))
        own: list[Any] = [s.get(title) if isinstance(s, Mapping) else s for s in styles]
        bar = (own[0] or "") if has_scale(panel) and not shared else None
        if isinstance(key := draw_raster(axes, panel, bar, *own[1:]), dict):
            handles |= zip(key.items(), swatches(key), strict=True)
        handles |= _draw_vectors(axes, vectors or {}, panel)
        if number % columns:
            axes.set(ylabel="", yticklabels=[])
    if shared:
        name = literal(quantity(amounts[0], str(label)))
        figure.colorbar(shared, ax=figure.axes, label=name, shrink=0.8)
    if handles:
        across = min(len(handles), 2 * columns + 1)
        figure.set_figheight(rows * height + 0.3 * -(-len(handles) // across))
        figure.legend(
            handles=list(handles.values()), loc="outside lower center", ncols=across, frameon=False
        )
    return figure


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
