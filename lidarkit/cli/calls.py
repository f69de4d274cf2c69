"""A method from a call as a notebook prints it. The text is parsed, and never executed."""

import ast
import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from lidarkit.errors import LidarkitError

_PREFIX = re.compile(r"^(lk\.|lidarkit\.)?(ground\.|surface\.)?")


def parse_method(option: str, text: str, choices: Sequence[type]) -> Any:
    """One of some method classes, from `smrf`, `lk.SMRF(slope=10)` or `PTD.preset("flat")`."""
    try:
        return _method(text.strip(), choices)
    except LidarkitError as error:
        listed = "".join(f"\n  {call}" for kind in choices for call in _examples(kind))
        raise LidarkitError(
            f"{option} {text!r}: {error} The choices, with their defaults, are:{listed}"
        ) from None


def _examples(kind: type) -> list[str]:
    presets = [f"{kind.__name__}.preset('mountain')"] if hasattr(kind, "preset") else []
    return [repr(kind()), *presets]


def _method(text: str, choices: Sequence[type]) -> Any:
    head, bracket, rest = text.partition("(")
    name = _PREFIX.sub("", re.sub(r"[\s_-]", "", head.lower()))
    kinds: dict[str, Any] = {kind.__name__.lower(): kind for kind in choices}
    presets = {f"{n}.preset": kind for n, kind in kinds.items() if hasattr(kind, "preset")}
    if name not in kinds | presets:
        raise LidarkitError("There is no such method.")
    try:
        call = ast.parse(f"method{bracket}{rest}" if bracket else "method()", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise LidarkitError("That is not one whole call. Put it in double quotes.")
    if name in presets:
        return presets[name].preset(_preset_name(call))
    return kinds[name](**_settings(call, kinds[name]))


def _preset_name(call: ast.Call) -> str:
    match call.args, call.keywords:
        case ([given], []) | ([], [ast.keyword(arg="name", value=given)]):
            # A shell takes the inner quotes out of "PTD.preset("flat")".
            return given.id if isinstance(given, ast.Name) else str(_literal(given))
    raise LidarkitError("A preset takes its name, and nothing else.")


def _settings(call: ast.Call, kind: type) -> dict[str, Any]:
    if call.args or any(keyword.arg is None for keyword in call.keywords):
        raise LidarkitError("Give each setting as name=value.")
    known = [field.name for field in dataclasses.fields(kind)]
    settings: dict[str, Any] = {}
    for keyword in call.keywords:
        if keyword.arg not in known:
            raise LidarkitError(f"{kind.__name__} has no setting {keyword.arg}.")
        if keyword.arg in settings:
            raise LidarkitError(f"{keyword.arg} is given twice.")
        settings[keyword.arg] = _literal(keyword.value)
    return settings


def _literal(node: ast.expr) -> Any:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise LidarkitError(f"{ast.unparse(node)} is not a plain value, such as 0.5.") from None
