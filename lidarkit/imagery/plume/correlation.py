"""Whether a series follows the earthquakes near it, when many windows of time are tried."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyproj

from lidarkit.core.classes import BLUE, GREEN, GREY, ORANGE, RED
from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_count, require_positive
from lidarkit.imagery.plume.scenes import require_vent
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes, literal

_SIDES = {"before": (-1, 0), "after": (0, 1), "around": (-1, 1)}
_LEAST_DATES = 5
_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class LagCorrelation(Result):
    """Every correlation that was tried. `correlate_earthquakes` makes one.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each `series`, `measure` of the earthquakes, `radius`, `side` and number of
        `days`: Pearson's `r`; `p_single`, as if that one alone had been tried; and `p`, which
        allows for all of them.
    dates, events : int
        How many of each were used.
    chance : numpy.ndarray
        The largest absolute r of each permutation.
    """

    table: pd.DataFrame
    dates: int
    events: int
    chance: np.ndarray

    @property
    def best(self) -> pd.Series:
        """The row with the largest absolute r."""
        return self.table.loc[self.table["r"].abs().idxmax()]

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The windows of the best series, measure and radius, and what chance alone gives."""
        figure, (left, right) = figure_and_axes(
            ax, 10, 3.5, panels=2, simulated=is_simulated(self.table)
        )
        best = self.best
        keys = ["series", "measure", "radius"]
        rows = self.table[(self.table[keys] == best[keys]).all(axis=1)]
        limit = np.quantile(self.chance, 1 - _LEVEL)
        left.axhspan(-limit, limit, color=GREY, alpha=0.2, lw=0, label="Within chance, at 5%")
        for side, colour, marker in zip(_SIDES, (BLUE, ORANGE, GREEN), "os^", strict=True):
            own = rows[rows["side"] == side]
            left.plot(
                own["days"],
                own["r"],
                marker=marker,
                color=colour,
                label=f"{side.title()} the image",
            )
        left.set(xlabel="Days of earthquakes", ylabel="Correlation r", ylim=(-1, 1.05))
        left.set_title(literal(self._subject()), size=10)
        left.legend(fontsize=8, ncols=2, loc="lower center")
        right.hist(
            self.chance, np.linspace(0, 1, 51), color=GREY, label="Catalogue shifted in time"
        )
        right.axvline(abs(best["r"]), color=RED, label="Observed")
        right.set(xlabel=f"Largest |r| of the {len(self.table)} tried", ylabel="Permutations")
        right.legend(fontsize=8)
        return figure

    def _subject(self) -> str:
        best = self.best
        return f"{best['series']} against {best['measure']} within {best['radius'] / 1000:g} km"

    def _card(self) -> Card:
        best = self.best
        facts = {
            "Data": f"{self.dates} dates, {self.events:,} earthquakes",
            "Strongest": f"r = {best['r']:.2f}: {self._subject()}, in the {best['days']:g} "
            f"day{'s' * int(best['days'] != 1)} {best['side']} each image",
            "p of that one alone": f"{best['p_single']:.3f}",
            f"p, given {len(self.table)} tries": f"{best['p']:.3f}",
        }
        clear = best["p"] <= _LEVEL
        title = "More than chance explains" if clear else "No more than chance would give"
        return Card(
            title, facts, color=GREEN if clear else GREY, simulated=is_simulated(self.table)
        )


