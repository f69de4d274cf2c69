"""What a LAS file says besides its coordinates: extra bytes, datums, time, colours, version."""

import json
import pickle
import struct

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from laspy.vlrs.vlrlist import VLRList
from support import EAST, NORTH, cloud_of, ground_cloud, pdal, raster_of, real

import lidarkit as lk
from lidarkit.core.crs import crs_of, height_unit, vertical_datum, with_crs
from lidarkit.io.las_stream import checked_layout, read_packed, unpack
from lidarkit.io.mosaic import Mosaic

NAVD88, NGVD29 = "North American Vertical Datum 1988", "National Geodetic Vertical Datum 1929"
KINDS = {"u1": 1, "i2": 4, "u4": 5, "i4": 6, "f4": 9, "f8": 10}


def descriptor(name, kind, no_data=None, scale=None):
    """Table 24 of the LAS 1.4 specification."""
    options = (no_data is not None) + 8 * (scale is not None)
    mark = "d" if kind[0] == "f" else "q"
    fields = KINDS[kind], options, name.encode(), no_data or 0, scale or 0
    return struct.pack(f"<2xBB32s4x{mark}64xd72x", *fields)


def las(path, columns=(), records=(), extended=(), point_format=6, version=None):
    """Five points, with raw extra `columns` and exactly the records given."""
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.offsets = [EAST, NORTH, 0]
    header.add_extra_dims([laspy.ExtraBytesParams(f"c{i}", c.dtype) for i, c in enumerate(columns)])
    data = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(5, header=header))
    data.x, data.y, data.z = EAST + np.arange(5), NORTH + np.arange(5) ** 2, 100 + np.arange(5)
    data.intensity = np.arange(5) * 16000
    for i, column in enumerate(columns):
        data[f"c{i}"] = column
    header.vlrs.clear()
    header.vlrs.extend(records)
    with laspy.open(path, "w", header=header) as writer:
        writer.write_points(data.points)
        if extended:
            writer.write_evlrs(VLRList(extended))
    return path


def described(*descriptors):
    return laspy.VLR("LASF_Spec", 4, "", b"".join(descriptors))


def rewritten(cloud, tmp_path):
    return lk.read_points(lk.write_points(cloud, tmp_path / "again.laz", overwrite=True))


@given(st.sampled_from(["i2", "i4", "f4", "f8"]), st.sampled_from([None, 0.01]), st.booleans())
def test_no_data_is_nan_and_survives_writing(tmp_path, kind, scale, adds_a_variable):
    raw = np.array([250, -9999, 0, -9999, 7], kind)
    path = las(tmp_path / "in.las", [raw], [described(descriptor("h", kind, -9999, scale))])
    truth = np.array([250, np.nan, 0, np.nan, 7]) * (scale or 1)
    cloud = lk.read_points(path)
    np.testing.assert_allclose(cloud["h"], truth)
    layout = checked_layout(path)
    streamed = unpack(layout.source.header(), next(read_packed(path, layout, 9)), ["h"])
    np.testing.assert_allclose(streamed["h"], truth)
    cloud = cloud.assign(more=cloud["z"]) if adds_a_variable else cloud
    np.testing.assert_allclose(rewritten(cloud, tmp_path)["h"], truth)
    if kind[0] == "i":
        np.testing.assert_array_equal(laspy.read(tmp_path / "again.laz").points.array["h"], raw)


def test_new_gaps_and_values_equal_to_the_mark_are_both_kept(tmp_path):
    records = [described(descriptor("a", "i2", 9), descriptor("b", "i2", scale=0.5))]
    cloud = lk.read_points(las(tmp_path / "in.las", [np.arange(5, dtype="i2")] * 2, records))
    assert cloud["a"].dtype == np.int16
    cloud = cloud.assign(a=cloud["a"] + 7, b=cloud["b"].where(cloud["b"] > 0))
    again = rewritten(cloud, tmp_path)
    np.testing.assert_array_equal(again["a"], [7, 8, 9, 10, 11])
    np.testing.assert_array_equal(again["b"], [np.nan, 0.5, 1, 1.5, 2])


A, B = descriptor("a", "u1"), descriptor("b", "f8")


