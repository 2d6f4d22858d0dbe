"""The twin of cpp/src/ecg_quality.hpp, which explains the rules. Time is in 1/120 s frames."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._intervals import LONGEST, LONGEST_PAUSE, PAUSE
from . import jit
from ._ecg_classifier import REFRACTORY, f64, troughs

_PAUSE, _LONGEST, _LONGEST_PAUSE = 120 * PAUSE, 120 * LONGEST, 120 * LONGEST_PAUSE
_LATEST_T, _FLAT = 72, 120
_NOISY, _NOISY_STEADY, _STEADY = 0.21, 0.35, 0.07
_NAMES = "last_frame period noise last_peak stillness doubt echo last_height tallest"


def start() -> NDArray[Any]:
    """The state before any signal."""
    s = np.zeros(1, [(name, "f8") for name in _NAMES.split()])
    s["last_frame"], s["doubt"] = -1e6, np.inf
    return s


@jit
def pass_over(s: Any, peak: Any) -> None:
    """Take a peak that is no beat."""
    since = peak.frame - s.last_frame
    if since > min(_LATEST_T, 0.8 * s.period):
        s.tallest = max(s.tallest, peak.height)
    s.stillness, s.last_peak = max(s.stillness, since - s.last_peak), since
    if peak.doubtful and since < REFRACTORY:
        s.echo = 1
    elif peak.doubtful:
        s.doubt = min(s.doubt, since)


@jit
def assess(s: Any, envelope: NDArray[Any], peak: Any, classifier: Any) -> tuple[float, bool]:
    """The quality of the beat just accepted, and whether the interval before it is trusted."""
    since = peak.frame - s.last_frame
    before, after = troughs(envelope, peak.frame)
    noise = min(0.5 * (f64(before) + after) / peak.height, 1.0)
    s.noise = noise if since > _LONGEST_PAUSE else s.noise + 0.25 * (noise - s.noise)
    readable = s.noise < (_NOISY_STEADY if classifier.rr_variability < _STEADY else _NOISY)
    missed = s.tallest > 0.3 * min(peak.height, s.last_height)
    flat = max(s.stillness, since - s.last_peak) > _FLAT
    is_long = since > min(max(1.6 * s.period, _PAUSE), _LONGEST)
    doubted = since - s.doubt > REFRACTORY or (s.echo > 0 and since < 2.5 * REFRACTORY)
    trusted = (
        readable and since <= _LONGEST_PAUSE and not (doubted or (is_long and (missed or flat)))
    )

    s.last_frame, s.last_height, s.period = peak.frame, peak.height, classifier.period
    s.last_peak = s.stillness = s.tallest = s.echo = 0
    s.doubt = np.inf
    ratio = noise * noise / (_NOISY * _NOISY)
    return classifier.last_correlation / (1 + ratio * ratio), trusted
