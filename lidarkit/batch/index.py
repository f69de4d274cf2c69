"""The files of a survey, and what their headers say."""

import os
import struct
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyproj
import shapely
import xarray as xr

from lidarkit.core.crs import crs_of, crs_units, metric_units, same_crs, vertical_datum, with_crs
from lidarkit.core.crs_sense import sensible
from lidarkit.core.files import PathLike, existing_file, refuse_input
from lidarkit.core.history import is_simulated
from lidarkit.errors import LidarkitError
from lidarkit.io.las_crs import read_crs
from lidarkit.io.las_reader import SIMULATED
from lidarkit.io.las_stream import checked_layout
from lidarkit.io.points import is_las, read_points

if TYPE_CHECKING:
    import geopandas

CLASSIFIED = "_classified.laz"


@dataclass(frozen=True)
class Source:
    """One readable file. `box` is what its header claims, and no result depends on it."""

    path: Path
    count: int
    box: tuple[float, ...]
    crs: pyproj.CRS | None
    simulated: bool
    is_text: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return stem_of(self.path)

    def outline(self) -> xr.Dataset:
        """A cloud of four points that spans the file, to ask about its CRS and units."""
        west, south, east, north, low, high = self.box
        x, y, z = [west, east, east, west], [south, south, north, north], [low, low, high, high]
        variables = {n: ("point", np.nan_to_num(v)) for n, v in zip("xyz", (x, y, z), strict=True)}
        return with_crs(xr.Dataset(variables, attrs={"sources": (str(self.path),)}), self.crs)


def stem_of(path: Path) -> str:
    return path.stem.removesuffix(".copc")


def list_files(inputs: PathLike | Iterable[PathLike], suffixes: Sequence[str]) -> list[Path]:
    """The files that are named, and those in the folders that are named."""
    if isinstance(inputs, str | os.PathLike):
        inputs = [inputs]
    if not isinstance(inputs, Iterable) or isinstance(inputs, xr.Dataset | xr.DataArray):
        raise LidarkitError(f"Expected a folder or a list of files, not {type(inputs).__name__}.")
    files = []
    for given in inputs:
        path = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
        if path is None or not os.path.lexists(path):
            existing_file(given)
        elif path.is_dir():
            files += _files_in(path, suffixes)
        else:
            files.append(path)
    if not files:
        raise LidarkitError("The list of files is empty. Name a folder, or at least one file.")
    return [path.absolute() for path in files]


