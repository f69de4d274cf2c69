"""Marking the cells whose output shows an earlier setting of some view.

A cell depends on the views that it read, and on those behind the variables that it used.
"""

from contextlib import ExitStack, suppress
from dis import get_instructions
from types import CodeType, FunctionType
from typing import Any

import ipywidgets
from IPython.display import display

from lidarkit.views import kernel
from lidarkit.views.base import answer_user, retire_replaced
from lidarkit.views.cards import note_html
from lidarkit.views.inputs import names_in
from lidarkit.views.signals import Signal, Watcher, reading

Seen = dict[Signal, int]

_behind: dict[str, Seen] = {}  # What each variable was made from.
_watchers: dict[str, Watcher] = {}
_open = ExitStack()
_now: tuple[Seen, dict[str, int]] = {}, {}


def begin() -> None:
    """Before a cell runs."""
    global _now
    answer_user()
    _open.close()
    _now = _open.enter_context(reading()), _identities()


def end(run: kernel.Run) -> None:
    """After a cell has run."""
    _open.close()
    seen, before = dict(_now[0]), _now[1]
    retire_replaced()
    for signal in list(seen):
        seen |= {basis: min(n, seen.get(basis, n)) for basis, n in signal.basis.items()}
    old = []
    used, stored = _names_of(run.code)
    for name in used:
        for signal, revision in _behind.get(name, {}).items():
            seen[signal] = min(revision, seen.get(signal, revision))
            old += [name] * (signal.revision != revision)
    for name, identity in _identities().items():
        if before.get(name) != identity or (seen and name in stored):
            # A function reads its variables only when it is called.
            value = kernel.variables()[name]
            _behind[name] = {} if isinstance(value, FunctionType) else seen
    if earlier := _watchers.pop(run.cell, None):
        earlier.watch({})
    if seen:
        _watchers[run.cell] = _mark(seen, list(dict.fromkeys(old)))


def _mark(seen: Seen, old: list[str]) -> Watcher:
    """Put a hidden card under the cell, which shows once it is out of date."""
    card = ipywidgets.HTML(layout={"display": "none"})
    card.add_class("lidarkit-stale")

    def show() -> None:
        text = f"This output is from before {' and '.join(watcher.changes)} changed. "
        if old:
            text += f"It uses {', '.join(old)}, so first run the marked cells above."
        else:
            text += "Run the cell again."
        card.value, card.layout.display = note_html([text], "Out of date"), None

    watcher = Watcher(show)
    watcher.watch(seen)
    if watcher.changes:
        watcher.outdate()
    if not kernel.is_replay():
        display(card._repr_mimebundle_() | {"text/plain": ""}, raw=True)
    return watcher


def _identities() -> dict[str, int]:
    return {name: id(value) for name, value in list(kernel.variables().items()) if name[0] != "_"}


def _names_of(code: str) -> tuple[set[str], set[str]]:
    """The variables that a cell or its functions read before setting them, and those it sets."""
    names, stored = set(), set()
    with suppress(SyntaxError, ValueError):
        compiled = compile(kernel.shell().transform_cell(code), "cell", "exec")
        for step in get_instructions(compiled):
            if step.opname == "STORE_NAME":
                stored.add(step.argval)
            elif step.opname == "LOAD_NAME":
                names |= {step.argval} - stored
            elif isinstance(step.argval, CodeType):
                names |= names_in(step.argval) - stored
    variables: dict[str, Any] = kernel.variables()
    for name in list(names):
        if getattr(value := variables.get(name), "__globals__", None) is variables:
            names |= names_in(value.__code__) - stored  # type: ignore[union-attr]
    return names, stored
