"""From the peaks that a method picks in each trace to the beats of the recording."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._filters import refine_peaks
from ...beats import Beats
from .trace import LONGEST, SHORTEST, Indices, Trace, cut, traces

_REACH = 50  # Samples on each side of a beat that make up its shape.
_NEAR = 15  # Samples from the trace's peak within which J is sought.
_FIT_REACH = 35  # Samples on each side over which a beat is correlated with the others.
_SLACK = 3  # Samples by which a beat may move to correlate best.
_FEWEST = 4  # Beats from which a shape can be learnt.
_EVIDENCE = 0.6  # The least evidence for a heartbeat. Gaussian noise gives about 0.
_SIGNIFICANCE = 18.0  # Noise seldom has more evidence than this over the number of peaks.
_UNEVEN = 0.2  # From this typical relative change between intervals, twice the evidence is needed.
_CREST = 2.3  # The least height of a typical beat, in RMS.
_STEP = 3.0  # The ratio of levels from which a section is tested in two parts.
_SHARE = 0.4  # A stretch of beats must have this share of the usual evidence.
_NEIGHBOURS = 9  # Beats over which the local evidence and the local interval are taken.
_TRUSTED = 0.5  # The least quality at both ends of an interval.
_SPREAD = 1.35  # The most that an interval may differ from those round it, as a factor.


def scan(
    x: NDArray[Any], fs: float, still: NDArray[np.bool_], pick: Callable[[Trace], Indices]
) -> Beats:
    """The beats in ``(samples, channels)`` `x`; `pick` gives a trace's J peaks."""
    parts, latest, shape = [], -np.inf, None
    for trace in traces(x, fs, still):
        points = pick(trace)
        if len(points) < _FEWEST:
            continue
        real = _repeating(trace, points)
        if np.count_nonzero(real) < _FEWEST:
            continue
        at, quality = _align(trace.values, points, real)
        points = np.round(at).astype(np.intp)
        shift, shape = _to_j_wave(trace, points[real], shape)
        at += shift + np.mean((points - at)[real])
        times = trace.start + at / trace.rate
        intervals = _intervals(times, quality, np.cumsum(trace.gaps), at)
        # Sections overlap, lest a beat on the seam be left to the other by both.
        earliest = max(trace.first - SHORTEST, latest + SHORTEST)
        kept = real & (times > earliest) & (times < trace.last)
        kept &= (at >= 0) & (at <= len(trace.gaps) - 1)
        kept[kept] = ~(trace.gaps[at[kept].astype(int)] | trace.gaps[np.ceil(at[kept]).astype(int)])
        if kept.any():
            # An interval must also be the distance to the beat that was in fact given before.
            given = np.diff(times[kept], prepend=latest)
            given[~(np.abs(given - intervals[kept]) < 0.02)] = np.nan
            parts.append(Beats(times[kept], given, quality[kept]))
            latest = times[kept][-1]
    return Beats.concatenate(parts)


def _repeating(trace: Trace, points: Indices) -> NDArray[np.bool_]:
    """Which `points` lie among others that share more of a shape than peaks of noise would."""
    from scipy.ndimage import median_filter

    windows = cut(trace.values, points, _REACH) * np.sqrt(np.hanning(2 * _REACH + 1))
    spectra = np.fft.rfft(np.fft.ifftshift(windows, axes=1))
    # Where the level steps, one side may be an empty bed, which must not dilute the other.
    low, high = np.quantile(trace.level[points], (0.05, 0.95))
    loud = trace.level[points] > (np.sqrt(low * high) if high > _STEP * low else -1)
    sides = [side for side in (loud, ~loud) if np.count_nonzero(side) >= _FEWEST]
    real = np.zeros(len(points), dtype=bool)
    for side in sides:
        evidence = _evidence(spectra, side)
        usual = evidence[side].mean()
        # Spiky noise shares a little shape, but has no rhythm.
        uneven = np.median(np.abs(np.diff(np.log(np.diff(points[side]))))) > _UNEVEN
        needed = max(_EVIDENCE, _SIGNIFICANCE / side.sum()) * (2 if uneven else 1)
        # A steady hum has both, but its peaks stand hardly above its RMS.
        if usual > needed and np.median(windows[side, _REACH]) > _CREST:
            # Beats go on through light motion, but a quieter side must stand by itself.
            alike = evidence[loud].mean() > _SHARE * usual
            local = median_filter(evidence, _NEIGHBOURS, mode="mirror")
            real |= (local > _SHARE * usual) & (side | (loud & alike))
    return real


