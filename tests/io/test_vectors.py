import json

import geopandas
import pandas as pd
import pytest
import shapely
from contract import CRS, degrees
from support import EAST, NORTH

from lidarkit.core.vector import read_polygons
from lidarkit.errors import LidarkitError, LidarkitWarning
from lidarkit.io import write_vectors
from lidarkit.io.kml import write_kml_lines


@pytest.fixture
def layer():
    ring = shapely.box(EAST, NORTH, EAST + 30, NORTH + 20) - shapely.Point(
        EAST + 9, NORTH + 9
    ).buffer(3)
    pair = shapely.box(EAST, NORTH - 9, EAST + 5, NORTH - 4) | shapely.box(
        EAST + 7, NORTH - 9, EAST + 9, NORTH - 4
    )
    columns = {"name": ["崩塌", "007"], "area": [1.5, 2.25]}
    index = pd.Index([4, 9], name="id")
    return geopandas.GeoDataFrame(columns, index, geometry=[ring, pair], crs=3826)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_layer_comes_back(layer, suffix, tmp_path):
    layer.attrs["simulated"] = 1
    path = write_vectors(layer, tmp_path / "new" / f"my.slides.{suffix}")
    back = read_polygons(path, "").to_crs(3826)
    assert back[["id", "name", "area"]].values.tolist() == [[4, "崩塌", 1.5], [9, "007", 2.25]]
    assert (shapely.hausdorff_distance(back.geometry.values, layer.geometry.values) < 1e-3).all()
    assert back.attrs["simulated"]
    assert all(file.name.startswith("my.slides.") for file in path.parent.iterdir())
    assert geopandas.read_file(write_vectors(layer[:0], tmp_path / f"none.{suffix}")).empty


def test_geojson_is_in_degrees(layer, tmp_path):
    written = json.loads(write_vectors(layer, tmp_path / "a.geojson").read_text(encoding="utf-8"))
    corner = written["features"][0]["geometry"]["coordinates"][0][0]
    assert corner == pytest.approx([121.6, 25.2], abs=0.05)


def test_long_names_stay_apart_in_a_shapefile(layer, tmp_path):
    layer = layer.assign(volume_lost_a=1, volume_lost_b=2, 崩塌地面積=3)
    with pytest.warns(LidarkitWarning, match="volume_lost_b as volume_l_2"):
        back = geopandas.read_file(write_vectors(layer, tmp_path / "a.shp"))
    assert back.loc[0, ["volume_los", "volume_l_2", "崩塌地"]].tolist() == [1, 2, 3]


def test_an_earlier_crs_does_not_linger(layer, tmp_path):
    write_vectors(layer, tmp_path / "a.shp")
    write_vectors(layer.set_crs(None, allow_override=True), tmp_path / "a.shp")
    assert geopandas.read_file(tmp_path / "a.shp").crs is None


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_an_input_is_kept(layer, suffix, tmp_path):
    layer.to_file(tmp_path / f"a.{suffix}")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(LidarkitError, match="is an input"):
        write_vectors(read_polygons(tmp_path / f"a.{suffix}", "")[:1], tmp_path / f"a.{suffix}")
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_what_a_format_would_lose_is_refused(layer, tmp_path):
    mixed = layer.set_geometry([shapely.Point(0, 0), layer.geometry[4]])
    for data, name, message in (
        (mixed, "a.shp", "one kind of geometry"),
        (layer.assign(note="x" * 300), "a.shp", "cut the text"),
        (layer, "a.kml", "End the name"),
        (pd.DataFrame({"x": [1]}), "a.gpkg", "GeoDataFrame"),
    ):
        with pytest.raises(LidarkitError, match=message):
            write_vectors(data, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_twd67_lands_rightly_in_degrees(tmp_path):
    line = shapely.LineString([(EAST, NORTH), (EAST + 9, NORTH)])
    lines = geopandas.GeoDataFrame({"line": [1], "altitude": [900]}, geometry=[line], crs=CRS)
    write_vectors(lines, tmp_path / "a.geojson")
    write_kml_lines(lines, tmp_path / "a.kml", name="line", altitude="altitude")
    for path in tmp_path.iterdir():
        start = geopandas.read_file(path).geometry[0].coords[0][:2]
        assert start == pytest.approx(degrees(EAST, NORTH), abs=1e-6)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_an_input_is_replaced_on_purpose(layer, suffix, tmp_path):
    layer.to_file(path := tmp_path / f"a.{suffix}")
    write_vectors(read_polygons(path, "")[:1], path, overwrite=True)
    assert len(geopandas.read_file(path)) == 1
