"""What the results of surface, ground, survey, quality and batch have in common."""

import pickle
import threading

import matplotlib.figure
import numpy as np
import pytest
import shapely
from support import EAST, NORTH, ground_cloud, raster_of

import lidarkit as lk
from lidarkit.batch.runner import Runner


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """One of each, from a simulated flight."""
    folder, land = tmp_path_factory.mktemp("results"), lk.simulate.landscape(seed=2, size=100)
    flight, dem = lk.simulate.fly(land, density=1), land.dem()
    survey = lk.batch.Survey(lk.write_points(flight.cloud, folder / "a.las"))
    acceptance = lk.batch.check_delivery(survey)
    area = shapely.box(EAST, NORTH, EAST + 900, NORTH + 600)
    with pytest.warns(lk.LidarkitWarning, match="lacks roll"):
        calibration = lk.survey.calibrate_boresight(
            flight.cloud, flight.trajectory[["time", *"xyz"]]
        )
    return {
        "comparison": lk.surface.compare_dems(dem + 0.1, dem),
        "tuning": lk.ground.tune(flight.cloud, lk.SMRF(), slope=[8.53]),
        "score": lk.ground.score(flight.cloud, flight.cloud),
        "edits": lk.ground.Edits().polygon(area, to=1),
        "strips": lk.survey.check_strips(flight.cloud),
        "adjustment": lk.survey.adjust_strips(flight.cloud),
        "calibration": calibration,
        "trajectory": lk.survey.check_trajectory(flight.trajectory),
        "plan": lk.survey.plan_flight(area, lk.survey.ScanSettings(), crs="EPSG:3826"),
        "accuracy": lk.check_dem(dem, land.checkpoints()),
        "acceptance": acceptance,
        "coverage": acceptance.coverage,
        "survey": survey,
        "models": survey.make_models(folder / "out", keep_classes=True),
    }


def test_results_survive_pickle(results):
    for result in results.values():
        assert pickle.loads(pickle.dumps(result))._repr_html_() == result._repr_html_()
    connected = Runner(threading.Lock(), None)
    assert pickle.loads(pickle.dumps(connected)).client is None


def test_plots_draw_on_the_axes_that_are_given(results):
    plots = [getattr(r, name) for r in results.values() for name in dir(r) if name[:4] == "plot"]
    assert len(plots) == 10
    for plot in plots:
        count = sum(axes.get_label() != "<colorbar>" for axes in plot().axes)
        figure = matplotlib.figure.Figure()
        *given, other = figure.subplots(count + 1)
        assert plot(ax=given) is figure and not figure.legends
        assert all(axes.has_data() for axes in given) and not other.has_data()


def test_rasters_carry_their_own_label_and_colours(results):
    cloud, found = ground_cloud(size=20), results["comparison"]
    dem, coverage = lk.make_dem(cloud), results["coverage"]
    assert "cmap" not in dem.attrs | lk.make_dsm(cloud).attrs
    rasters = [
        *(lk.surface.distance_to_ground(cloud, dem), lk.surface.hillshade(dem)),
        *(found.difference, found.change, found.detection_limit),
        *(results["strips"].difference_map(), results["strips"].difference_map(1, 2)),
        *(results["plan"].density, results["plan"].strips),
        *(coverage.pulses, coverage.ground),
    ]
    assert len({raster.attrs["long_name"] for raster in [dem, *rasters]}) == len(rasters) + 1
    assert all(raster.attrs["cmap"] in matplotlib.colormaps for raster in rasters)


def test_a_file_that_was_read_is_replaced_only_on_purpose(results, tmp_path):
    path = tmp_path / "a.asc"
    lk.surface.export(raster_of(), path)
    dem = lk.read_raster(path)
    with pytest.raises(lk.LidarkitError, match="overwrite=True"):
        lk.surface.export(dem, path)
    lk.surface.export(dem.copy(data=dem.values + 1), path, overwrite=True)
    np.testing.assert_allclose(lk.read_raster(path), raster_of() + 1, atol=1e-3)

    saved = lk.survey.read_adjustment(path := results["adjustment"].save(tmp_path / "a.json"))
    with pytest.raises(lk.LidarkitError, match="overwrite=True"):
        saved.save(path)
    saved.save(path, overwrite=True)

    path = results["edits"].save(tmp_path / "edits.json")
    assert not len(lk.ground.Edits.load(lk.ground.Edits().save(path, overwrite=True)))
    assert not list(tmp_path.glob("*backup*"))