@pytest.mark.parametrize(
    ("records", "extended"),
    [([A, B], []), ([A], [B]), ([], [A + B]), ([A, A + B], []), ([A + B], [A + B])],
    ids=["two", "one-of-each", "extended", "superseded", "repeated"],
)
def test_extra_bytes_in_any_records(tmp_path, records, extended):
    columns = [np.arange(5, dtype="u1"), np.full(5, 2.5)]
    path = las(tmp_path / "in.las", columns, map(described, records), [*map(described, extended)])
    cloud = lk.read_points(path)
    changed = laspy.read(lk.write_points(cloud.assign(more=cloud["z"]), tmp_path / "out.laz"))
    for found in (cloud, rewritten(cloud, tmp_path), changed):
        np.testing.assert_array_equal([found["a"], found["b"]], columns)


@pytest.mark.parametrize("name", ["z", "X", "intensity", "point", "scan_angle", "bit_fields", "a"])
@pytest.mark.parametrize("point_format", [1, 6])
def test_a_name_that_clashes(tmp_path, name, point_format):
    columns, records = [np.ones(5, "u1"), np.full(5, 2.5)], [described(A, descriptor(name, "f8"))]
    path = las(tmp_path / "in.las", columns, records, point_format=point_format)
    with pytest.warns(lk.LidarkitWarning, match=f"{name}_extra"):
        cloud = lk.read_points(path)
    for found in (cloud, rewritten(cloud, tmp_path)):
        np.testing.assert_array_equal([found["a"], found[f"{name}_extra"]], columns)
        np.testing.assert_array_equal(found["z"], 100 + np.arange(5))
        assert found["intensity"].max() == 64000


def test_undescribed_bytes_survive_a_new_variable(tmp_path):
    columns = [np.ones(5, "u1"), np.arange(5.0)]
    cloud = lk.read_points(las(tmp_path / "in.las", columns, [described(A)]))
    for changed in (cloud, cloud.assign(more=cloud["z"])):
        again = rewritten(changed, tmp_path)
        np.testing.assert_array_equal(again["ExtraBytes"].values.view("f8").ravel(), columns[1])


@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_las_1_5(tmp_path, suffix):
    notes = [laspy.VLR("someone", 9, "notes", b"kept")]
    cloud = lk.read_points(las(tmp_path / f"in.{suffix}", extended=notes, version="1.5"), crs=3826)
    written = laspy.read(lk.write_points(cloud, tmp_path / "out.laz"))
    assert (str(written.header.version), written.header.parse_crs().to_epsg()) == ("1.5", 3826)
    assert [record.record_data for record in written.evlrs] == [b"kept"]
    np.testing.assert_array_equal(written.z, 100 + np.arange(5))


@pytest.mark.parametrize(("time", "is_standard"), [(3.2e8, 1), (-5e7, 1), (400_000.0, 0)])
@pytest.mark.parametrize("point_format", [None, 0, 6])
def test_the_kind_of_gps_time_is_stated(tmp_path, time, is_standard, point_format):
    cloud = lk.read_points(las(tmp_path / "in.las", point_format=point_format or 0))
    cloud = cloud.drop_attrs() if point_format is None else cloud
    cloud["gps_time"] = "point", time + np.arange(5)
    written = laspy.read(lk.write_points(cloud, tmp_path / "out.las"))
    assert written.header.global_encoding.gps_time_type == is_standard
    assert "gps_time" in written.point_format.standard_dimension_names


@pytest.mark.parametrize(
    ("before", "more", "after"),
    [(0, [], 2), (1, [], 3), (4, [], 5), (6, [], 7), (9, [], 10), (6, ["nir"], 8), (1, ["nir"], 8)],
)
def test_colours_get_a_point_format_that_holds_them(tmp_path, before, more, after):
    path = las(tmp_path / "in.las", [np.ones(5, "u1")], [described(A)], point_format=before)
    cloud = lk.read_points(path, crs=3826)
    cloud = cloud.assign(dict.fromkeys(["red", "green", "blue", *more], cloud["intensity"]))
    written = laspy.read(lk.write_points(cloud, tmp_path / "out.laz"))
    assert (written.point_format.id, written.header.parse_crs().to_epsg()) == (after, 3826)
    assert list(written.point_format.extra_dimension_names) == ["a"]
    np.testing.assert_array_equal(written.blue, np.arange(5) * 16000)


def test_columns_headed_r_g_b_are_written_as_colours(tmp_path):
    cloud = cloud_of([EAST], [NORTH], [1], R=10.0, G=20.0, B=30.0)
    assert list(laspy.read(lk.write_points(cloud, tmp_path / "out.las")).green) == [20]


