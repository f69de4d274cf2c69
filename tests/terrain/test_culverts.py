"""Roads across valleys: culverts, proposals and warnings."""

import pickle

import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from support import EAST, NORTH, raster_of, real

import lidarkit as lk

CLIMBS = "climbs .* m to leave the hollow"
PIPE = shapely.LineString([(EAST + 102, NORTH + 73), (EAST + 99, NORTH + 47)])


def valley(x, y):
    """It runs south along x = 100.5, and falls 2 m in the 100 m above its head."""
    return 0.2 * np.abs(x - EAST - 100.5) + 0.02 * (y - NORTH)


def with_road(x, y):
    """A road at y = 60 is higher than the valley's head, so the pond spills the wrong way."""
    return np.maximum(valley(x, y), 6 - 0.6 * np.maximum(np.abs(y - NORTH - 60) - 3, 0))


DEM = raster_of(with_road, 200)


def mouth(flow):
    cell = flow.area.isel(flow.area.argmax(["y", "x"]))
    return float(cell.x), float(cell.y)


def test_a_stream_that_climbs_gives_a_warning_and_a_negative_gradient():
    with pytest.warns(lk.LidarkitWarning, match=CLIMBS):
        flow = lk.terrain.route_flow(DEM)
    assert mouth(flow) == (EAST + 100.5, NORTH + 199.5)
    trunk = flow.streams(min_area=10_000).sort_values("length").iloc[-1]
    assert trunk["gradient"] == pytest.approx(-0.02)
    assert trunk["climb"] == pytest.approx(0.02 * trunk["length"])


@pytest.mark.parametrize("form", ["list", "reversed", "file", "degrees"])
def test_a_culvert_lets_the_stream_through(form, tmp_path):
    table = geopandas.GeoDataFrame(geometry=[PIPE], crs=3826)
    table.to_file(tmp_path / "pipes.gpkg")
    given = {"list": [PIPE], "reversed": PIPE.reverse(), "file": tmp_path / "pipes.gpkg"}
    flow = lk.terrain.route_flow(DEM, culverts=given.get(form, table.to_crs(4326)))
    assert mouth(flow) == (EAST + 100.5, NORTH + 0.5) and flow.area.max() == DEM.size
    assert flow.depth.min() == 0 and flow.depth.max() < 0.01
    assert_allclose(flow.filled, DEM, atol=0.01)
    streams = pickle.loads(pickle.dumps(flow)).streams(min_area=10_000)
    assert streams["climb"].max() < 0.01 and (streams["gradient"] > 0).all()


def test_the_proposed_culvert_crosses_the_road_and_works():
    with pytest.warns(lk.LidarkitWarning, match=CLIMBS):
        proposed = lk.terrain.route_flow(DEM).propose_culverts()
    (inlet, outlet), (depth,) = proposed.geometry.item().coords, proposed["depth"]
    assert inlet[1] > NORTH + 66 and outlet[1] < NORTH + 54 and proposed["length"].item() < 30
    assert depth == pytest.approx(0.02 * (199.5 - 71), abs=0.05)
    flow = lk.terrain.route_flow(DEM, culverts=proposed)
    assert mouth(flow) == (EAST + 100.5, NORTH + 0.5)
    assert flow.propose_culverts().empty


def test_banks_that_a_pond_has_drowned_are_proposed_too():
    def two_roads(x, y):
        return np.maximum(with_road(x, y), 3.9 - 0.6 * np.maximum(np.abs(y - NORTH - 110) - 3, 0))

    with pytest.warns(lk.LidarkitWarning, match=CLIMBS):
        proposed = lk.terrain.route_flow(raster_of(two_roads, 200)).propose_culverts()
    assert_allclose(proposed.centroid.y - NORTH, [60, 110], atol=2)


def test_pits_craters_and_no_culverts_pass_in_silence():
    dem = raster_of(valley, 200) + np.random.default_rng(0).normal(0, 0.1, (200, 200))
    dem[50:56, 30:36] -= 8
    flow = lk.terrain.route_flow(dem)
    assert flow.propose_culverts().empty
    for none in ([], geopandas.GeoDataFrame(geometry=[]), flow.propose_culverts()):
        assert_array_equal(lk.terrain.route_flow(dem, culverts=none).area, flow.area)
    crater = raster_of(lambda x, y: -abs(np.hypot(x - EAST - 100, y - NORTH - 100) - 45), 200)
    assert lk.terrain.route_flow(crater).propose_culverts().empty


def test_culverts_that_cannot_be_used_are_named():
    dem = raster_of(valley, 200)
    with pytest.warns(lk.LidarkitWarning, match="no line lies on"):
        lk.terrain.route_flow(dem, culverts=shapely.LineString([(0, 0), (9, 9)]))
    with pytest.raises(lk.LidarkitError, match="must hold lines"):
        lk.terrain.route_flow(dem, culverts=PIPE.centroid)


def test_only_a_watershed_that_reaches_the_edge_gives_a_warning():
    with pytest.warns(lk.LidarkitWarning, match="reaches the edge"):
        basin = lk.terrain.watershed(DEM, (EAST + 100.5, NORTH + 20), culverts=[PIPE])
    assert basin[:130].all()
    # The same valley within its divides, which leaves the DEM at its outlet.
    x, y = DEM.x - EAST - 100.5, DEM.y - NORTH
    whole = np.minimum(raster_of(valley, 200), 2 + 0.2 * (100 - np.hypot(1.6 * y, 2.4 * x) / 2))
    assert lk.terrain.watershed(whole, (EAST + 100.5, NORTH + 0.5)).sum() > 1000


def test_the_river_of_lamballe_needs_one_culvert():
    dem = lk.make_dem(lk.read_points(real("town_lamballe/*.laz")), 2)
    with pytest.warns(lk.LidarkitWarning, match=CLIMBS):
        blocked = lk.terrain.route_flow(dem)
    assert mouth(blocked)[1] < 6_832_010
    under_the_railway = shapely.LineString([(292_562, 6_832_595), (292_558, 6_832_650)])
    for culverts in (under_the_railway, blocked.propose_culverts()[:1]):
        with pytest.warns(lk.LidarkitWarning, match=CLIMBS):  # At the town's smaller bridges.
            x, y = mouth(lk.terrain.route_flow(dem, culverts=culverts))
        assert y > 6_832_990 and dem.sel(x=x, y=y) < dem.quantile(0.01)
