"""One self-contained HTML file from chapters of text, facts, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from lidarkit import __version__
from lidarkit.core.files import PathLike, inputs_of, replacing
from lidarkit.core.history import is_simulated, sources
from lidarkit.datasets.catalog import credit_for
from lidarkit.errors import LidarkitError
from lidarkit.io.histories import report_section
from lidarkit.plotting.display import Card, Figure

HTML = (".html", ".htm")


@dataclass(frozen=True)
class Chapter:
    """A heading and what stands under it, in this order."""

    title: str
    text: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    table: pd.DataFrame | None = None
    figures: Sequence[Figure] = ()
    #: How many of the table's first columns hold words, and so are set flush left.
    words: int = 1


def write_document(
    path: PathLike,
    title: str,
    verdict: Card,
    chapters: Sequence[Chapter],
    data: Any,
    overwrite: bool = False,
) -> Path:
    """Write a report on `data`, whose `attrs` tell its source files and whether it is simulated."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in HTML:
        raise LidarkitError(f"{path.name} cannot be written. End the name in .html.")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    environment.filters["cell"] = _cell
    page = environment.get_template("page.html").render(
        title=title,
        verdict=verdict,
        chapters=chapters,
        simulated=is_simulated(data),
        inputs={Path(source).name: credit_for(source) for source in sources(data)},
        version=__version__,
        history=report_section(),
    )
    with replacing(path, inputs_of(data, overwrite)) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return path


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:z.3f}" if isinstance(value, float) else str(value)
