"""How pressure varies from beat to beat."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._result import Result


class Variability(Result):
    """Figures of `count` pressures, in their unit; NaN where there are too few.

    `sd` is the sample standard deviation, and `rmssd` the root mean square of the changes
    between successive beats.
    """

    mean: float
    sd: float
    rmssd: float
    count: int


def variability(pressures: ArrayLike) -> Variability:
    """The variability of one pressure a beat. NaN is a gap, and no change is taken across it."""
    pressures = _checks.floats("pressures", pressures)
    if pressures.ndim != 1:
        raise ValueError(f"pressures must hold one value a beat, got shape {pressures.shape}")
    good = np.isfinite(pressures)
    known = pressures[good]
    changes = np.diff(np.where(good, pressures, 0.0))[good[1:] & good[:-1]]
    return Variability(
        float(known.mean()) if len(known) else math.nan,
        float(known.std(ddof=1)) if len(known) > 1 else math.nan,
        math.sqrt(np.mean(changes**2)) if len(changes) else math.nan,
        len(known),
    )
