"""The stages that say when the heart beats, how fast, and what the body does meanwhile."""

import numpy as np

from .. import bcg, ecg, evaluate, vitals
from .._checks import Floats
from ..beats import Beats
from ._signals import Signal
from ._work import SkipError, Work, centre, may_refuse, percent, require, table

NO_ECG = "there is no ECG"
NO_BCG = "there is no mechanical channel"

# A lead that finds less than this share of the mechanical beats has come off.
_LEAST_ECG_SHARE = 0.25
# With a lower F1 against the ECG, the mechanical marks are not on one wave.
_LEAST_AGREEMENT = 0.5
_RJ_REACH = 0.15


def ecg_beats(work: Work, lead: Signal) -> None:
    require(lead.x.shape[1], NO_ECG)
    with may_refuse():
        ecg.Detector(lead.fs)  # Checks the rate alone.
    work.beats, work.beat_source = ecg.detect(lead.x[:, 0], lead.fs), "ecg"


def waves(work: Work, lead: Signal) -> None:
    require(lead.x.shape[1], NO_ECG)
    require(len(work.beats), "the ECG shows no beats")
    work.waves = ecg.delineate(lead.x[:, 0], lead.fs, work.beats)


def mechanical_beats(work: Work) -> None:
    require(work.groups, NO_BCG)
    with may_refuse():
        bcg.Detector(work.bcg.fs)  # Checks the rate alone.
    found = work.mechanical = bcg.detect(work.bcg.x, work.bcg.fs, method=work.settings.method)
    work.record(mechanical_beats=len(found))
    if work.beat_source == "ecg" and len(work.beats) >= _LEAST_ECG_SHARE * len(found):
        return
    if work.beat_source == "ecg":
        work.notes.append(
            f"The ECG shows {len(work.beats)} beats and the mechanical channels {len(found)}, "
            "so the mechanical beats are used."
        )
        work.skipped["waves"] = "the ECG shows too few beats"
    work.beats, work.beat_source, work.waves = found, "bcg", None


def activity(work: Work) -> None:
    require(work.groups, NO_BCG)
    require(work.mechanical is not None, "there are no mechanical beats")
    found = bcg.activity(work.bcg.x, work.bcg.fs, beats=work.mechanical)
    work.motion, work.spoiled = found.motion, np.where(found.occupied, found.motion, 2)
    starts = np.flatnonzero(np.diff(found.motion + 3 * found.occupied, prepend=-1))
    work.tables["activity"] = table(
        start_s=starts,
        stop_s=np.append(starts, work.source.duration)[1:],
        motion=found.motion[starts],
        occupied=found.occupied[starts],
    )
    work.record(
        occupied_percent=percent(found.occupied),
        light_motion_percent=percent(found.motion == 1),
        heavy_motion_percent=percent(found.motion == 2),
        entries=len(found.entries),
        exits=len(found.exits),
    )


def heart(work: Work) -> None:
    beats, duration = work.beats, work.source.duration
    work.record(beats=len(beats), beat_quality=centre(beats.quality)[0])
    coverage = 100 * np.nansum(beats.intervals) / (duration or np.nan)
    work.record(coverage_percent=coverage)
    if len(beats) and coverage < 50:
        work.notes.append(
            f"Trusted intervals cover only {coverage:.0f}% of the time, "
            "so heart rate, variability and averages describe only that part."
        )
    rates = work.columns["heart_rate_bpm"] = vitals.heart_rate(beats, window=None).values
    if np.isfinite(rates).any():
        work.record(heart_rate_bpm=1 / np.nanmean(1 / rates))
    for name, window in (("rates", 30), ("fast_rates", 5)):
        rate = vitals.heart_rate(beats, window=window, duration=duration)
        work.tables[name] = table(time_s=rate.times, heart_rate_bpm=rate.values)
    hrv = vitals.hrv(beats)
    work.record(mean_nn_ms=hrv.mean_nn, sdnn_ms=hrv.sdnn, rmssd_ms=hrv.rmssd)
    work.record(pnn50_percent=hrv.pnn50, lf_ms2=hrv.lf, hf_ms2=hrv.hf)
    if work.waves is not None:
        before, after = beats.times - work.waves.p, work.waves.t - beats.times
        work.columns |= {"p_to_r_s": before, "r_to_t_s": after}
        work.record(p_found_percent=percent(np.isfinite(before)), p_to_r_ms=1e3 * centre(before)[0])
        work.record(t_found_percent=percent(np.isfinite(after)), r_to_t_ms=1e3 * centre(after)[0])


