// Chooses between the copies of a *_lanes.cpp file, one for each instruction set.
#pragma once

namespace ballisto::detail {

enum class Level { baseline, avx2 };

Level level();
bool has_level(Level level);
// For tests, which run every level in one process. Throws if the level cannot be had.
void force_level(const char* name);

}  // namespace ballisto::detail

// Declares a family's table of function pointers. Its *_lanes.cpp defines it as
// `const Type BALLISTO_LEVEL::name = {...};`, and BALLISTO_TABLE(name) gives the one to use.
#define BALLISTO_DECLARE_TABLE(Type, name) \
  namespace baseline {                     \
  extern const Type name;                  \
  }                                        \
  namespace avx2 {                         \
  extern const Type name;                  \
  }

#ifdef BALLISTO_HAS_AVX2
#define BALLISTO_TABLE(name)                                      \
  (::ballisto::detail::level() == ::ballisto::detail::Level::avx2 \
       ? ::ballisto::detail::avx2::name                           \
       : ::ballisto::detail::baseline::name)
#else
#define BALLISTO_TABLE(name) (::ballisto::detail::baseline::name)
#endif
