"""J waves from a small network on short windows. Running it needs NumPy alone."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _checks
from ..._files import write_atomically
from ..._result import Result
from ...beats import Beats
from .scan import scan
from .trace import RATE, SHORTEST, Indices, Trace, cut, peaks, snap

FORMAT_VERSION = 1  # The version covers the layout of the file and the meaning of `inputs`.
HALF = 11  # Samples on each side of the centre of the window in question: 0.22 s in all.

_DETAIL = 30  # Samples on each side that are seen one by one.
_CONTEXT = np.arange(-20, 21) / 8  # Usual intervals from the centre at which the tops are seen.
_HOP = 4  # Samples from one window to the next.
_BLUR = (0.5, 0.9, 0.99, 1, 0.99, 0.9, 0.5)  # Votes within 30 ms agree; the slope marks the middle.
_SPACING = 0.55  # The least between beats, in usual intervals.
_VOTES = 0.25  # The least share of windows that must vote for a beat.
INPUTS = 2 * _DETAIL + 1 + len(_CONTEXT) + 1

Singles = NDArray[np.float32]


class Network(Result):
    """The weights of ``detect(method="network")``, from `train_network`, to pass as its `model`.

    Each of `layers` is an ``(inputs + 1, outputs)`` matrix whose last row is the bias, with a
    rectifier between one and the next. The two outputs are presence (a logit) and position.
    """

    layers: tuple[Singles, ...]

    def __post_init__(self) -> None:
        layers = tuple(_checks.real_array("layers", w).astype(np.float32) for w in self.layers)
        shapes = [layer.shape for layer in layers]
        if any(len(shape) != 2 for shape in shapes) or (
            [rows - 1 for rows, _ in shapes] + [2] != [INPUTS] + [columns for _, columns in shapes]
        ):
            raise ValueError(f"layers must lead from {INPUTS} inputs to 2 outputs, got {shapes}")
        for layer in layers:
            _checks.finite("layers", layer)
        object.__setattr__(self, "layers", layers)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NumPy archive of plain arrays, with a format version, to exactly `path`."""
        arrays: dict[str, Any] = {f"layer{k}": layer for k, layer in enumerate(self.layers)}
        np.savez(archive := io.BytesIO(), format_version=FORMAT_VERSION, **arrays)
        write_atomically(Path(path).resolve(), archive.getvalue())

    @classmethod
    def load(cls, path: str | os.PathLike[str] | None = None) -> "Network":
        """Read what `save` wrote, or with no `path` the shipped weights. Nothing is unpickled."""
        path = Path(__file__).with_name("_network.npz") if path is None else path
        with open(path, "rb") as file:
            try:
                with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                    version = int(archive["format_version"].item())
                    if version == FORMAT_VERSION:
                        return cls(tuple(archive[f"layer{k}"] for k in range(len(archive) - 1)))
            except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile) as error:
                raise ValueError(f"{path} must be a file from Network.save: {error}") from None
        raise ValueError(
            f"{path} must have format version {FORMAT_VERSION}, got {version}; "
            "read it with the release that wrote it, or train again"
        )


def detect(x: NDArray[Any], fs: float, still: NDArray[np.bool_], *, model: object = None) -> Beats:
    """Enosium's two-headed network on ``(samples, channels)`` `x`.

    As in the paper it says whether a window of 0.22 s holds a J wave, and where. So short a window
    cannot tell J from the waves beside it, so this network also sees what lies round it. The paper
    gives no layers, and no way from windows to beats: here overlapping windows vote.
    """
    network = Network.load() if model is None else model
    if not isinstance(network, Network):
        raise TypeError(f'model must be a Network for "network", got {type(model).__name__}')
    return scan(x, fs, still, lambda trace: _pick(trace, network))


def inputs(trace: Trace, centres: Indices) -> Singles:
    """``(centres, INPUTS)``: the samples near each centre, the tops further off, and the period."""
    from scipy.ndimage import maximum_filter1d

    tall = peaks(trace.values, trace.period)
    values = trace.values / (np.median(trace.values[tall]) if len(tall) else 1.0)
    offsets = np.round(_CONTEXT * trace.period).astype(np.intp)
    tops = np.pad(maximum_filter1d(values, int(trace.period / 8) + 1), offsets[-1])
    context = tops[centres[:, None] + offsets + offsets[-1]]
    period = np.full((len(centres), 1), np.log(trace.period / RATE))
    return np.hstack([cut(values, centres, _DETAIL), context, period], dtype=np.float32)


def forward(layers: Any, activity: Any) -> Any:
    """The network's outputs, for NumPy arrays and PyTorch tensors alike."""
    for layer in layers[:-1]:
        activity = (activity @ layer[:-1] + layer[-1]).clip(min=0)
    return activity @ layers[-1][:-1] + layers[-1][-1]


def _pick(trace: Trace, network: Network) -> Indices:
    centres = np.arange(0, len(trace.values), _HOP)
    presence, position = forward(network.layers, inputs(trace, centres)).T
    places = np.round(centres + HALF * np.clip(position, -1, 1)).astype(np.intp)
    probabilities = (1 + np.tanh(presence / 2)) / 2
    tally = np.bincount(np.clip(places, 0, len(trace.values) - 1), probabilities, len(trace.values))
    # As a share of all the windows that hold the place.
    votes = np.convolve(tally.astype(np.float64), _BLUR, "same") * (_HOP / (2 * HALF + 1))
    found = peaks(votes, max(SHORTEST * RATE, _SPACING * trace.period))
    return snap(trace.values, found[votes[found] >= _VOTES])
