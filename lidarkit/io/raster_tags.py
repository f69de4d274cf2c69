"""What a GeoTIFF keeps of a raster's attributes: its label, colour map, marks and datum."""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyproj
import rasterio
import xarray as xr

from lidarkit.core.classes import CATEGORICAL, is_class_map
from lidarkit.core.crs import (
    crs_of,
    crs_units,
    horizontal_part,
    parse_crs,
    same_crs,
    vertical_datum,
)
from lidarkit.core.history import is_simulated
from lidarkit.core.history_files import TAG as HISTORY_TAG
from lidarkit.core.recording import history_text
from lidarkit.errors import LidarkitError, warn

_TAG, _VERSION = "LIDARKIT_RASTER", 1
_SIMULATED = "LIDARKIT_SIMULATED"
_TEXTS = ("long_name", "cmap")


def store(file: rasterio.io.DatasetWriter, raster: xr.DataArray) -> None:
    """Write the tags, and the label as the band's description, which QGIS shows."""
    kept: dict[str, Any] = {k: v for k in _TEXTS if isinstance(v := raster.attrs.get(k), str)}
    if (raster.attrs.get(CATEGORICAL) or raster.dtype == bool) and is_class_map(raster):
        kept[CATEGORICAL] = 1
    if (crs := crs_of(raster)) and crs_for_keys(crs) is not crs:
        kept["crs"] = crs.to_wkt()
    file.update_tags(**{_TAG: json.dumps({"format_version": _VERSION} | kept)})
    if file.count == 1 and "long_name" in kept:
        file.descriptions = [kept["long_name"]]
    if history := history_text():
        file.update_tags(**{HISTORY_TAG: history})
    if is_simulated(raster):
        file.update_tags(**{_SIMULATED: "This raster is made from simulated data."})


def crs_for_keys(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS without any vertical datum that GeoTIFF's keys would lose or turn into another."""
    return (
        crs if not vertical_datum(crs) or _keys_hold(crs.to_wkt()) else horizontal_part(crs).to_2d()
    )


@lru_cache(maxsize=16)
def _keys_hold(wkt: str) -> bool:
    place = rasterio.Affine(2, 0, 0, 0, -2, 0)
    # Without its .aux.xml, as the file will be.
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.MemoryFile() as memory:
        memory.open("GTiff", 1, 1, 1, wkt, place, "uint8").close()
        with memory.open() as file:
            return vertical_datum(file_crs(file)) == vertical_datum(parse_crs(wkt))


def file_crs(file: rasterio.DatasetReader) -> pyproj.CRS | None:
    """An open file's CRS, with its vertical part unless that tells nothing."""
    if not file.crs:
        return None
    if vertical_datum(crs := parse_crs(file.crs.to_wkt())):
        return crs
    with suppress(ValueError, KeyError, TypeError, LidarkitError):
        whole = parse_crs(json.loads(file.tags()[_TAG])["crs"])
        if same_crs(horizontal_part(whole).to_2d(), crs):  # GDAL copies tags as it reprojects.
            return whole
    return horizontal_part(crs) if crs.is_compound and len(set(crs_units(crs))) == 1 else crs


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
