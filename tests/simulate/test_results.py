import pickle

import pytest
import xarray as xr

import lidarkit as lk

MAKERS = {
    "ForestPlot": lambda land: lk.simulate.forest_plot(size=10),
    "Plume": lambda land: lk.simulate.plume(dates=8),
    "RadianceScene": lambda land: lk.simulate.radiance(land),
    "Village": lambda land: lk.simulate.village(),
    "Volcano": lambda land: lk.simulate.volcano(cell=10),
    "Watershed": lambda land: lk.simulate.watershed(),
}


@pytest.mark.parametrize("name", MAKERS)
def test_a_scene_survives_pickle(name, land):
    scene = MAKERS[name](land)
    back = pickle.loads(pickle.dumps(scene))
    assert type(back) is getattr(lk.simulate, name)
    for key, value in vars(scene).items():
        if isinstance(value, xr.DataArray | xr.Dataset):
            xr.testing.assert_equal(getattr(back, key), value)


def test_a_ledger_and_its_sheet_survive_pickle():
    ledger = lk.reports.Ledger()
    sheet = ledger.compare("building_edges", {"left mean_abs": 0.144, "right mean_abs": 0.227})
    assert repr(pickle.loads(pickle.dumps((ledger, sheet)))) == repr((ledger, sheet))
