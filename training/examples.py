"""Labelled examples for the ground filter: real tiles, varied in many ways, and simulated scenes.

Only data whose terms allow it is used; docs/sources.md credits it.
"""

import os
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import made_up_scenes
import numpy as np
import xarray as xr
from landforms import between, bumps, hills, ridge
from made_up_scenes import Scene
from scipy import ndimage

import lidarkit as lk
from lidarkit.core.cloud import later_return_follows
from lidarkit.core.crs import metric_units
from lidarkit.geometry.extent import mean_spacing
from lidarkit.geometry.tin import Tin
from lidarkit.ground.adaptive.candidates import Candidates
from lidarkit.ground.adaptive.evidence import Evidence
from lidarkit.ground.local import LocalPoints
from lidarkit.io.las_reader import inside

DATA = Path(os.environ.get("LIDARKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
#: The tiles that no benchmark of the ground scores, and how many variations of each are drawn.
UNSCORED = {
    "town_lamballe/*.laz": 30,
    "urban_montpellier/*.laz": 20,
    "farmland_poitou/*.laz": 2,
    "water_loire_bank/*.laz": 16,
    "trajectory_morvan/*IGN69.laz": 3,
    "ign_lidarhd_buildings/*.laz": 8,
    "autzen_feet/*.laz": 6,
}
#: The same for the tiles that are scored, on which only the last round is fitted.
SCORED = {
    "forest_coromandel/*.laz": 16,
    "nz_westport_forest/*.laz": 16,
    "fr_alsace_forest_edge/*.laz": 10,
    "fr_provence_understorey/*.laz": 12,
    "fr_corsica_cliff/*.laz": 10,
    "fr_la_rochelle_town/*.laz": 6,
    "strips_alps_house/*.laz": 10,
    "delft_ahn3_buildings/*.laz": 8,
    "nl_amsterdam_block/*.laz": 6,
}
SCENES = 2000
# In Lamballe, the producer's ground class covers some large roofs within this box.
_MISLABELLED = (292_450, 6_832_080, 292_690, 6_832_360)
# Metres above the reference terrain: ground ends at the first, and objects begin at the second.
_GROUND_TO, _OBJECTS_FROM = 0.15, 0.3
_NOISE_FROM = -0.75


@dataclass
class Example:
    """The evidence on one patch, whether each candidate is ground, and what a mistake costs."""

    source: str
    evidence: Evidence
    labels: np.ndarray
    costs: np.ndarray


def simulated() -> Iterator[Example]:
    """Landscapes scanned ray by ray, and many more scenes that are merely made up."""
    rng = np.random.default_rng(0)
    for number in range(100, 110):
        relief, forest = rng.choice([5, 40, 80, 120]), rng.uniform(0.2, 1)
        land = lk.simulate.landscape(number, size=120, relief=relief, forest=forest)
        density, leaves = rng.choice([0.5, 2, 6]), rng.uniform(0.2, 1.0)
        cloud = lk.simulate.scan(land, density=density, leaf_density=leaves)
        x, y, z = (cloud[axis].values for axis in "xyz")
        water = cloud.classification.values == 9
        height = np.where(water, 0, z - land.ground_height(x, y))
        yield _example("simulated", Scene(x, y, z, height, later_return_follows(cloud), water))
    for number in range(SCENES):
        yield _example("simulated", made_up_scenes.scene(np.random.default_rng([1, number])))


def isprs() -> Iterator[Example]:
    """The source of each is "isprs" and the number of its site."""
    rng = np.random.default_rng(2)
    for path in sorted(DATA.glob("isprs_filter_test/*.txt")):
        x, y, z, label = np.loadtxt(path).T
        ground, nowhere = label == 0, np.zeros(len(x), bool)
        height = z - Tin(x[ground], y[ground], z[ground]).height_at(x, y)
        height = np.where(ground, 0, np.where(height < _NOISE_FROM, -2, height.clip(0.35)))
        for turn in range(4):
            varied = _varied(rng, Scene(x, y, z, height, nowhere, nowhere), gently=turn < 3)
            yield _example(f"isprs{path.stem[4]}", varied)


def surveyed(tiles: dict[str, int]) -> Iterator[Example]:
    """Producers' tiles. The source of each is the name of its folder."""
    for pattern, count in tiles.items():
        rng = np.random.default_rng(zlib.crc32(pattern.encode()))
        with warnings.catch_warnings(action="ignore"):
            cloud = lk.io.merge_points([lk.read_points(p) for p in sorted(DATA.glob(pattern))])
            cloud = cloud.isel(point=(cloud.classification < 64).values)
            unit = metric_units(cloud, "training").horizontal
        x, y, z = (cloud[axis].values * unit for axis in "xyz")
        classes = cloud.classification.values
        # By height and not by class, since producers thin their ground.
        ground = (classes == 2) | (classes == 9)
        height = z - Tin(x[ground], y[ground], z[ground]).height_at(x, y)
        height[ground] = 0
        height[np.isin(classes, [6, 17, 26]) & (height < _OBJECTS_FROM)] = np.nan
        height[(height < -_GROUND_TO) & (classes != 7)] = np.nan
        height[inside(_MISLABELLED, x, y) & (classes != 6)] = np.nan
        tile = Scene(x, y, z, height, later_return_follows(cloud), classes == 9)
        for turn in range(count):
            yield _example(pattern.split("/")[0], _varied(rng, tile, gently=turn % 2 == 0))


def _varied(rng: np.random.Generator, tile: Scene, *, gently: bool) -> Scene:
    """The tile turned and cut; unless `gently`, also thinned, made hilly and robbed of ground."""
    angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.6 else rng.integers(4) * np.pi / 2
    centre = rng.integers(len(tile.x))
    dx, dy = (tile.x - tile.x[centre]) * rng.choice([-1, 1]), tile.y - tile.y[centre]
    x, y = dx * np.cos(angle) + dy * np.sin(angle), dy * np.cos(angle) - dx * np.sin(angle)
    reach = between(rng, 25, 170) if gently else rng.uniform(40, 120)
    reach = max(reach, 40 * mean_spacing(x, y))
    water = tile.water & (rng.random() < 0.5)
    tile = replace(tile, x=x, y=y, water=water).only(np.maximum(np.abs(x), np.abs(y)) < reach)
    if gently:
        return tile
    density = len(tile.x) / (np.ptp(tile.x) * np.ptp(tile.y))
    share = between(rng, 0.5 / density, 1.6) if density > 2 else rng.uniform(0.6, 1.4)
    tile = tile.only(rng.random(len(tile.x)) < share)
    x, y = tile.x, tile.y
    tile.z += hills(rng, x, y, rng.choice([0.1, 0.3, 0.7] if density > 2 else [0.05, 0.2]))
    if np.ptp(tile.z) > 60 and rng.random() < 0.3:
        tile.z += ridge(rng, x, y)
    if density > 2 and rng.random() < 0.5:
        column, row = ((v - v.min()).astype(int) for v in (x, y))
        shaded = np.zeros((column.max() + 1, row.max() + 1), bool)
        shaded[column[tile.pierced], row[tile.pierced]] = True
        reaching = rng.uniform(0.02, 0.3) * np.exp(bumps(rng, x, y, 15))
        lit = ~shaded[column, row] | (rng.random(len(x)) < reaching)
        tile = tile.only(lit | (tile.height > _OBJECTS_FROM))
    if rng.random() < 0.2:
        low = (tile.height == 0) & (rng.random(len(tile.z)) < between(rng, 1e-3, 0.02))
        tile.height[low] = -rng.uniform(1, 10, low.sum())
        tile.z[low] += tile.height[low]
    tile.pierced &= rng.random() > 0.3
    return tile


def _example(source: str, scene: Scene) -> Example:
    x, y = scene.x - scene.x.min() + 1000, scene.y - scene.y.min() + 1000
    cloud = xr.Dataset({"x": ("point", x), "y": ("point", y), "z": ("point", scene.z)})
    points = LocalPoints.of(cloud, np.ones(len(x), bool), "training")
    candidates = Candidates.of(replace(points, pierced=scene.pierced, water=scene.water))
    occupied = candidates.index >= 0
    height = scene.height[candidates.index[occupied]]
    labels = np.abs(height) < _GROUND_TO
    # A DEM suffers most from a high object that is kept, and from scarce ground that is lost.
    ground = np.zeros(occupied.shape)
    ground[occupied] = labels
    near, room = (ndimage.uniform_filter(v, 7)[occupied] for v in (ground, occupied * 1.0))
    costs = np.where(labels, np.sqrt(room / near.clip(0.01)), 0.5 + 0.5 * np.abs(height) ** 0.5)
    is_sure = labels | (height > _OBJECTS_FROM) | (height < _NOISE_FROM)
    costs = np.where(is_sure, costs.clip(max=3), 0).astype(np.float32)
    return Example(source, candidates.evidence(slice(0, None), slice(0, None)), labels, costs)
