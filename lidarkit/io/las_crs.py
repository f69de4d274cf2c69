"""The CRS records of a LAS file: WKT, or GeoTIFF keys."""

import re
import struct
import warnings
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyproj
import rasterio
from pyproj.crs import CompoundCRS

from lidarkit.core.crs import ELLIPSOID, crs_units, horizontal_part, vertical_datum
from lidarkit.core.vertical import datum_by_code, datum_code, known_datum, vertical_crs
from lidarkit.io.las_layout import LasSource, Record

_PROJECTION = "LASF_Projection"
_WKT, _KEYS, _DOUBLES, _TEXT = 2112, 34735, 34736, 34737
_MODEL, _GEOGRAPHIC, _PROJECTED, _LINEAR_UNIT = 1024, 2048, 3072, 3076
_PROJECTION_CODE, _METHOD, _VERTICAL, _VERTICAL_UNIT = 3074, 3075, 4096, 4099
_VERTICAL_CITATION, _VERTICAL_DATUM, _USER_DEFINED = 4097, 4098, 32767
_GEOCENTRIC = 3
_ELLIPSOIDS = range(5001, 5034)  # GeoTIFF 1.0's codes for heights above an ellipsoid.
_UNITS = {9001: ("metre", 1.0), 9002: ("foot", 0.3048), 9003: ("US survey foot", 1200 / 3937)}


def is_crs_record(record: Record) -> bool:
    return record.user == _PROJECTION or record.key == ("liblas", _WKT)


def read_crs(source: LasSource) -> pyproj.CRS | None:
    """The CRS that a file's records describe, if they describe one."""
    records = source.records + source.extended_records
    data = {record.number: record.data for record in records if record.user == _PROJECTION}
    crs = _parse(*(data.get(number, b"") for number in (_WKT, _KEYS, _DOUBLES, _TEXT)))
    # Through the text that a cloud stores, so that the two compare equal when it is written.
    return crs and pyproj.CRS.from_wkt(crs.to_wkt())


def crs_records(crs: pyproj.CRS, *, keys: bool) -> list[Record]:
    """Records that describe `crs`: WKT, and with `keys` also its EPSG codes where it has them."""
    try:
        wkt = crs.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:
        wkt = crs.to_wkt()
    records = [Record(_PROJECTION, _WKT, b"OGC WKT", wkt.encode() + b"\0")]
    if keys and (code := horizontal_part(crs).to_epsg()):
        entries = {_MODEL: 2, _GEOGRAPHIC: code} if crs.is_geographic else {_MODEL: 1}
        if crs.is_projected:
            entries[_PROJECTED] = code
        entries |= _vertical_keys(crs)
        table = [(1, 1, 0, len(entries)), *((key, 0, 1, value) for key, value in entries.items())]
        records.append(Record(_PROJECTION, _KEYS, b"GeoTIFF", np.array(table, "<u2").tobytes()))
    return records


def _vertical_keys(crs: pyproj.CRS) -> dict[int, int]:
    keys, datum = {}, vertical_datum(crs)
    if crs.is_compound and (code := crs.sub_crs_list[1].to_epsg()):
        keys[_VERTICAL] = code
    elif datum and (code := datum_code(datum)):
        keys |= {_VERTICAL: _USER_DEFINED, _VERTICAL_DATUM: code}
    if len(crs.axis_info) > 2:
        metres = crs_units(crs).vertical
        for code, (_, size) in _UNITS.items():
            if abs(size / metres - 1) < 1e-9:
                keys[_VERTICAL_UNIT] = code
    return keys


def with_height_unit(crs: pyproj.CRS, name: str, metres: float) -> pyproj.CRS:
    """`crs` with heights in a stated unit, on its own vertical datum or an unnamed one."""
    if abs(crs_units(crs).vertical / metres - 1) < 1e-9:
        return crs
    datum = crs.sub_crs_list[1].datum if crs.is_compound else None
    label = datum.name if datum else "unknown"
    vertical = f'VERT_CS["{label} height ({name})",VERT_DATUM["{label}",2005],'
    vertical += f'UNIT["{name}",{metres!r}],AXIS["Up",UP]]'
    flat = horizontal_part(crs).to_2d()
    return pyproj.CRS(CompoundCRS(f"{flat.name} + height ({name})", [flat, vertical]).to_wkt())


