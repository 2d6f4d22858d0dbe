"""Scores of found beats, intervals and rates against a reference.

Times are seconds and shares are fractions of 1. A score with nothing to count is NaN. Results keep
their counts and single errors, so `pool` joins records without averaging their averages.
"""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Floats
from ._result import Result
from .beats import Beats, as_beats

__all__ = [
    "BlandAltman",
    "Intervals",
    "Match",
    "Mechanical",
    "Rates",
    "bland_altman",
    "delay",
    "intervals",
    "match",
    "mechanical",
    "pool",
    "rates",
]

_DELAYS = (-0.1, 0.6)
_DELAY_TOLERANCE = 0.04
_MECHANICAL_TOLERANCE = 0.075


class Match(Result):
    """The counts of `match`. `errors` holds found minus reference, in seconds, for each hit."""

    hits: int
    missed: int
    extra: int
    errors: Floats

    @property
    def sensitivity(self) -> float:
        return _ratio(self.hits, self.hits + self.missed)

    @property
    def precision(self) -> float:
        return _ratio(self.hits, self.hits + self.extra)

    @property
    def f1(self) -> float:
        return _ratio(2 * self.hits, 2 * self.hits + self.missed + self.extra)

    @property
    def timing_error(self) -> float:
        """The mean of the absolute `errors`."""
        return _mean(np.abs(self.errors))


class Intervals(Result):
    """The result of `intervals`: reported intervals hit `covered` of `count` reference intervals.

    `errors` holds (reported - reference) / reference for each interval that was scored.
    """

    covered: int
    count: int
    errors: Floats

    @property
    def error(self) -> float:
        """The mean of the absolute `errors`. It says little without `coverage`."""
        return _mean(np.abs(self.errors))

    @property
    def coverage(self) -> float:
        return _ratio(self.covered, self.count)


class Mechanical(Result):
    """The result of `mechanical`. `delay` is NaN once records are pooled."""

    delay: float
    match: Match
    intervals: Intervals


class Rates(Result):
    """The result of `rates`: of `count` labelled windows, `missing` got no estimate.

    `errors` holds estimate minus label for the others.
    """

    count: int
    missing: int
    errors: Floats

    @property
    def error(self) -> float:
        """The mean of the absolute `errors`."""
        return _mean(np.abs(self.errors))


class BlandAltman(Result):
    """The mean of each pair, and its value minus its reference."""

    means: Floats
    differences: Floats

    @property
    def bias(self) -> float:
        return _mean(self.differences)

    @property
    def limits(self) -> tuple[float, float]:
        """The 95% limits of agreement: the bias ∓ 1.96 sample standard deviations."""
        if len(self.differences) < 2:
            return math.nan, math.nan
        reach = 1.96 * float(np.std(self.differences, ddof=1))
        return self.bias - reach, self.bias + reach


def match(
    reference: Beats | ArrayLike,
    found: Beats | ArrayLike,
    *,
    tolerance: float = 0.15,
    ignore: ArrayLike = (),
) -> Match:
    """Pair events one to one: the most pairs there can be, and of those the closest in sum.

    Parameters
    ----------
    reference, found
        Seconds, in any order. NaN, such as an absent P wave, is no event.
    tolerance
        The most seconds between the two events of a pair.
    ignore
        ``(start, stop)`` spans in seconds. Events strictly inside one count on neither side.
    """
    reference, found = _events("reference", reference), _events("found", found)
    tolerance = _checks.number("tolerance", tolerance, least=0)
    spans = _checks.floats("ignore", ignore)
    if spans.size and (spans.shape[1:] != (2,) or not (spans[:, 0] <= spans[:, 1]).all()):
        raise ValueError(f"ignore must list (start, stop) spans in seconds, got {ignore!r}")
    for start, stop in spans:
        reference, found = (t[(t <= start) | (t >= stop)] for t in (reference, found))

    reach = tolerance + _rounding(reference)
    first = np.searchsorted(found, reference - reach, "left")
    last = np.searchsorted(found, reference + reach, "right")
    rows = np.flatnonzero(last > first)
    first, last = first[rows], last[rows]
    # Nearly always an event has one partner that no other wants; only the rest need a search.
    shared = last[:-1] > first[1:]
    contested = last - first > 1
    contested[1:] |= shared
    contested[:-1] |= shared
    partner = first.copy()
    partner[contested] = _settle(
        reference[rows[contested]], found, first[contested], last[contested]
    )
    paired = partner >= 0
    errors = found[partner[paired]] - reference[rows[paired]]
    return Match(len(errors), len(reference) - len(errors), len(found) - len(errors), errors)


