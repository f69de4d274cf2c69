"""What a file holds, and what is wrong with it."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core import cloud as clouds
from lidarkit.core.crs import (
    crs_of,
    height_unit,
    horizontal_part,
    metric_units,
    parse_crs,
    unit_name,
)
from lidarkit.core.crs_sense import bulk_box, doubt
from lidarkit.core.files import PathLike, existing_file
from lidarkit.core.history import is_simulated, name_of
from lidarkit.core.raster import transform_of
from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.geometry.extent import covered_area, find_strays
from lidarkit.io.any_file import read_any
from lidarkit.io.las_header import source_of
from lidarkit.io.las_reader import contradicts_week_time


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
    """Read any file that one of lidarkit's readers does, and list its content and its faults."""
    path = existing_file(path)
    kind, data, remarks = read_any(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LidarkitWarning)
        if kind == "Points":
            facts, faults = cloud_facts(data), cloud_faults(data)
        elif kind == "Waveforms":
            facts, faults = _waveform_facts(data), _place_faults(data)
        elif kind == "Raster":
            facts, faults = _raster_facts(data), _crs_faults(data)
        elif kind == "Spectra":
            facts, faults = _spectra_facts(data), []
        else:
            facts, faults = _table_facts(kind, data), _table_faults(kind, data, path)
    later = [str(w.message) for w in caught if w.category is LidarkitWarning]
    return FileInfo(path, facts, tuple(dict.fromkeys([*remarks, *faults, *later])))


def cloud_facts(cloud: xr.Dataset) -> dict[str, str]:
    """The content of a cloud in words."""
    x, y, z = clouds.coordinates(cloud, "describe")
    facts = {"Data": "SIMULATED, not a real survey"} if is_simulated(cloud) else {}
    if source := source_of(cloud):
        facts["Format"] = repr(source)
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
    aside = clouds.set_aside(cloud)
    facts["Set aside"] = "; ".join(f"{n:,} {reason}" for reason, n in aside.items()) or "none"
    if "wavepacket_index" in cloud and (n := np.count_nonzero(cloud["wavepacket_index"].values)):
        facts["Waveforms"] = f"for {n:,} points; lk.io.read_waveforms reads them"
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
    if source := source_of(cloud):
        header = source.header()
        actual = np.array([[v.min() for v in (x, y, z)], [v.max() for v in (x, y, z)]])
        if not (np.abs(actual - [header.mins, header.maxs]) <= 2 * np.abs(header.scales)).all():
            faults.append("The header's bounds are not those of the points, and are ignored.")
        if header.version.minor >= 2 and contradicts_week_time(cloud, header):
            faults.append("The header says GPS week time, but the times lie outside a week.")
    if "return_number" in cloud:
        number = cloud["return_number"].values
        if zeros := np.count_nonzero((number == 0) & ~clouds.virtual_points(cloud)):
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


def _waveform_facts(waves: xr.Dataset) -> dict[str, str]:
    facts = {"Waveforms": f"{waves.sizes['waveform']:,}, of up to {waves.sizes['sample']} samples"}
    facts |= {"CRS": _crs_text(waves)} | {name: _span(waves[name].values) for name in "xyz"}
    return facts | {"Variables": ", ".join(map(str, waves.data_vars))}


def _spectra_facts(spectra: xr.DataArray) -> dict[str, str]:
    wavelengths = spectra["wavelength"].values
    return {
        "Spectra": f"{spectra.size // len(wavelengths):,}, of {len(wavelengths):,} bands",
        "wavelength": f"{_span(wavelengths)} nm",
        "Values": _span(spectra.values),
    }


def _table_facts(kind: str, table: pd.DataFrame) -> dict[str, str]:
    facts = {kind: f"{len(table):,}", "Columns": ", ".join(map(str, table.columns))}
    if crs := _table_crs(table):
        facts["CRS"] = crs.name
    if isinstance(table, geopandas.GeoDataFrame):
        facts["Shapes"] = "; ".join(f"{n:,} {k}" for k, n in table.geom_type.value_counts().items())
        return facts | {"x": _span(table.total_bounds[::2]), "y": _span(table.total_bounds[1::2])}
    return facts | {name: _span(table[name].to_numpy()) for name in "xyz" if name in table}


def _table_faults(kind: str, table: pd.DataFrame, path: Path) -> list[str]:
    if kind == "Checkpoints" and (repeated := table["id"].duplicated().sum()):
        return [f"{repeated:,} ids repeat an earlier one."]
    if not isinstance(table, geopandas.GeoDataFrame):
        return []
    faults = [doubt(table.crs, table.total_bounds, path.name)]
    if table.crs is None:
        faults.append("There is no CRS, so the shapes are taken to be in that of the other data.")
    if empty := int((table.geometry.isna() | table.is_empty).sum()):
        faults.append(f"{empty:,} records have no shape.")
    return list(filter(None, faults))


def _table_crs(table: pd.DataFrame) -> pyproj.CRS | None:
    stated = table.crs if isinstance(table, geopandas.GeoDataFrame) else table.attrs.get("crs")
    return parse_crs(stated) if stated else None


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
    if np.isnan(values).all():
        return "none"
    return f"{float(np.nanmin(values)):.10g} to {float(np.nanmax(values)):.10g}"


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
    return faults + _place_faults(data)


def _place_faults(data: xr.Dataset | xr.DataArray) -> list[str]:
    x, y = data["x"].values, data["y"].values
    box = (x.min(), y.min(), x.max(), y.max()) if isinstance(data, xr.DataArray) else bulk_box(x, y)
    return [fault] if (fault := doubt(crs_of(data), box, name_of(data, "the data"))) else []
