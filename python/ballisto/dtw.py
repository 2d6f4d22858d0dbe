"""Dynamic time warping (DTW) and DTW barycentre averaging (DBA), exact and vectorised.

With ``d(i, j)`` the cost of matching ``x[i]`` with ``y[j]``, and ``D(0, 0) = d(0, 0)``:

``steps="symmetric1"``
    ``D(i, j) = d(i, j) + min(D(i-1, j-1), D(i-1, j), D(i, j-1))``, as in most libraries.
``steps="symmetric2"``
    The same with ``2 d(i, j)`` on the diagonal step: equation 1 of Lejeune et al.
``steps="itakura"``
    `x` advances by one sample and `y` by 0, 1 or 2, with 0 only right after a 1 or 2, so the slope
    stays within 1/2..2. This is what Lejeune et al. describe in prose, and ``typeIIIc`` elsewhere.
``cost="squared"``
    ``d = |x[i] - y[j]|²``, summed over channels. The distance is the square root of the last ``D``.
``cost="slope"``
    Lejeune's ``d = |x[i] - y[j]| + |x'[i] - y'[j]|``, with derivatives per sample as
    `numpy.gradient` takes them. The distance is the last ``D``. The paper warps one axis; here
    ``|.|`` is the Euclidean norm over channels, so one warp serves all and ignores rotation.

`band` is a radius in samples round the diagonal, widened on one side by the difference in length so
that a path always exists. float32 input is computed in float32, anything else in float64.
"""

import math
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._checks import Floats
from ._kernels import kernels
from ._result import Result

__all__ = ["Alignment", "Barycenter", "align", "barycenter", "distance", "pairwise"]

Cost = Literal["squared", "slope"]
Steps = Literal["symmetric1", "symmetric2", "itakura"]
Series = NDArray[np.floating[Any]]

_COSTS = ("squared", "slope")
_STEPS = ("symmetric1", "symmetric2", "itakura")
_NO_BAND = 1 << 60


class Alignment(Result):
    """The `distance`, and the ``(k, 2)`` `path` of index pairs into x and y, first to last."""

    distance: float
    path: NDArray[np.int64]


class Barycenter(Result):
    """The `average`, shaped like one series, and `costs`, ``(iterations,)``.

    ``costs[k]`` sums the path costs (no square root) to the average that iteration k began with.
    """

    average: Series
    costs: Floats


def distance(
    x: ArrayLike,
    y: ArrayLike,
    *,
    cost: Cost = "squared",
    steps: Steps = "symmetric1",
    band: int | None = None,
) -> float:
    """The distance of two series, ``(samples,)`` or ``(samples, channels)``, in linear memory."""
    return float(_on_pair(kernels.dtw_distance, x, y, _options(cost, steps, band)))


def align(
    x: ArrayLike,
    y: ArrayLike,
    *,
    cost: Cost = "squared",
    steps: Steps = "symmetric1",
    band: int | None = None,
) -> Alignment:
    """The distance of two series and a cheapest path; among equal steps, the diagonal.

    Memory grows with the cells inside the band. A path that cannot fit raises `MemoryError`.
    """
    return Alignment(*_on_pair(kernels.dtw_align, x, y, _options(cost, steps, band)))


def pairwise(
    xs: Iterable[ArrayLike],
    ys: Iterable[ArrayLike] | None = None,
    *,
    cost: Cost = "squared",
    steps: Steps = "symmetric1",
    band: int | None = None,
    threads: int | None = None,
) -> Series:
    """The matrix of ``distance(xs[i], ys[j])``; without `ys`, of `xs` against itself.

    A batch is ``(count, samples)``, ``(count, samples, channels)`` or a list of series.
    """
    options = _options(cost, steps, band)
    threads = _checks.thread_count(threads)
    rows = _Batch("xs", xs)
    columns = rows if ys is None else _Batch("ys", ys)
    dtype = _working_type(rows.samples, columns.samples)
    if not (len(rows) and len(columns)):
        return np.empty((len(rows), len(columns)), dtype)
    _checks.fits_in_memory(
        float(len(rows)) * len(columns) * np.dtype(dtype).itemsize,
        f"a matrix of {len(rows)} x {len(columns)} distances",
        "compute it in blocks of rows, with a band to save time",
    )
    first = rows.arrays(dtype)
    second = first if ys is None else columns.arrays(dtype)
    try:
        return kernels.dtw_pairwise(*first, *second, ys is None, *options, threads)
    except ValueError:
        _explain(rows.named(), columns.named(), steps)
        raise


