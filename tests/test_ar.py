import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal

from ballisto import ar


def coloured(*shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return signal.lfilter([1], [1, -1.2, 0.7], noise)


def autocorrelation(x, order):
    lags = [(x[..., lag:] * x[..., : x.shape[-1] - lag]).sum(-1) for lag in range(order + 1)]
    return np.stack(lags, axis=-1) / x.shape[-1]


@given(count=st.integers(1, 9), order=st.integers(1, 20))
def test_levinson_equals_scipys_toeplitz_solve(backend, count, order):
    r = autocorrelation(coloured(count, 100), order)
    model = ar.levinson(r)
    for row, a, k, variance in zip(
        r, model.coefficients, model.reflection, model.variance, strict=True
    ):
        solved = [linalg.solve_toeplitz(row[:m], -row[1 : m + 1]) for m in range(1, order + 1)]
        assert_allclose(a, np.r_[1, solved[-1]], atol=1e-10)
        assert_allclose(k, [each[-1] for each in solved], atol=1e-10)
        assert variance == pytest.approx(a @ row)


def test_levinson_names_the_row_and_order_that_is_no_autocorrelation(backend):
    r = np.tile([1.0, 0.5, 0.25, 0.1], (7, 1))
    r[5] = [1, 0.9, 0.1, 0]
    with pytest.raises(ValueError, match=r"row 5 .* order 2"):
        ar.levinson(r)
    with pytest.raises(ValueError, match=r"row 0 .* order 0"):
        ar.levinson([-1.0, 0.0])
    with pytest.raises(ValueError, match=r"row 0 .* order 2"):
        ar.levinson([1.0, 1.0, 0.0])


def test_levinson_stops_at_a_perfect_prediction(backend):
    model = ar.levinson([np.cos(0.7 * np.arange(6)), np.zeros(6), np.ones(6)])
    expected = [[1, -2 * np.cos(0.7), 1, 0, 0, 0], [1, 0, 0, 0, 0, 0], [1, -1, 0, 0, 0, 0]]
    assert_allclose(model.coefficients, expected, atol=1e-9)
    assert_allclose(model.variance, 0, atol=1e-12)


def test_burg_equals_librosa(backend):
    import librosa

    frames = coloured(2, 5, 129)
    model = ar.burg(frames, 12)
    assert_allclose(model.coefficients, librosa.lpc(frames, order=12), atol=1e-10)
    assert_allclose(ar.step_up(model.reflection), model.coefficients, atol=1e-12)
    assert model.variance.shape == (2, 5)


def test_burg_keeps_its_digits_on_a_very_predictable_signal(backend):
    x = np.sin(0.05 * np.arange(400)) + 1e-6 * coloured(400)
    f = b = x.astype(np.longdouble)
    for k in ar.burg(x, 8).reflection:
        f, b = f[1:], b[:-1]
        exact = -2 * (f @ b) / (f @ f + b @ b)
        assert k == pytest.approx(float(exact), abs=1e-6)
        f, b = f + exact * b, b + exact * f


@pytest.mark.parametrize(
    "x",
    [
        np.sin(0.3 * np.arange(300)),
        np.full(300, 7.0),
        np.zeros(300),
        signal.resample(coloured(20), 2000).astype(np.float32),
        1e-200 * coloured(300),
    ],
    ids=["tone", "constant", "zeros", "oversampled", "tiny"],
)
def test_burg_stays_finite_and_stable_on_degenerate_frames(backend, x):
    model = ar.burg(x, 40)
    assert np.isfinite(model.coefficients).all()
    assert np.abs(model.reflection).max() <= 1
    assert 0 <= model.variance <= np.mean(x**2)


def test_vector_levels_and_threads_agree_to_the_bit(on_each_backend):
    frames = coloured(403, 256)
    frames[::3] = np.sin(0.1 * np.arange(256)) + 1e-3 * frames[::3]

    def run(threads):
        x = frames[1::3].ravel()
        return np.r_[
            ar.burg(frames, 16, threads=threads).reflection.ravel(),
            ar.levinson(autocorrelation(frames, 16), threads=threads).reflection.ravel(),
            ar.sliding(x, 200, hop=0.02, threads=threads).coefficients.ravel(),
            ar.per_cycle(x, 200, np.arange(170), order=7, threads=threads).coefficients.ravel(),
        ]

    *core, twin = on_each_backend(lambda: (run(1), run(3)))
    assert_array_equal(*twin)
    for one, three in core:
        assert_array_equal(one, core[0][0])
        assert_array_equal(three, one)
        assert_allclose(one, twin[0], atol=1e-7)


@given(st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=8))
def test_step_down_undoes_step_up_and_the_poles_are_the_roots(k):
    a = ar.step_up(k)
    assert_allclose(ar.step_down(a), k, atol=1e-8)
    assert_allclose(np.poly(ar.poles(a)), a, atol=1e-10)
    assert np.abs(ar.poles(a)).max() < 1


