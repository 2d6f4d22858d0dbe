// Working memory for the vector code. Not for *_lanes.cpp files.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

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
    }
    const std::size_t past = reinterpret_cast<std::uintptr_t>(memory_.get()) % kLine;
    return reinterpret_cast<T*>(memory_.get() + (kLine - past) % kLine);
  }

 private:
  static constexpr std::size_t kLine = 64;
  std::unique_ptr<char[]> memory_;
  std::size_t capacity_ = 0;
};

}  // namespace ballisto::detail
