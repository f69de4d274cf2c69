"""What a survey's job needs of a ground filter besides its classes: its identity, and its doubt."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from lidarkit.batch.chunks import Chunk
from lidarkit.batch.run import Run
from lidarkit.core import cloud as clouds
from lidarkit.errors import warn
from lidarkit.ground.bare_areas import Area, areas_without_ground, describe_areas
from lidarkit.ground.classify import can_be_filtered
from lidarkit.ground.local import LocalPoints

#: Metres of doubt from which the report counts a cell.
DOUBTFUL = 0.5
_PLACES_NAMED = 5


@dataclass(frozen=True)
class OwnFilter:
    """A user's function. Nothing tells whether its code has changed, so each run has a new key."""

    function: Callable[[xr.Dataset], ArrayLike]
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, cloud: xr.Dataset) -> ArrayLike:
        return self.function(cloud)

    def __str__(self) -> str:
        return getattr(self.function, "__name__", None) or repr(self.function)


def bare_areas(chunk: Chunk, cloud: xr.Dataset) -> list[Area]:
    """The large areas without ground whose middle lies in a chunk."""
    points = LocalPoints.of(cloud, can_be_filtered(cloud), "make_models")
    areas = areas_without_ground(cloud, points, clouds.is_ground(cloud))
    return [(size, x, y) for size, x, y in areas if chunk.owns(np.array([x]), np.array([y]))[0]]


def tally_doubt(doubt: xr.DataArray) -> dict[str, Any]:
    """How many of a chunk's cells are doubtful, and the metres, x and y of the worst."""
    values = np.nan_to_num(doubt.values)
    row, column = np.unravel_index(values.argmax(), values.shape)
    worst = float(values[row, column]), float(doubt["x"][column]), float(doubt["y"][row])
    return {"doubtful": np.count_nonzero(values > DOUBTFUL), "worst": worst}


def describe_doubt(run: Run, results: Sequence[dict[str, Any]]) -> dict[str, str]:
    """The report's line on doubt, if a filter ran. It warns of large areas without ground."""
    if areas := [tuple(area) for result in results for area in result.get("bare", ())]:
        run.remarks.append(f"The survey has {describe_areas(areas)}")
        warn(run.remarks[-1])
    if not (judged := [result for result in results if "doubtful" in result]):
        return {}
    worst = sorted((r["worst"] for r in judged if r["doubtful"]), reverse=True)[:_PLACES_NAMED]
    places = "; ".join(f"{metres:.1f} m at x = {x:.0f}, y = {y:.0f}" for metres, x, y in worst)
    count = sum(result["doubtful"] for result in judged)
    text = f"{count:,} cells may be more than {DOUBTFUL:g} m off"
    return {"Doubt": f"{text}. Look first at: {places}" if places else text}
