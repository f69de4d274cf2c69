"""Grading heights against surveyed checkpoints."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.crs import crs_of, metric_units, unit_name
from lidarkit.core.files import PathLike
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import box_of, gradient, single_band
from lidarkit.core.regrid import sample
from lidarkit.core.vector import surveyed_in
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.mosaic import Mosaic
from lidarkit.quality.asprs import are_drawn, meets_asprs
from lidarkit.quality.report import AccuracyReport
from lidarkit.quality.specification import NON_VEGETATED, Specification, read_spec
from lidarkit.quality.statistics import describe_differences, variance_test
from lidarkit.quality.tolerance import with_tolerance

Probe = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
_CELLS_AT_ONCE = 4_000_000
_SLOPE_REACH = 5.0  # metres
_ROUNDING = 1e-9  # So that an error exactly equal to its tolerance is within it.


def check_dem(
    dem: xr.DataArray, points: pd.DataFrame, spec: PathLike = "moi2012"
) -> AccuracyReport:
    """Grade a DEM against surveyed checkpoints.

    Parameters
    ----------
    dem : xarray.DataArray
        The terrain model. It is read bilinearly at each checkpoint.
    points : pandas.DataFrame
        `x`, `y` and `z` in the DEM's coordinates and units, as from `lk.read_checkpoints`;
        optionally `id`, `cover`, `terrain`, and `vegetation_height` in metres. A GeoDataFrame of
        points may be in any CRS, but not on another vertical datum.
    spec : str or path
        "moi2012", "nlsc2008", "usgs_ql0" to "usgs_ql3", or a file made with `lk.quality.copy_spec`.

    Examples
    --------
    >>> import lidarkit as lk
    >>> land = lk.simulate.landscape(size=100)
    >>> check_dem(land.dem(), land.checkpoints()).passed
    True
    >>> check_dem(land.dem() + 0.5, land.checkpoints()).passed
    False
    """
    return check_surface(*surface_of(dem), points, read_spec(spec))


def surface_of(dem: xr.DataArray | Mosaic) -> tuple[xr.DataArray, Probe]:
    """A picture of a DEM of any size, and the function that reads its heights and slopes."""
    if isinstance(dem, Mosaic):
        return dem.read(most=1500), partial(_probe_mosaic, dem)
    dem = single_band(dem, "check_dem")
    return dem, partial(_probe_raster, dem)


def check_surface(
    picture: xr.DataArray, probe: Probe, points: pd.DataFrame, spec: Specification
) -> AccuracyReport:
    """Grade the heights that `probe` finds. `picture` gives their CRS and units, and the map."""
    units = metric_units(picture, "check_dem")
    table, notes = placed(points, picture)
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    table["z_dem"], slope = probe(x, y)
    table["dz"] = (table["z_dem"] - table["z"]) * units.vertical
    table["slope"] = slope
    if (missed := table["dz"].isna()).any():
        hint = why_missed(picture, x, y)
        if missed.all():
            raise LidarkitError(
                f"No checkpoint of {name_of(points, 'the table')} falls on the DEM. {hint}"
            )
        notes.append(f"{not_graded(table, 'miss the DEM')} {hint}")
        warn(notes[-1])
    return grade(table, spec, slope, notes, provenance(picture, points), picture)


def placed(points: pd.DataFrame, data: xr.DataArray | xr.Dataset) -> tuple[pd.DataFrame, list[str]]:
    """Checkpoints in the units of a DEM or cloud, and what had to be assumed for that."""
    units, points = metric_units(data, "check_dem"), surveyed_in(points, data)
    table, notes = _prepared(points, ("x", "y", "z")), []
    for name, stated in points.attrs.get("metres_per_unit", {}).items():
        own = units.vertical if name == "z" else units.horizontal
        # A heading of "ft" does not say which foot, so it means the DEM's own.
        if name in ("x", "y", "z") and abs(stated / own - 1) > 1e-4:
            table[name] *= stated / own
            notes.append(
                f"The checkpoints' {name} was converted from {unit_name(stated)} to "
                f"{unit_name(own)}."
            )
    if crs_of(data) is None:
        notes.append("The DEM has no CRS, so its coordinates are taken as metres.")
    elif units.vertical != 1:
        notes.append(
            f"Heights are in {unit_name(units.vertical)}; differences and tolerances in metres."
        )
    return table, notes


def _probe_raster(dem: xr.DataArray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A DEM's heights at some places, and its median slope around each.

    The slope right at a place would not do: a shed left in the DEM would widen its own tolerance.
    """
    dem = dem.astype(
        np.result_type(dem.dtype, np.float32), copy=False
    )  # Whole metres are no classes.
    slope = dem.copy(data=np.degrees(np.arctan(np.hypot(*gradient(dem, "check_dem")))))
    dx, dy = (
        np.mgrid[-1:1:7j, -1:1:7j].reshape(2, -1)
        * _SLOPE_REACH
        / metric_units(dem, "check_dem").horizontal
    )
    heights, around = sample(dem, x, y), sample(slope, np.add.outer(x, dx), np.add.outer(y, dy))
    on_dem = np.isfinite(heights)
    median = np.nanmedian(np.where(on_dem[..., None], around, 0), axis=-1)
    return heights, np.where(on_dem, median.clip(0, 90), np.nan)


