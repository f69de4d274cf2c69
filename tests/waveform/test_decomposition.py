import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from support import real

import lidarkit as lk
from lidarkit.waveform import decompose, score_echoes


def bells(time, baseline, *echoes):
    triples = np.reshape(echoes, (-1, 3))
    return baseline + sum(a * np.exp(-0.5 * ((time - t) / s) ** 2) for a, t, s in triples)


def made(count=400, *, sigma=2.0, spacing=1.0, gaps=(3, 6), noise=2.0, weakest=20, seed=0):
    """Waveforms of one to four echoes that lie some widths apart, and the true times."""
    rng, time = np.random.default_rng(seed), np.arange(0, 60 * sigma, spacing)
    rows, truth = [], []
    for row in range(count):
        times = sigma * (10 + np.cumsum(rng.uniform(*gaps, rng.integers(1, 5))))
        echoes = [(rng.uniform(weakest, 200), t, sigma) for t in times]
        rows.append(bells(time, 10, *echoes) + rng.normal(0, noise, len(time)))
        truth += [(row, t) for t in times]
    return np.array(rows), pd.DataFrame(truth, columns=["waveform", "time_ns"])


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"gaps": (3, 3)},
        {"sigma": 1.5, "spacing": 0.5},
        {"sigma": 3.0, "spacing": 2.0},
        {"noise": 0.2},
    ],
    ids=str,
)
def test_echoes_three_widths_apart_are_found(case):
    samples, truth = made(**case)
    score = score_echoes(decompose(samples, case.get("spacing", 1.0)), truth)
    assert score.recall >= 0.95 and score.precision >= 0.97


def test_the_vendors_echoes_are_found():
    waves = lk.io.read_waveforms(real("waveform_riegl_q680i/*.las"), crs=32633)
    score = score_echoes(decompose(waves), waves)
    assert score.reference == 2535 and score.recall >= 0.97 and score.extra <= 0.05


def test_the_fit_is_scipys_least_squares():
    time, true = np.arange(80.0), [7, 120, 30.3, 2.1, 45, 36.9, 2.8]
    wave = bells(time, *true) + np.random.default_rng(0).normal(0, 1.5, 80)
    found = decompose([wave], ringing=0)[["amplitude", "time_ns", "sigma_ns"]]
    np.testing.assert_allclose(
        found.values.ravel(), curve_fit(bells, time, wave, true)[0][1:], 5e-3
    )


def test_noise_is_measured_and_is_no_echo():
    assert decompose(made()[0]).noise.median() == pytest.approx(2, rel=0.1)
    assert len(decompose(np.random.default_rng(0).normal(50, 3, (1000, 120)))) <= 10
    assert decompose(np.zeros((3, 50))).empty and decompose(np.empty((0, 50))).empty
    assert decompose(np.full((3, 50), np.nan)).empty


@pytest.mark.parametrize("scale", [1e-4, 300])
def test_the_unit_of_the_samples_does_not_matter(scale):
    samples = made(50)[0]
    plain, scaled = decompose(samples), decompose(samples * scale - 3 * scale)
    np.testing.assert_allclose(scaled.time_ns, plain.time_ns, atol=0.02)
    np.testing.assert_allclose(scaled.amplitude, plain.amplitude * scale, rtol=0.01)


@pytest.mark.parametrize("padding", [0, np.nan])
def test_padding_is_not_signal(padding):
    samples = made(50)[0] + 200
    padded = np.pad(samples, ((0, 0), (0, 40)), constant_values=padding)
    np.testing.assert_allclose(decompose(padded).time_ns, decompose(samples).time_ns, atol=1e-6)


def test_a_saturated_echo_is_one_echo_of_its_true_height():
    wave = bells(np.arange(80), 10, 500, 40.3, 2.5) + np.random.default_rng(0).normal(0, 1, 80)
    (echo,) = decompose([wave.round().clip(0, 255).astype(np.uint8)]).itertuples()
    assert (echo.time_ns, echo.amplitude) == pytest.approx((40.3, 500), rel=0.02)


def test_ringing_is_left_out_but_faint_ground_far_behind_is_not():
    rng = np.random.default_rng(0)
    wave = bells(np.arange(160), 10, 200, 30, 2, 8, 41, 2.5, 9, 120, 2)
    samples = wave + rng.normal(0, 1, (60, 160))
    assert set(decompose(samples).time_ns.round(-1)) == {30, 120}
    assert set(decompose(samples, ringing=0).time_ns.round(-1)) >= {30, 40, 120}


@pytest.mark.parametrize("count", [3, 100])
def test_a_train_of_echoes_is_not_taken_for_ringing(count):
    times = 20 + 7 * np.arange(5)
    wave = bells(np.arange(120), 10, *np.c_[[200, 50, 120, 35, 90], times, [2] * 5].ravel())
    echoes = decompose(wave + np.random.default_rng(0).normal(0, 0.5, (count, 120)))
    np.testing.assert_allclose(echoes.time_ns, np.tile(times, count), atol=0.3)


def test_noise_that_is_cut_off_at_zero_is_no_echo():
    samples = bells(np.arange(256), 0, 50, 30, 2) + np.random.default_rng(0).normal(
        0, 2, (200, 256)
    )
    echoes = decompose(samples.clip(0))
    assert len(echoes) == 200 and echoes.noise.median() == pytest.approx(2, rel=0.1)


def test_max_echoes_keeps_the_strongest():
    wave = bells(np.arange(120), 0, 30, 20, 2, 90, 50, 2, 60, 80, 2)
    assert decompose([wave], max_echoes=2).time_ns.round().tolist() == [50, 80]


def test_echoes_are_matched_one_to_one_within_a_waveform():
    ours = pd.DataFrame({"waveform": [0, 0, 1, 2], "time_ns": [10.0, 10.5, 20, 30]})
    theirs = pd.DataFrame({"waveform": [0, 1, 3], "time_ns": [10.3, 21.5, 30]})
    score = score_echoes(ours, theirs)
    assert (score.recall, score.precision, score.extra) == (1 / 3, 1 / 4, 1)
    assert score.rms_ns == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        ("a.las", {}),
        ([[1] * 9, [1] * 8], {}),
        ([1] * 9, {"spacing_ns": 0}),
        ([1] * 9, {"threshold": -1}),
    ],
)
def test_bad_input(samples, options):
    with pytest.raises(lk.LidarkitError):
        decompose(samples, **options)
