#include "ecg_lanes.hpp"

#include "vec.hpp"

namespace ballisto::detail {
namespace {

using Floats = Vec<float>;
constexpr int kWidth = kLanes<float>;
// Sums run over eight partial sums at every vector width, so that they round alike.
constexpr int kGroup = 8;
constexpr int kParts = kGroup / kWidth;
static_assert(kEcgShifts == kGroup && kEcgShape == 3 * kGroup && kEcgSecond == 2 * kGroup);

BALLISTO_INLINE float total(const float* v) {
  return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

BALLISTO_INLINE int lowest_bit(uint64_t bits) {
#if defined(__GNUC__)
  return __builtin_ctzll(bits);
#else
  int k = 0;
  while (!(bits >> k & 1)) ++k;
  return k;
#endif
}

bool copy(const double* from, int count, double offset, double* to) {
  constexpr int kStep = kLanes<double>;
  // A sum keeps NaN, which a maximum would lose. A false alarm only costs time.
  Vec<double> sums[4] = {};
  int i = 0;
  for (; i + 4 * kStep <= count; i += 4 * kStep) {
    BALLISTO_UNROLL
    for (int k = 0; k < 4; ++k) {
      const Vec<double> v = load(from + i + k * kStep);
      sums[k] += vabs(v);
      store(to + i + k * kStep, v - offset);
    }
  }
  double sum = 0;
  for (; i < count; ++i) {
    sum += fabs(from[i]);
    to[i] = from[i] - offset;
  }
  for (int k = 0; k < kStep; ++k) sum += lane<double>(sums[0] + sums[1] + sums[2] + sums[3], k);
  return sum <= kEcgLargest;
}

BALLISTO_INLINE void sum_of_width(const double* __restrict from, int width, int count,
                                  double* __restrict to) {
  for (int k = 0; k < count; ++k, from += width) {
    double value = from[0];
    for (int j = 1; j < width; ++j) value += from[j];
    to[k] = value;
  }
}

void sum(const double* from, int width, int count, double* to) {
  // The compiler vectorises a short sum of known length.
  if (width == 2) return sum_of_width(from, 2, count, to);
  if (width == 3) return sum_of_width(from, 3, count, to);
  if (width == 4) return sum_of_width(from, 4, count, to);
  sum_of_width(from, width, count, to);
}

BALLISTO_INLINE Floats pair(const float* at, int reach) {
  return load(at - reach) + load(at + reach);
}

BALLISTO_INLINE Floats larger(const float* at, int reach) {
  return vmax(load(at - reach), load(at + reach));
}

int filter(const EcgFrames& frames, int start, int stop, int* peaks) {
  const EcgFrames f = frames;
  for (ptrdiff_t k = start; k < stop; ++k) f.step[k] = float(f.level[k] - f.level[k - 1]);
  for (ptrdiff_t k = start - 3; k < stop - 3; k += kWidth) {
    const float* s = f.step + k;
    store(f.slope + k, (10.0f * (load(s) + load(s + 1)) + 5.0f * (load(s - 1) + load(s + 2))) +
                           (load(s - 2) + load(s + 3)));
  }
  for (ptrdiff_t k = start - 4; k < stop - 4; k += kWidth) {
    const Floats bend = load(f.slope + k + 1) - load(f.slope + k - 1);
    store(f.bend + k, bend);
    store(f.activity + k, 0.5f * vabs(load(f.slope + k)) + vabs(bend));
  }
  for (ptrdiff_t k = start - 8; k < stop - 8; k += kWidth) {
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
  float most = products[0];
  for (int k = 1; k < kEcgShifts; ++k) most = products[k] > most ? products[k] : most;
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

const EcgLanes BALLISTO_LEVEL::ecg_lanes = {copy, sum, filter, match, blend, network};

}  // namespace ballisto::detail
