import pandas as pd
import pytest

import lidarkit as lk

# Format version 1, as users have stored it. This text must keep working.
VERSION_1 = """
format_version = 1
title = "Orchards"
[dem]
a = 0.1
share_within = 0.5
worst_multiple = 3
points_per_cover = 1
[dem.terrain]
gentle = { max_slope = 10, b = 0.0 }
rough = { max_slope = 90, b = 0.4 }
[dem.cover]
bare = 0.0
orchard = 0.05
"""
POINTS = pd.DataFrame(
    {
        "z": 0.0,
        "z_dem": [0.65, 0.25],
        "cover": ["Orchard", "B"],
        "terrain": ["rough", "gentle"],
        "vegetation_height": 4,
    }
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_opens(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(VERSION_1, encoding=encoding, newline="\r\n")
    report = lk.quality.check_heights(POINTS, path)
    assert list(report.points.tolerance) == pytest.approx([0.7, 0.1])
    assert report.passed


def test_an_edited_copy_is_used_and_never_replaced(tmp_path):
    path = lk.quality.copy_spec("moi2012", tmp_path / "strict.toml")
    path.write_text(
        path.read_text(encoding="utf-8").replace("a = 0.3", "a = 0.05"), encoding="utf-8"
    )
    points = pd.DataFrame({"z": 0.0, "z_dem": [0.1] * 30})
    assert lk.quality.check_heights(points).passed
    assert not lk.quality.check_heights(points, path).passed
    with pytest.raises(lk.LidarkitError, match="may hold your edits"):
        lk.quality.copy_spec("moi2012", path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 99", "later lidarkit"),
        ("share_within", "share_withn", "unknown key dem.share_withn"),
        ("share_within = 0.5", "share_within = 50", "from 0 to 1"),
        ("a = 0.1", 'a = "0,1"', "dem.a is '0,1'"),
        ("a = 0.1", "a = 0,1", "not valid TOML"),
        ("max_slope = 90", "max_slope = 5", "must rise"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    path = tmp_path / "mine.toml"
    path.write_text(VERSION_1.replace(old, new))
    with pytest.raises(lk.LidarkitError, match=cause):
        lk.quality.check_heights(POINTS, path)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(lk.LidarkitError, match=r"moi2012.*nlsc2008"):
        lk.quality.check_heights(POINTS, "moi2021")
