"""Heart rate, rhythm, variability and breathing. What the evidence does not support is NaN."""

from ._breathing import breathing_rate, breaths
from ._breathing import volume_trace as volume_trace
from ._breaths import find_breaths as find_breaths
from ._heart import heart_rate
from ._rhythm import Rhythm, rhythm
from ._rhythm import checked_rhythm as checked_rhythm
from ._variability import HRV, HRVWindows, hrv, hrv_windows
from ._windows import Rates

__all__ = [
    "HRV",
    "HRVWindows",
    "Rates",
    "Rhythm",
    "breathing_rate",
    "breaths",
    "heart_rate",
    "hrv",
    "hrv_windows",
    "rhythm",
]
