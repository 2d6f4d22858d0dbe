import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

from ballisto import Beats, bcg, evaluate, simulate

FS = 250.0


def stream(x, fs, size=10_000):
    detector = bcg.Detector(fs)
    parts = [detector.push(x[start : start + size]) for start in range(0, len(x), size)]
    return Beats.concatenate([*parts, detector.flush()])


both_forms = pytest.mark.parametrize("detect", [bcg.detect, stream], ids=["batch", "live"])


@pytest.fixture(scope="module")
def night():
    return simulate.recording(duration=90, channels=1, seed=1)


def assert_same(beats, expected, tolerance=0.0):
    assert len(expected) > 10
    np.testing.assert_allclose(beats.times, expected.times, rtol=0, atol=tolerance)
    np.testing.assert_allclose(beats.intervals, expected.intervals, rtol=0, atol=tolerance)


def assert_found_outside(beats, truth, start, stop, margin):
    """No beat in the span, no interval across it, and every beat beyond `margin` of it."""
    assert not np.any((beats.times > start) & (beats.times < stop))
    assert np.isnan(beats.intervals[beats.times >= stop][:1]).all()
    clear = truth[(truth < start - margin) | (truth > stop + margin)]
    assert evaluate.match(clear[1:-1], beats.times, tolerance=0.06).missed == 0


def test_the_j_wave_is_marked_to_a_fraction_of_a_sample(backend):
    truth = simulate.recording(duration=50, fs=100, channels=2, noise=0.02)
    beats = bcg.detect(truth.bcg, 100)
    match = evaluate.match(truth.j_times, beats.times, tolerance=0.02)
    assert match.f1 > 0.98
    assert abs(np.mean(match.errors)) < 0.003
    assert np.std(match.errors) < 0.002
    assert np.all((beats.quality > 0.5) & (beats.quality <= 1))
    trusted = np.isfinite(beats.intervals)
    assert trusted.mean() > 0.95
    np.testing.assert_allclose(beats.intervals[trusted], np.diff(beats.times)[trusted[1:]])


@both_forms
@pytest.mark.parametrize("shape", ["bed", "chest"])
@pytest.mark.parametrize(
    "options",
    [
        {"heart_rate": 30},
        {"heart_rate": 160},
        {"heart_rate": 200},
        {"heart_rate": [55, 120]},
        {"irregularity": 0.2},
        {"ectopy": 0.1},
        {"fs": 50},
        {"fs": 499.31},
        {"fs": 2000},
    ],
    ids=str,
)
def test_any_rate_and_rhythm_is_followed(detect, shape, options):
    truth = simulate.recording(duration=70, channels=1, shape=shape, seed=2, **options)
    score = evaluate.mechanical(truth.j_times, detect(truth.bcg, truth.fs))
    assert score.match.f1 > 0.97
    assert score.intervals.error < 0.01
    assert score.intervals.coverage > 0.8


@both_forms
def test_a_new_shape_is_learnt_without_any_motion_to_announce_it(detect):
    bed, chest = (simulate.recording(duration=150, channels=1, shape=s) for s in ("bed", "chest"))
    beats = detect(np.vstack([bed.bcg[:19_000], chest.bcg[19_000:]]), FS)
    for truth in (bed.j_times[bed.j_times < 74], chest.j_times[chest.j_times > 86]):
        part = beats.times[(beats.times > truth[0] - 0.3) & (beats.times < truth[-1] + 0.3)]
        assert evaluate.mechanical(truth, part).match.f1 > 0.97


@both_forms
@pytest.mark.parametrize("channels", [1, 3])
def test_the_mark_is_on_j_in_every_posture(detect, channels):
    truth = simulate.recording(duration=200, fs=100, channels=channels, postures=[65, 130], seed=20)
    assert evaluate.match(truth.j_times, detect(truth.bcg, 100).times, tolerance=0.045).f1 > 0.96


@both_forms
@pytest.mark.parametrize("shape", ["bed", "chest"])
def test_a_beat_that_turns_over_keeps_its_mark_from_the_motion_on(detect, shape):
    x = simulate.recording(duration=110, channels=1, shape=shape, motion=[(68, 72)]).bcg
    upright = detect(x, FS).times
    turned = detect(np.vstack([x[:17_500], -x[17_500:]]), FS).times
    assert evaluate.match(upright[upright > 70], turned[turned > 70], tolerance=0.01).f1 > 0.97


