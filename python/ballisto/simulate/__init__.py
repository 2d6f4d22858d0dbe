"""Seeded synthetic signals whose truth is known.

They have the features that methods rely on or stumble over, and are no model of physiology: a
figure measured on them says little about people.
"""

from ._pulse import Bed, Tube, bed, tube
from ._recording import Simulation, recording

__all__ = ["Bed", "Simulation", "Tube", "bed", "recording", "tube"]
