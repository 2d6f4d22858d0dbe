import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks, resample_poly

from ballisto import simulate


def tops(x, fs, times, reach):
    """Seconds of the largest sample within `reach` of each time."""
    around = np.round(times * fs).astype(int)[:, None] + np.arange(-reach * fs, reach * fs, 1, int)
    return around[np.arange(len(times)), np.argmax(x[around], axis=1)] / fs


def test_a_seed_decides_everything():
    first, again, other = (
        simulate.recording(duration=9, motion=[(2, 3)], seed=s) for s in (1, 1, 2)
    )
    assert np.array_equal(first.bcg, again.bcg)
    assert np.array_equal(first.ecg, again.ecg)
    assert not np.allclose(first.r_times[:5], other.r_times[:5])


def test_the_truth_does_not_depend_on_the_sensor():
    plain = simulate.recording(duration=20)
    other = simulate.recording(duration=20, fs=77.7, channels=1, noise=1, motion=[(3, 5)])
    assert np.array_equal(plain.j_times, other.j_times)
    assert np.array_equal(plain.breath_times, other.breath_times)


@pytest.mark.parametrize("shape", ["bed", "chest"])
@pytest.mark.parametrize("rate", [30, 70, 200])
def test_the_true_times_are_the_signals_peaks(shape, rate):
    made = simulate.recording(duration=20, fs=2000, heart_rate=rate, shape=shape, noise=0)
    found = find_peaks(made.ecg, height=0.65)[0] / made.fs
    assert found == pytest.approx(made.r_times, abs=0.001)
    assert tops(made.bcg[:, 0], made.fs, made.j_times, 0.1) == pytest.approx(
        made.j_times, abs=0.003
    )
    # At the highest rates T and the next P merge.
    for times in (made.p_times, made.t_times) if rate < 200 else ():
        assert tops(made.ecg, made.fs, times, 0.03) == pytest.approx(times, abs=0.005)
    assert find_peaks(made.resp)[0] / made.fs == pytest.approx(made.breath_times, abs=0.001)


def test_waves_lie_between_the_samples_and_do_not_alias():
    fine, coarse = (simulate.recording(duration=10, fs=fs, noise=0).bcg for fs in (5000, 50))
    assert np.abs(resample_poly(fine, 1, 100, axis=0) - coarse)[25:-25].max() < 0.02


@given(st.floats(30, 200), st.floats(6, 40), st.integers(0, 99))
def test_rates_are_the_ones_asked_for(heart, breathing, seed):
    made = simulate.recording(
        duration=200, fs=50, channels=1, heart_rate=heart, breathing_rate=breathing, seed=seed
    )
    intervals = np.diff(made.r_times)
    assert 60 / intervals.mean() == pytest.approx(heart, rel=0.01)
    assert 0.015 < intervals.std() / intervals.mean() < 0.045
    assert 60 / np.diff(made.breath_times).mean() == pytest.approx(breathing, rel=0.05)


def test_several_rates_are_passed_through():
    intervals = np.diff(simulate.recording(heart_rate=[60, 120], variability=0).r_times)
    assert intervals[[0, -1]] == pytest.approx([1, 0.5], rel=0.03)
    assert (np.diff(intervals) < 0).all()


def test_breathing_moves_baseline_amplitude_and_rate():
    made = simulate.recording(duration=120, noise=0)
    at = np.round(made.j_times * made.fs).astype(int)
    height = made.bcg[at, 0] - made.bcg[at - 17, 0]
    assert np.corrcoef(made.resp, made.bcg[:, 0])[0, 1] > 0.7
    assert np.corrcoef(made.resp[at], height)[0, 1] > 0.8
    assert np.corrcoef(made.resp[at[1:] - 170], np.diff(made.r_times))[0, 1] < -0.5


def test_an_irregular_rhythm_has_the_spread_asked_for_and_no_p_waves():
    made = simulate.recording(duration=600, fs=50, irregularity=0.2)
    intervals = np.diff(made.r_times)
    assert intervals.std() / intervals.mean() == pytest.approx(0.2, rel=0.1)
    assert np.isnan(made.p_times).all()


def test_ectopic_beats_come_early_and_are_made_up_for():
    made = simulate.recording(duration=1200, fs=50, heart_rate=60, ectopy=0.2, variability=0)
    at = np.flatnonzero(made.ectopic[:-1])
    assert made.ectopic.mean() == pytest.approx(0.2, abs=0.02)
    assert made.r_times[at] - made.r_times[at - 1] == pytest.approx(0.65)
    assert made.r_times[at + 1] - made.r_times[at - 1] == pytest.approx(2)
    assert np.array_equal(np.isnan(made.p_times), made.ectopic)


def test_motion_is_where_the_truth_says_and_nowhere_else():
    still = simulate.recording(duration=30)
    made = simulate.recording(duration=30, motion=[(5, 8.5), (29, 99)], light_motion=[(15, 20)])
    assert "".join(map(str, made.motion)) == "000002222000000111110000000002"
    added = (made.bcg - still.bcg).reshape(30, -1).std(axis=1)
    assert np.array_equal(np.digitize(added, [1e-12, 3]), made.motion)


def test_an_empty_bed_holds_noise_alone():
    made = simulate.recording(exits=[(20, 40)], noise=0.01)
    assert np.array_equal(np.flatnonzero(~made.occupied), np.arange(20, 40))
    assert np.array_equal(np.flatnonzero(made.motion), [18, 19, 40, 41])
    for x in (made.ecg, made.bcg, made.resp):
        assert x[20 * 250 : 40 * 250].std() == pytest.approx(0.01, rel=0.1)
    for times in (made.j_times, made.breath_times):
        assert not ((times > 20) & (times < 40)).any()


def test_a_posture_changes_the_beat_from_then_on():
    still, turned = simulate.recording(), simulate.recording(postures=[30])
    assert np.array_equal(still.bcg[: 28 * 250], turned.bcg[: 28 * 250])
    assert (still.bcg - turned.bcg)[32 * 250 :].std() > 0.05


def test_clipping_saturates():
    bcg = simulate.recording(duration=10, motion=[(2, 6)], clip=4).bcg
    assert (bcg.min(), bcg.max()) == (-4, 4)


def test_the_recording_holds_the_same_signals():
    made = simulate.recording(duration=2, channels=2)
    assert made.recording.names == ["ECG", "BCG0", "BCG1", "RESP"]
    assert np.array_equal(made.recording["BCG1"].samples, made.bcg[:, 1])


@pytest.mark.parametrize("duration", [0.001, 0.3])
def test_too_short_for_a_beat_gives_none(duration):
    made = simulate.recording(duration=duration, breathing_rate=4)
    assert made.bcg.shape == (round(250 * duration), 3)
    assert len(made.r_times) == len(made.j_times) == 0


@pytest.mark.parametrize(
    "options",
    [
        {"fs": 10},
        {"heart_rate": [60, 300]},
        {"heart_rate": []},
        {"breathing_rate": np.nan},
        {"motion": (1, 2)},
        {"exits": [(5, 2)]},
        {"postures": [np.nan]},
        {"shape": "chair"},
        {"seed": -1},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate.recording(**options)


def test_a_recording_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match="shorten"):
        simulate.recording(duration=1e12)
