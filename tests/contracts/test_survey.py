from functools import cache

import geopandas
import numpy as np
import pandas as pd
import shapely
from contract import CRS, Contracts, placed
from support import EAST, NORTH, ground_cloud, plane, raster_of

import lidarkit as lk

calls = Contracts()
VECTORS = ("degrees", "twd97", "feet")

HILL = raster_of(size=600, cell=20, crs=CRS)
HILL[10, 10] = np.nan
AREA = geopandas.GeoDataFrame(geometry=[shapely.box(50, 60, 530, 450)], crs=CRS)
AREA.geometry = AREA.translate(EAST, NORTH)
SETTINGS = lk.survey.ScanSettings(height=300)
X, Y = EAST + np.array([10, 30, 12, 29.0]), NORTH + np.array([10, 11, 30, 28.0])
MARKS = geopandas.GeoDataFrame(
    {"z": plane(X, Y) - 0.25}, geometry=geopandas.points_from_xy(X, Y), crs=CRS
)


@cache
def strips():
    cloud = placed(ground_cloud(size=40, density=8))
    strip = np.arange(cloud.sizes["point"], dtype=np.uint16) % 2 + 1
    return cloud.assign(point_source_id=("point", strip))


@calls.add("survey.plan_flight", forms=VECTORS)
def plan_over_an_area(form):
    plan = lk.survey.plan_flight(form.vectors(AREA), SETTINGS, dem=HILL, azimuth=0)
    return [*(plan.lines.total_bounds - [EAST, NORTH] * 2), *plan.lines["altitude"]]


@calls.add(
    "survey.plan_flight",
    "survey.FlightPlan",
    atol=0.11,
    forms=("twd97", "feet", "no-data", "south-up"),
)
def plan_over_a_dem(form):
    lines = lk.survey.plan_flight(AREA, SETTINGS, dem=form.heights(HILL), azimuth=0).lines
    return lines[["altitude", "clearance", "length"]]


@calls.add("survey.adjust_strips", forms=VECTORS)
def adjust_strips(form):
    dz = lk.survey.adjust_strips(strips(), control=form.vectors(MARKS)).parameters["dz"]
    np.testing.assert_allclose(dz, -0.25, atol=0.005)
    return dz


@calls.add("survey.check_trajectory", forms=VECTORS)
def check_trajectory(form):
    path = pd.DataFrame({"time": [0.0, 1], "x": EAST, "y": [NORTH, NORTH + 50], "z": 900.0})
    path.attrs["crs"] = CRS
    return lk.survey.check_trajectory(path, bases=form.vectors(MARKS)).epochs["base_distance"]


test_same_answer = calls.test()
