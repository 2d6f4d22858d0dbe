"""The section of a report on the rhythm and its variability."""

from typing import TYPE_CHECKING

import numpy as np

from .._drawing import BLUE, GREEN, GREY, INK, ORANGE, PINK, dots, legend
from .._html import Html, image, section
from ..analysis import Analysis, Table
from ._course import known, no_narrower, rows, whole_time
from ._words import figure_cards

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RHYTHM = ("ectopic_percent", "irregular_percent", "pauses", "longest_interval_s")
_VARIABILITY = (
    *("mean_nn_ms", "sdnn_ms", "rmssd_ms", "pnn50_percent", "sd1_ms", "sd2_ms", "sdann_ms"),
    *("sdnn_index_ms", "lf_ms2", "hf_ms2", "lf_hf", "lf_nu"),
)
_COVERAGE = tuple(f"{name}_coverage_percent" for name in ("nn", "pair", "lf", "hf"))
_WAVES = ("p_to_r_ms", "r_to_t_ms", "p_found_percent", "t_found_percent")
_PANELS = {
    "Over 5 min\n(ms)": {"sdnn_ms": ("SDNN", BLUE), "rmssd_ms": ("RMSSD", GREEN)},
    "Over 5 min\n(ms²)": {"lf_ms2": ("LF power", BLUE), "hf_ms2": ("HF power", GREEN)},
}
_WINDOW = 300.0


def intervals(analysis: Analysis) -> Html:
    summary, windows = analysis.summary, analysis.tables.get("hrv", {})
    if summary["heart_rate_bpm"] is None:
        return Html()
    panels = {
        label: lines
        for label, lines in _PANELS.items()
        if summary["duration_s"] > 1.2 * _WINDOW and any(known(windows, name) for name in lines)
    }
    figure, axes = rows([2.0] + [1.2] * len(panels))
    _by_verdict(axes[0], analysis.tables["beats"], analysis.tables.get("pauses", {}))
    for ax, (label, lines) in zip(axes[1:], panels.items(), strict=True):
        starts = windows["time_s"]
        for name, (title, colour) in lines.items():
            ax.hlines(windows[name], starts, starts + _WINDOW, color=colour, label=title)
        ax.set(ylabel=label, ylim=(0, 1.1 * ax.get_ylim()[1]))
        legend(ax)
    whole_time(axes, summary["duration_s"])
    caption = (
        "Every trusted interval. Variability rests on those between two normal beats, outside "
        "irregular episodes, and is left out where they are too few."
    )
    cards = (figure_cards(summary, keys) for keys in (_VARIABILITY, _COVERAGE, _WAVES))
    return section("Intervals", figure_cards(summary, _RHYTHM), image(figure, caption), *cards)


def _by_verdict(ax: "Axes", beats: Table, pauses: Table) -> None:
    times, lengths = beats["time_s"], 1e3 * beats["interval_s"]
    kinds = {"Interval": (np.ones(len(times), dtype=bool), BLUE)}
    if "normal" in beats:
        ectopic, other = beats["ectopic"] > 0, beats["normal"] == 0
        kinds = {
            "Pause": (np.isin(times, pauses["stop_s"]), INK),
            "Irregular": (beats["irregular"] > 0, PINK),
            "At an ectopic beat": (ectopic | np.roll(ectopic, 1), ORANGE),
            "Doubtful": (other | np.roll(other, 1), GREY),
            "Normal": (~other, BLUE),
        }
    left = np.isfinite(lengths)
    for label, (mask, colour) in kinds.items():
        if (mask & left).any():
            dots(ax, times[mask & left], lengths[mask & left], colour, label)
        left &= ~mask
    ax.set_ylabel("Interval (ms)")
    no_narrower(ax, 100)
    legend(ax)
