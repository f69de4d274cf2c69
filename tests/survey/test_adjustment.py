import numpy as np
import pandas as pd
import pytest
from support import EAST, NORTH, cloud_of, real

import lidarkit as lk
from lidarkit.survey import Mounting, adjust_strips, check_strips, read_adjustment

VERSION_1 = """{"format": "lidarkit strip adjustment", "format_version": 1, "crs": "EPSG:3826",
"simulated": false, "datum": "strip 1 fixed", "strips_by": "point_source_id", "strips": [
{"id": 7, "parameters": {"dx": 0.5, "dz": 0.1, "tilt_x": 2.0}, "deviations": {"dz": 0.01},
 "extent": {"x": 100, "y": 0, "west": 0, "south": -50, "east": 200, "north": 50}}]}"""


def rms(cloud, truth, axes="xyz"):
    return float(np.sqrt(sum(((cloud[name] - truth[name]) ** 2).mean() for name in axes)))


def displaced(cloud, **by_strip):
    index = np.unique(cloud.point_source_id, return_inverse=True)[1]
    return cloud.assign({n: cloud[n] + np.take(v, index) for n, v in by_strip.items()})


def block(count=4, spacing=40.0, width=80.0, length=60.0, density=2.0, curl=0.0):
    """Parallel strips over level ground at zero, whose edges curl up by `curl` metres."""
    rng = np.random.default_rng(1)
    number = np.repeat(np.arange(count), int(density * width * length))
    x, across = rng.uniform((0, -0.5), (length, 0.5), (len(number), 2)).T
    z = rng.normal(4 * curl * across**2, 0.02)
    variables = {"point_source_id": number + 1, "gps_time": 100.0 * number + x / 50}
    return cloud_of(EAST + x, NORTH + spacing * number + width * across, z, **variables)


def test_attitude_drift_and_scale_with_a_trajectory(village, tmp_path):
    errors = {
        1: {"dz": 0.08, "roll": 0.01},
        2: {"dz": -0.05, "pitch": 0.01, "dz_drift": 0.005},
        3: {"dz": -0.03, "heading": 0.015},
    }
    flight = lk.simulate.fly(
        village, strip_errors=errors, mounting=Mounting(scale=0.0004), density=1.5
    )
    found = adjust_strips(flight.cloud, flight.trajectory)
    assert found.parameters["dz"].tolist() == pytest.approx(
        [0.08, -0.05, -0.03, 0, 0, 0], abs=0.003
    )
    assert found.parameters["roll"][1] == pytest.approx(0.01, abs=0.002)
    assert found.parameters["scale"][1] == pytest.approx(0.0004, abs=0.00005)
    adjusted = found.apply(flight.cloud)
    assert rms(adjusted, flight.truth) < 0.008 < 0.04 < rms(flight.cloud, flight.truth)

    saved = read_adjustment(found.save(tmp_path / "flight.json"))
    part = {"point": flight.cloud.point_source_id.values > 1}
    assert saved.apply(flight.cloud.isel(part), flight.trajectory).equals(adjusted.isel(part))
    with pytest.raises(lk.LidarkitError, match="needs the flight's trajectory"):
        saved.apply(flight.cloud)


def test_horizontal_shifts_against_a_fixed_strip_in_feet(faultless):
    shifts = {
        "x": [0, 0.4, -0.3, 0, 0.1, 0],
        "y": [0, 0, 0.2, -0.5, 0, 0],
        "z": [0, 2, 0, 0, 0.1, 0],
    }
    cloud = displaced(faultless.cloud, **shifts)
    cloud = cloud.assign({name: cloud[name] / 0.3048 for name in "xyz"}).rio.write_crs(2992)
    with pytest.warns(lk.LidarkitWarning, match="dz of strip 2 is 20 times its prior"):
        found = adjust_strips(cloud, horizontal=True, fixed=1)
    for name, added in shifts.items():
        np.testing.assert_allclose(
            -found.parameters[f"d{name}"], added, atol=0.003 if name == "z" else 0.015
        )
    assert not found.parameters.loc[1].any() and found.datum == "strip 1 fixed"
    assert rms(found.apply(cloud) * 0.3048, faultless.cloud) < 0.01


