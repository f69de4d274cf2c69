"""A forest plot as terrestrial scanners see it, with every tree's true size."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ellipe

from lidarkit.core.crs import parse_crs, with_crs
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import require_between, require_count
from lidarkit.io.points import write_points
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.land import _CRS, _ORIGIN

_DENSEST = 2000  # Points per m² of bark that one scan keeps.
_SEEN_FROM = 5.0  # The range in metres from which a scan's density falls off.


@dataclass(frozen=True, eq=False, repr=False)
class ForestPlot(Result):
    """A simulated plot. `forest_plot` makes one.

    Attributes
    ----------
    cloud : xarray.Dataset
        The unclassified scans; `point_source_id` is the station.
    trees : pandas.DataFrame
        The truth: `x` and `y` at breast height, `dbh` by tape, `height`, `volume` and `lean`.
    """

    cloud: xr.Dataset
    trees: pd.DataFrame

    def _card(self) -> Card:
        facts = {"Holds": f"{len(self.trees)} trees in {self.cloud.sizes['point']:,} points"}
        return Card("Forest plot", facts, simulated=True)


@dataclass(frozen=True)
class _Tree:
    """A stem that leans, sweeps back upright, swells at the foot, and is oval."""

    foot: np.ndarray
    dbh: float
    height: float
    lean: np.ndarray
    form: float
    oval: float
    turn: float

    def axis(self, h: np.ndarray) -> np.ndarray:
        out = h - 0.25 * h**2 / self.height
        return self.foot + np.column_stack([out[:, None] * self.lean, h])

    def radius(self, h: np.ndarray) -> np.ndarray:
        def shape(h: np.ndarray | float) -> np.ndarray:
            t = np.clip(1 - h / self.height, 0, None)
            return (self.form * np.sqrt(t) + (1 - self.form) * t) * (1 + 0.3 * np.exp(-h / 0.35))

        return self.dbh / 2 * shape(h) / shape(1.3 / np.hypot(1, np.hypot(*self.lean)))

    def bark(self, h: np.ndarray, angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places on the surface, and their normals."""
        up = np.column_stack([(1 - 0.5 * h / self.height)[:, None] * self.lean, np.ones(len(h))])
        up /= np.linalg.norm(up, axis=1, keepdims=True)
        first = np.cross(up, [np.cos(self.turn), np.sin(self.turn), 0])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        first, second = first * np.cos(angle)[:, None], np.cross(up, first) * np.sin(angle)[:, None]
        outward = (1 + self.oval) * first + (1 - self.oval) * second
        return self.axis(h) + self.radius(h)[:, None] * outward, first + second

    def truth(self) -> dict[str, float]:
        h = np.linspace(0, self.height, 2001)
        length = np.append(0, np.linalg.norm(np.diff(self.axis(h), axis=0), axis=1).cumsum())
        x, y, _ = self.axis(np.interp([1.3], length, h))[0]
        long, short = 1 + self.oval, 1 - self.oval
        return {
            "x": x + _ORIGIN[0],
            "y": y + _ORIGIN[1],
            "dbh": self.dbh * 2 * long * ellipe(1 - (short / long) ** 2) / np.pi,
            "height": self.height,
            "volume": float(np.trapezoid(np.pi * long * short * self.radius(h) ** 2, length)),
            "lean": np.degrees(np.arctan(np.hypot(*self.lean))),
        }


