"""Spectra alone, LiDAR alone and both, side by side on the same test data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr
from sklearn.model_selection import GroupKFold

from lidarkit.core.classes import BLUE, GREEN, ORANGE
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError, require_count
from lidarkit.imagery.accuracy import MapAccuracy, score_map, score_matrix
from lidarkit.imagery.classification import train_classifier
from lidarkit.imagery.labels import class_map
from lidarkit.imagery.objects import describe
from lidarkit.imagery.stack import Stack
from lidarkit.plotting.display import (
    AxesLike,
    Card,
    Figure,
    Result,
    add_legend,
    figure_and_axes,
    literal,
)

_TITLES = {"spectra": "Spectra alone", "lidar": "LiDAR alone", "fused": "Fused"}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What fusion gains. `compare_sources` and `compare_polygons` make one.

    Attributes
    ----------
    scores : dict of MapAccuracy
        By "spectra", "lidar" and "fused", like the next two. Without LiDAR there is only the
        first, and without test cells there are no scores.
    maps, confidence : dict of xarray.DataArray
        From `compare_sources`.
    objects : geopandas.GeoDataFrame
        From `compare_polygons`: the outlines with their `fold`, and the class that each source
        gave them while they were held out.
    """

    scores: dict[str, MapAccuracy]
    maps: dict[str, xr.DataArray] = field(default_factory=dict)
    confidence: dict[str, xr.DataArray] = field(default_factory=dict)
    objects: geopandas.GeoDataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        """Overall accuracy, kappa and the number of test samples of each source."""
        rows = {k: (s.overall, s.kappa, s.matrix.to_numpy().sum()) for k, s in self.scores.items()}
        return pd.DataFrame.from_dict(rows, "index", columns=["overall", "kappa", "samples"])

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Each class's producer's and user's accuracy from each source."""
        if not self.scores:
            raise LidarkitError("There are no accuracies to draw. Give compare_sources test cells.")
        simulated = self.scores["spectra"].simulated
        figure, panels = figure_and_axes(ax, 9.6, 3.2, panels=2, simulated=simulated, sharey=True)
        titles = {
            "producers": "Producer's: found, of the true",
            "users": "User's: true, of the mapped",
        }
        for axes, (column, title) in zip(panels, titles.items(), strict=True):
            table = pd.DataFrame({_TITLES[k]: s.classes[column] for k, s in self.scores.items()})
            for n, (name, colour) in enumerate(zip(table, (ORANGE, GREEN, BLUE), strict=False)):
                places = np.arange(len(table)) + 0.27 * (n - (len(self.scores) - 1) / 2)
                axes.bar(places, 100 * table[name], 0.27, color=colour, label=name)
            axes.set_xticks(range(len(table)), map(literal, table.index), rotation=30, ha="right")
            axes.set(title=title, ylim=(0, 100))
        panels[0].set_ylabel("Accuracy (%)")
        add_legend(ax, axes, *axes.get_legend_handles_labels(), loc="outside right center")
        return figure

    def _card(self) -> Card:
        if not self.scores:
            note = "No cell was kept for testing, so the accuracy is unknown. Label more areas."
            simulated = is_simulated(self.maps["spectra"])
            return Card("Mapped, but not tested", notes=[note], color=ORANGE, simulated=simulated)
        facts = {
            _TITLES[k]: f"{s.overall:.1%}, kappa {s.kappa:.3f}" for k, s in self.scores.items()
        }
        fused = self.scores.get("fused", self.scores["spectra"])
        what = "test cells" if self.objects is None else "held-out objects"
        notes = [f"{fused.unmapped:,} more lack data in a source."] if fused.unmapped else []
        title = f"Overall accuracy on {fused.matrix.to_numpy().sum():,} {what}"
        return Card(title, facts, notes, simulated=fused.simulated)


