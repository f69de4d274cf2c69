"""Point clouds to and from files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import (
    crs_of,
    height_unit,
    parse_crs,
    require_same_crs,
    require_same_heights,
    vertical_datum,
    with_crs,
)
from lidarkit.core.crs_sense import bulk_box, sensible
from lidarkit.core.files import PathLike, existing_file, inputs_of, note_input, replacing
from lidarkit.core.history import name_of, provenance
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.history_writing import write_sidecar
from lidarkit.io.las_crs import is_crs_record
from lidarkit.io.las_header import StoredHeader, source_of
from lidarkit.io.las_layout import LasSource
from lidarkit.io.las_reader import Bounds, inside, read_las
from lidarkit.io.las_writer import write_las
from lidarkit.io.ply import read_ply
from lidarkit.io.point_formats import point_format_of, refusal
from lidarkit.io.text_points import read_text_points, write_text_points

_TEXT_SUFFIXES = (".csv", ".txt", ".xyz", ".tsv")


def is_las(path: Path) -> bool:
    """Whether a file starts as LAS and LAZ files do."""
    with path.open("rb") as file:
        return file.read(4) == b"LASF"


def read_points(
    path: PathLike,
    *,
    crs: Any = None,
    bounds: Bounds | None = None,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read a LAS, LAZ, COPC, PLY or delimited text file.

    Parameters
    ----------
    path : path
        The file. Its kind is told from its content.
    crs : optional
        The coordinate system, for a file that lacks one or states a wrong one. The coordinates
        are not changed; `lk.reproject` does that.
    bounds : (west, south, east, north), optional
        Keep only the points in this box, given in the file's coordinates.
    columns : list of str, optional
        For text: a name for each column. Without it a header is used, or else x, y, z.
    encoding, decimal : str, optional
        For text whose code page or decimal mark cannot be told from its content.

    Returns
    -------
    xarray.Dataset
        One variable for each dimension of the file, under laspy's names, along `point`.
    """
    path = existing_file(path)
    declared = None if crs is None else parse_crs(crs)
    if bounds is not None and not (
        np.shape(bounds) == (4,)
        and np.asarray(bounds).dtype.kind in "iuf"
        and bounds[0] <= bounds[2]
        and bounds[1] <= bounds[3]
    ):
        raise LidarkitError(f"bounds must be (west, south, east, north), not {bounds!r}.")

    kind = point_format_of(path)
    if kind == "LAS":
        cloud = read_las(path, bounds)
        has_records = any(map(is_crs_record, cloud.attrs["las_header"].records))
        if has_records and declared is None and crs_of(cloud) is None:
            warn(
                f"The CRS records of {path.name} describe no known system, so its coordinates "
                "are taken as metres. Name the system with crs=."
            )
    elif path.suffix.lower() in (".las", ".laz"):
        raise LidarkitError(
            f"{path} is not a LAS or LAZ file: it does not start with 'LASF'. A failed download "
            "often leaves a web page or a Git LFS pointer; copy or download it again."
        )
    elif kind == "PLY":
        cloud = read_ply(path)
    elif kind is not None:
        raise refusal(path, kind)
    else:
        cloud = read_text_points(path, declared, columns, encoding, decimal)
    if bounds is not None and kind != "LAS":
        cloud = cloud.isel(point=inside(bounds, cloud["x"].values, cloud["y"].values))
    if bounds is not None and not cloud.sizes["point"]:
        warn(f"No point of {path.name} lies within bounds={bounds}; `lidarkit info` shows where.")
    cloud.attrs["sources"] = note_input(path)
    return placed(cloud, declared, path)


def placed(data: xr.Dataset, declared: pyproj.CRS | None, path: Path) -> xr.Dataset:
    """Points or waveforms in the CRS that the user or else their file states, checked for sense."""
    box = bulk_box(data["x"].values, data["y"].values)
    return with_crs(data, sensible(declared or crs_of(data), box, path.name))


def write_points(cloud: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a cloud as .las, .laz, or delimited text (.csv, .tsv, .txt, .xyz).

    A cloud from a LAS file keeps its version, point format, scales and records; any other is
    written as LAS 1.4. Colours and times that you have added get a point format that holds them,
    and other variables become extra dimensions, which need LAS 1.4. Text holds no CRS. An earlier
    output is replaced, but a file that was read is replaced only with `overwrite=True`.
    """
    path = Path(path).expanduser()
    suffix = path.suffix.lower()
    coordinates(cloud, "write_points")
    if suffix not in (".las", ".laz", *_TEXT_SUFFIXES) or path.name.lower().endswith(".copc.laz"):
        raise LidarkitError(
            f"{path.name} cannot be written. End the name in .laz (plain, not COPC), .las, "
            f"{', '.join(_TEXT_SUFFIXES)}."
        )
    with replacing(path, inputs_of(cloud, overwrite)) as temporary:
        if suffix in _TEXT_SUFFIXES:
            write_text_points(cloud, temporary)
        else:
            write_las(cloud, temporary, compress=suffix == ".laz")
    if suffix in _TEXT_SUFFIXES:
        write_sidecar(path)
    return path


def merge_points(clouds: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join clouds of one coordinate system, in order. A variable that one lacks is zero there."""
    if not len(clouds):
        raise LidarkitError("merge_points needs at least one cloud.")
    first = clouds[0]
    for cloud in clouds:
        coordinates(cloud, "merge_points")
        require_same_crs(first, cloud)
        if not np.isclose(height_unit(first), height_unit(cloud), rtol=1e-7):
            raise LidarkitError(
                f"{name_of(first)} and {name_of(cloud, 'another cloud')} differ in their unit of "
                "height. Use lk.reproject on one of them."
            )
    require_same_heights(*clouds)
    if len(clouds) == 1:
        return first.copy()
    examples = {name: v for c in clouds for name, v in c.variables.items() if "point" in v.dims}
    variables = {}
    for name, example in examples.items():
        parts = [
            cloud[name].values
            if name in cloud
            else np.zeros((cloud.sizes["point"], *example.shape[1:]), example.dtype)
            for cloud in clouds
        ]
        variables[name] = example.dims, np.concatenate(parts)
    attrs = provenance(*clouds)
    kept = [source for cloud in clouds if (source := source_of(cloud))]
    if len(kept) == len(clouds) and (shared := _shared_header(kept)):
        attrs["las_header"] = StoredHeader(shared)
    # A datum that only one cloud states is kept, or the next merge could not tell it from another.
    crs = next((c for c in map(crs_of, clouds) if vertical_datum(c)), crs_of(first))
    return with_crs(xr.Dataset(variables, attrs=attrs), crs)


def _shared_header(kept: list[LasSource]) -> LasSource | None:
    """The richest of some headers, if its steps are fine enough for all."""
    headers = [source.header() for source in kept]
    timed = [h for h in headers if "gps_time" in h.point_format.dimension_names]
    if len({h.global_encoding.gps_time_type for h in timed}) > 1:
        warn(
            "Some of these clouds have GPS week time and others standard time; neither was "
            "converted."
        )
    elif len({h.gps_time_offset if h.global_encoding.gps_time_offset else 1000 for h in timed}) > 1:
        warn("These clouds count GPS time from different offsets; none was converted.")
    richest = int(
        np.argmax([(h.point_format.id >= 6) * 1000 + h.point_format.size for h in headers])
    )
    is_fine = all((headers[richest].scales <= header.scales).all() for header in headers)
    return kept[richest] if is_fine else None
