"""Coordinates from one system to another. Only this module builds a transformer.

PROJ's own default skips a datum shift that it does not know, which moves TWD67 data by 850 m.
"""

import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from pyproj.transformer import AreaOfInterest, TransformerGroup

from lidarkit.core.crs import horizontal_part, parse_crs, same_crs
from lidarkit.core.files import PathLike, existing_file
from lidarkit.errors import LidarkitError, warn

# The only link between Taiwan's datums that EPSG registers joins their main island grids.
_TWD67_GRID, _TWD97_GRID = "EPSG:3828", "EPSG:3826"
_TWD67 = "Taiwan Datum 1967"

Box = tuple[float, float, float, float]


def move(x: Any, y: Any, source: Any, target: Any) -> tuple[Any, Any]:
    """Places in another system. They stay as they are if either is None, or if the two agree."""
    if source is None or target is None or same_crs(parse_crs(source), parse_crs(target)):
        return x, y
    known = np.isfinite(np.add(x, y))
    if not known.any():
        return x, y
    first = np.unravel_index(np.argmax(known), known.shape)
    near = tuple(float(np.broadcast_to(values, known.shape)[first]) for values in (x, y))
    return transformer_at(source, target, near).transform(x, y)


def transformer_at(source: Any, target: Any, place: tuple[float, ...]) -> pyproj.Transformer:
    """The horizontal transformer for data near a place in the source, for use many times.

    Where no shift between the datums is known, the one that a CRS brings along (TOWGS84) is
    used. Failing that there is none, with a warning unless both datums are of the GNSS age.
    """
    source, target = parse_crs(source), parse_crs(target)
    flat = horizontal_part(source), horizontal_part(target)
    if _is_twd67(flat[0]) != _is_twd67(flat[1]):
        _require_main_island(_area(flat[0], (place[0], place[1], place[0], place[1])))
    transformer, is_shifted = _best_between(source.to_wkt(), target.to_wkt())
    if not is_shifted:
        warn(
            f"No datum shift is known between {flat[0].name} and {flat[1].name}, so none was "
            "made, and places may be off by hundreds of metres. Name the data's true system by "
            "its EPSG code, with crs= when reading."
        )
    return transformer


def transformer_between(
    source: pyproj.CRS,
    target: pyproj.CRS,
    *,
    box: Box | None = None,
    grid: PathLike | None = None,
    approximate: bool = True,
) -> pyproj.Transformer:
    """A transformer for x, y in a `box` of the source, with PROJ's shift or that of a `grid`.

    Unless `approximate`, a shift is refused whose better form needs a grid that is missing.
    """
    if grid is not None:
        return _through_grid(source, target, existing_file(grid))
    area = None if box is None else _area(source, box)
    if _is_twd67(source) != _is_twd67(target):
        _require_main_island(area)
        old, new = pyproj.CRS(_TWD67_GRID), pyproj.CRS(_TWD97_GRID)
        first, second = (old, new) if _is_twd67(source) else (new, old)
        return _joined([_steps(source, first), _steps(first, second), _steps(second, target)])
    if not approximate and not (group := _group(source, target, area)).best_available:
        names = sorted({g.short_name for g in group.unavailable_operations[0].grids})
        rough = group.transformers[0].accuracy if group.transformers else -1
        other = f", or accept an error of about {rough:g} m with approximate=True" * (rough > 0)
        raise LidarkitError(
            f"The shift from {source.name} to {target.name} needs the datum grid "
            f"{', '.join(names)}, which PROJ lacks. Pass the file with grid={other}."
        )
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True, allow_ballpark=False)
    except pyproj.exceptions.ProjError as error:
        raise _unknown(source, target) from error


