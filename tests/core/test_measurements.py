"""Which points are measurements, and which are ground."""

import numpy as np
import pytest
from support import EAST, NORTH, cloud_of, ground_cloud, plane, real

import lidarkit as lk
from lidarkit.core.cloud import set_aside, virtual_points

REAL, VIRTUAL = 14_400, 1600


@pytest.fixture(scope="module", params=["by id", "by time"])
def bridge(request):
    """Two faultless strips over a deck 4 m high, and virtual points on the ground under it."""
    rng = np.random.default_rng(0)
    strip = np.r_[np.arange(REAL) % 2 + 1, np.zeros(VIRTUAL, int)]
    u, v = rng.uniform(0, 60, (2, len(strip)))
    u[REAL:] = rng.uniform(20, 30, VIRTUAL)
    deck = (abs(u - 25) < 5) & (strip > 0)
    return cloud_of(
        EAST + u,
        NORTH + v,
        100 + 4 * deck + rng.normal(0, 0.01, len(u)),
        classification=np.where(strip == 0, 66, np.where(deck, 17, 2)).astype("u1"),
        point_source_id=(strip * (request.param == "by id")).astype("u2"),
        gps_time=(strip > 0) * (4e8 + 600 * strip + v / 60),
        return_number=(strip > 0).astype("u1"),
        number_of_returns=(strip > 0).astype("u1"),
    )


def test_virtual_points_under_a_bridge_are_no_strip(bridge):
    check = lk.survey.check_strips(bridge)
    assert check.passed and list(check.strips["strip"]) == [1, 2]
    raised = bridge.assign(z=bridge.z + 0.2 * (bridge.gps_time > 4e8 + 1000))
    adjustment = lk.survey.adjust_strips(raised)
    np.testing.assert_allclose(adjustment.parameters["dz"], [0.1, -0.1], atol=0.005)
    np.testing.assert_array_equal(adjustment.apply(raised).z[REAL:], bridge.z[REAL:])
    assert np.bincount(lk.survey.split_strips(bridge).point_source_id)[0] == VIRTUAL
    for result in (check, adjustment):
        assert "1,600 of 16,000 points: 1,600 virtual" in repr(result)
    figure = lk.survey.plot_strips(bridge, [(EAST, NORTH + 30), (EAST + 60, NORTH + 30)])
    assert [line.get_label() for line in figure.axes[0].lines] == ["1", "2"]


def test_virtual_points_never_become_ground_or_noise(bridge):
    found = lk.classify_ground(lk.ground.classify_noise(bridge), lk.SMRF())
    assert (found.classification[REAL:] == 66).all()


def test_a_survey_sets_aside_the_same_points_and_writes_them_unchanged(bridge, tmp_path):
    # Without IGN's class, only the time tells them, and the blocks of a survey do not keep it.
    cloud = bridge.assign(classification=bridge.classification * 0)
    survey = lk.batch.Survey(lk.write_points(cloud, tmp_path / "a.las"), chunk=50)
    coverage, models = survey.coverage(), survey.make_models(tmp_path / "out", method=lk.SMRF())
    assert list(coverage.strips["strip"]) == [1, 2] and coverage.strips["pulses"].sum() == REAL
    written = lk.read_points(models.classified[0])
    assert not written.classification[REAL:].any() and not written.synthetic.any()
    for text in (repr(coverage), repr(models), models.report.read_text(encoding="utf-8")):
        assert "1,600 virtual" in text


def test_real_virtual_points():
    cloud = lk.read_points(real("town_lamballe/*.laz"))
    assert np.count_nonzero(virtual_points(cloud)) == 12
    assert list(lk.survey.check_strips(cloud).strips["strip"]) == [1, 2, 3, 4]


def test_points_without_times_are_real_when_most_have_none():
    timed = np.arange(100) < 10
    cloud = cloud_of(*np.zeros((3, 100)), gps_time=5.0 * timed, return_number=timed.astype("u1"))
    assert set_aside(cloud) == {}


@pytest.mark.parametrize(("flag", "share"), [("synthetic", 0.3), ("withheld", 0.85)])
def test_a_large_share_set_aside_is_a_warning_with_a_way_back(flag, share, tmp_path):
    cloud = ground_cloud(size=20)
    cloud[flag] = "point", np.arange(1600) < 1600 * share
    words = f"{1600 * share:,.0f} of 1,600 points"
    with pytest.warns(lk.LidarkitWarning, match=words):
        lk.batch.Survey(lk.write_points(cloud, tmp_path / "a.las")).coverage()
    with pytest.warns(lk.LidarkitWarning, match=words) as caught:
        lk.classify_ground(cloud, lk.SMRF())
    exec(str(caught[0].message).rpartition("first: ")[2].rstrip("."), {"cloud": cloud})
    assert (lk.classify_ground(cloud, lk.SMRF()).classification == 2).all()


def test_key_points_are_ground():
    cloud = ground_cloud(size=20)
    keys = cloud.assign(classification=cloud.classification * 4)
    np.testing.assert_array_equal(lk.make_dem(keys), lk.make_dem(cloud))
    assert lk.ground.score(keys, cloud).total == 0
    assert len(lk.quality.draw_checkpoints(keys, 5)) == 5
    keys["z"] = keys.z + 9 * (np.arange(1600) == 0)
    assert lk.classify_ground(keys, lk.SMRF()).classification[0] == 1


def test_a_dem_of_chosen_classes():
    cloud = ground_cloud()
    cloud["classification"][abs(cloud.x - EAST - 30) < 10] = 9
    assert lk.make_dem(cloud)[:, 25:35].isnull().all()
    dem = lk.make_dem(cloud, classes=[2, 9])[5:-5, 5:-5]
    np.testing.assert_allclose(dem, plane(*np.meshgrid(dem.x, dem.y)), atol=1e-3)
    with pytest.raises(lk.LidarkitError, match=r"Its classes are \[2, 9\]"):
        lk.make_dem(cloud, classes=6)
    for wrong in ("ground", [], [2.5], [300]):
        with pytest.raises(lk.LidarkitError, match="classes must be"):
            lk.make_dem(cloud, classes=wrong)
