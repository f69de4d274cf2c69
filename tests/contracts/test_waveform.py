import numpy as np
import pytest
from contract import CRS, FORMS, Contracts, placed
from support import EAST, NORTH, cloud_of, plane, raster_of

import lidarkit as lk
from lidarkit.io.wave_rows import new_waveforms

calls = Contracts()
u, v = np.random.default_rng(0).uniform(1, 11, (2, 200))
X, Y = EAST + u, NORTH + v
CLOUD = cloud_of(X, Y, plane(X, Y) + u / 2, CRS, intensity=50)
SAMPLES = 10 + 100 * np.exp(-0.5 * ((np.arange(80) - 60 + 3 * u[:, None]) / 2) ** 2)
WAVES = placed(
    new_waveforms(
        SAMPLES,
        np.c_[X, Y, plane(X, Y) + 9],
        np.tile([0, 0, -0.15], (200, 1)),
        spacing_ns=np.ones(200),
    )
)
DEM = raster_of(size=12, crs=CRS)
HOLED = DEM.where(np.hypot(DEM.x - EAST - 6, DEM.y - NORTH - 6) > 1)
BINS = {"bins": 32, "bin_size": 0.25, "align": "ground"}


# A finer grid is asked for as it is, and a finer ground is read under each return.
@calls.add(
    "waveform.rasterize",
    "waveform.rasterize_returns",
    "waveform.rasterize_metrics",
    forms=FORMS[1:3] + FORMS[4:],
)
def rasters(form):
    given = {"dem": form.heights(HOLED), "like": form.amounts(HOLED), "reach": 0}
    made = (
        lk.waveform.rasterize(WAVES, **BINS, **given),
        lk.waveform.rasterize_returns(CLOUD, **BINS, **given),
        lk.waveform.rasterize_metrics(CLOUD, **given),
    )
    assert all(each.rio.crs == given["like"].rio.crs for each in made)
    return np.concatenate(made)


test_same_answer = calls.test()


def test_a_ground_on_another_vertical_datum_is_refused():
    cloud, dem = placed(CLOUD, "EPSG:3826+8904"), placed(DEM, "EPSG:3826+3855")
    with pytest.raises(lk.LidarkitError, match="different datums"):
        lk.waveform.rasterize_metrics(cloud, dem=dem)


def test_virtual_points_are_no_returns():
    virtual = CLOUD.assign(synthetic=("point", u > 6))
    metrics = lk.waveform.rasterize_metrics(virtual, dem=DEM, like=DEM, reach=0)
    assert metrics[..., :6].notnull().any() and metrics[..., 6:].isnull().all()