def forest_plot(
    seed: int = 0,
    *,
    size: float = 24.0,
    stems_per_hectare: float = 600.0,
    slope: float = 20.0,
    max_lean: float = 12.0,
    undergrowth: float = 0.08,
    scans: int = 3,
    range_noise: float = 0.005,
) -> ForestPlot:
    """Scan a plot with branches, shrubs and fallen logs. What stands in front hides what is behind.

    Parameters
    ----------
    seed : int
        Chooses the trees and the noise.
    size : float
        The side of the square, from 8 to 60 metres.
    stems_per_hectare : float
        How closely the trees stand, up to 2000.
    slope, max_lean : float
        Of the ground and of the stems, in degrees.
    undergrowth : float
        Shrubs per m². They are up to 2.5 m tall.
    scans : int
        The number of stations. With one, no stem shows more than half of its girth.
    range_noise : float
        The standard deviation of a range, in metres.
    """
    require_count(0, seed=seed)
    require_count(1, scans=scans)
    require_between(1, 20, "", scans=scans)
    require_between(8, 60, "metres", size=size)
    require_between(0, 2000, "", stems_per_hectare=stems_per_hectare)
    require_between(0, 40, "degrees", slope=slope, max_lean=max_lean)
    require_between(0, 1, "shrubs per m²", undergrowth=undergrowth)
    require_between(0, 0.1, "metres", range_noise=range_noise)
    rng = np.random.default_rng([seed, 14])

    def on_ground(xy: np.ndarray) -> np.ndarray:
        x, y = xy.T
        bumps = 0.15 * np.sin(x / 1.9 + seed) * np.cos(y / 2.7) + 0.03 * np.sin(2.1 * x + 1.7 * y)
        z = 500 + np.tan(np.radians(slope)) * (0.6 * x + 0.8 * y) + bumps
        return np.column_stack([xy, z])

    turn = 2 * np.pi * np.arange(scans) / scans + 0.5
    ring = size / 2 + (scans > 1) * 0.27 * size * np.column_stack([np.cos(turn), np.sin(turn)])
    places = list(ring)
    while len(places) < scans + round(stems_per_hectare * size**2 / 1e4):
        place = rng.uniform(0.6, size - 0.6, 2)
        if np.hypot(*(np.array(places) - place).T).min() > 1.2:
            places.append(place)
    trees = [_grown(rng, foot, max_lean) for foot in on_ground(np.array(places))[scans:]]
    shrubs = on_ground(rng.uniform(0, size, (round(undergrowth * size**2), 2)))
    reach = rng.uniform(0.4, 1.25, len(shrubs))
    shrubs[:, 2] += reach

    floor = on_ground(rng.uniform(0, size, (round(250 * size**2), 2)))
    floor[::4, 2] += rng.exponential(0.12, len(floor[::4]))  # Grass.
    clutter = [floor, *(_crown(rng, tree) for tree in trees)]
    clutter += [_shrub(rng, centre, r) for centre, r in zip(shrubs, reach, strict=True)]
    for ends in rng.uniform(0, size, (round(size**2 / 200), 1, 2)):
        log = on_ground(ends + rng.normal(0, 2, (2, 2))) + np.array([0, 0, 0.15])
        clutter.append(_stick(rng, log[0], log[1], 0.15, 3000))
    loose, parts = np.vstack(clutter), []
    for number, station in enumerate(on_ground(ring) + np.array([0, 0, 1.6]), 1):
        met = loose[rng.random(len(loose)) < _falloff(loose - station)]
        rays = np.vstack([met, *(_facing(rng, tree, station) for tree in trees)]) - station
        rays = rays[_visible(rng, rays, station, trees, shrubs, reach)]
        rays *= (
            1 + rng.normal(0, range_noise, (len(rays), 1)) / np.linalg.norm(rays, axis=1)[:, None]
        )
        parts.append(np.column_stack([station + rays, np.full(len(rays), number)]))
    points = np.vstack(parts)
    x, y, z, station = points[(np.abs(points[:, :2] - size / 2) < size / 2).all(axis=1)].round(3).T
    variables = {"x": x + _ORIGIN[0], "y": y + _ORIGIN[1], "z": z}
    variables["point_source_id"] = station.astype(np.uint16)
    cloud = xr.Dataset({name: ("point", values) for name, values in variables.items()})
    columns = ["x", "y", "dbh", "height", "volume", "lean"]
    truth = pd.DataFrame([tree.truth() for tree in trees], columns=columns, dtype=float)
    truth.attrs["simulated"] = 1
    return ForestPlot(with_crs(cloud.assign_attrs(simulated=1), parse_crs(_CRS)), truth)


