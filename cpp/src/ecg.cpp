#include "ballisto/ecg.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>

#include "ecg_judge.hpp"
#include "ecg_lanes.hpp"
#include "require.hpp"

namespace ballisto::ecg {

using namespace detail;

namespace {

constexpr double kFrameRate = 120;
constexpr int kWait = kEcgAhead + 24;      // Frames that must follow a peak before it is judged.
constexpr int kKept = kWait + kEcgBehind;  // Frames that survive a slide of the buffers.
constexpr int kFrames = kKept + 2048;      // Frames that the buffers hold.
constexpr int kStride = kFrames + kEcgSpare;
constexpr int kBlock = 512;  // Frames taken at a time, to stay in the first cache.
constexpr int kSearch = 8;   // An R peak lies this near to the envelope's peak.
constexpr double kLongestInterval = 3;
constexpr double kShortestInterval = 0.15;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// The offset of a parabola's vertex from the middle of three points, within half a step.
double vertex(double left, double middle, double right) {
  const double curve = left - 2 * middle + right;
  return curve == 0 ? 0 : std::clamp(0.5 * (left - right) / curve, -0.5, 0.5);
}

}  // namespace

// Samples and frames sit in buffers that slide when full. Every value depends only on its place in
// the signal, never on where a chunk or a buffer began.
class Detector::Stream {
 public:
  explicit Stream(double fs)
      : fs_(fs),
        ratio_(fs / kFrameRate),
        width_(std::max(1, int(ratio_ + 0.5))),
        samples_(std::size_t((kFrames - 8) * ratio_)),
        missing_(samples_.size()),
        levels_(kFrames),
        derived_(5 * kStride),
        peaks_(kFrames / 2 + 1),
        fresh_(kBlock) {
    float* row = derived_.data();
    frames_ = {levels_.data(),   row, row + kStride, row + 2 * kStride, row + 3 * kStride,
               row + 4 * kStride};
    // A Gaussian of 2.5 ms steadies the peak against noise and hardly moves it.
    const double sigma = 0.0025 * fs;
    for (int k = 0; k == 0 || k < 3 * sigma - 0.5; ++k) {
      taps_.push_back((k + 0.5) * std::exp(-0.5 * (k + 0.5) * (k + 0.5) / (sigma * sigma)));
    }
    reset();
  }

  void push(const double* samples, std::size_t count, std::vector<Beat>& beats) {
    const EcgLanes& lanes = BALLISTO_TABLE(ecg_lanes);
    const auto block = std::size_t((kBlock - 8) * ratio_);
    while (count > 0) {
      if (std::size_t(sample_count_) == samples_.size()) slide();
      const int taken = int(std::min({count, block, samples_.size() - std::size_t(sample_count_)}));
      take(lanes, samples, taken);
      advance(lanes, beats);
      samples += taken;
      count -= std::size_t(taken);
    }
  }

  void flush(std::vector<Beat>& beats) {
    double gap[256];
    std::fill(std::begin(gap), std::end(gap), kNaN);
    for (double left = (kWait + 16) * ratio_; left > 0; left -= 256) push(gap, 256, beats);
    std::fill(samples_.begin(), samples_.end(), 0.0);
    std::fill(levels_.begin(), levels_.end(), 0.0);
    std::fill(derived_.begin(), derived_.end(), 0.0f);
    reset();
  }

 private:
  // The signal starts as if after a long gap.
  void reset() {
    frame_count_ = kKept;
    first_frame_ = -kKept;
    sample_count_ = int(kKept * ratio_);
    first_sample_ = checked_ = -sample_count_;
    std::fill(missing_.begin(), missing_.end(), 0);
    std::fill_n(missing_.begin(), sample_count_, 1);
    gap_end_ = 0;
    gap_length_ = fs_;
    offset_ = 0;
    next_peak_ = peak_count_ = 0;
    last_time_ = -1e9;
    broken_ = true;
    judge_ = {};
  }

