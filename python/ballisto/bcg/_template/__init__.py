"""The template detector: a matched filter that learns its template, and forward-backward.

How a sample becomes a beat, module by module:

1. `windows` cuts the recording or the stream into overlapping windows, without heavy motion.
2. `features` resamples a window to 128 Hz, and makes nearly white rows of unit level from it.
3. `matched_filter` correlates the rows with the template, the mean of recent beats. A typical beat
   scores 1.
4. `sequence` takes the score's peaks as candidates. Forward-backward, under a prior on the rhythm,
   gives each a posterior, and the likely ones form the beat sequence.
5. `model` drops the beats that are no more than noise, and says which intervals to trust.
   `diastole` withholds those that seem to hold a further beat.
6. `fiducial` gives the J wave's offset in the template, which turns a beat's start into its time.
7. `tracker` emits the beats that are new, and adds them to the template for the next window.

The tracker also decides when the template must change. `learning` finds one from first `guesses`,
and `posture` adapts it after a movement. `constants` holds the settings of all these modules.

Times are seconds in `windows` and `tracker`. The other modules count samples at 128 Hz from the
window's start; only a `Rhythm` is in seconds there.
"""

from .constants import MOST_CHANGE, SHORTEST_S
from .windows import Detector, checked_rate, detect

__all__ = ["MOST_CHANGE", "SHORTEST_S", "Detector", "checked_rate", "detect"]
