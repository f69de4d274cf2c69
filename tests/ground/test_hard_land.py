"""Simulated land on which filters fail by metres. Each terrain is known in closed form."""

import numpy as np
import pytest
from support import EAST, NORTH, cloud_of

import lidarkit as lk


def scatter(density, size=120):
    rng = np.random.default_rng(5)
    return rng, *rng.uniform(0, size, (2, int(density * size**2)))


def dem_error(u, v, z, terrain, classes=0):
    """Each cell's place and error, after the steps of `lidarkit dem`."""
    noise = np.random.default_rng(6).normal(0, 0.03, len(u))
    cloud = cloud_of(EAST + u, NORTH + v, z + noise, classification=classes + np.zeros(len(u), int))
    dem = lk.make_dem(lk.classify_ground(lk.ground.classify_noise(cloud)))
    x, y = np.meshgrid(dem.x.values - EAST, dem.y.values - NORTH)
    return x, y, np.nan_to_num(np.abs(dem.values - terrain(x, y)), nan=np.inf)


def under_trees(rng, u, v, reaching):
    crowns = 14 + 3 * np.sin(u / 2.3) * np.sin(v / 2.9)
    return (rng.random(len(u)) > reaching) * crowns * rng.uniform(0.4, 1, len(u))


@pytest.mark.parametrize("reaching", [1, 0.15])
@pytest.mark.parametrize(("height", "angle"), [(10, 50), (20, 65), (30, 60), (55, 55)])
def test_a_knife_ridge_keeps_its_crest(height, angle, reaching):
    def terrain(u, v):
        across = np.abs(0.9 * (u - 60) + 0.436 * (v - 60) + 4 * np.sin(v / 11))
        return np.maximum(height - across * np.tan(np.radians(angle)), 0)

    rng, u, v = scatter(6)
    *_, error = dem_error(u, v, terrain(u, v) + under_trees(rng, u, v, reaching), terrain)
    assert np.mean(error > 1) < (0.01 if reaching == 1 else 0.03)
    assert np.mean(error > 3) < 0.002


@pytest.mark.parametrize("water", [0, 9])
@pytest.mark.parametrize(
    ("radius", "bank", "rise"), [(15, 1, 0.05), (25, 2, 0), (40, 2, 0.03), (35, 6, 0.3)]
)
def test_an_island_with_an_upright_bank_is_ground(radius, bank, rise, water):
    def terrain(u, v):
        inland = radius - np.hypot(u - 60, v - 60)
        return (inland > 0) * (bank + rise * inland)

    _, u, v = scatter(4)
    x, y, error = dem_error(u, v, terrain(u, v), terrain, water * (terrain(u, v) == 0))
    assert np.mean(error[np.hypot(x - 60, y - 60) < radius - 2] > 0.3) < 0.02


@pytest.mark.parametrize("density", [1, 6])
@pytest.mark.parametrize(
    ("width", "span", "depth"), [(4, 24, 4), (8, 50, 8), (14, 70, 15), (20, 60, 7)]
)
def test_a_bridge_is_not_ground(width, span, depth, density, request):
    if (width, density) == (20, 6):
        reason = "A sixth of this wide, low deck stays in the terrain."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))

    def terrain(u, v):
        return -depth * np.clip((span / 2 - np.abs(u - 60)) / 6, 0, 1)

    _, u, v = scatter(density)
    x, y, error = dem_error(u, v, terrain(u, v) * (np.abs(v - 60) > width / 2), terrain)
    assert np.mean(error[(np.abs(y - 60) < width / 2) & (np.abs(x - 60) < span / 2 - 7)] > 1) < 0.1


@pytest.mark.parametrize(("density", "share"), [(1, 0.02), (10, 0.01), (10, 0.04), (40, 0.01)])
def test_low_noise_does_not_sink_the_terrain(density, share):
    def terrain(u, v):
        return 0.2 * u + np.sin(v / 15)

    rng, u, v = scatter(density, 80)
    sunk = (rng.random(len(u)) < share) * rng.uniform(1, 8, len(u))
    *_, error = dem_error(u, v, terrain(u, v) - sunk, terrain)
    assert np.mean(error > 0.5) < 0.005


def test_scarce_ground_under_a_closed_canopy_is_not_taken_for_noise():
    def terrain(u, v):
        return 0.15 * u + 4 * np.sin(v / 30)

    rng, u, v = scatter(0.6, 200)
    crowns = 13 + 2 * np.sin(u / 2.3) * np.sin(v / 2.9) - rng.exponential(1, len(u))
    z = terrain(u, v) + crowns * (rng.random(len(u)) > 0.04)
    *_, error = dem_error(u, v, z, terrain)
    assert np.mean(error > 1) < 0.02


@pytest.mark.parametrize(("width", "pitch"), [(8, 50), (14, 40), (20, 25)])
def test_a_long_roof_is_no_ridge(width, pitch):
    _, u, v = scatter(8, 80)
    inside = width / 2 - np.abs(0.8 * (u - 40) + 0.6 * (v - 40))
    roof = ((inside > 0) & (v > 25)) * (4 + inside * np.tan(np.radians(pitch)))
    *_, error = dem_error(u, v, roof, lambda u, v: 0 * u)
    assert np.mean(error > 1) < 0.005
