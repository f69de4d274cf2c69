"""Pollutant loads by the export-coefficient method: each land use's area times its coefficient."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import colours_for
from lidarkit.core.crs import crs_units, unit_name
from lidarkit.core.history import is_simulated, provenance
from lidarkit.datasets.catalog import report_table
from lidarkit.errors import LidarkitError, require_between
from lidarkit.plotting.display import (
    AxesLike,
    Card,
    Figure,
    Result,
    add_legend,
    figure_and_axes,
    literal,
)
from lidarkit.plotting.pictures import label_map_axes
from lidarkit.terrain.loads.areas import areas_by_basin, numbers_by_name


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Loads(Result):
    """What `estimate_loads` found. Loads are in kg a year, with a column for each pollutant.

    Attributes
    ----------
    areas : pandas.DataFrame
        Hectares of each land use (columns) in each basin (rows).
    coefficients : pandas.DataFrame
        What a hectare of each land use (rows) gives off.
    """

    areas: pd.DataFrame
    coefficients: pd.DataFrame
    _basins: geopandas.GeoSeries | None = None
    _unmapped: float = 0.0
    _baseline: "Loads | None" = None

    @property
    def by_basin(self) -> pd.DataFrame:
        """The loads from each basin's own land, without what flows into it."""
        return self.areas @ self.coefficients.loc[self.areas.columns]

    @property
    def by_land_use(self) -> pd.DataFrame:
        """The loads from each land use, in all basins together."""
        return self.coefficients.loc[self.areas.columns].mul(self.areas.sum(), axis=0)

    @property
    def total(self) -> pd.Series:
        """The loads of all basins together."""
        return self.by_basin.sum()

    def layer(self) -> geopandas.GeoDataFrame:
        """The basins' polygons with `area_ha`, their loads, and those per hectare, for a GIS."""
        if self._basins is None:
            raise LidarkitError("These loads have no map. Give estimate_loads a map and basins.")
        area, loads = self.areas.sum(axis=1), self.by_basin
        table = pd.concat(
            [area.rename("area_ha"), loads, loads.div(area, axis=0).add_suffix("_per_ha")], axis=1
        )
        layer = geopandas.GeoDataFrame(table, geometry=self._basins)
        layer.attrs = self.areas.attrs
        return layer

    def plot(self, pollutant: str | None = None, *, ax: AxesLike = None) -> Figure:
        """One pollutant's load by basin and land use, and a map of it per hectare.

        `ax` takes two Axes, or one if there are no basins to map.
        """
        pollutant = self.coefficients.columns[0] if pollutant is None else pollutant
        if pollutant not in self.coefficients:
            raise LidarkitError(
                f"pollutant must be one of {list(self.coefficients)}, not {pollutant!r}."
            )
        has_map, name = self._basins is not None, literal(str(pollutant).upper())
        figure, (bars, *plan) = figure_and_axes(
            ax, 6 + 4.5 * has_map, 4.2, panels=1 + has_map, simulated=is_simulated(self.areas)
        )
        bars.set(xlabel=f"{name} (kg a year)", ylabel="Basin")
        labels, left = [literal(basin) for basin in self.areas.index], np.zeros(len(self.areas))
        for use, colour in zip(self.areas, colours_for(self.areas), strict=True):
            if (loads := self.areas[use].to_numpy() * self.coefficients.loc[use, pollutant]).any():
                bars.barh(labels, loads, left=left, color=colour, label=literal(use))
                left = left + loads
        if self._baseline is not None:
            before = self._baseline.by_basin[pollutant]
            bars.scatter(before, labels, s=120, c="black", marker="|", label="before", zorder=3)
        bars.use_sticky_edges = False
        bars.set(xlim=(0, None), ylim=(len(labels) - 0.4, -0.6))
        if bars.get_legend_handles_labels()[0]:
            add_legend(ax, bars, loc="outside lower center", ncols=8, fontsize=9)
        if has_map:
            self._draw_map(plan[0], pollutant, name)
        return figure

    def _draw_map(self, axes: Any, pollutant: str, name: str) -> None:
        layer, column = self.layer(), f"{pollutant}_per_ha"
        # One scale for a scenario and its baseline, unless the scenario outgrows it.
        most = max(layer[column].max(), (self._baseline or self).layer()[column].max()) or 1
        key = {"label": f"{name} (kg per ha and year)", "shrink": 0.8}
        style = {
            "cmap": "YlOrBr",
            "vmin": 0,
            "vmax": most,
            "edgecolor": "#333333",
            "linewidth": 0.5,
        }
        layer.plot(column, ax=axes, legend=True, legend_kwds=key, **style)
        tag = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.8}
        for basin, place in layer.representative_point().items():
            axes.text(place.x, place.y, literal(basin), ha="center", va="center", size=8, bbox=tag)
        label_map_axes(axes, unit_name(crs_units(layer.crs).horizontal))

    def _card(self) -> Card:
        facts = {"Land": f"{self.areas.to_numpy().sum():,.1f} ha in {len(self.areas)} basins"}
        facts["Land"] = facts["Land"].replace(" in 1 basins", "")
        for name, load in self.total.items():
            facts[str(name).upper()] = f"{load:,.{0 if load >= 100 else 1}f} kg a year"
            if self._baseline is not None and (before := self._baseline.total[name]):
                facts[str(name).upper()] += f" ({load / before - 1:+z.1%})"
        notes = [f"{self._unmapped:,.1f} ha of the basins have no class, and add nothing."]
        title = "Pollutant loads" + " after conversion" * (self._baseline is not None)
        return Card(title, facts, notes * (self._unmapped > 0), simulated=is_simulated(self.areas))


