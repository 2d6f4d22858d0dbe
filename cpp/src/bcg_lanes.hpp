// The vector loops of bcg.hpp, on checked arguments.
#pragma once

#include <stddef.h>

#include "dispatch.hpp"

namespace ballisto::detail {

struct BcgTable {
  void (*resample)(const double* x, const double* phases, size_t phase_count, size_t width,
                   double first, double step, double* y, size_t count);
  void (*correlate)(const float* rows, size_t row_count, size_t size, const float* taps,
                    size_t length, float* y);
  // The mean square of each 16 samples.
  void (*cell_powers)(const float* row, size_t cells, double* power);
  // Adds `x` to `sums`, and returns its sum of squares.
  double (*accumulate)(const float* x, size_t size, double* sums);
};

BALLISTO_DECLARE_TABLE(BcgTable, bcg_table)

}  // namespace ballisto::detail
