"""Smooth-surface precision within one swath, after the USGS Lidar Base Specification.

The specification has a person pick hard surfaces. Here every even square of single returns is
measured, and a swath's smoothest stands for it: grass and gravel only ever add to the noise.
"""

import math

import numpy as np
import pandas as pd

from lidarkit.quality.requirements import Finding, some_of

#: A sample area is so many cells a side, of which this share must be usable.
SIDE, _USABLE = 10, 0.8
COLUMNS = ["strip", "x", "y", "areas", "least", "greatest", "rmsd"]
_LEVEL = np.tan(np.radians(10))
_ON_IT, _UNEVEN = 0.75, 0.15  # metres off the plane: a point of the surface, and its cells' RMS
_ENOUGH_AREAS = 3  # With fewer, a swath may just have missed all hard ground.
_MOST_TRIED = 60  # areas of one swath in one chunk
_BETWEEN_LIFTS = 1800.0  # seconds


def cell_for(spacing: float) -> float:
    """The side of a cell in metres, for a pulse spacing."""
    return 2.0 * math.ceil(spacing - 1e-9)


def sample_areas(points: np.ndarray, is_hard: np.ndarray, cell: float) -> list[list[float]]:
    """Rows of x, y, and the least, greatest and RMS precision of each area of one swath.

    `points` are rows of x, y and z in metres, and `is_hard` marks those that may be hard surface.
    """
    corners = np.floor(points[:, :2] / (SIDE * cell))
    table = pd.DataFrame(
        {"x": corners[:, 0], "y": corners[:, 1], "z": points[:, 2], "hard": is_hard}
    )
    squares = table.groupby(["x", "y"])
    rough = squares.agg(n=("z", "size"), hard=("hard", "mean"), spread=("z", "std"))
    rough = rough[(rough["n"] >= 2 * _USABLE * SIDE**2) & (rough["hard"] >= _USABLE)]
    members, found = squares.indices, []
    for corner in rough.sort_values("spread", kind="stable").index[:_MOST_TRIED]:
        rows, middle = members[corner], (np.array(corner) + 0.5) * SIDE * cell
        if len(values := _precision(points[rows] - [*middle, 0], is_hard[rows], cell)):
            found.append([*middle, values.min(), values.max(), np.sqrt(np.mean(values**2))])
    return found


def _precision(points: np.ndarray, is_hard: np.ndarray, cell: float) -> np.ndarray:
    """Range − slope × cell × 1.414 in the cells of one area, or nothing if it is not even."""
    design, z = np.column_stack([np.ones(len(points)), points[:, :2]]), points[:, 2]
    on_it = is_hard
    for _ in range(3):
        plane = np.linalg.lstsq(design[on_it], z[on_it], rcond=None)[0]
        # The area's own tilt goes first: the formula overcorrects a slope, which would hide noise.
        off = z - design @ plane
        on_it = is_hard & (np.abs(off) <= max(_ON_IT, np.median(np.abs(off))))
    column, row = (points[:, :2] // cell + SIDE // 2).clip(0, SIDE - 1).astype(int).T
    cells, size = row * SIDE + column, SIDE**2
    count = np.bincount(cells, minlength=size)
    usable = (count >= 2) & (np.bincount(cells, ~is_hard | (np.abs(off) > _ON_IT), size) == 0)
    if usable.mean() < _USABLE or np.hypot(*plane[1:]) > _LEVEL:
        return np.zeros(0)
    if (np.bincount(cells, off, size)[usable] / count[usable]).std() > _UNEVEN:
        return np.zeros(0)
    low, high = np.full(size, np.inf), np.full(size, -np.inf)
    np.minimum.at(low, cells, off)
    np.maximum.at(high, cells, off)
    floor = np.where(usable, low, np.nan).reshape(SIDE, SIDE)
    around, slope = np.pad(floor, 1, constant_values=np.nan), np.zeros((SIDE, SIDE))
    for i, j in set(np.ndindex(3, 3)) - {(1, 1)}:
        rise = np.abs(around[i : i + SIDE, j : j + SIDE] - floor)
        slope = np.fmax(slope, rise / (cell * math.hypot(i - 1, j - 1)))
    return (high - low - slope.ravel() * cell * 1.414)[usable]


def smoothest_areas(areas: pd.DataFrame) -> pd.DataFrame:
    """Each swath's best row, with the number of its `areas`."""
    areas = areas.assign(areas=areas.groupby("strip")["rmsd"].transform("size"))
    best = areas.sort_values(["strip", "rmsd"]).drop_duplicates("strip")
    return best[COLUMNS].reset_index(drop=True)


def precision_finding(best: pd.DataFrame, strips: pd.DataFrame) -> Finding:
    """The worst swath. `strips` has each one's `start` and `end` in time, to tell the lifts."""
    if not len(best):
        return Finding(math.nan, f"No swath has a level, even area of {SIDE**2} cells.")
    strips = strips.sort_values("start")
    lifts = (strips["start"] - strips["end"].cummax().shift() > _BETWEEN_LIFTS).cumsum()
    lifts = lifts.set_axis(strips["strip"])
    lift = best["strip"].map(lifts).fillna(-1)
    leads = (best["rmsd"] == best.groupby(lift)["rmsd"].transform("min")) & (lift >= 0)
    judged = best[leads | (best["areas"] >= _ENOUGH_AREAS)]
    worst = (judged if len(judged) else best).nlargest(1, "rmsd").to_dict("records")[0]
    note = "Strip {strip}, on the smoothest of its {areas} areas, at {x:.0f}, {y:.0f}.".format(
        **worst
    )
    if len(untested := lifts.index[~lifts.isin(lift)]):
        note += f" The flights of strips {some_of(untested)} have no level, even area."
    return Finding(worst["rmsd"], note, is_open=bool(len(untested)))
