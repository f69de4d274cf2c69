"""What all views share: showing themselves, answering the user, and following other views."""

import asyncio
import heapq
import itertools
import time
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any, Self

import ipywidgets

from lidarkit.core.checksums import short_hash
from lidarkit.errors import LidarkitWarning
from lidarkit.views import kernel
from lidarkit.views.cards import error_html, note_html
from lidarkit.views.inputs import identify, input_signal
from lidarkit.views.signals import Signal, Watcher, reading

WORKING = "⏳ working…"
_DOUBLE_CLICK_SECONDS = 0.2
_RUN_ALL_SECONDS = 0.3  # The longest pause between two cells of Run All.
_ORDER = itertools.count()
# What the user has done and no view has yet answered, and then the views that must follow.
_answers: list[Callable[[], None]] = []
_due: list[tuple[int, int, Callable[[], None]]] = []
_named: weakref.WeakValueDictionary[tuple[str, ...], "View"] = weakref.WeakValueDictionary()
_replaced: list[tuple[tuple[str, ...], "View", "View"]] = []


class View:
    """Something that shows as a widget. `widget` is there for layouts of your own."""

    widget: ipywidgets.Widget

    def __init__(self, *data: Any, calls: Iterable[Any] = ()) -> None:
        self._message = ipywidgets.HTML()
        try:
            self._loop: asyncio.AbstractEventLoop | None = asyncio.get_running_loop()
        except RuntimeError:  # A plain script, where nothing else runs meanwhile.
            self._loop = None
        self._main, self._identity = identify(data, calls)
        name, line = kernel.assigned_name()
        self._name, self._key = name or f"a {type(self).__name__}", name or short_hash(line)
        self._born, self._is_displayed = kernel.running, False
        self._signals: list[Signal] = []
        self._followers: dict[str, Watcher] = {}
        self._troubles: dict[str, str] = {}
        self._successor: Any = None
        self._input = Watcher(self._lost_input)
        self._input.watch({input_signal: input_signal.revision})
        if self._born and name:
            # Sliders may take the place of a Live step, of which they are a kind.
            address = name, type(self).__mro__[-3].__name__, self._born.cell
            if (earlier := _named.get(address)) and earlier._born is not self._born:
                _replaced.append((address, earlier, self))
            else:
                _named[address] = self

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        return self._displayed()._repr_mimebundle_(**options) | {
            "text/plain": f"<lidarkit {type(self).__name__}>"
        }

    def _displayed(self) -> ipywidgets.Widget:
        self._is_displayed = True
        return self.widget

    @property
    def _is_starting(self) -> bool:
        """Whether the cell that made this view is still running, so that code sets its start."""
        return self._born is not None and self._born is kernel.running

    @property
    def _latest(self) -> Self:
        """This view, or the one that took its place when its cell ran again."""
        return self._successor._latest if self._successor else self

    def _signal(self) -> Signal:
        self._signals.append(signal := Signal(self._name, self._input.seen))
        return signal

    def _retire(self, successor: "View") -> None:
        self._successor = successor
        self._input.watch({})
        for watcher in self._followers.values():
            watcher.watch({})
        for signal in self._signals:
            signal.changed()

    def _lost_input(self) -> None:
        self._trouble(
            "input",
            note_html(
                ["The main input has changed. Run the cells again from the top."], "Out of date"
            ),
        )

    def _button(self, name: str, action: Callable[[], object], tip: str = "") -> ipywidgets.Button:
        """A button on which a double click counts as one."""
        button = ipywidgets.Button(description=name, tooltip=tip, layout={"width": "auto"})
        pressed = -1.0

        def press(_button: object) -> None:
            nonlocal pressed
            earlier, pressed = pressed, time.monotonic()
            if self._loop is None or pressed - earlier > _DOUBLE_CLICK_SECONDS:
                self._answer(action)

        button.on_click(press)
        return button

    def _answer(self, action: Callable[[], object], delay: float = 0.0) -> None:
        """Run `action` between cells, and show any error in the view.

        JupyterLab delivers widget events on a thread of their own, even while a cell is running.
        """

        def guarded() -> None:
            with reading(), self._showing("answer"):
                action()

        if self._loop is None:
            guarded()
            catch_up()
            return
        _answers.append(guarded)
        if not delay:
            self._trouble("answer", small_text(WORKING))
        self._loop.call_soon_threadsafe(self._loop.call_later, delay, _take_turn, self._loop)

    def _in_turn(self, control: Any) -> Callable[[], Any]:
        """A reader of a control as it was when the user did what is now being answered."""
        then = [control.value]
        control.observe(
            lambda change: self._answer(partial(then.append, change["new"]), 0.001), "value"
        )
        return lambda: then[-1]

    def _follow(
        self, part: str, action: Callable[..., object], *args: Any, always: bool = False
    ) -> None:
        """Call `action`, and again whenever a view among its arguments has another value.

        It takes the place of what was following as this `part` of the view. An action that
        reads views by itself must `always` follow.
        """
        if earlier := self._followers.pop(part, None):
            earlier.watch({})
            self._trouble(part, "")
        if not (always or is_live(args)):
            action(*args)
            return

        def run() -> None:
            if watcher.is_outdated and not self._successor:
                with self._showing(part, "Out of date"), watcher.running():
                    action(*map(current, args))

        def outdated() -> None:
            self._trouble(part, small_text(WORKING))
            self._soon(watcher, run)

        watcher = self._followers[part] = Watcher(outdated)
        run()

    def _soon(self, watcher: Watcher, action: Callable[[], None]) -> None:
        """Do some work once the user has been answered, in the order of the notebook."""
        heapq.heappush(_due, (watcher.order, next(_ORDER), action))
        if self._loop is not None:
            self._loop.call_soon_threadsafe(self._loop.call_later, 0.01, _take_turn, self._loop)

    @contextmanager
    def _showing(self, part: str, title: str = "That did not work") -> Iterator[None]:
        """Show in the view whatever error or warnings a block gives."""
        html = ""
        try:
            with noting() as notes:
                yield
            html = note_html(notes)
        except Exception as error:
            if kernel.is_replay():
                raise
            html = self._failure(error, title)
        finally:
            self._trouble(part, html)

    def _failure(self, error: Exception, title: str = "That did not work") -> str:
        """An error as HTML. One that another view shows already is only pointed to."""
        failed = getattr(error, "_view", self)
        if failed is not self and failed._is_displayed:
            return note_html([f"This waits for {failed._name}, which failed."], "Out of date")
        return error_html(error, title)

    def _trouble(self, part: str, html: str) -> None:
        self._troubles = self._troubles | {part: html}
        self._message.value = "".join(dict.fromkeys(self._troubles.values()))


