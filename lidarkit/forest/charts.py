"""Pictures of stems."""

from collections.abc import Mapping

import geopandas
import pandas as pd

from lidarkit.core.classes import BLUE, GREY, ORANGE, RED
from lidarkit.core.crs import crs_units, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.forest.circles import Circle
from lidarkit.plotting.display import AxesLike, Figure, add_legend, figure_and_axes, in_rows
from lidarkit.plotting.pictures import label_map_axes

_QUALITY = {"good": BLUE, "fair": ORANGE, "poor": RED}


def plot_circles(circles: Mapping[int, Circle], simulated: bool, ax: AxesLike) -> Figure:
    """A sheet of cross-sections, each at its own scale."""
    if not circles:
        figure, (axes,) = figure_and_axes(ax, 4, 2.1, simulated=simulated)
        axes.text(0.5, 0.5, "No stems", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return figure
    rows = in_rows(len(circles), 8)
    size = max(1.3 * len(rows[0]), 4), 1.5 * len(rows) + 0.6
    figure, panels = figure_and_axes(ax, *size, panels=rows, simulated=simulated)
    for axes, (number, circle) in zip(panels, circles.items(), strict=True):
        reach = 60 * circle.diameter + 8
        circle._draw(axes)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[])
        axes.set_title(f"{number}: {100 * circle.diameter:.1f} cm, {circle.quality}", size=8)
    entries = panels[0].get_legend_handles_labels()
    add_legend(ax, panels[0], *entries, loc="outside lower center", ncols=3, markerscale=3)
    return figure


def plot_stems(trees: geopandas.GeoDataFrame, sections: pd.DataFrame, ax: AxesLike) -> Figure:
    """The stem map beside the taper curves."""
    figure, (plan, side) = figure_and_axes(
        ax, 10, 4.8, panels=2, simulated=is_simulated(trees), width_ratios=(3, 2)
    )
    for quality, colour in _QUALITY.items():
        some = trees[trees["quality"] == quality]
        plan.scatter(some["x"], some["y"], (30 * some["dbh"]) ** 2 + 4, colour)
        plan.scatter([], [], 30, colour, label=quality)
    for number, x, y, dbh in trees[["tree", "x", "y", "dbh"]][:150].itertuples(index=False):
        plan.annotate(str(number), (x, y), (15 * dbh + 2, 2), textcoords="offset points", size=7)
    label_map_axes(plan, unit_name(crs_units(trees.crs).horizontal))
    plan.set_aspect("equal", "datalim")
    plan.set_title("Stem map; size shows the diameter")
    add_legend(ax, plan, loc="outside lower left", ncols=3)

    for _, stem in sections.groupby("tree"):
        side.plot(100 * stem["diameter"], stem["height"], ":", color=GREY, lw=0.8)
        seen = stem[stem["measured"]]
        side.plot(100 * seen["diameter"], seen["height"], color=BLUE, lw=0.8)
    side.plot([], [], color=BLUE, label="measured")
    side.plot([], [], ":", color=GREY, label="from the tree's form")
    side.set(xlabel="Diameter (cm)", ylabel="Height (m)", title="Taper", xlim=0, ylim=0)
    side.legend(frameon=False)
    return figure