@pytest.mark.parametrize(
    "change",
    [
        np.negative,
        lambda x: 1e-6 * x,
        lambda x: 1e6 * x + 1e7,
        lambda x: np.round(x / np.abs(x).max() * 32767).astype(np.int16),
    ],
)
def test_gain_offset_and_polarity_change_nothing(night, change):
    assert_same(bcg.detect(change(night.bcg), FS), bcg.detect(night.bcg, FS), 1e-4)


def test_the_layout_changes_nothing_and_the_input_is_kept():
    x = simulate.recording(duration=40).bcg
    expected = bcg.detect(x, FS)
    frozen = x.copy()
    frozen.flags.writeable = False
    views = np.asfortranarray(x), x[::-1].copy()[::-1], np.repeat(x, 2, 1)[:, ::2], x.astype(">f8")
    for view in (*views, frozen):
        assert_same(bcg.detect(view, FS), expected)


@both_forms
@pytest.mark.parametrize(("start", "stop"), [(0, 25), (35, 55), (70, 90)])
def test_a_flat_stretch_has_no_beats(detect, night, start, stop):
    x = night.bcg.copy()
    x[int(start * FS) : int(stop * FS)] = x[int(start * FS)]
    assert_found_outside(detect(x, FS), night.j_times, start + 0.1, stop - 0.1, 5)


@both_forms
@pytest.mark.parametrize(("samples", "value"), [(1, np.nan), (1250, np.nan), (1, np.inf)])
def test_no_interval_crosses_a_gap(detect, night, samples, value):
    x = night.bcg.copy()
    x[10_000 : 10_000 + samples] = value
    assert_found_outside(detect(x, FS), night.j_times, 40, 40 + samples / FS, 1)


def test_a_dead_channel_costs_no_beats(night):
    x = np.hstack([night.bcg * np.nan, night.bcg, night.bcg * 0])
    assert evaluate.match(night.j_times, bcg.detect(x, FS).times, tolerance=0.02).f1 > 0.98


@both_forms
@pytest.mark.parametrize("fault", ["spike", "drop"])
def test_beats_are_found_again_within_5_s(detect, night, fault):
    x = night.bcg.copy()
    if fault == "spike":
        x[11_250] = 100 * np.abs(x).max()
    else:
        x[11_250:] /= 10
    clear = night.j_times[np.abs(night.j_times - 45) > 5][1:-1]
    assert evaluate.match(clear, detect(x, FS).times, tolerance=0.02).missed == 0


@both_forms
@pytest.mark.parametrize("kind", ["motion", "exits"])
def test_heavy_motion_and_an_empty_bed_have_no_beats(detect, kind):
    truth = simulate.recording(duration=170, channels=1, **{kind: [(50, 120)]})
    # To a stream, someone who comes back is at first a rise in level, as motion is.
    margin = 15 if detect is stream else 5
    assert_found_outside(detect(truth.bcg, FS), truth.j_times, 50.5, 119.5, margin)


def noises(size, fs):
    white = np.random.default_rng(3).standard_normal(size)
    time = np.arange(size) / fs
    return {
        "constant": np.full(size, 0.1),
        "drift": time,
        "white": white,
        "brown": np.cumsum(white),
        "band": sosfilt(butter(4, (1, 10), "bandpass", fs=fs, output="sos"), white),
        "hum": white + 30 * np.sin(2 * np.pi * 50 * time) + 9 * np.sin(2 * np.pi * 150 * time),
        "tone": np.sin(2 * np.pi * 7.3 * time),
        "last digit": np.round(0.27 * white),
        "missing": white * np.nan,
    }


@both_forms
@pytest.mark.parametrize("kind", noises(1, 226))
def test_noise_alone_has_no_beats(detect, kind):
    assert len(detect(noises(226 * 80, 226)[kind], 226)) == 0


def test_a_long_stretch_of_weak_noise_after_beats_has_none(night):
    noise = 0.01 * np.random.default_rng(0).standard_normal(int(1200 * FS))
    beats = bcg.detect(np.append(night.bcg[:7500], noise), FS)
    assert_found_outside(beats, night.j_times[night.j_times < 30], 30.3, 1230, 2)


