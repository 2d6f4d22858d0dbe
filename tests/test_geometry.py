import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ballisto import geometry
from ballisto._kernels import kernels

FS = 500.0
T = np.arange(1001) / FS
TURN = 2 * np.pi * T
INNER = slice(50, -50)
FUNCTIONS = [getattr(geometry, name) for name in geometry.__all__]


def wiggle(channels, seed=0, times=T):
    """A sum of sines, and its first three derivatives as (samples, channels, 3)."""
    rng = np.random.default_rng(seed)
    rates, heights = rng.uniform(3, 12, 8), rng.normal(size=(8, channels))
    waves = np.exp(1j * (times[:, None] * rates + rng.uniform(0, 6, 8)))
    curve, *derivatives = (((1j * rates) ** k * waves).real @ heights for k in range(4))
    return curve, np.stack(derivatives, axis=-1)


def rotation(size, seed=1):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size))).Q


def test_a_circle_has_its_closed_forms_up_to_the_ends(backend):
    x = 3 * np.column_stack([np.cos(TURN), np.sin(TURN)])
    assert_allclose(geometry.speed(x, FS), 6 * np.pi, rtol=1e-4)
    assert_allclose(geometry.arc_length(x, FS), 3 * TURN, rtol=1e-4)
    assert_allclose(geometry.curvatures(x, FS, count=1), 1 / 3, rtol=1e-3)
    assert_allclose(geometry.frame(x, FS)[:, 1], -x / 3, atol=1e-4)


@pytest.mark.parametrize("scale", [1e-5, 0.004, 0.01, 0.025])
def test_a_helix_has_its_curvature_torsion_and_affine_speed(backend, scale):
    x = np.column_stack([2 * np.cos(TURN), 2 * np.sin(TURN), -TURN])
    assert_allclose(geometry.curvatures(x, FS, scale=scale) / (0.4, 0.2), 1, rtol=2e-3)
    assert_allclose(geometry.affine_speed(x, FS, scale=scale), 2 * np.pi * 4 ** (1 / 6), rtol=2e-3)


def test_an_ellipse_has_its_curvature_perimeter_and_affine_length(backend):
    from scipy.special import ellipe

    x = np.column_stack([3 * np.cos(TURN), np.sin(TURN)])
    bend = 3 / (9 * np.sin(TURN) ** 2 + np.cos(TURN) ** 2) ** 1.5
    assert_allclose(geometry.curvatures(x, FS, count=1)[:, 0], bend, rtol=1e-3)
    assert geometry.arc_length(x, FS)[-1] == pytest.approx(24 * ellipe(8 / 9), rel=1e-4)
    assert_allclose(geometry.affine_arc_length(x, FS), np.cbrt(3) * TURN, rtol=1e-4)
    tilted = x @ rotation(12)[:2] + 5
    assert_allclose(
        geometry.affine_arc_length(tilted, FS, dimensions=2), np.cbrt(3) * TURN, rtol=1e-4
    )


def test_frame_and_curvatures_are_the_qr_factors_of_the_true_derivatives(backend):
    x, derivatives = wiggle(12)
    q, r = np.linalg.qr(derivatives[INNER])
    diagonal = np.diagonal(r, axis1=1, axis2=2)
    frame = geometry.frame(x, FS, scale=0.004)[INNER]
    assert_allclose(frame, (q * np.sign(diagonal)[:, None]).transpose(0, 2, 1), atol=1e-4)
    assert_allclose(frame @ frame.transpose(0, 2, 1) - np.eye(3), 0, atol=1e-14)
    expected = np.abs(diagonal[:, 1:] / (diagonal[:, :-1] * diagonal[:, :1]))
    assert_allclose(geometry.curvatures(x, FS, scale=0.004)[INNER], expected, rtol=1e-4)


def test_higher_curvatures_obey_the_frenet_equations(backend):
    x = np.column_stack([f(k * TURN) / k for k in (1, 2, 3) for f in (np.cos, np.sin)])
    frame = geometry.frame(x, FS, count=6)
    turning = np.vecdot(np.gradient(frame, 1 / FS, axis=0)[:, :-1], frame[:, 1:])
    bends = geometry.curvatures(x, FS, count=5)
    assert_allclose(bends[INNER], (turning / geometry.speed(x, FS)[:, None])[INNER], rtol=2e-3)
    assert np.isnan(bends[[0, -1]]).all()


@given(seed=st.integers(0, 1000))
def test_rotation_and_shift_in_twelve_dimensions_change_nothing(backend, seed):
    x = wiggle(12, seed, T[:300])[0]
    moved = x @ rotation(12, seed) + 100 * np.arange(12)
    for function in (geometry.arc_length, geometry.curvatures, geometry.affine_arc_length):
        assert_allclose(function(moved, FS), function(x, FS), rtol=1e-5)


@pytest.mark.parametrize("size", [2, 3])
def test_maps_that_preserve_volume_keep_the_affine_length_only(backend, size):
    x = wiggle(size)[0]
    shear = np.random.default_rng(2).normal(size=(size, size))
    mapped = x @ shear / abs(np.linalg.det(shear)) ** (1 / size) + 4
    assert_allclose(
        geometry.affine_arc_length(mapped, FS), geometry.affine_arc_length(x, FS), rtol=1e-6
    )
    assert abs(geometry.arc_length(mapped, FS)[-1] / geometry.arc_length(x, FS)[-1] - 1) > 0.05


