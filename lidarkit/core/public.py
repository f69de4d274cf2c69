"""A package's public names: loaded on first use, and noted in the history of what they make."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

import lazy_loader

from lidarkit.core.recording import record_class, recorded


def attach(package: str, file: str) -> tuple[Callable[[str], Any], Callable[[], Any], list[str]]:
    """The `__getattr__`, `__dir__` and `__all__` of a package, from its `__init__.pyi`."""
    load, listing, names = lazy_loader.attach_stub(package, file)

    def get(name: str) -> Any:
        thing = load(name)
        if inspect.isclass(thing):
            record_class(thing)
        elif inspect.isfunction(thing):
            thing = recorded(thing)
            thing.__module__ = package  # Where pickle finds it.
        setattr(sys.modules[package], name, thing)
        return thing

    return get, listing, names
