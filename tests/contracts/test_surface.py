import geopandas
import numpy as np
import shapely
from contract import CRS, Contracts
from support import EAST, NORTH, raster_of

import lidarkit as lk

calls = Contracts()


def hills(x, y):
    return 100 + 3 * np.sin((x - EAST) / 7) + 2 * np.cos((y - NORTH) / 5)


DEM = raster_of(hills, crs=CRS)
HOLED = DEM.where(np.hypot(DEM.x - EAST - 20, DEM.y - NORTH - 20) > 4)
CLASSES = (DEM > 100).astype(np.uint8) * 4 + 1
AREA = geopandas.GeoDataFrame(geometry=[shapely.Point(EAST + 18, NORTH + 21).buffer(9.3)], crs=CRS)


@calls.add("surface.align")
def align(form):
    heights = lk.surface.align(form.heights(HOLED), DEM)
    return [heights, lk.surface.align(form.classes(CLASSES), DEM)]


@calls.add("surface.clip")
def clip(form):
    return lk.surface.clip(DEM, form.vectors(AREA))


test_same_answer = calls.test()
