"""Profiles, scarps, directions and zones as figures."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import BLUE, GREY, PALETTE, RED
from lidarkit.core.crs import crs_of
from lidarkit.core.history import is_simulated
from lidarkit.core.vector import in_crs
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Figure, add_legend, figure_and_axes, literal
from lidarkit.terrain.lineaments import sum_directions
from lidarkit.terrain.profiles import sample_profile


def plot_profile(profile: pd.DataFrame, *, ax: AxesLike = None) -> Figure:
    """A table from `sample_profile`, with its swath and its zones if it has them."""
    if not {"distance", "z"} <= set(getattr(profile, "columns", ())):
        raise LidarkitError("plot_profile needs the table that lk.terrain.sample_profile returns.")
    figure, (axes,) = figure_and_axes(ax, 9, 3.2, simulated=is_simulated(profile))
    distance = profile["distance"]
    if "min" in profile:
        for low, high, label, alpha in (
            ("min", "max", "Range across the swath", 0.15),
            ("lower_quartile", "upper_quartile", "Middle half", 0.3),
        ):
            axes.fill_between(
                distance, profile[low], profile[high], fc=BLUE, alpha=alpha, label=label
            )
    axes.plot(
        distance, profile["z"], color="black", lw=1.2, label="Mean" if "min" in profile else ""
    )
    if "zone" in profile:
        for name, colour in zip(profile["zone"].dropna().unique(), cycle(PALETTE[1:])):
            band: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": literal(name)}
            axes.fill_between(distance, 0, 0.05, where=profile["zone"] == name, fc=colour, **band)
    axes.set(xlabel="Distance (m)", ylabel="Height (m)")
    axes.margins(x=0, y=0.1)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        add_legend(ax, axes, loc="outside lower center", ncols=5)
    return figure


def plot_scarps(
    dem: xr.DataArray, scarps: geopandas.GeoDataFrame, *, ax: AxesLike = None
) -> Figure:
    """A table from `measure_scarps`: up to six of its faces in section, and all along the trace.

    `ax` takes three Axes: for the sections, the heights and the slopes.
    """
    if not {"toe", "crest", "offset", "geometry"} <= set(getattr(scarps, "columns", ())):
        raise LidarkitError("plot_scarps needs the table that lk.terrain.measure_scarps returns.")
    figure, axes = figure_and_axes(ax, 10, 4, panels="AB;AC", simulated=is_simulated(dem))
    panels = dict(zip(("section", "height", "slope"), axes, strict=True))
    found = scarps.dropna(subset="toe")
    found = in_crs(found, crs_of(dem)) if isinstance(found, geopandas.GeoDataFrame) else found
    shown = found.iloc[np.unique(np.linspace(0, len(found) - 1, min(len(found), 6)).astype(int))]
    for (_, scarp), colour in zip(shown.iterrows(), PALETTE, strict=False):
        toe, crest = np.array(scarp.geometry.coords)
        section = sample_profile(dem, [2 * toe - crest, 2 * crest - toe])
        x, z = section["distance"] - scarp["width"], section["z"] - scarp["toe"]
        panels["section"].plot(x, z, color=colour, lw=1, label=f"{scarp['distance']:.0f} m")
        panels["section"].plot([0, scarp["width"]], [0, scarp["height"]], "o", color=colour, ms=5)
    panels["section"].set(xlabel="Distance from the toe (m)", ylabel="Height above the toe (m)")
    panels["section"].set_title(f"A scarp on {len(found)} of {len(scarps)} profiles", size=10)
    if len(found):
        panels["section"].legend(title="Along the trace", fontsize=8, title_fontsize=8)
    for panel, column, label, colour in (
        ("height", "height", "Toe to crest", BLUE),
        ("height", "offset", "Offset of the sides", RED),
        ("slope", "slope", "Toe to crest", BLUE),
        ("slope", "max_slope", "Steepest", GREY),
    ):
        panels[panel].plot(scarps["distance"], scarps[column], "o", ms=3, color=colour, label=label)
    for panel, label in (("height", "Height (m)"), ("slope", "Slope (°)")):
        panels[panel].set(ylabel=label, ylim=(0, 1.3 * panels[panel].get_ylim()[1]))
        panels[panel].legend(fontsize=8, ncols=2, loc="upper right")
    panels["slope"].set_xlabel("Distance along the trace (m)")
    return figure


def plot_zones(
    table: pd.DataFrame, *, x: str = "", y: str = "", log: bool = False, ax: AxesLike = None
) -> Figure:
    """The median of each zone by band or layer, from `zonal_statistics` of several.

    Parameters
    ----------
    x, y : str
        The labels of the axes.
    log : bool
        Make the scale of the values logarithmic.
    """
    if "median" not in getattr(table, "columns", ()) or table.index.nlevels != 2:
        raise LidarkitError(
            "plot_zones needs lk.terrain.zonal_statistics of several bands or rasters."
        )
    figure, (axes,) = figure_and_axes(ax, 9, 3.4, simulated=is_simulated(table))
    axes.set(xlabel=x or table.index.names[1], ylabel=y or "Median")
    zones = table["median"].groupby(level=0, sort=False)
    for (name, values), colour, marker in zip(zones, cycle(PALETTE), cycle("os^Dv")):
        style: dict[str, Any] = {"color": colour, "marker": marker if len(values) < 40 else ""}
        axes.plot(values.droplevel(0), ms=4, label=literal(name), **style)
    if log and (table["median"] > 0).any():
        axes.set_yscale("log")
    axes.grid(alpha=0.3)
    add_legend(ax, axes, loc="outside right center")
    return figure


def plot_directions(lines: Mapping[str, Any], *, step: float = 10.0, ax: AxesLike = None) -> Figure:
    """A rose diagram under each title, of lines as `sum_directions` takes them.

    The area of a petal, and not its radius, is the length of line. `ax` takes polar Axes, one for
    each title.
    """
    if not isinstance(lines, Mapping) or not lines:
        raise LidarkitError("plot_directions needs lines by title, as in {'Faults': faults}.")
    roses = {title: sum_directions(each, step=step) for title, each in lines.items()}
    figure, panels = figure_and_axes(
        ax,
        3.8 * len(roses),
        3.9,
        panels=len(roses),
        simulated=any(map(is_simulated, roses.values())),
        subplot_kw={"projection": "polar"},
    )
    if any(axes.name != "polar" for axes in panels):
        raise LidarkitError(
            "A rose diagram needs polar Axes. Make them with subplot_kw={'projection': 'polar'}."
        )
    for axes, (title, metres) in zip(panels, roses.items(), strict=True):
        azimuths = np.radians(np.append(metres.index, metres.index + 180))
        axes.bar(azimuths, np.tile(np.sqrt(metres), 2), np.radians(step), color=BLUE, ec="white")
        axes.set(theta_zero_location="N", theta_direction=-1, axisbelow=True)
        axes.set_rticks([np.sqrt(metres.max())], [f"{metres.max():,.0f} m"], size=8)
        axes.set_rlabel_position(metres.idxmax() + 90)
        axes.set_title(f"{literal(title)}, {metres.sum() / 1000:,.1f} km", size=10)
    return figure
