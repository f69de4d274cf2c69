"""The trees of a plot, measured from a terrestrial or mobile scan."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import geopandas
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import cKDTree

from lidarkit.core.history import is_simulated, provenance
from lidarkit.core.vector import table_like
from lidarkit.errors import LidarkitError, require_between, require_positive
from lidarkit.forest import charts, profiles
from lidarkit.forest.circles import Circle
from lidarkit.forest.columns import Columns
from lidarkit.forest.cones import PLACE, RADIUS, SLOPES, Fit
from lidarkit.forest.heights import Plot
from lidarkit.forest.tracking import find_stems
from lidarkit.plotting.display import AxesLike, Card, Figure, Result

_TREE = {
    "tree": int,
    **dict.fromkeys(["x", "y", "dbh", "height", "volume"], float),
    "quality": str,
    **dict.fromkeys(["dbh_error", "dbh_perimeter", "arc", "scatter"], float),
    "points": int,
    "lean": float,
    "top_seen": bool,
    **dict.fromkeys(["measured_to", "ground_z", "top_x", "top_y"], float),
}
_SECTION = {
    "tree": int,
    **dict.fromkeys(["x", "y", "z", "height", "diameter"], float),
    "measured": bool,
}


@dataclass(frozen=True, eq=False, repr=False)
class Stems(Result):
    """The stems of a plot with the evidence for each. `fit_stems` makes them.

    Attributes
    ----------
    trees : geopandas.GeoDataFrame
        The table that `measure_stems` returns.
    sections : pandas.DataFrame
        The taper, about every 0.5 m: `tree`; `x`, `y` and `z` of the axis; `height` above the foot
        and `diameter` in metres; and whether it was `measured` or follows from the tree's form.
    """

    trees: geopandas.GeoDataFrame
    sections: pd.DataFrame
    _circles: tuple[Circle, ...] = field(kw_only=True)

    def plot_circles(self, trees: Sequence[int] | None = None, *, ax: AxesLike = None) -> Figure:
        """Each circle on its points, as seen along the stem; by default those of the first 48.

        `ax` takes one Axes for each tree.
        """
        numbers = list(self.trees["tree"][:48] if trees is None else trees)
        if unknown := set(numbers) - set(self.trees["tree"]):
            raise LidarkitError(
                f"There is no tree {unknown.pop()!r}: they are numbered 1 to {len(self.trees)}."
            )
        circles = {number: self._circles[int(number) - 1] for number in numbers}
        return charts.plot_circles(circles, is_simulated(self.trees), ax)

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The stem map, and each stem's taper: two Axes."""
        return charts.plot_stems(self.trees, self.sections, ax)

    def _card(self) -> Card:
        trees, facts = self.trees, {}
        if len(trees):
            counts = trees["quality"].value_counts()
            facts = {
                "Diameter": f"{100 * trees['dbh'].min():.1f} to {100 * trees['dbh'].max():.1f} cm",
                "Quality": ", ".join(f"{counts.get(q, 0)} {q}" for q in ("good", "fair", "poor")),
                "Height": f"{trees['height'].min():.1f} to {trees['height'].max():.1f} m; "
                f"{trees['top_seen'].sum()} of the tops stand clear",
                "Stem volume": f"{trees['volume'].sum():.2f} m³",
            }
        title = f"{len(trees):,} stem{'s' * (len(trees) != 1)}"
        return Card(title, facts, simulated=is_simulated(trees))


def measure_stems(
    cloud: xr.Dataset,
    *,
    min_dbh: float = 0.05,
    max_dbh: float = 2.5,
    max_lean: float = 30.0,
    breast_height: float = 1.3,
) -> geopandas.GeoDataFrame:
    """Find and measure the trees in a scan of a plot. It needs no classes and no normalising.

    Parameters
    ----------
    cloud : xarray.Dataset
        A terrestrial or mobile scan that shows the ground.
    min_dbh, max_dbh : float
        The range of diameters to report, in metres.
    max_lean : float
        How far a stem may lean, in degrees.
    breast_height : float
        Where the diameter is taken, in metres along the stem from the ground.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each tree, and none if there is no stem. `x` and `y` are the stem's centre at
        breast height in the cloud's coordinates; `dbh` and `height` are in metres, and `volume` in
        m³. docs/forest.md explains the other columns.
    """
    return fit_stems(
        cloud, min_dbh=min_dbh, max_dbh=max_dbh, max_lean=max_lean, breast_height=breast_height
    ).trees


