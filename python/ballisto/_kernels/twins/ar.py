"""Twin of cpp/src/ar.cpp: one row or frame at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from . import checkpoint, jit, run_each
from .cyclic import ar_solve_cyclic, solve_diagonal

__all__ = ["ar_burg", "ar_levinson", "ar_solve_cyclic", "ar_time_varying"]

Array = NDArray[Any]

_OPERATIONS_PER_CALL = 20_000_000
_SAMPLES_PER_CALL = 30_000


@jit
def _step_up(a: Array, m: int, k: float) -> None:
    for i in range(1, m // 2 + 1):
        low, high = a[i], a[m - i]
        a[i], a[m - i] = low + k * high, high + k * low
    a[m] = k


@jit
def _normalise(frame: Array) -> float:
    """Scale to a largest value of 1, so that no square overflows, and return the old one."""
    peak = 1e-300
    for value in frame:
        peak = max(peak, abs(value))
    scale = 1.0 / peak
    for n in range(len(frame)):
        frame[n] *= scale
    return peak


@jit
def _levinson(
    work: Array, first: int, stop: int, coefficients: Array, reflection: Array, variance: Array
) -> None:
    for row in range(len(variance)):
        r, a = work[0, row], coefficients[row]
        error = r[0] if first == 1 else variance[row]
        for m in range(first, stop):
            residual = r[m]
            for i in range(1, m):
                residual += a[i] * r[m - i]
            k = min(max(-residual / error, -1.0), 1.0) if error > 1e-14 * r[0] else 0.0
            if not abs(residual) <= error + 1e-9 * r[0]:
                k = np.nan
            _step_up(a, m, k)
            reflection[row, m - 1] = k
            error *= 1.0 - k * k
        variance[row] = error


@jit
def _burg(
    work: Array, first: int, stop: int, coefficients: Array, reflection: Array, variance: Array
) -> None:
    length = work.shape[2]
    for row in range(len(variance)):
        forward, backward = work[0, row], work[1, row]
        if first == 1:
            peak, energy = _normalise(forward), 0.0
            for n in range(length):
                backward[n] = forward[n]
                energy += forward[n] * forward[n]
            variance[row] = energy / length * peak * peak
        for m in range(first, stop):
            f, b = forward[m:], backward[: length - m]
            cross, energy = 0.0, 0.0
            for n in range(len(f)):
                cross += f[n] * b[n]
                energy += f[n] * f[n] + b[n] * b[n]
            k = min(max(-2.0 * cross / energy, -1.0), 1.0) if energy > 1e-200 else 0.0
            for n in range(len(f)):
                f[n], b[n] = f[n] + k * b[n], b[n] + k * f[n]
            _step_up(coefficients[row], m, k)
            reflection[row, m - 1] = k
            variance[row] *= 1.0 - k * k


def _fit(kernel: Any, rows: Array, order: int, threads: int) -> tuple[Array, Array, Array]:
    """Run `kernel` on some rows and orders at a time. It may change its two copies of the rows."""
    if not np.isfinite(rows).all():
        raise ValueError("the input must be finite")
    lead, rows = rows.shape[:-1], rows.reshape(-1, rows.shape[-1])
    a, k, variance = np.ones((*lead, order + 1)), np.empty((*lead, order)), np.empty(lead)
    out = a.reshape(len(rows), order + 1), k.reshape(len(rows), order), variance.reshape(-1)
    size = max(_SAMPLES_PER_CALL // rows.shape[1], 1)
    orders = max(_OPERATIONS_PER_CALL // (size * rows.shape[1]), 1)

    def fit(part: slice) -> None:
        work = np.stack([rows[part]] * 2)
        for first in range(1, order + 2, orders):
            checkpoint()
            kernel(work, first, min(first + orders, order + 1), *(array[part] for array in out))

    run_each(fit, (slice(first, first + size) for first in range(0, len(rows), size)), threads)
    return a, k, variance


def ar_levinson(r: Array, threads: int) -> tuple[Array, Array, Array]:
    a, k, variance = _fit(_levinson, r, r.shape[-1] - 1, threads)
    failed = ~(variance >= 0)
    if failed.any():
        row = int(np.argmax(failed))
        at = np.unravel_index(row, failed.shape)
        order = 0 if r[at][0] < 0 else int(np.argmax(np.isnan(k[at]))) + 1
        raise ValueError(
            f"r must be an autocorrelation, but row {row} gives a negative variance at order "
            f"{order}; use the biased estimate, from lag 0"
        )
    return a, k, variance


def ar_burg(frames: Array, order: int, threads: int) -> tuple[Array, Array, Array]:
    return _fit(_burg, frames, order, threads)


@jit
def _factor(frame: Array, floor: float, lower: Array, weights: Array, pulls: Array) -> float:
    """Factor the covariance as L Λ Lᵀ, and give Λ and -L⁻¹c over the frame's energy.

    Index 0 of `lower` is lag 0, and ``lower[0, 0]`` becomes 0 for a silent frame.
    """
    order, length = len(weights), len(frame)
    energy = 0.0
    for value in frame:
        energy += value * value
    lower[:, 0] = 0.0
    for n in range(order, length):
        for lag in range(order + 1):
            lower[lag, 0] += frame[n] * frame[n - lag]
    for i in range(order):
        for j in range(i + 1):
            gained = frame[order - 1 - i] * frame[order - 1 - j]
            lost = frame[length - 1 - i] * frame[length - 1 - j]
            lower[i + 1, j + 1] = lower[i, j] + (gained - lost)
    if not lower[0, 0] > 1e-24 * energy:
        lower[0, 0] = 0.0
    scale = 1.0 / lower[0, 0] if lower[0, 0] else 0.0
    for m in range(1, order + 1):
        known = lower[m, m] > 1e-13 * energy
        inverse = 1.0 / lower[m, m] if known else 0.0
        weights[m - 1] = max(lower[m, m] * scale if known else 0.0, floor)
        pulls[m - 1] = -lower[m, 0] * scale if known else 0.0
        for i in range(order, m, -1):
            factor = lower[i, m] * inverse
            lower[i, 0] -= factor * lower[m, 0]
            for j in range(m + 1, i + 1):
                lower[i, j] -= factor * lower[j, m]
            lower[i, m] = factor
    return energy


@jit
def _factor_frames(
    period: Array, starts: Array, window: Array, floor: float,
    lower: Array, weights: Array, pulls: Array, power: Array,
) -> None:  # fmt: skip
    frame = np.empty(len(window))
    window_energy = np.sum(window * window)
    for j in range(len(starts)):
        for n in range(len(frame)):
            at = starts[j] + n
            frame[n] = period[at if at < len(period) else at - len(period)] * window[n]
        peak = _normalise(frame)
        energy = _factor(frame, floor, lower[j], weights[j], pulls[j])
        power[j] = energy / window_energy * peak * peak


@jit
def _assemble(lower: Array, reflection: Array, step_up: bool, coefficients: Array) -> None:
    order = reflection.shape[1]
    for j in range(len(reflection)):
        a, k = coefficients[j], reflection[j]
        a[0] = 1.0
        if step_up or lower[j, 0, 0] == 0:
            for m in range(1, order + 1):
                _step_up(a, m, k[m - 1])
            continue
        for m in range(order, 0, -1):
            value = k[m - 1]
            for i in range(m + 1, order + 1):
                value -= lower[j, i, m] * a[i]
            a[m] = value


def ar_time_varying(
    x: Array, edges: Array, starts: Array, length: int,
    order: int, smoothness: float, cyclic: bool, step_up: bool, threads: int,
) -> tuple[Array, Array, Array]:  # fmt: skip
    periods, frames = starts.shape
    _checks.fits_in_memory(8.0 * frames * (order + 1) ** 2, "the fit", "use fewer frames")
    a, k = np.empty((periods, frames, order + 1)), np.empty((periods, frames, order))
    power, window = np.empty((periods, frames)), np.hamming(length)
    floor = 1e-13 * max(smoothness, 1.0)
    size = max(_OPERATIONS_PER_CALL // ((length + order * order) * order), 1)
    neighbours = np.full((frames, 1), 2.0)
    if not cyclic:
        np.subtract.at(neighbours, [0, -1], 1.0)
    penalty = smoothness * neighbours

    def fit(p: int) -> None:
        lower = np.empty((frames, order + 1, order + 1))
        weights, pulls = np.empty((frames, order)), np.empty((frames, order))
        for first in range(0, frames, size):
            checkpoint()
            part = slice(first, first + size)
            _factor_frames(
                x[edges[p] : edges[p + 1]], starts[p, part], window, floor,
                lower[part], weights[part], pulls[part], power[p, part],
            )  # fmt: skip
        weights += penalty
        solve_diagonal(weights, pulls, smoothness, smoothness if cyclic else 0.0, k[p])
        _assemble(lower, k[p], step_up, a[p])

    # A short period costs less than handing it to a thread.
    run_each(fit, range(periods), threads if frames * length > 20_000 else 1)
    return a, k, power