def is_live(thing: Any) -> bool:
    """Whether an argument is a view that has a value, or holds one."""
    if type(thing) in (dict, list, tuple):
        return any(map(is_live, thing.values() if isinstance(thing, Mapping) else thing))
    return isinstance(thing, View) and hasattr(type(thing), "value")


def current(thing: Any) -> Any:
    """An argument with each view in it replaced by its value."""
    if not is_live(thing):
        return thing
    if isinstance(thing, dict):
        return {key: current(item) for key, item in thing.items()}
    return type(thing)(map(current, thing)) if type(thing) in (list, tuple) else thing.value


def peek(thing: Any) -> Any:
    """`current`, for a view that will follow the thing: the cell does not depend on it."""
    with reading():
        return current(thing)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gather our warnings in a block as text, and pass any others on."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=LidarkitWarning) as caught:
        yield notes
    for one in caught:
        if one.category is LidarkitWarning:
            notes += [str(one.message)] * (str(one.message) not in notes)
        else:
            warnings.showwarning(one.message, one.category, one.filename, one.lineno)


def retire_replaced() -> None:
    """Once a cell has run again, send the readers of its earlier views to the new ones."""
    while _replaced:
        address, earlier, view = _replaced.pop(0)
        if kernel.variables().get(view._name) is view:  # It is not, if making it failed.
            _named[address] = view
            earlier._retire(view)


def answer_user() -> None:
    """Take in all that the user has done, as must happen before a cell reads any view."""
    while _answers:
        _answers.pop(0)()


def catch_up() -> None:
    """Let every view follow now, as after a change from code."""
    while _due:
        heapq.heappop(_due)[2]()


def _take_turn(loop: asyncio.AbstractEventLoop) -> None:
    """One piece of work, so that the user's next move need not wait for every view to follow."""
    if kernel.running:  # The loop also turns while a cell waits, as it does for a 3D view.
        loop.call_later(0.1, _take_turn, loop)
        return
    if _answers:
        answer_user()
    elif time.monotonic() - kernel.ended < _RUN_ALL_SECONDS:
        pass  # The next cell may be about to replace the view.
    elif _due:
        heapq.heappop(_due)[2]()
    if _due:
        loop.call_later(0.01, _take_turn, loop)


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
        children = [view._displayed() if isinstance(view, View) else view for view in views]
        boxes.append(
            ipywidgets.HBox(children, layout={"flex_flow": "row wrap", "grid_gap": "10px"})
        )
    return ipywidgets.VBox(boxes)
