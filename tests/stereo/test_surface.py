import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import ndimage
from support import EAST, NORTH, raster_of, real

import lidarkit as lk
from lidarkit.stereo import (
    NCC,
    SGM,
    Camera,
    Frame,
    make_orthophoto,
    make_surface,
    match_frames,
    match_pair,
    rectify,
)

FOOT = 1200 / 3937
CAMERA = Camera(40, 0.1, (200, 160))
each_method = pytest.mark.parametrize("method", [SGM(), NCC()], ids=["SGM", "NCC"])


def level_pair(parallax=80.0, crs=None, unit=1.0):
    """Level ground from 400 m up, with 80 m of base: its height is 400 - 32,000 / parallax."""
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 300)), 1.2)
    images = texture[:, :200], 5 + 2 * ndimage.shift(texture, (0, -parallax))[:, :200]
    places = np.array([[EAST, NORTH, 400], [EAST + 80, NORTH, 400]]) / unit
    return [
        Frame(CAMERA, place, (0, 0, 0), image=image, name=name, crs=crs)
        for place, image, name in zip(places, images, "ab", strict=True)
    ]


@pytest.fixture(scope="module")
def model(neighbours):
    return match_pair(rectify(*neighbours))


@each_method
@pytest.mark.parametrize("parallax", [80, 84.3, 90.5])
def test_a_known_parallax_gives_its_height_to_a_tenth_of_a_pixel(method, parallax):
    surface = make_surface(match_frames(level_pair(parallax), method))
    pixel = 32_000 / parallax**2
    assert surface.precision == pytest.approx(pixel, rel=0.01)
    assert abs(surface.dsm - (400 - 32_000 / parallax)).quantile(0.9) < 0.1 * pixel
    assert surface.coverage > 0.85


def test_feet_and_the_order_of_the_frames_change_nothing():
    surface = make_surface(match_frames(level_pair(100, 2227, FOOT)[::-1]), cell=2)
    assert float(surface.dsm.median()) * FOOT == pytest.approx(80, abs=0.1)
    assert surface.dsm.rio.resolution()[0] * FOOT == pytest.approx(2)
    assert surface.precision == pytest.approx(3.2, rel=0.01)
    assert surface.dsm.attrs["units"] == "ftUS"


def test_bland_ground_is_left_empty():
    frames = level_pair()
    for frame, left in zip(frames, (110, 30), strict=True):
        pixels = frame.image.pixels
        pixels[:, 50:110, left : left + 60] = pixels.mean()
    dsm = make_surface(match_frames(frames)).dsm
    assert dsm.sel(x=slice(EAST + 20, EAST + 60), y=slice(NORTH + 20, NORTH - 20)).isnull().all()


def test_a_simulated_landscape_is_matched(photo_flight, model):
    dsm = make_surface(model).dsm
    x, y = np.meshgrid(dsm["x"], dsm["y"])
    error = dsm.values - lk.surface.sample(photo_flight.surface, x, y)
    assert abs(np.nanmedian(error)) < 0.1 * model.pair.precision
    assert np.nanmedian(np.abs(error)) < 0.25 * model.pair.precision
    assert model.pair.y_parallax < 0.4
    assert dsm.attrs["simulated"]
    assert model.plot().axes
    assert model.pair.plot().axes


def test_trimming_takes_the_rim_and_confidence_the_doubtful(model):
    whole, trimmed = (make_surface(model, trim=trim) for trim in (0, 0.2))
    assert 0.3 < trimmed.coverage / whole.coverage < 0.6  # Of a square, it would keep 0.36.
    assert make_surface(model, min_confidence=0.9).confidence.min() >= 0.9


def test_matching_in_strips_gives_the_same(monkeypatch, model):
    monkeypatch.setattr("lidarkit.stereo.matching._STRIP_PIXELS", 1)
    monkeypatch.setattr("lidarkit.stereo.matching._STRIP_RIM", 16)
    assert len(model.shift) > 8 * 16
    assert np.nanquantile(np.abs(match_pair(model.pair).shift - model.shift), 0.98) < 0.05


def test_rows_that_do_not_agree_are_announced(neighbours):
    first, second = neighbours
    with pytest.warns(lk.LidarkitWarning, match="adjust_bundle"):
        rectify(first, replace(second, angles=np.add(second.angles, (0.5, 0, 0))))


