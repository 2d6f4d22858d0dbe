"""The sinusoid, maxima and network methods."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from ballisto import bcg, evaluate, io, read, simulate
from ballisto.bcg._enosium import dragonfly, sinusoid

METHODS = ["sinusoid", "maxima", "network"]
FS = 100


@pytest.fixture(params=METHODS)
def detect(request):
    return lambda x, fs=FS: bcg.detect(x, fs, method=request.param)


@pytest.fixture(scope="module")
def made():
    return simulate.recording(duration=70, fs=FS, seed=3)


def f1(made, beats, **options):
    return evaluate.match(made.j_times, beats, tolerance=0.03, **options).f1


def inside(beats, start, stop):
    return np.count_nonzero((beats.times > start) & (beats.times < stop))


@pytest.mark.parametrize("channels", [0, slice(None)])
def test_beats_sit_on_the_j_wave_across_the_seams_of_sections(detect, made, channels):
    beats = detect(made.bcg[:, channels])
    score = evaluate.match(made.j_times, beats, tolerance=0.008)
    assert (score.missed, score.extra) == (0, 0)
    intervals = evaluate.intervals(made.j_times, beats)
    assert intervals.error < 0.003
    assert intervals.coverage > 0.97


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 50, "heart_rate": 32},
        {"fs": 2000, "heart_rate": 190},
        {"fs": 499.31, "shape": "chest"},
        {"irregularity": 0.15},
        {"noise": 0.3},
    ],
    ids=str,
)
def test_rates_shapes_and_rhythms(detect, options):
    made = simulate.recording(duration=40, **options)
    assert f1(made, detect(made.bcg, made.fs)) > 0.95


def test_gain_offset_polarity_and_layout_do_not_matter(detect, made):
    x = made.bcg[:3000]
    plain = detect(x).times
    assert len(plain) > 25
    frozen = np.asfortranarray(x)
    frozen.flags.writeable = False
    for other in (-x, 1e-6 * x, 1e6 * x + 1e7, x * (1, -50, 0.1), frozen):
        assert detect(other).times == pytest.approx(plain, abs=1e-5)
    full_scale = (x * 32767 / np.abs(x).max()).astype(np.int16)
    assert detect(full_scale).times == pytest.approx(plain, abs=1e-3)


def test_no_beats_without_a_heart(detect):
    white = np.random.default_rng(0).standard_normal((6000, 3))
    ticks = np.arange(6000)
    for x in (
        np.full(6000, 3.0),
        np.full(6000, np.nan),
        white,
        white[:800, 0],
        np.random.default_rng(0).standard_t(3, 6000),
        white[:, 0].cumsum(),
        sosfilt(butter(2, (4, 7), "bandpass", fs=FS, output="sos"), white[:, 0]),
        np.round(0.25 * white[:, 0]),
        np.sin(0.4 * ticks) + 0.05 * white[:, 0],
        np.sin(0.016 * ticks) + 0.01 * white[:, 0],
    ):
        assert len(detect(x)) == 0


@pytest.mark.parametrize(
    ("value", "start", "stop"),
    [(np.nan, 30, 35), (np.nan, 25, 40), (np.nan, 30, 30.01), (np.inf, 30, 30.01), (9.0, 30, 35)],
)
def test_no_beat_in_a_gap_and_no_interval_across_it(detect, made, value, start, stop):
    x = made.bcg[:, 0].copy()
    x[round(start * FS) : round(stop * FS)] = value
    beats = detect(x)
    assert inside(beats, start, stop) == 0
    assert np.isnan(beats.intervals[np.searchsorted(beats.times, stop)])
    assert f1(made, beats, ignore=[(start - 1.5, stop + 1.5)]) > 0.98


def test_dead_and_noisy_channels_do_no_harm(detect, made):
    noise = np.random.default_rng(0).normal(0, 99, len(made.bcg))
    x = np.column_stack([0 * noise, np.nan * noise, noise, made.bcg[:, 0]])
    assert f1(made, detect(x)) > 0.98


def test_beats_return_within_5_s_of_a_spike_or_a_drop_in_gain(detect, made):
    spiked, dropped = made.bcg[:, 0].copy(), made.bcg[:, 0].copy()
    spiked[3000] = 100
    dropped[3000:] /= 10
    for x in (spiked, dropped):
        assert f1(made, detect(x), ignore=[(25, 35)]) > 0.98


def test_a_new_posture_is_followed_and_an_empty_bed_is_silent(detect):
    made = simulate.recording(duration=110, fs=FS, postures=[25], exits=[(55, 85)], seed=1)
    beats = detect(made.bcg)
    assert inside(beats, 55, 85) == 0
    assert f1(made, beats, ignore=[(22, 28), (52, 88)]) > 0.95


def test_a_heartbeat_that_fades_into_noise_ends_there(detect, made):
    x = made.bcg[:, 0].copy()
    x[3400:] = x[3399] + np.random.default_rng(0).normal(0, 0.05, 3600)
    beats = detect(x)
    assert inside(beats, 0, 33) >= np.count_nonzero(made.j_times < 33) - 1
    assert inside(beats, 36, 70) == 0


@settings(max_examples=15)
@given(st.integers(0, 900), st.lists(st.tuples(st.integers(0, 900), st.integers(1, 400))))
@pytest.mark.parametrize("method", METHODS)
def test_any_short_or_torn_signal_gives_beats_on_its_samples(made, method, length, holes):
    x = made.bcg[:length].copy()
    for start, size in holes[:3]:
        x[start : start + size] = np.nan
    times = bcg.detect(x, FS, method=method).times
    assert np.isfinite(x[np.round(times * FS).astype(int)]).all()


def test_the_series_predicts_what_it_can_represent_without_the_candidate():
    weights = sinusoid._predictor(40)
    angle = 2 * np.pi * np.arange(-40, 41) / 81
    wave = 3 + np.sin(angle + 1) - 2 * np.cos(2 * angle + 0.3)
    spiked = wave + 50 * (np.abs(np.arange(-40, 41)) <= 3)
    assert weights @ spiked == pytest.approx(wave[40])


@pytest.mark.parametrize("seed", range(3))
def test_dragonflies_find_the_global_minimum_among_local_ones(seed):
    optimum = np.array([101.3, -0.7])

    def rastrigin(point):
        z = point - optimum
        return float(np.sum(z**2 + 2 * (1 - np.cos(2 * np.pi * z))))

    bounds = np.array([(95.0, 105.0), (-5.0, 5.0)])
    best, cost = dragonfly.minimize(
        rastrigin, bounds, bounds[:, 0], swarm=30, iterations=100, seed=seed
    )
    assert best == pytest.approx(optimum, abs=0.02)
    assert cost == rastrigin(best)


def test_tuning_mends_a_rule_that_loses_early_beats():
    taught, unseen = (
        simulate.recording(duration=120, fs=FS, irregularity=0.35, seed=seed) for seed in (0, 1)
    )
    rule = bcg.tune_maxima(taught.bcg, FS, taught.r_times, iterations=10)
    plain, tuned = (
        f1(unseen, bcg.detect(unseen.bcg, FS, method="maxima", model=model))
        for model in (None, rule)
    )
    assert rule.spacing < bcg.MaximaRule().spacing
    assert rule.f1 > 0.98
    assert tuned > plain + 0.01


def test_labels_that_miss_the_signal_are_refused(made):
    with pytest.raises(ValueError, match="seconds from the first sample"):
        bcg.tune_maxima(made.bcg, FS, made.j_times + 1.7e9)


def test_a_model_must_suit_its_method(made):
    with pytest.raises(TypeError, match="Network"):
        bcg.detect(made.bcg, FS, method="network", model=bcg.MaximaRule())
    with pytest.raises(TypeError, match="MaximaRule"):
        bcg.detect(made.bcg, FS, method="maxima", model="rule")
    with pytest.raises(ValueError, match="spacing"):
        bcg.MaximaRule(spacing=2)


def test_a_network_is_saved_and_loaded_exactly(tmp_path):
    network = bcg.Network.load()
    network.save(tmp_path / "weights")
    for saved, loaded in zip(
        network.layers, bcg.Network.load(tmp_path / "weights").layers, strict=True
    ):
        assert np.array_equal(saved, loaded)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"format_version": 2}, "version 1, got 2"),
        ({"format_version": 1, "layer0": np.zeros((3, 2))}, "inputs"),
        ({"format_version": 1, "layer0": np.array([print])}, "Network.save"),
        ({"other": 1}, "Network.save"),
    ],
)
def test_foreign_weights_are_refused(tmp_path, arrays, words):
    np.savez(tmp_path / "weights.npz", **arrays)
    with pytest.raises(ValueError, match=words):
        bcg.Network.load(tmp_path / "weights.npz")


def test_only_training_needs_pytorch(made, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert f1(made, bcg.detect(made.bcg, FS, method="network")) > 0.98
    with pytest.raises(ImportError, match="train extra"):
        bcg.train_network(made.bcg, FS, made.j_times)


def test_a_network_learns_from_r_peaks_and_repeats_with_its_seed(made):
    pytest.importorskip("torch")
    taught = simulate.recording(duration=120, fs=FS, seed=4)
    network, again = (bcg.train_network(taught.bcg, FS, taught.r_times) for _ in range(2))
    assert all(map(np.array_equal, network.layers, again.layers))
    assert f1(made, bcg.detect(made.bcg, FS, method="network", model=network)) > 0.95
    onward = bcg.train_network(taught.bcg, FS, taught.r_times, init=network, epochs=1, seed=1)
    assert 0 < np.abs(onward.layers[0] - network.layers[0]).max() < 0.05


@pytest.mark.parametrize("method", METHODS)
def test_a_real_chest_recording(data, method):
    path = data / "vhd" / "CP57"
    recording = read(path.with_suffix(".hea"))
    x = np.column_stack([channel.samples for channel in recording.channels[1:]])
    beats = bcg.detect(x, recording[0].fs, method=method)
    assert evaluate.mechanical(io.read_beats(path.with_suffix(".atr")), beats).match.f1 > 0.9
