// Decides which peaks of the envelope are heartbeats. Time is in frames of 1/120 s.
//
// The network was trained on exactly these rules and inputs: after changing one, here and in the
// Numba twin, train it again with benchmarks/train_ecg.py.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>

#include "ecg_lanes.hpp"
#include "ecg_weights.hpp"

namespace ballisto::detail {

constexpr int kEcgAhead = 260;   // A peak is judged with the peaks up to this far after it
constexpr int kEcgBehind = 128;  // and the frames up to this far before it.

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
  EcgMatch match;  // With the usual beat; the likeness is negative until it is needed.
};

// What recent beats of one kind looked like.
struct EcgKind {
  float shape[kEcgShape] = {};
  double height = 0;
  double travel = 1, roughness = 0.1;  // Of their outline, for a height of 1.
  double count = 0;
  double lean = 0;  // Above 0 if their R peak points up.
};

class EcgJudge {
 public:
  // Whether `peak` is a beat. The peaks after it end with one beyond kEcgAhead.
  bool accepts(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak) {
    const double since = peak->frame - last_frame_, height = peak->height;
    if (since < kRefractory) return false;
    if (trust_ >= kTrusted && height < 0.5 * usual_.height && is_minor(peak, since)) {
      return reject(*peak);
    }
    const bool seeded = trust_ < 2 && since > kLost;
    if (seeded) seed(lanes, frames, peak);
    compare(lanes, frames, *peak);
    const bool plain = trust_ >= kTrusted && is_plain(peak, since);
    other_match_ = {};
    if (!plain) {
      other_match_ = lanes.match(other_.shape, frames.bend + peak->frame, 1 / peak->height);
      if (!(odds(lanes, frames, peak, since) > 0)) {
        // At the slowest rates no second beat is in sight, so the next one must recall this one.
        if (seeded && height == usual_.height && height > 4 * clutter_) other_ = usual_;
        return reject(*peak);
      }
    }
    learn(lanes, frames, *peak, since, plain);
    return true;
  }

  // Of the last beat.
  EcgKind& kind() { return was_usual_ ? usual_ : other_; }
  double quality() const { return last_likeness_; }

  // The frames have been renumbered.
  void slide(int frames) {
    last_frame_ -= frames;
    rejected_frame_ -= frames;
  }

 private:
  static constexpr double kRefractory = 22;
  static constexpr double kLost = 360;  // With no beat for so long, the rhythm is unknown.
  static constexpr double kTrusted = 6;

  static double square(double value) { return value * value; }
  // 1 at 0, falling to a half at `width`.
  static double bell(double value, double width) {
    return square(width) / (square(width) + square(value));
  }

  bool reject(const EcgPeak& peak) {
    const double height = peak.height;
    if (peak.frame - rejected_frame_ > 36 || height > rejected_height_) {
      rejected_frame_ = peak.frame;
      rejected_height_ = height;
    }
    clutter_ += 0.0625 * (std::min(height, 2 * usual_.height) - clutter_);
    return false;
  }

  // A small wave between two beats that are no further apart than usual: P, T or noise.
  bool is_minor(const EcgPeak* peak, double since) const {
    const double height = peak->height;
    if (since < 50 && since < 0.6 * period_ && height < 0.3 * last_height_) return true;
    if (height > 0.25 * usual_.height) return false;
    const double reach = height < 0.1 * usual_.height ? kEcgAhead : 1.4 * period_ - since;
    const int end = peak->frame + int(std::clamp<double>(reach, 30, kEcgAhead));
    const float tall = 4 * peak->height;
    for (const EcgPeak* next = peak + 1; next->frame <= end; ++next) {
      if (next->height > tall) return height < 0.25 * last_height_;
    }
    return false;
  }

  // The usual beat, not early, with nothing near that could rival it.
  bool is_plain(const EcgPeak* peak, double since) const {
    const double height = peak->height;
    if (peak->match.likeness < 0.88 || since < 0.7 * period_ || since > kLost ||
        height < 0.6 * usual_.height || height > 1.6 * usual_.height || clutter_ > 0.25 * height) {
      return false;
    }
    for (const EcgPeak* next = peak + 1; next->frame <= peak->frame + 30; ++next) {
      if (next->height > 0.6 * height) return false;
    }
    return true;
  }

