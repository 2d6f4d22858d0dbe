#include "ballisto/ecg.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

#include "ecg_classifier.hpp"
#include "ecg_hum.hpp"
#include "ecg_lanes.hpp"
#include "ecg_quality.hpp"
#include "require.hpp"

namespace ballisto::ecg {

using namespace detail;

namespace {

constexpr int kWait = kEcgAhead + 24;  // Frames that must follow a peak before it is classified.
constexpr int kKept = kWait + kEcgBehind;  // Frames that survive a slide of the buffers.
constexpr int kFrames = kKept + 2048;      // Frames that the buffers hold.
constexpr int kStride = (kFrames + kEcgSpare + 15) / 16 * 16;
constexpr int kBlock = 512;  // Frames taken at a time, to stay in the first cache.
// Seconds. Unlike the library's 0.2 s, this drops a beat and not an interval. It lies below the
// refractory time, and so acts only where locating the R peaks has drawn two beats together.
constexpr double kShortestInterval = 0.15;
// Seconds. A shorter run of equal samples is the rounded top of a peak, and a longer one a gap.
constexpr double kShortestClip = 0.008, kLongestClip = 0.12;
constexpr double kClipFall = 0.3;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// std::floor is a library call on the oldest processors.
std::int64_t round_down(double value) {
  const auto whole = std::int64_t(value);
  return whole - (double(whole) > value);
}

}  // namespace

// Samples and frames sit in buffers that slide when full. Every value depends only on its place in
// the signal, never on where a chunk or a buffer began.
class Detector::Stream {
 public:
  explicit Stream(double fs)
      : fs_(fs),
        ratio_(fs / kEcgFrameRate),
        width_(std::max(1, int(ratio_ + 0.5))),
        kept_(int(kKept * ratio_)),
        samples_(std::size_t((kFrames - 8) * ratio_)),
        missing_(samples_.size()),
        peaks_(kFrames / 2 + 1),
        hum_(fs) {
    frames_ = {levels_, derived_[0], derived_[1], derived_[2], derived_[3], derived_[4]};
    // A Gaussian of 2 to 4 ms steadies the peak against noise and hardly moves it.
    const double sigma = std::clamp(1.2, 0.002 * fs, 0.004 * fs);
    for (int k = 0; k == 0 || k < 3 * sigma - 0.5; ++k) {
      taps_.push_back((k + 0.5) * std::exp(-0.5 * (k + 0.5) * (k + 0.5) / (sigma * sigma)));
    }
    reset();
  }

  void push(const double* samples, std::size_t count, std::vector<Beat>& beats) {
    hum_.push(samples, count, [&](const double* x, std::size_t size) { take(x, size, beats); });
  }

  void flush(std::vector<Beat>& beats) {
    hum_.flush([&](const double* x, std::size_t size) { take(x, size, beats); });
    double gap[256];
    std::fill(std::begin(gap), std::end(gap), kNaN);
    for (double left = (kWait + 16) * ratio_; left > 0; left -= 256) take(gap, 256, beats);
    reset();
  }

 private:
  void take(const double* samples, std::size_t count, std::vector<Beat>& beats) {
    const EcgLanes& lanes = BALLISTO_TABLE(ecg_lanes);
    const auto block = std::size_t((kBlock - 8) * ratio_);
    // Once all the samples in use lie in a clean stretch of the chunk, they are read from there.
    std::size_t clean = 0;
    while (count > 0) {
      if (std::size_t(sample_count_) == samples_.size()) slide();
      const int taken = int(std::min({count, block, samples_.size() - std::size_t(sample_count_)}));
      if (gap_length_ > 0 || !lanes.clean(samples, taken)) {
        keep_borrowed();
        take_with_gaps(samples, taken);
        clean = 0;
      } else if (clean >= std::size_t(kept_)) {
        borrowed_ = samples + taken;
      } else {
        copy(samples, taken, sample_count_);
        clean += std::size_t(taken);
      }
      sample_count_ += taken;
      samples += taken;
      count -= std::size_t(taken);
      try {
        advance(lanes, samples, int(std::min(count, block)), beats);
      } catch (...) {
        keep_borrowed();
        throw;
      }
    }
    keep_borrowed();
  }

