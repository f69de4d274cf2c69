"""Aerial triangulation: all frames adjusted together on tie points and ground control."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from lidarkit.core.classes import BLUE, ORANGE
from lidarkit.core.history import is_simulated, provenance
from lidarkit.errors import LidarkitError, require_between, warn
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, figure_and_axes
from lidarkit.stereo.frame import Frame, Frames, listed
from lidarkit.stereo.network import Network, diverged
from lidarkit.stereo.orientation import Sightings, metres_of, numbers_of
from lidarkit.stereo.ties import find_ties

MAX_FRAMES = 500
_SHIFT = 5.0  # The prior deviation of the shift that all frames share, in metres.
_LENS = (0.01, 0.1, 0.1)  # Those of the focal length, as a share of it, and of k1 and k2.
_REJECTED = 0.05  # The weight under which a sighting counts as left out.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BundleAdjustment(Result):
    """What `lk.stereo.adjust_bundle` found.

    Attributes
    ----------
    frames : dict of Frame
        The adjusted frames, by name.
    corrections : pandas.DataFrame
        Adjusted minus given, for each frame: `dx`, `dy`, `dz` in metres, and the turn about the
        camera's own axes in degrees. What all frames have in common is a boresight error.
    residuals : pandas.DataFrame
        For each sighting: `id`, `frame`, `column`, `row`, its misfit in pixels `before` and
        `after`, and whether it was `used`.
    points : pandas.DataFrame
        `id` and adjusted `x`, `y`, `z`; the `role`, which is tie, control or check; and for the
        last two `dx`, `dy`, `dz`, from intersection minus survey, in metres.
    summary : pandas.DataFrame
        For the "direct" and the "adjusted" frames: the RMS misfit in the images, in pixels, and
        the RMS errors in plan and height at control and check points, in metres.
    """

    frames: dict[str, Frame]
    corrections: pd.DataFrame
    residuals: pd.DataFrame
    points: pd.DataFrame
    summary: pd.DataFrame

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The misfits in the images, before and after."""
        figure, (axes,) = figure_and_axes(ax, 8, 3, simulated=is_simulated(self.summary))
        used = self.residuals[self.residuals["used"]]
        bins = np.linspace(0, used[["before", "after"]].quantile(0.99).max() + 1e-3, 60).tolist()
        for name, label, colour in (("before", "Direct", ORANGE), ("after", "Adjusted", BLUE)):
            axes.hist(used[name], bins, color=colour, alpha=0.65, label=label)
        axes.set(xlabel="Misfit in the image (pixels)", ylabel="Sightings", xlim=(0, bins[-1]))
        axes.legend(frameon=False)
        return figure

    def _card(self) -> Card:
        roles, used = self.points["role"].value_counts(), self.residuals["used"]
        facts = {
            "Points": ", ".join(f"{count:,} {role}" for role, count in roles.items()),
            "Sightings": f"{used.sum():,} used, {(~used).sum():,} left out as blunders",
        }
        for name, (before, after) in self.summary.items():
            what, unit = str(name).rsplit("_", 1)
            label = (
                f"RMS in {what}"
                if unit == "pixels"
                else "RMS of " + what.replace("_", " points in ")
            )
            facts[label] = f"{before:.2f} {unit} direct, {after:.2f} adjusted"
        notes = ["Without control, the block agrees with itself and is no better placed."]
        title = f"Bundle adjustment of {len(self.frames)} frames"
        return Card(
            title, facts, notes * ("control" not in roles), simulated=is_simulated(self.summary)
        )


