import json

import geopandas
import numpy as np
import pytest
from lab import expect, open_notebook, pixels

pytestmark = pytest.mark.slow


def test_a_drawn_area_is_planned(tmp_path):
    folder = tmp_path / "notebooks" / "output" / "planning"
    with open_notebook(tmp_path, "01_planning_and_control") as lab:
        lab.run_all()
        output = lab.cell("def replan(")
        card = output.locator(".lidarkit-card").first
        expect(card).to_contain_text("Least sidelap")
        first = card.inner_text()
        lab.slide(output, "sidelap", 0.7)
        denser = card.inner_text()
        assert denser != first
        lab.draw(output, "polygon", [(0.4, 0.4), (0.55, 0.4), (0.5, 0.6)])
        lab.until(lambda: card.inner_text() not in (first, denser), "the new area is planned")
        lab.slide(lab.cell("scanner = "), "height", 1200)
        lab.run("plan.save(")
        drawn = geopandas.read_file(folder / "drawn_area.gpkg").geometry.item()
        lines = geopandas.read_file(folder / "flight_lines.gpkg")
        assert len(drawn.exterior.coords) == 4
        # A swath from 1200 m at 40° is 873.5 m wide, and neighbours share 70% of it.
        assert lines.geometry[0].distance(lines.geometry[1]) == pytest.approx(262, abs=1)
        assert lines.query("kind == 'main'").distance(drawn).max() < 874 / 2
        assert not lab.refused


def test_the_angles_pull_a_roof_together(tmp_path):
    with open_notebook(tmp_path, "02_calibration_review") as lab:
        lab.run_all()
        output = lab.cell("by_hand = lk.views.Sliders")

        def thickness():
            """How many pixels tall the band of dots is, left of the legend."""
            dots = np.ptp(pixels(output.locator("img").first), axis=-1) > 0.12
            columns = dots[:, : int(0.8 * dots.shape[1])].T
            return np.quantile([np.ptp(np.flatnonzero(c)) for c in columns if c.any()], 0.8)

        apart = thickness()
        lab.slide(output, "roll", 0.075)
        lab.slide(output, "pitch", 0.05)
        assert thickness() < 0.5 * apart


def test_the_profile_and_the_exports_follow_the_views(tmp_path):
    with open_notebook(tmp_path, "03_strip_adjustment") as lab:
        lab.run_all()
        output = lab.cell("def cut(")
        picture = output.locator("img[style*='max-width:100%']")
        first = picture.get_attribute("src")
        lab.draw(output, "polyline", [(0.45, 0.4), (0.55, 0.6)])
        lab.until(lambda: picture.get_attribute("src") != first, "the profile follows the line")
        card = lab.cell("remeasured = ").locator(".lidarkit-card").first
        usual = card.inner_text()
        lab.slide(lab.cell("measured = lk.views.Sliders"), "max_slope", 40)
        lab.until(lambda: card.inner_text() != usual, "step 3 follows step 1")
        lab.cell("tuned = ").locator("select").select_option(label="True")
        lab.run("adjustment.json")
        folder = tmp_path / "notebooks" / "output" / "strips"
        saved = json.loads((folder / "adjustment.json").read_text(encoding="utf-8"))
        assert "dx" in saved["strips"][0]["parameters"]
        assert "max_slope=40" in (folder / "strips_after.html").read_text(encoding="utf-8")
