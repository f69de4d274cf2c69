"""The legend of a class map in a GeoTIFF: a tag for us, a colour table and names for QGIS."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio

from lidarkit.core import classes
from lidarkit.errors import LidarkitError, warn

_TAG, _VERSION = "LIDARKIT_CLASSES", 1


@dataclass(frozen=True)
class Legend:
    """A class map's values as they are stored, and what its codes mean."""

    values: np.ndarray
    names: dict[int, str]
    colors: dict[int, str]
    palette: dict[int, tuple[int, ...]]
    no_data: int | None
    blank: int | None  # A code of no class, stored as no-data so that QGIS leaves it clear.

    def store(self, file: rasterio.io.DatasetWriter) -> None:
        """Write the tag, and the colour table where the type of the values allows one."""
        legend = {"classes": self.names, "colors": self.colors, "blank": self.blank}
        file.update_tags(**{_TAG: json.dumps({"format_version": _VERSION} | legend)})
        if self.values.dtype in (np.uint8, np.uint16):
            unnamed = dict.fromkeys(range(max(self.palette)), (255, 255, 255, 255))
            file.write_colormap(1, unnamed | self.palette)

    def sidecar(self) -> bytes:
        """GDAL's .aux.xml, with category names and a raster attribute table."""

        def add(parent: ElementTree.Element, tag: str, text: Any = "", **attrs: Any) -> Any:
            child = ElementTree.SubElement(parent, tag, {k: str(v) for k, v in attrs.items()})
            child.text = str(text)
            return child

        root = ElementTree.Element("PAMDataset")
        band = add(root, "PAMRasterBand", band=1)
        if min(self.names) >= 0 and max(self.names) < 256:
            categories = add(band, "CategoryNames")
            for code in range(max(self.names) + 1):
                add(categories, "Category", self.names.get(code, ""))
        table = add(band, "GDALRasterAttributeTable", tableType="thematic")
        # Each field's name, its GDALRATFieldType and its GDALRATFieldUsage.
        fields = (("Value", 0, 5), ("Class", 2, 2), ("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8))
        for index, field in enumerate(fields):
            definition = add(table, "FieldDefn", index=index)
            for tag, text in zip(("Name", "Type", "Usage"), field, strict=True):
                add(definition, tag, text)
        for index, (code, name) in enumerate(self.names.items()):
            row = add(table, "Row", index=index)
            for cell in (code, name, *self.palette[code][:3]):
                add(row, "F", cell)
        return ElementTree.tostring(root, encoding="utf-8")


def stored_legend(attrs: Mapping[str, Any], values: np.ndarray) -> Legend | None:
    """The legend of a class map. None for other values, which may have inherited its attributes."""
    if not (isinstance(attrs.get("classes"), Mapping) and attrs["classes"] and len(values) == 1):
        return None
    empty = np.isnan(values)
    codes = np.unique(values[~empty])
    if not (np.isfinite(codes) & (codes == codes.round())).all():
        return None
    from matplotlib.colors import to_hex

    try:
        names = {int(code): str(name) for code, name in attrs["classes"].items()}
        given = {int(code): color for code, color in (attrs.get("colors") or {}).items()}
        colors = {
            c: color if isinstance(color, str) else to_hex(color) for c, color in given.items()
        }
        shades = {c: to_hex(color) for c, color in classes.legend(names, colors)["colors"].items()}
    except (TypeError, ValueError, AttributeError) as error:
        raise LidarkitError(
            'attrs["classes"] must be {code: name} and attrs["colors"] {code: colour}, with whole '
            f"numbers for codes and colours that matplotlib knows ({error})."
        ) from error
    palette = {code: (*bytes.fromhex(shade[1:]), 255) for code, shade in shades.items()}

    no_data = blank = None
    used = [*names, *codes]
    if min(used) >= 0 and max(used) < 65535:
        dtype = np.uint8 if max(used) < 255 else np.uint16
        if empty.any():
            no_data = int(np.iinfo(dtype).max)
        elif 0 not in names:
            no_data = blank = 0
        values = np.where(empty, dtype(no_data or 0), values).astype(dtype)
    return Legend(values, names, colors, palette, no_data, blank)


def read_legend(path: Path, tags: Mapping[str, str]) -> tuple[dict[str, Any], int | None]:
    """The `classes` and `colors` in a file's tags, and the code that its no-data stands for."""
    if _TAG not in tags:
        return {}, None
    try:
        stored = json.loads(tags[_TAG])
        if stored["format_version"] > _VERSION:
            raise ValueError("it is from a later lidarkit")
        attrs = {
            key: {int(code): text for code, text in stored[key].items()}
            for key in ("classes", "colors")
            if stored[key]
        }
        return attrs, stored["blank"]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        warn(f"The class names in {path.name} were left out, as they cannot be read ({error}).")
        return {}, None
