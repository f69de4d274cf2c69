"""Hand work that is kept, and views that follow views. A new view stands for a new kernel."""

import asyncio
import json
import pickle

import pytest
import shapely
from support import EAST, NORTH, ground_cloud, raster_of

import lidarkit as lk
from lidarkit.terrain import landslides
from lidarkit.views import inputs, work_file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LIDARKIT_NOTEBOOK", str(tmp_path / "study.ipynb"))
    yield tmp_path / "study.work"
    inputs._main.clear()


def box(west, south, east, north):
    return shapely.box(EAST + west, NORTH + south, EAST + east, NORTH + north)


def area_of(width=2, length=3):
    return width * length


def sliders(highest=9):
    tuned = lk.views.Sliders(area_of, width=(0, highest, 1), length=[3, 5])
    return tuned


def new_map(raster=None, **options):
    area = lk.views.Map(raster_of() if raster is None else raster, **options)
    return area


def said(view):
    return view._kept._text.value + view._kept._alert.value + view._message.value


def test_a_setting_returns_and_a_reset_can_be_undone():
    sliders().set(width=7, length=5)
    again = sliders()
    assert again.value == 35 and "Restored" in said(again)
    again._kept.reset_button.click()
    assert again.value == sliders().value == 6
    sliders()._kept.undo_button.click()
    assert sliders().value == 35
    narrower = sliders(highest=4)
    assert narrower.value == 10 and "width was 7" in said(narrower)
    assert sliders().value == 35


def test_each_input_has_its_own_work_whatever_it_is_called(tmp_path):
    for name, text in (("a.txt", "first"), ("b.txt", "second"), ("renamed.txt", "first")):
        (tmp_path / name).write_text(text)
    lk.views.keep_work(tmp_path / "a.txt")
    sliders().set(width=7)
    for main, value in ((tmp_path / "b.txt", 6), (None, 6), (tmp_path / "renamed.txt", 21)):
        lk.views.keep_work(main)
        assert sliders().value == value


def test_work_on_an_earlier_version_of_the_input_is_offered_and_not_applied(tmp_path):
    (path := tmp_path / "a.txt").write_text("first")
    lk.views.keep_work(path)
    sliders().set(width=7)
    path.write_text("made anew")
    lk.views.keep_work(path)
    offered = sliders()
    assert offered.value == 6 and "another version" in said(offered)
    offered._kept._adopt.click()
    assert offered.value == sliders().value == 21


def test_other_data_gets_no_drawing_even_if_no_input_was_named():
    new_map().draw(box(1, 1, 5, 5))
    assert new_map().polygon == box(1, 1, 5, 5)
    assert new_map(raster_of() + 1).polygon is None


def test_results_of_another_input_are_moved_and_a_users_own_folder_is_not(tmp_path):
    (path := tmp_path / "a.txt").write_text("mine")
    for name in ("theirs", "ours"):
        if name == "ours":
            lk.views.keep_work(None, tmp_path / name)
        (tmp_path / name).mkdir()
        (tmp_path / name / "dem.tif").write_text("earlier")
        lk.views.keep_work(path, tmp_path / name)
    found = {file.parent.name for file in tmp_path.glob("*/dem.tif")}
    assert found == {"theirs", "ours_example"}


def test_two_kernels_lose_nothing():
    first = new_map(many=True)
    work_file._opened.cache_clear()
    second = new_map(many=True)
    for view, west in ((first, 0), (second, 10), (first, 20)):
        view.draw(box(west, 0, west + 5, 5))
    assert len(first.polygons) == len(new_map(many=True).polygons) == 3
    assert "another window" in said(first)


@pytest.mark.parametrize(
    ("spoil", "message", "value"),
    [
        (lambda text: text + '{"view": "tun', "is damaged", 21),
        (lambda text: "\0\xff" * 40, "is damaged", 6),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "later", 6),
    ],
)
def test_a_damaged_or_newer_file_is_set_aside(folder, spoil, message, value):
    sliders().set(width=7)
    (path,) = folder.glob("*.jsonl")
    path.write_text(spoilt := spoil(path.read_text()), encoding="utf-8")
    again = sliders()
    assert again.value == value and message in said(again)
    again.set(width=1)
    (aside,) = folder.glob("*.aside1")
    assert aside.read_text(encoding="utf-8") == spoilt and sliders().value == 3


def test_version_1_opens(folder):
    folder.mkdir()
    (folder / "example-0.jsonl").write_text(
        '{"format": "lidarkit-work", "format_version": 1}\n'
        '{"view": "tuned: Sliders area_of", "data": "", "of": "", "id": "a", "do": "set", '
        '"to": {"width": 4, "length": "5"}}\n'
        '{"view": "tuned: Sliders area_of", "data": "", "of": "", "id": "b", "do": "reset"}\n'
        '{"view": "tuned: Sliders area_of", "data": "", "of": "", "id": "c", "do": "undo", '
        '"event": "b"}\n'
    )
    lk.views.keep_work(None)
    assert sliders().value == 20


def test_a_folder_that_cannot_be_written_gives_a_warning_and_the_view_works(folder):
    folder.write_text("in the way")
    tuned = sliders()
    with pytest.warns(lk.LidarkitWarning, match="not being saved"):
        tuned.set(width=7)
    assert tuned.value == sliders().value == 21 and "not being saved" in said(tuned)
    folder.unlink()
    tuned.set(length=5)
    assert len(next(folder.glob("*.jsonl")).read_text().splitlines()) == 3


def test_a_replay_restores_and_writes_nothing(folder, monkeypatch):
    sliders().set(width=7)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setenv("LIDARKIT_REPLAY", "1")
    (tuned := sliders()).set(length=5)
    assert tuned.value == 35 and before == {path: path.read_bytes() for path in folder.iterdir()}


