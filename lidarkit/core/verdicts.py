"""The one rule of all verdicts: a pass needs every clause to be checked, and met."""

from collections.abc import Iterable

from lidarkit.core.classes import GREEN, ORANGE, RED

PASS, FAIL, INCOMPLETE = "pass", "fail", "incomplete"
#: What a single clause can be besides a pass or a failure.
NOT_CHECKED, NO_LIMIT = "not checked", "no limit"
COLOURS = {PASS: GREEN, FAIL: RED, INCOMPLETE: ORANGE}


def verdict_of(clauses: Iterable[str], *, lacking: bool = False) -> str:
    """The verdict on the whole, from those on its clauses and whether input is `lacking`."""
    found = set(clauses)
    if FAIL in found:
        return FAIL
    return INCOMPLETE if lacking or NOT_CHECKED in found or PASS not in found else PASS
