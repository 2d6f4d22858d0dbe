// Decides which peaks of the envelope are heartbeats. Time is in frames of 1/120 s.
//
// The network was trained on exactly these rules and inputs: after changing one, here and in the
// Numba twin, train it again with benchmarks/train_ecg. The rules' thresholds were tuned.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <utility>

#include "ecg_inputs.hpp"
#include "ecg_lanes.hpp"
#include "ecg_weights.hpp"

namespace ballisto::detail {

constexpr double kEcgFrameRate = 120;  // Hz

constexpr int ecg_frames(double seconds) { return int(seconds * kEcgFrameRate + 0.5); }

// A peak is classified with the peaks this far after it, which hold a beat even at 30 beats/min.
constexpr int kEcgAhead = ecg_frames(2.17);
// The frames this far before a peak are kept, as its background is taken over 1 s.
constexpr int kEcgBehind = ecg_frames(1.07);

struct EcgWeights {
  alignas(32) float values[std::size(kEcgThousandths)] = {};
  constexpr EcgWeights() {
    for (std::size_t i = 0; i < std::size(values); ++i)
      values[i] = float(kEcgThousandths[i]) / 1000;
  }
};
inline constexpr EcgWeights kEcgWeights;

struct EcgPeak {
  int frame;
  float height;
  EcgMatch match;  // The match with the usual class; its correlation is -1 until it is needed.
  bool doubtful = false;  // It was rejected, but narrowly.
};

// The lowest of the envelope 0.1 to 0.27 s before a peak, and the same after it.
inline std::pair<float, float> ecg_troughs(const float* envelope) {
  float before = envelope[-12], after = envelope[12];
  for (int k = 16; k <= 32; k += 4) {
    before = std::min(before, envelope[-k]);
    after = std::min(after, envelope[k]);
  }
  return {before, after};
}

// A morphology class: what recent beats of one shape looked like.
struct EcgMorphology {
  float shape[kEcgShape] = {};
  double height = 0;
  double travel = 1, roughness = 0.1;  // The sums of EcgOutline, for a height of 1.
  double count = 0;
  double lean = 0;  // Above 0 if the R peak points up.
};

class EcgClassifier {
 public:
  // Whether `peak` is a beat. The peaks after it end with one beyond kEcgAhead.
  bool accepts(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak) {
    const double since = peak->frame - last_frame_, height = peak->height;
    if (since < kRefractory) {
      // The last beat again, so soon, may mean a heart too fast to follow.
      if (since >= kFastest && height > 0.75 * last_height_) {
        compare(lanes, frames, *peak);
        peak->doubtful = peak->match.correlation > 0.8;
      }
      return false;
    }
    if (trust_ >= kTrusted && height < 0.5 * usual_.height && is_minor(peak, since)) {
      return reject(*peak);
    }
    return weigh(lanes, frames, peak, since);
  }

  // The last beat's class, and its correlation with the nearer class.
  EcgMorphology& morphology() { return was_usual_ ? usual_ : other_; }
  double correlation() const { return last_correlation_; }

  double period() const { return period_; }
  double rr_variability() const { return rr_variability_; }

  // The frames have been renumbered.
  void slide(int frames) {
    last_frame_ -= frames;
    rejected_frame_ -= frames;
  }

  // No beat follows another sooner than this.
  static constexpr double kRefractory = ecg_frames(0.183);

 private:
  // Closer peaks belong to one complex.
  static constexpr double kFastest = ecg_frames(0.1);
  // Peaks closer than this are rivals for one beat.
  static constexpr int kRivalry = ecg_frames(0.25);
  // With no beat for so long, the rhythm is unknown.
  static constexpr double kLost = ecg_frames(3);
  // From this trust on, the rules may decide without the network.
  static constexpr double kTrusted = 6;
  // The network doubts shapes that it never met, and so might never start. It is overruled once it
  // has refused so many evident peaks in a row. Pacing spikes have beats between them.
  static constexpr double kRefusals = 3;
  // The log odds of about one chance in five.
  static constexpr double kDoubtful = -1.5;

