"""Joining a notebook's kernel, on `import lidarkit`. Nothing heavy loads until it is needed."""

import sys
import time
import warnings
from typing import Any

from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.views import kernel

_said: set[str] = set()  # The warnings that the running cell has shown.


def join() -> None:
    """Follow the cells as they run, and show our errors and warnings as cards."""
    if (shell := kernel.shell()) is None:
        return
    shell.events.register("pre_run_cell", _before)
    shell.events.register("post_run_cell", _after)
    asked = shell.get_parent()  # The cell that imports lidarkit has begun already.
    code = asked.get("content", {}).get("code", "")
    kernel.running = kernel.Run(asked.get("metadata", {}).get("cellId") or code, code)

    LidarkitError._render_traceback_ = _show_error  # type: ignore[attr-defined]
    warnings.filterwarnings("always", category=LidarkitWarning, append=True)
    show_others = warnings.showwarning

    def show_warning(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, LidarkitWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in _said:
            from lidarkit.views.cards import note_html

            _said.add(str(message))
            _display(note_html([str(message)]), f"Note: {message}")

    warnings.showwarning = show_warning  # type: ignore[assignment]


def _before(info: Any) -> None:
    _said.clear()
    kernel.running = None
    if "lidarkit.views.base" in sys.modules or "views" in info.raw_cell:
        from lidarkit.views import cells

        cells.begin()
    kernel.running = kernel.Run(info.cell_id or info.raw_cell, info.raw_cell)


def _after(_result: object) -> None:
    run, kernel.running, kernel.ended = kernel.running, None, time.monotonic()
    if run and (cells := sys.modules.get("lidarkit.views.cells")):
        cells.end(run)


def _show_error(error: LidarkitError) -> list[str]:
    """IPython calls this in place of printing a traceback."""
    from IPython.display import display

    from lidarkit.views.cards import error_html
    from lidarkit.views.sliders import Sliders

    _display(error_html(error), str(error))
    if failed := getattr(error, "_view", None):  # Another setting may be the cure.
        for view in list(kernel.variables().values()):
            is_hidden = isinstance(view, Sliders) and not view._is_displayed
            if is_hidden and (view is failed or view._is_starting):
                display(view)
    return ["The notebook stopped here."]


def _display(html: str, text: str) -> None:
    from IPython.display import display

    display({"text/html": html, "text/plain": text}, raw=True)
