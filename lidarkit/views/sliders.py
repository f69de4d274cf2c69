"""Sliders on the arguments of any function or method."""

import dataclasses
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import ipywidgets

from lidarkit.core.steps import public_name
from lidarkit.errors import LidarkitError
from lidarkit.views.base import WORKING, catch_up, column
from lidarkit.views.cards import note_html
from lidarkit.views.kept import Kept
from lidarkit.views.live import Live

_SETTLE_SECONDS = 0.08


@dataclasses.dataclass(frozen=True)
class Fixed:
    """A list, tuple or dict that `Sliders` passes on as it is, and makes no control of."""

    value: Any


class Sliders(Live):
    """Call `target` again whenever a control moves, or a view that it reads has changed.

    It follows other views, and they follow it, as `Live` does. The controls' setting is kept.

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
        slider; a list, or a dict of values by label, for a menu; anything else is passed as it is,
        and so is a list or tuple that is wrapped in `Fixed`.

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
        forms = {k: v for k, v in controls.items() if isinstance(v, tuple | list | Mapping)}
        fixed = {k: v.value if isinstance(v, Fixed) else v for k, v in controls.items()}
        self._prepare(target, args, then, fixed | dict.fromkeys(forms))
        for name, form in forms.items():
            parameter = self._signature.parameters.get(name)
            default = self._defaults.get(name, parameter.default if parameter else None)
            self._controls[name] = _control(name, form, default)
            del self._fixed[name]
        self._start_at = self._places = self._positions()
        self._unsaved: dict[str, Any] = {}
        self._kept = Kept(self, f"Sliders {public_name(self._target)}", self._put_back)
        self._place(self._kept_positions())
        for control in self._controls.values():
            control.observe(self._moved, "value")
        knobs = ipywidgets.HBox(list(self._controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = column(knobs, self._status, self._kept.widget, self._message, self._result)
        self._moves = 0
        self._start()

    @property
    def setting(self) -> dict[str, Any]:
        """What each control says now, by its name. It can be read even if the call fails."""
        latest = self._latest
        latest._update()
        latest._changes.read()
        return {name: _value(control) for name, control in latest._controls.items()}

    def set(self, **values: Any) -> None:
        """Move controls from code, and update at once.

        In the cell that makes the sliders, this says where they start, and a setting that you
        have made by hand comes first.
        """
        places = {}
        for name, value in values.items():
            control = self._controls.get(name)
            if control is None:
                raise LidarkitError(
                    f"There is no control {name!r}; there are {', '.join(self._controls)}."
                )
            if hasattr(control, "min"):
                places[name] = value if _fits(control, value) else None
            else:
                labels = (k for k, v in control.options if v is value or _are_equal(v, value))
                places[name] = next(map(str, labels), None)
            if places[name] is None:
                raise LidarkitError(f"The control {name} cannot be set to {value!r}.")
        if self._is_starting:
            self._start_at = self._start_at | places
            self._place(self._kept_positions())
        else:
            self._put(places)
        self._update()
        catch_up()
        if self._error:
            raise self._error

    def _setting(self) -> dict[str, Any]:
        return self._fixed | {name: _value(control) for name, control in self._controls.items()}

    def _positions(self) -> dict[str, Any]:
        """Each slider's number and each menu's label, which is how they are kept."""
        return {
            name: _value(control) if hasattr(control, "min") else str(control.label)
            for name, control in self._controls.items()
        }

    def _kept_positions(self) -> dict[str, Any]:
        moved: dict[str, Any] = {}
        for change in self._kept.changes:
            moved |= change["to"] if isinstance(change.get("to"), dict) else {}
        moved = {name: place for name, place in moved.items() if name in self._controls}
        unfit = {k: place for k, place in moved.items() if not _fits(self._controls[k], place)}
        notes = [f"{k} was {v!r}, which this control no longer offers." for k, v in unfit.items()]
        self._trouble("kept", note_html(notes, "Not restored"))
        return self._start_at | {name: moved[name] for name in moved if name not in unfit}

    def _place(self, places: dict[str, Any]) -> None:
        """Put the controls somewhere, as no change of the user's."""
        self._put(places)
        before, self._places = self._places, self._positions()
        if self._places != before:
            self._watcher.outdate()

    def _put(self, places: dict[str, Any]) -> None:
        self._is_placing = True
        for name, place in places.items():
            if hasattr(control := self._controls[name], "min"):
                control.value = place
            else:
                control.index = [str(label) for label, _ in control.options].index(place)
        self._is_placing = False

    def _put_back(self) -> None:
        self._place(self._kept_positions())
        self._update()

    def _moved(self, _change: object) -> None:
        if not self._is_placing:
            self._moves += 1
            move = self._moves
            self._say(WORKING)
            self._answer(lambda: self._settled() if move == self._moves else None, _SETTLE_SECONDS)

    def _settled(self) -> None:
        self._update()
        self._say("failed" if self._error else f"✓ {self._seconds:.2f} s")

    def _update(self) -> None:
        if not self._is_running and (now := self._positions()) != self._places:
            self._unsaved |= {name: now[name] for name in now if now[name] != self._places[name]}
            self._places = now
            self._watcher.outdate()
        try:
            super()._update()
        finally:
            # Only now, or a setting that runs the kernel out of memory would do so at every start.
            if self._unsaved and not self._is_running:
                moved, self._unsaved = self._unsaved, {}
                self._kept.save("set", to=moved)
                if self._positions() == self._places != self._kept_positions():
                    self._put_back()  # Another kernel has moved other controls.

    def _say(self, state: str) -> None:
        super()._say(state if self._positions() == self._places else WORKING)


def _value(control: ipywidgets.ValueWidget) -> Any:
    # The browser's steps leave tails such as 0.30000000000000004.
    return round(control.value, 10) if type(control.value) is float else control.value


def _fits(control: Any, place: Any) -> bool:
    if hasattr(control, "min"):
        return isinstance(place, Real) and control.min <= place <= control.max
    return place in [str(label) for label, _ in control.options]


def _are_equal(first: Any, second: Any) -> bool:
    return _is_plain(first) and _is_plain(second) and bool(first == second)


def _control(name: str, form: tuple | list | Mapping, default: Any) -> ipywidgets.ValueWidget:
    look: dict[str, Any] = {
        "style": {"description_width": "initial"},
        "layout": {"width": "400px", "max_width": "96%", "margin": "2px 18px 2px 2px"},
    }
    if not isinstance(form, tuple):
        options = list(form.items()) if isinstance(form, Mapping) else [(str(v), v) for v in form]
        index = next((i for i, (_, v) in enumerate(options) if _are_equal(v, default)), 0)
        return ipywidgets.Dropdown(options=options, index=index, description=name, **look)
    is_range = len(form) in (3, 4) and all(isinstance(number, Real) for number in form[:3])
    if not (is_range and form[0] < form[1] and form[2] > 0):
        raise LidarkitError(
            f"The slider {name} needs (lowest, highest, step), not {form!r}. To pass those values "
            f"as they are, write {name}=lk.views.Fixed({form!r})."
        )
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
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | Real) or dataclasses.is_dataclass(value)
