import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballisto import evaluate, simulate, vitals
from ballisto._filters import bandpass

FS = 50
TIMES = np.arange(240 * FS) / FS
BELT = np.sin(2 * np.pi * 0.25 * TIMES) + np.random.default_rng(0).normal(0, 0.05, len(TIMES))


def bed(**options):
    return simulate.recording(**{"duration": 180, "fs": 100, "channels": 1} | options)


@pytest.mark.parametrize("rate", [5, 12, 25, 40, 55])
def test_every_breath_of_a_belt_is_found_at_its_time(rate):
    truth = bed(breathing_rate=rate, noise=0.2)
    found = vitals.breaths(truth.resp, truth.fs)
    match = evaluate.match(truth.breath_times, found, tolerance=6 / rate)
    assert match.extra == 0
    assert match.missed <= 2
    assert np.median(vitals.breathing_rate(truth.resp, truth.fs).values) == pytest.approx(
        rate, 0.05
    )


@pytest.mark.parametrize("fs", [1, 3.9, 8, 25, 499.31, 2000])
def test_any_sampling_rate_gives_the_same_breaths(fs):
    found = vitals.breaths(np.sin(2 * np.pi * 0.2 * np.arange(0, 120, 1 / fs)), fs)
    inner = found[(found > 10) & (found < 110)]
    np.testing.assert_allclose(inner, np.arange(11.25, 110, 5), atol=0.03)


@pytest.mark.parametrize("method", ["low_band", "amplitude"])
def test_a_changing_rate_is_followed_on_a_bed(method):
    truth = bed(duration=300, breathing_rate=[10, 22], heart_rate=75, channels=2)
    rates = vitals.breathing_rate(truth.bcg, truth.fs, beats=truth.j_times, method=method)
    np.testing.assert_array_equal(rates.times, np.arange(0, 300, 30))
    windows = [truth.breath_times[truth.breath_times // 30 == k] for k in range(10)]
    np.testing.assert_allclose(rates.values, [60 / np.diff(t).mean() for t in windows], atol=0.6)


@pytest.mark.parametrize("heart_rate", [40, 65])
@pytest.mark.parametrize("marks", ["j_times", "r_times"])
def test_without_a_low_band_amplitudes_give_the_rate_and_the_heart_does_not(heart_rate, marks):
    truth = bed(heart_rate=heart_rate, breathing_rate=12)
    x = bandpass(truth.bcg, truth.fs, 0.6, None, order=4)
    assert np.isnan(vitals.breathing_rate(x, truth.fs).values).all()
    rates = vitals.breathing_rate(x, truth.fs, beats=getattr(truth, marks))
    np.testing.assert_allclose(rates.values, 12, atol=0.8)


@pytest.mark.parametrize("period", [0.8, 0.8534, 0.9047])
@pytest.mark.parametrize(("turn", "expected"), [(0.3, 15), (0, np.nan)])
def test_a_change_of_shape_shows_breathing_and_the_sampling_grid_does_not(period, turn, expected):
    beats = np.arange(0, 241, period)
    nearest = beats[np.rint(TIMES / period).astype(int)]
    since, phase = TIMES - nearest - 0.1, turn * np.sin(2 * np.pi * 0.25 * nearest)
    x = np.exp(-0.5 * (since / 0.08) ** 2) * np.cos(2 * np.pi * 10 * since + phase)
    rates = vitals.breathing_rate(x, FS, beats=beats, method="amplitude")
    np.testing.assert_allclose(rates.values, expected, atol=0.3)


@pytest.mark.parametrize("method", ["low_band", "amplitude"])
def test_gain_offset_and_layout_change_nothing(method):
    truth = bed()
    x = truth.bcg[:, 0]

    def rate(y):
        return vitals.breathing_rate(y, truth.fs, beats=truth.j_times, method=method).values

    expected = rate(x)
    assert np.isfinite(expected).all()
    frozen = x[::-1].astype(">f8")[::-1]
    frozen.flags.writeable = False
    for y in (1e-6 * x, 1e6 * x + 1e7, frozen, (32767 / np.abs(x).max() * x).astype(np.int16)):
        np.testing.assert_allclose(rate(y), expected, atol=1e-3)
    np.testing.assert_allclose(rate(-x), expected, atol=0.6)


@pytest.mark.parametrize("slope", [0, 0.5, 1])
def test_noise_has_next_to_no_rate(slope):
    spectrum = np.fft.rfft(np.random.default_rng(1).standard_normal(FS * 3000))
    x = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** slope)
    rates = vitals.breathing_rate(x, FS, beats=np.arange(1, 2999, 0.9))
    assert np.isfinite(rates.values).mean() <= 0.02


@pytest.mark.parametrize("value", [0.0, 0.1, 1e7, np.nan, np.inf])
def test_a_constant_has_no_breaths(value):
    x = np.full(90 * FS, value)
    assert len(vitals.breaths(x, FS)) == 0
    rates = vitals.breathing_rate(x, FS, beats=np.arange(1.0, 89))
    np.testing.assert_array_equal(rates.values, [np.nan] * 3)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 0.1 * np.sin(2 * np.pi * TIMES)])
def test_a_gap_or_a_held_breath_has_no_breaths_and_spoils_no_others(filler):
    x = np.where((TIMES >= 90) & (TIMES < 150), filler, BELT)
    found = vitals.breaths(x, FS)
    assert not ((found > 90) & (found < 150)).any()
    np.testing.assert_allclose(
        vitals.breathing_rate(x, FS).values, [15] * 3 + [np.nan] * 2 + [15] * 3, atol=0.3
    )


