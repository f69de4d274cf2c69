"""Every notebook on its real data, in the browser, with the code of its answers run too.

`make gallery` runs this with every slider taken to both ends, and keeps a picture of each notebook.
"""

import os
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from exports import assert_exports_lie_at, runs_of
from lab import VIEWS, coloured_share, open_notebook, pixels
from PIL import Image
from playwright.sync_api import expect
from support import each_notebook, every_real, with_answers

from lidarkit.datasets.catalog import datasets

pytestmark = pytest.mark.slow


def appearance(output):
    """All that an output shows, apart from the controls and their status line."""
    parts = output.locator(".widget-html:not(:has(.lidarkit-status)), .leaflet-map-pane, img")
    return parts.evaluate_all("parts => parts.map(part => part.outerHTML)")


def moves(slider):
    """Take a slider to both ends and back, and tell each time whether its output has changed."""
    output = slider.locator("xpath=ancestor::div[contains(@class, 'jp-OutputArea-output')]")
    status = slider.locator(
        "xpath=ancestor::div[.//*[@class='lidarkit-status']][1]//*[@class='lidarkit-status']"
    ).first
    readout, call = slider.locator(".widget-readout"), status.locator("code")
    start, first = readout.inner_text().replace("−", "-"), appearance(output)
    for key in ("End", "Home", None):
        before = readout.inner_text(), call.inner_text()
        if key:
            slider.locator(".noUi-handle").press(key)
        else:
            readout.fill(start)
            readout.press("Enter")
        if readout.inner_text().replace("−", "-") != before[0].replace("−", "-"):
            expect(call).not_to_have_text(before[1])
        expect(status).to_have_text(re.compile("✓|failed"))
        assert "failed" not in status.inner_text(), output.inner_text()
        yield appearance(output) != first


def save_picture(lab, notebook, path):
    """The most colourful output of the cell that is tagged `gallery`, or else of all cells."""
    best, picture, cells = 0, None, lab.page.locator(".jp-Notebook .jp-Cell")
    tags = ["gallery" in cell.metadata.get("tags", ()) for cell in notebook.cells]
    cells = cells.nth(tags.index(True)) if any(tags) else cells
    for output in cells.locator(".jp-OutputArea-output").filter(has=lab.page.locator(VIEWS)).all():
        if 250 < output.bounding_box()["height"] < 1200:
            image = pixels(output)
            live = output.locator(".lidarkit-scene, .leaflet-container").count()
            if (score := coloured_share(image) * len(image) * (1 + live)) > best:
                best, picture = score, image
    image = Image.fromarray((255 * picture).astype(np.uint8))
    image.thumbnail((960, 1100))
    image.save(path, quality=82)


@each_notebook
def test_views_show_and_sliders_work(path, tmp_path):
    for name in datasets():
        every_real(f"{name}/*")
    (tmp_path / "notebooks").mkdir()
    nbformat.write(with_answers(path), tmp_path / "notebooks" / path.name)
    with open_notebook(tmp_path, path.stem) as lab:
        lab.run_all()
        assert not lab.page.get_by_text("That did not work").all_inner_texts()
        if "lk.fetch(" in path.read_text(encoding="utf-8"):
            expect(lab.page.get_by_text("Credit:").first).to_be_attached()
        views = lab.page.locator(".jp-OutputArea").locator(".lidarkit-scene, .leaflet-container")
        for number, view in enumerate(views.all()):
            lab.until(lambda view=view: is_drawn(pixels(view)), f"view {number} is drawn")
        if gallery := os.environ.get("LIDARKIT_GALLERY"):
            save_picture(lab, nbformat.read(path, 4), Path(gallery, f"{path.stem}.jpg"))

        sliders = lab.page.locator(".widget-slider:has(.widget-readout:visible)").all()
        assert sliders or "Sliders(" not in path.read_text(encoding="utf-8")
        changes = (change for slider in sliders for change in moves(slider))
        # Every slider to both ends takes too long for CI, which stops at the first change.
        assert not sliders or any(list(changes) if gallery else changes)

        lab.page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        saved = nbformat.read(tmp_path / "notebooks" / path.name, 4)
        assert all(cell.execution_count for cell in saved.cells if cell.cell_type == "code")
        assert lab.refused == []
    assert_exports_lie_at(tmp_path / "notebooks" / "output", runs_of(path)["example_places"])


def is_drawn(image):
    """Whether the middle of a view, away from its buttons, holds more than a background."""
    rows, columns, _ = image.shape
    middle = image[rows // 8 : -rows // 8, columns // 6 : -columns // 6]
    return (np.abs(middle - np.median(middle, axis=(0, 1))).max(axis=-1) > 0.05).mean() > 0.01
