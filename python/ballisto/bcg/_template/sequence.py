"""A beat's shape and the rhythm: how they are estimated from beats, and how they find beats."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernels
from .features import ENVELOPES, LOW_SHARE, RATE, SPLIT, Features, Singles

Indices = NDArray[np.int64]

LENGTH = 88  # Samples of a template: it holds both heart sounds, or a bed's ringing.
SHORTEST = 0.25  # Seconds between beats, as in the chain kernel.
BAR = 0.42  # The match at which a peak speaks neither for nor against a beat.
SURE = 0.9  # The probability from which a link between two beats is relied on.

_ENVELOPE_WEIGHTS = np.array([[0.05, 0.1], [0.0, 0.0]])  # Their samples are far from independent.
_STEEPEST = 20.0  # Log odds per unit of match. Beats vary more than noise alone explains.
_RESIDUAL = 0.2  # At least this share of the score's power counts as noise.
_LEAST_MATCH = 0.2
_PEAK_WIDTH = 0.02  # Seconds. It turns a density of intervals into a probability.
_STRAY = 0.005  # Density per second of intervals that the rhythm does not explain.
_TOGGLE = 1e-3  # Odds that the beats stop, or start.
_ACCEPT = 0.4  # The probability at which a peak is a beat.
_NEAR = np.clip(np.arange(LENGTH) + np.arange(-2, 3)[:, np.newaxis], 0, LENGTH - 1) + LENGTH - 1
_LAGS = np.subtract.outer(np.arange(LENGTH), np.arange(LENGTH))
LOW_BAND = 2 * SPLIT / RATE * np.sinc(2 * SPLIT / RATE * _LAGS)
_BANDS = np.stack([LOW_BAND, np.eye(LENGTH) - LOW_BAND])
_SHARES = np.array([[LOW_SHARE], [1 - LOW_SHARE]])


def median(values: NDArray[np.number]) -> float:
    """The upper median, at a small part of `numpy.median`'s overhead."""
    return float(np.sort(values)[len(values) // 2])


class Rhythm(NamedTuple):
    """With probability `steadiness` an interval repeats the last one within `jitter`; otherwise it
    is `period` within `spread`. Both widths are relative. The defaults know nothing.
    """

    period: float = 0.8
    spread: float = 0.5
    steadiness: float = 0.3
    jitter: float = 0.06


def rhythm_of(starts: NDArray[np.number]) -> Rhythm:
    """The rhythm of beats at `starts`. It always leaves room for a beat out of turn."""
    if len(starts) < 7:
        return Rhythm()
    logs = np.log((starts[1:] - starts[:-1]) / RATE)
    centre = median(logs)
    changes = np.abs(logs[1:] - logs[:-1])
    jitter = min(max(1.5 * median(changes), 0.025), 0.08)
    steady = np.count_nonzero(changes < 2.5 * jitter) / len(changes)
    spread = max(1.3 * median(np.abs(logs - centre)), 0.15)
    return Rhythm(min(math.exp(centre), 2.2), spread, min(max(2 * steady - 1, 0.1), 0.9), jitter)


class Shape(NamedTuple):
    """Weighted sums over beats, each cut off where the next begins."""

    sums: Floats  # (rows, LENGTH)
    squares: Floats  # (rows,): what the beats add to the square of `sums` by meeting themselves.
    weight: float
    square_weight: float

    def fade(self, factor: float, new: "Shape") -> "Shape":
        """`factor` times these beats, and the `new` ones."""
        return Shape(
            factor * self.sums + new.sums,
            factor**2 * self.squares + new.squares,
            factor * self.weight + new.weight,
            factor**2 * self.square_weight + new.square_weight,
        )


def fold(rows: Singles, starts: Indices) -> tuple[Shape, Floats]:
    """The shape of the beats at `starts`, and the energy of each in each row."""
    sums, energies = kernels.bcg_fold(rows, starts, LENGTH)
    return Shape(sums, energies.sum(axis=1), len(starts), len(starts)), energies


class Chain(NamedTuple):
    """The beats of a stretch."""

    starts: Indices  # The sample at which each one's template begins,
    positions: Floats  # and the same to a fraction of a sample.
    match: Floats  # 1 for a typical beat.
    chance: Floats  # The probability that the beat is there,
    link: Floats  # and that it directly follows the one before in this chain.
    contrast: float  # A typical beat's score over the level of all scores.


def _matcher(shape: Shape) -> tuple[Singles, Floats]:
    """Taps that give a new beat a score of 1, and each row's weight in them."""
    bands = shape.sums @ _BANDS
    whole = np.einsum("brk,rk->br", bands, shape.sums)
    noise = _SHARES * shape.squares
    # The envelopes are smooth: they lie in the low band alone.
    noise[0, -ENVELOPES:] = shape.squares[-ENVELOPES:]
    # Each band of each row counts by the part of its mean that is not noise.
    shared = np.maximum(whole - noise, 0.0)
    gains = shared / (whole + 1e-30)
    gains[:, -ENVELOPES:] *= _ENVELOPE_WEIGHTS
    gains /= np.vdot(gains, shared) / (shape.weight**2 - shape.square_weight) + 1e-9
    taps = np.einsum("brk,br->rk", bands, gains / shape.weight).astype(np.float32)
    return taps, (gains * noise).sum(axis=0) / (shape.squares + 1e-30)


def find_chain(
    features: Features,
    shape: Shape,
    rhythm: Rhythm,
    *,
    bar: float = BAR,
    overlap: bool = False,
    own: tuple[Indices, Floats] | None = None,
) -> Chain:
    """The beats that `shape` and `rhythm` make likely.

    `own` gives the starts and energies of the beats of this stretch that went into `shape`. With
    `overlap`, a beat may also be one that the template of the beat before already holds.
    """
    taps, weights = _matcher(shape)
    score = kernels.bcg_correlate(features.rows, taps)
    if own is not None:
        # No beat may vouch for itself, or noise would confirm any guess.
        starts, energies = own
        excess = (weights @ energies - 1.0) / shape.weight
        score[starts] -= excess
        score[np.maximum(starts - 1, 0)] -= 0.4 * excess
        score[np.minimum(starts + 1, len(score) - 1)] -= 0.4 * excess

    # What one beat alone leaves in the score.
    alone = np.zeros((len(taps), 3 * LENGTH - 2), np.float32)
    alone[:, LENGTH - 1 : 2 * LENGTH - 1] = shape.sums
    trace = kernels.bcg_correlate(alone, taps).astype(np.float64)
    trace /= trace[LENGTH - 1] + 1e-30

    usable = max(int(np.count_nonzero(features.usable)), 1)
    level = 1.25 * float(np.abs(score).sum()) / usable + 1e-9
    explained = (trace @ trace) / (rhythm.period * RATE) / (float(score @ score) / usable + 1e-18)
    noise = level * math.sqrt(max(1.0 - explained, _RESIDUAL))
    slope = min(noise**-2, _STEEPEST)
    # A peak that the beat before explains, as its second sound or its ringing, loses that much.
    veto = np.exp(-slope * np.clip(trace[_NEAR].max(axis=0), 0.0, 0.0 if overlap else 1.0))

    peaks, positions, match = kernels.bcg_peaks(score, max(_LEAST_MATCH, noise))
    # A peak far above a typical beat is more likely a jolt than a surer beat.
    odds = _PEAK_WIDTH * np.exp(slope * (np.interp(match, (0.0, 1.3, 5.0), (0.0, 1.3, 2.0)) - bar))
    chance, link, before, _ = kernels.bcg_chain(
        positions / RATE, odds, veto, *rhythm, _STRAY, _TOGGLE, len(score) / RATE, float(RATE)
    )
    chosen = np.flatnonzero(chance > _ACCEPT)
    close = np.flatnonzero(positions[chosen[1:]] - positions[chosen[:-1]] < SHORTEST * RATE)
    if len(close):
        chosen = np.delete(chosen, close + (chance[chosen[close]] >= chance[chosen[close + 1]]))
    link = link[chosen]
    link[1:] *= before[chosen[1:]] == chosen[:-1]
    link[:1] = 0.0
    return Chain(peaks[chosen], positions[chosen], match[chosen], chance[chosen], link, 1.0 / level)


def refit(features: Features, starts: Indices, rhythm: Rhythm, bar: float = BAR) -> Chain | None:
    """The beats that match the mean of those at `starts`; ``None`` if either are too few."""
    if len(starts) < 4:
        return None
    shape, energies = fold(features.rows, starts)
    chain = find_chain(features, shape, rhythm, bar=bar, own=(starts, energies))
    return chain if len(chain.starts) >= 4 else None
