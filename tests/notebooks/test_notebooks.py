import ast
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, answers, each_notebook, with_answers

from lidarkit.datasets.catalog import datasets


@each_notebook
def test_form(path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    assert sum("parameters" in cell.metadata.get("tags", ()) for cell in code) == 1
    assert max(len([line for line in cell.source.splitlines() if line]) for cell in code) <= 16
    assert len(answers(notebook)) == 2
    assert any("## Sources" in cell.source for cell in notebook.cells)


def test_the_catalog_lists_only_what_notebooks_use():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("notebooks/*.ipynb"))
    assert [name for name in datasets() if name not in text] == []


def with_repeats(cells):
    """Cells, and once more each that could differ the second time: it writes, or reassigns."""
    assigned = set()
    for cell in cells:
        yield cell
        if cell.cell_type == "code":
            names = [n for n in ast.walk(ast.parse(cell.source)) if isinstance(n, ast.Name)]
            stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
            if stored & assigned or re.search(r"write_|\.save\(|\.to_file\(", cell.source):
                yield nbformat.v4.new_code_cell(cell.source)
            assigned |= stored


@pytest.mark.slow
@each_notebook
def test_runs_offline_with_its_answers(path, tmp_path, monkeypatch):
    monkeypatch.setenv("LIDARKIT_DATA", str(tmp_path))
    # The kernel must be this Python, whatever the user's own "python3" kernel is.
    install = [sys.executable, "-m", "ipykernel", "install", "--prefix", tmp_path]
    subprocess.run(install, check=True, capture_output=True)
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "share" / "jupyter"))
    notebook = with_answers(path)
    own = len(nbformat.read(path, 4).cells)
    notebook.cells[:own] = with_repeats(notebook.cells[:own])

    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    noise = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not [text for text in noise if re.search("Warning|WARN|Traceback", text)]
    assert "That did not work" not in str(notebook.metadata.get("widgets"))
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert "SIMULATED DATA" in shown or "stand_in=" not in path.read_text(encoding="utf-8")
    assert list((tmp_path / "output").rglob("*.*"))
