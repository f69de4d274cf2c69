"""A simulated QL2 delivery that is built here from closed forms, and one defect for each clause."""

from types import SimpleNamespace

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from support import EAST, NORTH

import lidarkit as lk
from lidarkit.cli import main
from lidarkit.quality.specification import read_spec

CRS = pyproj.CRS("EPSG:6344+5703")
# West, south, east and north, in metres from the corner. Two swaths overlap from v = 50 to 130.
LAKE, HOUSE, SHADOW = (12, 12, 106, 106), (150, 145, 170, 157), (150, 157, 170, 163)
WOOD, BRIDGE, DARK_ROOF = (15, 140, 90, 172), (120, 20, 128, 40), (157, 148, 162, 153)


def inside(box, u, v):
    return (u >= box[0]) & (v >= box[1]) & (u < box[2]) & (v < box[3])


def ground(u, v):
    return 50 + 0.01 * u + 0.005 * v


def swath(number, south, north, spacing=0.66):
    rng = np.random.default_rng(number)
    u, v = np.mgrid[0.3:200:spacing, south + 0.3 : north : spacing].reshape(2, -1)
    u, v = np.array([u, v]) + rng.uniform(-0.15, 0.15, (2, len(u)))
    table = pd.DataFrame({"u": u, "v": v, "z": ground(u, v) + rng.normal(0, 0.015, len(u))})
    table = table.assign(classification=2, return_number=1, number_of_returns=1, overlap=0)
    table = table.assign(point_source_id=number, gps_time=3e8 + 100 * number + 1e-4 * table.index)
    table = table.assign(intensity=rng.integers(9000, 30000, len(u)), dice=rng.random(len(u)))
    for box, code, height in ((HOUSE, 6, 12), (BRIDGE, 17, 5)):
        table.loc[inside(box, u, v), "z"] += height
        table.loc[inside(box, u, v), "classification"] = code
    table.loc[inside(LAKE, u, v), ["z", "classification"]] = 49.5, 9
    table.loc[inside(WOOD, u, v), "number_of_returns"] = 2
    crowns = table[inside(WOOD, u, v)].eval("z = z + 8 + 6 * dice").assign(classification=5)
    table.loc[inside(WOOD, u, v), "return_number"] = 2
    silent = inside(np.add(LAKE, [1, 1, -1, -1]), u, v) | inside(SHADOW, u, v)
    return pd.concat([table[~silent & ~inside(DARK_ROOF, u, v)], crowns], ignore_index=True)


def checkpoints():
    u, v = np.mgrid[6:200:22, 6:180:21].reshape(2, -1).astype(float)
    margin = np.array([-6, -6, 6, 6])
    taken = np.any([inside(box + margin, u, v) for box in (LAKE, HOUSE, SHADOW, BRIDGE)], axis=0)
    table = pd.DataFrame({"x": EAST + u, "y": NORTH + v, "z": ground(u, v), "cover": "road"})
    table["z"] += 0.02 * (-1.0) ** table.index
    # Neither of these is graded.
    table.loc[inside(WOOD, u, v), "cover"] = "forest"
    table.loc[8, "cover"] = "wetland"
    table.loc[table.cover != "road", "z"] -= 0.5
    return table[~taken].assign(accuracy=0.02).reset_index(drop=True)


def write_points(table, path, d):
    header = laspy.LasHeader(version=d.version, point_format=d.point_format)
    header.offsets, header.scales = [EAST, NORTH, 0], [0.001] * 3
    header.global_encoding.value, header.file_source_id = d.encoding, d.file_id
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(d.crs.to_wkt("WKT1_GDAL")))
    file = laspy.LasData(header)
    file.x, file.y, file.z = EAST + table.u.values, NORTH + table.v.values, table.z.values
    for name in set(table) & set(header.point_format.dimension_names):
        file[name] = table[name].to_numpy()
    file.write(path)


