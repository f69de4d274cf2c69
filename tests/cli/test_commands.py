import json
import shutil
import subprocess
import sys

import pytest
from support import ROOT, every_real

import lidarkit as lk
from lidarkit.cli import info, main, notebooks
from lidarkit.cli.lab import copy_notebooks
from lidarkit.datasets.catalog import datasets


def test_importing_loads_nothing_heavy():
    code = "import sys, lidarkit.cli; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"vtk", "vtkmodules", "pyvista", "numba", "dask", "ipywidgets", "xarray"}


def test_info_prints_content_or_the_cause(survey, tmp_path, capsys):
    path = lk.write_points(survey, tmp_path / "tile.laz")
    assert main(["info", str(path)]) == 0
    assert f"{survey.sizes['point']:,}" in capsys.readouterr().out
    path.write_bytes(path.read_bytes()[:9000])
    assert main(["info", str(path)]) == 2
    assert "truncated" in capsys.readouterr().err


def test_lab_copies_the_notebooks_and_overwrites_none(tmp_path):
    mine = tmp_path / "notebooks" / "00_start_here.ipynb"
    mine.parent.mkdir()
    mine.write_text("my notes")
    assert copy_notebooks(tmp_path) == mine.parent
    assert mine.read_text() == "my notes"
    assert len(list(mine.parent.iterdir())) == len(list(ROOT.glob("notebooks/[0-9]*.ipynb")))
    assert copy_notebooks(mine.parent) == mine.parent


def test_fetch_fills_a_folder_for_a_classroom(tmp_path, monkeypatch):
    for name in datasets():
        every_real(f"{name}/*")
    assert main(["fetch", "--to", str(tmp_path)]) == 0
    monkeypatch.setenv("LIDARKIT_DATA", str(tmp_path))
    assert all(lk.fetch(name).is_relative_to(tmp_path) for name in datasets())


def test_fetch_says_when_it_cannot(monkeypatch, capsys):
    monkeypatch.delenv("LIDARKIT_DATA", raising=False)
    assert main(["fetch"]) == 2
    assert "LIDARKIT_OFFLINE is set" in capsys.readouterr().err


def test_a_misspelt_option_is_refused():
    with pytest.raises(SystemExit, match="2"):
        main(["dem", "a.laz", "--out", "b", "--cel", "2"])


@pytest.mark.parametrize(
    ("error", "said"),
    [(MemoryError(), "Out of memory"), (KeyError("x"), "KeyError"), (OSError("a\nb"), "a b")],
)
def test_a_crash_is_one_line_and_no_failed_specification(monkeypatch, capsys, error, said):
    def crash(options):
        raise error

    monkeypatch.setattr(info, "run", crash)
    assert main(["info", "a.laz"]) == 3
    (line,) = capsys.readouterr().err.splitlines()
    assert said in line
    monkeypatch.setenv("LIDARKIT_TRACEBACK", "1")
    assert main(["info", "a.laz"]) == 3
    assert "in crash" in capsys.readouterr().err


def write_notebook(path, *texts):
    path.parent.mkdir(exist_ok=True)
    cells = [{"cell_type": "markdown", "metadata": {}, "source": text} for text in texts]
    path.write_text(json.dumps({"cells": cells, "metadata": {}, "nbformat": 4}))
    return path


def edit(path):
    notebook = json.loads(path.read_text())
    notebook["cells"][0]["source"] = "my notes"
    path.write_text(json.dumps(notebook))
    return path.read_bytes()


@pytest.fixture
def ours(tmp_path, monkeypatch):
    path = write_notebook(tmp_path / "package" / "00_start_here.ipynb", "title", "step")
    monkeypatch.setattr(notebooks, "packaged", lambda: [path])
    return path


@pytest.mark.parametrize("marked", [True, False])
def test_lab_offers_a_newer_notebook_once(ours, tmp_path, capsys, monkeypatch, marked):
    first = " ".join(notebooks._cells(json.loads(ours.read_text())))
    monkeypatch.setattr(notebooks, "_first_release", lambda: {ours.name: first})
    mine = copy_notebooks(tmp_path) / ours.name
    if not marked:
        shutil.copyfile(ours, mine)
    edited = edit(mine)
    copy_notebooks(tmp_path)
    assert "older" not in capsys.readouterr().out

    write_notebook(ours, "title", "a better step")
    copy_notebooks(tmp_path)
    (new,) = set(mine.parent.glob("*.ipynb")) - {mine}
    assert f"older than the package's. The new one is {new.name}" in capsys.readouterr().out
    assert "a better step" in new.read_text()
    new_edited = edit(new)
    copy_notebooks(tmp_path)
    assert (mine.read_bytes(), new.read_bytes()) == (edited, new_edited)

    new.rename(aside := tmp_path / "aside")
    copy_notebooks(tmp_path)
    assert list(mine.parent.glob("*.ipynb")) == [mine]
    aside.replace(mine)
    capsys.readouterr()
    copy_notebooks(tmp_path)
    assert not capsys.readouterr().out


def test_lab_takes_an_edited_copy_by_hand_as_current(ours, tmp_path, capsys):
    edit(write_notebook(tmp_path / "notebooks" / ours.name, "title", "step"))
    copy_notebooks(tmp_path)
    assert not capsys.readouterr().out
