"""From notebook 04 to the command that it prints."""

import html
import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from support import ROOT, real

import lidarkit as lk
from lidarkit.cli import main

pytestmark = pytest.mark.slow
NAME = "04_ground_filtering.ipynb"
HAND_WORK = """
import shapely

tuned.set(confidence=0.8, tolerance=0.05)
dem.set(method=interpolators["Inverse distance"])
middle = shapely.Point(cloud.x.median().item(), cloud.y.median().item())
editor._map.draw(middle.buffer(6, quad_segs=2))
editor._take()
assert len(editor.edits) == 1
"""


def test_a_setting_with_edits_gives_one_dem_through_run_and_dem(tmp_path, monkeypatch):
    (folder := tmp_path / "tiles").mkdir()
    tile = shutil.copy(real("fr_provence_understorey/*.laz"), folder / "tile.laz")
    monkeypatch.chdir(tmp_path)

    # A session at the notebook: its own views keep the work, and nothing is exported.
    session = nbformat.read(ROOT / "notebooks" / NAME, 4)
    cells = [cell.source for cell in session.cells if cell.cell_type == "code"]
    cells = cells[: 1 + next(n for n, code in enumerate(cells) if "views.Editor(" in code)]
    cells = [code for code in cells if "ground.tune(" not in code]
    cells.insert(1, f"POINTS = {str(tile)!r}")
    session.cells = [nbformat.v4.new_code_cell(code) for code in (*cells, HAND_WORK)]
    shutil.copy(ROOT / "notebooks" / NAME, tmp_path)
    install = [sys.executable, "-m", "ipykernel", "install", "--prefix", tmp_path]
    subprocess.run(install, check=True, capture_output=True)
    with monkeypatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(tmp_path / "share" / "jupyter"))
        patch.setenv("LIDARKIT_NOTEBOOK", str(tmp_path / NAME))
        NotebookClient(session, timeout=600).execute()

    assert main(["run", NAME, "-p", "POINTS", str(tile), "--out", "replayed"]) == 0
    page = (tmp_path / "replayed" / NAME).with_suffix(".html").read_text(encoding="utf-8")
    (printed,) = re.findall(r"lidarkit dem FOLDER --out models --cell \d[^\n<]*", page)
    command = shlex.split(html.unescape(printed).replace("FOLDER", "tiles").replace("\\", "/"))
    assert main(command[1:]) == 0

    replayed, made = (lk.read_raster(f"{name}/dem.tif") for name in ("replayed", "models"))
    assert replayed.rio.transform() == made.rio.transform()
    np.testing.assert_array_equal(made, replayed)
    classes = lk.read_points("models/tile_classified.laz").classification
    np.testing.assert_array_equal(classes, lk.read_points("replayed/ground.laz").classification)

    # Neither has fallen back on a default: the setting, the menu and the edit are all in it.
    cloud = lk.ground.classify_noise(lk.read_points(tile))
    unedited = lk.classify_ground(cloud, lk.Adaptive(confidence=0.8, tolerance=0.05))
    away = np.hypot(cloud.x - cloud.x.median(), cloud.y - cloud.y.median())
    changed = classes != unedited.classification
    assert changed.any() and away[changed].max() <= 6
    edited = unedited.assign(classification=classes)
    np.testing.assert_array_equal(made, lk.make_dem(edited, 0.5, lk.surface.InverseDistance()))