def test_a_spectrum_is_one_sided_power_per_hertz():
    x, grid = coloured(2000), np.linspace(0, 32, 2001)
    model = ar.burg(x, 6)
    response = signal.freqz(1, model.coefficients, grid, fs=64)[1]
    assert_allclose(model.spectrum(grid, 64), 2 * model.variance / 64 * np.abs(response) ** 2)
    assert np.trapezoid(model.spectrum(grid, 64), grid) == pytest.approx(np.mean(x**2))


def dense_cyclic(blocks, coupling):
    around = np.roll(np.eye(len(blocks)), 1, axis=1)
    neighbours = np.kron(around + around.T, np.eye(blocks.shape[1]))
    return linalg.block_diag(*blocks) - coupling * neighbours


@pytest.mark.parametrize("frames", [1, 2, 3, 4, 30, 150])
@pytest.mark.parametrize("order", [1, 7])
@pytest.mark.parametrize("coupling", [0.0, 0.02, -1.5])
def test_the_cyclic_solve_equals_a_dense_solve(backend, frames, order, coupling):
    rng = np.random.default_rng(frames)
    rhs, root = rng.normal(size=(frames, order)), rng.normal(size=(frames, order, order))
    full = root @ root.swapaxes(1, 2) + (2 * abs(coupling) + 0.1) * np.eye(order)
    for blocks, dense in [(full, full), (np.einsum("jmm->jm", full), full * np.eye(order))]:
        expected = np.linalg.solve(dense_cyclic(dense, coupling), rhs.ravel())
        assert_allclose(ar.solve_cyclic(blocks, rhs, coupling).ravel(), expected, atol=1e-11)


ONES = np.ones((5, 2))
GAP = np.where(np.eye(5, 2, -1), np.nan, 3.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ar.solve_cyclic(2 * ONES, ONES, 1.0), "positive definite"),
        (lambda: ar.solve_cyclic(np.tile(np.eye(2), (5, 1, 1)), ONES, 0.5), "positive definite"),
        (lambda: ar.solve_cyclic(np.tile(np.tri(2), (5, 1, 1)), ONES, 0.1), "block 0 is not"),
        (lambda: ar.solve_cyclic(GAP, ONES, 0.1), "blocks must be finite, got NaN at index 1, 0"),
        (lambda: ar.solve_cyclic(ONES, GAP, 0.0), "rhs must be finite"),
        (lambda: ar.solve_cyclic(ONES.T, ONES, 0.1), r"shape \(5, 2\) or \(5, 2, 2\)"),
        (lambda: ar.burg(GAP, 1), "frames must be finite, got NaN at index 1, 0"),
        (lambda: ar.burg([1, 2, np.inf], 1), "frames must be finite"),
        (lambda: ar.burg(np.ones(8), 8), "order must be below"),
        (lambda: ar.levinson([1, np.nan]), "r must be finite"),
        (lambda: ar.levinson([np.inf, 0]), "r must be finite"),
        (lambda: ar.levinson([]), "not empty"),
        (lambda: ar.poles([2, 1]), "begin with 1"),
        (lambda: ar.spectrum([1, 0.5], 1.0, [40], 64), r"0\.\.32 Hz, got 40"),
    ],
)
def test_bad_input_is_named(backend, call, message):
    with pytest.raises(ValueError, match=message):
        call()
