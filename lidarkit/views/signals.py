"""Values that stay current: whatever reads one is told when it changes.

Nothing is declared. While an action runs, each `Signal` that it reads is noted, and a change of any
of them makes the action due again.
"""

import itertools
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ORDER = itertools.count()
# The signals read so far by each action under way, the innermost last. The cell is at the bottom.
_reading: list[dict["Signal", int]] = []


class Signal:
    """A part of a view that can change, under the `name` that the notebook gives the view."""

    def __init__(self, name: str, basis: "dict[Signal, int] | None" = None) -> None:
        self.name, self.revision = name, 0
        self.basis = dict(basis or {})  # What the view cannot follow, as it was at the start.
        self.is_used = False
        self.watchers = weakref.WeakSet[Watcher]()

    def read(self) -> None:
        self.is_used = True
        if _reading:
            _reading[-1].setdefault(self, self.revision)

    def changed(self) -> None:
        self.revision += 1
        for watcher in sorted(self.watchers, key=lambda watcher: watcher.order):
            watcher.outdate()


class Watcher:
    """Calls `on_outdated` once, when the first of the signals that it last read changes."""

    def __init__(self, on_outdated: Callable[[], object]) -> None:
        self.order, self.is_outdated = next(_ORDER), True
        self.seen: dict[Signal, int] = {}
        self._on_outdated = on_outdated

    @property
    def changes(self) -> list[str]:
        """The names of the views that have changed since."""
        return [*dict.fromkeys(s.name for s, seen in self.seen.items() if s.revision != seen)]

    def outdate(self) -> None:
        if not self.is_outdated:
            self.is_outdated = True
            self._on_outdated()

    def watch(self, seen: dict[Signal, int]) -> None:
        """Watch these signals, in place of any others."""
        for signal in self.seen:
            signal.watchers.discard(self)
        self.seen, self.is_outdated = seen, False
        for signal in seen:
            signal.watchers.add(self)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Watch what a block reads, even if it fails. An interrupted one has to run again."""
        with reading() as seen:
            try:
                yield
            except Exception:
                self.watch(seen)
                raise
        self.watch(seen)


@contextmanager
def reading() -> Iterator[dict[Signal, int]]:
    """Note the signals that a block reads, and keep them from any action around it."""
    seen: dict[Signal, int] = {}
    _reading.append(seen)
    try:
        yield seen
    finally:
        _reading[:] = [each for each in _reading if each is not seen]