def fit_stems(
    cloud: xr.Dataset,
    *,
    min_dbh: float = 0.05,
    max_dbh: float = 2.5,
    max_lean: float = 30.0,
    breast_height: float = 1.3,
) -> Stems:
    """`measure_stems`, with each stem's taper and with pictures to check the fits by."""
    require_positive("metres", min_dbh=min_dbh)
    require_between(min_dbh, 20, "metres", max_dbh=max_dbh)
    require_between(0, 45, "degrees", max_lean=max_lean)
    require_between(0.3, 4, "metres", breast_height=breast_height)
    plot = Plot.of(cloud, "measure_stems")
    rows, sections, circles = [], [np.empty((0, len(_SECTION)))], []
    if plot is not None:
        points = Columns.of(plot.xyz[plot.usable])
        stems = find_stems(plot, points, max_dbh / 2, max_lean)
        found = [(s, profiles.at_breast_height(plot, points, s, breast_height)) for s in stems]
        for stem, breast in _distinct([(stem, breast) for stem, breast in found if breast]):
            cone = breast.fit.cone
            lean = np.degrees(np.arctan(np.hypot(*cone[SLOPES])))
            if not (min_dbh <= 2 * cone[RADIUS] <= max_dbh and lean <= max_lean):
                continue
            x, y, _ = plot.restored(cone[PLACE])
            circle = Circle._of(breast.fit, breast.xyz, x, y, is_simulated(cloud))
            top, top_seen = profiles.find_top(points, stem, breast)
            taper = profiles.taper(stem, breast, top)
            places, heights = plot.restored(taper[:, :3]), taper[:, 2] - breast.foot[2]
            lengths = np.linalg.norm(np.diff(taper[:, :3], axis=0), axis=1)
            circles.append(circle)
            rows.append(
                _diameters(circle)
                | {
                    "tree": len(circles),
                    "height": heights[-1],
                    "volume": profiles.sectional_volume(lengths, 2 * taper[:-1, 3]),
                    "lean": lean,
                    "top_seen": top_seen,
                    "measured_to": stem[-1].cone[2] - breast.foot[2],
                    "ground_z": places[0, 2],
                    "top_x": places[-1, 0],
                    "top_y": places[-1, 1],
                }
            )
            number = np.full(len(taper), len(circles))
            sections.append(np.column_stack([number, places, heights, taper[:, 3:] * [2, 1]]))

    table = pd.DataFrame(rows, columns=list(_TREE)).astype(_TREE)
    trees = table_like(cloud, table, geopandas.points_from_xy(table["x"], table["y"]))
    tapers = pd.DataFrame(np.vstack(sections), columns=list(_SECTION)).astype(_SECTION)
    tapers.attrs = provenance(cloud)
    return Stems(trees, tapers, _circles=tuple(circles))


def _diameters(circle: Circle) -> dict[str, object]:
    same = ("x", "y", "quality", "arc", "scatter", "points")
    return {name: getattr(circle, name) for name in same} | {
        "dbh": circle.diameter,
        "dbh_error": circle.diameter_error,
        "dbh_perimeter": circle.perimeter_diameter if circle.points else np.nan,
    }


def _distinct(
    found: list[tuple[list[Fit], profiles.Breast]],
) -> list[tuple[list[Fit], profiles.Breast]]:
    """The stems from west to east. Of those that share wood, the best seen stays."""
    if not found:
        return []
    found = sorted(found, key=lambda pair: -sum(fit.support for fit in pair[0]))
    circles = np.array([breast.fit.cone for _, breast in found])
    near = cKDTree(circles[:, :2]).query_ball_point(circles[:, :2], 2.3 * circles[:, RADIUS])
    kept = np.ones(len(found), bool)
    pairs = {(min(i, j), max(i, j)) for i, others in enumerate(near) for j in others if i != j}
    for better, worse in sorted(pairs):
        apart = np.hypot(*(circles[better, :2] - circles[worse, :2]))
        # Two stems may touch, but a short arc that touches a stem is that stem's own bark.
        room = 0.75 if found[worse][1].fit.spread >= 120 else 1.15
        if kept[better] and apart < room * (circles[better, RADIUS] + circles[worse, RADIUS]):
            kept[worse] = False
    return [found[i] for i in np.argsort(circles[:, 0]) if kept[i]]
