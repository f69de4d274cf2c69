"""Grade a delivery against a specification, and write the acceptance report.

Each requirement for which the data is not given is reported as "not checked".
"""

import argparse
from pathlib import Path

import lidarkit as lk
from lidarkit.cli.survey_options import (
    SHEETS_HELP,
    SPEC_HELP,
    add_strict,
    add_survey_arguments,
    exit_status,
    open_survey,
)

_FILES = {
    "checkpoints": "surveyed points, to grade the cloud and the DEM against",
    "dem": "the delivered DEM, or a folder of its sheets (default: dem.tif beside the points)",
    "audit": "a corrected copy of some of the points, or a folder of such files",
    "benchmarks": "levelled points, to compare with the DEM",
    "buildings": "mapped building outlines, or a table of edge offsets",
    "boundary": "the area that was ordered, as polygons",
    "water": "known water, as polygons",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey_arguments(parser, "the classified LAS or LAZ files, or their folder")
    parser.add_argument("--spec", default="moi2012", metavar="NAME", help=SPEC_HELP)
    parser.add_argument("--sheets", help=f"{SHEETS_HELP} (default: the tiles)")
    for name, text in _FILES.items():
        parser.add_argument(f"--{name}", type=Path, metavar="FILE", help=text)
    error = "the checkpoints' own vertical RMSE in metres, unless they have a column accuracy"
    parser.add_argument("--survey-error", type=float, metavar="M", help=error)
    add_strict(parser)


def run(options: argparse.Namespace) -> int:
    from lidarkit.batch.index import refuse_inputs

    given = {name: getattr(options, name) for name in _FILES}
    outputs = [options.out / f"acceptance.{suffix}" for suffix in ("html", "json", "csv")]
    image = options.out / "swath_separation.tif"
    refuse_inputs([*outputs, image], filter(None, given.values()))
    report = lk.batch.check_delivery(
        open_survey(options),
        options.spec,
        sheets=options.sheets,
        work=options.out,
        survey_error=options.survey_error,
        **given,
    )
    outputs += [image] * (report.separation is not None)
    for path in outputs:
        report.save(path)
    print(report)
    *names, last = (path.name for path in outputs)
    print(f"Wrote {', '.join(names)} and {last} to {options.out}.")
    return exit_status(report.problems, report.verdict, strict=options.strict)
