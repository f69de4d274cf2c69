"""What a GeoTIFF keeps of a raster's attributes: its label, colour map and marks."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import rasterio
import xarray as xr

from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.history import is_simulated
from lidarkit.errors import warn

_TAG, _VERSION = "LIDARKIT_RASTER", 1
_SIMULATED = "LIDARKIT_SIMULATED"
_TEXTS = ("long_name", "cmap")


def store(file: rasterio.io.DatasetWriter, raster: xr.DataArray) -> None:
    """Write the tags, and the label as the band's description, which QGIS shows."""
    kept: dict[str, Any] = {k: v for k in _TEXTS if isinstance(v := raster.attrs.get(k), str)}
    if (raster.attrs.get(CATEGORICAL) or raster.dtype == bool) and is_class_map(raster):
        kept[CATEGORICAL] = 1
    file.update_tags(**{_TAG: json.dumps({"format_version": _VERSION} | kept)})
    if file.count == 1 and "long_name" in kept:
        file.descriptions = [kept["long_name"]]
    if is_simulated(raster):
        file.update_tags(**{_SIMULATED: "This raster is made from simulated data."})


def read(path: Path, tags: Mapping[str, str]) -> dict[str, Any]:
    """The attributes that `store` wrote."""
    attrs: dict[str, Any] = {"simulated": 1} if _SIMULATED in tags else {}
    if _TAG in tags:
        try:
            stored = json.loads(tags[_TAG])
            if stored["format_version"] > _VERSION:
                raise ValueError("it is from a later lidarkit")
            attrs |= {key: stored[key] for key in (*_TEXTS, CATEGORICAL) if key in stored}
        except (ValueError, KeyError, TypeError) as error:
            warn(f"The label of {path.name} was left out, as it cannot be read ({error}).")
    return attrs
