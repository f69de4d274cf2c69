"""What the reports printed, and how finely.

Each table `[topic.name]` of the files in `results/` is one entry of the ledger:

what, report, where
    The result, the key of its report, and the table or figure that holds it.
printed
    Values by label, as text with the report's own digits: "0.102", "yes" or "0.12 to 0.15".
table, rows, prefix, labels, columns, every
    Or values from a report table: the `rows` that a query selects, labelled by a `prefix` and the
    `labels` columns. `columns` maps each quantity to its column and its printed decimals, and
    `every` to a text that all rows share.
each
    Makes an entry of each row, with its labels in `what`, and maps those labels to notes.
allow
    A margin to add for each quantity, where the report's rounding of the inputs shows.
at_least
    True if the recomputed value is only the least that the printed one can be.
count
    The label of a sample size. If fewer were published, nothing can be said of the rest.
note
    Why the entry is not reproduced, or how it is.
"""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lidarkit.datasets.catalog import report_table

_ANSWERS = {"no": 0.0, "yes": 1.0}


@dataclass(frozen=True)
class Printed:
    """One printed value: its text, the span that it states, and the unit of its last digit."""

    text: str
    low: float
    high: float
    decimals: int
    allow: float = 0.0

    @classmethod
    def parse(cls, text: str, *, allow: float = 0.0, at_least: bool = False) -> "Printed":
        """Read a number, a span or an answer.

        >>> Printed.parse("0.12 to 0.15")
        Printed(text='0.12 to 0.15', low=0.12, high=0.15, decimals=2, allow=0.0)
        """
        if text in _ANSWERS:
            return cls(text, _ANSWERS[text], _ANSWERS[text], 0)
        ends = text.split(" to ")
        low = -math.inf if at_least else float(ends[0])
        return cls(text, low, float(ends[-1]), len(ends[-1].partition(".")[2]), allow)

    def gap(self, value: float) -> float:
        """How far a value lies outside, in units of the last digit. NaN stays NaN."""
        if math.isnan(value):
            return value
        beyond = max(self.low - value, value - self.high, self.allow) - self.allow
        return round(beyond * 10**self.decimals, 6)  # So that 0.011 - 0.010 is a whole unit.

    def written(self, value: float) -> str:
        """A recomputed value in the same style, with one more digit."""
        if math.isnan(value):
            return ""
        if self.text in _ANSWERS:
            return "yes" if value else "no"
        whole = self.decimals == 0 and value == round(value)
        return f"{value:z.{0 if whole else self.decimals + 1}f}"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A result of a report, which gets one verdict."""

    topic: str
    name: str
    what: str
    report: str
    where: str
    printed: Mapping[str, Printed]
    count: str | None = None
    note: str = ""

    @property
    def key(self) -> str:
        return f"{self.topic}.{self.name}"


@cache
def entries() -> tuple[Entry, ...]:
    """Every entry, in the order of a survey."""
    found = []
    for path in sorted(Path(__file__).with_name("results").glob("*.toml")):
        for topic, named in tomllib.loads(path.read_text(encoding="utf-8")).items():
            for name, fields in named.items():
                parts = _each_row(fields) if "each" in fields else [(name, fields)]
                found += [_entry(topic, *part) for part in parts]
    return tuple(found)


def _each_row(fields: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    notes = fields.pop("each")
    for number, row in report_table(fields["table"])[fields["labels"]].iterrows():
        start = " ".join(row)
        own = {
            "what": fields["what"].format(start.replace("_", " ").capitalize()),
            "rows": f"index == {number}",
            "count": f"{start} {fields['count']}",
            "note": notes.get(start, ""),
        }
        yield "_".join(row), fields | own


def _entry(topic: str, name: str, fields: dict[str, Any]) -> Entry:
    texts = dict(_from_table(fields)) if "table" in fields else {}
    texts |= fields.pop("printed", {})
    allow, at_least = fields.pop("allow", {}), fields.pop("at_least", False)
    printed = {
        label: Printed.parse(text, allow=allow.get(label.split()[-1], 0.0), at_least=at_least)
        for label, text in texts.items()
    }
    fields["note"] = " ".join(fields.get("note", "").split())
    return Entry(topic=topic, name=name, printed=printed, **fields)


def _from_table(fields: dict[str, Any]) -> Iterator[tuple[str, str]]:
    table, labels, columns = (fields.pop(name) for name in ("table", "labels", "columns"))
    rows = report_table(table)
    if "rows" in fields:
        rows = rows.query(fields.pop("rows"))
    every, prefix = fields.pop("every", {}), fields.pop("prefix", "").split()
    for row in rows.to_dict("records"):
        start = " ".join([*prefix, *(str(row[name]) for name in labels)])
        for quantity, (column, decimals) in columns.items():
            label, value = f"{start} {quantity}", row[column]
            if isinstance(value, str):
                yield label, value
            elif not math.isnan(value):
                yield label, f"{value:z.{decimals}f}"
        yield from ((f"{start} {quantity}", text) for quantity, text in every.items())
