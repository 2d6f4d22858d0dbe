"""The dragonfly algorithm, a swarm search that needs no gradient."""

import math
from collections.abc import Callable

import numpy as np

from ..._checks import Floats

_BETA = 1.5
# Mantegna's scale, which makes u / |v|^(1 / beta) of two normal variables a Lévy step.
_LEVY = (
    math.gamma(1 + _BETA)
    * math.sin(math.pi * _BETA / 2)
    / (math.gamma((1 + _BETA) / 2) * _BETA * 2 ** ((_BETA - 1) / 2))
) ** (1 / _BETA)


def minimize(
    cost: Callable[[Floats], float],
    bounds: Floats,
    start: Floats,
    *,
    swarm: int,
    iterations: int,
    seed: int,
) -> tuple[Floats, float]:
    """The best point seen within `bounds`, ``(dimensions, 2)``, and its cost.

    Each fly steers by separation, alignment and cohesion among its neighbours, towards food (the
    best point so far) and away from the enemy (the worst); one with no neighbour makes a Lévy
    flight. The neighbourhood grows and the weights shrink, so exploring turns into converging.

    Departures from Mirjalili (2016): the search runs in the unit cube, so that no parameter's unit
    or origin matters; one fly begins at `start`, so the result is never worse than that; and the
    enemy repels along ``x - enemy``, where the paper's ``x + enemy`` depends on the origin.
    """
    rng = np.random.default_rng(seed)
    low, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    flies = rng.random((swarm, len(bounds)))
    flies[0] = (start - low) / width
    steps = rng.uniform(-0.1, 0.1, flies.shape)
    food, enemy, least, most = flies[0], flies[0], math.inf, -math.inf
    for progress in np.linspace(0, 1, iterations):
        costs = np.array([cost(low + width * fly) for fly in flies])
        if costs.min() < least:
            food, least = flies[np.argmin(costs)], float(costs.min())
        if costs.max() > most:
            enemy, most = flies[np.argmax(costs)], float(costs.max())

        radius = 0.25 + 2 * progress
        near = np.abs(flies[:, None] - flies).max(axis=2) <= radius
        np.fill_diagonal(near, False)
        neighbours = near.sum(axis=1, keepdims=True)
        shares = near / np.maximum(neighbours, 1)
        separation = neighbours * flies - near @ flies
        alignment = shares @ steps
        cohesion = shares @ flies - flies
        attraction, repulsion = (
            way * (np.abs(way).max(axis=1, keepdims=True) <= radius)
            for way in (food - flies, flies - enemy)
        )
        social = max(0.1 - 0.2 * progress, 0)
        s, a, c, f = 2 * rng.random((4, *flies.shape))
        steps = (0.9 - 0.5 * progress) * steps + f * attraction
        steps += social * (s * separation + a * alignment + c * cohesion + repulsion)
        steps = np.clip(steps, -0.1, 0.1) * (neighbours > 0)
        u, v = rng.standard_normal((2, *flies.shape))
        flights = 0.05 * _LEVY * u / np.abs(v) ** (1 / _BETA)
        flies = np.clip(flies + np.where(neighbours > 0, steps, flights), 0, 1)
    return low + width * food, least
