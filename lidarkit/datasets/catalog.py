"""The data that comes with the notebooks: public data sets, and the reports' own tables."""

import os
import shutil
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import pooch
import yaml

from lidarkit.core.files import replacing
from lidarkit.errors import LidarkitError

_PACKAGE = Path(__file__).parents[1]
_CONNECT_SECONDS, _READ_SECONDS = 4, 20


def bundled(name: str) -> Path:
    """A file or folder from the top of a checkout, which a wheel carries inside the package."""
    packaged = _PACKAGE / "bundled" / name
    return packaged if packaged.exists() else _PACKAGE.parent / name


def is_offline() -> bool:
    """Whether `LIDARKIT_OFFLINE` forbids downloads and base maps."""
    return os.environ.get("LIDARKIT_OFFLINE", "").lower() not in ("", "0", "false", "no")


def cache_folder() -> Path:
    """Where downloads are kept: `LIDARKIT_CACHE`, or the user's cache folder."""
    return Path(os.environ.get("LIDARKIT_CACHE") or pooch.os_cache("lidarkit")).expanduser()


@cache
def datasets() -> dict[str, dict[str, Any]]:
    """The entries of data_catalog.yaml."""
    return yaml.safe_load(bundled("data_catalog.yaml").read_text(encoding="utf-8"))["datasets"]


def credit_for(path: str) -> str | None:
    """The credit and licence of a file, if it belongs to the catalog."""
    for name, entry in datasets().items():
        files = [file["path"] for file in entry["files"]]
        files += [f"{name}/{file}" for file in entry.get("converted", ())]
        if any(Path(path).as_posix().endswith(f"/{file}") for file in files):
            return f"{entry['description']} Credit: {entry['credit']} Licence: {entry['licence']}"
    return None


def fetch(
    name: str, file: str | None = None, *, stand_in: bool | Callable[[], Path] | None = None
) -> Path:
    """The local path of a file from the data catalog, downloaded if need be.

    The folder in `LIDARKIT_DATA` is tried first, then the cache, then the web. Every copy is
    checked against the catalog's SHA-256.

    Parameters
    ----------
    name : str
        A data set of data_catalog.yaml.
    file : str, optional
        One of the set's files; by default the first. With "*", the folder that holds them all.
    stand_in : bool or function, optional
        What to give when the file cannot be had. True takes the catalog's own simulated
        substitute, and a function is called for a path. Without it, that is an error.
    """
    if not (stand_in is None or isinstance(stand_in, bool) or callable(stand_in)):
        raise LidarkitError(f"stand_in must be True or a function, not {stand_in!r}.")
    if name not in datasets():
        raise LidarkitError(f"{name!r} is not in the catalog, which has {', '.join(datasets())}.")
    entries = {entry["path"].split("/", 1)[1]: entry for entry in datasets()[name]["files"]}
    converted = datasets()[name].get("converted", ())
    if file is not None and file not in ("*", *entries, *converted):
        known = ", ".join([*entries, *converted])
        raise LidarkitError(f"{name} has no file {file!r}; it has {known}.")
    file = file or next(iter(entries))
    try:
        if file == "*":
            return _gathered(list(entries.values()), cache_folder()) / name
        if file in converted:
            convert = import_module(f"lidarkit.datasets.{datasets()[name]['converter']}").convert
            target = cache_folder() / name / file
            return target if target.is_file() else convert(target, lambda part: fetch(name, part))
        # An ENVI file is of no use without its header beside it.
        if header := entries.get(f"{file}.hdr") or entries.get(f"{file}.HDR"):
            return _gathered([entries[file], header], cache_folder()) / name / file
        return obtain(entries[file], cache_folder())
    except LidarkitError as error:
        if not stand_in:
            raise
        substitute = stand_in if callable(stand_in) else stand_in_for(name, file)
        if substitute is None:
            raise LidarkitError(f"{error} The catalog has no stand-in for it.") from error
    return substitute()


def stand_in_for(name: str, file: str) -> Callable[[], Path] | None:
    """The call that writes the catalog's simulated substitute for a file, or for the folder "*"."""
    for pattern, (function, *arguments) in datasets()[name].get("stand_ins", {}).items():
        if pattern == "folder" if file == "*" else fnmatchcase(file, pattern):
            # The simulator needs every topic, so it is loaded by name and only when it is wanted.
            module, _, function = f"lidarkit.simulate.{function}".rpartition(".")
            return partial(getattr(import_module(module), function), *arguments)
    return None


def _gathered(entries: list[dict[str, str]], cache: Path) -> Path:
    """A folder under which all these files lie; the cache, if no other has them all."""
    paths = [obtain(entry, cache) for entry in entries]
    roots = {p.parents[e["path"].count("/")] for p, e in zip(paths, entries, strict=True)}
    if len(roots) == 1:
        return roots.pop()
    for path, entry in zip(paths, entries, strict=True):
        if path != cache / entry["path"]:
            with replacing(cache / entry["path"]) as temporary:
                shutil.copyfile(path, temporary)
    return cache


def obtain(entry: dict[str, str], folder: Path) -> Path:
    """A verified copy of one catalog file, which is downloaded into `folder` if there is none."""
    places = [Path(p).expanduser() for p in (os.environ.get("LIDARKIT_DATA"), folder) if p]
    damaged = ""
    for path in (place / entry["path"] for place in places):
        if path.is_file():
            if pooch.file_hash(str(path)) == entry["sha256"]:
                return path
            damaged = f" The copy at {path} has the wrong checksum."
    reason = "LIDARKIT_OFFLINE is set"
    if not is_offline():
        target = folder / entry["path"]
        download = pooch.HTTPDownloader(timeout=(_CONNECT_SECONDS, _READ_SECONDS), progressbar=True)
        pooch.get_logger().setLevel("WARNING")
        try:
            pooch.retrieve(
                entry["url"], entry["sha256"], target.name, target.parent, downloader=download
            )
        except ValueError:
            reason = "the download has the wrong checksum"
        except OSError as error:
            reason = f"the download failed: {error.strerror or type(error).__name__}"
        else:
            return target
    raise LidarkitError(
        f"{entry['path']} is not on this computer, and {reason}.{damaged} Run `lidarkit fetch` "
        "while online, or set LIDARKIT_DATA to a folder that holds a copy."
    )


def report_table(name: str) -> pd.DataFrame:
    """A table of numbers transcribed from one of the source reports (see docs/sources.md).

    A `printed_*` column is the report's own result, there to be compared with and not reused.

    Examples
    --------
    >>> len(report_table("moi2012_checkpoints"))
    232
    """
    tables = {path.stem: path for path in Path(__file__).with_name("report_tables").glob("*.csv")}
    if name not in tables:
        raise LidarkitError(
            f"{name!r} is not a report table: there are {', '.join(sorted(tables))}."
        )
    return pd.read_csv(tables[name], dtype={"id": str})
