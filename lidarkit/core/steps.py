"""The steps that made a thing, and how it carries them.

A step is plain JSON: its `kind`, the `call` with its `arguments`, the `files` that it read and
lidarkit's `version`. Its id is a hash of all that, so the same work has the same history on any
computer. An argument that an earlier step made is `{"step": id}`.

Each history of a cloud or raster has an attribute of its own, so that `dsm - dem` keeps both.
Beside the steps stands a fingerprint of the values, which tells when other code has changed them.
"""

import dataclasses
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit import __version__
from lidarkit.core.checksums import checksum_of, describe_file, fingerprint, short_hash
from lidarkit.core.history import sources

Steps = dict[str, dict[str, Any]]
DATA = (xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series)
FORMAT, FORMAT_VERSION = "lidarkit-history", 1

_ATTRIBUTE, _MADE = "lidarkit_history", "_made_by"
_MAX_ITEMS, _MAX_CORNERS = 500, 20_000  # Of an argument that is written out in full.
_URL = re.compile(r"(\w+://)(?:[^/\s]*@)?([^?#\s]*)\S*")


class _TableHistory(str):
    """Equal to any other, since pandas drops all attributes of tables whose attributes differ."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _TableHistory) or str.__eq__(self, other) is True


def add_step(steps: Steps, kind: str, **facts: Any) -> Steps:
    """Some steps and one more: a "call", a "part" of a result, work by "hand", or "other" code."""
    step = {"kind": kind, **{k: v for k, v in facts.items() if v}, "version": __version__}
    key = short_hash(json.dumps(step, sort_keys=True))
    return {k: v for k, v in steps.items() if k != key} | {key: step}


def last(steps: Steps) -> dict[str, str]:
    """What the last step made, as an argument of a later one."""
    return {"step": next(reversed(steps))}


def carried(thing: Any) -> tuple[Steps, list[dict[str, str]], bool]:
    """The steps that a thing carries, the last of each history, and whether it is unchanged."""
    if not isinstance(thing, DATA):
        steps = getattr(thing, "__dict__", {}).get(_MADE, {})
        return steps, [last(steps)] if steps else [], bool(steps)
    steps, ends, marks = {}, [], []
    for key, text in thing.attrs.items():
        if str(key).startswith(_ATTRIBUTE):
            with suppress(ValueError, KeyError, TypeError, StopIteration):
                stored = json.loads(text)
                ends.append(last(stored["steps"]))
                steps |= stored["steps"]
                marks.append(stored["fingerprint"])
    return steps, ends, len(marks) == 1 and marks[0] == fingerprint(thing)


def steps_of(thing: Any) -> Steps:
    """The whole history of some data or a result. It is empty for a result that has none."""
    steps, ends, is_unchanged = carried(thing)
    if is_unchanged or not isinstance(thing, DATA):
        return steps
    known = [Path(name) for name in sources(thing) if not steps]
    files = [describe_file(path) for path in known if path.is_file()]
    values = None if getattr(thing, "chunks", None) else fingerprint(thing)
    facts = {"made": noun(thing), "of": ends, "files": files, "values": values}
    return add_step(steps, "other", **facts, shapes=None if steps else _shapes(thing))


def can_carry(thing: Any) -> bool:
    """Whether a thing, or what it lists, has a place for a history."""
    if isinstance(thing, DATA):
        return True
    if isinstance(thing, Mapping):
        return any(map(can_carry, thing.values()))
    if isinstance(thing, list | tuple):
        return any(map(can_carry, thing[:3]))
    is_ours = type(thing).__module__.startswith("lidarkit.") and hasattr(thing, "__dict__")
    is_ours &= not type(thing).__module__.startswith(("lidarkit.plotting", "lidarkit.views"))
    return is_ours and not _is_setting(thing)


def stamped(thing: Any, steps: Steps) -> Any:
    """A thing that carries a history, as do its parts. Data is copied, though not its values."""
    if not can_carry(thing):
        return thing

    def part(value: Any, name: str, key: Any) -> Any:
        if not can_carry(value):
            return value
        return stamped(value, add_step(steps, "part", of=[last(steps)], **{name: repr(key)}))

    if isinstance(thing, DATA):
        thing = thing.copy(deep=False)
        text = json.dumps(
            {"format_version": FORMAT_VERSION, "steps": steps, "fingerprint": fingerprint(thing)}
        )
        attrs = {k: v for k, v in thing.attrs.items() if not str(k).startswith(_ATTRIBUTE)}
        if isinstance(thing, pd.DataFrame | pd.Series):
            thing.attrs = attrs | {_ATTRIBUTE: _TableHistory(text)}
        else:
            thing.attrs = attrs | {f"{_ATTRIBUTE}_{last(steps)['step']}": text}
        if isinstance(thing, xr.Dataset) and {"x", "y"} <= set(thing.dims):
            for name, layer in thing.data_vars.items():
                thing[name].attrs = part(layer, "item", name).attrs
    elif type(thing) is dict:
        return {key: part(value, "item", key) for key, value in thing.items()}
    elif type(thing) in (list, tuple):
        return type(thing)(part(value, "item", n) for n, value in enumerate(thing))
    elif not isinstance(thing, Mapping | list | tuple):
        own = vars(thing)
        own[_MADE] = steps
        for name, value in list(own.items()):
            items = value.values() if type(value) is dict else [value]
            if name[0] != "_" and all(isinstance(item, DATA) for item in items):
                own[name] = part(value, "field", name)
    return thing


def encode(value: Any, steps: Steps, read: Iterable[Path] = ()) -> Any:
    """An argument as JSON. The steps that made it join `steps`; `read` are the call's files."""

    def each(arguments: Mapping[str, Any]) -> dict[str, Any]:
        return {name: encode(item, steps, read) for name, item in arguments.items()}

    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= 16):
        value = value.tolist()
    if isinstance(value, os.PathLike) or (isinstance(value, str) and is_read(value, read)):
        return {"file": Path(value).name}
    if isinstance(value, str):
        return _URL.sub(r"\1\2", value)  # Passwords, tokens and signatures stay out.
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list | tuple | range) and len(value) <= _MAX_ITEMS:
        items = [encode(item, steps, read) for item in value]
        return {"list" if isinstance(value, list) else "tuple": items}
    if isinstance(value, Mapping) and not isinstance(value, DATA) and len(value) <= _MAX_ITEMS:
        return {"dict": [[encode(k, steps), encode(v, steps, read)] for k, v in value.items()]}
    if isinstance(value, shapely.Geometry):
        return {"wkt": value.wkt}
    if hasattr(
        type(value), "_as_calls"
    ):  # Hand edits are written out, however they were made.
        calls = [[name, each(arguments)] for name, arguments in value._as_calls()]
        return {"new": public_name(type(value)), "arguments": {}, "then": calls}
    if made := steps_of(value):
        steps |= {key: step for key, step in made.items() if key not in steps}
        return last(made)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
        fields = {name: getattr(value, name) for name in names}
        return {"new": public_name(type(value)), "arguments": each(fields)}
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {"new": public_name(type(value)), "arguments": each(value.get_params(deep=False))}
    if hasattr(value, "to_wkt") or hasattr(value, "isoformat"):  # A CRS, or a date.
        return str(value)
    return {"unknown": getattr(value, "__name__", type(value).__name__)}


