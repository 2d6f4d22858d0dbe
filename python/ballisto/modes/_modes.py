"""Uncentred modes of a set of waveforms."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._result import Result

_BLOCK = 1024


class Modes(Result):
    """An orthonormal basis for waveforms, strongest mode first.

    Attributes
    ----------
    vectors
        ``(count, samples)`` or ``(count, samples, channels)``. Each has unit norm, and its sample
        of largest size is positive.
    energy
        ``(count,)``: each mode's share of the waveforms' whole energy.
    """

    vectors: Floats
    energy: Floats

    def project(self, waveforms: ArrayLike) -> Floats:
        """The ``(waveforms, modes)`` coefficients of a batch of waveforms."""
        array = _checks.floats("waveforms", waveforms)
        shape = self.vectors.shape[1:]
        if array.shape[1:] != shape:
            cure = (
                "pass one waveform as [waveform]"
                if array.shape == shape
                else "use the duration, rate and channels that the modes were fitted on"
            )
            raise ValueError(
                f"waveforms must have shape (count, {', '.join(map(str, shape))}), "
                f"got {array.shape}; {cure}"
            )
        _checks.finite("waveforms", array)
        return np.tensordot(array, np.moveaxis(self.vectors, 0, -1), len(shape))

    def reconstruct(self, coefficients: ArrayLike) -> Floats:
        """The waveforms that have these ``(waveforms, modes)`` coefficients."""
        array = _checks.floats("coefficients", coefficients)
        if array.ndim != 2 or array.shape[1] != len(self.vectors):
            raise ValueError(
                f"coefficients must have shape (count, {len(self.vectors)}), got {array.shape}; "
                "pass what project gives"
            )
        _checks.finite("coefficients", array)
        return np.tensordot(array, self.vectors, 1)


def fit(waveforms: ArrayLike, *, count: int | None = None, energy: float = 0.95) -> Modes:
    """The modes that hold most of the waveforms' energy.

    Parameters
    ----------
    waveforms
        ``(count, samples)`` or ``(count, samples, channels)``, or a list of equal shapes: one
        `waveform` per recording, all in one unit. A mode spans all channels.
    count
        How many modes to keep. By default, the fewest that hold `energy`.
    energy
        A share of the whole, above 0 and at most 1.

    Notes
    -----
    After McKay, Gregson, McKay and Militzer (2003). The modes are the eigenvectors of X Xᵀ. The
    waveforms are **not centred**, so the first mode resembles their mean. They are taken from the
    singular value decomposition of X, which keeps the precision that forming X Xᵀ would lose.
    """
    array = batch("waveforms", waveforms)
    energy = _checks.number("energy", _checks.positive("energy", energy), most=1)
    values, vectors = _directions("waveforms", array)
    shares = (values / values[0]) ** 2
    shares /= shares.sum()
    if count is None:
        count = min(int(np.searchsorted(np.cumsum(shares), energy - 1e-15)) + 1, len(shares))
    elif _checks.integer("count", count, least=1) > len(shares):
        raise ValueError(
            f"count must be at most {len(shares)}, the number of independent waveforms among "
            f"these {len(array)}, got {count}"
        )
    vectors = vectors[:count]
    sizes = np.abs(vectors)
    # Among samples that tie but for rounding, the first decides.
    largest = np.argmax(sizes >= (1.0 - 1e-9) * sizes.max(axis=1, keepdims=True), axis=1)
    vectors = vectors * np.sign(vectors[np.arange(count), largest])[:, np.newaxis]
    return Modes(vectors.reshape(count, *array.shape[1:]), shares[:count])


def angles(first: Modes | ArrayLike, second: Modes | ArrayLike) -> Floats:
    """The principal angles between the spaces that two sets of modes span.

    Each set is a `Modes` or a batch of vectors, which need not be orthonormal. The angles are in
    radians and rise from 0 (a direction that both hold) to π/2; there are as many as the smaller
    space has dimensions.
    """
    from scipy.linalg import subspace_angles

    a = first.vectors if isinstance(first, Modes) else batch("first", first)
    b = second.vectors if isinstance(second, Modes) else batch("second", second)
    if a.shape[1:] != b.shape[1:]:
        raise ValueError(
            f"both sets of modes must have vectors of one shape, got {a.shape[1:]} and "
            f"{b.shape[1:]}; use one duration and rate for both"
        )
    return np.sort(subspace_angles(_directions("first", a)[1].T, _directions("second", b)[1].T))


def batch(name: str, value: ArrayLike) -> Floats:
    """`value` checked as one or more finite waveforms of one shape."""
    array = _checks.floats(name, value)
    if array.ndim not in (2, 3) or array.size == 0:
        raise ValueError(
            f"{name} must have shape (count, samples) or (count, samples, channels) and not be "
            f"empty, got {array.shape}"
        )
    _checks.finite(name, array)
    return array


def _directions(name: str, array: Floats) -> tuple[Floats, Floats]:
    """The singular values that stand above rounding, and their vectors as rows."""
    rows = array.reshape(len(array), -1)
    if not rows.any():
        raise ValueError(f"{name} must not be zero throughout")
    # A large cohort's triangular factor has the same modes. Built a block at a time, it needs
    # neither a copy of the cohort nor a left factor of its size.
    reduced, step = rows[: rows.shape[1]], max(_BLOCK, 4 * rows.shape[1])
    for first in range(rows.shape[1], len(rows), step):
        both = np.vstack([reduced, rows[first : first + step]])
        reduced = np.asarray(np.linalg.qr(both, mode="r"))
    _, values, vectors = np.linalg.svd(reduced, full_matrices=False)
    rank = np.count_nonzero(values > values[0] * max(rows.shape) * np.finfo(np.float64).eps)
    return values[:rank], vectors[:rank]
