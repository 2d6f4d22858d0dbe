// Holds the released C++ interface: this file stops compiling or linking if a name, a signature, a
// default or the order of a struct's members changes. Add to it, and never change what is here.
#include <type_traits>

#include "ballisto/ar.hpp"
#include "ballisto/dtw.hpp"
#include "ballisto/ecg.hpp"
#include "ballisto/execution.hpp"
#include "check.hpp"

namespace {

using namespace ballisto;
using std::size_t;
using std::vector;
using Doubles = vector<double>;

// Compiles only for a function or member of type T. The volatile copy makes the linker find it.
template <class T>
void has(T pointer) {
  const volatile T kept = pointer;
  CHECK(kept != nullptr);
}

// The first members of an aggregate, by name, type and order, as brace initialisers rely on.
template <class... Types, class Struct, class... Members>
void members(const Struct& object, Members Struct::*... pointers) {
  static_assert(std::is_aggregate_v<Struct> && (std::is_same_v<Types, Members> && ...));
  const void* places[] = {&(object.*pointers)...};
  CHECK(places[0] == &object);
  for (size_t i = 1; i < sizeof...(Members); ++i) CHECK(places[i - 1] < places[i]);
}

void execution_is_as_released() {
  const Execution execution;
  members<int, std::function<void()>>(execution, &Execution::threads, &Execution::checkpoint);
  CHECK(execution.threads == 0 && !execution.checkpoint);
  has<int (*)()>(available_threads);
  has<const char* (*)()>(simd_level);
}

void ar_is_as_released() {
  using namespace ar;
  using Options = TimeVaryingOptions;
  const Models models{};
  const Options o;
  members<double*, double*, double*>(models, &Models::coefficients, &Models::reflection,
                                     &Models::variance);
  members<size_t, size_t, size_t, double, bool, bool>(o, &Options::order, &Options::frames,
                                                      &Options::frame_samples, &Options::smoothness,
                                                      &Options::cyclic, &Options::step_up);
  CHECK(o.order == 8 && o.frames == 30 && o.frame_samples == 30 && o.smoothness == 0.2);
  CHECK(o.cyclic && !o.step_up);
  members<Doubles, Doubles, Doubles, Doubles>(TimeVarying{}, &TimeVarying::centres,
                                              &TimeVarying::coefficients, &TimeVarying::reflection,
                                              &TimeVarying::power);
  static_assert(int(Blocks::diagonal) == 0 && int(Blocks::full) == 1);

  has<void (*)(const double*, size_t, size_t, const Models&, const Execution&)>(levinson);
  has<void (*)(const double*, size_t, size_t, size_t, const Models&, const Execution&)>(burg);
  has<void (*)(const double*, Blocks, const double*, size_t, size_t, double, double*,
               const Execution&)>(solve_cyclic);
  has<TimeVarying (*)(const double*, size_t, const Options&, const Execution&)>(time_varying);
  // The arguments that have defaults may be left out.
  static_assert(std::is_void_v<decltype(levinson({}, 0, 0, models))>);
  static_assert(std::is_void_v<decltype(burg({}, 0, 0, 0, models))>);
  static_assert(std::is_void_v<decltype(solve_cyclic({}, Blocks::full, {}, 0, 0, 0, {}))>);
  static_assert(std::is_same_v<decltype(time_varying({}, 0)), TimeVarying>);
}

template <class T>
void dtw_is_as_released() {
  using namespace dtw;
  using One = Series<T>;
  using Many = const vector<One>&;
  const One x{nullptr, 0};
  const vector<One> xs;
  const Options o;
  members<const T*, size_t, size_t>(x, &One::data, &One::samples, &One::channels);
  members<Cost, Steps, size_t>(o, &Options::cost, &Options::steps, &Options::band);
  CHECK(x.channels == 1 && o.cost == Cost::squared && o.steps == Steps::symmetric1 &&
        o.band == kNoBand);
  members<T, vector<std::array<std::int64_t, 2>>>(Alignment<T>{}, &Alignment<T>::distance,
                                                  &Alignment<T>::path);
  members<vector<T>, Doubles>(Barycenter<T>{}, &Barycenter<T>::average, &Barycenter<T>::costs);
  static_assert(int(Cost::squared) == 0 && int(Cost::slope) == 1 && kNoBand == size_t(-1));
  static_assert(int(Steps::symmetric1) == 0 && int(Steps::symmetric2) == 1 &&
                int(Steps::itakura) == 2);

  has<T (*)(One, One, const Options&, const Execution&)>(dtw::distance<T>);
  has<Alignment<T> (*)(One, One, const Options&, const Execution&)>(align<T>);
  has<void (*)(Many, Many, T*, const Options&, const Execution&)>(pairwise<T>);
  has<Barycenter<T> (*)(Many, One, size_t, const Options&, const Execution&)>(barycenter<T>);
  // The arguments that have defaults may be left out.
  static_assert(std::is_same_v<decltype(dtw::distance(x, x)), T>);
  static_assert(std::is_same_v<decltype(align(x, x)), Alignment<T>>);
  static_assert(std::is_void_v<decltype(pairwise<T>(xs, xs, nullptr))>);
  static_assert(std::is_same_v<decltype(barycenter(xs, x)), Barycenter<T>>);
}

void ecg_is_as_released() {
  using namespace ecg;
  members<double, double, double>(Beat{}, &Beat::time, &Beat::interval, &Beat::quality);
  static_assert(Detector::latency == 2.5);
  static_assert(std::is_constructible_v<Detector, double> &&
                !std::is_convertible_v<double, Detector>);
  static_assert(std::is_nothrow_move_constructible_v<Detector> &&
                std::is_nothrow_move_assignable_v<Detector>);
  has<void (Detector::*)(const double*, size_t, vector<Beat>&)>(&Detector::push);
  has<void (Detector::*)(vector<Beat>&)>(&Detector::flush);
  has<vector<Beat> (*)(const double*, size_t, double)>(detect);
}

}  // namespace

int main() {
  return run_at_each_level({execution_is_as_released, ar_is_as_released, dtw_is_as_released<float>,
                            dtw_is_as_released<double>, ecg_is_as_released});
}
