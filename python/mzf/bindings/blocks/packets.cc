// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that send and receive frames, and PDUs as bytes.
#include "block_bindings.h"

#include "blocks/packets/wifi_modulator.h"

#include <gnuradio/mzf/ofdm_deframer.h>
#include <gnuradio/mzf/ofdm_demodulator.h>
#include <gnuradio/mzf/ofdm_modulator.h>
#include <gnuradio/mzf/packet_receiver.h>

#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

pmt::pmt_t as_u8vector(const py::bytes& data)
{
    const std::string_view view = data;
    return pmt::init_u8vector(view.size(), reinterpret_cast<const std::uint8_t*>(view.data()));
}

std::optional<py::bytes> pdu_bytes(const pmt::pmt_t& message)
{
    if (!pmt::is_pair(message) || !pmt::is_u8vector(pmt::cdr(message))) {
        return std::nullopt;
    }
    std::size_t size = 0;
    const std::uint8_t* data = pmt::u8vector_elements(pmt::cdr(message), size);
    return py::bytes(reinterpret_cast<const char*>(data), size);
}

/// `first` and all that waits behind it. A PDU of bytes becomes those, and with `has_flows` a pair
/// of them and its flow.
py::list take_queued(gr::basic_block& block, const pmt::pmt_t& port, const pmt::pmt_t& first,
                     bool has_flows)
{
    constexpr std::size_t kMost = 1024; // so that a flood cannot keep the caller here
    py::list items;
    for (pmt::pmt_t message = first; message;
         message = items.size() < kMost ? block.delete_head_nowait(port) : nullptr) {
        const auto data = pdu_bytes(message);
        if (data && has_flows) {
            const pmt::pmt_t flow = Fields(pmt::car(message)).find("flow");
            const long number = flow && pmt::is_integer(flow) ? pmt::to_long(flow) : 0;
            items.append(py::make_tuple(*data, static_cast<std::uint32_t>(number)));
        } else {
            items.append(data ? py::object(*data) : py::cast(message));
        }
    }
    return items;
}

/// Each is (bytes, flow), and a flow of 0 is none.
void publish_pdus(gr::basic_block& block, const pmt::pmt_t& port,
                  const std::vector<std::pair<py::bytes, std::uint32_t>>& pdus)
{
    for (const auto& [data, flow] : pdus) {
        const pmt::pmt_t metadata =
            flow == 0 ? pmt::PMT_NIL : make_fields({{"flow", pmt::from_long(flow)}});
        block.message_port_pub(port, pmt::cons(metadata, as_u8vector(data)));
    }
}

} // namespace

void bind_packet_blocks(py::module_& m)
{
    BlockClass<ofdm_modulator>(m, "ofdm_modulator")
        .def(py::init(&ofdm_modulator::make))
        .def("max_payload", &ofdm_modulator::max_payload)
        .def("set_format", &ofdm_modulator::set_format)
        .def("set_radio_clock", &ofdm_modulator::set_radio_clock)
        .def("frames_sent", &ofdm_modulator::frames_sent)
        .def("pdus_dropped", &ofdm_modulator::pdus_dropped);
    BlockClass<wifi_modulator>(m, "wifi_modulator")
        .def(py::init(&gnuradio::make_block_sptr<wifi_modulator, const wifi::Mode&, int, float, int,
                                                 bool, int, const std::string&>))
        .def("set_mode", &wifi_modulator::set_mode)
        .def("set_radio_clock", &wifi_modulator::set_clock);
    // The public ofdm_modulator does not show that it is a BurstBlock.
    m.def("burst_counts", [](const gr::basic_block& block) {
        return dynamic_cast<const BurstBlock&>(block).counts();
    });
    m.def("set_continuous", [](gr::basic_block& block, bool continuous) {
        dynamic_cast<BurstBlock&>(block).set_continuous(continuous);
    });
    BlockClass<packet_receiver>(m, "packet_receiver")
        .def(py::init(&packet_receiver::make))
        .def(py::init(&packet_receiver::make_wifi))
        .def(py::init(&packet_receiver::make_wifi_at))
        .def("counts", &packet_receiver::counts);
    BlockClass<ofdm_demodulator>(m, "ofdm_demodulator")
        .def(py::init(&ofdm_demodulator::make))
        .def("counts", &ofdm_demodulator::counts);
    BlockClass<ofdm_deframer>(m, "ofdm_deframer")
        .def(py::init(&ofdm_deframer::make))
        .def("counts", &ofdm_deframer::counts);

    // GNU Radio's own bindings make a Python object of every byte.
    m.def("u8vector", &as_u8vector);
    // For the modem, to which pmt's own bindings would cost more than its cipher does.
    m.def("take_queued", &take_queued, py::arg("block"), py::arg("port"), py::arg("first"),
          py::arg("has_flows") = true);
    m.def("publish_pdus", &publish_pdus);
    m.def("pdu_bytes", &pdu_bytes);
}
