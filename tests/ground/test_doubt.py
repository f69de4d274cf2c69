import warnings

import numpy as np
import pytest
from support import EAST, NORTH, cloud_of

import lidarkit as lk

U, V = np.random.default_rng(2).uniform(0, 140, (2, 40_000))
INLAND = 40 - np.hypot(U - 70, V - 70)


def lowland(cloud):
    """A poor filter, which takes every hill for an object."""
    return cloud.z < cloud.z.min() + 0.5


def test_doubt_is_as_deep_as_the_hill_that_a_filter_cut_off_and_nil_elsewhere():
    cloud = cloud_of(EAST + U, NORTH + V, 0.4 * (INLAND - 20).clip(0))
    doubt = lk.ground.map_doubt(cloud, lowland, cell=2.0)
    dem = lk.make_dem(lk.classify_ground(cloud, lowland), 2.0)
    assert doubt.x.equals(dem.x)
    assert doubt.y.equals(dem.y)
    away = np.hypot(*np.meshgrid(doubt.x - EAST - 70, doubt.y - NORTH - 70))
    assert 0.5 * 7.5 < np.nanmax(doubt) < 1.5 * 7.5
    assert np.nanmax(doubt.values[away > 25]) < 0.1
    assert np.nanmax(lk.ground.map_doubt(cloud)) < 1


def test_doubt_is_in_metres_whatever_the_unit():
    cloud = cloud_of(EAST + U, NORTH + V, 0.4 * (INLAND - 20).clip(0))
    feet = cloud.assign({axis: cloud[axis] / 0.3048 for axis in "xyz"}).rio.write_crs("EPSG:2994")
    metric, imperial = (lk.ground.map_doubt(c, lowland) for c in (cloud, feet))
    assert float(imperial.max()) == pytest.approx(float(metric.max()), rel=0.1)


def test_a_large_area_without_ground_is_announced():
    cloud = cloud_of(EAST + U, NORTH + V, INLAND.clip(0))
    with pytest.warns(
        lk.LidarkitWarning, match=rf"no ground in [34],\d+ m² around x = {EAST // 100:.0f}"
    ):
        lk.classify_ground(cloud, lowland)


@pytest.mark.parametrize("kind", ["hall", "lake", "classified lake", "bridge"])
def test_roofs_and_water_are_not(kind):
    inside = np.maximum(abs(U - 70), abs(V - 70)) < 45
    classes = inside * {"classified lake": 9, "bridge": 17}.get(kind, 0)
    cloud = cloud_of(
        EAST + U, NORTH + V, 8.0 * inside * ("lake" not in kind), classification=classes
    )
    with warnings.catch_warnings(action="error"):
        found = lk.classify_ground(cloud.isel(point=~inside) if kind == "lake" else cloud)
    assert (found.classification == 2).sum() == (~inside).sum()


def test_a_survey_names_each_area_once_and_reports_its_doubt(tmp_path):
    path = lk.write_points(cloud_of(EAST + U, NORTH + V, INLAND.clip(0)), tmp_path / "hill.laz")
    with pytest.warns(lk.LidarkitWarning, match=r"survey has echoes but no ground in [34],\d+ m²"):
        models = lk.batch.Survey(path, chunk=100).make_models(tmp_path / "out", method=lowland)
    assert "Look first at" in models.report.read_text(encoding="utf-8")
