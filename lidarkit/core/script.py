"""A history's steps as lines that read like Python. They are for people, and are never run."""

from collections import Counter
from typing import Any

from lidarkit.core.steps import Steps


def script(steps: Steps) -> list[str]:
    """A line for each step, in which a result goes by the name that an earlier line gave it."""
    names: dict[str, str] = {}
    lines, used = [], Counter[str]()
    for key, step in steps.items():
        inputs = [source(value, names) for value in step.get("of", ())]
        arguments = _arguments(step.get("arguments", {}), names)
        if step["kind"] == "part":
            part = "." + step["field"].strip("'") if "field" in step else f"[{step['item']}]"
            names[key] = inputs[0] + part
            if key == next(reversed(steps)):
                lines.append(names[key])
            continue
        if step["kind"] == "call":
            owner = f"{source(step['on'], names)}." if "on" in step else ""
            line = f"{owner}{step['call']}({arguments})"
            line += f"  # your own function, which gave {', '.join(inputs)}" if inputs else ""
        else:
            how = "by hand" if step["kind"] == "hand" else "by code outside lidarkit"
            files = [repr(file["name"]) for file in step.get("files", ())]
            origin = f", from {' and '.join([*inputs, *files])}" if inputs or files else ""
            line = f"{step.get('shapes', '...')}  # made {how}{origin}"
        if made := step.get("made"):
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
            return ".".join(f"{name}({_arguments(given, names)})" for name, given in calls)
        case {"unknown": kind}:
            return f"<{kind}>"
    return repr(value)


def _arguments(arguments: dict[str, Any], names: dict[str, str]) -> str:
    """A first argument that is data or a file goes without its name."""
    parts: list[str] = []
    for name, value in arguments.items():
        is_leading = not parts and isinstance(value, dict) and bool({"step", "file"} & set(value))
        parts.append(("" if is_leading else f"{name}=") + source(value, names))
    return ", ".join(parts)
