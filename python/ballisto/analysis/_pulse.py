"""The stages that time the pulse and, with the user's calibration, its velocity and pressure."""

from collections.abc import Sequence

import numpy as np

from .. import pulse as _pulse
from .._checks import Floats
from ._work import SkipError, Work, centre, may_refuse, percent, require

_SOONEST = 0.05  # Seconds from the R peak: the heart takes this long to open its valve.


def pulse(work: Work) -> Floats | None:
    """Each beat's transit time in seconds, or None if only its arrival can be timed."""
    roles, settings = work.source.roles, work.settings
    if roles["distal"] and not roles["proximal"] and work.beat_source == "ecg":
        if settings.arch is None:
            _arrival(work)
            return None
        # A dead distal sensor must not cost the transit times that do not need it.
        try:
            _arrival(work)
        except SkipError as error:
            work.notes.append(f"There are no pulse arrival times: {error}.")
    if roles["proximal"] and roles["distal"]:
        times = _between(work, roles["proximal"], roles["distal"])
    elif settings.arch is not None and settings.bifurcation is not None:
        times = _within(work, settings.arch, settings.bifurcation)
    else:
        raise SkipError("it needs a distal sensor, and a proximal one or an ECG")
    work.columns["transit_time_s"] = times
    median, spread = centre(1e3 * times)
    work.record(transit_time_ms=median, transit_iqr_ms=spread)
    work.record(transit_measured_percent=percent(np.isfinite(times)))
    return times


def _arrival(work: Work) -> None:
    roles, interval = work.source.roles, centre(work.beats.intervals)[0]
    require(interval > 0, "the ECG shows too few beats")
    # A monitor can delay its pulse by most of a beat, but none precedes its R peak.
    search = (_SOONEST, _SOONEST + interval)
    arrivals = _between(work, roles["ecg"], roles["distal"], search)
    work.columns["pulse_arrival_s"] = arrivals
    median, spread = centre(1e3 * arrivals)
    work.record(pulse_arrival_ms=median, pulse_arrival_iqr_ms=spread)


def _within(work: Work, arch: Sequence[float], bifurcation: Sequence[float]) -> Floats:
    require(work.groups and len(work.groups[0]) > 1, "it needs two mechanical channels in one unit")
    # The channels as recorded: a filter bends the curve, and moves its peaks.
    with work.timed("read"):
        curve = work.source.load([work.source.roles["bcg"][k] for k in work.groups[0]])
    times = _pulse.curvature_transit_time(
        curve.x, curve.fs, work.beats, arch=arch, bifurcation=bifurcation, threads=work.threads
    )
    mark = "R peak" if work.beat_source == "ecg" else "mechanical beat, which follows the R peak"
    require(
        np.isfinite(times).any(),
        "no beat shows one clear curvature peak in both arch and bifurcation; "
        f"they count from the {mark}",
    )
    work.notes.append("Transit times come from curvature peaks, an experimental method.")
    return times


def _between(
    work: Work, proximal: list[int], distal: list[int], search: tuple[float, float] | None = None
) -> Floats:
    with work.timed("read"):
        both = work.source.load(proximal + distal)
    near, far = both.x[:, : len(proximal)], both.x[:, len(proximal) :]
    times = _pulse.transit_time(near, far, both.fs, work.beats, search=search, threads=work.threads)
    require(np.isfinite(times).any(), "no beat shows a clear pulse at both sensors")
    return times


def velocity(work: Work, times: Floats | None) -> Floats:
    if times is None:
        raise SkipError("there are no transit times")
    if work.settings.path_length is None:
        raise SkipError("it needs the setting path_length")
    values = work.columns["pulse_velocity_m_s"] = _pulse.velocity(times, work.settings.path_length)
    work.record(pulse_velocity_m_s=centre(values)[0])
    return values


def pressure(work: Work, velocities: Floats | None) -> None:
    if velocities is None:
        raise SkipError("there are no pulse wave velocities")
    require(work.settings.calibration, "it needs the setting calibration")
    with may_refuse():
        law = _pulse.fit_pressure(*np.transpose(work.settings.calibration))
    low, high = law.velocity_range
    if beyond := np.count_nonzero((velocities < low) | (velocities > high)):
        work.notes.append(
            f"The pressures of {beyond} beats are extrapolated: their velocities lie outside the "
            f"calibration's {low:g} to {high:g} m/s."
        )
    pressures = work.columns["pressure"] = law.pressure(velocities)
    spread = _pulse.variability(pressures)
    work.record(pressure_mean=spread.mean, pressure_sd=spread.sd)
    work.record(pressure_rmssd=spread.rmssd)
