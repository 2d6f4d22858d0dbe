"""`analyze`: the order of the stages, and the summary that they leave."""

import os
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks, modes
from .._checks import Floats
from .._version import __version__
from ..beats import Beats, as_beats
from ..recording import Recording
from . import _averages, _pulse, _rhythm, _shape, _storage, _views
from ._analysis import Analysis
from ._roles import is_rotation, is_unnamed
from ._settings import Key, Settings
from ._signals import MOST_VALUES, Signal, Source, band_limited, slowed
from ._work import Work, table


def analyze(
    recording: Recording | str | os.PathLike[str],
    *,
    fs: float | None = None,
    ecg: Key | None = None,
    bcg: Key | Sequence[Key] | None = None,
    resp: Key | None = None,
    reference: Beats | ArrayLike | str | os.PathLike[str] | None = None,
    model: _shape.Model | str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    threads: int | None = None,
) -> Analysis:
    """Run every stage that a recording has the channels for.

    Parameters
    ----------
    recording
        A `Recording`, or the path of a file. Of a file, only the channels in use are loaded, one
        at a time, so give the path of a long one.
    fs, ecg, bcg, resp
        As in `Settings`, which they override. With no channel named, `guess_roles` decides.
    reference
        Beats to score ours against: seconds from the first sample, or a file for `io.read_beats`.
    model
        Modes, a regression or a classifier from `ballisto.modes`, or its file, to apply to the
        recording's waveform. It must come from the same kind of sensor, filter and beats.
    settings
        All other choices.
    threads
        The most threads to use. Results do not depend on it.

    Returns
    -------
    Analysis
        A stage that cannot run is no error: its figures are ``None``, and
        ``summary["skipped"]`` says why. One that fails part-way also gives a `RuntimeWarning`.

    Raises
    ------
    ValueError, OSError
        The file cannot be read, a channel does not exist, or no detector accepts its signal.
    """
    if not isinstance(settings, Settings | None):
        raise TypeError(
            f"settings must be a Settings, got {type(settings).__name__}; "
            "use Settings.from_toml or Settings.from_dict"
        )
    given: dict[str, Any] = {"fs": fs, "ecg": ecg, "bcg": bcg, "resp": resp}
    settings = replace(settings or Settings(), **{k: v for k, v in given.items() if v is not None})
    threads = _checks.thread_count(threads)
    if isinstance(model, str | os.PathLike):
        model = modes.load(model)
    if not isinstance(model, _shape.Model | None):
        raise TypeError(f"model must come from ballisto.modes, got {type(model).__name__}")
    began = time.perf_counter()
    work = Work(Source(recording, settings), settings, threads)
    times = None if reference is None else _reference_times(reference, work.source)
    work.timings["read"] = time.perf_counter() - began

    _find_beats(work)
    with work.timed("heart"):
        _rhythm.heart(work)
    work.run("breathing", _rhythm.breathing)
    work.run("agreement", _rhythm.agreement)
    if times is not None:
        work.run("reference", _rhythm.reference, times)
    work.run("filter", _filter)
    chosen = work.run("averages", _averages.averages)
    work.run("ecg_average", _averages.ecg_average, chosen)
    work.run("spectrum", _shape.spectrum, chosen)
    work.run("modes", _shape.modes, chosen)
    if model is not None:
        work.run("model", _shape.apply_model, model)
    work.run("geometry", _shape.curve, chosen)
    transit_times = work.run("pulse", _pulse.pulse)
    if transit_times is not None or settings.path_length or settings.calibration:
        work.run("pressure", _pulse.pressure, work.run("velocity", _pulse.velocity, transit_times))
    with work.timed("views"):
        _views.keep(work, chosen)
    return _gather(work)


def _reference_times(reference: Any, source: Source) -> Floats:
    if isinstance(reference, str | os.PathLike):
        from ..io import read_beats

        return read_beats(reference, start=source.start)
    return as_beats(reference).times


