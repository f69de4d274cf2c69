"""The coordinate reference system of a cloud or raster, and its units."""

from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyproj
import rioxarray  # noqa: F401  (registers the `.rio` accessor)
import xarray as xr

from lidarkit.core.history import name_of
from lidarkit.core.vertical import known_datum
from lidarkit.errors import LidarkitError, warn

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

ELLIPSOID = "ellipsoid"
# How far a map's lengths may be from those on the ground. National grids stay within a tenth of it.
_MAX_STRETCH = 0.01
_WORLD_MAPS = ("Popular Visualisation", "Mercator", "Equidistant Cylindrical", "Miller")

_LENGTHS = {
    1.0: ("m", "metre", "meter", "metres", "meters", "公尺", "米"),
    0.01: ("cm", "centimetre", "centimeter", "公分"),
    0.001: ("mm", "millimetre", "millimeter", "公釐"),
    1000.0: ("km", "kilometre", "kilometer", "公里"),
    0.3048: ("ft", "foot", "feet", "internationalfoot", "intft"),
    1200 / 3937: (
        "ftUS",
        "usft",
        "ussurveyfoot",
        "ussurveyfeet",
        "footus",
        "usfoot",
        "usfeet",
        "ussurveyft",
        "surveyft",
        "surveyfeet",
        "sft",
    ),
}


class Units(NamedTuple):
    """Metres in one unit of the coordinates."""

    horizontal: float
    vertical: float


def metres_in(unit: object) -> float | None:
    """Metres in a named unit of length, or None for any other name."""
    key = "".join(filter(str.isalpha, str(unit))).lower()
    return next((m for m, names in _LENGTHS.items() if key in map(str.lower, names)), None)


def unit_name(metres: float) -> str:
    """The short name of a unit of length."""
    names = (names[0] for m, names in _LENGTHS.items() if abs(m / metres - 1) < 1e-7)
    return next(names, f"units of {metres:g} m")


def parse_crs(crs: Any) -> pyproj.CRS:
    """A CRS from anything that pyproj understands."""
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise LidarkitError(
            f"{crs!r} is not a known coordinate system. Give an EPSG code such as 'EPSG:3826', "
            "or WKT."
        ) from error


def crs_of(data: xr.Dataset | xr.DataArray) -> pyproj.CRS | None:
    """The CRS of a cloud or raster, if it has one."""
    if "spatial_ref" in data.coords and (wkt := data["spatial_ref"].attrs.get("crs_wkt")):
        return _from_wkt(wkt)
    if isinstance(data, xr.Dataset):  # rioxarray fails on a variable that is called "name".
        data = data.drop_vars("name", errors="ignore")
    return _from_wkt(data.rio.crs.to_wkt()) if data.rio.crs else None


def with_crs(data: Data, crs: pyproj.CRS | None) -> Data:
    """The same data, declared to be in `crs` the way rioxarray does it."""
    if crs is None:
        return data.drop_vars("spatial_ref", errors="ignore")
    wkt = crs.to_wkt()
    return data.assign_coords(spatial_ref=((), 0, {"crs_wkt": wkt, "spatial_ref": wkt}))


def horizontal_part(crs: pyproj.CRS) -> pyproj.CRS:
    """A CRS without its heights and without any datum shift attached to it."""
    if crs.is_bound and crs.source_crs:
        return horizontal_part(crs.source_crs)
    return horizontal_part(crs.sub_crs_list[0]) if crs.is_compound else crs


def same_crs(first: pyproj.CRS | None, second: pyproj.CRS | None) -> bool:
    """Whether two systems give every place the same x and y, however they are spelt."""
    if first is None or second is None:
        return first is second
    first, second = horizontal_part(first), horizontal_part(second)
    if first.equals(second, ignore_axis_order=True):
        return True
    code = first.to_authority(min_confidence=70)
    return code is not None and code == second.to_authority(min_confidence=70)


def require_same_crs(first: xr.Dataset | xr.DataArray, second: xr.Dataset | xr.DataArray) -> None:
    """Refuse to combine data whose coordinates mean different places."""
    systems = crs_of(first), crs_of(second)
    if not same_crs(*systems):
        ours, theirs = (crs.name if crs else "no CRS" for crs in systems)
        raise LidarkitError(
            f"{name_of(first, 'One input')} ({ours}) and {name_of(second, 'another')} ({theirs}) "
            "differ in CRS. Name a missing one with crs= when reading, or use lk.reproject."
        )


def crs_units(crs: pyproj.CRS | None) -> Units:
    """Heights share the horizontal unit unless the CRS has its own. No CRS means metres."""
    if crs is None or not crs.axis_info:
        return Units(1.0, 1.0)
    horizontal = 1.0 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    up = [axis.unit_conversion_factor for axis in crs.axis_info if axis.direction == "up"]
    return Units(horizontal, up[0] if up else horizontal)


def height_unit(data: xr.Dataset | xr.DataArray) -> float:
    """Metres in one unit of height. A raster's `units` attribute comes before its CRS."""
    return metres_in(data.attrs.get("units")) or crs_units(crs_of(data)).vertical


