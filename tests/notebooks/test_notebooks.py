import ast
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, answers, each_notebook, unavailable, with_answers

from lidarkit.datasets.catalog import datasets

RELEASE = "c205f77"


@each_notebook
def test_form(path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    assert [n for n, c in enumerate(code) if "parameters" in c.metadata.get("tags", ())] == [0]
    for line in ast.parse(code[0].source).body:
        assert isinstance(line, ast.Assign) and line.targets[0].id.isupper()
        ast.literal_eval(line.value)
    assert "lk.views.keep_work(" in code[1].source
    assert not re.search(r"\blambda\b|\.head\(|\.to_csv\(", "".join(c.source for c in code))
    assert max(len([line for line in cell.source.splitlines() if line]) for cell in code) <= 24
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


def execute(notebook, tmp_path, monkeypatch):
    # The kernel must be this Python, whatever the user's own "python3" kernel is.
    install = [sys.executable, "-m", "ipykernel", "install", "--prefix", tmp_path]
    subprocess.run(install, check=True, capture_output=True)
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "share" / "jupyter"))
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    noise = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not [text for text in noise if re.search("Warning|WARN|Traceback", text)]
    assert "That did not work" not in str(notebook.metadata.get("widgets"))
    assert list((tmp_path / "output").rglob("*.*"))
    return outputs


@pytest.mark.slow
@each_notebook
def test_runs_offline_with_its_answers(path, tmp_path, monkeypatch):
    monkeypatch.setenv("LIDARKIT_DATA", str(tmp_path))
    notebook = with_answers(path)
    own = len(nbformat.read(path, 4).cells)
    notebook.cells[:own] = with_repeats(notebook.cells[:own])

    outputs = execute(notebook, tmp_path, monkeypatch)
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert "SIMULATED DATA" in shown or "stand_in=" not in path.read_text(encoding="utf-8")


@pytest.mark.slow
@each_notebook
def test_the_released_copy_still_runs(path, tmp_path, monkeypatch):
    """Users hold copies of the notebooks of each release."""
    command = ["git", "show", f"{RELEASE}:notebooks/{path.name}"]
    if (old := subprocess.run(command, cwd=ROOT, capture_output=True)).returncode:
        unavailable(f"needs a clone that has the commit {RELEASE}")
    execute(nbformat.reads(old.stdout.decode(), 4), tmp_path, monkeypatch)
