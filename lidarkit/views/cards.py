"""Errors and warnings as short cards that name the notebook's parameter."""

import os
import re
import traceback
from collections.abc import Sequence
from html import escape
from pathlib import Path

from lidarkit.core.classes import ORANGE, RED
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import Card
from lidarkit.views import kernel


def error_html(error: BaseException, title: str = "That did not work") -> str:
    """An error's message, with its traceback folded away."""
    is_ours = isinstance(error, LidarkitError)
    text = str(error) if is_ours else f"{type(error).__name__}: {error}"
    own = [f for f in traceback.extract_tb(error.__traceback__) if "ipykernel_" in f.filename]
    advice = parameter_advice(text, (own[-1].line or "") if own and is_ours else "")
    details = escape("".join(traceback.format_exception(error)))
    return Card(title, notes=[text, *advice], color=RED)._repr_html_() + (
        '<details style="font-size:12px"><summary>Where it happened</summary>'
        f"<pre>{details}</pre></details>"
    )


def note_html(notes: Sequence[str], title: str = "Note") -> str:
    """Warnings on one card, or nothing if there are none."""
    advice = parameter_advice(" ".join(notes)) if title == "Note" else []
    return Card(title, notes=[*notes, *advice], color=ORANGE)._repr_html_() if notes else ""


def parameter_advice(message: str, line: str = "") -> list[str]:
    """A sentence on the parameters that a message speaks of, or else that the failed line uses."""
    parameters = kernel.parameters() if kernel.shell() else {}
    by_argument = [
        name
        for name in parameters
        if re.search(rf"\b{re.escape(name.lower())}(=| must\b)", message)
    ]
    by_file = [
        name
        for name, value in parameters.items()
        if isinstance(value, str | os.PathLike)
        and re.search(rf"(?<![\w.]){re.escape(_spelling(Path(value)))}(?!\w)", message)
    ]
    used = [name for name in parameters if re.search(rf"\b{re.escape(name)}\b", line)]
    names = list(dict.fromkeys(by_argument + by_file)) or used
    return [f"In this notebook, see {' and '.join(names)} in the first cell."] if names else []


def _spelling(path: Path) -> str:
    """How a message names a path. A folder's bare name could be any word, and never counts."""
    return path.name if path.suffix else str(path) if path.parent.name else "\0"
