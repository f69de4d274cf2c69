"""Openness, sky-view factor and drainage against whitebox-workflows, on DEMs already in memory.

python benchmarks/terrain_speed.py [CELLS_A_SIDE] [horizon|drainage]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import whitebox_workflows
import xarray as xr
from common import DATA
from rasterio.transform import Affine
from scipy import ndimage

import lidarkit as lk
from lidarkit.core.crs import crs_of
from lidarkit.core.raster import new_raster

RADIUS, DIRECTIONS = 20, 8  # Whitebox's openness has eight directions and no others.


def dems(size: int) -> dict[str, xr.DataArray]:
    """One that drains freely, and one with a closed basin between every four cones."""
    mountains = lk.read_raster(DATA / "big_tujunga_dem" / "bigtujunga.tif")
    zoomed = ndimage.zoom(mountains.values[:, :643], size / 643, order=3)
    zoomed += np.random.default_rng(0).normal(0, 0.1, zoomed.shape).astype(np.float32)
    cone = lk.read_raster(DATA / "maungawhau_lidar_dem" / "akl-lidar.tif").values
    mirrored = np.pad(cone, (0, size), "symmetric")[:size, :size].copy()
    crs = crs_of(mountains)
    return {
        name: new_raster(z, Affine(cell, 0, 4e5, 0, -cell, 38e5), crs)
        for name, z, cell in (("Big Tujunga", zoomed, 5), ("Maungawhau", mirrored, 1))
    }


def clocks(action: Callable[[], object]) -> np.ndarray:
    """Processor seconds on all threads, which other work disturbs least, and elapsed seconds."""
    start = np.array([time.process_time(), time.perf_counter()])
    action()
    return np.array([time.process_time(), time.perf_counter()]) - start


def race(name: str, ours: Callable[[], object], theirs: Callable[[], object], repeats: int) -> None:
    times = np.min([[clocks(ours), clocks(theirs)] for _ in range(repeats)], axis=0)
    for clock, (mine, peer) in zip(("processor", "elapsed"), times.T, strict=True):
        figures = f"lidarkit {mine:6.2f} s   whitebox {peer:6.2f} s   {peer / mine:5.1f} ×"
        print(f"{name:24} {clock:10} {figures}")


def compare(name: str, dem: xr.DataArray, path: Path, parts: list[str]) -> None:
    tools = whitebox_workflows.WbEnvironment()
    tools.verbose = False
    theirs = tools.read_raster(str(lk.write_raster(dem, path)))
    if "drainage" in parts:
        lk.terrain.route_flow(dem[:50, :50]).area.sum()  # Compile first.

        def drain() -> object:
            flow = lk.terrain.route_flow(dem)
            return flow.filled, flow.direction, flow.area

        race(f"drainage, {name}", drain, lambda: tools.flow_accum_full_workflow(theirs), 2)
    if "horizon" in parts and name == "Maungawhau":
        lk.terrain.openness(dem[:50, :50])
        race(
            "openness, both signs",
            lambda: [lk.terrain.openness(dem, radius=RADIUS, negative=n) for n in (False, True)],
            lambda: tools.openness(theirs, dist=RADIUS),
            1,
        )
        race(
            "sky-view factor",
            lambda: lk.terrain.sky_view_factor(dem, radius=RADIUS, directions=DIRECTIONS),
            lambda: tools.sky_view_factor(theirs, az_fraction=360 / DIRECTIONS, max_dist=RADIUS),
            1,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, dem in dems(int(sys.argv[1]) if sys.argv[1:] else 4000).items():
            compare(name, dem, Path(folder, f"{name}.tif"), sys.argv[2:] or ["horizon", "drainage"])
