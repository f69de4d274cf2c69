"""Where data came from: its files, and whether it is simulated."""

from pathlib import Path
from typing import Any

from lidarkit.core.attributes import Texts, unpacked

#: The steps that made a thing, by id, as `core.steps` describes them.
Steps = dict[str, dict[str, Any]]


def sources(data: Any) -> tuple[str, ...]:
    """The files that a cloud, raster or table was read or derived from."""
    listed = unpacked(getattr(data, "attrs", {}).get("sources", ()))
    return (listed,) if isinstance(listed, str) else tuple(listed)


def is_simulated(data: Any) -> bool:
    """Whether a cloud, raster or table stems from the simulator."""
    return bool(data.attrs.get("simulated", False))


def provenance(*inputs: Any) -> dict[str, Any]:
    """The `attrs` that a product inherits from the data it is made of."""
    inputs = tuple(data for data in inputs if hasattr(data, "attrs"))
    attrs: dict[str, Any] = {"sources": Texts(dict.fromkeys(s for i in inputs for s in sources(i)))}
    if any(is_simulated(data) for data in inputs):
        attrs["simulated"] = 1
    return attrs


def name_of(data: Any, otherwise: str = "The cloud") -> str:
    """What to call some data at the start of a message."""
    files = sources(data)
    return Path(files[0]).name if len(files) == 1 else otherwise
