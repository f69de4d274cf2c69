import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cloud_of

import lidarkit as lk
from lidarkit.io import report_table
from lidarkit.survey import check_baselines, check_levelling, check_trajectory, measure_lever_arm


def test_the_reports_baselines():
    printed = report_table("moi2012_gnss_baselines")
    checked = check_baselines(printed)
    assert checked["passed"].all()
    np.testing.assert_allclose(checked["limit"], printed["printed_limit_horizontal"], atol=5.1e-4)
    np.testing.assert_allclose(
        checked["limit_vertical"], printed["printed_limit_vertical"], atol=6e-4
    )
    assert not check_baselines(printed.assign(measured_vertical=0))["passed"].any()

    printed = report_table("nlsc2008_gnss_baselines")
    checked = check_baselines(printed)
    np.testing.assert_allclose(checked["limit"], printed["printed_limit"], atol=5.1e-4)
    assert checked.query("~passed")[["from", "to"]].to_numpy().tolist() == [
        ["NY91", "P007"],
        ["N032", "M325"],
    ]


@pytest.mark.parametrize(("report", "tolerance"), [("moi2012", 0.008), ("nlsc2008", 0.007)])
def test_the_reports_levelling(report, tolerance):
    printed = report_table(f"{report}_levelling")
    checked = check_levelling(printed, tolerance=tolerance)
    assert checked["passed"].all()
    np.testing.assert_allclose(
        1000 * checked["misclosure"], printed["printed_misclosure_mm"], atol=0.005
    )
    if report == "nlsc2008":
        limits = printed["printed_limit_mm"].replace(12.47, 11.45)  # A misprint.
        np.testing.assert_allclose(1000 * checked["limit"], limits, atol=0.01)


def test_levelling_from_a_file_with_units_and_a_blunder(tmp_path):
    path = tmp_path / "levels.csv"
    path.write_text(
        "From;To;Forward distance (m);Forward dh;Back distance (m);Back dh;Published dh\n"
        "007;B;4000;1,000;4000;-0,990;0,995\nB;C;1000;1,000;1000;-0,990;\nC;D;1000;2,0;1000;-2,0;2,1\n"
    )
    checked = check_levelling(path)
    assert checked["from"][0] == "007"
    assert checked["limit"].tolist() == pytest.approx([0.016, 0.008, 0.008])
    assert checked["passed"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("survey", "expected"),
    [("moi2012", (-1.474, 0.023, -1.116, 9.791)), ("nlsc2008", (0.183, -0.017, -1.019, 10.406))],
)
def test_the_reports_lever_arms(survey, expected):
    shots = report_table("lever_arm_surveys").query("survey == @survey")
    arm = measure_lever_arm(shots)
    assert (arm.forward, arm.right, arm.down, arm.aircraft_length) == pytest.approx(
        expected, abs=5e-4
    )
    assert measure_lever_arm(shots, phase_centre=0.05).down == pytest.approx(arm.down - 0.05)


@given(st.floats(0, 360), st.booleans())
def test_the_lever_arm_does_not_depend_on_the_set_up(zero, second_face):
    shots = report_table("lever_arm_surveys").query("survey == 'moi2012'")
    zenith = shots["zenith_deg"] + shots["zenith_min"] / 60 + shots["zenith_sec"] / 3600
    shots = shots.assign(
        hz_deg=shots["hz_deg"] + zero + 180 * second_face,
        zenith_deg=360 - zenith if second_face else zenith,
    )
    arm = measure_lever_arm(shots.drop(columns=["zenith_min", "zenith_sec"]))
    assert (arm.forward, arm.right, arm.down) == pytest.approx((-1.474, 0.023, -1.116), abs=5e-4)


@pytest.mark.parametrize(
    ("call", "table", "cause"),
    [
        (measure_lever_arm, report_table("lever_arm_surveys"), "several surveys"),
        (measure_lever_arm, report_table("lever_arm_surveys")[1:8], "target nose"),
        (check_baselines, pd.DataFrame({"measured": [1.0]}), "no column for published"),
        (check_baselines, pd.DataFrame({"measured": ["x"], "published": 1}), "'x' for measured"),
        (check_levelling, report_table("moi2012_levelling").eval("back_dh = -back_dh"), "sign"),
    ],
)
def test_bad_tables(call, table, cause):
    with pytest.raises(lk.LidarkitError, match=cause):
        call(table)


def test_each_fault_of_a_trajectory_is_found():
    time = np.delete(np.arange(100.0), [50, 51, 52])
    forward = pd.DataFrame({"time": time, "x": 100 * time, "y": 0.0, "z": 900.0})
    forward["pdop"] = np.where(time == 70, 4.5, 2)
    backward = forward.assign(y=0.18 * (time == 80), z=900 + 0.24 * (time == 80))
    options = {"backward": backward, "bases": [(-15_000, 0), (-15_000, 100), (50_000, 0)]}
    check = check_trajectory(forward, **options)
    assert check.summary["worst"].to_dict() == pytest.approx(
        {"pdop": 4.5, "separation": 0.3, "base_distance": 24_900, "gap": 4, "bases": 0}
    )
    assert not check.summary["passed"].any()
    assert len(check.plot().axes) == 5
    early = cloud_of(np.zeros(30), np.zeros(30), np.zeros(30), gps_time=np.arange(30.0))
    assert check_trajectory(forward, during=early, **options).passed
    assert "Not checked: separation" in repr(check_trajectory(forward))
    assert check_trajectory(forward, during=early).verdict == "incomplete"
    for bases in ([(0, 0)], [(0, 0), (0, 0)], [(0, 0), (50_000, 0)]):
        alone = check_trajectory(forward, during=early, backward=backward, bases=bases)
        assert list(alone.summary.query("not passed").index) == ["bases"]
        assert alone.verdict == "fail"
    assert not check_trajectory(forward.assign(satellites=5), during=early, **options).passed
    short = options | {"backward": backward[:20]}
    assert check_trajectory(forward, during=early, **short).verdict == "incomplete"
