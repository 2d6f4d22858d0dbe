"""Carries the template from window to window, and learns a new one where it stops fitting."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._filters import runs
from .._kernels import kernels
from ..beats import Beats
from ._features import RATE, Features
from ._learn import learn, merit
from ._mark import Mark, place_mark
from ._model import LENGTH, SHORTEST, Chain, Rhythm, Shape, find_chain, fold, rhythm_of

_MEMORY = 50.0  # Beats over which an old beat's weight in the template falls by e.
_LESSON = 40 * RATE  # The most samples that a template is learnt from,
_LEAST_LESSON = 6 * RATE  # and the fewest.
_POOR = 0.65  # The mean match of neighbouring beats below which the template no longer fits.
_NOISE_PEAKS = 2.6  # The contrast of what a chain picks out of pure noise stays below this.
_BETTER = 1.1  # A new template must have this many times the merit of the old one.
_REVIEW = (30.0, 1800.0)  # Seconds from one check of a template that fits to the next: they double.
_RETRY = (4.0, 300.0)  # The same from one vain search to the next.
_LINK = 0.9  # The probability that a trusted interval needs,
_TRUSTED_MATCH = 0.45  # and the match of both its beats.
_NEIGHBOURS = np.ones(7)


class _Model(NamedTuple):
    shape: Shape
    rhythm: Rhythm
    mark: Mark


class _Timer:
    """Falls due after waits that double from the first of `limits` to the second."""

    def __init__(self, limits: tuple[float, float]) -> None:
        self._limits = limits
        self.wait, self.due = limits[0], -math.inf

    def postpone(self, now: float) -> None:
        self.due = now + self.wait
        self.wait = min(2 * self.wait, self._limits[1])

    def reset(self) -> None:
        self.wait, self.due = self._limits[0], -math.inf


def _local_match(chain: Chain) -> Floats:
    count, reach = len(chain.match), len(_NEIGHBOURS) // 2
    if count == 0:
        return chain.match
    sums = np.correlate(np.minimum(chain.match, 1.3), _NEIGHBOURS, "full")
    return (sums / np.correlate(np.ones(count), _NEIGHBOURS, "full"))[reach : reach + count]


def _noise_match(chain: Chain) -> float:
    """The mean match that noise does not reach."""
    return min(_NOISE_PEAKS / chain.contrast, 0.85)


def _trusted(chain: Chain, rhythm: Rhythm) -> NDArray[np.bool_]:
    """Whether the interval that ends at each beat can be relied on."""
    trusted = (chain.link > _LINK) & (chain.match > _TRUSTED_MATCH)
    trusted[1:] &= chain.match[:-1] > _TRUSTED_MATCH
    # A long interval hides a missed beat, unless one nearby is as long.
    intervals = chain.positions[1:] - chain.positions[:-1]
    usual = intervals < rhythm.period * RATE * math.exp(2.5 * rhythm.spread)
    if not usual.all():
        for lag in (1, 2):
            alike = np.abs(intervals[lag:] - intervals[:-lag]) < 0.1 * intervals[lag:]
            usual[lag:] |= alike
            usual[:-lag] |= alike
    trusted[1:] &= usual
    return trusted


class Tracker:
    """The state that the batch and the live detector keep between overlapping windows."""

    def __init__(self) -> None:
        self._model: _Model | None = None
        self._done = -math.inf  # Beats up to this time have been given,
        self._last = -math.inf  # and this was the last of them.
        self._review, self._retry = _Timer(_REVIEW), _Timer(_RETRY)
        self._vain_loudness = math.inf

    def step(self, features: Features, origin: float, until: float) -> list[Beats]:
        """The new beats before `until` in a window that starts at `origin`; both in seconds."""
        parts = []
        chain = self._follow(features)
        if abs(features.loudness - self._vain_loudness) > 0.3:
            self._retry.reset()
        for start, stop in self._lessons(features, chain, origin, until):
            if chain is not None and parts and not self._misfits(features, chain)[start:stop].mean() > 0.3:
                continue
            lesson = features.cut(start, stop)
            learnt = learn(lesson)
            now = origin + stop / RATE
            if learnt is None:
                self._vain_loudness = features.loudness
                self._retry.postpone(now)
                self._review.postpone(now)
                continue
            if chain is not None:
                old = chain.starts[(chain.starts >= start) & (chain.starts + LENGTH <= stop)]
                if merit(lesson.rows, learnt.starts) < _BETTER * merit(features.rows, old):
                    self._review.postpone(now)
                    if self._misfits(features, chain)[start:stop].mean() < 0.5:
                        self._retry.postpone(now)
                        self._vain_loudness = features.loudness
                        continue
            change = min(origin + (start + learnt.starts[0]) / RATE, until)
            parts.append(self._give(features, chain, origin, change))
            self._adopt(lesson, learnt)
            self._retry.reset()
            self._review.reset()
            self._review.postpone(now)
            chain = self._follow(features)
        return [*parts, self._give(features, chain, origin, until)]

    def _follow(self, features: Features) -> Chain | None:
        if self._model is None:
            return None
        return find_chain(features, self._model.shape, self._model.rhythm)

    def _adopt(self, lesson: Features, chain: Chain) -> None:
        slopes = kernels.bcg_fold(lesson.slopes, chain.starts, LENGTH)[0]
        mark = place_mark(slopes, self._model.mark if self._model else None)
        self._model = _Model(fold(lesson.rows, chain.starts)[0], rhythm_of(chain.starts), mark)

    def _misfits(self, features: Features, chain: Chain | None) -> NDArray[np.bool_]:
        """The samples that are not between or just beside beats that fit."""
        misfit = np.ones(len(features.usable), dtype=bool)
        if chain is not None:
            good = chain.starts[_local_match(chain) > max(_POOR, _noise_match(chain))]
            if len(good):
                breaks = np.flatnonzero(good[1:] - good[:-1] > 4 * RATE)
                for first, last in zip([0, *(breaks + 1)], [*breaks, -1], strict=True):
                    misfit[good[first] : good[last] + LENGTH] = False
        return misfit

    def _lessons(self, features: Features, chain: Chain | None, origin: float, until: float):
        """The stretches from which to try to learn a better template."""
        size = len(features.usable)
        lessons = []
        least = _LEAST_LESSON if chain is None else 2 * _LEAST_LESSON
        for start, stop in runs(self._misfits(features, chain)).tolist():
            if origin + stop / RATE <= self._done + 2 or origin + start / RATE > until:
                continue
            if origin + stop / RATE < self._retry.due:
                continue
            pieces = -(-(stop - start) // _LESSON)
            for piece in range(pieces):
                first = start + (stop - start - _LESSON) * piece // max(pieces - 1, 1)
                last = min(first + _LESSON, stop)
                if np.count_nonzero(features.usable[first:last]) >= least:
                    lessons.append((first, last))
        if not lessons and chain is not None and len(chain.starts) > 12 and until > self._review.due:
            lessons.append((0, min(size, _LESSON)))
        return lessons

    def _give(self, features: Features, chain: Chain | None, origin: float, until: float) -> Beats:
        """The beats of `chain` up to `until` that are new; the template takes them in."""
        done, self._done = self._done, max(until, self._done)
        if chain is None or self._model is None or len(chain.starts) == 0:
            return Beats.from_times([])
        shape, rhythm, mark = self._model
        marks = chain.positions + mark.offset
        times = origin + marks / RATE
        local = _local_match(chain)
        samples = np.rint(marks).astype(np.intp)
        present = (local > _noise_match(chain)) & features.usable[samples]
        # A beat on the border may fall on either side of it in two windows.
        new = present & (times > max(done - 0.1, self._last + SHORTEST)) & (times <= until)
        if not new.any():
            return Beats.from_times([])

        trusted = _trusted(chain, rhythm)
        trusted[1:] &= present[:-1] & np.logical_and.reduceat(features.usable, samples)[:-1]
        given = times[new]
        intervals = given - np.append(self._last, given[:-1])
        expected = (times - np.append(-math.inf, times[:-1]))[new]
        with np.errstate(invalid="ignore"):
            intervals[~(trusted[new] & (np.abs(intervals - expected) < 0.015))] = np.nan
        self._last = given[-1]

        starts = chain.starts[new]
        factor = math.exp(-len(starts) / _MEMORY)
        slopes = factor * mark.slopes + kernels.bcg_fold(features.slopes, starts, LENGTH)[0]
        if np.count_nonzero(present) > 10:
            rhythm = rhythm_of(chain.positions[present])
        shape = shape.fade(factor, fold(features.rows, starts)[0])
        self._model = _Model(shape, rhythm, mark.follow(slopes))
        return Beats(given, intervals, (chain.chance * np.minimum(chain.match, 1.0))[new].clip(0, 1))
