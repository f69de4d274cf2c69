import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from contract import CRS, FORMS, Contracts, Form, degrees, placed
from matplotlib.figure import Figure
from scipy import ndimage
from support import EAST, NORTH, plane, raster_of

import lidarkit as lk
from lidarkit import imagery
from lidarkit.imagery import atmosphere, change, plume, pushbroom, spectra

calls = Contracts()
rng = np.random.default_rng(0)
RASTER_FORMS = FORMS[1:]
# Slopes and sightlines are read off a surface's own cells, so a finer one rightly gives others.
SURFACE_FORMS = ("twd97", "feet", "no-data", "south-up")

GRID = raster_of(size=32, crs=CRS)
VOID = np.hypot(GRID.x - EAST - 20, GRID.y - NORTH - 20) < 2.5
TRUTH = (1 + (GRID.x - EAST) // 8 % 2 * 4 + 0 * GRID).transpose("y", "x")
TRUTH = placed(TRUTH.where(~VOID).assign_attrs(classes={1: "grass", 5: "forest"}))
TRAIN, TEST = (TRUTH.where(side) for side in (GRID.y < NORTH + 16, GRID.y > NORTH + 16))


def noisy(signal, bands):
    cube = signal.drop_attrs(deep=False).expand_dims(band=np.arange(bands) + 1)
    return placed(cube + rng.normal(0, 0.7, cube.shape))


CUBE, LIDAR = noisy(TRUTH.fillna(1) + 10, 3), noisy(TRUTH, 2)
LATER = placed((1.3 * CUBE + noisy(4 * (GRID > 104), 3)).where(~VOID))
CORNERS = [(EAST + 8 * i + 1.2, NORTH + 8 * j + 1.2) for i in range(4) for j in range(4)]
AREAS = geopandas.GeoDataFrame(
    {"class": (["grass"] * 4 + ["forest"] * 4) * 2, "plot": list("abcd") * 4},
    geometry=[shapely.box(x, y, x + 5.1, y + 5.1) for x, y in CORNERS],
    crs=CRS,
)


def flat(*parts):
    return np.concatenate([np.ravel(part).astype(float) for part in parts])


@calls.add("imagery.rasterize_labels")
def rasterize_labels(form):
    return imagery.rasterize_labels(form.vectors(AREAS), CUBE)


@calls.add("imagery.split_labels", "imagery.score_map", forms=RASTER_FORMS)
def split_and_score(form):
    rows = TRUTH.copy(data=TRUTH.values.T)
    train, test = imagery.split_labels(TRUTH, groups=form.classes(rows))
    other = TRUTH.copy(data=np.roll(TRUTH.values, 2, axis=1))
    return flat(train, test, imagery.score_map(form.classes(other), TRUTH).matrix)


@calls.add(
    "imagery.classify", "imagery.train_classifier", "imagery.Classifier.apply", forms=RASTER_FORMS
)
def classify(form):
    features, labels = [CUBE, form.amounts(LIDAR)], form.classes(TRAIN)
    result = imagery.train_classifier(features, labels, "maximum_likelihood").apply(features)
    return [imagery.classify(features, labels, "moi2012"), result["classes"], result["confidence"]]


@calls.add("imagery.compare_sources", forms=RASTER_FORMS)
def compare_sources(form):
    inputs = form.amounts(LIDAR), form.classes(TRAIN), form.classes(TEST)
    return imagery.compare_sources(CUBE, *inputs, "maximum_likelihood").table


@calls.add("imagery.classify_polygons", "imagery.compare_polygons")
def polygons(form):
    inputs = form.vectors(AREAS), CUBE, form.amounts(LIDAR)
    found = imagery.classify_polygons(*inputs, group="plot")
    table = imagery.compare_polygons(*inputs, group="plot", folds=2).table
    return flat(
        found["confidence"], found["predicted"] == "grass", found.bounds - [EAST, NORTH] * 2, table
    )


@calls.add("imagery.change.detect_change", "imagery.change.match_radiometry", atol=5e-3)
def detect_change(form):
    later, cloud = form.amounts(LATER), form.vectors(AREAS[:2])
    found = change.detect_change(CUBE, later, exclude=cloud)
    masked = change.detect_change(CUBE, LATER, exclude=form.classes(placed(GRID < 99)))
    return flat(
        found.magnitude, masked.magnitude, change.match_radiometry(CUBE, later, exclude=cloud)
    )


@calls.add("imagery.change.count_transitions")
def count_transitions(form):
    later = form.classes(TRUTH.copy(data=np.roll(TRUTH.values, 3, axis=1)))
    found = change.count_transitions({2001: TRUTH, 2004: later}, within=form.vectors(AREAS))
    return flat(found.table["area_ha"] * 1e4, found.change_map())


@calls.add("imagery.spectra.extract_spectra")
def extract_spectra(form):
    points = AREAS.set_geometry(AREAS.centroid)
    around = spectra.extract_spectra(LATER, form.vectors(points), radius=3)
    return [spectra.extract_spectra(LATER, form.vectors(AREAS)), around]


HILL = raster_of(lambda x, y: 3 * np.sin((x - EAST) / 5) + np.cos((y - NORTH) / 4), 32, crs=CRS)
SUN = {"sun_azimuth": 110, "sun_elevation": 40}


@calls.add(
    "imagery.atmosphere.illumination", "imagery.atmosphere.correct_topography", forms=SURFACE_FORMS
)
def topography(form):
    dem = form.heights(HILL.where(~VOID))
    light = atmosphere.illumination(dem, like=CUBE, **SUN)
    image = CUBE * (1 + atmosphere.illumination(HILL, **SUN))
    return [
        light,
        *atmosphere.correct_topography(image, dem, fit_on=form.classes(placed(GRID > 100)), **SUN),
    ]


@calls.add("imagery.atmosphere.invert_radiance", forms=RASTER_FORMS)
def water_vapour(form):
    dry, wet = (
        atmosphere.Atmosphere(
            wavelength=[800, 900, 1000],
            direct=[light] * 3,
            diffuse=[1] * 3,
            spherical_albedo=[0.1] * 3,
            path_radiance=[1] * 3,
            water_vapour=water,
        )
        for light, water in ((40, 1), (20, 3))
    )
    air = replace(dry, water_vapour=2, _tables=(dry, wet))
    radiance = CUBE.assign_coords(wavelength=("band", air.wavelength))
    water = form.amounts(placed(2 + HILL / 10).where(~VOID))
    return atmosphere.invert_radiance(radiance, air, water_vapour=water, adjacency=0)


IMAGER = pushbroom.Imager(columns=21, focal_length=100)
TRAJECTORY = pd.DataFrame(
    {"time": [0, 1], "x": EAST + 16.2, "y": [NORTH + 6.1, NORTH + 26.3], "z": 200}
    | {"roll": 1, "pitch": 0, "heading": 0}
)
TRAJECTORY.attrs["crs"] = CRS
LINES = xr.DataArray(
    rng.random((21, 21)), {"time": ("line", np.linspace(0, 1, 21))}, ("line", "column")
)


@calls.add("imagery.pushbroom.locate_pixels", "imagery.pushbroom.geocorrect", forms=SURFACE_FORMS)
def geocorrect(form):
    dem = form.heights(raster_of(plane, 32, crs=CRS).where(~VOID))
    x, y, z = pushbroom.locate_pixels(IMAGER, TRAJECTORY, dem, 0.2, [0, 10, 20])
    image = pushbroom.geocorrect(LINES, IMAGER, TRAJECTORY, dem, cell=1)
    return flat(x - EAST, y - NORTH, z, image, image.x - EAST, image.y - NORTH)


@calls.add("imagery.pushbroom.mosaic_strips", forms=RASTER_FORMS)
def mosaic_strips(form):
    # No spectrum is mixed, so a finer strip is sampled as classes are.
    return pushbroom.mosaic_strips([CUBE[..., :20], form.classes(LATER[..., 10:])])


TEXTURE = GRID.copy(data=ndimage.gaussian_filter(rng.random(GRID.shape), 1))


@calls.add("imagery.pushbroom.measure_shift", forms=RASTER_FORMS)
def measure_shift(form):
    reference = form.amounts(TEXTURE.shift(x=2).where(~VOID))
    found = pushbroom.measure_shift(TEXTURE, reference, window=12, max_shift=3)
    assert round(found.dx) == -2
    return [found.dx, found.dy, len(found.windows)]


def sea_view():
    """Land in the west, a cloud, a plume at the vent, and a brighter sand bank 15 m from it."""
    values = np.empty((3, 32, 32))
    values[:] = np.reshape([0.05, 0.03, 0.01], (3, 1, 1))
    for window, spectrum in (
        (np.s_[:, :4], [0.05, 0.1, 0.4]),
        (np.s_[26:30, 10:14], [0.5, 0.5, 0.5]),
        (np.s_[4:9, 20:25], [0.2, 0.15, 0.02]),
        (np.s_[20:25, 24:29], [0.3, 0.35, 0.02]),
    ):
        values[:, *window] = np.reshape(spectrum, (3, 1, 1))
    values[:, 15, 15] = np.nan
    return CUBE.copy(data=values).assign_coords(wavelength=("band", [480.0, 560, 850]))


SEA, TIME = sea_view(), {"time": pd.to_datetime(["2008-09-06"])}
LAND, CLOUD = (placed(SEA[2].drop_vars(["band", "wavelength"]) == v) for v in (0.4, 0.5))


@calls.add(
    *(f"imagery.plume.{name}" for name in ("mask_clouds", "combine_masks", "find_endmembers")),
    "imagery.plume.measure_plume",
    forms=RASTER_FORMS,
)
def plume_masks(form):
    land, cloud = form.classes(LAND), form.classes(CLOUD)
    vent = degrees(EAST + 22.5, NORTH + 25.5)
    pure = plume.find_endmembers(SEA, land=land, clouds=cloud, vent=vent, radius=6)
    np.testing.assert_allclose(pure.loc["plume"], [0.2, 0.15, 0.02])
    series = plume.measure_plume(
        SEA.expand_dims(TIME), pure, land=land, clouds=cloud.expand_dims(TIME)
    )
    return flat(plume.mask_clouds(SEA, land), plume.combine_masks(SEA, land, cloud), series.classes)


@calls.add("imagery.plume.read_scenes", forms=RASTER_FORMS)
def read_scenes(form):
    with tempfile.TemporaryDirectory() as folder:
        for day, image in (("06", CUBE), ("07", form.amounts(LATER))):
            lk.write_raster(image, Path(folder, f"200809{day}.tif"))
        return plume.read_scenes(folder)


test_same_answer = calls.test()


def test_rasters_have_their_own_looks():
    cube = SEA + CUBE / 1000
    cube.attrs = {"long_name": "Theirs", "cmap": "jet", "units": "W"}
    dem = HILL.assign_attrs(cube.attrs, units="m")
    pure = {"sea": SEA.values[:, 0, 9], "land": SEA.values[:, 0, 0]}
    for made in (
        imagery.train_classifier(cube, TRUTH, "maximum_likelihood").apply(cube)["confidence"],
        imagery.PCA(2).fit_transform(cube),
        change.detect_change(cube, LATER).magnitude,
        change.find_shadows(cube).mask,
        atmosphere.illumination(dem, like=cube, **SUN),
        spectra.index(cube, "greenness", red=1, green=2),
        plume.mask_land(cube),
        plume.unmix(cube, pure)["sea"],
    ):
        assert made.long_name != "Theirs" and made.cmap != "jet" and made.units == ""


@pytest.mark.parametrize(
    ("make", "panels"),
    [
        (lambda: imagery.score_map(TRUTH, TRUTH), 1),
        (lambda: imagery.compare_sources(CUBE, LIDAR, TRAIN, TEST, "maximum_likelihood"), 2),
        (lambda: imagery.MNF(2).fit(CUBE), 1),
        (lambda: change.detect_change(CUBE, LATER), 3),
        (lambda: change.find_shadows(CUBE), 2),
        (lambda: change.count_transitions({1: TRUTH, 2: TRUTH}), 2),
        (lambda: pushbroom.measure_shift(TEXTURE, TEXTURE, window=12, max_shift=3), 1),
        (lambda: plume.measure_plume(SEA.expand_dims(TIME), plume.find_endmembers(SEA)), 1),
    ],
)
def test_results_survive_pickle_and_draw_on_given_axes(make, panels):
    result, figure = make(), Figure()
    back, ax = pickle.loads(pickle.dumps(result)), figure.subplots(1, panels)
    assert repr(back) == repr(result)
    assert back.plot(ax=ax) is figure and not figure.legends
    assert all(axes.has_data() for axes in np.ravel(ax))


def test_sets_of_spectra_take_an_axes_for_each_name():
    found, figure = spectra.extract_spectra(SEA, AREAS[:4]), Figure()
    assert spectra.plot_spectra({"image": found}, ax=figure.subplots(2, 2)) is figure
    assert len(spectra.plot_spectra({"image": found}).axes) == 4


@pytest.mark.parametrize(
    "call",
    [
        lambda cube: imagery.split_labels(placed(TRUTH, cube.rio.crs), block=8),
        lambda cube: change.count_transitions(dict.fromkeys("ab", placed(TRUTH, cube.rio.crs))),
        lambda cube: spectra.extract_spectra(cube, {"a": (EAST + 9, NORTH + 9)}, radius=2),
        plume.mask_land,
    ],
)
def test_web_mercator_is_reported(call):
    with pytest.warns(UserWarning, match="Web Mercator"):
        call(placed(SEA, "EPSG:3857"))


def test_a_lazy_strip_in_another_crs_stays_lazy():
    strips = [CUBE[..., :20], Form("twd97").classes(LATER[..., 10:])]
    lazy = pushbroom.mosaic_strips([strip.chunk(y=8) for strip in strips])
    assert lazy.chunks
    np.testing.assert_allclose(lazy, pushbroom.mosaic_strips(strips))


def test_rows_from_south_to_north_keep_their_order():
    cube, labels = CUBE[:, ::-1], TRUTH.values[::-1]
    found = imagery.classify([cube, Form("twd97").amounts(LIDAR)], labels, "maximum_likelihood")
    assert found.y.equals(cube.y) and (found.values == labels).mean() > 0.95
