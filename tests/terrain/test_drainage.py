import geopandas
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from skimage.morphology import reconstruction
from support import EAST, NORTH, raster_of, real

import lidarkit as lk

# These valleys run off their DEMs, and some are dammed. test_culverts.py has the warnings.
pytestmark = pytest.mark.filterwarnings("ignore:.*(reaches the edge|to leave the hollow)")


def iou(first, second):
    return float((first & second).sum() / (first | second).sum())


def local(height, size=200, cell=1.0):
    """A DEM of a function of metres from its south-west corner."""
    return raster_of(lambda x, y: height(x - EAST, y - NORTH) + 0.0, size, cell)


def valleys(x, y):
    """Valleys that run south along x = 20.5, 100.5 and 180.5, with a ridge between each two."""
    return 0.4 * np.abs((x + 19.5) % 80 - 40) + 0.05 * y


def ellipse(x, y):
    return np.hypot((x - 100.5) / 60, (y - 95) / 90)


def amphitheatre(x, y):
    """An elliptical rim that falls away on both sides, with a gorge through it in the south."""
    ground = 30 - 30 * np.abs(ellipse(x, y) - 1)
    return np.where((np.abs(x - 100.5) < 1) & (y < 95), 0.1 * (y - 95), ground)


@pytest.mark.parametrize("miss", [0, 3, -7])
@pytest.mark.parametrize("flaw", ["none", "noise", "whole metres", "dam", "voids", "oblong"])
def test_basins_of_known_shape(flaw, miss):
    for height, outlet, truth in (
        (valleys, 10, lambda x, y: (np.abs(x - 100.5) < 40) & (y > 10)),
        (amphitheatre, 5, lambda x, y: ellipse(x, y) < 1),
    ):
        dem, expected = local(height), local(truth) > 0
        if flaw == "noise":
            dem += np.random.default_rng(0).normal(0, 0.05, dem.shape)
        elif flaw == "whole metres":
            dem = (3 * dem).round()
        elif flaw == "dam":
            dem[150:153, 90:111] += 3
        elif flaw == "voids":
            dem[120:135, 92:110] = dem[60:66, 70:76] = np.nan
        elif flaw == "oblong":
            dem, expected = dem[::2], expected[::2]
        basin = lk.terrain.watershed(dem, outlet=(EAST + 100.5 + miss, NORTH + outlet))
        assert basin.dtype == bool
        assert iou(basin, expected) >= 0.95
        assert basin.attrs["area"] == basin.sum() * (2 if flaw == "oblong" else 1)


def test_the_bottom_of_a_closed_bowl_drains_the_bowl():
    dem = local(lambda x, y: -np.abs(np.hypot(x - 100.5, y - 100.5) - 70))
    basin = lk.terrain.watershed(dem, shapely.Point(EAST + 101, NORTH + 102))
    assert iou(basin, local(lambda x, y: np.hypot(x - 100.5, y - 100.5)) < 70) > 0.95


@given(st.integers(0, 10**6), st.sampled_from([2, 5, 1000]))
def test_all_water_leaves_any_ground_and_depressions_fill_to_their_spill(seed, levels):
    dem = local(lambda x, y: np.random.default_rng(seed).integers(levels, size=x.shape), 14)
    flow = lk.terrain.route_flow(dem)
    outlets = (flow.direction == 0).values
    assert flow.area.values[outlets].sum() == dem.size and not outlets[1:-1, 1:-1].any()
    marker = dem.values.copy()
    marker[1:-1, 1:-1] = levels
    assert_allclose(flow.filled, reconstruction(marker, dem.values, "erosion"))
    assert_allclose(flow.depth, flow.filled - dem)


@pytest.mark.parametrize(
    ("east", "north", "code"), [(-1, 0, 1), (-1, 1, 2), (0.3, 1, 4), (1, 0.3, 16), (-1, -1, 128)]
)
def test_water_takes_the_steepest_way_and_not_the_lowest_neighbour(east, north, code):
    flow = lk.terrain.route_flow(local(lambda x, y: east * x + north * y, 9))
    assert (flow.direction[1:-1, 1:-1] == code).all()