def _find_beats(work: Work) -> None:
    """Detectors see the samples as recorded. After them, each signal is kept at a lower rate."""
    source, roles, passband = work.source, work.source.roles, work.settings.passband
    with work.timed("read"):
        if roles["ecg"]:
            work.ecg = source.load(roles["ecg"])
    work.run("ecg_beats", _rhythm.ecg_beats, work.ecg)
    work.run("waves", _rhythm.waves, work.ecg)
    with work.timed("read"):
        work.ecg = slowed(work.ecg, passband)
        if roles["resp"]:
            long = source.duration * source.rates[roles["resp"][0]] > MOST_VALUES / 4
            work.resp = source.load(roles["resp"], slow=long)
        if roles["bcg"]:
            _load_mechanical(work)
    work.run("mechanical_beats", _rhythm.mechanical_beats)
    if work.beat_source is None:
        stages = [
            s for role, s in (("ecg", "ecg_beats"), ("bcg", "mechanical_beats")) if roles[role]
        ]
        raise ValueError("no beats can be sought: " + "; ".join(work.skipped[s] for s in stages))
    work.run("activity", _rhythm.activity)


def _load_mechanical(work: Work) -> None:
    source, numbers = work.source, work.source.roles["bcg"]
    work.bcg = source.load(numbers)
    # One empty channel would put a gap in every beat.
    kept = [k for k, number in enumerate(numbers) if not source.described[number]["empty"]]
    if 0 < len(kept) < len(numbers):
        names = (repr(source.names[n]) for k, n in enumerate(numbers) if k not in kept)
        work.notes.append(f"Left out for holding no samples: {', '.join(names)}.")
        work.bcg, numbers[:] = Signal(work.bcg.x[:, kept], work.bcg.fs), [numbers[k] for k in kept]
    if source.guessed and not any(source.sensors) and is_unnamed(source.names[numbers[0]]):
        work.notes.append(
            "No channel has a telling name, so they count as mechanical; name an ECG with --ecg."
        )
    groups: dict[tuple[bool, str], list[int]] = {}
    for column, number in enumerate(numbers):
        name, unit = source.names[number], source.units[number]
        groups.setdefault((is_rotation(name, unit), unit), []).append(column)
    work.groups, work.rotation = list(groups.values()), next(iter(groups))[0]
    work.details["detection_fs"] = work.bcg.fs


def _filter(work: Work) -> None:
    if work.groups:
        work.bcg = slowed(work.bcg, work.settings.passband)
        work.filtered = band_limited(work.bcg, work.settings.passband)
        work.details["working_fs"] = work.filtered.fs


def _gather(work: Work) -> Analysis:
    source = work.source
    channels: dict[str, list[dict[str, Any]]] = {}
    for role, numbers in source.roles.items():
        channels[role] = [
            {"name": source.names[n], "fs": source.rates[n], "unit": source.units[n]}
            | {"gap_s": source.described[n]["gap_s"] if n in source.described else None}
            for n in numbers
        ]
    for number, group in enumerate(work.groups):
        for column in group:
            channels["bcg"][column]["group"] = number
    gaps = [channel["gap_s"] for channel in channels["ecg"] + channels["bcg"]]
    work.record(duration_s=source.duration, gap_s=max(gaps))

    tables = {"beats": _rhythm.beat_table(work.beats) | table(**work.columns), **work.tables}
    start = source.start and source.start + timedelta(seconds=work.settings.start or 0.0)
    summary = {
        "format": _storage.FORMAT,
        "format_version": _storage.FORMAT_VERSION,
        "library_version": __version__,
        "record": source.name,
        "start": start and start.isoformat(),
        "beat_source": work.beat_source,
        "unit": channels["bcg"][0]["unit"] if channels["bcg"] else None,
        **work.figures,
        "channels": channels,
        "roles_guessed": source.guessed,
        "details": work.details,
        "notes": work.notes,
        "skipped": work.skipped,
        "settings": work.settings.to_dict(),
        "files": _storage.listing(tables, work.arrays),
    }
    return Analysis(summary, tables, work.arrays, work.timings)
