"""Closed forms on planes, cones and spheres: on oblong cells, in feet, and beside voids."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage
from support import ground_cloud, raster_of, real, without_history

import lidarkit as lk

GRIDS = {
    "square": (1, 1, "EPSG:3826", 1.0),
    "oblong": (0.7, 1.3, "EPSG:3826", 1.0),
    "feet": (1, 1, "EPSG:2992", 0.3048),
}
each_grid = pytest.mark.parametrize("grid", GRIDS)


def surface(height, grid="square", voids=False):
    """A DEM of a function of metres from its middle cell, and those metres."""
    width, length, crs, unit = GRIDS[grid]
    x, y = np.arange(-40, 41) * width, np.arange(70, -71, -1) * length
    u, v = np.meshgrid(x, y)
    z = 900.0 + height(u, v)
    if voids:
        z[20:31, 12:25] = z[100, 60] = z[125:131, 70:] = np.nan
    coords = {"y": (2e6 + y) / unit, "x": (3e5 + x) / unit}
    return xr.DataArray(z / unit, coords, ("y", "x")).rio.write_crs(crs), u, v


def dome(x, y):
    return np.sqrt(200**2 - x * x - y * y)


def assert_everywhere(raster, dem, expected, **tolerance):
    assert_allclose(raster, np.where(dem.isnull(), np.nan, expected), **tolerance)


@each_grid
@pytest.mark.parametrize("method", ["horn", "gaussian"])
def test_slope_and_aspect_of_a_plane(grid, method):
    dem, *_ = surface(lambda x, y: 0.3 * x - 0.4 * y, grid, voids=True)
    assert_everywhere(lk.terrain.slope(dem, method=method), dem, 26.565051, atol=1e-4)
    assert_everywhere(lk.terrain.aspect(dem, method=method), dem, 323.130102, atol=1e-4)


@each_grid
def test_other_measures_of_a_plane(grid):
    dem, *_ = surface(lambda x, y: 0.3 * x - 0.4 * y, grid, voids=True)
    assert_everywhere(lk.terrain.roughness(dem, window=9), dem, 0, atol=1e-4)
    assert_everywhere(lk.terrain.curvature(dem, "mean"), dem, 0, atol=1e-8)
    assert_everywhere(lk.terrain.eigenvalue_ratio(dem), dem, np.log(1e7), atol=1e-4)
    for negative in (False, True):
        opened = lk.terrain.openness(dem, directions=16, negative=negative)
        assert_everywhere(opened, dem, 90, atol=5e-3)
    # The plane hides a lune of the sky, whose share is its slope over 180°.
    sky = lk.terrain.sky_view_factor(dem, radius=5, directions=72)
    assert_everywhere(sky, dem, 1 - 26.565051 / 180, atol=3e-4)


@given(st.integers(0, 10**6), st.floats(-2, 2), st.floats(-2, 2))
def test_any_plane_keeps_its_slope_among_scattered_voids(seed, east, north):
    dem = raster_of(lambda x, y: east * (x - x.min()) + north * (y - y.min()), size=12)
    dem.values[np.random.default_rng(seed).random(dem.shape) < 0.1] = np.nan
    surrounded = ndimage.correlate(dem.notnull().values * 1, np.ones((3, 3)), mode="constant") > 5
    for method in ("horn", "gaussian"):
        found = lk.terrain.slope(dem, method=method).values[surrounded & dem.notnull().values]
        assert_allclose(found, np.degrees(np.arctan(np.hypot(east, north))), atol=1e-4)


@each_grid
def test_cone(grid):
    dem, x, y = surface(lambda x, y: -np.tan(np.radians(30)) * np.hypot(x, y), grid)
    r = np.hypot(x, y)
    flank = (r > 15) & (r < 26)
    assert_allclose(lk.terrain.slope(dem).values[flank], 30, atol=0.1)
    turn = lk.terrain.aspect(dem).values - np.degrees(np.arctan2(x, y))
    assert_allclose((turn[flank] + 180) % 360, 180, atol=0.1)
    assert_allclose(lk.terrain.curvature(dem, "plan").values[flank], 1 / r[flank], rtol=0.01)
    assert_allclose(lk.terrain.curvature(dem, "profile").values[flank], 0, atol=2e-4)
    assert lk.terrain.openness(dem)[70, 40] == pytest.approx(120, abs=0.01)
    assert lk.terrain.openness(-dem, negative=True)[70, 40] == pytest.approx(120, abs=0.01)
    assert lk.terrain.sky_view_factor(-dem, directions=4)[70, 40] == pytest.approx(0.5, abs=1e-4)
    assert lk.terrain.sky_view_factor(dem)[70, 40] == 1


@each_grid
@pytest.mark.parametrize("window", [None, 7])
def test_sphere(grid, window):
    dem, x, y = surface(dome, grid, voids=True)
    r = np.hypot(x, y)
    expected = {"mean": 1 / 200, "gaussian": 1 / 200**2, "plan": 1 / np.where(r, r, np.inf)}
    expected |= dict.fromkeys(["profile", "tangential"], np.where(r, 1 / 200, 0))
    for kind, value in expected.items():
        assert_everywhere(lk.terrain.curvature(dem, kind, window=window), dem, value, rtol=0.03)
    assert_everywhere(lk.terrain.slope(dem), dem, np.degrees(np.arcsin(r / 200)), atol=0.3)


def test_horizon_at_the_bottom_of_a_spherical_bowl():
    dem, *_ = surface(lambda x, y: -dome(x, y))
    angle = np.arcsin(30 / 200) / 2  # A chord rises at half the angle that it spans.
    options = {"radius": 30, "directions": 4}
    assert lk.terrain.openness(dem, **options)[70, 40] == pytest.approx(90 - np.degrees(angle))
    assert lk.terrain.sky_view_factor(dem, **options)[70, 40] == pytest.approx(1 - np.sin(angle))


def test_roughness_of_ripples_on_a_slope():
    dem, *_ = surface(lambda x, y: 0.5 * y + 0.2 * np.cos(2 * np.pi * x / 3))
    assert_allclose(lk.terrain.roughness(dem, window=21)[:, 10:-10], 0.2 / 2**0.5, rtol=0.01)
    raw = lk.terrain.roughness(dem, window=21, detrend=False)[10:-10, 10:-10]
    assert_allclose(raw, np.sqrt(0.02 + 0.25 * (21**2 - 1) / 12), rtol=1e-5)


def test_eigenvalue_ratio_on_the_ridge_of_a_roof():
    # Of the three columns, two lean by 30° and the ridge's own is upright.
    dem, *_ = surface(lambda x, y: -np.tan(np.radians(30)) * np.abs(x))
    assert_allclose(lk.terrain.eigenvalue_ratio(dem)[:, 40], np.log(2.5 / 0.5), rtol=1e-5)


def test_real_ground_against_independent_formulas():
    dem = lk.read_raster(real("maungawhau_lidar_dem/*.tif"))[300:600, 200:400]
    z, cell = dem.values.astype(float), float(dem.x[1] - dem.x[0])
    rows = abs(float(dem.y[1] - dem.y[0]))
    inner = np.s_[8:-8, 8:-8]
    p, q = ndimage.sobel(z, 1) / 8 / cell, ndimage.sobel(z, 0) / 8 / rows
    horn = np.degrees(np.arctan(np.hypot(p, q)))
    assert_allclose(lk.terrain.slope(dem)[inner], horn[inner], atol=1e-4)
    smooth = ndimage.gaussian_gradient_magnitude(z - z.mean(), 2, truncate=5) / cell
    ours = lk.terrain.slope(dem, method="gaussian", sigma=2 * cell)
    assert_allclose(ours[inner], np.degrees(np.arctan(smooth))[inner], atol=0.3)
    normals = np.stack([p, q, p * 0 + 1], -1)[126:131, 50:55].reshape(-1, 3)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    _, second, first = np.linalg.eigvalsh(normals.T @ normals)
    ratio = lk.terrain.eigenvalue_ratio(dem, window=5 * cell)[128, 52]
    assert ratio == pytest.approx(np.log(first / second), rel=1e-4)


def test_several_lights_show_a_ridge_that_one_hides():
    dem, *_ = surface(lambda x, y: -np.abs(x))
    one, two = (lk.surface.hillshade(dem, azimuth=a) for a in (0, (0, 270)))
    assert one[9, 9] == one[9, -9] == pytest.approx(0.5)
    assert (two[9, 9], two[9, -9]) == pytest.approx((0.75, 0.25))


def test_red_relief_is_grey_where_level_red_where_steep_and_dark_in_a_gully():
    dem, *_ = surface(lambda x, y: np.minimum(np.abs(x), 15), voids=True)
    picture = lk.terrain.red_relief(dem, radius=4).values.astype(int)
    level, steep, gully, crest = (picture[:, 70, j] for j in (75, 47, 40, 56))
    assert np.ptp(level) == 0 and steep[0] > 4 * steep[1]
    assert gully[0] < level[0] / 2 and crest[0] > level[0]
    assert (picture[:, 100, 60] == 255).all()


def test_ground_density_counts_only_ground_and_holds_at_the_edge():
    cloud = ground_cloud(size=40, density=20)
    cloud["classification"][(cloud.x > cloud.x.min() + 20).values] = 5
    density = lk.terrain.ground_density(cloud, raster_of(), window=9)
    assert_allclose(density[:, :15], 20, rtol=0.15)
    assert_allclose(density[:, 26:], 0, atol=1e-6)


def test_results_are_rasters_like_any_other(tmp_path):
    dem = raster_of().assign_attrs(simulated=1).astype("int16")
    slope = lk.terrain.slope(dem[::-1])
    assert without_history(slope).identical(without_history(lk.terrain.slope(dem)))
    again = lk.read_raster(lk.write_raster(slope, tmp_path / "slope.tif"))
    assert (again.rio.crs, again.attrs["simulated"]) == (dem.rio.crs, 1)
    assert lk.terrain.aspect(dem * 0, method="gaussian").isnull().all()


@pytest.mark.parametrize(
    "name",
    [
        "slope",
        "aspect",
        "curvature",
        "roughness",
        "eigenvalue_ratio",
        "openness",
        "sky_view_factor",
        "red_relief",
        "route_flow",
    ],
)
def test_degrees_and_empty_dems_are_refused(name):
    dem = raster_of(crs=None)
    degrees = dem.assign_coords(x=121 + np.arange(40) / 3600, y=25 - np.arange(40) / 3600)
    for given_dem in (degrees, degrees.rio.write_crs("EPSG:4326")):
        with pytest.raises(lk.LidarkitError, match=r"longitude and latitude.*reproject"):
            getattr(lk.terrain, name)(given_dem)
    with pytest.raises(lk.LidarkitError, match="no heights"):
        getattr(lk.terrain, name)(dem * np.nan)
    assert getattr(lk.terrain, name)(dem[:2, :1]) is not None


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("slope", {"method": "sobel"}, "'horn' or 'gaussian'"),
        ("slope", {"sigma": 2}, "method='gaussian'"),
        ("curvature", {"kind": "total"}, "profile, plan"),
        ("roughness", {"window": -1}, "window must be a positive"),
        ("openness", {"radius": 0.2}, "less than a cell"),
        ("sky_view_factor", {"directions": 7}, "even"),
    ],
)
def test_bad_arguments(name, options, message):
    with pytest.raises(lk.LidarkitError, match=message):
        getattr(lk.terrain, name)(raster_of(), **options)


def test_web_mercator_is_pointed_out():
    with pytest.warns(lk.LidarkitWarning, match="10% too long"):
        lk.terrain.slope(raster_of(crs="EPSG:3857"))