  // The signal starts as if after a long gap.
  void reset() {
    frame_count_ = kKept;
    first_frame_ = -kKept;
    sample_count_ = kept_;
    first_sample_ = checked_ = -sample_count_;
    std::fill_n(samples_.begin(), sample_count_, 0.0);
    std::fill_n(levels_, kKept, 0.0);
    for (float* row : derived_) std::fill_n(row, kKept, 0.0f);
    std::fill(missing_.begin(), missing_.end(), 0);
    std::fill_n(missing_.begin(), sample_count_, 1);
    gap_end_ = 0;
    gap_length_ = fs_;
    offset_ = 0;
    next_peak_ = peak_count_ = 0;
    last_time_ = -1e9;
    broken_ = true;
    classifier_ = {};
    quality_ = {};
  }

  void copy(const double* from, int count, int at) {
    std::transform(from, from + count, samples_.begin() + at,
                   [offset = offset_](double value) { return value - offset; });
  }

  void keep_borrowed() {
    if (borrowed_) copy(borrowed_ - kept_, kept_, sample_count_ - kept_);
    borrowed_ = nullptr;
  }

  // Where a recent sample is, and what is still to be subtracted from it and its neighbours.
  std::pair<const double*, double> sample(std::int64_t index) const {
    const std::int64_t at = index - first_sample_;
    if (borrowed_) return {borrowed_ + (at - sample_count_), offset_};
    return {samples_.data() + at, 0};
  }

  // A gap holds the last value. After a long one the signal is shifted to go on from there, as
  // the jump would look like a beat.
  void take_with_gaps(const double* from, int count) {
    double* to = samples_.data() + sample_count_;
    for (int i = 0; i < count; ++i) {
      if (std::fabs(from[i]) <= kEcgLargest) {
        if (gap_length_ > 0.02 * fs_) offset_ = from[i] - to[i - 1];
        gap_length_ = 0;
        to[i] = from[i] - offset_;
      } else {
        to[i] = to[i - 1];
        missing_[std::size_t(sample_count_ + i)] = 1;
        gap_end_ = first_sample_ + sample_count_ + i + 1;
        ++gap_length_;
      }
    }
  }

  // A frame is the sum of `width_` samples, interpolated where it starts between two.
  int add_frames(const EcgLanes& lanes) {
    int k = frame_count_;
    const auto first = std::int64_t(double(first_frame_ + k) * ratio_);
    const std::int64_t known = first_sample_ + sample_count_ - first;
    const auto [x, offset] = sample(first);
    if (ratio_ == width_) {
      const int count = int(known) / width_;
      lanes.sum(x, offset, width_, count, levels_ + k);
      return k + count;
    }
    const double ratio = ratio_;
    for (;; ++k) {
      const double place = double(first_frame_ + k) * ratio;
      const auto whole = std::int64_t(place), at = whole - first;
      if (at + width_ >= known) return k;
      const double leaving = x[at] - offset, entering = x[at + width_] - offset;
      double value = leaving;
      for (int j = 1; j < width_; ++j) value += x[at + j] - offset;
      levels_[k] = value + (place - double(whole)) * (entering - leaving);
    }
  }

  void advance(const EcgLanes& lanes, const double* next, int coming, std::vector<Beat>& beats) {
    const int stop = add_frames(lanes);
    if (stop == frame_count_) return;
    int fresh[kBlock];
    const int found = lanes.filter(frames_, frame_count_, stop, fresh, next, coming);
    frame_count_ = stop;
    EcgPeak* peaks = peaks_.data();
    for (int i = 0; i < found; ++i) {
      const int frame = fresh[i];
      peaks[peak_count_] = {frame, frames_.envelope[frame], {-1, 0}};
      peak_count_ += frames_.envelope[frame] > 1e-30f;  // So that its inverse is finite.
    }
    peaks[peak_count_].frame = 2 * kFrames;
    for (; peaks[next_peak_].frame + kWait <= stop; ++next_peak_) {
      if (classifier_.accepts(lanes, frames_, peaks + next_peak_)) {
        emit(lanes, peaks[next_peak_], beats);
      } else {
        quality_.pass(peaks[next_peak_]);
      }
    }
  }

