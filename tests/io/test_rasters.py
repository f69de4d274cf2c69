import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rioxarray
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import Affine
from support import EAST, NORTH, ground_cloud, plane, raster_of, real, without_history

import lidarkit as lk

NORTH_UP = Affine(2, 0, EAST, 0, -2, NORTH + 4)


def tiff(path, values, transform=NORTH_UP, unit=None, **profile):
    values = np.asarray(values, profile.pop("dtype", "float32"))
    shape = {"count": 1, "height": values.shape[0], "width": values.shape[1], "dtype": values.dtype}
    with rasterio.open(
        path, "w", "GTiff", crs="EPSG:3826", transform=transform, **shape, **profile
    ) as file:
        file.write(values, 1)
        file.units = [unit]
    return path


@given(
    st.integers(1, 9),
    st.integers(1, 9),
    st.sampled_from([0.1, 1, 2.5]),
    st.booleans(),
    st.booleans(),
)
def test_any_orientation_is_read_north_up_and_written_in_place(
    tmp_path, rows, columns, cell, south_up, mirrored
):
    transform = Affine(-cell if mirrored else cell, 0, EAST, 0, cell if south_up else -cell, NORTH)
    x, y = transform * np.meshgrid(np.arange(columns) + 0.5, np.arange(rows) + 0.5)
    raster = lk.read_raster(tiff(tmp_path / "in.tif", plane(x, y), transform))
    np.testing.assert_allclose(raster, plane(*np.meshgrid(raster.x, raster.y)), atol=1e-4)
    with rasterio.open(lk.write_raster(raster, tmp_path / "out.tif")) as file:
        assert file.transform.e == pytest.approx(-cell)
        assert next(file.sample([(x[0, 0], y[0, 0])])) == pytest.approx(plane(x, y)[0, 0])


def test_gdal_places_a_dem(tmp_path):
    with rasterio.open(
        lk.write_raster(lk.make_dem(ground_cloud(), 2), tmp_path / "dem.tif")
    ) as file:
        assert tuple(file.bounds) == (EAST, NORTH, EAST + 60, NORTH + 60)
        assert (file.crs.to_epsg(), file.compression.name, file.units) == (
            3826,
            "deflate",
            ("metre",),
        )
        assert np.isnan(file.nodata)


def test_a_slice_is_written_where_it_lies(tmp_path):
    with rasterio.open(
        lk.write_raster(lk.make_dem(ground_cloud())[10::2, 20:30], tmp_path / "part.tif")
    ) as file:
        assert file.xy(0, 0) == (EAST + 20.5, NORTH + 49.5)
        assert file.res == (1, 2)


@pytest.mark.parametrize(
    ("value", "profile"),
    [
        (-9999, {"nodata": -9999}),
        (-9999, {"nodata": -9999, "dtype": "int16"}),
        (3.4e38, {}),
        (-3.4e38, {"nodata": -3.402823e38}),
    ],
)
def test_no_data_becomes_nan(tmp_path, value, profile):
    raster = lk.read_raster(tiff(tmp_path / "in.tif", [[1, value], [3, 4]], **profile))
    np.testing.assert_array_equal(raster, [[1, np.nan], [3, 4]])


def test_undeclared_no_data_is_announced(tmp_path):
    with pytest.warns(lk.LidarkitWarning, match="-9999 in 1 cells"):
        assert lk.read_raster(tiff(tmp_path / "in.tif", [[1, -9999], [3, 4]])).min() == 1


def test_heights_in_feet_are_known_as_such(tmp_path):
    metres = raster_of().assign_attrs(units="m")
    feet = metres.values / 0.3048
    transform = Affine(1, 0, EAST, 0, -1, NORTH + 40)
    stated = lk.read_raster(tiff(tmp_path / "a.tif", feet, transform, unit="foot"))
    told = lk.read_raster(tiff(tmp_path / "b.tif", feet, transform), units="ft")
    for raster in (stated, told, lk.read_raster(lk.write_raster(told, tmp_path / "c.tif"))):
        np.testing.assert_allclose(lk.surface.align(raster, metres), metres, atol=1e-4)


def test_a_rotated_grid_is_set_upright(tmp_path):
    transform = Affine.translation(EAST, NORTH) * Affine.rotation(30) * Affine.scale(1, -1)
    heights = plane(*(transform * np.meshgrid(np.arange(20) + 0.5, np.arange(20) + 0.5)))
    with pytest.warns(lk.LidarkitWarning, match="rotated"):
        raster = lk.read_raster(tiff(tmp_path / "in.tif", heights, transform))
    assert raster.count() == pytest.approx(400, abs=15)
    assert abs(raster - plane(*np.meshgrid(raster.x, raster.y))).max() < 0.16


