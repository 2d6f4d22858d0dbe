#include "bcg_lanes.hpp"

#include "vec.hpp"

namespace {

// A sum along an array is kept as four interleaved parts at any vector width, to round alike.
constexpr int kParts = 4;
constexpr int kDoubles = kLanes<double>;
constexpr int kPartVectors = kParts / kDoubles;

BALLISTO_INLINE double join(const Vec<double>* vectors) {
  double parts[kParts];
  for (int v = 0; v < kPartVectors; ++v) store(parts + v * kDoubles, vectors[v]);
  return (parts[0] + parts[2]) + (parts[1] + parts[3]);
}

void resample(const double* x, const double* phases, size_t phase_count, size_t width, double first,
              double step, double* y, size_t count) {
  const double scale = double(phase_count);
  for (size_t i = 0; i < count; ++i) {
    const int64_t ticks = int64_t((first + double(int64_t(i)) * step) * scale + 0.5);
    // Faster than a division of integers, and exact for numbers of this size.
    const int64_t start = int64_t(double(ticks) / scale);
    const double* window = x + start;
    const double* taps = phases + (size_t(ticks) - size_t(start) * phase_count) * width;
    Vec<double> sums[kPartVectors] = {};
    for (size_t k = 0; k < width; k += kParts) {
      for (int v = 0; v < kPartVectors; ++v) {
        sums[v] += load(window + k + v * kDoubles) * load(taps + k + v * kDoubles);
      }
    }
    y[i] = join(sums);
  }
}

// One output in each lane, `Vectors` vectors at a time. The last block overlaps the one before.
template <int Vectors>
void correlate_blocks(const float* rows, size_t row_count, size_t size, const float* taps,
                      size_t length, float* y) {
  constexpr size_t block = Vectors * kLanes<float>;
  const size_t count = size - length + 1;
  for (size_t next = 0; next < count; next += block) {
    const size_t i = next + block <= count ? next : count - block;
    Vec<float> sums[Vectors] = {};
    for (size_t r = 0; r < row_count; ++r) {
      const float* row = rows + r * size + i;
      for (size_t k = 0; k < length; ++k) {
        const Vec<float> tap = broadcast(taps[r * length + k]);
        BALLISTO_UNROLL
        for (int v = 0; v < Vectors; ++v) sums[v] += tap * load(row + k + v * kLanes<float>);
      }
    }
    BALLISTO_UNROLL
    for (int v = 0; v < Vectors; ++v) store(y + i + v * kLanes<float>, sums[v]);
  }
}

void correlate(const float* rows, size_t row_count, size_t size, const float* taps, size_t length,
               float* y) {
  const size_t count = size - length + 1;
  if (count >= 8 * kLanes<float>)
    return correlate_blocks<8>(rows, row_count, size, taps, length, y);
  if (count >= 4 * kLanes<float>)
    return correlate_blocks<4>(rows, row_count, size, taps, length, y);
  for (size_t i = 0; i < count; ++i) {
    float sum = 0;
    for (size_t r = 0; r < row_count; ++r) {
      for (size_t k = 0; k < length; ++k) sum += taps[r * length + k] * rows[r * size + i + k];
    }
    y[i] = sum;
  }
}

void cell_powers(const float* row, size_t cells, double* power) {
  for (size_t c = 0; c < cells; ++c, row += 16) {
    float parts[8];
    for (int k = 0; k < 8; k += kLanes<float>) {
      const Vec<float> early = load(row + k), late = load(row + 8 + k);
      store(parts + k, early * early + late * late);
    }
    power[c] = double(((parts[0] + parts[4]) + (parts[2] + parts[6])) +
                      ((parts[1] + parts[5]) + (parts[3] + parts[7]))) /
               16;
  }
}

double accumulate(const float* x, size_t size, double* sums) {
  Vec<double> squares[kPartVectors] = {};
  size_t k = 0;
  for (; k + kParts <= size; k += kParts) {
    double wide[kParts];
    for (int part = 0; part < kParts; ++part) wide[part] = x[k + part];
    for (int v = 0; v < kPartVectors; ++v) {
      const Vec<double> value = load(wide + v * kDoubles);
      store(sums + k + v * kDoubles, load(sums + k + v * kDoubles) + value);
      squares[v] += value * value;
    }
  }
  double energy = join(squares);
  for (; k < size; ++k) {
    sums[k] += x[k];
    energy += double(x[k]) * x[k];
  }
  return energy;
}

}  // namespace

namespace ballisto::detail {
const BcgTable BALLISTO_LEVEL::bcg_table = {resample, correlate, cell_powers, accumulate};
}
