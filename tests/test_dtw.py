import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ballisto import dtw

STEPS = ["symmetric1", "symmetric2", "itakura"]
COSTS = ["squared", "slope"]


def noise(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).normal(size=shape)


def local_costs(x, y, cost="squared", band=None):
    def norms(a, b):
        return np.linalg.norm(a.reshape(len(a), 1, -1) - b.reshape(1, len(b), -1), axis=2)

    def slope(a):
        return np.gradient(a, axis=0) if len(a) > 1 else 0 * a

    d = norms(x, y) ** 2 if cost == "squared" else norms(x, y) + norms(slope(x), slope(y))
    if band is not None:
        i, j = np.indices(d.shape)
        more = len(y) - len(x)
        d[(j - i < min(more, 0) - band) | (j - i > max(more, 0) + band)] = np.inf
    return d


def plain_total(d, steps="symmetric1"):
    d, inf = d.tolist(), float("inf")
    sums = [[inf] * (len(d[0]) + 2) for _ in range(len(d) + 2)]  # Index -1 and -2 stay infinite.
    for i, j in itertools.product(range(len(d)), range(len(d[0]))):
        if i + j == 0:
            before = 0
        elif steps == "itakura":
            stayed = min(sums[i - 2][j - 1], sums[i - 2][j - 2]) + d[i - 1][j]
            before = min(sums[i - 1][j - 1], sums[i - 1][j - 2], stayed)
        else:
            again = d[i][j] if steps == "symmetric2" else 0
            before = min(sums[i - 1][j - 1] + again, sums[i - 1][j], sums[i][j - 1])
        sums[i][j] = before + d[i][j]
    return sums[-3][-3]


