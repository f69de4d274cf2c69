"""The files that `lidarkit dem` could not use, kept so that a check of its outputs names them."""

import json
from collections.abc import Iterable
from pathlib import Path

from lidarkit.batch.index import CLASSIFIED, stem_of
from lidarkit.batch.run import Run
from lidarkit.batch.workspace import FOLDER
from lidarkit.core.files import replacing
from lidarkit.errors import LidarkitError

FORMAT_VERSION = 1
_NAME = "left_out.json"


def note_left_out(run: Run) -> None:
    """Keep what is wrong with each file of a run, by the name of the output that it lacks."""
    path = run.work.folder / _NAME
    if not run.problems:
        path.unlink(missing_ok=True)
        return
    files = {stem_of(source) + CLASSIFIED: text for source, text in run.problems.items()}
    with replacing(path) as temporary:
        text = json.dumps({"format_version": FORMAT_VERSION, "files": files}, indent=1)
        temporary.write_text(text, encoding="utf-8")


def left_out_before(paths: Iterable[Path]) -> list[str]:
    """What is wrong with each file that never became one of these classified files."""
    outputs = [path for path in paths if path.name.endswith(CLASSIFIED)]
    names, found = {path.name for path in outputs}, []
    for note in sorted({path.parent / FOLDER / "dem" / _NAME for path in outputs}):
        try:
            saved = json.loads(note.read_text(encoding="utf-8"))
            if saved["format_version"] != FORMAT_VERSION:
                raise LidarkitError(f"{note} is from a later lidarkit. Upgrade to read it.")
            found += [str(text) for name, text in saved["files"].items() if name not in names]
        except (FileNotFoundError, NotADirectoryError):
            continue
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise LidarkitError(
                f"{note}, the list of the files that were left out, is damaged. Make the models "
                "again, which redoes only what is missing."
            ) from error
    return found
