"""Noting each public call in the history of what it returns or writes.

Only the outermost call is noted, which is the one that the user made.
"""

import inspect
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, cached_property, wraps
from pathlib import Path
from typing import Any

# Files that belong to another of the same stem.
_COMPANIONS = {".shp": (".dbf", ".prj"), ".las": (".wdp",), ".laz": (".wdp",), ".pls": (".wvs",)}
# Where a call writes, and what runs it, change nothing in the result.
_OUTPUTS, _MACHINERY = ("path", "out"), ("overwrite", "client", "workers", "progress", "work")
_WRITERS = ("write", "save", "export", "map_raster", "copy_spec")
#: The folder in which a job keeps its unfinished work, which is no input.
WORK_FOLDER = ".lidarkit"
_CLASSES: set[type] = set()


_signature = cache(inspect.signature)


@dataclass
class _Call:
    function: Callable[..., Any] | None
    owner: type | None = None
    args: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)
    read: dict[Path, None] = field(default_factory=dict)
    written: set[Path] = field(default_factory=set)

    def steps(self, made: str | None = None) -> dict[str, Any]:
        """The histories of the files and the arguments, and then this call."""
        from lidarkit.core import steps as history

        assert self.function is not None
        signature = _signature(self.function)
        bound = signature.bind(*self.args, **self.keywords)
        given = set(bound.arguments)
        bound.apply_defaults()
        steps: history.Steps = {}
        name, on = self.function.__name__, None
        arguments: dict[str, Any] = {}
        values, is_writer = dict(bound.arguments), name.startswith(_WRITERS)
        if self.owner is None:
            name = history.public_name(self.function)
        elif name == "__init__":
            name = history.public_name(type(values.pop("self")))
        elif "self" in values:
            on = history.encode(values.pop("self"), steps)
        else:
            name = f"{history.public_name(values.pop('cls', self.owner))}.{name}"
        for key, value in values.items():
            kind = signature.parameters[key].kind
            if key in _MACHINERY or (value is None and key not in given):
                continue
            if kind is inspect.Parameter.VAR_KEYWORD:
                arguments |= {k: history.encode(v, steps) for k, v in value.items()}
            elif kind is inspect.Parameter.VAR_POSITIONAL:
                arguments["*"] = history.encode(value, steps)
            elif key in _OUTPUTS and (is_writer or key == "out") and value is not None:
                arguments[key] = {"output": True}
                self.written.add(Path(value).expanduser().resolve())
            else:
                is_file = isinstance(value, str) and self._has_read(value)
                arguments[key] = history.encode(Path(value) if is_file else value, steps)
        read = [path for path in list(self.read) if path not in self.written and path.is_file()]
        files = [described(path, steps) for path in read]
        is_property = isinstance(getattr(self.owner, name, None), property)
        if is_property and isinstance(on, dict):
            return history.add_step(steps, "part", of=[on], field=repr(name))
        facts = {"call": name, "on": on, "arguments": arguments, "files": files, "made": made}
        return history.add_step(steps, "call", **facts)

    def _has_read(self, text: str) -> bool:
        return bool(self.read) and "\0" not in text and Path(os.path.realpath(text)) in self.read


_current: ContextVar[_Call | None] = ContextVar("call", default=None)


def described(path: Path, steps: dict[str, Any]) -> dict[str, Any]:
    """An input's name and checksum. If lidarkit wrote it, its own history joins `steps`."""
    from lidarkit.core.checksums import describe_file
    from lidarkit.core.history_files import read_steps

    file = describe_file(path)
    with suppress(Exception):  # Its data was read well, whatever state its history is in.
        if earlier := read_steps(path, if_cheap=True):
            steps |= {key: step for key, step in earlier.items() if key not in steps}
            file["made_by"] = next(reversed(earlier))
    return file


def note_read(path: Path) -> None:
    """Count a file among the inputs of the call that is under way."""
    if (call := _current.get()) is not None and path.parent.parent.parent.name != WORK_FOLDER:
        path = path.resolve()
        others = (path.with_suffix(end) for end in _COMPANIONS.get(path.suffix.lower(), ()))
        call.read |= dict.fromkeys([path, *others])


def note_written(*paths: Path) -> None:
    """Files that the call under way makes are not its inputs, even if it reads them back."""
    if (call := _current.get()) is not None:
        call.written.update(path.resolve() for path in paths)


@contextmanager
def aside() -> Iterator[None]:
    """A block whose calls and files are noted nowhere, and whose outputs get no history."""
    token = _current.set(_Call(None))
    try:
        yield
    finally:
        _current.reset(token)


def current_steps() -> dict[str, Any] | None:
    """The history of the call under way, if there is one and it can be told."""
    if (call := _current.get()) is not None and call.function is not None:
        with suppress(Exception):  # A file without a history is better than no file.
            return call.steps()
    return None


def history_text(steps: dict[str, Any] | None = None) -> str | None:
    """The history for a file that the call under way writes, or some `steps`, as JSON in ASCII."""
    from lidarkit.core.steps import FORMAT, FORMAT_VERSION

    if not (steps := steps or current_steps()):
        return None
    return json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, "steps": steps})


def recorded(function: Callable[..., Any], owner: type | None = None) -> Callable[..., Any]:
    """A function, or a method of `owner`, that notes its call in what it returns."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        if _current.get() is not None:
            return function(*args, **keywords)
        token = _current.set(own := _Call(function, owner, args, keywords))
        try:
            result = function(*args, **keywords)
            # The result is worth more than its history. Data that could not be stamped has no
            # matching fingerprint, and so counts as made by other code.
            with suppress(Exception):
                if function.__name__ == "__init__":
                    _noted(args[0], own)
                elif not any(result is given for given in (*args, *keywords.values())):
                    return _noted(result, own)
            return result
        finally:
            _current.reset(token)

    return call


def _noted(made: Any, call: _Call) -> Any:
    from lidarkit.core.steps import can_carry, noun, stamped

    if not can_carry(made):
        return made
    items = made.values() if isinstance(made, dict) else made if type(made) in (list, tuple) else ()
    fields = (part for item in (made, *items) for part in getattr(item, "__dict__", {}).values())
    for kind in {type(thing) for thing in (made, *items, *filter(_has_card, fields))}:
        record_class(kind)
    return stamped(made, call.steps(noun(made)))


def _has_card(part: Any) -> bool:
    return hasattr(type(part), "_card")


def record_class(kind: type) -> None:
    """Have the public methods and properties of one of our classes note their calls."""
    for base in kind.__mro__:
        if base in _CLASSES or not base.__module__.startswith("lidarkit."):
            continue
        _CLASSES.add(base)
        # A dataclass or an estimator is told by its fields, so its making need not be noted.
        is_told = getattr(getattr(base, "__dataclass_params__", None), "init", False)
        is_told |= hasattr(base, "get_params")
        for name, member in list(vars(base).items()):
            if name[0] == "_" and (name != "__init__" or is_told):
                continue
            if inspect.isfunction(member):
                setattr(base, name, recorded(member, base))
            elif isinstance(member, classmethod | staticmethod):
                setattr(base, name, type(member)(recorded(member.__func__, base)))
            elif isinstance(member, property) and member.fget:
                setattr(base, name, member.getter(recorded(member.fget, base)))
            elif isinstance(member, cached_property):
                setattr(base, name, property(recorded(_through(member), base)))


def _through(cached: cached_property[Any]) -> Callable[[Any], Any]:
    """A cached value may have been made inside another call, so each reading of it is noted."""
    return wraps(cached.func)(lambda self: cached.__get__(self))
