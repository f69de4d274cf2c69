import json
import pickle

import numpy as np
import pytest
import xarray as xr
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from support import raster_of

import lidarkit as lk
from lidarkit.imagery import MNF, PCA, read_classifier, train_classifier

# Water, grass and forest: four bands of reflectance; then height, cover and intensity.
SPECTRA = np.array([[0.06, 0.04, 0.02, 0.01], [0.04, 0.1, 0.07, 0.35], [0.02, 0.05, 0.03, 0.45]])
METRICS = np.array([[0.02, 0.01, 20], [0.4, 0.05, 160], [18, 0.9, 90]])
GRID = raster_of(size=30)


def scene(seed=0, shares=(0.2, 0.4, 0.4), light=1.0):
    rng = np.random.default_rng(seed)
    kind = rng.choice(3, (6, 6), p=shares).repeat(5, 0).repeat(5, 1)
    cubes = []
    for means in (light * SPECTRA, METRICS):
        values = np.moveaxis(means[kind], -1, 0)
        values = values * rng.lognormal(0, 0.15, values.shape)
        cubes.append(xr.DataArray(values, GRID.coords, ("band", "y", "x")))
    return *cubes, GRID.copy(data=kind + 1).assign_attrs(classes={1: "水", 2: "grass", 3: "forest"})


CUBE, LIDAR, LABELS = scene()
TRAINED = train_classifier([CUBE, LIDAR], LABELS, "maximum_likelihood")
OTHER = scene(1)


@pytest.mark.parametrize(
    "method",
    [
        None,
        "moi2012",
        "maximum_likelihood",
        RandomForestClassifier(5),
        LinearDiscriminantAnalysis(),
        GaussianNB(),
        make_pipeline(StandardScaler(), SVC()),
        make_pipeline(MNF(3), LogisticRegression()),
        make_pipeline(PCA(3), DecisionTreeClassifier()),
    ],
    ids=lambda method: str(method)[:12],
)
def test_a_classifier_maps_alike_after_saving_and_pickling(tmp_path, method):
    trained = train_classifier([CUBE, LIDAR], LABELS, method)
    expected = trained.apply(OTHER[:2])
    for back in (
        read_classifier(trained.save(tmp_path / "a.npz")),
        pickle.loads(pickle.dumps(trained)),
    ):
        found = back.apply(OTHER[:2])
        xr.testing.assert_allclose(found, expected)
        assert repr(back) == repr(trained)
        assert found["classes"].attrs["classes"] == LABELS.attrs["classes"]
        with pytest.raises(lk.LidarkitError, match="order"):
            back.apply([CUBE, LIDAR[::-1]])


def test_what_needs_code_is_not_saved_and_a_file_that_was_read_is_kept(tmp_path):
    with pytest.raises(lk.LidarkitError, match="KNeighborsClassifier cannot be saved"):
        train_classifier(CUBE, LABELS, KNeighborsClassifier()).save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())
    back = read_classifier(TRAINED.save(tmp_path / "model"))
    with pytest.raises(lk.LidarkitError, match="overwrite=True"):
        back.save(tmp_path / "model")
    assert back.save(tmp_path / "model", overwrite=True).exists()


def head_of(path):
    with np.load(path) as arrays:
        return json.loads(arrays["head"].tobytes()), dict(arrays)


