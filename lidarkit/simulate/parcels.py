"""A patchwork of the 2012 report's seven kinds of land cover, on a fine grid."""

from dataclasses import dataclass

import geopandas
import numpy as np
import pandas as pd
import shapely
from rasterio.transform import Affine
from scipy import ndimage

from lidarkit.core.vector import burn
from lidarkit.simulate.land import _CRS, _ORIGIN
from lidarkit.simulate.terrain import STEP, smooth_noise

CLASSES = dict(enumerate(["water", "forest", "tea", "grass", "bare", "built", "betel palm"], 1))
WATER, FOREST, TEA, GRASS, BARE, BUILT, PALM = CLASSES
#: What lies under any leaves.
SOIL, GRAVEL, RIVER, ASPHALT, CONCRETE, TILE, METAL = range(7)
#: Chlorophyll, leaf scattering and dry share of each kind of plant. The first three are trees.
PLANTS = {
    "oak": (1.15, 0.95, 0.05),
    "camphor": (0.90, 1.10, 0.04),
    "cedar": (1.05, 0.78, 0.10),
    "palm": (0.95, 1.00, 0.08),
    "tea": (1.05, 1.08, 0.04),
    "grass": (0.75, 1.00, 0.15),
}
_PARCEL = 20.0  # Metres from one parcel's middle to the next.


@dataclass
class Patchwork:
    """Layers on cells of `STEP` metres, north up. Heights other than `ground` are above it.

    Attributes
    ----------
    solid : array
        The height of roofs.
    top, base, density : array
        Where the leaves are, and the share of the light from above that they intercept.
    traits : array
        The three numbers of `PLANTS` on (y, x, 3).
    tint : array
        About 1: how light the soil, roof or water is.
    """

    parcels: geopandas.GeoDataFrame
    classes: np.ndarray
    ground: np.ndarray
    material: np.ndarray
    tint: np.ndarray
    solid: np.ndarray
    top: np.ndarray
    base: np.ndarray
    density: np.ndarray
    traits: np.ndarray
    trees: pd.DataFrame


def lay_out(rng: np.random.Generator, size: int, only: int | None = None) -> Patchwork:
    """Parcels on both sides of a river, or parcels that are all of one class."""
    nodes = round(size / STEP)
    x, y = np.meshgrid((np.arange(nodes) + 0.5) * STEP, size - (np.arange(nodes) + 0.5) * STEP)
    phase = rng.uniform(0, 2 * np.pi)
    along = np.linspace(-10, size + 10, 60)
    river = shapely.LineString(np.c_[along, size * (0.3 + 0.09 * np.sin(6 * along / size + phase))])
    half_width = min(0.04 * size, 6) if only is None else 0
    shapes, codes = _parcels(rng, size, river, half_width)
    codes = codes if only is None else np.full(len(codes), only)
    transform = Affine(STEP, 0, 0, 0, -STEP, size)
    parcel = burn(shapes, transform, x.shape, range(len(shapes)))
    classes, wet = codes[parcel].astype(np.uint8), codes[parcel] == WATER

    def noise(wavelength: float) -> np.ndarray:
        return smooth_noise(rng, nodes, wavelength)

    def by_parcel(spread: float) -> np.ndarray:
        return rng.normal(0, spread, len(shapes))[parcel]

    shore = ndimage.distance_transform_edt(~wet) * STEP if wet.any() else y
    ground = 300 + 0.1 * shore + np.tanh(shore / 20) * (2.2 * noise(70) + 0.15 * noise(10))
    material = np.select(
        [wet, (shore < 14) & (classes == BARE), classes == BUILT], [RIVER, GRAVEL, ASPHALT], SOIL
    )
    material[(classes == BUILT) & (by_parcel(1) > 0)] = CONCRETE
    tint = np.exp(by_parcel(0.16) + 0.08 * noise(9) + 0.05 * noise(2))
    tint[wet] = np.exp(0.3 * noise(40) + 2 * np.exp(-ndimage.distance_transform_edt(wet) / 2))[wet]
    # Grass covers the meadows, and comes up as weeds in the other fields.
    weeds = np.array([0, 0, 0.45, 0.3, 0.82, 0.06, 0, 0.55])[classes]
    density = (weeds + (weeds > 0) * (by_parcel(0.1) + 0.1 * noise(7))).clip(0, 0.97)
    top = density * 0.45 * np.exp(by_parcel(0.5))
    traits = np.ones((nodes, nodes, 3)) * PLANTS["grass"]

    angle = by_parcel(2.0)
    rows = (x * np.cos(angle) + y * np.sin(angle)) % 1.7 / 1.7
    bush = (classes == TEA) & (rows < 0.72 + by_parcel(0.08))
    top[bush], density[bush], traits[bush] = (
        (0.9 * np.exp(by_parcel(0.2)))[bush],
        0.93,
        PLANTS["tea"],
    )
    placed = geopandas.GeoSeries(shapes, crs=_CRS).translate(*_ORIGIN)
    table = geopandas.GeoDataFrame({"class": [CLASSES[code] for code in codes]}, geometry=placed)
    land = Patchwork(
        table,
        classes,
        ground,
        material,
        tint,
        0 * top,
        top,
        0.5 * top,
        density,
        traits,
        pd.DataFrame(),
    )
    for shape in shapes[codes == BUILT]:
        _build(rng, land, shape, x, y)
    land.trees = _plant(rng, land, shapes, codes, x, y)
    # Soil and care differ from field to field, and vigour within each.
    for trait, spread in enumerate((0.11, 0.05, 0.35)):
        traits[..., trait] *= np.exp(by_parcel(spread) + 0.6 * spread * noise(8))
    return land


