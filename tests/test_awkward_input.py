"""Small inputs that break libraries of this kind, through every detector and every later stage."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ballisto
from ballisto import Beats, ar, bcg, dtw, ecg, ensemble, evaluate, modes, pulse, simulate, vitals

FS = 200.0
MADE = simulate.recording(duration=70, fs=FS, channels=1, seed=1)
BCG = MADE.bcg[:, 0]


def streamed(kind, x, fs, cuts=()):
    detector = kind(fs)
    return Beats.concatenate([*map(detector.push, np.split(x, cuts)), detector.flush()])


# Each detector, its signal and the true times.
DETECTORS = {
    "ecg": (ecg.detect, MADE.ecg, MADE.r_times),
    "live": (partial(streamed, bcg.Detector), BCG, MADE.j_times),
    **{
        method: (partial(bcg.detect, method=method), BCG, MADE.j_times)
        for method in ("template", "sinusoid", "maxima", "network", "arc_length")
    },
}
each_detector = pytest.mark.parametrize(
    ("detect", "x", "truth"), DETECTORS.values(), ids=list(DETECTORS)
)


def assert_found(beats, truth, start, stop):
    """Every beat outside the span, and no other. The outermost two may lack a whole shape."""
    ignore = [(0, truth[0] + 0.3), (start, stop), (truth[-1] - 0.3, 1e6)]
    match = evaluate.match(truth, beats, tolerance=0.075, ignore=ignore)
    assert (match.missed, match.extra) == (0, 0)


@each_detector
@pytest.mark.parametrize(("start", "stop"), [(0, 15), (30, 45), (55, 70)])
def test_a_flat_stretch_anywhere_has_no_beats_and_spares_the_rest(detect, x, truth, start, stop):
    x = x.copy()
    x[int(start * FS) : int(stop * FS)] = x[int(start * FS)]
    beats = detect(x, FS)
    assert not np.any((beats.times > start + 0.1) & (beats.times < stop - 0.1))
    assert_found(beats, truth, start - 3, stop + 3)


@each_detector
def test_ever_longer_noise_has_no_beats(detect, x, truth):
    noise = 0.01 * np.random.default_rng(0).normal(size=int(40 * 60 * FS))
    for minutes in (10, 20, 40):
        beats = detect(np.r_[x[: int(30 * FS)], noise[: int(minutes * 60 * FS)]], FS)
        assert not np.any(beats.times > 32)
        assert_found(beats, truth, 27, 1e6)


@each_detector
@pytest.mark.parametrize("fault", ["spike", "drop"])
def test_beats_return_within_5_s(detect, x, truth, fault):
    x = x.copy()
    if fault == "spike":
        x[int(40 * FS)] = 100 * np.abs(x).max()
    else:
        x[int(40 * FS) :] /= 10
    assert_found(detect(x, FS), truth, 35, 45)


@each_detector
@pytest.mark.parametrize(("value", "samples"), [(np.nan, 1), (np.inf, 1), (np.nan, 1000)])
def test_no_interval_crosses_a_gap(detect, x, truth, value, samples):
    x, stop = x.copy(), 40 + samples / FS
    x[int(40 * FS) :][:samples] = value
    beats = detect(x, FS)
    assert not np.any((beats.times > 40) & (beats.times < stop))
    assert np.isnan(beats.intervals[np.searchsorted(beats.times, stop)])
    assert_found(beats, truth, 38, stop + 2)


@each_detector
def test_gain_offset_polarity_and_layout_change_no_beat(detect, x, truth, tmp_path):
    full_scale = np.interp(x, (x.min(), x.max()), (-32768, 32767)).astype(np.int16)
    x = full_scale / 32768
    expected = detect(x, FS)
    assert len(expected) >= len(truth) - 2
    np.save(tmp_path / "x.npy", x)
    layouts = np.c_[x, x][:, 1], x[::-1].copy()[::-1], np.load(tmp_path / "x.npy", mmap_mode="r")
    for other in (-x, 1e-6 * x, 1e6 * x + 1e7, full_scale, *layouts):
        assert_allclose(detect(other, FS).times, expected.times, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("kind", "x"), [(ecg.Detector, MADE.ecg), (bcg.Detector, BCG)])
def test_empty_chunks_change_nothing(kind, x):
    cuts = np.repeat(np.arange(0, len(x) + 1, 1000), 2)
    beats, expected = streamed(kind, x, FS, cuts), streamed(kind, x, FS)
    assert len(expected) > 60
    for name in ("times", "intervals", "quality"):
        assert_array_equal(getattr(beats, name), getattr(expected, name))


@pytest.mark.parametrize("chosen", [[], [0], [2], [0, 2], [0, 1, 2]], ids=str)
def test_few_beats_on_the_first_and_last_sample_give_a_row_each_and_no_guess(chosen):
    marks = np.round(MADE.r_times[4:7] * FS).astype(int)
    beats, part = (marks[chosen] - marks[0]) / FS, slice(marks[0], marks[2] + 1)
    lead, x, belt = MADE.ecg[part], BCG[part], MADE.resp[part]
    waves = ecg.delineate(lead, FS, beats)
    assert np.isnan(waves.p[np.equal(chosen, 0)]).all()
    assert np.isnan(waves.t[np.equal(chosen, 2)]).all()
    delays = pulse.transit_time(x, np.roll(BCG, 9)[part], FS, beats)
    assert np.isnan(delays[np.equal(chosen, 2)]).all()
    assert_allclose(delays[np.isfinite(delays)], 9 / FS, atol=0.001)
    for values in (
        vitals.heart_rate(beats, window=None).values,
        ensemble.lung_volumes(belt, FS, beats).values,
    ):
        assert_array_equal(values, np.full(len(beats), np.nan))
    assert waves.p.shape == waves.t.shape == delays.shape == (len(beats),)
    assert np.isnan(vitals.hrv(beats).rmssd)
    assert np.isnan(vitals.breathing_rate(x, FS, beats=beats).values).all()
    assert np.isnan(modes.waveform(x, FS, beats)).all()
    assert bcg.activity(x, FS, beats=beats).occupied.shape == (np.ceil(len(x) / FS),)
    assert len(ar.per_cycle(x, FS, beats).times) == max(len(beats) - 1, 0)
    for method in ("ci", "rr", "rtpr", "dba"):
        average = ensemble.average(x, FS, beats, method=method, waves=waves)
        assert (len(average.average), len(average.reasons)) == (0, len(beats))


def test_beat_times_do_not_drift_at_a_true_rate_of_499_31_hz(tmp_path):
    made = simulate.recording(duration=120, fs=499.31, channels=1)
    late = np.random.default_rng(0).uniform(0, 0.003, len(made.ecg))
    stamps = 1e3 * (1.7e9 + np.arange(len(made.ecg)) / made.fs + late)
    path = tmp_path / "stamped.csv"
    np.savetxt(path, np.c_[stamps, made.ecg], fmt="%d,%.4f", header="timestamp,ECG", comments="")
    # At the nominal 500 Hz, the last beat would be 0.17 s early.
    assert_allclose(ballisto.analyze(path).beats.times, made.r_times, rtol=0, atol=0.004)


def test_the_distance_of_long_series_takes_linear_memory(backend):
    def peak():
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    x, y = np.random.default_rng(0).normal(size=(2, 20_000))
    dtw.distance(x[:999], y[:999])
    try:
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        pytest.skip("needs Linux to reset the peak of resident memory")
    before = peak()
    assert 0 < dtw.distance(x, y) <= np.linalg.norm(x - y)
    # Even one bit a cell would be 50 MB.
    assert peak() - before < 20e6
