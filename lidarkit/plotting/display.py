"""How results show themselves: figures and cards."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes

from lidarkit.core.classes import BLUE, RED
from lidarkit.errors import LidarkitError

# What a plot takes as `ax`: one Axes, or one for each panel in a list or an array.
AxesLike = Axes | Sequence[Axes] | np.ndarray | None
_SIMULATED: dict[str, Any] = {"ha": "right", "color": RED, "size": 9, "weight": "bold"}


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that shows in a notebook without pyplot, and is never kept open."""

    def __init__(self, width: float = 8, height: float = 3.5, *, simulated: bool = False) -> None:
        super().__init__(figsize=(width, height), dpi=100, layout="constrained")
        if simulated:
            self.suptitle("Simulated data", x=0.995, **_SIMULATED)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", metadata={"Software": None})
        return image.getvalue()

    def data_url(self) -> str:
        """The figure as the `src` of an HTML image."""
        return png_url(self._repr_png_())


def figure_and_axes(
    ax: AxesLike,
    width: float = 8,
    height: float = 3.5,
    *,
    panels: int | tuple[int, int] | str | Sequence[Sequence[str]] = 1,
    simulated: bool = False,
    **layout: Any,
) -> tuple[Figure, list[Any]]:
    """The figure that a plot returns, and a flat list of the Axes that it draws on.

    Without `ax` they are new: `width` by `height` inches, with `panels` side by side, as
    (rows, columns), or as a matplotlib mosaic such as "AB;AC", whose Axes come in the order of
    their names. `layout` goes to `subplots` or `subplot_mosaic` (`sharex`, `width_ratios`,
    `subplot_kw`...). With `ax` they are the user's, one for each panel, and so is the figure.
    A plot then leaves the rest of that figure alone: it gives `colorbar` its `ax=`, and sets the
    figure's size, title or legend only `if ax is None`.

    >>> def plot(ax: AxesLike = None) -> Figure:
    ...     figure, (left, right) = figure_and_axes(ax, 9, 3, panels=2, width_ratios=(2, 1))
    ...     left.plot([0, 1]), right.hist([0, 1])
    ...     return figure
    >>> mine = matplotlib.figure.Figure()
    >>> plot(mine.subplots(2, 2)[0]) is mine
    True
    """
    if isinstance(panels, int):
        panels = (1, panels)
    cells: Any = panels
    is_grid = isinstance(cells[0], int)
    if isinstance(cells, str):
        cells = [list(row) for row in cells.replace(";", " ").split()]
    names = [] if is_grid else sorted({name for row in cells for name in row} - {"."})
    if ax is None:
        figure = Figure(width, height, simulated=simulated)
        if is_grid:
            return figure, list(figure.subplots(*cells, squeeze=False, **layout).flat)
        mosaic = figure.subplot_mosaic(cells, **layout)
        return figure, [mosaic[name] for name in names]
    given = _checked_axes(ax, cells[0] * cells[1] if is_grid else len(names))
    if simulated:
        # The figure's title is the user's, and their other panels may show real data.
        box = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 2}
        for axes in given:
            if not any(text.get_text() == "Simulated data" for text in axes.texts):
                axes.annotate(
                    "Simulated data", (0.98, 0.98), xycoords="axes fraction", va="top", bbox=box,
                    zorder=10, **_SIMULATED,
                )  # fmt: skip
    return given[0].get_figure(root=True), given


def in_rows(count: int, columns: int) -> list[list[str]]:
    """The `panels` of so many Axes in reading order, whose last row may be short."""
    columns = min(count, columns)
    names = [f"{number:03}" for number in range(count)] + ["."] * (-count % columns)
    return [names[start : start + columns] for start in range(0, len(names), columns)]


def add_legend(ax: AxesLike, axes: Any, *entries: Any, **outside: Any) -> None:
    """A legend beside the panels of our own figure, or inside `axes` if the figure is a user's."""
    if ax is None:
        axes.figure.legend(*entries, frameon=False, **outside)
    else:
        axes.legend(*entries, frameon=False, fontsize=8)


def _checked_axes(ax: Any, count: int) -> list[Any]:
    given = list(np.ravel(np.array(list(ax.values()) if isinstance(ax, Mapping) else ax, object)))
    way = f"as from `figure, ax = matplotlib.pyplot.subplots({f'1, {count}' * (count > 1)})`"
    if strangers := [axes for axes in given if not isinstance(axes, Axes)]:
        raise LidarkitError(f"ax takes matplotlib Axes, {way}, not {type(strangers[0]).__name__}.")
    if len(given) != count:
        raise LidarkitError(
            f"This plot has {count} panel{'s' * (count > 1)}, and ax holds {len(given)}. "
            f"Give it {count} Axes, {way}, or leave ax out."
        )
    return given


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
