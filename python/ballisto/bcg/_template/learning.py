"""Finds the beat's shape in a stretch about which nothing is known."""

import numpy as np

from ..._kernels import kernels
from .features import ENVELOPES, Features, Singles
from .sequence import (
    BAR,
    LENGTH,
    SURE,
    Chain,
    Indices,
    Rhythm,
    find_chain,
    fold,
    median,
    refit,
    rhythm_of,
)

_LEAD = 18  # Samples of a template before the beat's first strong wave.
_APART = 58  # Samples between the beats of a first guess: more than between the heart sounds.
_SINGLES = 5  # First guesses made from one beat each.
_FINALISTS = 3
_STRICT = 0.6  # The bar while learning. It tips a template that fits two waves towards one.
_TIMING_GAIN = 4.0  # The energy that a free choice of each beat's time explains in noise.
_THRIFT = 0.2  # Twice the beats must explain 2**_THRIFT times the energy.
_ALIKE = 0.7  # The bar for beats between those of a chain.
_LEAST_CONTRAST = 1.7  # A tone has 1.25.
_DOUBT = 2.0  # Over the root of the count: the share of sure links that luck adds.
_MOST_CHANGE = 0.36  # From one interval to the next: about 0.2 in atrial fibrillation.
_LEAST_ENERGY = 12.0  # That a beat explains.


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
    guesses.append(_tallest(low + high, _APART // 2))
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


def settle(features: Features, starts: Indices) -> Chain | None:
    """The beats at `starts` after some rounds of averaging and matching."""
    rhythm = Rhythm()
    for last in (False, False, True):
        starts = starts if last else _centre(features.rows, starts)
        chain = refit(features, starts, rhythm, BAR if last else _STRICT)
        if chain is None:
            return None
        starts, rhythm = chain.starts, rhythm_of(chain.starts)
    return chain


def _same_beats(starts: Indices, others: Indices) -> bool:
    """Whether nine in ten of two chains' beats agree, but for a shift."""
    shifts = (
        starts[np.minimum(np.searchsorted(starts, others - _APART // 2), len(starts) - 1)] - others
    )
    agreeing = np.count_nonzero(np.abs(shifts - median(shifts)) <= 2)
    return bool(agreeing >= 0.9 * max(len(starts), len(others)))


def _unfold(features: Features, chain: Chain) -> Chain:
    """Every beat, if `chain` holds only each second or third of a fast and regular rhythm.

    Its template then holds several beats, and matches nearly as well at those in between.
    """
    if median(np.diff(chain.starts)) > 2 * LENGTH:
        return chain
    shape, _ = fold(features.rows, chain.starts)
    starts = find_chain(features, shape, Rhythm(period=0.4), bar=_ALIKE, overlap=True).starts
    intervals = np.diff(starts)
    if len(starts) < 1.6 * len(chain.starts) or median(intervals) > LENGTH:
        return chain
    if np.mean(np.abs(intervals / median(intervals) - 1) < 0.15) < 0.8:
        return chain
    return refit(features, _centre(features.rows, starts), rhythm_of(starts)) or chain


def learn(features: Features) -> Chain | None:
    """The beats that explain the most of a stretch, or ``None`` if it shows no heartbeat."""
    rows = features.rows

    def ranked(chains: list[Chain | None]) -> list[Chain]:
        return sorted(filter(None, chains), key=lambda chain: -merit(rows, chain.starts))

    chains = ranked([refit(features, starts, Rhythm(), _STRICT) for starts in _guesses(rows)])
    finalists: list[Chain] = []
    for chain in chains[:_FINALISTS]:
        if not any(_same_beats(chain.starts, other.starts) for other in finalists):
            finalists.append(chain)
    for chain in ranked([settle(features, chain.starts) for chain in finalists]):
        chain = _unfold(features, chain)
        if _is_heartbeat(features, chain):
            return chain
    return None


def _is_heartbeat(features: Features, chain: Chain) -> bool:
    """Whether `chain` is more than what learning makes of noise, clicks or a tone.

    In noise many chains are about as good, so few links are sure. Clicks give sure links but no
    rhythm, so the less rhythm a chain has, the more of the stretch its sure links must span.
    """
    count, intervals = len(chain.starts), np.diff(chain.starts)
    logs = np.log(intervals)
    lags = (1, 2, 3) if count > 20 else (1,)  # Premature beats may come in a pattern.
    change = min(median(np.abs(logs[lag:] - logs[:-lag])) for lag in lags)
    needed = min(max(2.0 * change, 0.2) + _DOUBT / count**0.5, 0.95)
    span = np.count_nonzero(features.usable) - median(intervals) - LENGTH
    return bool(
        change < _MOST_CHANGE
        and intervals @ (chain.link[1:] > SURE) > needed * span
        and chain.contrast > _LEAST_CONTRAST
        and merit(features.rows, chain.starts) * count**_THRIFT > _LEAST_ENERGY * count
    )