def keyed(path, vertical, citation=""):
    rows = [(1024, 0, 1, 1), (3072, 0, 1, 3826), *((k, 0, 1, v) for k, v in vertical.items())]
    rows += [(4097, 34737, len(citation), 0)] * bool(citation)
    keys = np.array([(1, 1, 0, len(rows)), *sorted(rows)], "<u2").tobytes()
    parts = {34735: keys, 34737: citation.encode() + b"\0"}
    records = [laspy.VLR("LASF_Projection", number, "", data) for number, data in parts.items()]
    return lk.read_points(las(path, records=records, point_format=1))


@pytest.mark.parametrize(
    ("keys", "citation", "datum", "unit"),
    [
        ({4096: 5703}, "", NAVD88, 1),
        ({4096: 5103}, "", NAVD88, 1),
        ({4096: 5102, 4099: 9002}, "", NGVD29, 0.3048),
        ({4096: 32767, 4098: 5103, 4099: 9003}, "", NAVD88, 1200 / 3937),
        ({4096: 5030}, "", "ellipsoid", 1),
        ({}, "NAVD88 - Geoid12B (US survey feet)|", NAVD88, 1200 / 3937),
        ({4099: 9001}, "TWVD2001|", "Taiwan Vertical Datum 2001", 1),
        ({4099: 9001}, "unknown|", None, 1),
    ],
)
def test_vertical_keys_are_read_and_kept(tmp_path, keys, citation, datum, unit):
    cloud = keyed(tmp_path / "in.las", keys, citation)
    bare = cloud.drop_attrs(deep=False)
    for found in (cloud, rewritten(cloud, tmp_path), rewritten(bare, tmp_path)):
        assert vertical_datum(crs_of(found)) == datum
        assert height_unit(found) == pytest.approx(unit, rel=1e-9)


def test_a_new_datum_is_written_into_the_keys(tmp_path):
    cloud = with_crs(keyed(tmp_path / "in.las", {}), pyproj.CRS("EPSG:3826+6360"))
    header = laspy.read(lk.write_points(cloud, tmp_path / "out.las")).header
    keys = {key.id: key.value_offset for key in header.vlrs.get("GeoKeyDirectoryVlr")[0].geo_keys}
    assert (keys[4096], keys[4099]) == (6360, 9003)


def named(datum):
    flat = pyproj.CRS(3826).to_wkt("WKT1_GDAL")
    vertical = f'VERT_CS["h",VERT_DATUM["{datum}",2005],UNIT["metre",1],AXIS["Up",UP]]'
    return pyproj.CRS(f'COMPD_CS["both",{flat},{vertical}]')


@pytest.mark.parametrize("name", ["NAVD_1988", "North_American_Vertical_Datum_of_1988", "NAVD 88"])
def test_merging_refuses_another_datum_but_not_another_spelling(tmp_path, name):
    navd, ngvd = (keyed(tmp_path / f"{code}.las", {4096: code}) for code in (5103, 5102))
    unstated = keyed(tmp_path / "unstated.las", {})
    joined = lk.io.merge_points([unstated, navd, with_crs(navd, named(name))])
    with pytest.raises(lk.LidarkitError, match=f"{NAVD88}.*{NGVD29}.*5102.las"):
        lk.io.merge_points([joined, ngvd])


def test_datums_with_like_names_stay_apart():
    names = ["RH2000", "RH00", "Keelung MSL", "Penghu MSL", "Ordnance Datum Newlyn"]
    names += ["Ordnance Datum Newlyn (Orkney Isles)", "CGVD28", "CGVD2013(CGG2013)"]
    assert len({vertical_datum(named(name)) for name in names}) == len(names)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_mosaic_refuses_two_datums(tmp_path, version):
    paths = [tmp_path / "5703.tif", tmp_path / "7968.tif"]
    for path in paths:
        raster_of(crs=f"EPSG:3826+{path.stem}").rio.to_raster(path, GEOTIFF_VERSION=version)
    with pytest.raises(lk.LidarkitError, match=r"datums.*7968\.tif"):
        Mosaic(paths)


def through_netcdf(data, path):
    data.to_netcdf(path)
    return xr.load_dataset(path)


