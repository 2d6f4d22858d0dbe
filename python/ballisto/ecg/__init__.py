"""The electrocardiogram: R peaks, and the P and T waves round them."""

from ._delineate import Waves, delineate
from ._detect import Detector, detect

__all__ = ["Detector", "Waves", "delineate", "detect"]
