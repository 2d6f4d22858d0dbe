// Says how far each beat, and the interval before it, can be trusted. It has no say in which peaks
// are beats. Time is in frames of 1/120 s, and the thresholds were tuned.
#pragma once

#include <algorithm>
#include <cmath>

#include "ecg_classifier.hpp"

namespace ballisto::detail {

struct EcgTrust {
  double quality;
  bool interval;
};

class EcgQuality {
 public:
  // Takes a peak that is no beat.
  void pass(const EcgPeak& peak) {
    const double since = peak.frame - last_frame_;
    if (since > std::min(kLatestT, 0.8 * period_)) tallest_ = std::max(tallest_, peak.height);
    stillness_ = std::max(stillness_, since - last_peak_);
    last_peak_ = since;
    if (!peak.doubtful) return;
    if (since < EcgClassifier::kRefractory) {
      echo_ = true;
    } else {
      doubt_ = std::min(doubt_, since);
    }
  }

  // Takes the peak that `classifier` has just accepted.
  EcgTrust beat(const EcgFrames& frames, const EcgPeak& peak, const EcgClassifier& classifier) {
    const double since = peak.frame - last_frame_;
    // An ECG falls silent on both sides of a QRS complex, and noise does not.
    const auto [before, after] = ecg_troughs(frames.envelope + peak.frame);
    const double noise = std::min(0.5 * (double(before) + after) / peak.height, 1.0);
    noise_ = since > kLongestPause ? noise : noise_ + 0.25 * (noise - noise_);
    // Fast, wide complexes leave little silence either, but unlike noise they keep time.
    const bool readable = noise_ < (classifier.rr_variability() < kSteady ? kNoisySteady : kNoisy);
    // A pause is the heart's only if the lead was live, and showed nothing like a beat.
    const bool missed = tallest_ > 0.3 * std::min(peak.height, last_height_);
    const bool flat = std::max(stillness_, since - last_peak_) > kFlat;
    const bool is_long = since > std::clamp(1.6 * period_, kPause, kLongest);
    // A doubtful peak just before a beat was a rival for that beat, and not a further one. One just
    // after a beat is a notch in its complex, unless the next beat comes as soon again.
    const double refractory = EcgClassifier::kRefractory;
    const bool doubted = since - doubt_ > refractory || (echo_ && since < 2.5 * refractory);
    const bool trusted =
        readable && !doubted && since <= kLongestPause && !(is_long && (missed || flat));

    last_frame_ = peak.frame;
    last_height_ = peak.height;
    period_ = classifier.period();
    last_peak_ = stillness_ = tallest_ = 0;
    doubt_ = HUGE_VAL;
    echo_ = false;
    const double ratio = noise * noise / (kNoisy * kNoisy);
    return {classifier.correlation() / (1 + ratio * ratio), trusted};
  }

  // The frames have been renumbered.
  void slide(int frames) { last_frame_ -= frames; }

 private:
  // As PAUSE, LONGEST and LONGEST_PAUSE in python/ballisto/_intervals.py.
  static constexpr double kPause = ecg_frames(2), kLongest = ecg_frames(3);
  static constexpr double kLongestPause = ecg_frames(10);
  // A later peak is no T wave.
  static constexpr double kLatestT = ecg_frames(0.6);
  // The noise of a live lead gives peaks more often than this.
  static constexpr double kFlat = ecg_frames(1);
  // Troughs over peak: clean leads stay below 0.15, and noise alone above 0.22.
  static constexpr double kNoisy = 0.21, kNoisySteady = 0.35;
  // The peaks of noise come at intervals that vary by more than this.
  static constexpr double kSteady = 0.07;

  double last_frame_ = -1e6, period_ = 0;
  double noise_ = 0;         // The mean of recent beats' troughs over their peaks.
  double last_peak_ = 0;     // Frames from the last beat to the last peak.
  double stillness_ = 0;     // The most frames between two peaks since the last beat.
  double doubt_ = HUGE_VAL;  // Frames from the last beat to the first doubtful peak after it.
  bool echo_ = false;        // Whether the last beat was repeated within the refractory time.
  float last_height_ = 0;
  float tallest_ = 0;  // The tallest peak since the last beat's T wave.
};

}  // namespace ballisto::detail
