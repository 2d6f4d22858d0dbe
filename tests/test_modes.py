import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballisto import modes

VERSION_1 = Path(__file__).parent / "fixtures" / "modes-v1.json"

RNG = np.random.default_rng(0)
SHAPES = RNG.standard_normal((4, 30))
HIDDEN = RNG.standard_normal((80, 4)) + np.array([3, 0, 0, 0])
WAVEFORMS = HIDDEN @ SHAPES + 0.01 * RNG.standard_normal((80, 30))
FLOW = 5 + HIDDEN @ [0.5, -1, 0, 0.3]
ILL = np.median(FLOW) < FLOW


@pytest.mark.parametrize("count", [10, 80, 2500])
def test_modes_are_the_eigenvectors_of_the_uncentred_product(count):
    waveforms = np.resize(WAVEFORMS, (count, 30)) * np.linspace(1, 2, count)[:, np.newaxis]
    values, vectors = np.linalg.eigh(waveforms.T @ waveforms)
    found = modes.fit(waveforms, count=4)
    np.testing.assert_allclose(np.abs(found.vectors @ vectors[:, :-5:-1]), np.eye(4), atol=1e-9)
    np.testing.assert_allclose(found.energy, values[:-5:-1] / values.sum())


@given(st.floats(0.05, 1.0))
def test_the_fewest_modes_that_hold_the_energy_are_kept(energy):
    found = modes.fit(WAVEFORMS, energy=energy)
    assert found.energy[:-1].sum() < energy <= found.energy.sum() + 1e-12
    lost = WAVEFORMS - found.reconstruct(found.project(WAVEFORMS))
    assert np.sum(lost**2) / np.sum(WAVEFORMS**2) == pytest.approx(1 - found.energy.sum(), abs=1e-9)


def test_signs_do_not_depend_on_order_gain_or_polarity():
    expected = modes.fit(WAVEFORMS, count=4).vectors
    assert (expected.max(axis=1) > -expected.min(axis=1)).all()
    for same in (WAVEFORMS[::-1], -1e-200 * WAVEFORMS, list(1e200 * WAVEFORMS)):
        np.testing.assert_allclose(modes.fit(same, count=4).vectors, expected, atol=1e-9)


def test_a_mode_spans_all_channels():
    axes = WAVEFORMS.reshape(80, 10, 3)
    found = modes.fit(axes, count=4)
    assert found.vectors.shape == (4, 10, 3)
    np.testing.assert_allclose(
        found.project(axes), modes.fit(WAVEFORMS, count=4).project(WAVEFORMS)
    )
    np.testing.assert_allclose(found.reconstruct(found.project(axes)), axes, atol=0.05)


def test_principal_angles_are_those_planted():
    tilted = [[2, 0, 0, 0], [5, np.cos(0.3), np.sin(0.3), 0]]
    np.testing.assert_allclose(modes.angles(np.eye(4)[:2], tilted), [0, 0.3], atol=1e-7)
    np.testing.assert_allclose(modes.angles(np.eye(4)[3:], tilted), [np.pi / 2])
    assert modes.angles(modes.fit(WAVEFORMS, count=4), SHAPES).max() < 0.01


@pytest.mark.parametrize("fs", [128, 256, 499.31, 2000])
def test_waveforms_of_any_rate_land_on_one_grid(fs):
    def shape(t):
        return np.exp(-0.5 * ((t - 0.1) / 0.04) ** 2) * np.cos(2 * np.pi * 15 * t)

    beats, times = np.arange(1, 12) * 0.8137, np.arange(0, 10, 1 / fs)
    x = shape(times[:, None] - beats).sum(axis=1)
    expected = shape(np.arange(125) / 500)
    np.testing.assert_allclose(modes.waveform(x, fs, beats), expected, atol=0.015)
    both = modes.waveform(np.column_stack([x, 3 - x]), fs, beats)
    np.testing.assert_allclose(both, np.column_stack([expected, 3 - expected]), atol=0.015)


def test_what_the_common_rate_cannot_hold_does_not_alias():
    x = np.cos(2 * np.pi * 450 * np.arange(20000) / 2000)
    assert np.abs(modes.waveform(x, 2000, np.arange(1, 9))).max() < 0.01


@pytest.mark.parametrize("count", range(4))
def test_up_to_three_beats_give_a_waveform_of_nan(count):
    found = modes.waveform(np.ones(1000), 100, np.arange(count) + 1)
    np.testing.assert_array_equal(found, np.full(125, np.nan))


def test_a_regression_is_least_squares_on_the_coefficients():
    model = modes.fit_regression(WAVEFORMS, FLOW, count=3)
    design = np.column_stack([np.ones(80), model.modes.project(WAVEFORMS)])
    expected = np.linalg.lstsq(design, FLOW)[0]
    np.testing.assert_allclose([model.intercept, *model.weights], expected)
    np.testing.assert_allclose(model.predict(WAVEFORMS), design @ expected)


def test_identical_waveforms_predict_the_mean():
    model = modes.fit_regression(np.tile(0.1 * SHAPES[0], (7, 1)), FLOW[:7])
    np.testing.assert_allclose(model.predict(SHAPES), FLOW[:7].mean())


def test_validation_recovers_a_planted_relation_and_no_other():
    assert modes.validate_regression(WAVEFORMS, FLOW, count=4).r2 > 0.999
    assert modes.validate_regression(WAVEFORMS, FLOW[::-1], count=20).r2 < 0
    result = modes.validate_classifier(WAVEFORMS, ILL, count=4)
    assert result.accuracy == result.yes_accuracy == result.no_accuracy == 1
    assert result.decided == np.mean((result.scores < 0) | (result.scores > 1)) > 0.5
    assert result.baseline_accuracy < 0.6


