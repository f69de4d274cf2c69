"""Whether a file's CRS is whole, and whether its coordinates make sense in it.

Readers call `sensible`, which speaks only of what is plainly impossible, since local and made-up
coordinates are often given a CRS for its unit alone. `doubt` is stricter, for `lidarkit info`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.aoi import AreaOfUse

from lidarkit.core.crs import crs_units, horizontal_part, metres_in, parse_crs
from lidarkit.errors import warn

# How far from the area that a CRS is meant for a place must be, for each kind of remark.
_DOUBTFUL_KM, _SWAPPED_KM, _IMPOSSIBLE_KM = 110.0, 1500.0, 5000.0
# Coordinates this near their origin are taken for those of a site, which say nothing of a place.
_LOCAL_KM = 100.0
_KM_PER_DEGREE = 111.2
_WAY_OUT = "Name the right system with crs= when reading."


def sensible(crs: pyproj.CRS | None, box: Sequence[float] | None, name: str) -> pyproj.CRS | None:
    """The CRS to use for data in a `box` (west, south, east, north), mended if it is broken.

    A warning says what was mended, or why the coordinates cannot be in this system.
    """
    if crs is None:
        return None
    if (whole := _mended(crs.to_wkt())) is not None:
        warn(
            f"The CRS of {name} gives its angles in a unit of length. They were taken as degrees, "
            f"which makes it {whole.name}. If that is wrong, name the system with crs=."
        )
        crs = whole
    if _has_no_scale(crs):
        named = _named_zone(crs)
        warn(
            f"The CRS of {name} ({crs.name}) has lost its numbers: its scale factor is 0. "
            + (f"It was taken by its name as {named.name}." if named else _WAY_OUT)
        )
        crs = named or crs
    if fault := _fault(crs, box, name, _SWAPPED_KM, _IMPOSSIBLE_KM, _LOCAL_KM):
        warn(fault)
    return crs


def doubt(crs: pyproj.CRS | None, box: Sequence[float] | None, name: str) -> str | None:
    """Why coordinates are probably not in this system, if they are not."""
    return _fault(crs, box, name, _DOUBTFUL_KM, _DOUBTFUL_KM, 0) if crs else None


def bulk_box(x: np.ndarray, y: np.ndarray) -> tuple[float, ...] | None:
    """The box of most of some places, so that a few strays do not condemn a CRS."""
    places = np.column_stack([values[:: len(x) // 2000 + 1] for values in (x, y)])
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return None
    return tuple(np.percentile(places, [5, 95], axis=0, method="nearest").ravel().tolist())


def _fault(
    crs: pyproj.CRS,
    box: Sequence[float] | None,
    name: str,
    swapped_km: float,
    outside_km: float,
    local_km: float,
) -> str | None:
    if box is None or not np.isfinite(box).all():
        return None
    flat = horizontal_part(crs)
    x, y = box[0] / 2 + box[2] / 2, box[1] / 2 + box[3] / 2
    start = f"The coordinates of {name}, near ({x:.7g}, {y:.7g}),"
    swapped = (
        f"{start} fall outside the area of {flat.name}, and would fit with x and y swapped. "
        "Swap them (in a table, with columns=), or name the right system with crs=."
    )
    if flat.is_geographic:
        degrees = np.degrees(flat.axis_info[0].unit_conversion_factor)
        if abs(x * degrees) <= 360 and abs(y * degrees) <= 90:
            return None
        if abs(x * degrees) <= 90 and abs(y * degrees) <= 180:
            return swapped
        return f"{start} cannot be longitude and latitude, as {flat.name} says. {_WAY_OUT}"
    if not flat.is_projected or (known := _projection(flat.to_wkt())) is None:
        return None
    projection, area = known
    away = _km_outside(projection, area, x, y)
    span = max(abs(box[2] - box[0]), abs(box[3] - box[1]))
    if area and _are_degrees(area, x, y, span, is_in_area=away <= _DOUBTFUL_KM):
        return (
            f"{start} look like longitude and latitude, but its CRS is {flat.name}. If they are, "
            "read it with crs='EPSG:4326'."
        )
    if np.hypot(x, y) * crs_units(flat).horizontal < 1000 * local_km:
        return None
    if area and away > swapped_km and _km_outside(projection, area, y, x) == 0:
        return swapped
    if away > outside_km:
        return (
            f"{start} fall outside the area of {flat.name}, so the CRS or its unit is probably "
            f"wrong. {_WAY_OUT}"
        )
    return None


def _are_degrees(area: AreaOfUse, x: float, y: float, span: float, *, is_in_area: bool) -> bool:
    """Whether tiny projected coordinates name, as degrees, the very region of their CRS."""
    # A site around its own origin is about as wide as it is far from it.
    is_tiny = 0 < span < min(0.5 if is_in_area else 5, np.hypot(x, y) / 10)
    return bool(is_tiny and abs(x) <= 180 and abs(y) <= 90 and _km_from(area, x, y) < _DOUBTFUL_KM)


def _km_outside(projection: pyproj.Proj, area: AreaOfUse | None, x: float, y: float) -> float:
    """How far a place is from an area. It is infinite if the place is not on the Earth."""
    longitude, latitude = projection(x, y, inverse=True)
    back = projection(longitude, latitude)
    # Maps of the world repeat to the east and west, so only y must come back.
    if not abs(back[1] - y) < 1000:
        return np.inf
    return _km_from(area, longitude, latitude) if area else 0.0


def _km_from(area: AreaOfUse, longitude: float, latitude: float) -> float:
    width = (area.east - area.west) % 360 or 360  # An area may cross the date line.
    east = (longitude - area.west) % 360
    across = max(min(east - width, 360 - east), 0) * np.cos(np.radians(latitude))
    along = max(area.south - latitude, latitude - area.north, 0)
    return float(np.hypot(across, along) * _KM_PER_DEGREE)


@lru_cache(maxsize=64)
def _projection(wkt: str) -> tuple[pyproj.Proj, AreaOfUse | None] | None:
    crs = parse_crs(wkt)
    with suppress(pyproj.exceptions.ProjError):
        area: Any = crs.area_of_use
        if area is None and (code := crs.to_epsg()):
            area = pyproj.CRS.from_epsg(code).area_of_use
        if (projection := pyproj.Proj(crs)).has_inverse:
            return projection, area
    return None


@lru_cache(maxsize=64)
def _mended(wkt: str) -> pyproj.CRS | None:
    """A CRS whose angles have a unit of length, with degrees in its place. None for any other.

    PROJ takes such angles for radians, which puts a central meridian of 15° at 139° E.
    """

    def in_degrees(node: Any) -> Any:
        if isinstance(node, list):
            return [in_degrees(item) for item in node]
        if not isinstance(node, dict):
            return node
        if node.get("type") == "AngularUnit" and metres_in(node.get("name")):
            return "degree"
        return {key: in_degrees(value) for key, value in node.items()}

    stated = parse_crs(wkt).to_json_dict()
    if (changed := in_degrees(stated)) == stated:
        return None
    crs = pyproj.CRS.from_json_dict(changed)
    flat = horizontal_part(crs).to_2d()
    # Such writers also make up names and codes, which other programs then cannot use.
    if (code := flat.to_epsg()) and _same_numbers(known := pyproj.CRS.from_epsg(code), flat):
        flat = known
    if crs.is_compound:
        flat = pyproj.crs.CompoundCRS(crs.name, [flat, crs.sub_crs_list[1]])
    elif crs.is_bound or crs_units(crs) != crs_units(flat):
        flat = crs
    return parse_crs(flat.to_wkt())


def _has_no_scale(crs: pyproj.CRS) -> bool:
    stated = getattr(horizontal_part(crs).coordinate_operation, "params", ())
    return any(p.name.startswith("Scale factor") and p.value == 0 for p in stated)


def _named_zone(crs: pyproj.CRS) -> pyproj.CRS | None:
    """The UTM zone of WGS 84 that a CRS is named for, if its names leave no doubt."""
    name = f"{crs.name} {getattr(crs.geodetic_crs, 'name', '')}".lower().replace("_", " ")
    zone = re.search(r"utm\D*([1-5]\d|60|[1-9])(?!\d)", name)
    sides = set(re.findall(r"(?:\b|(?<=\d))([ns])(?:orth|outh)?\b", name))
    if not (zone and len(sides) == 1 and re.search(r"wgs ?(19)?84", name)):
        return None
    return parse_crs((32600 if sides == {"n"} else 32700) + int(zone[1]))


def _same_numbers(first: pyproj.CRS, second: pyproj.CRS) -> bool:
    places = [pyproj.Proj(crs)([4e5, 6e5], [1e6, 2e6], inverse=True) for crs in (first, second)]
    return bool(np.allclose(places[0], places[1], rtol=0, atol=1e-9))
