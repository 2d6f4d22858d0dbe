"""When breaths and beats happen. Nothing here depends on the sampling rate."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._result import Result

_STEP = 0.1
_REFRACTORY = 0.25
_FIRST_BEAT = 0.4


class Breathing(Result):
    """Breath k runs from `edges[k]` to `edges[k + 1]`, and peaks halfway at `depths[k]`."""

    edges: Floats
    depths: Floats

    @property
    def peaks(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def __call__(self, times: Floats) -> Floats:
        """Lung volume, from -1 after breathing out to about 1."""
        phase = np.interp(times, self.edges, np.arange(len(self.edges)))
        depth = self.depths[np.minimum(phase.astype(np.intp), len(self.depths) - 1)]
        return depth * (1 - np.cos(2 * np.pi * phase)) - 1


def course(values: Floats, duration: float, times: Floats) -> Floats:
    """At `times`, a quantity that passes through `values`, spread evenly over the recording."""
    return np.interp(times, np.linspace(0, duration, len(values)), values)


def breaths(rng: np.random.Generator, duration: float, rates: Floats) -> Breathing:
    """Breaths at `rates` per minute, each a little off in length and depth."""
    margin = 180 / rates.min()
    grid = np.arange(-margin, duration + margin, _STEP)
    phase = np.cumsum(course(rates, duration, grid)) * _STEP / 60
    start = rng.random()
    lengths, depths = np.exp(rng.normal(0, (0.05, 0.1), (int(1.2 * phase[-1]) + 2, 2))).T
    turns = np.cumsum(lengths) - start
    edges = np.interp(turns[turns < phase[-1]], phase, grid)
    return Breathing(edges, depths[: len(edges) - 1])


def beats(
    rng: np.random.Generator,
    duration: float,
    rates: Floats,
    breathing: Breathing,
    *,
    variability: float,
    irregularity: float,
    ectopy: float,
) -> tuple[Floats, NDArray[np.bool_]]:
    """R times, running on past `duration`, and which beats are ectopic.

    A beat falls each time that the integral of the modulated rate has grown by one.
    """
    slow, steps, early = rng.spawn(3)
    grid = np.arange(_FIRST_BEAT, duration + 10, _STEP)
    # Breathing and the waves of blood pressure round 0.1 Hz each give half of the variance.
    swing = breathing(grid)
    for frequency, turn in slow.uniform((0.05, 0), (0.13, 1), (4, 2)):
        swing += np.sin(2 * np.pi * (frequency * grid + turn)) / 2
    rate = course(rates, duration, grid) / 60 * np.exp(variability * swing - variability**2 / 2)
    phase = np.concatenate([[0], np.cumsum(rate[1:] + rate[:-1]) * _STEP / 2])

    count = 2 * int(phase[-1]) + 20
    spread = np.sqrt(np.log1p(irregularity**2))
    lengths = np.exp(steps.normal(-(spread**2) / 2, spread, count))
    turns = np.cumsum(lengths) - lengths[0]
    # An ectopic beat never follows another, so each drawn one bars the next.
    drawn = early.random(count) < (1 - np.sqrt(1 - 4 * ectopy)) / 2
    ectopic = drawn & ~np.concatenate([[True], drawn[:-1]])
    ectopic[0] = False
    turns -= 0.35 * lengths * ectopic
    within = turns < phase[-1]
    times = np.interp(turns[within], phase, grid)
    least = _REFRACTORY * np.arange(len(times))
    return np.maximum.accumulate(times - least) + least, ectopic[within]
