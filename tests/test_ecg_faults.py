"""Leads with hum, leads that overflow their converter, and hearts too fast to follow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ballisto import Beats, Recording, analyze, ecg

TIMES = 0.4 + 0.8 * np.arange(37) + 0.02 * np.sin(np.arange(37))
# Each wave's delay after R, width and height.
P, R, S, T = (-0.16, 0.02, 0.12), (0, 0.01, 1), (0.035, 0.01, -0.6), (0.27, 0.045, 0.15)


def lead(fs, waves=(P, R, T), times=TIMES, noise=0.004):
    t = np.arange(round((times[-1] + 0.8) * fs)) / fs
    x = noise * np.random.default_rng(0).normal(size=len(t))
    for delay, width, height in waves:
        for centre, size in np.broadcast(times + delay, height):
            near = slice(*np.searchsorted(t, (centre - 5 * width, centre + 5 * width)))
            x[near] += size * np.exp(-0.5 * ((t[near] - centre) / width) ** 2)
    return t, x


def rows(beats):
    return np.array([beats.times, beats.intervals, beats.quality])


def analysed(x, fs):
    return analyze(Recording.from_arrays({"ECG": x}, fs))


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 1000])
@pytest.mark.parametrize("hertz", [50, 60, 49.95])
def test_hum_as_tall_as_r_costs_no_beat_and_no_timing(backend, fs, hertz):
    t, x = lead(fs)
    beats = ecg.detect(1e4 + x + np.sin(2 * np.pi * hertz * t + 1), fs)
    assert_allclose(beats.times, TIMES, rtol=0, atol=0.002)
    assert np.isfinite(beats.intervals[1:]).all()


def test_hum_that_sets_in_later_is_taken_out_within_18_s(backend):
    t, x = lead(500)
    times = ecg.detect(x + (t > 2) * np.sin(2 * np.pi * 60 * t), 500).times
    assert_allclose(times[times > 18.4], TIMES[TIMES > 18.4], rtol=0, atol=0.001)


@given(st.floats(90, 600), st.floats(0, 20), st.lists(st.integers(0, 9000)), st.integers(0, 9000))
def test_with_hum_any_cuts_and_any_back_end_give_the_same_beats(on_each_backend, fs, on, cuts, gap):
    t, x = lead(fs, noise=0.02)
    x += 0.5 * (t >= on) * np.sin(2 * np.pi * 50 * t) + 0.3 * np.sin(2 * np.pi * 60 * t)
    x[gap : gap + gap % 50] = np.nan

    def whole_and_cut():
        detector = ecg.Detector(fs)
        parts = [*map(detector.push, np.split(x, sorted(cuts))), detector.flush()]
        assert_array_equal(rows(Beats.concatenate(parts)), whole := rows(ecg.detect(x, fs)))
        return whole

    first, *others = on_each_backend(whole_and_cut)
    assert first.shape[1] > 15
    for other in others:
        assert_allclose(other, first, rtol=0, atol=1e-9)


def test_a_signal_shorter_than_the_wait_for_hum_keeps_its_beats(backend):
    assert_allclose(ecg.detect(lead(250)[1][:375], 250).times, TIMES[:2], atol=0.001)


def test_a_lead_that_the_network_doubts_still_starts(backend):
    t, x = lead(360, [R, T])
    beats = ecg.detect(x + 3 * (-1) ** np.arange(len(t)), 360)
    assert len(beats) >= len(TIMES) - 2


@pytest.mark.parametrize("fs", [250, 500])
def test_a_clipped_complex_keeps_its_time_on_a_wandering_baseline(backend, fs):
    t, x = lead(fs, [P, R, S])
    x = np.clip(x + 0.13 * np.sin(np.pi / 2 * t), -0.27, 0.27)
    assert_allclose(ecg.detect(x, fs).times, TIMES, rtol=0, atol=0.005)
    result = analysed(x, fs)
    assert_allclose(result.beats.times, TIMES, rtol=0, atol=0.005)
    assert result.summary["flags"] == ["clipped_ecg"]


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("limit", [0.18, 0.4, 0.8])
def test_a_wrapped_complex_gets_the_beats_of_the_whole_one(fs, limit):
    x = lead(fs, [P, R, S, T])[1]
    result = analysed((x + limit) % (2 * limit) - limit, fs)
    assert_allclose(result.beats.times, ecg.detect(x, fs).times, rtol=0, atol=0.001)
    assert result.summary["flags"] == ["clipped_ecg"]


def test_a_coarse_converter_clips_nothing(backend):
    x = lead(1000, [(0, 0.015, 1), (0.07, 0.025, -0.9)], noise=0.0005)[1]
    assert_allclose(ecg.detect(np.round(50 * x), 1000).times, TIMES, rtol=0, atol=0.003)
    assert analysed(np.round(50 * x), 1000).summary["flags"] == []


def test_a_notched_complex_is_no_fast_heart(backend):
    x = lead(500, [P, (0, 0.012, 1), (0.12, 0.012, 0.8)])[1]
    assert np.isfinite(ecg.detect(x, 500).intervals[1:]).all()


def test_coarse_samples_and_pacing_spikes_are_no_overflow():
    assert analysed(lead(100, [R, S])[1], 100).summary["flags"] == []
    x = lead(500, [(0, 0.025, 1), T])[1]
    x[np.rint(500 * (TIMES - 0.06)).astype(int)] += 4
    assert "clipped_ecg" not in analysed(x, 500).summary["flags"]


@pytest.mark.parametrize("rate", [340, 360, 420])
def test_a_rate_beyond_the_limit_is_not_halved(backend, rate):
    times = 0.4 + 60 / rate * (np.arange(120) + 0.02 * np.sin(np.arange(120)))
    x = lead(1000, [(0, 0.006, 1), (0.07, 0.015, 0.2)], times)[1]
    assert np.count_nonzero(ecg.detect(x, 1000).intervals > 0.25) <= 2
    summary = analysed(x, 1000).summary
    assert summary["heart_rate_bpm"] is None
    assert "limit of 300" in summary["notes"][summary["flags"].index("rate_too_high")]


@pytest.mark.parametrize("rate", [120, 140, 150, 170])
def test_p_stays_on_its_wave_in_a_fast_heart(rate):
    times, pace = 0.4 + 60 / rate * np.arange(40), 0.68 * (140 / rate) ** 0.5
    waves = [
        (pace * delay, pace * width, height) for delay, width, height in (P, (0.25, 0.045, 0.3))
    ]
    found = ecg.delineate(lead(1000, [R, *waves], times)[1], 1000, times)
    assert np.nanmedian(found.p - times) == pytest.approx(P[0] * pace, abs=0.005)


def test_t_keeps_to_one_phase_while_both_last_and_moves_when_one_fades():
    beat = np.arange(640)
    times, sway = 0.5 + 0.9 * beat, 0.03 * np.sin(beat / 40)

    def lags(first):
        x = lead(250, [R, (0.24, 0.03, first), (0.33, 0.03, sway - 0.1)], times)[1]
        return ecg.delineate(x, 250, times).t - times

    assert np.ptp(lags(0.1 + sway)) < 0.04
    assert_allclose(lags(0.3 * (beat < 320))[[100, 600]], (0.24, 0.33), atol=0.015)
