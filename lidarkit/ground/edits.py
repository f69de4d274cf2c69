"""Corrections by hand, kept as a list of steps that can be replayed on the original cloud."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
import xarray as xr

from lidarkit.core.cloud import (
    GROUND_CLASSES,
    class_name,
    classes_of,
    coordinates,
    flagged,
    in_classes,
    virtual_points,
    with_classes,
)
from lidarkit.core.files import PathLike, existing_file, replacing
from lidarkit.core.history import name_of
from lidarkit.core.recording import aside
from lidarkit.core.vector import as_line
from lidarkit.errors import LidarkitError, require_positive, warn
from lidarkit.io.history_writing import with_history
from lidarkit.io.text import decode
from lidarkit.plotting.display import Card, Result
from lidarkit.surface import cut_profile

_FORMAT, FORMAT_VERSION = "lidarkit-edits", 1
Range = tuple[float, float]


@dataclass(frozen=True)
class _Step:
    """A selection, as WKT in the cloud's coordinates, and the class that it gets."""

    shape: str
    to: int
    only: tuple[int, ...] | None = None
    width: float | None = None
    distance: Range | None = None
    height: Range | None = None

    @cached_property
    def geometry(self) -> shapely.Geometry:
        return shapely.from_wkt(self.shape)

    @property
    def reach(self) -> float:
        """How many metres from its shape the selection ends."""
        return (self.width or 0) / 2

    def select(self, cloud: xr.Dataset) -> tuple[np.ndarray, bool]:
        """Indices of the selected points, and whether the shape holds any point at all."""
        x, y, z = coordinates(cloud, "An edit")
        # Not `geometry`: a shape gets prepared below, and then threads cannot share it.
        shape = shapely.from_wkt(self.shape)
        if self.width and self.distance and self.height:
            numbered = cloud[["x", "y", "z"]].assign(index=("point", np.arange(len(x))))
            corridor = cut_profile(numbered, shape, width=self.width)
            along, index = corridor["distance"].values, corridor["index"].values
            keep = (along >= self.distance[0]) & (along <= self.distance[1])
            keep &= (z[index] >= self.height[0]) & (z[index] <= self.height[1])
        else:
            west, south, east, north = shape.bounds
            index = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            index = index[shapely.intersects_xy(shape, x[index], y[index])]
            keep = np.ones(len(index), bool)
        if self.only is not None:
            keep &= in_classes(cloud, self.only)[index]
        if self.to in GROUND_CLASSES:
            keep &= ~(flagged(cloud, "withheld") | virtual_points(cloud))[index]
        return index[keep], len(index) > 0