def _evidence(spectra: NDArray[np.complex128], among: NDArray[np.bool_]) -> Floats:
    """How much each beat shares with the other beats `among`, beyond what noise would.

    Round its peaks, Gaussian noise of any colour averages to its own autocorrelation, that is to a
    spectrum in proportion to its power. That part is taken out, and the rest whitened.
    """
    power = np.mean(np.abs(spectra[among]) ** 2, axis=0)
    size = np.sqrt(power + 1e-4 * power.max() + 1e-300)
    rest = spectra / size
    rest -= np.outer(rest.real @ size, size) / (size @ size)
    own = among[:, None]
    others = (rest[among].sum(axis=0) - own * rest) / (among.sum() - own)
    return np.sum(rest * others.conj(), axis=1).real


def _align(values: Floats, points: Indices, real: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Where near its point each beat best fits the average one, and their correlation there."""
    mean = cut(values, points[real], _FIT_REACH).mean(axis=0)
    fit = np.correlate(np.pad(values, _FIT_REACH), mean, "valid")
    best = points + np.argmax(cut(fit, points, _SLACK), axis=1) - _SLACK
    best = np.clip(best, 0, len(values) - 1)
    sizes = np.linalg.norm(cut(values, best, _FIT_REACH), axis=1) * np.linalg.norm(mean)
    sizes[sizes == 0] = np.inf  # The network can put a point in a gap, which holds zeros.
    return refine_peaks(fit, best), np.clip(fit[best] / sizes, 0, 1) * real


def _to_j_wave(trace: Trace, points: Indices, before: Floats | None) -> tuple[float, Floats]:
    """Samples from the points to the J wave, and the average beat centred on it.

    J is the largest wave of the first clear channel. While the beat keeps the shape that it had
    `before`, the same wave is kept, even if another has outgrown it.
    """
    beats = cut(trace.channels, points, 2 * _REACH)
    beats /= np.linalg.norm(beats, axis=2, keepdims=True) + 1e-300
    mean = beats.mean(axis=1)
    reach = min(_REACH - 1, int(trace.period / 2))
    lags = np.arange(2 * _REACH - reach, 2 * _REACH + reach + 1)
    shapes = cut(mean, lags, _REACH // 2)
    clarity = np.linalg.norm(mean, axis=1)
    fit = np.abs(mean[np.argmax(clarity >= 0.7 * clarity.max()), lags])
    fit[np.abs(lags - 2 * _REACH) > _NEAR] = 0
    if before is not None and len(before) == len(mean):
        match = np.einsum("clk,ck->l", shapes, before)
        best = np.argmax(match)
        if match[best] > 0.6 * np.linalg.norm(shapes[:, best]) * np.linalg.norm(before):
            fit = match
    at = lags[0] + float(refine_peaks(fit, np.argmax(fit, keepdims=True))[0])
    grid = at + np.arange(-(_REACH // 2), _REACH // 2 + 1)
    shape = np.array([np.interp(grid, np.arange(len(row)), row) for row in mean])
    return at - 2 * _REACH, shape


def _intervals(times: Floats, quality: Floats, gaps: Indices, at: Floats) -> Floats:
    """The intervals that end at `times`, NaN unless trusted. `gaps` counts missing samples."""
    from scipy.ndimage import median_filter

    lengths = np.diff(times)
    ratio = lengths / median_filter(lengths, _NEIGHBOURS, mode="mirror")
    trusted = (np.minimum(quality[1:], quality[:-1]) >= _TRUSTED) & (lengths < LONGEST)
    trusted &= (ratio < _SPREAD) & (ratio > 1 / _SPREAD)
    trusted &= np.diff(gaps[np.clip(at.astype(np.intp), 0, len(gaps) - 1)]) == 0
    return np.concatenate([[np.nan], np.where(trusted, lengths, np.nan)])
