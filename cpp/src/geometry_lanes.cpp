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
void differentiate(const double* centre, size_t count, const double* taps, size_t half,
                   size_t stride, double* out) {
  for (size_t i = 0; i < count; i += kStep) {
    const double *ahead = centre + i, *behind = ahead;
    V sum[kVectors];
    EACH(u) sum[u] = load(ahead + u * kWidth) * taps[0];
    for (size_t t = 1; t <= half; ++t) {
      ahead += stride;
      behind -= stride;
      const V tap = broadcast(taps[t]);
      EACH(u) {
        const V a = load(ahead + u * kWidth), b = load(behind + u * kWidth);
        sum[u] += (kOdd ? a - b : a + b) * tap;
      }
    }
    EACH(u) store(out + i + u * kWidth, sum[u]);
  }
}

// a and b hold a row for each channel.
BALLISTO_INLINE void dot(const double* a, const double* b, size_t end, size_t pitch, V* sum) {
  EACH(u) sum[u] = V{};
  for (size_t c = 0; c < end; c += pitch) {
    EACH(u) sum[u] += load(a + c + u * kWidth) * load(b + c + u * kWidth);
  }
}

// Modified Gram-Schmidt on kStep samples, of which `count` are real.
void orthogonalise(const FrameJob& job, double* rows, const double* sizes, size_t first,
                   size_t count) {
  const size_t pitch = job.pitch, end = job.channels * pitch;
  // A second pass leaves the lengths as they are, but makes the vectors orthogonal to rounding.
  const size_t passes = job.vectors ? 2 : 1;
  V size[kVectors], alive[kVectors], sum[kVectors];
  EACH(u) size[u] = load(sizes + u * kWidth);
  EACH(u) alive[u] = broadcast(1.0);
  for (size_t k = 0; k < job.orders; ++k) {
    double* v = rows + k * end;
    for (size_t pass = 0; pass < passes; ++pass) {
      for (const double* q = rows; q != v; q += end) {
        dot(q, v, end, pitch, sum);
        for (size_t c = 0; c < end; c += pitch) {
          EACH(u) {
            const size_t at = c + u * kWidth;
            store(v + at, load(v + at) - sum[u] * load(q + at));
          }
        }
      }
    }
    dot(v, v, end, pitch, sum);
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
    for (size_t c = 0; c < end; c += pitch) {
      EACH(u) store(v + c + u * kWidth, load(v + c + u * kWidth) * sum[u]);
    }
    for (size_t i = 0; job.vectors && i < count; ++i) {
      double* const vector = job.vectors + ((first + i) * job.orders + k) * job.channels;
      const double known = lengths[i] > 0 ? 1.0 : double(NAN);
      for (size_t c = 0; c < job.channels; ++c) vector[c] = v[c * pitch + i] * known;
    }
  }
}

void frames(const FrameJob& job, size_t first, size_t count, double* scratch) {
  double* const line = scratch;
  double* const sizes = line + job.line;
  double* const rows = sizes + job.pitch;
  const size_t channels = job.channels;
  memset(sizes, 0, job.pitch * sizeof(double));
  for (size_t c = 0; c < channels; ++c) {
    const double* const from = job.x + first * channels + c;
    size_t left = count + 2 * job.reach, stride = 1, i = 0;
    for (; i + kWidth <= left; i += kWidth) {
      store(line + i, gather(from + i * channels, ptrdiff_t(channels)));
    }
    for (; i < left; ++i) line[i] = from[i * channels];
    for (size_t level = 0; level < job.levels; ++level, stride *= 2) {
      left -= 4 * stride;
      smooth(line, left, stride);
    }
    const double* const centre = line + job.half * stride;
    for (i = 0; i < count; i += kWidth) store(sizes + i, load(sizes + i) + vabs(load(centre + i)));
    for (size_t k = 0; k < job.orders; ++k) {
      const auto filter = k % 2 ? differentiate<false> : differentiate<true>;
      filter(centre, count, job.taps + k * (job.half + 1), job.half, stride,
             rows + (k * channels + c) * job.pitch);
    }
  }
  for (size_t i = 0; i < count; i += kStep) {
    orthogonalise(job, rows + i, sizes + i, first + i, count - i < kStep ? count - i : kStep);
  }
}

}  // namespace

const GeometryTable BALLISTO_LEVEL::geometry_table = {frames};

}  // namespace ballisto::detail