@lru_cache(maxsize=32)
def _parse(wkt: bytes, keys: bytes, doubles: bytes, text: bytes) -> pyproj.CRS | None:
    table = np.frombuffer(keys[: len(keys) // 8 * 8], "<u2").reshape(-1, 4)[1:]
    table = table[table[:, 0] > 0]
    codes = {int(key): int(value) for key, place, _, value in table if place == 0}
    crs = None
    with suppress(pyproj.exceptions.CRSError):
        crs = pyproj.CRS.from_wkt(wkt.split(b"\0")[0].decode(errors="replace"))
    if crs is None and len(table):
        crs = _from_keys(table, codes, doubles, text)
    elif crs is not None and len(crs.axis_info) > 2:
        return crs
    if crs is None or not (crs.is_projected or crs.is_geographic):
        return crs
    cited = (text[at : at + n] for key, _, n, at in table.tolist() if key == _VERTICAL_CITATION)
    return _with_heights(crs, codes, next(cited, b"").decode("latin-1"))


def _with_heights(crs: pyproj.CRS, codes: dict[int, int], citation: str) -> pyproj.CRS:
    """A horizontal CRS with what the vertical keys say of the heights."""
    code, vertical = codes.get(_VERTICAL, 0), None
    # Producers often pair a vertical code in metres with this key, and the key is the truth.
    unit = _UNITS.get(codes.get(_VERTICAL_UNIT, 0))
    with suppress(pyproj.exceptions.CRSError):
        vertical = pyproj.CRS.from_epsg(code) if code else None
    if vertical is None or not vertical.is_vertical or vertical.is_compound:
        # GeoTIFF 1.0 put the code of a datum, such as 5103 for NAVD88, where that of a CRS belongs.
        datum = datum_by_code(code) or datum_by_code(codes.get(_VERTICAL_DATUM, 0))
        datum = datum or (ELLIPSOID if code in (*_ELLIPSOIDS, 4979) else known_datum(citation))
        if not datum and ELLIPSOID in citation.lower() and "=" not in citation:
            datum = ELLIPSOID
        unit = unit or (_cited_unit(crs, citation) if datum else None)
        vertical = vertical_crs(datum, *unit) if datum and unit else None
    if vertical is not None:
        crs = pyproj.CRS(CompoundCRS(f"{crs.name} + {vertical.name}", [crs, vertical]).to_wkt())
    return with_height_unit(crs, *unit) if unit else crs


def _cited_unit(crs: pyproj.CRS, citation: str) -> tuple[str, float]:
    """The unit of heights that have no key for it: the one cited, or else that of x and y."""
    across = crs_units(crs).horizontal
    if across == 1 and re.search(r"(?i)feet|foot|\bft", citation):
        return _UNITS[9003 if re.search(r"(?i)\bus|us\b|survey", citation) else 9002]
    if across == 1 or re.search(r"(?i)\bmet(er|re)|\(m\)", citation):
        return _UNITS[9001]
    return crs.axis_info[0].unit_name, across


def _from_keys(
    table: np.ndarray, codes: dict[int, int], doubles: bytes, text: bytes
) -> pyproj.CRS | None:
    code = codes.get(_PROJECTED) or (codes.get(_GEOGRAPHIC, 0) if codes.get(_MODEL) != 1 else 0)
    unit = _UNITS.get(codes.get(_LINEAR_UNIT, 0))
    if codes.get(_MODEL) == _GEOCENTRIC and code == 4326:
        return pyproj.CRS.from_epsg(4978)  # The keys name only the datum of such coordinates.
    if not code and not {_PROJECTION_CODE, _METHOD} & set(codes):
        # Only a unit is stated. Metres are assumed anyway, but feet must not be lost.
        local = unit and unit[1] != 1 and f'LOCAL_CS["unnamed",UNIT["{unit[0]}",{unit[1]!r}]]'
        return pyproj.CRS.from_wkt(local) if local else None
    with suppress(pyproj.exceptions.CRSError):
        crs = pyproj.CRS.from_epsg(code)
        if not (crs.is_projected and unit) or abs(crs_units(crs).horizontal - unit[1]) < 1e-9:
            return crs
    # A user-defined system: GDAL knows every key, so hand it the keys in a one-pixel TIFF.
    table = table[table[:, 0] < _VERTICAL]
    directory = np.vstack([(1, 1, 0, len(table)), table]).astype("<u2").tobytes()
    with warnings.catch_warnings(action="ignore"), suppress(rasterio.errors.RasterioError):
        tiff = rasterio.MemoryFile(_tiff(directory, doubles, text))
        with rasterio.Env(GTIFF_SRS_SOURCE="GEOKEYS"), tiff, tiff.open() as image:
            found = pyproj.CRS.from_wkt(image.crs.to_wkt()) if image.crs else None
            if found and not (found.is_engineering and crs_units(found).horizontal == 1):
                return found
    return None


def _tiff(keys: bytes, doubles: bytes, text: bytes) -> bytes:
    plain = {256: 1, 257: 1, 258: 8, 259: 1, 262: 1, 273: 8, 277: 1, 278: 1, 279: 1}
    entries = [struct.pack("<HHII", tag, 3, 1, value) for tag, value in plain.items()]
    body = b"\0\0"
    text = text.replace(b"\0", b"|").ljust(4, b"|") + b"\0"
    for tag, kind, size, data in (
        (_KEYS, 3, 2, keys),
        (_DOUBLES, 12, 8, doubles),
        (_TEXT, 2, 1, text),
    ):
        if len(data) > 4:
            entries.append(struct.pack("<HHII", tag, kind, len(data) // size, 8 + len(body)))
            body += data + b"\0" * (len(data) % 2)
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + b"\0\0\0\0"
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory
