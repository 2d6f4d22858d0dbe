// Working memory for the vector code. Not for *_lanes.cpp files.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace ballisto::detail {

// Grows on demand, starts on a cache line, and is not initialised, so untouched pages cost nothing.
template <class T>
class Scratch {
 public:
  // Room for `count` values. What it held is lost if it has to grow.
  T* reserve(std::size_t count) {
    if (!memory_ || count > capacity_) {
      memory_.reset();
      memory_.reset(new char[count * sizeof(T) + kLine]);
      capacity_ = count;
      prefer_huge_pages(count * sizeof(T));
    }
    const std::size_t past = reinterpret_cast<std::uintptr_t>(memory_.get()) % kLine;
    return reinterpret_cast<T*>(memory_.get() + (kLine - past) % kLine);
  }

 private:
  // Faulting a large array in by small pages takes as long as the work done on it.
  void prefer_huge_pages([[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t kHuge = std::size_t(2) << 20;
    const std::size_t skipped = kHuge - reinterpret_cast<std::uintptr_t>(memory_.get()) % kHuge;
    if (bytes >= 2 * kHuge) madvise(memory_.get() + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
  }

  static constexpr std::size_t kLine = 64;
  std::unique_ptr<char[]> memory_;
  std::size_t capacity_ = 0;
};

}  // namespace ballisto::detail
