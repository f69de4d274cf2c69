"""Keeping a folder of exports free of results that no longer apply."""

import glob
from pathlib import Path

from lidarkit.core.files import PathLike, inputs_of, written_since
from lidarkit.errors import LidarkitError
from lidarkit.views import kernel


def set_aside(folder: PathLike, *names: str) -> None:
    """Give the ending `.old` to exports of an earlier run that this cell has not written again.

    Call it at the end of an export cell, with the `names` that a skipped step would have written,
    or patterns such as "land_use_*.tif". A file that the notebook has read stays as it is.
    """
    folder, inputs = Path(folder).expanduser(), {Path(path) for path in inputs_of(None)}
    found = sorted({path for name in names for path in folder.glob(name) if path.is_file()})
    for path in found:
        if written_since(path, kernel.ended) or path.resolve() in inputs:
            continue
        for file in (path, *path.parent.glob(f"{glob.escape(path.name)}.history.json")):
            try:
                file.replace(f"{file}.old")
            except OSError as error:
                raise LidarkitError(
                    f"{file} is from an earlier run, and cannot be renamed: {error.strerror}."
                ) from error
        print(f"No longer current, so renamed: {path}.old")
