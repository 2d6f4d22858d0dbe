"""A signal of many channels as one curve: its speed, length, frame and curvatures.

After Studnička, "Analysis of Biomedical Signals Using Differential Geometry Invariants". Nothing
but the frame changes when the channels are rotated or shifted, so they should share one unit.

Every function takes:

x
    ``(samples,)`` or ``(samples, channels)``.
fs
    Hz.
scale
    Seconds: the width of the Gaussian that smooths the derivatives, at least one sample. The curve
    keeps 99% of its amplitude at ``0.08 / scale`` Hz and half at ``0.29 / scale`` Hz.
threads
    The most threads to use. Results do not depend on it.

The filters reach about five times `scale` each way. That close to a gap, results are NaN; that
close to an end, they come from a one-sided fit and are noisier. A signal shorter than the filters
gives NaN throughout.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from . import _frames

__all__ = ["affine_arc_length", "affine_speed", "arc_length", "curvatures", "frame", "speed"]

_SCALE = 0.01


def _checked(x: ArrayLike, fs: float, scale: float) -> tuple[NDArray[Any], float, float]:
    fs = _checks.positive("fs", fs)
    return _checks.signal("x", x), fs, _checks.positive("scale", scale) * fs


def _require_channels(x: NDArray[Any], least: int, what: str, cure: str) -> None:
    if x.shape[1] < least:
        raise ValueError(f"{what} needs at least {least} channels, got {x.shape[1]}; {cure}")


def _allocate(*shape: int) -> Floats:
    _checks.fits_in_memory(8 * np.prod(shape, dtype=float), "the result", "pass a part at a time")
    return np.empty(shape)


def _integrate(rate: Floats, fs: float) -> Floats:
    """The trapezoid rule from 0, in place. Gaps stay NaN and add nothing."""
    total, before, step = 0.0, np.nan, 1 << 16
    for start in range(0, len(rate), step):
        part = rate[start : start + step]
        pieces = (part + np.append(before, part[:-1])) / (2 * fs)
        sums = total + np.nancumsum(pieces)
        total, before = sums[-1], part[-1]
        np.copyto(part, sums, where=~np.isnan(part))
    return rate


def speed(x: ArrayLike, fs: float, *, scale: float = _SCALE, threads: int | None = None) -> Floats:
    """The length of the first derivative: ``(samples,)``, in the unit of `x` per second."""
    x, fs, width = _checked(x, fs, scale)
    result = _allocate(len(x))
    for where, lengths in _frames.stretches(x, width, 1, threads):
        np.multiply(lengths[0], fs, out=result[where])
    return result


def arc_length(
    x: ArrayLike, fs: float, *, scale: float = _SCALE, threads: int | None = None
) -> Floats:
    """The distance along the curve from its first sample: ``(samples,)``, in the unit of `x`.

    This is the paper's equation 2. It is NaN in a gap, and goes on afterwards where it left off.
    """
    return _integrate(speed(x, fs, scale=scale, threads=threads), float(fs))


def frame(
    x: ArrayLike,
    fs: float,
    *,
    count: int | None = None,
    scale: float = _SCALE,
    threads: int | None = None,
) -> Floats:
    """The first `count` Frenet vectors: ``(samples, count, channels)``.

    They are the orthonormalised derivatives: tangent, normal, binormal and so on; by default three,
    or one for each channel if there are fewer. Each points to the side of its derivative, so a full
    frame need not be right-handed. A vector is NaN where its derivative adds no direction, as the
    normal of a straight line does.
    """
    x, fs, width = _checked(x, fs, scale)
    if count is None:
        count = min(3, x.shape[1])
    count = _checks.integer("count", count, least=1, most=_frames.MOST_ORDERS)
    _require_channels(x, count, f"a frame of {count} vectors", "lower count")
    result = _allocate(len(x), count, x.shape[1])
    for _ in _frames.stretches(x, width, count, threads, vectors=result):
        pass
    return result


def curvatures(
    x: ArrayLike, fs: float, *, count: int = 2, scale: float = _SCALE, threads: int | None = None
) -> Floats:
    """The first `count` Cartan curvatures: ``(samples, count)``, per unit of `x`.

    The first is the ordinary curvature and the second the size of the torsion; `count` of them need
    ``count + 1`` channels. All are NaN where the speed vanishes, and each is where the one before
    it does. With a `count` above 4, the ends are NaN.

    Notes
    -----
    The paper's equation 3 differentiates the frame. Here, with R from the QR factors of the
    derivatives, curvature j is ``R[j + 1, j + 1] / (R[j, j] * R[1, 1])``, counting from 1. That is
    the same but for the sign of the last one: none is negative.
    """
    x, fs, width = _checked(x, fs, scale)
    count = _checks.integer("count", count, least=1, most=_frames.MOST_ORDERS - 1)
    cure = "pass count=1" if x.shape[1] == 2 else "a curve has one curvature fewer than channels"
    _require_channels(x, count + 1, f"count={count}", cure)
    result = _allocate(len(x), count)
    for where, lengths in _frames.stretches(x, width, count + 1, threads):
        with np.errstate(invalid="ignore"):
            for j in range(count):
                np.divide(lengths[j + 1], lengths[j] * lengths[0], out=result[where, j])
    return result


def affine_speed(
    x: ArrayLike,
    fs: float,
    *,
    dimensions: int | None = None,
    scale: float = _SCALE,
    threads: int | None = None,
) -> Floats:
    """The rate of the affine arc length: ``(samples,)``.

    In n `dimensions`, 2 or 3, it is ``|det(x', ..., x⁽ⁿ⁾)| ** (2 / (n * (n + 1)))``, which no map
    that preserves volume changes. The default is 2 for two channels and 3 for more. A curve that
    lies in a plane has an affine speed of 0 in three dimensions.

    Notes
    -----
    The paper's equation 4 is the case n = 2. Higher derivatives than the third are noise, so
    further channels are first projected onto the `dimensions` leading principal axes. The result
    then stays the same under rotations, but not under every map that preserves volume.
    """
    x, fs, width = _checked(x, fs, scale)
    if dimensions is None:
        dimensions = 2 if x.shape[1] < 3 else 3
    dimensions = _checks.integer("dimensions", dimensions, least=2, most=3)
    cure = "pass dimensions=2" if x.shape[1] == 2 else "use the classical speed"
    _require_channels(x, dimensions, f"the affine speed in {dimensions} dimensions", cure)
    axes = _frames.principal_axes(x, dimensions) if x.shape[1] > dimensions else None
    result = _allocate(len(x))
    for where, lengths in _frames.stretches(x, width, dimensions, threads, axes=axes):
        root = np.cbrt(lengths.prod(axis=0))
        result[where] = fs * (root if dimensions == 2 else np.sqrt(root))
    return result


def affine_arc_length(
    x: ArrayLike,
    fs: float,
    *,
    dimensions: int | None = None,
    scale: float = _SCALE,
    threads: int | None = None,
) -> Floats:
    """The integral of `affine_speed` from the first sample: ``(samples,)``.

    It is NaN in a gap, and goes on afterwards where it left off.
    """
    rate = affine_speed(x, fs, dimensions=dimensions, scale=scale, threads=threads)
    return _integrate(rate, float(fs))