def deliver(folder, *defects):
    """Write the delivery, and return the arguments that check it."""
    d = SimpleNamespace(version="1.4", point_format=6, encoding=17, file_id=0, crs=CRS, end="laz")
    d.points = pd.concat([swath(1, 0, 130), swath(2, 50, 180)], ignore_index=True)
    d.marks, d.cell, d.no_data, d.patches = checkpoints(), 1, -999999, [(LAKE, lambda u, v: 49.5)]
    d.tile, d.boundary = (lambda points: points.u // 100), None
    for defect in defects:
        defect(d)
    (tiles := folder / "tiles").mkdir()
    for name, piece in d.points.groupby(d.tile(d.points)):
        write_points(piece, tiles / f"{name:.0f}.{d.end}", d)
    v, u = np.mgrid[180 - d.cell / 2 : 0 : -d.cell, d.cell / 2 : 200 : d.cell]
    z = ground(u, v)
    for box, surface in d.patches:
        z = np.where(inside(box, u, v), surface(u, v), z)
    place = {
        "crs": CRS.to_wkt(),
        "transform": rasterio.Affine(d.cell, 0, EAST, 0, -d.cell, NORTH + 180),
    }
    form = {"count": 1, "dtype": "float32", "nodata": d.no_data}
    with rasterio.open(tiles / "dem.tif", "w", "GTiff", *z.shape[::-1], **place, **form) as file:
        file.write(z.astype("float32"), 1)
    return {"survey": tiles, "spec": "usgs_ql2", "checkpoints": d.marks, "boundary": d.boundary}


def setting(**values):
    return lambda d: vars(d).update(values)


def dropping(where):
    return lambda d: setattr(d, "points", d.points.query(f"not ({where})"))


def changing(where, name, value):
    def change(d):
        d.points.loc[d.points.eval(where), name] = (
            d.points.eval(value) if type(value) is str else value
        )

    return change


def patching(box, surface):
    return lambda d: d.patches.append((box, surface))


def marking(change):
    return lambda d: setattr(d, "marks", change(d.marks))


def flown(*swaths):
    return lambda d: setattr(d, "points", pd.concat([swath(*s) for s in swaths], ignore_index=True))


def thin_swath(d):
    flown((1, 0, 130), (2, 50, 180, 0.8))(d)
    d.boundary = shapely.box(EAST, NORTH, EAST + 200, NORTH + 180)


def crowded(marks):
    """Enough checkpoints, but none in the south-east."""
    marks = marks[(marks.x < EAST + 100) | (marks.y > NORTH + 95)]
    return pd.concat([marks, marks.assign(x=marks.x + 1, z=marks.z + 0.01)], ignore_index=True)


def noisy(d):
    d.points["z"] += np.random.default_rng(0).normal(0, 0.09, len(d.points))


def doubled(d):
    d.points = pd.concat([d.points, d.points[:50]])


def tilted_strip(d):
    """Up and down by turns, in patches that are each too small to be a step."""
    wave = np.sign(np.sin(np.pi * d.points.u / 10) * np.sin(np.pi * d.points.v / 10))
    is_patch = (d.points.u % 20 < 10) & (d.points.point_source_id == 2)
    d.points["z"] += 0.16 * wave * is_patch * (d.points.v.between(50, 130))


STRIP_2 = "point_source_id == 2"
STEP = changing(f"{STRIP_2} and 180 < u < 190 and v < 130", "z", "z + 0.24")
# Each defect, and the requirements that it must fail.
DEFECTS = {
    "one thin swath": (thin_swath, "swath_density"),
    "banded swath": (
        lambda d: (
            flown((1, 0, 130), (2, 50, 180, 0.55))(d),
            dropping(f"{STRIP_2} and (u + {EAST}) // {2**0.5} % 7 == 0")(d),
        ),
        "distribution",
    ),
    "hole in the open": (dropping("140 < u < 146 and 60 < v < 66"), "voids"),
    "hole in the wood": (dropping("30 < u < 36 and 150 < v < 156"), "voids"),
    "20 m of overlap": (flown((1, 0, 130), (2, 110, 180)), "swath_overlap"),
    "9 cm of noise": (noisy, "precision"),
    "24 cm step in a tenth of the overlap": (STEP, "swath_separation"),
    "blunder": (marking(lambda t: t.assign(z=t.z - 0.45 * (t.index == 0))), "blunder"),
    "bias": (marking(lambda t: t.assign(z=t.z - 0.09)), "bias"),
    "scatter": (marking(lambda t: t.assign(z=t.z + 0.12 * np.cos(t.index * 2) * 2**0.5)), "nva"),
    "poor checkpoints": (marking(lambda t: t.assign(accuracy=0.1)), "nva"),
    "old format": (setting(point_format=1), "las_format"),
    "uncompressed": (setting(end="las"), "laz"),
    "no vertical CRS": (setting(crs=pyproj.CRS("EPSG:6344")), "crs_wkt"),
    "week time": (setting(encoding=16), "gps_time"),
    "files are swaths": (setting(tile=lambda points: points.point_source_id), "tiles"),
    "tile names a swath": (setting(file_id=7), "source_ids"),
    "no intensity": (changing(STRIP_2, "intensity", 0), "intensity"),
    "class 0": (changing("dice < 0.001", "classification", 0), "class_zero"),
    "overlap class": (changing("dice < 0.001", "classification", 12), "overlap_marks"),
    "overlap flag": (changing("dice < 0.001", "overlap", 1), "overlap_marks"),
    "duplicates": (doubled, "duplicates"),
    "10 m cells": (setting(cell=10), "dem_cell"),
    "other no-data": (setting(no_data=-9999), "dem_format"),
    "hole in the DEM": (patching((140, 95, 200, 107), lambda u, v: -999999), "dem_extent"),
    "bridge in the DEM": (patching(BRIDGE, lambda u, v: ground(u, v) + 5), "dem_bridges"),
    "sloping lake": (patching(LAKE, lambda u, v: 49 + 0.005 * u), "dem_water"),
    "floating lake": (patching(LAKE, lambda u, v: 52), "dem_water"),
    "uneven swath": (tilted_strip, "strip_rms_dz"),
}
ACCURACY = {"checkpoint_count", "nva", "blunder", "bias"}
# These fail nothing, and leave requirements unchecked.
LACKS = {
    "two checkpoints": (marking(lambda t: t.groupby("cover").head(2)), ACCURACY),
    "none under trees": (marking(lambda t: t[t.cover != "forest"]), {"vva_reported"}),
    "a quarter untested": (
        marking(crowded),
        {"checkpoint_count"},
    ),
}


def having(report, verdict):
    return set(report.requirements.index[report.requirements.verdict == verdict])


def test_every_clause_has_a_defect():
    planted = {key for _, key in DEFECTS.values()}.union(*(keys for _, keys in LACKS.values()))
    assert planted | {"pulse_density"} == set(read_spec("QL2").limits)


def test_the_good_delivery_passes_shadows_lakes_and_all(tmp_path):
    given = deliver(tmp_path)
    one = lk.batch.check_delivery(**given)
    assert one.passed, one
    assert sorted(one.coverage.voids.kind) == ["roof", "shadow", "water"]
    assert "tested to meet" in one.statement and "own error of 2.0 cm" in one.statement
    measured = one.requirements.measured
    assert measured["swath_overlap"] == pytest.approx(80, abs=1.5)
    assert measured["swath_density"] == pytest.approx(0.66**-2, rel=0.02)
    assert measured["vva"] == pytest.approx(0.52, abs=0.04) and "vva" in having(one, "no limit")
    many = lk.batch.check_delivery(
        **given | {"survey": lk.batch.Survey(given["survey"], chunk=100)}
    )
    np.testing.assert_allclose(many.requirements.measured, measured, rtol=0.03, atol=0.002)
    np.testing.assert_allclose(many.separation, one.separation, atol=1e-3)
    again = lk.quality.read_acceptance(one.save(tmp_path / "a.json"))
    assert again.passed and again.unchecked == one.unchecked and len(one.unchecked) > 5


@pytest.mark.parametrize("name", DEFECTS)
def test_a_defect_fails_its_clause_and_no_other(tmp_path, name):
    defect, key = DEFECTS[name]
    report = lk.batch.check_delivery(**deliver(tmp_path, defect))
    assert having(report, "fail") == {key}, report
    assert report.verdict == "fail" and "tested to meet" not in report.statement


@pytest.mark.parametrize("name", LACKS)
def test_what_is_lacking_allows_no_pass(tmp_path, name):
    defect, keys = LACKS[name]
    report = lk.batch.check_delivery(**deliver(tmp_path, defect))
    assert (report.verdict, having(report, "not checked")) == ("incomplete", keys), report


def test_a_chunk_may_be_empty(tmp_path):
    given = deliver(tmp_path, dropping("u > 72 and v > 72"))
    report = lk.batch.check_delivery(lk.batch.Survey(given["survey"], chunk=50), "QL2")
    assert report.requirements.verdict["swath_separation"] == "pass"


def test_double_coverage_must_cover_all_that_was_ordered(tmp_path):
    given = deliver(tmp_path, flown((1, 0, 160, 0.9), (2, 20, 180, 0.9)))
    for box, verdict in (
        (None, "not checked"),
        ((0, 25, 200, 155), "pass"),
        ((0, 0, 200, 155), "fail"),
    ):
        boundary = box and shapely.box(*np.add(box, [EAST, NORTH] * 2))
        report = lk.batch.check_delivery(**given | {"boundary": boundary})
        assert report.requirements.verdict["swath_density"] == verdict


def test_a_sparse_survey_in_an_old_format_fails_on_each_count(tmp_path):
    old = setting(version="1.2", point_format=0, encoding=0)
    given = deliver(tmp_path, flown((1, 0, 130, 1.0), (2, 50, 180, 1.0)), old)
    failed = having(lk.batch.check_delivery(**given), "fail")
    assert failed == {"pulse_density", "swath_density", "las_format", "crs_wkt", "gps_time"}


def test_the_command_writes_the_swath_separation_image(tmp_path):
    given = deliver(tmp_path, STEP)
    assert main(["check", str(given["survey"]), "--spec", "QL2", "--out", str(tmp_path)]) == 1
    with rasterio.open(tmp_path / "swath_separation.tif") as file:
        places = [(EAST + u, NORTH + v) for u, v in ((185, 91), (161, 91), (161, 21))]
        step, even, alone = (bands.astype(int) for bands in file.sample(places))
        assert file.res == (2, 2)
    assert step.argmax() == 0 and even.argmax() == 1 and np.ptp(alone) == 0  # Red, green, grey.
