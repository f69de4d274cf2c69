"""The `lidarkit` command. Each subcommand has a module, which loads the science only when run."""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Sequence

from lidarkit import __version__
from lidarkit.cli import check, cut, dem, fetch, info, lab, run
from lidarkit.errors import LidarkitError, LidarkitWarning

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="lidarkit",
        description="A workbench for airborne LiDAR surveys.",
        epilog="Exit status: 0 done, 1 the data failed the specification, 2 bad input, "
        "3 anything else, such as no memory.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lidarkit {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (lab, run, dem, check, cut, info, fetch):
        name, summary = module.__name__.rpartition(".")[2], (module.__doc__ or "").split("\n")[0]
        command = commands.add_parser(
            name, help=summary, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options, others = parser.parse_known_args(arguments)
    if others and options.run is not lab.run:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    options.others = others

    if hasattr(sys.stdout, "reconfigure"):  # A Windows pipe cannot spell every name or unit.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", LidarkitWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            return options.run(options)
        except LidarkitError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("Interrupted. The same command goes on from here.", file=sys.stderr)
            return 130
        except SystemExit:
            raise
        except BaseException as error:  # A panic in a compiled library is no Exception.
            # Python's own status for a crash is 1, which would say that the data failed.
            if os.environ.get("LIDARKIT_TRACEBACK", "") not in ("", "0"):
                traceback.print_exc()
            print(f"Error: {_cause(error, options)}", file=sys.stderr)
            return 3


def _cause(error: BaseException, options: argparse.Namespace) -> str:
    """One line on a failure that is not the input's fault."""
    said = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, MemoryError):
        less = "a smaller --chunk or fewer --workers" if "chunk" in options else "a smaller input"
        return f"Out of memory{f' ({said})' if said else ''}. Try {less}."
    cause = ": ".join(filter(None, (type(error).__name__, said)))
    return f"{cause}. Set LIDARKIT_TRACEBACK=1 to see where it happened."
