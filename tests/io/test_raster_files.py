"""Rasters as other programs and people leave them."""

import pickle

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from rasterio.enums import ColorInterp
from rasterio.transform import Affine
from support import EAST, NORTH, ground_cloud, real

import lidarkit as lk
from lidarkit.core.classes import is_class_map, legend, legend_of
from lidarkit.core.crs import crs_of, vertical_datum
from lidarkit.core.history import sources
from lidarkit.core.raster import raster_like
from lidarkit.imagery.spectra import index

PLACE = Affine(2, 0, EAST, 0, -2, NORTH)
CUBE = np.arange(1, 61, dtype="<i2").reshape(3, 4, 5)
SIZE = "samples = 5\nlines = 4\nbands = 3\ndata type = 2\ninterleave = bsq\nbyte order = 0\n"
MAP = "map info = {UTM, 1, 1, 300000, 2700000, 2, 2, 51, North, WGS-84, units=Meters}\n"
PATCHES = np.random.default_rng(0).choice([11, 21, 41, 42, 82], (8, 8)).repeat(5, 0).repeat(5, 1)
RAMP = np.add.outer(np.arange(40), np.arange(40))


def tiff(path, values, crs="EPSG:3826", then=None, **profile):
    values = values.reshape(-1, *values.shape[-2:])
    size = (*values.shape[:0:-1], len(values))
    with rasterio.open(path, "w", "GTiff", *size, crs, PLACE, values.dtype, **profile) as file:
        if then:
            then(file)
        file.write(values)
    return path


def envi(folder, fields, encoding="utf-8", ending=".img", newline="\n"):
    CUBE.tofile(folder / f"c{ending}")
    text = f"ENVI\n{SIZE}{fields}".replace("\n", newline)
    (folder / "c.hdr").write_bytes(text.encode(encoding))
    return folder / "c.hdr"


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp950", "gbk"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([".img", ".hyspex", ""]),
    st.sampled_from(["", "; old = {1,\n", f"history = {{{'1.25, ' * 3000}}}\n"]),
    st.booleans(),
)
def test_a_header_however_it_was_saved(tmp_path_factory, encoding, newline, ending, extra, lazy):
    fields = (
        f"description = {{成功 a = b}}\n{extra}Wavelength = {{.45,\n; was .5\n .55, .65}}\n{MAP}"
        "reflectance scale factor = 100 ; since 2019\ndata ignore value = 1\n"
    )
    path = envi(tmp_path_factory.mktemp("envi"), fields, encoding, ending, newline)
    cube = lk.read_raster(path, lazy=lazy)
    np.testing.assert_allclose(cube, np.where(CUBE == 1, np.nan, CUBE / 100), rtol=1e-6)
    np.testing.assert_allclose(cube.wavelength, [450, 550, 650])
    assert (cube.rio.crs.to_epsg(), float(cube.x[0])) == (32651, 300001)


def test_names_in_big5_and_a_short_list_are_announced(tmp_path):
    with pytest.warns(lk.LidarkitWarning, match="encoding"):
        cube = lk.read_raster(envi(tmp_path, "band names = {綠光, 紅光, 近紅外光}\n", "cp950"))
    assert list(cube.band_name) == ["綠光", "紅光", "近紅外光"]
    with pytest.warns(lk.LidarkitWarning, match="2 numbers as 'wavelength' for 3 bands"):
        lk.read_raster(envi(tmp_path, "wavelength = {450, 550}\n"))


def test_gains_with_a_scale_factor(tmp_path):
    factor = "reflectance scale factor = 100\n"
    twice = lk.read_raster(envi(tmp_path, factor + "data gain values = {.01, .01, .01}\n"))
    np.testing.assert_allclose(twice, CUBE / 100, rtol=1e-6)
    with pytest.warns(lk.LidarkitWarning, match="both gains"):
        both = lk.read_raster(envi(tmp_path, factor + "data gain values = {1, 2, 3}\n"))
    np.testing.assert_allclose(both, CUBE * [[[1]], [[2]], [[3]]] / 100, rtol=1e-6)


