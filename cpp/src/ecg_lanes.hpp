// The detector's vector code. A frame is one sample of the signal at its inner rate of 120 Hz.
#pragma once

#include "dispatch.hpp"

namespace ballisto::detail {

constexpr int kEcgShape = 24;    // Frames in the shape of a beat.
constexpr int kEcgShifts = 8;    // Alignments tried when shapes are compared.
constexpr int kEcgInputs = 48;   // The network's inputs, which ecg_inputs.hpp names.
constexpr int kEcgFirst = 32;    // Units in the first hidden layer.
constexpr int kEcgSecond = 16;   // Units in the second hidden layer.
constexpr int kEcgCore = 16;     // Frames round a peak of the envelope that hold its QRS complex.
constexpr int kEcgPeakLag = 14;  // How many frames must follow a peak for it to be known.
constexpr int kEcgSpare = 72;    // Loops may run this far past the last frame.
constexpr double kEcgLargest = 1e30;  // A larger sample is a gap.

// Arrays with one entry a frame.
struct EcgFrames {
  double* level;    // The signal.
  float* step;      // The signal's first difference.
  float* slope;     // The signal's derivative through a Gaussian.
  float* bend;      // The slope's derivative.
  float* activity;  // The size of slope and bend.
  float* envelope;  // Activity, smoothed over the width of a QRS complex.
};

struct EcgMatch {
  float correlation;  // The correlation at the best alignment.
  int shift;
};

// Sums over the kEcgCore frames round a peak.
struct EcgOutline {
  float rise;       // The sum of the slope.
  float travel;     // The sum of the slope's size.
  float bending;    // The sum of the bend's size.
  float roughness;  // The sum of the unsmoothed second difference's size.
};

// The highest and lowest of the kEcgCore frames round a peak, over the line under them.
struct EcgExtremes {
  double high, low;
  int top, bottom;  // Frames from the peak.
};

struct EcgLanes {
  // False if a sample may be NaN or too large.
  bool (*clean)(const double* from, int count);
  // Sums of `width` samples less `offset`, one after the other.
  void (*sum)(const double* from, double offset, int width, int count, double* to);
  // Derives the other arrays from the new levels start..stop, each as far as it can be known, and
  // lists the envelope's new peaks. Returns their number. Meanwhile it brings the first of the
  // `coming` samples at `next` into the cache.
  int (*filter)(const EcgFrames& frames, int start, int stop, int* peaks, const double* next,
                int coming);
  EcgOutline (*outline)(const EcgFrames& frames, int frame);
  EcgExtremes (*extremes)(const double* level);
  // Compares a shape of length 1 with the frames round `centre`; `scale` brings them near 1.
  EcgMatch (*match)(const float* shape, const float* centre, float scale);
  // Moves a shape towards the frames round `centre`, and brings it back to length 1.
  void (*blend)(float* shape, const float* centre, float scale, float rate);
  // The network's log odds for the inputs part / (part + rest).
  float (*network)(const float* weights, const float* part, const float* rest);
};

BALLISTO_DECLARE_TABLE(EcgLanes, ecg_lanes)

}  // namespace ballisto::detail
