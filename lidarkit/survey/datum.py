"""What holds a block of strips in place, since overlaps show only differences."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lidarkit.errors import warn
from lidarkit.survey.matching import Model
from lidarkit.survey.strip_errors import SHIFTS, TILTS
from lidarkit.survey.strips import Points, listed
from lidarkit.survey.ties import Ties, find_ties

_FEWEST_PLANES = 3  # With fewer, one plane on a car or a hedge cannot be outvoted.
_FIRM_PLANES = 10  # With fewer, a strip follows its block and has no say in where that lies.


class Datum(NamedTuple):
    """Rows that must be zero when multiplied by the unknowns, their name, and what to know."""

    constraints: np.ndarray
    name: str
    notes: list[str]


def comparable(points: Points, ties: Ties, side: float) -> tuple[Points, Ties]:
    """The points and ties without the strips that share too few planes to be judged by."""
    while len(ties):
        planes = np.bincount(ties.patches.strip, minlength=points.strip.max() + 1)
        if not (weak := (planes > 0) & (planes < _FEWEST_PLANES)).any():
            break
        points = points.take(~weak[points.strip])
        ties = find_ties(points, side)
    return points, ties


def choose_datum(
    model: Model, ties: Ties, ids: np.ndarray, held: np.ndarray, controlled: np.ndarray
) -> Datum:
    """Hold each block by its `held` strips, its `controlled` ones, or else by their average.

    The name is empty if control holds all that there is to hold.
    """
    a, b = (ties.patches.strip[rows] for rows in ties.patches.pairs())
    links = sparse.coo_array((np.ones(len(a)), (a, b)), (model.strips, model.strips))
    group = connected_components(links, directed=False)[1]
    planes = np.bincount(ties.patches.strip, minlength=model.strips)
    alone = (planes == 0) & ~controlled & ~held
    rules = [(name, [int(strip)]) for name in model.own for strip in np.flatnonzero(held | alone)]
    blocks = [np.flatnonzero(group == number) for number in np.unique(group[~alone])]
    holding, is_averaged, following = held & (planes > 0), False, np.zeros(model.strips, bool)
    for block in (block for block in blocks if not held[block].any()):
        firm = planes[block] >= min(_FIRM_PLANES, planes[block].max() / 2)
        free = ("dz", *TILTS) if controlled[block].any() else ()
        names = [name for name in (*SHIFTS, *TILTS) if name in model.own and name not in free]
        rules += [(name, block[firm].tolist()) for name in names]
        if not free:
            is_averaged, following[block] = True, ~firm
    constraints = np.zeros((len(rules), model.size))
    for row, (name, members) in zip(constraints, rules, strict=True):
        row[model.columns(name)[members]] = 1

    notes, doubts = [], []
    if alone.any():
        notes.append(
            f"Strips that share fewer than {_FEWEST_PLANES} planes with others get no corrections "
            f"of their own: {listed(ids[alone])}."
        )
    if following.any():
        notes.append(
            f"Strips that share fewer than {_FIRM_PLANES} planes are corrected, but left out of "
            f"the average: {listed(ids[following])}."
        )
    if (idle := held & ~holding).any():
        doubts.append(
            "These fixed strips could not be compared with any other, so they stay as they are "
            f"and hold nothing in place: {listed(ids[idle])}. Fix a strip that overlaps others."
        )
    if controlled.any() and not controlled[planes > 0].any():
        doubts.append(
            "The control lies only on strips that could not be compared with any other, so it "
            f"moves only those: {listed(ids[controlled])}. Add control in the overlaps."
        )
    blocks = [block for block in blocks if not idle[block].all()]
    if len(blocks) > 1:
        named = "; ".join(listed(ids[block]) for block in blocks)
        doubts.append(
            f"The strips form blocks that do not overlap, each on a datum of its own: {named}."
        )
    if doubts:
        warn(" ".join(doubts))
    parts = [f"strip {strip} fixed" for strip in ids[holding]]
    parts += ["shifts and tilts average zero"] * is_averaged
    return Datum(constraints, ", ".join(parts), notes + doubts)
