"""The little of the signal that a result keeps, so that its report needs no recording."""

import numpy as np

from ..._checks import Floats
from ..._result import Result
from .._signals import Signal
from .averages import Averages
from .beats import Chosen

_EXCERPT = 8.0  # Seconds
_MOST_CHANNELS = 6
_MOST_BINS = 1000


class Views(Result):
    """By name, values and their times in seconds."""

    traces: dict[str, tuple[Floats, Floats]]


def views(
    lead: Signal | None,
    filtered: Signal | None,
    chosen: Chosen,
    averages: Averages | None,
    duration: float,
) -> Views:
    """A few seconds from amid the averaged beats, and the signal's level throughout."""
    times = averages.cycles[:, 0] if averages else chosen.beats.times
    middle = times[len(times) // 2] if len(times) else duration / 2
    start = float(int(max(min(middle - _EXCERPT / 2, duration - _EXCERPT), 0)))
    traces = {}
    for role, signal in (("ecg", lead), ("bcg", filtered)):
        if signal and len(signal.x) > (first := round(start * signal.fs)):
            x = np.array(
                signal.x[first : first + round(_EXCERPT * signal.fs), :_MOST_CHANNELS], order="C"
            )
            traces[f"excerpt_{role}"] = x, (first + np.arange(len(x))) / signal.fs
    if filtered and len(filtered.x):
        x, fs = filtered.x[:, 0], filtered.fs
        size = max(round(2 * fs), -(-len(x) // _MOST_BINS))
        bins = x[: len(x) // size * size].reshape(-1, size)
        level = np.sqrt(np.einsum("bs,bs->b", bins, bins) / size)
        traces["level"] = level, (np.arange(len(bins)) + 0.5) * size / fs
    return Views(traces)
