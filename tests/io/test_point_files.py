"""Clouds in other formats than LAS, coordinates that make no sense, and `describe` of any file."""

import contract
import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, cloud_of, ground_cloud, raster_of, real

import lidarkit as lk
from lidarkit.core.crs import crs_of
from lidarkit.core.crs_sense import sensible


def rows(count, separator=" "):
    return "".join(f"{EAST + i + 0.5} {NORTH} {i}.25 -7\n" for i in range(count)).replace(
        " ", separator
    )


@given(
    st.lists(st.sampled_from([1, 3, 1500]), min_size=1, max_size=2),
    st.sampled_from(["", "//X Y Z Intensity\n", "# site 12\nx y z i\n"]),
    st.sampled_from(" ;,\t"),
    st.sampled_from(["\n", "\r\n"]),
)
def test_lines_that_count_points_are_not_points(tmp_path, scans, heading, separator, ending):
    text = heading.replace(" ", separator) + "".join(f"{n}\n{rows(n, separator)}" for n in scans)
    (path := tmp_path / "scan.pts").write_text(text, newline=ending)
    truth = np.concatenate([np.arange(count) + 0.25 for count in scans])
    np.testing.assert_array_equal(lk.read_points(path)["z"], truth)


def test_a_count_that_is_wrong_is_reported_and_a_broken_row_is_no_count(tmp_path):
    (path := tmp_path / "scan.pts").write_text(f"9\n{rows(4)}")
    with pytest.warns(lk.LidarkitWarning, match="9 points, but holds 4"):
        lk.read_points(path)
    path.write_text(f"{rows(4)}2\n{rows(2)}")
    with pytest.raises(lk.LidarkitError, match="line 5"):
        lk.read_points(path)


@given(
    st.permutations(["x", "y", "z", "red", "scalar_Intensity"]),
    st.sampled_from(["ascii", "binary_little_endian", "binary_big_endian"]),
)
def test_ply_properties_are_taken_by_name(tmp_path, names, form):
    truth = {"x": [EAST + 0.125, EAST], "y": [NORTH, NORTH + 1.5], "z": [3.5, 4], "red": [7, 255]}
    truth["scalar_Intensity"] = [900, 12]
    order = ">" if "big" in form else "<"
    table = np.rec.fromarrays(
        [truth[n] for n in names], [(n, "u1" if n == "red" else f"{order}f8") for n in names]
    )
    lines = ["ply", f"format {form} 1.0", "comment 1 2 3", "element vertex 2"]
    lines += [f"property {'uchar' if name == 'red' else 'double'} {name}" for name in names]
    lines += ["element face 1", "property list uchar int vertex_indices", "end_header", ""]
    text = "".join(" ".join(map(str, row)) + "\n" for row in table.tolist()) + "3 0 1 1\n"
    body = text.encode() if form == "ascii" else table.tobytes() + b"\3" + bytes(12)
    (path := tmp_path / "mesh.ply").write_bytes("\n".join(lines).encode() + body)
    cloud = lk.read_points(path).rename(intensity="scalar_Intensity")
    assert {name: cloud[name].values.tolist() for name in cloud} == truth
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(lk.LidarkitError, match="PLY file that is truncated"):
        lk.read_points(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n1\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n5 5 0 1\n1 2 3 0\n", "PTX"),
        ("ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2 3\n", "read_raster"),
    ],
)
def test_text_that_only_looks_like_a_table_of_points(tmp_path, text, cause):
    (path := tmp_path / "export.txt").write_text(text)
    with pytest.raises(lk.LidarkitError, match=cause):
        lk.read_points(path)


@pytest.mark.parametrize(
    ("crs", "x", "y", "cause"),
    [
        (3826, 121.5, 25.1, "look like longitude and latitude"),
        (4326, EAST, NORTH, "cannot be longitude and latitude"),
        (4326, 25.1, 121.5, "swapped"),
        (3826, NORTH, EAST, "swapped"),
        (32651, 5e7, 5e7, "outside the area"),
    ],
)
def test_coordinates_that_cannot_be_in_their_crs(tmp_path, crs, x, y, cause):
    cloud = cloud_of([x, x + 0.01], [y, y + 0.01], [1, 2], crs)
    with pytest.warns(lk.LidarkitWarning, match=cause):
        lk.read_points(lk.write_points(cloud, tmp_path / "cloud.laz"))


@pytest.mark.parametrize("crs", [3826, 2264, 2992, 2277, 2154, 32733, 3857])
@pytest.mark.parametrize("box", [(0, 0, 60, 60), (100, 20, 140, 30), (EAST, NORTH, EAST, NORTH)])
def test_local_and_made_up_coordinates_are_left_in_peace(crs, box):
    assert sensible(pyproj.CRS(crs), box, "cloud.laz").to_epsg() == crs


