"""Telling a cloud's format from its first bytes, so that none is misread as a table."""

import re
from pathlib import Path

from lidarkit.errors import LidarkitError

# Two sizes, the scanner's place and axes in four lines of three, and a matrix in lines of four.
_PTX = re.compile(rb"\s*(\d+\s*\n){2}(\s*\S+([ \t]+\S+){2}\s*\n){4}\s*\S+([ \t]+\S+){3}\s*\n")
_GRID = re.compile(rb"\s*n(cols|rows)\s+\d+\s+n(cols|rows)\s", re.IGNORECASE)
_PCD = re.compile(rb"^FIELDS .*^DATA ", re.MULTILINE | re.DOTALL)
_PLAIN_PCD = re.compile(rb"^FIELDS x y z\b.*^DATA ascii", re.MULTILINE | re.DOTALL)
# PDAL's own default is centimetres from an origin of 0, which scans and map coordinates overrun.
_PDAL_OPTIONS = " ".join(
    f"--writers.las.scale_{axis}=0.001 --writers.las.offset_{axis}=auto" for axis in "xyz"
)


def point_format_of(path: Path) -> str | None:
    """LAS, PLY, E57, PTX or PCD; or "grid" for an Esri ASCII grid. None for any other file."""
    with path.open("rb") as file:
        start = file.read(4096)
    text = start.removeprefix(b"\xef\xbb\xbf")
    found = {
        "LAS": start.startswith(b"LASF"),
        "PLY": re.match(rb"ply\s+(format|comment)\s", text),
        "E57": start.startswith(b"ASTM-E57") or path.suffix.lower() == ".e57",
        "PTX": _PTX.match(text) or path.suffix.lower() == ".ptx",
        "PCD": _PCD.search(text) and not _PLAIN_PCD.search(text),
        "grid": _GRID.match(text),
    }
    return next((name for name, is_it in found.items() if is_it), None)


def refusal(path: Path, kind: str) -> LidarkitError:
    """The error for a file of a kind that `read_points` does not read."""
    if kind == "grid":
        return LidarkitError(f"{path} is an Esri ASCII grid. Read it with lk.read_raster.")
    return LidarkitError(
        f"{path} is in the {kind} format, which lidarkit does not read. Save it as LAS from "
        f'CloudCompare, or convert it with PDAL: pdal translate "{path}" '
        f'"{path.with_suffix(".laz")}" --reader readers.{kind.lower()} {_PDAL_OPTIONS}'
    )
