"""``python -m benchmarks.train_rhythm DATA`` trains the network and rewrites its weights.

It needs the ``train`` extra.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ballisto.vitals._rhythm import network
from ballisto.vitals._rhythm.inputs import RELATIVE_STEP, SHAPE, TIMING

from . import examples
from .examples import UNKNOWN, Example

_WIDTH = 48
_LENGTH = 256  # Beats in a crop.
_STEPS = 20_000

Stream = tuple[torch.Tensor, torch.Tensor, torch.Tensor, torch.Tensor]


class Network(torch.nn.Module):
    """As `network._run`. Beyond the end of a sequence every layer sees zeros."""

    def __init__(self) -> None:
        super().__init__()
        widths = [TIMING + SHAPE] + [_WIDTH] * (len(network.DILATIONS) - 1)
        self.layers = torch.nn.ModuleList(
            torch.nn.Conv1d(width, _WIDTH, 3, dilation=dilation, padding=dilation)
            for width, dilation in zip(widths, network.DILATIONS, strict=True)
        )
        self.last = torch.nn.Conv1d(_WIDTH, 4, 1)

    def forward(self, inputs: torch.Tensor, exists: torch.Tensor) -> torch.Tensor:
        h = self.layers[0](inputs).relu() * exists
        for layer in self.layers[1:]:
            h = h + layer(h).relu() * exists
        return self.last(h)


def stream(source: Iterable[Example]) -> Stream:
    """All examples in a row, further apart than any layer reaches: inputs, a mask and labels."""
    gap = (0, max(network.DILATIONS))
    parts = [
        (
            np.pad(each.inputs, (gap, (0, 0))),
            np.pad(np.ones((len(each.kinds), 1), np.float32), (gap, (0, 0))),
            np.pad(each.kinds, gap, constant_values=UNKNOWN),
            np.pad(each.irregular, gap, constant_values=UNKNOWN),
        )
        for each in source
    ]
    return tuple(torch.from_numpy(np.concatenate(part)) for part in zip(*parts, strict=True))


def _stakes(inputs: torch.Tensor, irregular: torch.Tensor) -> torch.Tensor:
    """A beat counts by what it could do to RMSSD: the change of interval at it, over the usual."""
    return 1 + 1.5 * inputs[..., RELATIVE_STEP].roll(-1, 1).abs() * (irregular != 1)


def train(rng: Generator, sources: list[tuple[Stream, int]], steps: int) -> Network:
    """Each step takes the given number of crops from each stream."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    model = Network()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps)
    for _ in range(steps):
        crops = []
        for source, count in sources:
            rows = rng.integers(len(source[0]) - _LENGTH, size=(count, 1)) + np.arange(_LENGTH)
            crops.append([part[torch.from_numpy(rows)] for part in source])
        inputs, exists, kinds, irregular = map(torch.cat, zip(*crops, strict=True))
        odds = model(inputs.transpose(1, 2), exists.transpose(1, 2))
        losses = cross_entropy(
            odds[:, : network.IRREGULAR], kinds, ignore_index=UNKNOWN, reduction="none"
        )
        loss = 4 * (losses * _stakes(inputs, irregular)).mean()
        known = irregular != UNKNOWN
        loss += binary_cross_entropy_with_logits(
            odds[:, network.IRREGULAR][known], irregular[known].float()
        )
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return model


def write(model: Network, path: Path) -> None:
    """Store the weights as `network._layers` reads them."""
    layers = {}
    for k, layer in enumerate([*model.layers, model.last]):
        rows = layer.weight.permute(2, 1, 0).flatten(0, 1)
        layers[f"layer{k}"] = torch.vstack([rows, layer.bias]).detach().numpy().astype(np.float16)
    np.savez(path, format_version=network.FORMAT_VERSION, **layers)


def sources(rng: Generator, data: Path) -> list[tuple[Stream, int]]:
    return [
        (stream(examples.vitaldb(rng, data, 6)), 5),
        (stream(examples.afdb(rng, data, 2)), 2),
        (stream(examples.mitdb(rng, data, 8)), 4),
        (stream(examples.simulated(rng, 12_000)), 5),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds mitdb/ and rhythm/")
    rng = np.random.default_rng(0)
    write(train(rng, sources(rng, parser.parse_args().data), _STEPS), network.WEIGHTS)


if __name__ == "__main__":
    main()
