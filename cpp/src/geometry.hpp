// The moving frame of a sampled curve.
#pragma once

#include <cstddef>

#include "ballisto/execution.hpp"

namespace ballisto::geometry {

// Filters for the derivatives 1..orders. The curve first passes `levels` binomial filters
// (1 4 6 4 1)/16, whose taps lie 1, 2, 4, ... samples apart, so that the cost hardly grows with the
// smoothing. The derivatives' own taps then lie 2^levels samples apart.
struct Derivatives {
  std::size_t levels = 0;
  std::size_t orders = 0;
  std::size_t half = 0;
  // (orders, half + 1), from the centre forwards. Odd derivatives are antisymmetric.
  const double* taps = nullptr;
  // (orders): each derivative's rounding error for a curve of unit size.
  const double* floors = nullptr;
};

// How many samples the filters need on each side.
std::size_t reach(const Derivatives& derivatives);

// Orthogonalises the derivatives of x (samples, channels) at the samples - 2 * reach inner samples.
//
// lengths (orders, inner) receives the diagonal of R in their QR factors, and vectors
// (inner, orders, channels), unless null, the columns of Q. From the first derivative that adds no
// direction above rounding, lengths are 0 and vectors NaN. Within reach of a value that is not
// finite, both are NaN.
void frames(const double* x, std::size_t samples, std::size_t channels,
            const Derivatives& derivatives, double* lengths, double* vectors,
            const Execution& execution = {});

}  // namespace ballisto::geometry
