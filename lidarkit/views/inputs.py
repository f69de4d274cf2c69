"""Telling a notebook which data it is working on, and which optional steps it can take."""

import dis
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

from lidarkit.core.checksums import checksum_of, describe_file, short_hash
from lidarkit.core.classes import GREY, ORANGE
from lidarkit.core.files import PathLike, existing_file, replacing
from lidarkit.core.steps import DATA, origin
from lidarkit.errors import LidarkitError
from lidarkit.plotting.display import Card
from lidarkit.views import kernel
from lidarkit.views.signals import Signal
from lidarkit.views.work_file import safe_name, work_folder

Identity = tuple[str, str]  # A label for people, and a checksum.

#: The main input of each notebook that has named one.
_main: dict[Path | None, Identity] = {}
#: Everything that a view gives is out of date once the main input is another.
input_signal = Signal("the main input")


def keep_work(main: Any, output: PathLike | None = None) -> None:
    """Name the notebook's main input, so that each input has its own hand work and results.

    Sliders, drawings, clicks and edits are saved as they change, in a folder beside the notebook
    whose name ends in `.work`. They come back for this input, and for no other. Without this call,
    each view goes by the largest file behind its own data.

    Parameters
    ----------
    main : path, list of paths or None
        A file or a folder. None stands for the notebook's example.
    output : path, optional
        The folder of the exports. If this notebook filled it from another input, that folder is
        renamed, so that results are neither mixed nor overwritten.
    """
    identity, notebook = _identify(main), kernel.notebook_path()
    earlier, _main[notebook] = _main.get(notebook), identity
    if earlier and earlier[1] != identity[1]:
        input_signal.changed()
    if output is not None and (folder := work_folder()) and not kernel.is_replay():
        # That the folder cannot be written is said by each view.
        with suppress(OSError, ValueError, KeyError, TypeError, LidarkitError):
            _claim(Path(output).expanduser(), identity, folder / "outputs.json")


def needs(step: str, /, **parameters: Any) -> bool:
    """Whether an optional step can run. If a parameter is None, a card says which to set.

    Examples
    --------
    >>> import lidarkit as lk
    >>> if lk.views.needs("Scoring the map", REFERENCE=None):
    ...     print("scored")
    Skipped: Scoring the map
      To run this step on your data, set REFERENCE in the first cell.
    """
    missing = [name for name, value in parameters.items() if value is None]
    if missing:
        advice = f"To run this step on your data, set {' and '.join(missing)} in the first cell."
        _show(Card(f"Skipped: {step}", notes=[advice], color=GREY))
    return not missing


def identify(given: Iterable[Any], functions: Iterable[Any] = ()) -> tuple[Identity, Identity]:
    """The main input, and the data of a view that was `given` these and calls those `functions`."""
    main = _main.get(kernel.notebook_path())
    things = list(_flat(given))
    if main is None:
        things += _flat(value for function in functions for value in _used_by(function, set()))
    inherited = [view._identity for view in things if hasattr(view, "_identity")]
    own = origin(*(thing for thing in things if not hasattr(thing, "_identity")))
    own = own if own[1] else next((identity for identity in inherited if identity[1]), own)
    return main or (own[0] or "data", own[1] or "0"), own


def names_in(code: CodeType) -> set[str]:
    """The global names that some code may use."""
    inner = (names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    loads = (
        step for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    )
    return {step.argval for step in loads}.union(*inner)


def _used_by(function: Any, seen: set[int]) -> Iterator[Any]:
    """The variables that a notebook's own function refers to."""
    if isinstance(function, partial):
        yield from (*function.args, *function.keywords.values())
        function = function.func
    if hasattr(function, "__self__"):
        yield function.__self__
    is_own = not str(getattr(function, "__module__", "")).startswith("lidarkit")
    if is_own and hasattr(function, "__globals__") and id(function) not in seen:
        seen.add(id(function))
        values = [function.__globals__.get(name) for name in sorted(names_in(function.__code__))]
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                values.append(cell.cell_contents)
        for value in values:
            if isinstance(value, (*DATA, Mapping, list, tuple)) or hasattr(value, "_identity"):
                yield value
            elif getattr(value, "__globals__", None) is function.__globals__:
                yield from _used_by(value, seen)


def _flat(things: Iterable[Any]) -> Iterator[Any]:
    for thing in things:
        if isinstance(thing, Mapping | list | tuple) and not isinstance(thing, DATA):
            yield from _flat(list(thing.values() if isinstance(thing, Mapping) else thing)[:50])
        else:
            yield thing


def _identify(main: Any) -> Identity:
    if isinstance(main, Mapping | list | tuple) and not isinstance(main, DATA):
        main = next(_flat([main]), None)
    if main is None:
        return "example", "0"
    if not isinstance(main, str | os.PathLike):
        label, checksum = origin(main)
        return label or "data", checksum or short_hash(repr(main))
    path = first = Path(main).expanduser()
    if path.is_dir():
        # A folder stays the same input when later files are added to it.
        files = (
            p for p in path.rglob("*") if p.is_file() and p.name[0] != "." and p.stat().st_size
        )
        if (first := min(files, key=_rank, default=path)) is path:
            raise LidarkitError(f"The folder {path} is empty.")
    elif set("*?") & set(path.name):
        first = min(path.parent.glob(path.name), default=path)
    return path.resolve().name, checksum_of(describe_file(existing_file(first)))[:12]


def _rank(file: Path) -> tuple[bool, bool, Path]:
    """A survey's own files come before its notes, and before the copies that QGIS makes."""
    is_data = file.suffix.lower() in (".las", ".laz", ".tif", ".tiff", ".jpg", ".jpeg", ".img")
    return not is_data, file.name.endswith(".copc.laz"), file


def _claim(output: Path, identity: Identity, record: Path) -> None:
    """Note whose results a folder holds, and first move those of another input out of the way."""
    owners = json.loads(record.read_text(encoding="utf-8"))["folders"] if record.exists() else {}
    owner, is_filled = owners.get(str(output), identity), output.is_dir() and any(output.iterdir())
    if is_filled and owner[1] == identity[1]:
        return  # A folder that this notebook did not begin is the user's, and stays where it is.
    if is_filled and _holds_an_input(output):
        note = f"{output} holds results of {owner[0]}. Change OUTPUT to keep the new ones apart."
        _show(Card("Earlier results", notes=[note], color=ORANGE))
        return
    if is_filled:
        stem = f"{output.name}_{safe_name(Path(owner[0]).stem)}"
        names = (output.with_name(stem + f"_{n}" * (n > 1)) for n in range(1, 10**6))
        moved = output.rename(next(name for name in names if not name.exists()))
        note = f"{output} held the results of another input ({owner[0]}). They are now in {moved}."
        _show(Card("Earlier results", notes=[note], color=GREY))
    content = {"format_version": 1, "folders": owners | {str(output): identity}}
    with replacing(record) as temporary:
        temporary.write_text(json.dumps(content, indent=1), encoding="utf-8")


def _holds_an_input(output: Path) -> bool:
    named = [v for v in _flat(kernel.parameters().values()) if isinstance(v, str | os.PathLike)]
    inside = [Path(value).expanduser().resolve() for value in named]
    return any(output.resolve() in path.parents for path in [*inside, Path.cwd() / "notebook"])


def _show(card: Card) -> None:
    from IPython.display import display

    show: Callable[[Card], object] = display if kernel.shell() else print
    show(card)