  static double square(double value) { return value * value; }
  // 1 at 0, falling to a half at `width`.
  static double bell(double value, double width) {
    return square(width) / (square(width) + square(value));
  }

  // The rest of `accepts`, which most peaks never reach. Apart, it leaves that small to inline.
  bool weigh(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak, double since) {
    const double height = peak->height;
    const bool seeded = trust_ < 2 && since > kLost;
    if (seeded) seed(lanes, frames, peak);
    compare(lanes, frames, *peak);
    const bool plain = trust_ >= kTrusted && is_plain(peak, since);
    other_match_ = {};
    if (!plain) {
      other_match_ = lanes.match(other_.shape, frames.bend + peak->frame, 1 / peak->height);
      const double log_odds = odds(lanes, frames, peak, since);
      const bool evident = !(log_odds > 0) && trust_ < kTrusted && is_evident(lanes, frames, peak);
      refusals_ = log_odds > 0 ? 0 : refusals_ + evident;
      if (!(log_odds > 0) && !(evident && refusals_ >= kRefusals)) {
        peak->doubtful = log_odds > kDoubtful;
        // At the slowest rates no second beat is in sight, so the next one must recall this one.
        if (seeded && height == usual_.height && height > 4 * noise_level_) other_ = usual_;
        return reject(*peak);
      }
    }
    learn(lanes, frames, *peak, since, plain);
    return true;
  }

  bool reject(const EcgPeak& peak) {
    const double height = peak.height;
    if (peak.frame - rejected_frame_ > 36 || height > rejected_height_) {
      rejected_frame_ = peak.frame;
      rejected_height_ = height;
    }
    noise_level_ += 0.0625 * (std::min(height, 2 * usual_.height) - noise_level_);
    return false;
  }

  // A small wave between two beats that are no further apart than usual: P, T or noise.
  bool is_minor(const EcgPeak* peak, double since) const {
    const double height = peak->height;
    if (since < 50 && since < 0.6 * period_ && height < 0.3 * last_height_) return true;
    if (height > 0.25 * usual_.height) return false;
    const double reach = height < 0.1 * usual_.height ? kEcgAhead : 1.4 * period_ - since;
    const int end = peak->frame + int(std::clamp<double>(reach, kRivalry, kEcgAhead));
    const float tall = 4 * peak->height;
    for (const EcgPeak* next = peak + 1; next->frame <= end; ++next) {
      if (next->height > tall) return height < 0.25 * last_height_;
    }
    return false;
  }

  // The usual beat, not early, with nothing near that could rival it.
  bool is_plain(const EcgPeak* peak, double since) const {
    const double height = peak->height;
    if (peak->match.correlation < 0.88 || since < 0.7 * period_ || since > kLost ||
        height < 0.6 * usual_.height || height > 1.6 * usual_.height ||
        noise_level_ > 0.25 * height) {
      return false;
    }
    for (const EcgPeak* next = peak + 1; next->frame <= peak->frame + kRivalry; ++next) {
      if (next->height > 0.6 * height) return false;
    }
    return true;
  }

  // A peak that stands alone, and that the tallest one ahead repeats.
  bool is_evident(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak) const {
    const auto [before, after] = ecg_troughs(frames.envelope + peak->frame);
    if (peak->match.correlation < 0.9 || before + after > 0.3 * peak->height) return false;
    EcgPeak* tallest = peak + 1;
    for (EcgPeak* next = tallest; next->frame <= peak->frame + kEcgAhead; ++next) {
      if (next->height > tallest->height) tallest = next;
    }
    if (tallest->frame > peak->frame + kEcgAhead) return false;
    compare(lanes, frames, *tallest);
    return tallest->match.correlation > 0.9 && peak->height > 0.7 * tallest->height &&
           peak->height < 1.4 * tallest->height;
  }

