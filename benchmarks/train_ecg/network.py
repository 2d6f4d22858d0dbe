"""Fitting the detector's network: two rectified layers, cross-entropy, Adam."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Singles = NDArray[np.float32]

SIZES = (48, 32, 16, 1)
_BATCH = 512
_DECAY = 0.02


def _layers(weights: Singles) -> list[Singles]:
    """Views of each layer: a row for each input, then the biases."""
    shapes = [(inputs + 1, outputs) for inputs, outputs in pairwise(SIZES)]
    parts = np.split(weights, np.cumsum([rows * columns for rows, columns in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def _zeros() -> Singles:
    return np.zeros(sum((inputs + 1) * outputs for inputs, outputs in pairwise(SIZES)), np.float32)


def plain_threshold() -> Singles:
    """Weights to start from, which accept a peak that has 0.45 of the usual beat's height."""
    weights = _zeros()
    first, second, last = _layers(weights)
    first[0, 0], first[-1, 0], second[0, 0] = -1, 1, 1
    last[0], last[-1] = 100, -100 * 0.45 / 1.45
    return weights


def fit(rng: Generator, inputs: Singles, labels: Singles, epochs: int) -> Singles:
    """The weights, to three decimals, that best give `labels` (0 or 1) for the rows of `inputs`."""
    mean, scale = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0, dtype=np.float64)
    inputs = (inputs - mean.astype(np.float32)) / scale.astype(np.float32)
    weights, gradient, momentum, power = _zeros(), _zeros(), _zeros(), _zeros()
    layers, gradients = _layers(weights), _layers(gradient)
    for layer in layers:
        layer[:-1] = rng.normal(size=layer[:-1].shape) / np.sqrt(len(layer))
    batches = len(inputs) // _BATCH
    for epoch in range(epochs):
        order = rng.permutation(len(inputs))[: batches * _BATCH].reshape(batches, _BATCH)
        for step, rows in enumerate(order, start=epoch * batches):
            values = [inputs[rows]]
            for layer in layers[:-1]:
                values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
            odds = values[-1] @ layers[-1][:-1] + layers[-1][-1]
            error = (0.5 + 0.5 * np.tanh(0.5 * odds) - labels[rows, None]) / _BATCH
            for layer, slot, value in zip(layers[::-1], gradients[::-1], values[::-1], strict=True):
                slot[:-1], slot[-1] = value.T @ error, error.sum(axis=0)
                if layer is not layers[0]:
                    error = error @ layer[:-1].T * (value > 0)
            momentum += 0.1 * (gradient - momentum)
            power += max(0.002, 1 / (step + 1)) * (gradient**2 + 1e-16 - power)
            rate = 0.006 * (1 - step / (epochs * batches))
            weights -= rate * (momentum / np.sqrt(power) + _DECAY * weights)
    # The detector passes its inputs as they are.
    layers[0][:-1] /= scale[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return np.round(weights, 3) + np.float32(0)
