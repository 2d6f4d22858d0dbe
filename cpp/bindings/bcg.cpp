#include "bcg.hpp"

#include "common.hpp"

namespace ballisto::bindings {
namespace {

using std::int64_t;
using std::size_t;

template <class T>
Array<T> copy_of(const std::vector<T>& values) {
  return Array<T>(py::ssize_t(values.size()), values.data());
}

Array<double> resample(const Array<double>& x, const Array<double>& phases, double first,
                       double step, py::ssize_t count) {
  require(x.ndim() == 1 && phases.ndim() == 2 && count >= 0,
          "x must be 1-D, phases 2-D and count at least 0");
  Array<double> y(count);
  double* out = y.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    bcg::resample(x.data(), size_t(x.size()), phases.data(), size_t(phases.shape(0)),
                  size_t(phases.shape(1)), first, step, out, size_t(count));
  }
  return y;
}

Array<float> level(const Array<float>& row, const Array<double>& floors, size_t reach,
                   double burst) {
  require(row.ndim() == 1 && floors.ndim() == 1 &&
              size_t(row.size()) == bcg::kCell * size_t(floors.size()),
          "row and floors must be 1-D, with 16 samples for each floor");
  Array<float> y(row.size());
  float* out = y.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    bcg::level(row.data(), floors.data(), size_t(floors.size()), reach, burst, out);
  }
  return y;
}

Array<float> correlate(const Array<float>& rows, const Array<float>& taps) {
  require(rows.ndim() == 2 && taps.ndim() == 2 && rows.shape(0) == taps.shape(0) &&
              taps.shape(1) <= rows.shape(1),
          "rows and taps must be 2-D with as many rows, and taps no longer than the rows");
  Array<float> y(rows.shape(1) - taps.shape(1) + 1);
  float* out = y.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    bcg::correlate(rows.data(), size_t(rows.shape(0)), size_t(rows.shape(1)), taps.data(),
                   size_t(taps.shape(1)), out);
  }
  return y;
}

py::tuple fold(const Array<float>& rows, const Array<int64_t>& starts, py::ssize_t length) {
  require(rows.ndim() == 2 && starts.ndim() == 1 && length >= 0,
          "rows must be 2-D, starts 1-D and length at least 0");
  Array<double> sums({rows.shape(0), length}), energies({rows.shape(0), starts.size()});
  double *sums_out = sums.mutable_data(), *energies_out = energies.mutable_data();
  {
    const py::gil_scoped_release unlocked;
    bcg::fold(rows.data(), size_t(rows.shape(0)), size_t(rows.shape(1)), starts.data(),
              size_t(starts.size()), size_t(length), sums_out, energies_out);
  }
  return py::make_tuple(sums, energies);
}

py::tuple peaks(const Array<float>& score, double least) {
  require(score.ndim() == 1, "score must be 1-D");
  bcg::Peaks found;
  {
    const py::gil_scoped_release unlocked;
    found = bcg::peaks(score.data(), size_t(score.size()), least);
  }
  return py::make_tuple(copy_of(found.samples), copy_of(found.positions), copy_of(found.heights));
}

py::tuple chain(const Array<double>& times, const Array<double>& odds, const Array<double>& veto,
                double period, double spread, double steadiness, double jitter, double stray,
                double toggle, double duration, double veto_rate) {
  require(times.ndim() == 1 && odds.ndim() == 1 && veto.ndim() == 1 && times.size() == odds.size(),
          "times, odds and veto must be 1-D, and the first two of one length");
  const bcg::Prior prior{period,   spread,      steadiness,          jitter,   stray, toggle,
                         duration, veto.data(), size_t(veto.size()), veto_rate};
  Array<double> chance(times.size()), link_chance(times.size());
  Array<int64_t> before(times.size());
  double *chance_out = chance.mutable_data(), *link_out = link_chance.mutable_data();
  int64_t* before_out = before.mutable_data();
  double evidence;
  {
    const py::gil_scoped_release unlocked;
    evidence = bcg::chain(times.data(), odds.data(), size_t(times.size()), prior, chance_out,
                          link_out, before_out);
  }
  return py::make_tuple(chance, link_chance, before, evidence);
}

}  // namespace

void bind_bcg(py::module_& module) {
  module.def("bcg_resample", resample);
  module.def("bcg_level", level);
  module.def("bcg_correlate", correlate);
  module.def("bcg_fold", fold);
  module.def("bcg_peaks", peaks);
  module.def("bcg_chain", chain);
}

}  // namespace ballisto::bindings
