"""A history as the prose of a methods section. Its words are in methods.toml."""

import tomllib
from collections import Counter
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

from lidarkit.core.script import printable, source
from lidarkit.core.steps import Steps

# Longer lists of files and longer settings belong to the history itself, and not to prose.
_NAMED_FILES, _SETTING_CHARACTERS = 6, 60


@cache
def wording() -> dict[str, Any]:
    """The sentences, the names of methods, the units of settings and the references."""
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def paragraph(steps: Steps, inputs: list[str]) -> str:
    """A sentence for each step, and then the references that they cite, one a line."""
    cited: dict[str, None] = {}
    versions = _listed(list(dict.fromkeys(step["version"] for step in steps.values())))
    if len(inputs) > _NAMED_FILES:
        inputs = [*inputs[: _NAMED_FILES - 1], f"{len(inputs) - _NAMED_FILES + 1:,} more files"]
    origin = f", starting from {_listed(inputs)}" if inputs else ""
    sentences = [f"The data were processed with lidarkit {versions}{origin}."]
    for sentence, same in groupby(filter(None, (_told(s, steps, cited) for s in steps.values()))):
        count = len(list(same))
        sentences.append(sentence + (f", {count} times." if count > 1 else "."))
    references = sorted(wording()["references"][key]["full"] for key in cited)
    return "\n".join([printable(" ".join(sentences)), *([""] if cited else []), *references])


def _told(step: dict[str, Any], steps: Steps, cited: dict[str, None]) -> str:
    if step["kind"] == "hand":
        count = len(step.get("shapes", ()))
        return f"{count} shape{' was' if count == 1 else 's were'} drawn by hand" * bool(count)
    if step["kind"] == "other":
        return "Code outside lidarkit " + ("changed the data" if "of" in step else "supplied data")
    if step["kind"] != "call":
        return ""
    name, on, arguments = step["call"], step.get("on"), dict(step.get("arguments", {}))
    if isinstance(on, dict):
        maker = steps.get(on.get("step", ""), {})
        name = f"{on.get('new') or maker.get('made', 'result')}.{name}"
    entry = wording()["calls"].get(name, {})
    is_writer = any(value == {"output": True} for value in arguments.values())
    if entry.get("silent") or (is_writer and not entry):
        return ""
    if name.startswith("lk.simulate."):
        return f"Simulated data were made with {name}{_brackets(arguments, {}, cited)}"
    if name == "lk.ground.Edits.apply" and isinstance(on, dict):
        return _edits(on)
    text = entry.get("text", f"The {'function' if on is None else 'method'} {name} was applied")
    method = arguments.get("method") or {"new": entry.get("default"), "arguments": {}}
    if not (isinstance(method, dict) and method.get("new")):
        return text + _brackets(arguments, entry, cited)
    arguments.pop("method", None)
    known = wording()["methods"].get(method["new"], {"text": method["new"]})
    text += f"{_brackets(arguments, entry, cited)} with {known['text']}"
    return text + _brackets(method.get("arguments", {}), known, cited)


def _edits(edits: dict[str, Any]) -> str:
    shapes = {"polygon": ("polygon", "polygons"), "profile_box": ("profile box", "profile boxes")}
    counts = Counter((name, repr(given.get("to"))) for name, given in edits.get("then", ()))
    parts = [
        f"{count} {shapes.get(name, (name, name))[count > 1]} to class {code}"
        for (name, code), count in counts.items()
    ]
    return f"Points were reclassified by hand: {_listed(parts)}" if parts else ""


def _brackets(arguments: dict[str, Any], entry: dict[str, Any], cited: dict[str, None]) -> str:
    """The citations and the settings of a call. Its data is told by the other sentences."""
    cited |= dict.fromkeys(keys := entry.get("cite", ()))
    settings = []
    for name, value in arguments.items():
        if value is None or (isinstance(value, dict) and value.keys() & {"step", "output"}):
            continue
        if "..." in (text := source(value, {})) or text in ("()", "[]", "{}"):
            continue
        if isinstance(value, dict) and "file" in value and name in ("path", "inputs"):
            settings.append(str(value["file"]))
            continue
        if isinstance(value, dict) and "then" in value:
            settings.append(_edits(value).lower())
            continue
        if isinstance(value, bool):
            text = "yes" if value else "no"
        elif isinstance(value, int | float):
            text = f"{value:.10g}{entry.get('units', {}).get(name, '')}"
        elif isinstance(value, str):
            text = value
        if len(text) > _SETTING_CHARACTERS:
            text = "as listed in the history"
        settings.append(f"{name.replace('_', ' ')} {text}")
    parts = [
        *(wording()["references"][key]["short"] for key in keys),
        ", ".join(filter(None, settings)),
    ]
    return f" ({inside})" if (inside := "; ".join(filter(None, parts))) else ""


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