def _parcels(
    rng: np.random.Generator, size: int, river: shapely.LineString, half_width: float
) -> tuple[np.ndarray, np.ndarray]:
    count = max(round(size / _PARCEL), 3)
    seeds = (
        (np.mgrid[:count, :count].reshape(2, -1).T + rng.uniform(0.2, 0.8, (count**2, 2)))
        * size
        / count
    )
    frame, water = shapely.box(0, 0, size, size), river.buffer(half_width)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(seeds), extend_to=frame))
    cells = shapely.intersection(cells, frame)
    dry, wet = (
        shapely.get_parts(cut(cells, water)) for cut in (shapely.difference, shapely.intersection)
    )
    dry, wet = dry[shapely.area(dry) > 0], wet[shapely.area(wet) > 0]
    # Classes are dealt from the largest parcel down, so that each gets some large ones.
    dry = dry[np.argsort(-shapely.area(dry))]
    deck = [FOREST, FOREST, TEA, GRASS, BARE, BUILT, PALM]
    codes = np.concatenate([rng.permutation(deck) for _ in range(len(dry) // len(deck) + 1)])
    return np.r_[dry, wet], np.r_[codes[: len(dry)], np.full(len(wet), WATER)].astype(int)


def _build(
    rng: np.random.Generator, land: Patchwork, parcel: shapely.Polygon, x: np.ndarray, y: np.ndarray
) -> None:
    """A house with a gable roof in the middle of a yard."""
    middle, angle = parcel.representative_point(), rng.uniform(0, np.pi)
    u = (x - middle.x) * np.cos(angle) + (y - middle.y) * np.sin(angle)
    v = (y - middle.y) * np.cos(angle) - (x - middle.x) * np.sin(angle)
    roof = (np.abs(u) < rng.uniform(5, 8)) & (np.abs(v) < rng.uniform(3.5, 5))
    roof[roof] = shapely.contains_xy(parcel, x[roof], y[roof])
    if roof.any():
        ridge = land.ground[roof].max() + rng.uniform(5, 9)
        land.solid[roof] = (ridge - rng.uniform(0, 0.4) * np.abs(v) - land.ground)[roof]
        land.material[roof] = rng.choice([CONCRETE, TILE, METAL])


def _plant(
    rng: np.random.Generator,
    land: Patchwork,
    shapes: np.ndarray,
    codes: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
) -> pd.DataFrame:
    """Trees at random and palms in rows. A crown may hang over the next parcel."""
    trees = []
    for shape, code in zip(shapes, codes, strict=True):
        if code not in (FOREST, PALM):
            continue
        west, south, east, north = shape.bounds
        spacing, scatter, age = (
            (4.2, 0.9, rng.uniform(0.6, 1.3))
            if code == FOREST
            else (2.8, 0.25, rng.uniform(0.6, 1.2))
        )
        places = np.mgrid[west:east:spacing, south:north:spacing].reshape(2, -1)
        places += rng.normal(0, scatter, places.shape)
        for at in places.T[shapely.contains_xy(shape, *places)]:
            species = list(PLANTS)[rng.integers(3)] if code == FOREST else "palm"
            tall = {"oak": 14, "camphor": 12, "cedar": 18, "palm": 11}[species]
            height = tall * age * np.exp(rng.normal(0, 0.13))
            radius = rng.uniform(2.2, 3.6) if code == FOREST else rng.uniform(1.1, 1.6)
            row, column, reach = (
                int(len(y) - at[1] / STEP),
                int(at[0] / STEP),
                int(radius / STEP) + 2,
            )
            near = np.s_[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
            out = np.hypot(x[near] - at[0], y[near] - at[1]) / radius
            depth = 0.5 * height if code == FOREST else 1.8
            top = height - 0.5 * depth * out ** (1 if species == "cedar" else 2)
            crown = (out < 1) & (top > np.maximum(land.top[near], land.solid[near]))
            land.top[near][crown], land.base[near][crown] = top[crown], height - depth
            land.density[near][crown] = rng.uniform(0.85, 0.97) if code == FOREST else 0.75
            land.traits[near][crown] = PLANTS[species] * np.exp(rng.normal(0, [0.08, 0.05, 0.3]))
            land.classes[near][crown] = code
            trees.append((*(at + _ORIGIN), height, radius, species))
    return pd.DataFrame(trees, columns=["x", "y", "height", "radius", "species"])
