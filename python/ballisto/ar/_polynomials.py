"""What follows from a model's coefficients: conversions, poles and spectra."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats


def step_up(reflection: ArrayLike) -> Floats:
    """AR coefficients ``(..., order + 1)`` from reflection coefficients ``(..., order)``."""
    k = _rows("reflection", reflection)
    a = np.concatenate([np.ones((*k.shape[:-1], 1)), k], axis=-1)
    for m in range(2, a.shape[-1]):
        a[..., 1:m] += a[..., m, np.newaxis] * a[..., m - 1 : 0 : -1]
    return a


def step_down(coefficients: ArrayLike) -> Floats:
    """Reflection coefficients ``(..., order)`` from AR coefficients ``(..., order + 1)``.

    Below a reflection coefficient of exactly ±1 the others are undetermined, and NaN.
    """
    a = _coefficients(coefficients)
    return np.moveaxis(_step_down(np.moveaxis(a, -1, 0).copy()), 0, -1).copy()


def poles(coefficients: ArrayLike) -> NDArray[np.complex128]:
    """The ``(..., order)`` poles of AR coefficients ``(..., order + 1)``, by rising angle.

    A pole's frequency is ``angle * fs / (2 pi)``; a stable model's lie inside the unit circle.
    """
    a = _coefficients(coefficients)
    order = a.shape[-1] - 1
    _checks.fits_in_memory(8.0 * a.size * order, "finding the poles", "pass fewer models at a time")
    companion = np.zeros((*a.shape[:-1], order, order))
    companion[..., :1, :] = -a[..., np.newaxis, 1:]
    companion[..., np.arange(1, order), np.arange(order - 1)] = 1.0
    roots = np.linalg.eigvals(companion).astype(np.complex128)
    return np.take_along_axis(roots, np.argsort(np.angle(roots), axis=-1), axis=-1)


def spectrum(
    coefficients: ArrayLike, variance: ArrayLike, frequencies: ArrayLike, fs: float
) -> Floats:
    """One-sided power per Hz, ``(..., frequencies)``, of models driven by noise of `variance`.

    From 0 to ``fs / 2`` it integrates to the variance of the modelled signal.
    """
    a = _coefficients(coefficients)
    fs = _checks.positive("fs", fs)
    gain = _checks.floats("variance", variance)
    if gain.shape not in ((), a.shape[:-1]) or not (gain >= 0).all():
        raise ValueError(
            f"variance must be one number or have shape {a.shape[:-1]}, and be at least 0, "
            f"got {variance!r}"
        )
    gain = np.broadcast_to(2.0 / fs * gain, a.shape[:-1])
    return squared_response(a, gain, frequencies, fs, inverse=True)


def squared_response(
    taps: Floats, gain: Floats, frequencies: ArrayLike, fs: float, *, inverse: bool
) -> Floats:
    """`gain` times, or over, the squared Fourier transform of each row of `taps`."""
    f = _checks.floats("frequencies", frequencies)
    outside = ~((f >= 0) & (f <= fs / 2 * (1 + 1e-12)))
    if outside.any():
        raise ValueError(f"frequencies must lie in 0..{fs / 2:g} Hz, got {f[outside][0]:g}")
    rows, gain = taps.reshape(-1, taps.shape[-1]), gain.reshape(-1, 1)
    _checks.fits_in_memory(
        8.0 * (len(rows) + 3 * rows.shape[1]) * f.size, "the spectra", "ask for fewer frequencies"
    )
    angles = np.outer(np.arange(rows.shape[1]), 2 * np.pi / fs * f)
    cosines, sines = np.cos(angles), np.sin(angles)
    out = np.empty((len(rows), f.size))
    block = max(8192 // max(f.size, 1), 16)  # Keeps the temporaries in cache.
    with np.errstate(over="ignore"):
        for first in range(0, len(rows), block):
            part = slice(first, first + block)
            real, imaginary = rows[part] @ cosines, rows[part] @ sines
            real *= real
            imaginary *= imaginary
            real += imaginary
            if inverse:
                real += 1e-300  # A silent model is 0, not NaN, on top of a pole.
                np.divide(gain[part], real, out=out[part])
            else:
                np.multiply(gain[part], real, out=out[part])
    return out.reshape(*taps.shape[:-1], *f.shape)


def noise_share(coefficients: Floats) -> Floats:
    """The driving variance at which each model's spectrum integrates to 1."""
    rows = coefficients.reshape(-1, coefficients.shape[-1])
    shrink = 1.0 - _step_down(rows.T.copy()) ** 2
    share = shrink.prod(axis=0)
    unstable = ~(shrink > 0).all(axis=0)
    if unstable.any():
        # Mirroring a pole into the unit circle changes the spectrum by a constant factor.
        roots = poles(rows[unstable])
        excess = np.maximum(np.abs(roots) ** 2, 1.0)
        mirrored = np.zeros((rows.shape[1], len(roots)), np.complex128)
        mirrored[0] = 1.0
        for root in (roots / excess).T:
            mirrored[1:] -= root * mirrored[:-1]
        shrink = np.fmax(1.0 - _step_down(mirrored.real.copy()) ** 2, 0.0)
        share[unstable] = shrink.prod(axis=0) * excess.prod(axis=-1)
    return share.reshape(coefficients.shape[:-1])


def _step_down(a: Floats) -> Floats:
    """In place, with the order along the first axis."""
    with np.errstate(over="ignore", invalid="ignore"):
        for m in range(len(a) - 1, 1, -1):
            shrink = 1.0 - a[m] ** 2
            a[1:m] = (a[1:m] - a[m] * a[m - 1 : 0 : -1]) / np.where(shrink == 0, np.nan, shrink)
    return a[1:]


def _rows(name: str, value: ArrayLike) -> Floats:
    array = _checks.floats(name, value)
    if array.ndim == 0:
        raise ValueError(f"{name} must have the order along its last axis, got the number {array}")
    _checks.finite(name, array)
    return array


def _coefficients(value: ArrayLike) -> Floats:
    a = _rows("coefficients", value)
    if a.shape[-1] == 0 or (a[..., 0] != 1).any():
        raise ValueError(f"coefficients must begin with 1, got {a[..., :1].ravel()[:4]}")
    return a
