// The inputs of the R-peak detector's network, in the order of its weights.
//
// Each is a ratio part / rest, which the network sees as part / (part + rest), from 0 to 1. The
// factors in EcgClassifier::odds only set where that is a half. "Ahead" is the next 2.2 s.
#pragma once

#include "ecg_lanes.hpp"

namespace ballisto::detail {

enum class EcgInput {
  // Heights of the envelope, over the peak's own.
  usual_height,        // The usual class's height.
  tenth_usual_height,  // A tenth of the usual height, which resolves very small peaks.
  other_height,        // The other class's height.
  last_height,         // The last beat's height.
  background,          // The mean envelope over 1 s on each side.
  trough_before,       // The lowest envelope 100 to 270 ms before.
  trough_after,        // The lowest envelope 100 to 270 ms after.
  flank_before,        // The envelope 67 ms before.
  flank_after,         // The envelope 67 ms after.
  noise_level,         // The mean height of recent rejected peaks.
  rejected_height,     // The height of a peak rejected within the last 0.4 s.
  tallest_ahead,       // The tallest peak ahead.
  second_ahead,        // The second tallest peak ahead.
  rival_height,        // The tallest peak within the next 0.3 s.
  next_height,         // The height of the next likely beat.

  // The outline of the complex, and its surroundings.
  usual_travel,        // The usual class's summed slope size, over the peak's.
  baseline_step,       // The signal's change from 150 ms before to 150 ms after, over the travel.
  past_to_future,      // The envelope of the second before, over that of the second after.
  crowd,               // The number of peaks ahead with over 0.6 of the height.
  bending,             // The summed bend size over the travel: high for a narrow complex.
  roughness,           // The unsmoothed over the smoothed bending: high for a spike.
  roughness_to_usual,  // The roughness over the usual class's.
  net_rise,            // The summed slope over the travel: high for a step.
  other_count,         // The number of beats that have matched the other class.
  period,              // The mean RR interval.

  // Shape.
  usual_correlation,   // The squared correlation with the usual class.
  other_correlation,   // The squared correlation with the other class.
  repeat_correlation,  // The squared correlation with the peak ahead that is closest in height.
  repeat_closeness,    // The lower over the higher of the peak and that repeat.
  merit,               // How well the peak passes for a usual beat, by shape and height.
  last_correlation,    // The last beat's correlation with the nearer class.
  agreement,           // The mean squared correlation of recent beats.
  trust,               // The trust in the usual class.

  // The rhythm so far.
  wait_to_period,  // The time since the last beat, over the period.
  wait,            // The time since the last beat.
  last_interval,   // The last RR interval, over the period.
  rr_variability,  // The relative spread of recent RR intervals.
  on_time,         // How near the peak lies to one period after the last beat.

  // The best merit among the peaks ahead, each weighted by how near it lies to a given time.
  rival,       // Any time within the next 0.25 s.
  instead,     // One period after the last beat, as if this peak were noise.
  onward,      // One period after this peak.
  resumed,     // Two periods after the last beat, as after a compensatory pause.
  echo,        // As long after this peak as it lies after the last beat.
  best_ahead,  // Any time beyond the next 0.25 s.

  // The next likely beat.
  next_merit,          // The next likely beat's merit.
  next_interval,       // The time to the next likely beat, over the period.
  spanning_interval,   // The time from the last beat to the next likely one, over the period.
  following_interval,  // The interval after the next likely beat, over the one before it.
};
static_assert(int(EcgInput::following_interval) + 1 == kEcgInputs);

}  // namespace ballisto::detail
