"""The file that holds the hand work of one notebook on one input.

It is JSON Lines: a heading with the format's version, and then a line for each change, which is
only ever appended. So a crash spoils at most the last line, and two kernels need no lock.
"""

import json
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lidarkit.errors import warn
from lidarkit.views.kernel import is_replay, notebook_path

FORMAT, FORMAT_VERSION = "lidarkit-work", 1
Event = dict[str, Any]
_HEADING = {"format": FORMAT, "format_version": FORMAT_VERSION}
_TEXTS = ("id", "view", "data", "do")


class WorkFile:
    """Events in order. Those that cannot be written are held in memory, and tried again."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        #: What the user must know: that a file was set aside, and that work is not being saved.
        self.mishap = self.unsaved = ""
        self._held: list[Event] = []

    def events(self) -> list[Event]:
        """Every event so far, those of other kernels included."""
        stored = self._read()
        written = {event["id"] for event in stored}
        return stored + [event for event in self._held if event["id"] not in written]

    def append(self, *events: Event) -> None:
        """Save events at once."""
        self._held += events
        if self.path is None or is_replay():
            return
        try:
            if self._read(strict=True) is not None:
                self._write(self._held)
            self._held, self.unsaved = [], ""
        except OSError as error:
            self.unsaved = (
                f"Your work here is not being saved, as {self.path.parent} cannot be written "
                f"({error.strerror or error}). It lasts until the kernel stops. To keep it, open a "
                "copy of the notebook in a folder of your own."
            )

    def _write(self, events: list[Event]) -> None:
        assert self.path
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab", buffering=0) as file:
            # Two kernels may both find the file empty, so a heading may stand anywhere.
            lines = [_HEADING, *events] if file.tell() == 0 else events
            text = "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)
            data = text.encode(errors="backslashreplace")
            if file.write(data) != len(data):
                raise OSError("the disk is full")
            os.fsync(file.fileno())

    def _read(self, *, strict: bool = False) -> list[Event]:
        """The stored events. A file that is not wholly ours is set aside, or else left alone."""
        try:
            content = self.path.read_bytes() if self.path and self.path.exists() else b""
        except OSError as error:
            if strict:
                raise
            self._tell(f"{self.path} cannot be read ({error.strerror}), so no work was restored.")
            return []
        events, fault = parse(content)
        if self.path and fault:
            saved = f" {len(events)} changes could be read, and were restored." * bool(events)
            try:
                if is_replay():
                    raise OSError
                self._tell(
                    f"{self.path.name} {fault}. It was set aside as {self._put_aside()}.{saved}"
                )
                self._write(events)
            except OSError:
                if strict:
                    raise
                self._tell(f"{self.path} {fault}, and was left as it is.{saved}")
        return events

    def _put_aside(self) -> str:
        assert self.path
        names = (self.path.with_name(f"{self.path.name}.aside{n}") for n in range(1, 10**6))
        return self.path.rename(next(name for name in names if not name.exists())).name

    def _tell(self, message: str) -> None:
        if message != self.mishap and is_replay():
            warn(message)
        self.mishap = message


def parse(content: bytes) -> tuple[list[Event], str]:
    """The events that can be read, and what is wrong with the file, if anything."""
    events: dict[str, Event] = {}
    has_heading = False
    is_whole = not content or content.endswith(b"\n")
    for line in filter(bytes.strip, content.splitlines()):
        entry = None
        with suppress(ValueError, RecursionError):
            entry = json.loads(line.decode("utf-8-sig"))
        if entry == _HEADING:
            has_heading = True
        elif isinstance(entry, dict) and "format_version" in entry:
            return [], f"has format version {entry['format_version']}, which needs a later lidarkit"
        elif isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in _TEXTS):
            events.pop(entry["id"], None)  # One that was saved anew stands at its later place.
            events[entry["id"]] = entry
        else:
            is_whole = False
    is_whole &= has_heading or not content.strip()
    return list(events.values()), "" if is_whole else "is damaged"


def work_folder() -> Path | None:
    """The folder beside the notebook in which its work is kept."""
    notebook = notebook_path()
    return notebook and notebook.with_name(f"{notebook.stem}.work")


def safe_name(label: str) -> str:
    """A label as part of a file's name."""
    return re.sub(r"[^\w.-]", "_", label)[:60].lstrip(".") or "data"


def work_file(label: str, checksum: str) -> WorkFile:
    """This notebook's file for an input. Outside a notebook, nothing is stored."""
    if (folder := work_folder()) is None:
        return WorkFile(None)
    # The checksum alone tells the input, so one that was renamed keeps its work.
    earlier = sorted(folder.glob(f"*-{checksum}.jsonl")) if folder.is_dir() else []
    return _opened(earlier[0] if earlier else folder / f"{safe_name(label)}-{checksum}.jsonl")


@cache
def _opened(path: Path) -> WorkFile:
    return WorkFile(path)
