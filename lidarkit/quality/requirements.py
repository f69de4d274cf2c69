"""What can be asked of a delivery. The keys are those of a specification's [limits] table."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from lidarkit.core.verdicts import FAIL, NO_LIMIT, NOT_CHECKED, PASS

ROUNDING = 1e-9  # So that a value exactly at its limit is within it.


class Kind(NamedTuple):
    """A requirement's wording, its unit, and whether its limit is a least value."""

    title: str
    unit: str
    at_least: bool = False


class Finding(NamedTuple):
    """A measured value, or NaN with the reason. `passed` is set where no one limit decides."""

    value: float
    note: str = ""
    passed: bool | None = None
    #: Whether the evidence is too thin for a pass. It may still be enough to fail.
    is_open: bool = False


KINDS = {
    "pulse_density": Kind("Pulse density, whole survey", "per m²", True),
    "sheet_density": Kind("Pulse density, sparsest sheet", "per m²", True),
    "strip_density": Kind("Pulse density, sparsest strip", "per m²", True),
    "swath_density": Kind("Pulse density of the swaths, where it is least", "per m²", True),
    "ground_density": Kind("Ground density, sparsest sheet", "per m²", True),
    "distribution": Kind("Spatial distribution, worst swath", "share", True),
    "voids": Kind("Voids that nothing excuses", "count"),
    "sidelap": Kind("Sidelap, least", "share", True),
    "swath_overlap": Kind("Overlap of neighbouring swaths, least", "m", True),
    "precision": Kind("Smooth-surface precision, RMSD of the worst swath", "m"),
    "strip_mean_abs_dz": Kind("Strip agreement, mean |dz| of the worst pair", "m"),
    "strip_rms_dz": Kind("Strip agreement, RMS dz of the worst pair", "m"),
    "swath_separation": Kind("Swath separation, contiguous area over the limit", "m²"),
    "checkpoint_count": Kind("Number of independent checkpoints", "count", True),
    "dem_checkpoints": Kind("Checkpoints within tolerance of the DEM", "share", True),
    "cloud_checkpoints": Kind("Checkpoints within tolerance of the cloud", "share", True),
    "nva": Kind("Non-vegetated accuracy, RMSE", "m"),
    "blunder": Kind("Blunders: the largest error on open ground", "m"),
    "bias": Kind("Bias: the mean error on open ground, either way", "m"),
    "vva": Kind("Vegetated accuracy, 95th percentile", "m"),
    "vva_reported": Kind("Checkpoints under vegetation", "count", True),
    "skewness": Kind("Skewness of the errors, either way", ""),
    "chi2": Kind("χ² over its critical value, worst cover", ""),
    "filter_type1": Kind("Filter audit, Type I in the worst sheet", "share"),
    "filter_type2": Kind("Filter audit, Type II in the worst sheet", "share"),
    "audit_share": Kind("Filter audit, sheets audited", "share", True),
    "benchmarks": Kind("Benchmarks against the DEM, RMSE", "m"),
    "planimetry": Kind("Building edges, mean |offset|", "m"),
    "las_format": Kind("Files that are not LAS 1.4, format 6 to 10", "count"),
    "laz": Kind("Files that are not compressed as LAZ", "count"),
    "crs_wkt": Kind("Files without a horizontal and vertical CRS as WKT", "count"),
    "gps_time": Kind("Files without adjusted standard GPS time", "count"),
    "tiles": Kind("Files that overlap, as tiles do not", "count"),
    "source_ids": Kind("Files with wrong source IDs", "count"),
    "intensity": Kind("Swaths without intensity", "count"),
    "class_zero": Kind("Points of class 0 that are not withheld", "count"),
    "overlap_marks": Kind("Points with the overlap class or flag", "count"),
    "duplicates": Kind("Duplicate points", "count"),
    "dem_cell": Kind("DEM cell size", "m"),
    "dem_format": Kind("DEM files in the wrong form", "count"),
    "dem_extent": Kind("Measured ground that the DEM lacks", "m²"),
    "dem_bridges": Kind("Bridges left in the DEM", "count"),
    "dem_water": Kind("Waters from 0.8 ha that are not flattened", "count"),
}
#: The two that are missing take their rule from the [dem] table.
LIMITS = {key: kind for key, kind in KINDS.items() if not key.endswith("_checkpoints")}
#: These are set to true or false, and allow no fault.
RULES = (
    *("las_format", "laz", "crs_wkt", "gps_time", "tiles", "source_ids", "intensity"),
    *("class_zero", "overlap_marks", "duplicates", "vva_reported"),
    *("dem_format", "dem_extent", "dem_bridges", "dem_water"),
)
#: Their number says what a fault is, and they allow none.
THRESHOLDS = ("voids", "swath_separation")


def verdict_on(key: str, finding: Finding, limit: float | None) -> str:
    """The verdict on one clause."""
    if math.isnan(finding.value):
        return NOT_CHECKED
    if limit is None:
        return NO_LIMIT
    passed = finding.passed
    if passed is None:
        excess = finding.value - limit
        passed = (-excess if KINDS[key].at_least else excess) <= ROUNDING
    return FAIL if not passed else NOT_CHECKED if finding.is_open else PASS


def number(value: float, unit: str) -> str:
    """A limit or a measured value, as reports print it."""
    if math.isnan(value):
        return "–"
    forms = {"share": f"{value:.1%}", "count": f"{value:,.0f}", "m²": f"{value:,.0f} m²"}
    forms["m"] = f"{value:.3f} m" if value < 10 else f"{value:.1f} m"
    return forms.get(unit, f"{value:.2f} {unit}".strip())


def some_of(names: Iterable[object], most: int = 6) -> str:
    """The first few of some names."""
    words = list(map(str, names))
    between = "; " if any(" " in word for word in words) else ", "
    return between.join(words[:most]) + f" and {len(words) - most:,} more" * (len(words) > most)