  // A gap holds the last value. After a long one the signal is shifted to go on from there, as
  // the jump would look like a beat.
  void take(const EcgLanes& lanes, const double* from, int count) {
    double* to = samples_.data() + sample_count_;
    if (gap_length_ > 0 || !lanes.copy(from, count, offset_, to)) {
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
    sample_count_ += count;
  }

  // A frame is the sum of `width_` samples, interpolated where it starts between two.
  int add_frames(const EcgLanes& lanes) {
    const double* samples = samples_.data();
    int k = frame_count_;
    if (ratio_ == width_) {
      const int at = int((first_frame_ + k) * width_ - first_sample_);
      const int count = (sample_count_ - at) / width_;
      lanes.sum(samples + at, width_, count, frames_.level + k);
      return k + count;
    }
    for (;; ++k) {
      const double place = double(first_frame_ + k) * ratio_;
      const auto whole = std::int64_t(place), at = whole - first_sample_;
      if (at + width_ >= sample_count_) return k;
      double value = samples[at];
      for (int j = 1; j < width_; ++j) value += samples[at + j];
      frames_.level[k] = value + (place - double(whole)) * (samples[at + width_] - samples[at]);
    }
  }

  void advance(const EcgLanes& lanes, std::vector<Beat>& beats) {
    const int stop = add_frames(lanes);
    if (stop == frame_count_) return;
    const int found = lanes.filter(frames_, frame_count_, stop, fresh_.data());
    frame_count_ = stop;
    EcgPeak* peaks = peaks_.data();
    for (int i = 0; i < found; ++i) {
      const int frame = fresh_[std::size_t(i)];
      peaks[peak_count_] = {frame, frames_.envelope[frame], {-1, 0}};
      peak_count_ += frames_.envelope[frame] > 1e-30f;  // So that its inverse is finite.
    }
    peaks[peak_count_].frame = 2 * kFrames;
    for (; peaks[next_peak_].frame + kWait <= stop; ++next_peak_) {
      if (judge_.accepts(lanes, frames_, peaks + next_peak_)) emit(peaks[next_peak_].frame, beats);
    }
  }

  // The R peak near `frame`, in samples from the start of the signal.
  double locate(int frame) {
    const double* level = frames_.level + frame;
    const double left = level[-14] + level[-12], right = level[12] + level[14];
    const double base = left + right, tilt = (right - left) / 13;
    double wave[2 * kSearch + 3];
    for (int j = 0; j < 2 * kSearch + 3; ++j) {
      const int k = j - kSearch - 1;
      wave[j] = ((level[k - 1] + level[k + 1]) + 2 * level[k]) - (base + tilt * k);
    }
    int top = 1, bottom = 1;
    double high = wave[1], low = wave[1];
    for (int j = 2; j <= 2 * kSearch + 1; ++j) {
      top = wave[j] > high ? j : top;
      high = std::max(high, wave[j]);
      bottom = wave[j] < low ? j : bottom;
      low = std::min(low, wave[j]);
    }
    // R comes before S, so the earlier deflection counts for more. Beats of one kind keep to one
    // side, or their intervals would jump.
    const double up = std::max(high, 0.0) * (top < bottom ? 1.7 : 1);
    const double down = std::max(-low, 0.0) * (bottom < top ? 1.7 : 1);
    const double vote = up + down > 0 ? (up - down) / (up + down) : 0;
    double& lean = judge_.kind().lean;
    const double sign = vote + 4 * lean >= 0 ? 1 : -1;
    lean += 0.125 * (vote + 0.15 * sign - lean);
    const int j = sign > 0 ? top : bottom;
    const double peak =
        double(first_frame_ + frame + j - kSearch - 1) + vertex(wave[j - 1], wave[j], wave[j + 1]);
    return climb(peak * ratio_ + 0.5 * (width_ - 1), sign);
  }

  // The smoothed slope between sample `at` and the next.
  double slope_after(std::int64_t at) const {
    const double* x = samples_.data() + (at - first_sample_);
    double sum = 0;
    for (int k = 0; k < int(taps_.size()); ++k) sum += taps_[std::size_t(k)] * (x[k + 1] - x[-k]);
    return sum;
  }

  // Goes uphill from `start` to where the slope is 0, if that is near.
  double climb(double start, double sign) const {
    auto at = std::int64_t(std::floor(start));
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

  void emit(int frame, std::vector<Beat>& beats) {
    const double place = locate(frame), time = place / fs_;
    const auto at = std::int64_t(std::floor(place));
    const char* missing = missing_.data() + (at - first_sample_);
    if (missing[0] || missing[1] || time - last_time_ < kShortestInterval) return;
    check_gaps(at);
    const bool known = !broken_ && time - last_time_ <= kLongestInterval;
    beats.push_back({time, known ? time - last_time_ : kNaN, judge_.quality()});
    last_time_ = time;
    broken_ = false;
  }

  void slide() {
    const int frames = frame_count_ - kKept;
    std::copy_n(frames_.level + frames, kKept, frames_.level);
    for (float* row = derived_.data(); row < derived_.data() + 5 * kStride; row += kStride) {
      std::copy_n(row + frames, kKept, row);
    }
    first_frame_ += frames;
    frame_count_ = kKept;
    judge_.slide(frames);
    std::copy(peaks_.begin() + next_peak_, peaks_.begin() + peak_count_, peaks_.begin());
    peak_count_ -= next_peak_;
    next_peak_ = 0;
    for (int i = 0; i < peak_count_; ++i) peaks_[std::size_t(i)].frame -= frames;

    const int kept = int(kKept * ratio_), dropped = sample_count_ - kept;
    check_gaps(first_sample_ + dropped);
    std::copy_n(samples_.begin() + dropped, kept, samples_.begin());
    if (gap_end_ > first_sample_) {
      std::copy_n(missing_.begin() + dropped, kept, missing_.begin());
      std::fill(missing_.begin() + kept, missing_.end(), 0);
    }
    first_sample_ += dropped;
    sample_count_ = kept;
  }

  const double fs_, ratio_;  // Samples a second and a frame.
  const int width_;
  std::vector<double> samples_;
  std::vector<char> missing_;
  std::vector<double> levels_;
  std::vector<float> derived_;
  std::vector<EcgPeak> peaks_;
  std::vector<int> fresh_;
  std::vector<double> taps_;
  EcgFrames frames_;
  EcgJudge judge_;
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
