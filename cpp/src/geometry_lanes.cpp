// One sample in each lane.
#include "geometry_lanes.hpp"

#include "vec.hpp"

namespace ballisto::detail {
namespace {

using V = Vec<double>;
constexpr size_t kWidth = kLanes<double>;
// Sums over taps or channels are serial, so several vectors are kept in flight.
constexpr size_t kVectors = 4;
constexpr size_t kStep = kVectors * kWidth;
static_assert(kStep <= kFrameStep);

#define EACH(u) BALLISTO_UNROLL for (size_t u = 0; u < kVectors; ++u)

// In place: the result is 4 * stride shorter, and starts where the row did.
void smooth(double* row, size_t count, size_t stride) {
  for (size_t i = 0; i < count; i += kWidth) {
    const double* at = row + i;
    const V outer = load(at) + load(at + 4 * stride);
    const V inner = load(at + stride) + load(at + 3 * stride);
    store(row + i, outer * 0.0625 + inner * 0.25 + load(at + 2 * stride) * 0.375);
  }
}

template <bool kOdd>
BALLISTO_INLINE void differentiate(const double* centre, const double* taps, size_t half,
                                   size_t stride, double* out) {
  const double *ahead = centre, *behind = centre;
  V sum[kVectors];
  EACH(u) sum[u] = load(centre + u * kWidth) * taps[0];
  for (size_t t = 1; t <= half; ++t) {
    ahead += stride;
    behind -= stride;
    const V tap = broadcast(taps[t]);
    EACH(u) {
      const V a = load(ahead + u * kWidth), b = load(behind + u * kWidth);
      sum[u] += (kOdd ? a - b : a + b) * tap;
    }
  }
  EACH(u) store(out + u * kWidth, sum[u]);
}

// a and b hold a row for each channel.
BALLISTO_INLINE void dot(const double* a, const double* b, size_t end, V* sum) {
  EACH(u) sum[u] = V{};
  for (size_t c = 0; c < end; c += kStep) {
    EACH(u) sum[u] += load(a + c + u * kWidth) * load(b + c + u * kWidth);
  }
}

// Modified Gram-Schmidt on kStep samples, of which `count` are real.
void orthogonalise(const FrameJob& job, double* rows, V* size, size_t first, size_t count) {
  const size_t end = job.channels * kStep;
  // A second pass leaves the lengths as they are, but makes the vectors orthogonal to rounding.
  const size_t passes = job.vectors ? 2 : 1;
  V alive[kVectors], sum[kVectors];
  EACH(u) alive[u] = broadcast(1.0);
  for (size_t k = 0; k < job.orders; ++k) {
    double* v = rows + k * end;
    for (size_t pass = 0; pass < passes; ++pass) {
      for (const double* q = rows; q != v; q += end) {
        dot(q, v, end, sum);
        for (size_t c = 0; c < end; c += kStep) {
          EACH(u) {
            const size_t at = c + u * kWidth;
            store(v + at, load(v + at) - sum[u] * load(q + at));
          }
        }
      }
    }
    dot(v, v, end, sum);
    double lengths[kStep];
    EACH(u) {
      const V length = vsqrt(sum[u]);
      // Where the curve passes the origin, its neighbours set the rounding.
      if (k == 0) size[u] += length * double(job.reach);
      alive[u] = length > size[u] * job.floors[k] ? alive[u] : V{};
      // The product turns an infinity into NaN.
      store(lengths + u * kWidth, length * alive[u]);
      sum[u] = alive[u] > 0.0 ? 1.0 / length : V{};
    }
    double* const to = job.lengths + k * job.inner + first;
    if (count == kStep) {
      memcpy(to, lengths, sizeof lengths);
    } else {
      memcpy(to, lengths, count * sizeof(double));
    }
    if (k + 1 == job.orders && !job.vectors) break;
    for (size_t c = 0; c < end; c += kStep) {
      EACH(u) store(v + c + u * kWidth, load(v + c + u * kWidth) * sum[u]);
    }
    for (size_t i = 0; job.vectors && i < count; ++i) {
      double* const vector = job.vectors + ((first + i) * job.orders + k) * job.channels;
      const double known = lengths[i] > 0 ? 1.0 : double(NAN);
      for (size_t c = 0; c < job.channels; ++c) vector[c] = v[c * kStep + i] * known;
    }
  }
}

void frames(const FrameJob& job, size_t first, size_t count, double* scratch) {
  const size_t channels = job.channels, line = job.line, length = count + 2 * job.reach;
  // Reading x in order lets the memory keep up.
  const double* const from = job.x + first * channels;
  size_t i = 0;
  for (; i + kWidth <= length; i += kWidth) {
    for (size_t c = 0; c < channels; ++c) {
      store(scratch + c * line + i, gather(from + i * channels + c, ptrdiff_t(channels)));
    }
  }
  for (size_t c = 0; c < channels; ++c) {
    for (size_t n = i; n < length; ++n) scratch[c * line + n] = from[n * channels + c];
    for (size_t level = 0, left = length; level < job.levels; ++level) {
      left -= size_t(4) << level;
      smooth(scratch + c * line, left, size_t(1) << level);
    }
  }
  // A step's derivatives are used at once, so they never leave the first cache.
  double* const rows = scratch + channels * line;
  const size_t half = job.half, stride = size_t(1) << job.levels;
  for (i = 0; i < count; i += kStep) {
    V size[kVectors] = {};
    for (size_t c = 0; c < channels; ++c) {
      const double* const centre = scratch + c * line + half * stride + i;
      EACH(u) size[u] += vabs(load(centre + u * kWidth));
      for (size_t k = 0; k < job.orders; ++k) {
        const double* const taps = job.taps + k * (half + 1);
        double* const out = rows + (k * channels + c) * kStep;
        if (k % 2) {
          differentiate<false>(centre, taps, half, stride, out);
        } else {
          differentiate<true>(centre, taps, half, stride, out);
        }
      }
    }
    orthogonalise(job, rows, size, first + i, count - i < kStep ? count - i : kStep);
  }
}

}  // namespace

const GeometryTable BALLISTO_LEVEL::geometry_table = {frames};

}  // namespace ballisto::detail