def estimate_loads(
    land_use: xr.DataArray | pd.Series | pd.DataFrame | Mapping[str, float],
    basins: Any = None,
    *,
    coefficients: pd.DataFrame | None = None,
    classes: Mapping[int, str] | None = None,
) -> Loads:
    """Yearly pollutant loads from the land, by basin and land use.

    Parameters
    ----------
    land_use : xarray.DataArray, or hectares
        A map of classes, in which 0 is no data; or hectares by land use, as a dict, a Series, or
        a table with a row for each basin.
    basins : polygons, path or raster, optional
        Sub-basins that do not overlap. Polygons go by a column `name`, `basin` or `id`, or by
        their index; a raster by its codes, where 0 is outside.
    coefficients : pandas.DataFrame, optional
        Kilograms per hectare and year, with a row for each land use and a column for each
        pollutant. The default is the Tsengwen reservoir's: `bod5`, `ss`, `tn` and `tp`, with
        landslides counted as bare. Coefficients differ severalfold between regions.
    classes : dict, optional
        The name of each code, for a map without `attrs["classes"]`.

    Examples
    --------
    >>> estimate_loads({"forest": 100, "built": 2}).total.round(2).to_dict()
    {'bod5': 882.0, 'ss': 9508.0, 'tn': 191.8, 'tp': 30.54}
    """
    if coefficients is None:
        coefficients = report_table("moi2012_export_coefficients").set_index("land_use")
        coefficients.loc["landslide"] = coefficients.loc["bare"]
    coefficients = numbers_by_name(coefficients, "land_use", "coefficients")
    shapes, unmapped = None, 0.0
    if isinstance(land_use, xr.DataArray):
        areas, shapes, unmapped = areas_by_basin(land_use, basins, classes)
    elif basins is not None:
        raise LidarkitError("Only a map can be divided among basins. Give land_use as a raster.")
    else:
        is_row = isinstance(land_use, Mapping | pd.Series)
        table = pd.DataFrame([dict(land_use)], ["all"]) if is_row else land_use
        areas = numbers_by_name(table, "basin", "land_use")
        areas.attrs = provenance(land_use) if hasattr(land_use, "attrs") else {}
    unknown = areas.columns.difference(coefficients.index, sort=False)
    if missing := [name for name in unknown if areas[name].any()]:
        raise LidarkitError(
            f"There is no coefficient for {', '.join(map(repr, missing))}; there are "
            f"{', '.join(map(str, coefficients.index))}. Use those names, or give coefficients=."
        )
    areas = areas.drop(columns=unknown)
    return Loads(areas=areas, coefficients=coefficients, _basins=shapes, _unmapped=unmapped)


def convert_land(
    loads: Loads, *, source: str, target: str, percent: float = 10.0, basin: Any = None
) -> Loads:
    """The loads if some `percent` of the land use `source` became `target`, in one basin or all.

    The result shows itself against the loads before any conversion, and can be converted again.
    """
    require_between(0, 100, "%", percent=percent)
    if not isinstance(loads, Loads):
        raise LidarkitError(f"convert_land needs what estimate_loads gives, not {loads!r}.")
    areas = loads.areas.copy()
    for what, name, known in (
        ("source", source, areas.columns),
        ("target", target, loads.coefficients.index),
        ("basin", areas.index[0] if basin is None else basin, areas.index),
    ):
        if name not in known:
            raise LidarkitError(f"{what} must be one of {known.tolist()}, not {name!r}.")
    moved = areas[source] * percent / 100 * (basin is None or areas.index == basin)
    areas[source] -= moved
    areas[target] = areas.get(target, 0) + moved
    return replace(loads, areas=areas, _baseline=loads._baseline or loads)
