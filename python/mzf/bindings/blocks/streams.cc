// SPDX-License-Identifier: GPL-3.0-or-later
// blocks/*.py derive the public classes from these and parse their arguments.
#include "block_bindings.h"

#include "blocks/channels/air_channel.h"
#include "blocks/common/backlog.h"
#include "blocks/common/scheduler.h"
#include "blocks/pilots/ofdm_estimator.h"
#include "blocks/precoder/precoder_block.h"

#include <gnuradio/mzf/detector.h>
#include <gnuradio/mzf/pilot_blocks.h>
#include <gnuradio/mzf/q_optimizer.h>
#include <gnuradio/mzf/stream_to_pdus.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

void bind_stream_blocks(py::module_& m)
{
    bind_struct<DetectorSettings>(m, "DetectorSettings")
        .def_readwrite("n_rx", &DetectorSettings::n_rx)
        .def_readwrite("n_tx", &DetectorSettings::n_tx)
        .def_readwrite("order", &DetectorSettings::order)
        .def_readwrite("orders", &DetectorSettings::orders)
        .def_readwrite("interval", &DetectorSettings::interval)
        .def_readwrite("subcarriers", &DetectorSettings::subcarriers)
        .def_readwrite("csi", &DetectorSettings::csi)
        .def_readwrite("output", &DetectorSettings::output)
        .def_readwrite("labels", &DetectorSettings::labels)
        .def_readwrite("tag_key", &DetectorSettings::tag_key)
        .def_readwrite("llr_clip", &DetectorSettings::llr_clip)
        .def_readwrite("timeout", &DetectorSettings::timeout)
        .def_readwrite("occupied", &DetectorSettings::occupied)
        .def_readwrite("llr_scale", &DetectorSettings::llr_scale)
        .def_readwrite("adapt", &DetectorSettings::adapt)
        .def_readwrite("length_tag_key", &DetectorSettings::length_tag_key)
        .def_readwrite("space_time", &DetectorSettings::space_time)
        .def_readwrite("or_tags", &DetectorSettings::or_tags);
    BlockClass<detector>(m, "detector")
        .def(py::init(&detector::make))
        .def("counts", &detector::counts, "Totals by name.");
    bind_struct<OptimizerSettings>(m, "OptimizerSettings")
        .def_readwrite("n_rx", &OptimizerSettings::n_rx)
        .def_readwrite("n_tx", &OptimizerSettings::n_tx)
        .def_readwrite("order", &OptimizerSettings::order)
        .def_readwrite("orders", &OptimizerSettings::orders)
        .def_readwrite("subcarriers", &OptimizerSettings::subcarriers)
        .def_readwrite("output", &OptimizerSettings::output)
        .def_readwrite("labels", &OptimizerSettings::labels)
        .def_readwrite("options", &OptimizerSettings::options)
        .def_readwrite("noise", &OptimizerSettings::noise)
        .def_readwrite("space_time", &OptimizerSettings::space_time)
        .def_readwrite("threads", &OptimizerSettings::threads)
        .def_readwrite("occupied", &OptimizerSettings::occupied);
    BlockClass<q_optimizer>(m, "q_optimizer")
        .def(py::init(&q_optimizer::make))
        .def("_set_noise", &q_optimizer::set_noise)
        .def("_set_detector", &q_optimizer::set_detector)
        .def("counts", &q_optimizer::counts, "Totals by name.");
    BlockClass<precoder_block>(m, "precoder")
        .def(py::init(&gnuradio::make_block_sptr<precoder_block, const DetectorSettings&,
                                                 const StreamAlphabets&, const PrecoderOptions&,
                                                 const Noise&, int>))
        .def("_set_noise", &precoder_block::set_noise)
        .def("counts", &precoder_block::counts, "Totals by name.");

    py::class_<PilotSync>(m, "PilotSync").def(py::init<int, double>());
    BlockClass<pilot_inserter>(m, "pilot_inserter").def(py::init(&pilot_inserter::make));
    BlockClass<channel_estimator>(m, "channel_estimator")
        .def(py::init(&channel_estimator::make))
        .def("counts", &channel_estimator::counts, "Totals by name.");
    py::enum_<FramePart>(m, "FramePart")
        .value("frame", FramePart::frame)
        .value("header", FramePart::header)
        .value("payload", FramePart::payload);
    BlockClass<ofdm_estimator>(m, "ofdm_estimator")
        .def(py::init(&gnuradio::make_block_sptr<ofdm_estimator, int, const ofdm::Allocation&,
                                                 const FramePart&, int, const std::string&>))
        .def("counts", &ofdm_estimator::counts, "Totals by name.");
    BlockClass<stream_to_pdus>(m, "stream_to_pdus")
        .def(py::init(&stream_to_pdus::make))
        .attr("MAX_SIZE") = stream_to_pdus::kMaxSize;
    py::class_<Backlog, std::shared_ptr<Backlog>>(m, "Backlog")
        .def(py::init([](const gr::basic_block_sptr& block) { return Backlog::make(*block); }))
        .def_property_readonly("is_heeded",
                               [](const Backlog& self) -> bool { return self.is_heeded; })
        .def_property(
            "is_full", [](const Backlog& self) -> bool { return self.is_full; },
            [](Backlog& self, bool is_full) { self.is_full = is_full; });
    m.def("ask_for_long_input", [](const gr::basic_block_sptr& block, int items) {
        ask_for_long_input(dynamic_cast<gr::block&>(*block), items);
    });
    BlockClass<air_channel>(m, "air_channel")
        .def(py::init(
            [](const AirDraw& draw) { return gnuradio::make_block_sptr<air_channel>(draw); }))
        .def("_set_turn", &air_channel::set_frequency_offset)
        .def("_set_noise_rms", &air_channel::set_noise_rms)
        .def("_set_impairments", &air_channel::set_impairments);
    m.def("has_ended", [](const gr::basic_block& block, int port) {
        return has_ended(dynamic_cast<const gr::block&>(block), port);
    });
    m.def("use_count", [](const gr::basic_block_sptr& block) { return block.use_count(); });
    m.attr("DEFAULT_TIMEOUT") = kDefaultTimeout;
}
