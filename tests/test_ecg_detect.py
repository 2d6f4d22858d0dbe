import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ballisto import Beats, ecg, evaluate

FS = 250.0
TIMES = 0.5 + 0.8 * np.arange(50) + 0.04 * np.sin(np.arange(50))


def heart(times=TIMES, fs=FS, *, duration=40.5, noise=0.01, t_height=0.3, pace=1.0):
    """P, Q, R, S and T as Gaussians. Q and S are alike, so the R peak lies exactly on `times`."""
    t = np.arange(round(duration * fs)) / fs
    x = noise * np.random.default_rng(0).normal(size=len(t))
    waves = [(-0.16 * pace, 0.02, 0.12), (-0.027, 0.008, -0.15), (0, 0.01, 1)]
    waves += [(0.027, 0.008, -0.15), (0.28 * pace, 0.05 * pace, t_height)]
    for time in times:
        near = slice(max(int((time - 0.4) * fs), 0), int((time + 0.7) * fs))
        for delay, width, height in waves:
            x[near] += height * np.exp(-0.5 * ((t[near] - time - delay) / width) ** 2)
    return t, x


def rows(beats):
    return np.array([beats.times, beats.intervals, beats.quality])


def streamed(x, fs, cuts):
    detector = ecg.Detector(fs)
    return Beats.concatenate([*map(detector.push, np.split(x, cuts)), detector.flush()])


def outside(times, start, stop):
    return times[(times < start) | (times > stop)]


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 499.31, 1000, 5000])
def test_times_hold_no_filter_delay(backend, fs):
    beats = ecg.detect(heart(fs=fs, noise=0)[1], fs)
    assert_allclose(beats.times, TIMES, rtol=0, atol=0.1 / fs)
    assert_array_equal(beats.intervals, np.diff(beats.times, prepend=np.nan))
    assert beats.quality.min() > 0.8


@pytest.mark.parametrize("rate", [30, 45, 120, 180, 220])
def test_slow_and_fast_hearts_lose_no_beat(backend, rate):
    times = np.arange(0.5, 40, 60 / rate)
    x = heart(times, pace=min(60 / rate, 1.3) ** 0.6)[1]
    assert_allclose(ecg.detect(x, FS).times, times, rtol=0, atol=0.004)


def test_a_raised_p_wave_and_st_segment_do_not_move_the_mark_to_q(backend):
    lags = np.arange(int(40.5 * FS))[:, None] / FS - TIMES
    waves = [(-0.12, 0.025, 0.25), (-0.022, 0.008, -0.33), (0, 0.008, 1), (0.11, 0.05, 0.3)]
    x = sum(size * np.exp(-0.5 * ((lags - at) / width) ** 2) for at, width, size in waves)
    assert_allclose(ecg.detect(x.sum(axis=1), FS).times, TIMES, atol=0.003)


def test_a_t_wave_as_tall_as_r_is_no_beat(backend):
    assert_allclose(ecg.detect(heart(t_height=1)[1], FS).times, TIMES, rtol=0, atol=0.002)


def test_gain_offset_and_polarity_change_nothing(backend):
    x = heart()[1]
    expected = ecg.detect(x, FS).times
    for other in (-x, 1e-6 * x, 1e6 * x + 1e7, 1e-20 * x, 1e20 * x, x + 1e7):
        assert_allclose(ecg.detect(other, FS).times, expected, rtol=0, atol=1e-7)
    full_scale = np.interp(x, (x.min(), x.max()), (-32768, 32767)).astype(np.int16)
    assert_allclose(ecg.detect(full_scale, FS).times, expected, rtol=0, atol=1e-5)


def test_any_layout_gives_the_result_for_a_copy(backend):
    x = np.tile(heart()[1], 4)
    frozen = x.copy()
    frozen.flags.writeable = False
    for view in (np.c_[x, x][:, 1], x[::-1].copy()[::-1], x.astype(">f8"), frozen, x[:, None]):
        assert_array_equal(rows(ecg.detect(view, FS)), rows(ecg.detect(x, FS)))


@pytest.mark.parametrize("x", [[], [1.0], np.full(5000, 3.3), np.full(5000, np.nan)])
def test_no_signal_has_no_beats(backend, x):
    assert len(ecg.detect(x, FS)) == 0


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_beats_are_found(backend, count):
    x = heart(TIMES[:count], duration=0.8 * count + 0.2)[1]
    assert_allclose(ecg.detect(x, FS).times, TIMES[:count], rtol=0, atol=0.002)


@pytest.mark.parametrize(("start", "stop"), [(0, 12.2), (12.2, 24.2), (24.2, 41)])
def test_a_flat_stretch_has_no_beats_and_costs_none(backend, start, stop):
    t, x = heart()
    x[(t >= start) & (t < stop)] = 0
    assert_allclose(ecg.detect(x, FS).times, outside(TIMES, start, stop), rtol=0, atol=0.002)


