"""Where the ECG's P and T waves divide each cycle."""

from typing import Protocol

import numpy as np

from .. import _checks
from .._checks import Floats
from ._cycles import Mask

_LEAD = 0.32  # Twice a typical time from P to R.
_MOST_FILLED = 0.95
_LONGEST_PR, _LONGEST_RT = 0.5, 0.8


class Waves(Protocol):
    """Seconds of each beat's P and T peak, NaN where absent: what `ecg.delineate` gives."""

    @property
    def p(self) -> Floats: ...

    @property
    def t(self) -> Floats: ...


def delays(waves: Waves, times: Floats) -> tuple[Floats, Floats]:
    """Seconds from P to R and from R to T for each beat; NaN where absent or out of place."""
    if not (hasattr(waves, "p") and hasattr(waves, "t")):
        raise TypeError(
            f"waves must have the attributes p and t, got {type(waves).__name__}; "
            "pass what ecg.delineate gives"
        )
    p, t = _checks.floats("waves.p", waves.p), _checks.floats("waves.t", waves.t)
    if p.shape != times.shape or t.shape != times.shape:
        raise ValueError(
            f"waves must have one P and one T for each of the {len(times)} beats, "
            f"got shapes {p.shape} and {t.shape}; delineate the same beats"
        )
    pr, rt = times - p, t - times
    return (
        np.where((pr > 0) & (pr < _LONGEST_PR), pr, np.nan),
        np.where((rt > 0) & (rt < _LONGEST_RT), rt, np.nan),
    )


def lead(pr: Floats | None) -> float:
    """Seconds by which the constant interval starts before the beat."""
    return 2.0 * float(np.nanmean(pr)) if pr is not None and _common(pr) else _LEAD


def inner_knots(pr: Floats, rt: Floats, lengths: Floats, used: Mask) -> Floats:
    """Seconds from each used beat to its T and to the next P, as ``(beats, 0 to 2)``.

    A wave that most cycles lack, as P in atrial fibrillation, has no column. Where only some lack
    it, it stands at its median distance from its beat.
    """
    lengths = lengths[used]
    parts = rt[used], np.append(pr[1:], np.nan)[used]
    rt, pr = (
        np.where(np.isnan(part), np.nanmedian(part), part) if _common(part) else 0.0 * lengths
        for part in parts
    )
    # In a cycle too short for both sub-intervals they shrink alike, so that time never runs back.
    shrink = 1.0 / np.maximum((rt + pr) / (_MOST_FILLED * lengths), 1.0)
    knots = np.column_stack([shrink * rt, lengths - shrink * pr])
    return knots[:, [_common(part) for part in parts]]


def _common(values: Floats) -> bool:
    return 2 * int(np.count_nonzero(np.isfinite(values))) >= max(len(values), 1)
