import json
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import affinity

import lidarkit as lk
from lidarkit.cli import main

LIMITS = """[limits]
pulse_density = 2
sheet_density = 6
strip_density = 3.5
ground_density = 1
distribution = 0.9
voids = 4
sidelap = 0.45
strip_mean_abs_dz = 0.1
strip_rms_dz = 0.2
nva = 0.1
vva = 0.3
skewness = 1
chi2 = 0.005
filter_type1 = 0.05
filter_type2 = 0.03
audit_share = 0.2
benchmarks = 0.1
planimetry = 0.3
"""


@pytest.fixture(scope="module")
def clean(land):
    outlines = [
        affinity.translate(
            affinity.rotate(
                shapely.box(-b.width / 2, -b.length / 2, b.width / 2, b.length / 2), -b.azimuth
            ),
            b.x,
            b.y,
        )
        for b in land.buildings.itertuples()
    ]
    return {
        "cloud": lk.simulate.scan(land, density=10),
        "dem": land.dem(),
        "checkpoints": land.checkpoints().assign(accuracy=0.02),
        "benchmarks": land.checkpoints(30, seed=5).assign(z_dem=lambda table: table.z + 0.02),
        "buildings": geopandas.GeoDataFrame(geometry=outlines, crs=land.crs),
        "audit": lambda sheet: sheet,
    }


def deliver(clean, folder, *defects):
    """Write a simulated delivery, and return the arguments that check it."""
    d = SimpleNamespace(**clean)
    d.cloud, d.checkpoints = d.cloud.copy(deep=True), d.checkpoints.copy()
    d.u, d.v = d.cloud.x.values - 300_000, d.cloud.y.values - 2_820_000
    d.strip, d.dice = d.cloud.point_source_id.values, np.random.default_rng(0).random(len(d.u))
    d.lost = np.zeros(len(d.u), bool)
    for defect in defects:
        defect(d)
    pieces = lk.surface.cut(d.cloud.isel(point=~d.lost), 75)
    for name, piece in pieces.items():
        lk.write_points(piece, folder / "tiles" / f"{name}.las")
    spec = lk.quality.copy_spec("moi2012", folder / "all.toml")
    text = spec.read_text(encoding="utf-8")
    text = text.replace("points_per_cover = 30", "points_per_cover = 3")
    spec.write_text(text[: text.index("\n[limits]")] + "\n" + LIMITS, encoding="utf-8")
    audit = lk.write_points(d.audit(pieces["300000_2820075"]), folder / "audit.las")
    given = {name: getattr(d, name) for name in ("dem", "checkpoints", "benchmarks", "buildings")}
    return given | {"spec": spec, "audit": audit}


def thin_sheet(d):
    d.lost |= (d.u > 75) & (d.v > 75) & (d.dice < 0.45)


def thin_strip(d):
    d.lost |= (d.strip == 1) & (d.dice < 0.36)


def little_ground(d):
    is_ground = d.cloud.classification.values == 2
    d.cloud.classification.values[is_ground & (d.u > 75) & (d.v > 75) & (d.dice < 0.8)] = 1


def banded(d):
    d.lost |= d.cloud.x.values // 2**0.5 % 7 == 0


def hole(d):
    d.lost |= (np.abs(d.u - 100) < 3) & (np.abs(d.v - 110) < 3)


def narrow_strip(d):
    d.lost |= (d.strip == 1) & (d.v > 55)


def raised_strip(d):
    d.cloud.z.values[d.strip == 3] += 0.15


def raised_dem(d):
    d.dem = d.dem + 0.45


def raised_cloud(d):
    d.cloud.z.values += 0.45


def one_sided(d):
    d.checkpoints.loc[d.checkpoints.nlargest(6, "vegetation_height").index, "z"] -= 0.2


def scattered(d):
    is_bare = d.checkpoints.cover == "bare"
    d.checkpoints.loc[is_bare, "z"] += 0.08 * (-1.0) ** np.arange(is_bare.sum())


def relabelled(old, new, every):
    def correct(sheet):
        classes = sheet.classification.values.copy()
        classes[np.flatnonzero(classes == old)[::every]] = new
        return sheet.assign(classification=("point", classes))

    return correct


def ground_rejected(d):
    d.audit = relabelled(5, 2, 5)


def objects_kept(d):
    d.audit = relabelled(2, 5, 4)


def small_audit(d):
    d.audit = lambda sheet: sheet.isel(point=sheet.x < 300_030)


def wrong_geoid(d):
    d.benchmarks = d.benchmarks.assign(z=d.benchmarks.z + 0.3)


def shifted(d):
    d.buildings = d.buildings.assign(geometry=d.buildings.translate(0.8, -0.6))


DEFECTS = {
    thin_sheet: {"sheet_density"},
    thin_strip: {"strip_density"},
    little_ground: {"ground_density"},
    banded: {"distribution"},
    hole: {"voids"},
    narrow_strip: {"sidelap"},
    raised_strip: {"strip_mean_abs_dz"},
    raised_dem: {"dem_checkpoints", "nva", "vva"},
    raised_cloud: {"cloud_checkpoints", "nva", "vva"},
    one_sided: {"skewness"},
    scattered: {"chi2"},
    ground_rejected: {"filter_type1"},
    objects_kept: {"filter_type2"},
    small_audit: {"audit_share"},
    wrong_geoid: {"benchmarks"},
    shifted: {"planimetry"},
}


