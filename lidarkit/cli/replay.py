"""Executing a notebook in a kernel of this very Python."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import nbformat
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

from lidarkit.cli.parameters import INJECTED

_START_SECONDS = 300
# Each is asked of the kernel, which alone knows a value's truth and an error's ancestors.
_HAS_FAILED = "globals().get('PASSED') is not None and not PASSED"
_IS_BAD_INPUT = "isinstance(__import__('sys').last_value, __import__('lidarkit').LidarkitError)"


class Outcome(NamedTuple):
    """The command's exit status, and one line on the cell that stopped the run."""

    status: int
    fault: str = ""


class _ThisPython(AsyncKernelManager):
    """Needs no installed kernel, and heeds none: it could be that of another environment."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=command, language="python", display_name="lidarkit")


def execute(notebook: Any, path: Path) -> Outcome:
    """Run the cells in the notebook's folder until one fails, and fill in their outputs."""
    client = NotebookClient(
        notebook,
        kernel_manager_class=_ThisPython,
        startup_timeout=_START_SECONDS,
        resources={"metadata": {"path": str(path.parent)}},
    )
    environment = os.environ | {"LIDARKIT_NOTEBOOK": str(path), "LIDARKIT_REPLAY": "1"}
    for name in ("LIDARKIT_DATA", "LIDARKIT_CACHE"):  # As seen from the caller's folder.
        if environment.get(name):
            environment[name] = str(Path(environment[name]).expanduser().absolute())
    verbose = os.environ.get("LIDARKIT_TRACEBACK", "") not in ("", "0")
    client.log.disabled = not verbose
    streams = {} if verbose else dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with client.setup_kernel(env=environment, **streams):
        number = 0
        for index, cell in enumerate(notebook.cells):
            number += INJECTED not in cell.metadata.get("tags", ())
            where = f"{path.name}, cell {number}"
            try:
                client.execute_cell(cell, index, client.code_cells_executed + 1)
            except DeadKernelError:
                return Outcome(3, f"{where}: Python died, most often for lack of memory.")
            except CellExecutionError as error:
                if verbose:
                    print(error, file=sys.stderr)
                client.set_widgets_metadata()
                said = " ".join(error.evalue.split()).rstrip(".")
                if error.ename == "LidarkitError" or _holds(client, _IS_BAD_INPUT):
                    return Outcome(2, f"{where}: {said}.")
                return Outcome(3, ": ".join(filter(None, (where, error.ename, said))) + ".")
        has_failed = _holds(client, _HAS_FAILED)
        client.set_widgets_metadata()
    if has_failed is None:
        return Outcome(3, f"{path.name}: PASSED must be True, False or None.")
    return Outcome(int(has_failed))


def _holds(client: NotebookClient, condition: str) -> bool | None:
    """Whether a condition is true in the kernel; None if it raises."""
    cell = nbformat.v4.new_code_cell(f"'yes' if {condition} else 'no'")
    client.nb.cells.append(cell)
    try:
        client.execute_cell(cell, len(client.nb.cells) - 1, store_history=False)
    except CellExecutionError:
        return None
    finally:
        client.nb.cells.pop()
    return any(output.get("data", {}).get("text/plain") == "'yes'" for output in cell.outputs)