@pytest.mark.parametrize(
    "store", [through_netcdf, lambda data, _: pickle.loads(pickle.dumps(data))]
)
def test_a_stored_cloud_writes_the_same_file(tmp_path, store):
    records = [described(descriptor("h", "i2", -1, 0.1)), laspy.VLR("someone", 1, "", b"\0\xff")]
    notes = [laspy.VLR("someone", 9, "", np.random.default_rng(0).bytes(100_000))]
    path = las(tmp_path / "in.las", [np.arange(-1, 4, dtype="i2")], records, notes)
    cloud = lk.io.merge_points([lk.read_points(path, crs="EPSG:3826+8904")] * 2)
    back = store(store(cloud, tmp_path / "one.nc"), tmp_path / "two.nc")
    xr.testing.assert_equal(back, cloud)
    first, second = (
        laspy.read(lk.write_points(c, tmp_path / f"{i}.las")) for i, c in enumerate((cloud, back))
    )
    assert first.points.array.tobytes() == second.points.array.tobytes()
    assert second.header.parse_crs().equals(pyproj.CRS("EPSG:3826+8904"))
    assert second.evlrs[0].record_data == notes[0].record_data
    assert second.vlrs.get_by_id("someone")[0].record_data == b"\0\xff"
    assert cloud.attrs["las_header"].header().point_format.id == 6


def test_a_record_too_large_for_netcdf_is_missed_aloud(tmp_path):
    path = las(tmp_path / "in.las", extended=[laspy.VLR("someone", 9, "", bytes(2**21))])
    back = through_netcdf(lk.read_points(path), tmp_path / "cloud.nc")
    with pytest.warns(lk.LidarkitWarning, match="someone 9"):
        lk.write_points(back, tmp_path / "out.las")


def test_waveforms_survive_netcdf(tmp_path):
    waves = lk.io.read_waveforms(real("waveform_leica_als/*.pls"), crs=32632)
    back = through_netcdf(waves, tmp_path / "waves.nc")
    xr.testing.assert_equal(back, waves)
    assert crs_of(back).to_epsg() == 32632


def test_an_input_is_replaced_only_on_purpose(tmp_path):
    cloud = lk.read_points(path := las(tmp_path / "in.laz")).isel(point=[0, 1])
    with pytest.raises(lk.LidarkitError, match="overwrite=True"):
        lk.write_points(cloud, path)
    assert len(laspy.read(lk.write_points(cloud, path, overwrite=True))) == 2


@pytest.mark.parametrize("point_format", [None, 1, 6])
def test_pdal_reads_our_crs_colours_and_extra_dimensions(tmp_path, point_format):
    if point_format is None:
        cloud = ground_cloud(size=2).isel(point=slice(5))
    else:
        cloud = lk.read_points(las(tmp_path / "in.las", point_format=point_format))
    cloud = with_crs(cloud, pyproj.CRS("EPSG:3826+8904"))
    added = {"red": 1000, "green": 2000, "blue": 60000, "canopy": 0.25}
    cloud = cloud.assign({name: ("point", first + np.arange(5)) for name, first in added.items()})
    path = lk.write_points(cloud, tmp_path / "out.laz")
    stated = json.loads(pdal("info", "--metadata", path))["metadata"]["srs"]["compoundwkt"]
    assert [part.to_epsg() for part in pyproj.CRS(stated).sub_crs_list] == [3826, 8904]
    pdal("translate", path, tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv").rename(columns=str.lower)
    for name in (*"xyz", *added):
        np.testing.assert_allclose(table[name], cloud[name], rtol=0, atol=1e-3)


@pytest.mark.parametrize("kind", ["PTX", "E57", "PCD"])
def test_the_converter_that_a_refusal_names_works(tmp_path, kind):
    path, xyz = tmp_path / f"my scan.{kind.lower()}", [[101.125, 202.5, 3], [104, 205, 6.25]]
    if kind == "PTX":  # The points are in the scanner's frame, and the matrix moves them.
        axes = "1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n100 200 0 1"
        path.write_text(f"2\n1\n100 200 0\n{axes}\n1.125 2.5 3 0.5\n4 5 6.25 0.5\n")
    else:
        text = lk.write_points(cloud_of(*np.transpose(xyz)), tmp_path / "in.csv")
        pdal("translate", text, path, *["--writers.pcd.compression=binary"] * (kind == "PCD"))
    with pytest.raises(lk.LidarkitError, match=f"the {kind} format") as refusal:
        lk.read_points(path)
    _, source, _, target, options = str(refusal.value).split("pdal translate")[1].split('"')
    pdal("translate", source, target, *options.split())
    np.testing.assert_allclose(lk.read_points(target)[["x", "y", "z"]].to_array().T, xyz, atol=1e-3)
