"""What the user has drawn and clicked on a map."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import geopandas
import pyproj
import shapely

from lidarkit.core import steps as history
from lidarkit.core.crs import horizontal_part
from lidarkit.views.work_file import Event

Shape: TypeAlias = shapely.LineString | shapely.Polygon


@dataclass
class Drawings:
    """Shapes and clicks, oldest first, in the map's coordinates."""

    shapes: list[Shape] = field(default_factory=list)
    clicks: list[tuple[float, float]] = field(default_factory=list)

    @classmethod
    def after(cls, start: list[Shape], changes: list[Event], *, many: bool) -> "Drawings":
        """The state after some changes. Unless `many`, a shape replaces the last of its kind."""
        state = cls()
        for change in [*({"do": "draw", "shape": shape} for shape in start), *changes]:
            shape = shape_in(change)
            if change["do"] == "click" and isinstance(shape, shapely.Point):
                state.clicks.append((shape.x, shape.y))
            elif change["do"] in ("draw", "remove") and shape is not None:
                replaces = change["do"] == "draw" and not many
                state.shapes = [
                    old
                    for old in state.shapes
                    if old != shape and not (replaces and old.geom_type == shape.geom_type)
                ]
                state.shapes += [shape] * (change["do"] == "draw")
        return state

    def last(self, kind: str) -> Any:
        return next((shape for shape in self.shapes[::-1] if shape.geom_type == kind), None)


def stored(shape: shapely.Geometry) -> str:
    """A shape as a change holds it, with every digit."""
    return shapely.to_geojson(shape)


def shape_in(change: Event, key: str = "shape") -> Any:
    """The shape of a change, or None if it has none that can be read."""
    if isinstance(given := change.get(key), shapely.Geometry):
        return given
    with suppress(TypeError, shapely.errors.ShapelyError):
        return shapely.from_geojson(given)
    return None


def drawn_table(
    columns: dict[str, Any], shapes: list[Any], crs: pyproj.CRS | None, *given: Any, **attrs: Any
) -> geopandas.GeoDataFrame:
    """Shapes as a table whose history lists those that were drawn, and what was `given`."""
    table = geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs and horizontal_part(crs))
    table.attrs = attrs
    steps: history.Steps = {}
    origins = [history.encode(thing, steps) for thing in given]
    known = {shape for thing in given for shape in thing.geometry}
    rows = table[[shape not in known for shape in shapes]] if shapes else table
    listed = rows.to_wkt().astype(str).to_dict("records")
    return history.stamped(
        table, history.add_step(steps, "hand", made="drawn", of=origins, shapes=listed)
    )
