// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/mzf/ofdm_deframer.h>
#include <gnuradio/mzf/ofdm_demodulator.h>
#include <gnuradio/mzf/ofdm_modulator.h>
#include <gnuradio/mzf/packet_receiver.h>

#include <pybind11/complex.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

template <typename Block>
auto bind_block(py::module_& m, const char* name)
{
    return py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>(m, name).def(
        py::init(&Block::make));
}

} // namespace

void bind_ofdm(py::module_& m)
{
    py::class_<OfdmLayout>(m, "OfdmLayout")
        .def(py::init<>())
        .def_readwrite("streams", &OfdmLayout::streams)
        .def_readwrite("fft_size", &OfdmLayout::fft_size)
        .def_readwrite("prefix", &OfdmLayout::prefix)
        .def_readwrite("data_bins", &OfdmLayout::data_bins)
        .def_readwrite("pilot_bins", &OfdmLayout::pilot_bins)
        .def_readwrite("pilots", &OfdmLayout::pilots)
        .def_readwrite("training", &OfdmLayout::training)
        .def_readwrite("training_prefix", &OfdmLayout::training_prefix)
        .def_readwrite("training_gain", &OfdmLayout::training_gain)
        .def_readwrite("header_symbols", &OfdmLayout::header_symbols)
        .def_readonly_static("MAX_STREAMS", &OfdmLayout::kMaxStreams)
        .def_readonly_static("MAX_ANTENNAS", &OfdmLayout::kMaxAntennas)
        .def("validate", &OfdmLayout::validate)
        .def("frame_length", &OfdmLayout::frame_length);
    py::enum_<CodeRate>(m, "CodeRate")
        .value("none", CodeRate::none)
        .value("half", CodeRate::half)
        .value("three_quarters", CodeRate::three_quarters)
        .value("five_sixths", CodeRate::five_sixths);
    py::class_<OfdmFormat>(m, "OfdmFormat")
        .def(py::init<>())
        .def_readwrite("order", &OfdmFormat::order)
        .def_readwrite("rate", &OfdmFormat::rate)
        .def_readwrite("symbols", &OfdmFormat::symbols);

    bind_block<ofdm_modulator>(m, "ofdm_modulator")
        .def("max_payload", &ofdm_modulator::max_payload)
        .def("set_format", &ofdm_modulator::set_format)
        .def("set_radio_clock", &ofdm_modulator::set_radio_clock)
        .def("frames_sent", &ofdm_modulator::frames_sent)
        .def("pdus_dropped", &ofdm_modulator::pdus_dropped);
    bind_block<packet_receiver>(m, "packet_receiver")
        .def(py::init(&packet_receiver::make_wifi))
        .def(py::init(&packet_receiver::make_wifi_at))
        .def("counts", &packet_receiver::counts);
    bind_block<ofdm_demodulator>(m, "ofdm_demodulator").def("counts", &ofdm_demodulator::counts);
    bind_block<ofdm_deframer>(m, "ofdm_deframer").def("counts", &ofdm_deframer::counts);

    // GNU Radio's own bindings make a Python object of every byte.
    m.def("u8vector", [](const py::bytes& data) {
        const std::string_view view = data;
        return pmt::init_u8vector(view.size(), reinterpret_cast<const std::uint8_t*>(view.data()));
    });
    m.def("pdu_bytes", [](const pmt::pmt_t& message) -> std::optional<py::bytes> {
        if (!pmt::is_pair(message) || !pmt::is_u8vector(pmt::cdr(message))) {
            return std::nullopt;
        }
        std::size_t size = 0;
        const std::uint8_t* data = pmt::u8vector_elements(pmt::cdr(message), size);
        return py::bytes(reinterpret_cast<const char*>(data), size);
    });
}