def barycenter(
    xs: Iterable[ArrayLike],
    *,
    init: ArrayLike | None = None,
    iterations: int = 3,
    cost: Cost = "squared",
    steps: Steps = "symmetric1",
    band: int | None = None,
    threads: int | None = None,
) -> Barycenter:
    """Average a batch of series by DBA (Petitjean, Ketterlin and Gançarski 2011).

    Each iteration aligns the average (as x) with every series, and replaces each of its samples by
    the mean of those matched to it. `init` is the start and sets the length; by default it is the
    mean of the series stretched to their mean length. With the slope cost or symmetric2 steps the
    mean is not the minimiser, so the cost may rise. Memory does not grow with the count.
    """
    options = _options(cost, steps, band)
    threads = _checks.thread_count(threads)
    iterations = _checks.integer("iterations", iterations, most=1_000_000)
    batch = _Batch("xs", xs)
    if not len(batch):
        raise ValueError("xs must hold at least one series, got none")
    dtype = _working_type(batch.samples, batch.samples)
    start = batch.stretched_mean() if init is None else _series("init", init)
    try:
        with np.errstate(over="ignore"):
            first = _contiguous(start, dtype)
        average, costs = kernels.dtw_barycenter(
            *batch.arrays(dtype), first.reshape(len(first), -1), iterations, *options, threads
        )
    except ValueError:
        _explain([("the average" if init is None else "init", start)], batch.named(), steps)
        raise
    return Barycenter(average.reshape(len(average), *batch.samples.shape[1:]), costs)


def _options(cost: str, steps: str, band: int | None) -> tuple[str, str, int]:
    if band is None and type(cost) is type(steps) is str and cost in _COSTS and steps in _STEPS:
        return cost, steps, _NO_BAND
    return (
        _checks.choice("cost", cost, _COSTS),
        _checks.choice("steps", steps, _STEPS),
        _NO_BAND if band is None else min(_checks.integer("band", band), _NO_BAND),
    )


def _series(name: str, value: ArrayLike) -> NDArray[Any]:
    array = _checks.real_array(name, value)
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} must have shape (samples,) or (samples, channels), got {array.shape}"
        )
    if array.size == 0:
        raise ValueError(f"{name} must not be empty, got shape {array.shape}")
    return array


def _working_type(a: NDArray[Any], b: NDArray[Any]) -> type[np.floating[Any]]:
    return np.float32 if a.dtype.char == b.dtype.char == "f" else np.float64


def _contiguous(array: NDArray[Any], dtype: type[np.floating[Any]]) -> Series:
    if array.size > 1 << 24:  # A broadcast view can be far larger than what it holds.
        _checks.fits_in_memory(8.0 * array.size, "the input", "pass shorter series")
    return np.ascontiguousarray(array, dtype)


def _on_pair(kernel: Any, x: ArrayLike, y: ArrayLike, options: tuple[str, str, int]) -> Any:
    x, y = _series("x", x), _series("y", y)
    try:
        if _checks.is_plain(x) and _checks.is_plain(y):
            return kernel(x, y, *options)
        dtype = _working_type(x, y)
        return kernel(_contiguous(x, dtype), _contiguous(y, dtype), *options)
    except ValueError:
        _explain([("x", x)], [("y", y)], options[1])
        raise


