from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from contract import CRS, Contracts, degrees, placed
from support import EAST, NORTH, raster_of

import lidarkit as lk
from lidarkit.stereo import Camera, Frame

calls = Contracts()
CAMERA = Camera(50, 0.5, (40, 40))
PICTURE = np.add.outer(np.arange(40.0), 2 * np.arange(40.0))
FRAME = Frame(CAMERA, (EAST + 20, NORTH + 20, 160), (1, 2, 30), image=PICTURE, crs=CRS)
DEM = raster_of(crs=CRS)
HOLED = DEM.where(np.hypot(DEM.x - EAST - 20, DEM.y - NORTH - 20) > 2)


# Rays meet a surface on its own cells, so a finer one rightly gives other places.
@calls.add(
    "stereo.Frame.locate",
    "stereo.make_orthophoto",
    forms=("twd97", "feet", "no-data", "south-up"),
    atol=0.02,
)
def drape(form):
    surface = form.heights(HOLED)
    places = FRAME.locate([5, 30], [8, 33], surface) - np.c_[[EAST, NORTH, 100]]
    return np.append(places, lk.stereo.make_orthophoto(FRAME, surface, cell=1))


test_same_answer = calls.test()


def test_cameras_in_longitude_and_latitude_find_their_place_in_twd67(tmp_path):
    longitude, latitude = degrees(EAST, NORTH)
    path = tmp_path / "cameras.csv"
    path.write_text(
        f"name,longitude,latitude,z,roll,pitch,heading\na,{longitude},{latitude},900,0,0,0"
    )
    lk.write_raster(DEM, tmp_path / "a.tif")
    (frame,) = lk.stereo.read_frames(path, CAMERA, crs=CRS).values()
    np.testing.assert_allclose(np.subtract(frame.position, (EAST, NORTH, 900)), 0, atol=0.01)


def test_heights_on_two_datums_are_refused():
    first, second = (
        replace(FRAME, crs=f"EPSG:3826+{code}", name=code) for code in ("8904", "3855")
    )
    with pytest.raises(lk.LidarkitError, match="different datums"):
        lk.stereo.make_orthophoto(first, placed(DEM, second.crs))
    with pytest.raises(lk.LidarkitError, match="different datums"):
        lk.stereo.intersect([first, second], pd.DataFrame())


def test_web_mercator_is_reported():
    with pytest.warns(UserWarning, match="Web Mercator"):
        replace(FRAME, crs="EPSG:3857")
