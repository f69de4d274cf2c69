"""What made a thing: in memory, in every kind of file, and as prose."""

import dataclasses
import functools
import hashlib
import inspect
import json
import pickle
import shutil
from pathlib import Path

import geopandas
import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from support import pdal

import lidarkit as lk
from lidarkit.cli import main
from lidarkit.core import steps
from lidarkit.core.recording import recorded
from lidarkit.io.methods import wording

X, Y = 300_000, 2_820_000


@pytest.fixture(scope="module")
def tile(tmp_path_factory):
    """A tilted plane with a shed on it, in a file of another program."""
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 6000))
    las = laspy.create(point_format=1, file_version="1.2")
    las.header.offsets = [X, Y, 0]
    las.header.add_crs(pyproj.CRS(3826))
    las.x, las.y, las.z = X + x, Y + y, 0.1 * x + 4 * (np.hypot(x - 30, y - 30) < 5)
    las.return_number = las.number_of_returns = np.ones(len(x), np.uint8)
    las.write(path := tmp_path_factory.mktemp("annsfolder") / "tile.las")
    return path


@pytest.fixture(scope="module")
def ground(tile):
    cloud = lk.classify_ground(
        lk.ground.classify_noise(lk.read_points(str(tile))), lk.SMRF(slope=9)
    )
    edits = lk.ground.Edits().polygon(shapely.Point(X + 30, Y + 30).buffer(10 / 3), to=2)
    line = [(X, Y + 10), (X + 60, Y + 10)]
    return edits.profile_box(line, distance=(5, 20), height=(-1, 9), to=1, only=[2]).apply(cloud)


@pytest.fixture(scope="module")
def dem(ground):
    return lk.make_dem(ground, 2)


@pytest.fixture(scope="module")
def report(dem):
    x = np.linspace(5, 20, 30)
    points = geopandas.GeoDataFrame({"id": range(30), "x": X + x, "y": Y + 50.0, "z": 0.1 * x})
    return lk.check_dem(dem, pd.DataFrame(points))


@recorded
def taking(value, **more):
    return pd.DataFrame({"a": [1]})


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def is_outside(thing):
    return "by code outside lidarkit" in lk.history(thing).calls[-1]


def test_the_printed_calls_make_the_same_dem(dem, tile, monkeypatch):
    made = lk.history(dem)
    assert (made.inputs, made.version) == ({"tile.las": sha256(tile)}, lk.__version__)
    monkeypatch.chdir(tile.parent)
    exec("\n".join(made.calls), names := {"lk": lk, "shapely": shapely})
    xr.testing.assert_equal(names["dem"], dem)
    assert dem.sel(x=X + 30, y=Y + 30, method="nearest") > 6  # The edit kept the shed.
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.version = "2"


def test_methods_tell_settings_edits_and_sources(dem):
    text = lk.history(dem).methods()
    for words in ("tile.las", "Pingel et al., 2013", "slope 9°", "cell 2 m", "Pingel, T., Clarke"):
        assert words in text
    assert "1 polygon to class 2 and 1 profile box to class 1" in text
    assert "Axelsson" not in text
    assert "taking was applied (value 3)" in lk.history(taking(3)).methods()


def test_the_wording_names_real_calls_settings_and_references():
    for name, entry in (wording()["calls"] | wording()["methods"]).items():
        assert set(entry.get("cite", ())) <= set(wording()["references"])
        if name.startswith("lk."):
            target = functools.reduce(getattr, name.split(".")[1:], lk)
            assert steps.public_name(target) == name
            assert set(entry.get("units", ())) <= set(inspect.signature(target).parameters), name


@pytest.mark.parametrize(
    "name",
    ["a.tif", "a.asc", "a.xyz", "a.las", "a.laz", "a.txt", "a.gpkg", "a.shp", "a.geojson", "a.csv"],
)
def test_every_kind_of_file_keeps_it(name, ground, dem, tmp_path):
    lines = lk.surface.contours(dem, 1)
    write, thing = {
        ".tif": (lk.write_raster, dem),
        ".csv": (lk.io.write_table, lines),
        **dict.fromkeys((".asc", ".xyz"), (lk.surface.export, dem)),
        **dict.fromkeys((".las", ".laz", ".txt"), (lk.write_points, ground)),
    }.get(Path(name).suffix, (lk.io.write_vectors, lines))
    stored = lk.history(path := write(thing, tmp_path / name))
    assert stored.calls[:-1] == lk.history(thing).calls
    assert stored.inputs == lk.history(thing).inputs
    for file in tmp_path.iterdir():
        assert b"annsfolder" not in file.read_bytes()
    if write is lk.io.write_vectors:
        assert len(geopandas.read_file(path)) == len(lines)


