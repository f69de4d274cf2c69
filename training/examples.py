"""Labelled examples for the ground filter: real tiles, varied in many ways, and simulated scenes.

The five tiles on which the filter is benchmarked are not among them, nor is any part of Delft.
"""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import made_up_scenes
import numpy as np
import xarray as xr

import lidarkit as lk
from lidarkit.core.cloud import later_return_follows
from lidarkit.core.crs import metric_units
from lidarkit.ground.adaptive.candidates import Candidates
from lidarkit.ground.adaptive.evidence import Evidence
from lidarkit.ground.local import LocalPoints
from lidarkit.ground.noise import find_low
from lidarkit.io.las_reader import inside

DATA = Path(os.environ.get("LIDARKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
# Each producer's tiles, and how many variations of them are drawn.
_PRODUCERS = {
    "town_lamballe/*.laz": 22,
    "urban_montpellier/*.laz": 12,
    "strips_zurich/*.laz": 14,
    "farmland_poitou/*.laz": 2,
    "water_loire_bank/*.laz": 24,
    "trajectory_morvan/*IGN69.laz": 4,
    "ign_lidarhd_buildings/*.laz": 6,
    "autzen_feet/*.laz": 6,
    "tls_mls_als_forest_clips/ALS_Clip.laz": 10,
}
# In Lamballe, the producer's ground class covers some large roofs within this box.
_MISLABELLED = (292_450, 6_832_080, 292_690, 6_832_360)
_MOST_FROM_ONE = 9000
GROUND, OBJECT, UNSURE = 1, 0, -1


@dataclass
class Example:
    """The evidence on one patch, the candidates of it that are trained on, and their labels."""

    source: str
    evidence: Evidence
    chosen: np.ndarray
    labels: np.ndarray


def examples(seed: int = 0) -> Iterator[Example]:
    """All of them. The source of an ISPRS example is "isprs" and the number of its site."""
    rng = np.random.default_rng(seed)
    for path in sorted(DATA.glob("isprs_filter_test/*.txt")):
        x, y, z, label = np.loadtxt(path).T
        for turn in range(10):
            varied = _varied(rng, x, y, z, np.where(label == 0, GROUND, OBJECT), gently=turn < 6)
            yield _example(rng, f"isprs{path.stem[4]}", *varied)
    for pattern, count in _PRODUCERS.items():
        with warnings.catch_warnings(action="ignore"):
            cloud = lk.io.merge_points(
                [lk.read_points(path) for path in sorted(DATA.glob(pattern))]
            )
        cloud = cloud.isel(point=(cloud.classification < 64).values)
        unit = metric_units(cloud, "training").horizontal
        xyz = [cloud[axis].values * unit for axis in "xyz"]
        labels = _labels(lk.surface.height_above_ground(cloud).values)
        labels[cloud.classification.isin([6, 9, 17]).values & (labels == GROUND)] = UNSURE
        labels[inside(_MISLABELLED, *xyz[:2]) & (cloud.classification != 6).values] = UNSURE
        for turn in range(count):
            varied = _varied(rng, *xyz, labels, later_return_follows(cloud), gently=turn % 3 == 0)
            yield _example(rng, "producers", *varied)
    for number in range(100, 124):
        relief, forest = rng.choice([5, 40, 80, 120]), rng.uniform(0.2, 1)
        land = lk.simulate.landscape(number, size=150, relief=relief, forest=forest)
        cloud = lk.simulate.scan(
            land, density=rng.choice([0.5, 2, 8]), leaf_density=rng.uniform(0.2, 1.0)
        )
        x, y, z = (cloud[axis].values for axis in "xyz")
        labels = np.where(cloud.classification == 9, UNSURE, _labels(z - land.ground_height(x, y)))
        yield _example(rng, "simulated", x, y, z, labels, later_return_follows(cloud))
    for _ in range(640):
        x, y, z, height = made_up_scenes.scene(rng)
        yield _example(
            rng, "simulated", x, y, z, _labels(height), np.zeros(len(x), bool), most=2000
        )


def _labels(height: np.ndarray) -> np.ndarray:
    """Labels from the height above a reference terrain, since producers thin their ground class."""
    return np.select(
        [np.abs(height) < 0.15, (height > 0.3) | (height < -1.4)], [GROUND, OBJECT], UNSURE
    )


def _varied(
    rng: np.random.Generator,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    labels: np.ndarray,
    pierced: np.ndarray | None = None,
    *,
    gently: bool,
) -> tuple[np.ndarray, ...]:
    """The tile turned and cut; unless `gently`, also thinned, made hilly and robbed of ground."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    centre = rng.integers(len(x))
    dx, dy = (x - x[centre]) * rng.choice([-1, 1]), y - y[centre]
    x, y = dx * np.cos(angle) + dy * np.sin(angle), dy * np.cos(angle) - dx * np.sin(angle)
    kept = np.maximum(np.abs(x), np.abs(y)) < (
        rng.uniform(150, 300) if gently else rng.uniform(50, 160)
    )
    if not gently:
        density = kept.sum() / (np.ptp(x[kept]) * np.ptp(y[kept]))
        kept &= rng.random(len(x)) < (
            np.exp(rng.uniform(np.log(0.5 / density), 0.5))
            if density > 2
            else rng.uniform(0.6, 1.4)
        )
        z = z.copy()
        z[kept] += made_up_scenes.hills(
            rng, x[kept], y[kept], rng.choice([0.1, 0.3, 0.7] if density > 2 else [0.05, 0.2])
        )
        if pierced is not None and density > 2 and rng.random() < 0.6:
            column, row = ((v - v.min()).astype(int) for v in (x, y))
            shaded = np.zeros((column.max() + 1, row.max() + 1), bool)
            shaded[column[pierced], row[pierced]] = True
            reaching = rng.uniform(0.005, 0.15) * np.exp(made_up_scenes.bumps(rng, x, y, 15))
            kept &= ~shaded[column, row] | (labels == OBJECT) | (rng.random(len(x)) < reaching)
    if pierced is None or rng.random() < 0.3:
        pierced = np.zeros(len(x), bool)
    return x[kept], y[kept], z[kept], labels[kept], pierced[kept]


def _example(
    rng: np.random.Generator,
    source: str,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    labels: np.ndarray,
    pierced: np.ndarray,
    most: int = _MOST_FROM_ONE,
) -> Example:
    cloud = xr.Dataset({"x": ("point", x + 1000), "y": ("point", y + 1000), "z": ("point", z)})
    points = LocalPoints.of(cloud, np.ones(len(x), bool), "training")
    candidates = Candidates.of(points, ~pierced & ~find_low(points))
    labels = labels[candidates.index[candidates.index >= 0]]
    chosen = np.sort(rng.permutation(np.flatnonzero(labels != UNSURE))[:most])
    return Example(
        source, candidates.evidence(slice(0, None), slice(0, None)), chosen, labels[chosen]
    )
