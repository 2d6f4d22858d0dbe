// The little that the C++ tests need, so that they build anywhere the library does.
#pragma once

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>

#include "dispatch.hpp"

#define CHECK(condition)                                                           \
  do {                                                                             \
    if (!(condition)) {                                                            \
      std::fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
      std::exit(1);                                                                \
    }                                                                              \
  } while (false)

#define CHECK_THROWS(Error, ...) \
  do {                           \
    bool thrown = false;         \
    try {                        \
      __VA_ARGS__;               \
    } catch (const Error&) {     \
      thrown = true;             \
    }                            \
    CHECK(thrown);               \
  } while (false)

inline bool near(double a, double b, double tolerance) {
  return std::fabs(a - b) <= tolerance * (1 + std::fabs(b));
}

// Runs the tests at each vector level that this CPU has. Returns main's exit status.
inline int run_at_each_level(std::initializer_list<void (*)()> tests) {
  using namespace ballisto::detail;
  for (const Level wanted : {Level::baseline, Level::avx2}) {
    if (!has_level(wanted)) continue;
    const char* name = wanted == Level::avx2 ? "avx2" : "baseline";
    force_level(name);
    for (const auto test : tests) test();
    std::printf("%s: %zu tests passed\n", name, tests.size());
  }
  return 0;
}
