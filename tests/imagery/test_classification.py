import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import LinearSVC
from support import EAST, NORTH, raster_of, real

import lidarkit as lk
from lidarkit.imagery import classify, compare_sources, score_map, stack, train_classifier


def fields(noise=0.15):
    """Squares of four classes. Spectra tell odd from even, and height tells low from high."""
    truth = raster_of(lambda x, y: 1 + ((x - EAST) // 8 + 2 * ((y - NORTH) // 8)) % 4, size=48)
    rng = np.random.default_rng(0)
    spectra, height = (v.expand_dims(band=n) for v, n in ((truth % 2, 4), (truth > 2, 2)))
    spectra, height = (v + rng.normal(0, noise, v.shape) for v in (spectra, height))
    return spectra, height, truth.where(truth.x < EAST + 24, 0), truth.where(truth.x > EAST + 24, 0)


@pytest.mark.parametrize("method", [None, "moi2012", "maximum_likelihood", LinearSVC()], ids=str)
def test_fusion_tells_apart_what_neither_source_does(method):
    spectra, height, train, test = fields()
    pointwise = method or lk.imagery.Contextual(levels=0)
    overall = compare_sources(spectra, height, train, test, pointwise).table["overall"]
    assert overall["fused"] > 0.97 and overall[["spectra", "lidar"]].max() < 0.65


def test_the_default_uses_the_surroundings_and_knows_when_it_is_unsure():
    spectra, height, train, test = fields(noise=0.9)
    result = train_classifier([spectra, height], train).apply([spectra, height])
    alone = classify([spectra, height], train, "maximum_likelihood")
    assert score_map(result["classes"], test).overall > score_map(alone, test).overall + 0.15
    right, tested = result["classes"] == test, test > 0
    sure = result["confidence"]
    assert sure.where(right & tested).mean() > sure.where(~right & tested).mean() + 0.1


def test_the_default_beats_a_random_forest_on_blocks_of_indian_pines():
    cube = np.load(real("indian_pines/*corrected.npy")).transpose(2, 0, 1)
    truth = np.load(real("indian_pines/*gt.npy"))
    train = np.kron(np.random.default_rng(7).random((15, 15)) < 0.3, np.ones((10, 10)))[:145, :145]
    forest, default = (
        score_map(classify(cube, truth * train, method), truth * (1 - train)).overall
        for method in (RandomForestClassifier(40, random_state=0), None)
    )
    assert default >= forest + 0.08


@pytest.mark.parametrize("method", [None, "moi2012"])
def test_a_file_read_in_strips_and_tiles_gives_the_same_map(tmp_path, monkeypatch, method):
    spectra, height, train, _ = fields(noise=0.6)
    spectra = spectra.astype(np.float32)
    spectra[1, 30:33, 30] = np.nan
    whole = classify([spectra, height], train, method)
    monkeypatch.setattr(stack, "_STRIP_VALUES", 2000)
    monkeypatch.setattr(stack, "_TILE", 20)
    lazy = lk.read_raster(lk.write_raster(spectra, tmp_path / "cube.tif"))
    np.testing.assert_array_equal(classify([lazy, height], train, method), whole)
    assert (whole == 0).sum() == 3 and whole.rio.crs.to_epsg() == 3826


def test_odd_but_ordinary_input():
    spectra, height, train, test = fields()
    ruined = spectra.assign_coords(good_band=("band", [True, True, True, False])).copy()
    ruined[3], ruined[2] = np.where(test > 0, np.nan, 1), 5
    coarse = height[0].coarsen(x=2, y=2).mean()
    few = train.where((np.arange(48) % 8 == 3)[:, None] & (np.arange(48) % 8 == 4)) * 100
    accuracy = score_map(classify([ruined, coarse], few), test * 100)
    assert accuracy.overall > 0.95 and not accuracy.unmapped


def test_bad_input_is_explained():
    spectra, height, train, test = fields()
    tiny = train.where(train < 4, 0).assign_attrs(classes={4: "tea"})
    tiny[0, :2] = 4
    for call, message in [
        (lambda: classify([spectra, height.assign_coords(x=height.x + 99)], train), "not overlap"),
        (lambda: classify(spectra.values.T, train.values), "Bands come first"),
        (lambda: classify(spectra, 0 * train), "No cell is labelled"),
        (lambda: classify(spectra, train > 0), "two classes"),
        (lambda: classify(spectra, train / 3), "whole class codes"),
        (lambda: classify(spectra, train, "svm"), "scikit-learn classifier"),
        (lambda: classify(spectra, tiny, "moi2012"), "class 4 has 2.*shrinkage.*4 is tea"),
        (lambda: train_classifier(spectra, train, "moi2012").apply(height), "same kinds"),
        (lambda: compare_sources(spectra, height, train, train + test), "in both train and test"),
    ]:
        with pytest.raises(lk.LidarkitError, match=message):
            call()


def test_the_simulated_scene_has_the_reports_classes_and_varies_within_them():
    scene = lk.simulate.land_cover(size=80)
    assert scene.cube.shape == (72, 80, 80) and scene.cube.attrs["simulated"]
    printed = lk.io.report_table("moi2012_confusion").query("site == 'tsengwen'")
    assert set(scene.areas["class"]) == set(printed["reference"].str.replace("_", " "))
    red, infrared = (
        scene.cube.swap_dims(band="wavelength").sel(wavelength=nm, method="nearest")
        for nm in (670, 860)
    )
    forest, water = scene.classes == 2, scene.classes == 1
    assert ((infrared - red) / (infrared + red)).where(forest).median() > 0.7
    assert infrared.where(water).median() < 0.05
    shaded, sunlit = infrared.where(forest).quantile([0.05, 0.95])
    assert sunlit > 2 * shaded


def plots(informative=True):
    """Twelve plots of sixteen crowns, each plot in a light of its own."""
    rng, cubes, heights, rows = np.random.default_rng(0), [], [], []
    for plot in range(12):
        like = raster_of(size=12)
        like = like.assign_coords(x=like.x + 100 * plot)
        kind = rng.integers(4, size=(4, 4))
        shown = np.kron(kind if informative else rng.integers(4, size=(4, 4)), np.ones((3, 3)))
        spectra = 5 + rng.normal(0, 0.3, (8, 12, 12)) + rng.normal(0, 0.1, (8, 1, 1))
        spectra[:3] += shown % 2
        cubes.append(like.expand_dims(band=8).copy(data=spectra))
        heights.append(like.copy(data=10 * (shown > 1) + rng.normal(0, 1, (12, 12))))
        for i, j in np.ndindex(4, 4):
            x, y = EAST + 100 * plot + 3 * j, NORTH + 9 - 3 * i
            rows.append(("abcd"[kind[i, j]], plot, shapely.box(x, y, x + 3, y + 3)))
    return (
        geopandas.GeoDataFrame(rows, columns=["class", "plot", "geometry"], crs=3826),
        cubes,
        heights,
    )


def test_objects_are_tested_plot_by_plot():
    result = lk.imagery.compare_polygons(*plots())
    overall = result.table["overall"]
    assert overall["fused"] > 0.95 and overall[["spectra", "lidar"]].max() < 0.7
    assert (result.objects.groupby("plot")["fold"].nunique() == 1).all()


def test_no_label_leaks_into_its_own_test():
    assert lk.imagery.compare_polygons(*plots(informative=False)).table["overall"].max() < 0.37


def test_unlabelled_objects_get_a_class_and_those_without_data_are_reported():
    crowns, cubes, heights = plots()
    asked = crowns.assign(**{"class": crowns["class"].where(crowns["plot"] < 8)})
    with pytest.warns(lk.LidarkitWarning, match="16 of 192"):
        found = lk.imagery.classify_polygons(asked, cubes[:-1], heights[:-1])
    pd.testing.assert_series_equal(
        found["predicted"], crowns["class"][:176], check_names=False, check_dtype=False
    )


def test_a_comparison_does_without_lidar_and_without_test_cells():
    spectra, height, train, test = fields()
    alone = compare_sources(
        spectra, None, train % 2 + (train > 0), test % 2 + (test > 0), "moi2012"
    )
    assert list(alone.maps) == ["spectra"] and alone.scores["spectra"].overall > 0.97
    assert "Spectra alone" in repr(alone) and alone.plot().axes[0].patches

    untested = compare_sources(spectra, height, train, None, "maximum_likelihood")
    assert score_map(untested.maps["fused"], test).overall > 0.97
    assert untested.table.empty and "not tested" in repr(untested)
    with pytest.raises(lk.LidarkitError, match="test cells"):
        untested.plot()
