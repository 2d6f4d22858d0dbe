"""Where in the template the J wave lies, kept on the same wave as the template changes."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from .features import RATE
from .sequence import LENGTH, LOW_BAND

_BAND = (2.0, 25.0)  # Hz
_LATEST = 56  # Samples into the template: what follows is the second heart sound, or ringing.
_SAME = 0.6  # The correlation above which a new template is the old one, shifted.
_KEPT = 0.75  # That below which beats no longer have the shape that the template has.
_TURNED = 0.8  # That above which a beat may be the old one upside down,
_CLEARER = 1.5  # if upright it falls short of 1 by this many times as much,
_EDGE = 0.03  # and this much more.
_BESIDE = (6, 14)  # Samples from J to I or K. The waves of a heart sound lie closer.
_TALLER = 1.1  # A neighbour takes the mark if it is this many times as tall,
_GROWN = 1.3  # and that ratio has grown this many times.


@lru_cache(maxsize=1)
def _integrator() -> Floats:
    """The matrix that takes slopes to the band-passed wave, half a sample later."""
    orders = np.arange(1, LENGTH)[:, np.newaxis]
    basis = np.cos(np.pi * orders * (np.arange(LENGTH) + 0.5) / LENGTH)
    frequency = orders * RATE / (2 * LENGTH)
    gain = 1.0 / ((1.0 + (_BAND[0] / frequency) ** 4) * (1.0 + (frequency / _BAND[1]) ** 4))
    return np.triu(np.ones((LENGTH, LENGTH))) @ basis.T @ (gain * basis)


class Mark(NamedTuple):
    """An extreme of the mean beat."""

    slopes: Floats  # (channels, LENGTH): the weighted sum over beats.
    channel: int
    sign: float
    offset: float  # Samples from the template's start.

    def follow(self, slopes: Floats) -> "Mark":
        """The same extreme in `slopes`, which have changed a little."""
        wave = (self.sign * slopes[self.channel] @ _integrator()).tolist()
        at = min(max(round(self.offset - 0.5), 1), LENGTH - 2)
        for step in (-1, 1):
            while 0 < at + step < LENGTH - 1 and wave[at + step] > wave[at]:
                at += step
        left, top, right = wave[at - 1 : at + 2]
        bend = left - 2.0 * top + right
        shift = min(max(0.5 * (left - right) / bend, -0.5), 0.5) if bend < 0 else 0.0
        return Mark(slopes, self.channel, self.sign, at + shift + 0.5)


class _Likeness(NamedTuple):
    """A mean beat's best correlation with an earlier one, over all lags."""

    upright: float
    either: float  # If each channel may have turned over.
    lag: int  # Samples by which it then comes later,
    signs: Floats  # and -1 for each channel that has turned.

    @property
    def turned(self) -> bool:
        """Whether it is clearly the earlier beat, upside down in some channels."""
        return self.either > _TURNED and 1.0 - self.upright > _CLEARER * (1.0 - self.either) + _EDGE


def _compare(slopes: Floats, old: Floats) -> _Likeness:
    new, old = slopes @ _integrator(), old @ _integrator()
    products = np.array([np.correlate(a, b, "full") for a, b in zip(new, old, strict=True)])
    scale = math.sqrt(np.vdot(new, new) * np.vdot(old, old)) + 1e-30
    either = np.abs(products).sum(axis=0)
    at = int(either.argmax())
    upright, signs = products.sum(axis=0).max(), np.copysign(1.0, products[:, at])
    return _Likeness(upright / scale, either[at] / scale, at - (LENGTH - 1), signs)


def _rival(mark: Mark) -> tuple[float, int]:
    """The taller opposite wave beside the mark: its height over the mark's, and its sample."""
    wave, at = mark.sign * mark.slopes[mark.channel] @ _integrator(), int(mark.offset)
    first = max(at - _BESIDE[1], 1)
    rival = first + int(wave[first : min(at + _BESIDE[1] + 1, LENGTH - 1)].argmin())
    return float(-wave[rival] / max(wave[at], 1e-30)), rival


def _successor(mark: Mark, old: Mark) -> Mark | None:
    """The slow wave beside `mark` that has outgrown it since `old`, as J does beside I or K."""
    height, at = _rival(mark)
    if height < _TALLER or abs(at - int(mark.offset)) < _BESIDE[0]:
        return None
    if height < _GROWN * _rival(old)[0]:
        return None
    # Where the valves' vibration dominates, as on a chest, these heights change by themselves.
    slopes = mark.slopes[mark.channel]
    if slopes @ LOW_BAND @ slopes < 0.5 * (slopes @ slopes):
        return None
    return mark._replace(sign=-mark.sign, offset=at + 0.5).follow(mark.slopes)


def has_changed(slopes: Floats, old: Mark) -> bool:
    """Whether beats that the old template found, summed in `slopes`, call for a new mark."""
    like = _compare(slopes, old.slopes)
    return like.upright < _KEPT or like.turned or _successor(old.follow(slopes), old) is not None


def _carry(slopes: Floats, old: Mark) -> Mark | None:
    """The wave that `old` marked, if the shape is much the same either way up."""
    like = _compare(slopes, old.slopes)
    if like.turned:
        sign, lag = old.sign * float(like.signs[old.channel]), like.lag
    else:
        likeness = sum(np.correlate(a, b, "full") for a, b in zip(slopes, old.slopes, strict=True))
        if np.max(likeness) <= _SAME * np.linalg.norm(slopes) * np.linalg.norm(old.slopes):
            return None
        sign, lag = old.sign, int(np.argmax(likeness)) - (LENGTH - 1)
    if not 1 <= old.offset + lag < LENGTH - 1:
        return None
    return old._replace(sign=sign, offset=old.offset + lag).follow(slopes)


def place_mark(slopes: Floats, old: Mark | None) -> Mark:
    """The wave that corresponds to the `old` mark, or else the tallest early wave."""
    if old is not None and (mark := _carry(slopes, old)):
        return _successor(mark, old) or mark
    waves = (slopes @ _integrator())[:, :_LATEST]
    channel = int(np.argmax(np.einsum("ij,ij->i", slopes, slopes)))
    at = 2 + int(np.argmax(np.abs(waves[channel, 2:])))
    return Mark(slopes, channel, float(np.sign(waves[channel, at])), at + 0.5).follow(slopes)
