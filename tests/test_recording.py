import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballisto import Channel, Recording


@pytest.fixture
def recording():
    arrays = {"ECG II": np.zeros(10), "Load cell": np.ones((10, 2)), "1": np.arange(5)}
    return Recording.from_arrays(
        arrays, {"ECG II": 10, "Load cell": 10, "1": 2}, units={"ECG II": "mV"}
    )


def test_a_matrix_becomes_numbered_channels(recording):
    assert recording.names == ["ECG II", "Load cell0", "Load cell1", "1"]
    assert [channel.fs for channel in recording] == [10, 10, 10, 2]
    assert recording.duration == 2.5


@pytest.mark.parametrize(
    "key", ["ECG II", "ecgii", " Ecg  II ", "ECG II (mV)", 0, "0", -4, np.int8(0)]
)
def test_channels_are_found_by_loose_name_or_number(recording, key):
    assert key in recording
    assert recording[key].name == "ECG II"


def test_a_name_wins_over_a_number_in_text(recording):
    assert (recording["1"].name, recording[1].name) == ("1", "Load cell0")


@pytest.mark.parametrize("key", ["EEG", 4, "9"])
def test_a_wrong_key_lists_the_right_names(recording, key):
    assert key not in recording
    with pytest.raises(KeyError, match=r"^there is no channel .*'ECG II', 'Load cell0'") as caught:
        recording[key]
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), ValueError)


def test_names_that_differ_only_in_case_need_the_exact_spelling():
    recording = Recording.from_arrays({"ecg": [0.0], "ECG": [1.0]}, 1)
    assert recording["ECG"].samples[0] == 1
    with pytest.raises(ValueError, match="by its number"):
        recording["Ecg"]


def test_float64_is_not_copied():
    x = np.zeros(9)
    assert np.shares_memory(Recording.from_arrays({"x": x}, 3)["x"].samples, x)


def test_misuse_names_the_cure():
    with pytest.raises(TypeError, match="from_arrays"):
        Recording([np.zeros(3)])
    with pytest.raises(TypeError, match="map names"):
        Recording.from_arrays(np.zeros(3), 1)
    with pytest.raises(ValueError, match="none for 'b'"):
        Recording.from_arrays({"a": [1], "b": [2]}, {"a": 1})


def test_gaps_are_the_stretches_that_are_not_finite():
    channel = Channel("x", [np.nan, 1, 1, np.inf, np.nan, 1, np.nan], 2)
    assert channel.gaps.tolist() == [[0, 0.5], [1.5, 2.5], [3, 3.5]]


@given(st.lists(st.lists(st.booleans(), max_size=12), min_size=1, max_size=3))
def test_a_recordings_gaps_are_where_no_channel_has_samples(masks):
    arrays = {str(at): np.where(mask, np.nan, 0) for at, mask in enumerate(masks)}
    missing = [all(at >= len(m) or m[at] for m in masks) for at in range(max(map(len, masks)))]
    expected = Channel("all", np.where(missing, np.nan, 0), 4).gaps
    np.testing.assert_array_equal(Recording.from_arrays(arrays, 4).gaps, expected)
