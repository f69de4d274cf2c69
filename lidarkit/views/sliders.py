"""Sliders on the arguments of any function or method."""

import dataclasses
import inspect
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import ipywidgets

from lidarkit.core.classes import ORANGE
from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.plotting.display import Card
from lidarkit.views.base import View, column

_SETTLE_SECONDS = 0.08


class Sliders(View):
    """Call `target` again whenever a control moves.

    Parameters
    ----------
    target : function, class or method object
        What to call, such as `lk.make_dem` or `lk.PTD`. Of a method object such as
        `lk.PTD.preset("flat")`, a changed copy is made. Controls start at its defaults.
    *args
        Its positional arguments.
    then : function, optional
        Called with each new value, to update views. What it returns is shown under the
        controls; without `then`, the value itself is.
    **controls
        For each argument: `(lowest, highest, step)` or `(lowest, highest, step, unit)` for a
        slider; a list, or a dict of values by label, for a menu; anything else is passed as it is.

    Examples
    --------
    >>> import lidarkit as lk
    >>> tuned = lk.views.Sliders(lk.SMRF, max_window=(5, 40, 1, "m"))
    >>> tuned.set(max_window=25)
    >>> tuned.call
    'lk.SMRF(max_window=25.0)'
    >>> tuned.value.max_window
    25.0
    """

    def __init__(
        self, target: Any, /, *args: Any, then: Callable[[Any], Any] | None = None, **controls: Any
    ) -> None:
        super().__init__()
        self._fixed: dict[str, Any] = {}
        if dataclasses.is_dataclass(target) and not isinstance(target, type):
            fields = [f for f in dataclasses.fields(target) if getattr(target, f.name) != f.default]
            self._fixed, target = {f.name: getattr(target, f.name) for f in fields}, type(target)
        self._target, self._args, self._then = target, args, then
        self._signature = inspect.signature(target)
        try:
            self._signature.bind(*args, **self._fixed | controls)
        except TypeError as error:
            raise LidarkitError(
                f"These controls do not fit {_public_name(target)}: {error}."
            ) from error

        self._controls: dict[str, ipywidgets.ValueWidget] = {}
        for name, control in controls.items():
            if isinstance(control, tuple | list | Mapping):
                parameter = self._signature.parameters.get(name)
                default = self._fixed.pop(name, parameter.default if parameter else None)
                self._controls[name] = _control(name, control, default)
                self._controls[name].observe(self._moved, "value")
            else:
                self._fixed[name] = control
        self._status, self._result = ipywidgets.HTML(), ipywidgets.HTML()
        knobs = ipywidgets.HBox(list(self._controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = column(knobs, self._status, self._message, self._result)
        self._done: dict[str, Any] | None = None
        self._moves = 0
        self._update()

    @property
    def value(self) -> Any:
        """The target's result for the current setting. If that setting fails, so does this."""
        self._update()
        return self._value

    @property
    def call(self) -> str:
        """The plain call that gives the current value."""
        given = self._signature.bind_partial(*self._args).arguments
        parts = [_source(name, value) for name, value in given.items()]
        parts += [f"{name}={_source(name, value)}" for name, value in self._setting().items()]
        return f"{_public_name(self._target)}({', '.join(parts)})"

    def set(self, **values: Any) -> None:
        """Move controls from code, and update at once."""
        for name, value in values.items():
            control = self._controls.get(name)
            if control is None:
                raise LidarkitError(
                    f"There is no control {name!r}; there are {', '.join(self._controls)}."
                )
            if not (
                control.min <= value <= control.max
                if hasattr(control, "min")
                else value in dict(control.options).values()
            ):
                raise LidarkitError(f"The control {name} cannot be set to {value!r}.")
        for name, value in values.items():
            self._controls[name].value = value
        self._update()

    def refresh(self) -> None:
        """Compute again at the same setting, once other inputs of the target have changed."""
        self._done = None
        self._update()

    def _setting(self) -> dict[str, Any]:
        moved = {name: control.value for name, control in self._controls.items()}
        # The browser's steps leave tails such as 0.30000000000000004.
        return self._fixed | {k: round(v, 10) if type(v) is float else v for k, v in moved.items()}

    def _moved(self, _change: object) -> None:
        self._moves += 1
        move = self._moves
        self._say("⏳ working…")
        self._answer(lambda: self._update() if move == self._moves else None, _SETTLE_SECONDS)

    def _update(self) -> None:
        setting = self._setting()
        if self._done is None or any(self._done[name] != setting[name] for name in self._controls):
            self._done, started = None, time.perf_counter()
            try:
                with warnings.catch_warnings(
                    record=True, action="always", category=LidarkitWarning
                ) as caught:
                    self._value = self._target(*self._args, **setting)
                    shown = self._then(self._value) if self._then else self._value
            except Exception:
                self._result.value = ""
                self._say("failed")
                raise
            notes = list(
                dict.fromkeys(str(w.message) for w in caught if w.category is LidarkitWarning)
            )
            self._result.value = _html(shown) + (
                _html(Card("Note", notes=notes, color=ORANGE)) if notes else ""
            )
            self._done, self._seconds = setting, time.perf_counter() - started
        if all(self._setting()[name] == setting[name] for name in self._controls):
            self._say(f"✓ {self._seconds:.2f} s")

    def _say(self, state: str) -> None:
        self._status.value = (
            f'<span class="lidarkit-status"><code>{escape(self.call)}</code> &nbsp;{state}</span>'
        )


def _control(name: str, form: tuple | list | Mapping, default: Any) -> ipywidgets.ValueWidget:
    look: dict[str, Any] = {
        "style": {"description_width": "initial"},
        "layout": {"width": "400px", "max_width": "96%", "margin": "2px 18px 2px 2px"},
    }
    if not isinstance(form, tuple):
        options = list(form.items()) if isinstance(form, Mapping) else [(str(v), v) for v in form]
        index = next(
            (
                i
                for i, (_, v) in enumerate(options)
                if _is_plain(v) and _is_plain(default) and v == default
            ),
            0,
        )
        return ipywidgets.Dropdown(options=options, index=index, description=name, **look)
    if len(form) not in (3, 4) or not (form[0] < form[1] and form[2] > 0):
        raise LidarkitError(f"The slider {name} needs (lowest, highest, step), not {form!r}.")
    low, high, step = form[:3]
    start = default if isinstance(default, int | float) else low + (high - low) // (2 * step) * step
    whole = all(isinstance(number, int) for number in (start, low, high, step))
    decimals = max(len(f"{number:.10f}".rstrip("0").partition(".")[2]) for number in (step, start))
    return (ipywidgets.IntSlider if whole else ipywidgets.FloatSlider)(
        value=start,
        min=min(low, start),
        max=max(high, start),
        step=step,
        description=f"{name} ({form[3]})" if len(form) == 4 else name,
        readout_format=f".{decimals}f",
        **look,
    )


def _is_plain(value: Any) -> bool:
    """Whether `==` on a value gives one answer, as it does not for arrays."""
    return value is None or isinstance(value, str | int | float) or dataclasses.is_dataclass(value)


def _public_name(target: Any) -> str:
    """How a notebook spells a function or class."""
    name, module = getattr(target, "__name__", "function"), getattr(target, "__module__", "") or ""
    if not module.startswith("lidarkit."):
        return name
    parts = module.split(".")
    for depth in range(1, len(parts)):
        package = sys.modules[".".join(parts[:depth])]
        if name in getattr(package, "__all__", ()) and getattr(package, name) is target:
            return ".".join(["lk", *parts[1:depth], name])
    return name


def _source(name: str, value: Any) -> str:
    """A value as code; data goes by its name in the notebook, or else the argument's."""
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    if dataclasses.is_dataclass(value) and repr(value).startswith(f"{type(value).__name__}("):
        return _public_name(type(value)) + repr(value).removeprefix(type(value).__name__)
    import __main__

    return next((k for k, v in list(vars(__main__).items()) if v is value and k[0] != "_"), name)


def _html(shown: Any) -> str:
    if shown is None:
        return ""
    if isinstance(shown, list | tuple):
        return "".join(map(_html, shown))
    if hasattr(shown, "data_url"):
        return f'<img src="{shown.data_url()}" style="max-width:100%">'
    if hasattr(shown, "_repr_html_"):
        return (
            '<div class="jp-RenderedHTMLCommon" style="line-height:1.4;'
            f'padding:0">{shown._repr_html_()}</div>'
        )
    return f"<div>{escape(str(shown))}</div>"
