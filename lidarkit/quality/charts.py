"""The figures of an accuracy report."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from shapely import plotting

from lidarkit.core.classes import BLUE, GREEN, GREY, RED, colours_for
from lidarkit.core.crs import crs_units, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes, literal
from lidarkit.plotting.pictures import draw_raster, label_map_axes
from lidarkit.surface import hillshade

if TYPE_CHECKING:
    import geopandas

_ERROR = "DEM minus survey (m)"


def add_key(axes: Axes, ax: AxesLike, place: str = "right center", **key: Any) -> None:
    """A legend beside a figure of our own, or on the `axes` if the user gave them as `ax`."""
    if ax is None:
        key |= {"loc": f"outside {place}", "frameon": False}
        axes.figure.legend(**key)
    else:
        axes.legend(fontsize=8, **key)


def histogram(points: pd.DataFrame, ax: AxesLike) -> Figure:
    groups = _by_cover(points)
    figure, (axes,) = figure_and_axes(ax, 8, 3.2, simulated=is_simulated(points))
    axes.hist(
        [group["dz"] for group in groups.values()],
        bins=int(np.clip(2 * np.sqrt(len(points)), 8, 40)),
        stacked=True,
        color=colours_for(groups),
        label=list(groups),
        edgecolor="white",
        linewidth=0.4,
    )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel=_ERROR, ylabel="Checkpoints", title="Distribution of the errors")
    axes.locator_params("y", integer=True)
    add_key(axes, ax)
    return figure


def against_tolerance(points: pd.DataFrame, ax: AxesLike) -> Figure:
    groups = {name: group.sort_values("tolerance") for name, group in _by_cover(points).items()}
    ordered = pd.concat(groups.values(), ignore_index=True)
    figure, (axes,) = figure_and_axes(ax, 9, 3.8, simulated=is_simulated(points))
    edges, tolerance = np.arange(len(ordered) + 1) - 0.5, ordered["tolerance"].to_numpy()
    axes.stairs(
        tolerance, edges, baseline=-tolerance, fill=True, color=GREY, alpha=0.3, label="Tolerance"
    )
    within, beyond = ordered["dz"][ordered["within"]], ordered["dz"][~ordered["within"]]
    axes.plot(within, "o", color=BLUE, markersize=3, label="Within")
    axes.plot(beyond, "X", color=RED, markersize=7, label="Outside")
    ends = np.cumsum([0, *map(len, groups.values())]) - 0.5
    for end in ends[1:-1]:
        axes.axvline(end, color=GREY, linewidth=0.6)
    axes.set_xticks(
        (ends[:-1] + ends[1:]) / 2, [name.replace(" ", "\n") for name in groups], size=9
    )
    reach, label = 1.15 * max(ordered["dz"].abs().max(), tolerance.max()), _ERROR
    if reach > 2:  # Tolerances under tall forest reach many metres, and would flatten the errors.
        axes.set_yscale("symlog", linthresh=0.5, linscale=2)
        ticks = [sign * size for size in (0.25, 0.5, 2, 10, 50) for sign in (-1, 1)] + [0]
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        label += ",\nlogarithmic beyond 0.5"
    axes.set(
        xlim=edges[[0, -1]], ylim=(-reach, reach), ylabel=label, title="Error against tolerance"
    )
    axes.axhline(0, color="black", linewidth=0.6)
    add_key(axes, ax)
    return figure


def residual_map(points: pd.DataFrame, dem: xr.DataArray | None, ax: AxesLike) -> Figure:
    figure, (axes,) = figure_and_axes(ax, 7.5, 6, simulated=is_simulated(points))
    if dem is None:
        label_map_axes(axes, "table's units")
    else:
        draw_raster(axes, hillshade(dem), None, "gray", (-0.4, 1.1))
    graded = points[points["dz"].notna()]
    reach = max(graded["dz"].abs().quantile(0.98), 0.01)
    style: dict[str, Any] = {
        "cmap": "RdBu_r",
        "vmin": -reach,
        "vmax": reach,
        "edgecolors": "black",
        "linewidths": 0.5,
    }
    dots = axes.scatter(graded["x"], graded["y"], 36, graded["dz"], **style)
    figure.colorbar(dots, ax=axes, label=_ERROR, shrink=0.8, extend="both")
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim(), title="Map of the errors")
    beyond, missed = graded[~graded["within"]], points[points["dz"].isna()]
    if len(beyond):
        axes.plot(
            beyond["x"],
            beyond["y"],
            "s",
            color=RED,
            mfc="none",
            ms=12,
            mew=1.5,
            label="Outside tolerance",
        )
    if len(missed):
        axes.plot(missed["x"], missed["y"], "x", color="black", label="Not graded")
    if len(beyond) or len(missed):
        add_key(axes, ax, "lower center", ncols=2)
    return figure


def sheet_map(sheets: "geopandas.GeoDataFrame") -> Figure:
    west, south, east, north = sheets.total_bounds
    height = float(np.clip(6.5 * (north - south) / (east - west), 3, 7))
    figure = Figure(8.5, height, simulated=is_simulated(sheets))
    axes = figure.subplots()
    colours = {"pass": GREEN, "fail": RED, "not checked": GREY}
    for name, result, shape in zip(sheets["sheet"], sheets["result"], sheets.geometry, strict=True):
        style = {"facecolor": colours[result], "edgecolor": "white", "alpha": 0.6}
        hatch = "//" if result == "fail" else None
        plotting.plot_polygon(shape, axes, add_points=False, hatch=hatch, **style)
        if len(sheets) <= 36:
            label = literal("\n".join(textwrap.wrap(name, 14)))
            middle = shape.point_on_surface()
            axes.text(middle.x, middle.y, label, ha="center", va="center", size=8)
    label_map_axes(axes, unit_name(crs_units(sheets.crs).horizontal))
    axes.set_title("Result by sheet")
    key = [Patch(color=colour, alpha=0.6, label=name) for name, colour in colours.items()]
    figure.legend(handles=key, loc="outside right center", frameon=False)
    return figure


def _by_cover(points: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = points[points["dz"].notna()].groupby("cover")
    return {literal(name).replace("_", " "): group for name, group in groups}
