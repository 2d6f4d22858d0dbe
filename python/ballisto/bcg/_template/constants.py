"""The template detector's settings, by the module that uses them most.

A name that ends in ``_S`` is in seconds, and one in ``_HZ`` in hertz. A time that the code needs as
a count of samples is given in seconds to `_samples`. The comments say what each value is for; where
they do not derive it, the value itself was tuned.
"""

RATE = 128  # Hz, of the features: enough for the heart sounds, and few samples to correlate.


def _samples(seconds: float) -> int:
    return round(seconds * RATE)


# windows
INPUT_RATES_HZ = (20.0, 1e5)  # A slower signal does not show a heartbeat.
BLOCK_S = (60, 180)  # A recording is settled in blocks, which lengthen as the template ages.
CONTEXT_S = 5  # A block is seen with this much on each side, so its edge beats have neighbours.
STREAM_WINDOW_S = 30  # A stream's window must hold enough beats to learn from.
STREAM_HOP_S = 4  # The time between a stream's windows trades work against latency.
STREAM_HOLD_S = 5  # The newest beats wait for the next window, which sees what follows them.
STREAM_HISTORY_S = 64  # Motion is graded against the resting level of about a minute.

# features
ENVELOPES = 2  # The last rows of the features are the envelopes of the low and the high band.
SPLIT_HZ = 12.0  # The body's recoil lies below, the valves' vibration above.
SPLIT_REACH = _samples(0.094)  # Half the length of the filter that splits the bands.
LOW_SHARE = 0.2  # The low band gets the share of a row's power that it has in white noise.
CUTOFF_HZ = 52.0  # The resampler's passband ends short of half of `RATE`, against aliasing.
PHASES = 2048  # The resampler places a sample to one part in this many.
ORDER = _samples(0.19)  # The memory of the autoregressive whitening filter.
WHITENER_FLOOR = 0.7  # Whitening flattens the spectrum down to this share of its top.
TONE_WIDTH_HZ = 4  # The spectrum's top is taken without its highest bins, which may be hum.
CELL = _samples(0.125)  # The samples that share a level; the level kernel is built for 16.
LEVEL_REACH = _samples(1.125) // CELL  # Cells on each side of a level: together they hold a beat.
BURST = 5.0  # No three cells keep more than this many times the power round them.
FLAT_POWER = 1e-26  # Relative to the largest value, less power than this is rounding.
LEAST_WHITE_POWER = 3e-6  # What whitening leaves is no signal below this share of the power.

# matched_filter
LENGTH = _samples(0.69)  # A template holds both heart sounds, or a bed's ringing.
ENVELOPE_GAINS = (0.05, 0.1)  # Envelopes count less, as their samples are far from independent.

# sequence
# These limits on an interval are 30 to 200 beats/min with some room. They are narrower than the
# library's, which say what a heart can do and not what this detector follows.
SHORTEST_S, LONGEST_S = 0.25, 2.6
THRESHOLD = 0.42  # At this score a peak speaks neither for nor against a beat.
LEAST_SCORE = 0.2  # A lower peak is no candidate.
MOST_SCORE = 1.3  # A peak above this is more likely a jolt than a surer beat.
STEEPEST = 20.0  # Log odds per unit of score are capped, as beats vary more than noise explains.
LEAST_NOISE_SHARE = 0.2  # At least this share of the score's power counts as noise.
PEAK_WIDTH_S = 0.02  # A peak's width turns a density of intervals into a probability.
OUTLIER_DENSITY = 0.005  # Per second, for intervals that the rhythm does not explain.
SWITCHING_PROBABILITY = 1e-3  # Beats seldom stop or start within a window.
LEAST_POSTERIOR = 0.4  # A candidate with more is a beat.
SURE = 0.9  # A transition with a higher posterior is relied on.
FEWEST_BEATS = 4  # A mean of fewer beats shows no shape.

# model
NEIGHBOURS = 7  # Whether beats are present, and fit, is decided over this many at a time.
NOISE_CONTRAST = 2.6  # A sequence picked out of pure noise has less contrast.
NOISE_TRANSITION = 0.4  # Transitions in noise have a lower mean posterior.
FITTING_SCORE = 0.65  # Below this mean score the template no longer fits.
FITTING_GAP = _samples(4.0)  # A longer stretch with no beat that fits is a misfit.
TRUSTED_SCORE = 0.45  # Both beats of a trusted interval need this score.
# Under this period a neighbouring wave is over a tenth of an interval off, so more is asked.
FAST_S, SURE_IF_FAST = 0.6, 0.97

# diastole
PAUSE = _samples(0.62)  # A premature beat is followed by a pause of at least this.
SYSTOLE = _samples(0.46)  # Up to this time after the beat, a burst may be the second heart sound.
ALIKE = 0.2  # Intervals are averaged in groups that are this wide in log length.
LATEST_PEAK = _samples(0.35)  # A beat's power peaks within this time of the template's start.
SWELL = _samples(0.16) | 1  # The power is smoothed over this time, which evens out single waves.
TROUGH = 6.0  # A separate burst has this many times the power of the trough before it.
SWELL_MARGIN = 2.0  # Luck adds this share of the noise's power, over sqrt(intervals).
WEAKEST = 0.2  # A burst counts from this share of the beat's size.

