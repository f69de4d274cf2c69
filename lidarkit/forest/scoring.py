"""Measured stems against a field tally, or against a simulated plot's truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.forest.stand import in_metres, tree_column
from lidarkit.plotting.display import Card, Result


@dataclass(frozen=True, eq=False, repr=False)
class StemScore(Result):
    """How well a table of stems agrees with a reference. `score_stems` makes it.

    Attributes
    ----------
    completeness, correctness : float
        The share of the reference's trees that were found, and of the found trees that it has.
    dbh_error, dbh_bias : float
        The mean absolute and the mean difference of the pairs' diameters, in metres.
    pairs : pandas.DataFrame
        The reference's matched rows, beside the stems' columns under the prefix `found_`.
    """

    completeness: float
    correctness: float
    dbh_error: float
    dbh_bias: float
    pairs: pd.DataFrame

    def _card(self) -> Card:
        pairs = self.pairs
        facts = {
            "Found": f"{self.completeness:.0%} of the reference",
            "False": f"{1 - self.correctness:.0%} of those found",
            "Diameter": f"mean absolute error {100 * self.dbh_error:.2f} cm, bias "
            f"{100 * self.dbh_bias:+.2f} cm",
        }
        title = f"{len(pairs):,} stems matched"
        return Card(title, facts if len(pairs) else {}, simulated=is_simulated(pairs))


def score_stems(trees: pd.DataFrame, reference: pd.DataFrame, *, within: float = 0.5) -> StemScore:
    """Pair stems with a reference's, the closest first, and compare their diameters.

    Parameters
    ----------
    trees, reference : pandas.DataFrame
        Both with `dbh` in metres, and either points in any CRS or `x` and `y` in the same
        coordinates.
    within : float
        How far apart the two places of one tree may be, in metres.
    """
    require_positive("metres", within=within)
    ours, theirs = (tree_column(table, "dbh", "score_stems") for table in (trees, reference))
    if not len(theirs):
        raise LidarkitError("The reference has no trees to compare with.")
    here, there = map(cKDTree, in_metres("score_stems", trees, reference))
    near = here.sparse_distance_matrix(there, within, output_type="ndarray")
    partner, is_taken = np.full(len(theirs), -1), np.zeros(len(ours), bool)
    for i, j, _ in np.sort(near, order="v"):
        if partner[j] < 0 and not is_taken[i]:
            partner[j], is_taken[i] = i, True
    matched = partner >= 0
    found = pd.DataFrame(trees).iloc[partner[matched]].add_prefix("found_")
    known = pd.DataFrame(reference)[matched]
    pairs = known.assign(**{name: values.to_numpy() for name, values in found.items()})
    pairs.attrs = provenance(trees, reference)
    errors = pd.Series(ours[partner[matched]] - theirs[matched])
    correctness = float(is_taken.mean()) if len(ours) else np.nan
    return StemScore(
        float(matched.mean()), correctness, float(errors.abs().mean()), float(errors.mean()), pairs
    )