  // With no beats to go by, the tallest peak in sight stands for them.
  void seed(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak) {
    const EcgPeak* tallest = peak;
    for (EcgPeak* next = peak; next->frame <= peak->frame + kEcgAhead; ++next) {
      if (next->height > tallest->height) tallest = next;
      next->match.correlation = -1;
    }
    reshape(lanes, frames, usual_, *tallest, 0, 1);
    usual_.height = tallest->height;
    usual_.lean = trust_ = intervals_ = 0;
  }

  static void reshape(const EcgLanes& lanes, const EcgFrames& frames, EcgMorphology& morphology,
                      const EcgPeak& peak, int shift, double rate) {
    lanes.blend(morphology.shape, frames.bend + peak.frame + shift, 1 / peak.height, float(rate));
    const EcgOutline outline = lanes.outline(frames, peak.frame);
    const double unit = 1.0 / peak.height;
    morphology.travel += rate * (outline.travel * unit - morphology.travel);
    morphology.roughness += rate * (outline.roughness * unit - morphology.roughness);
  }

  void compare(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak& peak) const {
    if (peak.match.correlation >= 0) return;
    peak.match = lanes.match(usual_.shape, frames.bend + peak.frame, 1 / peak.height);
  }

  // 0 to 1: how well a peak would pass for a usual beat of height `level`.
  static double merit(const EcgPeak& peak, double level) {
    const double correlation = peak.match.correlation, size = correlation * peak.height;
    return square(correlation) * std::min(size, level) / std::max(0.5 * size, level);
  }