def compare_sources(
    spectra: xr.DataArray,
    lidar: xr.DataArray | None,
    train: xr.DataArray,
    test: xr.DataArray | None,
    method: Any = None,
) -> Comparison:
    """Classify spectra, LiDAR and both with one method, and score all on the same cells.

    `train` and `test` are labels, as from `split_labels`, and `method` is that of `classify`.
    If `lidar` is None the spectra are classified alone, and if `test` is, nothing is scored.
    """
    given = {"spectra": spectra} | ({} if lidar is None else {"lidar": lidar})
    sources: dict[str, Any] = dict(zip(given, Stack(given).sources, strict=True))
    spectra = sources["spectra"]
    train = class_map(train, "train", spectra)
    test = None if test is None else class_map(test, "test", spectra)
    if test is not None and (shared := np.count_nonzero((train.values > 0) & (test.values > 0))):
        raise LidarkitError(
            f"{shared:,} cells are in both train and test, which would flatter the result. Divide "
            "the labels with lk.imagery.split_labels."
        )
    if (lidar := sources.get("lidar")) is not None:
        # Waveforms that were read from a file have lost the coordinate that says what they are.
        if "metric" not in lidar.coords:
            lidar = lidar.assign_coords(metric=("band", range(len(lidar))))
        sources |= {"lidar": lidar, "fused": [spectra, lidar]}
    results = {
        k: train_classifier(v, train, method).apply(v, check_bands=False)
        for k, v in sources.items()
    }
    maps = {k: result["classes"] for k, result in results.items()}
    scores = {}
    if test is not None:
        mapped = maps.get("fused", maps["spectra"]).values > 0
        scores = {k: score_map(m.copy(data=m.values * mapped), test) for k, m in maps.items()}
    return Comparison(scores, maps, {k: result["confidence"] for k, result in results.items()})


def compare_polygons(
    polygons: Any,
    spectra: xr.DataArray | Sequence[xr.DataArray],
    lidar: xr.DataArray | Sequence[xr.DataArray],
    *,
    column: str = "class",
    group: str | None = None,
    block: float = 30.0,
    method: Any = None,
    folds: int = 5,
    seed: int | None = None,
) -> Comparison:
    """Cross-validate `classify_polygons` on spectra, LiDAR and both, leaving out whole groups.

    The groups are dealt into `folds` of even size, or at random if there is a `seed`.
    """
    require_count(2, folds=folds)
    if lidar is None:
        raise LidarkitError("compare_polygons needs lidar as well as spectra.")
    objects = describe(polygons, spectra, lidar, column, group, block)
    known = np.flatnonzero(objects.kind >= 0)
    groups = objects.samples.group[known]
    if len(set(groups)) < folds:
        raise LidarkitError(
            f"The labelled objects lie in {len(set(groups))} groups, too few for {folds} folds. "
            "Use fewer folds, or smaller groups."
        )
    split = objects.spectral_columns
    columns = {"spectra": slice(split), "lidar": slice(split, None), "fused": slice(None)}
    fold, chosen = np.zeros(len(known), int), {k: np.zeros(len(known), int) for k in columns}
    dealer = GroupKFold(folds, shuffle=seed is not None, random_state=seed)
    for number, (train, test) in enumerate(dealer.split(known, groups=groups), 1):
        fold[test] = number
        for name, part in columns.items():
            shares = objects.probabilities(known[train], part, method)
            chosen[name][test] = shares[known[test]].argmax(axis=1)
    table = objects.table.iloc[known].assign(
        fold=fold, **{k: objects.names[v] for k, v in chosen.items()}
    )
    scores = {}
    for name, kinds in chosen.items():
        counts = np.zeros((len(objects.names),) * 2, int)
        np.add.at(counts, (kinds, objects.kind[known]), 1)
        matrix = pd.DataFrame(counts, objects.names, objects.names)
        matrix.attrs = table.attrs
        scores[name] = score_matrix(matrix)
    return Comparison(scores, objects=table)
