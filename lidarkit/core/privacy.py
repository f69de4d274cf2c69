"""Text for a history, which travels with its file: no secret of a URL, and no folder."""

import os
import re
from contextlib import suppress
from pathlib import Path

# `Path` folds the two slashes of a URL into one. A scheme of one letter would be a drive.
_URL = re.compile(r"\b([A-Za-z][\w+]+)(?::/{1,2}|:\\|%3A%2F%2F)(\S*)", re.IGNORECASE)
_OPTIONS = re.compile(r"(/vsi\w+)\?.*", re.DOTALL)
_SECRET = re.compile(r"(?i)\b(password|pwd|token|secret|api_?key)=('[^']*'|\S+)")
_ROOT = r"(?:~\w*|\.{1,2}|[A-Za-z]:)?[/\\]+"
_FOLDERS = re.compile(rf"""(?<![^\s="'@]){_ROOT}(?:[^\s/\\]+[/\\])+""")


def file_name(path: str | os.PathLike[str]) -> str:
    """The last name in a path or URL, without the query that a download may have left in it."""
    text = _without_secrets(os.fspath(path))
    with suppress(RuntimeError):
        if Path(text) == Path.home():
            return "~"
    name = re.split(r"[/\\]", re.split(r"(?i)\?|%3F", text)[0].rstrip("/\\"))[-1]
    return re.sub(r"^[^:]+:.*@", "", name) or "."


def is_path(text: str) -> bool:
    """Whether a text is a path, of this computer or of GDAL, unlike "m/s" or a URL."""
    if text.startswith("file:") or re.match(rf"{_ROOT}\S", text):
        return True
    folder = os.path.dirname(text)  # noqa: PTH120 - Path's own tests raise on overlong text.
    return bool(folder) and os.path.isdir(folder)  # noqa: PTH112


def discreet(text: str) -> str:
    """Any text, with its paths cut to their last name and its URLs to their host and path."""
    return file_name(text) if is_path(text) else _FOLDERS.sub("", _without_secrets(text))


def _without_secrets(text: str) -> str:
    return _SECRET.sub(r"\1=...", _URL.sub(_address, _OPTIONS.sub(r"\1", text)))


def _address(match: re.Match[str]) -> str:
    head, *rest = re.split(r"(?i)[?#;]|%3F", match[2], maxsplit=1)
    head = re.split(r"@|%40", head)[-1]
    is_host = re.match(r"(\[.*\]|[^:/]*)(:\d+)?/", head)
    if rest and "@" in rest[0] and not is_host:  # The mark may have been part of a password.
        head = "..."
    return f"{match[1]}://{head}"
