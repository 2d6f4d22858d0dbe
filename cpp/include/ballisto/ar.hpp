// Autoregressive (AR) models: sum(a[i] x[n - i]) = noise, with a[0] = 1. The reflection (PARCOR)
// coefficient k[m - 1] is a[m] of the model of order m.
//
// Arrays are row-major, and input must be finite. Errors and threads are described in
// execution.hpp.
#pragma once

#include <cstddef>
#include <vector>

#include "ballisto/execution.hpp"

namespace ballisto::ar {

// Where to write `count` models.
struct Models {
  double* coefficients;  // [count][order + 1]
  double* reflection;    // [count][order]
  double* variance;      // [count], of the driving noise
};

// Levinson-Durbin on r[count][order + 1], autocorrelations from lag 0. The error for a row that is
// no autocorrelation names the row and the order.
void levinson(const double* r, std::size_t count, std::size_t order, const Models& out,
              const Execution& execution = {});

// Burg's method on frames[count][samples], with order < samples.
void burg(const double* frames, std::size_t count, std::size_t samples, std::size_t order,
          const Models& out, const Execution& execution = {});

enum class Blocks {
  diagonal,  // [frames][order]
  full,      // [frames][order][order], symmetric
};

// Solves blocks[j] k[j] - coupling (k[j - 1] + k[j + 1]) = rhs[j], with j round a circle, for
// k[frames][order], which must not overlap the input. The system must be positive definite.
void solve_cyclic(const double* blocks, Blocks kind, const double* rhs, std::size_t frames,
                  std::size_t order, double coupling, double* k, const Execution& execution = {});

// The defaults are those of Kanai, Sato and Chubachi, for a signal at 200 Hz.
struct TimeVaryingOptions {
  std::size_t order = 8;
  std::size_t frames = 30;
  std::size_t frame_samples = 30;
  // The weight on the change of the reflection coefficients from frame to frame.
  double smoothness = 0.2;
  // Whether the last frame neighbours the first, and frames wrap round the end of the signal.
  bool cyclic = true;
  // Build the coefficients by the Levinson step-up, not by the paper's equation 9.
  bool step_up = false;
};

struct TimeVarying {
  std::vector<double> centres;       // [frames], in samples
  std::vector<double> coefficients;  // [frames][order + 1]
  std::vector<double> reflection;    // [frames][order]
  std::vector<double> power;         // [frames], the mean square under the Hamming window
};

// Kanai's constrained PARCOR estimate for frames spread evenly over x[samples].
TimeVarying time_varying(const double* x, std::size_t samples,
                         const TimeVaryingOptions& options = {}, const Execution& execution = {});

}  // namespace ballisto::ar
