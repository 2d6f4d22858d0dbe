"""Twin of cpp/src/cyclic.cpp.

Frames are eliminated in order, and the last one borders the rest: `spike` is its column.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import jit

Array = NDArray[Any]

_ROUNDING = 8 * 2.0**-52
# The spike decays along the frames, and subnormal numbers are slow.
_NEGLIGIBLE = 1e-100


@jit
def solve_diagonal(blocks: Array, rhs: Array, coupling: float, corner: float, k: Array) -> bool:
    """Fill `k`, and say whether the system is positive definite."""
    last, order = len(blocks) - 1, blocks.shape[1]
    inverse, spike = np.empty((last, order)), np.empty((last, order))
    pivot_last, rhs_last = blocks[last] - (0.0 if last else 2.0 * corner), rhs[last].copy()
    definite = True
    for j in range(last):
        for m in range(order):
            pivot, y, w = blocks[j, m], rhs[j, m], corner
            if j:
                ratio = coupling * inverse[j - 1, m]
                pivot -= coupling * ratio
                y += ratio * k[j - 1, m]
                w = ratio * spike[j - 1, m]
            if abs(w) < _NEGLIGIBLE * abs(coupling):
                w = 0.0
            if j == last - 1:
                w += coupling
            definite &= (pivot > _ROUNDING * blocks[j, m]) & (pivot < np.inf)
            inverse[j, m], k[j, m], spike[j, m] = 1.0 / pivot, y, w
            pivot_last[m] -= w * inverse[j, m] * w
            rhs_last[m] += w * inverse[j, m] * y
    for m in range(order):
        definite &= pivot_last[m] > _ROUNDING * (last + 1) * abs(blocks[last, m])
        k[last, m] = rhs_last[m] / pivot_last[m]
    for j in range(last - 1, -1, -1):
        for m in range(order):
            y = k[j, m] + spike[j, m] * k[last, m]
            k[j, m] = (y + coupling * k[j + 1, m] if j < last - 1 else y) * inverse[j, m]
    return definite


@jit
def _invert(matrix: Array, block: Array, tolerance: float) -> bool:
    """Gauss-Jordan in place, which needs no pivoting on a positive definite matrix."""
    order = len(matrix)
    for p in range(order):
        if not matrix[p, p] > tolerance * abs(block[p, p]):
            return False
        scale = 1.0 / matrix[p, p]
        matrix[p, p] = 1.0
        for n in range(order):
            matrix[p, n] *= scale
        for m in range(order):
            if m != p:
                factor = matrix[m, p]
                matrix[m, p] = 0.0
                for n in range(order):
                    matrix[m, n] -= factor * matrix[p, n]
    return True


@jit
def _add_product(out: Array, factor: float, a: Array, b: Array) -> None:
    for m in range(a.shape[0]):
        for p in range(a.shape[1]):
            for n in range(b.shape[1]):
                out[m, n] += factor * a[m, p] * b[p, n]


@jit
def _eliminate(
    blocks: Array, rhs: Array, coupling: float, first: int, stop: int, inverse: Array, solved: Array
) -> bool:
    """``solved[j]`` becomes ``inverse[j] [spike | y]``; the last one gathers their effect."""
    last, order = len(blocks) - 1, blocks.shape[1]
    for j in range(first, stop):
        side = coupling * (solved[j - 1] if j else np.eye(order, order + 1))
        for m in range(order):
            side[m, order] += rhs[j, m]
            for n in range(order):
                if abs(side[m, n]) < _NEGLIGIBLE * abs(coupling):
                    side[m, n] = 0.0
                inverse[j, m, n] = blocks[j, m, n]
                if j:
                    inverse[j, m, n] -= coupling * coupling * inverse[j - 1, m, n]
            if j == last - 1:
                side[m, m] += coupling
        if not _invert(inverse[j], blocks[j], _ROUNDING):
            return False
        _add_product(solved[j], 1.0, inverse[j], side)
        _add_product(solved[last], 1.0, side[:, :order].T, solved[j])
    return True


@jit
def _substitute(coupling: float, inverse: Array, solved: Array, k: Array) -> None:
    last, order = len(k) - 1, k.shape[1]
    for j in range(last - 1, -1, -1):
        for m in range(order):
            value = solved[j, m, order]
            for n in range(order):
                value += solved[j, m, n] * k[last, n]
                if j < last - 1:
                    value += coupling * inverse[j, m, n] * k[j + 1, n]
            k[j, m] = value


def _solve_full(blocks: Array, rhs: Array, coupling: float, k: Array) -> bool:
    last, order = len(blocks) - 1, blocks.shape[1]
    diagonal = np.abs(blocks.diagonal(axis1=1, axis2=2))
    slack = 1e-6 * (diagonal[:, :, np.newaxis] + diagonal[:, np.newaxis, :])
    skewed = ~(np.abs(blocks - blocks.swapaxes(1, 2)) <= slack).all(axis=(1, 2))
    if skewed.any():
        raise ValueError(f"blocks must be symmetric, but block {np.argmax(skewed)} is not")
    inverse, solved = np.empty_like(blocks), np.zeros((last + 1, order, order + 1))
    size = max(10_000_000 // order**3, 1)
    for first in range(0, last, size):
        if not _eliminate(blocks, rhs, coupling, first, min(first + size, last), inverse, solved):
            return False
    pivot = blocks[last] - (solved[last, :, :order] if last else 2.0 * coupling * np.eye(order))
    if not _invert(pivot, blocks[last], _ROUNDING * (last + 1)):
        return False
    k[last] = pivot @ (rhs[last] + solved[last, :, order])
    _substitute(coupling, inverse, solved, k)
    return True


def ar_solve_cyclic(blocks: Array, rhs: Array, coupling: float) -> Array:
    k = np.empty_like(rhs)
    with np.errstate(invalid="ignore", over="ignore"):
        if blocks.ndim == 2:
            definite = solve_diagonal(blocks, rhs, coupling, coupling, k)
        else:
            definite = _solve_full(blocks, rhs, coupling, k)
    if not (definite and np.isfinite(k[-1]).all()):
        raise ValueError(
            "the system must be finite and positive definite, as it is if every block's "
            "eigenvalues exceed 2 |coupling|"
        )
    return k
