import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballisto import Beats, simulate, vitals

FIGURES = ("mean_nn", "sdnn", "rmssd", "pnn50", "lf", "hf")


def modulated(frequency, amplitude, duration=300, mean=0.8):
    times = [0.0]
    while times[-1] < duration:
        times.append(times[-1] + mean + amplitude * np.sin(2 * np.pi * frequency * times[-1]))
    return np.array(times)


@pytest.mark.parametrize("count", range(4))
def test_up_to_three_beats_give_nan_and_one_row_a_beat(count):
    beats = 0.8 * np.arange(count)
    each = vitals.heart_rate(beats, window=None)
    np.testing.assert_array_equal(each.times, beats)
    np.testing.assert_array_equal(each.values, np.full(count, np.nan))
    assert np.isnan(vitals.heart_rate(beats, window=5).values).all()
    np.testing.assert_array_equal(vitals.heart_rate(beats, duration=60).values, [np.nan] * 2)
    assert all(np.isnan(getattr(vitals.hrv(beats), name)) for name in FIGURES)


def test_windows_start_at_zero_and_hold_their_own_rate():
    beats = np.concatenate([np.arange(0, 30, 1.0), np.arange(30, 60.1, 0.5)])
    rates = vitals.heart_rate(beats)
    np.testing.assert_array_equal(rates.times, [0, 30])
    np.testing.assert_allclose(rates.values, [60, 120])
    np.testing.assert_allclose(vitals.heart_rate(beats, window=5).values, [60] * 6 + [120] * 6)
    each = vitals.heart_rate(beats, window=None).values
    np.testing.assert_allclose(each, [np.nan] + [60] * 30 + [120] * 60)


def test_a_window_with_few_beats_has_no_rate():
    beats = np.concatenate([np.arange(0, 34.0), np.arange(62, 90.0)])
    np.testing.assert_allclose(
        vitals.heart_rate(beats, duration=100).values, [60, np.nan, 60, np.nan]
    )


def test_missed_and_extra_beats_do_not_move_the_rate():
    beats = np.sort(np.append(np.delete(np.arange(0, 60, 0.8), [10, 20]), [40.3, 50.1]))
    np.testing.assert_allclose(vitals.heart_rate(beats).values, 75)
    assert vitals.heart_rate(beats, keep_outliers=True).values[0] < 72


def test_an_irregular_rhythm_is_kept():
    beats = simulate.recording(duration=300, fs=50, channels=1, irregularity=0.2).r_times
    result = vitals.hrv(beats)
    assert result.count > 0.95 * len(beats)
    assert result.sdnn == pytest.approx(1000 * np.diff(beats).std(), rel=0.1)


@given(st.lists(st.floats(0.75, 0.88), min_size=3, max_size=200))
def test_time_figures_follow_their_definitions(intervals):
    result = vitals.hrv(np.cumsum([0, *intervals]))
    ms = 1000 * np.array(intervals)
    assert result.count == len(ms)
    assert result.mean_nn == pytest.approx(ms.mean())
    assert result.sdnn == pytest.approx(ms.std(ddof=1), abs=1e-6)
    assert result.rmssd == pytest.approx(np.sqrt(np.mean(np.diff(ms) ** 2)), abs=1e-6)
    assert result.pnn50 == pytest.approx(100 * np.mean(np.abs(np.diff(ms)) > 50.000001))


def test_a_step_of_exactly_50_ms_is_not_above_50():
    assert vitals.hrv(np.cumsum([0.8, 0.85] * 100)).pnn50 == 0


@pytest.mark.parametrize("gap", [2.0, 5.0, 600.0, None])
def test_no_figure_reaches_across_a_gap(gap):
    intervals = np.array([np.nan] + [0.8] * 100 + [gap or np.nan] + [1.0] * 100)
    times = np.cumsum(np.nan_to_num(intervals, nan=0.9))
    result = vitals.hrv(times if gap else Beats(times, intervals, np.ones(len(times))))
    assert result.mean_nn == pytest.approx(900)
    assert [result.rmssd, result.pnn50, result.lf, result.hf] == pytest.approx([0] * 4, abs=1e-6)


def test_both_intervals_of_a_premature_beat_are_left_out():
    beats = np.cumsum([0.8] * 50 + [0.5, 0.9] + [0.8] * 50)
    assert vitals.hrv(beats).sdnn == pytest.approx(0, abs=1e-6)
    assert vitals.hrv(beats, keep_outliers=True).sdnn > 30


@pytest.mark.parametrize("duration", [70, 300, 3000])
@pytest.mark.parametrize(
    ("frequency", "band", "other"), [(0.1, "lf", "hf"), (0.25, "hf", "lf"), (0.35, "hf", "lf")]
)
def test_a_sine_of_amplitude_a_has_power_a_squared_over_two(frequency, band, other, duration):
    result = vitals.hrv(modulated(frequency, 0.04, duration))
    assert getattr(result, band) == pytest.approx(40**2 / 2, rel=0.02)
    assert getattr(result, other) < 0.01 * getattr(result, band)


def test_band_powers_match_welch_on_resampled_intervals():
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    beats = simulate.recording(duration=900, fs=50, channels=1, heart_rate=75).r_times
    even = CubicSpline(beats[1:], 1000 * np.diff(beats))(np.arange(beats[1], beats[-1], 0.25))
    hertz, density = welch(even, 4, nperseg=720, detrend="linear")
    result = vitals.hrv(beats)
    for power, low, high in ((result.lf, 0.04, 0.15), (result.hf, 0.15, 0.4)):
        expected = density[(hertz >= low) & (hertz < high)].sum() * hertz[1]
        assert power == pytest.approx(expected, rel=0.1)


def test_a_band_needs_a_long_enough_run():
    short, longer = (vitals.hrv(modulated(0.25, 0.04, duration)) for duration in (20, 45))
    assert np.isnan([short.lf, short.hf, longer.lf]).all()
    assert np.isfinite([short.rmssd, longer.hf]).all()


@pytest.mark.parametrize(
    ("beats", "options", "message"),
    [
        ([1, 2], {"window": 0}, "window must be above 0"),
        ([1, 2], {"duration": -1}, "duration must be at least 0"),
        ([2, 1], {}, "must rise"),
        (1.5e9 + np.arange(9), {}, "subtract the recording's start"),
    ],
)
def test_bad_input_is_named(beats, options, message):
    with pytest.raises(ValueError, match=message):
        vitals.heart_rate(beats, **options)