def forest_plot_file() -> Path:
    """The path of a simulated terrestrial scan: a notebook's stand-in."""
    return write_points(
        forest_plot(size=20).cloud,
        cache_folder() / "simulated" / "simulated_plot.laz",
        overwrite=True,
    )


def stem_slice_file() -> Path:
    """The path of a simulated slice through one stem and its branch: a notebook's stand-in."""
    rng, foot = np.random.default_rng(0), np.array([*_ORIGIN, 500])
    tree = _Tree(foot, 0.3, 20, np.zeros(2), 0.5, 0.02, 0)
    bark = tree.bark(rng.uniform(1.25, 1.35, 800), rng.uniform(0, 2 * np.pi, 800))[0]
    base, tip = foot + np.array([[0.12, 0.09, 1.3], [0.5, 0.2, 1.3]])
    branch = _stick(rng, base, tip, 0.02, 400)
    xyz = np.vstack([bark, branch]) + rng.normal(0, 0.004, (1200, 3))
    cloud = xr.Dataset({name: ("point", xyz[:, axis]) for axis, name in enumerate("xyz")})
    cloud = with_crs(cloud.assign_attrs(simulated=1), parse_crs(_CRS))
    return write_points(cloud, cache_folder() / "simulated" / "simulated_slice.laz", overwrite=True)


def _grown(rng: np.random.Generator, foot: np.ndarray, max_lean: float) -> _Tree:
    dbh = 0.08 + 0.22 * rng.weibull(2.2)
    height = 1.3 + 27 * (1 - np.exp(-5 * dbh)) * rng.uniform(0.88, 1.12)
    lean, turn = np.tan(np.radians(max_lean * rng.random())), rng.uniform(0, 2 * np.pi, 2)
    towards = lean * np.array([np.cos(turn[0]), np.sin(turn[0])])
    return _Tree(foot, dbh, height, towards, rng.uniform(0.3, 0.9), rng.uniform(0, 0.025), turn[1])


def _stick(
    rng: np.random.Generator, start: np.ndarray, end: np.ndarray, radius: float, count: int
) -> np.ndarray:
    way, out = end - start, rng.normal(size=(count, 3))
    out -= np.outer(out @ way / (way @ way), way)
    out *= radius / np.linalg.norm(out, axis=1, keepdims=True)
    return start + rng.random((count, 1)) * (end - start) + out


def _crown(rng: np.random.Generator, tree: _Tree) -> np.ndarray:
    """Dead branches from knee height, and live ones with tufts of needles in the upper half."""
    parts = []
    for h in np.append(rng.uniform(0.6, 5, 10), tree.height * rng.uniform(0.25, 1, 70)):
        share, turn = h / tree.height, rng.uniform(0, 2 * np.pi)
        length = rng.uniform(0.5, 1) * (1.3 if share < 0.5 else (1 - share) * (3 + 8 * tree.dbh))
        start, out = tree.axis(np.array([h]))[0], np.array([np.cos(turn), np.sin(turn), 0])
        start += out * tree.radius(np.array([h]))
        end = start + length * (out + np.array([0, 0, rng.uniform(-0.4, 0.5)]))
        parts.append(_stick(rng, start, end, 0.012, round(150 * length)))
        if share >= 0.5:
            needles = _stick(rng, (start + end) / 2, end, 0.1, round(200 * length) + 60)
            parts.append(needles + rng.normal(0, 0.1, needles.shape))
    return np.vstack(parts)


def _shrub(rng: np.random.Generator, centre: np.ndarray, reach: float) -> np.ndarray:
    leaves = rng.normal(size=(round(2500 * reach**2), 3))
    leaves *= reach * rng.random((len(leaves), 1)) ** 0.25 / np.linalg.norm(leaves, axis=1)[:, None]
    root = centre - [0, 0, reach]
    shoots = [
        _stick(rng, root, centre + reach * rng.normal(0.2, 0.3, 3), 0.012, 200) for _ in "abc"
    ]
    return np.vstack([centre + leaves, *shoots])