def test_a_header_beside_a_geotiff(tmp_path):
    fields = "wavelength = {450, 550, 650}\nbbl = {1, 0, 1}\nreflectance scale factor = 100\n"
    header, path = envi(tmp_path, fields), tiff(tmp_path / "c.tif", CUBE)
    assert lk.read_raster(path).max() == 60  # The header belongs to c.img.
    envi(tmp_path, fields + "file type = TIFF\n")
    for name in (path, header):
        cube = lk.read_raster(name)
        assert (list(cube.good_band), cube.rio.crs.to_epsg()) == ([True, False, True], 3826)
    again = lk.read_raster(lk.write_raster(cube, path, overwrite=True))
    np.testing.assert_allclose(again, CUBE / 100, rtol=1e-6)


@pytest.mark.parametrize(("dtype", "count"), [("float32", 1), ("uint8", 3), ("int16", 5)])
def test_an_alpha_band_empties_cells(tmp_path, dtype, count):
    def mark(file):
        file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]

    values = np.stack([*[RAMP] * count, 255 * (RAMP > 9)]).astype(dtype)
    raster = lk.read_raster(tiff(tmp_path / "a.tif", values, then=mark))
    np.testing.assert_array_equal(raster, np.where(RAMP > 9, values[:-1], np.nan).squeeze())


def test_near_infrared_that_gdal_calls_alpha_is_kept(tmp_path):
    values = np.stack([RAMP] * 4).astype("uint8")
    np.testing.assert_array_equal(lk.read_raster(tiff(tmp_path / "a.tif", values)), values)


@given(st.integers(0, 99), st.sampled_from([1 / 3, 0.5, 20]), st.sampled_from(" ,;\t"))
def test_an_xyz_grid_in_any_order_with_gaps(tmp_path, seed, cell, delimiter):
    rows, columns = np.divmod(np.random.default_rng(seed).permutation(42)[3:], 7)
    rows, columns = rows[columns != 3], columns[columns != 3]
    points = np.c_[EAST + columns * cell, NORTH - rows * cell, rows * 10 + columns]
    np.savetxt(tmp_path / "a.xyz", points, "%.2f", delimiter)
    expected = np.full((6, 7), np.nan)
    expected[rows, columns] = points[:, 2]
    dem = lk.read_raster(tmp_path / "a.xyz")
    np.testing.assert_array_equal(dem, expected)
    np.testing.assert_allclose(dem.x, EAST + np.arange(7) * cell, atol=0.01, rtol=0)


def test_scattered_points_are_no_grid(tmp_path):
    np.savetxt(tmp_path / "a.xyz", np.random.default_rng(0).uniform(0, 9, (900, 3)), "%.2f")
    with pytest.raises(lk.LidarkitError, match="read_points"):
        lk.read_raster(tmp_path / "a.xyz")


def test_the_axes_and_variable_of_an_array_are_never_guessed_silently(tmp_path):
    last = CUBE.transpose(1, 2, 0)
    for stored, axes in ((last, "y, x, band"), (CUBE, "band, y, x")):
        np.save(path := tmp_path / f"{axes[0]}.npy", stored)
        with pytest.warns(lk.LidarkitWarning, match=axes):
            np.testing.assert_array_equal(lk.read_raster(path), CUBE)
        np.testing.assert_array_equal(lk.read_raster(path, axes=axes, lazy=True), CUBE)
    with pytest.raises(lk.LidarkitError, match="axes must"):
        lk.read_raster(path, axes="y, x")
    content = {"hsi": {"Data": last, "wavelength": [0.4, 0.5, 0.6]}, "gt": PATCHES * 1.0}
    scipy.io.savemat(path := tmp_path / "a.mat", content)
    with pytest.raises(lk.LidarkitError, match=r"variable=.*hsi\.Data \(4, 5, 3\)"):
        lk.read_raster(path)
    cube = lk.read_raster(path, variable="hsi.Data")
    np.testing.assert_array_equal(cube, CUBE)
    np.testing.assert_allclose(cube.wavelength, [400, 500, 600])
    assert is_class_map(lk.read_raster(path, variable="gt"))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(lk.LidarkitError, match="truncated"):
        lk.read_raster(path)