# fiducial
J_BAND_HZ = (2.0, 25.0)  # The J wave is sought in this band of the mean beat.
LATEST_J = _samples(0.44)  # Later in the template come the second heart sound, or ringing.
# The distance from J to I or K. The waves of a heart sound lie closer.
J_TO_NEIGHBOUR = (_samples(0.045), _samples(0.11))
SHIFTED_CORRELATION = 0.6  # Above this a new template is the old one, shifted.
UNCHANGED_CORRELATION = 0.75  # Below this the beats no longer have the template's shape.
INVERTED_CORRELATION = 0.8  # Above this a beat may be the old one upside down.
INVERTED_RATIO, INVERTED_MARGIN = 1.5, 0.03  # Upright, an inverted beat fits this much worse.
RIVAL_HEIGHT, RIVAL_GROWTH = 1.1, 1.3  # A wave beside J takes over only if clearly the taller.

# guesses and learning
LEAD = _samples(0.14)  # A template begins this long before the beat's first strong wave.
GUESS_SPACING = _samples(0.45)  # A first guess's beats lie further apart than the heart sounds.
PERIODS = (_samples(0.27), _samples(2.1))  # The lags at which the envelopes may repeat.
FUNDAMENTAL = 0.55  # The period is the first lag that has this share of the best correlation.
# Standard errors from which that is worth a guess, and is proof. Simulated noise reached 4.9.
PERIODIC_GUESS, PERIODIC_PROOF = 3.0, 5.5
ALIGNMENT, ALIGNMENT_ROUNDS = 16, 4  # A guess may move by one part in this many of the period.
BURSTY = 0.65  # The power of a cell of noise varies by less than this share of its mean.
SINGLE_GUESSES = 5  # This many first guesses are made from one beat each.
FINALISTS = 3  # Only the best guesses are refined, to save time.
LEARNING_THRESHOLD = 0.6  # A high threshold tips a template that fits two waves towards one.
FILL_IN_SCORE = 0.7  # Beats between those of a sequence must score nearly as well as they.
ENVELOPE_MERIT = 0.05  # The envelopes' energy counts less in the merit, as in the matched filter.
TIMING_GAIN = 4.0  # A free choice of each beat's time explains this much energy in noise.
COMPLEXITY_PENALTY = 0.2  # Twice the beats must explain 2**COMPLEXITY_PENALTY times the energy.
LEAST_CONTRAST = 3.3  # Times the modulation. A tone has 1.25, and a wavering tremor up to 3.2.
SIGNIFICANCE_MARGIN = 2.0  # Luck adds this over sqrt(beats) to the share of sure transitions.
MOST_CHANGE = 0.36  # Successive log intervals differ by about 0.2 even in atrial fibrillation.
LEAST_ENERGY = 12.0  # A heartbeat explains this much energy a beat or, if it is fast, a second.

# posture
BREAK = _samples(1.0)  # After so long without a usable signal, the posture may be another.
FEWEST_UNBROKEN_BEATS = 24  # With no break to point to it, a change of shape needs more beats.
UPRIGHT_SCORE = 0.9  # Beats with a higher median score are not the template upside down.
CLEAN_SHARE = 0.85  # A template from after a movement needs this share of sure transitions.

# tracker
MEMORY = 50.0  # An old beat's weight in the template falls by e over this many beats.
TRAINING = _samples(40.0)  # The longest training window bounds the cost of learning.
# The shortest training window, while searching and once there is a template to fall back on.
LEAST_FIRST_TRAINING, LEAST_TRAINING = _samples(6.0), _samples(10.0)
BETTER = 1.1  # A new template needs this many times the old one's merit, so that ties stay put.
FITTED_MISFIT = 0.3  # The template fits a stretch with a smaller share of misfit.
FAILING_MISFIT = 0.5  # The template fails in a training window with a larger share of misfit.
REVIEW_S = (30.0, 3600.0)  # The first and the longest wait between reviews of a template that fits.
RETRY_S = (2.0, 300.0)  # The first and the longest wait after a failed relearning.
RETRY_LOUDNESS = 0.3  # A change in log level this large ends the wait: someone may have come.
MOTION_GAIN = 4.0  # A level this many times the usual one may be motion that lasts.
LOOK_BACK_S = 10  # A change point this far behind the emitted beats still adapts the model.
LEAST_ADVANCE_S = 2  # A stretch must reach this far past the emitted beats to be worth acting on.
SEAM_S = 0.1  # A beat this near to the seam of two windows may fall on either side of it.
SAME_BEAT_S = 0.015  # Two windows that place a beat this closely have found the same one.