def adjust_bundle(
    frames: Frames,
    measurements: pd.DataFrame | None = None,
    *,
    control: pd.DataFrame | None = None,
    check: pd.DataFrame | None = None,
    calibrate: bool = False,
    position_error: float = 0.3,
    angle_error: float = 0.05,
    boresight_error: float = 0.3,
    control_error: float = 0.03,
) -> BundleAdjustment:
    """Move and turn frames until their rays meet, and compare them with the frames as given.

    The given orientations count as observations. Beside its own errors, every frame has a
    boresight rotation in common with the others and, if there is control, a shift.

    Parameters
    ----------
    frames : dict or list of Frame
        Up to 500.
    measurements : pandas.DataFrame, optional
        A row for each sighting of a tie, control or check point: its `id`, the `frame`'s name,
        `column` and `row`. By default, `find_ties(frames)`.
    control, check : pandas.DataFrame, optional
        Surveyed `id`, `x`, `y` and `z`. Control holds the block, and check points only grade it.
    calibrate : bool
        Also correct the focal length, k1 and k2 of the one camera. This needs control or relief.
    position_error, angle_error : float
        The standard deviations of each given orientation, in metres and degrees. The defaults
        suit a survey aircraft; a drone without RTK needs about 3 m and 2°.
    boresight_error : float
        That of the shared rotation, in degrees; 0 for frames that were triangulated before.
    control_error : float
        That of the control, in metres.
    """
    block = listed(frames, "adjust_bundle", 2)
    require_between(1e-3, 1e3, "metres", position_error=position_error, control_error=control_error)
    require_between(1e-4, 30, "degrees", angle_error=angle_error)
    require_between(0, 30, "degrees", boresight_error=boresight_error)
    if len(block) > MAX_FRAMES:
        raise LidarkitError(f"adjust_bundle takes up to {MAX_FRAMES} frames. Split the block.")
    if calibrate and len({frame.camera for frame in block}) > 1:
        raise LidarkitError("calibrate=True needs frames of one camera. Adjust each one's apart.")
    seen = Sightings.of(find_ties(block) if measurements is None else measurements, block)
    role, surveyed = _roles(seen, block[0], {"control": control, "check": check})
    direct, is_control = seen.places(block), role == "control"
    start = np.where(is_control[:, None], surveyed, direct)
    active = ((role != "check") & np.isfinite(start[:, 0]))[seen.point]
    if active.sum() < 10:
        raise LidarkitError(
            "adjust_bundle needs five or more points whose rays meet. Find ties with "
            "lk.stereo.find_ties, and join your own measurements to them with pandas.concat."
        )
    if loose := [f.name for i, f in enumerate(block) if not (seen.frame[active] == i).any()]:
        warn(f"No point holds {', '.join(loose)}, which only the shared corrections will move.")

    priors = [
        position_error,
        np.radians(angle_error),
        _SHIFT * is_control.any(),
        np.radians(boresight_error),
    ]
    network = Network(
        block,
        Sightings(seen.frame[active], seen.point[active], seen.pixels[active], seen.ids),
        np.nan_to_num(start),
        np.nan_to_num(surveyed),
        np.outer(is_control, [control_error**-2] * 3),
        np.r_[np.repeat(priors, 3), np.multiply(_LENS, calibrate)],
    )
    network.solve()
    if network.noise > max(block[0].camera.size) / 50:
        raise diverged()
    adjusted, used = [network.moved(i) for i in range(len(block))], active.copy()
    used[active] = network.weights > _REJECTED
    kept = used | (role != "tie")[seen.point]
    seen_kept = Sightings(seen.frame[kept], seen.point[kept], seen.pixels[kept], seen.ids)
    places = {"direct": seen_kept.places(block), "adjusted": seen_kept.places(adjusted)}

    residuals = pd.DataFrame(
        {"id": seen.ids[seen.point], "frame": [block[i].name for i in seen.frame]}
    )
    residuals[["column", "row"]] = seen.pixels
    for name, own, at in (("before", block, direct), ("after", adjusted, seen.places(adjusted))):
        residuals[name] = _misses(own, seen, np.where(is_control[:, None], surveyed, at))
    residuals["used"] = used
    if len(odd := residuals["id"][is_control[seen.point] & ~(residuals["after"] < 3)].unique()):
        warn(f"Control points {', '.join(odd)} miss by over 3 pixels. Check them, or drop them.")
    points = pd.DataFrame({"id": seen.ids, "role": role})
    points[["x", "y", "z"]] = places["adjusted"] / block[0]._metres
    points[["dx", "dy", "dz"]] = places["adjusted"] - surveyed
    rows = {
        name: _scores(_misses(own, seen, places[name])[used], places[name] - surveyed, role)
        for name, own in (("direct", block), ("adjusted", adjusted))
    }
    tables = {
        "corrections": _corrections(block, adjusted),
        "residuals": residuals,
        "points": points,
        "summary": pd.DataFrame(rows).T,
    }
    for table in tables.values():
        table.attrs = provenance(*block)
    return BundleAdjustment(frames={frame.name: frame for frame in adjusted}, **tables)


def _roles(
    seen: Sightings, frame: Frame, tables: dict[str, pd.DataFrame | None]
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's role, and its surveyed place in metres."""
    role, surveyed = np.full(len(seen.ids), "tie", object), np.full((len(seen.ids), 3), np.nan)
    for name, table in tables.items():
        if table is None:
            continue
        places = numbers_of(table, ["x", "y", "z"], f"The {name} points", also=("id",))
        ids = pd.Index(table["id"].map(str))
        index = seen.ids.get_indexer(ids)
        known = index >= 0
        if len(twice := ids[ids.duplicated() | (known & (role[index] != "tie"))]):
            raise LidarkitError(f"Point {twice[0]} is listed twice as control or check. Drop one.")
        if not known.any():
            raise LidarkitError(
                f"No {name} point is among the measurements. Add a row for each frame that shows "
                "one, with the same id."
            )
        if not known.all():
            warn(f"These {name} points were measured in no frame: {', '.join(ids[~known])}.")
        role[index[known]], surveyed[index[known]] = name, places[known] * metres_of(table, frame)
    return role, surveyed


def _misses(frames: list[Frame], seen: Sightings, places: np.ndarray) -> np.ndarray:
    misses = np.empty(len(seen.frame))
    for number, frame in enumerate(frames):
        own = seen.frame == number
        found = frame._pixels(places[seen.point[own]] - frame._centre)
        misses[own] = np.hypot(*found - seen.pixels[own].T)
    return misses


def _scores(misses: np.ndarray, errors: np.ndarray, role: np.ndarray) -> dict[str, float]:
    scores = {"images_pixels": (pd.Series(misses) ** 2).mean() ** 0.5}
    for name in ("control", "check"):
        if len(own := errors[(role == name) & np.isfinite(errors[:, 0])]):
            x, y, z = np.mean(own**2, axis=0)
            scores |= {f"{name}_plan_m": (x + y) ** 0.5, f"{name}_height_m": z**0.5}
    return scores


def _corrections(given: list[Frame], adjusted: list[Frame]) -> pd.DataFrame:
    rows = {
        old.name: np.r_[
            new._centre - old._centre,
            Rotation.from_matrix(old._rotation.T @ new._rotation).as_rotvec(degrees=True),
        ]
        for old, new in zip(given, adjusted, strict=True)
    }
    columns = ["dx", "dy", "dz", "about_x", "about_y", "about_z"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("frame")
