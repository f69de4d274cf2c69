"""The three-parameter Weibull distribution of a stand's diameters, and its KS test."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from lidarkit.core.classes import BLUE, GREEN, ORANGE, RED
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, require_between
from lidarkit.forest.stand import tree_column
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes

_RESAMPLES = 199
# The locations that are tried lie these shares of the way from the smallest diameter to zero.
_BELOW = np.geomspace(0.002, 1, 40)


@dataclass(frozen=True, eq=False, repr=False)
class WeibullFit(Result):
    """F(d) = 1 - exp(-((d - location) / scale) ** shape). `fit_weibull` makes one.

    Attributes
    ----------
    location, scale, shape : float
        The paper's a, b and c. The first two are in the unit of the diameters.
    statistic : float
        The Kolmogorov-Smirnov distance D between the fit and the diameters.
    critical : float
        The limit of D at the 5% level by equation 9 of jprs2016. It is meant for a distribution
        that is known beforehand, and so is too lenient with a fitted one.
    p_value : float
        The share of samples from the fit that, fitted in their turn, are at least as distant.
    """

    location: float
    scale: float
    shape: float
    statistic: float
    critical: float
    p_value: float
    _diameters: np.ndarray = field(kw_only=True)
    _simulated: bool = field(kw_only=True)

    @property
    def passed(self) -> bool:
        """Whether the distribution stands at the 5% level, going by `p_value`."""
        return self.p_value > 0.05

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The histogram and the cumulative distribution, each under the fit: two Axes."""
        figure, (left, right) = figure_and_axes(
            ax, 9, 3.2, panels=2, simulated=self._simulated, sharex=True
        )
        sizes = self._diameters
        model = stats.weibull_min(self.shape, self.location, self.scale)
        line = np.linspace(self.location, sizes[-1] + 0.15 * np.ptp(sizes), 200)[1:]
        counts, edges, _ = left.hist(sizes, "sqrt", color=BLUE, rwidth=0.92)
        left.plot(line, model.pdf(line) * len(sizes) * (edges[1] - edges[0]), color=RED)
        left.set(xlabel="Diameter (m)", ylabel="Trees", ylim=(0, 1.4 * np.max(counts)))
        right.ecdf(sizes, color=BLUE, label="measured")
        right.plot(line, model.cdf(line), color=RED, label="Weibull")
        right.set(xlabel="Diameter (m)", ylabel="Share of the trees that are thinner")
        right.legend(frameon=False, loc="lower right")
        return figure

    def _card(self) -> Card:
        facts = {
            "Location a, scale b, shape c": f"{self.location:.3f}, {self.scale:.3f}, "
            f"{self.shape:.2f}",
            "KS distance": f"{self.statistic:.3f} (the textbook limit is {self.critical:.3f})",
            "p, allowing for the fit": f"{self.p_value:.2f}",
        }
        title = f"A Weibull {'fits' if self.passed else 'does not fit'} the "
        title += f"{len(self._diameters):,} diameters"
        return Card(title, facts, color=GREEN if self.passed else ORANGE, simulated=self._simulated)


def fit_weibull(trees: pd.DataFrame | ArrayLike, *, location: float | None = None) -> WeibullFit:
    """Fit a Weibull distribution to diameters by maximum likelihood, and test it.

    Parameters
    ----------
    trees : pandas.DataFrame or array
        A table with a column `dbh`, or the diameters themselves, in metres.
    location : float, optional
        The diameter at which the distribution starts. By default it is fitted too.
    """
    table = trees if isinstance(trees, pd.DataFrame) else pd.DataFrame({"dbh": np.ravel(trees)})
    sizes = np.sort(tree_column(table, "dbh", "fit_weibull"))
    if (distinct := len(np.unique(sizes))) < 5:
        raise LidarkitError(f"fit_weibull needs 5 different diameters, and there are {distinct}.")
    if location is not None:
        require_between(0, np.inf, "metres", location=location)
        if location >= sizes[0]:
            raise LidarkitError(f"location must be below the smallest diameter, {sizes[0]:g}.")
    a, b, c, distance = (float(value[0]) for value in _fit(sizes[None], location))
    draws = np.random.default_rng(0).weibull(c, (_RESAMPLES, len(sizes)))
    distances = _fit(np.sort(a + b * draws + 1e-9 * b), location)[3]
    p_value = float(1 + np.count_nonzero(distances >= distance)) / (_RESAMPLES + 1)
    critical = float(np.sqrt(-np.log(0.05 / 2) / (2 * len(sizes))))
    return WeibullFit(
        a, b, c, distance, critical, p_value, _diameters=sizes, _simulated=is_simulated(table)
    )


def _fit(samples: np.ndarray, location: float | None) -> np.ndarray:
    """Rows of location, scale, shape and KS distance, with a column for each sorted sample."""
    least, count = samples[:, 0], samples.shape[1]
    second = np.where(samples > least[:, None], samples, np.inf).min(axis=1)
    best, fit = np.full(len(samples), -np.inf), np.zeros((3, len(samples)))
    starts = least * (1 - _BELOW[:, None]) if location is None else [location + 0 * least]
    for a in starts:
        logs = np.log((samples - a[:, None]) / (samples[:, -1:] - a[:, None]))
        c = np.pi / np.sqrt(6) / logs.std(axis=1)
        for _ in range(5):  # Newton's method on the likelihood equation of the shape.
            powers = np.exp(c[:, None] * logs)
            mean, square = ((powers * logs**k).sum(axis=1) / powers.sum(axis=1) for k in (1, 2))
            c *= np.exp((1 / c + logs.mean(axis=1) - mean) / (c * (square - mean**2) + 1 / c))
        level = np.exp(c[:, None] * logs).mean(axis=1)
        b = (samples[:, -1] - a) * level ** (1 / c)
        score = count * (np.log(c / (samples[:, -1] - a) / level) + (c - 1) * logs.mean(axis=1))
        # For a shape under 1 the likelihood grows without limit as the location nears the
        # smallest diameter. This factor takes that pole away.
        score += np.log((least - a) / (second - a))
        fit, best = np.where(score > best, [a, b, c], fit), np.maximum(score, best)
    a, b, c = fit[..., None]
    below = np.arange(count) / count + np.expm1(-(((samples - a) / b) ** c))
    return np.vstack([fit, np.maximum(below + 1 / count, -below).max(axis=1)])