def envi(folder, fields):
    np.arange(12, dtype="<f4").tofile(folder / "cube.img")
    header = (
        "ENVI\nsamples = 2\nlines = 2\nbands = 3\ndata type = 4\ninterleave = bsq\nbyte order = 0\n"
    )
    (folder / "cube.hdr").write_text(header + fields)
    return folder / "cube.hdr"


@pytest.mark.parametrize(
    "fields",
    [
        "wavelength units = Micrometers\nwavelength = {0.45, 0.55,\n 2.2}\n",
        "wavelength = {450, 550, 2200}\n",
        "band names = {450.0 Nanometers, 550.0 Nanometers, 2200.0 Nanometers}\n",
    ],
)
def test_wavelengths_are_nanometres_and_survive_writing(tmp_path, fields):
    cube = lk.read_raster(envi(tmp_path, fields + "bbl = {1, 0, 1}\n"))
    for raster in (cube, lk.read_raster(lk.write_raster(cube, tmp_path / "cube.tif"))):
        np.testing.assert_allclose(raster.wavelength, [450, 550, 2200])
        assert list(raster.good_band) == [True, False, True]
        np.testing.assert_array_equal(raster, np.arange(12).reshape(3, 2, 2))


def test_real_rasters():
    cube = lk.read_raster(real("aviris_ng_radiance_envi/*_2rdn_img"))
    assert cube.wavelength[0] == pytest.approx(376.44)
    south_up = lk.read_raster(real("carrizo_fault_scarp_dem/*.tif"))
    assert south_up.y[0] > south_up.y[-1]
    assert lk.read_raster(real("cascades_landslide_runout/pre_runout_DEM.asc")).shape == (122, 80)


def test_broken_files_are_refused(tmp_path):
    path = tiff(tmp_path / "in.tif", np.ones((300, 300)))
    path.write_bytes(path.read_bytes()[:9000])
    header = envi(tmp_path, "")
    (tmp_path / "cube.img").write_bytes(bytes(40))
    for broken in (path, header):
        with pytest.raises(lk.LidarkitError, match="truncated"):
            lk.read_raster(broken)


def test_size_is_checked_before_reading(tmp_path):
    shape = {
        "count": 1,
        "height": 60_000,
        "width": 60_000,
        "dtype": "float32",
        "transform": NORTH_UP,
    }
    rasterio.open(tmp_path / "in.tif", "w", "GTiff", tiled=True, sparse_ok=True, **shape).close()
    with pytest.raises(lk.LidarkitError, match="the limit is"):
        lk.read_raster(tmp_path / "in.tif")


def test_an_input_is_never_overwritten(tmp_path):
    path = tiff(tmp_path / "in.tif", [[1, 2], [3, 4]])
    with pytest.raises(lk.LidarkitError, match="is an input"):
        lk.write_raster(lk.read_raster(path) + 1, path)


def test_an_input_stays_safe_after_xarray_has_lost_track_of_it(tmp_path):
    paths = [tiff(tmp_path / name, [[1, 2], [3, 4]]) for name in ("a.tif", "b.tif")]
    difference = (lk.read_raster(paths[0]) - lk.read_raster(paths[1])).drop_attrs(deep=False)
    with pytest.raises(lk.LidarkitError, match="is an input"):
        lk.write_raster(difference, paths[1])
    lk.read_raster(lk.write_raster(difference, tmp_path / "mine.tif"))
    (tmp_path / "mine.tif.ovr").touch()
    assert lk.read_raster(lk.write_raster(difference + 1, tmp_path / "mine.tif")).max() == 1
    assert not (tmp_path / "mine.tif.ovr").exists()


def test_masks_and_casts_of_a_dem_are_written(tmp_path):
    dem = lk.make_dem(ground_cloud())
    for derived in (dem > 105, dem.astype("int16")):
        np.testing.assert_array_equal(
            lk.read_raster(lk.write_raster(derived, tmp_path / "out.tif")), derived
        )


def test_rioxarrays_own_no_data_is_honoured(tmp_path):
    path = tiff(tmp_path / "in.tif", [[1, -9999], [3, 4]], nodata=-9999)
    with rioxarray.open_rasterio(path) as raster:
        assert lk.read_raster(lk.write_raster(raster, tmp_path / "out.tif")).count() == 3


def test_aligning_takes_the_unit_of_height_from_the_crs():
    metres = raster_of(crs="EPSG:2991")
    feet = (
        (metres / 0.3048)
        .assign_coords(x=metres.x / 0.3048, y=metres.y / 0.3048)
        .rio.write_crs("EPSG:2992")
    )
    np.testing.assert_allclose(lk.surface.align(feet, metres), metres, atol=0.01)
    np.testing.assert_allclose(lk.surface.align(feet, metres, heights=False), feet, atol=0.03)


