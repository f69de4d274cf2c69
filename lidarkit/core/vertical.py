"""Vertical datums by code, and by the many ways in which files spell their names."""

import re
from functools import cache
from typing import NamedTuple

import pyproj


class _Datum(NamedTuple):
    name: str
    code: int | None
    systems: tuple[pyproj.CRS, ...]


def known_datum(text: str) -> str | None:
    """EPSG's name for the datum that a name or a citation speaks of, if EPSG has it.

    >>> known_datum("NAVD_1988") == known_datum("NAVD88 - Geoid12B (Feet)") == datum_by_code(5103)
    True
    """
    whole = [_words(part) for part in (text, re.split(r"(?i)[ _]height|\(", text)[0])]
    words = whole[0][:30]
    runs = [words[i:j] for i in range(len(words)) for j in range(len(words), i, -1)]
    # Within other words only a name with a year counts: "Keelung MSL" is not any mean sea level.
    for run in (*whole, *(run for run in runs if not "".join(run).isalpha())):
        if datum := _datums().get(key := "".join(run)) or _datums().get(_without_century(key)):
            return datum.name
    return None


def datum_by_code(code: int) -> str | None:
    """The name of the vertical datum with an EPSG code."""
    return next((d.name for d in _datums().values() if d.code == code), None) if code else None


def datum_code(name: str) -> int | None:
    """The EPSG code of a vertical datum, by EPSG's name for it."""
    return next((datum.code for datum in _datums().values() if datum.name == name), None)


def vertical_crs(datum: str, unit: str, metres: float) -> pyproj.CRS:
    """Heights on a datum in a unit: EPSG's system if there is one, and else a new one."""
    for crs in next((d.systems for d in _datums().values() if d.name == datum), ()):
        if abs(crs.axis_info[0].unit_conversion_factor / metres - 1) < 1e-9:
            return crs
    return pyproj.CRS(
        f'VERT_CS["{datum} height",VERT_DATUM["{datum}",2005],UNIT["{unit}",{metres!r}],'
        'AXIS["Up",UP]]'
    )


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", text.lower()) if word != "of"]


def _without_century(key: str) -> str:
    return re.sub(r"(?<!\d)19(\d\d)$", r"\1", key)


@cache
def _datums() -> dict[str, _Datum]:
    """EPSG's datums of heights, under their long names and the short ones of their systems."""
    systems: dict[tuple[str, int | None], list[pyproj.CRS]] = {}
    for code in sorted(pyproj.get_codes("EPSG", "VERTICAL_CRS"), key=int):
        crs = pyproj.CRS.from_epsg(code)
        if crs.datum and crs.axis_info[0].direction == "up":
            number = crs.datum.to_json_dict().get("id", {}).get("code")
            systems.setdefault((crs.datum.name, number), []).append(crs)
    found: dict[str, _Datum] = {}
    for (name, number), listed in systems.items():
        datum = _Datum(name, number, tuple(listed))
        found["".join(_words(name))] = datum
        for crs in listed:
            found.setdefault("".join(_words(crs.name.split(" height")[0])), datum)
    return {_without_century(key): datum for key, datum in found.items()} | found