@pytest.mark.parametrize("suffix", ["las", "pls"])
def test_a_real_broken_crs_is_mended_and_exported(tmp_path, suffix):
    with pytest.warns(lk.LidarkitWarning) as said:
        waves = lk.io.read_waveforms(real(f"waveform_riegl_q680i/*.{suffix}"))
    assert any("UTM zone 33N" in str(warning.message) for warning in said)
    with rasterio.open(lk.write_raster(raster_of(crs=crs_of(waves)), tmp_path / "a.tif")) as file:
        assert file.crs.to_epsg() == 32633


def test_angles_in_metres_are_mended_in_any_projection(tmp_path):
    degree = 'UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]]'
    wkt = pyproj.CRS(3826).to_wkt("WKT1_GDAL").replace(degree, 'UNIT["Meter",1]')
    (path := tmp_path / "cloud.xyz").write_text(rows(3))
    with pytest.warns(lk.LidarkitWarning, match="taken as degrees"):
        cloud = lk.read_points(path, crs=wkt.replace(',AUTHORITY["EPSG","3826"]', ""))
    assert pyproj.Proj(crs_of(cloud))(250_000, NORTH, inverse=True)[0] == pytest.approx(121)


@pytest.mark.parametrize(
    ("read", "heading"), [(lk.read_trajectory, "time"), (lk.io.read_orientations, "name")]
)
def test_longitudes_and_latitudes_land_rightly_in_twd67(tmp_path, read, heading):
    x, y = EAST + np.array([0.0, 50, 100]), NORTH + np.array([0.0, 10, 20])
    places = enumerate(zip(*contract.degrees(x, y), strict=True))
    lines = [f"{i + 1},{lon:.10f},{lat:.10f},900,1,2,80" for i, (lon, lat) in places]
    path = tmp_path / "poses.csv"
    path.write_text("\n".join([f"{heading},longitude,latitude,z,roll,pitch,heading", *lines]))
    found = read(path, crs=contract.CRS)
    np.testing.assert_allclose([found["x"], found["y"]], [x, y], rtol=0, atol=0.01)


def test_describe_says_what_is_set_aside(tmp_path):
    cloud = ground_cloud(size=5)
    cloud["classification"][:3] = 7
    cloud["withheld"] = "point", np.arange(100) >= 98
    facts = lk.io.describe(lk.write_points(cloud, tmp_path / "cloud.laz")).facts
    assert facts["Set aside"] == "2 withheld; 3 noise (class 7 or 18)"


@pytest.mark.parametrize(
    ("name", "heading", "row", "kind"),
    [
        ("a.asc", "//X Y Z", "31000{i}.{i} 27900{i}0.{i}3 1{i}", "Points"),
        ("a.pts", "4", "31000{i}.5 279000{i}.25 1{i} -9", "Points"),
        ("a.csv", "id,x,y,z", "P{i},31000{i}.5,2790000.25,1", "Checkpoints"),
        ("a.csv", "time,x,y,z,roll,pitch,heading", "{i},31000{i}.5,2790000,900,1,2,9", "Poses"),
        (
            "a.txt",
            "name x y z omega phi kappa",
            "a{i} 31000{i} 2790000 9 1 2 9",
            "Camera positions",
        ),
        ("a.csv", "wavelength,grass,soil", "4{i}0,0.0{i},0.2", "Spectra"),
        ("a.csv", "time,lon,lat,depth,magnitude", "2020-01-0{i}T04:00Z,121,24,9,4", "Earthquakes"),
        ("a.csv", "station,date,BOD (mg/L)", "S{i},2020-0{i}-15,{i}.2", "Water samples"),
    ],
)
def test_describe_finds_the_reader_of_a_table(tmp_path, name, heading, row, kind):
    (path := tmp_path / name).write_text("\n".join([heading, *(row.format(i=i) for i in "1234")]))
    assert lk.io.describe(path).facts[kind].startswith("2," if kind == "Spectra" else "4")


@pytest.mark.parametrize("name", ["a.xyz", "a.asc"])
@pytest.mark.parametrize("start", [EAST, 400])
def test_describe_does_not_take_a_broken_cloud_for_something_else(tmp_path, name, start):
    lines = [f"{start + i * i}.5 {20 + 7 * i % 5}.25 {'oops' if i == 5 else 3}" for i in range(9)]
    (path := tmp_path / name).write_text("\n".join(lines).replace(".0.", "."))
    with pytest.raises(lk.LidarkitError, match="line 6"):
        lk.io.describe(path)


def test_describe_takes_vectors_waveforms_and_sbet(tmp_path):
    zones = geopandas.GeoDataFrame(
        geometry=[shapely.box(EAST, NORTH, EAST + 9, NORTH + 9)], crs=3826
    )
    zones.to_file(tmp_path / "zones.gpkg")
    assert lk.io.describe(tmp_path / "zones.gpkg").facts["Shapes"] == "1 Polygon"
    assert "Waveforms" in lk.io.describe(real("waveform_leica_als/*.pls")).facts
    assert "Poses" in lk.io.describe(real("trajectory_sierra_sbet/sbet.out")).facts
