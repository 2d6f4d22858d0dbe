"""Training of the network method, the one part that needs PyTorch."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ... import _checks
from ...beats import Beats
from .network import HALF, INPUTS, Network, Singles, forward, inputs
from .trace import labelled

_WIDTHS = (INPUTS, 64, 32, 2)
_BATCH = 512
_SHARE = 0.2  # Only this share of the windows is used, as neighbours teach nearly the same.


def train_network(
    x: ArrayLike,
    fs: float,
    beats: Beats | ArrayLike,
    *,
    init: Network | None = None,
    epochs: int = 20,
    seed: int = 0,
) -> Network:
    """Train the ``"network"`` method on labelled beats. Needs the ``train`` extra (PyTorch).

    The loss is the cross-entropy of presence plus, in windows with a beat, the absolute error of
    its position. The windows are held in memory: about 30 MB an hour.

    Parameters
    ----------
    x, fs, beats
        The signal, its rate and the labels (J or R peaks, in seconds), as for `tune_maxima`.
    init
        A network to go on from, such as ``Network.load()``. The default is random weights.
    epochs
        Passes over the windows.
    seed
        Decides the windows, their order and the first weights. No global generator is touched.
    """
    epochs = _checks.integer("epochs", epochs, least=1)
    rng = np.random.default_rng(_checks.integer("seed", seed))
    if init is not None and not isinstance(init, Network):
        raise TypeError(f"init must be a Network, got {type(init).__name__}")
    try:
        import torch
    except ImportError as error:
        raise ImportError("training needs PyTorch; install ballisto's train extra") from error

    windows, offsets = map(torch.from_numpy, _examples(x, fs, beats, rng))
    first = init.layers if init else [_random_layer(rng, *shape) for shape in pairwise(_WIDTHS)]
    layers = [torch.tensor(layer, requires_grad=True) for layer in first]
    batches = math.ceil(len(windows) / _BATCH)
    optimizer = torch.optim.AdamW(layers, lr=5e-3, weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, epochs * batches)
    for _ in range(epochs):
        for batch in torch.from_numpy(rng.permutation(len(windows))).split(_BATCH):
            presence, position = forward(layers, windows[batch]).T
            present = (offsets[batch].abs() <= 1).float()
            loss = torch.nn.functional.binary_cross_entropy_with_logits(presence, present)
            loss = loss + (present * (position - offsets[batch]).abs()).mean()
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
    return Network(tuple(layer.detach().numpy() for layer in layers))


def _examples(
    x: ArrayLike, fs: float, beats: Beats | ArrayLike, rng: np.random.Generator
) -> tuple[Singles, Singles]:
    """Windows, and how far the nearest beat lies from each one's centre, in half windows."""
    windows, offsets = [], []
    for trace, labels, known in labelled(x, fs, beats):
        centres = np.flatnonzero(known & (rng.random(len(known)) < _SHARE))
        nearest = labels[np.searchsorted((labels[1:] + labels[:-1]) / 2, centres)]
        windows.append(inputs(trace, centres))
        offsets.append((nearest - centres) / HALF)
    return np.concatenate(windows), np.concatenate(offsets, dtype=np.float32)


def _random_layer(rng: np.random.Generator, rows: int, columns: int) -> Singles:
    weights = rng.normal(0, math.sqrt(2 / rows), (rows, columns))
    return np.vstack([weights, np.zeros(columns)], dtype=np.float32)
