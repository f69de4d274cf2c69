"""Surveyed heights as observations of a strip adjustment."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from lidarkit.core.cloud import coordinates
from lidarkit.core.history import name_of, provenance
from lidarkit.core.vector import surveyed_in
from lidarkit.errors import LidarkitError, warn
from lidarkit.survey.least_squares import Anchors
from lidarkit.survey.matching import Model, Values
from lidarkit.survey.patches import Patches, fit_patches
from lidarkit.survey.strips import Points, Strips, metres_per_unit, points_of
from lidarkit.survey.ties import smooth

_STEP = "Ground control"


@dataclass(frozen=True)
class Control:
    """Surveyed `marks` in metres, the points around them, and which mark each point is near."""

    table: pd.DataFrame
    marks: np.ndarray
    points: Points
    nearest: np.ndarray
    radius: float
    error: float

    @classmethod
    def gather(
        cls,
        table: pd.DataFrame,
        error: float,
        cloud: xr.Dataset,
        strips: Strips,
        rows: np.ndarray,
        side: float,
        timed: bool,
    ) -> "Control":
        """The `rows` of a cloud that lie around each mark of a table."""
        table = surveyed_in(table, cloud)
        if not isinstance(table, pd.DataFrame) or not {"x", "y", "z"} <= set(table.columns):
            raise LidarkitError(
                "control must be a table of x, y and z, as from lk.read_checkpoints."
            )
        units, stated = metres_per_unit(cloud, _STEP), table.attrs.get("metres_per_unit", {})
        marks = table[["x", "y", "z"]].apply(pd.to_numeric, errors="coerce").to_numpy(float).T
        if not (marks.size and np.isfinite(marks).all()):
            raise LidarkitError("control needs at least one row, and numbers for every x, y and z.")
        own = np.array(
            [[stated.get(name, unit)] for name, unit in zip("xyz", units[:, 0], strict=True)]
        )
        # A heading that says "ft" does not say which foot, so the cloud's is meant.
        marks = marks * np.where(np.isclose(own, units, rtol=1e-4), units, own)

        radius, (x, y, _) = max(0.7 * side, 1.5), coordinates(cloud, _STEP)
        tree, near, nearest = KDTree(marks[:2].T), [], []
        for part in np.array_split(rows, len(rows) // 1_000_000 + 1):
            places = np.column_stack([x[part], y[part]]) * units[0]
            mark = tree.query(places, distance_upper_bound=radius, workers=-1)[1]
            near.append(part[mark < tree.n])
            nearest.append(mark[mark < tree.n])
        points = points_of(cloud, strips.member, np.concatenate(near), _STEP, timed=timed)
        control = cls(table, marks, points, np.concatenate(nearest), radius, error)
        missed = np.setdiff1d(np.arange(tree.n), control.planes(points).square)
        if len(missed) == tree.n:
            raise LidarkitError(
                f"No control point lies on a smooth surface of {name_of(cloud, 'the cloud')}. "
                "Check that both are in the same CRS, and that x and y are not swapped."
            )
        if len(missed):
            names = table["id"].to_numpy()[missed] if "id" in table else missed + 1
            warn(
                f"{len(missed)} control points lie outside the cloud or on no smooth surface, and "
                "are not used: "
                f"{', '.join(map(str, names[:10]))}{' and more' * (len(missed) > 10)}."
            )
        return control

    def trusting(self, compared: np.ndarray) -> "Control":
        """Without the other strips' points at each mark that a `compared` strip sees."""
        planes = self.planes(self.points)
        seen = np.isin(self.nearest, planes.square[compared[planes.strip]])
        kept = compared[self.points.strip] | ~seen
        return replace(self, points=self.points.take(kept), nearest=self.nearest[kept])

    def planes(self, points: Points) -> Patches:
        """Each strip's plane around each mark, whose number is the patch's `square`."""
        return smooth(fit_patches(points, self.nearest, shared=False), 2 * self.radius)

    def anchors(self, model: Model, values: Values) -> Anchors:
        """A row for each usable mark: the mean height of the strips there, minus its own."""
        return self._observe(model, values)[1]

    def report(self, model: Model, values: Values) -> pd.DataFrame:
        """The table with the cloud's height above each mark, in metres, before and after."""
        report = self.table.copy()
        for name, stage in (("dz_before", {}), ("dz_after", values)):
            used, anchors = self._observe(model, stage)
            report[name] = pd.Series(anchors.misfit, used).reindex(range(len(report))).to_numpy()
        report.attrs = provenance(self.table)
        return report

    def _observe(self, model: Model, values: Values) -> tuple[np.ndarray, Anchors]:
        planes = self.planes(model.moved(self.points, values))
        used, mark, strips = np.unique(planes.square, return_inverse=True, return_counts=True)
        mean = sparse.csr_array((1 / strips[mark], (mark, np.arange(len(mark)))))
        gradient = np.vstack([-planes.slope, np.ones(len(mark))])
        above = (gradient * (planes.centre - self.marks[:, planes.square])).sum(axis=0)
        design = model.design(Points(planes.centre, planes.strip, planes.time), gradient)
        # The surface's roughness counts in full: a mark is one spot, and a plane is an average.
        variance = self.error**2 + mean @ planes.scatter**2 / 2
        return used, Anchors((mean @ design).toarray(), mean @ above, variance)
