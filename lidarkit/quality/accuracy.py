"""Grading heights against surveyed checkpoints."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from lidarkit.core.crs import crs_of, metric_units, unit_name
from lidarkit.core.files import PathLike
from lidarkit.core.history import name_of, provenance
from lidarkit.core.raster import box_of, cell_area, cell_size, single_band
from lidarkit.core.regrid import sample
from lidarkit.core.vector import surveyed_in
from lidarkit.core.verdicts import FAIL, PASS, verdict_of
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.mosaic import Mosaic
from lidarkit.quality.asprs import accuracy_findings, are_drawn, point_types
from lidarkit.quality.height_clauses import height_findings, keeps_tolerances
from lidarkit.quality.report import AccuracyReport
from lidarkit.quality.requirements import ROUNDING, Finding, some_of, verdict_on
from lidarkit.quality.specification import Specification, read_spec
from lidarkit.quality.statistics import describe_differences, variance_test
from lidarkit.quality.terrain_slope import REACH, terrain_slope
from lidarkit.quality.tolerance import with_tolerance

_CELLS_AT_ONCE = 4_000_000
# What grades a DEM if its specification has no [dem] table.
_WITHOUT_TOLERANCES = ("checkpoint_count", "nva", "blunder", "bias", "vva", "dem_cell")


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
        optionally `id`, `cover`, `terrain`, and in metres `vegetation_height` and the survey's
        `accuracy`. A GeoDataFrame of points
        may be in any CRS, but not on another vertical datum.
    spec : str or path
        "moi2012", "nlsc2008", "usgs_ql0" to "usgs_ql3", or a file made with `lk.quality.copy_spec`.

    Examples
    --------
    >>> import lidarkit as lk
    >>> land = lk.simulate.landscape(size=100)
    >>> points = land.checkpoints(40).assign(cover="bare")
    >>> check_dem(land.dem(), points).verdict, check_dem(land.dem() + 0.5, points).verdict
    ('pass', 'fail')
    >>> check_dem(land.dem(), points[:5]).verdict
    'incomplete'
    """
    return check_surface(*surface_of(dem), points, read_spec(spec))


@dataclass(frozen=True)
class Probe:
    """Reads a DEM of any size."""

    dem: xr.DataArray | Mosaic

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The heights at some places, and the slope of the terrain around each."""
        if isinstance(self.dem, Mosaic):
            return _probe_mosaic(self.dem, x, y)
        return _probe_raster(self.dem, x, y)

    def window(self, box: tuple[float, float, float, float], most: int) -> xr.DataArray:
        """The DEM in a box, or more of it. Of a mosaic, at `most` so many cells a side."""
        return self.dem.read(box, most) if isinstance(self.dem, Mosaic) else self.dem

    def cell(self, picture: xr.DataArray) -> float:
        """The longer side of a cell, in metres."""
        if not isinstance(self.dem, Mosaic):
            return max(cell_size(self.dem, "check_dem"))
        transform = self.dem.transform
        return max(transform.a, -transform.e) * metric_units(picture, "check_dem").horizontal


def surface_of(dem: xr.DataArray | Mosaic) -> tuple[xr.DataArray, Probe]:
    """A picture of a DEM of any size, and what reads its heights and slopes."""
    if isinstance(dem, Mosaic):
        return dem.read(most=1500), Probe(dem)
    dem = single_band(dem, "check_dem")
    return dem, Probe(dem)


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
    return grade(
        table, spec, slope, notes, provenance(picture, points), picture, probe.cell(picture)
    )


def placed(points: pd.DataFrame, data: xr.DataArray | xr.Dataset) -> tuple[pd.DataFrame, list[str]]:
    """Checkpoints in the units of a DEM or cloud, and what had to be assumed for that."""
    units, points = metric_units(data, "check_dem"), surveyed_in(points, data)
    table, notes = _prepared(points, ("x", "y", "z"))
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
    # Whole metres are no classes.
    dem = dem.astype(np.result_type(dem.dtype, np.float32), copy=False)
    units, heights = metric_units(dem, "check_dem"), sample(dem, x, y)
    slope = terrain_slope(lambda u, v: sample(dem, u, v) * units.vertical, x, y, units.horizontal)
    return heights, np.where(np.isfinite(heights), slope, np.nan)


def _probe_mosaic(mosaic: Mosaic, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`_probe_raster` on a small window around each place."""
    if np.prod(mosaic.shape) <= _CELLS_AT_ONCE:
        return _probe_raster(mosaic.read(), x, y)
    found, reach = np.full((2, len(x)), np.nan), 4 * mosaic.transform.a
    reach += REACH / 0.3048  # Enough in metres and in feet.
    west, south, east, north = mosaic.box
    for i in np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north)):
        window = mosaic.read((x[i] - reach, y[i] - reach, x[i] + reach, y[i] + reach))
        found[:, i] = np.ravel(_probe_raster(window, x[i : i + 1], y[i : i + 1]))
    return found[0], found[1]