  // The network's log odds that `peak` is a beat. A peak that is lost in the background is none.
  double odds(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak, double since) const {
    const int frame = peak->frame;
    const double height = peak->height, unit = 1 / height;
    const float* envelope = frames.envelope + frame;

    float past = 0, future = 0;
    for (int k = 3; k < 120; k += 6) {
      past += envelope[-k];
      future += envelope[k];
    }
    const double background = 0.025 * (past + future);
    if (height < 0.5 * background) return -HUGE_VAL;
    const auto [before, after] = ecg_troughs(envelope);
    const EcgOutline outline = lanes.outline(frames, frame);
    const double travel = outline.travel * unit + 1e-3, bending = outline.bending * unit;
    const double roughness = outline.roughness * unit + 1e-3;

    // The two tallest peaks ahead, and the one closest in height, which may be this one's repeat.
    float tallest = 0, second = 0, closeness = 0;
    int crowd = 0;
    const EcgPeak* repeat = peak;
    EcgPeak* end = peak + 1;
    for (; end->frame <= frame + kEcgAhead; ++end) {
      second = std::max(second, std::min(tallest, end->height));
      tallest = std::max(tallest, end->height);
      crowd += end->height > 0.6f * peak->height;
      const float ratio = std::min(end->height, peak->height) / std::max(end->height, peak->height);
      const bool closer = (ratio > closeness) & (end->frame - frame >= kRivalry);
      repeat = closer ? end : repeat;
      closeness = closer ? ratio : closeness;
    }
    float shape[kEcgShape] = {};
    lanes.blend(shape, frames.bend + frame, 1 / peak->height, 1);
    const double repeated =
        repeat == peak
            ? 0
            : lanes.match(shape, frames.bend + repeat->frame, 1 / repeat->height).correlation;

    // How the peaks ahead fit the rhythm, with this one and without.
    const double level = std::min<double>(usual_.height, std::max(tallest, peak->height));
    const double width = period_ * (0.06 + 0.5 * rr_variability_);
    double rival = 0, rival_height = 0, instead = 0, onward = 0, resumed = 0, echo = 0;
    double next = kEcgAhead + 40, next_merit = 0, next_height = 0, following = 0, best = 0;
    for (EcgPeak* ahead = peak + 1; ahead != end; ++ahead) {
      const double distance = ahead->frame - frame;
      if (distance < 36) rival_height = std::max<double>(rival_height, ahead->height);
      if (ahead->height < 0.3 * level) continue;
      compare(lanes, frames, *ahead);
      const double worth = merit(*ahead, level);
      instead = std::max(instead, worth * bell(since + distance - period_, width));
      if (distance < kRivalry) {
        rival = std::max(rival, worth);
        continue;
      }
      onward = std::max(onward, worth * bell(distance - period_, width));
      resumed = std::max(resumed, worth * bell(since + distance - 2 * period_, width));
      echo = std::max(echo, worth * bell(distance - since, width));
      best = std::max(best, worth);
      if (worth < 0.35 || following > 0) continue;
      if (next_merit == 0 || (distance - next < kRivalry && worth > next_merit)) {
        next = distance;
        next_merit = worth;
        next_height = ahead->height;
      } else if (distance - next >= kRivalry) {
        following = distance - next;
      }
    }

    float part[kEcgInputs], rest[kEcgInputs];
    const auto ratio = [&](EcgInput input, double value, double scale) {
      part[int(input)] = float(value);
      rest[int(input)] = float(scale);
    };
    const auto share = [&](EcgInput input, double value) { ratio(input, value, 1 - value); };
    const auto relative = [&](EcgInput input, double value) { ratio(input, value * unit, 1); };
    const double waited = std::min(since, 2 * kLost);
    relative(EcgInput::usual_height, usual_.height);
    relative(EcgInput::tenth_usual_height, 0.1 * usual_.height);
    relative(EcgInput::other_height, other_.height);
    relative(EcgInput::last_height, last_height_);
    relative(EcgInput::background, 3 * background);
    relative(EcgInput::trough_before, 6.0 * before);
    relative(EcgInput::trough_after, 6.0 * after);
    relative(EcgInput::flank_before, 2.0 * envelope[-8]);
    relative(EcgInput::flank_after, 2.0 * envelope[8]);
    relative(EcgInput::noise_level, 3 * noise_level_);
    relative(EcgInput::rejected_height, frame - rejected_frame_ <= 48 ? rejected_height_ : 0);
    relative(EcgInput::tallest_ahead, tallest);
    relative(EcgInput::second_ahead, second);
    relative(EcgInput::rival_height, rival_height);
    relative(EcgInput::next_height, next_height);
    relative(EcgInput::usual_travel, usual_.height * usual_.travel / travel);
    relative(EcgInput::baseline_step,
             32 * std::fabs(frames.level[frame + 18] - frames.level[frame - 18]) / travel);
    ratio(EcgInput::past_to_future, past * unit + 0.1, future * unit + 0.1);
    ratio(EcgInput::crowd, crowd, 4);
    ratio(EcgInput::bending, bending, travel);
    ratio(EcgInput::roughness, 8 * roughness, bending);
    ratio(EcgInput::roughness_to_usual, roughness, usual_.roughness);
    ratio(EcgInput::net_rise, 3 * unit * std::fabs(outline.rise), travel);
    ratio(EcgInput::other_count, other_.count, 3);
    ratio(EcgInput::period, period_, 100);
    share(EcgInput::usual_correlation, square(peak->match.correlation));
    share(EcgInput::other_correlation, square(other_match_.correlation));
    share(EcgInput::repeat_correlation, square(repeated));
    share(EcgInput::repeat_closeness, closeness);
    share(EcgInput::merit, merit(*peak, level));
    share(EcgInput::last_correlation, last_correlation_);
    share(EcgInput::agreement, agreement_);
    ratio(EcgInput::trust, trust_, 4);
    ratio(EcgInput::wait_to_period, waited, period_);
    ratio(EcgInput::wait, waited, 50);
    ratio(EcgInput::last_interval, last_interval_, period_);
    ratio(EcgInput::rr_variability, rr_variability_, 0.1);
    share(EcgInput::on_time, bell(waited - period_, width));
    share(EcgInput::rival, rival);
    share(EcgInput::instead, instead);
    share(EcgInput::onward, onward);
    share(EcgInput::resumed, resumed);
    share(EcgInput::echo, echo);
    share(EcgInput::best_ahead, best);
    share(EcgInput::next_merit, next_merit);
    ratio(EcgInput::next_interval, next, period_);
    ratio(EcgInput::spanning_interval, waited + next, 1.5 * period_);
    ratio(EcgInput::following_interval, following, next);
    const double log_odds = lanes.network(kEcgWeights.values, part, rest);
    // Noise offers thousands of peaks an hour, so the first beat after a silence must be sure.
    return since > kLost ? log_odds - 1 : log_odds;
  }

