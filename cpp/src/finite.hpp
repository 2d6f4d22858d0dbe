// Not for *_lanes.cpp files.
#pragma once

#include <cstddef>

namespace ballisto::detail {

template <class T>
bool all_finite(const T* values, std::size_t count) {
  // Zero times anything finite is zero. Separate sums let the compiler use vectors.
  constexpr std::size_t kSums = 16;
  T sums[kSums] = {};
  std::size_t at = 0;
  for (; at + kSums <= count; at += kSums) {
    for (std::size_t k = 0; k < kSums; ++k) sums[k] += 0 * values[at + k];
  }
  T total = 0;
  for (; at < count; ++at) total += 0 * values[at];
  for (const T sum : sums) total += sum;
  return total == 0;
}

}  // namespace ballisto::detail
