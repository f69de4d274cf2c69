import geopandas
import numpy as np
import pytest
from lab import expect, open_notebook
from support import every_real

import lidarkit as lk

pytestmark = pytest.mark.slow


def export(lab, last):
    """Run only the export cell, and wait for the last file that it writes."""
    last.unlink()
    lab.run("exit status")
    lab.until(last.exists, "the export is written")


def test_tiles_change_colour_with_the_limit_and_are_exported_so(tmp_path):
    every_real("urban_montpellier/*.laz")
    out = tmp_path / "notebooks" / "output" / "large_surveys"
    with open_notebook(tmp_path, "06_large_surveys") as lab:
        lab.run_all()
        output = lab.cell("def grade")
        passing, failing = (output.locator(f"path[fill='{c}']") for c in ("#009e73", "#d55e00"))
        expect(passing).to_have_count(6)
        output.locator(".widget-slider", has_text="density").locator(".noUi-handle").press("End")
        expect(failing).to_have_count(6)
        expect(passing).to_have_count(0)
        expect(output.get_by_text("FAIL: the delivery")).to_be_visible()
        export(lab, out / "contours.gpkg")
        assert list(geopandas.read_file(out / "density.gpkg").result) == ["fail"] * 6
        assert not lab.refused


def test_a_trial_bias_is_exported_and_named(tmp_path):
    every_real("town_lamballe/*.laz")
    out = tmp_path / "notebooks" / "output" / "dem_quality"
    with open_notebook(tmp_path, "05_dem_quality") as lab:
        lab.run_all()
        level = lk.read_raster(out / "dem.tif")
        assert "TRIAL ONLY" not in (out / "report.html").read_text(encoding="utf-8")
        output = lab.cell("bias_range")
        lab.slide(output, "bias", 0.55)
        expect(output.get_by_text("FAIL: the DEM")).to_be_visible()
        export(lab, out / "distance_to_ground.tif")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "FAIL: the DEM" in page and "TRIAL ONLY: a bias of +0.55 m" in page
    np.testing.assert_allclose(lk.read_raster(out / "dem.tif"), level + 0.55, atol=1e-4)
    for name in ("dem.tif", "errors.gpkg", "report.html"):
        assert "bias=0.55" in str(lk.history(out / name))
