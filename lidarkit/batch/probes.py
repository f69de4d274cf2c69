"""The measurements of an acceptance check that each chunk makes besides its coverage."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lidarkit.batch.chunks import Chunk
from lidarkit.batch.repeats import fingerprints
from lidarkit.batch.tallies import Points
from lidarkit.batch.workspace import Workspace
from lidarkit.core.cloud import GROUND_CLASSES, in_classes
from lidarkit.errors import LidarkitError
from lidarkit.ground.scoring import score
from lidarkit.quality.cloud_heights import probe_cloud
from lidarkit.quality.findings import FLAT, SLOPING, compared
from lidarkit.quality.planimetry import edge_offsets
from lidarkit.survey.comparison import compare_strips


@dataclass(frozen=True)
class StripPairs:
    """The rows of `compare_strips`. Slopes stand in where a strip has no flat ground."""

    def __call__(self, work: Workspace, points: Points) -> list[dict[str, Any]]:
        # Without times, so that a chunk with one strip does not part it by a rule of its own.
        cloud = points.cloud.drop_vars(["gps_time", "scan_angle"], errors="ignore")
        cloud, rows = cloud.isel(point=points.own), []
        for slope in (FLAT, SLOPING):
            with suppress(LidarkitError):  # One strip here, or no such ground.
                pairs = compare_strips(cloud, max_slope=slope, widen=False).assign(max_slope=slope)
                rows += pairs.to_dict("records")
                if set(points.own_strips) <= compared(pairs):
                    break
        return rows


@dataclass(frozen=True)
class Heights:
    """The number, height and slope of the ground at each checkpoint, given by number, x and y."""

    places: list[list[float]]

    def __call__(self, work: Workspace, points: Points) -> list[list[float]]:
        places = np.array(self.places)
        return np.column_stack([places[:, 0], probe_cloud(points.cloud, places[:, 1:])]).tolist()


@dataclass(frozen=True)
class Edges:
    """The rows of `measure_edges` for some walls."""

    walls: list[list[float]]

    def __call__(self, work: Workspace, points: Points) -> list[list[float]]:
        return edge_offsets(points.cloud, np.array(self.walls)).to_numpy().tolist()


@dataclass(frozen=True)
class Audit:
    """For each sheet, the counts of `lk.ground.score` against a corrected copy of its points."""

    key: str
    corrected: Chunk = field(repr=False)

    def __call__(self, work: Workspace, points: Points) -> dict[str, list[int]]:
        copy = self.corrected.load(work)[0]
        theirs = fingerprints(*(copy[name].values for name in "xyz"))
        theirs, first = np.unique(theirs, return_index=True)
        truth, counts = in_classes(copy, GROUND_CLASSES)[first], {}
        for sheet, rows in points.by_sheet.items():
            ours = fingerprints(points.x[rows], points.y[rows], points.z[rows])
            match = np.searchsorted(theirs, ours).clip(max=len(theirs) - 1)
            if (same := theirs[match] == ours).any():
                s = score(np.isin(points.classes[rows][same], GROUND_CLASSES), truth[match[same]])
                counts[sheet] = [s.ground_kept, s.ground_lost, s.objects_kept, s.objects_removed]
        return counts
