"""Every notebook through `lidarkit run`, with only its main input changed to other real data."""

import subprocess
import sys

import pytest
from exports import assert_exports_lie_at, exports_in, extent, runs_of
from support import DATA, ROOT, every_real

import lidarkit as lk

pytestmark = pytest.mark.slow
RUNS = [
    pytest.param(path, run, id=f"{path.stem}-{number}")
    for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    if (ROOT / "tests/notebooks/runs" / f"{path.stem}.toml").exists()
    for number, run in enumerate(runs_of(path).get("own", ()))
]


@pytest.mark.parametrize(("path", "run"), RUNS)
def test_it_runs_to_the_end_and_exports_nothing_foreign(path, run, tmp_path):
    every_real(run["data"])
    (tmp_path / path.name).write_bytes(path.read_bytes())
    out, given = tmp_path / "out", ["-p", run["parameter"], DATA / run["data"]]
    command = [sys.executable, "-m", "lidarkit", "run", path.name, *given, "--out", out]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    page = out / f"{path.stem}.html"
    assert "That did not work" not in page.read_text(encoding="utf-8")
    page.unlink()
    assert set(run["exports"]) <= {file.name for file in exports_in(out)}
    assert_exports_lie_at(out, [run["place"]])
    own = {file.name for file in (DATA / run["data"].partition("/")[0]).rglob("*")}
    own |= {file.name for file in exports_in(out)}
    for file in filter(extent, exports_in(out)):
        assert set(lk.history(file).inputs) <= own, file.name
