"""The beats that detectors give and every later stage takes."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from ._result import Result

__all__ = ["Beats", "as_beats"]


class Beats(Result):
    """Heartbeats, as three float64 arrays of one length.

    Attributes
    ----------
    times
        Seconds from the first sample, rising.
    intervals
        Seconds. ``intervals[i]`` ends at ``times[i]``; it is NaN where the beat before is unknown
        or the interval is not trusted.
    quality
        From 0 to 1: how much the beat looks like one, on its detector's own scale.
    """

    times: Floats
    intervals: Floats
    quality: Floats

    def __post_init__(self) -> None:
        for name in ("times", "intervals", "quality"):
            object.__setattr__(self, name, _checks.floats(name, getattr(self, name)))
        shapes = self.times.shape, self.intervals.shape, self.quality.shape
        if self.times.ndim != 1 or len(set(shapes)) != 1:
            raise ValueError(
                f"times, intervals and quality must be 1-D and of one length, got shapes {shapes}"
            )
        if len(self.times) == 0:
            return
        _checks.finite("beat times", self.times)
        rising = self.times[1:] > self.times[:-1]
        if not rising.all():
            at = int(np.argmin(rising))
            raise ValueError(
                f"beat times must rise, got {self.times[at + 1]:g} after {self.times[at]:g} "
                f"at index {at + 1}; sort them and drop repeats"
            )

    def __len__(self) -> int:
        return len(self.times)

    @classmethod
    def from_times(cls, times: ArrayLike) -> "Beats":
        """Beats at `times` (seconds), with every interval trusted and a quality of 1."""
        times = _checks.floats("beats", times)
        if times.ndim != 1:
            raise ValueError(f"beats must be a Beats or 1-D seconds, got shape {times.shape}")
        _checks.finite("beat times", times)
        return cls(times.copy(), np.diff(times, prepend=np.nan), np.ones(len(times)))

    @classmethod
    def concatenate(cls, parts: Iterable["Beats"]) -> "Beats":
        """Join what a streaming detector gave, in order."""
        parts = [cls.from_times([]), *parts]
        return cls(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.intervals for part in parts]),
            np.concatenate([part.quality for part in parts]),
        )


def as_beats(beats: Beats | ArrayLike) -> Beats:
    """A ``beats`` argument, which may be a plain array of seconds, as `Beats`."""
    return beats if isinstance(beats, Beats) else Beats.from_times(beats)