def test_other_files_are_refused_with_their_cause(tmp_path):
    path = TRAINED.save(tmp_path / "a.npz")
    whole, (head, arrays) = path.read_bytes(), head_of(path)
    for change, message in (
        ({"format_version": 2}, "format version 2"),
        ({"content": {"pathlib.Path": {}}}, "no classifier does"),
        ({"content": None, "scikit-learn": "0.9"}, "scikit-learn 0.9"),
    ):
        text = np.frombuffer(json.dumps(head | change).encode(), np.uint8)
        np.savez(path, **arrays | {"head": text})
        with pytest.raises(lk.LidarkitError, match=message):
            read_classifier(path)
    for content in (whole[: len(whole) // 2], pickle.dumps(TRAINED), b"classes"):
        path.write_bytes(content)
        with pytest.raises(lk.LidarkitError, match="not a whole file"):
            read_classifier(path)


def test_the_layout_of_version_1_is_kept(tmp_path):
    """If this fails, files that users have saved no longer open: read both layouts."""
    layout = {}

    def note(node):
        for kind, parts in node.items():
            if isinstance(parts, dict) and len(node) == 1 and kind != "cell_by_cell":
                layout[kind] = " ".join(sorted(parts))
        return node

    for method in (None, "moi2012"):
        path = train_classifier([CUBE, LIDAR], LABELS, method).save(tmp_path / "a.npz")
        head = head_of(path)[0]
        assert head.pop("lidarkit_history")  # It has a format of its own.
        json.loads(json.dumps(head), object_hook=note)
    assert layout == {
        "Contextual": "levels max_cells",
        "Moi2012": "clump lidar_components shrinkage spectral_components",
        "MaximumLikelihood": "_centre _constants _scores classes_ covariances_ means_ "
        "n_features_in_ priors priors_ shrinkage",
        "contextual": "codes committee describer votes",
        "describer": "guides levels sharpness sources textures",
        "components": "axes dark mean spectral",
        "committee": "members",
        "linear": "offsets weights",
        "kernel": "gamma landmarks squares weights",
        "trees": "count forest",
        "forest": "classes_ links_ roots_ shares_ thresholds_",
        "projected": "axes classifier mean",
        "fingerprint": "cells stated",
    }


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ([OTHER[0], OTHER[1][::-1]], "raster 2 .* order"),
        ([OTHER[0][[2, 1, 0, 3]], OTHER[1]], "raster 1 .* order"),
        ([OTHER[0] * 10_000, OTHER[1]], "raster 1 .* scale"),
        ([OTHER[0] * 10, OTHER[1]], "raster 1 .* scale"),
        ([OTHER[0] / 100, OTHER[1]], "raster 1 .* scale"),
        ([OTHER[0], OTHER[1] * np.reshape([1, 1, 256], (3, 1, 1))], "raster 2 .* scale"),
    ],
)
def test_the_values_of_unnamed_bands_show_their_order_and_scale(features, message):
    with pytest.raises(lk.LidarkitError, match=message):
        TRAINED.apply(features)
    assert TRAINED.apply(features, check_bands=False)["classes"].all()


@pytest.mark.parametrize("light", [0.5, 1, 1.8])
@pytest.mark.parametrize("shares", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (0.7, 0.2, 0.1)])
def test_an_honest_second_scene_passes(shares, light):
    cube, lidar, _ = scene(2, shares, light)
    TRAINED.apply([cube + 0.01, lidar])
    PCA(2).fit(CUBE).transform(cube)


@pytest.mark.parametrize(
    ("name", "fitted", "same", "other"),
    [
        ("wavelength", [480, 560, 660, 860], [482, 561, 659, 862], [480, 560, 705, 860]),
        ("band_name", list("bgrn"), list("BGRN"), list("bgen")),
        ("band", [1, 2, 3, 4], [2, 3, 4, 8], [2, 1, 3, 4]),
        ("height", [0, 1, 2, 3], [0.0, 1, 2, 3], [0, 2, 4, 6]),
    ],
)
def test_what_bands_state_must_agree(name, fitted, same, other):
    fitted, same, other = (CUBE.assign_coords({name: ("band", v)}) for v in (fitted, same, other))
    trained = train_classifier(fitted, LABELS, "maximum_likelihood")
    for use in (trained.apply, PCA(2).fit(fitted).transform, MNF(2).fit(fitted).transform):
        use(same), use(CUBE)
        for wrong in (other, fitted[::-1], fitted * 1000):
            with pytest.raises(lk.LidarkitError, match="other bands"):
                use(wrong)


def test_swapped_rasters_and_other_units_are_refused():
    height, intensity = LIDAR[0].assign_attrs(units="m"), LIDAR[2]
    trained = train_classifier([height, intensity], LABELS, "maximum_likelihood")
    for wrong in ([intensity, height], [height.assign_attrs(units="ft"), intensity]):
        with pytest.raises(lk.LidarkitError, match="other bands"):
            trained.apply(wrong)


def test_reflectance_is_refused_after_counts_of_which_some_were_black():
    counts = 10_000 * CUBE.where(LABELS > 1, CUBE / 1000 - 1e-5)
    for scale in (100, 10_000):
        with pytest.raises(lk.LidarkitError, match="scale"):
            PCA(2).fit(counts).transform(counts / scale)
