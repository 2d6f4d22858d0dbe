"""Where in the template the J wave lies, kept on the same wave as the template changes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ._features import RATE
from ._model import LENGTH

_BAND = (2.0, 25.0)  # Hz
_LATEST = 56  # Samples into the template: what follows is the second heart sound, or ringing.
_SAME = 0.6  # The correlation above which a new template is the old one, shifted.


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


def place_mark(slopes: Floats, old: Mark | None) -> Mark:
    """The wave that `old` marked if the shape is much the same, or else the tallest early wave."""
    if old is not None:
        likeness = sum(np.correlate(a, b, "full") for a, b in zip(slopes, old.slopes, strict=True))
        offset = old.offset + int(np.argmax(likeness)) - (LENGTH - 1)
        same = np.max(likeness) > _SAME * np.linalg.norm(slopes) * np.linalg.norm(old.slopes)
        if same and 1 <= offset < LENGTH - 1:
            return old._replace(offset=offset).follow(slopes)
    waves = (slopes @ _integrator())[:, :_LATEST]
    channel = int(np.argmax(np.einsum("ij,ij->i", slopes, slopes)))
    at = 2 + int(np.argmax(np.abs(waves[channel, 2:])))
    return Mark(slopes, channel, float(np.sign(waves[channel, at])), at + 0.5).follow(slopes)