def delay(reference: Beats | ArrayLike, found: Beats | ArrayLike) -> float:
    """The delay in -0.1..0.6 s that puts most of `found` within 40 ms of a reference beat.

    Among neighbouring delays that do equally well it takes the one nearest to the median lag. NaN
    if none brings any beat that close.
    """
    reference, found = _events("reference", reference), _events("found", found)
    low, high = _DELAYS
    reach = _DELAY_TOLERANCE + _rounding(reference)
    # Overlapping windows are merged, so that no found beat counts twice.
    opens = reference[np.diff(reference, prepend=-np.inf) > 2 * reach] - reach
    closes = reference[np.diff(reference, append=np.inf) > 2 * reach] + reach
    first = np.searchsorted(closes, found - high, "left")
    counts = np.searchsorted(opens, found - low, "right") - first
    beat = np.repeat(found, counts)
    if len(beat) == 0:
        return math.nan
    window = np.arange(len(beat)) + np.repeat(first - np.cumsum(counts) + counts, counts)
    # Each beat and window allow a range of delays; the answer lies where most ranges overlap.
    starts, stops = beat - closes[window], beat - opens[window]
    rising, falling = np.sort(np.maximum(starts, low)), np.sort(np.minimum(stops, high))
    ended = np.searchsorted(falling, rising, "left")
    best = np.argmax(np.arange(len(rising)) - ended)
    least, most = rising[best], falling[min(ended[best], best)]
    inside = (starts <= least) & (stops >= most)
    return float(np.clip(np.median((starts + stops)[inside]) / 2, least, most))


def intervals(
    reference: Beats | ArrayLike, beats: Beats | ArrayLike, *, delay: float = 0.0
) -> Intervals:
    """Score each reported interval against the reference interval that holds its midpoint.

    `delay` seconds are first taken from the times of `beats`. Intervals that are NaN on either
    side are left out, and so are midpoints outside the reference.
    """
    reference, beats = as_beats(reference), as_beats(beats)
    delay = _checks.number("delay", delay)
    reported = np.isfinite(beats.intervals)
    lengths = beats.intervals[reported]
    held = np.searchsorted(reference.times, beats.times[reported] - delay - lengths / 2, "right")
    truth = np.concatenate([[np.nan], reference.intervals[1:], [np.nan]])
    scored = np.isfinite(truth[held])
    held = held[scored]
    errors = lengths[scored] / truth[held] - 1
    return Intervals(len(np.unique(held)), int(np.isfinite(truth).sum()), errors)


def mechanical(reference: Beats | ArrayLike, beats: Beats | ArrayLike) -> Mechanical:
    """Score mechanical beats against R peaks.

    One constant `delay` is removed; then beats `match` within 75 ms and `intervals` are scored.
    """
    reference, beats = as_beats(reference), as_beats(beats)
    lag = delay(reference, beats)
    shift = 0.0 if math.isnan(lag) else lag
    return Mechanical(
        lag,
        match(reference, beats.times - shift, tolerance=_MECHANICAL_TOLERANCE),
        intervals(reference, beats, delay=shift),
    )


def rates(reference: ArrayLike, values: ArrayLike) -> Rates:
    """Score one rate per window against its label. NaN means no label, or no estimate."""
    reference, values = _pairs(reference, values)
    labelled = np.isfinite(reference)
    both = labelled & np.isfinite(values)
    count = int(labelled.sum())
    return Rates(count, count - int(both.sum()), values[both] - reference[both])


