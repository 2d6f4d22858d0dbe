"""What `analyze` does with a recording, from Python, a TOML file or the command line."""

import difflib
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks

Key = str | int

METHODS = ("template", "sinusoid", "maxima", "network", "arc_length")
OPTIONAL_STAGES = (
    "waves",
    "mechanical_beats",
    "breathing",
    "averages",
    "comparison",
    "spectrum",
    "modes",
    "geometry",
    "pulse",
)
ROLES = ("ecg", "bcg", "resp", "proximal", "distal")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that an analysis depends on. They are stored with its results.

    Channels are given by name (case and spaces aside) or by number, from 0. If any is given, only
    those are used; otherwise roles are guessed from the names.

    Attributes
    ----------
    fs
        The file's sampling rate in Hz, where it states none.
    ecg, resp
        The ECG lead, and the breathing channel (rising with inspiration).
    bcg
        The mechanical channels.
    proximal, distal
        The channels of two pulse sensors, nearer to and farther from the heart. `distal` alone
        gives the delay from the beat to the pulse.
    path_length
        Metres that the pulse travels, to turn transit times into velocities.
    arch, bifurcation
        Seconds after the beat, each a start and a stop, in which the mechanical channels' curvature
        marks the aortic arch and the bifurcation. Without an ECG, they count from the mechanical
        beat. Experimental.
    calibration
        Pairs of pulse wave velocity (m/s) and pressure, measured on this person and path, to turn
        velocities into pressures.
    start, stop
        The part to analyse, in seconds. Times in the results count from `start`.
    method
        The detector of mechanical beats: see `ballisto.bcg.detect`.
    passband
        The edges in Hz of the filter before averaging. It removes gravity, breathing and hum.
    window
        Seconds. Longer recordings are averaged in windows of this length.
    smoothness
        How strongly neighbouring frames of the spectrum are tied: see `ballisto.ar.time_varying`.
    skip
        Stages to leave out.
    """

    fs: float | None = None
    ecg: Key | None = None
    bcg: Sequence[Key] = ()
    resp: Key | None = None
    proximal: Sequence[Key] = ()
    distal: Sequence[Key] = ()
    path_length: float | None = None
    arch: Sequence[float] | None = None
    bifurcation: Sequence[float] | None = None
    calibration: Sequence[Sequence[float]] = ()
    start: float | None = None
    stop: float | None = None
    method: str = "template"
    passband: Sequence[float] = (1.0, 40.0)
    window: float = 600.0
    smoothness: float = 0.2
    skip: Sequence[str] = ()

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "passband": _span("passband", self.passband, least=0.01),
            "calibration": tuple(_pair("calibration", p) for p in _several(self.calibration)),
            "window": _checks.number("window", self.window, least=10),
            "smoothness": _checks.number("smoothness", self.smoothness, least=0),
            "method": _checks.choice("method", self.method, METHODS),
            "skip": tuple(_checks.choice("skip", s, OPTIONAL_STAGES) for s in _several(self.skip)),
        }
        for name in ("fs", "path_length", "stop"):
            if getattr(self, name) is not None:
                checked[name] = _checks.positive(name, getattr(self, name))
        if self.start is not None:
            checked["start"] = _checks.number("start", self.start, least=0)
        for name in ("arch", "bifurcation"):
            if getattr(self, name) is not None:
                checked[name] = _span(name, getattr(self, name), least=-1)
        for name in ("ecg", "resp"):
            if getattr(self, name) is not None:
                checked[name] = _key(name, getattr(self, name))
        for name in ("bcg", "proximal", "distal"):
            checked[name] = tuple(_key(name, key) for key in _several(getattr(self, name)))
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.stop is not None and self.stop <= (self.start or 0):
            raise ValueError(f"stop must be after start ({self.start:g} s), got {self.stop:g} s")
        if (self.arch is None) != (self.bifurcation is None):
            raise ValueError("arch and bifurcation must be given together, got only one")

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """Settings from their names and values, as `to_dict` gives them."""
        known = [field.name for field in fields(cls)]
        for name in values:
            if name not in known:
                close = difflib.get_close_matches(str(name), known, n=1)
                cure = f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}"
                raise ValueError(f"there is no setting {name!r}; {cure}")
        return cls(**values)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> "Settings":
        """Settings from a TOML file whose keys are the attributes' names."""
        try:
            return cls.from_dict(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
        except (TypeError, ValueError) as error:
            raise ValueError(f"settings file {path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """Every setting, as JSON can hold it."""
        return {field.name: _as_lists(getattr(self, field.name)) for field in fields(self)}


def _as_lists(value: Any) -> Any:
    return [_as_lists(part) for part in value] if isinstance(value, tuple) else value


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _key(name: str, value: Any) -> Key:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int | np.integer):
        return _checks.integer(name, value)
    raise TypeError(f"{name} must be a channel's name or number, got {value!r}")


def _pair(name: str, value: Any, least: float = 0) -> tuple[float, float]:
    numbers = [_checks.number(name, number, least=least) for number in _several(value)]
    if len(numbers) != 2:
        raise ValueError(f"{name} takes numbers in pairs, got {value!r}")
    return numbers[0], numbers[1]


def _span(name: str, value: Any, least: float) -> tuple[float, float]:
    low, high = _pair(name, value, least)
    if low >= high:
        raise ValueError(f"{name} must be a lower and then a higher number, got {value!r}")
    return low, high
