"""The laser penetration index, and its regression on vegetation indices (jprs2016)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from lidarkit.core.classes import BLUE, GREY, RED
from lidarkit.core.cloud import coordinates, later_return_follows, measurements
from lidarkit.core.crs import crs_of, metric_units
from lidarkit.core.history import is_simulated, name_of, provenance
from lidarkit.core.raster import raster_like, raster_on, single_band
from lidarkit.core.regrid import count_points, regrid
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive, warn
from lidarkit.forest.canopy import heights_of
from lidarkit.geometry.grid import Grid
from lidarkit.plotting.display import (
    AxesLike,
    Card,
    Figure,
    Result,
    figure_and_axes,
    in_rows,
    literal,
)

_MOST_ECHOES = 15  # That a LAS file can give one pulse.


def penetration_index(
    cloud: xr.Dataset,
    cell: float = 8.0,
    *,
    like: xr.DataArray | None = None,
    ground_layer: float = 2.0,
    min_pulses: int = 5,
    pulses: str = "gps_time",
) -> xr.DataArray:
    """The share of the pulses in each cell that reach the ground.

    Parameters
    ----------
    cloud : xarray.Dataset
        An airborne cloud with its ground classified.
    cell : float
        The cell size in metres.
    like : xarray.DataArray, optional
        A raster of one band whose grid and CRS to use instead, such as a satellite image's.
    ground_layer : float
        How near to the ground an echo must be, in metres.
    min_pulses : int
        A cell with fewer pulses stays empty.
    pulses : {"gps_time", "return_number"}
        How to tell pulses apart. Echoes with the same time, strip and channel are one pulse, which
        counts where its highest echo is. By return numbers, it counts where its last echo is; and
        if they do not say which echo is last, the index is low echoes over first echoes.
    """
    require_positive("metres", cell=cell, ground_layer=ground_layer)
    require_count(1, min_pulses=min_pulses)
    if pulses not in ("gps_time", "return_number"):
        raise LidarkitError(f"pulses must be 'gps_time' or 'return_number', not {pulses!r}.")
    x, y, z = coordinates(cloud, "penetration_index")
    unit, valid = metric_units(cloud, "penetration_index").horizontal, measurements(cloud)
    if not valid.any():
        raise LidarkitError(
            f"{name_of(cloud)} has no points that are not noise, withheld or virtual."
        )
    if pulses == "gps_time" and (timed := _pulses(cloud, np.flatnonzero(valid), z)):
        counted, lowest = timed
        reached = counted[heights_of(cloud)[lowest] <= ground_layer]
    else:
        counted, lowest = _returns(cloud, valid)
        reached = lowest[heights_of(cloud)[lowest] <= ground_layer]

    if like is None:
        grid = Grid.around(x[valid], y[valid], cell / unit)
        like = raster_on(grid, np.zeros(grid.shape, np.float32), crs_of(cloud))
    like = single_band(like, "penetration_index")
    total, through = (count_points(cloud, some, like) for some in (counted, reached))
    if not total.any():
        raise LidarkitError(f"{name_of(cloud)} and the raster like= do not overlap.")
    share = np.where(total >= min_pulses, (through / total.clip(1)).clip(0, 1), np.nan)
    index = raster_like(
        like, share.astype(np.float32), "penetration_index", cmap="YlGn_r", units=""
    )
    # The other raster lends only its cells, so it is no source.
    index.attrs.pop("simulated", None)
    return index.assign_attrs(provenance(cloud))


@dataclass(frozen=True, eq=False, repr=False)
class PenetrationFit(Result):
    """Penetration against vegetation indices. `regress_penetration` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        For each index: the number of `cells`, and Pearson's `r` and `p` over them; then `slope`,
        `intercept` and `r_squared` of penetration = slope × index + intercept over the bins' means.
    bins : pandas.DataFrame
        For each `index` and bin: `cells`, mean `penetration`, and the index's `mean` and `std`.
    """

    table: pd.DataFrame
    bins: pd.DataFrame

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Each index's bins, with the spread of their cells, and their line: an Axes each."""
        rows = in_rows(len(self.table), 4)
        size = max(2.5 * len(rows[0]), 4), 3 * len(rows)
        figure, panels = figure_and_axes(ax, *size, panels=rows, simulated=is_simulated(self.table))
        for axes, (name, fit) in zip(panels, self.table.iterrows(), strict=True):
            bins = self.bins[self.bins["index"] == name]
            axes.set(xlabel=literal(name), ylim=(0, 1))
            axes.errorbar(
                bins["mean"],
                bins["penetration"],
                xerr=bins["std"],
                fmt="o",
                ecolor=GREY,
                color=BLUE,
                ms=4,
            )
            ends = bins["mean"].agg(["min", "max"])
            axes.plot(ends, fit["slope"] * ends + fit["intercept"], color=RED)
            axes.set_title(f"bins R² {fit['r_squared']:.2f}, cells r {fit['r']:.2f}", size=10)
        for axes in panels[::4]:
            axes.set_ylabel("Penetration index")
        return figure

    def _card(self) -> Card:
        facts = {
            str(name): f"{fit['slope']:.2f} × index {fit['intercept']:+.2f}; R² of the bins "
            f"{fit['r_squared']:.2f}; r of the {fit['cells']:,.0f} cells {fit['r']:.2f}"
            for name, fit in self.table.iterrows()
        }
        return Card(
            "Penetration from vegetation indices", facts, simulated=is_simulated(self.table)
        )


