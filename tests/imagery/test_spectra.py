import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import EAST, NORTH, raster_of, real

import lidarkit as lk
from lidarkit.imagery.spectra import (
    compare_spectra,
    compose,
    drop_bad_bands,
    estimate_snr,
    extract_spectra,
    mark_bad_bands,
    plot_spectra,
    resample,
)

FINE = np.arange(400.0, 1001)


def spectrum_of(values, wavelength=FINE):
    coords = {"wavelength": ("band", wavelength), "spectrum": ["a"]}
    return xr.DataArray(np.c_[values], coords, ("band", "spectrum"))


def bad(cube):
    return cube["wavelength"].values[~cube["good_band"].values].tolist()


@pytest.fixture
def cube():
    """Thirty bands of one texture, with a signal of about 100 times the noise."""
    rng = np.random.default_rng(0)
    texture = raster_of(lambda x, y: rng.uniform(0.7, 1.3, x.shape))
    cube = xr.concat([texture] * 30, "band") + rng.normal(0, 0.01, (30, 40, 40))
    return cube.assign_coords(wavelength=("band", np.arange(400.0, 1000, 20)))


def test_a_gaussian_dip_widens_as_two_gaussians_combine():
    dip = spectrum_of(np.exp(-0.5 * ((FINE - 700) / 12) ** 2))
    seen = resample(dip, [700, 720], fwhm=16 * 2.35482)
    assert seen.values[:, 0] == pytest.approx([0.6, 0.6 * np.exp(-0.5)], abs=1e-3)


@given(st.floats(500, 900), st.floats(0.2, 60), st.booleans())
def test_a_ramp_is_unchanged_by_any_band(centre, width, reverse):
    ramp = spectrum_of(FINE / 1000)[:: -1 if reverse else 1]
    assert resample(ramp, [centre], fwhm=width).item() == pytest.approx(centre / 1000, abs=6e-4)


def test_bad_bands_and_gaps_carry_no_weight():
    spoilt = mark_bad_bands(spectrum_of(np.where(abs(FINE - 700) < 30, 99, 1.0)), drop=[(670, 730)])
    seen = resample(spoilt, [660, 700, 1200], fwhm=20)
    np.testing.assert_allclose(seen[:, 0], [1, np.nan, np.nan])
    assert bad(seen) == [700, 1200]
    with pytest.raises(lk.LidarkitError, match="Give wavelengths in nm"):
        resample(spoilt, [0.55, 0.65])


def test_a_lazy_cube_is_resampled_in_place(cube):
    lazy = resample(cube.chunk(band=7, y=9), [500, 800], fwhm=60)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy.compute(), resample(cube, [500, 800], fwhm=60))
    assert lazy.rio.crs == cube.rio.crs


def test_injected_noise_is_measured(cube):
    np.testing.assert_allclose(estimate_snr(cube), 90, rtol=0.15)


def test_noisy_dead_and_empty_bands_are_found_and_can_be_overruled(cube):
    cube[3] += np.random.default_rng(1).normal(0, 0.3, (40, 40))
    cube[10], cube[20] = 0, np.nan
    cube[:, :8] = 0
    assert bad(mark_bad_bands(cube)) == bad(mark_bad_bands(cube.chunk())) == [460, 600, 800]
    assert bad(mark_bad_bands(cube, keep=[462], drop=[(950, 999)])) == [600, 800, 960, 980]
    assert len(drop_bad_bands(cube)) == 27
    assert compose(mark_bad_bands(cube), (801, 640, 550))["wavelength"][0] == 820
    with pytest.raises(lk.LidarkitError, match="No band is near"):
        mark_bad_bands(cube, drop=[0.76])
    with pytest.raises(lk.LidarkitError, match="Every band"):
        drop_bad_bands(mark_bad_bands(cube, min_snr=1e6))


def test_the_water_bands_of_a_real_cube_are_found_without_its_wavelengths():
    good = mark_bad_bands(lk.read_raster(real("neon_sjer_plot/*hyperspectral.tif")))["good_band"]
    centres = 382.7 + 5.009 * np.arange(426)
    assert not good[(abs(centres - 1380) < 15) | (abs(centres - 1870) < 35)].any()
    assert good[(abs(centres - 1400) > 60) & (abs(centres - 1880) > 90) & (centres < 2400)].all()


def test_spectra_are_taken_at_points_and_in_polygons():
    east = raster_of(lambda x, y: x - EAST)
    cube = xr.concat([east, 2 * east], "band").chunk(y=5)
    table = pd.DataFrame({"id": ["007"], "x": EAST + 3.2, "y": NORTH + 9})
    assert extract_spectra(cube, table).sel(spectrum="007").values.tolist() == [3.5, 7]
    assert extract_spectra(cube, {"a": (EAST + 10, NORTH + 9)}, radius=3)[0] == 10
    lot = geopandas.GeoDataFrame(geometry=[shapely.box(EAST, NORTH, EAST + 8, NORTH + 4)], crs=3826)
    assert extract_spectra(cube, lot.to_crs(4326))[0] == 4
    with pytest.raises(lk.LidarkitError, match="no data at 'a'"):
        extract_spectra(cube, {"a": (NORTH, EAST)})


def test_a_comparison_worked_by_hand():
    ours, field = (spectrum_of(v, [500, 600, 1400]) for v in ([0.3, 0.3, 9], [0.3, 0.0, 0]))
    row = compare_spectra(mark_bad_bands(ours), field).loc["a"]
    assert row.tolist() == pytest.approx([0.3 / 2**0.5, 0.15, 45, 2])
    with pytest.raises(lk.LidarkitError, match="pairs spectra by name"):
        compare_spectra(ours, field.assign_coords(spectrum=["b"]))


def test_a_chart_leaves_out_bad_bands_and_takes_names_literally():
    spectra = mark_bad_bands(spectrum_of([1.0, 9], [500, 1400])).assign_coords(spectrum=[r"$\x$"])
    figure = plot_spectra({"Field": spectra})
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata(), [1, np.nan])
    assert figure.data_url().startswith("data:image/png")


def test_bands_without_wavelengths_are_charted_by_number():
    values = np.random.default_rng(0).normal(10, 1, (4, 8, 8))
    (axes,) = lk.imagery.spectra.plot_bands(xr.DataArray(values, dims=("band", "y", "x"))).axes
    assert axes.get_xlabel() == "Band" and list(axes.lines[0].get_xdata()) == [1, 2, 3, 4]