def test_frames_that_do_not_overlap_are_refused(neighbours):
    first, second = neighbours
    noise = np.random.default_rng(1).random(second.image.pixels.shape)
    for other in (
        replace(second, position=np.add(second.position, (0, 5000, 0))),
        replace(second, position=np.add(second.position, (5000, 0, 0))),
        replace(second, image=noise),
        replace(second, image=0 * noise),
        replace(first, name="again"),
    ):
        with pytest.raises(lk.LidarkitError, match="overlap"):
            match_frames([first, other])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: NCC(window=8), "odd"),
        (lambda model: match_pair(model.pair, "ncc"), "method"),
        (lambda model: make_surface([]), "needs models"),
        (lambda model: make_surface(model, cell=0.01), "smaller than a pixel"),
        (lambda model: make_surface(model, min_confidence=1), "No match"),
        (lambda model: rectify(*model.pair.frames, heights=(50, 10)), "must rise"),
        (lambda model: match_frames(model.pair.frames[0]), "2 or more"),
    ],
)
def test_bad_settings_are_refused(model, call, message):
    with pytest.raises(lk.LidarkitError, match=message):
        call(model)


def test_an_orthophoto_takes_out_relief_and_leaves_hidden_ground_empty():
    def block(x, y):
        return 100.0 * ((abs(x - EAST - 140) < 10) & (abs(y - NORTH - 100) < 20))

    columns = np.tile(np.arange(200.0), (160, 1))
    frame = Frame(CAMERA, (EAST + 100, NORTH + 100, 400), (0, 0, 0), image=columns, crs=3826)
    dsm = raster_of(block, size=200)
    line, draped = (
        make_orthophoto(frame, dsm, cell=1, occlusion=occlusion).sel(y=NORTH + 100.5)
        for occlusion in (True, False)
    )
    x = EAST + np.array([60.5, 140.5, 157.5, 180.5])
    expected = 99.5 + np.array([-39.5, 40.5 * 4 / 3, 57.5, 80.5])
    assert draped.sel(x=x).values == pytest.approx(expected, abs=0.1)
    assert line.sel(x=x).isnull().values.tolist() == [False, False, True, False]
    with pytest.raises(lk.LidarkitError, match="No frame shows"):
        make_orthophoto(frame, dsm.assign_coords(x=dsm["x"] + 5000))


def test_real_aerial_frames_give_the_reference_within_a_pixel_of_parallax():
    folder = real("ngi_aerial_stereo")
    frames = lk.stereo.read_frames(folder / "ngi_xyz_opk.csv", folder / "ngi_int_param.yaml")
    dem, surface = lk.read_raster(folder / "dem.tif"), make_surface(match_frames(frames))
    x, y = np.meshgrid(dem["x"], dem["y"])
    views = sum(f.camera.margin(*f.project(x, y, dem.values)) >= 0 for f in frames.values())
    dz = (lk.surface.sample(surface.dsm, x, y) - dem.values)[views >= 2]
    assert np.isfinite(dz).mean() >= 0.8
    assert 1.4826 * np.nanmedian(np.abs(dz - np.nanmedian(dz))) <= 11
    first, second = (make_orthophoto(f, dem, cell=12).mean("band") for f in [*frames.values()][:2])
    assert xr.corr(*xr.align(first, second)) > 0.9


def test_a_lone_false_tie_does_not_widen_the_surface():
    """Two pairs of the stand-in have few ties, one of them hundreds of metres underground."""
    folder = lk.simulate.stereo_file()
    frames = lk.stereo.read_frames(next(folder.glob("*_opk.csv")), next(folder.glob("*.yaml")))
    dsm, truth = make_surface(match_frames(frames)).dsm, lk.read_raster(folder / "dem.tif")
    assert np.abs(np.subtract(dsm.rio.bounds(), truth.rio.bounds())).max() < 60
    assert dsm.min() > truth.min() - 50


def test_a_model_survives_pickle_and_draws_on_given_axes(neighbours):
    model = lk.stereo.match_frames(neighbours)[0]
    back, figure = pickle.loads(pickle.dumps(model)), Figure()
    surface = pickle.loads(pickle.dumps(lk.stereo.make_surface(back)))
    assert repr(back) == repr(model) and surface.confidence.long_name == "Confidence"
    top, bottom = figure.subplots(2, 3)
    assert back.plot(ax=top[:2]) is back.pair.plot(ax=bottom) is figure
