"""The figures of a summary. Each is always there: a number, or ``None`` if it is unknown."""

from typing import NamedTuple


class Figure(NamedTuple):
    """How to show a figure. A unit of ``None`` is that of the first mechanical channel."""

    label: str
    unit: str | None = ""


FIGURES = {
    "duration_s": Figure("Duration", "s"),
    "gap_s": Figure("Gaps", "s"),
    "beats": Figure("Beats"),
    "coverage_percent": Figure("Time in trusted intervals", "%"),
    "beat_quality": Figure("Median beat quality"),
    "heart_rate_bpm": Figure("Heart rate", "/min"),
    "mean_nn_ms": Figure("Mean NN", "ms"),
    "sdnn_ms": Figure("SDNN", "ms"),
    "rmssd_ms": Figure("RMSSD", "ms"),
    "pnn50_percent": Figure("pNN50", "%"),
    "lf_ms2": Figure("LF power", "ms²"),
    "hf_ms2": Figure("HF power", "ms²"),
    "breathing_rate_per_min": Figure("Breathing rate", "/min"),
    "occupied_percent": Figure("Occupied", "%"),
    "light_motion_percent": Figure("Light motion", "%"),
    "heavy_motion_percent": Figure("Heavy motion", "%"),
    "entries": Figure("Entries"),
    "exits": Figure("Exits"),
    "p_found_percent": Figure("Beats with a P wave", "%"),
    "t_found_percent": Figure("Beats with a T wave", "%"),
    "p_to_r_ms": Figure("P peak to R", "ms"),
    "r_to_t_ms": Figure("R to T peak", "ms"),
    "mechanical_beats": Figure("Mechanical beats"),
    "agreement_f1_percent": Figure("F1 against the ECG", "%"),
    "agreement_interval_error_percent": Figure("Interval error", "%"),
    "agreement_coverage_percent": Figure("Intervals covered", "%"),
    "agreement_bias_ms": Figure("Interval bias", "ms"),
    "agreement_limits_ms": Figure("95% limits (±)", "ms"),
    "rj_ms": Figure("R-J interval", "ms"),
    "rj_iqr_ms": Figure("R-J interquartile range", "ms"),
    "reference_beats": Figure("Reference beats"),
    "reference_f1_percent": Figure("F1", "%"),
    "reference_sensitivity_percent": Figure("Sensitivity", "%"),
    "reference_precision_percent": Figure("Precision", "%"),
    "reference_delay_ms": Figure("Delay", "ms"),
    "reference_interval_error_percent": Figure("Interval error", "%"),
    "reference_coverage_percent": Figure("Intervals covered", "%"),
    "average_start_s": Figure("Start of the chosen window", "s"),
    "average_stop_s": Figure("End of the chosen window", "s"),
    "averaged_beats": Figure("Beats averaged"),
    "rr_peak_norm": Figure("Peak norm, RR scaling", None),
    "dba_peak_norm": Figure("Peak norm, DBA", None),
    "beat_peak_norm": Figure("Mean peak norm of the beats", None),
    "rr_asd": Figure("ASD, RR scaling", None),
    "dba_asd": Figure("ASD, DBA", None),
    "dominant_frequency_hz": Figure("Dominant frequency at peak power", "Hz"),
    "peak_power_ms": Figure("Peak power after the beat", "ms"),
    "mode_count": Figure("Modes that hold 95% of the energy"),
    "first_mode_percent": Figure("Energy in the first mode", "%"),
    "arc_length": Figure("Arc length of a beat", None),
    "affine_arc_length": Figure("Affine arc length of a beat"),
    "pulse_arrival_ms": Figure("Pulse arrival time", "ms"),
    "pulse_arrival_iqr_ms": Figure("Arrival time's interquartile range", "ms"),
    "transit_time_ms": Figure("Transit time", "ms"),
    "transit_iqr_ms": Figure("Transit time's interquartile range", "ms"),
    "transit_measured_percent": Figure("Beats with a transit time", "%"),
    "pulse_velocity_m_s": Figure("Pulse wave velocity", "m/s"),
    "pressure_mean": Figure("Mean pressure"),
    "pressure_sd": Figure("Pressure's standard deviation"),
    "pressure_rmssd": Figure("Pressure's RMSSD"),
}
