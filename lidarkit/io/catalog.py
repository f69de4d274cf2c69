"""The data that comes with the notebooks: public data sets, and the reports' own tables."""

import os
import shutil
from collections.abc import Callable
from functools import cache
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
    name: str, file: str | None = None, *, stand_in: Callable[[], Path] | None = None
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
    stand_in : function, optional
        Called for a substitute path when the file cannot be had, as `lk.simulate.survey_file`.
        Without it, that is an error.
    """
    if name not in datasets():
        raise LidarkitError(f"{name!r} is not in the catalog, which has {', '.join(datasets())}.")
    entries = {entry["path"].split("/", 1)[1]: entry for entry in datasets()[name]["files"]}
    converted = datasets()[name].get("converted", ())
    if file is not None and file not in ("*", *entries, *converted):
        raise LidarkitError(f"{name} has no file {file!r}; it has {', '.join(entries)}.")
    try:
        if file == "*":
            return _gathered(list(entries.values()), cache_folder()) / name
        if file in converted:
            convert = import_module(f"lidarkit.io.{datasets()[name]['converter']}").convert
            target = cache_folder() / name / str(file)
            return target if target.is_file() else convert(target, lambda part: fetch(name, part))
        file = file or next(iter(entries))
        if f"{file}.hdr" in entries:  # An ENVI file is of no use without its header beside it.
            return _gathered([entries[file], entries[f"{file}.hdr"]], cache_folder()) / name / file
        return obtain(entries[file], cache_folder())
    except LidarkitError:
        if stand_in is None:
            raise
    return stand_in()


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
