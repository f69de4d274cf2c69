"""The confusion matrix of a map, and the accuracies that follow from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.classes import legend
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.geometry import agreement
from lidarkit.imagery.labels import class_map, names_of
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes, literal

_MAX_CLASSES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class MapAccuracy(Result):
    """How a map agrees with reference data. `score_map` and `score_matrix` make one.

    Attributes
    ----------
    matrix : pandas.DataFrame
        Counts, with the mapped class in rows and the reference class in columns.
    unmapped : int
        Reference cells to which the map gives no class. They are in no other figure.
    """

    matrix: pd.DataFrame
    unmapped: int = 0
    simulated: bool = False

    @property
    def overall(self) -> float:
        """The share of all samples that are mapped right."""
        return float(np.trace(self.matrix) / self.matrix.to_numpy().sum())

    @property
    def kappa(self) -> float:
        """Cohen's kappa: 0 for the agreement that chance gives, 1 for full agreement."""
        return agreement.kappa(self.matrix)

    @property
    def classes(self) -> pd.DataFrame:
        """Each class's counts and accuracies.

        `producers` is the share of its reference samples that are found, and `users` the share of
        those mapped as it that are right.
        """
        table = pd.DataFrame({"reference": self.matrix.sum(), "mapped": self.matrix.sum(axis=1)})
        right = np.diag(self.matrix)
        return table.rename_axis("class").assign(
            correct=right, producers=right / table["reference"], users=right / table["mapped"]
        )

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The confusion matrix, shaded by the share of each reference class."""
        count = len(self.matrix)
        figure, (axes,) = figure_and_axes(
            ax, 2.6 + 0.5 * count, 1.8 + 0.36 * count, simulated=self.simulated
        )
        axes.set(xlabel="Reference", ylabel="Mapped as")
        shares = (self.matrix / self.matrix.sum()).fillna(0).to_numpy()
        image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        names = [literal(name) for name in self.matrix.index]
        axes.set_xticks(range(count), names, rotation=35, ha="right")
        axes.set_yticks(range(count), names)
        for i, j in np.argwhere(shares):
            colour = "white" if shares[i, j] > 0.55 else "black"
            axes.text(j, i, self.matrix.iat[i, j], ha="center", va="center", c=colour, size=8)
        figure.colorbar(image, ax=axes, label="Share of the reference class")
        return figure

    def _card(self) -> Card:
        facts = {
            "Overall accuracy": f"{self.overall:.1%}",
            "Kappa": f"{self.kappa:.3f}",
            "Samples": f"{self.matrix.to_numpy().sum():,}",
        }
        notes = [f"{self.unmapped:,} more have no class in the map."] if self.unmapped else []
        return Card("Accuracy of the map", facts, notes, simulated=self.simulated)

    def _repr_html_(self) -> str:
        return self._card()._repr_html_() + self.classes.round(3).to_html()


def score_map(predicted: xr.DataArray, reference: xr.DataArray) -> MapAccuracy:
    """Compare a map of classes with reference labels, in the cells where both have a class.

    Codes start at 1; 0 and NaN mean no class. Where both maps name their classes in
    `attrs["classes"]` and share names, classes are matched by name. Two boolean masks are scored
    in every cell, as the classes "no" and "yes".
    """
    if all(getattr(mask, "dtype", None) == np.dtype(bool) for mask in (predicted, reference)):
        masks = [class_map(mask, "A mask") for mask in (predicted, reference)]
        predicted, reference = (
            mask.copy(data=mask.values + 1).assign_attrs(legend(["no", "yes"])) for mask in masks
        )
    reference = class_map(reference, "reference")
    predicted = class_map(predicted, "predicted", reference)
    both = (reference.values > 0) & (predicted.values > 0)
    if not both.any():
        raise LidarkitError(
            "No cell has a class in both the map and the reference. Check that they overlap, and "
            "that codes start at 1."
        )
    ours, theirs = (names_of(raster) for raster in (predicted, reference))
    named = [{name for code, name in c.items() if name != str(code)} for c in (ours, theirs)]
    if not named[0] & named[1]:
        given = {code: name for code, name in theirs.items() if name in named[1]}
        ours = theirs = dict(sorted((theirs | ours | given).items()))
    names = list(dict.fromkeys([*theirs.values(), *ours.values()]))
    if len(names) > _MAX_CLASSES:
        raise LidarkitError(f"The maps hold {len(names):,} codes. Are they maps of classes?")
    mapped, true = (
        np.array([names.index(name) for name in key.values()])[
            np.searchsorted(list(key), raster.values[both])
        ]
        for raster, key in ((predicted, ours), (reference, theirs))
    )
    counts = np.bincount(mapped * len(names) + true, minlength=len(names) ** 2)
    return MapAccuracy(
        score_matrix(pd.DataFrame(counts.reshape(len(names), -1), names, names)).matrix,
        int(np.count_nonzero(reference.values) - both.sum()),
        is_simulated(predicted) or is_simulated(reference),
    )


def score_matrix(matrix: Any) -> MapAccuracy:
    """The accuracies of a confusion matrix.

    Parameters
    ----------
    matrix : array or pandas.DataFrame
        Counts with the mapped class in rows and the reference in columns. Or a table with the
        columns `mapped` and `reference`, and a `count` unless each row is one sample.

    Examples
    --------
    >>> accuracy = score_matrix([[20, 5], [10, 15]])
    >>> accuracy.overall, round(accuracy.kappa, 3)
    (0.7, 0.4)
    """
    table = pd.DataFrame(matrix)
    simulated = is_simulated(matrix) if isinstance(matrix, pd.DataFrame) else False
    if {"mapped", "reference"} <= set(table.columns):
        table = table.assign(count=table.get("count", 1))
        table = table.pivot_table("count", "mapped", "reference", "sum", 0, sort=False)
    elif not isinstance(matrix, pd.DataFrame) and table.shape[0] != table.shape[1]:
        raise LidarkitError(f"A confusion matrix is square, and this one is {table.shape}.")
    values = table.to_numpy()
    if values.dtype.kind not in "iuf" or not ((values >= 0).all() and values.sum() > 0):
        raise LidarkitError("A confusion matrix holds counts: none negative or empty, not all 0.")
    if set(table.index).isdisjoint(table.columns):
        raise LidarkitError("The rows and the columns of the matrix must name the same classes.")
    names = list(dict.fromkeys([*table.columns, *table.index]))
    table = table.reindex(index=names, columns=names, fill_value=0)
    used = (table.sum() + table.sum(axis=1)) > 0
    table = table.loc[used, used].rename_axis(index="mapped", columns="reference")
    return MapAccuracy(table, simulated=simulated)