@pytest.mark.parametrize("scale", [0.003, 0.01, 0.04])
@pytest.mark.parametrize(("cycles", "kept"), [(0.08, 0.99), (0.29, 0.5), (0.8, 0.0)])
def test_scale_sets_the_band_as_documented(backend, scale, cycles, kept):
    angle = 2 * np.pi * cycles / scale * np.arange(4000) / 2000
    speed = geometry.speed(np.column_stack([np.cos(angle), np.sin(angle)]), 2000, scale=scale)
    assert speed[2000] / (2 * np.pi * cycles / scale) == pytest.approx(kept, abs=0.01)


def test_what_has_no_direction_is_nan(backend):
    constant = np.full((400, 3), 1e7 + 0.1)
    assert_array_equal(geometry.arc_length(constant, FS), 0)
    assert_array_equal(geometry.affine_arc_length(constant, FS), 0)
    assert np.isnan(geometry.curvatures(constant, FS)).all()
    assert np.isnan(geometry.frame(constant, FS)).all()
    line = geometry.curvatures(np.outer(T - 1, (1, 2, 3.3)), FS)
    assert_array_equal(line, np.tile((0, np.nan), (len(T), 1)))
    plane = np.column_stack([np.cos(TURN), np.sin(TURN)]) @ rotation(3)[:2]
    assert_allclose(geometry.curvatures(plane, FS)[INNER] - (1, 0), 0, atol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("at", [0, 500])
def test_a_gap_spoils_only_its_neighbourhood(backend, bad, at):
    x = wiggle(4)[0]
    spoilt = x.copy()
    spoilt[at, 2] = bad
    far = np.abs(np.arange(len(x)) - at) > 30
    for function in FUNCTIONS:
        result = function(spoilt, FS)
        assert np.isnan(result[at]).all()
        assert np.isfinite(result[far]).all()
    assert_array_equal(geometry.curvatures(spoilt, FS)[far], geometry.curvatures(x, FS)[far])
    travelled = np.nansum(geometry.speed(spoilt, FS)) / FS
    assert geometry.arc_length(spoilt, FS)[-1] == pytest.approx(travelled, rel=5e-3)


def test_every_length_gives_a_row_a_sample(backend):
    for samples in range(75):
        speed = geometry.speed(np.outer(T[:samples], (3, 4)), FS)
        assert speed.shape == (samples,)
        assert np.allclose(speed, 5) or (samples < 60 and np.isnan(speed).all())
    for function in FUNCTIONS:
        assert len(function(np.empty((0, 4)), FS)) == 0
        assert np.isnan(function(np.ones((9, 4)), FS, scale=1e30)).all()


def test_layout_and_dtype_change_nothing(backend):
    x = np.round(1000 * wiggle(4)[0])
    frozen = x.copy()
    frozen.flags.writeable = False
    views = x.astype(">i2"), x.astype("f4"), np.asfortranarray(x), x[::-1].copy()[::-1], frozen
    for function in FUNCTIONS:
        for view in views:
            assert_allclose(function(view, FS), function(x, FS), rtol=1e-9)


def test_threads_levels_and_chunks_change_no_bit(on_each_backend):
    x = np.random.default_rng(0).normal(size=(50_000, 12))

    def compute():
        whole = geometry.curvatures(x, FS, threads=1)
        assert_array_equal(geometry.curvatures(x, FS, threads=3), whole)
        assert_array_equal(geometry.curvatures(x[43_001:], FS)[50:], whole[43_051:])
        return whole

    *native, twin = on_each_backend(compute)
    for result in native:
        assert_array_equal(result, native[0])
        assert_allclose(result, twin, rtol=1e-10)


def test_arc_length_runs_on_across_chunks(backend):
    assert_allclose(geometry.arc_length(np.arange(140_000), 100), np.arange(140_000), rtol=1e-9)


@pytest.mark.parametrize(
    ("function", "channels", "options", "message"),
    [
        (geometry.curvatures, 2, {}, "at least 3 channels, got 2; pass count=1"),
        (geometry.curvatures, 3, {"count": 0}, "count must be at least 1"),
        (geometry.frame, 2, {"count": 3}, "at least 3 channels"),
        (geometry.affine_arc_length, 1, {}, "at least 2 channels, got 1"),
        (geometry.affine_speed, 5, {"dimensions": 4}, "dimensions must be at most 3"),
        (geometry.speed, 1, {"scale": 0}, "scale must be above 0"),
    ],
)
def test_impossible_requests_are_refused(function, channels, options, message):
    with pytest.raises(ValueError, match=message):
        function(np.zeros((100, channels)), FS, **options)


def test_the_kernel_refuses_a_curve_shorter_than_its_filters(backend):
    with pytest.raises(ValueError, match="longer than the filters"):
        kernels.geometry_frames(np.zeros((8, 2)), 0, np.ones((1, 5)), np.ones(1), None, 1)


def test_the_kernel_refuses_an_output_of_another_shape(backend):
    with pytest.raises(ValueError, match="vectors must have shape"):
        kernels.geometry_frames(np.ones((9, 2)), 0, np.ones((1, 5)), np.ones(1), np.ones(2), 1)
