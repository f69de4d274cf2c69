"""The reports' figures, drawn again from their tables. The layout is ours, the numbers theirs."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pandas.api.types import is_numeric_dtype

from lidarkit.core.classes import BLUE, GREEN, GREY, ORANGE, PALETTE, PINK, RED, SKY, YELLOW
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes, literal

_ERROR = "DEM minus survey (m)"
_TEXTS = ("site", "strip", "cover", "scarp", "year", "typhoons", "map", "land_use")


def redraw(name: str, table: pd.DataFrame, *, ax: AxesLike = None) -> Figure:
    """Draw one of the reports' figures again, under its number in the report.

    Parameters
    ----------
    name : str
        "strips", "tolerances", "histograms", "scarps", "landslides", "loads" or "error_by_slope".
    table : pandas.DataFrame
        The numbers to draw. Levels of its index count as columns. If one that the figure needs
        is missing, the error names them all.
    ax : matplotlib Axes, optional
        One for each panel, to draw on in place of a new figure.
    """
    if name not in _FIGURES:
        raise LidarkitError(
            f"{name!r} is no figure of the reports: there are {', '.join(_FIGURES)}."
        )
    draw, needed, title = _FIGURES[name]
    if isinstance(table, pd.DataFrame):
        table = table.reset_index(drop=not any(table.index.names))
    if not (isinstance(table, pd.DataFrame) and len(table) and {*needed.split()} <= {*table}):
        columns = needed.replace(" ", ", ")
        raise LidarkitError(f"The figure {name} needs a table with rows and the columns {columns}.")
    for column in needed.split():
        if column not in _TEXTS and not (
            is_numeric_dtype(table[column]) and np.isfinite(table[column]).all()
        ):
            raise LidarkitError(f"{column} must be numbers in every row. Drop the rows without.")
    figure = draw(table, ax)
    if ax is None:
        figure.suptitle(title, weight="bold", size=11)
    return figure


def _strips(table: pd.DataFrame, ax: AxesLike) -> Figure:
    sites = table.groupby("site", sort=False)
    height = 0.9 + 1.7 * len(sites)
    figure, panels = figure_and_axes(ax, 10, height, panels=(len(sites), 1), sharey=True)
    for axes, (site, rows) in zip(panels, sites, strict=True):
        places = np.arange(len(rows))
        before, after = rows["mean_abs_before"], rows["mean_abs_after"]
        axes.vlines(places, after, before, color=GREY, linewidth=1)
        for label, values, marker, colour in (
            ("Before", before, "o", ORANGE),
            ("After", after, "s", BLUE),
        ):
            axes.plot(places, values, marker, color=colour, markersize=5, label=label)
            axes.axhline(values.mean(), color=colour, linestyle=":", label=f"{label}, mean")
        axes.set_xticks(places, map(literal, rows["strip"]), size=8)
        axes.set_title(_name(site), loc="left", size=10)
    for axes in panels:
        axes.set_ylim(0)
    panels[-1].set_xlabel("Strip")
    _label(panels, ax, y="Mean absolute difference (m)")
    _legend(panels[0], ax)
    return figure


def _grid(points: pd.DataFrame, ax: AxesLike, height: float) -> tuple[Figure, list[Axes]]:
    shape = len(points["site"].unique()), len(points["cover"].unique())
    return figure_and_axes(ax, 10.5, height, panels=shape, sharex=True, sharey=True)


def _by_site_and_cover(
    panels: list[Axes], points: pd.DataFrame
) -> Iterator[tuple[Axes, pd.DataFrame]]:
    sites, covers = points["site"].unique(), points["cover"].unique()
    for (i, j), axes in zip(np.ndindex(len(sites), len(covers)), panels, strict=True):
        rows = points[(points["site"] == sites[i]) & (points["cover"] == covers[j])]
        axes.set_title(f"{_name(sites[i])}\n{_name(covers[j]).lower()}", size=9)
        axes.tick_params(labelsize=8)
        if len(rows):
            yield axes, rows
        else:
            axes.text(
                0.5, 0.5, "not\npublished", ha="center", va="center", transform=axes.transAxes
            )


def _tolerances(points: pd.DataFrame, ax: AxesLike) -> Figure:
    figure, panels = _grid(points, ax, 5.4)
    ticks, reach = [-10, -2, -0.5, -0.25, 0, 0.25, 0.5, 2, 10], 1.3 * points["tolerance"].max()
    for axes, rows in _by_site_and_cover(panels, points):
        edges, limit = np.arange(len(rows) + 1) + 0.5, rows["tolerance"].to_numpy()
        axes.stairs(
            limit, edges, baseline=-limit, fill=True, color=GREY, alpha=0.35, label="Tolerance"
        )
        axes.plot(edges[1:] - 0.5, rows["dz"], "o-", c=BLUE, ms=2.5, lw=0.7, label="Error")
        axes.axhline(0, color="black", linewidth=0.5)
        # Tolerances under tall forest reach many metres, and would flatten the errors.
        axes.set_yscale("symlog", linthresh=0.5, linscale=2)
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_ylim(-reach, reach)
    _label(panels, ax, x="Checkpoint", y=f"{_ERROR}, logarithmic beyond 0.5")
    _legend(axes, ax)
    return figure


def _histograms(points: pd.DataFrame, ax: AxesLike) -> Figure:
    figure, panels = _grid(points, ax, 4)
    steps = points["dz"].abs().max() // 0.05 + 1
    edges = 0.05 * np.linspace(-steps, steps, 2 * int(min(steps, 50)) + 1)
    for axes, rows in _by_site_and_cover(panels, points):
        axes.hist(rows["dz"], edges.tolist(), color=BLUE)
        axes.axvline(0, color="black", linewidth=0.5)
        axes.locator_params("y", integer=True)
        axes.locator_params("x", nbins=3)
    _label(panels, ax, x=_ERROR, y="Checkpoints")
    return figure


def _scarps(table: pd.DataFrame, ax: AxesLike) -> Figure:
    figure, (axes,) = figure_and_axes(ax, 9, 3.4)
    axes.set(xlabel="Scarp", ylabel="Slope (%)")
    names, face = table["scarp"].map(literal), table["face_slope_pct"]
    axes.plot(names, table["profile_pct"], "o-", color=BLUE, label="Profile, toe to crest")
    axes.plot(names, face, "s-", color=ORANGE, label="Face, as printed")
    axes.plot(names, 100 * np.tan(np.radians(face)), "^--", c=RED, label="Face, read as degrees")
    axes.set_ylim(0)
    _legend(axes, ax)
    return figure


def _landslides(table: pd.DataFrame, ax: AxesLike) -> Figure:
    places = np.arange(len(table))
    figure, (axes,) = figure_and_axes(ax, 9, 3.6)
    axes.set(xlabel="Year, and its typhoons", ylabel="Area of landslides (ha)")
    for shift, column, colour, label in (
        (-0.2, "mapped_ha", BLUE, "Mapped by the report"),
        (0.2, "reference_ha", ORANGE, "Earlier inventory"),
    ):
        bars = axes.bar(places + shift, table[column], 0.4, color=colour, label=label)
        axes.bar_label(bars, fmt="{:.0f}", size=8)
    names = (
        table["year"].astype(str)
        + "\n"
        + table["typhoons"].fillna("").astype(str).str.replace("; ", "\n")
    )
    axes.set_xticks(places, map(literal, names), size=9)
    axes.margins(y=0.1)
    axes.legend(frameon=False, loc="upper left")
    return figure


def _loads(table: pd.DataFrame, ax: AxesLike) -> Figure:
    figure, panels = figure_and_axes(ax, 10.5, 3.8, panels=4)
    for axes, pollutant in zip(panels, _POLLUTANTS, strict=True):
        tonnes = table.pivot_table(pollutant, "map", "land_use", "sum", 0, sort=False) / 1000
        names = [_name(name).replace(" ", "\n") for name in tonnes.index]
        below = 0 * tonnes.sum(axis=1)
        for use, colour in zip(tonnes, cycle(_LAND_USES)):
            bars = axes.bar(names, tonnes[use], bottom=below, color=colour, label=_name(use))
            below = below + tonnes[use]
        axes.bar_label(bars, [f"{total:.3g}" for total in below], size=8)
        axes.set_title(_POLLUTANTS[pollutant], size=10)
        axes.set_ylim(0, 1.1 * below.max())
        axes.tick_params("x", labelsize=8, rotation=45)
    _label(panels, ax, y="Load (tonnes a year)")
    _legend(axes, ax)
    return figure


def _error_by_slope(table: pd.DataFrame, ax: AxesLike) -> Figure:
    figure, (axes,) = figure_and_axes(ax, 9, 3.4)
    axes.set(xlabel="Slope (°)", ylabel="Photogrammetry minus LiDAR (m)")
    names = table["slope_from_deg"].astype(str) + "–" + table["slope_to_deg"].astype(str)
    lines = {
        "rmse": "RMSE",
        "std": "Standard deviation",
        "mean_abs": "Mean absolute",
        "mean": "Mean",
    }
    for (column, label), marker, colour in zip(lines.items(), "os^v", PALETTE, strict=False):
        axes.plot(names, table[column], marker=marker, color=colour, label=label)
    axes.set_ylim(0)
    _legend(axes, ax)
    return figure


def _name(key: object) -> str:
    return literal(key).replace("_", " ").capitalize()


def _label(panels: list[Axes], ax: AxesLike, *, y: str, x: str | None = None) -> None:
    """Name the axes once on a figure of our own, and on each panel of the user's."""
    if ax is None:
        panels[0].figure.supylabel(y, size=10)
        if x:
            panels[0].figure.supxlabel(x, size=10)
        return
    for axes in panels:
        axes.set(ylabel=y, xlabel=x or axes.get_xlabel())


