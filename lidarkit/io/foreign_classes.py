"""Telling a map of classes that another program wrote from a DEM or a grey image."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp

from lidarkit.core.classes import CATEGORICAL, legend
from lidarkit.core.code_pages import decoded, likeliest_encoding
from lidarkit.core.files import beside

_FEW, _MOST, _MOST_COLOURED = 8, 64, 256  # Distinct values.
_SAMPLED_CELLS = 2_000_000
_NO_CLASS = re.compile(r"(unclassified|unlabell?ed|background|no ?_?data|未分類)?", re.IGNORECASE)
_NAME_FIELD = re.compile(r"name|class|label|cover|descr|categ|type|名|類", re.IGNORECASE)
_NAME_USAGE, _VALUE_USAGE = "2", "5"  # GDAL's GFU_Name and GFU_MinMax.

Colours = dict[int, str]


def stated_legend(path: Path, file: rasterio.DatasetReader) -> tuple[dict[int, str], Colours]:
    """The names and colours that a band gives to its values."""
    colours: Colours = {}
    if file.colorinterp[0] == ColorInterp.palette:
        table = file.colormap(1)
        if any(shade[:3] != (code,) * 3 for code, shade in table.items()):  # Not a ramp of greys.
            colours = {code: "#" + bytes(shade[:3]).hex() for code, shade in table.items()}
    # rasterio shows neither category names nor attribute tables, but a VRT of the file has both.
    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(file, memory.name, driver="VRT")
        text = memory.read()
    root = ElementTree.fromstring(decoded(text, likeliest_encoding(text.splitlines())))
    names = {code: (item.text or "").strip() for code, item in enumerate(root.iter("Category"))}
    rows = _gdal_rows(root) or _esri_rows(path)
    for code, row in rows.items():
        names[code] = names.get(code) or row.get("name", "").strip()
        if code not in colours and all(
            row.get(c, "").isdecimal() for c in ("red", "green", "blue")
        ):
            colours[code] = "#" + bytes(int(row[c]) % 256 for c in ("red", "green", "blue")).hex()
    if _NO_CLASS.fullmatch(names.get(0, "")):
        names.pop(0, None)
    return {code: name for code, name in names.items() if name}, colours


def _gdal_rows(root: ElementTree.Element) -> dict[int, dict[str, str]]:
    fields = [
        (f.findtext("Name", ""), f.findtext("Usage"), f.findtext("Type"))
        for f in root.iter("FieldDefn")
    ]
    texts = [name for name, usage, _ in fields if usage == _NAME_USAGE]
    texts = texts or [name for name, _, kind in fields if kind == "2"]
    keys = ["value" if usage == _VALUE_USAGE else name for name, usage, _ in fields]
    cells = [[cell.text or "" for cell in row] for row in root.iter("Row")]
    return _by_code(keys, texts, cells)


def _esri_rows(path: Path) -> dict[int, dict[str, str]]:
    if (found := beside(path, ".vat.dbf")) is None:
        return {}
    from lidarkit.core.vector_files import read_attributes

    table = read_attributes(found)
    texts = list(table.select_dtypes(exclude=["number", "bool"]))
    return _by_code(list(table), texts, table.fillna("").astype(str).to_numpy().tolist())


def _by_code(
    keys: list[str], texts: list[str], cells: list[list[str]]
) -> dict[int, dict[str, str]]:
    """The rows of an attribute table, with the likeliest of its `texts` columns as "name"."""
    label = next(filter(_NAME_FIELD.search, texts), texts[0] if texts else None)
    rows = {}
    for index, row in enumerate(cells):
        named = {key.lower(): cell for key, cell in zip(keys, row, strict=False)}
        named["name"] = named.get(label.lower(), "") if label else ""
        if re.fullmatch(r"-?\d+(\.0*)?", code := named.get("value", str(index))):
            rows[int(float(code))] = named
    return rows


def class_marks(
    values: Any, names: dict[int, str], colours: Colours, *, is_byte: bool
) -> dict[str, Any]:
    """The `attrs` that keep a (y, x) array of whole numbers a map of classes, if it is one."""
    if not (names or colours or is_byte):
        return {}
    rows, columns = values.shape
    if isinstance(values, np.ndarray) and (names or colours):
        sample = values  # The legend must miss no code.
    elif isinstance(values, np.ndarray) or values.size <= _SAMPLED_CELLS:
        sample = np.asarray(values[:: values.size // _SAMPLED_CELLS + 1])
    else:  # A lazy raster is read only in a few places.
        high = max(_SAMPLED_CELLS // columns // 8, 1)
        tops = range(rows // 16, rows, max(rows // 8, 1))
        sample = np.vstack([np.asarray(values[top : top + high]) for top in tops])
    codes = np.unique(sample[np.isfinite(sample)])
    if not len(codes) or (codes % 1).any():
        return {}
    if names or (colours and len(codes) <= _MOST):
        unnamed = {code: str(code) for code in map(int, codes) if code}
        return legend(dict(sorted((unnamed | names).items())), colours) if unnamed or names else {}
    if colours:  # A scanned map, whose values number its colours; or else a tinted DEM.
        return {} if len(codes) > _MOST_COLOURED or _slopes(sample) else {CATEGORICAL: 1}
    return {CATEGORICAL: 1} if _are_codes(sample, codes) else {}


def _are_codes(sample: np.ndarray, codes: np.ndarray) -> bool:
    if len(codes) > min(_MOST, max(sample.size / 4, 2)) or codes[0] < 0 or codes[-1] > 255:
        return False
    if len(codes) <= 2 or (len(codes) <= _FEW and codes[0] <= 1):
        return True
    steps = _steps(sample)
    is_patchy = len(codes) <= _FEW or np.count_nonzero(steps) < len(steps) / 2
    is_numbered = codes[0] <= 1 and codes[-1] - codes[0] < len(codes) <= _MOST / 2
    return bool((is_patchy or is_numbered) and not _slopes(sample))


def _steps(sample: np.ndarray) -> np.ndarray:
    steps = np.abs(np.r_[np.diff(sample, axis=1).ravel(), np.diff(sample, axis=0).ravel()])
    return steps[np.isfinite(steps)]


def _slopes(sample: np.ndarray) -> bool:
    """Whether values mostly change by the least step, as heights do. Any classes may touch."""
    steps = _steps(sample)
    return bool(np.count_nonzero(steps == 1) > 0.6 * np.count_nonzero(steps))