def test_one_nan_a_spike_and_a_tenfold_drop_in_gain_cost_no_window():
    x = np.where(TIMES < 120, BELT, 0.1 * BELT)
    x[45 * FS], x[75 * FS] = np.nan, 100
    np.testing.assert_allclose(vitals.breathing_rate(x, FS).values, 15, atol=0.5)


def test_a_strong_cardiac_ripple_and_drift_are_not_counted():
    x = BELT + np.sin(2 * np.pi * 1.05 * TIMES) + 10 * np.sin(2 * np.pi * 0.01 * TIMES)
    np.testing.assert_allclose(vitals.breathing_rate(x, FS).values, 15, atol=0.3)


def test_heavy_motion_and_an_empty_bed_have_no_rate():
    truth = bed(duration=360, motion=[(90, 120)], exits=[(210, 300)])
    rates = vitals.breathing_rate(truth.bcg, truth.fs, beats=truth.j_times)
    np.testing.assert_allclose(
        rates.values, [15] * 3 + [np.nan] + [15] * 3 + [np.nan] * 3 + [15] * 2, atol=1
    )


def test_seconds_of_heavy_motion_are_gaps():
    motion = np.zeros(240, dtype=np.int8)
    motion[62:88], motion[120:150] = 2, 1
    rates = vitals.breathing_rate(BELT, FS, motion=motion)
    np.testing.assert_allclose(rates.values, [15, 15, np.nan] + [15] * 5, atol=0.3)


def test_channels_vote_and_a_tie_is_nan():
    other = np.sin(2 * np.pi * 0.4 * TIMES)
    noise = np.random.default_rng(2).normal(0, 100, len(TIMES))
    rates = vitals.breathing_rate(np.column_stack([noise, BELT, other, -BELT]), FS)
    np.testing.assert_allclose(rates.values, 15, atol=0.3)
    assert np.isnan(vitals.breathing_rate(np.column_stack([BELT, other]), FS).values[1:-1]).all()


def test_a_window_may_be_shorter_than_two_breaths():
    np.testing.assert_allclose(vitals.breathing_rate(BELT, FS, window=5).values[2:-2], 15, atol=0.3)


@given(st.integers(0, 25 * FS), st.integers(0, 3))
def test_short_signals_and_few_beats_give_a_value_a_window(samples, count):
    x = BELT[:samples]
    rates = vitals.breathing_rate(x, FS, beats=np.arange(count), window=10, method="amplitude")
    np.testing.assert_array_equal(rates.values, np.full(-(-samples // (10 * FS)), np.nan))
    np.testing.assert_allclose(vitals.breaths(x, FS) % 4, 1, atol=0.3)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="needs beats"):
        vitals.breathing_rate(BELT, FS, method="amplitude")
    with pytest.raises(ValueError, match="fs must be at least 20"):
        vitals.breathing_rate(BELT, 10, beats=[1], method="amplitude")
    with pytest.raises(ValueError, match="method must be one of"):
        vitals.breathing_rate(BELT, FS, method="belt")
    with pytest.raises(ValueError, match="one channel"):
        vitals.breaths(np.zeros((100, 2)), FS)


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # From wfdb, as it is imported.
def test_intensive_care_rates_match_the_labelled_breaths(data):
    import wfdb

    labels, values = [], []
    for header in sorted((data / "bidmc").glob("*.hea")):
        base = str(header.with_suffix(""))
        record = wfdb.rdrecord(base, channel_names=["RESP"])
        marks = wfdb.rdann(base, "atr").sample / record.fs
        labels += [60 / np.diff(marks[marks // 30 == k]).mean() for k in range(16)]
        values += list(vitals.breathing_rate(record.p_signal, record.fs).values[:16])
    score = evaluate.rates(labels, values)
    assert score.error < 0.7
    assert score.missing <= 0.1 * score.count


def pulses(heart_rate, width, breathing_rate, depth=0.25):
    beats = np.arange(0.5, 239.5, 60 / heart_rate)
    train = np.exp(-0.5 * ((TIMES[:, None] - beats) / width) ** 2).sum(axis=1)
    noise = np.random.default_rng(0).normal(0, 0.002, len(TIMES))
    return train * (1 + depth * np.sin(2 * np.pi * breathing_rate / 60 * TIMES)) + noise, beats


@pytest.mark.parametrize(("heart_rate", "rate"), [(50, 6), (50, 15), (60, 12), (60, 24), (72, 30)])
def test_a_slow_train_of_pulses_is_not_taken_for_the_breathing_that_sways_it(heart_rate, rate):
    x, _ = pulses(heart_rate, 0.04, rate)
    assert vitals.breathing_rate(x, FS).values == pytest.approx(rate, abs=0.7)
    assert np.isnan(vitals.breathing_rate(pulses(heart_rate, 0.04, rate, 0)[0], FS).values).all()


def test_beats_tell_a_smooth_slow_pulse_from_fast_breathing():
    x, beats = pulses(55, 0.2, 12)
    assert vitals.breathing_rate(x, FS, beats=beats).values == pytest.approx(12, abs=0.5)
    panting = np.sin(2 * np.pi * 45 / 60 * TIMES)
    assert vitals.breathing_rate(panting, FS, beats=beats).values == pytest.approx(45, abs=0.5)
