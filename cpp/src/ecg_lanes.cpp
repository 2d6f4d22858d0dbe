#include "ecg_lanes.hpp"

#include "vec.hpp"

namespace ballisto::detail {
namespace {

using Floats = Vec<float>;
constexpr int kWidth = kLanes<float>;
// Sums run over eight partial sums at every vector width, so that they round alike.
constexpr int kGroup = 8;
constexpr int kParts = kGroup / kWidth;
static_assert(kEcgShifts == kGroup && kEcgShape == 3 * kGroup && kEcgSecond == 2 * kGroup &&
              kEcgCore == 2 * kGroup);

BALLISTO_INLINE float total(const float* v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

BALLISTO_INLINE float greater(float a, float b) { return a > b ? a : b; }

BALLISTO_INLINE int lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
  return __builtin_ctzll(bits);
#else
  int k = 0;
  while (!(bits >> k & 1)) ++k;
  return k;
#endif
}

bool clean(const double* from, int count) {
  constexpr int kStep = kLanes<double>;
  // A sum keeps NaN, which a maximum would lose. A false alarm only costs time.
  Vec<double> sums[4] = {};
  int i = 0;
  for (; i + 4 * kStep <= count; i += 4 * kStep) {
    for (int k = 0; k < 4; ++k) sums[k] += vabs(load(from + i + k * kStep));
  }
  double sum = 0;
  for (; i < count; ++i) sum += fabs(from[i]);
  for (int k = 0; k < kStep; ++k) sum += lane<double>(sums[0] + sums[1] + sums[2] + sums[3], k);
  return sum <= kEcgLargest;
}

BALLISTO_INLINE void sum_of_width(const double* __restrict from, double offset, int width,
                                  int count, double* __restrict to) {
  for (int k = 0; k < count; ++k, from += width) {
    double value = from[0] - offset;
    for (int j = 1; j < width; ++j) value += from[j] - offset;
    to[k] = value;
  }
}

void sum(const double* from, double offset, int width, int count, double* to) {
  // The compiler vectorises a short sum of known length.
  if (width == 2) return sum_of_width(from, offset, 2, count, to);
  if (width == 3) return sum_of_width(from, offset, 3, count, to);
  if (width == 4) return sum_of_width(from, offset, 4, count, to);
  sum_of_width(from, offset, width, count, to);
}

BALLISTO_INLINE Floats pair(const float* at, int reach) {
  return load(at - reach) + load(at + reach);
}

BALLISTO_INLINE Floats larger(const float* at, int reach) {
  return vmax(load(at - reach), load(at + reach));
}

int filter(const EcgFrames& frames, int start, int stop, int* peaks, const double* next,
           int coming) {
  const EcgFrames f = frames;
  // Reading the input would otherwise wait on memory for as long as these loops compute.
  int fetched = 0;
  const auto fetch = [&] {
#if defined(__GNUC__)
    if (fetched < coming) __builtin_prefetch(next + fetched, 0, 2);
#else
    (void)next, (void)coming;
#endif

    fetched += 8;
  };
  // Going back to an aligned frame only repeats some values.
  const auto aligned = [](int frame) { return ptrdiff_t(frame) & -kWidth; };
  for (ptrdiff_t k = start; k < stop; ++k) f.step[k] = float(f.level[k] - f.level[k - 1]);
  for (ptrdiff_t k = aligned(start - 3); k < stop - 3; k += kWidth) {
    fetch();
    const float* s = f.step + k;
    store(f.slope + k, (10.0f * (load(s) + load(s + 1)) + 5.0f * (load(s - 1) + load(s + 2))) +
                           (load(s - 2) + load(s + 3)));
  }
  for (ptrdiff_t k = aligned(start - 4); k < stop - 4; k += kWidth) {
    fetch();
    const Floats bend = load(f.slope + k + 1) - load(f.slope + k - 1);
    store(f.bend + k, bend);
    store(f.activity + k, 0.5f * vabs(load(f.slope + k)) + vabs(bend));
  }
  for (ptrdiff_t k = aligned(start - 8); k < stop - 8; k += kWidth) {
    fetch();
    const float* a = f.activity + k;
    store(f.envelope + k,
          ((load(a) + pair(a, 1)) + 0.75f * pair(a, 2)) + (0.5f * pair(a, 3) + 0.25f * pair(a, 4)));
  }
  int count = 0;
  const int end = stop - kEcgPeakLag;
  for (int k = start - kEcgPeakLag; k < end; k += 64) {
    uint64_t bits = 0;
    BALLISTO_UNROLL
    for (int j = 0; j < 64; j += kWidth) {
      const float* e = f.envelope + k + j;
      const Floats here = load(e);
      const Floats others = vmax(vmax(load(e - 1), larger(e, 3)), larger(e, 6));
      bits |= uint64_t(less_bits(others, here) & ~less_bits(here, load(e + 1))) << j;
    }
    if (end - k < 64) bits &= (uint64_t(1) << (end - k)) - 1;
    for (; bits; bits &= bits - 1) peaks[count++] = k + lowest_bit(bits);
  }
  return count;
}

EcgOutline outline(const EcgFrames& frames, int frame) {
  float rise[kGroup], travel[kGroup], bending[kGroup], roughness[kGroup];
  for (int j = 0; j < kGroup; j += kWidth) {
    const float *slope = frames.slope + frame + j, *bend = frames.bend + frame + j;
    const float* step = frames.step + frame + j;
    store(rise + j, load(slope - 8) + load(slope));
    store(travel + j, vabs(load(slope - 8)) + vabs(load(slope)));
    store(bending + j, vabs(load(bend - 8)) + vabs(load(bend)));
    store(roughness + j, vabs(load(step - 7) - load(step - 8)) + vabs(load(step + 1) - load(step)));
  }
  return {total(rise), total(travel), total(bending), total(roughness)};
}

EcgExtremes extremes(const double* level) {
  constexpr int kStep = kLanes<double>, kVectors = kEcgCore / kStep;
  static constexpr double kPlaces[kEcgCore] = {-8, -7, -6, -5, -4, -3, -2, -1,
                                               0,  1,  2,  3,  4,  5,  6,  7};
  const double left = level[-14] + level[-12], right = level[12] + level[14];
  const double base = left + right, tilt = (right - left) * (1.0 / 13);
  Vec<double> wave[kVectors];
  for (int v = 0; v < kVectors; ++v) {
    const double* at = level - kEcgCore / 2 + v * kStep;
    wave[v] = ((load(at - 1) + load(at + 1)) + 2.0 * load(at)) -
              (base + tilt * load(kPlaces + v * kStep));
  }
  Vec<double> highs = wave[0], lows = wave[0];
  for (int v = 1; v < kVectors; ++v) {
    highs = vmax(highs, wave[v]);
    lows = vmin(lows, wave[v]);
  }
  double high = lane<double>(highs, 0), low = lane<double>(lows, 0);
  for (int k = 1; k < kStep; ++k) {
    high = lane<double>(highs, k) > high ? lane<double>(highs, k) : high;
    low = lane<double>(lows, k) < low ? lane<double>(lows, k) : low;
  }
  unsigned below = 0, above = 0;
  for (int v = 0; v < kVectors; ++v) {
    below |= less_bits(wave[v], broadcast(high)) << v * kStep;
    above |= less_bits(broadcast(low), wave[v]) << v * kStep;
  }
  const int top = lowest_bit(~below) - kEcgCore / 2, bottom = lowest_bit(~above) - kEcgCore / 2;
  // A P wave or a raised ST segment lifts the line, so the level before the complex counts half.
  const int k = (top < bottom ? top : bottom) - 5;
  const double rest = 0.5 * (((level[k - 1] + level[k + 1]) + 2.0 * level[k]) - (base + tilt * k));
  return {high - rest, low - rest, top, bottom};
}

// The length of the kEcgShape values v * scale; never 0.
BALLISTO_INLINE float length(const float* v, float scale) {
  float sums[kGroup];
  for (int j = 0; j < kGroup; j += kWidth) {
    const Floats a = load(v + j) * scale, b = load(v + j + 8) * scale, c = load(v + j + 16) * scale;
    store(sums + j, (a * a + b * b) + c * c);
  }
  return sqrtf(total(sums) + 1e-12f);
}

EcgMatch match(const float* shape, const float* centre, float scale) {
  const float* first = centre - kEcgShape / 2 - kEcgShifts / 2;
  float products[kEcgShifts];
  for (int part = 0; part < kParts; ++part) {
    Floats sums[4] = {};
    BALLISTO_UNROLL
    for (int j = 0; j < kEcgShape; j += 4) {
      for (int k = 0; k < 4; ++k) sums[k] += shape[j + k] * load(first + part * kWidth + j + k);
    }
    store(products + part * kWidth, (sums[0] + sums[1]) + (sums[2] + sums[3]));
  }
  const float* p = products;
  const float most = greater(greater(greater(p[0], p[1]), greater(p[2], p[3])),
                             greater(greater(p[4], p[5]), greater(p[6], p[7])));
  unsigned below = 0;
  for (int k = 0; k < kEcgShifts; k += kWidth) {
    below |= less_bits(load(products + k), broadcast(most)) << k;
  }
  const int best = lowest_bit(~below);
  const float size = (most > 0 ? most : 0) * scale;
  return {size / length(first + best, scale), best - kEcgShifts / 2};
}

void blend(float* shape, const float* centre, float scale, float rate) {
  const float* first = centre - kEcgShape / 2;
  const float weight = rate / length(first, scale);
  for (int j = 0; j < kEcgShape; j += kWidth) {
    store(shape + j, (1 - rate) * load(shape + j) + weight * (load(first + j) * scale));
  }
  const float norm = 1 / length(shape, 1);
  for (int j = 0; j < kEcgShape; j += kWidth) store(shape + j, load(shape + j) * norm);
}

// A rectified layer. `weights` has a row for each input and a last one of biases.
template <int Inputs, int Outputs>
BALLISTO_INLINE void layer(const float* weights, const float* in, float* out) {
  constexpr int kVectors = Outputs / kWidth;
  // Even and odd inputs go to separate sums, to hide the latency of adding.
  Floats even[kVectors], odd[kVectors] = {};
  for (int v = 0; v < kVectors; ++v) even[v] = load(weights + Inputs * Outputs + v * kWidth);
  for (int i = 0; i < Inputs; i += 2, weights += 2 * Outputs) {
    BALLISTO_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      even[v] += in[i] * load(weights + v * kWidth);
      odd[v] += in[i + 1] * load(weights + Outputs + v * kWidth);
    }
  }
  for (int v = 0; v < kVectors; ++v) store(out + v * kWidth, vmax(even[v] + odd[v], Floats{}));
}

float network(const float* weights, const float* part, const float* rest) {
  float inputs[kEcgInputs], first[kEcgFirst], second[kEcgSecond], sums[kGroup];
  for (int i = 0; i < kEcgInputs; i += kWidth) {
    store(inputs + i, load(part + i) / (load(part + i) + load(rest + i)));
  }
  layer<kEcgInputs, kEcgFirst>(weights, inputs, first);
  weights += (kEcgInputs + 1) * kEcgFirst;
  layer<kEcgFirst, kEcgSecond>(weights, first, second);
  weights += (kEcgFirst + 1) * kEcgSecond;
  for (int j = 0; j < kGroup; j += kWidth) {
    store(sums + j,
          load(second + j) * load(weights + j) + load(second + j + 8) * load(weights + j + 8));
  }
  return total(sums) + weights[kEcgSecond];
}

}  // namespace

const EcgLanes BALLISTO_LEVEL::ecg_lanes = {clean,    sum,   filter, outline,
                                            extremes, match, blend,  network};

}  // namespace ballisto::detail
