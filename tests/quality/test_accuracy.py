import numpy as np
import pandas as pd
import pytest
from support import EAST, NORTH, plane, raster_of

import lidarkit as lk


def level(x, y):
    return 50 + 0 * x


def points_with(errors, surface=level, **columns):
    """Checkpoints at which a DEM of `surface` is too high by `errors`."""
    x, y = np.random.default_rng(0).uniform(0, 40, (2, len(errors))) + np.array([[EAST], [NORTH]])
    return pd.DataFrame({"x": x, "y": y, "z": surface(x, y) - np.array(errors), **columns})


def the_2012_checkpoints():
    table = lk.io.report_table("moi2012_checkpoints")
    return table.rename(columns={"easting": "x", "northing": "y", "z_survey": "z"})


@pytest.mark.parametrize(
    ("site", "cover"),
    [("tatun", c) for c in ("bare", "low_vegetation", "forest", "dense_forest", "wetland")]
    + [("tsengwen", "cross_section")],
)
def test_the_2012_summary_comes_out_to_its_printed_digits(site, cover):
    table = the_2012_checkpoints()
    ours = lk.quality.check_heights(table[table.site == site]).summary.loc[cover]
    printed = (
        lk.io.report_table("moi2012_checkpoint_summary")
        .set_index(["site", "cover"])
        .loc[site, cover]
    )
    for name in ("n", "mean", "mean_abs", "max", "min", "std", "rmse", "median", "skewness"):
        assert ours[name] == pytest.approx(printed[name], abs=0.0005 + 1e-9), name
    # Tatun's bare ground gives 0.0048041158, which the report cuts off and does not round.
    digits = np.floor if (site, cover) == ("tatun", "bare") else np.round
    assert digits(ours["variance"] * 1e8) == round(printed["variance"] * 1e8)


def test_the_2012_tolerances_are_the_printed_ones_but_for_three_known_misprints():
    report = lk.quality.check_heights(the_2012_checkpoints())
    differing = report.points[
        (report.points.tolerance - report.points.printed_sigma).abs() > 0.0051
    ]
    assert list(differing.id) == ["WH05", "WH08", "WH09"]
    assert report.points.within.all()
    assert report.verdict == "incomplete" and "wetland has 18 of 30." in report.unchecked[0]
    assert report.summary.loc["all", "n"] == 232


def test_differences_are_dem_minus_survey_even_at_the_edge():
    points = points_with([0.1] * 50, plane)
    points.loc[0] = EAST + 0.05, NORTH + 39.95, plane(EAST + 0.05, NORTH + 39.95) - 0.1
    np.testing.assert_allclose(lk.check_dem(raster_of(), points).points.dz, 0.1, atol=1e-6)


@pytest.mark.parametrize(
    ("spec", "slope", "cover", "tolerance"),
    [
        ("moi2012", 4, "B", 0.3),
        ("moi2012", 6, "Vegetated", 0.3 + 0.2 + 0.2 * 2),
        ("moi2012", 16, "林地", 0.3 + 0.5 + 0.3 * 2),
        ("moi2012", 31, "L", 0.3 + 1.0 + 0.5 * 2),
        ("nlsc2008", 1, "U", 0.3),
        ("nlsc2008", 4, "low vegetation", 0.3 + 0.3 + 0.1 * 2),
        ("nlsc2008", 24, "F", 0.3 + 1.0 + 0.2 * 2),
        ("nlsc2008", 26, "Dense forest", 0.3 + 2.0 + 0.3 * 2),
    ],
)
def test_tolerance_takes_its_terrain_class_from_the_dem(spec, slope, cover, tolerance):
    def tilted(x, y):
        return np.tan(np.radians(slope)) * (0.6 * (x - EAST) + 0.8 * (y - NORTH))

    report = lk.check_dem(
        raster_of(tilted), points_with([0] * 5, tilted, cover=cover, vegetation_height=2), spec
    )
    np.testing.assert_allclose(report.points.tolerance, tolerance)
    assert "from the DEM's slope" in " ".join(report.notes)


