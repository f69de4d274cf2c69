"""How much of each land use turned into each other one, over several dates."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import class_names, colours_for, legend, recoded
from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.raster import cell_area, raster_like, single_band
from lidarkit.core.regrid import regrid
from lidarkit.core.vector import cells_in
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes, literal

_COLUMNS = ["start", "end", "from_class", "to_class", "area_ha"]


@dataclass(frozen=True, eq=False, repr=False)
class Transitions(Result):
    """Changes of land use, from `count_transitions` or from a published table.

    Where a method takes `start` and `end`, they default to the first and the last date.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each period and pair of classes: `start`, `end`, `from_class`, `to_class` and
        `area_ha`.
    """

    table: pd.DataFrame
    _maps: Mapping[Hashable, xr.DataArray] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        if missing := [name for name in _COLUMNS if name not in getattr(self.table, "columns", ())]:
            raise LidarkitError(
                f"A table of transitions needs the columns {', '.join(missing)}. For maps, call "
                "count_transitions."
            )

    @property
    def areas(self) -> pd.DataFrame:
        """Hectares of each class (columns) on each date (rows)."""
        sums = {}
        for (start, end), rows in self.table.groupby(["start", "end"], sort=False):
            sums[start] = rows.groupby("from_class", sort=False)["area_ha"].sum()
            sums[end] = rows.groupby("to_class", sort=False)["area_ha"].sum()
        areas = pd.DataFrame(sums).T.fillna(0).rename_axis(index="date", columns=None)
        areas.attrs = self.table.attrs
        return areas

    def matrix(self, start: Hashable = None, end: Hashable = None) -> pd.DataFrame:
        """Hectares that went from each class (rows) to each class (columns)."""
        start, end = self._period(start, end)
        rows = self.table[(self.table["start"] == start) & (self.table["end"] == end)]
        if rows.empty and not self._maps:
            raise LidarkitError(f"The table has no period from {start} to {end}. Name one it has.")
        rows = _cross(self._maps, start, end) if rows.empty else rows
        matrix = rows.pivot_table("area_ha", "from_class", "to_class", "sum", 0, sort=False)
        return matrix.rename_axis(index=f"from {start}", columns=f"to {end}")

    def shares(self, start: Hashable = None, end: Hashable = None) -> pd.DataFrame:
        """The `matrix` in percent of each row: where the land of each class went."""
        matrix = self.matrix(start, end)
        return 100 * matrix.div(matrix.sum(axis=1), axis=0)

    def change_map(
        self, start: Hashable = None, end: Hashable = None, *, source: str | None = None
    ) -> xr.DataArray:
        """What each changed cell became, and 0 elsewhere. `source` keeps what left one class."""
        if not self._maps:
            raise LidarkitError("A table has no map. Call count_transitions on maps of land use.")
        before, after = (self._maps[date] for date in self._period(start, end))
        codes = {name: code for code, name in before.attrs["classes"].items()}
        if source is not None and source not in codes:
            raise LidarkitError(f"source must be one of {', '.join(codes)}, not {source!r}.")
        changed = before.values != after.values
        if source is not None:
            changed &= before.values == codes[source]
        values = np.where(changed, after.values, 0)
        names = {code: f"to {name}" for name, code in codes.items() if (values == code).any()}
        return raster_like(after, values, "change", **legend(names, after.attrs["colors"]))

    def plot(self, start: Hashable = None, end: Hashable = None, *, ax: AxesLike = None) -> Figure:
        """The area of each class by date, and the shares of one period."""
        figure, (left, right) = figure_and_axes(
            ax, 10.5, 3.8, panels=2, simulated=is_simulated(self.table)
        )
        areas, shares = self.areas, self.shares(start, end).dropna(how="all")
        dates, below = [literal(date) for date in areas.index], np.zeros(len(areas))
        for name, colour in zip(areas.columns, colours_for(areas.columns), strict=True):
            left.bar(dates, areas[name], bottom=below, color=colour, label=literal(name))
            below = below + areas[name].to_numpy()
        left.set(ylabel="Area (ha)", title="Land use")
        left.tick_params("x", labelrotation=90 * (sum(map(len, dates)) > 24))
        left.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, reverse=True)
        right.imshow(shares, cmap="Blues", vmin=0, vmax=100, aspect="auto")
        for (row, column), share in np.ndenumerate(shares.to_numpy()):
            ink = "white" if share > 55 else "black"
            right.text(column, row, f"{share:.1f}", ha="center", va="center", color=ink, size=9)
        right.set_xticks(range(shares.shape[1]), map(literal, shares.columns), size=9)
        right.set_yticks(range(shares.shape[0]), map(literal, shares.index), size=9)
        right.set(xlabel=literal(shares.columns.name), ylabel=literal(shares.index.name))
        right.set_title("Where each class went (% of its row)")
        return figure

    def _period(self, start: Hashable, end: Hashable) -> tuple[Any, Any]:
        dates = list(self._maps or self.areas.index)
        period = dates[0] if start is None else start, dates[-1] if end is None else end
        if not set(period) <= set(dates):
            raise LidarkitError(f"start and end must be among {dates}, unlike {period}.")
        return period

    def _card(self) -> Card:
        facts = {}
        for (start, end), rows in self.table.groupby(["start", "end"], sort=False):
            moved = rows[rows["from_class"] != rows["to_class"]].sort_values("area_ha")
            area = moved["area_ha"].sum()
            text = f"{area:,.1f} ha changed ({area / rows['area_ha'].sum():.1%})"
            if area:
                text += ", most of all {from_class} to {to_class}".format(**moved.iloc[-1])
            facts[f"{start} to {end}"] = text
        return Card("Transitions", facts, simulated=is_simulated(self.table))


def count_transitions(
    maps: Mapping[Any, xr.DataArray],
    *,
    classes: Mapping[int, str] | None = None,
    within: object = None,
) -> Transitions:
    """Cross-tabulate maps of land use from each date to the next.

    Only cells that every date has classified count, so that all periods cover the same land.

    Parameters
    ----------
    maps : dict
        A raster of codes for each date, earliest first; 0 is no data. They are brought onto the
        grid of the first, and their classes are matched by name.
    classes : dict, optional
        The name of each code, for maps without `attrs["classes"]`.
    within : boolean raster or polygons, optional
        The area to count, such as a watershed.
    """
    step = "count_transitions"
    if not isinstance(maps, Mapping) or len(maps) < 2:
        raise LidarkitError(f"{step} needs two or more maps by date, as {{2001: a, 2004: b}}.")
    rasters = {date: single_band(raster, step) for date, raster in maps.items()}
    like = next(iter(rasters.values()))
    names = {date: class_names(raster, classes) for date, raster in rasters.items()}
    if not classes and len({"classes" in raster.attrs for raster in rasters.values()}) > 1:
        raise LidarkitError("Only some of the maps name their codes. Name them with classes=.")
    order = list(dict.fromkeys(name for named in names.values() for name in named.values()))
    codes = {
        date: recoded(
            regrid(raster, like, classes=True, what=f"The map of {date}").values, names[date], order
        )
        for date, raster in rasters.items()
    }
    shared = np.logical_and.reduce(list(codes.values()))
    if within is not None:
        shared &= cells_in(within, like, "within")
    if not shared.any():
        raise LidarkitError("No cell has a class on every date. Check the maps, and `within`.")
    aligned = {
        date: raster_like(like, values * shared, "land_use", *rasters.values(), **legend(order))
        for date, values in codes.items()
    }
    table = pd.concat([_cross(aligned, *pair) for pair in pairwise(aligned)], ignore_index=True)
    table.attrs = provenance(*rasters.values())
    return Transitions(table, _maps=aligned)


def _cross(maps: Mapping[Hashable, xr.DataArray], start: Hashable, end: Hashable) -> pd.DataFrame:
    before, after = maps[start], maps[end]
    names = list(before.attrs["classes"].values())
    size = len(names) + 1
    pairs = before.values.astype(np.int32) * size + after.values
    cells = np.bincount(pairs.ravel(), minlength=size**2).reshape(size, size)[1:, 1:]
    hectares = cells * cell_area(before, "count_transitions") / 1e4
    rows = [(start, end, names[i], names[j], area) for (i, j), area in np.ndenumerate(hectares)]
    return pd.DataFrame(rows, columns=_COLUMNS)