def metric_units(data: xr.Dataset | xr.DataArray, step: str) -> Units:
    """The units of data on which `step` needs to measure lengths.

    Degrees are refused, and a projection that stretches the ground gives a warning.
    """
    crs = crs_of(data)
    what = "cloud" if isinstance(data, xr.Dataset) else "raster"
    name = name_of(data, f"The {what}")
    if crs is not None and (crs.is_geographic or crs.is_geocentric):
        form = "longitude and latitude" if crs.is_geographic else "Earth-centred coordinates"
        raise LidarkitError(
            f"{name} is in {form} ({crs.name}), and {step} measures in metres. "
            f"Reproject it first: lk.reproject({what}, {_utm_zone(data)!r})."
        )
    if crs is None and isinstance(data, xr.Dataset) and _looks_like_degrees(data):
        raise LidarkitError(
            f"{name} has no CRS, and its x and y look like longitude and latitude. Read it with "
            f"crs='EPSG:4326', then call lk.reproject(cloud, {_utm_zone(data)!r}). If they are "
            "metres, read it with a projected crs."
        )
    if crs is None or not data["x"].size:
        return Units(crs_units(crs).horizontal, height_unit(data))
    x, y = (float(data[axis].values.flat[data[axis].size // 2]) for axis in "xy")
    return Units(ground_unit(crs, x, y, name), height_unit(data))


def _looks_like_degrees(cloud: xr.Dataset) -> bool:
    x, y, z = (cloud[name].values for name in "xyz")
    if len(x) < 2 or not (abs(x[0]) <= 180 and abs(y[0]) <= 90 and np.hypot(x[0], y[0]) > 2):
        return False
    span = max(np.ptp(x), np.ptp(y))
    return bool(0 < span < 1 and np.ptp(z) > 50 * span)


def _utm_zone(data: xr.Dataset | xr.DataArray) -> str:
    if data["x"].size:
        longitude, latitude = float(data["x"].mean()), float(data["y"].mean())
        if abs(longitude) <= 360 and abs(latitude) <= 90:
            return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"
    return "EPSG:..."


@lru_cache(maxsize=64)
def _from_wkt(wkt: str) -> pyproj.CRS:
    return parse_crs(wkt)


def vertical_datum(crs: pyproj.CRS | None) -> str | None:
    """The name of the surface that heights are stated to refer to, if they are."""
    if crs is not None and crs.is_bound:
        return vertical_datum(crs.source_crs)
    if crs is None or not crs.is_compound:
        if crs is None or len(crs.axis_info) != 3:
            return None
        # Some scanners' software adds a third axis to any CRS, and names the geoid in its title.
        return None if "geoid" in crs.name.lower() else ELLIPSOID
    vertical = crs.sub_crs_list[1]
    vertical = vertical.source_crs if vertical.is_bound and vertical.source_crs else vertical
    # A GeoTIFF keeps the name of a user's vertical system, but not that of its datum.
    names = [vertical.datum.name if vertical.datum else "", vertical.name.split(" height")[0]]
    names = [n for n in names if n and not n.lower().startswith(("unknown", "unnamed"))]
    if not names:
        return None
    if ELLIPSOID in names[0].lower():
        return ELLIPSOID
    return next(filter(None, map(known_datum, names)), names[0])


def require_same_heights(*inputs: xr.Dataset | xr.DataArray | pyproj.CRS | None) -> None:
    """Refuse to join or subtract heights that are stated to be on different datums."""
    stated: dict[str, str] = {}
    for data in inputs:
        crs = data if data is None or isinstance(data, pyproj.CRS) else crs_of(data)
        if datum := vertical_datum(crs):
            stated.setdefault(datum, f" ({file})" if (file := name_of(data, "")) else "")
    if len(stated) > 1:
        raise LidarkitError(
            "The heights are on different datums: "
            f"{' and '.join(datum + file for datum, file in stated.items())}. Change one with "
            "lk.surface.to_ellipsoidal and to_orthometric, or name its true system with crs=."
        )


def ground_unit(crs: pyproj.CRS | None, x: float, y: float, name: str) -> float:
    """Metres in a unit of a projected CRS, with a warning if the ground at x, y disagrees."""
    unit = crs_units(crs).horizontal
    if crs is not None and crs.is_projected and np.isfinite(x + y):
        flat, step = horizontal_part(crs), 1000 / unit
        stretch = _stretch(flat.to_wkt(), round(x / step) * step, round(y / step) * step)
        if abs(stretch - 1) > _MAX_STRETCH:
            is_web = "Pseudo Mercator" in getattr(flat.coordinate_operation, "method_name", "")
            warn(
                f"{name} is in {'Web Mercator' if is_web else flat.name}, where lengths here are "
                f"{abs(stretch - 1):.0%} too {'long' if stretch > 1 else 'short'}, so lengths, "
                "slopes, areas, densities and volumes are off. Use lk.reproject to bring it into "
                "a UTM zone or a national grid."
            )
    return unit


@lru_cache(maxsize=256)
def _stretch(wkt: str, x: float, y: float) -> float:
    """The root of a projection's scale of areas at a place that it is meant for, or else 1."""
    crs = _from_wkt(wkt)
    try:
        projection = pyproj.Proj(crs)
        longitude, latitude = projection(x, y, inverse=True)
        scale = projection.get_factors(longitude, latitude).areal_scale
    except pyproj.exceptions.ProjError:
        return 1.0
    method, area = getattr(crs.coordinate_operation, "method_name", ""), crs.area_of_use
    is_meant = method.startswith(_WORLD_MAPS) or (
        area and area.south <= latitude <= area.north and area.west <= longitude <= area.east
    )
    return float(np.sqrt(scale)) if is_meant and 0 < scale < np.inf else 1.0
