"""The offset from the scanner to the GNSS antenna, from total-station shots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lidarkit.core.files import PathLike
from lidarkit.errors import LidarkitError, require_between, warn
from lidarkit.geometry.rotations import Attitude
from lidarkit.io.field_books import SHOTS, read_book
from lidarkit.plotting.display import Card, Result

_NEEDED = ("nose", "tail", "sensor", "antenna")
_REPEATABLE = 0.02  # Metres within which shots at one target should agree.


@dataclass(frozen=True, eq=False, repr=False)
class LeverArm(Result):
    """From the sensor to the antenna, in metres.

    A `Mounting` for a trajectory of the antenna takes the opposite: the negative of each.

    Attributes
    ----------
    forward, right, down : float
        Along the line from tail to nose, across it, and along the plumb line.
    aircraft_length : float
        From nose to tail on the level, to compare with the aircraft's papers.
    targets : pandas.DataFrame
        `forward`, `right` and `down` from the sensor to every target.
    """

    forward: float
    right: float
    down: float
    aircraft_length: float
    targets: pd.DataFrame

    def _card(self) -> Card:
        facts = {name: f"{getattr(self, name):+.3f} m" for name in ("forward", "right", "down")}
        return Card(
            "Lever arm, sensor to antenna",
            facts | {"nose to tail": f"{self.aircraft_length:.3f} m"},
        )


def measure_lever_arm(
    shots: pd.DataFrame | PathLike,
    *,
    phase_centre: float = 0.0,
    encoding: str | None = None,
    decimal: str | None = None,
) -> LeverArm:
    """Work out the lever arm from one set-up of a total station beside a level aircraft.

    Parameters
    ----------
    shots : pandas.DataFrame or path
        A `target` (nose, tail, sensor, antenna and any others), the clockwise angle `hz_deg`, the
        `zenith_deg` and the `slope_distance` in metres; `hz_min`, `hz_sec`, `zenith_min` and
        `zenith_sec` are added if present. Shots at one target, on either face, are averaged.
    phase_centre : float
        How far the antenna's phase centre lies above the mark that was shot, in metres.
    encoding, decimal : str, optional
        For a file whose code page or decimal mark cannot be told from its content.
    """
    require_between(-1, 1, "metres", phase_centre=phase_centre)
    table = read_book(shots, SHOTS, encoding, decimal)
    if "survey" in table and table["survey"].nunique() > 1:
        raise LidarkitError(
            f"The shots are of several surveys ({', '.join(table['survey'].unique())}). Select "
            "the rows of one."
        )
    target = table["target"].str.strip().str.lower()
    if missing := [name for name in _NEEDED if name not in set(target)]:
        raise LidarkitError(
            f"No shot has the target {' or '.join(missing)}; there are "
            f"{', '.join(target.unique())}. "
            f"Name four of them {', '.join(_NEEDED)}."
        )
    horizontal, zenith = (np.radians(_degrees(table, angle)) for angle in ("hz", "zenith"))
    level = np.sin(zenith)
    directions = [level * np.cos(horizontal), level * np.sin(horizontal), -np.cos(zenith)]
    shot = pd.DataFrame(np.transpose(directions * table["slope_distance"].to_numpy())).groupby(
        target, sort=False
    )
    if (spread := (shot.max() - shot.min()).max(axis=1)).max() > _REPEATABLE:
        warn(f"The shots at {spread.idxmax()} differ by {spread.max():.3f} m, and were averaged.")
    places = shot.mean()
    north, east, _ = places.loc["nose"] - places.loc["tail"]
    if np.hypot(north, east) < 0.1:
        raise LidarkitError("The nose and the tail are in the same place. Check their shots.")
    aircraft = Attitude(0, 0, np.degrees(np.arctan2(east, north)))
    offsets = aircraft.unrotate((places - places.loc["sensor"]).to_numpy().T)
    targets = pd.DataFrame(offsets.T, places.index, ["forward", "right", "down"])
    forward, right, down = map(float, targets.loc["antenna"])
    return LeverArm(forward, right, down - phase_centre, float(np.hypot(north, east)), targets)


def _degrees(table: pd.DataFrame, angle: str) -> np.ndarray:
    parts = table.reindex(columns=[f"{angle}_{part}" for part in ("deg", "min", "sec")]).fillna(0)
    degrees, minutes, seconds = parts.to_numpy(float).T
    return degrees + np.copysign(minutes / 60 + seconds / 3600, degrees)
