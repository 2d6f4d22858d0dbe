#include "ballisto/ar.hpp"

#include <vector>

#include "ar_periods.hpp"
#include "common.hpp"

namespace ballisto::bindings {
namespace {

using Doubles = Array<double>;
using Indices = Array<std::int64_t>;
using std::size_t;

// Makes the arrays for models of shape `lead`, and fills them by fit(models) without the GIL.
template <class Fit>
py::tuple fit_models(std::vector<size_t> lead, size_t order, Fit&& fit) {
  Doubles variance(lead);
  lead.push_back(order);
  Doubles reflection(lead);
  ++lead.back();
  Doubles coefficients(lead);
  const ar::Models models{coefficients.mutable_data(), reflection.mutable_data(),
                          variance.mutable_data()};
  {
    const py::gil_scoped_release released;
    fit(models);
  }
  return py::make_tuple(coefficients, reflection, variance);
}

py::tuple levinson(const Doubles& r, int threads) {
  require(r.ndim() == 2 && r.shape(1) > 0, "r must have shape (count, order + 1)");
  const auto count = size_t(r.shape(0)), order = size_t(r.shape(1) - 1);
  return fit_models({count}, order, [&](const ar::Models& out) {
    ar::levinson(r.data(), count, order, out, interruptible(threads));
  });
}

py::tuple burg(const Doubles& frames, size_t order, int threads) {
  require(frames.ndim() == 2 && order < size_t(frames.shape(1)),
          "frames must have shape (count, samples), with more samples than the order");
  const auto count = size_t(frames.shape(0)), samples = size_t(frames.shape(1));
  return fit_models({count}, order, [&](const ar::Models& out) {
    ar::burg(frames.data(), count, samples, order, out, interruptible(threads));
  });
}

Doubles solve_cyclic(const Doubles& blocks, const Doubles& rhs, double coupling) {
  const bool full = blocks.ndim() == 3;
  require(rhs.ndim() == 2 && (full || blocks.ndim() == 2) && blocks.shape(0) == rhs.shape(0) &&
              blocks.shape(1) == rhs.shape(1) && (!full || blocks.shape(2) == rhs.shape(1)),
          "blocks and rhs must have matching shapes");
  const auto frames = size_t(rhs.shape(0)), order = size_t(rhs.shape(1));
  Doubles k({frames, order});
  double* out = k.mutable_data();
  {
    const py::gil_scoped_release released;
    ar::solve_cyclic(blocks.data(), full ? ar::Blocks::full : ar::Blocks::diagonal, rhs.data(),
                     frames, order, coupling, out, interruptible(1));
  }
  return k;
}

py::tuple time_varying(const Doubles& x, const Indices& edges, const Indices& starts, size_t length,
                       size_t order, double smoothness, bool cyclic, bool step_up, int threads) {
  require(starts.ndim() == 2 && edges.size() == starts.shape(0) + 1 && order < length,
          "starts must have a row for each period, and a frame more samples than the order");
  const auto periods = size_t(starts.shape(0)), frames = size_t(starts.shape(1));
  const auto samples = size_t(x.size());
  return fit_models({periods, frames}, order, [&](const ar::Models& out) {
    detail::time_varying(x.data(), samples, {periods, edges.data(), starts.data()},
                         {order, frames, length, smoothness, cyclic, step_up}, out,
                         interruptible(threads));
  });
}

}  // namespace

void bind_ar(py::module_& module) {
  module.def("ar_levinson", &levinson);
  module.def("ar_burg", &burg);
  module.def("ar_solve_cyclic", &solve_cyclic);
  module.def("ar_time_varying", &time_varying);
}

}  // namespace ballisto::bindings
