"""The hand work of one view: a list of changes that is saved, restored, undone and reset."""

import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ipywidgets

from lidarkit.core.classes import ORANGE
from lidarkit.errors import warn
from lidarkit.plotting.display import Card
from lidarkit.views import kernel
from lidarkit.views.base import View, small_text
from lidarkit.views.work_file import Event, parse, work_file

_MARKS = ("undo", "redo")


class Kept:
    """A view keeps no state of its own: it works it out from `changes`, in its `on_change`.

    Parameters
    ----------
    key : str
        What tells the view from others of its name, such as the function that it tunes.
    undo : function, optional
        What the Undo button does, where it must go beyond the kept changes.
    counts : function
        Whether a change is work to be undone and spoken of. A click that only reads a map is not.
    """

    def __init__(
        self,
        view: View,
        key: str,
        on_change: Callable[[], object],
        counts: Callable[[Event], bool] = lambda _: True,
        undo: Callable[[], object] | None = None,
    ) -> None:
        self._view, self._on_change, self._counts = view, on_change, counts
        self._file = work_file(*view._main)
        label, checksum = view._identity
        self._address = {"view": f"{view._key}: {key}", "data": checksum, "of": label}
        self._events = self._own(self._file.events())
        self._restored = {event["id"] for event in self._events}
        self._note = ""
        is_begun = any(event["do"] != "click" for event in self._events)
        self._earlier = [] if is_begun else self._on_earlier_data()

        self.undo_button = view._button("Undo", undo or self.undo)
        self.redo_button = view._button("Redo", self.redo)
        self.reset_button = view._button("Reset", self.reset, "Take back all work in this view")
        self._adopt = view._button("Use it", self._adopt_earlier)
        self._text, self._alert = ipywidgets.HTML(), ipywidgets.HTML()
        tools = [self.undo_button, self.redo_button, self.reset_button, self._text, self._adopt]
        self._tools = ipywidgets.HBox(
            tools, layout={"flex_flow": "row wrap", "align_items": "center"}
        )
        self.widget = ipywidgets.VBox([self._tools, self._alert])
        self.widget.add_class("lidarkit-kept")
        self.show()

    @property
    def changes(self) -> list[Event]:
        """The changes since the last reset, without those that were undone."""
        standing = self.standing
        resets = [n for n, event in enumerate(standing) if event["do"] == "reset"]
        return standing[resets[-1] + 1 :] if resets else standing

    @property
    def restored(self) -> list[Event]:
        """Those of the `changes` that were made before this view was."""
        return [event for event in self.changes if event["id"] in self._restored]

    def ever(self, do: str) -> list[Event]:
        """Every change of a kind, also those that were undone or reset."""
        return [event for event in self._events if event["do"] == do]

    def add(self, do: str, **facts: Any) -> None:
        """Save a change, take in those that another kernel has made meanwhile, and show them."""
        self.save(do, **facts)
        self._on_change()

    def save(self, do: str, **facts: Any) -> None:
        """`add`, for a change that the view shows already."""
        known = {event["id"] for event in self._events}
        event = self._address | {"id": uuid.uuid4().hex[:12], "do": do} | facts
        self._file.append(event)
        stored = self._own(self._file.events())
        # If the file was deleted or set aside meanwhile, what this view holds is saved anew.
        if lost := known - {each["id"] for each in stored}:
            self._file.append(*(each for each in self._events if each["id"] in lost), event)
            stored = self._own(self._file.events())
        is_foreign = any(each["id"] not in known | {event["id"]} for each in stored)
        self._events, self._earlier = stored, self._earlier if do == "click" else []
        self._note = "Work from another window on this notebook was added. " * is_foreign
        if self._file.unsaved and not kernel.shell():
            warn(self._file.unsaved)
        self.show()

    def undo(self, among: Callable[[Event], bool] = lambda _: True) -> None:
        """Take back the last change, which may be a reset."""
        if counted := [event for event in self._counted() if among(event)]:
            self.add("undo", event=counted[-1]["id"])

    def redo(self) -> None:
        if undone := self._undone():
            self.add("redo", event=undone[-1])

    def reset(self) -> None:
        if self.changes:
            self.add("reset")

    def show(self, *, can_undo: bool = False) -> None:
        """Bring the buttons and the note up to date. The view may have more that it `can_undo`."""
        can_undo |= bool(self._counted())
        changes = [event for event in self.changes if self._counts(event)]
        self.undo_button.disabled, self.redo_button.disabled = not can_undo, not self._undone()
        self.reset_button.disabled = not changes
        is_stored = self._file.path is not None and not self._file.unsaved
        if self._earlier:
            text = f"There is work on another version of {self._address['of'] or 'this data'}."
        elif changes and changes[-1]["id"] in self._restored:
            text = "Restored your earlier work."
        else:
            text = "Saved." if changes and is_stored else ""
        self._text.value = small_text(self._note + text)
        self._adopt.layout.display = None if self._earlier else "none"
        is_idle = not (can_undo or self._undone() or self._earlier)
        for button in (self.undo_button, self.redo_button, self.reset_button):
            button.layout.display = "none" if is_idle or self._earlier else None
        alerts = [text for text in (self._file.mishap, self._file.unsaved) if text]
        self._alert.value = Card("Kept work", notes=alerts, color=ORANGE)._repr_html_() * bool(
            alerts
        )

    def _own(self, events: list[Event]) -> list[Event]:
        return [e for e in events if all(e[key] == self._address[key] for key in ("view", "data"))]

    def _counted(self) -> list[Event]:
        return [event for event in self.standing if event["do"] == "reset" or self._counts(event)]

    @property
    def standing(self) -> list[Event]:
        """All changes that were not undone, resets and what they took back included."""
        is_undone = {
            str(e.get("event")): e["do"] == "undo" for e in self._events if e["do"] in _MARKS
        }
        return [e for e in self._events if e["do"] not in _MARKS and not is_undone.get(e["id"])]

    def _undone(self) -> list[str]:
        """The changes that were undone since the last new one."""
        undone: list[str] = []
        for event in self._events:
            if event["do"] == "undo":
                undone.append(str(event.get("event")))
            elif event["do"] == "redo":
                undone = [key for key in undone if key != event.get("event")]
            elif event["do"] == "reset" or self._counts(event):
                undone = []
        return undone

    def _on_earlier_data(self) -> list[Event]:
        """The latest work of this view on a file of the same name, such as a DEM made anew."""
        if (path := self._file.path) is None or not path.parent.is_dir():
            return []
        label = path.name.rpartition("-")[0]
        found: list[Event] = []
        others = [p for p in path.parent.glob("*.jsonl") if p.name.rpartition("-")[0] == label]
        with suppress(OSError):
            for other in sorted(others, key=lambda other: other.stat().st_mtime):
                events = [
                    event
                    for event in parse(other.read_bytes())[0]
                    if all(event.get(key) == self._address[key] for key in ("view", "of"))
                ]
                found = [e for e in events if e["data"] == events[-1]["data"]] or found
        return found if any(e["do"] not in (*_MARKS, "reset", "click") for e in found) else []

    def _adopt_earlier(self) -> None:
        if self._earlier:
            self._file.append(
                *(
                    event
                    | self._address
                    | {k: f"{event[k]}+" for k in ("id", "event") if k in event}
                    for event in self._earlier
                )
            )
            self._events, self._earlier = self._own(self._file.events()), []
            self.show()
            self._on_change()