def _files_in(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    try:
        found = [p for p in sorted(folder.iterdir()) if p.suffix.lower() in suffixes]
    except OSError as error:
        raise LidarkitError(f"{folder} cannot be read: {error.strerror}.") from error
    found = [path for path in found if not path.name.startswith(".") and not path.is_dir()]
    if not found:
        raise LidarkitError(
            f"{folder} holds no {' or '.join(suffixes)} files. Subfolders are not searched: name "
            "each one."
        )
    # A run that writes into the folder of its inputs must not read its own outputs the next time.
    outputs = {stem_of(path) + CLASSIFIED for path in found}
    return [path for path in found if path.name not in outputs]


def index_files(
    paths: Sequence[Path], crs: pyproj.CRS | None
) -> tuple[list[Source], dict[Path, str]]:
    """The files that can be used together, and what is wrong with each of the others."""
    seen: dict[Path, Path] = {}
    sources, problems = [], {}
    for path in paths:
        if (first := seen.get(real := path.resolve())) is not None:
            raise LidarkitError(
                f"Two inputs have the same name or are the same file: {first} and {path}. Its "
                "points would count twice, so leave one out."
            )
        seen[real] = path
        try:
            sources.append(_source(path, crs))
        except LidarkitError as error:
            problems[path] = str(error)

    votes = Counter(source.crs for source in sources if source.count)
    usual = max(votes, key=lambda c: (votes[c], c is not None), default=None)
    fits = {
        c: same_crs(c, usual) and np.allclose(crs_units(c), crs_units(usual), 1e-7, 0)
        for c in votes
    }
    for source in sources:
        if source.count and not fits[source.crs]:
            ours, theirs = (c.name if c else "no CRS" for c in (source.crs, usual))
            problems[source.path] = (
                f"{source.path} ({ours}) and the other files ({theirs}) differ in CRS or unit. "
                "Name a missing one with crs= (--crs), or use lk.reproject."
            )
    filled = [source for source in sources if source.count and source.path not in problems]
    problems |= _on_other_datums(filled)
    if filled:
        metric_units(filled[0].outline(), "a survey")  # One warning of a stretched map serves all.
    return [source for source in sources if source.path not in problems], problems


def _on_other_datums(sources: Sequence[Source]) -> dict[Path, str]:
    """What is wrong with each file that states another vertical datum than most do."""
    stated = {s.path: datum for s in sources if (datum := vertical_datum(s.crs))}
    votes = Counter(stated.values())
    usual = max(votes, key=votes.__getitem__, default=None)
    return {
        path: f"{path} ({datum}) and the other files ({usual}) have heights on different datums. "
        "Change it with lk.surface.to_ellipsoidal and to_orthometric, or name the true system of "
        "all with crs= (--crs)."
        for path, datum in stated.items()
        if datum != usual
    }


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """`refuse_input` for thousands of files, in linear time."""
    known = {(s.st_dev, s.st_ino): path for path in inputs if path.exists() and (s := path.stat())}
    for path in outputs:
        if path.exists() and (same := known.get((path.stat().st_dev, path.stat().st_ino))):
            refuse_input(path, [same])


def file_table(
    sources: Sequence[Source], problems: Mapping[Path, str], result: str
) -> "geopandas.GeoDataFrame":
    """Every file on the map. Those that can be used get the `result`."""
    import geopandas

    rows = [(s.path, s.count, result, "", s.box[:4] if s.count else None) for s in sources]
    rows += [(path, 0, "left out", text, _claimed_box(path)) for path, text in problems.items()]
    rows.sort(key=lambda row: row[0])
    crs = next((source.crs for source in sources if source.count), None)
    table = geopandas.GeoDataFrame(
        [(row[0].name, *row[1:4]) for row in rows],
        columns=["file", "points", "result", "problem"],
        geometry=[row[4] and shapely.box(*row[4]) for row in rows],
        crs=crs,
    )
    table.attrs["sources"] = tuple(str(row[0]) for row in rows)
    if any(source.simulated for source in sources):
        table.attrs["simulated"] = 1
    return table


def _claimed_box(path: Path) -> tuple[float, ...] | None:
    """Where a file says that it lies, which can often be read though the rest is damaged."""
    try:
        with path.open("rb") as file:
            block = file.read(227)
        east, west, north, south = struct.unpack_from("<4d", block, 179)
    except (OSError, struct.error):
        return None
    is_box = block[:4] == b"LASF" and -1e9 < west < east < 1e9 and -1e9 < south < north < 1e9
    return (west, south, east, north) if is_box else None


def _source(path: Path, declared: pyproj.CRS | None) -> Source:
    existing_file(path)
    if is_las(path):
        layout = checked_layout(path)
        header, remarks = layout.source.header(), []
        box = (*header.mins[:2], *header.maxs[:2], header.mins[2], header.maxs[2])
        if layout.count > header.point_count:
            remarks.append(
                f"The header of {path.name} counts {header.point_count:,} points, but the file "
                f"holds {layout.count:,}. All of them were read."
            )
        crs = sensible(declared or read_crs(layout.source), None, path.name)
        simulated = header.system_identifier == SIMULATED
        source = Source(path, layout.count, box, crs, simulated, remarks=tuple(remarks))
    else:
        cloud = read_points(path, crs=declared)
        low, high = ([float(f(cloud[name].values)) for name in "xyz"] for f in (np.min, np.max))
        box = (*low[:2], *high[:2], low[2], high[2])
        source = Source(path, cloud.sizes["point"], box, crs_of(cloud), is_simulated(cloud), True)
    if source.count:
        with warnings.catch_warnings(action="ignore"):
            metric_units(source.outline(), "a survey")
    return source
