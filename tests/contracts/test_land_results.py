"""What terrain, forest and buildings promise alike: units, datums, labels, Axes and pickles."""

import pickle
from functools import cache

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from contract import placed
from matplotlib.figure import Figure
from support import EAST, NORTH, cloud_of, ground_cloud, plane, raster_of

import lidarkit as lk
from lidarkit.errors import LidarkitError, LidarkitWarning

terrain, slides, forest, buildings = lk.terrain, lk.terrain.landslides, lk.forest, lk.buildings
DEM = raster_of(lambda x, y: plane(x, y) + np.sin(x / 3)).assign_attrs(
    long_name="Mine", cmap="jet", units="m"
)
CHM = raster_of(lambda x, y: 20.0 * (x > EAST + 12)).assign_attrs(DEM.attrs)
NDVI = raster_of(lambda x, y: 0.1 + (x - EAST) / 60)
COVER = (CHM > 1).astype(np.uint8).drop_attrs(deep=False) + 1
COVER.attrs["classes"] = {1: "grass", 2: "forest"}


def table(*shapes, **columns):
    moved = [shapely.affinity.translate(shape, EAST, NORTH) for shape in shapes]
    return geopandas.GeoDataFrame(columns, geometry=moved, crs="EPSG:3826")


AREA = table(shapely.box(5, 5, 25, 30))
LINE = table(shapely.LineString([(2, 2, 100), (35, 30, 100)]), kind=["ridge"])
TREES = table(*shapely.points(np.arange(6) * 5.0, 9), dbh=np.linspace(0.1, 0.4, 6), tree=range(6))
TREES = TREES.assign(x=TREES.geometry.x, y=TREES.geometry.y, ground_z=100, height=9)
TREES = TREES.assign(top_x=TREES.x, top_y=TREES.y)


def wood():
    """Level ground, which ever more pulses reach towards the east."""
    u, v, chance = np.random.default_rng(0).uniform(0, 40, (3, 5000))
    low = chance < u
    return cloud_of(
        EAST + u,
        NORTH + v,
        np.where(low, 100, 112),
        classification=np.where(low, 2, 5).astype(np.uint8),
        gps_time=np.arange(5000.0),
    )


def house(crs="EPSG:3826"):
    ground = ground_cloud(size=24, density=6)
    x, y = ground.x.values, ground.y.values
    roof = (np.abs(x - EAST - 12) < 6) & (np.abs(y - NORTH - 12) < 4)
    z = np.where(roof, 108 - 0.6 * np.abs(y - NORTH - 12), 100)
    return cloud_of(x, y, z, crs, classification=np.where(roof, 6, 2).astype(np.uint8))


def pole():
    turn, z = np.random.default_rng(0).uniform(0, [[2 * np.pi], [6]], (2, 9000))
    u, v = np.random.default_rng(1).uniform(-2, 2, (2, 3000))
    x, y = np.append(0.15 * np.cos(turn), u), np.append(0.15 * np.sin(turn), v)
    classes = np.repeat([1, 2], [9000, 3000]).astype(np.uint8)
    return cloud_of(EAST + x, NORTH + y, np.append(z, 0 * u), classification=classes)


def correlations():
    years = np.arange(2010, 2016)
    samples = pd.DataFrame({"date": pd.to_datetime(years.astype(str)), "value": years % 7 + 1.0})
    samples = samples.assign(station="a", parameter="tp", unit="mg/L", limit=np.nan, qualifier="")
    return terrain.loads.correlate_quality(samples, pd.Series(years % 5, years, name="bare"))


def gaps():
    return forest.find_gaps(CHM, threshold=2)


def drainage():
    found = terrain.route_flow(DEM)
    found.streams(min_area=20)
    return found


# Each result, and the panels of its plot.
RESULTS = {
    terrain.Drainage: (drainage, 0),
    slides.Score: (lambda: slides.score(CHM > 1, AREA), 1),
    terrain.loads.Loads: (lambda: terrain.loads.estimate_loads(COVER, AREA), 2),
    terrain.loads.Correlations: (correlations, 1),
    forest.Gaps: (gaps, 2),
    forest.GapChange: (lambda: forest.compare_gaps(gaps(), gaps()), 0),
    forest.Circle: (lambda: forest.fit_circle(pole().isel(point=slice(500))), 1),
    forest.Stems: (lambda: forest.fit_stems(pole()), 2),
    forest.StemScore: (lambda: forest.score_stems(TREES, TREES), 0),
    forest.WeibullFit: (lambda: forest.fit_weibull(TREES), 2),
    forest.PenetrationFit: (
        lambda: forest.regress_penetration(forest.penetration_index(wood()), {"NDVI": NDVI}),
        1,
    ),
    buildings.RoofPlanes: (lambda: buildings.find_planes(house()), 0),
    buildings.OutlineScore: (lambda: buildings.score_outlines(AREA, AREA), 2),
}


