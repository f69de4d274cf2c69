"""Each checkpoint's cover, terrain class and tolerance, and what had to be assumed for them."""

import numpy as np
import pandas as pd

from lidarkit.errors import LidarkitError
from lidarkit.io.columns import split_unit
from lidarkit.quality.asprs import assessed, point_types
from lidarkit.quality.specification import Specification
from lidarkit.quality.terrain_slope import REACH

# The reports' codes and Chinese names, USGS's classes, and the words of field books.
_COVERS = {
    "bare": "b bareground bareearth open 裸露地 nva nonvegetated openterrain openground clear "
    "baresoil soil dirt earth sand rock gravel shortgrass lowgrass mowedgrass lawn golfcourse",
    "low_vegetation": "l grass 矮植被 tallgrass highgrass grassland weeds tallweeds crop crops "
    "weedsandcrops tallweedsandcrops meadow pasture",
    "vegetated": "v vegetation 植生地 vva brush brushland brushlands bush bushes shrub shrubs "
    "scrub brushandlowtrees",
    "forest": "f 林地 forested wood woods wooded woodland tree trees",
    "dense_forest": "d 密林地 密林",
    "wetland": "w 濕地 溼地 wetlands swamp swamps marsh bog mangrove mangroves sawgrass",
    "urban": "u 都會區 road roads street asphalt concrete pavement paved parking parkinglot "
    "sidewalk runway builtup hardsurface",
    "cross_section": "s ps ms 橫斷面",
}
_TERRAINS = {
    "flat": "p plain 平地",
    "hill": "h hills hilly 丘陵 丘陵地",
    "mountain": "m mountains mountainous 山地",
    "steep": "c steepmountain 陡峭山地",
}


def with_tolerance(
    points: pd.DataFrame, spec: Specification, slope: np.ndarray | None
) -> tuple[pd.DataFrame, list[str]]:
    """The points with `cover`, `terrain`, `vegetation_height` and `tolerance`, and the assumptions.

    `slope` is the DEM's slope at each point in degrees, if there is a DEM. Whatever is missing
    takes the value with the smallest tolerance, so a gap in the table can never earn a pass.
    """
    notes = []
    cover = _named(points, "cover", _COVERS, list(spec.c), spec)
    cover = cover.fillna(point_types(points).map({"NVA": "bare", "VVA": "vegetated"}))
    strictest = spec.strictest_cover
    if count := cover.isna().sum():
        notes.append(f"{count} checkpoints have no cover, and are graded as {strictest}.")
    cover = cover.fillna(strictest)
    for name in sorted(set(cover) - set(spec.c)):
        notes.append(f"{spec.name} has no class {name}, so those points are graded as {strictest}.")
    c = cover.map(spec.c).fillna(spec.c[strictest]).astype(float)

    if not spec.has_tolerances:
        points = points.assign(cover=cover)
        is_open, is_vegetated = assessed(points)
        if count := np.count_nonzero(~is_open & ~is_vegetated):
            notes.append(f"{count} wetland checkpoints count in neither NVA nor VVA.")
        # Three times the class was the limit under vegetation, while there was one.
        wider = spec.limits.get("vva", 3 * spec.limits.get("nva", np.nan))
        return points.assign(tolerance=np.where(is_open, spec.a, wider)), notes

    terrain = _named(points, "terrain", _TERRAINS, list(spec.b), spec)
    if len(unknown := set(terrain.dropna()) - set(spec.b)):
        raise LidarkitError(
            f"{spec.name} has no terrain class {min(unknown)!r}; it has {', '.join(spec.b)}."
        )
    missing, names = terrain.isna().to_numpy(), np.array(list(spec.b))
    if missing.any() and slope is None:
        terrain[missing] = names[0]
        notes.append(
            f"{missing.sum()} checkpoints have no terrain class, and are graded as {names[0]}."
        )
    elif slope is not None and (missing := missing & np.isfinite(slope)).any():
        terrain[missing] = names[np.searchsorted(list(spec.max_slope.values()), slope[missing])]
        notes.append(
            f"The terrain class of {missing.sum()} checkpoints comes from the DEM's slope, "
            f"that of a plane through the ground within {REACH:g} m."
        )

    height = points.get("vegetation_height", pd.Series(np.nan, points.index))
    if (height < 0).any():
        raise LidarkitError(
            f"Checkpoint {points['id'][height < 0].iloc[0]} has a negative vegetation_height."
        )
    if count := (height.isna() & (c > 0)).sum():
        notes.append(
            f"{count} vegetated checkpoints have no vegetation height, so it is taken as 0."
        )
    height = height.fillna(0.0)
    tolerance = spec.a + terrain.map(spec.b).astype(float) + c * height
    return points.assign(
        cover=cover, terrain=terrain, vegetation_height=height, tolerance=tolerance
    ), notes


def _named(
    points: pd.DataFrame, column: str, synonyms: dict[str, str], own: list[str], spec: Specification
) -> pd.Series:
    """A column of classes under their standard names, with None for blanks."""
    lookup = {key: name for name, keys in synonyms.items() for key in keys.split()}
    lookup |= {split_unit(name)[0]: name for name in (*synonyms, *own)}
    names = []
    for point, value in zip(points["id"], points.get(column, [None] * len(points)), strict=True):
        key = "" if pd.isna(value) else split_unit(str(value))[0]
        if key and key not in lookup:
            raise LidarkitError(
                f"Checkpoint {point} has the {column} {value!r}, which {spec.name} does not know. "
                f"Use one of {', '.join(own)}, or add it to a copy made with lk.quality.copy_spec."
            )
        names.append(lookup.get(key))
    return pd.Series(names, points.index, dtype=object)
