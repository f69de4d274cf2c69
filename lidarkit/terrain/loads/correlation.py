"""Water quality against the state of the land, with the uncertainty that few years leave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from lidarkit.core.classes import BLUE, GREY
from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_between
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes, literal
from lidarkit.terrain.loads.samples import average_samples

_LEAST_YEARS = 4  # Fisher's interval needs more than three.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Correlations:
    """What `correlate_quality` found.

    Attributes
    ----------
    table : pandas.DataFrame
        By `parameter` and `driver`: the number of years `n`; Pearson's `r`; the `low` and `high`
        ends of its confidence interval; `p`; `p_adjusted` by Holm's method for all the pairs that
        were tried; and the share of the samples that was `censored`.
    means : pandas.DataFrame
        The yearly means, as `average_samples` gives them.
    drivers : pandas.DataFrame
        The drivers by year.
    confidence : float
    """

    table: pd.DataFrame
    means: pd.DataFrame
    drivers: pd.DataFrame
    confidence: float

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Each coefficient with its interval; filled if it stands after allowing for all pairs.

        `ax` takes one Axes for each driver.
        """
        names, count = self.drivers.columns, len(self.table.index.unique("parameter"))
        size, simulated = (2 + 2.7 * len(names), 1.4 + 0.38 * count), is_simulated(self.table)
        figure, panels = figure_and_axes(
            ax, *size, panels=len(names), simulated=simulated, sharey=True
        )
        for axes, name in zip(panels, names, strict=True):
            rows = self.table.xs(name, level="driver")
            stands = rows["p_adjusted"] < 1 - self.confidence
            axes.axvline(0, color=GREY, linewidth=0.8)
            axes.hlines(range(count), rows["low"], rows["high"], colors=BLUE)
            fill = [BLUE if sure else "white" for sure in stands]
            axes.scatter(rows["r"], range(count), s=40, c=fill, edgecolors=BLUE, zorder=3)
            axes.set(title=literal(name), xlim=(-1.05, 1.05), ylim=(count - 0.5, -0.5))
            axes.set_xlabel(f"r, with its {self.confidence:.0%} interval")
        years = self.table["n"].groupby("parameter", sort=False).min()
        for axes in panels:
            axes.set_yticks(range(count), [f"{literal(p)} (n = {n})" for p, n in years.items()])
        return figure

    def plot_pair(self, parameter: str, driver: str, *, ax: AxesLike = None) -> Figure:
        """The years behind one coefficient. Bars span what the censored samples leave open."""
        if (parameter, driver) not in self.table.index:
            pairs = (", ".join(map(str, level)) for level in self.table.index.levels)
            raise LidarkitError("Name a parameter ({}) and a driver ({}).".format(*pairs))
        rows = self.means.loc[parameter].join(self.drivers[driver].rename("x"), how="inner")
        found = self.table.loc[parameter, driver]
        figure, (axes,) = figure_and_axes(ax, 5.5, 3.8, simulated=is_simulated(self.table))
        title = "r = {r:.2f} ({low:.2f} to {high:.2f}), n = {n:.0f}".format(**found)
        axes.set(title=title, xlabel=literal(driver))
        axes.vlines(rows["x"], rows["lowest"], rows["highest"], colors=GREY)
        axes.scatter(rows["x"], rows["mean"], color=BLUE, zorder=3)
        for year, x, y in rows[["x", "mean"]].dropna().itertuples():
            axes.annotate(str(year), (x, y), (4, 3), textcoords="offset points", size=8)
        unit = self.means.loc[parameter, "unit"].iloc[0]
        axes.set_ylabel(literal(f"{parameter} ({unit})" if unit else parameter))
        axes.margins(0.1)
        return figure

    def _repr_html_(self) -> str:
        mark = "<b>Simulated data</b>" * is_simulated(self.table)
        return mark + self.table.to_html(float_format="{:.3f}".format)

    def __repr__(self) -> str:
        return "Simulated data\n" * is_simulated(self.table) + repr(self.table.round(3))


def correlate_quality(
    samples: pd.DataFrame,
    drivers: pd.DataFrame | pd.Series,
    *,
    stations: Sequence[str] | None = None,
    months: Sequence[int] | None = None,
    confidence: float = 0.95,
    max_censored: float = 0.5,
) -> Correlations:
    """Correlate each parameter's yearly mean with each driver, such as NDVI or an area of land.

    The year is the unit: its samples share one value of each driver, so more of them do not add
    to n. Years are taken as independent, which two series with a trend are not.

    Parameters
    ----------
    samples, stations, months, max_censored
        As for `average_samples`. The samples must be of water that drains the drivers' land.
    drivers : pandas.DataFrame
        A column for each driver, and a row for each year or for a date in it.
    """
    require_between(0.5, 0.999999, "", confidence=confidence)
    means = average_samples(samples, stations=stations, months=months, max_censored=max_censored)
    drivers = _by_year(drivers)
    sampled = means.index.unique("year")
    if len(shared := drivers.index.intersection(sampled)) < _LEAST_YEARS:
        raise LidarkitError(
            f"The samples ({sampled.min()} to {sampled.max()}) and the drivers "
            f"({drivers.index.min()} to {drivers.index.max()}) share {len(shared)} years, and a "
            f"correlation needs at least {_LEAST_YEARS}. Add images or samples of other years."
        )
    rows = {}
    for parameter in means.index.unique("parameter"):
        for name in drivers:
            years = means.loc[parameter].join(drivers[name].rename("x").dropna(), how="inner")
            pairs = years[["x", "mean"]].dropna()
            row = dict.fromkeys(("n", "r", "low", "high", "p"), np.nan) | {"n": len(pairs)}
            if len(pairs) >= _LEAST_YEARS and (pairs.std() > 1e-9 * pairs.abs().max()).all():
                found = stats.pearsonr(pairs["x"], pairs["mean"])
                low, high = found.confidence_interval(confidence)
                row |= {"r": found.statistic, "low": low, "high": high, "p": found.pvalue}
            row["censored"] = years["censored"].sum() / max(years["samples"].sum(), 1)
            rows[parameter, name] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["parameter", "driver"])
    ranked = table["p"].dropna().sort_values()
    holm = (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1)
    table.insert(5, "p_adjusted", holm)
    table.attrs = provenance(samples, drivers)
    return Correlations(table=table, means=means, drivers=drivers, confidence=confidence)


def _by_year(drivers: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(drivers, pd.Series):
        drivers = drivers.to_frame(drivers.name or "driver")
    if not isinstance(drivers, pd.DataFrame) or drivers.select_dtypes("number").empty:
        raise LidarkitError("drivers must be a pandas table of numbers, with a row for each year.")
    if text := drivers.select_dtypes(exclude="number").columns.tolist():
        raise LidarkitError(f"The drivers {text} are not numbers. Drop those columns.")
    drivers = drivers.set_index("year") if "year" in drivers else drivers
    years = drivers.index.astype(str).str.extract(r"^(\d{4})(?:\D|$)", expand=False)
    if years.isna().any():
        raise LidarkitError(
            f"The drivers' index must hold years or dates, not {drivers.index[years.isna()][0]!r}."
        )
    yearly = drivers.astype(float).groupby(years.astype(int).rename("year")).mean()
    yearly.attrs = drivers.attrs
    return yearly