@cache
def result(kind):
    return RESULTS[kind][0]()


def layers():
    return slides.make_layers(NDVI, DEM, DEM + CHM)


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
def test_results_are_public_and_survive_pickle(kind):
    copy = pickle.loads(pickle.dumps(result(kind)))
    assert type(copy) is kind and repr(copy) == repr(result(kind))
    if kind is buildings.RoofPlanes:
        assert "ridge" in set(buildings.find_edges(copy)["kind"])
    if kind is terrain.Drainage:
        assert copy.streams(min_area=30).equals(result(kind).streams(min_area=30))


PLOTS = {
    kind.__name__: (lambda ax, kind=kind: result(kind).plot(ax=ax), panels)
    for kind, (_, panels) in RESULTS.items()
    if panels
} | {
    "circles": (lambda ax: result(forest.Stems).plot_circles(ax=ax), 1),
    "pair": (lambda ax: correlations().plot_pair("tp", "bare", ax=ax), 1),
    "thresholds": (lambda ax: slides.Thresholds(min_slope=9).plot(layers(), AREA, ax=ax), 4),
    "profile": (
        lambda ax: terrain.plot_profile(terrain.sample_profile(DEM, LINE, width=4), ax=ax),
        1,
    ),
    "scarps": (
        lambda ax: terrain.plot_scarps(
            CHM,
            terrain.measure_scarps(CHM, [(EAST + 12, NORTH), (EAST + 12, NORTH + 40)], length=20),
            ax=ax,
        ),
        3,
    ),
    "zones": (lambda ax: terrain.plot_zones(terrain.zonal_statistics({"a": DEM}, AREA), ax=ax), 1),
    "rose": (lambda ax: terrain.plot_directions({"Faults": LINE}, ax=ax), 1),
}


@pytest.mark.parametrize("name", PLOTS)
def test_plots_draw_on_the_axes_given_and_leave_the_rest(name):
    plot, panels = PLOTS[name]
    figure = Figure()
    *given, other = figure.subplots(1, panels + 1, subplot_kw={"polar": name == "rose"})
    assert plot(given if panels > 1 else given[0]) is figure
    assert all(axes.has_data() for axes in given)
    assert not (other.has_data() or figure.legends or figure.texts)


def test_a_rose_needs_polar_axes():
    with pytest.raises(LidarkitError, match="polar"):
        terrain.plot_directions({"Faults": LINE}, ax=Figure().subplots())


RASTERS = [
    ("Slope", "°", lambda: terrain.slope(DEM)),
    ("Aspect", "°", lambda: terrain.aspect(DEM)),
    ("Plan curvature", "1/m", lambda: terrain.curvature(DEM, "plan")),
    ("Roughness", "m", lambda: terrain.roughness(DEM)),
    ("Eigenvalue ratio", "", lambda: terrain.eigenvalue_ratio(DEM)),
    ("Positive openness", "°", lambda: terrain.openness(DEM)),
    ("Sky-view factor", "", lambda: terrain.sky_view_factor(DEM)),
    ("Ground density", "1/m²", lambda: terrain.ground_density(wood(), DEM)),
    ("Depth of depression", "m", lambda: result(terrain.Drainage).depth),
    ("Upstream area", "m²", lambda: result(terrain.Drainage).area),
    ("Flow direction", "", lambda: result(terrain.Drainage).direction),
    ("Watershed", "", lambda: terrain.watershed(DEM, (EAST + 9, NORTH + 9))),
    ("Height above the ground", "m", lambda: layers()["height"]),
    ("Landslide", "", lambda: slides.clean((CHM > 1).assign_attrs(DEM.attrs))),
    ("Canopy height", "m", lambda: forest.make_chm(wood(), 2)),
    ("Gap", "", lambda: gaps().mask),
    ("Gap change", "", lambda: result(forest.GapChange).classes),
    ("Penetration index", "", lambda: forest.penetration_index(wood(), like=DEM)),
]


@pytest.mark.filterwarnings("ignore:The watershed reaches the edge")
@pytest.mark.parametrize(("label", "unit", "make"), RASTERS, ids=[row[0] for row in RASTERS])
def test_a_raster_has_its_own_label_unit_and_colours(label, unit, make):
    attrs = make().attrs
    assert (attrs["long_name"], attrs.get("units", "")) == (label, unit)
    assert "colors" in attrs or attrs["cmap"] != "jet"


