import numba
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator
from support import EAST, NORTH, cloud_of, every_real, ground_cloud, real

import lidarkit as lk
from lidarkit.ground import local
from lidarkit.ground.adaptive import candidates

each_method = pytest.mark.parametrize(
    "method", [lk.Adaptive(), lk.PTD(), lk.SMRF()], ids=lambda m: type(m).__name__
)


def classes(cloud, method=None):
    return lk.classify_ground(cloud, method).classification.values


def afresh(cloud, method=None):
    local._latest.clear()
    return classes(cloud, method)


@each_method
def test_the_simulated_truth_is_found(survey, method):
    result = lk.ground.score(lk.classify_ground(survey.drop_vars("classification"), method), survey)
    assert result.type1 < 0.02
    assert result.type2 < (0.06 if isinstance(method, lk.SMRF) else 0.01)


@each_method
def test_only_the_promised_classes_change(method):
    cloud = ground_cloud().assign(withheld=lambda c: c.z < 0, synthetic=lambda c: c.z < 0)
    inner = np.flatnonzero((abs(cloud.x - EAST - 30) < 20) & (abs(cloud.y - NORTH - 30) < 20))
    cases = [  # class, lift, flag, expected
        (0, 0, None, 2),
        (5, 0, None, 2),
        (2, 9, None, 1),
        (6, 9, None, 6),
        (0, 9, None, 0),
        (2, -9, None, 7),
        (7, 0, None, 7),
        (18, 0, None, 18),
        (9, 0, None, 9),
        (17, 0, None, 17),
        (17, -9, None, 17),
        (20, 0, None, 20),
        (1, 0, "withheld", 1),
        (1, 0, "synthetic", 1),
    ]
    for point, (code, lift, flag, _) in zip(inner, cases, strict=False):
        cloud.classification[point] = code
        cloud.z[point] += lift
        if flag:
            cloud[flag][point] = True
    before = cloud.copy(deep=True)
    result = lk.classify_ground(cloud, method)
    assert list(result.classification[inner[: len(cases)]]) == [case[-1] for case in cases]
    xr.testing.assert_identical(cloud, before)
    xr.testing.assert_equal(result.drop_vars("classification"), before.drop_vars("classification"))
    assert before.attrs.items() <= result.attrs.items()


@each_method
def test_threads_shifts_and_units_change_nothing(survey, method, monkeypatch):
    expected = afresh(survey, method)
    shifted = survey.assign(x=survey.x - 299_123.457, y=survey.y + 4e6 + 0.37, z=survey.z + 2345.6)
    np.testing.assert_array_equal(afresh(shifted, method), expected)
    feet = survey.assign({axis: survey[axis] / 0.3048 for axis in "xyz"}).rio.write_crs("EPSG:2994")
    np.testing.assert_array_equal(afresh(feet, method), expected)
    for threads in (1, 5):
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        np.testing.assert_array_equal(afresh(survey, method), expected)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lk.Adaptive(), lk.Adaptive(confidence=0.99)),
        (lk.Adaptive(), lk.Adaptive(tolerance=0.6)),
        (lk.PTD(), lk.PTD(max_angle=2)),
        (lk.PTD(), lk.PTD(tolerance=0.6)),
        (lk.SMRF(), lk.SMRF(max_window=2)),
        (lk.SMRF(), lk.SMRF(max_distance=0.1)),
    ],
)
def test_reuse_between_calls_is_never_stale(survey, first, second):
    before, after = classes(survey, first), classes(survey, second)
    assert (before != after).any()
    np.testing.assert_array_equal(after, afresh(survey, second))


def test_a_change_in_place_is_noticed():
    cloud = ground_cloud()
    assert classes(cloud)[5] == 2
    cloud.z.values[5] += 10
    assert classes(cloud)[5] == 1


@each_method
@settings(max_examples=40)
@given(
    places=st.lists(st.tuples(*[st.integers(0, 6)] * 3), max_size=30),
    scale=st.sampled_from([0.001, 1, 40]),
    on_a_line=st.booleans(),
)
def test_tiny_flat_collinear_and_duplicate_clouds(method, places, scale, on_a_line):
    u, v, z = np.array(places, float).reshape(-1, 3).T
    cloud = cloud_of(EAST + scale * u, NORTH + scale * (u if on_a_line else v), z)
    if len(places) < 3:
        with pytest.raises(lk.LidarkitError, match="needs at least 3"):
            lk.classify_ground(cloud, method)
    else:
        assert set(classes(cloud, method)) <= {0, 2, 7}
        assert (classes(cloud.assign(z=cloud.z * 0), method) == 2).all()


@each_method
def test_zero_return_numbers_and_duplicates_are_harmless(method):
    cloud = ground_cloud(size=30)
    cloud = cloud.assign(
        return_number=cloud.classification * 0, number_of_returns=cloud.classification
    )
    assert (classes(lk.io.merge_points([cloud, cloud]), method) == 2).mean() > 0.99


def test_a_far_outlier_is_announced_and_does_no_harm():
    cloud = ground_cloud()
    cloud.x[3] = cloud.y[3] = 0
    with pytest.warns(lk.LidarkitWarning, match="1 far outliers"):
        assert list(np.flatnonzero(classes(cloud) != 2)) == [3]
    assert lk.make_dem(lk.classify_ground(lk.ground.classify_noise(cloud))).shape == (60, 60)


