"""Putting the history of the call under way into the file that it writes."""

import json
from pathlib import Path
from typing import Any

from lidarkit.core.files import replacing
from lidarkit.core.history_files import MEMBER, checksums_for_sidecar, sidecar_of
from lidarkit.core.recording import history_text


def history_member() -> dict[str, Any]:
    """The member that a JSON object gains. Readers that do not know it pass it by."""
    return {MEMBER: json.loads(text)} if (text := history_text()) else {}


def with_history(text: str) -> str:
    """The text of a JSON object, with the history on a line of its own at the end."""
    if not (history := history_text()):
        return text
    return f'{text.rstrip().removesuffix("}").rstrip()},\n"{MEMBER}": {history}\n}}\n'


def append_history(path: Path) -> None:
    """The same for a file of any size. GDAL knows GeoJSON by its start, which stays as it is."""
    with path.open("rb+") as file:
        start = file.seek(max(file.seek(0, 2) - 64, 0))
        tail = with_history(file.read().decode("latin-1"))
        file.seek(start)
        file.write(tail.encode("latin-1"))
        file.truncate()


def write_sidecar(path: Path) -> None:
    """Put the history beside a file that has just been written, and that has no place for it."""
    if text := history_text():
        content = json.loads(text) | {"describes": checksums_for_sidecar(path)}
        with replacing(sidecar_of(path)) as temporary:
            temporary.write_text(json.dumps(content) + "\n", encoding="utf-8")