  // The R peak near `frame`, in samples from the start of the signal.
  double locate(const EcgLanes& lanes, int frame) {
    const auto [high, low, top, bottom] = lanes.extremes(frames_.level + frame);
    // A clipped peak's height is unknown, but the taller it was the longer it stays at the limit.
    const double size = std::max(high, -low) / (4 * width_);
    const Plateau upper = plateau(frame + top, size), lower = plateau(frame + bottom, size);
    const bool clipped = (high > -low ? upper : lower).width > 0;
    // R comes before S, so the earlier deflection counts for more. Beats of one class keep to one
    // side, or their intervals would jump.
    const double up = (clipped ? upper.width : std::max(high, 0.0)) * (top < bottom ? 1.7 : 1);
    const double down = (clipped ? lower.width : std::max(-low, 0.0)) * (bottom < top ? 1.7 : 1);
    const double vote = up + down > 0 ? (up - down) / (up + down) : 0;
    double& lean = classifier_.morphology().lean;
    const double sign = vote + 4 * lean >= 0 ? 1 : -1;
    lean += 0.125 * (vote + 0.15 * sign - lean);
    if (const Plateau& own = sign > 0 ? upper : lower; own.width > 0) return own.middle;
    frame += sign > 0 ? top : bottom;
    // The slope changes its sign at the peak.
    const double rising = sign * frames_.step[frame], falling = sign * frames_.step[frame + 1];
    const double part = rising > 0 && falling < 0 ? rising / (rising - falling) - 0.5 : 0;
    return climb(place_of(frame, part), sign);
  }

  // The sample at the middle of a frame, moved by `part` of one.
  double place_of(int frame, double part) const {
    return (double(first_frame_ + frame) + part) * ratio_ + 0.5 * (width_ - 1);
  }

  struct Plateau {
    double middle, width;  // In samples. The width is 0 where there is none.
  };

  // The run of equal samples at a frame, if a flank falls away by a good part of the complex's
  // `size`. Those of a peak that a coarse converter has rounded do not.
  Plateau plateau(int frame, double size) const {
    const auto at = round_down(place_of(frame, 0) + 0.5);
    const auto [x, offset] = sample(at);
    const int reach = int(kLongestClip * fs_);
    int left = 0, right = 0;
    while (left < reach && x[-left - 1] - offset == *x - offset) ++left;
    while (right < reach && x[right + 1] - offset == *x - offset) ++right;
    const int width = left + right, flank = std::min(width / 2 + 2, reach);
    if (width < std::max(2.0, kShortestClip * fs_) || std::max(left, right) == reach) return {};
    const double top = *x - offset;
    const double fall = std::max(std::fabs(x[-left - flank] - offset - top),
                                 std::fabs(x[right + flank] - offset - top));
    return {double(at) + 0.5 * (right - left), fall > kClipFall * size ? double(width) : 0};
  }

  // The smoothed slope between sample `at` and the next.
  double slope_after(std::int64_t at) const {
    auto [later, offset] = sample(at);
    const double* earlier = later;
    double sum = 0;
    for (const double tap : taps_) sum += tap * ((*++later - offset) - (*earlier-- - offset));
    return sum;
  }

  // Goes uphill from `start` to where the slope is 0, if that is near.
  double climb(double start, double sign) const {
    auto at = round_down(start);
    double slope = sign * slope_after(at);
    const int step = slope > 0 ? 1 : -1;
    for (int left = width_ + width_ / 2 + 1; left > 0; --left, at += step) {
      const double next = sign * slope_after(at + step);
      if ((next > 0) != (slope > 0)) return double(at) + 0.5 + step * slope / (slope - next);
      slope = next;
    }
    return start;
  }

