import json
import zipfile

import geopandas
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from lidarkit.core.code_pages import likeliest_encoding
from lidarkit.core.vector import read_polygons, read_vectors
from lidarkit.errors import LidarkitError, LidarkitWarning

BOXES = [shapely.box(121, 24, 121.1, 24.1), shapely.box(121.2, 24, 121.3, 24.1)]
LINES = [box.exterior.simplify(0) for box in BOXES]
ROCKS = ["安山岩", "砂頁岩"]


def shapefile(path, names=ROCKS, encoding="utf-8", cpg=None, shapes=BOXES, field="name"):
    path.parent.mkdir(exist_ok=True)
    table = geopandas.GeoDataFrame({field: names}, geometry=shapes, crs=4326)
    table.to_file(path, encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    return path


def zipped(folder, name="all.zip"):
    with zipfile.ZipFile(folder.parent / name, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"地質/{file.name}")
            archive.writestr(f"__MACOSX/地質/._{file.name}", b"\0\5\26\7")
    return folder.parent / name


@pytest.mark.parametrize(
    ("names", "field", "encoding", "cpg"),
    [
        (ROCKS, "岩性", "cp950", None),
        (["許厝", "成功"], "name", "cp950", "UTF-8"),
        (["水稻田", "针叶林"], "类型", "gbk", None),
        (["すぎ林", "水田"], "name", "cp932", None),
        (["Сосновый лес", "Болото"], "name", "cp1251", None),
    ],
)
def test_a_local_encoding_is_found_and_named(tmp_path, names, field, encoding, cpg):
    path = shapefile(tmp_path / "a.shp", names, encoding, cpg, field=field)
    with pytest.warns(LidarkitWarning, match="encoding"):
        assert list(read_polygons(path, "")[field]) == names


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("names", "encoding", "cpg"),
    [
        (ROCKS, "utf-8", None),
        (ROCKS, "cp950", "950"),
        (["Área", "Äcker 5°"], "cp1252", None),
        (["Forêt", None], "cp1252", None),
    ],
)
def test_plain_or_stated_text_needs_no_warning(tmp_path, names, encoding, cpg):
    table = read_polygons(shapefile(tmp_path / "a.shp", names, encoding, cpg), "")
    assert list(table["name"].dropna()) == [name for name in names if name]


@given(st.lists(st.text("森林草地水體建物崩塌茶園檳榔安山岩砂頁道路", min_size=2), min_size=2))
def test_big5_is_told_from_utf8(labels):
    labels = [*labels, "林地"]
    for encoding in ("cp950", "utf-8"):
        assert likeliest_encoding(label.encode(encoding) for label in labels) == encoding


def test_geojson_in_big5(tmp_path):
    table = geopandas.GeoDataFrame({"name": ROCKS}, geometry=BOXES)
    text = json.dumps(table.__geo_interface__, ensure_ascii=False)
    (tmp_path / "a.geojson").write_bytes(text.encode("cp950"))
    with pytest.warns(LidarkitWarning, match="Big5"):
        assert list(read_polygons(tmp_path / "a.geojson", "")["name"]) == ROCKS


def test_an_archive_gives_the_layer_that_is_meant(tmp_path):
    folder = shapefile(tmp_path / "in" / "rocks.shp").parent
    table = read_polygons(path := zipped(folder), "")
    assert (list(table["name"]), table.crs, table.attrs["sources"]) == (ROCKS, 4326, (str(path),))
    shapefile(folder / "faults.shp", ["a", "b"], shapes=[shapely.LineString(r) for r in LINES])
    with pytest.warns(LidarkitWarning, match="Only rocks"):
        assert list(read_polygons(zipped(folder), "")["name"]) == ROCKS
    with pytest.raises(LidarkitError, match="several layers: faults, rocks"):
        read_vectors(path, "")
    (folder / "rocks.shx").unlink()
    with pytest.raises(LidarkitError, match=r"lacks rocks\.shx"):
        read_polygons(zipped(folder), "")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(LidarkitError, match="cannot be unpacked"):
        read_polygons(path, "")


def test_records_without_a_geometry_are_counted(tmp_path):
    path = shapefile(tmp_path / "a.shp", ["a", "b", "c"], shapes=[BOXES[0], None, BOXES[1]])
    with pytest.warns(LidarkitWarning, match=r"1 of 3 records have no geometry.*record 2"):
        assert list(read_polygons(path, "")["name"]) == ["a", "c"]


def test_every_folder_of_a_kmz_is_read(tmp_path):
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
        + " ".join(f"{x},{y},0" for x, y in box.exterior.coords)
        + "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>"
        for name, box in zip(ROCKS, BOXES, strict=True)
    )
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
        archive.writestr("doc.kml", kml)
    table = read_polygons(tmp_path / "a.kmz", "")
    assert list(table["folder"]) == ROCKS
    assert shapely.equals(table.geometry.values, BOXES).all()


def test_shapes_of_any_kind():
    assert list(read_vectors([shapely.Point(1, 2), BOXES[0]], "").area > 0) == [False, True]
    with pytest.raises(LidarkitError, match="culverts must be lines"):
        read_vectors([1, 2], "culverts", wanted="LineString")