def breathing(work: Work) -> None:
    if work.resp.x.shape[1]:
        source, rate = "resp", vitals.breathing_rate(work.resp.x[:, 0], work.resp.fs)
    else:
        require(work.groups, "there is no breathing or mechanical channel")
        beats = work.beats if work.mechanical is None else work.mechanical
        source = "bcg"
        rate = vitals.breathing_rate(work.bcg.x, work.bcg.fs, beats=beats, motion=work.spoiled)
    values = _add_rate(work, "breathing_rate_per_min", rate.values)
    require(np.isfinite(values).any(), "no 30 s window shows clear breaths")
    work.details["breathing_source"] = source
    work.record(breathing_rate_per_min=np.nanmedian(values))


def _add_rate(work: Work, name: str, values: Floats) -> Floats:
    """Add a column to the 30 s rates; its channel may end sooner than the others."""
    column = np.full(len(work.tables["rates"]["time_s"]), np.nan)
    column[: len(values)] = values[: len(column)]
    work.tables["rates"] |= table(**{name: column})
    return column


def agreement(work: Work) -> None:
    found, peaks = work.mechanical, work.beats
    if found is None or work.beat_source != "ecg":
        raise SkipError("it needs beats from both an ECG and a mechanical channel")
    require(len(peaks) >= 3, "the ECG shows fewer than three beats")
    work.tables["mechanical_beats"] = beat_table(found)
    rate = vitals.heart_rate(found, duration=work.source.duration)
    _add_rate(work, "mechanical_heart_rate_bpm", rate.values)
    score = evaluate.mechanical(peaks, found)
    work.record(
        agreement_f1_percent=100 * score.match.f1,
        agreement_interval_error_percent=100 * score.intervals.error,
        agreement_coverage_percent=100 * score.intervals.coverage,
    )
    if not score.match.f1 >= _LEAST_AGREEMENT:
        work.notes.append("Too few mechanical beats follow an R peak to give an R-J interval.")
        return
    # Each R peak's partner is the mechanical beat nearest to the usual delay.
    partner = np.searchsorted((found.times[1:] + found.times[:-1]) / 2, peaks.times + score.delay)
    delays = found.times[partner] - peaks.times
    paired = np.abs(delays - score.delay) <= _RJ_REACH
    work.columns["r_to_j_s"] = np.where(paired, delays, np.nan)
    intervals = np.where(paired, found.intervals[partner], np.nan)
    work.columns["mechanical_interval_s"] = intervals
    limits = evaluate.bland_altman(1e3 * peaks.intervals, 1e3 * intervals)
    median, spread = centre(1e3 * delays[paired])
    work.record(rj_ms=median, rj_iqr_ms=spread, agreement_bias_ms=limits.bias)
    work.record(agreement_limits_ms=limits.limits[1] - limits.bias)


def reference(work: Work, times: Floats) -> None:
    """Score the beats against `times`, which count from the recording's own first sample."""
    shifted = times - (work.settings.start or 0.0)
    inside = shifted[(shifted >= 0) & (shifted <= work.source.duration)]
    require(len(inside), f"none of the {len(times)} reference beats lies within the recording")
    if work.beat_source == "ecg":
        match, intervals = (
            evaluate.match(inside, work.beats),
            evaluate.intervals(inside, work.beats),
        )
        delay = centre(match.errors)[0]
    else:
        score = evaluate.mechanical(inside, work.beats)
        match, intervals, delay = score.match, score.intervals, score.delay
    work.tables["reference_beats"] = {"time_s": inside}
    work.record(
        reference_beats=len(inside),
        reference_f1_percent=100 * match.f1,
        reference_sensitivity_percent=100 * match.sensitivity,
        reference_precision_percent=100 * match.precision,
        reference_delay_ms=1e3 * delay,
        reference_interval_error_percent=100 * intervals.error,
        reference_coverage_percent=100 * intervals.coverage,
    )


def beat_table(beats: Beats) -> dict[str, Floats]:
    """The columns that give `beats` back exactly."""
    return {"time_s": beats.times, "interval_s": beats.intervals, "quality": beats.quality}
