"""The steps that made a thing, and how it carries them.

A step is plain JSON: its `kind`, the `call` with its `arguments`, the `files` that it read and
lidarkit's `version`. Its id is a hash of all that, so the same work has the same history on any
computer. An argument that an earlier step made is `{"step": id}`.

Each history of a cloud or raster has an attribute of its own, so that `dsm - dem` keeps both.
Beside the steps stands a fingerprint of the values, which tells when other code has changed them.
"""

import copy
import dataclasses
import json
import keyword
import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from lidarkit import __version__
from lidarkit.core.checksums import checksum_of, describe_file, fingerprint, short_hash
from lidarkit.core.history import Steps, sources
from lidarkit.core.privacy import discreet, file_name, is_path
from lidarkit.core.script import source

DATA = (xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series)
FORMAT, FORMAT_VERSION = "lidarkit-history", 1

_ATTRIBUTE, _MADE = "lidarkit_history", "_made_by"
_ONLY_SHOWN = ("lidarkit.plotting", "lidarkit.views", "lidarkit.io.histories")
_MAX_ITEMS, _MAX_CORNERS = 500, 20_000  # Of an argument that is written out in full.


class _TableHistory(str):
    """Equal to any other, since pandas drops all attributes of tables whose attributes differ."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _TableHistory) or str.__eq__(self, other) is True

    def __deepcopy__(self, memo: object) -> "_TableHistory":
        return self  # pandas copies attributes at every operation.


class _Simulated(int):
    """A table's mark of simulated data, with its history inside.

    An attribute of its own would make pandas drop the mark when it joins such a table to one that
    has no history.
    """

    history: str


def add_step(steps: Steps, kind: str, **facts: Any) -> Steps:
    """Some steps and one more: a "call", a "part" of a result, work by "hand", or "other" code."""
    if rows := facts.get("shapes"):
        facts["shapes"] = [{discreet(str(k)): discreet(str(v)) for k, v in r.items()} for r in rows]
    step = {"kind": kind, **{k: v for k, v in facts.items() if v}, "version": __version__}
    key = short_hash(json.dumps(step, sort_keys=True))
    return {k: v for k, v in steps.items() if k != key} | {key: step}


def last(steps: Steps) -> dict[str, str]:
    """What the last step made, as an argument of a later one."""
    return {"step": next(reversed(steps))}


def leading_to(steps: Steps, end: str) -> Steps:
    """One step and those that it builds on, without the histories of the files that they read."""

    def named(value: Any) -> Iterator[str]:
        if isinstance(value, dict) and value.keys() == {"step"} and isinstance(value["step"], str):
            yield value["step"]
        elif isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                yield from named(item)

    found, waiting = set(), [end]
    while waiting:
        if (key := waiting.pop()) in steps and key not in found:
            found.add(key)
            step = steps[key]
            waiting += named([step.get("on"), step.get("of"), *step.get("arguments", {}).values()])
    return {key: step for key, step in steps.items() if key in found}


def carried(thing: Any) -> tuple[Steps, list[dict[str, str]], bool]:
    """The steps that a thing carries, the last of each history, and whether it is unchanged."""
    if not isinstance(thing, DATA):
        steps = getattr(thing, "__dict__", {}).get(_MADE, {})
        return steps, [last(steps)] if steps else [], bool(steps)
    steps, ends, marks = {}, [], []
    for key, text in thing.attrs.items():
        if isinstance(text, _Simulated) or str(key).startswith(_ATTRIBUTE):
            with suppress(ValueError, KeyError, TypeError, StopIteration):
                stored = json.loads(text.history if isinstance(text, _Simulated) else text)
                if stored["format_version"] > FORMAT_VERSION:
                    continue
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
    is_ours &= not type(thing).__module__.startswith(_ONLY_SHOWN)
    return is_ours and not _is_setting(thing)


def stamped(thing: Any, steps: Steps) -> Any:
    """A thing that carries a history, as do its parts. Data is copied, though not its values."""
    if not can_carry(thing):
        return thing

    def part(value: Any, name: str, key: Any) -> Any:
        if not can_carry(value):
            return value
        label = repr(discreet(str(key)) if isinstance(key, str | os.PathLike) else key)
        if not isinstance(key, str | os.PathLike | int | float):
            label = source(encode(key, {}), {})
        return stamped(value, add_step(steps, "part", of=[last(steps)], **{name: label}))

    if isinstance(thing, DATA):
        thing = thing.copy(deep=False)
        text = json.dumps(
            {"format_version": FORMAT_VERSION, "steps": steps, "fingerprint": fingerprint(thing)}
        )
        attrs = {k: v for k, v in thing.attrs.items() if not str(k).startswith(_ATTRIBUTE)}
        if isinstance(thing, pd.DataFrame | pd.Series) and attrs.get("simulated"):
            mark = _Simulated(1)
            mark.history = text
            thing.attrs = attrs | {"simulated": mark}
        elif isinstance(thing, pd.DataFrame | pd.Series):
            thing.attrs = attrs | {_ATTRIBUTE: _TableHistory(text)}
        else:
            if isinstance(attrs.get("simulated"), _Simulated):
                attrs["simulated"] = 1
            thing.attrs = attrs | {f"{_ATTRIBUTE}_{last(steps)['step']}": text}
        if isinstance(thing, xr.Dataset) and {"x", "y"} <= set(thing.dims):
            for name, layer in thing.data_vars.items():
                thing[name].attrs = part(layer, "item", name).attrs
    elif type(thing) is dict:
        return {key: part(value, "item", key) for key, value in thing.items()}
    elif type(thing) in (list, tuple):
        return type(thing)(part(value, "item", n) for n, value in enumerate(thing))
    elif not isinstance(thing, Mapping | list | tuple):
        # One that has a history is already someone's, and keeps it.
        thing = copy.copy(thing) if _MADE in vars(thing) else thing
        own = vars(thing)
        own[_MADE] = steps
        for name, value in list(own.items()):
            if name[0] == "_":
                continue
            items = value.values() if type(value) is dict else [value]
            if all(isinstance(item, DATA) for item in items):
                own[name] = part(value, "field", name)
            elif hasattr(value, "_card") and can_carry(value) and _MADE not in vars(value):
                own[name] = part(copy.copy(value), "field", name)
    return thing


def encode(value: Any, steps: Steps) -> Any:
    """An argument as JSON, or else its kind. The steps that made it join `steps`."""
    with suppress(Exception):  # An argument can be any object, and must not cost the history.
        return _encoded(value, steps)
    return {"unknown": type(value).__name__}


def _encoded(value: Any, steps: Steps) -> Any:
    def each(arguments: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _encoded(item, steps) for name, item in arguments.items()}

    if isinstance(value, np.generic) or (
        isinstance(value, np.ndarray) and value.size <= _MAX_ITEMS
    ):
        value = value.tolist()
    if isinstance(value, os.PathLike) or (isinstance(value, str) and is_path(value)):
        return {"file": file_name(value)}
    if isinstance(value, str):
        return discreet(value)
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list | tuple | range) and len(value) <= _MAX_ITEMS:
        items = [_encoded(item, steps) for item in value]
        return {"list" if isinstance(value, list) else "tuple": items}
    if isinstance(value, Mapping) and not isinstance(value, DATA) and len(value) <= _MAX_ITEMS:
        return {"dict": [[_encoded(k, steps), _encoded(v, steps)] for k, v in value.items()]}
    if isinstance(value, shapely.Geometry) and shapely.get_num_coordinates(value) <= _MAX_CORNERS:
        return {"wkt": value.wkt}
    if isinstance(value, shapely.Geometry):
        return {"unknown": value.geom_type}
    if hasattr(type(value), "_as_calls"):  # Hand edits are written out in full.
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
        return discreet(str(value))
    return {"unknown": str(getattr(value, "__name__", type(value).__name__))}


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
    steps: Steps = {}
    for whole in filter(None, map(steps_of, things)):
        steps |= leading_to(whole, last(whole)["step"])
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
        name = thing.name if isinstance(thing.name, str) else ""
        is_free = name.isidentifier() and not keyword.iskeyword(name) and name != "lk"
        return name if is_free else "raster"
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


def _shapes(table: Any) -> list[dict[str, Any]] | None:
    """The rows of a small vector layer that no file or call accounts for."""
    if getattr(table, "active_geometry_name", None) is None or len(table) > _MAX_ITEMS:
        return None
    if table.geometry.count_coordinates().sum() > _MAX_CORNERS:
        return None
    return list(table.to_wkt(rounding_precision=-1).to_dict("records"))
