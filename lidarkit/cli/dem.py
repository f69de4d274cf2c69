"""Make a DEM, a DSM, classified points and a report from point clouds.

A second run does only what is missing or out of date.
"""

import argparse
from pathlib import Path
from typing import Any, get_args

import lidarkit as lk
from lidarkit.cli.calls import parse_method
from lidarkit.cli.survey_options import (
    SPEC_HELP,
    add_strict,
    add_survey_arguments,
    exit_status,
    open_survey,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser, "LAS, LAZ or text files of one area, or a folder of LAS or LAZ")
    add = parser.add_argument
    add("--cell", type=float, default=1.0, metavar="M", help="the cell size in metres (default: 1)")
    add("--checkpoints", type=Path, metavar="FILE", help="surveyed points to grade the DEM against")
    add("--spec", default="moi2012", metavar="NAME", help=SPEC_HELP)
    add_strict(parser)
    ground = parser.add_mutually_exclusive_group().add_argument
    ground(
        "--filter",
        metavar="CALL",
        help='adaptive (default), ptd or smrf, or a call such as "PTD(max_angle=10)"',
    )
    ground(
        "--keep-classes", action="store_true", help="use the inputs' own ground class, unfiltered"
    )
    add(
        "--interpolator",
        metavar="CALL",
        help="TIN (default), InverseDistance or LinearPrediction, or a call such as "
        '"InverseDistance(power=3)"',
    )
    add("--edits", type=Path, metavar="FILE", help="corrections by hand, as notebook 04 saves them")
    add(
        "--water",
        metavar="flatten|FILE",
        help="make lakes level and rivers run downhill: find them, or take a file of polygons",
    )
    add("--breaklines", type=Path, metavar="FILE", help="3D lines that the DEM passes through")
    add(
        "--buffer",
        type=float,
        default=150.0,
        metavar="M",
        help="how far a chunk sees into its neighbours (default: 150)",
    )


def _tuned(options: argparse.Namespace) -> dict[str, Any]:
    """What was worked out in a notebook, as arguments of `make_models`."""
    from lidarkit.ground.methods import BuiltIn
    from lidarkit.surface.interpolation import Interpolation

    tuned = {}
    if options.filter is not None:
        tuned["method"] = parse_method("--filter", options.filter, get_args(BuiltIn))
    if options.interpolator is not None:
        choices = get_args(Interpolation)
        tuned["interpolator"] = parse_method("--interpolator", options.interpolator, choices)
    if options.edits is not None:
        tuned["edits"] = lk.ground.Edits.load(options.edits)
    return tuned


def run(options: argparse.Namespace) -> int:
    tuned = _tuned(options)
    models = open_survey(options).make_models(
        options.out,
        cell=options.cell,
        water=options.water,
        breaklines=options.breaklines,
        keep_classes=options.keep_classes,
        checkpoints=lk.read_checkpoints(options.checkpoints) if options.checkpoints else None,
        spec=options.spec,
        buffer=options.buffer,
        **tuned,
    )
    print(f"Wrote dem.tif, dsm.tif, report.html and the classified points to {options.out}.")
    if edited := models._made_with.get("Edits"):
        print(f"Edits: {edited}.")
    if reused := models.chunks["reused"]:
        print(f"{reused:,} of {sum(models.chunks.values()):,} chunks were already up to date.")
    print(models.accuracy or "Accuracy not checked: give --checkpoints to grade the DEM.")
    verdict = "incomplete" if models.accuracy is None else models.accuracy.verdict
    return exit_status(models.problems, verdict, strict=options.strict)
