// Every binding takes views, checks their shapes, makes its output, releases the GIL and computes.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "ballisto/execution.hpp"
#include "require.hpp"

namespace ballisto::bindings {

namespace py = pybind11;
using detail::require;

// Contiguous and aligned; pybind11 copies what is not.
template <class T>
using Array = py::array_t<T, py::array::c_style | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;

// Lets Ctrl-C stop a call that has released the GIL.
inline Execution interruptible(int threads) {
  return {threads, [] {
            const py::gil_scoped_acquire gil;
            if (PyErr_CheckSignals() != 0) throw py::error_already_set();
          }};
}

void bind_dtw(py::module_& module);
void bind_ar(py::module_& module);
void bind_ecg(py::module_& module);
void bind_bcg(py::module_& module);
void bind_geometry(py::module_& module);

}  // namespace ballisto::bindings
