"""The verdict on checkpoints: their number, their kinds, the terrain class and ASPRS's rules."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EAST, NORTH, raster_of, real

import lidarkit as lk
from lidarkit.quality.asprs import accuracy_statement, points_wanted
from lidarkit.quality.requirements import KINDS
from lidarkit.quality.specification import read_spec


def heights(*groups, **columns):
    """A table from pairs of a cover and its errors."""
    rows = [(cover, dz) for cover, errors in groups for dz in errors]
    return pd.DataFrame(rows, columns=["cover", "z_dem"]).assign(z=0.0, **columns)


def swinging(size, count=40):
    return size * (-1.0) ** np.arange(count)


def verdict(points, spec="QL2"):
    return lk.quality.check_heights(points, spec).verdict


def statement(points):
    return accuracy_statement({"DEM": lk.quality.check_heights(points, "QL2").points}, 0.1)


@pytest.mark.parametrize(("spec", "least"), [("moi2012", 30), ("nlsc2008", 60), ("QL2", 30)])
def test_too_few_checkpoints_never_pass_but_can_fail(spec, least):
    points = heights(("bare", swinging(0.01, least)))
    assert verdict(points, spec) == "pass"
    for few in (points[:1], points[1:], points.assign(x=5.0, y=5.0)):
        report = lk.quality.check_heights(few, spec)
        assert (report.verdict, report.passed) == ("incomplete", False)
        assert f"wants {least}" in report.unchecked[0] and "INCOMPLETE" in repr(report)
    assert verdict(points.assign(independent=False), spec) == "incomplete"
    assert verdict(points[:1].assign(z_dem=1.0), spec) == "fail"


def test_the_number_of_checkpoints_rises_with_the_area():
    assert [points_wanted(km2 * 1e6) for km2 in (1, 1000, 1001, 9500, 1e5)] == [
        30,
        30,
        40,
        120,
        120,
    ]


def test_nlsc2008_applies_its_rule_class_by_class():
    points = heights(("bare", [0] * 180), ("urban", [0] * 50 + [0.4] * 10))  # 96% of all, 83%
    assert verdict(points, "nlsc2008") == "fail"
    assert verdict(points.assign(cover="bare"), "nlsc2008") == "pass"


def test_usgs_grades_open_ground_alone():
    points = heights(("road", swinging(0.08)), ("forest", [0.9] * 40), ("marsh", [0.6] * 9))
    assert [verdict(points, f"QL{n}") for n in range(4)] == ["fail", "pass", "pass", "pass"]
    assert verdict(points[40:]) == "incomplete"
    text = statement(points)
    assert "tested to meet" in text and "NVA was found to be RMSEv = 8.0 cm, from 40" in text
    assert "VVA was found to be RMSEv = 90.0 cm, from 40" in text


def test_the_checkpoints_own_error_counts():
    points = heights(("bare", swinging(0.096)))
    assert verdict(points) == "incomplete"
    assert verdict(points.assign(accuracy=0.028)) == "pass"  # 96² + 28² = 100²
    assert verdict(points.assign(accuracy=0.03)) == "fail"
    assert "RMSEv = 10.0 cm" in statement(points.assign(accuracy=0.028))


@pytest.mark.parametrize(
    ("errors", "result", "said"),
    [
        ([*swinging(0.02), 0.45], "fail", "blunder on the DEM must be resolved: 41 (+45 cm)"),
        (0.095 + swinging(0.005), "fail", "bias of +9.5 cm"),
        (0.03 + swinging(0.07), "incomplete", "bias of +3.0 cm"),
        (swinging(0.02, 29), "incomplete", "ONLY 29"),
    ],
)
def test_no_class_is_claimed_over_a_doubt(errors, result, said):
    points = heights(("NVA", errors), accuracy=0.01)
    assert verdict(points) == result
    assert said in statement(points) and "tested to meet" not in statement(points)


def test_a_usgs_file_of_version_1_keeps_its_limit_under_vegetation(tmp_path):
    (path := tmp_path / "old.toml").write_text(
        'format_version = 1\ntitle = "USGS Lidar Base Specification 2.1, quality level 2"\n'
        "[limits]\nnva = 0.1\nvva = 0.3"
    )
    points = heights(("bare", swinging(0.05)), ("forest", [0.29] * 30))
    report = lk.quality.check_heights(points, path)
    assert report.passed and "Copy the level again" in report.unchecked[-1]
    assert verdict(points.eval("z_dem = 1.1 * z_dem"), path) == "fail"


def test_everyday_words_are_covers():
    words = {"Road": "urban", "short grass": "bare", "Grass": "low_vegetation", "NVA": "bare"}
    words |= {"VVA": "vegetated", "woods": "forest", "Swamp": "wetland", "parking lot": "urban"}
    points = heights(*((word, [0.0]) for word in words))
    for spec in ("QL2", "moi2012"):
        assert list(lk.quality.check_heights(points, spec).points.cover) == list(words.values())


def survey_points(z, crs="EPSG:3826"):
    count = len(z)
    x, y = EAST + 5.0 + np.arange(count), np.full(count, NORTH + 9.0)
    columns = {
        "unique_identifier": [f"{n:03}" for n in range(count)],
        "point_type": (["NVA", "Control", "VVA", "BVA"] * count)[:count],
        "source_easting": x / 0.3048,
        "source_northing": y / 0.3048,
        "source_elevation": np.divide(z, 0.3048),
        "source_vertical_unit": "International Feet",
        "accuracy": 0.1,
    }
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y, z), crs=crs)


@settings(max_examples=12)
@given(st.lists(st.floats(49, 51), min_size=1, max_size=9), st.booleans())
def test_the_usgs_geopackage_is_read(tmp_path, z, is_flat):
    layer = survey_points(z)
    (layer.set_geometry(layer.force_2d()) if is_flat else layer).to_file(tmp_path / "a.gpkg")
    dem = raster_of(lambda x, y: 50 + 0 * x)
    found = lk.check_dem(dem, lk.read_checkpoints(tmp_path / "a.gpkg"), "QL2").points
    assert list(found.id) == list(layer.unique_identifier[::2])
    assert list(found.cover) == (["bare", "vegetated"] * 3)[: len(found)]
    np.testing.assert_allclose(found.dz, 50 - np.array(z[::2]), atol=1e-6)
    np.testing.assert_allclose(found.accuracy, 0.03048)


def test_a_layer_without_heights_or_checkpoints_is_explained(tmp_path):
    layer = survey_points([50, 50])
    layer.force_2d().to_file(path := tmp_path / "flat.gpkg")
    with pytest.raises(lk.LidarkitError, match=r"flat\.gpkg have no heights"):
        lk.read_checkpoints(path)
    with pytest.raises(lk.LidarkitError, match="only control"):
        lk.check_dem(raster_of(), layer[1:], "QL2")


@pytest.mark.parametrize("cell", [0.25, 0.5, 1, 2])
def test_noise_does_not_make_flat_ground_a_hill(cell):
    def noisy(x, y):
        return np.tan(np.radians(0.8)) * (x - EAST) + np.random.default_rng(0).normal(
            0, 0.2, x.shape
        )

    x, y = np.random.default_rng(1).uniform(3, 57, (2, 100)) + np.array([[EAST], [NORTH]])
    points = pd.DataFrame({"x": x, "y": y, "z": 0.0})
    found = lk.check_dem(raster_of(noisy, 60, cell), points, "nlsc2008").points
    assert set(found.terrain) == {"flat"} and found.slope.median() == pytest.approx(0.8, abs=0.15)


def test_a_real_terrain_class_does_not_depend_on_the_cell():
    cloud = lk.read_points(real("nz_westport_forest/*.laz"))
    points = lk.quality.draw_checkpoints(cloud, 200)
    dems = (lk.make_dem(cloud, cell=cell) for cell in (0.25, 0.5, 1, 2))
    classes = pd.concat([lk.check_dem(dem, points).points.terrain for dem in dems], axis=1)
    assert (classes.nunique(axis=1) == 1).mean() >= 0.95 and classes.iloc[:, 0].nunique() > 1


def test_the_manual_maps_every_clause():
    manual = (Path(__file__).parents[2] / "docs" / "quality.md").read_text(encoding="utf-8")
    assert [key for key in KINDS if f"`{key}`" not in manual] == []
    for name in ("moi2012", "nlsc2008", "QL2"):
        assert [clause for clause in read_spec(name).not_checked if clause not in manual] == []
