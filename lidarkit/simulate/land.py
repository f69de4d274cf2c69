"""A seeded landscape: a wooded ridge, a valley with a lake, and a village on a road."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from numpy.typing import ArrayLike
from scipy import ndimage

from lidarkit.core.raster import raster_on
from lidarkit.errors import LidarkitError, require_between, require_count, require_positive
from lidarkit.geometry.grid import Grid
from lidarkit.plotting.display import Card, Result
from lidarkit.simulate import cover
from lidarkit.simulate.terrain import STEP, shape_terrain

# TWD97 / TM2, the reports' system. The place is open sea, so no base map contradicts it.
_CRS, _ORIGIN = "EPSG:3826", (300_000.0, 2_820_000.0)


@dataclass(frozen=True, eq=False, repr=False)
class Landscape(Result):
    """A simulated square of land whose truth is known everywhere. `landscape` makes one.

    Attributes
    ----------
    size : float
        Its side, in metres.
    origin : (float, float)
        Its south-west corner in `crs`.
    water_level : float
        The height of the lake.
    buildings : pandas.DataFrame
        `x`, `y`, `length`, `width`, `azimuth` of the ridge, height of the `eaves`, roof `pitch`,
        and whether the roof is `hipped`.
    trees : pandas.DataFrame
        `x`, `y`, `height`, crown `radius`, and whether the tree is a `conifer`.
    """

    seed: int
    size: float
    origin: tuple[float, float]
    crs: pyproj.CRS
    water_level: float
    buildings: pd.DataFrame
    trees: pd.DataFrame
    # Nodes `STEP` apart, rows running north: the ground, and above it the crowns' top and base
    # and the shrubs' top.
    _ground: np.ndarray = field(kw_only=True)
    _foliage: np.ndarray = field(kw_only=True)
    _paved: np.ndarray = field(kw_only=True)

    def ground_height(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The true height of the ground, or of the lake's bed, at some places."""
        x, y = np.broadcast_arrays(x, y)
        nodes = [(y.ravel() - self.origin[1]) / STEP, (x.ravel() - self.origin[0]) / STEP]
        return ndimage.map_coordinates(self._ground, nodes, order=1, mode="nearest").reshape(
            x.shape
        )

    def dem(self, cell: float = 1.0) -> xr.DataArray:
        """The true terrain model, on the grid that `lk.make_dem` uses. The lake is empty."""
        require_positive("metres", cell=cell)
        west, south = self.origin
        grid = Grid.covering(west, south, west + self.size, south + self.size, cell)
        heights = self.ground_height(*np.meshgrid(grid.x, grid.y))
        heights = np.where(heights < self.water_level, np.nan, heights).astype(np.float32)
        return raster_on(grid, heights, self.crs).rename("dem").assign_attrs(simulated=1, units="m")

    def checkpoints(self, count: int = 120, *, noise: float = 0.02, seed: int = 0) -> pd.DataFrame:
        """Simulated field checkpoints on dry, unbuilt ground, with their true cover.

        `noise` is the standard deviation of their heights, in metres.
        """
        require_count(1, count=count)
        require_between(0, np.inf, "metres", noise=noise)
        rng = np.random.default_rng([self.seed, seed, 1])
        built = cover.building_index(self._local_buildings(), len(self._ground)) >= 0
        closed = ndimage.maximum_filter(built | (self._ground < self.water_level), 9)
        closed = np.pad(closed[6:-6, 6:-6], 6, constant_values=True)
        places = np.argwhere(~closed)
        if count > len(places):
            raise LidarkitError(f"This landscape has room for {len(places):,} checkpoints.")
        row, column = rng.choice(places, count, replace=False).T
        x, y = self.origin[0] + column * STEP, self.origin[1] + row * STEP

        top, window = self._foliage[0], round(18 / STEP)  # About a circle of 10 m radius.
        share = ndimage.uniform_filter((top > 1).astype(float), window)[row, column]
        height = ndimage.uniform_filter(np.where(top > 1, top, 0), window)[row, column]
        kinds = np.array(["bare", "vegetated", "forest", "dense_forest"])
        points = pd.DataFrame(
            {
                "id": [f"SIM{number + 1:03}" for number in range(count)],
                "x": x,
                "y": y,
                "z": (self.ground_height(x, y) + rng.normal(0, noise, count)).round(3),
                "cover": kinds[np.digitize(share, [0.25, 0.5, 0.75])],
                "vegetation_height": np.where(share < 0.25, 0, height / share.clip(0.25)).round(1),
            }
        )
        points.attrs["simulated"] = 1
        return points

    def _local_buildings(self) -> pd.DataFrame:
        return self.buildings.assign(
            x=self.buildings["x"] - self.origin[0], y=self.buildings["y"] - self.origin[1]
        )

    def _card(self) -> Card:
        facts = {
            "Size": f"{self.size:g} m square, {np.ptp(self._ground):.0f} m of relief",
            "Holds": f"{len(self.buildings)} buildings and {len(self.trees):,} trees",
        }
        return Card(f"Landscape {self.seed}", facts, simulated=True)


def landscape(
    seed: int = 0, *, size: float = 200.0, relief: float = 45.0, forest: float = 0.45
) -> Landscape:
    """Make a landscape. The same arguments always give the same one.

    Parameters
    ----------
    seed : int
        Chooses the hills, the houses and the trees.
    size : float
        The side of the square, from 50 to 2000 metres.
    relief : float
        About how far the ridge rises above the valley, in metres.
    forest : float
        The share of the land that is wooded, from 0 to 1.
    """
    require_count(0, seed=seed)
    require_between(50, 2000, "metres", size=size)
    require_between(0, 1000, "metres", relief=relief)
    require_between(0, 1, "", forest=forest)
    rng = np.random.default_rng(seed)
    terrain = shape_terrain(rng, size, relief)
    buildings = cover.place_buildings(rng, terrain, size)
    ground = cover.level_plots(terrain.ground, buildings)
    trees, foliage = cover.plant(rng, terrain, buildings, size, forest)
    for table in (buildings, trees):
        table[["x", "y"]] += np.array(_ORIGIN)
    layers = {"_ground": ground, "_foliage": foliage, "_paved": terrain.paved}
    crs = pyproj.CRS(_CRS)
    return Landscape(
        seed, float(size), _ORIGIN, crs, terrain.water_level, buildings, trees, **layers
    )