def bland_altman(reference: ArrayLike, values: ArrayLike) -> BlandAltman:
    """Bland and Altman's agreement of paired values, in their unit. Pairs with NaN are left out.

    The limits treat pairs as independent, which repeated measurements of one person are not.
    """
    reference, values = _pairs(reference, values)
    both = np.isfinite(reference) & np.isfinite(values)
    return BlandAltman((values[both] + reference[both]) / 2, values[both] - reference[both])


_Score = TypeVar("_Score", Match, Intervals, Mechanical, Rates, BlandAltman)


def pool(scores: Iterable[_Score]) -> _Score:
    """Join the results of one kind from several records: counts add, and errors line up."""
    parts: list[Any] = list(scores)
    if not parts:
        raise ValueError("scores must hold at least one result, got none")
    kinds = {type(part) for part in parts}
    if len(kinds) > 1 or not kinds <= {Match, Intervals, Mechanical, Rates, BlandAltman}:
        names = ", ".join(sorted(kind.__name__ for kind in kinds))
        raise TypeError(f"scores must be results of one function of evaluate, got {names}")

    def join(values: list[Any]) -> Any:
        if isinstance(values[0], Result):
            return pool(values)
        if isinstance(values[0], np.ndarray):
            return np.concatenate(values)
        return math.nan if isinstance(values[0], float) else sum(values)

    return kinds.pop()(*(join([getattr(p, f.name) for p in parts]) for f in fields(parts[0])))


def _settle(
    reference: Floats, found: Floats, first: NDArray[np.intp], last: NDArray[np.intp]
) -> NDArray[np.intp]:
    """For each reference event, its partner among ``found[first:last]``, or -1.

    On a line some best pairing has no crossings, so this is an alignment within a band.
    """
    _checks.fits_in_memory(150.0 * (last - first).sum(), "the pairing", "lower the tolerance")
    times = found.tolist()
    # best[k] pairs the events so far with found[:base + k]: (hits, -distance, chain of pairs).
    best: list[tuple[int, float, Any]] = [(0, 0.0, None)]
    base = 0
    ranges = zip(reference.tolist(), first.tolist(), last.tolist(), strict=True)
    for row, (time, low, high) in enumerate(ranges):
        before = best[low - base :]
        before += best[-1:] * (high - low + 1 - len(before))
        best, base = before[:1], low
        for k in range(high - low):
            hits, gain, chain = before[k]
            paired = (hits + 1, gain - abs(times[low + k] - time), (row, low + k, chain))
            best.append(max(best[k], before[k + 1], paired, key=lambda state: state[:2]))
    partner = np.full(len(reference), -1, dtype=np.intp)
    chain = best[-1][2]
    while chain:
        row, column, chain = chain
        partner[row] = column
    return partner


def _events(name: str, events: Beats | ArrayLike) -> Floats:
    if isinstance(events, Beats):
        return events.times
    times = _checks.floats(name, events)
    if times.ndim != 1:
        raise ValueError(f"{name} must be a Beats or 1-D seconds, got shape {times.shape}")
    _checks.finite(name, np.where(np.isnan(times), 0.0, times))
    return np.sort(times[~np.isnan(times)])


def _rounding(times: Floats) -> float:
    """Slack that keeps events exactly a tolerance apart within it, even in unix time."""
    return 4 * float(np.spacing(np.abs(times).max(initial=1.0)))


def _pairs(reference: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    reference, values = _checks.floats("reference", reference), _checks.floats("values", values)
    if reference.ndim != 1 or reference.shape != values.shape:
        raise ValueError(
            "reference and values must be 1-D and of one length, "
            f"got shapes {reference.shape} and {values.shape}"
        )
    return reference, values


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _mean(values: Floats) -> float:
    return _ratio(float(values.sum()), len(values))
