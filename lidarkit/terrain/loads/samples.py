"""Yearly means of water samples, some of which lie beyond what the laboratory can measure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import log_ndtr

from lidarkit.core.history import provenance
from lidarkit.errors import LidarkitError, require_between

_COLUMNS = ("station", "date", "parameter", "unit", "value", "limit", "qualifier")
_LEAST_MEASURED = 3


def average_samples(
    samples: pd.DataFrame,
    *,
    stations: Sequence[str] | None = None,
    months: Sequence[int] | None = None,
    max_censored: float = 0.5,
) -> pd.DataFrame:
    """The mean of each parameter in each year, with stations weighted equally.

    A result such as "<0.5" is neither 0.5 nor 0, and dropping it would bias the mean upwards. It
    counts as its expected value under a lognormal distribution, which is fitted to all results of
    its station and parameter by maximum likelihood.

    Parameters
    ----------
    samples : pandas.DataFrame
        From `lk.io.read_water_quality`.
    stations, months : list, optional
        The stations to use, and the months, from 1 to 12. By default, all.
    max_censored : float
        A parameter with a larger share of such results gets no mean.

    Returns
    -------
    pandas.DataFrame
        By `parameter` and `year`: `unit`, `samples`, how many are `censored`, the `mean`, and the
        `lowest` and `highest` that the mean could be whatever the censored results were.
    """
    require_between(0, 1, "a share", max_censored=max_censored)
    chosen = _chosen(samples, stations, months)
    below, above = (chosen["qualifier"] == side for side in ("below", "above"))
    value, limit = chosen["value"], chosen["limit"]
    groups = chosen.groupby(["parameter", "station"], sort=False)
    chosen = chosen.assign(
        year=chosen["date"].dt.year,
        censored=below | above,
        mean=pd.concat([_expected(group) for _, group in groups]),
        lowest=value.mask(below, 0).mask(above, limit.fillna(0)),
        highest=value.mask(above, np.inf).mask(below, limit.fillna(np.inf)),
    )
    amounts = ["mean", "lowest", "highest"]
    # By station first, or one that was sampled more often would pull the mean its way.
    means = chosen.groupby(["parameter", "year", "station"], sort=False)[amounts].mean()
    counts = chosen.groupby(["parameter", "year"], sort=False).agg(
        unit=("unit", "first"), samples=("unit", "size"), censored=("censored", "sum")
    )
    table = counts.join(means.groupby(["parameter", "year"], sort=False).mean())
    share = chosen.groupby("parameter")["censored"].mean()
    table.loc[table.index.get_level_values(0).map(share) > max_censored, "mean"] = np.nan
    table = table.sort_index().loc[chosen["parameter"].unique()]
    table.attrs = provenance(samples)
    return table


def _chosen(
    samples: pd.DataFrame, stations: Sequence[str] | None, months: Sequence[int] | None
) -> pd.DataFrame:
    if not (isinstance(samples, pd.DataFrame) and set(_COLUMNS) <= set(samples.columns)):
        raise LidarkitError("samples must be a table that lk.io.read_water_quality has read.")
    samples = samples.reset_index(drop=True)
    if stations is not None:
        names = [stations] if isinstance(stations, str) else list(stations)
        known = samples["station"].unique().tolist()
        if unknown := [name for name in names if name not in known]:
            raise LidarkitError(f"There is no station {unknown[0]!r}; there are {known}.")
        samples = samples[samples["station"].isin(names)]
    if months is not None:
        if not np.isin(months, range(1, 13)).all():
            raise LidarkitError(f"months must be numbers from 1 to 12, not {months!r}.")
        samples = samples[samples["date"].dt.month.isin(np.atleast_1d(months))]
    if samples.empty:
        raise LidarkitError("No sample is from those stations and months. Choose others.")
    for name, units in samples.groupby("parameter")["unit"].unique().items():
        if len(set(map(str.lower, units))) > 1:
            raise LidarkitError(
                f"{name} is given in {' and '.join(map(repr, units))}. Convert it to one unit."
            )
    return samples


def _expected(group: pd.DataFrame) -> pd.Series:
    """Each result, with the censored ones at their expected values."""
    values, side = group["value"].copy(), group["qualifier"].map({"below": 1, "above": -1})
    censored = side.notna().to_numpy()
    if not censored.any():
        return values
    measured, sign = np.log(values[values > 0].to_numpy()), side[censored].to_numpy(float)
    limits = group["limit"][censored].to_numpy(float)
    if len(measured):  # A bare "ND" is taken to be less than the least that was measured.
        ends = np.exp(np.where(sign > 0, measured.min(), measured.max()))
        limits = np.where(limits > 0, limits, ends)
    if len(np.unique(measured)) < _LEAST_MEASURED:
        # Too little to fit to, so every value up to the limit is taken as equally likely.
        values[censored] = np.where(sign > 0, limits / 2, limits)
        return values
    logs = np.log(limits)

    def misfit(guess: np.ndarray) -> float:
        centre, spread = guess[0], np.exp(guess[1])
        exact = (((measured - centre) / spread) ** 2 / 2 + guess[1]).sum()
        return exact - log_ndtr(sign * (logs - centre) / spread).sum()

    start = np.array([measured.mean(), np.log(measured.std())])
    centre, spread = optimize.minimize(misfit, start, method="Nelder-Mead").x
    spread = np.exp(spread)
    z = (logs - centre) / spread
    tail = log_ndtr(sign * (z - spread)) - log_ndtr(sign * z)
    values[censored] = np.exp(centre + spread**2 / 2 + tail)
    return values
