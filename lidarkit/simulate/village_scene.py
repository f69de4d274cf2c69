"""Houses of several shapes as an airborne scanner sees them, with their true outlines and edges."""

from dataclasses import dataclass
from pathlib import Path

import geopandas
import numpy as np
import shapely
import xarray as xr

from lidarkit.core.cloud import BUILDING, GROUND, HIGH_VEGETATION
from lidarkit.core.crs import parse_crs, with_crs
from lidarkit.datasets.catalog import cache_folder
from lidarkit.errors import require_between, require_count
from lidarkit.io.exports import write_layer
from lidarkit.io.points import write_points
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate.houses import KINDS, Wing, design, true_edges
from lidarkit.simulate.land import _CRS, _ORIGIN

_LOT = 30.0  # m
_BEAM = 0.08  # m from the middle of a footprint to that of either half
_SEPARABLE = 1.5  # m between two echoes
_LEVEL, _GRADIENT = 40.0, np.array([0.03, 0.02])


@dataclass(frozen=True, eq=False, repr=False)
class Village(Result):
    """Simulated houses. `village` makes them.

    Attributes
    ----------
    cloud : xarray.Dataset
        The survey, with its true classes.
    footprints : geopandas.GeoDataFrame
        The roofs' true outlines, with each house's `kind`, `height` and `roof_slope`.
    edges : geopandas.GeoDataFrame
        The roofs' true edges in 3D, with the `kind` that `lk.buildings.find_edges` should give.
    """

    cloud: xr.Dataset
    footprints: geopandas.GeoDataFrame
    edges: geopandas.GeoDataFrame

    def _card(self) -> Card:
        facts = {"Holds": f"{len(self.footprints)} houses in {self.cloud.sizes['point']:,} points"}
        return Card("Village", facts, simulated=True)


def village(
    seed: int = 0, *, houses: int = 12, density: float = 8.7, noise: float = 0.03, trees: int = 1
) -> Village:
    """Survey gabled, hipped, winged, flat, shed-roofed and courtyard houses in two oblique strips.

    Walls cast shadows, trees overhang the eaves, and a pulse that grazes an edge gives two echoes.

    Parameters
    ----------
    seed : int
        Chooses the houses and the noise.
    houses : int
        How many, up to 1000. Each has a lot 30 m square.
    density : float
        Pulses per m². The default is that of the survey in jprs2016.
    noise : float
        The standard deviation of a height, in metres. That of x and y is twice as much.
    trees : int
        How many stand beside each house.
    """
    require_count(0, seed=seed, trees=trees)
    require_count(1, houses=houses)
    require_between(1, 1000, "", houses=houses)
    require_between(0.5, 40, "pulses per m²", density=density)
    require_between(0, 0.5, "metres", noise=noise)
    rng, columns = np.random.default_rng([seed, 15]), int(np.ceil(np.sqrt(houses)))
    echoes, footprints, edges = [], [], []
    for number in range(houses):
        kind, angle = KINDS[number % len(KINDS)], rng.uniform(0, 2 * np.pi)
        wings, centre = design(rng, kind), _LOT * (np.array(divmod(number, columns))[::-1] + 0.5)
        turn = np.array(
            [[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]]
        )
        place = np.array([*(centre + _ORIGIN), _LEVEL + centre @ _GRADIENT])
        shape = shapely.union_all([wing.box() for wing in wings]).simplify(1e-6)
        lines = true_edges(wings)
        edges += [(name, shapely.LineString(ends @ turn + place)) for name, ends in lines]
        moved = shapely.affinity.affine_transform(shape, [*turn[:2, :2].T.ravel(), *place[:2]])
        footprints.append((kind, max(e[:, 2].max() for _, e in lines), wings[0].pitch, moved))
        ring = shape.buffer(2.2).exterior
        spots = shapely.get_coordinates(ring.interpolate(rng.random(trees), normalized=True))
        crowns = np.column_stack([spots, rng.uniform(6, 10, trees)])
        for strip in (1, 2):
            found = _surveyed(rng, wings, crowns, turn, density / 2, strip)
            found[:, :3] += place + rng.normal(0, noise, (len(found), 3)) * [2, 2, 1]
            found[:, 7] += 100 * strip + number * 0.09
            echoes.append(found)
    names = ("x", "y", "z", "classification", "return_number", "number_of_returns")
    types = ("f8", "f8", "f8", "u1", "u1", "u1", "u2", "f8")
    values = np.vstack(echoes)
    values[:, :3] = values[:, :3].round(3)
    variables = zip((*names, "point_source_id", "gps_time"), values.T, types, strict=True)
    cloud = xr.Dataset({name: ("point", column.astype(kind)) for name, column, kind in variables})
    tables = [
        geopandas.GeoDataFrame(rows, columns=["kind", *more, "geometry"], crs=_CRS)
        for rows, more in ((footprints, ["height", "roof_slope"]), (edges, []))
    ]
    for table in tables:
        table.attrs["simulated"] = 1
    return Village(with_crs(cloud.assign_attrs(simulated=1), parse_crs(_CRS)), *tables)


