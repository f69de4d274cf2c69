"""Checks of a DEM and of a delivery, and the other jobs on a whole survey."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import geopandas
import numpy as np
import shapely
from contract import CRS, Contracts, placed
from support import EAST, NORTH, ground_cloud, plane, raster_of

import lidarkit as lk

calls = Contracts()
VECTORS = ("degrees", "twd97", "feet")


def boxes(*corners, **columns):
    shapes = [shapely.box(*np.add(box, [EAST, NORTH] * 2)) for box in corners]
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=CRS)


DEM = raster_of(crs=CRS)
DEM[:4, :4] = np.nan
X, Y = EAST + np.array([8, 33, 7, 31.0]), NORTH + np.array([7, 8, 26, 34.0])
MARKS = geopandas.GeoDataFrame(
    {"z": plane(X, Y) - [0.1, 0.2, 0, -0.1]}, geometry=geopandas.points_from_xy(X, Y), crs=CRS
)
HOUSE, POND = boxes((14, 14, 26.5, 24.5)), boxes((30.1, 15.1, 37.1, 22.1))
BOUNDARY = boxes((2.1234, 2.1234, 38.1234, 38.1234))
SHEETS = boxes((-1, -1, 20.1234, 41), (20.1234, -1, 41, 41), sheet=["west", "east"])


def village():
    cloud = placed(ground_cloud(size=40, density=6))
    x, y = cloud.x.values, cloud.y.values
    roof = shapely.contains_xy(HOUSE.buffer(0.3, join_style="mitre")[0], x, y)
    cloud["z"] += 6 * roof
    cloud["classification"][roof] = 6
    return cloud.isel(point=~shapely.contains_xy(POND.geometry[0], x, y))


@contextmanager
def delivered():
    with tempfile.TemporaryDirectory() as folder:
        yield lk.batch.Survey(lk.write_points(village(), Path(folder, "a.las"))), Path(folder)


@calls.add("quality.check_dem", forms=VECTORS)
def checkpoints(form):
    dz = lk.check_dem(DEM, form.vectors(MARKS)).points["dz"]
    np.testing.assert_allclose(dz, [0.1, 0.2, 0, -0.1], atol=1e-3)
    return dz


@calls.add("quality.check_dem", "quality.AccuracyReport", forms=("twd97", "no-data", "south-up"))
def surface(form):
    return lk.check_dem(form.heights(DEM), MARKS).points[["dz", "slope"]]


@calls.add("quality.measure_edges", atol=0.005, forms=VECTORS)
def measure_edges(form):
    return np.sort(lk.quality.measure_edges(village(), form.vectors(HOUSE))["offset"])


@calls.add("batch.Survey.coverage", "batch.Survey.cut", forms=VECTORS)
def coverage(form):
    sheets, boundary, water = map(form.vectors, (SHEETS, BOUNDARY, POND))
    with delivered() as (survey, folder):
        found = survey.coverage(sheets=sheets, boundary=boundary, water=water)
        cut = survey.cut(folder / "out", sheets)
    return [found.density, *found.sheets["area"], *found.voids["area"], *cut["points"]]


@calls.add("batch.Survey.make_models", forms=("degrees",))
def make_models(form):
    with delivered() as (survey, folder):
        made = survey.make_models(folder, keep_classes=True, checkpoints=form.vectors(MARKS))
    return made.accuracy.points["dz"]


@calls.add("batch.check_delivery", atol=0.005, forms=("degrees", "feet", "no-data", "south-up"))
def check_delivery(form):
    layers = {"checkpoints": MARKS, "benchmarks": MARKS, "buildings": HOUSE, "sheets": SHEETS}
    layers |= {"boundary": BOUNDARY, "water": POND}
    given = {name: form.vectors(layer) for name, layer in layers.items()}
    dem = DEM if form.name == "feet" else form.heights(DEM)  # Another CRS is refused.
    with delivered() as (survey, _):
        return lk.batch.check_delivery(survey, dem=dem, **given).requirements["measured"]


test_same_answer = calls.test()
