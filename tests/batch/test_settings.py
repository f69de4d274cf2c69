"""The filter, the interpolator and the edits of a notebook, on a whole survey."""

import laspy
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, ground_cloud, plane

import lidarkit as lk
from lidarkit.batch import models as modelling
from lidarkit.cli import main
from lidarkit.cli.calls import parse_method

FILTERS = lk.Adaptive, lk.PTD, lk.SMRF


def square(west, south, side):
    return shapely.box(EAST + west, NORTH + south, EAST + west + side, NORTH + south + side)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("smrf", lk.SMRF()),
        (" lk.ground.PTD ", lk.PTD()),
        ("lk.Adaptive(confidence=0.7, tolerance=1e-1)", lk.Adaptive(confidence=0.7, tolerance=0.1)),
        ("lidarkit.SMRF(slope=12)", lk.SMRF(slope=12)),
        (
            'PTD.preset("flat")',
            lk.PTD(max_building=80, terrain_angle=50, max_angle=4, max_distance=1.4),
        ),
        ("lk.PTD.preset(flat)", lk.PTD.preset("flat")),
        ("PTD.preset(name='flat')", lk.PTD.preset("flat")),
    ],
)
def test_a_method_is_a_name_or_a_call(text, expected):
    assert parse_method("--filter", text, FILTERS) == expected