def path_total(d, path, steps="symmetric1"):
    moves = np.diff(path, axis=0)
    allowed = {(1, 0), (1, 1), (1, 2) if steps == "itakura" else (0, 1)}
    assert set(map(tuple, moves.tolist())) <= allowed
    assert path[0].tolist() == [0, 0]
    assert path[-1].tolist() == [len(d) - 1, d.shape[1] - 1]
    weights = np.r_[1, moves.sum(axis=1)] if steps == "symmetric2" else 1
    return np.sum(weights * d[path[:, 0], path[:, 1]])


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("cost", COSTS)
@given(
    n=st.integers(1, 45),
    m=st.integers(1, 45),
    channels=st.integers(1, 4),
    band=st.none() | st.integers(0, 15),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_distance_and_path_follow_the_plain_recurrence(
    backend, steps, cost, n, m, channels, band, dtype
):
    x, y = noise(n, channels).astype(dtype), noise(m, channels, seed=1).astype(dtype)
    d = local_costs(x.astype(float), y.astype(float), cost, band)
    total, options = plain_total(d, steps), {"cost": cost, "steps": steps, "band": band}
    if np.isinf(total):
        with pytest.raises(ValueError, match=f"Itakura .* lengths {n} .* and {m} "):
            dtw.distance(x, y, **options)
        return
    result, tolerance = dtw.align(x, y, **options), 100 * float(np.finfo(dtype).eps)
    assert result.distance == dtw.distance(x, y, **options)
    assert result.distance ** (2 if cost == "squared" else 1) == pytest.approx(total, tolerance)
    assert path_total(d, result.path, steps) == pytest.approx(total, tolerance)


@pytest.mark.parametrize("band", [None, 0, 7])
@pytest.mark.parametrize("channels", [1, 3])
def test_distance_and_barycenter_equal_dtaidistance(backend, band, channels):
    from dtaidistance import dtw_barycenter, dtw_ndim

    xs = [noise(n, channels, seed=k).cumsum(axis=0) for k, n in enumerate([40, 47, 33] * 4)]
    window = None if band is None else band + 1
    for x, y in itertools.pairwise(xs[:4]):
        expected = dtw_ndim.distance(x, y, window=window)
        assert dtw.distance(x, y, band=band) == pytest.approx(expected, 1e-12)
    xs = [x[:, 0].copy() for x in xs] if channels == 1 else xs
    expected = xs[0]
    for _ in range(2):
        expected = np.array(dtw_barycenter.dba(xs, expected, window=window))
    result = dtw.barycenter(xs, init=xs[0], iterations=2, band=band)
    assert_allclose(result.average, expected, atol=1e-12)


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("cost", COSTS)
def test_step_patterns_equal_dtw_python(backend, steps, cost):
    import dtw as peer

    for n, m in [(30, 30), (41, 25), (25, 44), (21, 11), (11, 21)]:
        x, y = noise(n, 2), noise(m, 2, seed=1)
        pattern = "typeIIIc" if steps == "itakura" else steps
        expected = peer.dtw(local_costs(x, y, cost), step_pattern=pattern)
        result = dtw.align(x, y, cost=cost, steps=steps)
        assert result.distance ** (2 if cost == "squared" else 1) == pytest.approx(
            expected.distance
        )
        assert_array_equal(result.path, np.c_[expected.index1, expected.index2])


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("band", [None, 3])
def test_the_matrix_holds_each_pairs_distance(backend, steps, band):
    xs = [noise(20 + 7 * k % 13, seed=k) for k in range(11)]
    options = {"steps": steps, "band": band}
    expected = np.array([[dtw.distance(x, y, **options) for y in xs] for x in xs])
    assert_array_equal(dtw.pairwise(xs, **options), expected)
    assert_array_equal(dtw.pairwise(xs[:3], xs[2:], **options), expected[:3, 2:])
    assert dtw.pairwise([], xs).shape == (0, 11)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("options", [{}, {"cost": "slope", "steps": "itakura", "band": 9}])
def test_back_ends_and_threads_agree_to_the_bit(on_each_backend, dtype, options):
    xs = [noise(100 + k % 11, 3, seed=k).astype(dtype) for k in range(270)]

    def run():
        for threads in (1, 3):
            result = dtw.barycenter(xs, threads=threads, iterations=2, **options)
            matrix = dtw.pairwise(xs[:19], threads=threads, **options)
            assert result.average.dtype == matrix.dtype == dtype
            yield np.r_[result.average.ravel(), result.costs, matrix.ravel()]

    first, *others = np.concatenate(on_each_backend(lambda: list(run())))
    for other in others:
        assert_array_equal(other, first)


@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize("cost", COSTS)
def test_pruning_is_exact_on_series_that_nearly_match(backend, steps, cost):
    t = np.linspace(0, 1, 150)
    x = np.sin(25 * t) * np.exp(-3 * t)
    for y in (x, np.roll(x, 4) + 0.01 * noise(150), np.delete(x, [20, 21, 90])):
        d = local_costs(x, y, cost)
        path = dtw.align(x, y, cost=cost, steps=steps).path
        assert path_total(d, path, steps) == pytest.approx(plain_total(d, steps), 1e-12)


def test_ties_are_broken_alike_everywhere(on_each_backend):
    x, y = np.sign(noise(70)), np.sign(noise(60))
    for steps in STEPS:
        first, *others = on_each_backend(lambda: dtw.align(x, y, steps=steps).path)  # noqa: B023
        for other in others:
            assert_array_equal(other, first)
    assert_array_equal(dtw.align(np.ones(3), np.ones(3)).path, [[0, 0], [1, 1], [2, 2]])


def test_dba_lowers_the_squared_cost_and_reports_it(backend):
    xs = noise(9, 50).cumsum(axis=1)
    result = dtw.barycenter(xs, iterations=5)
    assert result.costs[0] == pytest.approx(sum(dtw.distance(xs.mean(0), x) ** 2 for x in xs))
    assert np.all(np.diff(result.costs) <= 0)
    assert_array_equal(dtw.barycenter(xs, init=xs[3], iterations=0).average, xs[3])


def test_a_turned_sensor_gives_the_turned_average(backend):
    xs, turn = noise(6, 40, 3).cumsum(axis=1), np.linalg.qr(noise(3, 3))[0]
    options = {"cost": "slope", "steps": "itakura"}
    expected = dtw.barycenter(xs, **options).average @ turn
    assert_allclose(dtw.barycenter(xs @ turn, **options).average, expected, atol=1e-12)


def test_dba_of_unequal_lengths_keeps_the_length_of_its_start(backend):
    result = dtw.barycenter([[1, 2, 2, 3], [1, 2, 3], [1, 1, 2, 2, 3, 3]], init=[0.9, 2.1, 3.1])
    assert_array_equal(result.average, [1, 2, 3])


def test_long_series_take_linear_memory_or_a_band(backend):
    x = noise(300_000)
    result = dtw.align(x, np.r_[x[0], x], band=2)
    assert result.distance == 0
    assert len(result.path) == len(x) + 1
    assert dtw.distance(np.zeros(20_000), np.ones(20_000)) == pytest.approx(20_000**0.5)


def test_what_cannot_fit_is_refused_with_its_size(backend):
    long = np.zeros(5_000_000, np.float32)
    with pytest.raises(MemoryError, match=r"needs \d+\.\d GB.*band"):
        dtw.align(long, long)
    with pytest.raises(MemoryError, match=r"needs \d+\.\d GB.*band"):
        dtw.barycenter([long], init=long)
    with pytest.raises(MemoryError, match=r"needs \d+\.\d GB.*band"):
        dtw.pairwise(long[:, np.newaxis])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: dtw.distance([], [1.0]), ValueError, "x must not be empty"),
        (
            lambda: dtw.align([1, 2], [1, np.nan]),
            ValueError,
            "y must be finite, got NaN at index 1",
        ),
        (lambda: dtw.pairwise([[1, 2], [np.inf]]), ValueError, r"xs\[1\] must be finite"),
        (lambda: dtw.barycenter([[1, 2], [1, np.nan]]), ValueError, r"xs\[1\] must be finite"),
        (lambda: dtw.distance(np.ones(10), np.ones(3), steps="itakura"), ValueError, "10 .* 3 "),
        (lambda: dtw.distance(np.ones((4, 2)), np.ones(4)), ValueError, "channels, got 2 and 1"),
        (lambda: dtw.pairwise([np.ones((4, 2)), np.ones(4)]), ValueError, "same channels"),
        (lambda: dtw.pairwise(np.ones(5)), ValueError, r"\(count, samples\)"),
        (lambda: dtw.barycenter([]), ValueError, "at least one"),
        (lambda: dtw.distance([1e200], [-1e200]), ValueError, "overflows"),
        (lambda: dtw.distance([1], [1], band=-1), ValueError, "band must be at least 0"),
        (lambda: dtw.distance([1], [1], band=0.1), TypeError, "band must be a whole number"),
        (lambda: dtw.distance([1], [1], cost="l1"), ValueError, "cost must be one of"),
        (lambda: dtw.distance([1j], [1]), TypeError, "real numbers"),
    ],
)
def test_bad_input_is_named(backend, call, error, message):
    with pytest.raises(error, match=message):
        call()
