import geopandas
import pytest
from lab import at, expect, open_notebook, pixels

pytestmark = pytest.mark.slow


def test_slides_are_drawn_edited_kept_and_exported(tmp_path):
    def exported(name):
        return geopandas.read_file(tmp_path / "notebooks/output/landslides" / f"{name}.gpkg")

    with open_notebook(tmp_path, "12_landslides") as lab:
        lab.run_all()
        precision = lab.cell("judged = lk.views.Live").get_by_text("of the mapped area slid")
        first = precision.inner_text()
        square = [(0.47, 0.44), (0.53, 0.44), (0.53, 0.56), (0.47, 0.56)]
        lab.draw(training := lab.cell("area = lk.views.Map("), "polygon", square)
        lab.until(lambda: precision.inner_text() != first, "the thresholds are learnt again")
        training.get_by_role("button", name="Undo", exact=True).click()
        lab.until(lambda: precision.inner_text() == first, "the polygon no longer counts")
        lab.settle()

        editor = lab.cell("lk.views.OutlineEditor(")
        scene, area = editor.locator(".lidarkit-scene"), editor.locator(".leaflet-container")

        def press(name):
            editor.get_by_role("button", name=name, exact=True).click()

        def outlined():
            """Which pixels of the 3D view have the outlines' colour."""
            return abs(pixels(scene) - (0.835, 0.369, 0)).max(axis=-1) < 0.1

        lab.until(lambda: outlined().sum() > 200, "the outlines are draped")
        before = outlined()
        press("Add")
        lab.draw(editor, "polygon", [(0.35, 0.6), (0.65, 0.6), (0.65, 0.85), (0.35, 0.85)])
        expect(editor).to_contain_text("Edits: 1.")
        lab.until(lambda: (outlined() & ~before).sum() > 100, "the new outline is draped")
        editor.get_by_label("movement").fill("flow")
        press("Set labels")
        expect(editor).to_contain_text("Last: label slide")
        press("Delete")
        expect(editor).to_contain_text("Last: remove slide")
        press("Undo")
        expect(editor).to_contain_text("Edits: 2.")
        expect(editor.get_by_label("movement")).to_have_value("")
        lab.page.mouse.click(*at(area, 0.5, 0.2))  # With the tool Add, a click does nothing.
        press("Select")
        lab.page.mouse.click(*at(area, 0.5, 0.7))
        expect(editor.get_by_label("movement")).to_have_value("flow")
        press("Grow")
        lab.page.mouse.click(*at(area, 0.5, 0.2))
        expect(editor).to_contain_text("Edits: 3.")

        lab.run("/landslides.gpkg")
        slides = exported("landslides")
        assert list(slides["movement"].dropna()) == ["flow"]
        assert len(exported("training")) == 6
        expect(editor).to_contain_text(f"Slides: {len(slides)}.")
        assert not lab.refused

        lab.crash()
        (tmp_path / "notebooks/output/landslides/landslides.gpkg").unlink()
        lab.run_all()
        expect(lab.cell("lk.views.OutlineEditor(")).to_contain_text("Edits: 3.")
        assert exported("landslides").equals(slides)
