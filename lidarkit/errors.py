"""The one error and the one warning that input can cause."""

import math
import sys
import warnings
from numbers import Real

__all__ = ["LidarkitError", "LidarkitWarning"]


class LidarkitError(Exception):
    """Input that cannot be used. The message names the cause and the way out."""


class LidarkitWarning(UserWarning):
    """Input that could be used, but only by assuming or leaving out what the message says."""


def warn(message: str) -> None:
    """Tell the user what was assumed or left out."""
    level, frame = 2, sys._getframe(1)  # The warning belongs to the user's own line.
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("lidarkit."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, LidarkitWarning, stacklevel=level)


def require_between(low: float, high: float, unit: str, **arguments: object) -> None:
    """Refuse any argument that is not a finite number from `low` to `high`."""
    for name, value in arguments.items():
        if not (isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high):
            allowed = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            raise LidarkitError(
                f"{name} must be a number {allowed}{f' ({unit})' if unit else ''}, not {value!r}."
            )


def require_positive(unit: str, **arguments: object) -> None:
    """Refuse any argument that is not a finite number above zero."""
    for name, value in arguments.items():
        if not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise LidarkitError(
                f"{name} must be a positive number{f' of {unit}' if unit else ''}, not {value!r}."
            )


def require_count(least: int, **arguments: object) -> None:
    """Refuse any argument that is not a whole number of at least `least`."""
    for name, value in arguments.items():
        if not (hasattr(value, "__index__") and value.__index__() >= least):
            raise LidarkitError(
                f"{name} must be a whole number of at least {least}, not {value!r}."
            )
