"""Attributes that are plain dicts and tuples in Python, and that `to_netcdf` can still write.

netCDF has no mappings, and its version 3, which is all that SciPy writes, has no lists of text.
Every engine asks numpy for an attribute's array, so these answer with the bytes of their JSON.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np

_VERSION = 1


def _packed(content: Any) -> dict[str, Any]:
    """An array interface. With `__array__` instead, xarray could not compare two attributes."""
    text = json.dumps(
        {"format_version": _VERSION, "content": content},
        default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value),
    )
    return {"version": 3, "shape": (len(text),), "typestr": "|i1", "data": bytearray(text.encode())}


class ByCode(dict[Any, Any]):
    """The names or the colours of classes."""

    @property
    def __array_interface__(self) -> dict[str, Any]:
        return _packed({"pairs": list(self.items())})


# xarray refuses a dict before any engine sees it. Number is the only kind it takes that is open.
Number.register(ByCode)


class Texts(tuple[str, ...]):
    """Names, such as those of the files that some data came from."""

    def __add__(self, other: tuple[Any, ...]) -> "Texts":
        return Texts((*self, *other))

    @property
    def __array_interface__(self) -> dict[str, Any]:
        return _packed(list(self))


def unpacked(value: Any) -> Any:
    """What an attribute was before it went through netCDF. Any other comes back as it is."""
    if isinstance(value, np.ndarray) and value.dtype == np.int8:
        with suppress(ValueError, KeyError, TypeError):
            content = json.loads(value.tobytes())["content"]
            return Texts(content) if isinstance(content, list) else ByCode(content["pairs"])
    return value


def storable(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """`attrs` whose legend and sources can be used as they are, and written to netCDF."""
    made = {key: unpacked(value) for key, value in attrs.items()}
    for key in ("classes", "colors"):
        if type(made.get(key)) is dict:
            made[key] = ByCode(made[key])
    if type(made.get("sources")) in (tuple, list):
        made["sources"] = Texts(made["sources"])
    return made