def test_real_arrays():
    labels = lk.read_raster(real("indian_pines/*_gt.npy"))
    assert is_class_map(labels) and (labels > 0).sum() == 10249
    pixels = lk.read_raster(real("houston2013_pixels/HSI_TrSet.mat"), axes="y, band")
    assert pixels.shape == (144, 2832, 1)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("LC08_L2SP_117043_20230101_20230110_02_T1_SR_B4.TIF", r"2\.75e-5 - 0\.2"),
        ("LC09_L1TP_117043_20230101_20230110_02_T1_B4.TIF", r"2e-5 - 0\.1"),
        ("T51RUH_20230101T022101_B04_10m.tif", "- 1000"),
    ],
)
def test_a_satellite_band_names_its_offset(tmp_path, name, formula):
    with pytest.warns(lk.LidarkitWarning, match=formula):
        lk.read_raster(tiff(tmp_path / name, RAMP.astype("uint16")))


def test_a_products_metadata_comes_before_its_date(tmp_path):
    path = tiff(tmp_path / "T51RUH_20190101T022101_B04.tif", RAMP.astype("uint16"))
    lk.read_raster(path)
    (tmp_path / "MTD_MSIL2A.xml").write_text('<BOA_ADD_OFFSET band_id="0">-1000</BOA_ADD_OFFSET>')
    with pytest.warns(lk.LidarkitWarning, match="Sentinel-2"):
        lk.read_raster(path)


@pytest.mark.parametrize(
    ("kind", "gain", "offset"), [("Landsat", 2.75e-5, -0.2), ("Sentinel", 1e-4, -0.1)]
)
def test_an_index_of_stacked_counts_warns(tmp_path, kind, gain, offset):
    true = np.stack([0.04 + RAMP / 1000, 0.4 - RAMP / 1000])
    path = tiff(tmp_path / "stack.tif", ((true - offset) / gain).round().astype("uint16"))
    counts = lk.read_raster(path)
    for image in (counts, counts / 10000, lk.read_raster(path, lazy=True)):
        with pytest.warns(lk.LidarkitWarning, match=kind):
            index(image, red=1, nir=2)
    for image in (counts * gain + offset, (counts * gain + offset) * 10000):
        assert index(image, red=1, nir=2)[0, 0] == pytest.approx(0.36 / 0.44, abs=1e-3)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("code", ["EPSG:26910+5703", "EPSG:26910+5702", "EPSG:3826+8904"])
def test_a_vertical_datum_is_read_and_written(tmp_path, version, code):
    dem = lk.read_raster(tiff(tmp_path / "a.tif", RAMP * 1.0, code, geotiff_version=version))
    for raster in (dem, lk.read_raster(lk.write_raster(dem, tmp_path / "b.tif"))):
        assert vertical_datum(crs_of(raster)) == pyproj.CRS(code).sub_crs_list[1].datum.name


def test_a_datum_without_a_code_survives_writing(tmp_path):
    own = (
        'VERTCRS["My height",VDATUM["Harbour"],CS[vertical,1],AXIS["up",up,LENGTHUNIT["metre",1]]]'
    )
    systems = {
        "Harbour": pyproj.crs.CompoundCRS("Port", ["EPSG:3826", own]),
        "ellipsoid": pyproj.CRS(3826).to_3d(),
    }
    for datum, crs in systems.items():
        dem = lk.read_raster(tiff(tmp_path / f"{datum}.tif", RAMP * 1.0), crs=crs)
        back = lk.read_raster(lk.write_raster(dem, tmp_path / "b.tif"))
        assert vertical_datum(crs_of(back)) == datum