@pytest.mark.parametrize(
    ("errors", "moi2012", "nlsc2008"),
    [
        ([0.3] * 20, True, True),
        ([0] * 18 + [0.31, -0.6], False, True),
        ([0] * 17 + [0.31] * 3, False, False),
        ([0] * 19 + [0.61], False, False),
    ],
)
def test_pass_rules(errors, moi2012, nlsc2008):
    dem, points = raster_of(level), points_with(errors * 3)
    assert lk.check_dem(dem, points, "moi2012").passed is moi2012
    assert lk.check_dem(dem, points, "nlsc2008").passed is nlsc2008


def test_chi_squared_against_a_textbook_value():
    row = lk.check_dem(raster_of(level), points_with([-0.3, 0.3] * 5)).summary.loc["all"]
    assert row.chi2 == pytest.approx(10)
    assert row.chi2_limit == pytest.approx(16.919, abs=1e-3)


def test_assumptions_are_stated():
    points = points_with([0, 0], cover=[None, "forest"])
    notes = " ".join(lk.check_dem(raster_of(level, crs=None), points).notes)
    assert all(
        words in notes for words in ("no cover", "no vegetation height", "no CRS", "wants 30")
    )


def test_feet_give_differences_in_metres():
    dem, points = raster_of(level, crs="EPSG:2994"), points_with([0.9, 1.1])
    report = lk.check_dem(dem, points)
    np.testing.assert_allclose(report.points.dz, [0.27432, 0.33528])
    assert list(report.points.within) == [True, False]


def test_a_heading_in_feet_is_converted(tmp_path):
    path = tmp_path / "feet.csv"
    path.write_text(f"id,x,y,Z (ft)\nA,{EAST + 5},{NORTH + 5},{49.9 / 0.3048}\n")
    assert lk.check_dem(raster_of(level), lk.read_checkpoints(path)).points.dz[0] == pytest.approx(
        0.1
    )


def test_points_that_miss_the_dem_are_listed():
    points = points_with([0] * 3, id=["007", "far", "C"])
    points.loc[1, "x"] += 500
    with pytest.warns(lk.LidarkitWarning, match="1 of 3 checkpoints miss the DEM.*far"):
        report = lk.check_dem(raster_of(level), points)
    assert list(report.points.dz.isna()) == [False, True, False]
    assert report.summary.loc["all", "n"] == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p: p.rename(columns={"x": "y", "y": "x"}), "x and y were swapped"),
        (lambda p: p.assign(x=121.5, y=25.1), "longitude and latitude"),
        (lambda p: p.assign(cover="moon"), "cover 'moon'"),
        (lambda p: p.assign(z=np.nan), "nan for z"),
        (lambda p: p.assign(vegetation_height=-1), "negative"),
        (lambda p: p.drop(columns="z"), "no column 'z'"),
        (lambda p: p[:0], "with rows"),
    ],
)
def test_bad_checkpoints_are_explained(change, cause):
    with pytest.raises(lk.LidarkitError, match=cause):
        lk.check_dem(raster_of(level), change(points_with([0, 0])))


def test_the_arguments_are_left_alone():
    points = points_with([0.1, 0.2])
    before = points.copy()
    lk.check_dem(raster_of(level), points)
    pd.testing.assert_frame_equal(points, before)


def test_drawn_checkpoints_stay_marked_as_not_independent(survey, land, tmp_path):
    drawn = lk.quality.draw_checkpoints(survey, 60)
    np.testing.assert_allclose(drawn.z, land.ground_height(drawn.x, drawn.y), atol=0.1)
    assert {"bare", "dense_forest"} <= set(drawn.cover)
    drawn.to_csv(tmp_path / "drawn.csv", index=False)
    report = lk.check_dem(lk.make_dem(survey), lk.read_checkpoints(tmp_path / "drawn.csv"))
    assert "not independent" in report.notes[0]


def test_a_shed_left_in_the_dem_does_not_widen_its_own_tolerance():
    dem = raster_of(level)
    dem[20, 20] += 1.2
    dem[19:22, 21:24] += 4
    report = lk.check_dem(dem, pd.DataFrame({"x": [EAST + 20.5], "y": [NORTH + 19.5], "z": [50]}))
    assert (report.points.terrain[0], report.verdict) == ("flat", "fail")


def test_a_minority_of_the_checkpoints_cannot_earn_a_pass():
    points = points_with([0] * 70)
    points.loc[30:, "x"] += 500
    with pytest.warns(lk.LidarkitWarning, match="40 of 70"):
        assert not lk.check_dem(raster_of(level), points).passed