def _probe_mosaic(mosaic: Mosaic, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`_probe_raster` on a small window around each place."""
    if np.prod(mosaic.shape) <= _CELLS_AT_ONCE:
        return _probe_raster(mosaic.read(), x, y)
    found, reach = np.full((2, len(x)), np.nan), 4 * mosaic.transform.a
    reach += _SLOPE_REACH / 0.3048  # Enough in metres and in feet.
    west, south, east, north = mosaic.box
    for i in np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north)):
        window = mosaic.read((x[i] - reach, y[i] - reach, x[i] + reach, y[i] + reach))
        found[:, i] = _probe_raster(window, x[i], y[i])
    return found[0], found[1]


def check_heights(points: pd.DataFrame, spec: PathLike = "moi2012") -> AccuracyReport:
    """Grade a table that already holds the surveyed height `z` and the DEM's height `z_dem`.

    Both are in metres, unless the headings of their file stated another unit. The optional
    columns and `spec` are those of `lk.check_dem`.
    """
    specification, table = read_spec(spec), _prepared(points, ("z",), optional=("z_dem",))
    if "z_dem" not in table or table["z_dem"].isna().all():
        raise LidarkitError(
            "check_heights needs the DEM's heights in a column z_dem. With a DEM, use lk.check_dem."
        )
    stated = points.attrs.get("metres_per_unit", {})
    unit = stated.get("z", stated.get("z_dem", 1.0))
    table["dz"] = table["z_dem"] * stated.get("z_dem", unit) - table["z"] * unit
    notes = [not_graded(table, "have no z_dem")] if table["dz"].isna().any() else []
    return grade(table, specification, None, notes, provenance(points), None)


def _prepared(
    points: pd.DataFrame, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> pd.DataFrame:
    """A copy with ids, and with numbers where numbers belong."""
    if not isinstance(points, pd.DataFrame) or not len(points):
        raise LidarkitError(
            "The checkpoints must be a table with rows, as lk.read_checkpoints returns it."
        )
    table = pd.DataFrame(points).reset_index(drop=True)
    if "id" not in table:
        table.insert(0, "id", points.index if points.index.name == "id" else table.index + 1)
    table["id"] = table["id"].astype(str)
    for name in (*required, *optional, "vegetation_height"):
        if name not in table:
            if name in required:
                raise LidarkitError(
                    f"The checkpoints have no column {name!r}; they have {list(points.columns)}."
                )
            continue
        values = pd.to_numeric(table[name], errors="coerce").astype(float)
        wrong = ~np.isfinite(values) & (table[name].notna() | (name in required))
        if wrong.any():
            row = table[wrong].iloc[0]
            raise LidarkitError(
                f"Checkpoint {row['id']} has {row[name]} for {name}. Mend or drop that row."
            )
        table[name] = values
    return table


def not_graded(table: pd.DataFrame, reason: str) -> str:
    ids = table["id"][table["dz"].isna()]
    shown = ", ".join(ids[:12]) + (" and more" if len(ids) > 12 else "")
    return f"{len(ids)} of {len(table)} checkpoints {reason} and are not graded: {shown}."


def why_missed(dem: xr.DataArray, x: np.ndarray, y: np.ndarray) -> str:
    west, south, east, north = box_of(dem)
    outside = (x < west) | (x > east) | (y < south) | (y > north)
    if not outside.any():
        return "They lie in its voids."
    if fitting := np.isfinite(sample(dem, y[outside], x[outside])).sum():
        return f"{fitting} would fit if x and y were swapped: check which column is the easting."
    if np.abs(x).max() <= 180 and np.abs(y).max() <= 180 and max(abs(west), abs(north)) > 1000:
        return "They look like longitude and latitude: give them in the DEM's coordinate system."
    return (
        f"The DEM covers x {west:.0f} to {east:.0f} and y {south:.0f} to {north:.0f}, and the "
        f"first point outside is at ({x[outside][0]:.0f}, {y[outside][0]:.0f}). Check that both "
        "use the same coordinate system."
    )


def grade(
    table: pd.DataFrame,
    spec: Specification,
    slope: np.ndarray | None,
    notes: list[str],
    origin: dict,
    dem: xr.DataArray | None,
) -> AccuracyReport:
    if not spec.has_tolerances and "nva" not in spec.limits:
        raise LidarkitError(f"{spec.path} has neither [dem] nor limits.nva to grade heights by.")
    table, assumed = with_tolerance(table, spec, slope)
    table["within"] = table["dz"].abs() <= table["tolerance"] + _ROUNDING
    table.attrs = origin | {"sources": (*origin["sources"], str(spec.path))}
    graded = table[table["dz"].notna()]
    order = [
        name for name in dict.fromkeys([*spec.c, *graded["cover"]]) if name in set(graded["cover"])
    ]
    groups = {name: graded[graded["cover"] == name] for name in order} | {"all": graded}
    summary = pd.DataFrame(
        [_summarise(group, spec) for group in groups.values()], pd.Index(groups, name="cover")
    )

    notes = [*notes, *assumed]
    if are_drawn(table):
        notes.insert(
            0,
            "These checkpoints were drawn from a cloud's own ground points. They are not "
            "independent: "
            "they show agreement with that classification, and not the survey's accuracy.",
        )
    if repeated := table["id"].duplicated().sum():
        notes.append(f"{repeated} ids repeat an earlier one; each row is graded.")
    by_cover, passed = summary.iloc[:-1], bool(summary["passed"].iloc[-1])
    if len(few := by_cover["n"][by_cover["n"] < spec.points_per_cover]):
        counts = ", ".join(f"{name} has {n}" for name, n in few.items())
        notes.append(
            f"{spec.name} wants {spec.points_per_cover} checkpoints in each cover class: {counts}."
        )
    if not spec.has_tolerances and not graded["cover"].isin(NON_VEGETATED).any():
        passed = False
        notes.append(f"No checkpoint is on open ground, and {spec.name} cannot be met without.")
    if 2 * len(graded) < len(table):
        passed = False
        notes.append("Fewer than half of the checkpoints could be graded, too few for a pass.")
    if passed and not by_cover["passed"].all():
        notes.append(
            "Graded alone, these classes would fail: "
            f"{', '.join(by_cover.index[~by_cover['passed']])}."
        )
    return AccuracyReport(
        passed=passed, points=table, summary=summary, notes=tuple(notes), _spec=spec, _dem=dem
    )


def _summarise(group: pd.DataFrame, spec: Specification) -> dict[str, float]:
    dz, tolerance, share = group["dz"], group["tolerance"], group["within"].mean()
    none_far_out = (dz.abs() <= spec.worst_multiple * tolerance + _ROUNDING).all()
    passed = share >= spec.share_within - _ROUNDING and none_far_out
    verdict = {
        "share_within": share,
        "passed": passed if spec.has_tolerances else meets_asprs(group, spec),
    }
    return describe_differences(dz) | variance_test(dz, tolerance) | verdict
