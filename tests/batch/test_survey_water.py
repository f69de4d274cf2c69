"""Water and breaklines across chunks."""

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from support import EAST, NORTH, cloud_of

import lidarkit as lk
from lidarkit.batch import water as tiling
from lidarkit.cli import main

LAKE = shapely.Point(EAST + 200, NORTH + 200).buffer(160)
WALL = shapely.LineString([(EAST + 90, NORTH + 12, 60), (EAST + 310, NORTH + 20.3, 58)])


@pytest.fixture(scope="module")
def shore(tmp_path_factory):
    """A lake without returns that is larger than a chunk and its buffer, and a river beside it."""
    x, y = np.random.default_rng(0).uniform(0, (400, 480), (90_000, 2)).T
    from_lake, from_river = np.hypot(x - 200, y - 200) - 160, np.abs(y - 445) - 15
    z = np.where(y < 400, 50 + 0.2 * from_lake, 55 - 0.005 * x + 0.2 * from_river)
    cloud = cloud_of(EAST + x, NORTH + y, z, classification=np.uint8(2))
    cloud = cloud.isel(point=(from_lake > 0) & (from_river > 0))
    folder = tmp_path_factory.mktemp("shore")
    for name, shape in (("lake", LAKE), ("wall", WALL)):
        geopandas.GeoSeries([shape], crs=3826).to_file(folder / f"{name}.gpkg")
    lk.write_points(cloud, folder / "points.laz")
    return folder


@pytest.mark.parametrize("water", ["flatten", "lake.gpkg"])
def test_chunks_give_the_dem_of_the_whole(shore, tmp_path, monkeypatch, water):
    monkeypatch.setattr(tiling, "_TILE_CELLS", 90)
    options = {"water": water if water == "flatten" else shore / water, "cell": 2.0}
    options["breaklines"] = shore / "wall.gpkg"
    whole = lk.make_dem(lk.read_points(shore / "points.laz"), **options)
    survey = lk.batch.Survey(shore / "points.laz", chunk=100)
    dem = lk.read_raster(survey.make_models(tmp_path, keep_classes=True, buffer=50, **options).dem)
    lake = shapely.contains_xy(LAKE.buffer(-4), *np.meshgrid(dem.x, dem.y))
    assert np.ptp(dem.values[lake]) == 0 and dem.values[lake][0] == pytest.approx(50, abs=0.1)
    dry = slice(None) if water == "flatten" else slice(40, None)  # Not the river, which is a void.
    assert_allclose(dem[dry][2:-2, 2:-2], whole[dry][2:-2, 2:-2], atol=0.01)
    history = str(lk.history(tmp_path / "dem.tif"))
    assert "wall.gpkg" in history and water in history
    assert "wall.gpkg" not in str(lk.history(tmp_path / "dsm.tif"))


def test_reruns_and_resumed_runs_give_the_same_bytes(shore, tmp_path, monkeypatch):
    def run(out, *more):
        options = "--keep-classes", "--cell", "2", "--chunk", "200", "--buffer", "50"
        return main(
            ["dem", str(shore / "points.laz"), "--out", str(tmp_path / out), *options, *more]
        )

    def fail(*_):
        raise lk.LidarkitError("The disk is full.")

    wet = "--water", "flatten", "--breaklines", str(shore / "wall.gpkg")
    assert run("fresh", *wet) == 0
    dem = tmp_path / "fresh" / "dem.tif"
    written = dem.stat().st_mtime_ns
    assert run("fresh", *wet) == 0 and dem.stat().st_mtime_ns == written

    assert run("resumed") == 0
    dry = (tmp_path / "resumed" / "dem.tif").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(tiling, "flattened", fail)
        assert run("resumed", *wet) == 2
    with monkeypatch.context() as patch:
        patch.setattr(tiling, "shores_of", fail)  # What was finished is not done again.
        assert run("resumed", *wet) == 0
    assert (tmp_path / "resumed" / "dem.tif").read_bytes() == dem.read_bytes() != dry
    assert run("fresh") == 0 and dem.read_bytes() == dry
