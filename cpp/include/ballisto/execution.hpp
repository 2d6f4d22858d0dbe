// How a call runs: its threads, its interruption and the vector level.
//
// Every function of the library checks its arguments and throws std::invalid_argument, or
// std::length_error for a size that cannot fit in memory. Calls share no mutable state, so any
// number of threads may make them at once.
#pragma once

#include <functional>

namespace ballisto {

struct Execution {
  // The most threads to use; 0 means available_threads(). Results do not depend on it.
  int threads = 0;
  // If set, a long call runs this on the calling thread about every 50 ms. What it throws stops
  // the call and reaches the caller.
  std::function<void()> checkpoint;
};

// The number of CPUs that this process may run on.
int available_threads();

// The vector level in use, "baseline" or "avx2": the best that the CPU has, unless the
// environment variable BALLISTO_SIMD names one. Throws if that one cannot be had.
const char* simd_level();

}  // namespace ballisto
