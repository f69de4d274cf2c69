"""Paths: checking an input, and writing without loss."""

import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lidarkit.core.attributes import Texts
from lidarkit.core.history import sources
from lidarkit.core.recording import note_read, note_written
from lidarkit.errors import LidarkitError

PathLike = str | os.PathLike[str]

# When each file that this process has read or written was last changed.
_read: dict[Path, int] = {}
_written: dict[Path, int] = {}
_written_at: dict[Path, float] = {}  # By this process's own clock, which a file server's is not.


def existing_file(path: PathLike) -> Path:
    """The path of a readable file that is not empty."""
    if not isinstance(path, str | os.PathLike):
        raise LidarkitError(f"Expected the path of a file, not {type(path).__name__}.")
    path = Path(path).expanduser()
    try:
        if path.is_dir():
            raise LidarkitError(f"{path} is a folder. Name a file inside it.")
        with path.open("rb") as file:
            if not file.read(1):
                raise LidarkitError(f"{path} is empty (0 bytes). Copy or export it again.")
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" The path is taken from {Path.cwd()}."
        raise LidarkitError(f"{path} does not exist.{where}") from None
    except OSError as error:
        raise LidarkitError(f"{path} cannot be read: {error.strerror}.") from error
    note_read(path)
    return path


def beside(path: Path, ending: str) -> Path | None:
    """A file's companion, whose `ending`, in either case, follows or replaces the file's own."""
    names = (stem + e for stem in (path.name, path.stem) for e in (ending, ending.upper()))
    return next((file for name in names if (file := path.with_name(name)).is_file()), None)


def note_input(path: Path) -> tuple[str, ...]:
    """Remember that a file was read, and return the `sources` of its data."""
    path = path.resolve()
    _read[path] = path.stat().st_mtime_ns
    note_read(path)
    return Texts([str(path)])


def inputs_of(data: Any, overwrite: bool = False) -> list[PathLike]:
    """The files that saving some data must not replace: none, if the user says to `overwrite`.

    xarray and pandas lose `sources` when they combine data, so every file that this process has
    read counts too, unless it is this process's own output.
    """
    if overwrite:
        return []
    foreign = [
        path
        for path, changed in list(_read.items())
        if _written.get(path) != changed and path.exists() and path.stat().st_mtime_ns == changed
    ]
    return [*sources(data), *foreign]


def written_since(path: Path, moment: float) -> bool:
    """Whether this process has written a file since a `time.monotonic`."""
    return _written_at.get(path.resolve(), -1.0) >= moment


def refuse_input(path: Path, inputs: Iterable[PathLike]) -> None:
    """Refuse to write to one of the `inputs`, under any of its names."""
    if path.exists() and any(Path(i).exists() and path.samefile(i) for i in inputs):
        raise LidarkitError(
            f"{path} is an input and is never overwritten by accident. Choose another name, or "
            "pass overwrite=True where the call takes it."
        )


@contextmanager
def replacing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A temporary path that takes the name `path` once the block has ended without an error."""
    path = Path(path).expanduser()
    temporary = path.with_name(f".{path.stem[:80]}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        refuse_input(path, inputs)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
        note_written(path)
        _written_at[path.resolve()] = time.monotonic()
        _written[path.resolve()] = path.stat().st_mtime_ns
    except OSError as error:
        raise LidarkitError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