def test_reports_and_our_json_keep_it(report, tmp_path):
    page = report.save(tmp_path / "report.html")
    assert "<h2>How this was made</h2>" in page.read_text(encoding="utf-8")
    assert lk.history(page).calls[:-1] == lk.history(report).calls
    edits = lk.ground.Edits().polygon(shapely.box(0, 0, 1, 1), to=2)
    assert "POLYGON" in lk.history(path := edits.save(tmp_path / "edits.json")).calls[0]
    assert lk.ground.Edits.load(path) == edits
    assert json.loads(path.read_text())["format_version"] == 1


def test_kml_keeps_it(tmp_path):
    from lidarkit.io.kml import write_kml_lines

    line = shapely.LineString([(121, 24), (121, 25)])
    lines = geopandas.GeoDataFrame({"n": ["<&>"], "z": 9.0}, geometry=[line], crs=4326)
    recorded(write_kml_lines)(lines, tmp_path / "a.kml", name="n", altitude="z")
    assert "<&>" in lk.history(tmp_path / "a.kml").calls[0]


@pytest.fixture(scope="module")
def long(tile):
    edits = lk.ground.Edits()
    for n in range(60):
        edits = edits.polygon(shapely.Point(X + n, Y + 9).buffer(1), to=6)
    return edits.apply(lk.read_points(tile))


def test_a_long_history_fits_and_replaces_the_sources(long, dem, tmp_path):
    def records(path):
        return [r for r in laspy.read(path).header.vlrs if r.user_id == "lidarkit"]

    first = lk.write_points(long, tmp_path / "first.laz")
    second = lk.write_points(lk.read_points(first), tmp_path / "second.laz")
    assert len(records(first)) == len(records(second)) > 1
    made = lk.history(second)
    assert made.inputs == {"first.laz": sha256(first)}
    assert len(made.calls) == 2
    assert made.earlier["first.laz"] == lk.history(first)
    assert made.earlier["first.laz"].calls[1].count(".polygon(") == 60
    raster = lk.write_raster(lk.make_dsm(long, 5), tmp_path / "dsm.tif")
    assert lk.history(raster).calls[1].count(".polygon(") == 60
    assert steps.origin(lk.read_raster(raster))[0] == "dsm.tif"


def test_pdal_reads_a_file_with_a_long_history(long, tmp_path):
    path = lk.write_points(long, tmp_path / "a.laz")
    told = pdal("info", "--stats", path)
    assert json.loads(told)["stats"]["statistic"][0]["count"] == 6000


def retagged(dem, path, change):
    lk.write_raster(dem, path)
    with rasterio.open(path, "r+") as file:
        file.update_tags(LIDARKIT_HISTORY=change(file.tags()["LIDARKIT_HISTORY"]))
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:-9], "damaged"),
        (lambda text: text.replace('"kind"', '"kin"'), "damaged"),
        (lambda text: text.replace('"sha256"', '"x"'), "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
    ],
)
def test_a_bad_history_is_named_and_the_data_still_opens(change, message, dem, tmp_path):
    path = retagged(dem, tmp_path / "a.tif", change)
    with pytest.raises(lk.LidarkitError, match=rf"a\.tif.*{message}"):
        lk.history(path)
    assert lk.history(lk.read_raster(path)).earlier == {}


def test_no_history_and_a_changed_file_are_told(tile, tmp_path):
    with pytest.raises(lk.LidarkitError, match=r"tile\.las holds no history"):
        lk.history(tile)
    with pytest.raises(lk.LidarkitError, match="int has no history"):
        lk.history(3)
    path = lk.io.write_table(taking(1), tmp_path / "a.csv")
    path.write_text("a\n2\n")
    with pytest.raises(lk.LidarkitError, match="has changed since"):
        lk.history(path)
    assert "taking" in lk.history(tmp_path / "a.csv.history.json").calls[0]


