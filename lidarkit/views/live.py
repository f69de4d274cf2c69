"""A call that is made again whenever a view that it reads has changed."""

import copy
import dataclasses
import inspect
import time
from collections.abc import Callable
from html import escape
from typing import Any

import ipywidgets
import xarray as xr

from lidarkit.core import steps as history
from lidarkit.errors import LidarkitError, warn
from lidarkit.views import kernel
from lidarkit.views.base import WORKING, View, column, current, is_live, noting
from lidarkit.views.cards import note_html
from lidarkit.views.signals import Watcher


class Live(View):
    """A step of the notebook that always has the value for what the views now show.

    Where `target` is one of lidarkit's calls, a view among the arguments stands for its `value`.
    A function of your own reads views itself, as in `tuned.value` or `area.polygon`. Either way
    the step follows them. Give it to a `Map`, `Scene`, `Profile` or editor and that follows too,
    and read its `value` in the export.

    Parameters
    ----------
    target : function
        What to call, with `*args` and `**keywords`.
    then : function, optional
        Called with each new value. What it returns is shown; without `then`, the value itself is.

    Examples
    --------
    >>> import lidarkit as lk
    >>> cloud = lk.simulate.scan(lk.simulate.landscape(size=60))
    >>> dem = lk.views.Sliders(lk.make_dem, cloud, cell=(1, 5, 1, "m"))
    >>> slope = lk.views.Live(lk.terrain.slope, dem)
    >>> dem.set(cell=4)
    >>> slope.value.rio.resolution()
    (4.0, -4.0)
    """

    def __init__(
        self, target: Any, /, *args: Any, then: Callable[[Any], Any] | None = None, **keywords: Any
    ) -> None:
        self._prepare(target, args, then, keywords)
        self.widget = column(self._status, self._message, self._result)
        if then is not None or kernel.is_replay():
            self._start()

    @property
    def value(self) -> Any:
        """The target's result for the current setting. If that setting fails, so does this."""
        if self._successor:
            return self._latest.value
        self._update()
        self._changes.read()
        if self._error:
            raise self._error
        if not self._is_displayed:  # Its notes go to whoever reads it.
            for note in self._notes:
                warn(note)
        return self._value

    @property
    def call(self) -> str:
        """The plain call that gives the current value."""
        self._latest._changes.read()
        return self._latest._call()

    def _call(self) -> str:
        given = self._signature.bind_partial(*self._args).arguments
        parts = [self._source(name, value) for name, value in given.items()]
        parts += [f"{name}={self._source(name, v)}" for name, v in self._setting().items()]
        return f"{history.public_name(self._target)}({', '.join(parts)})"

    def refresh(self) -> None:
        """Compute again at the same setting, once something other than a view has changed."""
        self._watcher.outdate()
        self._update()
        if self._error:
            raise self._error

    def _prepare(
        self, target: Any, args: tuple[Any, ...], then: Any, keywords: dict[str, Any]
    ) -> None:
        View.__init__(self, *args, *keywords.values(), calls=(target, then))
        self._fixed: dict[str, Any] = {}
        if dataclasses.is_dataclass(target) and not isinstance(target, type):
            fields = [f for f in dataclasses.fields(target) if getattr(target, f.name) != f.default]
            self._fixed, target = {f.name: getattr(target, f.name) for f in fields}, type(target)
        if not callable(target):
            raise LidarkitError(
                f"{type(self).__name__} needs a function first, and its arguments after it, as in "
                f"{type(self).__name__}(lk.make_dem, cloud)."
            )
        self._target, self._args, self._then = target, args, then
        self._signature, self._defaults = inspect.signature(target), dict(self._fixed)
        self._fixed |= keywords
        try:
            self._signature.bind(*args, **self._fixed)
        except TypeError as error:
            raise LidarkitError(
                f"These controls do not fit {history.public_name(target)}: {error}."
            ) from error
        self._is_ours = str(getattr(target, "__module__", "")).startswith("lidarkit")
        self._controls: dict[str, ipywidgets.ValueWidget] = {}
        self._status, self._result = ipywidgets.HTML(), ipywidgets.HTML()
        self._changes, self._watcher = self._signal(), Watcher(self._outdated)
        self._followers["call"] = self._watcher
        self._value: Any = None
        self._shown: Any = None
        self._error: Exception | None = None
        self._notes: list[str] = []
        self._is_running = False

    def _start(self) -> None:
        self._update()
        if self._error and kernel.is_replay():
            raise self._error

    def _displayed(self) -> ipywidgets.Widget:
        was_displayed, widget = self._is_displayed, super()._displayed()
        if self._watcher.is_outdated:
            self._update()
        elif not was_displayed:
            self._draw()
        return widget

    def _setting(self) -> dict[str, Any]:
        return self._fixed

    def _retire(self, successor: View) -> None:
        super()._retire(successor)
        self._value = self._shown = self._error = None  # Its widgets would keep them in memory.

    def _outdated(self) -> None:
        self._say(WORKING)
        self._changes.changed()
        if self._is_displayed or self._then or self._controls:
            self._soon(self._watcher, self._update)

    def _update(self) -> None:
        if not self._watcher.is_outdated or self._successor:
            return
        if self._is_running:
            raise LidarkitError(f"{self._name} needs its own value. Read it in `then` instead.")
        started, self._is_running = time.perf_counter(), True
        try:
            with self._watcher.running(), noting() as notes:
                self._value = self._called(self._setting())
                self._shown = self._then(self._value) if self._then else self._value
            self._error, self._notes = None, notes
        except Exception as error:
            self._value = self._shown = None
            self._error, self._notes = error, []
            if not hasattr(error, "_view"):
                error._view = self  # type: ignore[attr-defined]
        finally:
            self._is_running = False
        self._seconds = time.perf_counter() - started
        self._draw()

    def _called(self, setting: dict[str, Any]) -> Any:
        if self._is_ours:
            return self._target(*map(current, self._args), **current(setting))
        value = self._target(*self._args, **setting)
        if not (self._controls and history.can_carry(value)) or type(value) in (dict, list, tuple):
            return value
        # No call of lidarkit's need have seen what the controls say, so the history gets it here.
        steps, ends, _ = history.carried(value)
        steps = dict(steps)
        arguments = {name: history.encode(setting[name], steps) for name in self._controls}
        name = history.public_name(self._target)
        facts = {"call": name, "arguments": arguments, "of": ends, "made": history.noun(value)}
        made = value if isinstance(value, history.DATA) else copy.copy(value)
        return history.stamped(made, history.add_step(steps, "call", **facts))

    def _draw(self) -> None:
        if self._is_displayed or self._controls:
            self._result.value = _html(self._shown) + note_html(self._notes)
        self._trouble("call", self._failure(self._error) if self._error else "")
        self._say("failed" if self._error else f"✓ {self._seconds:.2f} s")

    def _say(self, state: str) -> None:
        line = f"<code>{escape(self._call())}</code> &nbsp;{state}"
        self._status.value = f'<span class="lidarkit-status">{line}</span>'

    def _source(self, name: str, value: Any) -> str:
        """A value as code; data goes by its name in the notebook, or else the argument's."""
        if value is None or isinstance(value, str | int | float):
            return repr(value)
        if isinstance(value, View):
            return value._name + ".value" * (self._is_ours and is_live(value))
        kind = type(value).__name__
        if dataclasses.is_dataclass(value) and repr(value).startswith(f"{kind}("):
            return history.public_name(type(value)) + repr(value).removeprefix(kind)
        if isinstance(value, list | tuple) and all(isinstance(v, str | int | float) for v in value):
            return repr(value)
        variables = list(kernel.variables().items())
        return next((k for k, v in variables if v is value and k[0] != "_"), name)


def _html(shown: Any) -> str:
    # A cloud or raster is for the views that follow. Its listing would push them off the screen.
    if shown is None or isinstance(shown, xr.Dataset | xr.DataArray) or _is_method(shown):
        return ""
    if isinstance(shown, list | tuple):
        return "".join(map(_html, shown))
    if hasattr(shown, "data_url"):
        return f'<img src="{shown.data_url()}" style="max-width:100%">'
    if hasattr(shown, "_repr_html_"):
        html = shown._repr_html_()
        return f'<div class="jp-RenderedHTMLCommon" style="line-height:1.4;padding:0">{html}</div>'
    return f"<div>{escape(str(shown))}</div>"


def _is_method(shown: Any) -> bool:
    """Whether it would show as no more than the call, which the status line has."""
    is_plain = dataclasses.is_dataclass(shown) and not hasattr(shown, "_repr_html_")
    return is_plain and type(shown).__module__.startswith("lidarkit")