@pytest.mark.parametrize("level", [0.001, 0.01, 0.03])
def test_weak_noise_after_an_ecg_has_no_beats(backend, level):
    noise = level * np.random.default_rng(1).normal(size=int(40 * 60 * FS))
    assert_allclose(ecg.detect(np.r_[heart()[1], noise], FS).times, TIMES, rtol=0, atol=0.002)


@pytest.mark.parametrize("when", [0.2, 15.4])
@pytest.mark.parametrize("fault", ["spike", "drop", "rise"])
def test_beats_are_found_again_within_five_seconds(backend, fault, when):
    t, x = heart()
    if fault == "spike":
        x += 100 * np.exp(-0.5 * ((t - when) / 0.01) ** 2)
    else:
        x[t > when] *= 0.1 if fault == "drop" else 10
    found = outside(ecg.detect(x, FS).times, when - 0.3, when + 5)
    assert_allclose(found, outside(TIMES, when - 0.3, when + 5), rtol=0, atol=0.002)


@pytest.mark.parametrize(("value", "seconds"), [(np.nan, 0.004), (np.inf, 0.004), (np.nan, 5)])
def test_no_interval_spans_a_gap(backend, value, seconds):
    t, x = heart()
    x[3050 : 3050 + round(seconds * FS)] = value
    x[t > 12.2] += 5 * (seconds > 1)
    beats = ecg.detect(x, FS)
    assert_allclose(beats.times, outside(TIMES, 12.2, 12.2 + seconds), rtol=0, atol=0.002)
    assert np.flatnonzero(np.isnan(beats.intervals)).tolist() == [0, np.sum(TIMES < 12.2)]


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_chunks_give_exactly_the_beats_of_one_call_in_time(backend, size):
    x = heart(noise=0.15)[1][:6000]
    x[2000:2100] = np.nan
    detector, parts = ecg.Detector(FS), []
    for start in range(0, len(x), size):
        parts.append(detector.push(x[start : start + size]))
        assert np.all(start / FS - parts[-1].times < detector.latency)
    parts += [detector.push([]), detector.flush()]
    assert np.all(len(x) / FS - parts[-1].times < detector.latency)
    assert_array_equal(rows(Beats.concatenate(parts)), rows(ecg.detect(x, FS)))


@given(st.floats(50, 700), st.lists(st.integers(0, 20_000)), st.integers(0, 20_000))
def test_any_cuts_at_any_rate_give_the_beats_of_one_call(backend, fs, cuts, gap):
    x = heart(fs=fs, noise=0.2)[1]
    x[gap : gap + gap % 50] = np.nan
    assert_array_equal(rows(streamed(x, fs, sorted(cuts))), rows(ecg.detect(x, fs)))


def test_a_flushed_detector_starts_afresh(backend):
    x, detector = heart(noise=0.1)[1], ecg.Detector(FS)
    first, second = (Beats.concatenate([detector.push(x), detector.flush()]) for _ in range(2))
    assert_array_equal(rows(first), rows(second))


@pytest.mark.parametrize("fs", [100, 256, 360])
def test_the_back_ends_agree_in_heavy_noise(on_each_backend, fs):
    x = heart(fs=fs, noise=0.25)[1]
    x[1000:1200] = np.nan
    first, *others = on_each_backend(lambda: rows(ecg.detect(x, fs)))
    assert first.shape[1] > 30
    for other in others:
        assert_allclose(other, first, rtol=0, atol=1e-9)


def test_an_interval_is_withheld_for_a_peak_that_is_nearly_a_beat(backend):
    x, extra = heart(noise=0.03)[1], heart(TIMES[25:26] + 0.42, noise=0)[1]
    found = [ecg.detect(x + size * extra, FS) for size in np.linspace(0, 1, 51)]
    outcomes = [(len(beats) - len(TIMES), np.isnan(beats.intervals[1:]).sum()) for beats in found]
    ignored, doubted, counted = (0, 0), (0, 1), (1, 0)
    assert list(dict.fromkeys(outcomes)) == [ignored, doubted, counted]


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match=r"fs must be from 50 .* got 0\.004"):
        ecg.detect(np.zeros(9), 0.004)
    with pytest.raises(ValueError, match="x must be one channel"):
        ecg.detect(np.zeros((9, 2)), FS)
    with pytest.raises(TypeError, match="chunk must hold real numbers"):
        ecg.Detector(FS).push([1j])


@pytest.mark.parametrize("name", ["102", "119", "228"])
def test_paced_and_ectopic_beats_outside_the_training_set_are_found(backend, data, name):
    import wfdb

    path = str(data / "mitdb" / name)
    marks = wfdb.rdann(path, "atr")
    reference = marks.sample[np.isin(marks.symbol, list("NAVf/"))] / 360
    found = ecg.detect(wfdb.rdrecord(path, channels=[0]).p_signal, 360)
    assert evaluate.match(reference, found).f1 > 0.995
