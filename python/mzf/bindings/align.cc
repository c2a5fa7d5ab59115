// SPDX-License-Identifier: GPL-3.0-or-later
// For alignment/, which checks the user's arguments.
#include "align/retiming.h"
#include "align/segment_sums.h"
#include "bindings.h"
#include "support/checks.h"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

Dense<Sample> retimed(const Dense<Sample>& in, double position, double step, double phase,
                      double frequency, double chirp, const Dense<float>& filters, double centre,
                      Sample dc, py::ssize_t count)
{
    in_range("a filter's length", filters.shape(1), 2 * kRetimingReach, 2 * kRetimingReach);
    const auto phases = static_cast<int>(filters.shape(0)) - 1;
    auto out = dense_vector<Sample>(count);
    Sample* written = out.mutable_data();
    const py::gil_scoped_release unlocked;
    retime(in.data(), in.size(), {position, step, phase, frequency, chirp},
           {filters.data(), phases, centre}, dc, written, count);
    return out;
}

/// `other` is longer than `reference` by the same margin at each end.
py::tuple segment_sums(const Dense<Sample>& reference, const Dense<Sample>& other,
                       const std::vector<int>& lags, int length)
{
    const auto margin = static_cast<int>(other.size() - reference.size()) / 2;
    for (const int lag : lags) {
        in_range("a lag", lag, -margin, margin);
    }
    const py::ssize_t segments = reference.size() / length;
    Dense<Sample> correlations({segments, static_cast<py::ssize_t>(lags.size())});
    Dense<float> energies({segments, py::ssize_t{2}});
    sum_segments(reference.data(), other.data() + margin, lags, static_cast<int>(segments), length,
                 correlations.mutable_data(), energies.mutable_data());
    return py::make_tuple(correlations, energies);
}

} // namespace

void bind_align(py::module_& m)
{
    m.def("retimed", &retimed);
    m.def("segment_sums", &segment_sums);
}
