"""What a file holds, and what is wrong with it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import crs_of, height_unit, horizontal_part, metric_units, unit_name
from lidarkit.core.files import PathLike, existing_file
from lidarkit.core.history import is_simulated
from lidarkit.core.raster import transform_of
from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.geometry.extent import covered_area, find_strays
from lidarkit.io.checkpoints import read_checkpoints
from lidarkit.io.points import is_las, read_points
from lidarkit.io.rasters import read_raster

_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xyz", ".pts", ".xlsx", ".xls")
_CHECKPOINT_COLUMNS = {"cover", "terrain", "vegetation_height", "z_dem"}


@dataclass(frozen=True)
class FileInfo:
    """The `facts` about a file, by name, and its `faults`, each a sentence."""

    path: Path
    facts: dict[str, str]
    faults: tuple[str, ...]

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        lines = [self.path.name, *(f"  {k:<{width}}  {v}" for k, v in self.facts.items())]
        lines.append("Faults:" if self.faults else "No faults found.")
        return "\n".join([*lines, *(f"  - {fault}" for fault in self.faults)])


def describe(path: PathLike) -> FileInfo:
    """Read a point cloud, raster or checkpoint table, and list its content and its faults."""
    path = existing_file(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LidarkitWarning)
        data = _read_any(path)
    faults = list(dict.fromkeys(str(w.message) for w in caught if w.category is LidarkitWarning))
    if isinstance(data, xr.Dataset):
        facts, faults = cloud_facts(data), faults + cloud_faults(data)
    elif isinstance(data, xr.DataArray):
        facts, faults = _raster_facts(data), faults + _crs_faults(data)
    else:
        facts = {"Checkpoints": f"{len(data):,}", "Columns": ", ".join(data.columns)}
        facts |= {name: _span(data[name].to_numpy()) for name in "xyz" if name in data}
        if repeated := data["id"].duplicated().sum():
            faults.append(f"{repeated:,} ids repeat an earlier one.")
    return FileInfo(path, facts, tuple(faults))


def cloud_facts(cloud: xr.Dataset) -> dict[str, str]:
    """The content of a cloud in words."""
    x, y, z = clouds.coordinates(cloud, "describe")
    facts = {"Data": "SIMULATED, not a real survey"} if is_simulated(cloud) else {}
    if "las_header" in cloud.attrs:
        facts["Format"] = repr(cloud.attrs["las_header"])
    facts |= {"Points": f"{len(x):,}", "CRS": _crs_text(cloud)}
    if not len(x):
        return facts
    facts |= {"x": _span(x), "y": _span(y), "z": _span(z)}
    try:
        if area := covered_area(x, y) * metric_units(cloud, "describe").horizontal ** 2:
            facts["Density"] = f"{len(x) / area:.3g} points per m² over {area / 1e4:.3g} ha"
    except LidarkitError:
        facts["Density"] = "unknown, as the coordinates are not lengths"
    counts = np.bincount(clouds.classes_of(cloud))
    facts["Classes"] = "; ".join(
        f"{clouds.class_name(c)}: {n:,}" for c, n in enumerate(counts) if n
    )
    if "return_number" in cloud:
        facts["Returns"] = f"up to {int(cloud['return_number'].max())} a pulse"
    if "point_source_id" in cloud:
        facts["Strips"] = f"{len(pd.unique(cloud['point_source_id'].values)):,}"
    facts["Variables"] = ", ".join(map(str, cloud.data_vars))
    return facts


def cloud_faults(cloud: xr.Dataset) -> list[str]:
    """What would surprise a user of this cloud."""
    x, y, z = clouds.coordinates(cloud, "describe")
    faults = _crs_faults(cloud)
    if len(x) < 3:
        return [*faults, f"With {len(x)} points, no surface can be made."]
    if "las_header" in cloud.attrs:
        header = cloud.attrs["las_header"].header()
        actual = np.array([[v.min() for v in (x, y, z)], [v.max() for v in (x, y, z)]])
        if not (np.abs(actual - [header.mins, header.maxs]) <= 2 * np.abs(header.scales)).all():
            faults.append("The header's bounds are not those of the points, and are ignored.")
    if "return_number" in cloud:
        number = cloud["return_number"].values
        if zeros := np.count_nonzero(number == 0):
            faults.append(f"{zeros:,} points have return number 0; they count as single returns.")
        if "number_of_returns" in cloud and (
            n := (number > cloud["number_of_returns"].values).sum()
        ):
            faults.append(f"{n:,} points have a return number above their number of returns.")
    if repeated := pd.DataFrame({"x": x, "y": y, "z": z}).duplicated().sum():
        faults.append(f"{repeated:,} points repeat another's x, y and z.")
    if len(strays := find_strays(x, y)):
        faults.append(
            f"{len(strays):,} points lie far from all the others, as at ({x[strays[0]]:.2f}, "
            f"{y[strays[0]]:.2f}). lk.ground.classify_noise sets them aside."
        )
    if clouds.in_classes(cloud, (clouds.WATER, *clouds.NOISE)).all():
        faults.append("Every point is water or noise, so no terrain model can be made.")
    return faults


def _read_any(path: Path) -> xr.Dataset | xr.DataArray | pd.DataFrame:
    if is_las(path) or path.suffix.lower() in (".las", ".laz"):
        return read_points(path)
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        return read_raster(path)
    if path.stat().st_size < 1_000_000:
        try:
            with warnings.catch_warnings(action="ignore"):
                table = read_checkpoints(path)
        except LidarkitError:
            return read_points(path)
        has_ids = list(table["id"]) != [str(row + 1) for row in range(len(table))]
        if has_ids or _CHECKPOINT_COLUMNS & set(table.columns):
            return read_checkpoints(path)
    return read_points(path)


def _raster_facts(raster: xr.DataArray) -> dict[str, str]:
    transform = transform_of(raster)
    facts = {"Data": "SIMULATED, not a real survey"} if is_simulated(raster) else {}
    facts["Raster"] = " × ".join(f"{size:,} ({name})" for name, size in raster.sizes.items())
    facts |= {"Cell": f"{transform.a:.6g} × {-transform.e:.6g}", "CRS": _crs_text(raster)}
    facts |= {
        name: _span(raster[name].values)
        for name in ("x", "y", "wavelength")
        if name in raster.coords
    }
    empty = raster.isnull().values
    facts["Values"] = "none" if empty.all() else _span(raster.values[~empty])
    facts["Empty"] = f"{empty.mean():.1%} of the cells"
    return facts


def _span(values: np.ndarray) -> str:
    return f"{float(values.min()):.10g} to {float(values.max()):.10g}"


def _crs_text(data: xr.Dataset | xr.DataArray) -> str:
    if (crs := crs_of(data)) is None:
        return "none"
    code = horizontal_part(crs).to_epsg()
    across = crs.axis_info[0].unit_name if crs.axis_info else "unknown units"
    name = f"{crs.name} (EPSG:{code})" if code else crs.name
    return f"{name}; x and y in {across}, heights in {unit_name(height_unit(data))}"


def _crs_faults(data: xr.Dataset | xr.DataArray) -> list[str]:
    faults, crs = [], crs_of(data)
    try:
        metric_units(data, "ground filtering or gridding")
    except LidarkitError as error:
        faults.append(str(error))
    if crs is None:
        return faults or ["There is no CRS, so lengths are taken as metres. Name it with crs=."]
    flat = horizontal_part(crs)
    code = flat.to_epsg()
    area = pyproj.CRS.from_epsg(code).area_of_use if code else None
    if area and area.west < area.east and data["x"].size and flat.geodetic_crs:
        to_degrees = pyproj.Transformer.from_crs(flat, flat.geodetic_crs, always_xy=True)
        lon, lat = to_degrees.transform(float(data["x"].median()), float(data["y"].median()))
        if not (area.west - 1 < lon < area.east + 1 and area.south - 1 < lat < area.north + 1):
            faults.append(
                f"The coordinates fall outside the area of {flat.name}, so the CRS or its unit is "
                "probably wrong. Name the right one with crs=."
            )
    return faults
