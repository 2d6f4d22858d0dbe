// Takes mains hum out of a stream. A lead without hum passes untouched, at almost no cost.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "ecg_lanes.hpp"

namespace ballisto::detail {

// A notch 4 Hz wide. It subtracts h[n] = gain (x[n] - x[n-2]) + a1 h[n-1] - a2 h[n-2].
class Notch {
 public:
  Notch(double hertz, double fs) {
    const double pi = std::acos(-1.0), beta = std::tan(pi * 4 / fs);
    cosine_ = std::cos(2 * pi * hertz / fs);
    gain_ = beta / (1 + beta);
    // Hum that a slow rate aliases to below 25 Hz cannot be told from the QRS complex.
    possible_ = cosine_ < std::cos(2 * pi * 25 / fs);
  }

  // Whether each of four stretches of `part` samples holds the tone, with an amplitude above
  // `least`. Goertzel's recursion runs on differences, so that no offset leaks in.
  bool hears(const double* x, std::size_t part, double least) const {
    for (int k = 0; k < 4 && possible_; ++k, x += part) {
      double last = 0, before = 0;
      for (std::size_t i = 0; i < part; ++i) {
        const double next = ((x[i + 1] - x[i]) - before) + 2 * cosine_ * last;
        before = last;
        last = next;
      }
      const double power = last * last + before * before - 2 * cosine_ * last * before;
      if (!(std::sqrt(2 * power / (1 - cosine_)) > least * double(part))) return false;
    }
    return possible_;
  }

  double operator()(double x) {
    if (!(std::fabs(x) <= kEcgLargest)) {
      fresh_ = true;
      return x;
    }
    if (fresh_) x1_ = x2_ = x, h1_ = h2_ = 0;
    const double h = (gain_ * (x - x2_) - (1 - 2 * gain_) * h2_) + 2 * cosine_ * (1 - gain_) * h1_;
    x2_ = x1_, x1_ = x;
    h2_ = h1_, h1_ = std::fabs(h) > 1e-200 ? h : 0;  // Subnormal numbers are slow.
    fresh_ = false;
    return x - h;
  }

  void reset() { on = false, fresh_ = true; }

  bool on = false;

 private:
  double cosine_, gain_, x1_ = 0, x2_ = 0, h1_ = 0, h2_ = 0;
  bool possible_, fresh_ = true;
};

// Listens to the first 1.6 s of every 16 s. Once it hears hum, that notch stays on. The very first
// such window is held back until then, which costs no latency, as no beat is settled so soon.
class HumFilter {
 public:
  explicit HumFilter(double fs)
      : notches_{{50, fs}, {60, fs}},
        part_(std::size_t(0.2 * fs + 0.5)),
        window_(8 * part_),
        filtered_(window_.size()) {}

  // Hands the samples on to `take(samples, count)`, in order.
  template <class Take>
  void push(const double* samples, std::size_t count, Take take) {
    const double *const end = samples + count, *waiting = samples;
    const std::size_t size = window_.size(), cycle = 10 * size;
    while (samples != end) {
      const std::size_t taken =
          std::min(std::size_t(end - samples), (place_ < size ? size : cycle) - place_);
      if (place_ < size) std::copy_n(samples, taken, window_.data() + place_);
      samples += taken;
      place_ = (place_ + taken) % cycle;
      if (holding_) waiting = samples;
      if (place_ != size) continue;
      const double least = kLeast * range();
      for (Notch& notch : notches_) {
        if (notch.on || !notch.hears(window_.data(), part_, least)) continue;
        pass(waiting, std::size_t(samples - waiting), take);
        waiting = samples;
        notch.on = true;
      }
      release(take);
    }
    pass(waiting, std::size_t(end - waiting), take);
  }

  template <class Take>
  void flush(Take take) {
    release(take);
    for (Notch& notch : notches_) notch.reset();
    place_ = 0;
    holding_ = true;
  }

 private:
  // Hum of this share of the window's range moves R peaks by about half a millisecond.
  static constexpr double kLeast = 0.03;

  // A sample every 10 ms is enough to catch a QRS complex.
  double range() const {
    double low = window_[0], high = low;
    for (std::size_t i = 0; i < window_.size(); i += part_ / 20 + 1) {
      low = std::min(low, window_[i]);
      high = std::max(high, window_[i]);
    }
    return high - low;
  }

  template <class Take>
  void release(Take take) {
    if (std::exchange(holding_, false)) pass(window_.data(), place_, take);
  }

  template <class Take>
  void pass(const double* samples, std::size_t count, Take take) {
    if (!notches_[0].on && !notches_[1].on) return take(samples, count);
    for (std::size_t at = 0; at < count; at += filtered_.size()) {
      const std::size_t size = std::min(count - at, filtered_.size());
      std::copy_n(samples + at, size, filtered_.begin());
      for (Notch& notch : notches_) {
        Notch own = notch;  // A copy stays in registers.
        for (std::size_t i = 0; i < size && own.on; ++i) filtered_[i] = own(filtered_[i]);
        notch = own;
      }
      take(filtered_.data(), size);
    }
  }

  Notch notches_[2];
  const std::size_t part_;  // Samples in 0.2 s, which holds whole cycles of both frequencies.
  std::vector<double> window_, filtered_;
  std::size_t place_ = 0;  // Samples since the last window began.
  bool holding_ = true;
};

}  // namespace ballisto::detail
