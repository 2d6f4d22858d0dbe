import numpy as np
import pytest
from numpy.testing import assert_allclose

from ballisto import bcg, evaluate, simulate


def detect(x, fs=250):
    return bcg.detect(x, fs, method="arc_length")


@pytest.fixture(scope="module")
def truth():
    return simulate.recording(shape="chest")


@pytest.mark.parametrize("shape", ["bed", "chest"])
@pytest.mark.parametrize(
    "options",
    [{"heart_rate": 35}, {"heart_rate": 180}, {"irregularity": 0.2}, {"fs": 50}, {"channels": 1}],
)
def test_each_beat_is_found_once(shape, options):
    truth = simulate.recording(shape=shape, **options)
    score = evaluate.mechanical(truth.j_times, detect(truth.bcg, truth.fs))
    assert score.match.f1 > 0.97
    assert score.intervals.error < 0.02
    assert abs(score.delay) < 0.04


def test_turning_gain_and_offset_change_no_beat(truth):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3))).Q
    expected = detect(truth.bcg).times
    for x in (truth.bcg @ turn, -1e-6 * truth.bcg, 1e6 * truth.bcg + 1e7):
        assert_allclose(detect(x).times, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0])
def test_no_beat_lies_in_a_gap_or_flat_stretch_and_no_interval_crosses_it(truth, filler):
    x = truth.bcg.copy()
    x[20 * 250 : 30 * 250] = filler
    beats = detect(x)
    assert not ((beats.times > 20.1) & (beats.times < 29.9)).any()
    assert np.isnan(beats.intervals[beats.times > 25][0])
    outside = truth.j_times[(truth.j_times < 20) | (truth.j_times > 30)]
    assert evaluate.match(outside, beats).f1 > 0.95


def test_a_dead_channel_costs_nothing(truth):
    x = np.column_stack([truth.bcg, np.full((len(truth.bcg), 2), (np.nan, 4))])
    assert_allclose(detect(x).times, detect(truth.bcg).times)


@pytest.mark.parametrize("samples", [0, 1, 260, 2000, 30_000])
@pytest.mark.parametrize("channels", [1, 3])
def test_noise_and_constants_hold_no_beats(samples, channels):
    noise = np.random.default_rng(0).normal(size=(samples, channels))
    for x in (noise, noise.cumsum(axis=0), 0 * noise + 5, np.nan * noise):
        assert len(detect(x)) == 0


def test_a_short_stay_is_found_beside_a_long_absence():
    truth = simulate.recording(duration=280, fs=100, exits=[(32, 280)])
    beats = detect(truth.bcg, 100)
    assert beats.times[-1] < 32
    assert evaluate.match(truth.j_times, beats).f1 > 0.9


def test_blocks_join_without_losing_or_doubling_a_beat():
    truth = simulate.recording(duration=610, fs=50, channels=2)
    match = evaluate.match(truth.j_times, detect(truth.bcg, 50))
    assert (match.missed, match.extra) == (0, 0)
