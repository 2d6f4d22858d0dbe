"""Pulse transit time, pulse wave velocity and pressure, from the geometry of the signals.

After Studnička, "Analysis of Biomedical Signals Using Differential Geometry Invariants". The
paper's fitted constants describe one rig, so none is shipped: every calibration is the user's own.
"""

from ._calibration import Calibration, PressureLaw, calibrate, fit_pressure
from ._transit import curvature_transit_time, transit_time, velocity
from ._variability import Variability, variability

__all__ = [
    "Calibration",
    "PressureLaw",
    "Variability",
    "calibrate",
    "curvature_transit_time",
    "fit_pressure",
    "transit_time",
    "variability",
    "velocity",
]