def check_heights(points: pd.DataFrame, spec: PathLike = "moi2012") -> AccuracyReport:
    """Grade a table that already holds the surveyed height `z` and the DEM's height `z_dem`.

    Both are in metres, unless the headings of their file stated another unit. The optional
    columns and `spec` are those of `lk.check_dem`.
    """
    specification = read_spec(spec)
    table, notes = _prepared(points, ("z",), optional=("z_dem",))
    if "z_dem" not in table or table["z_dem"].isna().all():
        raise LidarkitError(
            "check_heights needs the DEM's heights in a column z_dem. With a DEM, use lk.check_dem."
        )
    stated = points.attrs.get("metres_per_unit", {})
    unit = stated.get("z", stated.get("z_dem", 1.0))
    table["dz"] = table["z_dem"] * stated.get("z_dem", unit) - table["z"] * unit
    notes += [not_graded(table, "have no z_dem")] if table["dz"].isna().any() else []
    return grade(table, specification, None, notes, provenance(points), None)


def _prepared(
    points: pd.DataFrame, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The checkpoints with ids, and with numbers where numbers belong; and which rows are none."""
    if not isinstance(points, pd.DataFrame) or not len(points):
        raise LidarkitError(
            "The checkpoints must be a table with rows, as lk.read_checkpoints returns it."
        )
    table = pd.DataFrame(points).reset_index(drop=True)
    if "id" not in table and "unique_identifier" in table:
        table.insert(0, "id", table["unique_identifier"])
    elif "id" not in table:
        table.insert(0, "id", points.index if points.index.name == "id" else table.index + 1)
    table["id"] = table["id"].astype(str)
    notes = []
    if (others := point_types(table).isin(["CONTROL", "BVA"])).all():
        raise LidarkitError(
            f"{name_of(points, 'The table')} holds only control or bathymetric points. "
            "Checkpoints have the point_type NVA or VVA."
        )
    if others.any():
        listed = some_of(table["id"][others], 12)
        notes.append(f"{others.sum()} control or bathymetric points are no checkpoints: {listed}.")
        table = table[~others].reset_index(drop=True)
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
    return table, notes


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
    cell: float | None = None,
) -> AccuracyReport:
    if not spec.has_tolerances and "nva" not in spec.limits:
        raise LidarkitError(f"{spec.path} has neither [dem] nor limits.nva to grade heights by.")
    table, assumed = with_tolerance(table, spec, slope)
    table["within"] = table["dz"].abs() <= table["tolerance"] + ROUNDING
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
    by_cover = summary.iloc[:-1]
    if summary["passed"].iloc[-1] and not (by_cover["passed"].all() or spec.by_cover):
        notes.append(
            "Graded alone, these classes would fail: "
            f"{', '.join(by_cover.index[~by_cover['passed']])}."
        )
    findings = height_findings(table, spec, 0.0 if dem is None else _area(dem))
    if (count := findings["checkpoint_count"]).is_open:
        notes.append(count.note)
    if cell is not None:
        findings["dem_cell"] = Finding(round(cell, 4))
    keys = ("checkpoint_count", "dem_checkpoints") if spec.has_tolerances else _WITHOUT_TOLERANCES
    limits = spec.graded
    clauses = {
        key: (verdict_on(key, findings[key], limits[key]), findings[key])
        for key in keys
        if key in limits and key in findings
    }
    return AccuracyReport(
        passed=verdict_of(verdict for verdict, _ in clauses.values()) == PASS,
        points=table,
        summary=summary,
        notes=tuple(notes),
        _spec=spec,
        _dem=dem,
        _clauses=clauses,
    )


def _area(dem: xr.DataArray) -> float:
    return int(dem.count()) * cell_area(dem, "check_dem")


def _summarise(group: pd.DataFrame, spec: Specification) -> dict[str, float]:
    if spec.has_tolerances:
        passed = keeps_tolerances(group, spec)
    else:
        findings = accuracy_findings(group, spec.limits)
        passed = FAIL not in (verdict_on(k, f, spec.limits.get(k)) for k, f in findings.items())
    verdict = {"share_within": group["within"].mean(), "passed": passed}
    return (
        describe_differences(group["dz"]) | variance_test(group["dz"], group["tolerance"]) | verdict
    )