@lru_cache(maxsize=64)
def _best_between(*systems: str) -> tuple[pyproj.Transformer, bool]:
    """A transformer between two WKTs, and whether it can be trusted to have shifted the datum."""
    whole = [parse_crs(wkt) for wkt in systems]
    flat = [horizontal_part(crs) for crs in whole]
    bound = [crs.sub_crs_list[0] if crs.is_compound else crs for crs in whole]
    # A modern datum without a name, as PROJ strings give it, lies within a metre or two of WGS 84.
    modern = [_tied_to_wgs84(crs) for crs in bound]
    for source, target in (flat, bound, modern):
        with suppress(LidarkitError):
            return transformer_between(source, target), True
    try:
        return pyproj.Transformer.from_crs(flat[0], flat[1], always_xy=True), False
    except pyproj.exceptions.ProjError as error:
        raise _unknown(*flat) from error


def _tied_to_wgs84(crs: pyproj.CRS) -> pyproj.CRS:
    shape = crs.ellipsoid
    if crs.is_bound or shape is None or abs(shape.semi_major_metre - 6_378_137) > 0.5:
        return crs
    no_shift = pyproj.crs.coordinate_operation.ToWGS84Transformation(crs.geodetic_crs)
    return parse_crs(pyproj.crs.BoundCRS(crs, "EPSG:4326", no_shift).to_wkt())


def _require_main_island(area: AreaOfInterest | None) -> None:
    if area and area.west_lon_degree < 119.9:
        raise LidarkitError(
            "The shift between TWD67 and TWD97 is known for Taiwan's main island only. "
            "Give a datum grid for this place with lk.reproject(..., grid=)."
        )


def _is_twd67(crs: pyproj.CRS) -> bool:
    return crs.datum is not None and crs.datum.name.replace("_", " ") in (_TWD67, "D TWD 1967")


def _area(crs: pyproj.CRS, box: Box) -> AreaOfInterest | None:
    if crs.geodetic_crs is None or crs.is_geocentric:
        return None
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    x, y = to_degrees.transform((box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    is_place = abs(x) < 179.99 and abs(y) < 89.99
    return AreaOfInterest(x - 1e-3, y - 1e-3, x + 1e-3, y + 1e-3) if is_place else None


def _group(
    source: pyproj.CRS, target: pyproj.CRS, area: AreaOfInterest | None = None
) -> TransformerGroup:
    with warnings.catch_warnings(action="ignore"):  # About the missing grid, which we refuse.
        return TransformerGroup(
            source, target, always_xy=True, area_of_interest=area, allow_ballpark=False
        )


@lru_cache(maxsize=64)
def _steps(source: pyproj.CRS, target: pyproj.CRS) -> str:
    """The steps of PROJ's best pipeline."""
    if not (found := _group(source, target).transformers):
        raise _unknown(source, target)
    text = found[0].to_proj4()
    return text.removeprefix("+proj=pipeline ") if "+step" in text else f"+step {text}"


def _joined(steps: list[str]) -> pyproj.Transformer:
    return pyproj.Transformer.from_pipeline(" ".join(["+proj=pipeline", *steps]))


def _through_grid(source: pyproj.CRS, target: pyproj.CRS, grid: Path) -> pyproj.Transformer:
    """Unproject, shift by an NTv2 or PROJ GeoTIFF grid from source to target, and project."""
    if source.geodetic_crs is None or target.geodetic_crs is None:
        raise _unknown(source, target)
    name = str(grid.resolve()).replace('"', '""')
    shift = (
        "+step +proj=unitconvert +xy_in=deg +xy_out=rad "
        f'+step +proj=hgridshift +grids="{name}" '
        "+step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )
    steps = [_steps(source, source.geodetic_crs), shift, _steps(target.geodetic_crs, target)]
    try:
        return _joined(steps)
    except pyproj.exceptions.ProjError as error:
        raise LidarkitError(
            f"{grid} is not a datum grid that PROJ reads. Give an NTv2 (.gsb) or PROJ GeoTIFF file."
        ) from error


def _unknown(source: pyproj.CRS, target: pyproj.CRS) -> LidarkitError:
    return LidarkitError(
        f"PROJ knows no transformation from {source.name} to {target.name}. Choose a system on "
        "the same datum, or give a datum grid with grid=."
    )
