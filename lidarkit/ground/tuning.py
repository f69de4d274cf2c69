"""Searching a filter's arguments on a patch whose classes can be trusted."""

import itertools
import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from tqdm.auto import tqdm

from lidarkit.core.classes import BLUE, GREY, RED
from lidarkit.core.cloud import coordinates
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.ground.adaptive.method import Adaptive
from lidarkit.ground.classify import classify_ground
from lidarkit.ground.methods import Method, checked_method
from lidarkit.ground.ptd import PTD
from lidarkit.ground.scoring import ground_mask, score
from lidarkit.ground.smrf import SMRF
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes

_SEARCHED: dict[type, dict[str, Sequence[float]]] = {
    Adaptive: {
        "confidence": (0.05, 0.2, 0.5, 0.8, 0.95),
        "tolerance": (0.0, 0.04, 0.08, 0.12, 0.2, 0.4),
    },
    PTD: {
        "max_angle": (4.0, 8.0, 12.0, 20.0),
        "max_distance": (0.6, 1.2, 2.0),
        "tolerance": (0.1, 0.2, 0.4),
    },
    SMRF: {
        "slope": (4.0, 8.53, 16.0, 30.0),
        "max_distance": (0.1, 0.25, 0.5),
        "slope_distance": (0.0, 0.4, 1.25),
    },
}
_MAX_TRIALS = 2000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tuning(Result):
    """What `lk.ground.tune` found.

    Attributes
    ----------
    best : method
        The setting with the least total error, to pass to `lk.classify_ground`.
    trials : pandas.DataFrame
        A row for each setting: its arguments; `type1`, `type2`, `total` and `kappa`; and whether
        it is on the `frontier`, where no other setting is better on both types.
    held_out_total, start_total : float
        The total error to expect from tuning, and that of the setting it started from. For the
        first, each quarter of the patch is scored with the setting that won on the other three.
    """

    best: Method
    trials: pd.DataFrame
    held_out_total: float
    start_total: float

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Type I against Type II error for every setting."""
        trials = self.trials.assign(
            **{name: 100 * self.trials[name] for name in ("type1", "type2")}
        )
        frontier, best = (
            trials[trials["frontier"]].sort_values("type1"),
            trials.loc[trials["total"].idxmin()],
        )
        figure, (axes,) = figure_and_axes(ax, 6.5, 4.2, simulated=is_simulated(self.trials))
        axes.plot(trials["type1"], trials["type2"], "o", color=GREY, ms=4, label="Settings tried")
        axes.plot(
            frontier["type1"], frontier["type2"], "o-", color=BLUE, ms=4, label="Best trade-offs"
        )
        axes.plot(
            trials["type1"].iloc[0],
            trials["type2"].iloc[0],
            "s",
            color="black",
            mfc="none",
            ms=11,
            label="Start",
        )
        axes.plot(best["type1"], best["type2"], "*", color=RED, ms=14, label="Least total error")
        axes.set(xlabel="Type I: ground rejected (%)", ylabel="Type II: objects accepted (%)")
        axes.set(xlim=(0, None), ylim=(0, None), title="One error is traded for the other")
        axes.legend(frameon=False)
        return figure

    def _card(self) -> Card:
        facts = {
            "Best setting": ("lk." if type(self.best) in _SEARCHED else "") + repr(self.best),
            "Total error at the start": f"{self.start_total:.2%}",
            "Tuned, on the same points": f"{self.trials['total'].min():.2%}",
            "Tuned, on quarters left out": f"{self.held_out_total:.2%}",
        }
        return Card(
            f"{len(self.trials)} settings tried", facts, simulated=is_simulated(self.trials)
        )


def tune(
    cloud: xr.Dataset,
    method: Method | None = None,
    *,
    reference: xr.Dataset | ArrayLike | None = None,
    **values: Sequence[float],
) -> Tuning:
    """Try every combination of some values of a method's arguments against trusted classes.

    Parameters
    ----------
    cloud : xarray.Dataset
        The patch. It should be wider than its largest building, and typical of the survey.
    method : optional
        The setting to start from; by default `lk.Adaptive()`.
    reference : xarray.Dataset or boolean array, optional
        The trusted ground; by default the cloud's own (classes 2 and 8).
    **values
        The values to try for each argument, as in `max_angle=[4, 8, 12]`. Without any, a range
        of the method's main arguments is tried.
    """
    start = checked_method(method)
    x, y, _ = coordinates(cloud, "tune")
    truth = ground_mask(cloud if reference is None else reference, "reference")
    if truth.all() or not truth.any():
        raise LidarkitError("tune needs a reference with both ground (class 2) and other points.")
    values = values or _SEARCHED.get(type(start), {})
    if not (values and is_dataclass(start) and isinstance(start, Hashable)):
        raise LidarkitError(
            "To tune a filter of your own, make it a frozen dataclass with a __call__ method, and "
            "give the values to try for its fields."
        )
    known = [field.name for field in fields(start)]
    for name, options in values.items():
        if name not in known or np.ndim(options) != 1 or not len(options):
            raise LidarkitError(
                f"Give a list of values for any of {', '.join(known)}, not {name}={options!r}."
            )
    if (count := math.prod(map(len, values.values()))) > _MAX_TRIALS:
        raise LidarkitError(
            f"That is {count:,} settings, and the limit is {_MAX_TRIALS:,}. Try fewer."
        )
    combinations = itertools.product(*(np.asarray(options).tolist() for options in values.values()))
    settings = [replace(start, **dict(zip(values, chosen, strict=True))) for chosen in combinations]
    settings = list(dict.fromkeys([start, *settings]))

    quarter = 2 * (x > np.median(x)) + (y > np.median(y))
    rows, wrong = [], []
    for setting in tqdm(settings, "Tuning", leave=False, disable=None, delay=2):
        with warnings.catch_warnings():  # A poor setting is expected here, and its score says so.
            warnings.filterwarnings("ignore", ".* echoes but no ground")
            found = ground_mask(classify_ground(cloud, setting), "result")
        result = score(found, truth)
        rates = {name: getattr(result, name) for name in ("type1", "type2", "total", "kappa")}
        rows.append({name: getattr(setting, name) for name in values} | rates)
        wrong.append(np.bincount(quarter[found != truth], minlength=4))
    trials, errors = pd.DataFrame(rows), np.array(wrong)
    pairs = trials[["type1", "type2"]].to_numpy()
    beaten = (pairs <= pairs[:, None]).all(axis=2) & (pairs < pairs[:, None]).any(axis=2)
    trials["frontier"] = ~beaten.any(axis=1)
    trials.attrs = {"simulated": 1} if is_simulated(cloud) else {}
    winners = (errors.sum(axis=1, keepdims=True) - errors).argmin(axis=0)
    return Tuning(
        best=settings[int(errors.sum(axis=1).argmin())],
        trials=trials,
        held_out_total=float(errors[winners, range(4)].sum() / len(x)),
        start_total=float(trials["total"].iloc[0]),
    )
