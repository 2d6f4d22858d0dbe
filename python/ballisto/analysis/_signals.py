"""Loading the channels of each role, a channel at a time, and filtering them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _filters
from .._checks import Floats
from .._names import channel_index, listed
from ..recording import Channel, Recording
from ._roles import guess_roles
from ._settings import ROLES, Settings

# Channels that together have more samples than this (268 MB) are slowed as they are read.
MOST_VALUES = 1 << 25
_LEAST_RATE = 200.0
_BLOCK = 1 << 14


@dataclass(frozen=True)
class Signal:
    """``(samples, channels)`` at `fs` Hz."""

    x: Floats
    fs: float


def prepare(
    x: ArrayLike, fs: float, *, passband: Sequence[float] = Settings.passband
) -> tuple[Floats, float]:
    """Mechanical channels as `analyze` averages them, and their new rate in Hz.

    The rate of `x`, ``(samples,)`` or ``(samples, channels)``, is divided by the largest whole
    number that leaves 200 Hz and five times the upper edge. Then a second-order Butterworth
    filter with the edges `passband` (Hz) runs forwards and backwards. Gaps stay gaps.
    """
    passband = Settings(passband=passband).passband
    signal = Signal(_checks.signal("x", x), _checks.positive("fs", fs))
    y = band_limited(slowed(signal, passband), passband)
    return y.x[:, 0] if np.ndim(x) == 1 else y.x, y.fs


def slowed(signal: Signal, passband: Sequence[float]) -> Signal:
    """`signal` at the lowest rate that keeps `passband` whole."""
    factor = _factor(signal.fs, passband)
    if factor == 1:
        return signal
    y = np.empty((-(-len(signal.x) // factor), signal.x.shape[1]), order="F")
    for column, out in zip(signal.x.T, y.T, strict=True):
        out[:] = _decimate(column, factor)
    return Signal(y, signal.fs / factor)


def band_limited(signal: Signal, passband: Sequence[float]) -> Signal:
    """`signal` through the zero-phase filter."""
    y = np.empty(signal.x.shape, order="F")
    for column, out in zip(signal.x.T, y.T, strict=True):
        out[:] = _filters.bandpass(column, signal.fs, *passband)
    return Signal(y, signal.fs)


def _factor(fs: float, passband: Sequence[float]) -> int:
    # The allowance treats a measured rate of 999.7 Hz like a nominal 1000.
    return max(int(1.01 * fs / max(_LEAST_RATE, 5 * passband[1])), 1)


def _decimate(x: NDArray[Any], factor: int) -> Floats:
    """Every `factor`-th sample of one channel, low-passed, with no copy of the whole."""
    if factor == 1:
        return x
    # Only the lowest fifth of the new rate must be clean, so a short filter will do.
    reach = 3 * factor
    taps = np.sinc(np.arange(-reach, reach + 1) / factor) * np.kaiser(2 * reach + 1, 5.5)
    taps /= taps.sum()
    y = np.empty(-(-len(x) // factor))
    for first in range(0, len(y), _BLOCK):
        out = y[first : first + _BLOCK]
        start, stop = first * factor - reach, (first + len(out) - 1) * factor + reach + 1
        part = np.ascontiguousarray(x[max(start, 0) : stop], dtype=np.float64)
        if start < 0 or stop > len(x):
            part = np.pad(part, (max(-start, 0), max(stop - len(x), 0)), "edge")
        np.einsum("nk,k->n", sliding_window_view(part, len(taps))[::factor], taps, out=out)
    return y


def _at_rate(x: Floats, fs: float, target: float) -> Floats:
    """One channel at exactly `target` Hz, which `_filters.resample` only comes near."""
    from scipy.ndimage import map_coordinates

    factor = round(fs / target)
    if factor >= 1 and abs(factor * target - fs) <= 1e-12 * fs:
        return _decimate(x, factor)
    x, fs = _filters.resample(x, fs, target)
    if abs(fs - target) <= 1e-12 * fs or len(x) == 0:
        return x
    filled, gaps = _filters.bridge_gaps(x)
    places = np.arange(int(len(x) * target / fs)) * (fs / target)
    y = map_coordinates(filled, [places], mode="nearest")
    if gaps is not None:
        y[np.interp(places, np.arange(len(x)), gaps) > 0] = np.nan
    return y


class Source:
    """A file or a `Recording`, with the roles of its channels settled.

    Attributes
    ----------
    roles
        For each role, the numbers of its channels.
    described
        For each channel that has been read, what the summary says of it.
    """

    def __init__(self, recording: Recording | str | os.PathLike[str], settings: Settings) -> None:
        self._settings = settings
        self.name: str | None = None
        self.sensors: Sequence[str] = ()
        self.described: dict[int, dict[str, Any]] = {}
        if isinstance(recording, Recording):
            self._channels = recording.channels
            self.names, self.start = recording.names, recording.start
            self.rates = [channel.fs for channel in self._channels]
            self.units = [channel.unit for channel in self._channels]
            self._counts = [len(channel.samples) for channel in self._channels]
            if settings.fs is not None and settings.fs not in self.rates:
                raise ValueError(
                    f"fs is for files; this Recording has its own rates, and {settings.fs:g} Hz is "
                    "not among them; leave fs out, or give it to read"
                )
        elif isinstance(recording, str | os.PathLike):
            from .. import io

            self._contents = contents = io.inspect(recording, fs=settings.fs)
            self.name, self.start = Path(contents.path).name, contents.start
            self.names, self.rates, self.units = contents.names, contents.rates, contents.units
            self._counts, self.sensors = contents.counts, contents.sensors
        else:
            raise TypeError(
                f"recording must be a path or a Recording, got {type(recording).__name__}; "
                "for arrays use Recording.from_arrays({'BCG': x}, fs)"
            )
        self.guessed = all(getattr(settings, role) in (None, ()) for role in ROLES)
        self.roles = self._settle_roles()
        whole = max(self._counts[n] / self.rates[n] for ns in self.roles.values() for n in ns)
        if settings.start and settings.start >= whole:
            raise ValueError(f"start must be before the end at {whole:g} s, got {settings.start:g}")
        self.duration = min(whole, settings.stop or whole) - (settings.start or 0.0)

    def _settle_roles(self) -> dict[str, list[int]]:
        keys: dict[str, Any] = {role: getattr(self._settings, role) for role in ROLES}
        if self.guessed:
            keys = guess_roles(self.names, rates=self.rates, sensors=self.sensors)
        roles: dict[str, list[int]] = {role: [] for role in ROLES}
        for role, given in keys.items():
            for key in [given] if isinstance(given, str | int) else given or ():
                number = channel_index(key, self.names, self.units)
                if number not in roles[role]:
                    roles[role].append(number)
        if not roles["ecg"] and not roles["bcg"]:
            problem = "no name suggests" if self.guessed else "the named channels include neither"
            raise ValueError(
                f"{problem} an ECG or a mechanical channel; choose with --ecg or --bcg "
                f"from {listed(self.names)}"
            )
        if both := set(roles["ecg"]) & set(roles["bcg"]):
            raise ValueError(
                f"a channel cannot be both the ECG and mechanical, got {self.names[both.pop()]!r}"
            )
        return roles

    def load(self, numbers: Sequence[int], *, slow: bool = False) -> Signal:
        """These channels at the rate of the fastest; slowed if `slow`, or if they are too many."""
        fs = max(self.rates[number] for number in numbers)
        if slow or (len(numbers) > 1 and self.duration * fs * len(numbers) > MOST_VALUES):
            fs /= _factor(fs, self._settings.passband)
        if len(numbers) == 1:
            return Signal(self._samples(numbers[0], fs)[:, np.newaxis], fs)
        room = int(self.duration * fs) + 2
        _checks.fits_in_memory(16.0 * room * len(numbers), "the analysis", "give a start and stop")
        x, longest = np.empty((room, len(numbers)), order="F"), 0
        for number, column in zip(numbers, x.T, strict=True):
            samples = self._samples(number, fs)[:room]
            column[: len(samples)], column[len(samples) :] = samples, np.nan
            longest = max(longest, len(samples))
        return Signal(x[:longest], fs)

    def _samples(self, number: int, fs: float) -> Floats:
        start, stop = self._settings.start, self._settings.stop
        if self.name is None:
            whole = self._channels[number]
            span = slice(*(time and round(time * whole.fs) for time in (start, stop)))
            channel = Channel(whole.name, whole.samples[span], whole.fs, whole.unit)
        else:
            channel = self._contents.read(channels=[number], start=start, stop=stop).channels[0]
        present = np.count_nonzero(np.isfinite(channel.samples))
        self.described[number] = {
            "name": channel.name,
            "fs": channel.fs,
            "unit": channel.unit,
            "gap_s": float(len(channel.samples) - present) / channel.fs,
            "empty": not present,
        }
        return _at_rate(channel.samples, channel.fs, fs)
