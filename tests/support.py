"""What tests of every topic share: real data, and small clouds and rasters with a known truth."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import nbformat
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("LIDARKIT_DATA") or ROOT.parent / "shared" / "data")
EAST, NORTH = 310_000.0, 2_790_000.0  # A place in EPSG:3826.


def unavailable(reason):
    """Skip the test, except in CI, where nothing may skip."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def pdal(*arguments):
    if not (program := os.environ.get("PDAL") or shutil.which("pdal")):
        unavailable("needs PDAL; put it on PATH, or name it in PDAL")
    return subprocess.run([program, *map(str, arguments)], capture_output=True, check=True).stdout


def real(pattern):
    """The one real file that matches a pattern."""
    (path,) = every_real(pattern)
    return path


def every_real(pattern):
    paths = sorted(DATA.glob(pattern))
    if not paths:
        unavailable(f"needs the real data {pattern}; set LIDARKIT_DATA")
    return paths


each_notebook = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)


def answers(notebook):
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    return re.findall(r"<details>(.*?)</details>", text, re.DOTALL)


def with_answers(path):
    """A notebook, with the code of its exercises' answers as further cells."""
    notebook = nbformat.read(path, 4)
    for code in re.findall(r"```python\n(.*?)```", "".join(answers(notebook)), re.DOTALL):
        notebook.cells.append(nbformat.v4.new_code_cell(code))
    return notebook


def cloud_of(x, y, z, crs="EPSG:3826", **variables):
    """A cloud as a user would build it by hand."""
    arrays = {"x": np.asarray(x, float), "y": np.asarray(y, float), "z": np.asarray(z, float)}
    arrays |= {name: np.broadcast_to(value, len(x)).copy() for name, value in variables.items()}
    cloud = xr.Dataset({name: ("point", values) for name, values in arrays.items()})
    return cloud.rio.write_crs(crs) if crs else cloud


def plane(x, y):
    return 100 + 0.2 * (x - EAST) - 0.1 * (y - NORTH)


def ground_cloud(surface=plane, size=60, density=4, seed=0):
    """Random points of class 2 on a surface."""
    u, v = np.random.default_rng(seed).uniform(0, size, (2, int(density * size**2)))
    x, y = EAST + u, NORTH + v
    return cloud_of(x, y, surface(x, y), classification=np.uint8(2))


def raster_of(surface=plane, size=40, cell=1.0, crs="EPSG:3826"):
    centres = (np.arange(round(size / cell)) + 0.5) * cell
    x, y = EAST + centres, NORTH + centres[::-1]
    raster = xr.DataArray(surface(*np.meshgrid(x, y)), {"y": y, "x": x}, dims=("y", "x"))
    return raster.rio.write_crs(crs) if crs else raster


def without_history(data):
    """A cloud or raster to compare with one that other calls made."""
    data = data.copy(deep=False)
    data.attrs = {k: v for k, v in data.attrs.items() if not k.startswith("lidarkit_history")}
    return data
