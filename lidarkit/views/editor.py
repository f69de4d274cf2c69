"""Mending classes by hand, on a map and a profile."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets
import numpy as np
import shapely
import xarray as xr

from lidarkit.core.cloud import CLASS_NAMES, GROUND, UNCLASSIFIED, class_name, classes_of
from lidarkit.errors import LidarkitError
from lidarkit.ground.edits import Edits
from lidarkit.surface.models import make_dem
from lidarkit.views.base import View, column, small_text
from lidarkit.views.map import Map
from lidarkit.views.profile import Profile


class Editor(View):
    """Select points by a polygon on the map or a box in the profile, and give them another class.

    Parameters
    ----------
    cloud : xarray.Dataset
        A classified cloud. It is left as it is.
    edits : lk.ground.Edits, optional
        Earlier work to go on from.
    cell : float
        The cell size of the DEM that is shown, in metres.
    width : float
        The width of the profile's corridor, in metres.
    """

    def __init__(
        self,
        cloud: xr.Dataset,
        edits: Edits | None = None,
        *,
        cell: float = 1.0,
        width: float = 2.0,
    ) -> None:
        super().__init__()
        if not isinstance(edits, Edits | None):
            raise LidarkitError(
                f"edits must come from lk.ground.Edits.load(path), not be {edits!r}."
            )
        self._original, self._cell, self._width = cloud, cell, width
        self._edits = Edits() if edits is None else edits
        self._cloud = self._edits.apply(cloud)
        self._dem = make_dem(self._cloud, cell)
        self._selection: Callable[..., Edits] | None = None
        self._map = Map(self._dem, "DEM", height=380)
        self._profile = Profile(self._cloud, {"DEM": self._dem}, along=self._map, width=width)
        self._map.on_draw(self._drew)
        self._profile._take_boxes(self._boxed)

        classes = [
            (class_name(code), code)
            for code in sorted({*CLASS_NAMES, *map(int, np.unique(classes_of(cloud)))})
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
        self._apply = ipywidgets.Button(description="Apply", button_style="primary")
        self._undo = ipywidgets.Button(description="Undo")
        self._apply.on_click(lambda _: self._answer(lambda: self._adopt(self._proposed())))
        self._undo.on_click(lambda _: self._answer(lambda: self._adopt(self._edits.undo())))
        for menu in (self._from, self._to):
            menu.observe(lambda _: self._answer(self._preview), "value")
        self._status = ipywidgets.HTML()
        tools = ipywidgets.HBox(
            [self._from, self._to, self._apply, self._undo], layout={"flex_flow": "row wrap"}
        )
        views = (ipywidgets.HBox([view.widget]) for view in (self._map, self._profile))
        self.widget = column(next(views), tools, self._status, self._message, next(views))
        self._preview()

    @property
    def edits(self) -> Edits:
        """The steps so far, to save or to replay."""
        return self._edits

    @property
    def cloud(self) -> xr.Dataset:
        """The cloud with those steps applied."""
        return self._cloud

    def _drew(self, shape: Any) -> None:
        is_polygon = isinstance(shape, shapely.Polygon)
        self._selection = partial(Edits.polygon, polygon=shape) if is_polygon else None
        self._preview()

    def _boxed(self, distance: tuple[float, float], height: tuple[float, float]) -> None:
        box: dict[str, Any] = {"distance": distance, "height": height, "width": self._width}
        self._selection = partial(Edits.profile_box, line=self._map.line, **box)
        self._map._erase("Polygon")
        self._preview()

    def _proposed(self, before: Edits | None = None) -> Edits:
        """Some edits, by default those so far, and then the selection with the menus' classes."""
        if self._selection is None:
            raise LidarkitError("Select some points first.")
        only = None if self._from.value is None else [self._from.value]
        return self._selection(
            self._edits if before is None else before, to=self._to.value, only=only
        )

    def _preview(self) -> None:
        changing = np.zeros(self._cloud.sizes["point"], bool)
        advice = "Draw a polygon on the map, or drag a box in the profile."
        if self._selection is not None:
            (step,) = self._proposed(Edits())._steps
            changing[step.select(self._cloud)[0]] = True
            changing &= classes_of(self._cloud) != step.to
            advice = f"{changing.sum():,} points selected."
        self._apply.disabled, self._undo.disabled = not changing.any(), not len(self._edits)
        self._profile._marked = self._cloud.isel(point=changing) if changing.any() else None
        self._profile.show(self._cloud, {"DEM": self._dem})
        self._status.value = small_text(f"Edits: {len(self._edits)}. {advice}")

    def _adopt(self, edits: Edits) -> None:
        self._status.value = small_text("⏳ working…")
        try:
            cloud = edits.apply(self._original)
            dem = make_dem(cloud, self._cell)  # If this fails, the step is not taken.
            self._edits, self._cloud, self._dem, self._selection = edits, cloud, dem, None
            self._map._erase("Polygon")
            self._map.show(dem, "DEM")
        finally:
            self._preview()
