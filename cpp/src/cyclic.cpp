// The block-tridiagonal-cyclic solve. Frames are eliminated in order, and the last one borders the
// rest: the "spike" is its column. Diagonal blocks take the vector code in ar_lanes.cpp.
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ar_lanes.hpp"
#include "ballisto/ar.hpp"
#include "finite.hpp"
#include "parallel.hpp"
#include "require.hpp"
#include "scratch.hpp"

namespace ballisto::ar {
namespace {

using namespace detail;
using std::size_t;

void require_symmetric(const double* blocks, size_t frames, size_t order) {
  for (size_t j = 0; j < frames; ++j, blocks += order * order) {
    for (size_t m = 0; m < order; ++m) {
      for (size_t n = 0; n <= m; ++n) {
        const double scale = std::abs(blocks[m * order + m]) + std::abs(blocks[n * order + n]);
        if (std::abs(blocks[m * order + n] - blocks[n * order + m]) <= 1e-6 * scale) continue;
        throw std::invalid_argument("blocks must be symmetric, but block " + std::to_string(j) +
                                    " is not");
      }
    }
  }
}

void add_scaled(double* to, double factor, const double* from, size_t count) {
  for (size_t n = 0; n < count; ++n) to[n] += factor * from[n];
}

// Gauss-Jordan in place, which needs no pivoting on a positive definite matrix.
bool invert(double* matrix, const double* block, size_t order, double tolerance) {
  for (size_t p = 0; p < order; ++p) {
    double* row = matrix + p * order;
    if (!(row[p] > tolerance * std::abs(block[p * order + p]))) return false;
    const double scale = 1 / row[p];
    row[p] = 1;
    for (size_t n = 0; n < order; ++n) row[n] *= scale;
    for (double* other = matrix; other != matrix + order * order; other += order) {
      if (other == row) continue;
      const double factor = other[p];
      other[p] = 0;
      add_scaled(other, -factor, row, order);
    }
  }
  return true;
}

bool solve_full(const double* blocks, const double* rhs, size_t frames, size_t order,
                double coupling, double* k, Worker& worker) {
  const size_t last = frames - 1, square = order * order, width = order + 1, wide = order * width;
  // solved[j] is inverse[j] times `side`, which is the spike beside the right-hand side. The last
  // frame's entry gathers what the others add to its system.
  std::vector<double> inverses(frames * square), solved(frames * wide), side(wide);
  double* gathered = &solved[last * wide];
  for (size_t j = 0; j < last; ++j) {
    worker.checkpoint();
    double *inverse = &inverses[j * square], *own = &solved[j * wide];
    std::copy_n(blocks + j * square, square, inverse);
    std::fill(side.begin(), side.end(), 0.0);
    if (j > 0) {
      add_scaled(inverse, -coupling * coupling, inverse - square, square);
      add_scaled(side.data(), coupling, own - wide, wide);
    }
    for (size_t m = 0; m < order; ++m) {
      double* row = &side[m * width];
      for (size_t n = 0; n < order; ++n) {
        if (std::abs(row[n]) < kNegligibleSpike * std::abs(coupling)) row[n] = 0;
      }
      row[m] += coupling * ((j == 0) + (j == last - 1));
      row[order] += rhs[j * order + m];
    }
    if (!invert(inverse, blocks + j * square, order, kPivotRounding)) return false;
    for (size_t m = 0; m < order; ++m) {
      for (size_t p = 0; p < order; ++p) {
        add_scaled(own + m * width, inverse[m * order + p], &side[p * width], width);
      }
      for (size_t p = 0; p < order; ++p) {
        add_scaled(gathered + p * width, side[m * width + p], own + m * width, width);
      }
    }
  }

  double *pivot = &inverses[last * square], *k_last = k + last * order;
  std::copy_n(blocks + last * square, square, pivot);
  for (size_t m = 0; m < order; ++m) {
    add_scaled(pivot + m * order, -1, gathered + m * width, order);
    if (last == 0) pivot[m * order + m] -= 2 * coupling;
  }
  if (!invert(pivot, blocks + last * square, order, kPivotRounding * double(frames))) return false;
  for (size_t m = 0; m < order; ++m) {
    k_last[m] = 0;
    for (size_t n = 0; n < order; ++n) {
      k_last[m] += pivot[m * order + n] * (rhs[last * order + n] + gathered[n * width + order]);
    }
  }
  for (size_t row = last * order; row-- > 0;) {
    const size_t next = row / order + 1;
    double value = solved[row * width + order];
    for (size_t n = 0; n < order; ++n) {
      value += solved[row * width + n] * k_last[n];
      if (next < last) value += coupling * inverses[row * order + n] * k[next * order + n];
    }
    k[row] = value;
  }
  return true;
}

}  // namespace

void solve_cyclic(const double* blocks, Blocks kind, const double* rhs, size_t frames, size_t order,
                  double coupling, double* k, const Execution& execution) {
  require(blocks && rhs && k && frames > 0 && order > 0, "the system must not be empty");
  require(std::isfinite(coupling), "coupling must be finite");
  const double per_row = kind == Blocks::full ? double(order) + 1 : 1;
  require_memory(16 * double(frames) * double(order) * per_row, "the solve", "use fewer frames");
  bool definite;
  if (kind == Blocks::full) {
    require_symmetric(blocks, frames, order);
    Worker worker(0, execution);
    definite = solve_full(blocks, rhs, frames, order, coupling, k, worker);
  } else {
    Scratch<double> scratch;
    definite = BALLISTO_TABLE(ar_table).solve_diagonal({blocks, rhs, ptrdiff_t(frames),
                                                        ptrdiff_t(order), coupling, coupling, k,
                                                        scratch.reserve((2 * frames + 2) * order)});
  }
  // A right-hand side that is not finite spreads to the last frame, even without coupling.
  require(definite && all_finite(k + (frames - 1) * order, order),
          "the system must be finite and positive definite, as it is if every block's "
          "eigenvalues exceed 2 |coupling|");
}

}  // namespace ballisto::ar
