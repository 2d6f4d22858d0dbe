import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import drawn
from ballisto import Beats, bcg, ecg, ensemble, modes, simulate, vitals
from ballisto.vitals._rhythm import inputs, network
from drawn import FS


@pytest.mark.parametrize("every", [2, 3, 4, 17])
@pytest.mark.parametrize("rate", [50, 72, 110])
def test_premature_beats_are_found_from_their_times(every, rate):
    times, ectopic = drawn.premature(drawn.sinus(120, rate), every)
    found = vitals.rhythm(times)
    assert_array_equal(found.ectopic[2:-2], ectopic[2:-2])
    assert_array_equal(found.normal[2:-2], ~ectopic[2:-2])
    assert not found.irregular.any()


def test_a_beat_on_time_is_ectopic_by_its_shape_alone():
    times, wide = drawn.premature(drawn.sinus(120), 11, early=0.02)
    assert vitals.rhythm(times).normal.all()
    assert_array_equal(vitals.rhythm(times, x=drawn.lead(times, 120, wide), fs=FS).ectopic, wide)


def test_gain_offset_polarity_layout_and_a_dead_channel_change_no_verdict():
    times, wide = drawn.premature(drawn.sinus(60), 7, early=0.05)
    x = drawn.lead(times, 60, wide)
    counts = np.round(20_000 * x).astype(">i2")
    for other in (-1e-6 * x, 1e6 * x + 1e7, counts, np.c_[0 * x, x, np.nan * x][:, ::-1]):
        assert_array_equal(vitals.rhythm(times, x=other, fs=FS).ectopic, wide)


@pytest.mark.parametrize("breaths", [6, 10, 15])
@pytest.mark.parametrize("swing", [0.1, 0.2])
def test_a_deep_sinus_arrhythmia_is_not_trimmed(breaths, swing):
    times = drawn.sinus(300, 60, swing, breaths)
    for found in (vitals.rhythm(times), vitals.rhythm(times, x=drawn.lead(times, 300), fs=FS)):
        assert found.normal.all()
        assert not found.irregular.any()
    assert vitals.hrv(times).rmssd == pytest.approx(1e3 * np.sqrt(np.mean(np.diff(times, 2) ** 2)))


def test_an_irregular_episode_is_found_where_it_is():
    calm = np.diff(drawn.sinus(200))
    wild = 0.65 * np.exp(0.22 * np.random.default_rng(0).normal(size=200))
    found = vitals.rhythm(np.cumsum([*calm, *wild, *calm]))
    truth = np.repeat([False, True, False], [len(calm), len(wild), len(calm)])
    assert np.count_nonzero(found.irregular != truth) < 15
    assert found.normal.mean() > 0.98


@pytest.mark.parametrize("shape", ["bed", "chest"])
def test_mechanical_beats_get_the_verdict_of_their_rhythm(shape):
    def verdict(**rhythm):
        made = simulate.recording(duration=150, shape=shape, **rhythm)
        beats = bcg.detect(made.bcg, made.fs)
        truth = np.interp(beats.times, made.j_times, made.ectopic) > 0.5
        return vitals.rhythm(beats, x=made.bcg, fs=made.fs), truth

    assert verdict(irregularity=0.2)[0].irregular.mean() > 0.9
    found, ectopic = verdict(ectopy=0.08)
    assert ectopic.sum() > 5
    assert not found.irregular.any()
    assert np.count_nonzero(found.normal == ectopic) <= 2


def test_a_pause_is_long_trusted_and_out_of_the_ordinary():
    intervals = np.array([0.8] * 30 + [2.5] + [0.8] * 30 + [6.0] + [0.8] * 30 + [60] + [0.8] * 30)
    times = np.cumsum(intervals)
    assert_allclose(vitals.rhythm(times).pauses, [times[29:31], times[60:62]])
    withheld = Beats(times, np.where(intervals > 1, np.nan, intervals), np.ones(len(times)))
    assert vitals.rhythm(withheld).pauses.shape == (0, 2)
    assert vitals.rhythm(drawn.sinus(200, rate=25)).pauses.shape == (0, 2)


@pytest.mark.parametrize(("draw", "detect"), [(drawn.lead, ecg.detect), (drawn.bed, bcg.detect)])
def test_a_detector_tells_a_pause_from_a_dead_sensor_and_from_missed_beats(draw, detect, backend):
    times = drawn.sinus(90)
    lost = (times > 40) & (times < 45)
    start, stop = times[np.flatnonzero(lost)[[0, -1]] + (-1, 1)]
    ((first, last),) = vitals.rhythm(detect(draw(times[~lost], 90), FS)).pauses
    assert last - first == pytest.approx(stop - start, abs=0.01)
    span = slice(int((start + 0.55) * FS), int((stop - 0.25) * FS))
    for filler in (0.0, np.nan, 0.6 * drawn.noise(90, (5, 30))[span]):
        x = draw(times, 90)
        x[span] = x[span.start] + filler
        assert not len(vitals.rhythm(detect(x, FS)).pauses)


def test_averages_and_modes_leave_out_the_beats_that_the_verdict_does():
    times, wide = drawn.premature(drawn.sinus(60), 9, early=0.0)
    x = drawn.lead(times, 60, wide)
    found, clean = vitals.rhythm(times, x=x, fs=FS), drawn.lead(times, 60)
    reasons = ensemble.average(x, FS, times, rhythm=found, exclude=["ectopy"]).reasons
    assert_array_equal((reasons == "ectopy")[:-1], wide[:-1] | wide[1:])
    expected = modes.waveform(clean, FS, times)
    assert_allclose(modes.waveform(x, FS, times, rhythm=found), expected, atol=0.02)
    assert np.abs(modes.waveform(x, FS, times, exclude=()) - expected).max() > 0.1


@given(st.lists(st.floats(1e-3, 12), max_size=60), st.booleans())
def test_any_beats_get_a_verdict_each(intervals, with_signal):
    times = np.cumsum(intervals)
    signal = {"x": drawn.noise(1 + sum(intervals)), "fs": FS} if with_signal else {}
    found = vitals.rhythm(times, **signal)
    assert found.normal.shape == found.irregular.shape == found.ectopic.shape == times.shape
    assert not (found.normal & found.ectopic).any()


def test_the_network_in_blocks_is_the_plain_convolution():
    values = inputs(np.cumsum(np.random.default_rng(0).uniform(0.4, 1.2, 2300)))
    h, (*layers, last) = values.astype(float), network._layers()
    for number, (layer, reach) in enumerate(zip(layers, network.DILATIONS, strict=True)):
        padded = np.pad(h, ((reach, reach), (0, 0)))
        taps = np.hstack([padded[: len(h)], h, padded[2 * reach :], np.ones((len(h), 1))])
        h = np.maximum(taps @ layer, 0) + (h if number else 0)
    assert_allclose(network.log_odds(values), h @ last[:-1] + last[-1], atol=2e-3)


def test_bad_input_is_named():
    times = drawn.sinus(30)
    with pytest.raises(ValueError, match="x and fs must be given together"):
        vitals.rhythm(times, x=np.zeros(9))
    with pytest.raises(ValueError, match="must lie within x, which lasts 30 s"):
        vitals.rhythm(times + 500, x=drawn.noise(30), fs=FS)
    with pytest.raises(ValueError, match=f"each of the {len(times) - 1} beats"):
        vitals.hrv(times[1:], rhythm=vitals.rhythm(times))
    with pytest.raises(TypeError, match=r"what vitals\.rhythm gives"):
        ensemble.average(drawn.noise(30), FS, times, rhythm=np.ones(len(times), bool))
