"""Figures of strips and of their differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from lidarkit.core.classes import BLUE, ORANGE, PALETTE, YELLOW
from lidarkit.core.crs import height_unit, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes, literal
from lidarkit.surface import cut_profile
from lidarkit.survey.strips import overlapping_strips

_COLOURS = ["black" if colour == YELLOW else colour for colour in PALETTE]  # Yellow dots vanish.


def plot_strips(
    clouds: xr.Dataset | Mapping[str, xr.Dataset],
    line: Any,
    *,
    width: float = 2.0,
    ax: AxesLike = None,
) -> Figure:
    """A profile in which each strip has its own colour.

    Parameters
    ----------
    clouds : xarray.Dataset or dict
        A cloud, or several by title to show one above the other.
    line : shapely.LineString or list of (x, y)
        Where to cut, in the cloud's coordinates.
    width : float
        The width of the corridor, in metres.
    ax : matplotlib Axes, optional
        Where to draw: one for each cloud.
    """
    titled = {"": clouds} if isinstance(clouds, xr.Dataset) else clouds
    if not isinstance(titled, Mapping) or not titled:
        raise LidarkitError(
            "plot_strips needs a cloud, or clouds by title as in {'Before': cloud}."
        )
    sections = {}
    for title, cloud in titled.items():
        strips = overlapping_strips(cloud, "plot_strips")
        labelled = cloud[["x", "y", "z"]].assign(strip=("point", strips.ids[strips.member]))
        sections[title] = cut_profile(labelled.isel(point=strips.member >= 0), line, width=width)
    ids = np.unique(np.concatenate([section["strip"].values for section in sections.values()]))
    if not len(ids):
        raise LidarkitError("No point lies along that line. Draw it across the cloud.")
    simulated, rows = any(map(is_simulated, titled.values())), len(titled)
    figure, panels = figure_and_axes(
        ax, 9, 1.4 + 2.2 * rows, panels=(rows, 1), simulated=simulated, sharex=True, sharey=True
    )
    for axes, (title, section) in zip(panels, sections.items(), strict=True):
        for number, strip in enumerate(ids):
            own = section.isel(point=section["strip"].values == strip)
            marker, colour = "o^s"[number // len(_COLOURS) % 3], _COLOURS[number % len(_COLOURS)]
            size = 2 if section.sizes["point"] > 1500 else 3.5
            axes.plot(own["distance"], own["z"], marker, ms=size, mew=0, color=colour, label=strip)
        axes.set(title=literal(title), ylabel=f"Height ({unit_name(height_unit(section))})")
        axes.ticklabel_format(useOffset=False)
    panels[-1].set_xlabel("Distance along the line (m)")
    key = {"handles": panels[0].lines[-len(ids) :], "title": "Strip", "markerscale": 2.5}
    if ax is None:
        figure.legend(loc="outside right center", frameon=False, **key)
    else:
        panels[0].legend(**key)
    return figure


def plot_pairs(pairs: pd.DataFrame, patches: pd.DataFrame, ax: AxesLike) -> Figure:
    """The median difference of each pair of strips as a matrix, beside a histogram of all."""
    figure, (left, right) = figure_and_axes(ax, 10, 4.2, panels=2, simulated=is_simulated(patches))
    ids = np.union1d(pairs["strip_a"], pairs["strip_b"])
    a, b = (np.searchsorted(ids, pairs[name]) for name in ("strip_a", "strip_b"))
    matrix = np.full((len(ids), len(ids)), np.nan)
    matrix[b, a], matrix[a, b] = 100 * pairs["median_dz"], -100 * pairs["median_dz"]
    draw_matrix(left, matrix, ids, max(np.nanmax(matrix), 5), "Row minus column (cm)", "{:+.1f}")
    left.set(title="Median difference of each pair", xlabel="Strip", ylabel="Strip")
    _histogram(right, {"Patches": patches["dz"].to_numpy()})
    right.set(title="All patches", xlabel="Later strip id minus earlier (cm)")
    return figure


def plot_fit(residuals: pd.DataFrame, correlations: pd.DataFrame | None, ax: AxesLike) -> Figure:
    """Histograms of the misfits before and after, and the parameters' correlations if given."""
    width, count = (7, 1) if correlations is None else (10, 2)
    figure, (axes, *others) = figure_and_axes(
        ax, width, 3.6, panels=count, simulated=is_simulated(residuals)
    )
    stages = {
        str(name).title(): rows["dz"].to_numpy()
        for name, rows in residuals.groupby("stage", sort=False)
    }
    _histogram(axes, stages)
    axes.set(title="Differences between strips on planes", xlabel="Height difference (cm)")
    axes.legend(frameon=False)
    if correlations is not None:
        (axes := others[0]).set_title("Correlations")
        draw_matrix(axes, correlations.to_numpy(), correlations.index, 1, "Correlation", "{:.2f}")
    return figure


def draw_matrix(
    axes: Axes, matrix: np.ndarray, names: Any, limit: float, label: str, form: str
) -> None:
    """A square table of signed values as colours, with the numbers while there is room."""
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.figure.colorbar(image, ax=axes, label=label)
    ticks = range(0, len(names), len(names) // 25 + 1)
    axes.set_xticks(ticks, [names[i] for i in ticks], rotation=90 * (len(names) > 6), size=8)
    axes.set_yticks(ticks, [names[i] for i in ticks], size=8)
    if len(names) <= 10:
        for row, column in np.argwhere(np.isfinite(matrix)):
            value = matrix[row, column]
            colour = "white" if abs(value) > 0.6 * limit else "black"
            axes.text(
                column, row, form.format(value), ha="center", va="center", size=8, color=colour
            )


def _histogram(axes: Axes, samples: Mapping[str, np.ndarray]) -> None:
    reach = 100 * max(
        0.02, *(1.3 * np.quantile(np.abs(dz), 0.95) for dz in samples.values() if len(dz))
    )
    colours = (ORANGE, BLUE)[-len(samples) :]
    for (name, dz), colour in zip(samples.items(), colours, strict=True):
        axes.hist(100 * dz, bins=81, range=(-reach, reach), color=colour, alpha=0.7, label=name)
    axes.axvline(0, color="black", lw=0.6)
    axes.set_ylabel("Comparisons")
