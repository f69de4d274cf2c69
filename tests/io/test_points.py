import contextlib
import struct
import warnings

import laspy
import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from laspy.vlrs.vlrlist import VLRList
from support import EAST, NORTH, cloud_of, every_real, ground_cloud, real

import lidarkit as lk


def las_file(path, point_format=1, count=300, seed=0, records=()):
    """A file by laspy in which every bit of every point is random."""
    header = laspy.LasHeader(point_format=point_format)
    header.scales, header.offsets = [0.01, 0.001, 0.00025], [EAST, NORTH, -12.5]
    header.vlrs.extend(records)
    rng = np.random.default_rng(seed)
    points = laspy.PackedPointRecord.zeros(count, header.point_format)
    for name in points.array.dtype.names:
        field = points.array[name]
        if field.dtype.kind == "f":
            field[:] = rng.normal(size=count)
        else:
            field[:] = rng.integers(
                np.iinfo(field.dtype).min // 2, np.iinfo(field.dtype).max, count, field.dtype
            )
    data = laspy.LasData(header, points)
    if point_format >= 6:
        data.evlrs = VLRList([laspy.VLR("someone", 9, "notes", b"kept \x00\xff")])
    data.write(path)
    return path


def patch(path, position, form, *values):
    content = bytearray(path.read_bytes())
    struct.pack_into(form, content, position, *values)
    path.write_bytes(content)


def records_of(data):
    listed = [*data.header.vlrs, *(data.header.evlrs or ())]
    listed = [r for r in listed if r.user_id != "lidarkit"]  # Each file has its own history.
    return [(r.user_id, r.record_id, r.record_data_bytes()) for r in listed if r.record_id != 22204]


def assert_survives_writing(source, target):
    before, after = laspy.read(source), laspy.read(lk.write_points(lk.read_points(source), target))
    assert after.points.array.tobytes() == before.points.array.tobytes()
    assert records_of(after) == records_of(before)
    for name in ("version", "point_format", "uuid", "file_source_id", "creation_date"):
        assert getattr(before.header, name) in (getattr(after.header, name), None)
    assert after.header.global_encoding.value == before.header.global_encoding.value
    np.testing.assert_array_equal(after.xyz, before.xyz)


@given(st.integers(0, 10), st.integers(0, 200), st.integers(0, 99), st.sampled_from(["las", "laz"]))
def test_any_point_format_survives_writing(tmp_path, point_format, count, seed, suffix):
    source = las_file(tmp_path / f"in.{suffix}", point_format, count, seed)
    assert_survives_writing(source, tmp_path / "out.las")


def test_every_odd_real_file_reads_and_survives_writing(tmp_path):
    patterns = "las_formats/*", "farmland_poitou/*", "autzen_feet/*"
    for path in (path for pattern in patterns for path in every_real(pattern)):
        with warnings.catch_warnings(action="ignore", category=lk.LidarkitWarning):
            assert lk.io.describe(path).facts["Points"] == f"{len(laspy.read(path)):,}"
            if path.name == "simple.copc.laz":  # laspy cannot list its records
                written = laspy.read(lk.write_points(lk.read_points(path), tmp_path / "out.laz"))
                np.testing.assert_array_equal(written.points.array, laspy.read(path).points.array)
            else:
                assert_survives_writing(path, tmp_path / "out.laz")


def test_a_real_file_with_a_broken_crs_is_written_with_a_whole_one(tmp_path):
    before = laspy.read(path := real("waveform_riegl_q680i/*.las"))
    with pytest.warns(lk.LidarkitWarning, match="taken as degrees"):
        after = laspy.read(lk.write_points(lk.read_points(path), tmp_path / "out.laz"))
    assert after.header.parse_crs().to_epsg() == 32633
    assert after.points.array.tobytes() == before.points.array.tobytes()
    others = [[r for r in records_of(d) if r[0] != "LASF_Projection"] for d in (before, after)]
    assert others[0] == others[1]


def test_waveforms_inside_a_file_are_kept(tmp_path):
    def waveforms(path):
        return path.read_bytes()[
            laspy.read(path).header.start_of_waveform_data_packet_record + 60 :
        ]

    source = real("waveform_leica_als/*.las")
    with warnings.catch_warnings(action="ignore", category=lk.LidarkitWarning):
        part = lk.read_points(source).isel(point=slice(10))
    assert waveforms(lk.write_points(part, tmp_path / "part.las")) == waveforms(source) != b""


@pytest.mark.parametrize(
    ("point_format", "name", "raw"), [(1, "scan_angle_rank", -12), (6, "scan_angle", -2000)]
)
def test_scan_angles_are_degrees(tmp_path, point_format, name, raw):
    data = laspy.read(las_file(tmp_path / "in.las", point_format))
    data[name][:] = raw
    data.write(tmp_path / "in.las")
    np.testing.assert_allclose(lk.read_points(tmp_path / "in.las").scan_angle, -12)