  // With no beats to go by, the tallest peak in sight stands for them.
  void seed(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak* peak) {
    const EcgPeak* tallest = peak;
    for (EcgPeak* next = peak; next->frame <= peak->frame + kEcgAhead; ++next) {
      if (next->height > tallest->height) tallest = next;
      next->match.likeness = -1;
    }
    reshape(lanes, frames, usual_, *tallest, 0, 1);
    usual_.height = tallest->height;
    usual_.lean = trust_ = intervals_ = 0;
  }

  static void reshape(const EcgLanes& lanes, const EcgFrames& frames, EcgKind& kind,
                      const EcgPeak& peak, int shift, double rate) {
    lanes.blend(kind.shape, frames.bend + peak.frame + shift, 1 / peak.height, float(rate));
    const EcgOutline outline = lanes.outline(frames, peak.frame);
    const double unit = 1.0 / peak.height;
    kind.travel += rate * (outline.travel * unit - kind.travel);
    kind.roughness += rate * (outline.roughness * unit - kind.roughness);
  }

  void compare(const EcgLanes& lanes, const EcgFrames& frames, EcgPeak& peak) const {
    if (peak.match.likeness >= 0) return;
    peak.match = lanes.match(usual_.shape, frames.bend + peak.frame, 1 / peak.height);
  }

