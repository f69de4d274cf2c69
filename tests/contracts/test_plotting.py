import geopandas
import shapely
from contract import CRS, Contracts
from support import EAST, NORTH, raster_of

import lidarkit as lk

calls = Contracts()


@calls.add("views.plot_rasters", atol=0.01)
def plot_rasters(form):
    line = shapely.LineString([(EAST + 5, NORTH + 7), (EAST + 30, NORTH + 22)])
    vectors = {"Road": form.vectors(geopandas.GeoDataFrame(geometry=[line], crs=CRS))}
    figure = lk.views.plot_rasters({"DEM": raster_of(crs=CRS)}, vectors=vectors)
    return figure.axes[0].lines[0].get_xydata()[:2] - (EAST, NORTH)


test_same_answer = calls.test()
