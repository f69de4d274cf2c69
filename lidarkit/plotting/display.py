"""How results show themselves: figures and cards."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import matplotlib.figure

from lidarkit.core.classes import BLUE, RED


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that shows in a notebook without pyplot, and is never kept open."""

    def __init__(self, width: float = 8, height: float = 3.5, *, simulated: bool = False) -> None:
        super().__init__(figsize=(width, height), dpi=100, layout="constrained")
        if simulated:
            self.suptitle("Simulated data", x=0.995, ha="right", color=RED, size=9, weight="bold")

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", metadata={"Software": None})
        return image.getvalue()

    def data_url(self) -> str:
        """The figure as the `src` of an HTML image."""
        return png_url(self._repr_png_())


def png_url(png: bytes) -> str:
    """A PNG file as a data URL."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def literal(text: Any) -> str:
    """A user's text as matplotlib will draw it unchanged, and not as a formula."""
    return str(text).replace("$", r"\$")


@dataclass(frozen=True, repr=False)
class Card:
    """A title, some named facts and notes, as HTML or as plain text. All of it is escaped."""

    title: str
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    color: str = BLUE
    simulated: bool = False

    @property
    def _heading(self) -> str:
        return self.title + " (simulated data)" * self.simulated

    def _repr_html_(self) -> str:
        facts = "".join(
            f'<span style="opacity:.75">{escape(name)}</span><span>{escape(value)}</span>'
            for name, value in self.facts.items()
        )
        notes = "".join(f'<div style="margin-top:4px">{escape(note)}</div>' for note in self.notes)
        return (
            '<div class="lidarkit-card tex2jax_ignore mathjax_ignore" style="border-left:5px '
            "solid "
            f'{self.color};background:{self.color}14;padding:8px 14px;line-height:1.45">'
            f'<b>{escape(self._heading)}</b><div style="display:grid;gap:0 18px;'
            f'grid-template-columns:max-content auto">{facts}</div>{notes}</div>'
        )

    def __repr__(self) -> str:
        facts = (f"  {name}: {value}" for name, value in self.facts.items())
        return "\n".join([self._heading, *facts, *(f"  {note}" for note in self.notes)])


class Result:
    """Something that shows as the card that its `_card` makes, in a notebook and at a prompt."""

    def _card(self) -> Card:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self._card()._repr_html_()

    def __repr__(self) -> str:
        return repr(self._card())
