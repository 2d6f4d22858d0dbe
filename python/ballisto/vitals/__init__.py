"""Heart rate, its variability, and breathing. What the evidence does not support is NaN."""

from ._breathing import breathing_rate, breaths
from ._breathing import volume_trace as volume_trace
from ._breaths import find_breaths as find_breaths
from ._heart import HRV, heart_rate, hrv
from ._windows import Rates

__all__ = ["HRV", "Rates", "breathing_rate", "breaths", "heart_rate", "hrv"]
