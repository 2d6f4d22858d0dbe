"""One model for each row: Levinson-Durbin and Burg."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._kernels import kernels
from .._result import Result
from . import _polynomials


class Model(Result):
    """AR models, with the leading axes of the input.

    Attributes
    ----------
    coefficients
        ``(..., order + 1)``, with a leading 1.
    reflection
        ``(..., order)``, each within ±1.
    variance
        ``(...)``: of the driving noise, in the signal's unit squared.
    """

    coefficients: Floats
    reflection: Floats
    variance: Floats

    @cached_property
    def poles(self) -> NDArray[np.complex128]:
        """``(..., order)``, by rising angle."""
        return _polynomials.poles(self.coefficients)

    def spectrum(self, frequencies: ArrayLike, fs: float) -> Floats:
        """One-sided power per Hz, ``(..., frequencies)``."""
        return _polynomials.spectrum(self.coefficients, self.variance, frequencies, fs)


def levinson(r: ArrayLike, *, threads: int | None = None) -> Model:
    """Solve the Yule-Walker equations for autocorrelations `r`, ``(..., order + 1)``, from lag 0.

    Once a row is predicted perfectly its further reflection coefficients are 0. A row that is no
    autocorrelation raises a `ValueError` that names the row and the order.
    """
    r = _batch("r", r)
    return _fit(kernels.ar_levinson, "r", r, threads)


def burg(frames: ArrayLike, order: int, *, threads: int | None = None) -> Model:
    """Fit each of `frames`, ``(..., samples)``, by Burg's method (maximum entropy).

    The mean is not removed and no window is applied. The variance is the frame's mean square times
    ``prod(1 - k²)``, so the spectrum integrates to that mean square.
    """
    frames = _batch("frames", frames)
    order = _checks.integer("order", order, least=1)
    if order >= frames.shape[-1]:
        raise ValueError(
            f"order must be below the frames' {frames.shape[-1]} samples, got {order}; "
            "the samples run along the last axis"
        )
    return _fit(kernels.ar_burg, "frames", frames, threads, order)


def _batch(name: str, value: ArrayLike) -> Floats:
    array = _checks.floats(name, value)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise ValueError(f"{name} must have shape (..., samples), not empty, got {array.shape}")
    return array


def _fit(kernel: Any, name: str, array: Floats, threads: int | None, *arguments: int) -> Model:
    # Counting the CPUs would take longer than a small fit.
    count = 1 if threads is None and array.size < 256 else _checks.thread_count(threads)
    try:
        a, k, variance = kernel(array, *arguments, count)
    except ValueError:
        _checks.finite(name, array)
        raise
    return Model(a, k, variance if variance.ndim else variance[()])
