"""`lidarkit run`, on small notebooks that are made here."""

import json
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from support import ROOT

from lidarkit.cli import main, notebooks

PARAMETERS = """from pathlib import Path
POINTS = TILES = None
CELL, INDEX = 1.0, "ndvi"
FAST: bool = False
OUTPUT = Path("output/mine")"""


@pytest.fixture
def book(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(*sources):
        cells = [
            new_markdown_cell(r"# 標題 $\rho_e$ and `$code$`"),
            new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
            *map(new_code_cell, sources),
            new_markdown_cell(
                "<details><summary>Answer</summary>\n\n![](../a%20b.png)\n\n</details>"
            ),
        ]
        kernel = {"name": "not-installed", "display_name": "Another", "language": "python"}
        Path("books").mkdir()
        Path("a b.png").write_bytes(b"png")
        nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), "books/a.ipynb")
        return ["run", "books/a.ipynb", "--out", "out"]

    return write


def test_parameters_reach_this_python_in_the_notebooks_folder(book, tmp_path):
    command = book(
        "import json, os, sys\n"
        "found = [POINTS, TILES, CELL, INDEX, sys.executable, os.getcwd()]\n"
        "found += [os.environ['LIDARKIT_NOTEBOOK'], os.environ['LIDARKIT_REPLAY']]\n"
        "(OUTPUT / 'found.json').write_text(json.dumps(found))",
        "import ipywidgets as w\n"
        "w.VBox([w.IntSlider(6 * 7, description='Angle'), w.HTML('card ' + str(CELL))])",
        "PASSED = None",
    )
    before = Path("books/a.ipynb").read_bytes()
    Path("it's 1.laz").touch()
    Path("greenness").mkdir()
    given = {
        "POINTS": "it's 1.laz",
        "TILES": """["it's 1.laz", "EPSG:3826"]""",
        "CELL": "-0.25",
        "INDEX": "greenness",
    }
    assert main([*command, *(word for pair in given.items() for word in ("-p", *pair))]) == 0
    tile, folder = str(tmp_path / "it's 1.laz"), tmp_path / "books"
    assert json.loads(Path("out/found.json").read_text()) == [
        *(tile, [tile, "EPSG:3826"], -0.25, "greenness"),
        *(sys.executable, str(folder), str(folder / "a.ipynb"), "1"),
    ]
    page = Path("out/a.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("標題", "Angle: 42", "card -0.25", "svg+xml", "$code$"))
    assert re.search(r"<details>((?!</details>).)*base64,cG5n", page, re.DOTALL)
    assert not re.search(r'<script|<link|src="(?!data:)', page)
    assert [path.read_bytes() for path in folder.iterdir()] == [before]


@pytest.mark.parametrize(
    ("source", "status", "said"),
    [
        ("PASSED = False", 1, None),
        (
            "import lidarkit as lk\nclass Bad(lk.LidarkitError): pass\nraise Bad('no\\nCRS')",
            2,
            "cell 3: no CRS.",
        ),
        ("PASSED = False\n1 / 0", 3, "cell 3: ZeroDivisionError"),
        ("import os\nos._exit(9)", 3, "Python died"),
    ],
)
def test_the_status_tells_failed_data_from_bad_input_and_a_crash(book, capfd, source, status, said):
    assert main(book(source, "(OUTPUT / 'last').touch()")) == status
    lines = capfd.readouterr().err.splitlines()
    assert [said in line for line in lines] == [True] * bool(said)
    assert ("The run stopped" in Path("out/a.html").read_text(encoding="utf-8")) == bool(said)
    assert Path("out/last").exists() != bool(said)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["-p", "cell", "2"], "Did you mean CELL"),
        (["-p", "Path", "2"], "no parameter Path"),
        (["-p", "FAST", "false"], "True or False"),
        (["-p", "OUTPUT", "x"], "--out"),
        (["--out", "books/a.ipynb"], "cannot be written"),
    ],
)
def test_bad_input_is_refused_before_the_run(book, capsys, words, said):
    assert main([*book(), *words]) == 2
    assert said in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize("text", ["notes", "[]", "{}", '{"nbformat": 4}'])
def test_what_is_no_notebook_is_refused(book, capsys, text):
    command = book()
    Path("books/a.ipynb").write_text(text)
    assert main(command) == 2
    assert "not a Jupyter notebook" in capsys.readouterr().err


def test_a_bare_name_is_the_users_copy_or_else_ours(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert notebooks.find("00_start_here") == ROOT / "notebooks" / "00_start_here.ipynb"
    mine = tmp_path / "notebooks" / "00_start_here.ipynb"
    notebooks.copy(notebooks.find("00_start_here.ipynb"), mine)
    assert notebooks.find("00_start_here") == mine
    assert main(["run", "start", "--out", "out"]) == 2
    assert "00_start_here" in capsys.readouterr().err