def regress_penetration(
    penetration: xr.DataArray,
    indices: Mapping[str, xr.DataArray],
    *,
    bin_width: float = 0.1,
    max_penetration: float = 0.9,
) -> PenetrationFit:
    """Regress the penetration index on each of some vegetation indices, by the means of its bins.

    Parameters
    ----------
    indices : dict of xarray.DataArray
        Rasters by name. One with finer cells is averaged, and any other is interpolated.
    bin_width : float
        The width of the bins of penetration.
    max_penetration : float
        Cells above this are open ground, and are left out.
    """
    require_between(0.01, 0.34, "", bin_width=bin_width)
    require_between(0.1, 1, "", max_penetration=max_penetration)
    penetration = single_band(penetration, "regress_penetration")
    if not isinstance(indices, Mapping) or not indices:
        raise LidarkitError("regress_penetration needs rasters by name, as in {'NDVI': ndvi}.")
    fits, tables = {}, []
    for name, raster in indices.items():
        raster = single_band(raster, "regress_penetration")
        value = regrid(raster, penetration, classes=False, what=str(name)).values.astype(float)
        share = penetration.values.astype(float).round(6)
        used = (share <= max_penetration) & np.isfinite(value)
        share, value = share[used], value[used]
        last = np.ceil(max_penetration / bin_width - 1e-6) - 1
        number = np.minimum(np.floor(share / bin_width + 1e-6), last)
        cells = pd.DataFrame({"share": share, "value": value}).groupby(number)
        bins = cells["value"].agg(cells="size", mean="mean", std="std")
        if len(bins) < 3 or bins["mean"].nunique() < 2:
            raise LidarkitError(
                f"{name} and the penetration index share {len(share):,} wooded cells in "
                f"{len(bins)} bins, and a regression needs 3 bins whose means differ. Use smaller "
                "cells or a larger area."
            )
        bins = bins.assign(index=name, penetration=cells["share"].mean())
        line = stats.linregress(bins["mean"], bins["penetration"])
        r, p = stats.pearsonr(value, share)
        fits[name] = len(share), r, p, line.slope, line.intercept, line.rvalue**2
        tables.append(bins[["index", "cells", "penetration", "mean", "std"]])
    columns = ["cells", "r", "p", "slope", "intercept", "r_squared"]
    table = pd.DataFrame(list(fits.values()), list(fits), columns)
    bins = pd.concat(tables, ignore_index=True)
    table.attrs = bins.attrs = provenance(penetration, *indices.values())
    return PenetrationFit(table, bins)


def _pulses(
    cloud: xr.Dataset, index: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The highest and the lowest echo of each pulse, or None if the times are too coarse."""
    if "gps_time" not in cloud or not np.ptp(cloud["gps_time"].values[index]) > 0:
        raise LidarkitError(
            f"{name_of(cloud)} has no GPS time, by which penetration_index tells pulses apart. "
            "Export it with its times, or if its return numbers are sound, pass "
            'pulses="return_number".'
        )
    names = [name for name in ("gps_time", "scanner_channel", "point_source_id") if name in cloud]
    index = index[np.lexsort([-z[index], *(cloud[name].values[index] for name in names)])]
    is_new = np.any([np.diff(cloud[name].values[index]) != 0 for name in names], axis=0)
    starts = np.flatnonzero(np.append(True, is_new))
    sizes = np.diff(starts, append=len(index))
    # Two lasers that fire together without a channel, or rounded times, give several first echoes.
    shared = sizes > _MOST_ECHOES
    if "return_number" in cloud:
        is_first = (cloud["return_number"].values[index] == 1).astype(np.int32)
        shared |= np.add.reduceat(is_first, starts) > 1
    if sizes[shared].sum() > 0.2 * len(index):
        warn(
            f"In {name_of(cloud)}, {sizes[shared].sum() / len(index):.0%} of the echoes share "
            "their GPS time with another pulse, so pulses are told apart by their return numbers."
        )
        return None
    return index[starts], index[starts + sizes - 1]


def _returns(cloud: xr.Dataset, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An echo to count each pulse by, and the echoes that may be their pulse's lowest."""
    if "return_number" not in cloud or not (number := cloud["return_number"].values).any():
        raise LidarkitError(
            f"{name_of(cloud)} has no return numbers to tell its pulses apart by. Export it with "
            "its GPS times or return numbers."
        )
    total = cloud["number_of_returns"].values if "number_of_returns" in cloud else 0
    if np.mean(number > total) > 0.01:
        return np.flatnonzero(valid & (number == 1)), np.flatnonzero(valid)
    last = np.flatnonzero(valid & ~later_return_follows(cloud))
    return last, last
