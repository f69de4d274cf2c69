"""What all views share: showing themselves, and answering the user on the kernel's own thread."""

import asyncio
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets

from lidarkit.core.classes import RED
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import Card


class View:
    """Something that shows as a widget. `widget` is there for layouts of your own."""

    widget: ipywidgets.Widget

    def __init__(self) -> None:
        self._message = ipywidgets.HTML()
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:  # A plain script, where nothing else runs meanwhile.
            self._loop = None

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return self.widget._repr_mimebundle_(**options) | {
            "text/plain": f"<lidarkit {type(self).__name__}>"
        }

    def _answer(self, action: Callable[[], object], delay: float = 0.0) -> None:
        """Run `action` between cells, and show any error in the view.

        JupyterLab delivers widget events on a thread of their own, even while a cell is running.
        """

        def guarded() -> None:
            with self._showing_errors():
                action()

        if self._loop is None:
            guarded()
        else:
            self._loop.call_soon_threadsafe(self._loop.call_later, delay, guarded)

    @contextmanager
    def _showing_errors(self) -> Iterator[None]:
        self._message.value = ""
        try:
            yield
        except Exception as error:
            text = (
                str(error)
                if isinstance(error, LidarkitError)
                else f"{type(error).__name__}: {error}"
            )
            self._message.value = Card("That did not work", notes=[text], color=RED)._repr_html_()
            if not isinstance(error, LidarkitError):
                details = escape(traceback.format_exc())
                self._message.value += (
                    f"<details><summary>Traceback</summary><pre>{details}</pre></details>"
                )


def column(*children: ipywidgets.Widget) -> ipywidgets.VBox:
    """Widgets one above the other, which share a row fairly with other such columns."""
    return ipywidgets.VBox(children, layout={"flex": "1 1 340px", "min_width": "0"})


def small_text(text: str) -> str:
    """HTML for a line of plain text under a view."""
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="font-size:12px;'
        f'line-height:1.4">{escape(text)}</div>'
    )


def layout(*rows: View | ipywidgets.Widget | Sequence[View | ipywidgets.Widget]) -> ipywidgets.VBox:
    """Arrange views from top to bottom; those in a list stand side by side.

    As in ``lk.views.layout(sliders, [scene, area], profile)``.
    """
    boxes = []
    for row in rows:
        views = row if isinstance(row, Sequence) else [row]
        children = [view.widget if isinstance(view, View) else view for view in views]
        boxes.append(
            ipywidgets.HBox(children, layout={"flex_flow": "row wrap", "grid_gap": "10px"})
        )
    return ipywidgets.VBox(boxes)
