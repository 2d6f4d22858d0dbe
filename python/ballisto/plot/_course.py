"""Figures of a recording's course: signal, rates, activity, agreement."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._filters import runs
from ..beats import Beats, as_beats
from ._common import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    axes,
    channel_names,
    clock,
    legend,
    plain,
    with_unit,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..bcg import Activity
    from ..evaluate import BlandAltman
    from ..vitals import Rates

_MOST_POINTS = 8000


def signal(
    x: ArrayLike,
    fs: float,
    *,
    beats: Beats | ArrayLike | None = None,
    start: float = 0.0,
    stop: float | None = None,
    names: Sequence[str] | None = None,
    unit: str = "",
    ax: "Axes | None" = None,
) -> "Axes":
    """A signal from `start` to `stop` seconds, with a mark at each beat.

    Several channels are stacked, each scaled to its own range. A long stretch is drawn by its
    minima and maxima, so no peak is lost.
    """
    x, fs = _checks.signal("x", x), _checks.positive("fs", fs)
    start = _checks.number("start", start, least=0)
    stop = len(x) / fs if stop is None else _checks.number("stop", stop, least=start)
    labels = channel_names(names, x.shape[1])
    first = round(start * fs)
    places, y = _outline(x[first : round(stop * fs)])
    times = (first + places) / fs
    ax = axes(ax)
    if x.shape[1] == 1:
        ax.set_ylabel(with_unit(labels[0] if names else "Signal", unit))
    else:
        low = np.fmin.reduce(y, axis=0, initial=np.nan)
        span = np.fmax.reduce(y, axis=0, initial=np.nan) - low
        y = 0.9 * ((y - low) / np.where(span > 0, span, 1.0) - 0.5) - np.arange(len(labels))
        ax.set_yticks(-np.arange(len(labels)), labels)
    ax.plot(times, y, color=INK, linewidth=0.8)
    if beats is not None:
        marks = as_beats(beats).times
        mark_beats(ax, marks[(marks >= start) & (marks <= stop)], "Beats")
        legend(ax)
    ax.margins(x=0)
    clock(ax, stop - start)
    return ax


def mark_beats(ax: "Axes", times: Floats, label: str) -> None:
    """A line across the axes at each of `times`."""
    style: dict[str, Any] = {"color": RED, "linewidth": 0.7, "alpha": 0.6, "zorder": 1}
    ax.vlines(times, 0, 1, transform=ax.get_xaxis_transform(), label=label, **style)


def _outline(x: NDArray[Any]) -> tuple[Floats, Floats]:
    """Positions and values that look like `x` at the width of a screen."""
    places = np.arange(0, len(x), 1 if len(x) <= _MOST_POINTS else 2 * len(x) // _MOST_POINTS)
    if len(places) < len(x):
        extremes = np.fmin.reduceat(x, places), np.fmax.reduceat(x, places)
        places, x = np.repeat(places, 2), np.stack(extremes, axis=1).reshape(-1, x.shape[1])
    return places.astype(np.float64), np.where(np.isfinite(x), x, np.nan).astype(np.float64)


def rate(rates: "Rates", *, label: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """What `vitals.heart_rate` or `vitals.breathing_rate` gives. A `label` goes in the legend."""
    ax, steps = axes(ax), np.diff(rates.times)
    style: dict[str, Any] = {"label": label and plain(label, 60), "linewidth": 1.3}
    if len(steps) and np.allclose(steps, steps[0]):
        edges = np.append(rates.times, rates.times[-1] + steps[0])
        ax.plot(np.repeat(edges, 2)[1:-1], np.repeat(rates.values, 2), **style)
    else:
        ax.plot(rates.times, rates.values, ".", markersize=4, **style)
    ax.set_ylabel("Rate (/min)")
    clock(ax, rates.times.max(initial=0))
    legend(ax)
    return ax


def intervals(beats: Beats | ArrayLike, *, ax: "Axes | None" = None) -> "Axes":
    """Each trusted interval, at the beat that ends it."""
    ax, beats = axes(ax), as_beats(beats)
    dots(ax, beats.times, 1e3 * beats.intervals)
    ax.set_ylabel("Interval (ms)")
    clock(ax, beats.times.max(initial=0))
    return ax


def dots(ax: "Axes", x: Floats, y: Floats, colour: str = BLUE, label: str | None = None) -> None:
    """Points that get smaller and fainter as there are more."""
    size, alpha = (4.5, 0.8) if len(x) < 2000 else (2, 0.4)
    ax.plot(x, y, ".", color=colour, markersize=size, markeredgewidth=0, alpha=alpha)
    if label:
        ax.plot([], [], ".", color=colour, label=label)


def activity(activity: "Activity", *, ax: "Axes | None" = None) -> "Axes":
    """What `bcg.activity` gives, as bars for occupancy, light motion and heavy motion."""
    return activity_bars(axes(ax), activity.motion, activity.occupied)


def activity_bars(ax: "Axes", motion: NDArray[Any], occupied: NDArray[np.bool_]) -> "Axes":
    """`activity` of the values for each second."""
    rows = {
        "Heavy motion": (motion == 2, RED),
        "Light motion": (motion == 1, ORANGE),
        "Occupied": (occupied, BLUE),
    }
    for row, (mask, colour) in enumerate(rows.values()):
        bars = [(start, stop - start) for start, stop in runs(mask)]
        # The edge keeps a few seconds visible in a whole night.
        ax.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0.5)
    ax.set_yticks(range(len(rows)), list(rows))
    ax.set(xlim=(0, max(len(motion), 1)), ylim=(-0.6, len(rows) - 0.4))
    clock(ax, len(motion))
    return ax


def agreement(agreement: "BlandAltman", *, unit: str = "", ax: "Axes | None" = None) -> "Axes":
    """What `evaluate.bland_altman` gives: differences against means, the bias and its limits."""
    ax = axes(ax)
    dots(ax, agreement.means, agreement.differences)
    if len(agreement.means) > 1:
        ax.axhline(agreement.bias, color=INK, linewidth=1, label="Bias")
        for limit, label in zip(agreement.limits, ("95% limits", None), strict=True):
            ax.axhline(limit, color=GREY, linewidth=1, linestyle="--", label=label)
    ax.set(xlabel=with_unit("Mean of the two", unit), ylabel=with_unit("Difference", unit))
    legend(ax)
    return ax
