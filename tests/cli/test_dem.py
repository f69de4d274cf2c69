import laspy
import numpy as np
import pytest
import rasterio
from support import real

import lidarkit as lk
from lidarkit.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch, survey, land):
    monkeypatch.chdir(tmp_path)
    lk.write_points(survey.drop_vars("classification"), "tile.laz")
    land.checkpoints(40).to_csv("points.csv", index=False)
    return tmp_path


def test_a_good_survey_passes_and_a_biased_one_fails(folder, land, capsys):
    command = ["dem", "tile.laz", "--out", "out", "--checkpoints", "points.csv"]
    assert main(command) == 0
    assert "INCOMPLETE" in capsys.readouterr().out  # No cover has its 30 checkpoints.
    assert main([*command, "--strict"]) == 1
    land.checkpoints(40).assign(cover="bare").to_csv("points.csv", index=False)
    assert main([*command, "--strict"]) == 0
    assert "PASS" in capsys.readouterr().out
    names = {path.name for path in (folder / "out").iterdir()}
    assert {"dem.tif", "dsm.tif", "report.html", "tile_classified.laz"} <= names
    assert float(abs(lk.read_raster("out/dem.tif") - land.dem()).median()) < 0.03
    assert "Simulated data" in (folder / "out" / "report.html").read_text(encoding="utf-8")

    land.checkpoints(40).eval("z = z + 1").to_csv("points.csv", index=False)
    assert main(command) == 1
    assert "FAIL" in (folder / "out" / "report.html").read_text(encoding="utf-8")


def test_several_inputs_make_one_model_and_keep_their_own_points(folder, survey):
    west = survey.x.values < survey.x.values.mean()
    lk.write_points(survey.isel(point=west), "west.las")
    lk.write_points(survey.isel(point=~west), "east.las")
    assert main(["dem", "west.las", "east.las", "--out", ".", "--cell", "2", "--keep-classes"]) == 0
    assert lk.read_raster("dem.tif").shape == (75, 75)
    written = lk.read_points("east_classified.laz")
    np.testing.assert_array_equal(written.classification, survey.classification[~west])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.laz"], "absent.laz does not exist"),
        (["tile.laz", "--cell", "0"], "cell must be a positive"),
        (["tile.laz", "--spec", "nothing"], "not a specification"),
        (["tile.laz", "tile.laz"], "same name"),
        (["tile.laz", "--checkpoints", "tile.laz"], "not text"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(folder, capsys, arguments, cause):
    assert main(["dem", *arguments, "--out", "out"]) == 2
    assert cause in capsys.readouterr().err
    assert not (folder / "out").exists()


def test_an_input_is_never_overwritten(folder, capsys):
    other = folder / "tile_classified.laz"
    other.write_bytes(before := (folder / "tile.laz").read_bytes())
    assert main(["dem", "tile.laz", other.name, "--out", "."]) == 2
    assert "is an input" in capsys.readouterr().err
    assert other.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "cell", "size_in_file_units", "metres_high"),
    [
        ("forest_massif_central", 1, 1, 1),
        ("town_lamballe", 3, 3, 1),
        ("autzen_feet", 1, 1 / 0.3048, 0.3048),
    ],
)
def test_real_tiles(tmp_path, name, cell, size_in_file_units, metres_high):
    path = real(f"{name}/*.laz")
    assert main(["dem", str(path), "--out", str(tmp_path), "--cell", str(cell)]) == 0
    source = laspy.read(path)
    ground = source.points[source.classification == 2][::50]
    with rasterio.open(tmp_path / "dem.tif") as dem:
        assert dem.res[0] == pytest.approx(size_in_file_units)
        heights = np.array(list(dem.sample(zip(ground.x, ground.y, strict=True))))[:, 0]
    assert np.isfinite(heights).mean() > 0.97
    assert np.nanmedian(np.abs(heights - ground.z)) * metres_high < 0.15
    np.testing.assert_array_equal(laspy.read(next(tmp_path.glob("*.laz"))).X, source.X)