def block(u, v, half):
    return (abs(u - 70) < half) & (abs(v - 70) < half)


SCENES = {  # the terrain, and what stands on it
    "steep slope": lambda u, v: (1.2 * u, 0 * u),
    "cone": lambda u, v: (-0.8 * np.hypot(u - 70, v - 70), 0 * u),
    "cliff": lambda u, v: (8.0 * (u > 70), 0 * u),
    "90 m hall": lambda u, v: (0.02 * u, 6 * block(u, v, 45)),
    "house on a hill": lambda u, v: (0.3 * u, (27 - 0.3 * u) * block(u, v, 9)),
    "forest": lambda u, v: (0.5 * v, (np.sin(997 * u) > -0.7) * (9 + 7 * np.sin(991 * v))),
}


@pytest.mark.parametrize("density", [0.5, 4])
@pytest.mark.parametrize("scene", SCENES)
def test_the_default_needs_no_setting(scene, density):
    rng = np.random.default_rng(3)
    u, v = rng.uniform(0, 140, (2, int(density * 140**2)))
    terrain, objects = SCENES[scene](u, v)
    cloud = cloud_of(EAST + u, NORTH + v, terrain + objects + rng.normal(0, 0.03, len(u)))
    assert lk.ground.score(lk.classify_ground(cloud), objects == 0).total < 0.015


def test_blocks_leave_no_seams(survey, monkeypatch):
    whole = afresh(survey)
    monkeypatch.setattr(candidates, "_BLOCK", 32)
    monkeypatch.setattr(candidates, "_OVERLAP", 48)
    assert (afresh(survey) != whole).mean() < 1e-3


@pytest.mark.parametrize(
    ("height", "angle", "taken"), [(0.5, 5, False), (0.5, 7, True), (1.3, 45, False)]
)
def test_ptd_limits_by_hand(height, angle, taken):
    """A point 5 m from its nearest corner and 0.5 m up is seen at atan(0.1) = 5.7°."""
    u, v = np.mgrid[0:61:10, 0:61:10].reshape(2, -1)
    cloud = cloud_of([*u, 33], [*v, 34], [*0 * u, height])
    assert (classes(cloud, lk.PTD(max_angle=angle, max_building=10))[-1] == 2) == taken


def test_the_presets_are_those_of_the_reports():
    for name, expected in (("flat", (80, 50, 4, 1.4)), ("mountain", (30, 70, 8, 1.2))):
        p = lk.PTD.preset(name)
        assert (p.max_building, p.terrain_angle, p.max_angle, p.max_distance) == expected


@pytest.mark.parametrize(
    "make",
    [
        lambda: lk.Adaptive(confidence=1.5),
        lambda: lk.PTD(max_angle=-1),
        lambda: lk.PTD.preset("hilly"),
        lambda: lk.SMRF(cell=0),
        lambda: lk.SMRF(slope=float("nan")),
        lambda: lk.classify_ground(ground_cloud(), lk.PTD),
    ],
)
def test_bad_arguments(make):
    with pytest.raises(lk.LidarkitError, match=r"must be|presets are"):
        make()


@pytest.mark.parametrize(
    ("method", "limit"), [(lk.Adaptive(), 0.0297), (lk.SMRF(), 0.0485), (lk.PTD(), 0.121)]
)
def test_isprs_against_the_published_and_the_peers(method, limit):
    samples = [
        lk.read_points(path, columns=["x", "y", "z", "label"])
        for path in every_real("isprs_filter_test/*.txt")
    ]
    assert len(samples) == 15
    assert (
        np.mean(
            [lk.ground.score(lk.classify_ground(s, method), s.label == 0).total for s in samples]
        )
        < limit
    )


@pytest.mark.parametrize(
    ("name", "best_peer"), [("forest_massif_central", 0.148), ("forest_coromandel", 1.217)]
)
def test_steep_real_forest(name, best_peer):
    cloud = lk.read_points(real(f"{name}/*.laz"))
    xyz = np.column_stack([cloud[axis] - cloud[axis].min() for axis in "xyz"])
    found, truth = xyz[classes(cloud) == 2], xyz[cloud.classification == 2][::10]
    errors = LinearNDInterpolator(found[:, :2], found[:, 2])(truth[:, :2]) - truth[:, 2]
    assert np.sqrt(np.nanmean(errors**2)) < best_peer


@pytest.mark.parametrize(("size", "angle", "slope"), [(25, 1, 0.1), (42, 1, 0.05), (42, 8, 0.5)])
def test_ptd_finds_the_slope_of_a_tile_that_holds_one_seed(size, angle, slope):
    u, v = np.random.default_rng(1).uniform(0, size, (2, 8 * size**2))
    house = (abs(u - 0.7 * size) < 5) & (abs(v - 0.5 * size) < 5)
    cloud = cloud_of(EAST + u, NORTH + v, slope * (u + 0.5 * v) + 6 * house)
    assert lk.ground.score(lk.classify_ground(cloud, lk.PTD(max_angle=angle)), ~house).total < 0.01


def test_ptd_on_a_small_real_slope():
    cloud = lk.read_points(real("au_house_slope/*.laz"))
    assert lk.ground.score(lk.classify_ground(cloud, lk.PTD()), cloud).total < 0.1
