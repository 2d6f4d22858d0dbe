"""Finds the beat's shape in a stretch about which nothing is known."""

import numpy as np

from .._kernels import kernels
from ._features import ENVELOPES, RATE, Features, Singles
from ._model import BAR, LENGTH, Chain, Indices, Rhythm, fold, median, refit, rhythm_of

_LEAD = 18  # Samples of a template before the beat's first strong wave.
_APART = 58  # Samples between the beats of a first guess: more than between the heart sounds.
_SINGLES = 5  # First guesses made from one beat each.
_FINALISTS = 3
_STRICT = 0.52  # The bar while learning. It tips a template that fits two waves towards one.
_TIMING_GAIN = 4.0  # The energy that a free choice of each beat's time explains in noise.
_THRIFT = 0.2  # Twice the beats must explain 2**_THRIFT times the energy.
_ROUNDS = 3
_CLEAR = 0.0


def _tallest(values: Singles, apart: int) -> Indices:
    """The peaks of `values` that are the tallest within `apart` samples."""
    from scipy.ndimage import maximum_filter1d

    peaks = np.flatnonzero((values == maximum_filter1d(values, 2 * apart + 1)) & (values > 0))
    return peaks[np.diff(peaks, prepend=-apart) >= apart]


def _guesses(rows: Singles) -> list[Indices]:
    """The peaks of each envelope, and the likes of a few loud stretches."""
    count = rows.shape[1] - LENGTH + 1
    bump = np.hanning(17).astype(np.float32)[np.newaxis]
    low, high = (
        kernels.bcg_correlate(row[np.newaxis], bump)[_LEAD - 8 :][:count]
        for row in rows[-ENVELOPES:]
    )
    guesses = [_tallest(low, _APART), _tallest(high, _APART), _tallest(low, 2 * _APART)]
    both = low + high
    peaks = _tallest(both, _APART)
    # The very loudest are often jolts.
    peaks = peaks[np.argsort(-both[peaks], kind="stable")][len(peaks) // 10 : -len(peaks) // 3]
    for start in peaks[:: max(-(-len(peaks) // _SINGLES), 1)]:
        taps = rows[:, start : start + _APART].copy()
        taps[-ENVELOPES:] *= 0.15
        guesses.append(_tallest(kernels.bcg_correlate(rows, taps)[:count], _APART))
    return guesses


def _centre(rows: Singles, starts: Indices) -> Indices:
    """`starts`, moved so that the template opens with the beat's first strong wave."""
    period = int(median(np.diff(starts)))
    length, back = min(LENGTH, period), min(period // 2 + 8, 96)
    size = 2 * back + length
    inner = starts[(starts >= back) & (starts - back + size <= rows.shape[1])]
    sums = rows[:-ENVELOPES, (inner - back)[:, np.newaxis] + np.arange(size)].sum(axis=1)
    knots = (0, min(_LEAD, length // 4), 0.75 * length, length)
    window = np.interp(np.arange(length), knots, (0.3, 1.0, 0.6, 0.0))
    starts = starts + np.argmax(np.correlate(np.einsum("ij,ij->j", sums, sums), window)) - back
    return starts[(starts >= 0) & (starts + LENGTH <= rows.shape[1])]


def merit(rows: Singles, starts: Indices) -> float:
    """The energy that the mean of the beats at `starts` explains, discounted for their number."""
    if len(starts) < 4:
        return 0.0
    shape, _ = fold(rows, starts)
    counts = 1 + np.count_nonzero(np.diff(starts)[:, np.newaxis] > np.arange(LENGTH), axis=0)
    explained = shape.sums**2 @ (1 / counts) - shape.squares * (LENGTH / counts.sum())
    explained[-ENVELOPES:] *= 0.05
    return float(explained.sum() - _TIMING_GAIN * len(starts)) / len(starts) ** _THRIFT


def _settle(features: Features, chain: Chain) -> Chain | None:
    rhythm = Rhythm()
    for turn in range(_ROUNDS):
        last = turn == _ROUNDS - 1
        starts = chain.starts if last else _centre(features.rows, chain.starts)
        better = refit(features, starts, rhythm, BAR if last else _STRICT)
        if better is None:
            return None
        chain, rhythm = better, rhythm_of(better.starts)
    return chain


def learn(features: Features) -> Chain | None:
    """The beats that explain the most of a stretch, or ``None`` if it shows no heartbeat."""
    rows = features.rows

    def ranked(chains: list[Chain | None]) -> list[Chain]:
        return sorted(filter(None, chains), key=lambda chain: -merit(rows, chain.starts))

    chains = ranked([refit(features, starts, Rhythm(), _STRICT) for starts in _guesses(rows)])
    chains = ranked([_settle(features, chain) for chain in chains[:_FINALISTS]])
    return chains[0] if chains and is_heartbeat(features, chains[0]) else None


def is_heartbeat(features, chain):
    return merit(features.rows, chain.starts) / len(chain.starts) ** 0.8 > 15 and chain.contrast > 2