  // Takes a beat into its morphology class, and into the rhythm.
  void learn(const EcgLanes& lanes, const EcgFrames& frames, const EcgPeak& peak, double since,
             bool plain) {
    const double height = peak.height;
    was_usual_ =
        peak.match.correlation > 0.7 && peak.match.correlation > other_match_.correlation - 0.1;
    const EcgMatch& match = was_usual_ ? peak.match : other_match_;
    EcgMorphology& its = morphology();

    if (match.correlation > 0.7) {
      const double rate = was_usual_ ? std::max(0.0625, 1 / (trust_ + 2)) : 0.25;
      // Plain beats teach little, so every fourth will do.
      if (!plain || ++plain_beats_ % 4 == 0)
        reshape(lanes, frames, its, peak, match.shift, plain ? 0.125 : rate);
      ++its.count;
      // Two beats in a row far off the level mean that the gain has changed.
      const bool jumped =
          std::max(height, last_height_) < 0.4 * its.height ||
          (std::min(height, last_height_) > 2.5 * its.height && match.correlation > 0.9);
      its.height += jumped ? height - its.height
                           : 2 * rate * (std::min(height, 1.5 * its.height) - its.height);
      trust_ = was_usual_ ? std::min(trust_ + 1, 16.0) : trust_ - 0.5;
    } else {
      reshape(lanes, frames, its, peak, 0, 1);
      its.height = height;
      its.lean = its.count = 0;
      trust_ = std::max(trust_ - 0.125, 0.0);
    }
    last_correlation_ = std::min(std::max(peak.match.correlation, other_match_.correlation), 1.0f);
    agreement_ += 0.125 * (square(last_correlation_) - agreement_);
    if (trust_ < 0) {
      std::swap(usual_, other_);
      was_usual_ = true;
      trust_ = 2;
    }
    if (since <= kLost) {
      const double rate = std::max(0.125, 1 / ++intervals_);
      rr_variability_ +=
          0.125 * (std::min(std::fabs(since - period_) / period_, 0.4) - rr_variability_);
      period_ += rate * ((intervals_ > 2 ? std::min(since, 1.5 * period_) : since) - period_);
      last_interval_ = since;
    }
    last_frame_ = peak.frame;
    last_height_ = height;
  }

  EcgMorphology usual_, other_;
  EcgMatch other_match_{};
  bool was_usual_ = true;
  unsigned plain_beats_ = 0;
  double trust_ = 0;              // Grows with each usual beat; below 0 the classes swap.
  double refusals_ = 0;           // Evident peaks since the network last accepted one.
  double agreement_ = 0;          // The mean squared correlation of recent beats.
  double noise_level_ = 0;        // The mean height of recent peaks that were no beats.
  double period_ = 100;           // The mean of recent RR intervals.
  double rr_variability_ = 0.15;  // The relative spread of recent RR intervals.
  double intervals_ = 0;          // The number of RR intervals since the last seed.
  double last_frame_ = -1e6, last_height_ = 0, last_correlation_ = 0, last_interval_ = 0;
  double rejected_frame_ = -1e6, rejected_height_ = 0;
};

}  // namespace ballisto::detail
