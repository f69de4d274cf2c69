import tempfile
from pathlib import Path

import geopandas
import numpy as np
import shapely
from contract import CRS, FOOT, Contracts, placed
from support import EAST, NORTH, ground_cloud, raster_of

import lidarkit as lk

calls = Contracts()


def hills(x, y):
    return 100 + 3 * np.sin((x - EAST) / 7) + 2 * np.cos((y - NORTH) / 5)


DEM = raster_of(hills, crs=CRS)
HOLED = DEM.where(np.hypot(DEM.x - EAST - 20, DEM.y - NORTH - 20) > 4)
CLASSES = (DEM > 100).astype(np.uint8) * 4 + 1
AREA = geopandas.GeoDataFrame(geometry=[shapely.Point(EAST + 18, NORTH + 21).buffer(9.3)], crs=CRS)
CLOUD = placed(ground_cloud(hills, size=40, density=1))
SHEETS = geopandas.GeoDataFrame(
    {"sheet": ["west", "east"]},
    geometry=[shapely.box(EAST + x, NORTH - 1, EAST + x + 21.2, NORTH + 41) for x in (-1, 20.2)],
    crs=CRS,
)
NOISE = np.random.default_rng(0).normal(0, 0.01, DEM.shape)
HEAP = (abs(DEM.y - NORTH - 8) < 3) & (abs(DEM.x - EAST - 32) < 3)
LATER = placed(HOLED + NOISE + 0.3 + 2 * HEAP)


@calls.add("surface.align")
def align(form):
    heights = lk.surface.align(form.heights(HOLED), DEM)
    return [heights, lk.surface.align(form.classes(CLASSES), DEM)]


@calls.add("surface.make_dem", forms=("degrees", "twd97", "feet"))
def make_dem(form):
    height = 1 / FOOT if form.name == "feet" else 1
    wall = form.vectors(AREA.translate(6.1, 0).boundary.to_frame("geometry")).force_3d(101 * height)
    cloud = CLOUD.assign(z=100 + CLOUD.z / 100)
    return lk.make_dem(cloud, water=form.vectors(AREA), breaklines=wall)


@calls.add("surface.clip")
def clip(form):
    points = lk.surface.clip(CLOUD, form.vectors(AREA)).z
    return [*lk.surface.clip(HOLED, form.vectors(AREA)).values.ravel(), *points.values]


@calls.add("surface.lay_sheets", "surface.cut")
def sheets(form):
    laid, pieces = (f(HOLED, form.vectors(SHEETS)) for f in (lk.surface.lay_sheets, lk.surface.cut))
    return [*(laid.total_bounds - [EAST, NORTH] * 2), *(p.sum() for p in pieces.values())]


@calls.add("surface.coregister", atol=0.01)
def coregister(form):
    stable = form.classes(placed(~HEAP))
    shift = lk.surface.coregister(form.heights(LATER), DEM, stable=stable)
    assert abs(shift.dz + 0.3) < 0.01
    return [shift.dx, shift.dy, shift.dz]


@calls.add("surface.compare_dems", "surface.DemComparison.by_cover")
def compare_dems(form):
    later, stable = form.heights(LATER), form.vectors(AREA)
    found = lk.surface.compare_dems(later, DEM, stable=stable, coregister=False)
    by_cover = found.by_cover(form.classes(CLASSES))
    assert list(by_cover.index) == [1, 5]
    return [*found.volumes["volume"], *by_cover["cells"], *by_cover["mean"]]


@calls.add("surface.merge_rasters", forms=("feet", "finer", "no-data", "south-up"))
def merge_rasters(form):
    """Rasters in two CRSs are refused, so only the heights are in feet."""
    west, east = DEM[:, :15], HOLED[:, 10:]
    in_feet = (east / FOOT).assign_attrs(units="ft")
    heights = [west, in_feet if form.name == "feet" else form.heights(east)]
    codes = (6 - CLASSES)[:, 10:]
    classes = [CLASSES[:, :15], codes if form.name == "feet" else form.classes(codes)]
    return [lk.surface.merge_rasters(heights), lk.surface.merge_rasters(classes)]


@calls.add("surface.distance_to_ground", forms=("twd97", "feet", "no-data", "south-up"))
def distance_to_ground(form):
    return lk.surface.distance_to_ground(CLOUD, form.heights(HOLED))


@calls.add(
    "surface.to_orthometric",
    "surface.to_ellipsoidal",
    forms=("twd97", "feet", "no-data", "south-up"),
)
def geoid(form):
    with tempfile.TemporaryDirectory() as folder:
        grid = lk.write_raster(form.heights(placed(HOLED / 5)), Path(folder, "geoid.tif"))
        return [lk.surface.to_orthometric(HOLED, grid), lk.surface.to_ellipsoidal(HOLED, grid)]


test_same_answer = calls.test()