def failed(report):
    assert set(report.requirements.verdict) <= {"pass", "fail"}, report.unchecked
    return set(report.requirements.query("verdict == 'fail'").index)


def test_the_clean_delivery_passes_in_one_chunk_or_many(clean, tmp_path):
    given = deliver(clean, tmp_path)
    one, many = (
        lk.batch.check_delivery(lk.batch.Survey(tmp_path / "tiles", chunk=chunk), **given)
        for chunk in (None, 100)
    )
    limited = {line.split()[0] for line in LIMITS.splitlines()[1:]}
    assert one.passed and limited < set(one.requirements.index)
    np.testing.assert_allclose(many.requirements.measured, one.requirements.measured, rtol=0.03)
    assert "tested to meet" in one.statement and "10 cm" in one.statement
    assert set(one.sheets.result) == {"pass"}


@pytest.mark.parametrize("defect", DEFECTS, ids=lambda defect: defect.__name__)
def test_a_planted_defect_fails_exactly_its_requirement(clean, tmp_path, defect):
    report = lk.batch.check_delivery(
        **(given := deliver(clean, tmp_path, defect)), survey=tmp_path / "tiles"
    )
    assert failed(report) == DEFECTS[defect], report.requirements.measured.to_string()
    assert report.verdict == "fail" and given["spec"].stem == report.spec
    if defect in (thin_sheet, hole):
        assert list(report.sheets.query("result == 'fail'").sheet) == ["300075_2820075"]


def test_several_defects_at_once(clean, tmp_path):
    defects = hole, narrow_strip, raised_strip, raised_dem, objects_kept, wrong_geoid, shifted
    given = deliver(clean, tmp_path, *defects)
    report = lk.batch.check_delivery(tmp_path / "tiles", **given)
    assert failed(report) == set().union(*map(DEFECTS.get, defects))
    assert "does not meet" in report.statement


def test_the_command_writes_three_files_and_never_passes_the_unchecked(survey, land, tmp_path):
    lk.write_points(survey, tmp_path / "<b>a.laz")
    lk.write_raster(land.dem(), tmp_path / "dem.tif")
    land.checkpoints().to_csv(points := tmp_path / "points.csv", index=False)
    out = tmp_path / "out"
    command = ["check", str(tmp_path), "--out", str(out)]

    assert main([*command, "--spec", "nlsc2008"]) == 0
    table = pd.read_csv(out / "acceptance.csv", index_col="key")
    assert table.verdict["pulse_density"] == "pass" and table.limit["pulse_density"] == 1
    assert set(table.verdict[["dem_checkpoints", "filter_type1"]]) == {"not checked"}
    report = lk.quality.read_acceptance(out / "acceptance.json")
    assert report.verdict == "incomplete" and not report.passed

    assert main([*command, "--spec", "nlsc2008", "--strict"]) == 1

    assert main([*command, "--checkpoints", str(points), "--spec", "QL2"]) == 1  # No vertical CRS.
    assert json.loads((out / "acceptance.json").read_text(encoding="utf-8"))["verdict"] == "fail"
    page = (out / "acceptance.html").read_text(encoding="utf-8")
    assert "Simulated data" in page and "second-hand" in page and "<b>a.laz" not in page

    assert main([*command, "--spec", "usgs_ql1"]) == 1  # Five pulses per m², where it wants eight.
    (tmp_path / "broken.laz").write_bytes(b"LASF")
    assert main([*command, "--spec", "usgs_ql1"]) == 2


def test_a_tile_that_the_models_lack_is_named_in_the_acceptance_report(tiles, tmp_path, land):
    broken = min(tiles.iterdir())
    whole = broken.read_bytes()
    broken.write_bytes(whole[: len(whole) // 2])
    points = land.checkpoints(60).assign(cover="bare").query("x > 300_080")
    spec = tmp_path / "any.toml"
    spec.write_text("format_version = 2\n[limits]\npulse_density = 1")
    models = lk.batch.Survey(tiles).make_models(tmp_path / "out", checkpoints=points)
    assert not models.accuracy.passed and broken.name in repr(models.accuracy)
    report = lk.batch.check_delivery(models.classified, spec)
    assert report.verdict == "incomplete" and "files were left out" in repr(report)
    assert f"{broken.name} " in report.save(tmp_path / "a.html").read_text(encoding="utf-8")

    broken.write_bytes(whole)
    models = lk.batch.Survey(tiles).make_models(tmp_path / "out")
    assert lk.batch.check_delivery(models.classified, spec).passed


def test_a_dem_in_sheets_and_in_feet(survey, land, tmp_path, monkeypatch):
    feet = (land.dem(0.25) / 0.3048).assign_attrs(units="ft")
    for name, piece in lk.surface.cut(feet, 75).items():
        lk.write_raster(piece, tmp_path / "dem" / f"{name}.tif")
    monkeypatch.setattr("lidarkit.quality.accuracy._CELLS_AT_ONCE", 0)
    points = land.checkpoints(20, noise=0).eval("z = z - 0.07")
    cloud = lk.write_points(survey, tmp_path / "a.las")
    report = lk.batch.check_delivery(cloud, checkpoints=points, dem=tmp_path / "dem")
    assert "20 of 20 graded" in report.requirements.note["dem_checkpoints"]
    saved = json.loads(report.save(tmp_path / "a.json").read_text(encoding="utf-8"))
    errors = [row["dz"] for row in saved["tables"]["dem_checkpoints"]]
    assert np.median(errors) == pytest.approx(0.07, abs=0.003)
    assert "ONLY" in report.statement
