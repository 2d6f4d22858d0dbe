"""A recording: named channels, each at its own rate."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from ._filters import common_spans
from ._names import UnknownChannel, channel_index, listed
from ._result import Result

__all__ = ["Annotation", "Channel", "Recording"]


class Annotation(Result):
    """A note in a file: `text` at `time` for `duration` seconds (0 for an instant)."""

    time: float
    text: str
    duration: float = 0.0


class Channel(Result):
    """One channel: `samples` (1-D float64, NaN in gaps) at `fs` Hz, in `unit` ("" if unknown)."""

    name: str
    samples: Floats
    fs: float
    unit: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise TypeError(f"a channel's name must be a string, got {type(self.name).__name__}")
        samples = _checks.floats("samples", _checks.one_channel("samples", self.samples))
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "fs", _checks.positive("fs", self.fs))

    @property
    def duration(self) -> float:
        """Seconds."""
        return len(self.samples) / self.fs

    @property
    def gaps(self) -> Floats:
        """``(count, 2)``: start and stop, in seconds, of each stretch that is NaN or infinite."""
        present = np.ones(len(self.samples) + 2, dtype=bool)
        np.isfinite(self.samples, out=present[1:-1])
        return np.flatnonzero(present[1:] != present[:-1]).reshape(-1, 2) / self.fs


class Recording(Result):
    """Channels whose first samples are simultaneous.

    ``recording[key]`` gives a `Channel` by its name, ignoring case and spaces, or by its number,
    from 0. A wrong key raises an error that lists the names, and is both a `KeyError` and a
    `ValueError`.

    Attributes
    ----------
    channels
        In the file's order, or in the order asked for.
    start
        When the first sample was taken, if known. It has a time zone only if the file implies one.
    annotations
        The file's notes, in seconds from the first sample.
    """

    channels: tuple[Channel, ...]
    start: datetime | None = None
    annotations: tuple[Annotation, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "annotations", tuple(self.annotations))
        for channel in self.channels:
            if not isinstance(channel, Channel):
                raise TypeError(
                    f"channels must be Channel objects, got {type(channel).__name__}; "
                    "for arrays use Recording.from_arrays({name: samples}, fs)"
                )

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, ArrayLike],
        fs: float | Mapping[str, float],
        *,
        units: Mapping[str, str] | None = None,
        start: datetime | None = None,
    ) -> "Recording":
        """A recording of `arrays`, a dictionary or data frame of signals by name.

        `fs` is one rate in Hz, or a rate for each name. A ``(samples, channels)`` array named
        ``"BCG"`` gives the channels ``BCG0``, ``BCG1``, ... Contiguous float64 is not copied.
        """
        if not hasattr(arrays, "items"):
            raise TypeError(
                f"arrays must map names to signals, as in {{'BCG': x}}, got {type(arrays).__name__}"
            )
        channels = []
        for name, array in arrays.items():
            if isinstance(fs, Mapping) and name not in fs:
                raise ValueError(f"fs must give a rate for every array, got none for {name!r}")
            rate = fs[name] if isinstance(fs, Mapping) else fs
            columns = _checks.signal(str(name), array).T
            for number, column in enumerate(columns):
                label = f"{name}{number}" if len(columns) > 1 else str(name)
                channels.append(Channel(label, column, rate, (units or {}).get(name, "")))
        return cls(tuple(channels), start)

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def duration(self) -> float:
        """Seconds, of the longest channel."""
        return max((channel.duration for channel in self.channels), default=0.0)

    @property
    def gaps(self) -> Floats:
        """``(count, 2)``: start and stop, in seconds, of each stretch that no channel covers."""
        duration = self.duration
        common = np.array([[0.0, duration]] if duration else []).reshape(-1, 2)
        for channel in self.channels:
            if len(common):
                own = np.vstack([channel.gaps, [channel.duration, duration]])
                common = common_spans(common, own)
        return common

    def __getitem__(self, key: str | int) -> Channel:
        units = [channel.unit for channel in self.channels]
        return self.channels[channel_index(key, self.names, units)]

    def __contains__(self, key: str | int) -> bool:
        try:
            self[key]
        except UnknownChannel:
            return False
        return True

    def __iter__(self) -> Iterator[Channel]:
        return iter(self.channels)

    def __repr__(self) -> str:
        return f"Recording({self.duration:.6g} s of {listed(self.names)})"
