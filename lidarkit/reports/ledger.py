"""The record of printed results, recomputed results and verdicts."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike, inputs_of, replacing
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.io.exports import write_csv
from lidarkit.plotting.display import AxesLike, Figure, figure_and_axes
from lidarkit.reports.comparison import DIFFERS, MARGIN, REPRODUCED, UNPUBLISHED, Comparison
from lidarkit.reports.printed import Entry, entries
from lidarkit.reports.sheet import COLOURS, Sheet, tally

_ENTRY = ["entry", "result", "report", "where"]


class Ledger:
    """Results that the reports printed, beside those that you recompute.

    The ledger holds the printed values and computes the verdicts; it recomputes nothing itself.
    A value is *reproduced* if it lies within one unit of the last printed digit, and otherwise it
    *differs*. One for which the report lacks an input is *data not published*.

    Examples
    --------
    >>> ledger = Ledger()
    >>> ledger.compare("building_edges", {"left mean_abs": 0.144, "right mean_abs": 0.227})
    Mean offset of roof edges from the map (m) (nlsc2008, table 6-5): differs
      left mean_abs: printed 0.12 to 0.15, recomputed 0.144
      right mean_abs: printed 0.12 to 0.15, recomputed 0.227
    """

    def __init__(self) -> None:
        self._made: dict[str, Comparison] = {}

    def compare(
        self, topic: str, *recomputed: pd.DataFrame | pd.Series | Mapping[Any, Any]
    ) -> Sheet:
        """Enter the recomputed values of one topic in place of earlier ones, and show its entries.

        Parameters
        ----------
        topic : str
            One of those that an empty ledger lists.
        *recomputed : pandas.DataFrame, pandas.Series or dict
            Values by label. Levels of an index, a column's name and keys of nested dicts are joined
            by spaces, as in "tatun bare rmse". Labels that the report lacks are passed over. NaN
            says that an input of that value was not published, and giving nothing says so of all.
        """
        own = [entry for entry in entries() if entry.topic == topic]
        if not own:
            topics = dict.fromkeys(entry.topic for entry in entries())
            raise LidarkitError(
                f"{topic!r} is no topic of the ledger: there are {', '.join(topics)}."
            )
        unpublished = {label: math.nan for entry in own for label in entry.printed}
        given = _by_label(recomputed) if recomputed else unpublished
        made = [Comparison(entry, _values_for(entry, given)) for entry in own]
        self._made |= {comparison.entry.key: comparison for comparison in made}
        return Sheet(made)

    @property
    def entries(self) -> pd.DataFrame:
        """A row for each result: its `report` and `where`, how many `values` it has and how many
        of them `agree`, its `verdict`, and a `note`."""
        rows = [
            (*_heading(c.entry), len(c.gaps), c.agreeing, c.verdict(), c.entry.note)
            for c in self._comparisons()
        ]
        columns = [*_ENTRY, "values", "agree", "verdict", "note"]
        return pd.DataFrame(rows, columns=columns).set_index("entry")

    @property
    def values(self) -> pd.DataFrame:
        """A row for each single value: `printed` as text, `recomputed`, the `gap` between them in
        units of the last printed digit, and the `verdict`."""
        rows = [
            (
                *_heading(c.entry),
                label,
                printed.text,
                c.recomputed[label],
                c.gaps[label],
                c.verdict_of(label),
            )
            for c in self._comparisons()
            for label, printed in c.entry.printed.items()
        ]
        columns = [*_ENTRY, "label", "printed", "recomputed", "gap", "verdict"]
        return pd.DataFrame(rows, columns=columns)

    def plot(self, *, margin: float = MARGIN, ax: AxesLike = None) -> Figure:
        """How far all values lie from the printed ones, and the verdicts if the `margin` were so
        many units of the last printed digit."""
        require_positive("units of the last digit", margin=margin)
        values = self.values
        gaps = values["gap"][values["verdict"] != UNPUBLISHED].to_numpy(float)
        edges = np.geomspace(0.01, 1000, 51)
        figure, (axes,) = figure_and_axes(ax, 9, 3.4)
        axes.set(xscale="log", yscale="symlog", xlim=edges[[0, -1]])
        parts = {REPRODUCED: gaps[gaps < margin], DIFFERS: gaps[gaps >= margin]}
        axes.hist(
            [part.clip(*edges[[0, -1]]) for part in parts.values()],
            edges.tolist(),
            stacked=True,
            color=[COLOURS[verdict] for verdict in parts],
            label=[f"{verdict}: {len(part)} values" for verdict, part in parts.items()],
        )
        axes.axvline(margin, color="black", linestyle="--", label="margin")
        axes.set_xticks(edges[::10], ["≤ 0.01", "0.1", "1", "10", "100", "≥ 1000"])
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="Gap to the printed value (units of its last digit)", ylabel="Values")
        axes.set_title(f"Entries {tally([c.verdict(margin) for c in self._comparisons()])}")
        axes.legend(frameon=False)
        return figure

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the ledger as an .html page, or all its single values as .csv.

        A file that was read as input is replaced only with `overwrite`.
        """
        path = Path(path).expanduser()
        if path.suffix.lower() == ".csv":
            # A minus sign at the start of a text would be defused as a spreadsheet's formula.
            table = self.values
            numbers = pd.to_numeric(table["printed"], errors="coerce")
            write_csv(
                table.assign(printed=table["printed"].astype(object).mask(numbers < 0, numbers)),
                path,
                overwrite=overwrite,
            )
        elif path.suffix.lower() in (".html", ".htm"):
            with replacing(path, inputs_of(self.entries, overwrite)) as temporary:
                temporary.write_text(self._sheet().html(page=True), encoding="utf-8")
        else:
            raise LidarkitError(f"{path.name} cannot be written. End it in .html or .csv.")
        return path

    def _comparisons(self) -> list[Comparison]:
        return [self._made[entry.key] for entry in entries() if entry.key in self._made]

    def _sheet(self) -> Sheet:
        order = (DIFFERS, UNPUBLISHED, REPRODUCED)
        made = sorted(self._comparisons(), key=lambda c: order.index(c.verdict()))
        waiting = dict.fromkeys(entry.topic for entry in entries() if entry.key not in self._made)
        heading = f"{len(made)} results ({tally([c.verdict() for c in made])})"
        return Sheet(made, heading, list(waiting))

    def _repr_html_(self) -> str:
        return self._sheet()._repr_html_()

    def __repr__(self) -> str:
        return repr(self._sheet())


