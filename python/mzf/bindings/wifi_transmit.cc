// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include "blocks/packets/wifi_modulator.h"
#include "wifi/frame/mpdu.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

Bytes psdu_from(const py::bytes& bytes)
{
    const auto view = static_cast<std::string_view>(bytes);
    return {view.begin(), view.end()};
}

py::bytes psdu_to_python(const Bytes& psdu)
{
    return {reinterpret_cast<const char*>(psdu.data()), psdu.size()};
}

py::array_t<Sample> build_wifi_frame(wifi::Transmitter& transmitter, const py::bytes& psdu)
{
    Bytes bytes = psdu_from(psdu);
    std::vector<Samples> bursts;
    {
        const py::gil_scoped_release release;
        bursts = transmitter.build(std::move(bytes));
    }
    py::array_t<Sample> rows({bursts.size(), bursts[0].size()});
    Sample* next = rows.mutable_data();
    for (const Samples& burst : bursts) {
        next = std::copy(burst.begin(), burst.end(), next);
    }
    return rows;
}

} // namespace

void bind_wifi_transmit(py::module_& m)
{
    using wifi::Mode;
    py::enum_<wifi::Standard> standards(m, "WifiStandard");
    for (std::size_t i = 0; i < wifi::kStandardNames.size(); ++i) {
        standards.value(wifi::kStandardNames[i], static_cast<wifi::Standard>(i));
    }
    py::class_<Mode>(m, "WifiMode")
        .def(py::init<>())
        .def_readwrite("standard", &Mode::standard)
        .def_readwrite("mcs", &Mode::mcs)
        .def_readwrite("streams", &Mode::streams)
        .def_readwrite("stbc", &Mode::stbc)
        .def_readwrite("short_gi", &Mode::short_gi)
        .def_readwrite("ldpc", &Mode::ldpc)
        .def_readwrite("smoothing", &Mode::smoothing)
        .def_readwrite("beamformed", &Mode::beamformed)
        .def_readwrite("extension_streams", &Mode::extension_streams)
        .def("fault", &Mode::fault)
        .def("space_time_streams", &Mode::space_time_streams)
        .def("megabits_per_second", &Mode::megabits_per_second);
    py::class_<wifi::Transmitter>(m, "WifiTransmitter")
        .def(py::init<const Mode&, int, float, int>())
        .def("build", &build_wifi_frame);
    m.def("with_fcs",
          [](const py::bytes& frame) { return psdu_to_python(wifi::with_fcs(psdu_from(frame))); });
    m.def("size_warning", [](const py::bytes& psdu, wifi::Standard standard) {
        return wifi::size_warning(psdu_from(psdu), standard);
    });
    m.def("aggregate", [](const std::vector<py::bytes>& mpdus) {
        std::vector<Bytes> copies(mpdus.size());
        std::transform(mpdus.begin(), mpdus.end(), copies.begin(), psdu_from);
        return psdu_to_python(wifi::aggregate(copies));
    });

    py::class_<wifi_modulator, gr::block, gr::basic_block, std::shared_ptr<wifi_modulator>>(
        m, "wifi_modulator")
        .def(py::init(&gnuradio::make_block_sptr<wifi_modulator, const Mode&, int, float, int, bool,
                                                 int, const std::string&>))
        .def("set_mode", &wifi_modulator::set_mode)
        .def("set_radio_clock", &wifi_modulator::set_clock);
    // The public ofdm_modulator does not show that it is a BurstBlock.
    m.def("burst_counts", [](const gr::basic_block& block) {
        return dynamic_cast<const BurstBlock&>(block).counts();
    });
    m.def("set_continuous", [](gr::basic_block& block, bool continuous) {
        dynamic_cast<BurstBlock&>(block).set_continuous(continuous);
    });
}
