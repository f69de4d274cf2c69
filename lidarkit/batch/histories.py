"""The history of each file that a job writes, made before the workers start.

A file's history names only the inputs that it rests on, so that a new tile leaves distant outputs
as they are. It is part of the file's key, so that a resumed run writes what a fresh one would.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lidarkit.core.recording import current_steps, described, history_text
from lidarkit.core.steps import Steps, add_step, encode, last, leading_to

# These only change the report.
_OF_THE_REPORT = ("checkpoints", "spec")


class Histories:
    """The histories of the outputs of the job on a `Survey` that is under way."""

    def __init__(self) -> None:
        self._steps = current_steps() or {}
        self._files: dict[Path, tuple[dict[str, Any], Steps]] = {}

    def of(self, inputs: Iterable[Path], **used: Any) -> str | None:
        """The history, as text, of an output that is made from some of the survey's files.

        `used` is what it rests on in place of some of the job's arguments: None if on nothing.
        """
        if not self._steps:
            return None
        job = self._steps[last(self._steps)["step"]]
        arguments = {k: v for k, v in job.get("arguments", {}).items() if k not in _OF_THE_REPORT}
        steps: Steps = {}
        arguments = {k: v for k, v in arguments.items() if k not in used}
        arguments |= {k: encode(v, steps) for k, v in used.items() if v is not None}
        files = []
        for path in inputs:
            if path not in self._files:
                earlier: Steps = {}
                self._files[path] = described(path, earlier), earlier
            files.append(self._files[path][0])
            steps |= self._files[path][1]
        for value in arguments.values():
            if isinstance(value, dict) and "step" in value:
                steps |= leading_to(self._steps, value["step"])
        survey = self._steps.get(job.get("on", {}).get("step"), {})
        names = {"inputs": {"list": [{"file": file["name"]} for file in files]}}
        settings = survey.get("arguments", {}) | names
        steps = add_step(steps, "call", call="lk.batch.Survey", arguments=settings, made="survey")
        # Files among the arguments, with those that belong to them, as a .dbf does to a .shp.
        given = {
            Path(v["file"]).stem for v in arguments.values() if isinstance(v, dict) and "file" in v
        }
        listed = {file["name"] for file in files}
        files += [
            f
            for f in job.get("files", ())
            if Path(f["name"]).stem in given and f["name"] not in listed
        ]
        facts = {"call": job["call"], "on": last(steps), "arguments": arguments, "files": files}
        return history_text(add_step(steps, "call", **facts))
