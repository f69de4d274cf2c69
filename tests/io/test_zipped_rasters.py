import zipfile

import numpy as np
import pytest

import lidarkit as lk

GRID = "ncols 2\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 5\n1.5 2.5\n3.5 4.5\n"


def zipped(path, *names):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, GRID)
    return path


@pytest.mark.parametrize("lazy", [False, True])
def test_the_one_raster_in_a_zip_is_read(tmp_path, lazy):
    path = zipped(tmp_path / "a b.ZIP", "dem/a.asc", "readme.txt", "__MACOSX/dem/._a.asc")
    raster = lk.read_raster(path, lazy=lazy)
    np.testing.assert_array_equal(raster, [[1.5, 2.5], [3.5, 4.5]])
    assert raster.rio.bounds() == (1000, 2000, 1010, 2010)
    assert list(lk.history(raster).inputs) == [path.name]


@pytest.mark.parametrize("names", [["a.asc", "b.asc"], ["readme.txt"]])
def test_no_raster_is_guessed(tmp_path, names):
    with pytest.raises(lk.LidarkitError, match="Unpack it"):
        lk.read_raster(zipped(tmp_path / "a.zip", *names))


def test_a_zip_that_is_cut_short_is_named(tmp_path):
    path = zipped(tmp_path / "a.zip", "a.asc")
    path.write_bytes(path.read_bytes()[:60])
    with pytest.raises(lk.LidarkitError, match=r"a\.zip is not a whole"):
        lk.read_raster(path)
