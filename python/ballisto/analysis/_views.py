"""The little of the signal that a result keeps, so that its report needs no recording."""

import numpy as np

from ._averages import Chosen
from ._work import Work

_EXCERPT = 8.0
_MOST_CHANNELS = 6
_MOST_BINS = 1000


def keep(work: Work, chosen: Chosen | None) -> None:
    """A few seconds from amid the averaged beats, and the signal's level throughout."""
    times = work.beats.times if chosen is None else chosen.window.beats.times[chosen.average.used]
    middle = times[len(times) // 2] if len(times) else work.source.duration / 2
    start = float(int(max(min(middle - _EXCERPT / 2, work.source.duration - _EXCERPT), 0)))
    for name, signal in (("ecg", work.ecg), ("bcg", work.filtered)):
        first = round(start * signal.fs)
        x = signal.x[first : first + round(_EXCERPT * signal.fs), :_MOST_CHANNELS]
        if x.size:
            work.arrays[f"excerpt_{name}"] = np.array(x, order="C")
            work.arrays[f"excerpt_{name}_times"] = (first + np.arange(len(x))) / signal.fs

    if work.filtered.x.size:
        x, fs = work.filtered.x[:, 0], work.filtered.fs
        size = max(round(2 * fs), -(-len(x) // _MOST_BINS))
        bins = x[: len(x) // size * size].reshape(-1, size)
        work.arrays["level"] = np.sqrt(np.einsum("bs,bs->b", bins, bins) / size)
        work.arrays["level_times"] = (np.arange(len(bins)) + 0.5) * size / fs