@given(st.text("()=,.*'1e- [\0") | st.text())
def test_any_text_is_a_method_or_bad_input(text):
    for whole in (text, f"PTD({text}", f"PTD(cell={text})", f"PTD.preset({text})"):
        try:
            assert isinstance(parse_method("--filter", whole, FILTERS), FILTERS)
        except lk.LidarkitError as error:
            assert "SMRF(cell=1.0" in str(error)


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("--filter", "csf", "no such method"),
        ("--filter", "", "no such method"),
        ("--filter", "PTD(angle=3)", "no setting angle"),
        ("--filter", "PTD(3)", "name=value"),
        ("--filter", "PTD(max_angle=3", "whole call"),
        ("--filter", "PTD(max_angle=100)", "max_angle"),
        ("--filter", "PTD(max_angle='steep')", "max_angle"),
        ("--filter", "PTD(cell=1, cell=2)", "twice"),
        ("--filter", "PTD.preset('hilly')", "'flat' and 'mountain'"),
        ("--filter", "PTD(cell=open('made', 'w'))", "not a plain value"),
        ("--interpolator", "smrf", "no such method"),
        ("--interpolator", "InverseDistance(neighbours=2.5)", "neighbours"),
    ],
)
def test_a_wrong_method_is_bad_input_with_the_choices(
    option, text, cause, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main(["dem", "tiles", "--out", "out", option, text]) == 2
    said = capsys.readouterr().err
    assert cause in said and ("SMRF(" if option == "--filter" else "LinearPrediction(") in said
    assert not list(tmp_path.iterdir())


def test_the_command_gives_the_dem_of_the_calls_and_says_how(tiles, tmp_path):
    cloud = lk.io.merge_points([lk.read_points(path) for path in sorted(tiles.iterdir())])
    middle = shapely.Point(cloud.x.mean().item(), cloud.y.mean().item())
    edits = lk.ground.Edits().polygon(middle.buffer(12), to=6, only=[2])
    found = lk.classify_ground(lk.ground.classify_noise(cloud), lk.SMRF(slope=12))
    edited = edits.apply(found)
    tuned = ["--filter", "lk.SMRF(slope=12)", "--interpolator", "InverseDistance(power=3)"]
    tuned += ["--edits", str(edits.save(tmp_path / "a.edits.json"))]
    assert main(["dem", str(tiles), "--out", str(tmp_path), *tuned]) == 0
    expected = lk.make_dem(edited, 1, lk.surface.InverseDistance(power=3))
    np.testing.assert_array_equal(lk.read_raster(tmp_path / "dem.tif"), expected)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (report, str(lk.history(tmp_path / "dem.tif"))):
        assert "slope=12" in text and "power=3" in text and "POLYGON" in text
    changed = int((edited.classification != found.classification).sum())
    assert changed and f"{changed:,} points changed" in report


@pytest.fixture
def flat(tmp_path):
    """Four classified tiles of 200 m, with a mound in the ground class where they meet."""
    cloud = ground_cloud(size=400, density=0.25)
    mound = shapely.intersects_xy(square(192, 192, 16), cloud.x.values, cloud.y.values)
    for name, piece in lk.surface.cut(cloud.assign(z=cloud.z + 5 * mound), 200).items():
        lk.write_points(piece, tmp_path / "in" / f"{name}.laz")
    return lk.batch.Survey(tmp_path / "in", chunk=200)


@pytest.mark.parametrize("kind", ["polygon", "profile"])
def test_an_edit_across_seams_mends_the_kept_classes(flat, tmp_path, kind):
    edits = lk.ground.Edits().polygon(square(9000, 0, 10), to=1)  # For another survey: no warning.
    if kind == "polygon":
        edits = edits.polygon(square(192, 192, 16), to=6)
    else:  # The line itself stays in the south, and only its corridor reaches the northern tiles.
        line = [(EAST, NORTH + 195), (EAST + 400, NORTH + 195)]
        edits = edits.profile_box(line, distance=(192, 208), height=(-1e3, 1e4), width=26, to=6)
    models = flat.make_models(tmp_path / "out", keep_classes=True, edits=edits, buffer=25)
    dem = lk.read_raster(models.dem)
    assert models.chunks["made"] == 4 and "1 of 2 lie on" in str(models)
    assert abs(dem - plane(dem.x, dem.y))[5:-5, 5:-5].max(skipna=False) < 0.01
    edited = (
        square(192, 192, 16)
        if kind == "polygon"
        else shapely.box(EAST + 192, NORTH + 182, EAST + 208, NORTH + 208)
    )
    for path in models.classified:
        points = laspy.read(path)
        inside = shapely.intersects_xy(edited, np.asarray(points.x), np.asarray(points.y))
        assert inside.any()
        np.testing.assert_array_equal(points.classification, np.where(inside, 6, 2))


def test_a_change_redoes_just_what_it_must(flat, tmp_path, monkeypatch):
    out, filtered, classify = tmp_path / "out", [], modelling.filtered
    monkeypatch.setattr(modelling, "filtered", lambda *a: filtered.append(1) or classify(*a))

    def run(**options):
        before = {path: path.stat().st_mtime_ns for path in out.glob("*.laz")}
        filtered.clear()
        made = flat.make_models(out, cell=4, buffer=50, **options).chunks["made"]
        written = sum(p.stat().st_mtime_ns != before.get(p) for p in out.glob("*.laz"))
        return len(filtered), made, written

    assert run() == (4, 4, 4)
    defaults = {"method": lk.Adaptive(), "interpolator": lk.surface.TIN()}
    assert run(**defaults, edits=lk.ground.Edits()) == (0, 0, 0)
    edits = lk.ground.Edits().polygon(square(20, 20, 8), to=1)
    assert run(edits=edits) == (0, 1, 1)
    assert run(edits=edits.save(tmp_path / "a.edits.json")) == (0, 0, 0)
    assert run(edits=lk.ground.Edits().polygon(square(30, 20, 8), to=1)) == (0, 1, 1)
    assert run() == (0, 1, 1)
    assert run(interpolator=lk.surface.InverseDistance()) == (0, 4, 0)
    assert run(method=lk.SMRF(slope=12)) == (4, 4, 4)
    assert run(method=lk.SMRF(slope=12.0)) == (0, 0, 0)


def test_edits_that_miss_every_tile_warn_on_every_run(flat, tmp_path):
    edits = lk.ground.Edits().polygon(square(500, 0, 10), to=1)
    for _ in range(2):
        with pytest.warns(lk.LidarkitWarning, match="outside all 1 edits") as caught:
            models = flat.make_models(tmp_path / "out", cell=4, keep_classes=True, edits=edits)
        assert len(caught) == 1 and "outside all" in str(models.notes)


def test_kept_classes_of_far_strays_survive_an_edit(tmp_path):
    cloud = ground_cloud(size=60, density=1)
    cloud.x.values[7] += 900_000
    survey = lk.batch.Survey(lk.write_points(cloud, tmp_path / "a.laz"))
    edits = lk.ground.Edits().polygon(square(20, 20, 8), to=1)
    models = survey.make_models(tmp_path, keep_classes=True, edits=edits)
    assert laspy.read(models.classified[0]).classification[7] == 2


def test_a_class_that_an_old_format_cannot_hold_is_refused(tmp_path):
    path = lk.write_points(ground_cloud(size=40), tmp_path / "a.las")
    laspy.convert(laspy.read(path), point_format_id=1).write(path)
    edits = lk.ground.Edits().polygon(square(20, 20, 8), to=64)
    with pytest.raises(lk.LidarkitError, match=r"class 64 to points of .*a\.las"):
        lk.batch.Survey(path).make_models(tmp_path, edits=edits)


@pytest.mark.parametrize("name", ["method", "interpolator", "edits"])
def test_a_wrong_argument_is_named_before_any_work(tiles, tmp_path, name):
    with pytest.raises(lk.LidarkitError, match=f"{name} must be"):
        lk.batch.Survey(tiles).make_models(tmp_path / "out", **{name: 3})
    assert not (tmp_path / "out").exists()
