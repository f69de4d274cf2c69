import geopandas
import numpy as np
import shapely
from contract import CRS, FOOT, Contracts
from support import EAST, NORTH, cloud_of

import lidarkit as lk

calls = Contracts()
VECTORS = ("degrees", "twd97", "feet")


def table(*shapes, **columns):
    moved = [shapely.affinity.translate(shape, EAST, NORTH) for shape in shapes]
    return geopandas.GeoDataFrame(columns, geometry=moved, crs=CRS)


OUTLINES = table(shapely.box(0, 0, 10, 8), shapely.box(20, 0, 30, 8.6))
FOOTPRINTS = table(shapely.box(0.4, 0.3, 10.3, 8.4), shapely.box(20.2, 0.3, 31, 8))
AREA = table(shapely.box(-5, -5, 25.1, 20))


def ridge(y, z, end):
    return table(shapely.LineString([(0, y, z), (end, y, z)]), kind=["ridge"])


@calls.add("buildings.score_outlines", forms=VECTORS, atol=2e-3)
def score_outlines(form):
    area = form.vectors(AREA)
    corners = shapely.get_coordinates(area.geometry).T
    scores = [
        lk.buildings.score_outlines(OUTLINES, form.vectors(FOOTPRINTS), area=surveyed)
        for surveyed in (area, cloud_of(*corners, corners[0], area.crs))
    ]
    return [(score.iou, score.completeness, score.mean_offset, score.found) for score in scores]


@calls.add("buildings.score_edges", forms=VECTORS, atol=0.01)
def score_edges(form):
    reference = form.vectors(ridge(4.1, 110, 14))
    height = 110 / (FOOT if form.name == "feet" else 1)
    lines = shapely.force_3d(shapely.force_2d(reference.geometry.to_numpy()), np.float64(height))
    return lk.buildings.score_edges(
        ridge(4, 110.2, 10), reference.set_geometry(lines, crs=reference.crs)
    )


test_same_answer = calls.test()
