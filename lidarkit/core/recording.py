"""Noting each public call in the history of what it returns or writes.

Only the outermost call is noted, which is the one that the user made.
"""

import inspect
import json
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property, wraps
from pathlib import Path
from typing import Any

# Files that belong to another of the same stem.
_COMPANIONS = {".shp": (".dbf", ".prj"), ".las": (".wdp",), ".laz": (".wdp",), ".pls": (".wvs",)}
# Where a call writes, and what runs it, change nothing in the result.
_OUTPUTS, _MACHINERY = ("path", "out"), ("overwrite", "client", "workers", "progress")
_CLASSES: set[type] = set()


@dataclass
class _Call:
    function: Callable[..., Any]
    owner: type | None
    args: tuple[Any, ...]
    keywords: dict[str, Any]
    read: dict[Path, None] = field(default_factory=dict)

    def steps(self, made: str | None = None) -> dict[str, Any]:
        """The histories of the arguments, and then this call."""
        from lidarkit.core import steps as history
        from lidarkit.core.checksums import describe_file

        signature = inspect.signature(self.function)
        bound = signature.bind(*self.args, **self.keywords)
        given = set(bound.arguments)
        bound.apply_defaults()
        steps: history.Steps = {}
        name, on, arguments = self.function.__name__, None, {}
        values = dict(bound.arguments)
        if self.owner is None:
            name = history.public_name(self.function)
        elif name == "__init__":
            name = history.public_name(type(values.pop("self")))
        elif "self" in values:
            on = history.encode(values.pop("self"), steps)
        else:
            name = f"{history.public_name(values.pop('cls', self.owner))}.{name}"
        for key, value in values.items():
            if signature.parameters[key].kind is inspect.Parameter.VAR_KEYWORD:
                arguments |= {k: history.encode(v, steps, self.read) for k, v in value.items()}
            elif not (
                key in _MACHINERY
                or (key in _OUTPUTS and not self._reads(key))
                or (value is None and key not in given)
            ):
                arguments[key] = history.encode(value, steps, self.read)
        files = [describe_file(path) for path in self.read if path.is_file()]
        is_property = isinstance(getattr(self.owner, name, None), property)
        if is_property and isinstance(on, dict):
            return history.add_step(steps, "part", of=[on], field=repr(name))
        facts = {"call": name, "on": on, "arguments": arguments, "files": files, "made": made}
        return history.add_step(steps, "call", **facts)

    def _reads(self, key: str) -> bool:
        is_writer = self.function.__name__.startswith(("write", "save", "export"))
        return key == "path" and not is_writer


_current: ContextVar[_Call | None] = ContextVar("call", default=None)


def note_read(path: Path) -> None:
    """Count a file among the inputs of the call that is under way."""
    if (call := _current.get()) is not None:
        path = path.resolve()
        others = (path.with_suffix(end) for end in _COMPANIONS.get(path.suffix.lower(), ()))
        call.read |= dict.fromkeys([path, *others])


def history_text() -> str | None:
    """The history for a file that the call under way writes, as JSON in ASCII."""
    from lidarkit.core.steps import FORMAT, FORMAT_VERSION

    if (call := _current.get()) is None:
        return None
    return json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, "steps": call.steps()})


def recorded(function: Callable[..., Any], owner: type | None = None) -> Callable[..., Any]:
    """A function, or a method of `owner`, that notes its call in what it returns."""

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        if _current.get() is not None:
            return function(*args, **keywords)
        from lidarkit.core.steps import can_carry, noun, stamped

        token = _current.set(own := _Call(function, owner, args, keywords))
        try:
            result = function(*args, **keywords)
            made = args[0] if function.__name__ == "__init__" else result
            if not can_carry(made):
                return result
            for item in made[:1] if isinstance(made, list) else [made]:
                record_class(type(item))
            made = stamped(made, own.steps(noun(made)))
            return None if result is None else made
        finally:
            _current.reset(token)

    return call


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