def test_an_impossible_crs_is_reported(tmp_path):
    with pytest.warns(lk.LidarkitWarning, match="cannot be longitude"):
        lk.read_raster(tiff(tmp_path / "a.tif", RAMP * 1.0, "EPSG:4326"))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (PATCHES.astype("uint8"), True),
        ((RAMP > 20).astype("uint8"), True),
        (RAMP.astype("uint8"), False),
        ((RAMP // 15 + 30).astype("uint8"), False),
        ((RAMP // 4).astype("uint8"), False),
        (np.random.default_rng(0).integers(90, 130, (40, 40), "uint8"), False),
        (PATCHES.astype("int16") * 10, False),
    ],
)
def test_classes_are_told_from_heights_and_greys(tmp_path, values, expected, lazy):
    raster = lk.read_raster(tiff(tmp_path / "a.tif", values), lazy=lazy)
    back = lk.read_raster(lk.write_raster(raster, tmp_path / "b.tif"))
    assert is_class_map(raster) == is_class_map(back) == expected


def test_a_foreign_legend_is_read(tmp_path):
    codes = (RAMP % 3).astype("uint8")
    table = {0: (0, 0, 0), 1: (0, 128, 0), 2: (0, 0, 255)}
    expected = {"classes": {1: "森林", 2: "water"}, "colors": {1: "#008000", 2: "#0000ff"}}
    path = tiff(tmp_path / "a.tif", codes, then=lambda file: file.write_colormap(1, table))
    assert legend_of(lk.read_raster(path))["colors"] == expected["colors"]
    rows = geopandas.GeoDataFrame(
        {"Value": [1, 2], "Cover": ["森林", "water"]}, geometry=[None] * 2, crs=3826
    )
    rows.to_file(tmp_path / "a.tif.vat.shp")
    assert legend_of(lk.read_raster(path)) == expected

    ours = lk.write_raster(lk.read_raster(path), tmp_path / "b.tif")
    ours.with_suffix(".tif.aux.xml").rename(tmp_path / "c.tif.aux.xml")
    assert (
        legend_of(lk.read_raster(tiff(tmp_path / "d.tif", codes).rename(tmp_path / "c.tif")))
        == expected
    )

    codes.tofile(tmp_path / "e.img")
    (tmp_path / "e.hdr").write_bytes(
        "ENVI\nsamples = 40\nlines = 40\nbands = 1\ndata type = 1\nclasses = 3\n"
        "class names = {Unclassified, 森林, water}\n"
        "class lookup = {0,0,0, 0,128,0, 0,0,255}\n".encode("cp950")
    )
    with pytest.warns(lk.LidarkitWarning, match="encoding"):
        assert legend_of(lk.read_raster(tmp_path / "e.hdr")) == expected


def test_a_label_and_colour_map_survive_and_an_input_is_replaced_on_purpose(tmp_path):
    dem = lk.read_raster(path := tiff(tmp_path / "a.tif", RAMP * 1.0))
    made = raster_like(dem, (RAMP % 2).astype("uint8"), "count", label="點數", cmap="magma")
    with pytest.raises(lk.LidarkitError, match="overwrite=True"):
        lk.write_raster(made, path)
    back = lk.read_raster(lk.write_raster(made, path, overwrite=True))
    assert (back.long_name, back.cmap, is_class_map(back)) == ("點數", "magma", False)
    with rasterio.open(path) as file:
        assert file.descriptions == ("點數",)


@pytest.mark.parametrize("engine", ["scipy", None])
def test_rasters_survive_netcdf_and_pickle(tmp_path, engine):
    dem = lk.read_raster(tiff(tmp_path / "地形.tif", RAMP * 1.0))
    cube = lk.read_raster(envi(tmp_path, MAP + "wavelength = {450, 550, 650}\nbbl = {1, 0, 1}\n"))
    key = legend({1: "森林", 200: "water"})
    classes = raster_like(dem, np.where(RAMP > 9, 200, 1).astype("uint8"), "cover", cube, **key)
    assert classes.attrs["classes"] == {1: "森林", 200: "water"} and len(sources(classes)) == 2
    for number, raster in enumerate(
        [dem, dem - dem, lk.reproject(dem, 32651), lk.make_dem(ground_cloud()), cube, classes]
    ):
        assert pickle.loads(pickle.dumps(raster)).identical(raster)
        raster.to_netcdf(tmp_path / f"{number}.nc", engine=engine)
        back = xr.load_dataarray(tmp_path / f"{number}.nc")
        xr.testing.assert_equal(back, raster)
        assert (crs_of(back), sources(back)) == (crs_of(raster), sources(raster))
    assert legend_of(back) == key
    assert legend_of(lk.read_raster(lk.write_raster(back, tmp_path / "back.tif"))) == key