def test_each_fold_refits_modes_and_weights():
    result = modes.validate_regression(WAVEFORMS, FLOW, folds=4, count=2)
    for fold in range(4):
        held = result.folds == fold
        model = modes.fit_regression(WAVEFORMS[~held], FLOW[~held], count=2)
        np.testing.assert_allclose(result.predictions[held], model.predict(WAVEFORMS[held]))
    assert result.rmse == pytest.approx(np.sqrt(np.mean((result.predictions - FLOW) ** 2)))


def test_a_person_stays_in_one_fold_so_cannot_be_recognised():
    rng, owner = np.random.default_rng(1), np.repeat(np.arange(30), 4)
    waveforms, values = rng.standard_normal((30, 90))[owner], rng.standard_normal(30)[owner]
    persons = [f"person {k}" for k in owner]
    result = modes.validate_regression(waveforms, values, persons=persons, energy=1)
    assert (np.ptp(result.folds.reshape(30, 4), axis=1) == 0).all()
    assert result.r2 < 0.2
    assert modes.validate_regression(waveforms, values, energy=1).r2 > 0.9


@given(st.integers(0, 1000))
def test_a_rare_class_is_in_every_training_set(seed):
    result = modes.validate_classifier(WAVEFORMS, np.arange(80) < 2, folds=2, seed=seed)
    assert result.folds[0] != result.folds[1]


@pytest.mark.parametrize("confidence", [0.55, 2 / 3, 1])
def test_the_classifier_decides_beyond_its_confidence(confidence):
    estimate = modes.fit_regression(WAVEFORMS, ILL, count=4).predict(WAVEFORMS)
    model = modes.fit_classifier(WAVEFORMS, ILL, count=4, confidence=confidence)
    expected = np.select([estimate > confidence, estimate < 1 - confidence], [1, 0], np.nan)
    np.testing.assert_array_equal(model.predict(WAVEFORMS), expected)


def test_models_come_back_exactly(tmp_path):
    path = tmp_path / "model.json"
    found = modes.fit(WAVEFORMS.reshape(80, 10, 3))
    modes.save(found, path)
    np.testing.assert_array_equal(modes.load(path).vectors, found.vectors)
    for model in (modes.fit_regression(WAVEFORMS, FLOW), modes.fit_classifier(WAVEFORMS, ILL)):
        modes.save(model, path)
        assert type(modes.load(path)) is type(model)
        np.testing.assert_array_equal(modes.load(path).predict(WAVEFORMS), model.predict(WAVEFORMS))
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_save_keeps_the_old_file(tmp_path):
    model, path = modes.load(VERSION_1), tmp_path / "model.json"
    modes.save(model, path)
    with pytest.raises(ValueError, match="JSON"):
        modes.save(modes.Regression(model.modes, np.nan, model.weights), path)
    assert modes.load(path).intercept == model.intercept
    assert list(tmp_path.iterdir()) == [path]


def test_a_version_1_model_still_loads():
    model, waveforms = modes.load(VERSION_1), [[3, 4, 0], [0, 0, 1], [0, 0, 0]]
    np.testing.assert_allclose(model.score(waveforms), [10.5, -0.5, 0.5])
    np.testing.assert_array_equal(model.predict(waveforms), [1, 0, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade ballisto"),
        ({"format": "other"}, "written by modes.save"),
        ({"kind": "forest"}, "damaged: kind"),
        ({"weights": [1]}, "damaged: weights"),
        ({"intercept": "1"}, "damaged: intercept"),
        ({"vectors": [[1, 0, 0], [1, 0, 0]]}, "orthonormal"),
        (None, "must be JSON"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, change, message):
    text, path = VERSION_1.read_text(), tmp_path / "model.json"
    path.write_text(json.dumps(json.loads(text) | change) if change else text[:50])
    with pytest.raises(ValueError, match=message):
        modes.load(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: modes.fit([[1, np.nan]]), "must be finite"),
        (lambda: modes.fit([[1, 2], [1]]), "rectangular"),
        (lambda: modes.fit(np.empty((0, 5))), "not be empty"),
        (lambda: modes.fit(np.zeros((3, 5))), "zero throughout"),
        (lambda: modes.fit([[1, 2], [2, 4]], count=2), "at most 1, the number of independent"),
        (lambda: modes.fit(WAVEFORMS, energy=95), "energy must be at most 1"),
        (lambda: modes.fit(WAVEFORMS).project(WAVEFORMS[0]), r"as \[waveform\]"),
        (lambda: modes.angles(SHAPES, np.eye(3)), "one shape"),
        (lambda: modes.fit_regression(WAVEFORMS, FLOW[1:]), "each of the 80"),
        (lambda: modes.fit_regression(WAVEFORMS[:4], FLOW[:4], count=3), "at least 5 waveforms"),
        (lambda: modes.fit_classifier(WAVEFORMS, np.ones(80)), "some of each"),
        (lambda: modes.fit_classifier(WAVEFORMS, ILL, confidence=0.5), "above 0.5"),
        (lambda: modes.validate_regression(WAVEFORMS, FLOW, persons=["a"] * 80), "two or more"),
        (lambda: modes.validate_regression(WAVEFORMS, FLOW, persons=[None] * 80), "everyone"),
        (lambda: modes.validate_classifier(WAVEFORMS, np.arange(80) < 1), "in each class"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
