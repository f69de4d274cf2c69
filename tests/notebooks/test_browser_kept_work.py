"""Each kind of view in a browser: exports show what is on screen, also after the kernel's death."""

import json
import re

import nbformat
import pytest
from lab import at, open_notebook
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

CELLS = [
    'POINTS = None\nOUTPUT = "output"',
    """
import json, pathlib, shapely, xarray
import lidarkit as lk
lk.views.keep_work(POINTS, OUTPUT)
cloud = lk.simulate.scan(lk.simulate.landscape(size=60), density=2)
first = lk.make_dem(cloud)
""",
    """
dem = lk.views.Sliders(lk.make_dem, cloud, cell=(1, 5, 1, "m"))
area = lk.views.Map(dem, many=True)
lk.views.layout(dem, area)
""",
    "copied = dem.value.size\nprint(copied)",
    "print(copied, 'again')",
    """
canvas = lk.views.Map(first)
inspector = lk.views.Inspector(canvas, spectra=xarray.concat([first, 2 * first], "band"))
training = lk.views.TrainingAreas(canvas)
lk.views.layout(training, [canvas, inspector])
""",
    "editor = lk.views.Editor(cloud)\neditor",
    "outlines = lk.views.OutlineEditor(None, first)\noutlines",
    """
state = {
    "cell": dem.value.rio.resolution()[0],
    "drawn": [*area.lines.to_wkt().geometry, *area.polygons.to_wkt().geometry],
    "clicked": [*inspector.places.to_wkt().geometry],
    "classes": [*training.polygons["class"]],
    "ground": int((editor.cloud.classification == 2).sum()),
    "slides": outlines.outlines.to_wkt().astype(str).to_dict("list"),
}
pathlib.Path("state.json").write_text(json.dumps(state))
lk.write_raster(lk.make_dem(editor.cloud), f"{OUTPUT}/dem.tif")
""",
]
TRIANGLE = [(0.46, 0.45), (0.56, 0.45), (0.5, 0.7)]  # Clear of the drawing tools.


def test_every_view_survives_a_crash_and_exports_what_it_shows(tmp_path):
    folder = tmp_path / "notebooks"
    folder.mkdir()
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c.strip()) for c in CELLS])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, folder / "views.ipynb")

    def exports():
        return json.loads((folder / "state.json").read_text()), (
            folder / "output/dem.tif"
        ).read_bytes()

    with open_notebook(tmp_path, "views") as lab:
        lab.run_all()
        untouched, plain_dem = exports()
        expect(lab.page.locator(".lidarkit-stale:visible")).to_have_count(0)

        output = lab.cell("lk.views.Sliders(")
        lab.slide(output, "cell", 3.0)
        for code in ("copied = ", "'again'", "state = "):
            expect(lab.cell(code)).to_contain_text("from before dem changed")
        output = lab.cell("lk.views.Sliders(")
        for shift in (-0.06, 0.06):
            for tool, places in (("polyline", TRIANGLE[1:]), ("polygon", TRIANGLE)):
                lab.draw(output, tool, [(x + shift, y) for x, y in places])
                lab.settle()
        output.get_by_role("button", name="Undo").last.dblclick()

        output = lab.cell("lk.views.TrainingAreas(")
        lab.page.mouse.dblclick(*at(output.locator(".leaflet-container"), 0.5, 0.5))
        expect(output).to_contain_text("A: x")
        output.locator(".widget-combobox input, .widget-text input").first.fill("茶園")
        lab.draw(output, "polygon", TRIANGLE)
        expect(output).to_contain_text("茶園: 1")

        output = lab.cell("lk.views.Editor(")
        lab.draw(output, "polygon", TRIANGLE)
        expect(output).to_contain_text(re.compile(r"[1-9][\d,]* points selected"))
        output.get_by_role("button", name="Apply").dblclick()
        expect(output).to_contain_text("Edits: 1.")

        output = lab.cell("lk.views.OutlineEditor(")
        output.get_by_role("button", name="Add", exact=True).click()
        lab.draw(output, "polygon", TRIANGLE)
        expect(output).to_contain_text("Slides: 1.")
        output.locator("input[list]").first.fill("flow")
        output.get_by_role("button", name="Set labels").click()
        expect(output).to_contain_text("Edits: 2.")

        lab.run("state = ")
        state, dem = exports()
        assert (state["cell"], len(state["drawn"]), len(state["clicked"])) == (3, 3, 1)
        assert (state["classes"], state["slides"]["movement"]) == (["茶園"], ["flow"])
        assert state["ground"] < untouched["ground"] and dem != plain_dem
        lab.run("'again'")
        expect(lab.cell("'again'")).to_contain_text("It uses copied")

        lab.crash()
        (folder / "state.json").unlink()
        lab.run_all()
        assert exports() == (state, dem)
        for code in ("Sliders(", "TrainingAreas(", "views.Editor(", "OutlineEditor("):
            expect(lab.cell(code)).to_contain_text("Restored your earlier work")
        expect(lab.page.locator(".lidarkit-stale:visible")).to_have_count(0)

        lab.run("lk.views.Editor(")
        output = lab.cell("lk.views.Editor(")
        expect(output).to_contain_text("Edits: 1.")
        output.get_by_role("button", name="Reset").click()
        expect(output).to_contain_text("Edits: 0.")
        lab.run("state = ")
        assert exports()[0] == state | {"ground": untouched["ground"]}
        lab.cell("lk.views.Editor(").get_by_role("button", name="Undo").click()
        lab.run("state = ")
        assert exports() == (state, dem)
        assert not lab.page.get_by_text("That did not work").all_inner_texts()