def _heading(entry: Entry) -> tuple[str, ...]:
    return entry.key, entry.what, entry.report, entry.where


def _by_label(tables: Iterable[Any]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for parts, value in chain.from_iterable(map(_flattened, tables)):
        if not parts:
            raise LidarkitError(
                f"Give the values by label, as a table, Series or dict; not {type(value).__name__}."
            )
        if (label := " ".join(map(str, parts))) in given:
            raise LidarkitError(f"Two values have the label {label!r}. Index the table uniquely.")
        given[label] = value
    return given


def _flattened(data: Any, parts: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        yield parts, data
        return
    for key, value in data.iterrows() if isinstance(data, pd.DataFrame) else data.items():
        yield from _flattened(value, parts + (key if isinstance(key, tuple) else (key,)))


def _values_for(entry: Entry, given: Mapping[str, Any]) -> dict[str, float]:
    if entry.count and given.get(entry.count) == 0:  # No samples have no statistics.
        return dict.fromkeys(entry.printed, math.nan) | {entry.count: 0}
    if missing := [label for label in entry.printed if label not in given]:
        raise LidarkitError(
            f"{entry.topic} lacks {len(missing)} values, labelled like {missing[0]!r}; it has "
            f"{next(iter(given), 'none')!r} and so on. Set the table's index and name its columns "
            "to match."
        )
    for label in entry.printed:
        if not isinstance(given[label], Real | np.bool_):
            raise LidarkitError(f"{label} must be a number, True or False, not {given[label]!r}.")
    return {label: float(given[label]) for label in entry.printed}
