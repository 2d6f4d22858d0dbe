"""Signs that the beats come from something other than a free-running heart's recoil."""

import numpy as np

from ..._result import Result
from .channels import Filtered
from .choice import Chosen

# In a quarter of the time a heart's mean over ten intervals is further than this from its median.
_SPAN, _LEAST_WANDER = 10, 0.0007
# Of its power above breathing, a pulse wave has less than this share above 5 Hz, and a BCG more.
_BREATHING_HZ, _RECOIL_HZ, _LEAST_RECOIL = 0.75, 5.0, 0.03
_CUTS, _CUT_SECONDS = 30, 4.0  # Spectra that stand for the whole recording.


class Origin(Result):
    """Whether the rate is `fixed`, and whether beats come from a signal that is too `smooth`."""

    fixed: bool
    smooth: bool


def origin(chosen: Chosen, mechanical: Filtered | None) -> Origin:
    if len(chosen.beats) < _SPAN:
        return Origin(False, False)
    spans = np.convolve(chosen.beats.intervals, np.ones(_SPAN), "valid")
    spans = np.log(spans[np.isfinite(spans)])
    fixed = len(spans) >= _SPAN and np.quantile(abs(spans - np.median(spans)), 0.75) < _LEAST_WANDER
    smooth = mechanical and chosen.mechanical.any() and _recoil(mechanical) < _LEAST_RECOIL
    return Origin(bool(fixed), bool(smooth))


def _recoil(signal: Filtered) -> float:
    """The usual share of the power that lies above `_RECOIL_HZ`, in the sharpest channel."""
    x, size = signal.unfiltered, min(round(_CUT_SECONDS * signal.fs), len(signal.unfiltered))
    starts = np.linspace(0, len(x) - size, _CUTS).astype(np.intp)
    cuts = np.nan_to_num(x[starts[:, np.newaxis] + np.arange(size)]).transpose(0, 2, 1)
    power = np.abs(np.fft.rfft((cuts - cuts.mean(axis=2, keepdims=True)) * np.hanning(size))) ** 2
    hertz = np.fft.rfftfreq(size, 1 / signal.fs)
    above, total = (power[..., hertz > edge].sum(axis=2) for edge in (_RECOIL_HZ, _BREATHING_HZ))
    shares = np.divide(above, total, out=np.ones_like(above), where=total > 0)
    return float(np.median(shares, axis=0).max())
