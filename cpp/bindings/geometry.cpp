#include "geometry.hpp"

#include "common.hpp"

namespace ballisto::bindings {

namespace {

py::tuple geometry_frames(const Array<double>& x, std::size_t levels, const Array<double>& taps,
                          const Array<double>& floors, bool with_vectors, int threads) {
  require(x.ndim() == 2, "x must have shape (samples, channels)");
  require(taps.ndim() == 2 && taps.size() > 0, "taps must have shape (orders, half + 1)");
  require(floors.ndim() == 1 && floors.shape(0) == taps.shape(0),
          "floors must have shape (orders,)");
  const py::ssize_t samples = x.shape(0), channels = x.shape(1), orders = taps.shape(0);
  const geometry::Derivatives derivatives{
      levels, std::size_t(orders), std::size_t(taps.shape(1) - 1), taps.data(), floors.data()};
  const py::ssize_t inner = samples - 2 * py::ssize_t(geometry::reach(derivatives));
  require(inner > 0, "x must be longer than the filters");

  Array<double> lengths({orders, inner});
  Array<double> vectors({with_vectors ? inner : 0, orders, channels});
  double* const lengths_out = lengths.mutable_data();
  double* const vectors_out = with_vectors ? vectors.mutable_data() : nullptr;
  {
    const py::gil_scoped_release release;
    geometry::frames(x.data(), std::size_t(samples), std::size_t(channels), derivatives,
                     lengths_out, vectors_out, interruptible(threads));
  }
  return py::make_tuple(lengths, vectors);
}

}  // namespace

void bind_geometry(py::module_& module) {
  module.def("geometry_frames", geometry_frames, py::arg("x"), py::arg("levels"), py::arg("taps"),
             py::arg("floors"), py::arg("with_vectors"), py::arg("threads"));
}

}  // namespace ballisto::bindings