class _Batch:
    """Series laid end to end in `samples`; series k is ``samples[edges[k]:edges[k + 1]]``."""

    def __init__(self, name: str, xs: Iterable[ArrayLike]) -> None:
        self.name = name
        if hasattr(xs, "__array__") and np.asarray(xs).dtype != object:
            block = _checks.real_array(name, xs)  # type: ignore[arg-type]
            if block.ndim not in (2, 3):
                raise ValueError(
                    f"{name} must be a list of series or have shape (count, samples) or "
                    f"(count, samples, channels), got {block.shape}"
                )
            if len(block):
                _series(f"{name}[0]", block[0])
            block = _contiguous(block, _working_type(block, block))
            self.samples = block.reshape(len(block) * block.shape[1], *block.shape[2:])
            self.edges = np.arange(len(block) + 1, dtype=np.int64) * block.shape[1]
            return
        if not isinstance(xs, Iterable):
            raise TypeError(f"{name} must be a batch of series, got {xs!r}")
        parts = [_series(f"{name}[{k}]", x) for k, x in enumerate(xs)]
        for k, part in enumerate(parts):
            if part.shape[1:] != parts[0].shape[1:]:
                raise ValueError(
                    f"the series of {name} must have the same channels, got shape "
                    f"{parts[0].shape} for {name}[0] and {part.shape} for {name}[{k}]"
                )
        _checks.fits_in_memory(8.0 * sum(part.size for part in parts), name, "pass fewer series")
        self.samples = np.concatenate(parts) if parts else np.empty(0)
        self.edges = np.cumsum([0, *map(len, parts)], dtype=np.int64)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def arrays(self, dtype: type[np.floating[Any]]) -> tuple[Series, NDArray[np.int64]]:
        return _contiguous(self.samples, dtype).reshape(len(self.samples), -1), self.edges

    def named(self) -> list[tuple[str, NDArray[Any]]]:
        parts = np.split(self.samples, self.edges[1:-1])
        return [(f"{self.name}[{k}]", part) for k, part in enumerate(parts)]

    def stretched_mean(self) -> Floats:
        lengths = np.diff(self.edges)
        length = round(lengths.mean())
        columns = self.samples.reshape(len(self.samples), -1)
        total = np.zeros((length, columns.shape[1]))
        with np.errstate(invalid="ignore", over="ignore"):  # The kernel reports such input.
            if (lengths == length).all():
                return columns.reshape(len(self), length, -1).mean(axis=0, dtype=np.float64)
            phase = np.linspace(0.0, 1.0, length)
            for first, count in zip(self.edges, lengths, strict=False):
                for sums, column in zip(total.T, columns[first : first + count].T, strict=True):
                    sums += np.interp(phase * (count - 1), np.arange(count), column)
        return total / len(self)


def _explain(
    xs: list[tuple[str, NDArray[Any]]], ys: list[tuple[str, NDArray[Any]]], steps: str
) -> None:
    """Say which input a kernel refused. Looking only then keeps small calls cheap."""
    try:
        for name, series in (*ys, *xs):
            _checks.finite(name, series)
        (x_name, x), (y_name, y) = xs[0], ys[0]
        if x[0].size != y[0].size:
            raise ValueError(
                f"{x_name} and {y_name} must have the same number of channels, "
                f"got {x[0].size} and {y[0].size}"
            )
        if steps != "itakura":
            return
        for pick_x, pick_y in ((max, min), (min, max)):
            x_name, x = pick_x(xs, key=lambda item: len(item[1]))
            y_name, y = pick_y(ys, key=lambda item: len(item[1]))
            if not math.ceil((len(x) - 1) / 2) <= len(y) - 1 <= 2 * (len(x) - 1):
                raise ValueError(
                    f"Itakura steps keep the slope within 1/2..2, so they cannot join lengths "
                    f"{len(x)} ({x_name}) and {len(y)} ({y_name}); resample, or use symmetric steps"
                )
    except ValueError as error:
        raise error from None
