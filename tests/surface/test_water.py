"""Water and breaklines in a DEM, against surfaces whose truth is known."""

import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import EAST, NORTH, cloud_of, ground_cloud, plane, real

import lidarkit as lk

FOOT = 0.3048


def scan(ashore, level, *, echoes=0.0, size=(160, 160), density=2, bank=0.2, seed=0):
    """Land that rises from water of a `level`. `ashore` gives metres from it, negative on it."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, size, (int(density * size[0] * size[1]), 2)).T
    away = ashore(x, y)
    z = level(x, y) + bank * np.maximum(away, 0) + rng.normal(0, 0.02, len(x))
    classes = np.where(away > 0, 2, 9).astype(np.uint8)
    cloud = cloud_of(EAST + x, NORTH + y, z, classification=classes)
    return cloud.isel(point=(away > 0) | (rng.random(len(x)) < echoes))


def local(data):
    x, y = data.x.values - EAST, data.y.values - NORTH
    return (x, y) if "point" in data.dims else np.meshgrid(x, y)


def lake(x, y):
    """A round lake with an island."""
    return np.maximum(np.hypot(x - 80, y - 80) - 55, 9 - np.hypot(x - 95, y - 80))


def still(x, y):
    return np.full_like(x, 50)


def river(x, y):
    return np.abs(y - 50) - 16


def falling(x, y):
    return 50 - 0.01 * x


def covering(cloud, where, height, code):
    """The cloud with a roof, a deck or a canopy in place of what lay `where`."""
    x, y = np.random.default_rng(1).uniform(0, 300, (2, 180_000))
    x, y = x[where(x, y)], y[where(x, y)]
    kept = cloud.isel(point=~where(*local(cloud)))
    added = EAST + x, NORTH + y, np.full(len(x), height), np.full(len(x), code, np.uint8)
    names = "x", "y", "z", "classification"
    *xyz, classes = (np.append(kept[n].values, a) for n, a in zip(names, added, strict=True))
    return cloud_of(*xyz, classification=classes)


@pytest.mark.parametrize(
    ("echoes", "density", "cell"), [(0, 2, 1), (0.02, 2, 1), (1, 2, 0.5), (0, 0.3, 2), (0, 2, 5)]
)
def test_a_lake_is_level_below_its_banks_and_keeps_its_island(echoes, density, cell):
    cloud = scan(lake, still, echoes=echoes, density=density)
    plain, dem = lk.make_dem(cloud, cell), lk.make_dem(cloud, cell, water="flatten")
    away = lake(*local(dem))
    water = dem.values[away < -max(cell, 3)]
    assert plain.isnull().any() and np.isfinite(dem.values[away < 15]).all()
    assert np.ptp(water) == 0 and water[0] == pytest.approx(50, abs=0.02 if echoes else 0.1)
    assert dem.min() > water[0] - 0.08
    assert_array_equal(dem.values[away > 2 * cell + 2], plain.values[away > 2 * cell + 2])
    assert dem.sel(x=EAST + 95, y=NORTH + 80, method="nearest") > 51


@pytest.mark.parametrize("echoes", [0, 0.3])
@pytest.mark.parametrize("deck", [None, 1, 17])
def test_a_river_is_level_across_and_falls_also_under_a_bridge(echoes, deck):
    cloud = scan(river, falling, echoes=echoes, size=(300, 100))
    if deck:
        cloud = covering(cloud, lambda x, y: (abs(x - 150) < 8) & (river(x, y) < 8), 55, deck)
    dem = lk.make_dem(cloud, water="flatten")
    x, y = (v[37:63] for v in local(dem))
    water = dem.values[37:63]
    assert_allclose(water, falling(x, y), atol=0.04 if echoes else 0.12)
    assert np.ptp(water, axis=0).max() < 0.03
    assert np.diff(water, axis=1).max() <= 1e-5


def test_a_river_falls_round_a_bend_and_up_a_tributary():
    def bend(x, y):
        return np.abs(np.hypot(x - 110, y) - 80) - 12

    def level(x, y):
        fall = 0.008 * 80 * np.arctan2(y, x - 110)
        return 50 + fall + 0.02 * np.maximum(np.hypot(x - 110, y) - 92, 0)

    def ashore(x, y):
        return np.minimum(bend(x, y), np.where(y > 80, np.abs(x - 110) - 7, np.inf))

    dem = lk.make_dem(scan(ashore, level, echoes=0.5, size=(220, 200)), water="flatten")
    wet = ashore(*local(dem)) < -1
    error = np.abs(dem.values - level(*local(dem)))[wet]
    assert np.quantile(error, 0.95) < 0.07 and error.max() < 0.2


def test_a_long_lake_with_cliffs_at_one_end_is_no_river():
    cloud = scan(lambda x, y: np.maximum(river(x, y), abs(x - 150) - 130), still, size=(300, 100))
    cloud["z"] += 2 * (cloud.x > EAST + 200)
    water = lk.make_dem(cloud, water="flatten").values[38:62, 25:275]
    assert np.ptp(water) == 0 and water[0, 0] == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("slope", [0, 0.02, 0.3])
@pytest.mark.parametrize(
    "kind", ["dark roof", "hole in a roof", "canopy", "gap", "corner", "notch"]
)
def test_other_voids_are_no_water(kind, slope):
    cloud = ground_cloud(lambda x, y: 50 + slope * (x - EAST), size=120, density=1)
    x, y = local(cloud)
    if kind in ("hole in a roof", "canopy"):
        cloud = covering(cloud, lambda x, y: np.hypot(x - 60, y - 60) < 35, 95, 1)
        x, y = local(cloud)
    gone = {
        "dark roof": (abs(x - 60) < 20) & (abs(y - 60) < 12),
        "canopy": x < 0,
        "corner": x + y < 70,
        "notch": (x > 60) & (y > 60),
    }.get(kind, np.hypot(x - 60, y - 60) < 18)
    cloud = cloud.isel(point=~gone)
    plain = lk.make_dem(cloud)
    assert plain.isnull().any()
    assert_array_equal(lk.make_dem(cloud, water="flatten"), plain)


@pytest.mark.parametrize("echoes", [0, 0.3])
def test_a_river_does_not_flood_the_outside_of_a_survey(echoes):
    cloud = scan(river, falling, echoes=echoes, size=(300, 100))
    x, y = local(cloud)
    dem = lk.make_dem(cloud.isel(point=x + y < 300), water="flatten")
    x, y = local(dem)
    assert np.isnan(dem.values[x + y > 310]).all()
    wet = (river(x, y) < -2) & (x + y < 280)
    assert_allclose(dem.values[wet], falling(x, y)[wet], atol=0.15)


def test_a_sea_without_returns_fills_the_corner_of_its_tile():
    dem = lk.make_dem(scan(lambda x, y: (x + y - 110) / 1.4, still), water="flatten")
    assert_allclose(dem.values[np.add(*local(dem)) < 105], 50, atol=0.1)


def test_a_wood_between_two_lakes_is_no_bridge():
    cloud = scan(lambda x, y: np.hypot(abs(x - 80) - 42, y - 80) - 25, still, echoes=0.2)
    chance = np.random.default_rng(0).random(len(cloud.x))
    hidden = (cloud.classification == 2) & (chance > 0.03)
    cloud["classification"] = cloud.classification.where(~hidden, 1)
    cloud["z"] = cloud.z + 10 * hidden
    assert lk.make_dem(cloud, water="flatten")[70:90, 76:84].min() > 51.5


def test_an_unclassified_cloud_gives_the_same_lake():
    cloud = lk.classify_ground(scan(lake, still, echoes=0.003).drop_vars("classification"))
    dem = lk.make_dem(cloud, water="flatten")
    assert dem.notnull().all()
    assert_allclose(dem.values[lake(*local(dem)) < -3], 50, atol=0.08)


def test_polygons_flatten_water_that_passed_for_ground_and_no_other(tmp_path):
    cloud = scan(lambda x, y: np.hypot(abs(x - 80) - 42, y - 80) - 25, still, echoes=1)
    cloud["classification"][:] = 2
    west = geopandas.GeoSeries([shapely.Point(EAST + 38, NORTH + 80).buffer(25)], crs=3826)
    west.to_crs(4326).to_file(tmp_path / "lake.gpkg")
    dem = lk.make_dem(cloud, water=str(tmp_path / "lake.gpkg"))
    assert np.ptp(dem.values[70:90, 28:48]) == 0 and dem[80, 38] == pytest.approx(50, abs=0.06)
    assert_array_equal(dem[:, 80:], lk.make_dem(cloud)[:, 80:])
    assert_array_equal(lk.make_dem(cloud, water=west[0]), dem)
    assert "lake.gpkg" in str(lk.history(dem))


def test_a_river_in_several_polygons_is_one():
    reaches = [shapely.box(EAST + x, NORTH + 34, EAST + x + 100, NORTH + 66) for x in (0, 100, 200)]
    dem = lk.make_dem(scan(river, falling, size=(300, 100)), water=reaches)
    assert np.diff(dem.values[35:65], axis=1).max() <= 1e-5
    assert_allclose(dem[50], falling(dem.x - EAST, 0), atol=0.12)


def test_feet_give_the_same_water_and_breaklines():
    cloud = scan(river, falling, size=(300, 100))
    wall = shapely.LineString([(EAST + 20, NORTH + 90.4, 57), (EAST + 200, NORTH + 80.3, 54)])
    feet = cloud.assign({n: cloud[n] / FOOT for n in "xyz"}).rio.write_crs(2992)
    metric = lk.make_dem(cloud, water="flatten", breaklines=wall)
    wall = shapely.transform(wall, lambda places: places / FOOT, include_z=True)
    assert_allclose(lk.make_dem(feet, water="flatten", breaklines=wall) * FOOT, metric, atol=0.005)


def test_a_breakline_restores_a_ridge_that_the_points_miss():
    def ridge(x, y):
        return 100 - np.abs(x - EAST - 30.5) + 0.1 * (y - NORTH)

    cloud = ground_cloud(ridge, density=0.3)
    cloud = cloud.isel(point=abs(cloud.x.values - EAST - 30.5) > 3)
    crest = shapely.LineString([(EAST + 30.5, NORTH - 50, 95), (EAST + 30.5, NORTH + 100, 110)])
    plain, dem = (lk.make_dem(cloud, breaklines=lines)[5:-5, 20:40] for lines in (None, crest))
    truth = ridge(*np.meshgrid(dem.x, dem.y))
    assert np.abs(plain - truth).max() > 3
    assert_allclose(dem, truth, atol=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([None, lk.surface.InverseDistance()]))
def test_every_cell_on_a_breakline_has_its_height(seed, method):
    ends = np.random.default_rng(seed).uniform(2, 28, (2, 2)) + np.array([EAST, NORTH])
    line = shapely.LineString(np.column_stack([ends, plane(*ends.T) + np.array([1, 3])]))
    dem = lk.make_dem(ground_cloud(size=30, density=1), 1, method, breaklines=[line])
    centres = shapely.points(*np.meshgrid(dem.x, dem.y))
    on = shapely.distance(line, centres) < 0.49
    assert_allclose(
        dem.values[on], shapely.get_z(line.interpolate(line.project(centres[on]))), atol=1e-4
    )


AWAY = shapely.LineString([(0, 0, 0), (9, 9, 0)])
ACROSS = shapely.LineString([(EAST, NORTH, 0), (EAST + 30, NORTH + 30, 0)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"water": "flat"}, 'must be "flatten"'),
        ({"water": True}, 'must be "flatten"'),
        ({"water": "lakes.gpkg"}, "does not exist"),
        ({"water": ACROSS}, "must hold polygons"),
        ({"breaklines": shapely.force_2d(ACROSS)}, "without heights"),
        ({"breaklines": shapely.Point(EAST, NORTH, 1)}, "must hold lines"),
    ],
)
def test_bad_water_and_breaklines_are_refused(options, message):
    with pytest.raises(lk.LidarkitError, match=message):
        lk.make_dem(ground_cloud(size=30), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"water": AWAY.buffer(5)}, "no polygon lies on"),
        ({"breaklines": AWAY}, "no line lies on"),
        ({"breaklines": ACROSS}, "m below the ground"),
    ],
)
def test_shapes_that_miss_the_ground_give_a_warning(options, message):
    with pytest.warns(lk.LidarkitWarning, match=message):
        lk.make_dem(ground_cloud(size=30), **options)


def test_no_shapes_change_nothing():
    cloud = ground_cloud(size=30)
    assert_array_equal(lk.make_dem(cloud, water=[], breaklines=[]), lk.make_dem(cloud))


@pytest.mark.parametrize("ours", [False, True])
@pytest.mark.parametrize("name", ["water_quebec_lakes", "water_loire_bank"])
def test_real_water_has_no_holes_and_lies_at_its_returns(name, ours):
    cloud = lk.read_points(real(f"{name}/*.laz"))
    returns = cloud.isel(point=cloud.classification.values == 9)
    dem = lk.make_dem(lk.classify_ground(cloud) if ours else cloud, water="flatten")
    error = dem.sel(x=returns.x, y=returns.y, method="nearest").values - returns.z.values
    assert np.isfinite(error).all() and np.median(np.abs(error)) < 0.1
    assert dem[5:-5, 5:-5].notnull().all()
