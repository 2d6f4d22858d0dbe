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


@pytest.mark.parametrize(
    "pattern",
    [(0.55, 1.15), (0.85, 0.55, 1.15), (0.8, 1.6), (0.8, 0.8, 0.8, 1.6), (0.8,) * 30 + (5,)],
)
def test_every_real_beat_and_every_pause_counts_in_the_rate(pattern):
    beats = np.cumsum([0, *pattern * 40])
    (rate,) = vitals.heart_rate(beats, window=beats[-1]).values
    assert rate == pytest.approx(60 / np.mean(pattern))


def test_an_interval_that_a_detector_vouches_for_counts_though_it_is_doubled():
    times = np.delete(np.arange(0, 30, 0.8), 20)
    beats = Beats(times, np.diff(times, prepend=np.nan), np.full(len(times), 0.95))
    assert vitals.heart_rate(beats).values == pytest.approx(60 / np.diff(times).mean())


def test_an_irregular_rhythm_has_no_variability_but_with_the_outliers():
    beats = simulate.recording(duration=300, fs=50, channels=1, irregularity=0.2).r_times
    assert all(np.isnan(getattr(vitals.hrv(beats), name)) for name in FIGURES)
    result = vitals.hrv(beats, keep_outliers=True)
    assert result.count == len(beats) - 1
    assert result.sdnn == pytest.approx(1000 * np.diff(beats).std(ddof=1))


def test_each_window_has_the_metrics_of_its_own_intervals():
    beats = simulate.recording(duration=1210, fs=50, channels=1, heart_rate=[60, 80]).r_times
    found, whole = vitals.hrv_windows(beats, duration=1600), vitals.hrv(beats)
    np.testing.assert_array_equal(found.times, 300 * np.arange(6))
    windows = (beats[1:] + beats[:-1]) // 600
    own = [np.diff(beats)[windows == k] for k in range(4)]
    for k, intervals in enumerate(own):
        alone = vitals.hrv(np.cumsum([0, *intervals]))
        for name in (*FIGURES, "count", "sd1", "sd2", "lf_hf", "lf_nu", "hf_nu"):
            assert getattr(found, name)[k] == pytest.approx(getattr(alone, name))
    assert np.isnan(found.sdnn[4:]).all()
    assert found.nn_coverage == pytest.approx([100] * 4 + [3, 0], abs=1)
    assert whole.sdann == pytest.approx(1e3 * np.std([each.mean() for each in own], ddof=1))
    assert whole.sdnn_index == pytest.approx(1e3 * np.mean([each.std(ddof=1) for each in own]))
    assert np.isnan(vitals.hrv(beats[beats < 300]).sdann)


def test_the_poincare_axes_and_the_ratios_of_a_sine_have_closed_forms():
    slow, fast = modulated(0.1, 0.04, 600), modulated(0.25, 0.02, 600)
    half_step = np.pi * 0.1 * 0.8
    result = vitals.hrv(slow)
    assert (result.sd1, result.sd2) == pytest.approx(
        (40 * np.sin(half_step), 40 * np.cos(half_step)), rel=0.01
    )
    both = vitals.hrv(np.cumsum(np.diff(slow)[:700] + np.diff(fast)[:700] - 0.8))
    assert (both.lf_hf, both.lf_nu, both.hf_nu) == pytest.approx((4, 80, 20), rel=0.03)


@pytest.mark.parametrize(("clean", "time", "spectral"), [(45, 0, 0), (100, 1, 0), (200, 1, 1)])
def test_a_metric_that_rests_on_too_little_is_withheld_and_says_so(clean, time, spectral):
    times = modulated(0.25, 0.04, 299)
    intervals = np.where(times < clean, np.diff(times, prepend=np.nan), np.nan)
    result = vitals.hrv(Beats(times, intervals, np.ones(len(times))))
    assert np.isfinite([result.sdnn, result.rmssd, result.hf]).tolist() == [time, time, spectral]
    covered = result.nn_coverage, result.pair_coverage, result.hf_coverage
    assert covered == pytest.approx([clean / 3] * 3, abs=1)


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
