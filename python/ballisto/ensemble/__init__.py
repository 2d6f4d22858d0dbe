"""Ensemble averages of the heartbeat, after Lejeune, Caiani, Prisk and Migeotte."""

from ._average import Average, Comparison, average, compare
from ._cycles import FEWEST as FEWEST
from ._cycles import OPTIONAL as OPTIONAL
from ._cycles import Cycles as Cycles
from ._loops import Loops, loops
from ._lungs import LungVolumes, lung_volumes

__all__ = [
    "Average",
    "Comparison",
    "Loops",
    "LungVolumes",
    "average",
    "compare",
    "loops",
    "lung_volumes",
]
