"""The folder in which a run keeps what it has finished, so that the next one can go on from it.

A result's name is a digest of everything that it was made from. So a result that exists is up to
date, and one that is out of date is simply never asked for again.
"""

import hashlib
import json
import shutil
import sqlite3
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lazrs
import numpy as np

from lidarkit import __version__
from lidarkit.core.files import replacing
from lidarkit.core.recording import WORK_FOLDER
from lidarkit.errors import LidarkitError

FORMAT_VERSION = 1
FOLDER = WORK_FOLDER
# Raised when the same points come to give another result, so that older ones are made again.
_REVISION = 3


def digest(*things: object) -> str:
    """A name for whatever this version of lidarkit makes from some things."""
    return hashlib.sha256(repr((__version__, _REVISION, things)).encode()).hexdigest()[:24]


def stamp(path: Path) -> list[int] | None:
    """What changes when a file does, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


@dataclass(frozen=True)
class Workspace:
    """`results` outlive a run. `scratch` holds the sorted points, and goes when the run is done."""

    folder: Path

    def result(self, key: str, suffix: str = ".npz") -> Path:
        return self.folder / "results" / f"{key}{suffix}"

    def scratch(self, key: str, suffix: str = ".npy") -> Path:
        return self.folder / "scratch" / f"{key}{suffix}"

    def require_visible(self) -> None:
        """Refuse to work on a machine that does not share this folder."""
        if not (self.folder / "lock").exists():
            raise LidarkitError(
                f"A worker cannot see {self.folder}. All workers need the inputs and the output "
                "folder under the same paths: put both on a shared file system."
            )

    def save(self, key: str, values: Mapping[str, Any]) -> None:
        """Keep arrays, and anything that JSON holds. Nothing is pickled, so nothing can be run."""
        arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
        plain = {name: value for name, value in values.items() if name not in arrays}
        text = json.dumps(plain, default=lambda value: value.tolist())
        with replacing(self.result(key)) as temporary:
            np.savez_compressed(temporary, json=np.frombuffer(text.encode(), np.uint8), **arrays)

    def load(self, key: str, *arrays: str) -> dict[str, Any]:
        """A result's plain values, and the arrays that are named."""
        with np.load(self.result(key)) as file:
            return json.loads(file["json"].tobytes()) | {name: file[name] for name in arrays}

    def has(self, key: str) -> bool:
        """Whether a result is whole, with the files that it lists beside it."""
        try:
            return all(
                self.result(key, suffix).exists() for suffix in self.load(key).get("with", ())
            )
        except Exception:  # Missing, or cut short by a power failure: it is made again.
            return False

    @contextmanager
    def publishing(self, path: Path, key: str) -> Iterator[Path]:
        """A scratch path that becomes the output `path` once it is complete."""
        temporary = self.scratch(f".{uuid.uuid4().hex}.part", path.suffix)
        try:
            yield temporary
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary.replace(path)
        except (OSError, lazrs.LazrsError) as error:
            raise LidarkitError(
                f"{path} cannot be written: {getattr(error, 'strerror', None) or error}. Make "
                "room, and run the same command again to resume."
            ) from error
        finally:
            with suppress(OSError):
                temporary.unlink()
        self.save(key, {"stamp": stamp(path)})

    def is_published(self, path: Path, key: str) -> bool:
        """Whether `path` is still the file that `publishing` made under this key."""
        return self.has(key) and self.load(key)["stamp"] == stamp(path)

    def keep_only(self, keys: set[str]) -> None:
        """Delete the results that are out of date."""
        for path in (self.folder / "results").iterdir():
            if path.name.partition(".")[0] not in keys:
                path.unlink()

    def read_state(self) -> dict[str, Any]:
        """What earlier runs settled for all later ones."""
        path = self.folder / "state.json"
        try:
            state = json.loads(path.read_text(encoding="utf-8"))
            version = state["format_version"]
        except (OSError, ValueError, TypeError, KeyError):
            return {}
        if version != FORMAT_VERSION:
            raise LidarkitError(
                f"{path} is from a later lidarkit. Upgrade, or delete {self.folder} to start anew."
            )
        return state

    def write_state(self, state: Mapping[str, Any]) -> None:
        with replacing(self.folder / "state.json") as temporary:
            text = json.dumps({"format_version": FORMAT_VERSION, **state}, indent=1)
            temporary.write_text(text, encoding="utf-8")


@contextmanager
def open_workspace(parent: Path | None, job: str) -> Iterator[Workspace]:
    """The workspace of one job inside an output folder, or a temporary one. One run at a time."""
    with ExitStack() as stack:
        if parent is None:
            parent = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lidarkit-")))
        work = Workspace(parent.resolve() / FOLDER / job)
        try:
            for name in ("results", "scratch"):
                (work.folder / name).mkdir(parents=True, exist_ok=True)
            (work.folder / "lock").touch()
        except OSError as error:
            raise LidarkitError(f"{parent} cannot be written: {error.strerror}.") from error
        stack.enter_context(_locked(work.folder / "lock", parent))
        for left_by_a_killed_run in work.folder.rglob(".*.part*"):
            left_by_a_killed_run.unlink()
        yield work
        shutil.rmtree(work.folder / "scratch", ignore_errors=True)


def discard_workspace(parent: Path, job: str) -> None:
    """Delete the workspace of a job that has nothing to resume."""
    shutil.rmtree(parent / FOLDER / job, ignore_errors=True)
    with suppress(OSError):
        (parent / FOLDER).rmdir()


@contextmanager
def _locked(path: Path, parent: Path) -> Iterator[None]:
    # SQLite's lock works on every system, and ends with its process however that ends.
    with closing(sqlite3.connect(path, timeout=0)) as database:
        try:
            database.execute("PRAGMA journal_mode = OFF")
            database.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:  # Any other: a file system without locks.
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise LidarkitError(
                    f"Another run is writing to {parent}. Wait for it, or choose another folder."
                ) from None
        yield