def test_control_sets_the_datum_despite_a_blunder():
    cloud = displaced(block(), z=[20.1, 20.0, 19.9, 20.2])
    x, y = np.meshgrid(EAST + np.array([5, 30, 55]), NORTH + np.array([-20, 40, 90, 140]))
    marks = pd.DataFrame({"x": [*x.ravel(), 0], "y": [*y.ravel(), 0], "z": [0.7] + [0] * 12})
    with pytest.warns(lk.LidarkitWarning, match="not used: 13"):
        found = adjust_strips(cloud, control=marks)
    assert found.parameters["dz"].tolist() == pytest.approx([-20.1, -20, -19.9, -20.2], abs=0.005)
    assert found.control["dz_after"][:2].tolist() == pytest.approx([-0.7, 0], abs=0.01)
    with pytest.raises(lk.LidarkitError, match="No control point"):
        adjust_strips(cloud, control=marks.assign(x=marks["y"], y=marks["x"]))


def test_strips_that_agree_stay_where_they_are(faultless):
    for trajectory in (None, faultless.trajectory):
        adjusted = adjust_strips(faultless.cloud, trajectory).apply(faultless.cloud)
        assert rms(adjusted, faultless.cloud, "z") < 0.002
        assert rms(adjusted, faultless.cloud, "xy") < 0.01


def test_noise_alone_gets_no_correction():
    found = adjust_strips(block())
    assert not found.parameters.any(axis=None) and "agree within" in repr(found)
    assert adjust_strips(displaced(block(), z=[0, 0.005, 0, 0])).parameters["dz"][2] < -0.002


def test_curled_swaths_do_not_bend_the_block():
    cloud = block(count=12, spacing=300, width=500, length=900, density=0.05, curl=0.03)
    # Tilts that answered the curl in every overlap would bend this block by more than a metre.
    assert np.abs(adjust_strips(cloud).apply(cloud).z - cloud.z).max() < 0.1


def test_thinning_keeps_a_small_overlap(monkeypatch):
    monkeypatch.setattr("lidarkit.survey.ties._ENOUGH_POINTS", 30_000)
    large = block(count=2, spacing=0, width=200, length=200)
    small = block(count=1, width=30, length=30).assign(
        point_source_id=lambda c: c.point_source_id + 2
    )
    cloud = displaced(lk.io.merge_points([large, small]), z=[0.1, 0, -0.1])
    found = adjust_strips(cloud, priors={"tilt_x": 0, "tilt_y": 0})
    assert found.parameters["dz"].tolist() == pytest.approx([-0.1, 0, 0.1], abs=0.003)
    compared = found.residuals.query("stage == 'before'").groupby(["strip_a", "strip_b"]).size()
    assert compared[1, 2] < 1000 and compared[1, 3] > 50


def test_separate_blocks_and_lone_strips_are_named():
    cloud = displaced(block(count=5), y=[0, 0, 500, 500, 1000], z=[0.1, 0, 0.4, 0, 0.3])
    with pytest.warns(lk.LidarkitWarning, match="1, 2; 3, 4"):
        found = adjust_strips(cloud)
    assert found.parameters["dz"].tolist() == pytest.approx([-0.05, 0.05, -0.2, 0.2, 0], abs=0.004)
    assert found.notes[0].endswith("of their own: 5.")


@pytest.mark.parametrize("dropped", [[], ["point_source_id"], ["gps_time"]])
def test_a_saved_adjustment_serves_the_next_tile(tmp_path, dropped):
    true = block(length=120)
    cloud = displaced(true, z=[0.1, -0.1, 0.05, -0.05]).drop_vars(dropped)
    west = cloud.x.values < EAST + 70
    path = adjust_strips(cloud.isel(point=west)).save(tmp_path / "strips.json")
    east = {"point": ~west & (true.point_source_id.values > 1)}
    assert rms(read_adjustment(path).apply(cloud.isel(east)), true.isel(east)) < 0.004


