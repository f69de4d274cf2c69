"""The notebooks as a person uses them."""

import re
import sys

import numpy as np
import pytest
from lab import at, coloured_share, open_notebook, pixels
from playwright.sync_api import expect
from support import real

pytestmark = pytest.mark.slow


def changed(before, after):
    return (np.abs(before - after).max(axis=-1) > 0.05).mean()


def without_gl(folder):
    """Variables under which the kernel finds only broken GL libraries, as on a bare server."""
    if sys.platform != "linux":
        return {}
    (folder / ".lib").mkdir()
    for name in ("libGL.so.1", "libEGL.so.1", "libOpenGL.so.0", "libOSMesa.so.8", "libOSMesa.so.6"):
        (folder / ".lib" / name).touch()
    return {"LD_LIBRARY_PATH": str(folder / ".lib"), "DISPLAY": ""}


def test_start_here_on_a_server_without_gl(tmp_path):
    real("strips_alps_house/*.laz")
    with open_notebook(tmp_path, "00_start_here", environment=without_gl(tmp_path)) as lab:
        lab.run_all()
        output = lab.cell("lk.views.Sliders(")
        scene, area = output.locator(".lidarkit-scene"), output.locator(".leaflet-container")
        profile = output.locator(".lidarkit-picture")
        lab.until(lambda: coloured_share(pixels(scene)) > 0.1, "the 3D view shows points")
        lab.until(lambda: coloured_share(pixels(area)) > 0.1, "the map shows the DEM")
        expect(output).to_contain_text(re.compile("PASS|FAIL|INCOMPLETE"))

        first = pixels(scene)

        def turns():  # On a busy machine, a view that has just appeared can miss a drag.
            lab.drag(scene, (0.5, 0.5), (0.75, 0.5))
            lab.page.wait_for_timeout(2000)
            return changed(first, pixels(scene)) > 0.1

        lab.until(turns, "a drag turns the scene")
        lab.page.wait_for_timeout(1500)
        expect(output).to_contain_text("Drag to turn")  # The end of a drag is not a pick.

        turned, dem = pixels(scene), pixels(area)
        lab.slide(output, "max_angle", 45.0)
        lab.until(lambda: changed(turned, pixels(scene)) > 0.005, "the slider changes the scene")
        lab.until(lambda: changed(dem, pixels(area)) > 0.02, "the slider changes the map")
        background = [
            np.abs(image - image[0, 0]).max(axis=-1) < 0.01 for image in (turned, pixels(scene))
        ]
        assert (background[0] != background[1]).mean() < 0.01, "the camera was not kept"

        lab.page.mouse.click(*at(scene, 0.5, 0.5), delay=50)
        expect(output).to_contain_text(re.compile(r"Point \d+ · x 9311"))
        lab.page.mouse.click(*at(area, 0.5, 0.4))
        expect(output).to_contain_text(re.compile(r"DEM: \d+\.?\d* m"))

        section = profile.get_attribute("src")
        lab.draw(output, "polyline", [(0.35, 0.35), (0.65, 0.6)])
        expect(profile).not_to_have_attribute("src", section)
        assert coloured_share(pixels(profile)) > 0.005
        assert lab.refused == []


def test_editing_on_the_stand_in(tmp_path):
    with open_notebook(tmp_path, "04_ground_filtering", data=tmp_path) as lab:
        lab.run_all()
        expect(lab.cell("methods = ")).to_contain_text("SIMULATED DATA")
        output = lab.cell("lk.views.Editor(")
        overlay = output.locator(".leaflet-image-layer").first  # The DEM, under the doubt.
        original = overlay.get_attribute("src")

        lab.draw(output, "polygon", [(0.46, 0.25), (0.54, 0.25), (0.5, 0.45)])
        expect(output).to_contain_text(re.compile(r"[1-9][\d,]* points selected"))
        output.get_by_role("button", name="Apply").click()
        expect(output).to_contain_text("Edits: 1.")
        expect(overlay).not_to_have_attribute("src", original)

        lab.drag(output.locator(".lidarkit-picture"), (0.15, 0.15), (0.25, 0.85))
        expect(output).to_contain_text(re.compile(r"[1-9][\d,]* points selected"))
        output.get_by_role("button", name="Apply").click()
        for left in (2, 1):
            expect(output).to_contain_text(f"Edits: {left}.")
            output.get_by_role("button", name="Undo").click()
        expect(overlay).to_have_attribute("src", original)
        assert lab.refused == []