def test_a_chain_is_current_and_each_step_runs_once():
    tuned, area, calls = sliders(), new_map(), []

    def volume():
        calls.append(1)
        return tuned.value * (area.polygon.area if area.polygon else 0)

    step = lk.views.Live(volume)
    total = lk.views.Sliders(lambda more=1: step.value + tuned.value + more, more=(0, 5, 1))
    area.draw(box(0, 0, 2, 5))
    tuned.set(width=3)
    assert (total.value, len(calls)) == (9 * 10 + 9 + 1, 3)
    area._kept.undo_button.click()
    assert total.value == 10


def test_controls_appear_when_the_first_call_fails_and_cure_it():
    cell = lk.views.Sliders(lambda size=0: size, size=(0, 4, 1))
    dem = lk.views.Live(lk.make_dem, ground_cloud(size=20), cell)
    area = new_map()
    area.show(dem, "Tuned")
    assert "cell must be" in area._message.value
    with pytest.raises(lk.LidarkitError, match="cell must be"):
        _ = dem.value
    cell.set(size=2)
    assert area._layers["Tuned"].data.shape == (10, 10) and not area._message.value


def test_a_fixed_list_is_passed_as_it_is():
    shade = lk.views.Sliders(lk.surface.hillshade, raster_of(), azimuth=lk.views.Fixed((90, 180)))
    assert shade.value.equals(lk.surface.hillshade(raster_of(), azimuth=(90, 180)))
    with pytest.raises(lk.LidarkitError, match="Fixed"):
        lk.views.Sliders(lk.surface.hillshade, raster_of(), azimuth=(90, 180))


def test_the_history_has_the_setting_of_a_function_of_ones_own():
    dem = lk.make_dem(ground_cloud(size=20))

    def raised(bias=0.0):
        return dem + bias

    (trial := lk.views.Sliders(raised, bias=(-1, 1, 0.05))).set(bias=0.35)
    assert "raised(bias=0.35)" in str(lk.history(pickle.loads(pickle.dumps(trial.value))))


def test_an_undone_edit_does_not_return_from_its_export(tmp_path):
    def new_editor(edits=None):
        editor = lk.views.Editor(ground_cloud(size=30), edits)
        return editor

    editor = new_editor()
    for west in (2, 12):
        editor._map.draw(box(west, 2, west + 5, 7))
        editor._apply.click()
    exported = editor.edits
    assert new_editor(exported).edits == new_editor().edits == exported and len(exported) == 2
    editor._undo.click()
    assert new_editor(exported).edits == exported.undo()
    assert "polygon" in str(lk.history(new_editor().cloud))


def test_outline_edits_follow_outlines_that_are_found_anew(folder):
    dem = raster_of()

    def find(size=8):
        inside = ((dem.x - EAST) % 20 < size) & (dem.y - NORTH < 10)
        return landslides.outline(inside.transpose("y", "x"))

    def open_both():
        found = lk.views.Sliders(find, size=(0, 12, 1))
        editor = lk.views.OutlineEditor(found, dem)
        return found, editor

    found, editor = open_both()
    editor._map._read(EAST + 3, NORTH + 3)
    editor._delete.click()
    editor._map._read(EAST + 23, NORTH + 3)
    editor._fields["movement"].value = "flow"
    editor._label.click()
    found.set(size=10)
    for view in (editor, open_both()[1]):
        assert view.outlines[["area", "movement"]].to_numpy().tolist() == [[100, "flow"]]
    found.set(size=1)
    assert "2 of your 2 edits" in editor._message.value
    lines = next(folder.glob("*.jsonl")).read_text().splitlines()
    assert {"remove", "label"} <= {json.loads(line).get("do") for line in lines}


def test_an_area_drawn_before_its_class_is_typed_is_not_lost():
    def new_training():
        training = lk.views.TrainingAreas(new_map())
        return training

    new_training()._area.draw(box(1, 1, 6, 6))
    training = new_training()
    assert training.polygons.empty and "no class yet" in training._message.value
    training._class.value = "茶園"
    training._name_it.click()
    assert new_training().polygons["class"].tolist() == ["茶園"] and training._area.polygon is None


def test_an_export_that_no_longer_applies_is_renamed_and_an_input_is_not(tmp_path):
    for name in ("earlier.tif", "input.tif"):
        (tmp_path / name).write_bytes(lk.write_raster(raster_of(), tmp_path / "a.tif").read_bytes())
    lk.read_raster(tmp_path / "input.tif")
    lk.views.set_aside(tmp_path, "*.tif")
    assert {path.name for path in tmp_path.iterdir()} == {"a.tif", "earlier.tif.old", "input.tif"}


def test_work_is_saved_anew_in_order_if_its_file_goes(folder):
    (tuned := sliders()).set(width=4)
    next(folder.glob("*.jsonl")).unlink()
    tuned.set(width=7)
    assert tuned.value == sliders().value == 21


def test_a_folder_is_the_same_input_with_notes_added(tmp_path):
    (tiles := tmp_path / "tiles").mkdir()
    (tiles / "b.laz").write_text("points")
    lk.views.keep_work(tiles)
    sliders().set(width=7)
    for name in ("README.txt", "b.copc.laz"):
        (tiles / name).write_text("added")
    lk.views.keep_work(tiles)
    assert sliders().value == 21


def test_a_drawing_takes_the_class_that_was_chosen_when_it_was_drawn():
    async def while_busy():
        training = lk.views.TrainingAreas(area := new_map())
        training._class.value = "forest"
        area._answer(lambda: area.draw(box(1, 1, 6, 6)))
        training._class.value = "water"
        await asyncio.sleep(0.05)
        return training.polygons["class"].tolist()

    assert asyncio.run(while_busy()) == ["forest"]