def test_mains_hum_costs_no_beats(night):
    hum = 5 * np.sin(2 * np.pi * 60 * np.arange(len(night.bcg)) / FS)
    beats = bcg.detect(night.bcg[:, 0] + hum, FS)
    assert evaluate.match(night.j_times, beats.times, tolerance=0.02).f1 > 0.98


@both_forms
@pytest.mark.parametrize("samples", [0, 1, 2, 249, 750])
def test_too_little_signal_gives_no_beats(detect, night, samples):
    assert len(detect(night.bcg[:samples], FS)) == 0


@pytest.mark.parametrize("method", ["sinusoid", "maxima", "network", "arc_length"])
def test_no_method_reports_a_beat_in_heavy_motion(method):
    truth = simulate.recording(duration=70, channels=2, motion=[(30, 36)])
    beats = bcg.detect(truth.bcg, FS, method=method)
    assert len(beats) > 40
    assert not np.any((beats.times > 31) & (beats.times < 35))
    assert np.isnan(beats.intervals[beats.times > 35][0])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_chunks_give_exactly_the_beats_of_one_call(night, size):
    x = night.bcg[:9000]
    assert_same(stream(x, FS, size), stream(x, FS, len(x)))


@settings(max_examples=4)
@given(st.lists(st.integers(0, 18_000), max_size=12))
def test_uneven_and_empty_chunks_change_nothing(night, cuts):
    detector = bcg.Detector(226.3)
    parts = [detector.push(chunk) for chunk in np.split(night.bcg, sorted([*cuts, *cuts[:1]]))]
    assert_same(Beats.concatenate([*parts, detector.flush()]), stream(night.bcg, 226.3))


def test_live_beats_come_within_10_s_after_the_warm_up(night):
    detector, count = bcg.Detector(FS), 0
    for stop in range(25, len(night.bcg) + 1, 25):
        times = detector.push(night.bcg[stop - 25 : stop]).times
        assert np.all(stop / FS <= np.maximum(times + 10, 30))
        count += len(times)
    assert count >= np.count_nonzero(night.j_times < 80) - 1


def test_a_stream_keeps_nothing_that_grows(night):
    detector, held = bcg.Detector(FS), []
    tracemalloc.start()
    try:
        for _ in range(3):
            detector.push(night.bcg)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[2] - held[1] < night.bcg.nbytes / 4


def test_a_flushed_detector_starts_a_new_stream(night):
    detector = bcg.Detector(FS)
    detector.push(np.ones((100, 3)))
    detector.flush()
    again = Beats.concatenate([detector.push(night.bcg), detector.flush()])
    assert_same(again, stream(night.bcg, FS))


def test_bad_arguments_name_the_rule(night):
    with pytest.raises(ValueError, match="at least 20 Hz"):
        bcg.detect(night.bcg, 5)
    with pytest.raises(ValueError, match="method must be one of 'template'"):
        bcg.detect(night.bcg, FS, method="best")
    with pytest.raises(ValueError, match="model is for"):
        bcg.detect(night.bcg, FS, model=bcg.MaximaRule())
    detector = bcg.Detector(FS)
    detector.push(np.zeros((5, 2)))
    with pytest.raises(ValueError, match="2 channels, got 1"):
        detector.push(np.zeros(5))


@pytest.mark.parametrize(
    ("path", "channels", "f1", "error", "coverage"),
    [
        ("vhd/CP44", [1, 2, 3, 4, 5, 6], 0.97, 0.01, 0.85),
        ("vhd/CP49", [3], 0.92, 0.03, 0.7),
        ("vhd/CP62", [3], 0.92, 0.03, 0.7),
        *(("bed/loadcells", [cell], 0.98, 0.005, 0.9) for cell in (1, 2, 3, 4)),
    ],
)
def test_real_beats_agree_with_the_ecg(data, path, channels, f1, error, coverage):
    import wfdb

    record = wfdb.rdrecord(str(data / path), channels=channels)
    reference = wfdb.rdann(str(data / path), "atr").sample / record.fs
    score = evaluate.mechanical(reference, bcg.detect(record.p_signal, record.fs))
    assert score.match.f1 > f1
    assert score.intervals.error < error
    assert score.intervals.coverage > coverage
