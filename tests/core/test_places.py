"""Datums and stretched maps, through every call that meets them."""

import json
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from contract import CRS, degrees, placed
from support import EAST, NORTH, ground_cloud, raster_of

import lidarkit as lk
from lidarkit.core.datums import move
from lidarkit.core.vector import in_crs

AREA = shapely.box(EAST, NORTH, EAST + 900, NORTH + 600)
METRE = 1e-5  # In degrees.
NAVD88, NGVD29 = "EPSG:26910+5703", "EPSG:26910+7968"


def test_twd67_reaches_the_same_degrees_by_every_route(tmp_path):
    x, y = EAST + 20, NORTH + 20
    dem, point = raster_of(crs=CRS), geopandas.GeoSeries([shapely.Point(x, y)], crs=CRS)
    cloud = lk.reproject(placed(ground_cloud(size=40)), "EPSG:4326")
    warped = lk.reproject(dem, "EPSG:4326")
    item = lk.surface.write_metadata(
        lk.write_raster(dem, tmp_path / "a.tif"), acquired="2012-08-30"
    )
    layer = lk.io.write_vectors(point.to_frame("geometry"), tmp_path / "a.geojson")
    for found in (
        move(x, y, CRS, "EPSG:4326"),
        in_crs(point, "EPSG:4326")[0].coords[0],
        (cloud.x.mean(), cloud.y.mean()),
        (warped.x.mean(), warped.y.mean()),
        np.reshape(json.loads(item.read_text())["bbox"], (2, 2)).mean(0),
        json.loads(layer.read_text())["features"][0]["geometry"]["coordinates"],
    ):
        np.testing.assert_allclose(found, degrees(x, y), atol=METRE, rtol=0)


def test_flight_lines_in_twd67_are_saved_where_they_lie(tmp_path):
    plan = lk.survey.plan_flight(AREA, lk.survey.ScanSettings(), crs=CRS)
    kml, layer = (plan.save(tmp_path / name).read_text() for name in ("a.kml", "a.geojson"))
    for found in (
        [float(n) for n in re.search(r"<coordinates>([^,]+),([^,]+),", kml).groups()],
        json.loads(layer)["features"][0]["geometry"]["coordinates"][0],
    ):
        np.testing.assert_allclose(found, degrees(*plan.lines.geometry[0].coords[0]), 0, METRE / 10)


def tile(folder, name, crs, east=0):
    cloud = placed(ground_cloud(size=20), crs)
    return lk.write_points(cloud.assign(x=cloud.x + east), folder / name)


def test_heights_on_two_datums_are_not_joined_or_subtracted(tmp_path):
    first, second, unstated = (raster_of(crs=crs) for crs in (NAVD88, NGVD29, "EPSG:26910"))
    elsewhere = lk.reproject(second, "EPSG:26911")
    marks = geopandas.GeoDataFrame(geometry=[shapely.Point(EAST + 9, NORTH + 9, 100)], crs=NGVD29)
    survey = lk.batch.Survey(tile(tmp_path, "a.las", NAVD88))
    table = pd.DataFrame({"x": [EAST + 9], "y": NORTH + 9, "z": 100.0})
    for call in (
        lambda: lk.surface.compare_dems(first, second),
        lambda: lk.surface.compare_dems(elsewhere, first),
        lambda: lk.surface.coregister(first, second),
        lambda: lk.surface.align(first, second),
        lambda: lk.surface.merge_rasters([unstated, first, second]),
        lambda: lk.check_dem(first, marks),
        lambda: survey.make_models(tmp_path, checkpoints=marks),
        lambda: lk.batch.check_delivery(survey, checkpoints=table, dem=second),
    ):
        with pytest.raises(lk.LidarkitError, match="different datums"):
            call()


def test_a_tile_on_another_datum_is_left_out_by_name(tmp_path):
    for number, crs in enumerate((NGVD29, NAVD88, NAVD88, "EPSG:26910")):
        tile(tmp_path, f"{number}.las", crs, 20 * number)
    files = lk.batch.Survey(tmp_path).files
    assert list(files["result"]) == ["left out", "indexed", "indexed", "indexed"]
    assert re.search("1929.*1988.*different datums", files["problem"][0])


def test_checkpoints_keep_the_unit_of_height_that_their_crs_states():
    marks = geopandas.GeoSeries([shapely.Point(EAST + 10, NORTH + 10, 101 / 0.3048)])
    marks = marks.set_crs("EPSG:26910+8228").to_frame("geometry")
    assert lk.check_dem(raster_of(crs=NAVD88), marks).points["dz"][0] == pytest.approx(0, abs=1e-6)


def test_web_mercator_is_reported(tmp_path):
    web = "EPSG:3857"
    dem, cloud = raster_of(crs=web), placed(ground_cloud(size=20), web)
    path = pd.DataFrame({"time": [0.0, 1], "x": EAST, "y": [NORTH, NORTH + 50], "z": 900.0})
    path.attrs["crs"] = web
    for call in (
        lambda: lk.make_dem(cloud),
        lambda: lk.surface.compare_dems(dem, dem, coregister=False),
        lambda: lk.surface.lay_sheets(dem, 20),
        lambda: lk.survey.plan_flight(AREA, lk.survey.ScanSettings(), crs=web),
        lambda: lk.survey.check_trajectory(path, bases=[(EAST, NORTH)]),
        lambda: lk.survey.georeference(path, 0.5, 800, 0),
    ):
        with pytest.warns(lk.LidarkitWarning, match="Web Mercator"):
            call()
    with pytest.warns(lk.LidarkitWarning, match="Web Mercator"):
        notes = (
            lk.batch.Survey([tile(tmp_path, f"{n}.las", web, n) for n in (0, 20)]).coverage().notes
        )
    assert sum("Web Mercator" in note for note in notes) == 1


@pytest.mark.parametrize("target", ["EPSG:26910", "EPSG:2992"])
def test_a_vertical_datum_outlasts_a_change_of_unit(target, tmp_path):
    feet = raster_of(lambda x, y: 0 * x + 1000.0, crs=None)
    feet = feet.assign_coords(x=feet.x + 7_300_000, y=feet.y - 2_100_000)
    moved = lk.reproject(feet.rio.write_crs("EPSG:2269+6360"), target)
    moved = lk.read_raster(lk.write_raster(moved, tmp_path / "moved.tif"))
    metres = 1000 * 1200 / 3937
    assert float(moved.median()) == pytest.approx(
        metres if target == "EPSG:26910" else metres / 0.3048
    )
    with pytest.raises(lk.LidarkitError, match="different datums"):
        lk.surface.merge_rasters([moved, moved.rio.write_crs(f"{target}+5702")])
