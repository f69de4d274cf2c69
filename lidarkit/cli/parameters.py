"""A notebook's parameters, as the command line overrides them."""

import ast
import os
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import nbformat
from IPython.core.inputtransformer2 import TransformerManager

from lidarkit.errors import LidarkitError, warn

INJECTED = "injected-parameters"  # The same tag as papermill's.
_COMPUTED = object()


def inject(notebook: Any, name: str, given: Sequence[Sequence[str]], out: Path) -> None:
    """Add a cell after the one tagged `parameters`, which sets those `given`, and OUTPUT."""
    notebook.cells = [cell for cell in notebook.cells if INJECTED not in _tags(cell)]
    places = [i for i, cell in enumerate(notebook.cells) if "parameters" in _tags(cell)]
    if not places:
        lack = f"{name} has no code cell with the tag `parameters`"
        if given:
            raise LidarkitError(f"{lack}. Add the tag in JupyterLab's property inspector.")
        warn(f"{lack}, so its exports go where its own cells say.")
    defaults: dict[str, Any] = {}
    for place in places:
        defaults |= _defaults(notebook.cells[place].source, name)
    values = {}
    for key, text in given:
        if key == "OUTPUT":
            raise LidarkitError("OUTPUT is set by --out. Leave out -p OUTPUT.")
        if key not in defaults:
            known = [n for n in defaults if n.isupper() and n != "OUTPUT"] or list(defaults)
            close = "".join(f" Did you mean {n}?" for n in get_close_matches(key.upper(), known, 1))
            raise LidarkitError(
                f"{name} has no parameter {key}; it has {', '.join(known) or 'none'}.{close}"
            )
        values[key] = _value(key, text, defaults[key])
    lines = []
    for key, value in (values | {"OUTPUT": str(out)}).items():
        if isinstance(value, str) and defaults.get(key) is _COMPUTED:
            # Later cells may count on a Path, as in OUTPUT / "dem.tif".
            lines.append(f"{key} = Path({value!r}) if isinstance({key}, Path) else {value!r}")
        else:
            lines.append(f"{key} = {value!r}")
    imports = ["from pathlib import Path", ""] * any(" = Path(" in line for line in lines)
    source = "\n".join(["# Set by `lidarkit run`.", *imports, *lines])
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": [INJECTED]})
    notebook.cells.insert(max(places, default=-1) + 1, cell)


def _tags(cell: Any) -> list[str]:
    return cell.get("metadata", {}).get("tags", []) if cell.cell_type == "code" else []


def _defaults(source: str, name: str) -> dict[str, Any]:
    """The names that a cell assigns, each with its value if that is a literal."""
    try:
        statements = ast.parse(TransformerManager().transform_cell(source)).body
    except SyntaxError as error:
        raise LidarkitError(
            f"The parameter cell of {name} is not Python, in line {error.lineno}: {error.msg}."
        ) from error
    found: dict[str, Any] = {}

    def assign(target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            parts = getattr(value, "elts", ())
            for i, part in enumerate(target.elts):
                assign(part, parts[i] if len(parts) == len(target.elts) else None)
        elif isinstance(target, ast.Name):
            found[target.id] = _literal(value, _COMPUTED)

    for statement in statements:
        if isinstance(statement, ast.Assign):
            for target in statement.targets:
                assign(target, statement.value)
        elif isinstance(statement, ast.AnnAssign):
            assign(statement.target, statement.value)
    return found


def _literal(source: Any, otherwise: Any) -> Any:
    try:
        return ast.literal_eval(source)
    except (ValueError, SyntaxError, TypeError):
        return otherwise


def _value(key: str, text: str, default: Any) -> Any:
    value = _literal(text, text)
    if isinstance(default, bool) and isinstance(value, str):  # The text "false" would be true.
        raise LidarkitError(f"{key} must be True or False, not {text}.")
    if _is_word(default) and _is_word(value):
        return value  # A choice such as "ndvi", even if a folder happens to have that name.
    return _absolute(value)


def _is_word(value: Any) -> bool:
    return isinstance(value, str) and bool(value) and not {*value} & {*"./\\"}


def _absolute(value: Any) -> Any:
    """Paths as seen from the caller's folder, because the kernel runs in the notebook's."""
    if isinstance(value, dict):
        return {key: _absolute(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_absolute, value))
    # Unlike Path, os.path takes any text: a CRS as WKT is too long for the name of a file.
    if isinstance(value, str) and os.path.exists(path := os.path.expanduser(value)):  # noqa: PTH110, PTH111
        return str(Path(path).absolute())
    return value
