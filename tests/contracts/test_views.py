import geopandas
import numpy as np
import shapely
from contract import CRS, Contracts, degrees
from support import EAST, NORTH, raster_of

import lidarkit as lk

calls = Contracts()
VECTORS = ("degrees", "twd97", "feet")
DEM = raster_of(crs=CRS)


def table(shape):
    moved = shapely.transform(shape, lambda xy: xy + np.array([EAST, NORTH]))
    return geopandas.GeoDataFrame({"class": ["a"]}, geometry=[moved], crs=CRS)


PLOT = table(shapely.box(5, 5, 15, 25))


@calls.add("views.Map.show", forms=VECTORS)
def layer(form):
    area = lk.views.Map(DEM)
    area.show(form.vectors(PLOT), "Plot")
    (feature,) = area._layers["Plot"].leaflet.data["features"]
    return 1e5 * (np.array(feature["geometry"]["coordinates"]) - degrees(EAST, NORTH))


@calls.add("views.Scene.show", forms=VECTORS, atol=0.01)
def lines(form):
    (line,) = lk.views.Scene(DEM, lines=form.vectors(PLOT))._lines
    return [line.min(axis=0) - [EAST, NORTH, 0], line.max(axis=0) - [EAST, NORTH, 0]]


@calls.add("views.OutlineEditor", "views.TrainingAreas", forms=VECTORS)
def editors(form):
    outlines = lk.views.OutlineEditor(form.vectors(PLOT), DEM).outlines
    areas = lk.views.TrainingAreas(lk.views.Map(DEM), form.vectors(PLOT)).polygons
    return np.array([outlines.total_bounds, areas.total_bounds]) - [EAST, NORTH] * 2


@calls.add("terrain.landslides.Inventory.add", "terrain.landslides.Inventory.erase", forms=VECTORS)
def inventory(form):
    slides = lk.terrain.landslides.Inventory(PLOT).add(
        form.vectors(table(shapely.box(9, 9, 30, 12)))
    )
    return slides.erase(form.vectors(table(shapely.box(0, 20, 9, 30)))).outlines.area


test_same_answer = calls.test()


def test_twd67_lies_at_its_true_place_on_the_base_map():
    (south, west), (north, east) = lk.views.Map(DEM)._layers["DEM"].leaflet.bounds
    centre = (west + east) / 2, (south + north) / 2
    np.testing.assert_allclose(centre, degrees(EAST + 20, NORTH + 20), rtol=0, atol=1e-6)