def correlate_earthquakes(
    series: pd.Series | pd.DataFrame,
    earthquakes: pd.DataFrame,
    *,
    vent: tuple[float, float],
    radius: float | Sequence[float] = 20_000.0,
    max_days: int = 4,
    permutations: int = 1999,
    seed: int = 0,
) -> LagCorrelation:
    """Correlate values by date with the number and summed magnitude of nearby earthquakes.

    The windows are 1 to `max_days` days before, after and around each date. Each permutation
    shifts the whole catalogue in time, wrapping at the ends, which keeps its swarms and the
    series' own persistence. `p` is the share of them whose best window does as well (the maximum
    statistic of Westfall and Young, 1993).

    Parameters
    ----------
    series : pandas.Series or pandas.DataFrame
        Indexed by time, in UTC unless it has a zone. Dates with a NaN are left out.
    earthquakes : pandas.DataFrame
        As from `lk.io.read_earthquakes`. It must be complete from `max_days` before the first
        date to as many after the last.
    vent : (float, float)
        The longitude and latitude of the place that the series describes.
    radius : float or list of float
        Metres from the vent to an epicentre. Several are all tried.
    """
    require_count(1, max_days=max_days)
    require_count(19, permutations=permutations)
    require_count(0, seed=seed)
    radii = np.ravel(np.asarray(radius, object)).tolist() or [radius]
    for each in radii:
        require_positive("metres", radius=each)
    values, dates = _dated(series)
    span = np.ptp(dates) + 2 * max_days
    if span < 10 * max_days:
        raise LidarkitError(
            f"The dates span {np.ptp(dates):.0f} days, too few to shift windows of {max_days} in. "
            "Lower max_days."
        )
    start = dates.min() - max_days
    events = _nearby(earthquakes, vent, max(radii), start, span)
    # Shifts near zero are drawn too: without them the test would reject too often.
    shifts = np.append(0, np.random.default_rng(seed).uniform(0, span, permutations))
    moments, scores = dates - start + shifts[:, None], _standard(values.to_numpy(float).T)
    rows, correlations = [], []
    for each in radii:
        near = events[events["distance"] <= each]
        times = (near["day"].to_numpy() + span * np.arange(3)[:, None]).ravel()
        ranks = {d: times.searchsorted(moments + d) for d in range(-max_days, max_days + 1)}
        sizes = {"count": np.ones(len(near)), "summed magnitude": near["magnitude"].fillna(0)}
        for measure, size in sizes.items():
            running = np.append(0, np.tile(size, 3).cumsum())
            for side, (back, on) in _SIDES.items():
                for days in range(1, max_days + 1):
                    activity = running[ranks[on * days]] - running[ranks[back * days]]
                    correlations += list(scores @ _standard(activity).T)
                    rows += [(name, measure, each, side, days) for name in values.columns]
    r = np.array(correlations)
    observed, chance = np.abs(r[:, :1]) - 1e-12, np.abs(r).max(axis=0)
    table = pd.DataFrame(rows, columns=["series", "measure", "radius", "side", "days"])
    table["r"] = r[:, 0]
    table["p_single"] = (np.abs(r) >= observed).mean(axis=1)
    table["p"] = (chance >= observed).mean(axis=1)
    table.attrs = provenance(series, earthquakes)
    return LagCorrelation(table, len(dates), len(events), chance[1:])


def _standard(values: np.ndarray) -> np.ndarray:
    """Rows of mean 0 and length 1, whose products are correlations. A constant row gives 0."""
    centred = values - values.mean(axis=1, keepdims=True)
    length = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(length > 1e-9 * np.abs(values).max(), length, np.inf)


def _days(times: pd.Series | pd.Index) -> np.ndarray:
    return np.asarray(
        (pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    )


def _dated(series: pd.Series | pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    if not isinstance(getattr(series, "index", None), pd.DatetimeIndex):
        raise LidarkitError(
            "series must be indexed by time, as measure_plume(...).table['area'] is."
        )
    values = series.to_frame(series.name or "value") if isinstance(series, pd.Series) else series
    if values.empty or values.select_dtypes("number").shape != values.shape:
        raise LidarkitError("series must hold numbers, and nothing else.")
    values = values[np.isfinite(values).all(axis=1) & values.index.notna()]
    if len(values) < _LEAST_DATES or (values.nunique() < 2).any():
        raise LidarkitError(
            f"A correlation needs at least {_LEAST_DATES} dates whose values differ, and the "
            f"series has {len(values)} with {values.nunique().min()} different values."
        )
    return values, _days(values.index)


def _nearby(
    earthquakes: pd.DataFrame, vent: tuple[float, float], radius: float, start: float, span: float
) -> pd.DataFrame:
    """The events of the place and period, with their `distance` and their `day` in the period."""
    if (
        not {"time", "longitude", "latitude", "magnitude"}
        <= set(getattr(earthquakes, "columns", ()))
        or earthquakes.empty
    ):
        raise LidarkitError(
            "earthquakes must be a catalogue, as lk.io.read_earthquakes returns it."
        )
    require_vent(vent)
    lon, lat = (np.full(len(earthquakes), float(angle)) for angle in vent)
    places = earthquakes["longitude"].to_numpy(float), earthquakes["latitude"].to_numpy(float)
    distance = pyproj.Geod(ellps="WGS84").inv(lon, lat, *places)[2]
    events = earthquakes.assign(distance=distance, day=_days(earthquakes["time"]) - start)
    if not (distance <= radius).any():
        raise LidarkitError(
            f"The nearest earthquake is {np.nanmin(distance) / 1000:,.0f} km from the vent, beyond "
            f"the radius of {radius:,.0f} m. Use a catalogue of the same place."
        )
    first, last = events["day"].min(), events["day"].max()
    # Past the ends of a catalogue, silence would be read as calm.
    if (
        max(first, span - last) > max(0.1 * span, 15 * (last - first) / len(events))
        or last < 0
        or first > span
    ):
        times = pd.to_datetime(earthquakes["time"], utc=True)
        raise LidarkitError(
            f"The catalogue runs from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, which does "
            "not cover the dates of the series. Use one that does, or leave dates out."
        )
    events = events[(distance <= radius) & events["day"].between(0, span, inclusive="left")]
    if events.empty:
        raise LidarkitError("No earthquake fell within the radius during the series. Widen it.")
    return events.sort_values("day")
