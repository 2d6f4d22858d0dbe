"""Carries the template from window to window, and learns a new one where it stops fitting."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._filters import runs
from ..._kernels import kernels
from ...beats import Beats
from .features import ENVELOPES, RATE, Features
from .fiducial import Mark, has_changed, place_mark
from .learning import learn, merit, settle
from .sequence import (
    LENGTH,
    SHORTEST,
    SURE,
    Chain,
    Indices,
    Rhythm,
    Shape,
    find_chain,
    fold,
    median,
    rhythm_of,
)

_MEMORY = 50.0  # Beats over which an old beat's weight in the template falls by e.
_LESSON = 40 * RATE  # The most samples that a template is learnt from,
_LEAST_LESSON = (6 * RATE, 10 * RATE)  # and the fewest, without and with a template to go by.
_POOR = 0.65  # The mean match of neighbouring beats below which the template no longer fits.
_GOOD = 0.9  # The median match above which beats are not the template upside down.
_NOISE_PEAKS = 2.6  # The contrast of what a chain picks out of pure noise stays below this.
_LINKED = 0.4  # The mean probability of the links between neighbouring beats that is not noise.
_BETTER = 1.1  # A new template must have this many times the merit of the old one.
_REVIEW = (30.0, 3600.0)  # Seconds between checks of a template that fits, at first and at last.
_RETRY = (2.0, 300.0)  # The same from one vain search to the next.
_LOUDER = 0.3  # A change in log level that ends the wait after a vain search.
_MOTION = math.log(4.0)  # After such a rise in level, a new template needs
_CLEAN = 0.85  # this share of sure links, as does one that replaces a template that fits.
_TRUSTED_MATCH = 0.45  # What both beats of a trusted interval need.
_BREAK = RATE  # Samples without a usable signal, after which the posture may be another.
_GLANCE = (4, 24)  # Beats that show a change of shape: after a break, and without one.
_NEIGHBOURS = np.ones(7)


class _Model(NamedTuple):
    shape: Shape
    rhythm: Rhythm
    mark: Mark
    contrast: float  # That of its chain when it was learnt.


class _Timer:
    """Falls due after waits that treble from the first of `limits` to the second."""

    def __init__(self, limits: tuple[float, float]) -> None:
        self._limits = limits
        self.wait, self.due = limits[0], -math.inf

    def postpone(self, now: float) -> None:
        self.due = now + self.wait
        self.wait = min(3 * self.wait, self._limits[1])

    def reset(self) -> None:
        self.wait, self.due = self._limits[0], -math.inf


def _local_mean(values: Floats) -> Floats:
    """The mean over each beat and its neighbours."""
    count, reach = len(values), len(_NEIGHBOURS) // 2
    if count == 0:
        return values
    sums = np.correlate(values, _NEIGHBOURS, "full")
    return (sums / np.correlate(np.ones(count), _NEIGHBOURS, "full"))[reach : reach + count]


class _Found(NamedTuple):
    """What a model finds in a window."""

    chain: Chain
    present: NDArray[np.bool_]  # For each beat: it and its neighbours are more than noise.
    misfit: NDArray[np.bool_]  # For each sample: it is not among beats that match well.


def _follow(features: Features, model: _Model) -> _Found:
    chain = find_chain(features, model.shape, model.rhythm)
    match = _local_mean(np.minimum(chain.match, 1.3))
    # A ringing bed's own beats may stand out less than the peaks of noise can.
    present = match * chain.contrast > min(_NOISE_PEAKS, 0.85 * model.contrast)
    present &= _local_mean(chain.link) > _LINKED
    # A beat with no neighbour has only its height to show.
    present &= chain.link + np.append(chain.link[1:], 0.0) > 0.5 * _LINKED
    good = chain.starts[present & (match > _POOR)]
    misfit = np.ones(len(features.usable), dtype=bool)
    breaks = np.flatnonzero(good[1:] - good[:-1] > 4 * RATE)
    for first, last in zip([0, *(breaks + 1)], [*breaks, -1], strict=True) if len(good) else ():
        misfit[good[first] : good[last] + LENGTH] = False
    return _Found(chain, present, misfit)


def _trusted(chain: Chain, rhythm: Rhythm) -> NDArray[np.bool_]:
    """Whether the interval that ends at each beat can be relied on."""
    trusted = (chain.link > SURE) & (chain.match > _TRUSTED_MATCH)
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


def _is_clean(chain: Chain | None) -> bool:
    return chain is not None and bool(np.mean(chain.link[1:] > SURE) >= _CLEAN)


def _slopes(features: Features, starts: Indices) -> Floats:
    return kernels.bcg_fold(features.slopes, starts, LENGTH)[0]


def _onset(features: Features, found: _Found, mark: Mark) -> list[int]:
    """The sample from which the beat has changed, if it has by the window's end."""
    starts = found.chain.starts[found.present]
    if len(starts) < _GLANCE[1]:
        return []
    latest = _slopes(features, starts[-_GLANCE[1] :])
    if not has_changed(latest, mark):
        return []
    # The beats before the change lean towards the old mean, and those after it towards the new.
    towards = latest / np.linalg.norm(latest) - mark.slopes / np.linalg.norm(mark.slopes)
    beats = features.slopes[:, starts[:, np.newaxis] + np.arange(LENGTH)]
    leaning = np.einsum("cbk,ck->b", beats, towards)
    return [int(starts[np.argmin(np.cumsum(leaning) - leaning)]) - RATE // 8]


def _model_of(lesson: Features, chain: Chain, old: _Model | None) -> _Model:
    shape, _ = fold(lesson.rows, chain.starts)
    mark = place_mark(_slopes(lesson, chain.starts), old.mark if old else None)
    return _Model(shape, rhythm_of(chain.starts), mark, chain.contrast)


def _upside_down(model: _Model) -> _Model:
    sums = model.shape.sums.copy()
    sums[:-ENVELOPES] *= -1.0
    mark = model.mark._replace(slopes=-model.mark.slopes, sign=-model.mark.sign)
    return model._replace(shape=model.shape._replace(sums=sums), mark=mark)


def _adapt(
    features: Features, found: _Found, model: _Model, start: int, stop: int
) -> _Model | None:
    """A model for the beats from `start` on, if their shape is no longer that of `model`."""
    stop, starts = min(stop, start + _LESSON), found.chain.starts
    inside = (starts >= start) & (starts + LENGTH <= stop)
    starts = starts[inside]
    if len(starts) < _GLANCE[0]:
        return None
    changed = has_changed(_slopes(features, starts), model.mark)
    if not changed and median(found.chain.match[inside]) > _GOOD:
        return None
    lesson, starts, turned = features.cut(start, stop), starts - start, None
    # On a turned beat the old template matches now I and now K, which blurs the mean.
    other = _upside_down(model)
    others = find_chain(lesson, other.shape, other.rhythm).starts
    if merit(lesson.rows, others) > _BETTER * max(merit(lesson.rows, starts), 0.0):
        if not has_changed(_slopes(lesson, others), other.mark):
            return other
        model, starts, turned = other, others, other
    elif not changed:
        return None
    chain = settle(lesson, starts)
    return _model_of(lesson, chain, model) if chain and _is_clean(chain) else turned


class Tracker:
    """The state that the batch and the live detector keep between overlapping windows."""

    def __init__(self) -> None:
        self._model: _Model | None = None
        self.done = -math.inf  # Beats up to this time have been given,
        self._last = -math.inf  # and this was the last of them.
        self._review, self._retry = _Timer(_REVIEW), _Timer(_RETRY)
        self._vain_loudness = math.inf  # That of the last window searched in vain,
        self._usual_loudness = math.inf  # and of the last that the template fitted.
        self._checked = -math.inf  # The shape after each break up to this time has been judged.
        self.age = 0.0  # Seconds of beats that the template has found.

    def step(
        self, features: Features, origin: float, until: float, *, patient: bool = False
    ) -> list[Beats]:
        """The new beats before `until` in a window that starts at `origin`; both in seconds.

        If `patient`, a short stretch at the end that the template does not fit is left to the next
        window, which will see enough of it to learn from. `done` says where that must take over.
        """
        parts = []
        size = len(features.usable)
        found = _follow(features, self._model) if self._model else None
        for start, stop in self._rests(features, found, origin, until):
            time = origin + start / RATE
            if patient and stop == size and stop - start < _LESSON // 2 and time > self.done + 2:
                until = time - 1
                break
            given, found = self._relearn(features, found, origin, time, start)
            parts += given
            if (
                found
                and self._model
                and (model := _adapt(features, found, self._model, start, stop))
            ):
                parts += self._give(features, found, origin, time)
                self._model, found = model, _follow(features, model)
                self._retry.reset()
                self._checked = time
        given, found = self._relearn(features, found, origin, until, size)
        parts += given
        misfit = found.misfit if found else np.ones(size, dtype=bool)
        if np.count_nonzero(misfit) < 0.3 * len(misfit):
            self._usual_loudness = features.loudness
        fitting = len(misfit) - int(np.argmin(misfit[::-1]))
        if patient and len(misfit) - fitting < _LESSON // 2:
            until = min(until, origin + fitting / RATE)
        return parts + self._give(features, found, origin, until)

    def _rests(
        self, features: Features, found: _Found | None, origin: float, until: float
    ) -> list[tuple[int, int]]:
        """The start and stop of each stretch at whose start the beat may have changed."""
        size, starts = len(features.usable), []
        if not features.usable.all():
            starts = [b for a, b in runs(~features.usable).tolist() if b - a >= _BREAK]
        if found and self._model and not starts:
            starts = _onset(features, found, self._model.mark)
        return [
            (start, stop)
            for start, stop in pairwise([*starts, size])
            if max(self._checked + 1, self.done - 10) < origin + start / RATE < until
        ]

    def _relearn(
        self, features: Features, found: _Found | None, origin: float, until: float, end: int
    ) -> tuple[list[Beats], _Found | None]:
        """Learn where the template fails before the sample `end`, or is due for a check.

        Gives the beats up to the last change of template, and what the newest one finds.
        """
        parts = []
        misfit = found.misfit if found else np.ones(len(features.usable), dtype=bool)
        if abs(features.loudness - self._vain_loudness) > _LOUDER:
            self._retry.reset()
        for change, start, stop in self._lessons(features, misfit[:end], origin, until):
            now, failing = origin + stop / RATE, misfit[start:stop].mean() > 0.5
            if now < (self._retry if failing else self._review).due:
                continue
            lesson = features.cut(start, stop)
            learnt = learn(lesson)
            # Motion that lasts passes for rest, and may have a rhythm of its own.
            loud = features.loudness - self._usual_loudness > _MOTION
            if loud and not _is_clean(learnt):
                learnt = None
            if learnt is not None and self._model and found:
                starts = found.chain.starts
                old = starts[(starts >= start) & (starts + LENGTH <= stop)]
                if merit(lesson.rows, learnt.starts) < _BETTER * merit(features.rows, old):
                    self._model = self._model._replace(contrast=learnt.contrast)
                    learnt = None
            if learnt is not None:
                parts += self._give(features, found, origin, min(origin + change / RATE, until))
                found = _follow(features, self._adopt(lesson, learnt))
                misfit = found.misfit
            elif failing:
                self._vain_loudness = features.loudness
                self._retry.postpone(now)
            self._review.postpone(now)
        return parts, found

    def _adopt(self, lesson: Features, chain: Chain) -> _Model:
        self._model = _model_of(lesson, chain, self._model)
        self._retry.reset()
        self._review.reset()
        self.age = 0.0
        return self._model

    def _lessons(
        self, features: Features, misfit: NDArray[np.bool_], origin: float, until: float
    ) -> list[tuple[int, int, int]]:
        """Where a better template would take over, and the start and stop to learn it from."""
        lessons = []
        least = _LEAST_LESSON[self._model is not None]
        for start, stop in runs(misfit).tolist() if np.count_nonzero(misfit) >= least else ():
            if origin + stop / RATE > self.done + 2 and origin + start / RATE < until:
                pieces = -(-(stop - start) // _LESSON)
                for piece in range(pieces):
                    first = start + (stop - start - _LESSON) * piece // max(pieces - 1, 1)
                    last = min(first + _LESSON, stop)
                    if np.count_nonzero(features.usable[first:last]) >= least:
                        lessons.append((start, first, last))
        # A wrong template can fit well too: one that counts each beat twice, for instance.
        if not lessons and until > self._review.due and np.mean(misfit[:_LESSON]) < 0.3:
            lessons.append((0, 0, min(len(misfit), _LESSON)))
        return lessons

    def _give(
        self, features: Features, found: _Found | None, origin: float, until: float
    ) -> list[Beats]:
        """The beats up to `until` that are new, if any. The template takes them in."""
        done, self.done = self.done, max(until, self.done)
        if found is None or self._model is None:
            return []
        chain = found.chain
        shape, rhythm, mark, contrast = self._model
        marks = chain.positions + mark.offset
        times = origin + marks / RATE
        samples = np.rint(marks).astype(np.intp)
        present = found.present & features.usable[samples]
        # A beat on the border may fall on either side of it in two windows.
        new = present & (times > max(done - 0.1, self._last + SHORTEST)) & (times <= until)
        if not new.any():
            return []

        trusted = _trusted(chain, rhythm)
        trusted[1:] &= present[:-1] & np.logical_and.reduceat(features.usable, samples)[:-1]
        given = times[new]
        intervals = given - np.append(self._last, given[:-1])
        # The beat that the last window ended on must be the one that this chain links to.
        linked = np.abs(intervals - (times - np.append(np.nan, times[:-1]))[new]) < 0.015
        intervals[~(trusted[new] & linked)] = np.nan
        self._last = given[-1]
        self.age += len(given) * rhythm.period

        starts = chain.starts[new]
        factor = math.exp(-len(starts) / _MEMORY)
        slopes = factor * mark.slopes + _slopes(features, starts)
        if np.count_nonzero(present) > 10:
            rhythm = rhythm_of(chain.positions[present])
        shape = shape.fade(factor, fold(features.rows, starts)[0])
        self._model = _Model(shape, rhythm, mark.follow(slopes), contrast)
        quality = np.minimum(chain.chance, 1.0) * np.minimum(chain.match, 1.0)
        return [Beats(given, intervals, quality[new])]
