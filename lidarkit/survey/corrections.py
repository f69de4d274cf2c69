"""The outcome of a strip adjustment: applying it, saving it and reading it back."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from lidarkit.core.classes import BLUE, ORANGE
from lidarkit.core.cloud import coordinates
from lidarkit.core.crs import crs_of, parse_crs, same_crs
from lidarkit.core.files import PathLike, existing_file, inputs_of, replacing
from lidarkit.core.history import is_simulated, name_of
from lidarkit.documents.page import HTML, write_document
from lidarkit.errors import LidarkitError, warn
from lidarkit.io.history_writing import with_history
from lidarkit.plotting.display import AxesLike, Card, Figure, Result
from lidarkit.survey.chapters import adjustment_chapters
from lidarkit.survey.georeferencing import moved
from lidarkit.survey.matching import misfit_facts
from lidarkit.survey.strip_errors import NEED_TRAJECTORY, PRIORS, corrected
from lidarkit.survey.strips import (
    GAP,
    Points,
    metres_per_unit,
    recorded_strips,
    strips_in_time,
    times_of,
)
from lidarkit.survey.track import track_for

_FORMAT, _VERSION = "lidarkit strip adjustment", 1
_PLACES, _TIMES = ["x", "y", "west", "south", "east", "north"], ["time", "start", "end"]
_LONGEST_STRIP = 3600.0  # Seconds. A strip of the same id that is further off is another flight's.
_STEP = "Applying an adjustment"


@dataclass(frozen=True, eq=False, repr=False)
class StripAdjustment(Result):
    """Corrections to add to each strip. The first three tables are indexed by strip id.

    Attributes
    ----------
    parameters : pandas.DataFrame
        `dx`, `dy`, `dz` in metres; `tilt_x`, `tilt_y` in metres per kilometre; `roll`, `pitch`,
        `heading` in degrees; each `*_drift` in the same units per second; the mirror `scale`.
    deviations : pandas.DataFrame
        Their standard deviations. One as large as its prior was not determined by the strips.
    extents : pandas.DataFrame
        The `x`, `y` and `time` at which tilts and drifts are zero, and the box and the span of
        time that were adjusted.
    datum : str
        What held the block in place.
    residuals : pandas.DataFrame or None
        `dz` in metres between `strip_a` and `strip_b` on each plane, at `stage` before and after.
    control : pandas.DataFrame or None
        The control points with `dz_before` and `dz_after`: cloud minus survey, in metres.
    notes : tuple of str
        Strips that were left out, that do not hang together, or that agreed already; and
        corrections far beyond their prior.
    movement : pandas.Series or None
        For each strip, the largest distance in metres by which a point of the adjusted cloud moves.
    """

    parameters: pd.DataFrame
    deviations: pd.DataFrame
    extents: pd.DataFrame
    datum: str
    residuals: pd.DataFrame | None = None
    control: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    movement: pd.Series | None = None
    _is_doubtful: bool = field(kw_only=True, default=False)
    _crs: pyproj.CRS | None = field(kw_only=True)
    _by_time: bool = field(kw_only=True)
    _trajectory: pd.DataFrame | None = field(kw_only=True, default=None)
    _aside: dict[str, str] = field(kw_only=True, default_factory=dict)

    def apply(self, cloud: xr.Dataset, trajectory: pd.DataFrame | None = None) -> xr.Dataset:
        """The corrected cloud: the one that was adjusted, or any other of the same flight.

        An adjustment of angles that was read from a file needs the `trajectory` again.
        """
        coordinates(cloud, _STEP)
        crs = crs_of(cloud)
        if crs and self._crs and not same_crs(crs, self._crs):
            raise LidarkitError(
                f"{name_of(cloud)} ({crs.name}) and the adjustment ({self._crs.name}) differ in "
                "CRS. Apply it before reprojecting."
            )
        if not cloud.sizes["point"]:
            return cloud.copy()
        row, track, time = self._rows(cloud), None, None
        self._check_reach(cloud, row)
        if any(name in self.parameters for name in NEED_TRAJECTORY):
            trajectory = self._trajectory if trajectory is None else trajectory
            if trajectory is None:
                raise LidarkitError(
                    "This adjustment turns strips about the sensor, so it needs the flight's "
                    "trajectory: adjustment.apply(cloud, lk.read_trajectory(...))."
                )
            track, time = track_for(cloud, trajectory, _STEP), times_of(cloud, _STEP)
        values = {str(name): column.to_numpy(float) for name, column in self.parameters.items()}
        places = self.extents[["x", "y"]].to_numpy(float).T * metres_per_unit(cloud, _STEP)[:2]
        pivots = Points(places, np.empty(0), self.extents.get("time", self.extents["x"]).to_numpy())

        def move(xyz: np.ndarray, rows: slice) -> np.ndarray:
            points = Points(xyz, row[rows], np.empty(0) if time is None else time[rows])
            return np.where(points.strip < 0, xyz, corrected(points, values, pivots, track))

        return moved(cloud, move)

    def save(self, path: PathLike, *, overwrite: bool = False) -> Path:
        """Write the corrections as .json, for `lk.survey.read_adjustment`, or a report as .html.

        A file that was read is replaced only if you say to `overwrite`.
        """
        path = Path(path).expanduser()
        if path.suffix.lower() in HTML:
            chapters = adjustment_chapters(
                self.parameters, self.deviations, self.movement, self.residuals, self.control
            )
            title = "Strip adjustment report"
            return write_document(path, title, self._card(), chapters, self.parameters, overwrite)
        if path.suffix.lower() != ".json":
            raise LidarkitError(
                f"An adjustment is saved as JSON, so end {path.name} in .json; or in .html, for a "
                "report."
            )
        tables = {
            "parameters": self.parameters,
            "deviations": self.deviations,
            "extent": self.extents,
        }
        content = {
            "format": _FORMAT,
            "format_version": _VERSION,
            "crs": self._crs.to_wkt() if self._crs else None,
            "simulated": is_simulated(self.parameters),
            "datum": self.datum,
            "strips_by": "gps_time" if self._by_time else "point_source_id",
            "strips": [
                {"id": int(strip)}
                | {key: table.loc[strip].to_dict() for key, table in tables.items()}
                for strip in self.parameters.index
            ],
        }
        with replacing(path, inputs_of(self.parameters, overwrite)) as temporary:
            temporary.write_text(
                with_history(json.dumps(content, indent=1) + "\n"), encoding="utf-8"
            )
        return path

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """Histograms of the differences between strips, before and after."""
        from lidarkit.survey.charts import plot_fit

        if self.residuals is None:
            raise LidarkitError("A saved adjustment has no residuals. Use lk.survey.check_strips.")
        return plot_fit(self.residuals, None, ax)

    def _rows(self, cloud: xr.Dataset) -> np.ndarray:
        """For each point, the row of its strip in the tables, or -1."""
        if self._by_time:
            time = times_of(cloud, _STEP)
            index = strips_in_time(cloud, _STEP)
            runs = pd.Series(time).groupby(index).agg(["min", "max"]).loc[0:].to_numpy()
            start, end = self.extents[["start", "end"]].to_numpy().T
            apart = np.maximum(start - runs[:, 1:], runs[:, :1] - end)
            rows = np.where(apart.min(axis=1) <= GAP, apart.argmin(axis=1), -1)
            names = np.array([f"the one at {first:.0f} s" for first in runs[:, 0]])
        elif strips := recorded_strips(cloud):
            index, names = strips.member, strips.ids
            rows = self.parameters.index.get_indexer(pd.Index(strips.ids))
        else:
            raise LidarkitError(f"{name_of(cloud)} has no point_source_id to find its strips by.")
        row = np.append(rows, -1).astype(np.int32)[index]  # Virtual points take the last.
        if (rows < 0).any():
            unknown = names[rows < 0]
            message = (
                f"The adjustment does not hold these strips of {name_of(cloud, 'the cloud')}: "
            )
            message += f"{', '.join(map(str, unknown))}."
            if (rows < 0).all():
                raise LidarkitError(f"{message} Adjust them together with the others.")
            warn(f"{message} Their points are left as they are.")
        return row

    def _check_reach(self, cloud: xr.Dataset, row: np.ndarray) -> None:
        """Refuse another flight's strips, and warn where tilts and drifts are carried far."""
        sample = np.arange(0, len(row), len(row) // 20_000 + 1)
        sample = sample[row[sample] >= 0]
        own = self.extents.iloc[row[sample]]
        if "time" in own and "gps_time" in cloud.variables and len(sample):
            time = cloud["gps_time"].values[sample]
            late = np.maximum(own["start"] - time, time - own["end"])
            if (late > _LONGEST_STRIP).mean() > 0.01:
                raise LidarkitError(
                    f"Strip {late.idxmax()} of {name_of(cloud, 'the cloud')} was flown "
                    f"{late.max() / 3600:,.1f} hours from the adjusted strip of that id. It is of "
                    "another flight, or in another time base."
                )
        if not any(name.startswith("tilt") or name.endswith("drift") for name in self.parameters):
            return
        x, y = cloud["x"].values[sample], cloud["y"].values[sample]
        size = np.hypot(own["east"] - own["west"], own["north"] - own["south"])
        if (np.hypot(x - own["x"], y - own["y"]) > 3 * size).mean() > 0.01:
            warn(
                f"{name_of(cloud)} lies far outside the area that was adjusted, and the errors of "
                "tilts and drifts grow with distance. Adjust tiles from both ends of the strips."
            )

    def _card(self) -> Card:
        facts = {
            "Solved for": f"{', '.join(self.parameters.columns)} of {len(self.parameters)} strips",
            "Datum": self.datum,
        }
        if self.movement is not None:
            where = f", in strip {self.movement.idxmax()}" if self.movement.any() else ""
            facts["Largest movement"] = f"{self.movement.max():.3f} m{where}"
        if self.residuals is not None:
            facts |= misfit_facts(self.residuals)
        if self.control is not None:
            before, after = np.sqrt((self.control[["dz_before", "dz_after"]] ** 2).mean())
            facts["RMS at control"] = f"{before:.3f} m before, {after:.3f} m after"
        notes = [*self.notes, *["The strips were told apart by pauses in time."] * self._by_time]
        colour = ORANGE if self._is_doubtful else BLUE
        return Card(
            "Strip adjustment", facts | self._aside, notes, colour, is_simulated(self.parameters)
        )


def read_adjustment(path: PathLike) -> StripAdjustment:
    """Read corrections that `StripAdjustment.save` wrote, to apply them to other files."""
    path = existing_file(path)
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != _FORMAT:
            raise ValueError(f"its format is {content['format']!r}")
        if content["format_version"] != _VERSION:
            raise LidarkitError(
                f"{path} has format version {content['format_version']!r}, and this lidarkit reads "
                f"version {_VERSION}. Upgrade lidarkit."
            )
        index = pd.Index([int(strip["id"]) for strip in content["strips"]], name="strip")
        parameters, deviations, extents = (
            pd.DataFrame([strip[key] for strip in content["strips"]], index, dtype=float)
            for key in ("parameters", "deviations", "extent")
        )
        by_time = {"gps_time": True, "point_source_id": False}[content["strips_by"]]
        timed = by_time or "time" in extents or any(name in parameters for name in NEED_TRAJECTORY)
        extents = extents[_PLACES + _TIMES * timed]
        if unknown := set(parameters.columns) - set(PRIORS):
            raise ValueError(f"it has the unknown parameter {min(unknown)!r}")
        if index.has_duplicates or not all(
            np.isfinite(t).all(axis=None) for t in (parameters, extents)
        ):
            raise ValueError("a strip is repeated, or lacks a number")
        crs, datum = content["crs"] and parse_crs(content["crs"]), str(content["datum"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        problem = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise LidarkitError(
            f"{path} is not a strip adjustment that lidarkit saved, or is damaged: {problem}. "
            "Save it again."
        ) from error
    parameters.attrs = {"sources": (str(path.resolve()),)}
    if content.get("simulated"):
        parameters.attrs["simulated"] = 1
    return StripAdjustment(
        parameters, deviations, extents, datum, _crs=crs or None, _by_time=by_time
    )
