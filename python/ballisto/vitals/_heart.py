"""Heart rate, from beats."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _intervals
from .._checks import Floats
from ..beats import Beats, as_beats
from ._windows import LEAST_COVER, Rates, assign

_ALIKE = 0.1  # The relative difference within which intervals add up to others.
_ISOLATION = 8  # Beats. Closer faults of timing are a pattern, such as a block, and so the heart's.


def heart_rate(
    beats: Beats | ArrayLike,
    *,
    window: float | None = 30,
    duration: float | None = None,
    keep_outliers: bool = False,
) -> Rates:
    """Beats per minute, over consecutive windows or for each beat.

    A window's rate is 60 over the mean of the intervals whose midpoints it holds. It is NaN unless
    there are two or more and they cover a quarter of it. Under three intervals in all give NaN.
    Every real beat counts, ectopic or not, and so does a pause.

    Parameters
    ----------
    beats
        A `Beats`, or seconds from the first sample.
    window
        Seconds; the windows start at 0. ``None`` gives one value per beat, from the interval that
        ends at that beat.
    duration
        The recording's length in seconds, for windows up to its end. By default they end with the
        one that holds the last beat.
    keep_outliers
        Use also the intervals that look like a lone missed or extra beat. That is judged only of
        bare times, since a detector withholds such intervals itself. Untrusted intervals, and
        those outside 0.2-10 s, are never used.

    Notes
    -----
    Enosium's report removes outliers "statistically" and gives no rule; this one is ours.
    """
    beats = as_beats(beats)
    intervals = _counted(beats, keep_outliers)
    if duration is not None:
        _checks.number("duration", duration, least=0)
    if window is None:
        return Rates(beats.times.copy(), 60.0 / intervals)
    owners, count = assign(beats, window, duration)
    inside = (owners >= 0) & np.isfinite(intervals)
    owners = owners[inside]
    number = np.bincount(owners, minlength=count)
    covered = np.bincount(owners, intervals[inside], minlength=count)
    enough = (number >= 2) & (covered >= LEAST_COVER * window)
    values = np.divide(60.0 * number, covered, out=np.full(count, np.nan), where=enough)
    return Rates(window * np.arange(count, dtype=np.float64), values)


def _counted(beats: Beats, keep_outliers: bool) -> Floats:
    """The intervals, NaN where they are not to be used."""
    good = _intervals.possible(beats.intervals, _intervals.LONGEST_PAUSE)
    if np.count_nonzero(good) < _intervals.FEWEST:
        return np.full(len(beats), np.nan)
    if not keep_outliers and (beats.quality == 1).all():
        good &= ~_miscounted(beats.intervals)
    return np.where(good, beats.intervals, np.nan)


def _miscounted(intervals: Floats) -> NDArray[np.bool_]:
    """The intervals of a steady rhythm that a lone missed beat doubles, or an extra one splits."""
    before, own, after, later = sliding_window_view(np.pad(intervals, (1, 2), "edge"), 4).T

    def alike(first: Floats, second: Floats) -> NDArray[np.bool_]:
        return np.abs(first - second) < _ALIKE * second

    def lone(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return mask & (
            sliding_window_view(np.pad(mask, _ISOLATION), 2 * _ISOLATION + 1).sum(axis=1) == 1
        )

    missed = lone(alike(own, 2 * before) & alike(own, 2 * after) & (own < _intervals.PAUSE))
    extra = lone(alike(own + after, before) & alike(own + after, later))
    return missed | extra | np.append(False, extra[:-1])
