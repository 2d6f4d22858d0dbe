// Kanai's estimate for many periods at once, with frames where the caller puts them.
#pragma once

#include <cstdint>

#include "ballisto/ar.hpp"

namespace ballisto::detail {

struct Periods {
  std::size_t count;
  const std::int64_t* edges;   // [count + 1], rising samples
  const std::int64_t* starts;  // [count][frames], counted from each period's first sample
};

// `out` has a row for each frame of each period; its `variance` receives the frame's power.
void time_varying(const double* x, std::size_t samples, const Periods& periods,
                  const ar::TimeVaryingOptions& options, const ar::Models& out,
                  const Execution& execution);

}  // namespace ballisto::detail