def _facing(rng: np.random.Generator, tree: _Tree, station: np.ndarray) -> np.ndarray:
    """The points that a station's pulses put on the side of a stem that is turned to it."""
    levels = np.arange(0.05, tree.height - 0.05, 0.1)
    area = 0.1 * 2 * np.pi * tree.radius(levels)
    counts = rng.poisson(_DENSEST * area * _falloff(tree.axis(levels) - station))
    h = np.repeat(levels, counts) + rng.uniform(-0.05, 0.05, counts.sum())
    angle = rng.uniform(0, 2 * np.pi, len(h))
    xyz, normals = tree.bark(h, angle)
    xyz += normals * (0.003 * np.sin(17 * angle + 3 * np.sin(5 * h)))[:, None]  # Furrows.
    back = station - xyz
    return xyz[rng.random(len(h)) < (back * normals).sum(axis=1) / np.linalg.norm(back, axis=1)]


def _falloff(rays: np.ndarray) -> np.ndarray:
    """The share of the densest sampling that is left at the ends of some rays."""
    return np.minimum(_SEEN_FROM**2 / np.einsum("ij,ij->i", rays, rays), 1)


def _visible(
    rng: np.random.Generator,
    rays: np.ndarray,
    station: np.ndarray,
    trees: list[_Tree],
    shrubs: np.ndarray,
    reach: np.ndarray,
) -> np.ndarray:
    """Indices of the rays that no stem stops, and that get through the shrubs and the crowns."""
    bearings = np.arctan2(rays[:, 1], rays[:, 0])
    order = np.argsort(bearings)
    rays, bearings = rays[order], bearings[order]
    bearings = np.concatenate([bearings - 2 * np.pi, bearings, bearings + 2 * np.pi])

    def towards(centre: np.ndarray, radius: float) -> np.ndarray:
        """The rays that head for a circle in plan."""
        distance, bearing = np.hypot(*centre[:2]), np.arctan2(centre[1], centre[0])
        if distance <= radius:
            return np.arange(len(rays))
        ends = bearing + np.arcsin(radius / distance) * np.array([-1, 1])
        return np.arange(*np.searchsorted(bearings, ends)) % len(rays)

    flat, ranges = np.hypot(*rays[:, :2].T), np.linalg.norm(rays, axis=1)
    depth = 0.05 * np.clip(rays[:, 2] - 10, 0, None)
    for centre, radius in zip(shrubs - station, reach, strict=True):
        index = towards(centre, radius)
        along = rays[index] @ centre / ranges[index]
        half = np.sqrt(np.clip(radius**2 - centre @ centre + along**2, 0, None))
        enters, leaves = (np.clip(along + side * half, 0, ranges[index]) for side in (-1, 1))
        depth[index] += 0.6 * (leaves - enters)
    clear = rng.random(len(rays)) < np.exp(-depth)
    for tree in trees:
        centre, sway = tree.foot - station, 0.375 * tree.height * tree.lean
        index = towards(centre[:2] + sway, np.hypot(*sway) + tree.dbh)
        for _ in range(2):  # The axis is taken at the height where the ray passes it.
            share = (rays[index, :2] * centre[..., :2]).sum(axis=1) / flat[index] ** 2
            ahead = (share > 0) & (share < 1.3)
            index, share = index[ahead], share[ahead]
            h = np.clip(station[2] + share * rays[index, 2] - tree.foot[2], 0, tree.height)
            centre = tree.axis(h) - station
        share = (rays[index, :2] * centre[:, :2]).sum(axis=1) / flat[index] ** 2
        miss = np.hypot(*(share[:, None] * rays[index, :2] - centre[:, :2]).T)
        radius = tree.radius(h)
        clear[index[(miss < radius) & (share > 0) & ((1 - share) * flat[index] > radius)]] = False
    return order[clear]
