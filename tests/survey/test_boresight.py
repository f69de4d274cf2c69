import dataclasses

import numpy as np
import pytest

import lidarkit as lk
from lidarkit.survey import Mounting, calibrate_boresight

REPORTED = Mounting(0.0757, 0.0496, -0.0101, -0.000336)
TOLERANCES = {"roll": 0.002, "pitch": 0.002, "heading": 0.005, "scale": 0.00005}


def assert_recovered(found, true, names=TOLERANCES):
    for name in names:
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=TOLERANCES[name])


def test_the_reports_angles_from_a_bare_cloud(village, tmp_path):
    flight = lk.simulate.fly(village, mounting=REPORTED)
    cloud = flight.cloud[["x", "y", "z", "gps_time"]]
    found = calibrate_boresight(cloud, flight.trajectory)
    assert_recovered(found, REPORTED)
    assert np.abs(found.apply(cloud).z - flight.truth.z).max() < 0.005
    before, after = found.residuals.groupby("stage", sort=False)["dz"].agg(
        lambda dz: dz.abs().median()
    )
    assert after < 0.01 < 0.05 < before
    assert np.diag(found.correlations) == pytest.approx(1)
    assert "simulated" in repr(found) and found.plot().data_url()
    page = found.save(tmp_path / "calibration.html").read_text(encoding="utf-8")
    assert f"<td>{found.roll:.5f}</td>" in page and "Simulated data." in page
    assert "calibrate_boresight" in str(lk.history(tmp_path / "calibration.html"))


def test_large_angles_and_the_range_from_a_known_start_in_feet(village):
    applied = Mounting(roll=0.2, lever_arm=(1.5, -0.2, 1.1))
    true = Mounting(1.2, -0.9, 0.7, 0.002, 0.25, applied.lever_arm)
    flight = lk.simulate.fly(village, mounting=true, applied=applied)
    cloud = flight.cloud.assign(
        {name: flight.cloud[name] / 0.3048 for name in "xyz"}
    ).rio.write_crs(2992)
    trajectory = flight.trajectory / [1, 0.3048, 0.3048, 0.3048, 1, 1, 1]
    trajectory.attrs = {}
    found = calibrate_boresight(cloud, trajectory, range_offset=True, applied=applied)
    assert_recovered(found, true)
    assert found.range_offset == pytest.approx(0.25, abs=0.03)


def test_errors_of_whole_strips_widen_the_intervals(village, faultless):
    shifts = np.random.default_rng(0).normal(0, 0.05, (6, 3))
    errors = {
        i + 1: dict(zip(("dx", "dy", "dz"), row, strict=True)) for i, row in enumerate(shifts)
    }
    flight = lk.simulate.fly(village, mounting=REPORTED, strip_errors=errors, density=1.5)
    found = calibrate_boresight(flight.cloud, flight.trajectory)
    error = found.parameters["value"] - list(dataclasses.astuple(REPORTED)[:4])
    assert (error.abs() < 3 * found.parameters["deviation"]).all()
    clean = calibrate_boresight(faultless.cloud, faultless.trajectory).parameters["deviation"]
    assert found.parameters["deviation"]["pitch"] > 5 * clean["pitch"]
    assert "adjust_strips next" in repr(found)


@pytest.mark.parametrize(
    ("lines", "hidden"),
    [
        ([(90, 0, 250), (270, 0, 250)], ("heading", "scale")),
        ([(90, -50, 250), (90, 50, 250)], ("roll", "pitch")),
        ([(90, 0, 250), (90, 0, 250)], ("roll", "pitch", "heading", "scale")),
    ],
)
def test_a_poor_pattern_gives_no_number(village, lines, hidden):
    flight = lk.simulate.fly(village, lines, mounting=REPORTED)
    with pytest.warns(lk.LidarkitWarning, match=f"cannot determine {hidden[0]}"):
        found = calibrate_boresight(flight.cloud, flight.trajectory)
    assert found.undetermined == hidden
    assert all(np.isnan(getattr(found, n)) and getattr(found.mounting, n) == 0 for n in hidden)
    assert_recovered(found, REPORTED, set(TOLERANCES) - set(hidden))


def test_level_ground_hides_pitch_and_heading(faultless):
    noise = np.random.default_rng(0).normal(100, 0.02, faultless.cloud.sizes["point"])
    level = Mounting().apply(
        faultless.cloud.assign(z=("point", noise)), faultless.trajectory, applied=REPORTED
    )
    with pytest.warns(lk.LidarkitWarning, match="roofs or slopes"):
        found = calibrate_boresight(level, faultless.trajectory)
    assert found.undetermined == ("pitch", "heading")
    assert_recovered(found, REPORTED, ["roll", "scale"])


@pytest.mark.slow
def test_twenty_flights_and_their_intervals():
    inside, scores = [], []
    for seed in range(100, 120):
        true = np.random.default_rng(seed).uniform(-1, 1, 4) * [0.15, 0.15, 0.15, 0.001]
        land = lk.simulate.landscape(seed, size=200, relief=20, forest=0.2)
        flight = lk.simulate.fly(land, mounting=Mounting(*true), seed=seed)
        found = calibrate_boresight(flight.cloud, flight.trajectory)
        assert_recovered(found, flight.mounting)
        inside += list((found.parameters["low"] < true) & (true < found.parameters["high"]))
        scores += list((found.parameters["value"] - true) / found.parameters["deviation"])
    # Right intervals hold 70 or more of 80, and give errors of about one deviation: not too wide.
    assert sum(inside) >= 70
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)
