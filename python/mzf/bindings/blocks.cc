// SPDX-License-Identifier: GPL-3.0-or-later
// blocks/*.py derive the public classes from these and parse their arguments.
#include "bindings.h"

#include <gnuradio/mzf/detector.h>
#include <gnuradio/mzf/pilot_blocks.h>
#include <gnuradio/mzf/q_optimizer.h>
#include <gnuradio/mzf/stream_to_pdus.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

void bind_blocks(py::module_& m)
{
    py::class_<detector, gr::block, gr::basic_block, detector::sptr>(m, "detector")
        .def(py::init([](int n_rx, int n_tx, int order, int interval, int subcarriers, Csi csi,
                         Output output, const Labels& labels, const std::string& tag_key,
                         double llr_clip, double timeout, const std::vector<int>& occupied,
                         double llr_scale, bool or_tags) {
            return detector::make({n_rx, n_tx, order, interval, subcarriers, csi, output, labels,
                                   tag_key, llr_clip, timeout, occupied, llr_scale, or_tags});
        }))
        .def("counts", &detector::counts, "Totals by name.");
    py::class_<q_optimizer, gr::block, gr::basic_block, q_optimizer::sptr>(m, "q_optimizer")
        .def(py::init([](int n_rx, int n_tx, int order, int subcarriers, Output output,
                         const Labels& labels, const Options& options, const Noise& noise,
                         const std::vector<int>& occupied) {
            return q_optimizer::make(
                {n_rx, n_tx, order, subcarriers, output, labels, options, noise, occupied});
        }))
        .def("_set_noise", &q_optimizer::set_noise)
        .def("counts", &q_optimizer::counts, "Totals by name.");
    py::class_<PilotSync>(m, "PilotSync").def(py::init<int, double>());
    py::class_<pilot_inserter, gr::block, gr::basic_block, pilot_inserter::sptr>(m,
                                                                                 "pilot_inserter")
        .def(py::init(&pilot_inserter::make));
    py::class_<channel_estimator, gr::block, gr::basic_block, channel_estimator::sptr>(
        m, "channel_estimator")
        .def(py::init(&channel_estimator::make))
        .def("counts", &channel_estimator::counts, "Totals by name.");
    py::class_<stream_to_pdus, gr::block, gr::basic_block, stream_to_pdus::sptr>(m,
                                                                                 "stream_to_pdus")
        .def(py::init(&stream_to_pdus::make))
        .attr("MAX_SIZE") = stream_to_pdus::kMaxSize;
    m.def("use_count", [](const gr::basic_block_sptr& block) { return block.use_count(); });
    m.attr("DEFAULT_TIMEOUT") = kDefaultTimeout;
}