@dataclass(frozen=True, repr=False)
class Edits(Result):
    """A list of class changes. Each method returns a new list, and `len` counts its steps.

    Steps are stored as shapes and not as point numbers, so they also fit the same area after it
    has been filtered anew, reordered or cut into tiles.

    Examples
    --------
    >>> import lidarkit as lk
    >>> cloud = lk.simulate.scan(lk.simulate.landscape(size=100))
    >>> everything = shapely.Point(cloud.x[0].item(), cloud.y[0].item()).buffer(200)
    >>> edits = lk.ground.Edits().polygon(everything, to=1, only=[6])
    >>> int((edits.apply(cloud).classification == 6).sum()), len(edits.undo())
    (0, 0)
    """

    _steps: tuple[_Step, ...] = ()

    def polygon(self, polygon: Any, *, to: int, only: Sequence[int] | None = None) -> Self:
        """Give the class `to` to the points in a polygon, or to those of the classes in `only`.

        The polygon is a shapely one or a list of (x, y), in the cloud's coordinates.
        """
        try:
            shape = polygon if isinstance(polygon, shapely.Geometry) else shapely.Polygon(polygon)
            # An outline that crosses itself, as a drawn one may, means both of its lobes.
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        except (TypeError, ValueError, shapely.errors.ShapelyError):
            shape = shapely.Polygon()
        if not 0 < shape.area < np.inf:
            raise LidarkitError(f"An edit needs a polygon with some area, not {polygon!r}.")
        return self._then(_Step(_wkt(shape), *_classes(to, only)))

    def profile_box(
        self,
        line: Any,
        *,
        distance: Range,
        height: Range,
        to: int,
        only: Sequence[int] | None = None,
        width: float = 2.0,
    ) -> Self:
        """Give the class `to` to the points in a box on a profile, or to those of `only`.

        Parameters
        ----------
        line, width
            The profile's line and corridor, as for `lk.surface.cut_profile`.
        distance : (float, float)
            The ends of the box, in metres along the line.
        height : (float, float)
            Its bottom and top, as values of `z`.
        """
        require_positive("metres", width=width)
        code, codes = _classes(to, only)
        box = float(width), _range("distance", distance), _range("height", height)
        return self._then(_Step(_wkt(as_line(line)), code, codes, *box))

    def undo(self) -> Self:
        """The list without its last step."""
        return replace(self, _steps=self._steps[:-1])

    def apply(self, cloud: xr.Dataset) -> xr.Dataset:
        """The cloud after all steps. Withheld and virtual points never become ground."""
        coordinates(cloud, "Edits.apply")
        cloud, touching = self._replayed(cloud)
        if self._steps and not any(touching):
            warn(self._missed(name_of(cloud)))
        return cloud

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the steps as JSON.

        Of a file that is replaced, any other steps go to a backup, unless you say to `overwrite`.
        """
        path = Path(path).expanduser()
        steps = [{k: v for k, v in asdict(step).items() if v is not None} for step in self._steps]
        lines = ",\n".join(f"  {json.dumps(step)}" for step in steps)
        head = f'"format": "{_FORMAT}", "format_version": {FORMAT_VERSION}'
        text = f'{{{head}, "steps": [\n{lines}\n]}}\n'
        # Loading refuses any file that is not one of edits, so no other is ever replaced.
        earlier = self.load(path) if path.exists() and not overwrite else Edits()
        if earlier._steps != self._steps[: len(earlier)]:
            names = (path.with_name(f"{path.stem}.backup{n}{path.suffix}") for n in range(1, 10**6))
            with aside():  # The history of this call is not the backup's.
                backup = earlier.save(next(name for name in names if not name.exists()))
            warn(f"{path.name} held steps that these edits lack. It was kept as {backup.name}.")
        with replacing(path) as temporary:
            temporary.write_text(with_history(text), encoding="utf-8")
        return path

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file that `save` wrote."""
        path = existing_file(path)
        try:
            content = json.loads(decode(path, None)[0])
        except (ValueError, RecursionError, LidarkitError) as error:
            raise LidarkitError(
                f"{path} is not a file of edits, or it is damaged: {error}"
            ) from error
        if (
            not isinstance(content, dict)
            or content.get("format") != _FORMAT
            or "steps" not in content
        ):
            raise LidarkitError(f"{path} is not a file of edits. Name one that Edits.save wrote.")
        if content.get("format_version") != FORMAT_VERSION:
            raise LidarkitError(
                f"{path} has format version {content.get('format_version')}, and this lidarkit "
                f"reads version {FORMAT_VERSION}. Upgrade lidarkit."
            )
        edits = cls()
        try:
            for step in content["steps"]:
                shape = shapely.from_wkt(step.pop("shape"))
                edits = (edits.profile_box if shape.geom_type == "LineString" else edits.polygon)(
                    shape, **step
                )
        except (
            AttributeError,
            KeyError,
            TypeError,
            shapely.errors.ShapelyError,
            LidarkitError,
        ) as error:
            raise LidarkitError(f"Step {len(edits) + 1} of {path} is damaged: {error}") from error
        return edits

    def __len__(self) -> int:
        return len(self._steps)

    def _replayed(self, cloud: xr.Dataset) -> tuple[xr.Dataset, list[bool]]:
        """The cloud after all steps, and for each step whether its shape holds any point."""
        cloud, touching = with_classes(cloud, classes := classes_of(cloud).copy()), []
        for step in self._steps:
            index, overlaps = step.select(cloud)
            classes[index] = step.to
            touching.append(overlaps)
        return cloud, touching

    def _missed(self, name: str) -> str:
        return f"{name} lies outside all {len(self)} edits. They may be for another tile or CRS."

    def _within(self, box: Sequence[float], unit: float) -> Self:
        """The steps that can reach into a box, in coordinates whose `unit` is so many metres."""
        area = shapely.box(*box)
        near = (s for s in self._steps if shapely.dwithin(s.geometry, area, s.reach / unit))
        return replace(self, _steps=tuple(near))

    def _as_calls(self) -> list[tuple[str, dict[str, Any]]]:
        """The calls that make these edits, for a history."""
        calls = []
        for step in self._steps:
            given = {k: v for k, v in asdict(step).items() if v is not None}
            name, shape = ("profile_box", "line") if step.width else ("polygon", "polygon")
            calls.append((name, {shape: shapely.from_wkt(given.pop("shape"))} | given))
        return calls

    def _then(self, step: _Step) -> Self:
        return replace(self, _steps=(*self._steps, step))

    def _card(self) -> Card:
        facts = {}
        for number, step in enumerate(self._steps, 1):
            which = "all points" if step.only is None else f"class {', '.join(map(str, step.only))}"
            where = "a box on a profile" if step.width else "a polygon"
            facts[str(number)] = f"{which} in {where} → {class_name(step.to)}"
        return Card(f"Edits: {len(self)}", facts)


def _wkt(shape: shapely.Geometry) -> str:
    return shapely.to_wkt(shape, rounding_precision=8)


def _classes(to: Any, only: Any) -> tuple[int, tuple[int, ...] | None]:
    codes = [to, *([] if only is None else np.ravel(only).tolist())]
    if not all(isinstance(code, int | np.integer) and 0 <= code <= 255 for code in codes):
        raise LidarkitError(
            f"Classes are whole numbers from 0 to 255, unlike to={to!r}, only={only!r}."
        )
    return int(to), None if only is None else tuple(codes[1:])


def _range(name: str, ends: Any) -> Range:
    try:
        low, high = sorted(map(float, ends))
    except (TypeError, ValueError):
        low = high = np.nan
    if not np.isfinite(high - low):
        raise LidarkitError(f"{name} must be two numbers, not {ends!r}.")
    return low, high