IN_METRES = {
    "slope": lambda at: terrain.slope(at(DEM)),
    "zonal_statistics": lambda at: terrain.zonal_statistics(at(DEM), at(AREA)),
    "drainage_density": lambda at: terrain.drainage_density(at(LINE), at(AREA), at(DEM)),
    "sum_directions": lambda at: terrain.sum_directions(at(LINE)),
    "measure": lambda at: slides.measure(at(AREA), at(DEM)),
    "clean": lambda at: slides.clean(at(CHM > 1)),
    "estimate_loads": lambda at: terrain.loads.estimate_loads(at(COVER)),
    "find_gaps": lambda at: forest.find_gaps(at(CHM), threshold=2),
    "summarize_stand": lambda at: forest.summarize_stand(at(TREES), 400),
    "score_stems": lambda at: forest.score_stems(at(TREES), at(TREES)),
    "score_stems, tally": lambda at: forest.score_stems(at(TREES), TREES[["x", "y", "dbh"]]),
    "outline": lambda at: buildings.outline(at(house())),
    "score_outlines": lambda at: buildings.score_outlines(at(AREA), at(AREA)),
    "score_edges": lambda at: buildings.score_edges(at(LINE), at(LINE)),
}


@pytest.mark.parametrize("name", IN_METRES)
def test_web_mercator_is_reported(name):
    with pytest.warns(LidarkitWarning, match="Web Mercator"):
        IN_METRES[name](lambda data: placed(data, "EPSG:3857"))


TWVD, EGM = "EPSG:3826+8904", "EPSG:3826+3855"
JOINS = {
    "make_layers": lambda: slides.make_layers(None, placed(DEM, TWVD), placed(DEM, EGM)),
    "measure": lambda: slides.measure(AREA, placed(DEM, TWVD), before=placed(DEM, EGM)),
    "label_trees": lambda: forest.label_trees(
        placed(pole(), EGM), forest.measure_stems(placed(pole(), TWVD))
    ),
    "score_edges": lambda: buildings.score_edges(
        buildings.find_edges(house(TWVD)), placed(LINE, EGM)
    ),
}


@pytest.mark.parametrize("name", JOINS)
def test_heights_on_different_datums_are_refused(name):
    with pytest.raises(LidarkitError, match="different datums"):
        JOINS[name]()


def test_edges_whose_heights_are_in_another_unit_are_reported():
    in_feet = table(shapely.LineString([(2, 2, 328), (35, 30, 328)]), kind=["ridge"])
    with pytest.warns(LidarkitWarning, match="228.0 m apart in height"):
        buildings.score_edges(LINE, in_feet)


def test_key_points_are_ground_and_virtual_points_are_no_echoes():
    cloud = wood()
    is_ground, added = cloud.classification.values == 2, np.arange(5000) % 3 == 0
    keyed = cloud.assign(classification=("point", np.where(is_ground, 8, 5).astype(np.uint8)))
    marked = keyed.assign(synthetic=("point", added))
    for count in (lambda c: terrain.ground_density(c, DEM), forest.penetration_index):
        np.testing.assert_array_equal(count(marked), count(cloud.isel(point=~added)))
    # Without the class, the lowest points would be taken for the ground.
    raised = keyed.assign(z=212 - keyed.z)
    heights = forest.normalize_heights(raised)["height"].values
    np.testing.assert_allclose(heights[is_ground], 0, atol=0.01)


def test_ground_added_under_a_skylight_makes_no_courtyard():
    cloud = house()
    hole = (np.abs(cloud.x - EAST - 12) < 2) & (np.abs(cloud.y - NORTH - 12) < 2)
    cloud = cloud.assign(classification=cloud.classification.where(~hole, 2))
    assert buildings.outline(cloud)["courtyards"].tolist() == [1]
    assert buildings.outline(cloud.assign(synthetic=hole))["courtyards"].tolist() == [0]


def test_records_without_a_geometry_leave_the_others_their_names():
    zones = pd.concat([AREA, AREA, AREA.translate(20).to_frame("geometry")]).set_axis([*"abc"])
    zones.loc["b", "geometry"] = None
    with pytest.warns(LidarkitWarning, match="no geometry"):
        names = (
            terrain.zonal_statistics(DEM, zones).index,
            slides.measure(zones, DEM).index,
            terrain.loads.estimate_loads(COVER, zones).areas.index,
        )
    assert [list(index) for index in names] == [["a", "c"]] * 3
