"""Run all cells of a notebook without a browser, with its kept work and other parameters.

DIR gets the exports and NOTEBOOK.html. The notebook and its kept work stay as they are.
"""

import argparse
import sys
from pathlib import Path

from lidarkit.errors import LidarkitError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("notebook", metavar="NOTEBOOK", help="a file, or one of lidarkit's, as in 00_start_here")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a parameter of the notebook, as a Python literal or else as text",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")


def run(options: argparse.Namespace) -> int:
    from lidarkit.cli import notebooks, page, parameters, replay
    from lidarkit.core.files import replacing

    path, out = notebooks.find(options.notebook), options.out.expanduser().absolute()
    notebook = notebooks.read(path)
    parameters.inject(notebook, path.name, options.parameter, out)
    target = out / f"{path.stem}.html"
    with replacing(target, [path]) as temporary:
        temporary.touch()  # A folder that takes no files is better known before the work.
        outcome = replay.execute(notebook, path)
        temporary.write_text(page.html(notebook, path, outcome.fault), encoding="utf-8")
    if outcome.status == 2:
        raise LidarkitError(outcome.fault)
    if outcome.fault:
        print(f"Error: {outcome.fault} See {target}.", file=sys.stderr)
    else:
        print(f"Ran {path.name}, and wrote its exports and {target.name} to {options.out}.")
    if outcome.status == 1:
        print("The data failed the specification.")
    return outcome.status