def test_a_files_text_stays_text(dem, tmp_path):
    def change(text):
        return text.replace("tile.las", "<b onclick=x>\\n").replace("lk.make_dem", "a()\\nb")

    made = lk.history(retagged(dem, tmp_path / "a.tif", change))
    assert "<b onclick" not in made._repr_html_()
    assert "a()" not in str(made)
    assert all(line.isprintable() for line in (*made.calls, *made.inputs))


_JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["step", "new", "then", "arguments", "file"]), inner)
    ),
    max_leaves=5,
)


@seed(0)
@settings(max_examples=150, deadline=None, database=None)
@given(st.sampled_from(["kind", "call", "on", "of", "arguments", "files", "made", "shapes"]), _JSON)
def test_any_stored_step_is_shown_or_refused(tmp_path_factory, key, value):
    step = {"kind": "call", "call": "lk.ground.Edits.apply", "version": "1"} | {key: value}
    path = tmp_path_factory.getbasetemp() / "any.history.json"
    path.write_text(json.dumps({"format": steps.FORMAT, "format_version": 1, "steps": {"a": step}}))
    try:
        made = lk.history(path)
        assert all([str(made), made.methods(), made._repr_html_()])
    except lk.LidarkitError as error:
        assert "damaged" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "https://ann:SECRET@data.example/a.tif",
        "https://ann:SECRET#1@data.example/a.tif",
        "https://ann:SECRET/1@data.example/a.tif",
        "https://data.example/a.tif?mail=a@b&sig=SECRET",
        "/vsicurl/https://SECRET@data.example/a.tif?sig=SECRET/x",
        "/vsicurl?header.Authorization=SECRET&url=https%3A%2F%2Fdata.example%2Fa.tif",
        "from s3://key:SECRET@bucket/a.tif today",
        "PG:host=db password=SECRET",
        "/home/SECRET/my files/a.tif",
        "~/SECRET/a.tif",
        "C:\\Users\\SECRET\\a.tif",
        "file:///home/SECRET/a.tif",
        "/vsizip//home/SECRET/a.zip/a.tif",
        "+proj=longlat +nadgrids=/home/SECRET/a.gsb",
    ],
)
def test_no_secret_and_no_folder(text):
    layer = geopandas.GeoDataFrame({text: [text]}, geometry=[shapely.Point(0, 0)])
    keyed = recorded(lambda: {text: taking(0)})()[text]
    for thing in (taking(text), taking(Path(text)), taking({text: [text]}), taking(layer), keyed):
        assert "SECRET" not in str(thing.attrs)
        assert lk.history(thing).calls


def test_ordinary_text_is_kept_and_a_downloads_query_is_not(tile, tmp_path):
    for text in (
        "m/s",
        "(nir - red)/(nir + red)",
        "EPSG:3826",
        "TWD97 / TM2",
        "https://a.example/b",
    ):
        assert repr(text) in lk.history(taking(text)).calls[0]
    path = shutil.copy(tile, tmp_path / "tile.las?sig=SECRET")
    made = lk.history(lk.read_points(path))
    assert list(made.inputs) == ["tile.las"]
    assert "SECRET" not in str(made)


def test_other_code_is_owned_up_to(ground, dem):
    dsm = lk.make_dsm(ground, 2)
    assert "from dsm and dem" in lk.history(dsm - dem).calls[-1]
    swapped = ground.copy(deep=True)
    swapped["z"].values[[1, 2]] = ground["z"].values[[2, 1]]
    moved = dem.rio.write_crs("EPSG:3828")
    for thing in (dem + 0.2, ground.isel(point=slice(9)), swapped, moved, dem.isel(x=slice(3))):
        assert is_outside(thing)
    assert is_outside(pd.concat([taking(1), taking(2)]))
    assert is_outside(taking(1).rename(columns={"a": "b"}))
    assert not is_outside(dem.copy())


