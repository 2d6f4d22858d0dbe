"""Velocity and displacement from a periodic average of acceleration."""

import numpy as np

from .._checks import Floats
from .._result import Result
from ._average import Average


class Loops(Result):
    """One period of motion. The curves are closed: a last sample, one period on, repeats the first.

    Attributes
    ----------
    times
        Seconds from the beat; one more than the average has.
    velocity, displacement
        ``(samples,)`` or ``(samples, channels)``, with a mean of zero over the period. For an
        average in m/s² they are in m/s and m.
    """

    times: Floats
    velocity: Floats
    displacement: Floats


def loops(average: Average) -> Loops:
    """Integrate a periodic average of acceleration, once and twice.

    A body that comes back to where it was has no mean acceleration and no mean velocity, so both
    are taken out. Each harmonic is integrated exactly. An empty average gives empty loops.
    """
    if not isinstance(average, Average):
        raise TypeError(
            f"average must be what ensemble.average gives, got {type(average).__name__}"
        )
    if average.method == "ci":
        raise ValueError(
            "loops need an average that spans exactly one period, got method 'ci'; "
            "use 'rr', 'rtpr' or 'dba'"
        )
    count = len(average.times)
    if count == 0:
        return Loops(average.times, average.average, average.average)
    step = average.times[1] - average.times[0]
    integrator = np.zeros(count // 2 + 1, dtype=np.complex128)
    integrator[1:] = 1.0 / (2j * np.pi * np.fft.rfftfreq(count, step)[1:])
    spectrum = np.fft.rfft(average.average.T)
    closed = np.arange(count + 1) % count
    velocity, displacement = (
        np.fft.irfft(spectrum * integrator**power, count).T[closed] for power in (1, 2)
    )
    return Loops(step * np.arange(count + 1), velocity, displacement)