  // 0 to 1: how well a peak would pass for a usual beat of height `level`.
  static double merit(const EcgPeak& peak, double level) {
    const double likeness = peak.match.likeness, size = likeness * peak.height;
    return square(likeness) * std::min(size, level) / std::max(0.5 * size, level);
  }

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
    if (height < 0.5 * background) return -1;
    float before = envelope[-12], after = envelope[12];
    for (int k = 16; k <= 32; k += 4) {
      before = std::min(before, envelope[-k]);
      after = std::min(after, envelope[k]);
    }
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
      const bool closer = (ratio > closeness) & (end->frame - frame >= 30);
      repeat = closer ? end : repeat;
      closeness = closer ? ratio : closeness;
    }
    float shape[kEcgShape] = {};
    lanes.blend(shape, frames.bend + frame, 1 / peak->height, 1);
    const double repeated =
        repeat == peak
            ? 0
            : lanes.match(shape, frames.bend + repeat->frame, 1 / repeat->height).likeness;

    // How the peaks ahead fit the rhythm, with this one and without.
    const double level = std::min<double>(usual_.height, std::max(tallest, peak->height));
    const double width = period_ * (0.06 + 0.5 * unrest_);
    double rival = 0, rival_height = 0, instead = 0, onward = 0, resumed = 0, echo = 0;
    double next = kEcgAhead + 40, next_merit = 0, next_height = 0, following = 0, best = 0;
    for (EcgPeak* ahead = peak + 1; ahead != end; ++ahead) {
      const double distance = ahead->frame - frame;
      if (distance < 36) rival_height = std::max<double>(rival_height, ahead->height);
      if (ahead->height < 0.3 * level) continue;
      compare(lanes, frames, *ahead);
      const double worth = merit(*ahead, level);
      instead = std::max(instead, worth * bell(since + distance - period_, width));
      if (distance < 30) {
        rival = std::max(rival, worth);
        continue;
      }
      onward = std::max(onward, worth * bell(distance - period_, width));
      resumed = std::max(resumed, worth * bell(since + distance - 2 * period_, width));
      echo = std::max(echo, worth * bell(distance - since, width));
      best = std::max(best, worth);
      if (worth < 0.35 || following > 0) continue;
      if (next_merit == 0 || (distance - next < 30 && worth > next_merit)) {
        next = distance;
        next_merit = worth;
        next_height = ahead->height;
      } else if (distance - next >= 30) {
        following = distance - next;
      }
    }

    float part[kEcgInputs], rest[kEcgInputs];
    int count = 0;
    const auto ratio = [&](double value, double scale) {
      part[count] = float(value);
      rest[count++] = float(scale);
    };
    const auto share = [&](double value) { ratio(value, 1 - value); };
    const auto relative = [&](double value) { ratio(value * unit, 1); };
    const double waited = std::min(since, 2 * kLost);
    relative(usual_.height);
    relative(0.1 * usual_.height);
    relative(other_.height);
    relative(last_height_);
    relative(3 * background);
    relative(6.0 * before);
    relative(6.0 * after);
    relative(2.0 * envelope[-8]);
    relative(2.0 * envelope[8]);
    relative(3 * clutter_);
    relative(frame - rejected_frame_ <= 48 ? rejected_height_ : 0);
    relative(tallest);
    relative(second);
    relative(rival_height);
    relative(next_height);
    relative(usual_.height * usual_.travel / travel);
    relative(32 * std::fabs(frames.level[frame + 18] - frames.level[frame - 18]) / travel);
    ratio(past * unit + 0.1, future * unit + 0.1);
    ratio(crowd, 4);
    ratio(bending, travel);
    ratio(8 * roughness, bending);
    ratio(roughness, usual_.roughness);
    ratio(3 * unit * std::fabs(outline.rise), travel);
    ratio(other_.count, 3);
    ratio(period_, 100);
    share(square(peak->match.likeness));
    share(square(other_match_.likeness));
    share(square(repeated));
    share(closeness);
    share(merit(*peak, level));
    share(last_likeness_);
    share(agreement_);
    ratio(trust_, 4);
    ratio(waited, period_);
    ratio(waited, 50);
    ratio(last_interval_, period_);
    ratio(unrest_, 0.1);
    share(bell(waited - period_, width));
    share(rival);
    share(instead);
    share(onward);
    share(resumed);
    share(echo);
    share(best);
    share(next_merit);
    ratio(next, period_);
    ratio(waited + next, 1.5 * period_);
    ratio(following, next);
    const double log_odds = lanes.network(kEcgWeights.values, part, rest);
    // Noise offers thousands of peaks an hour, so the first beat after a silence must be sure.
    return since > kLost ? log_odds - 1 : log_odds;
  }

  void learn(const EcgLanes& lanes, const EcgFrames& frames, const EcgPeak& peak, double since,
             bool plain) {
    const double height = peak.height;
    was_usual_ = peak.match.likeness > 0.7 && peak.match.likeness > other_match_.likeness - 0.1;
    const EcgMatch& match = was_usual_ ? peak.match : other_match_;
    EcgKind& its = kind();

    if (match.likeness > 0.7) {
      const double rate = was_usual_ ? std::max(0.0625, 1 / (trust_ + 2)) : 0.25;
      // Plain beats teach little, so every fourth will do.
      if (!plain || ++plain_beats_ % 4 == 0)
        reshape(lanes, frames, its, peak, match.shift, plain ? 0.125 : rate);
      ++its.count;
      // Two beats in a row far off the level mean that the gain has changed.
      const bool jumped =
          std::max(height, last_height_) < 0.4 * its.height ||
          (std::min(height, last_height_) > 2.5 * its.height && match.likeness > 0.9);
      its.height += jumped ? height - its.height
                           : 2 * rate * (std::min(height, 1.5 * its.height) - its.height);
      trust_ = was_usual_ ? std::min(trust_ + 1, 16.0) : trust_ - 0.5;
    } else {
      reshape(lanes, frames, its, peak, 0, 1);
      its.height = height;
      its.lean = its.count = 0;
      trust_ = std::max(trust_ - 0.125, 0.0);
    }
    last_likeness_ = std::min(std::max(peak.match.likeness, other_match_.likeness), 1.0f);
    agreement_ += 0.125 * (square(last_likeness_) - agreement_);
    if (trust_ < 0) {
      std::swap(usual_, other_);
      was_usual_ = true;
      trust_ = 2;
    }
    if (since <= kLost) {
      const double rate = std::max(0.125, 1 / ++intervals_);
      unrest_ += 0.125 * (std::min(std::fabs(since - period_) / period_, 0.4) - unrest_);
      period_ += rate * ((intervals_ > 2 ? std::min(since, 1.5 * period_) : since) - period_);
      last_interval_ = since;
    }
    last_frame_ = peak.frame;
    last_height_ = height;
  }

  EcgKind usual_, other_;
  EcgMatch other_match_{};
  bool was_usual_ = true;
  unsigned plain_beats_ = 0;
  double trust_ = 0;      // Grows with each usual beat; at 0 the other kind takes over.
  double agreement_ = 0;  // The mean squared likeness of recent beats.
  double clutter_ = 0;    // The mean height of recent peaks that were no beats.
  double period_ = 100;   // The mean of recent intervals,
  double unrest_ = 0.15;  // their relative spread
  double intervals_ = 0;  // and their number.
  double last_frame_ = -1e6, last_height_ = 0, last_likeness_ = 0, last_interval_ = 0;
  double rejected_frame_ = -1e6, rejected_height_ = 0;
};

}  // namespace ballisto::detail
