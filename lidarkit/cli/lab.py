"""Open the notebooks in JupyterLab.

Outside a checkout they are first copied to ./notebooks, and none is ever overwritten. Where
your copy is older than the package's, the new one is put beside it under another name. Other
options, such as --port or --no-browser, are passed on to JupyterLab.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

_FIRST = "00_start_here.ipynb"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [JUPYTERLAB OPTION ...]"


def run(options: argparse.Namespace) -> int:
    folder = copy_notebooks(Path.cwd())
    first = (folder / _FIRST).relative_to(Path.cwd()).as_posix()
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--LabApp.default_url=/lab/tree/{first}",
        *options.others,
    ]
    if (
        hasattr(os, "geteuid") and os.geteuid() == 0
    ):  # As in a container, where JupyterLab would refuse.
        command.append("--allow-root")
    if os.name == "posix":
        sys.stdout.flush()
        os.execv(sys.executable, command)
    return subprocess.call(command)


def copy_notebooks(here: Path) -> Path:
    """The folder of notebooks to work in, with a copy of each that it lacks."""
    from lidarkit.cli import notebooks

    folder = here if (here / _FIRST).exists() else here / "notebooks"
    missing = [n for n in notebooks.packaged() if not os.path.lexists(folder / n.name)]
    for notebook in missing:
        notebooks.copy(notebook, folder / notebook.name)
    if missing:
        print(f"Copied {len(missing)} notebooks to {folder}.")
    for line in notebooks.offer_newer(folder):
        print(line)
    return folder
