"""Heart rate and its variability, from beats."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _intervals
from .._checks import Floats
from .._filters import runs
from .._result import Result
from ..beats import Beats, as_beats
from ._windows import LEAST_COVER, Rates, window_count

_UNIX_TIMES = 1e8

# Each band's edges in Hz, and the shortest unbroken run, in seconds, that can show it.
_LF = (0.04, 0.15, 60.0)
_HF = (0.15, 0.40, 30.0)
_SEGMENT = 180.0


class HRV(Result):
    """Heart rate variability. A figure that the intervals cannot give is NaN.

    Attributes
    ----------
    mean_nn, sdnn
        Mean and sample standard deviation of the normal-to-normal intervals, in ms.
    rmssd
        Root mean square of the differences between neighbouring intervals, in ms.
    pnn50
        The percentage (0 to 100) of those differences that exceed 50 ms.
    lf, hf
        The intervals' power in 0.04-0.15 Hz and in 0.15-0.4 Hz, in ms².
    count
        How many intervals were used.
    """

    mean_nn: float
    sdnn: float
    rmssd: float
    pnn50: float
    lf: float
    hf: float
    count: int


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
        Use also the intervals that depart from the median of the nearest 11 by more than 20% and
        by more than five times the rhythm's own median departure. Untrusted intervals, and those
        outside 0.2-3 s, are never used.

    Notes
    -----
    Enosium's report removes outliers "statistically" and gives no rule; this one is ours.
    """
    beats = as_beats(beats)
    intervals = _usable(beats, keep_outliers)
    if duration is not None:
        duration = _checks.number("duration", duration, least=0)
    if window is None:
        return Rates(beats.times.copy(), 60.0 / intervals)
    window = _checks.positive("window", window)
    if len(beats) and beats.times[0] > _UNIX_TIMES:
        raise ValueError(
            f"beats must be seconds from the first sample, got {beats.times[0]:.0f} for the first; "
            "subtract the recording's start"
        )
    if duration is None:
        duration = beats.times[-1] if len(beats) else 0.0
    count = window_count(duration, window)

    places = np.floor((beats.times - 0.5 * intervals) / window)
    inside = (places >= 0) & (places < count)
    owners = places[inside].astype(np.intp)
    number = np.bincount(owners, minlength=count)
    covered = np.bincount(owners, intervals[inside], minlength=count)
    enough = (number >= 2) & (covered >= LEAST_COVER * window)
    values = np.divide(60.0 * number, covered, out=np.full(count, np.nan), where=enough)
    return Rates(window * np.arange(count, dtype=np.float64), values)


def hrv(beats: Beats | ArrayLike, *, keep_outliers: bool = False) -> HRV:
    """Heart rate variability in time and in frequency.

    No difference and no spectrum reaches across a gap, an untrusted interval or an outlier, and
    nothing is interpolated. LF needs an unbroken run of 60 s, and HF one of 30 s. Fewer than three
    intervals give NaN throughout.

    Parameters
    ----------
    beats
        A `Beats`, or seconds.
    keep_outliers
        As in `heart_rate`. By default outliers go, and so does the interval after a premature beat.

    Notes
    -----
    The spectrum is that of the intervals in beat order, with their mean as the sampling step, so
    no resampling damps HF. It is averaged over Hann-windowed segments of up to 3 minutes.
    """
    intervals = 1000.0 * _usable(as_beats(beats), keep_outliers, normal_only=True)
    known = intervals[np.isfinite(intervals)]
    if len(known) < _intervals.FEWEST:
        return HRV(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, len(known))
    steps = np.abs(np.diff(intervals))
    steps = steps[np.isfinite(steps)]
    rmssd = pnn50 = np.nan
    if len(steps):
        rmssd = float(np.sqrt(np.mean(steps**2)))
        # Sampled beat times give steps of exactly 50 ms, which rounding must not decide.
        pnn50 = 100.0 * float(np.mean(steps > 50.0 + 1e-6))
    lf, hf = _band_powers(intervals)
    return HRV(float(known.mean()), float(known.std(ddof=1)), rmssd, pnn50, lf, hf, len(known))


def _usable(beats: Beats, keep_outliers: bool, *, normal_only: bool = False) -> Floats:
    """The intervals, NaN where they are not to be used."""
    good = _intervals.possible(beats.intervals)
    if np.count_nonzero(good) < _intervals.FEWEST:
        return np.full(len(beats), np.nan)
    if not keep_outliers:
        verdict = _intervals.outliers(beats.intervals)
        good &= verdict == 0
        if normal_only:
            good[1:] &= verdict[:-1] >= 0
    return np.where(good, beats.intervals, np.nan)


def _band_powers(intervals: Floats) -> tuple[float, float]:
    """LF and HF of `intervals` (ms), each a mean over segments weighted by their duration."""
    elapsed = np.concatenate([[0.0], np.nancumsum(intervals)]) / 1000.0
    starts, stops = runs(np.isfinite(intervals)).T
    spans = elapsed[stops] - elapsed[starts]
    long = spans >= _HF[2]
    if not long.any():
        return np.nan, np.nan
    starts, stops, spans = starts[long], stops[long], spans[long]

    # A long run is covered exactly by segments of one length that overlap by half.
    pieces = np.maximum(np.ceil(2.0 * spans / _SEGMENT).astype(np.intp) - 1, 1)
    run = np.repeat(np.arange(len(pieces)), pieces)
    order = np.arange(len(run)) - (np.cumsum(pieces) - pieces)[run]
    half = ((stops - starts) / (pieces + 1))[run]
    first = starts[run] + np.rint(order * half).astype(np.intp)
    last = starts[run] + np.rint((order + 2) * half).astype(np.intp)
    lengths = (last - first)[:, np.newaxis]

    index = np.arange(lengths.max())
    inside = index < lengths
    segments = np.where(inside, intervals.take(first[:, np.newaxis] + index, mode="clip"), 0.0)
    means = segments.sum(axis=1, keepdims=True) / lengths
    ramp = ((index + 0.5) / lengths - 0.5) * inside
    segments -= means
    segments -= ramp * (np.vecdot(segments, ramp) / np.vecdot(ramp, ramp))[:, np.newaxis]
    taper = np.cos(np.pi * ramp) ** 2 * inside

    size = 1 << int(2 * len(index) - 1).bit_length()
    power = np.abs(np.fft.rfft(segments * taper, size)) ** 2
    power *= 2.0 / (size * np.vecdot(taper, taper))[:, np.newaxis]
    power[:, -1] *= 0.5
    frequencies = np.fft.rfftfreq(size) * (1000.0 / means)

    def band(low: float, high: float, shortest: float) -> float:
        weights = (spans / pieces * (spans >= shortest))[run]
        within = np.vecdot(power, (frequencies >= low) & (frequencies < high))
        return float(np.average(within, weights=weights)) if weights.any() else np.nan

    return band(*_LF), band(*_HF)
