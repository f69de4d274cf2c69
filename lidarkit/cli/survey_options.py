"""The options that every command on a whole survey takes."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import lidarkit as lk

if TYPE_CHECKING:
    from lidarkit.batch import Survey

SPEC_HELP = "moi2012 (default), nlsc2008, usgs_ql0 to usgs_ql3, or a .toml file"
SHEETS_HELP = "taiwan5000, the side of a square in metres, or a file of polygons"


def add_survey_arguments(parser: argparse.ArgumentParser, inputs: str) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help=inputs)
    add("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")
    add("--crs", help="the inputs' coordinate system, such as EPSG:3826, if they lack it")
    add = parser.add_argument_group("large surveys").add_argument
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, and not on this computer")
    add(
        "--workers",
        type=int,
        metavar="N",
        help="local workers (default: what cores and memory allow)",
    )
    add("--chunk", type=float, metavar="M", help="the largest side of a chunk, to use less memory")


def add_strict(parser: argparse.ArgumentParser) -> None:
    text = "exit with 1 also if the verdict is incomplete, so that only a pass gives 0"
    parser.add_argument("--strict", action="store_true", help=text)


def open_survey(options: argparse.Namespace) -> "Survey":
    return lk.batch.Survey(
        options.inputs,
        crs=options.crs,
        client=options.scheduler,
        workers=options.workers,
        chunk=options.chunk,
    )


def exit_status(problems: Sequence[str], verdict: str = "pass", *, strict: bool = False) -> int:
    """Name the files that were left out. Bad input outranks a failed specification."""
    for problem in problems:
        print(f"Error: left out {problem}", file=sys.stderr)
    return 2 if problems else int(verdict == "fail" or (strict and verdict != "pass"))
