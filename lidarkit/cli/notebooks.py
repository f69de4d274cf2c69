"""Finding and reading notebooks, and keeping a user's copies abreast of the package's."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path
from typing import Any

from lidarkit.core.files import existing_file, replacing
from lidarkit.datasets.catalog import bundled
from lidarkit.errors import LidarkitError, warn

_FORMAT_VERSION = 1
_OFFERED = ".lidarkit-offered.json"


def packaged() -> list[Path]:
    return sorted(bundled("notebooks").glob("[0-9][0-9]_*.ipynb"))


def find(name: str) -> Path:
    """The notebook at a path, or else the one of ours with that bare name.

    The user's copy of ours comes before the package's, because the kept work lies with it.
    """
    given = Path(name).expanduser()
    file = name.removesuffix(".ipynb") + ".ipynb"
    places = [given, Path(file).expanduser()]
    if Path(name).name == name:
        places += [Path("notebooks", file), bundled("notebooks") / file]
    found = next((path for path in places if os.path.isfile(path)), None)  # noqa: PTH113
    if found is None and Path(name).name == name and not os.path.lexists(given):
        raise LidarkitError(
            f"{name} is no file in {Path.cwd()}, and none of lidarkit's notebooks: "
            f"{', '.join(path.stem for path in packaged())}."
        )
    return existing_file(found or given).resolve()


def read(path: Path) -> Any:
    """A notebook without the outputs and widgets of an earlier run."""
    import nbformat

    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), 4)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.update(source=cell.source, outputs=[], execution_count=None)
        notebook.metadata.pop("widgets", None)
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError) as error:
        raise LidarkitError(
            f"{path} is not a Jupyter notebook. Name an .ipynb file, as JupyterLab saves it."
        ) from error
    return notebook


def copy(original: Path, target: Path) -> None:
    """Copy one of our notebooks, with a mark that says which edition of it this is."""
    notebook = json.loads(original.read_bytes())
    mark = {"format_version": _FORMAT_VERSION, "edition": _edition(notebook)}
    notebook["metadata"]["lidarkit_copy"] = mark
    with replacing(target) as temporary:
        text = json.dumps(notebook, indent=1, ensure_ascii=False)
        temporary.write_text(text + "\n", encoding="utf-8")


def offer_newer(folder: Path) -> list[str]:
    """Put the package's notebook beside each older copy, once. Returns a line on each such copy."""
    offered, lines = _offered(folder), []
    before = set(offered)
    for original in packaged():
        notebook = json.loads(original.read_bytes())
        if not _is_older(folder / original.name, notebook):
            continue
        new = folder / f"{original.stem}.new-{_edition(notebook)[:6]}.ipynb"
        if new.name not in offered and not os.path.lexists(new):
            try:
                copy(original, new)
                offered.add(new.name)
            except LidarkitError as error:
                warn(str(error))
        way = f"The new one is {new.name}." if new.exists() else "Rename yours to get the new one."
        lines.append(f"Your {original.name} is older than the package's. {way}")
    if offered != before:
        with replacing(folder / _OFFERED) as temporary:
            record = {"format_version": _FORMAT_VERSION, "offered": sorted(offered)}
            temporary.write_text(json.dumps(record, indent=1), encoding="utf-8")
    return lines


def _offered(folder: Path) -> set[str]:
    """The new editions that were put here before. One that the user deleted does not return."""
    try:
        return set(map(str, json.loads((folder / _OFFERED).read_bytes())["offered"]))
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _is_older(path: Path, current: dict[str, Any]) -> bool:
    try:
        notebook = json.loads(path.read_bytes())
        mark, cells = notebook["metadata"].get("lidarkit_copy"), set(_cells(notebook))
        if mark:
            is_known = mark["format_version"] <= _FORMAT_VERSION
            return is_known and mark["edition"] != _edition(current)
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False  # JupyterLab will say what is wrong with it.
    # The first release made no mark, and neither does a copy by hand. A cell that was written
    # since that release tells the two apart, whatever the user has edited.
    first, now = set(_first_release().get(path.name, "").split()), set(_cells(current))
    return first != now and cells != now and not cells & (now - first)


@cache
def _first_release() -> dict[str, str]:
    """The `_cells` of each notebook of the first release."""
    return json.loads(Path(__file__).with_name("first_release.json").read_bytes())["cells"]


def _cells(notebook: dict[str, Any]) -> list[str]:
    """A digest of each cell's text, which running the notebook does not change."""
    texts = ("".join(cell["source"]).strip() for cell in notebook["cells"])
    return [_digest(text)[:8] for text in texts if text]


def _edition(notebook: dict[str, Any]) -> str:
    return _digest(" ".join(_cells(notebook)))[:16]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
