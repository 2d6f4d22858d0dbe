import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ballisto import _kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[
        HealthCheck.function_scoped_fixture,
        HealthCheck.too_slow,
        HealthCheck.differing_executors,
    ],
)
settings.load_profile("seeded")

PATHS = [("cpp", "baseline"), ("cpp", "avx2"), ("numba", None)]


@pytest.fixture(params=PATHS, ids=["baseline", "avx2", "numba"])
def backend(request):
    """Runs the test on each back end and vector level."""
    if request.param not in _kernels.available():
        if os.environ.get("BALLISTO_REQUIRE_CPP") and request.param[1] != "avx2":
            pytest.fail(f"the back end {request.param} is missing")
        pytest.skip(f"{request.param} is not available on this machine")
    _kernels.select(*request.param)
    yield request.param
    _kernels.select()


@pytest.fixture
def on_each_backend():
    """``on_each_backend(call)`` lists what ``call()`` gives on each path, Numba last."""

    def run(call):
        results = []
        try:
            for path in _kernels.available():
                _kernels.select(*path)
                results.append(call())
        finally:
            _kernels.select()
        return results

    return run


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("BALLISTO_DATA"):
        pytest.skip("BALLISTO_DATA does not name a folder of real recordings")
    return Path(os.environ["BALLISTO_DATA"])
