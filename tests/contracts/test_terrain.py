import geopandas
import numpy as np
import shapely
from contract import CRS, Contracts
from support import EAST, NORTH, cloud_of, raster_of

import lidarkit as lk

calls = Contracts()
terrain, landslides, loads = lk.terrain, lk.terrain.landslides, lk.terrain.loads
VECTORS = ("degrees", "twd97", "feet")
GRIDS = ("twd97", "feet", "no-data", "south-up")  # For a raster that gives the result its cells.


def table(*shapes, **columns):
    moved = [shapely.transform(shape, lambda xy: xy + np.array([EAST, NORTH])) for shape in shapes]
    return geopandas.GeoDataFrame(columns, geometry=moved, crs=CRS)


def raster(function, void=(8, 50)):
    """60 × 60 cells of 1 m, with a void."""
    whole = raster_of(lambda x, y: function(x - EAST, y - NORTH), 60, crs=CRS)
    return whole.where(np.hypot(whole.x - EAST - void[0], whole.y - NORTH - void[1]) > 3)


def noise(seed, size):
    return np.random.default_rng(seed).normal(0, size, (60, 60))


def slid(x, y):
    return (np.abs(x - 30) < 8) & (np.abs(y - 30) < 16)


def drawn(figure):
    lines = [line.get_xydata() for axes in figure.axes for line in axes.lines]
    return np.concatenate(lines)


def figures(found):
    return found.drop(columns="geometry", errors="ignore").select_dtypes("number")


DEM = raster(lambda x, y: 100 + 0.5 * y + 0.1 * np.abs(x - 30.4) + noise(0, 0.02))
DSM = DEM + raster(lambda x, y: np.where(slid(x, y), 0.1, 9 + noise(1, 1)), (50, 8))
NDVI = raster(lambda x, y: np.where(slid(x, y), 0.1, 0.7) + noise(2, 0.02), (50, 50))
MASK = raster(lambda x, y: slid(x, y - 3) * 1.0, (30, 20))
CHANGE = raster(lambda x, y: -2.0 * slid(x, y) + noise(3, 0.05), (30, 30))
COVER = raster(lambda x, y: np.where(x < 25, 1.0, 5.0)).assign_attrs(
    classes={1: "forest", 5: "grass"}
)
STEP = raster(lambda x, y: 100 + np.interp(x, [26, 34], [0, 5]) + noise(4, 0.01))
CONE = raster(lambda x, y: 100 + np.maximum(0, 10 - 0.5 * np.hypot(x - 30, y - 30)))

ZONES = table(shapely.box(2.1, 2.1, 27.1, 57.1), shapely.box(27.1, 2.1, 55.1, 40.1), name=[7, 9])
SLIDE = table(shapely.box(22.2, 14.2, 37.8, 45.8))
FIELD = table(shapely.box(20.2, 10.2, 28.2, 24.2))
RING = table(shapely.Point(30, 30).buffer(19.7))
TRACE = table(shapely.LineString([(30.2, 6), (29.6, 55)]))
ACROSS = table(shapely.LineString([(3, 51), (50.3, 20)]))


def layers():
    return landslides.make_layers(NDVI, DEM, DSM)


@calls.add("terrain.zonal_statistics", forms=VECTORS)
def zones(form):
    return terrain.zonal_statistics({"dem": DEM, "ndvi": NDVI}, form.vectors(ZONES), by="name")


@calls.add("terrain.zonal_statistics", "terrain.plot_zones", forms=GRIDS)
def zones_of_a_second_raster(form):
    found = terrain.zonal_statistics({"dem": DEM, "ndvi": form.amounts(NDVI)}, ZONES)
    return [*found.to_numpy().ravel(), *terrain.plot_zones(found).axes[0].lines[0].get_ydata()]


@calls.add("terrain.drainage_density", forms=(*VECTORS, "no-data", "south-up"))
def drainage_density(form):
    return terrain.drainage_density(form.vectors(ACROSS), form.vectors(ZONES), form.heights(DEM))


@calls.add("terrain.sample_profile", forms=VECTORS)
def sample_profile(form):
    line, zones = form.vectors(ACROSS), form.vectors(ZONES)
    return terrain.sample_profile(DEM, line, width=2, zones=zones, by="name").astype(float)


@calls.add("terrain.measure_scarps", "terrain.plot_scarps", forms=VECTORS, atol=0.02)
def scarps(form):
    trace, fault, zones = map(form.vectors, (TRACE, ACROSS, ZONES))
    sizes = {"spacing": 20, "length": 40, "swath": 2}
    found = terrain.measure_scarps(STEP, trace, **sizes, fault=fault, zones=zones, by="name")
    sections = drawn(terrain.plot_scarps(STEP, form.vectors(found)))
    return [*figures(found).to_numpy().ravel(), *found["zone"], *sections.ravel()]