def test_it_survives_pickle_and_netcdf(dem, report, tmp_path):
    for thing in (dem, report, taking(1), lk.history(dem)):
        assert lk.history(pickle.loads(pickle.dumps(thing))) == lk.history(thing)
    dem.to_netcdf(tmp_path / "a.nc")
    assert lk.history(xr.load_dataarray(tmp_path / "a.nc", decode_coords="all")) == lk.history(dem)


def test_simulated_is_never_lost():
    plain = pd.DataFrame({"a": [1]})
    plain.attrs["simulated"] = 1
    make = recorded(lambda n: plain.assign(a=n))
    for tables in ([make(1), make(2)], [make(1), plain], [plain, make(1)]):
        assert pd.concat(tables).attrs["simulated"] == 1
    assert lk.history(pickle.loads(pickle.dumps(make(3)))).calls[0].endswith("(n=3)")
    dem = lk.make_dem(cloud := lk.simulate.scan(lk.simulate.landscape(size=100)), 5)
    assert (lk.make_dsm(cloud, 5) - dem).attrs["simulated"] == 1
    assert "Simulated data" in lk.history(dem).methods()


def test_the_parts_of_a_result_say_whose_they_are(report):
    parts = [n for n in dir(report) if n[0] != "_" and isinstance(getattr(report, n), pd.DataFrame)]
    assert parts
    for name in parts:
        assert lk.history(getattr(report, name)).calls[-1] == f"accuracy_report.{name}"


def test_recording_changes_no_argument_and_fails_no_call(report, dem, monkeypatch, tmp_path):
    class Awkward:
        def __getattr__(self, name):
            raise RuntimeError(name)

    assert lk.history(taking(Awkward(), n=2)).calls == ("table = taking(value=<Awkward>, n=2)",)
    before = lk.history(report)
    assert recorded(lambda thing: thing)(report) is report
    recorded(lambda: report)()
    assert lk.history(report) == before
    monkeypatch.setattr(steps, "add_step", None)
    assert taking(1)["a"].tolist() == [1]
    assert lk.write_raster(dem, tmp_path / "a.tif").exists()


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        (pd.DataFrame({"a": [1, 2]}, [3, 7]), ["a", "1", "2"]),
        (pd.DataFrame({"a": ["=1"]}, pd.Index([3], name="strip")), ["strip,a", "3,'=1"]),
        (pd.Series({"rmse": 0.5}), ["index,value", "rmse,0.5"]),
        (pd.DataFrame({"a": [1]}).set_index("a", drop=False), ["a", "1"]),
        (pd.DataFrame({"a": [1]}, pd.Index([2], name="a")), ["a_,a", "2,1"]),
        (pd.DataFrame({"k": [1], "z": [2]}).groupby("k").agg(["min"]), ["k,z min", "1,2"]),
    ],
)
def test_write_table_keeps_an_index_that_means_something(table, lines, tmp_path):
    path = lk.io.write_table(table, tmp_path / "a.csv")
    assert path.read_text(encoding="utf-8-sig").splitlines() == lines


def test_commands_write_the_same_bytes_anywhere_with_any_workers(tile, tmp_path):
    def run(out, workers):
        def command(name, source, folder, *more):
            given = [name, source, "--out", out / folder, "--workers", workers, *more]
            assert main(list(map(str, given))) in (0, 1)

        command("dem", tile, "dem", "--chunk", 50, "--cell", 2)
        command("check", next(out.glob("dem/*.laz")), "check")
        command("cut", tile, "points", "--sheets", 50)
        command("cut", out / "dem/dem.tif", "rasters", "--sheets", 50)
        return {str(p.relative_to(out)): sha256(p) for p in out.glob("*/*") if p.is_file()}

    first = run(tmp_path / "a", 1)
    assert first == run(tmp_path / "b", 2) == run(tmp_path / "a", 2)
    for name in first:
        made = lk.history(tmp_path / "a" / name)
        origins = [made, *made.earlier.values()]
        assert any(one.inputs.get("tile.las") == sha256(tile) for one in origins), name
    assert "cell=2.0" in lk.history(tmp_path / "a/dem/dem.tif").calls[-1]
    assert "dem.tif" not in lk.history(tmp_path / "a/dem/report.html").inputs