@pytest.mark.parametrize("suffix", ["laz", "csv", "xyz"])
def test_a_cloud_made_by_hand_is_written(tmp_path, suffix):
    cloud = cloud_of(
        [EAST + 0.1234, EAST + 9], [NORTH, NORTH + 1], [5.5, -2], classification=2, depth=[0.25, 7]
    )
    back = lk.read_points(lk.write_points(cloud, tmp_path / f"out.{suffix}"))
    for name in cloud.data_vars:
        np.testing.assert_allclose(back[name], cloud[name], rtol=0, atol=1e-8)
    assert suffix != "laz" or back.rio.crs.to_epsg() == 3826


@pytest.mark.parametrize("point_format", [1, 6])
@pytest.mark.parametrize(
    "crs", ["EPSG:3826", "EPSG:6339+6360", "+proj=tmerc +lon_0=120.7 +ellps=GRS80 +units=ft"]
)
def test_a_stated_crs_is_written(tmp_path, point_format, crs):
    cloud = lk.read_points(las_file(tmp_path / "in.las", point_format), crs=crs)
    written = laspy.read(lk.write_points(cloud, tmp_path / "out.las")).header.parse_crs()
    assert written.equals(pyproj.CRS(crs), ignore_axis_order=True)


def test_a_user_defined_crs_in_geotiff_keys(tmp_path):
    keys = [
        (1024, 0, 1, 1),
        (2048, 0, 1, 3824),
        (3072, 0, 1, 32767),
        (3074, 0, 1, 32767),
        (3075, 0, 1, 1),
    ]
    keys += [
        (3076, 0, 1, 9001),
        (3080, 34736, 1, 0),
        (3082, 34736, 1, 1),
        (3092, 34736, 1, 2),
        (4099, 0, 1, 9002),
    ]
    records = [
        laspy.VLR(
            "LASF_Projection", 34735, "", np.array([(1, 1, 0, len(keys)), *keys], "<u2").tobytes()
        ),
        laspy.VLR("LASF_Projection", 34736, "", np.array([121, 250_000, 0.9999]).tobytes()),
    ]
    crs = pyproj.CRS(lk.read_points(las_file(tmp_path / "in.las", records=records)).rio.crs)
    moved = pyproj.Transformer.from_crs(crs.sub_crs_list[0], 3826, always_xy=True).transform(
        EAST, NORTH
    )
    assert moved == pytest.approx((EAST, NORTH), abs=1e-3)
    assert crs.axis_info[2].unit_conversion_factor == pytest.approx(0.3048)


def test_offsets_move_before_integers_overflow(tmp_path):
    cloud = lk.read_points(las_file(tmp_path / "in.las"))
    far = cloud.assign(y=cloud.y + 9e6)
    np.testing.assert_allclose(
        laspy.read(lk.write_points(far, tmp_path / "out.las")).y, far.y, rtol=0, atol=1e-6
    )
    with pytest.raises(lk.LidarkitError, match="more than LAS can hold"):
        lk.write_points(cloud.assign(y=cloud.y * 1e3), tmp_path / "out.las")


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("point_format", "position", "form"), [(1, 107, "<I"), (6, 247, "<Q")])
def test_a_header_that_lies_about_its_count(tmp_path, suffix, point_format, position, form):
    path = las_file(tmp_path / f"in.{suffix}", point_format)
    truth = laspy.read(path).x
    for claimed in (0, 250):
        patch(path, position, form, claimed)
        with pytest.warns(lk.LidarkitWarning, match="holds 300"):
            np.testing.assert_array_equal(lk.read_points(path).x, truth)
    for claimed in (301, 4_000_000_000):
        patch(path, position, form, claimed)
        with pytest.raises(lk.LidarkitError, match="holds 300"):
            lk.read_points(path)


def test_a_header_that_lies_about_its_bounds(tmp_path):
    path = lk.write_points(ground_cloud(size=20), tmp_path / "in.las")
    patch(path, 179, "<6d", 1, 0, 1, 0, 1, 0)
    assert lk.make_dem(lk.read_points(path, bounds=(EAST, NORTH, EAST + 10, NORTH + 20))).shape == (
        20,
        10,
    )
    assert "bounds" in lk.io.describe(path).faults[0]


@given(st.sampled_from([1, 6]), st.sampled_from(["las", "laz"]), st.floats(0.001, 0.99))
def test_a_truncated_file_is_refused(tmp_path, point_format, suffix, share):
    path = las_file(tmp_path / f"in.{suffix}", point_format)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(lk.LidarkitError, match=r"in\.la.* truncated"):
        lk.read_points(path)


@pytest.mark.parametrize("point_format", [6, 8, 10])
def test_a_layer_that_asks_for_gigabytes_is_refused(tmp_path, point_format):
    path = las_file(tmp_path / "in.laz", point_format)
    with laspy.open(path) as file:
        first_layer = file.header.offset_to_point_data + 8 + file.header.point_format.size + 4
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, first_layer, 2**32 - 1)
    path.write_bytes(content)
    with pytest.raises(lk.LidarkitError, match="layers do not fit"):
        lk.read_points(path)