def village_file() -> Path:
    """The path of a simulated, classified survey of houses: a notebook's stand-in."""
    return write_points(
        village().cloud, cache_folder() / "simulated" / "simulated_village.laz", overwrite=True
    )


def village_footprints_file() -> Path:
    """The path of the true outlines of the houses in `village_file`."""
    path = cache_folder() / "simulated" / "simulated_footprints.gpkg"
    write_layer(village().footprints, path, overwrite=True)
    return path


def _surveyed(
    rng: np.random.Generator,
    wings: list[Wing],
    crowns: np.ndarray,
    turn: np.ndarray,
    density: float,
    strip: int,
) -> np.ndarray:
    """One lot's echoes: x, y, z from its centre, class, return, returns, strip and time."""
    step = density**-0.5
    u, v = np.meshgrid(*(np.arange(rng.random() * step, _LOT, step) for _ in "uv"))
    # A zigzag: the scan lines close up in pairs towards the edge of the swath.
    v = v + step * rng.uniform(0, 0.4) * (np.arange(len(v)) % 2)[:, None]
    xy = (
        np.column_stack([u.ravel(), v.ravel()]) + rng.normal(0, 0.08 * step, (u.size, 2)) - _LOT / 2
    )
    landing = np.column_stack([xy, xy @ _GRADIENT])
    off_nadir = np.radians(rng.uniform(0, 18)) * (1 if strip == 1 else -1)
    up = np.array([np.sin(off_nadir), 0, np.cos(off_nadir)])

    # How far back along the ray from the ground each half of the beam first meets the house.
    half = rng.normal(size=(len(xy), 3)) * [1, 1, 0]
    half *= _BEAM / np.linalg.norm(half, axis=1, keepdims=True)
    solids = [solid for wing in wings for solid in wing.solids()]
    halves = [_hit(solids, (landing + side * half) @ turn.T, up @ turn.T) for side in (1, -1)]
    high, low = np.maximum(*halves), np.minimum(*halves)
    is_split = high - low > _SEPARABLE
    last = np.where(is_split, low, _hit(solids, landing @ turn.T, up @ turn.T))
    backs = np.column_stack([np.full(len(xy), np.nan), np.where(is_split, high, np.nan), last])
    for crown in crowns @ turn:
        middle = (crown - landing) @ up
        chord = np.sqrt((9 - ((crown - landing) ** 2).sum(axis=1) + middle**2).clip(0))
        leaf = middle + chord - rng.exponential(1.2, len(xy))
        meets = (leaf > middle - chord) & (leaf > high)
        backs[meets, 0] = leaf[meets]
        stopped = (rng.random(len(xy)) < 0.5)[:, None] | (leaf[:, None] - backs[:, 1:] < _SEPARABLE)
        backs[:, 1:][meets[:, None] & stopped] = np.nan
    exists = np.isfinite(backs)
    pulse, slot = np.nonzero(exists)
    back = backs[exists]
    classes = np.where(slot == 0, HIGH_VEGETATION, np.where(back > 0, BUILDING, GROUND))
    returns = exists.cumsum(axis=1)[exists], exists.sum(axis=1)[pulse]
    xyz = landing[pulse] + back[:, None] * up
    return np.column_stack([xyz, classes, *returns, np.full(len(xyz), strip), pulse * 4e-6])


def _hit(solids: list[np.ndarray], landing: np.ndarray, up: np.ndarray) -> np.ndarray:
    """How far above its landing each ray leaves the highest convex solid, or 0."""
    back = np.zeros(len(landing))
    for solid in solids:
        rate = solid[:, :3] @ up
        limits = (solid[:, 3] - landing @ solid[:, :3].T) / np.where(rate == 0, 1e-12, rate)
        enters = limits[:, rate < 0].max(axis=1, initial=0)
        leaves = limits[:, rate >= 0].min(axis=1)
        back = np.where(leaves > enters, np.maximum(back, leaves), back)
    return back
