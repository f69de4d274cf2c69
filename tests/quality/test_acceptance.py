import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, ground_cloud, real

import lidarkit as lk
from lidarkit.quality.planimetry import read_offsets
from lidarkit.quality.specification import read_spec

# Format version 1, as users have stored it. This text must keep working.
VERSION_1 = """{
 "format_version": 1, "made_by": "lidarkit 0.1.0", "spec": "moi2012", "verdict": "fail",
 "simulated": true,
 "requirements": [
  {"key": "sidelap", "requirement": "Sidelap, least", "limit": 0.5, "measured": 0.41,
   "unit": "share", "verdict": "fail", "note": "Strips 1 and 2."},
  {"key": "skewness", "requirement": "Skewness", "limit": 1.0, "measured": null,
   "unit": "", "verdict": "not checked", "note": "Give checkpoints."}],
 "statement": "None.", "problems": [], "notes": ["A note."], "tables": {}}"""


def test_a_version_1_report_opens(tmp_path):
    (path := tmp_path / "old.json").write_text(VERSION_1)
    report = lk.quality.read_acceptance(path)
    assert report.verdict == "fail" and report.requirements.measured["sidelap"] == 0.41
    assert "41.0%" in report.save(tmp_path / "again.html").read_text(encoding="utf-8")
    with pytest.raises(lk.LidarkitError, match="never overwritten"):
        report.save(path)
    for old, new, cause in (
        (": 1,", ": 3,", "later"),
        ('"spec"', '"x"', "not an acceptance"),
        ('"share"', "[]", "in place of a text"),
        ('"sidelap"', "null", "in place of a text"),
        ("true", "1e999", "not an acceptance"),
    ):
        path.write_text(VERSION_1.replace(old, new))
        with pytest.raises(lk.LidarkitError, match=cause):
            lk.quality.read_acceptance(path)


def test_nlsc2008_benchmarks():
    table = lk.io.report_table("nlsc2008_benchmarks").rename(columns={"z_levelled": "z"})
    summary = lk.quality.summarize_benchmarks(table)
    found = summary.loc["as measured", ["n", "mean", "mean_abs", "std", "rmse", "within"]]
    assert list(found) == pytest.approx([116, -0.1962, 0.2259, 0.3118, 0.3672, 80], abs=5e-5)
    # The report finds all but four within 0.30 m once posts and slopes are allowed for.
    assert lk.quality.summarize_benchmarks(table, within=0.3).within["corrected"] == 112


def test_nlsc2008_strip_density():
    table = lk.io.report_table("nlsc2008_strip_density")
    table = table.rename(columns={"first_returns": "pulses", "area_m2": "area"})
    means = [lk.quality.summarize_density(site)["mean"] for _, site in table.groupby("site")]
    assert sorted(means) == pytest.approx([1.07, 1.42, 8.39], abs=0.005)


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_nlsc2008_building_edges(tmp_path, separator, encoding):
    table, path = lk.io.report_table("nlsc2008_building_edge_offsets"), tmp_path / "edges.csv"
    decimal = "," if separator == ";" else "."
    table.to_csv(path, index=False, sep=separator, decimal=decimal, encoding=encoding)
    summary = lk.quality.summarize_edges(read_offsets(path))
    assert list(summary.mean_abs[["left", "right"]]) == pytest.approx([0.144, 0.127], abs=5e-4)


@given(st.lists(st.tuples(st.integers(-999, 999), st.integers(-999, 999)), min_size=1, max_size=9))
def test_offsets_in_centimetres_come_back_in_metres(tmp_path, rows):
    lines = ["Right (cm)\tLeft (cm)", *(f"{right}\t{left}" for left, right in rows)]
    (path := tmp_path / "edges.txt").write_text("\n".join(lines))
    np.testing.assert_allclose(read_offsets(path), np.array(rows) / 100)


@pytest.mark.parametrize("roof_class", [6, 1])
def test_edges_recover_a_shift_and_an_overhang(roof_class):
    houses = [shapely.box(x, y, x + 14, y + 9) for x in (10, 40, 70) for y in (10, 40, 70)]
    houses = geopandas.GeoSeries(houses).rotate(25).translate(EAST, NORTH)
    cloud = ground_cloud(size=100, density=8)
    roofs = houses.buffer(0.3, join_style="mitre").translate(0.5, -0.2).union_all()
    on_roof = shapely.contains_xy(roofs, cloud.x.values, cloud.y.values)
    cloud.z.values[on_roof] += 6
    cloud.classification.values[on_roof] = roof_class
    edges = lk.quality.measure_edges(cloud, houses)
    found = lk.quality.summarize_edges(edges).loc["all", ["shift_east", "shift_north", "overhang"]]
    assert len(edges) == 36 and list(found) == pytest.approx([0.5, -0.2, 0.3], abs=0.04)


def test_real_roofs_show_a_planted_shift():
    cloud = lk.read_points(real("delft_ahn3_buildings/*_2.laz"), crs="EPSG:28992")
    outlines = real("delft_ahn3_buildings/*.sqlite")
    before, after = (
        lk.quality.summarize_edges(lk.quality.measure_edges(moved, outlines)).loc["all"]
        for moved in (cloud, cloud.assign(x=cloud.x + 0.5))
    )
    assert before["n"] >= 20
    assert after.shift_east - before.shift_east == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sidelap = 50", "limits.sidelap is 50"),
        ("side_lap = 0.5", "unknown key limits.side_lap"),
        ("laz = 1", "limits.laz is 1. Give true or false"),
        ("second_hand = 1", "must list keys"),
    ],
)
def test_mistakes_in_limits_are_named(tmp_path, line, cause):
    (path := tmp_path / "mine.toml").write_text(f"format_version = 1\n[limits]\n{line}")
    with pytest.raises(lk.LidarkitError, match=cause):
        read_spec(path)
