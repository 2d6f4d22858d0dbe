// R peaks of one ECG lead, as a causal stream. docs/methods/ecg.md describes the method.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace ballisto::ecg {

struct Beat {
  // Seconds from the first sample.
  double time;
  // Seconds since the beat before; NaN for the first, across a gap, in noise, where a beat may have
  // been missed, and beyond 10 s.
  double interval;
  // 0 to 1: the correlation with the recent beats of its morphology class, lowered by noise.
  double quality;
};

// Finds the same beats however the signal is cut into chunks, in constant memory, whatever its
// gain, offset and polarity. One thread at a time may use an object.
class Detector {
 public:
  // A beat is given out at most this many seconds of signal after its R peak.
  static constexpr double latency = 2.5;

  // `fs` is the sampling rate, from 50 to 100,000 Hz.
  explicit Detector(double fs);
  Detector(Detector&&) noexcept;
  Detector& operator=(Detector&&) noexcept;
  ~Detector();

  // Takes the next `count` samples and appends the beats that they settle to `beats`. NaN,
  // infinity and anything beyond +-1e30 are gaps. Allocates nothing if `beats` has room.
  void push(const double* samples, std::size_t count, std::vector<Beat>& beats);

  // Ends the signal and appends its last beats. A later push starts a new signal, at time 0.
  void flush(std::vector<Beat>& beats);

 private:
  class Stream;
  std::unique_ptr<Stream> stream_;
};

// The beats of a whole signal: one push and a flush.
std::vector<Beat> detect(const double* samples, std::size_t count, double fs);

}  // namespace ballisto::ecg
