"""What the stages of one analysis share."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats
from ..beats import Beats
from ._figures import FIGURES
from ._settings import Settings
from ._signals import Signal, Source
from ._storage import Table

_NOTHING = Signal(np.empty((0, 0)), 1.0)


class SkipError(ValueError):
    """A stage lacks what it needs. The message says what, and is stored as the reason."""


class Work:
    """The signals in hand and the results so far. An absent signal has no channels."""

    def __init__(self, source: Source, settings: Settings, threads: int) -> None:
        self.source, self.settings, self.threads = source, settings, threads
        self.ecg = self.bcg = self.filtered = self.resp = _NOTHING
        # Columns of `bcg` that share a kind of sensor and a unit; the first group leads.
        self.groups: list[list[int]] = []
        self.rotation = False  # Whether that group is a gyroscope.
        self.beats = Beats.from_times([])
        self.beat_source: str | None = None
        self.mechanical: Beats | None = None
        self.waves: Any = None
        self.motion: NDArray[np.int8] | None = None
        self.spoiled: NDArray[np.int8] | None = None  # The same, with an empty bed as heavy.
        self.figures: dict[str, float | None] = dict.fromkeys(FIGURES)
        # One value per beat, beyond those of `beats`.
        self.columns: Table = {}
        self.tables: dict[str, Table] = {}
        self.arrays: Table = {}
        self.details: dict[str, Any] = {}
        self.notes: list[str] = []
        self.skipped: dict[str, str] = {}
        self.timings: dict[str, float] = {}
        self._timed = 0.0

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        """Charge the time within to `name`, less what inner blocks charge to others."""
        began, before = time.perf_counter(), self._timed
        try:
            yield
        finally:
            own = time.perf_counter() - began - (self._timed - before)
            self.timings[name] = self.timings.get(name, 0.0) + own
            self._timed += own

    def run(self, name: str, stage: Callable[..., Any], *inputs: Any) -> Any:
        """What `stage` gives; or None, with the reason in `skipped`."""
        if name in self.settings.skip:
            self.skipped[name] = "the settings leave it out"
            return None
        try:
            with self.timed(name):
                return stage(self, *inputs)
        except SkipError as error:
            self.skipped[name] = " ".join(str(error).split())
        except ValueError as error:
            # This may be a fault of ours: the other stages are worth keeping, but not in silence.
            reason = self.skipped[name] = "it failed: " + " ".join(str(error).split())
            warnings.warn(
                f"the stage {name!r} is skipped, as {reason}", RuntimeWarning, stacklevel=2
            )
        return None

    def record(self, **figures: Any) -> None:
        """Put figures in the summary, as strict JSON can hold them."""
        for name, value in figures.items():
            number = int(value) if isinstance(value, int | np.integer) else float(value)
            self.figures[name] = number if math.isfinite(number) else None


def require(condition: object, reason: str) -> None:
    """Stop a stage for `reason` unless `condition` holds."""
    if not condition:
        raise SkipError(reason)


@contextmanager
def may_refuse() -> Iterator[None]:
    """Round a call that checks what the user gave: its `ValueError` is the reason to skip."""
    try:
        yield
    except ValueError as error:
        raise SkipError(str(error)) from error


def rounded(values: ArrayLike) -> Floats:
    """`values` to seven significant digits, which halves a table. Infinity becomes NaN."""
    x = np.asarray(values, dtype=np.float64)
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(x))), 0, 300)
        return np.where(np.isfinite(x), np.rint(x * scale) / scale, np.nan)


def table(**columns: ArrayLike) -> Table:
    """Columns of numbers, `rounded`, and of words."""
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    return {name: a if a.dtype.kind == "U" else rounded(a) for name, a in arrays.items()}


def stacked(parts: list[dict[str, Any]]) -> Table:
    """One table from parts with the same columns, in which a single value fills its column."""
    filled = [np.broadcast_arrays(*map(np.atleast_1d, part.values())) for part in parts]
    columns = zip(parts[0], zip(*filled, strict=True), strict=True)
    return table(**{name: np.concatenate(pieces) for name, pieces in columns})


def centre(values: Floats) -> tuple[float, float]:
    """The median and the interquartile range of what is not NaN, if that is three or more."""
    known = values[np.isfinite(values)]
    if len(known) < 3:
        return math.nan, math.nan
    low, middle, high = np.percentile(known, (25, 50, 75))
    return middle, high - low


def percent(mask: NDArray[np.bool_]) -> float:
    """The share of `mask` that holds."""
    return 100.0 * np.count_nonzero(mask) / len(mask) if len(mask) else math.nan
