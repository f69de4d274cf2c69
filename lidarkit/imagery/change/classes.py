"""Maps of land use: the names of their codes, and their colours."""

from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np
import xarray as xr

from lidarkit.core import classes as palette
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError

_MOST_CLASSES = 255
_USUAL = {
    "forest": "#00664a",
    "grass": "#a9d98e",
    "bare": palette.ORANGE,
    "built": palette.PINK,
    "water": palette.BLUE,
    "landslide": "#a8330a",
    "tea": palette.SKY,
    "betel_palm": palette.YELLOW,
}
_SPARE = ("#332288", palette.GREY, "#882255", "#6b4c1e", "#44aa99", "#222222")


def colours_for(names: Iterable[str]) -> dict[str, str]:
    """A colour for each class, which for the usual ones is the same on every map."""
    names = list(names)
    spare = cycle([*_SPARE, *(colour for name, colour in _USUAL.items() if name not in names)])
    return {name: _USUAL.get(name) or next(spare) for name in names}


def legend(names: Iterable[str]) -> dict[str, dict[int, str]]:
    """The `attrs` of a map whose codes count these classes from 1."""
    colours = colours_for(names)
    return {"classes": dict(enumerate(colours, 1)), "colors": dict(enumerate(colours.values(), 1))}


def class_names(raster: xr.DataArray, given: Mapping[int, str] | None) -> dict[int, str]:
    """The name of each code of a map. Zero is no data, unless it has a name."""
    present = np.unique(raster.values.astype(float))
    present, name = present[np.isfinite(present)], name_of(raster, "The map")
    if (present % 1).any() or len(present) > _MOST_CLASSES:
        raise LidarkitError(
            f"{name} is not a map of classes, which holds at most {_MOST_CLASSES} whole numbers. "
            "Classify it first, and resample only with method='nearest'."
        )
    codes = [int(code) for code in present if code]
    names = given or raster.attrs.get("classes") or {code: str(code) for code in codes}
    if unnamed := [code for code in codes if code not in names]:
        raise LidarkitError(
            f"{name} holds the codes {unnamed}, which have no name. Name every code, as in "
            "classes={1: 'forest', 2: 'grass'}."
        )
    return {code: str(label) for code, label in names.items()}


def recoded(values: np.ndarray, names: Mapping[int, str], order: list[str]) -> np.ndarray:
    """Each cell's place in a list of classes, counted from 1, and 0 for no data."""
    places = np.zeros(values.shape, np.uint16)
    for code, name in names.items():
        places[values == code] = order.index(name) + 1
    return places
