"""A recording: named channels, each at its own rate."""

from datetime import datetime

from . import _checks
from ._checks import Floats
from ._result import Result

__all__ = ["Channel", "Recording"]


class Channel(Result):
    """One channel: `samples` (1-D float64, NaN in gaps) at `fs` Hz, in `unit` ("" if unknown)."""

    name: str
    samples: Floats
    fs: float
    unit: str = ""

    def __post_init__(self) -> None:
        samples = _checks.floats("samples", _checks.one_channel("samples", self.samples))
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "fs", _checks.positive("fs", self.fs))


class Recording(Result):
    """Channels whose first samples are simultaneous, at `start` if the file says when."""

    channels: tuple[Channel, ...]
    start: datetime | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def duration(self) -> float:
        """Seconds, of the longest channel."""
        return max((len(channel.samples) / channel.fs for channel in self.channels), default=0.0)

    def __getitem__(self, key: str | int) -> Channel:
        return self.channels[self.names.index(key) if isinstance(key, str) else key]
