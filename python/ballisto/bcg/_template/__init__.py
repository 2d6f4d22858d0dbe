"""The template detector."""

from .windows import Detector, checked_rate, detect

__all__ = ["Detector", "checked_rate", "detect"]
