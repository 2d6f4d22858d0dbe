"""How the verdict on each beat, and the variability, grow with the recording."""

import numpy as np

from ballisto import simulate, vitals

from .measure import growth


def test_rhythm_and_variability_take_linear_time(figure):
    made = simulate.recording(duration=1800, fs=128, channels=1, ectopy=0.05)

    def work(copies):
        x, times = np.tile(made.ecg, copies), np.add.outer(1800 * np.arange(copies), made.r_times)

        def run():
            rhythm = vitals.rhythm(times.ravel(), x=x, fs=made.fs)
            assert abs(rhythm.ectopic.mean() - made.ectopic.mean()) < 0.005
            return vitals.hrv_windows(times.ravel(), rhythm=rhythm)

        return run

    figure("Rhythm and HRV, time for 40 h over 4 h", growth(work(8), work(80)), "x", most=11)
