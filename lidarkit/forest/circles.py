"""The diameter of one slice through a stem: by a circle, and as a tape would measure it."""

from dataclasses import dataclass, field

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle as CirclePatch

from lidarkit.core.classes import BLUE, GREY, RED
from lidarkit.core.cloud import coordinates, valid_points
from lidarkit.core.crs import metric_units
from lidarkit.core.history import is_simulated, name_of
from lidarkit.errors import LidarkitError, require_positive
from lidarkit.forest import cones
from lidarkit.forest.cones import RADIUS, SECTORS, TAPER, Fit
from lidarkit.plotting.display import AxesLike, Card, Figure, Result, add_legend, figure_and_axes


@dataclass(frozen=True, eq=False, repr=False)
class Circle(Result):
    """A stem's cross-section. `fit_circle` makes one.

    Attributes
    ----------
    x, y : float
        The centre, in the cloud's coordinates.
    diameter, diameter_error : float
        The circle's diameter and its standard error, in metres.
    perimeter_diameter : float
        The length of a tape around the bark over π, in metres. Where no bark was seen, the tape
        follows the circle.
    scatter : float
        The standard deviation of the bark's points about the circle, in metres.
    arc : float
        The degrees of the girth that were seen.
    points : int
        How many points lie on the circle.
    """

    x: float
    y: float
    diameter: float
    diameter_error: float
    perimeter_diameter: float
    scatter: float
    arc: float
    points: int
    _across: np.ndarray = field(kw_only=True)
    _simulated: bool = field(kw_only=True)

    @classmethod
    def _of(cls, fit: Fit, xyz: np.ndarray, x: float, y: float, simulated: bool) -> "Circle":
        u, v, along = cones.seen_along(xyz, fit.cone).T
        radius, angle = fit.cone[RADIUS], np.arctan2(v, u)
        distance = np.hypot(u, v) - fit.cone[TAPER] * along
        is_bark = np.abs(distance - radius) <= max(3 * fit.scatter, 0.05 * radius)
        # No stem is quite round, and the unseen side may bulge or be flat.
        shape_error = 0.06 * radius * (1 - fit.arc / 360) ** 2 * 2
        return cls(
            float(x),
            float(y),
            float(2 * radius),
            float(np.hypot(2 * fit.error, shape_error)),
            _taped(angle[is_bark], distance[is_bark], radius),
            fit.scatter,
            fit.arc,
            fit.points,
            _across=np.column_stack([u, v])[:: len(u) // 3000 + 1].astype(np.float32),
            _simulated=simulated,
        )

    @property
    def quality(self) -> str:
        """Whether the diameter is "good", "fair" or "poor"; docs/forest.md gives the limits."""
        error = self.diameter_error / max(0.01, 0.03 * self.diameter)
        if error > 2 or self.arc < 90 or self.scatter > 0.14 * self.diameter:
            return "poor"
        return "good" if error <= 1 and self.arc >= 180 else "fair"

    def plot(self, *, ax: AxesLike = None) -> Figure:
        """The points as seen along the stem, and the circle."""
        figure, (axes,) = figure_and_axes(ax, 5, 4, simulated=self._simulated)
        axes.set(xlabel="From the centre (cm)", ylabel="From the centre (cm)")
        self._draw(axes)
        add_legend(ax, axes, loc="outside lower center", ncols=3, markerscale=3)
        return figure

    def _draw(self, axes: Axes) -> None:
        off = np.abs(np.hypot(*self._across.T) - self.diameter / 2)
        is_bark = off <= max(3 * self.scatter, 0.01)
        for chosen, colour, label in ((~is_bark, GREY, "left out"), (is_bark, BLUE, "bark")):
            x, y = 100 * self._across[chosen].T
            axes.scatter(x, y, s=4, c=colour, linewidths=0, label=label)
        axes.add_patch(CirclePatch((0, 0), 50 * self.diameter, fill=False, ec=RED, label="circle"))
        axes.set_aspect("equal")

    def _card(self) -> Card:
        facts = {
            "Diameter by circle": f"{100 * self.diameter:.1f} ± {100 * self.diameter_error:.1f} cm",
            "Diameter by perimeter": f"{100 * self.perimeter_diameter:.1f} cm",
            "Evidence": f"{self.points:,} points on {self.arc:.0f}° of the girth, scattering "
            f"{1000 * self.scatter:.0f} mm",
            "Quality": self.quality,
        }
        return Card("Stem circle", facts, simulated=self._simulated)


def fit_circle(cloud: xr.Dataset, *, max_diameter: float = 2.5) -> Circle:
    """Fit a circle to a level slice through one stem, whatever branches and leaves it also holds.

    Parameters
    ----------
    cloud : xarray.Dataset
        The points of the slice. Their heights are not used.
    max_diameter : float
        The largest diameter to consider, in metres.
    """
    require_positive("metres", max_diameter=max_diameter)
    x, y, _ = coordinates(cloud, "fit_circle")
    unit, valid = metric_units(cloud, "fit_circle").horizontal, valid_points(cloud)
    if np.count_nonzero(valid) < 5:
        raise LidarkitError(f"{name_of(cloud)} has fewer than 5 points. Cut a thicker slice.")
    origin = np.median(x[valid]), np.median(y[valid])
    uv = unit * (np.column_stack([x[valid], y[valid]]) - origin)
    triples = np.random.default_rng(0).random((5000, 3))
    u, v, radius = cones.likeliest_circle(uv, triples, 0.01, max_diameter / 2, 0.015)
    xyz = np.column_stack([uv, np.zeros(len(uv))])
    fit = cones.fit_cone(xyz, np.array([u, v, 0, 0, 0, radius, 0]), np.ones(6), 0.008)
    if not (radius and fit.arc >= 40 and fit.beside < fit.points and fit.inside < fit.points):
        raise LidarkitError(
            f"{name_of(cloud)} holds no ring of up to {max_diameter:g} m. fit_circle needs a thin "
            "slice through one stem; for a whole plot, use lk.forest.measure_stems."
        )
    x, y = origin + fit.cone[:2] / unit
    return Circle._of(fit, xyz, x, y, is_simulated(cloud))


def _taped(angle: np.ndarray, distance: np.ndarray, radius: float) -> float:
    """The diameter from the convex outline through each sector's mean radius."""
    sector = ((angle / (2 * np.pi) + 1) * SECTORS).astype(int) % SECTORS
    sums, counts = (np.bincount(sector, w, SECTORS) for w in (distance - radius, None))
    # Each sector borrows from its neighbours, or the outline would ride on the range noise.
    sums, counts = (2 * v + np.roll(v, 1) + np.roll(v, -1) for v in (sums, counts))
    turn = np.exp(2j * np.pi * (np.arange(SECTORS) + 0.5) / SECTORS)
    corners = (radius + sums / (counts + 2)) * turn
    tape = shapely.multipoints(np.column_stack([corners.real, corners.imag])).convex_hull.length
    return float(tape / (SECTORS * np.sin(np.pi / SECTORS)))
