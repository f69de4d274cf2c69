"""What a view knows of the notebook that it is in: which one, which cell, and under what name."""

import dis
import itertools
import linecache
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Run:
    """One run of a cell. `cell` is the same in the next run of that cell."""

    cell: str
    code: str


#: The cell that is running. It is None between cells, and outside a notebook.
running: Run | None = None
#: When the last cell ended, by `time.monotonic`.
ended = 0.0


def shell() -> Any:
    """IPython, if this is a notebook's kernel."""
    found = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return found if hasattr(found, "kernel") else None


def variables() -> dict[str, Any]:
    """The notebook's own variables."""
    return shell().user_ns if shell() else vars(sys.modules["__main__"])


def parameters() -> dict[str, Any]:
    """The notebook's parameters, which are written in capitals."""
    return {name: value for name, value in list(variables().items()) if name.isupper()}


def is_replay() -> bool:
    """Whether `lidarkit run` is running the notebook, with nobody there to work by hand."""
    return os.environ.get("LIDARKIT_REPLAY") == "1"


def notebook_path() -> Path | None:
    """The notebook's file. A plain script has none, unless it sets `LIDARKIT_NOTEBOOK`."""
    if named := os.environ.get("LIDARKIT_NOTEBOOK"):
        return Path(named).absolute()
    if not shell():
        return None
    told = variables().get("__vsc_ipynb_file__") or variables().get("__session__")
    path = Path(told or "notebook.ipynb")
    # Some servers name it from their own root, and a kernel starts in its notebook's folder.
    return (
        path
        if path.is_absolute() and path.parent.is_dir()
        else Path(shell().starting_dir, path.name)
    )


def assigned_name() -> tuple[str | None, str]:
    """The notebook's variable that the view being made is given to, and the line that makes it."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lidarkit."):
        frame = frame.f_back
    later = itertools.dropwhile(
        lambda step: step.offset <= frame.f_lasti or step.opname == "EXTENDED_ARG",
        dis.get_instructions(frame.f_code),
    )
    step = next(later, None)
    is_named = step is not None and step.opname in ("STORE_NAME", "STORE_GLOBAL", "STORE_FAST")
    line = linecache.getline(frame.f_code.co_filename, frame.f_lineno).strip()
    return (step.argval if step and is_named else None), line
