"""`lk.history`: how some data, a result or a file was made."""

import json
import os
from dataclasses import dataclass, field
from html import escape
from typing import Any

from lidarkit.core.checksums import checksum_of
from lidarkit.core.files import existing_file
from lidarkit.core.history_files import HTML_ATTRIBUTE, is_sound, read_steps, sidecar_of
from lidarkit.core.recording import aside, history_text
from lidarkit.core.script import printable, script
from lidarkit.core.steps import Steps, leading_to, steps_of
from lidarkit.errors import LidarkitError
from lidarkit.io.methods import paragraph

# A display shows this much of a line and this many inputs, and says that there is more.
_SHOWN_CHARACTERS, _SHOWN_INPUTS = 2000, 20


@dataclass(frozen=True, repr=False)
class History:
    """How something was made. `str` gives all of it as text.

    Attributes
    ----------
    inputs : dict
        The SHA-256 of each file that was read, by its name. That of a file over 1 GiB is of samples
        of it, and starts with "sampled:". A second file of one name is "NAME (2)".
    version : str
        The version of lidarkit that made the last call.
    calls : tuple of str
        A line of Python for each call, in order, with its arguments and any edits by hand.
    earlier : dict
        The `History` of each input that lidarkit wrote itself, by its name.
    """

    inputs: dict[str, str]
    version: str
    calls: tuple[str, ...]
    _steps: Steps = field(compare=False)
    _end: str = field(compare=False)

    @property
    def earlier(self) -> dict[str, "History"]:
        """The history of each input that lidarkit wrote itself, by its name."""
        files = _files(leading_to(self._steps, self._end)).items()
        made = {name: file.get("made_by") for name, file in files}
        return {name: _built(self._steps, key) for name, key in made.items() if key in self._steps}

    def methods(self) -> str:
        """A draft of a methods paragraph, with its settings, hand edits and references."""
        return paragraph(leading_to(self._steps, self._end), list(self.inputs))

    def __repr__(self) -> str:
        inputs = [f"  {name}  sha256 {checksum}" for name, checksum in self.inputs.items()]
        calls = [f"  {line}" for line in self.calls]
        return "\n".join(
            [self._title, "Inputs:" if inputs else "Inputs: no file", *inputs, "Calls:", *calls]
        )

    @property
    def _title(self) -> str:
        return f"Made with lidarkit {self.version}"

    def _repr_html_(self) -> str:
        inputs = [
            f"<div>{escape(name)} <small>SHA-256 {escape(checksum)}</small></div>"
            for name, checksum in list(self.inputs.items())[:_SHOWN_INPUTS]
        ]
        if (more := len(self.inputs) - _SHOWN_INPUTS) > 0:
            inputs.append(f"<div>and {more:,} more files, which lk.history lists in .inputs</div>")
        cut = " … (cut short here; lk.history has all of it in .calls)"
        calls = "\n".join(
            line[:_SHOWN_CHARACTERS] + cut * (len(line) > _SHOWN_CHARACTERS) for line in self.calls
        )
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="overflow-wrap:anywhere">'
            f"<b>{escape(self._title)}</b>{''.join(inputs)}"
            '<pre style="white-space:pre-wrap;margin-top:6px;padding:8px;background:#8881">'
            f"{escape(calls)}</pre></div>"
        )


def history(thing: Any) -> History:
    """The inputs, the version and the calls that made some data, a result or a file.

    Parameters
    ----------
    thing : cloud, raster, table, result or path
        What a call of lidarkit returned, or a file that it wrote.

    Examples
    --------
    >>> import lidarkit as lk
    >>> dem = lk.make_dem(lk.simulate.scan(lk.simulate.landscape(size=100)), cell=2)
    >>> lk.history(dem).calls[-1][:31]
    'dem = lk.make_dem(cloud, cell=2'
    """
    if isinstance(thing, History):
        return thing
    if isinstance(thing, str | os.PathLike):
        path = existing_file(thing)
        if not (steps := read_steps(path)):
            raise LidarkitError(
                f"{path} holds no history. Another program or an earlier lidarkit wrote it, or it "
                f"was copied without {sidecar_of(path).name}, which a table or text file needs."
            )
    else:
        with aside():
            steps = steps_of(thing)
        if not steps:
            raise LidarkitError(
                f"This {type(thing).__name__} has no history. Give one cloud, raster, table or "
                "result that lidarkit made, the .value of a view, or the path of a file."
            )
        if not is_sound(steps):
            raise LidarkitError(f"The history of this {type(thing).__name__} is damaged.")
    return _built(steps, next(reversed(steps)))


def report_section() -> str:
    """The HTML that tells, to people and to `history`, how the report being written was made."""
    if not (text := history_text()):
        return ""
    steps = json.loads(text)["steps"]
    made = _built(steps, next(reversed(steps)))
    prose = "".join(f"<p>{escape(line)}</p>" for line in made.methods().splitlines() if line)
    return (
        f'<section {HTML_ATTRIBUTE}="{escape(text)}">\n<h2>How this was made</h2>\n'
        f"{prose}\n{made._repr_html_()}\n</section>"
    )


def _built(steps: Steps, end: str) -> History:
    own = leading_to(steps, end)
    inputs = {
        name: "sampled:" * ("sha256" not in file) + printable(checksum_of(file))
        for name, file in _files(own).items()
    }
    return History(inputs, printable(steps[end]["version"]), tuple(script(own)), steps, end)


def _files(steps: Steps) -> dict[str, dict[str, Any]]:
    named: dict[str, dict[str, Any]] = {}
    for file in (file for step in steps.values() for file in step.get("files", ())):
        name, number = printable(file["name"]), 1
        while checksum_of(named.setdefault(name, file)) != checksum_of(file):
            number += 1
            name = f"{printable(file['name'])} ({number})"
    return named
