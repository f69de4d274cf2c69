"""A history's steps as lines that read like Python. They are for people, and are never run."""

import re
from collections import Counter
from typing import Any

from lidarkit.core.history import Steps


def script(steps: Steps) -> list[str]:
    """A line for each step, in which a result goes by the name that an earlier line gave it."""
    names: dict[str, str] = {}
    lines, used = [], Counter[str]()
    for key, step in steps.items():
        inputs = [source(value, names) for value in step.get("of", ())]
        arguments = _arguments(step.get("arguments", {}), names)
        if step["kind"] == "part":
            part = "." + _word(step["field"].strip("'")) if "field" in step else f"[{step['item']}]"
            names[key] = inputs[0] + printable(part)
            if key == next(reversed(steps)):
                lines.append(names[key])
            continue
        if step["kind"] == "call":
            owner = f"{source(step['on'], names)}." if "on" in step else ""
            line = f"{owner}{_word(step['call'])}({arguments})"
            line += f"  # your own function, which gave {', '.join(inputs)}" if inputs else ""
        else:
            how = "by hand" if step["kind"] == "hand" else "by code outside lidarkit"
            files = [repr(file["name"]) for file in step.get("files", ())]
            origin = f", from {' and '.join([*inputs, *files])}" if inputs or files else ""
            # pandas keeps the attributes of only one of the tables that it joins.
            origin += " and perhaps other data" * bool(origin and step["kind"] != "hand")
            shapes = repr(step["shapes"]) if "shapes" in step else "..."
            line = f"{shapes}  # made {how}{origin}"
        if made := _word(step.get("made", "")):
            used[made] += 1
            names[key] = made if used[made] == 1 else f"{made}_{used[made]}"
            line = f"{names[key]} = {line}"
        lines.append(line)
    return lines


def source(value: Any, names: dict[str, str]) -> str:
    """An argument of a step as code."""
    match value:
        case {"step": key}:
            return names.get(key, "...")
        case {"file": name}:
            return repr(name)
        case {"output": _}:
            return "..."
        case {"number": text}:
            return f"float({text!r})"
        case {"list": items}:
            return f"[{', '.join(source(item, names) for item in items)}]"
        case {"tuple": items}:
            return f"({', '.join(source(item, names) for item in items)}{',' * (len(items) == 1)})"
        case {"dict": pairs}:
            listed = (f"{source(key, names)}: {source(item, names)}" for key, item in pairs)
            return f"{{{', '.join(listed)}}}"
        case {"wkt": text}:
            return f"shapely.from_wkt({text!r})"
        case {"new": kind, "arguments": arguments}:
            calls = [[kind, arguments], *value.get("then", ())]
            return ".".join(f"{_word(name)}({_arguments(given, names)})" for name, given in calls)
        case {"unknown": kind}:
            return f"<{_word(kind)}>"
    return repr(value)


def _arguments(arguments: dict[str, Any], names: dict[str, str]) -> str:
    """A first argument that is data or a file goes without its name."""
    parts: list[str] = []
    star = list(arguments).index("*") if "*" in arguments else 0
    for name, value in arguments.items():
        is_leading = not parts and isinstance(value, dict) and bool({"step", "file"} & set(value))
        label = "*" if name == "*" else "" if is_leading or len(parts) < star else f"{_word(name)}="
        parts.append(label + source(value, names))
    return ", ".join(parts)


def printable(text: str) -> str:
    """A file's text without the line breaks and control codes that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _word(name: str) -> str:
    """A name from a file, which cannot pass for more code than a name."""
    return re.sub(r"[^\w.]", "_", name)
