"""Mending classes by hand, on a map and a profile."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, cast

import ipywidgets
import numpy as np
import xarray as xr

from lidarkit.core.cloud import (
    CLASS_NAMES,
    GROUND,
    UNCLASSIFIED,
    class_name,
    classes_of,
    coordinates,
    ground_points,
)
from lidarkit.errors import LidarkitError
from lidarkit.ground import Edits
from lidarkit.surface import make_dem
from lidarkit.views.base import View, column, current, peek, small_text
from lidarkit.views.doubtful_places import DoubtfulPlaces
from lidarkit.views.drawings import shape_in, stored
from lidarkit.views.kept import Kept
from lidarkit.views.map import Map
from lidarkit.views.profile import Profile


class Editor(View):
    """Select points by a polygon on the map or a box in the profile, and give them another class.

    The edits are kept.

    Parameters
    ----------
    cloud : xarray.Dataset
        A classified cloud. It is left as it is. Given a view that has one as its value, such as a
        filter's `Sliders`, the editor follows it and applies the same edits.
    edits : lk.ground.Edits, optional
        Earlier work to go on from.
    cell : float
        The cell size of the DEM that is shown, in metres.
    width : float
        The width of the profile's corridor, in metres.
    doubt : xarray.DataArray, optional
        Metres by which the DEM may be off, or a view that has them as its value. Buttons then
        take the map and the profile from one doubtful place to the next, the worst first.
    """

    def __init__(
        self,
        cloud: xr.Dataset | View,
        edits: Edits | None = None,
        *,
        cell: float = 1.0,
        width: float = 2.0,
        doubt: xr.DataArray | View | None = None,
    ) -> None:
        super().__init__(cloud)
        if not isinstance(edits, Edits | None):
            raise LidarkitError(
                f"edits must come from lk.ground.Edits.load(path), not be {edits!r}."
            )
        self._source, self._cell, self._width = cloud, cell, width
        self._start_with = Edits() if edits is None else edits
        self._edited = self._signal()
        self._kept = Kept(self, "Editor", self._work_out, undo=self._take_back)
        self._edits = self._kept_edits()
        self._cloud = self._applied(original := peek(cloud))
        self._made_from: tuple[Any, Any] = original, self._edits
        self._dem, self._dem_of = make_dem(original, cell), original
        self._box: Callable[..., Edits] | None = None
        self._map = Map(self._dem, "DEM", height=380)
        self._map._work.layout.display = "none"
        self._profile = Profile(self._cloud, {"DEM": self._dem}, along=self._map, width=width)
        self._profile._take_boxes(self._boxed)

        classes = [
            (class_name(code), code)
            for code in sorted({*CLASS_NAMES, *map(int, np.unique(classes_of(original)))})
        ]
        look: dict[str, Any] = {
            "style": {"description_width": "initial"},
            "layout": {"width": "230px"},
        }
        self._from = ipywidgets.Dropdown(
            options=[("any class", None), *classes], value=GROUND, description="Change", **look
        )
        self._to = ipywidgets.Dropdown(
            options=classes, value=UNCLASSIFIED, description="to", **look
        )
        self._apply = self._button("Apply", self._take)
        self._apply.button_style, self._undo = "primary", self._kept.undo_button
        self._clear = self._button("Deselect", self._deselect)
        for menu in (self._from, self._to):
            menu.observe(lambda _: self._answer(self._preview), "value")
        self._status = ipywidgets.HTML()
        tools = ipywidgets.HBox(
            [self._from, self._to, self._apply, self._clear], layout={"flex_flow": "row wrap"}
        )
        top, bottom = (ipywidgets.HBox([view.widget]) for view in (self._map, self._profile))
        self.widget = column(top, tools, self._status, self._kept.widget, self._message, bottom)
        if doubt is not None:
            self._places = DoubtfulPlaces(self._map, doubt)
            tools.children += (self._places.widget,)
        self._map._on_change = self._drew
        self._follow("cloud", self._redraw, always=True)

    @property
    def edits(self) -> Edits:
        """The steps so far, to save or to replay."""
        self._latest._edited.read()
        return self._latest._edits

    @property
    def cloud(self) -> xr.Dataset:
        """The cloud with those steps applied."""
        editor = self._latest
        original, edits = current(editor._source), editor.edits
        if original is not editor._made_from[0] or edits != editor._made_from[1]:
            editor._cloud, editor._made_from = editor._applied(original), (original, edits)
        return editor._cloud

    @property
    def value(self) -> xr.Dataset:
        """The `cloud`, for the views that follow this one."""
        return self.cloud

    def _retire(self, successor: View) -> None:
        super()._retire(successor)
        if hasattr(self, "_map"):  # It has none if making it failed.
            self._map._retire(cast("Editor", successor)._map)

    def _applied(self, original: xr.Dataset) -> xr.Dataset:
        coordinates(original, "An Editor")
        return self._edits.apply(original) if len(self._edits) else original

    def _kept_edits(self) -> Edits:
        """The edits that were given, and then the kept ones."""
        # The given ones may be an export of the kept ones, some of which were since undone.
        own = [_step_in(change) for change in self._kept.ever("edit")]
        steps = [step for step in self._start_with._steps if step not in own]
        for change in self._kept.changes:
            if (step := _step_in(change)) and change["do"] == "edit":
                steps.append(step)
            elif steps[-1:] == [step]:
                steps.pop()
        return Edits(tuple(steps))

    def _keep(self, do: str, edits: Edits) -> None:
        """Save the last of some edits as made, or as dropped."""
        _, facts = edits._as_calls()[-1]
        shape = facts.pop("line" if "line" in facts else "polygon")
        self._kept.add(do, shape=stored(shape), **{"with": facts})

    def _take_back(self) -> None:
        """Undo the kept changes first, and then the steps that were given."""
        if any(change["do"] != "drop" for change in self._kept.standing):
            self._kept.undo(lambda change: change["do"] != "drop")
        elif len(self._edits):
            self._keep("drop", self._edits)

    def _work_out(self) -> None:
        self._edits = self._kept_edits()
        self._edited.changed()

    def _redraw(self) -> None:
        try:
            if (cloud := self.cloud) is not self._dem_of:
                self._dem, self._dem_of = make_dem(cloud, self._cell), cloud
                self._map.show(self._dem, "DEM")
        finally:
            self._preview()

    @property
    def _selection(self) -> Callable[..., Edits] | None:
        polygon = self._map._drawn.last("Polygon")
        return self._box if polygon is None else partial(Edits.polygon, polygon=polygon)

    def _drew(self) -> None:
        self._box = None
        if not self._followers["cloud"].is_outdated:  # Or else it is about to be drawn anyway.
            self._preview()

    def _boxed(self, distance: tuple[float, float], height: tuple[float, float]) -> None:
        self._map._erase("Polygon")
        box: dict[str, Any] = {"distance": distance, "height": height, "width": self._width}
        self._box = partial(Edits.profile_box, line=self._map.line, **box)
        self._preview()

    def _deselect(self) -> None:
        if self._box:
            self._drew()
        self._map._erase("Polygon")

    def _proposed(self) -> Edits:
        """The selection with the menus' classes, as one edit."""
        assert self._selection
        only = None if self._from.value is None else [self._from.value]
        return self._selection(Edits(), to=self._to.value, only=only)

    def _preview(self) -> None:
        changing = np.zeros(self._cloud.sizes["point"], bool)
        advice = "Draw a polygon on the map, or drag a box in the profile."
        if self._selection is not None:
            (step,) = self._proposed()._steps
            changing[step.select(self._cloud)[0]] = True
            changing &= classes_of(self._cloud) != step.to
            advice = f"{changing.sum():,} points selected."
        self._apply.disabled, self._clear.disabled = not changing.any(), not self._selection
        self._kept.show(can_undo=bool(len(self._edits)))
        self._profile._marked = self._cloud.isel(point=changing) if changing.any() else None
        self._profile.show(self._cloud, {"DEM": self._dem})
        self._status.value = small_text(f"Edits: {len(self._edits)}. {advice}")

    def _take(self) -> None:
        if self._selection is not None:
            edit = self._proposed()
            ground_points(edit.apply(self.cloud), "the DEM")  # Or else the step is not taken.
            self._keep("edit", edit)
            self._deselect()


def _step_in(change: dict[str, Any]) -> Any:
    with suppress(LidarkitError, KeyError, TypeError):
        make = Edits.profile_box if "width" in change["with"] else Edits.polygon
        return make(Edits(), shape_in(change), **change["with"])._steps[0]
    return None
