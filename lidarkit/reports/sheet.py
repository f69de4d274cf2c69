"""Comparisons as a table to read, in a notebook, at a prompt or as a file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from lidarkit.core.classes import BLUE, GREY, RED
from lidarkit.io.histories import report_section
from lidarkit.reports.comparison import VERDICTS, Comparison

COLOURS = dict(zip(VERDICTS, (BLUE, RED, GREY), strict=True))


def tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{verdict}: {counts[verdict]}" for verdict in VERDICTS)


@dataclass(frozen=True, repr=False)
class Sheet:
    """Some entries of the ledger. `waiting` names the topics that are not compared yet."""

    comparisons: Sequence[Comparison]
    heading: str = ""
    waiting: Sequence[str] = ()

    def html(self, *, page: bool) -> str:
        """The table as HTML: a whole `page`, or a part of one."""
        source = Path(__file__).with_name("sheet.html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        history = report_section() if page else ""
        return template.render(sheet=self, colours=COLOURS, page=page, history=history)

    def _repr_html_(self) -> str:
        return self.html(page=False)

    def __repr__(self) -> str:
        lines = [self.heading] if self.heading else []
        for comparison in self.comparisons:
            entry = comparison.entry
            lines.append(f"{entry.what} ({entry.report}, {entry.where}): {comparison.verdict()}")
            for label in comparison.shown:
                printed, recomputed = comparison.texts(label)
                lines.append(f"  {label}: printed {printed}, recomputed {recomputed or 'none'}")
        if self.waiting:
            lines.append(f"Not compared yet: {', '.join(self.waiting)}.")
        return "\n".join(lines)
