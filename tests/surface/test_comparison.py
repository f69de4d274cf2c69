import zipfile

import numpy as np
import pytest
import shapely
from scipy import ndimage
from support import EAST, NORTH, every_real, raster_of, real

import lidarkit as lk


def hills(x, y):
    return 8 * np.sin(x / 17) * np.cos(y / 23) + 0.05 * (x - EAST)


def pit(x, y):
    """A paraboloid 20 m in radius and 4 m deep, whose volume is π r² h / 2."""
    return 4 * (1 - ((x - EAST - 60) ** 2 + (y - NORTH - 80) ** 2) / 400).clip(0)


def noise(seed, size=160, smooth=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), smooth)
    return 0.05 * field / field.std()


def test_a_shift_and_a_pit_are_recovered_across_grids_and_units():
    later = raster_of(lambda x, y: (hills(x - 1.3, y + 0.7) - pit(x, y) + 0.4) / 0.3048, 160, 0.5)
    found = lk.surface.compare_dems(
        later.assign_attrs(units="ft"), raster_of(hills, 160) + noise(0)
    )
    assert (found.shift.dx, found.shift.dy, found.shift.dz) == pytest.approx(
        (-1.3, 0.7, -0.4), abs=0.01
    )
    assert found.volumes.volume["net"] == pytest.approx(-np.pi * 400 * 2, rel=0.01)
    assert float(found.detection_limit.median()) == pytest.approx(1.96 * 0.05, rel=0.05)


def test_a_shift_is_recovered_on_a_real_dem():
    dem = lk.read_raster(real("maungawhau_lidar_dem/*.tif"))
    moved = (dem + 0.3).assign_coords(x=dem.x + 2.4, y=dem.y - 1.7)
    shift = lk.surface.coregister(moved, dem)
    assert (shift.dx, shift.dy, shift.dz) == pytest.approx((-2.4, 1.7, -0.3), abs=0.02)
    np.testing.assert_allclose(shift.apply(moved).x, dem.x, atol=0.02, rtol=0)


def test_the_uncertainty_of_a_volume_matches_its_scatter():
    before, found = raster_of(hills, 160), []
    block = 2.0 * ((abs(before.y - NORTH - 80) < 20) & (abs(before.x - EAST - 80) < 20))
    for seed in range(12):
        after = before + block + noise(seed, smooth=3)
        result = lk.surface.compare_dems(after, before, coregister=False, confidence=0.9999)
        found.append(result.volumes.uncertainty["gained"] / 3.89)
    # The sum of 40 × 40 cells of this noise, over many more draws.
    truth = np.std([noise(seed, smooth=3)[60:100, 60:100].sum() for seed in range(300)])
    assert np.median(found) == pytest.approx(truth, rel=0.25)
    assert truth > 5 * 0.05 * 40  # Treating the cells as independent would be far off.


def test_statistics_by_slope_and_cover():
    before = raster_of(lambda x, y: 0.5 * (x - EAST - 80).clip(0), 160)
    cover = raster_of(lambda x, y: 1 + (y > NORTH + 80), 160, 4.0)
    after = before + noise(0) * np.where(before > 0, 4, 1) + 0.3 * (before.y > NORTH + 80)
    south = shapely.box(EAST, NORTH, EAST + 160, NORTH + 80)
    found = lk.surface.compare_dems(after, before, stable=south, coregister=False)
    assert list(found.by_slope([10]).cells) == pytest.approx([12_800] * 2, abs=160)
    means = found.by_cover(cover, {1: "bare", 2: "forest"})["mean"]
    assert means.to_dict() == pytest.approx({"bare": 0, "forest": 0.3}, abs=0.005)
    limits = found.detection_limit[100, [20, 140]].values
    assert list(limits) == pytest.approx([1.96 * 0.05, 1.96 * 0.2], rel=0.1)


def test_a_plane_gives_no_horizontal_shift_and_strangers_are_refused():
    with pytest.warns(lk.LidarkitWarning, match="too even"):
        shift = lk.surface.coregister(
            raster_of(size=160) + noise(0) + 1, raster_of(size=160) + noise(1)
        )
    assert (shift.dx, shift.dy, shift.dz) == pytest.approx((0, 0, -1), abs=0.005)
    far = raster_of(hills).assign_coords(x=raster_of().x + 5000)
    for options, cause in (({}, "share 0 stable"), ({"coregister": False}, "do not overlap")):
        with pytest.raises(lk.LidarkitError, match=cause):
            lk.surface.compare_dems(far, raster_of(hills), **options)


def test_mount_st_helens_lost_2_7_cubic_kilometres(tmp_path):
    models = []
    for path in every_real("st_helens_dem_pair/*.zip"):  # after, in feet, and then before
        with zipfile.ZipFile(path) as archive:
            models.append(lk.read_raster(archive.extract(archive.namelist()[0], tmp_path)))
    found = lk.surface.compare_dems(*models)
    assert found.volumes.volume["lost"] == pytest.approx(2.7e9, rel=0.05)
    assert float(found.difference.min()) == pytest.approx(-1032, abs=10)


def test_the_report_holds_the_figures_and_says_how_it_was_made(tmp_path):
    found = lk.surface.compare_dems(raster_of(hills) + 0.25, raster_of(hills), coregister=False)
    page = found.save(str(tmp_path / "new" / "change.html")).read_text(encoding="utf-8")
    assert "<td>0.250</td>" in page and "no shift removed" in page and "data:image/png" in page
    assert "compare_dems" in str(lk.history(tmp_path / "new" / "change.html"))
    with pytest.raises(lk.LidarkitError, match=r"End the name in \.html"):
        found.save(tmp_path / "change.tif")
