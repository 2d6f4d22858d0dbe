"""J waves as the peaks that stand above their neighbours, and the tuning of that rule."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _checks
from ..._checks import Floats
from ..._result import Result
from ...beats import Beats
from . import dragonfly
from .scan import scan
from .trace import RATE, SHORTEST, Indices, Trace, labelled, peaks

_BOUNDS = np.array([(0.0, 1.0), (0.2, 0.9)])  # The heights and spacings that tuning tries.
_NEIGHBOURS = 2  # A peak is held against this many on each side.


class MaximaRule(Result):
    """The parameters of ``detect(method="maxima")``, to pass as its `model`.

    Attributes
    ----------
    height
        How far a peak must stand above its neighbours, as a share of how far a typical J does.
    spacing
        The least distance between beats, as a share of the usual interval.
    f1
        What `tune_maxima` reached on the labels that it was tuned to; otherwise NaN.
    """

    height: float = 0.3
    spacing: float = 0.6
    f1: float = np.nan

    def __post_init__(self) -> None:
        _checks.number("height", self.height, least=0, most=1)
        _checks.number("spacing", self.spacing, least=0, most=1)


def detect(x: NDArray[Any], fs: float, still: NDArray[np.bool_], *, model: object = None) -> Beats:
    """Enosium's "global maxima" method on ``(samples, channels)`` `x`.

    The paper gives no constants. Here heights are relative to the section's typical beat, and a
    peak is held against two neighbours on each side, as one alone may be its own ringing.
    """
    rule = MaximaRule() if model is None else model
    if not isinstance(rule, MaximaRule):
        raise TypeError(f'model must be a MaximaRule for "maxima", got {type(model).__name__}')
    return scan(x, fs, still, lambda trace: _pick(_heights(trace), trace.period, rule))


def tune_maxima(
    x: ArrayLike, fs: float, beats: Beats | ArrayLike, *, iterations: int = 30, seed: int = 0
) -> MaximaRule:
    """Fit the ``"maxima"`` method to labelled beats with the dragonfly algorithm.

    The paper tunes the height alone, to lose the fewest beats, which a height of zero always does.
    Here height and spacing are tuned together, for F1.

    Parameters
    ----------
    x, fs
        ``(samples,)`` or ``(samples, channels)``, and Hz. Join recordings with 10 s of NaN.
    beats
        Seconds of every beat from the first labelled to the last: J peaks, or R peaks of an ECG.
    iterations
        Moves of the swarm of 12.
    """
    iterations = _checks.integer("iterations", iterations, least=1)
    seed = _checks.integer("seed", seed)
    sections = [
        (_heights(trace), trace.period, labels[known[labels]], known)
        for trace, labels, known in labelled(x, fs, beats)
    ]

    def loss(point: Floats) -> float:
        rule, hits, total = MaximaRule(*point), 0, 0
        for heights, period, labels, known in sections:
            found = _pick(heights, period, rule)
            found = found[known[found]]
            # The pairs are one to one, as beats lie further apart than this reach is wide.
            reach = np.searchsorted(found, labels + 7, "right") - np.searchsorted(found, labels - 7)
            hits += int(np.count_nonzero(reach))
            total += len(found) + len(labels)
        return 1 - 2 * hits / total

    default = MaximaRule()
    start = np.array([default.height, default.spacing])
    best, least = dragonfly.minimize(
        loss, _BOUNDS, start, swarm=12, iterations=iterations, seed=seed
    )
    return MaximaRule(float(best[0]), float(best[1]), 1 - least)


def _heights(trace: Trace) -> Floats:
    """At each peak, its height above its neighbours' mean, where a typical beat has 1."""
    found = peaks(trace.values)
    heights = np.zeros(len(trace.values))
    if len(found) > 2 * _NEIGHBOURS:
        tops = trace.values[found]
        around = np.convolve(tops, np.ones(2 * _NEIGHBOURS + 1), "same") - tops
        heights[found] = np.maximum(tops - around / (2 * _NEIGHBOURS), 0)
        heights /= np.median(heights[peaks(heights, trace.period)])
    return heights


def _pick(heights: Floats, period: float, rule: MaximaRule) -> Indices:
    found = peaks(heights, max(rule.spacing * period, SHORTEST * RATE))
    return found[heights[found] >= rule.height]
