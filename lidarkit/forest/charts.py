"""Pictures of stems."""

from collections.abc import Mapping

import geopandas
import numpy as np
import pandas as pd

from lidarkit.core.classes import BLUE, GREY, ORANGE, RED
from lidarkit.core.crs import crs_units, unit_name
from lidarkit.core.history import is_simulated
from lidarkit.forest.circles import Circle
from lidarkit.plotting.display import Figure
from lidarkit.plotting.pictures import label_map_axes

_QUALITY = {"good": BLUE, "fair": ORANGE, "poor": RED}


def plot_circles(circles: Mapping[int, Circle], simulated: bool) -> Figure:
    """A sheet of cross-sections, each at its own scale."""
    columns = int(np.clip(len(circles), 1, 8))
    rows = max(-(-len(circles) // columns), 1)
    figure = Figure(max(1.3 * columns, 4), 1.5 * rows + 0.6, simulated=simulated)
    for place, (number, circle) in enumerate(circles.items(), 1):
        reach = 60 * circle.diameter + 8
        axes = figure.add_subplot(rows, columns, place, xticks=[], yticks=[])
        circle._draw(axes)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
        axes.set_title(f"{number}: {100 * circle.diameter:.1f} cm, {circle.quality}", size=8)
    if circles:
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, markerscale=3)
    else:
        figure.text(0.5, 0.5, "No stems", ha="center")
    return figure


def plot_stems(trees: geopandas.GeoDataFrame, sections: pd.DataFrame) -> Figure:
    """The stem map beside the taper curves."""
    figure = Figure(10, 4.8, simulated=is_simulated(trees))
    plan, side = figure.subplots(1, 2, width_ratios=(3, 2))
    for quality, colour in _QUALITY.items():
        some = trees[trees["quality"] == quality]
        plan.scatter(some["x"], some["y"], (30 * some["dbh"]) ** 2 + 4, colour)
        plan.scatter([], [], 30, colour, label=quality)
    for number, x, y, dbh in trees[["tree", "x", "y", "dbh"]][:150].itertuples(index=False):
        plan.annotate(str(number), (x, y), (15 * dbh + 2, 2), textcoords="offset points", size=7)
    label_map_axes(plan, unit_name(crs_units(trees.crs).horizontal))
    plan.set_aspect("equal", "datalim")
    plan.set_title("Stem map; size shows the diameter")
    figure.legend(loc="outside lower left", ncols=3, frameon=False)

    for _, stem in sections.groupby("tree"):
        side.plot(100 * stem["diameter"], stem["height"], ":", color=GREY, lw=0.8)
        seen = stem[stem["measured"]]
        side.plot(100 * seen["diameter"], seen["height"], color=BLUE, lw=0.8)
    side.plot([], [], color=BLUE, label="measured")
    side.plot([], [], ":", color=GREY, label="from the tree's form")
    side.set(xlabel="Diameter (cm)", ylabel="Height (m)", title="Taper", xlim=0, ylim=0)
    side.legend(frameon=False)
    return figure
