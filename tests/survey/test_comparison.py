import numpy as np
import pytest
from support import EAST, NORTH, cloud_of, real

import lidarkit as lk
from lidarkit.survey import check_strips, compare_strips, plot_strips, split_strips


def strips(offsets=(0, 0.1, -0.15), slope=0.1, apart=20, unit=1.0, crs="EPSG:3826"):
    """Noisy strips 60 m wide on a slope, with shrubs on a fifth of their points."""
    rng = np.random.default_rng(0)
    number = np.repeat(np.arange(len(offsets)), 12_000)
    x, y = rng.uniform(0, 60, (2, len(number))) + np.outer([0, apart], number)
    z = slope * x + np.take(offsets, number) + rng.normal(0, 0.03, len(x))
    z += (rng.random(len(x)) < 0.2) * rng.uniform(0.3, 4, len(x))
    variables = {"point_source_id": 10 * number + 10, "gps_time": 100.0 * number + x / 50}
    return cloud_of((x + EAST) / unit, (y + NORTH) / unit, z / unit, crs, **variables)


@pytest.mark.parametrize("options", [{}, {"unit": 0.3048, "crs": "EPSG:2992"}, {"crs": None}])
def test_known_offsets_in_metres(options):
    table = compare_strips(strips(**options))
    assert list(table) == ["strip_a", "strip_b", "patches", "mean_dz", "mean_abs_dz", "rms_dz"]
    assert table.iloc[:, :2].to_numpy().tolist() == [[10, 20], [10, 30], [20, 30]]
    assert table["patches"].tolist() == pytest.approx([96, 48, 96], abs=3)
    assert table["mean_dz"].tolist() == pytest.approx([0.1, -0.15, -0.25], abs=0.002)
    assert table["rms_dz"].tolist() == pytest.approx([0.1, 0.15, 0.25], abs=0.002)


def test_verdict_table_by_strip_and_maps():
    check = check_strips(strips())
    assert check.pairs["passed"].tolist() == [True, True, False]
    assert not check.passed and "FAILED" in repr(check)
    assert check_strips(strips(), limit=0.3).passed
    assert check.strips["mean_dz"][1] == pytest.approx((0.1 + 0.25) / 2, abs=0.005)
    assert float(check.difference_map(20, 10).mean()) == pytest.approx(-0.1, abs=0.002)
    spread = check.difference_map().sel(x=EAST + 32.5, y=NORTH + np.array([27.5, 52.5]))
    assert spread.values == pytest.approx([0.1, 0.25], abs=0.02)
    assert check.plot().data_url()
    profile = plot_strips(strips(), [(EAST, NORTH + 30), (EAST + 60, NORTH + 30)])
    assert [line.get_label() for line in profile.axes[0].lines] == ["10", "20"]


def test_strips_without_ids_are_split_by_time():
    cloud = strips()
    bare = cloud.drop_vars("point_source_id")
    assert (split_strips(bare).point_source_id * 10 == cloud.point_source_id).all()
    for unnamed in (bare, cloud.assign(point_source_id=0 * cloud.point_source_id)):
        assert compare_strips(unnamed)["mean_dz"].equals(compare_strips(cloud)["mean_dz"])


def test_real_offsets_with_and_without_classes():
    cloud = lk.read_points(real("strips_zurich/*.laz"))
    assert len(np.unique(split_strips(cloud).point_source_id)) == 8
    for own in (cloud, cloud.drop_vars("classification")):
        table = compare_strips(own).set_index(["strip_a", "strip_b"])
        assert table.loc[(2406, 10102), "mean_dz"] == pytest.approx(0.075, abs=0.005)
        assert table.loc[(2405, 2406), "mean_dz"] == pytest.approx(-0.032, abs=0.005)


@pytest.mark.parametrize("step", [compare_strips, lk.survey.adjust_strips])
@pytest.mark.parametrize(
    ("cloud", "cause"),
    [
        (strips([0]), "only one strip"),
        (strips(apart=200), "do not overlap"),
        (strips(slope=3), "share (no flat|fewer than)"),
        (strips().isel(point=slice(0)), "no points"),
        (strips(crs="EPSG:4326"), "longitude and latitude"),
    ],
)
def test_bad_input_names_its_cause(step, cloud, cause):
    with pytest.raises(lk.LidarkitError, match=cause):
        step(cloud)


def test_steep_land_is_compared_and_the_report_says_how(tmp_path):
    cloud = strips(slope=0.8)
    check = check_strips(cloud)
    assert check.pairs["mean_dz"].tolist() == pytest.approx([0.1, -0.15, -0.25], abs=0.003)
    page = check.save(tmp_path / "check.html").read_text(encoding="utf-8")
    assert "up to 60° of slope" in page
    assert page.count('<tr class="failed">') == 2  # The pair 20 and 30, and strip 30.
    assert "check_strips" in str(lk.history(tmp_path / "check.html"))
    with pytest.warns(lk.LidarkitWarning, match="too few patches of 5 m under 10°"):
        compare_strips(cloud)
    for strict in ({"widen": False}, {"max_slope": 5}):
        with pytest.raises(lk.LidarkitError, match="raise max_slope"):
            check_strips(cloud, **strict)


def test_no_strip_is_passed_over_in_silence():
    cloud = strips((0, 0, 0.3, 0), slope=0, apart=40)
    far = cloud.point_source_id == 40
    cloud = cloud.assign(z=cloud.z + 0.5 * (cloud.y - NORTH - 70).clip(0), y=cloud.y + 500 * far)
    check = check_strips(cloud)
    assert check.pairs["mean_dz"].tolist() == pytest.approx([0, 0.3], abs=0.004)
    assert not check.passed and [note[-3:] for note in check.notes] == ["30.", "40."]