def test_a_stream_keeps_to_the_middle_of_a_flat_and_to_the_bed_behind_a_dam():
    flat = local(lambda x, y: np.maximum(np.abs(x - 100.5) - 12, 0) + np.maximum(y - 150, 0))
    flat[-1, :100] = flat[-1, 101:] = 20
    assert set(lk.terrain.route_flow(flat).area[70:180].argmax("x").values) <= {99, 100, 101}
    dem = local(lambda x, y: 0.3 * np.abs(x - 100 - 12 * np.sin(y / 20)) + 0.02 * y)
    bed = dem.argmin("x")
    dem[180:183] += 4
    flow = lk.terrain.route_flow(dem)
    assert flow.depth[40:178].max("x").min() > 0.5
    assert np.abs(flow.area.argmax("x") - bed)[40:178].max() <= 1


@pytest.fixture(scope="module")
def tujunga():
    return lk.terrain.route_flow(lk.read_raster(real("big_tujunga_dem/*.tif"))[300:, :500])


def test_streams_form_an_ordered_network(tujunga):
    streams = tujunga.streams(min_area=3e5).set_index("id")
    assert streams["order"].max() >= 4
    assert (streams["climb"] >= -streams["gradient"] * streams["length"] - 1e-6).all()
    assert (streams.drop(streams["downstream"], errors="ignore")["order"] == 1).all()
    for below, inflows in streams[streams["downstream"] > 0].groupby("downstream"):
        top = inflows["order"].max()
        assert streams["order"][below] == top + ((inflows["order"] == top).sum() > 1)
        assert {line.coords[-1] for line in inflows.geometry} == {streams.geometry[below].coords[0]}
        assert streams["area"][below] > inflows["area"].sum()


def test_sub_basins_fill_their_watershed(tujunga):
    streams = tujunga.streams(min_area=2e6)
    trunk = streams.geometry[streams["area"].where(streams["length"] > 500).idxmax()]
    basin = tujunga.watershed(trunk.interpolate(0.5, normalized=True))
    parts = tujunga.sub_basins(min_area=2e6, within=basin)
    assert len(parts) > 5 and parts.is_valid.all() and (parts["downstream"] == 0).sum() == 1
    assert_allclose(parts.area, parts["area"])
    assert parts.union_all().area == pytest.approx(basin.attrs["area"])


def test_a_place_on_a_tributary_stays_on_it(tujunga):
    streams = tujunga.streams(min_area=1e6).set_index("id")
    small = streams[streams["downstream"].map(streams["area"]) > 10 * streams["area"]]
    assert len(small) > 3
    for line, area in zip(small.geometry, small["area"], strict=True):
        assert tujunga.watershed(line.coords[-2]).attrs["area"] == pytest.approx(area)


def test_streams_follow_the_national_hydrography():
    dem = lk.read_raster(real("california_huc12_watershed/*.tif"))
    reference = geopandas.read_file(real("california_huc12_watershed/*.gpkg"))
    near = lk.terrain.route_flow(dem).streams(min_area=1e5).buffer(50).union_all()
    assert reference.intersection(near).length.sum() / reference.length.sum() >= 0.85


def test_feet_give_the_same_metres():
    dem = local(valleys)
    feet = (dem / 0.3048).assign_coords(x=dem.x / 0.3048, y=dem.y / 0.3048).rio.write_crs(2992)
    metric, imperial = (lk.terrain.route_flow(d).streams(min_area=1000) for d in (dem, feet))
    for column in ("length", "area", "gradient"):
        assert_allclose(imperial[column], metric[column])
    assert_allclose(metric["gradient"], 0.05)


@pytest.mark.parametrize(
    ("outlet", "options", "message"),
    [
        ((121.5, 25.1), {}, "lies off the DEM, which spans"),
        ((NORTH + 50, EAST + 50), {}, "swapped"),
        ((np.nan, 1), {}, "lies off"),
        ("here", {}, r"as \(x, y\)"),
        ((EAST + 5, NORTH + 195), {}, "has no heights"),
        ((EAST + 140, NORTH + 50), {"min_area": 5000}, "No stream of 5,000 m²"),
    ],
)
def test_bad_outlets(outlet, options, message):
    dem = local(valleys)
    dem[:50, :50] = np.nan
    with pytest.raises(lk.LidarkitError, match=message):
        lk.terrain.watershed(dem, outlet, **options)


def test_a_threshold_that_no_stream_reaches():
    with pytest.raises(lk.LidarkitError, match="Lower min_area"):
        lk.terrain.route_flow(local(valleys)).streams(min_area=1e9)