def test_a_class_map_keeps_its_legend_and_gdal_sees_it(tmp_path):
    legend = {"classes": {1: "森林", 4: "<roof> & wall"}, "colors": {1: "#009E73", 4: "red"}}
    codes = raster_of(lambda x, y: np.array([[0, 1], [4, 1]]), size=2).assign_attrs(legend)
    for raster in (codes, codes.where(codes != 4).assign_attrs(legend)):
        back = lk.read_raster(path := lk.write_raster(raster, tmp_path / "map.tif"))
        np.testing.assert_array_equal(back, raster)
        assert {key: back.attrs[key] for key in legend} == legend
    with rasterio.open(path) as file:
        assert [file.colormap(1)[code] for code in (1, 4)] == [(0, 158, 115, 255), (255, 0, 0, 255)]
    rasterio.shutil.copy(path, tmp_path / "map.vrt", driver="VRT")
    seen = (tmp_path / "map.vrt").read_text(encoding="utf-8")
    assert "<Category>森林</Category>" in seen
    assert "<F>&lt;roof&gt; &amp; wall</F>" in seen
    share = lk.read_raster(lk.write_raster((codes / 8).assign_attrs(legend), path))
    assert share.max() == 0.5
    assert "classes" not in share.attrs


def test_the_first_format_of_legend_is_read(tmp_path):
    with rasterio.open(path := tiff(tmp_path / "in.tif", [[1, 2]]), "r+") as file:
        file.update_tags(
            LIDARKIT_CLASSES='{"format_version": 1, "classes": {"2": "tea"}, "colors": {}, '
            '"blank": null}'
        )
    assert lk.read_raster(path).attrs["classes"] == {2: "tea"}


@given(
    st.sampled_from(["bsq", "bil", "bip"]),
    st.sampled_from([("<f4", 4, 0), (">i2", 2, 1), ("<u2", 12, 0)]),
    st.slices(7),
    st.slices(5),
)
def test_every_interleave_is_read_lazily(tmp_path, monkeypatch, interleave, kind, rows, columns):
    monkeypatch.setattr("lidarkit.io.raster_values._BLOCK_VALUES", 30)
    values = np.arange(105).reshape(3, 7, 5)
    axes = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    (tmp_path / "c.dat").write_bytes(bytes(8) + values.transpose(axes).astype(kind[0]).tobytes())
    (tmp_path / "c.hdr").write_text(
        f"ENVI\nsamples = 5\nlines = 7\nbands = 3\nheader offset = 8\ndata type = {kind[1]}\n"
        f"interleave = {interleave}\nbyte order = {kind[2]}\ndata ignore value = 6\n"
        "reflectance scale factor = 100\n"
    )
    cube = lk.read_raster(tmp_path / "c.hdr", lazy=True)
    assert len(cube.chunks[1]) == 4
    expected = np.where(values == 6, np.nan, values / 100)
    np.testing.assert_allclose(cube[:, rows, columns], expected[:, rows, columns], rtol=1e-6)
    np.testing.assert_allclose(cube[2, 3], expected[2, 3], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*rotated")
@pytest.mark.parametrize("turn", [Affine.rotation(30), Affine.scale(-1, -1)])
def test_lazy_blocks_are_set_upright(tmp_path, monkeypatch, turn):
    monkeypatch.setattr("lidarkit.io.raster_values._BLOCK_VALUES", 100)
    path = tiff(tmp_path / "in.tif", np.arange(600).reshape(20, 30), NORTH_UP * turn)
    lazy, whole = lk.read_raster(path, lazy=True).compute(), lk.read_raster(path)
    assert without_history(lazy).identical(without_history(whole))


def test_a_lazy_cube_is_written_and_notices_a_changed_file(tmp_path):
    cube = lk.read_raster(envi(tmp_path, "band names = {green, red, NIR}\n"), lazy=True)
    back = lk.read_raster(lk.write_raster(cube.where(cube > 0) * 2, tmp_path / "out.tif"))
    np.testing.assert_array_equal(back.values.ravel(), [np.nan, *range(2, 24, 2)])
    assert list(back.band_name) == ["green", "red", "NIR"]
    (tmp_path / "cube.img").unlink()
    with pytest.raises(lk.LidarkitError, match="has changed"):
        cube.compute()


def test_a_no_data_value_of_ones_choice(tmp_path):
    dem = raster_of().where(lambda z: z > 100)
    path = lk.write_raster(dem, tmp_path / "dem.tif", no_data=-999999)
    with rasterio.open(path) as file:
        assert file.nodata == -999999 and (file.read() == -999999).sum() == dem.isnull().sum()
    np.testing.assert_array_equal(lk.read_raster(path), dem)
    with pytest.raises(lk.LidarkitError, match="holds 0 as a value"):
        lk.write_raster(0 * dem, path, no_data=0, overwrite=True)
