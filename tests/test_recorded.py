import json

import numpy as np
import pytest

import recorded
from ballisto import bcg, simulate


@pytest.mark.parametrize("case", recorded.CASES)
def test_results_are_those_on_record(case):
    stored = json.loads(recorded.FILE.read_text(encoding="utf-8"))
    stored = {key: value for key, value in stored.items() if key.startswith(f"{case}: ")}
    found = recorded.results(case)
    assert list(found) == list(stored)
    for key, value in stored.items():
        # Linear algebra rounds differently from one CPU to another.
        close = {"abs": 2e-5} if isinstance(value, list) else {"rel": 1e-3, "abs": 1e-3}
        assert found[key] == pytest.approx(value, **close), key


@pytest.mark.parametrize("case", ["bed", "ectopy", "irregular chest", "restless night"])
def test_mechanical_beats_are_the_same_on_every_back_end(case, on_each_backend):
    made = simulate.recording(**recorded.CASES[case][0])
    *native, twin = on_each_backend(lambda: bcg.detect(made.bcg, made.fs))
    assert len(twin) > 0.8 * len(made.j_times)
    for beats in native:
        np.testing.assert_array_equal(beats.times, native[0].times)
        np.testing.assert_allclose(beats.times, twin.times, rtol=0, atol=1e-5)
        np.testing.assert_allclose(beats.intervals, twin.intervals, rtol=0, atol=1e-5)
        np.testing.assert_allclose(beats.quality, twin.quality, rtol=0, atol=1e-3)