  // Notes whether a sample is missing between the last beat and `stop`.
  void check_gaps(std::int64_t stop) {
    for (auto at = checked_; at < std::min(stop, gap_end_); ++at) {
      if (missing_[std::size_t(at - first_sample_)]) broken_ = true;
    }
    checked_ = std::max(checked_, stop);
  }

  void emit(const EcgLanes& lanes, const EcgPeak& peak, std::vector<Beat>& beats) {
    const EcgTrust trust = quality_.beat(frames_, peak, classifier_);
    const double place = locate(lanes, peak.frame), time = place / fs_;
    const auto at = round_down(place);
    const char* missing = missing_.data() + (at - first_sample_);
    if (missing[0] || missing[1] || time - last_time_ < kShortestInterval) return;
    check_gaps(at);
    beats.push_back({time, trust.interval && !broken_ ? time - last_time_ : kNaN, trust.quality});
    last_time_ = time;
    broken_ = false;
  }

  void slide() {
    const int frames = frame_count_ - kKept;
    std::copy_n(frames_.level + frames, kKept, frames_.level);
    for (float* row : derived_) std::copy_n(row + frames, kKept, row);
    first_frame_ += frames;
    frame_count_ = kKept;
    classifier_.slide(frames);
    quality_.slide(frames);
    std::copy(peaks_.begin() + next_peak_, peaks_.begin() + peak_count_, peaks_.begin());
    peak_count_ -= next_peak_;
    next_peak_ = 0;
    for (int i = 0; i < peak_count_; ++i) peaks_[std::size_t(i)].frame -= frames;

    const int dropped = sample_count_ - kept_;
    check_gaps(first_sample_ + dropped);
    if (!borrowed_) std::copy_n(samples_.begin() + dropped, kept_, samples_.begin());
    if (gap_end_ > first_sample_) {
      std::copy_n(missing_.begin() + dropped, kept_, missing_.begin());
      std::fill(missing_.begin() + kept_, missing_.end(), 0);
    }
    first_sample_ += dropped;
    sample_count_ = kept_;
  }

  const double fs_, ratio_;  // Samples a second and a frame.
  const int width_;          // Samples summed into a frame.
  const int kept_;           // Samples that survive a slide.
  std::vector<double> samples_;
  std::vector<char> missing_;
  const double* borrowed_ = nullptr;  // The end of the recent samples, if in the caller's chunk.
  alignas(64) double levels_[kFrames] = {};
  alignas(64) float derived_[5][kStride] = {};
  std::vector<EcgPeak> peaks_;
  HumFilter hum_;

  std::vector<double> taps_;
  EcgFrames frames_;
  EcgClassifier classifier_;
  EcgQuality quality_;
  std::int64_t first_sample_, first_frame_;  // Where the buffers start in the signal.
  int sample_count_, frame_count_, peak_count_, next_peak_;
  std::int64_t gap_end_, checked_;
  double gap_length_, offset_, last_time_;
  bool broken_;  // Whether a gap has come since the last beat.
};

Detector::Detector(double fs) {
  require(fs >= 50 && fs <= 1e5, "fs must be from 50 to 100,000 Hz");
  stream_ = std::make_unique<Stream>(fs);
}

Detector::Detector(Detector&&) noexcept = default;
Detector& Detector::operator=(Detector&&) noexcept = default;
Detector::~Detector() = default;

void Detector::push(const double* samples, std::size_t count, std::vector<Beat>& beats) {
  require(stream_ != nullptr, "the detector has been moved from");
  require(samples != nullptr || count == 0, "samples must not be null");
  stream_->push(samples, count, beats);
}

void Detector::flush(std::vector<Beat>& beats) {
  require(stream_ != nullptr, "the detector has been moved from");
  stream_->flush(beats);
}

std::vector<Beat> detect(const double* samples, std::size_t count, double fs) {
  Detector detector(fs);
  std::vector<Beat> beats;
  detector.push(samples, count, beats);
  detector.flush(beats);
  return beats;
}

}  // namespace ballisto::ecg
