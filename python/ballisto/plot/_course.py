"""Figures of a recording's course: signal, rates, activity, agreement."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._drawing import (
    GREY,
    INK,
    activity_bars,
    axes,
    channel_names,
    clock,
    dots,
    legend,
    mark_beats,
    plain,
    with_unit,
)
from ..beats import Beats, as_beats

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


def activity(activity: "Activity", *, ax: "Axes | None" = None) -> "Axes":
    """What `bcg.activity` gives, as bars for occupancy, light motion and heavy motion."""
    return activity_bars(axes(ax), activity.motion, activity.occupied, activity.unknown)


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
