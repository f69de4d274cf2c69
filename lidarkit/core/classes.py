"""Maps of classes: how to tell one, the names of its codes, and their colours."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.attributes import ByCode, storable
from lidarkit.core.crs import metres_in
from lidarkit.core.history import name_of
from lidarkit.errors import LidarkitError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW, GREY = "#56B4E9", "#CC79A7", "#F0E442", "#999999"
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PINK, YELLOW, GREY)
_FURTHER = (
    *("#332288", "#882255", "#6b4c1e", "#aadd88", "#222222", "#dddddd", "#44aa99", "#999933"),
    *("#ee8866", "#aa4499", "#117733", "#ffccbb"),
)
_USUAL = {
    "forest": "#00664a",
    "grass": "#a9d98e",
    "bare": ORANGE,
    "built": PINK,
    "water": BLUE,
    "landslide": "#a8330a",
    "tea": SKY,
    "betel_palm": YELLOW,
}

#: The attribute that marks floats as codes, in a map that has no names for them.
CATEGORICAL = "categorical"
_MOST_CLASSES = 255


def is_class_map(raster: xr.DataArray) -> bool:
    """Whether values are codes, which must never be averaged or interpolated.

    Whole-number types are, unless they are heights or spectra. Floats are if they carry `classes`
    or the categorical mark, and are whole: arithmetic passes attributes on to what is no class.
    """
    is_marked = bool(storable(raster.attrs).get("classes") or raster.attrs.get(CATEGORICAL))
    if raster.dtype.kind == "f":
        return is_marked and bool(raster.chunks or not (raster.values % 1 > 0).any())
    is_amount = metres_in(raster.attrs.get("units")) or "wavelength" in raster.coords
    return is_marked or raster.dtype == bool or not is_amount


def colours_for(names: Iterable[Any]) -> list[str]:
    """A colour for each class. That of a usual one, such as water, is the same on every map."""
    usual = [_USUAL.get(str(name).lower()) for name in names]
    spare = cycle(colour for colour in (*PALETTE, *_FURTHER) if colour not in usual)
    return [colour or next(spare) for colour in usual]


def legend(names: Mapping[int, str] | Iterable[str], colors: Any = None) -> dict[str, Any]:
    """The `attrs` of a map of classes. A list of names counts from 1; `colors` are by code."""
    named = ByCode(names if isinstance(names, Mapping) else enumerate(names, 1))
    own = dict(zip(named, colours_for(named.values()), strict=True))
    return {"classes": named, "colors": ByCode({c: (colors or {}).get(c, own[c]) for c in named})}


def legend_of(raster: xr.DataArray) -> dict[str, Any]:
    """The `classes` and `colors` of a map, for every code in it but an unnamed 0."""
    attrs = storable(raster.attrs)
    names = dict(attrs.get("classes") or {})
    present = pd.unique(raster.values.ravel())
    unnamed = sorted({int(code) for code in present[np.isfinite(present)]} - {0, *names})
    return legend(names | {code: str(code) for code in unnamed}, attrs.get("colors"))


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
    names = given or storable(raster.attrs).get("classes") or {code: str(code) for code in codes}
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
