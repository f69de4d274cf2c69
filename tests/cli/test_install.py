"""The package as a user gets it: installed somewhere else, and run from an empty folder."""

import os
import signal
import subprocess
import sys
import time
import urllib.request

import pytest
from lab import free_port, quiet_options
from support import ROOT, unavailable

import lidarkit as lk

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_dem_and_lab_work_outside_the_checkout(tmp_path, survey, source):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    alone = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        subprocess.run([*pip, "wheel", *alone, "-w", tmp_path, ROOT], check=True)
        package = next(tmp_path.glob("*.whl"))
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        unavailable("needs a git checkout")
    site, work = tmp_path / "site", tmp_path / "work"
    subprocess.run([*pip, "install", *alone, "--target", site, package], check=True)
    lk.write_points(survey, work / "tile.laz")
    own = {
        "PYTHONPATH": str(site),
        "JUPYTER_RUNTIME_DIR": str(tmp_path),
        "JUPYTER_CONFIG_DIR": str(tmp_path),
    }
    where = {"cwd": work, "env": os.environ | own}
    code = (
        "from lidarkit.datasets.catalog import bundled, datasets; "
        "datasets(); print(bundled('notebooks'))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, **where).startswith(
        str(site)
    )

    command = site / "bin" / "lidarkit"
    subprocess.run([command, "dem", "tile.laz", "--out", "out"], check=True, **where)
    assert lk.read_raster(work / "out" / "dem.tif").shape == (150, 150)

    port = free_port()
    server = subprocess.Popen([command, "lab", *quiet_options(port, "secret")], **where)
    try:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        url = f"http://127.0.0.1:{port}/api/contents/notebooks/00_start_here.ipynb?token=secret"
        for _ in range(600):
            try:
                assert b"Start here" in direct.open(url).read()
                break
            except urllib.error.URLError:
                assert server.poll() is None
                time.sleep(0.2)
        else:
            pytest.fail("JupyterLab did not serve the first notebook")
    finally:
        server.send_signal(signal.SIGTERM)
        server.wait(60)