def test_applying_to_the_wrong_cloud():
    cloud = block()
    found = adjust_strips(cloud)
    for wrong, cause in [
        (cloud.assign(point_source_id=cloud.point_source_id + 10), "does not hold"),
        (cloud.assign(gps_time=cloud.gps_time + 86_400), "another flight"),
        (cloud.rio.write_crs(32651), "differ in CRS"),
    ]:
        with pytest.raises(lk.LidarkitError, match=cause):
            found.apply(wrong)
    with pytest.warns(lk.LidarkitWarning, match="far outside"):
        found.apply(cloud.assign(x=cloud.x + 5000))
    extra = cloud.assign(point_source_id=cloud.point_source_id.where(cloud.point_source_id < 4, 9))
    with pytest.warns(lk.LidarkitWarning, match="9. Their points are left"):
        assert found.apply(extra).z[-100:].equals(cloud.z[-100:])


def test_a_file_of_version_1(tmp_path):
    path = tmp_path / "old.json"
    path.write_text(VERSION_1)
    point = read_adjustment(path).apply(cloud_of([150], [0], [10], point_source_id=7))
    assert (point.x.item(), point.z.item()) == pytest.approx((150.5, 10.2))
    for text, cause in [
        (VERSION_1.replace('version": 1', 'version": 2'), "Upgrade"),
        (VERSION_1.replace("tilt_x", "twist"), "unknown parameter"),
        (VERSION_1.replace("0.1", "null"), "lacks a number"),
        (VERSION_1[:-9], "damaged"),
        ("[]", "not a strip adjustment"),
    ]:
        path.write_text(text)
        with pytest.raises(lk.LidarkitError, match=cause):
            read_adjustment(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": 9}, "strips are 1, 2"),
        ({"priors": {"roll": 1}}, "need a trajectory"),
        ({"patch": 0}, "patch must"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(lk.LidarkitError, match=cause):
        adjust_strips(block(), **options)


@pytest.mark.parametrize(
    ("pattern", "limit"), [("strips_zurich/*.laz", 0.005), ("water_loire_bank/*.laz", 0.004)]
)
def test_real_strips_on_blocks_left_out(pattern, limit):
    cloud = lk.read_points(real(pattern))
    white = ((cloud.x // 10 + cloud.y // 10) % 2 == 0).values
    left_out = cloud.isel(point=~white)
    before, after = (
        check_strips(left_out),
        check_strips(adjust_strips(cloud.isel(point=white)).apply(left_out)),
    )
    assert after.pairs["median_dz"].abs().max() < limit
    assert after.patches["dz"].abs().mean() < before.patches["dz"].abs().mean()


def test_offsets_and_tilts_added_to_real_strips():
    cloud = lk.read_points(real("strips_alps_house/*.laz"))
    index = np.unique(cloud.point_source_id, return_inverse=True)[1]
    added = np.random.default_rng(0).normal(0, 0.1, (3, 9)) * (np.arange(9) != 4)
    u, v = ((cloud[name] - cloud[name].mean()) / 100 for name in "xy")
    spoilt = cloud.assign(z=cloud.z + added[0, index] + added[1, index] * u + added[2, index] * v)
    mended, reference = (adjust_strips(own, fixed=7032).apply(own) for own in (spoilt, cloud))
    assert np.abs(mended.z - reference.z).max() < 0.015


def test_the_largest_movement_and_a_correction_far_beyond_its_prior(tmp_path):
    cloud = displaced(block(), z=[0, 1.5, 0, 0.1])
    with pytest.warns(lk.LidarkitWarning, match=r"dz of strip 2 is 15 times .* up to 1\.5"):
        found = adjust_strips(cloud, fixed=1)
    travel = np.abs(found.apply(cloud).z - cloud.z).groupby(cloud.point_source_id).max()
    assert found.movement.tolist() == pytest.approx(travel.values, abs=1e-9)
    assert found.movement.tolist() == pytest.approx([0, 1.5, 0, 0.1], abs=0.02)
    page = found.save(tmp_path / "strips.html").read_text(encoding="utf-8")
    for shown in (repr(found), page):
        assert f"{travel.max().item():.3f} m, in strip 2" in shown and "15 times" in shown
    assert not adjust_strips(cloud, fixed=1, priors={"dz": 1.5}).notes
    again = read_adjustment(found.save(tmp_path / "strips.json")).save(tmp_path / "again.html")
    assert "dz (m)" in again.read_text(encoding="utf-8")


def with_a_sliver(side, z):
    """Two strips 0.1 m apart, and a third that covers one square of theirs at another height."""
    cloud = displaced(block(count=3, spacing=0), z=[0.1, 0, z])
    inside = (cloud.x < EAST + side) & (cloud.y >= NORTH) & (cloud.y < NORTH + side)
    return cloud.isel(point=((cloud.point_source_id < 3) | inside).values)


@pytest.mark.parametrize(("side", "own"), [(4, 0), (8, -0.35)])
def test_a_strip_with_hardly_a_plane_does_not_move_the_others(side, own):
    found = adjust_strips(with_a_sliver(side, 0.4), patch=4)
    assert found.parameters["dz"].tolist() == pytest.approx([-0.05, 0.05, own], abs=0.01)
    assert found.notes[0].endswith(": 3.")


def test_a_strip_that_was_not_compared_holds_nothing():
    cloud = displaced(block(count=3), y=[0, 0, 500], z=[0.1, 0, 3])
    with pytest.warns(lk.LidarkitWarning, match="hold nothing in place: 3"):
        found = adjust_strips(cloud, fixed=3)
    assert found.datum == "shifts and tilts average zero"
    assert found.parameters["dz"].tolist() == pytest.approx([-0.05, 0.05, 0], abs=0.004)

    marks = pd.DataFrame({"x": EAST + np.array([10, 30, 50]), "y": NORTH + 580, "z": 0})
    with pytest.warns(lk.LidarkitWarning, match="moves only those: 3"):
        found = adjust_strips(cloud, control=marks)
    assert found.parameters["dz"].tolist() == pytest.approx([-0.05, 0.05, -3], abs=0.01)

    mark = pd.DataFrame({"x": [EAST + 2], "y": NORTH + 2, "z": 0})
    found = adjust_strips(with_a_sliver(4, 0.4), control=mark, patch=4)
    assert found.parameters["dz"].tolist()[:2] == pytest.approx([-0.1, 0], abs=0.02)


@pytest.mark.parametrize("pattern", ["trajectory_morvan/*IGN69.laz", "forest_coromandel/*.laz"])
def test_real_strips_that_agree_are_not_made_worse(pattern):
    cloud = lk.read_points(real(pattern))
    side = 100 if "morvan" in pattern else 10
    white = ((cloud.x // side + cloud.y // side) % 2 == 0).values
    for fitted in (white, ~white):
        rest = cloud.isel(point=~fitted)
        adjusted = adjust_strips(cloud.isel(point=fitted)).apply(rest)
        before, after = (check_strips(c).patches["dz"].abs().mean() for c in (rest, adjusted))
        assert after <= before


@pytest.mark.parametrize(
    "name", ["forest_massif_central", "forest_coromandel", "nz_westport_forest"]
)
def test_an_offset_added_in_steep_forest_is_found(name):
    cloud = lk.read_points(real(f"{name}/*.laz"))
    cloud = cloud.assign(z=cloud.z + 0.3 * (cloud.point_source_id == cloud.point_source_id.max()))
    check = check_strips(cloud)
    assert check.pairs["median_dz"].item() == pytest.approx(0.3, abs=0.03) and not check.passed
    assert np.diff(adjust_strips(cloud).parameters["dz"])[-1] == pytest.approx(-0.3, abs=0.05)
