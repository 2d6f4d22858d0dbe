"""Autoregressive (AR) models: stationary fits, and Kanai's time-varying estimate.

A model with coefficients ``a`` (leading 1) says ``sum(a[i] x[n - i]) = noise``. Its reflection
(PARCOR) coefficient ``k_m`` is ``a[m]`` of the model of order m. Everything takes one channel,
computes in float64 and raises `ValueError` on NaN.
"""

from ._cyclic import solve_cyclic
from ._polynomials import poles, spectrum, step_down, step_up
from ._stationary import Model, burg, levinson
from ._varying import (
    FrameSpectra,
    TimeVarying,
    frame_spectra,
    per_cycle,
    sliding,
    time_varying,
)

__all__ = [
    "FrameSpectra",
    "Model",
    "TimeVarying",
    "burg",
    "frame_spectra",
    "levinson",
    "per_cycle",
    "poles",
    "sliding",
    "solve_cyclic",
    "spectrum",
    "step_down",
    "step_up",
    "time_varying",
]
