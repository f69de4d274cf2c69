import geopandas
import numpy as np
import pandas as pd
from contract import CRS, FOOT, Contracts
from support import EAST, NORTH, cloud_of, raster_of

import lidarkit as lk

calls = Contracts()
VECTORS = ("degrees", "twd97", "feet")


def canopy(gap, void):
    whole = raster_of(
        lambda x, y: np.where(np.hypot(x - EAST - gap, y - NORTH - 20) < 7, 0.0, 20), crs=CRS
    )
    return whole.where(np.hypot(whole.x - EAST - void, whole.y - NORTH - 14) > 3)


def pulses():
    """Single echoes, more of which reach the ground towards the east."""
    u, v, chance = np.random.default_rng(0).uniform(0, 40, (3, 6000))
    low = chance < u
    classes, time = np.where(low, 2, 5).astype(np.uint8), np.arange(6000.0)
    z = np.where(low, 100, 112)
    return cloud_of(EAST + u, NORTH + v, z, CRS, classification=classes, gps_time=time)


def stand(shift=0.0):
    x, y = EAST + np.array([5, 6.5, 20, 31]) + shift, NORTH + np.array([5, 6, 25, 12.0])
    columns = {"tree": [1, 2, 3, 4], "x": x, "y": y, "dbh": np.array([0.2, 0.3, 0.1, 0.4]) + shift}
    columns |= {"ground_z": 100.0, "top_x": x + 1, "top_y": y, "height": 15.0}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=CRS)


def surveyed_in(form, trees):
    """As if measured in that system, so that the columns agree with the geometry."""
    moved = form.vectors(trees)
    tops = form.vectors(trees.set_geometry(geopandas.points_from_xy(trees.top_x, trees.top_y)))
    return moved.assign(
        x=moved.geometry.x,
        y=moved.geometry.y,
        top_x=tops.geometry.x,
        top_y=tops.geometry.y,
        ground_z=trees.ground_z / (FOOT if form.name == "feet" else 1),
    )


def both(form, trees):
    """Reprojected, which leaves the columns x and y behind; and measured there."""
    return form.vectors(trees), surveyed_in(form, trees)


CLOUD = pulses()
GREEN = raster_of(lambda x, y: 0.9 - (x - EAST) / 60 + np.sin(y) / 20, cell=4, crs=CRS)
GREEN = GREEN.where((GREEN.x > EAST + 8) | (GREEN.y > NORTH + 8))


@calls.add("forest.compare_gaps", forms=("twd97", "feet", "no-data", "south-up"))
def compare_gaps(form):
    before, after = canopy(15, 10), form.heights(canopy(22, 25))
    gaps = (lk.forest.find_gaps(chm, threshold=3) for chm in (before, after))
    return lk.forest.compare_gaps(*gaps).classes


@calls.add("forest.penetration_index", forms=("twd97", "feet", "no-data", "south-up"))
def penetration_index(form):
    return lk.forest.penetration_index(CLOUD, like=form.amounts(GREEN))


@calls.add("forest.regress_penetration")
def regress_penetration(form):
    index = lk.forest.penetration_index(CLOUD, like=GREEN)
    return lk.forest.regress_penetration(index, {"NDVI": form.amounts(GREEN)}).table


@calls.add("forest.score_stems", forms=VECTORS)
def score_stems(form):
    pairs = [(stand(), other) for other in both(form, stand(0.1))]
    pairs += [(trees, stand(0.1)) for trees in both(form, stand())]
    scores = [lk.forest.score_stems(*pair, within=0.2) for pair in pairs]
    return [(score.completeness, score.dbh_bias) for score in scores]


@calls.add("forest.label_trees", forms=VECTORS)
def label_trees(form):
    return [lk.forest.label_trees(CLOUD, trees)["tree"] for trees in both(form, stand())]


@calls.add("forest.summarize_stand", "forest.thin_stand", forms=VECTORS, atol=0.01)
def spacing(form):
    return [
        pd.concat([lk.forest.summarize_stand(t, 1600), lk.forest.thin_stand(t, keep=0.5)["kept"]])
        for t in both(form, stand())
    ]


test_same_answer = calls.test()