def test_a_chunk_that_claims_millions_of_points_is_refused(tmp_path):
    path = las_file(tmp_path / "in.laz", 6)
    with laspy.open(path) as file:
        count = file.header.offset_to_point_data + 8 + file.header.point_format.size
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, count, 150_000_000)
    path.write_bytes(content)
    with pytest.raises(lk.LidarkitError, match="last chunk is too full"):
        lk.read_points(path)


def test_a_huge_chunk_size_sets_no_memory_aside(tmp_path, monkeypatch):
    path = las_file(tmp_path / "in.laz", 6)
    expected, content = laspy.read(path).x, bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.index(b"laszip encoded") + 52 + 12, 4_000_000_000)
    path.write_bytes(content)
    monkeypatch.delattr("lazrs.ParLasZipDecompressor")  # It would ask for a byte a point.
    assert np.array_equal(lk.read_points(path).x, expected)


@given(
    st.sampled_from([1, 6]),
    st.sampled_from(["las", "laz"]),
    st.integers(4, 480),
    st.integers(0, 255),
)
def test_a_damaged_header_reads_or_is_refused(tmp_path, point_format, suffix, position, byte):
    path = las_file(tmp_path / f"in.{suffix}", point_format)
    patch(path, position, "B", byte)
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(lk.LidarkitError):
        assert lk.read_points(path).sizes["point"] >= 150


def test_a_panic_in_the_decompressor_becomes_an_error(tmp_path, monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_):
        raise PanicException("index out of bounds")

    path = las_file(tmp_path / "in.laz")
    monkeypatch.setattr("lazrs.LasZipDecompressor", panic)
    with pytest.raises(lk.LidarkitError, match="damaged"):
        lk.read_points(path)


def test_bounds_use_the_copc_index_and_find_the_same_points():
    path, box = real("las_formats/simple.copc.laz"), (636_000, 850_000, 637_500, 852_000)
    whole = laspy.read(path)
    inside = (whole.x >= box[0]) & (whole.y >= box[1]) & (whole.x <= box[2]) & (whole.y <= box[3])
    assert sorted(lk.read_points(path, bounds=box).gps_time.values) == sorted(
        whole.gps_time[inside]
    )
    with pytest.warns(lk.LidarkitWarning, match="No point"):
        assert lk.read_points(path, bounds=(0, 0, 1, 1)).sizes["point"] == 0


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    cloud = lk.read_points(las_file(tmp_path / "in.las"))
    before = lk.write_points(cloud, tmp_path / "out.las").read_bytes()
    with pytest.raises(lk.LidarkitError, match=r"classification runs from 64 .* 0 to 31"):
        lk.write_points(
            cloud.assign(classification=cloud.classification * 0 + 64), tmp_path / "out.las"
        )
    assert (tmp_path / "out.las").read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 2


def test_an_input_is_never_overwritten(tmp_path):
    path = lk.write_points(ground_cloud(size=20), tmp_path / "in.laz")
    (tmp_path / "link.laz").hardlink_to(path)
    for target in (path, tmp_path / "link.laz"):
        with pytest.raises(lk.LidarkitError, match="is an input"):
            lk.write_points(lk.classify_ground(lk.read_points(path)), target)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "does not exist"), (b"", "empty"), (b"<html>", "not a LAS")]
)
def test_what_is_not_a_cloud(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "in.laz").write_bytes(content)
    with pytest.raises(lk.LidarkitError, match=cause):
        lk.read_points(tmp_path / "in.laz")


def test_merging_keeps_order_and_refuses_other_systems():
    first, second = cloud_of([1], [2], [3]), cloud_of([4], [5], [6], intensity=9)
    merged = lk.io.merge_points([first, second])
    xr.testing.assert_equal(merged, cloud_of([1, 4], [2, 5], [3, 6], intensity=[0, 9]))
    with pytest.raises(lk.LidarkitError, match="differ in CRS"):
        lk.io.merge_points([first, cloud_of([4], [5], [6], crs="EPSG:3825")])


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("epsg_4326.las", "lk.reproject"),
        ("utm17.las", "return number 0"),
        ("simple.laz", "no CRS"),
        ("simple.copc.laz", "outside the area"),
        ("no-points.las", "no surface"),
    ],
)
def test_faults_of_real_files(name, fault):
    assert fault in repr(lk.io.describe(real(f"las_formats/{name}")))


def test_fractions_are_never_rounded_away(tmp_path):
    cloud = lk.read_points(
        lk.write_points(cloud_of([1], [2], [3], depth=np.uint8(4)), tmp_path / "in.las")
    )
    assert (
        lk.read_points(
            lk.write_points(cloud.assign(depth=cloud.depth / 8), tmp_path / "out.las")
        ).depth
        == 0.5
    )
    with pytest.raises(lk.LidarkitError, match="Scale it first"):
        lk.write_points(cloud_of([1], [2], [3], intensity=0.4), tmp_path / "out.las")
