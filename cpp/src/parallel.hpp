// Threads that live for one call, so that fork needs no repair. Not for *_lanes.cpp files.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>

#include "ballisto/execution.hpp"

namespace ballisto::detail {

// One thread's handle on a running call.
class Worker {
 public:
  Worker(int index, const Execution& execution, const std::atomic<bool>* stopped = nullptr)
      : index_(index), execution_(execution), stopped_(stopped) {}

  // 0 is the calling thread. Use it to pick a thread's scratch memory.
  int index() const { return index_; }
  // Throws if the call is being stopped. Call it every few milliseconds of a long item.
  void checkpoint();

 private:
  int index_;
  const Execution& execution_;
  const std::atomic<bool>* stopped_;
  std::chrono::steady_clock::time_point due_{};
};

// How many threads `items` pieces of work deserve, if one thread needs about `nanoseconds` for all.
int plan_threads(const Execution& execution, std::size_t items, double nanoseconds);

// Runs work(item, worker) for every item, handing them out in rising order. The first exception
// stops the rest and is thrown again once every thread has ended.
void parallel_for(std::size_t items, int threads, const Execution& execution,
                  const std::function<void(std::size_t, Worker&)>& work);

}  // namespace ballisto::detail
