"""The per-sample frame against NumPy's batched QR, which is handed its derivatives for free."""

import numpy as np
import pytest

from ballisto import geometry

from .measure import peak_bytes

FS = 1000.0
INNER = slice(100, -100)


@pytest.fixture(scope="module")
def curve():
    """100 s of 12 channels, and the true derivatives as (samples, channels, 3)."""
    rng = np.random.default_rng(0)
    rates, heights = rng.uniform(3, 20, 24), rng.normal(size=(24, 12))
    waves = np.exp(1j * (np.arange(100_000)[:, None] / FS * rates + rng.uniform(0, 6, 24)))
    x, *derivatives = (((1j * rates) ** k * waves).real @ heights for k in range(4))
    return x, np.stack(derivatives, axis=-1)


def test_curvatures(race, curve):
    x, derivatives = curve

    def batched():
        r = np.abs(np.diagonal(np.linalg.qr(derivatives, mode="r"), axis1=1, axis2=2))
        return r[:, 1:] / (r[:, :-1] * r[:, :1])

    race(
        "Two curvatures, 12 channels x 100,000 samples",
        lambda: geometry.curvatures(x, FS, threads=1),
        {"NumPy batched QR": batched},
        same=lambda a, b: np.testing.assert_allclose(a[INNER], b[INNER], rtol=2e-3),
        least=10,
    )


def test_frame(race, curve):
    x, derivatives = curve

    def same(ours, theirs):
        signs = np.sign(np.diagonal(theirs.R, axis1=1, axis2=2))
        expected = (theirs.Q * signs[:, None]).transpose(0, 2, 1)
        np.testing.assert_allclose(ours[INNER], expected[INNER], atol=2e-3)

    race(
        "Three Frenet vectors, 12 channels x 100,000 samples",
        lambda: geometry.frame(x, FS, threads=1),
        {"NumPy batched QR": lambda: np.linalg.qr(derivatives)},
        same=same,
        least=10,
    )


@pytest.mark.parametrize("samples", [300_000, 3_000_000])
def test_working_memory(figure, samples):
    setup = (
        "import numpy as np; from ballisto import geometry\n"
        f"x = np.random.default_rng(0).random(({samples}, 12), dtype=np.float32)\n"
        "geometry.curvatures(x[:1000], 1000)"
    )
    used = peak_bytes(setup, "geometry.curvatures(x, 1000, threads=1)") - 16 * samples
    figure(f"Curvatures of 12 x {samples:,}: memory beyond the result", used / 1e6, "MB", most=20)