@calls.add("terrain.measure_cones", "terrain.measure_craters", forms=VECTORS, atol=0.01)
def landforms(form):
    cones = terrain.measure_cones(CONE, form.vectors(RING))
    craters = terrain.measure_craters(300 - CONE, form.vectors(RING))
    return np.hstack([figures(found).drop(columns="azimuth") for found in (cones, craters)])


@calls.add("terrain.sum_directions", "terrain.plot_directions", forms=("twd97", "feet"))
def directions(form):
    petals = terrain.plot_directions({"Lines": form.vectors(ACROSS)}).axes[0].patches
    return [*terrain.sum_directions(form.vectors(ACROSS)), *(p.get_height() for p in petals)]


@calls.add("terrain.watershed", "terrain.Drainage.watershed", forms=VECTORS)
def watershed(form):
    outlet = form.vectors(table(shapely.Point(30.4, 20.3)))
    return [
        terrain.watershed(DEM, outlet, snap_distance=3),
        terrain.route_flow(DEM).watershed(outlet, snap_distance=3),
    ]


@calls.add("terrain.route_flow", forms=VECTORS)
def route_flow(form):
    culverts = form.vectors(table(shapely.LineString([(10.3, 12.4), (41.6, 37.3)])))
    area = terrain.route_flow(DEM, culverts=culverts).area
    assert (area != terrain.route_flow(DEM).area).any()
    return area


@calls.add("terrain.Drainage.sub_basins")
def sub_basins(form):
    return figures(terrain.route_flow(DEM).sub_basins(min_area=60, within=form.classes(MASK)))


@calls.add("terrain.ground_density", forms=GRIDS)
def ground_density(form):
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 3000))
    cloud = cloud_of(EAST + x, NORTH + y, y, CRS, classification=np.uint8(2))
    return terrain.ground_density(cloud, form.heights(DEM))


@calls.add("terrain.landslides.make_layers")
def make_layers(form):
    return landslides.make_layers(form.amounts(NDVI), DEM, form.heights(DSM)).to_dataarray()


@calls.add("terrain.landslides.learn_thresholds", "terrain.landslides.Thresholds.plot", atol=2e-3)
def thresholds(form):
    found = []
    for training in (form.vectors(SLIDE), form.classes(MASK)):
        limits = landslides.learn_thresholds(layers(), training)
        found += [*vars(limits).values(), *drawn(limits.plot(layers(), training))[::50, 0]]
    return found


@calls.add("terrain.landslides.detect", "terrain.landslides.find_bare_slopes")
def detect(form):
    limits = landslides.Thresholds(max_vegetation=0.3)
    return [
        landslides.detect(layers(), limits, exclude=form.vectors(FIELD)),
        landslides.detect(layers(), limits, exclude=form.classes(MASK)),
        landslides.find_bare_slopes(form.amounts(NDVI), DEM, exclude=form.vectors(FIELD)),
    ]


@calls.add("terrain.landslides.refine")
def refine(form):
    return landslides.refine(form.classes(MASK), layers(), exclude=form.vectors(FIELD))


@calls.add("terrain.landslides.score", "terrain.landslides.Score.plot", atol=1)
def score(form):
    mapped = NDVI < 0.3
    by_raster = landslides.score(mapped, form.classes(MASK), exclude=form.vectors(FIELD))
    by_polygons = landslides.score(form.vectors(FIELD), form.vectors(SLIDE), like=DEM)
    shade = by_raster.plot(form.heights(DEM) if form.name != "finer" else DEM).axes[0].images[0]
    return [10 * by_raster.errors, 10 * by_polygons.errors, shade.get_array()[..., 0]]


@calls.add("terrain.landslides.measure", atol=0.02)
def measure(form):
    outlines, before = form.vectors(SLIDE), form.heights(DEM - CHANGE)
    return [
        figures(landslides.measure(outlines, DEM, before=before, coregister=False)),
        figures(landslides.measure(outlines, DEM, difference=form.heights(CHANGE))),
    ]


@calls.add("terrain.loads.estimate_loads")
def estimate_loads(form):
    basins = raster(lambda x, y: np.where(y < 20, 1.0, 5.0), (40, 20))
    return [
        loads.estimate_loads(COVER, form.vectors(ZONES)).by_basin,
        loads.estimate_loads(COVER, form.classes(basins)).by_basin,
        loads.estimate_loads(form.classes(COVER), ZONES).by_basin,
    ]


@calls.add("terrain.loads.map_land_use", forms=(*VECTORS, "no-data", "south-up"))
def map_land_use(form):
    image = (COVER + noise(5, 0.1)).drop_attrs(deep=False).expand_dims(band=[1])
    areas = table(shapely.box(2.2, 2.2, 20.2, 30.2), shapely.box(40.2, 2.2, 55.2, 30.2))
    others = {"landslides": form.vectors(FIELD), "hidden": form.classes(MASK), "fill": None}
    return [
        loads.map_land_use(image, form.heights(DEM), training, **others)
        for training in (
            form.vectors(areas.assign(**{"class": ["forest", "grass"]})),
            form.classes(COVER),
        )
    ]


test_same_answer = calls.test()