def _legend(axes: Axes, ax: AxesLike) -> None:
    if ax is None:
        entries = axes.get_legend_handles_labels()
        axes.figure.legend(*entries, loc="outside right center", frameon=False)
    else:
        axes.legend(fontsize=8)


# In the report's order: water, forest, tea, grass, bare, built and betel palm.
_LAND_USES = (BLUE, GREEN, SKY, YELLOW, ORANGE, RED, PINK)
_POLLUTANTS = {
    "bod5": "Oxygen demand (BOD5)",
    "ss": "Suspended solids",
    "tn": "Total nitrogen",
    "tp": "Total phosphorus",
}
_FIGURES: dict[str, tuple[Callable[[pd.DataFrame, AxesLike], Figure], str, str]] = {
    "strips": (
        _strips,
        "site strip mean_abs_before mean_abs_after",
        "Adjustment of strips (moi2012, figures 4.21 and 4.22; nlsc2008, figure 4-13)",
    ),
    "tolerances": (
        _tolerances,
        "site cover dz tolerance",
        "Error against tolerance (moi2012, figures 5.8 and 5.9)",
    ),
    "histograms": (
        _histograms,
        "site cover dz",
        "Histograms of the errors (moi2012, figures 5.10 and 5.11)",
    ),
    "scarps": (
        _scarps,
        "scarp profile_pct face_slope_pct",
        "Slopes of the fault scarps (moi2012, figure 6.37)",
    ),
    "landslides": (
        _landslides,
        "year mapped_ha reference_ha typhoons",
        "Landslides in the Tsengwen watershed (moi2012, figure 6.52)",
    ),
    "loads": (
        _loads,
        "map land_use bod5 ss tn tp",
        "Pollutant loads by map and land use (moi2012, figures 6.68 and 6.69)",
    ),
    "error_by_slope": (
        _error_by_slope,
        "slope_from_deg slope_to_deg mean mean_abs std rmse",
        "Height error against slope, on bare ground (tsai2009, figure 4-28)",
    ),
}