def is_read(value: Any, read: Iterable[Path]) -> bool:
    """Whether an argument names one of some files, or their folder."""
    with suppress(OSError, ValueError, TypeError, RuntimeError):
        if value:
            path = Path(value).expanduser().resolve()
            return any(path == file or path in file.parents for file in read)
    return False


def public_name(target: Any) -> str:
    """How a notebook spells a function or class."""
    name, module = getattr(target, "__name__", "function"), getattr(target, "__module__", "") or ""
    parts = module.split(".")
    for depth in range(1, len(parts) + 1) if parts[0] == "lidarkit" else ():
        package = sys.modules[".".join(parts[:depth])]
        if hasattr(package, "__path__") and name in getattr(package, "__all__", ()):
            public = getattr(package, name)
            if target in (public, getattr(public, "__wrapped__", None)):
                return ".".join(["lk", *parts[1:depth], name])
    return name


def origin(*things: Any) -> tuple[str, str]:
    """The name and checksum of the largest file behind some data, or else of how it was begun."""
    steps = {key: step for thing in things for key, step in steps_of(thing).items()}
    if files := [file for step in steps.values() for file in step.get("files", ())]:
        main = max(files, key=lambda file: (file["bytes"], file["name"]))
        return main["name"], checksum_of(main)[:12]
    if not steps:
        return "", ""
    first = {k: v for k, v in next(iter(steps.values())).items() if k != "version"}
    return "", short_hash(json.dumps(first, sort_keys=True))


def noun(thing: Any) -> str:
    """What a script might call a thing."""
    if isinstance(thing, xr.Dataset):
        return "cloud" if "point" in thing.dims else "layers"
    if isinstance(thing, xr.DataArray):
        return re.sub(r"\W", "_", thing.name) if isinstance(thing.name, str) else "raster"
    if isinstance(thing, pd.DataFrame | pd.Series):
        return "table"
    if isinstance(thing, Mapping | list | tuple):
        return "results"
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(thing).__name__).lower()


def _is_setting(thing: Any) -> bool:
    """Whether a thing is told in full by its fields, as a method object is."""

    def is_plain(value: Any) -> bool:
        if isinstance(value, tuple):
            return all(map(is_plain, value))
        return value is None or isinstance(value, str | int | float) or _is_setting(value)

    if hasattr(thing, "_as_calls"):
        return True
    if not dataclasses.is_dataclass(thing) or hasattr(thing, "simulated"):
        return False
    names = [field.name for field in dataclasses.fields(thing)]
    return all(name[0] != "_" and is_plain(getattr(thing, name)) for name in names)


def _shapes(table: Any) -> list[dict[str, str]] | None:
    """The rows of a small vector layer that no file or call accounts for."""
    if getattr(table, "active_geometry_name", None) is None or len(table) > _MAX_ITEMS:
        return None
    if table.geometry.count_coordinates().sum() > _MAX_CORNERS:
        return None
    rows = table.to_wkt().to_dict("records")
    return [{str(k): _URL.sub(r"\1\2", str(v)) for k, v in row.items()} for row in rows]
