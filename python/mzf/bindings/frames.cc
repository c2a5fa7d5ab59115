// SPDX-License-Identifier: GPL-3.0-or-later
// The frame builders and the receiver on arrays. ofdm/ and wifi/ give them their public form.
#include "bindings.h"

#include "ofdm/allocator/allocation.h"
#include "ofdm/receiver.h"
#include "packet/packet_format.h"
#include "support/checks.h"
#include "wifi/frame/mpdu.h"
#include "wifi/wifi_receiver.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

Bytes from_bytes(const py::bytes& bytes)
{
    const auto view = static_cast<std::string_view>(bytes);
    return {view.begin(), view.end()};
}

py::bytes as_bytes(const Bytes& data)
{
    return {reinterpret_cast<const char*>(data.data()), data.size()};
}

template <class T>
py::object as_python(const T& value)
{
    return py::cast(value);
}

template <class T>
py::object as_python(const std::vector<T>& values)
{
    return dense_vector(values.size(), values.data());
}

py::object as_python(const ofdm::Trace& steps)
{
    return py::cast(steps);
}

template <class T, Axis... kAxes>
py::object as_python(const Tensor<T, kAxes...>& values)
{
    return py::array_t<T>(values.shape(), values.at());
}

/// (figures, bytes, packets)
py::tuple describe_frame(const ofdm::Frame& frame)
{
    py::dict figures;
    for (const auto& [name, value] : frame.figures.entries()) {
        figures[name] = std::visit([](const auto& each) { return as_python(each); }, value);
    }
    if (!frame.labels.empty()) {
        figures["index"] = as_python(frame.labels);
    }
    if (!frame.equalized.empty()) {
        figures["equalized"] = as_python(frame.equalized);
    }
    py::list packets;
    for (const Bytes& packet : frame.packets) {
        packets.append(as_bytes(packet));
    }
    return py::make_tuple(figures, as_bytes(frame.bytes), packets);
}

/// Given a list to append to, it keeps the frames before an interruption or a failure.
py::list take_frames(ofdm::Receiver& receiver, bool wait, const std::optional<py::list>& kept)
{
    std::vector<std::unique_ptr<ofdm::Frame>> frames;
    std::exception_ptr failure;
    try {
        LongWork long_work;
        while (auto frame = receiver.next(wait)) {
            frames.push_back(std::move(frame));
        }
    } catch (...) {
        failure = std::current_exception();
    }
    const py::error_scope pending;
    py::list described = kept.value_or(py::list());
    for (const auto& frame : frames) {
        described.append(describe_frame(*frame));
    }
    if (failure) {
        std::rethrow_exception(failure);
    }
    return described;
}

void push_samples(ofdm::Receiver& receiver, const py::array_t<Sample>& samples)
{
    const int antennas = receiver.resolver().finder().samples().antennas();
    if (samples.ndim() != 2 || samples.shape(0) != antennas || samples.shape(1) > INT32_MAX / 4 ||
        (samples.shape(1) > 1 && samples.strides(1) != sizeof(Sample))) {
        refuse("samples must be a contiguous row for each of ", antennas, " antennas");
    }
    std::vector<const Sample*> rows(samples.shape(0));
    for (std::size_t antenna = 0; antenna < rows.size(); ++antenna) {
        rows[antenna] = samples.data(antenna, 0);
    }
    const py::gil_scoped_release no_gil;
    receiver.push(rows.data(), static_cast<int>(samples.shape(1)));
}

std::vector<py::object> build_burst(packet::BurstBuilder& builder, const std::string& payload)
{
    in_range("a payload's length",
             static_cast<int>(std::min<std::size_t>(payload.size(), INT32_MAX)), 0,
             builder.capacity());
    std::vector<py::object> rows;
    for (const Samples& row : builder.build({payload.begin(), payload.end()})) {
        rows.push_back(as_python(row));
    }
    return rows;
}

py::array_t<Sample> build_wifi_frame(wifi::Transmitter& transmitter, const py::bytes& psdu)
{
    Bytes bytes = from_bytes(psdu);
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

void bind_frames(py::module_& m)
{
    bind_struct<OfdmLayout>(m, "OfdmLayout")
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
        .def("validate", &OfdmLayout::validate);
    py::enum_<CodeRate>(m, "CodeRate")
        .value("none", CodeRate::none)
        .value("half", CodeRate::half)
        .value("three_quarters", CodeRate::three_quarters)
        .value("five_sixths", CodeRate::five_sixths);
    bind_struct<ofdm::Allocation>(m, "Allocation")
        .def_readwrite("streams", &ofdm::Allocation::streams)
        .def_readwrite("fft_len", &ofdm::Allocation::fft_len)
        .def_readwrite("cp_len", &ofdm::Allocation::cp_len)
        .def_readwrite("occupied", &ofdm::Allocation::occupied)
        .def_readwrite("pilot_carriers", &ofdm::Allocation::pilot_carriers)
        .def_readwrite("pilot_symbols", &ofdm::Allocation::pilot_symbols)
        .def_readwrite("gap", &ofdm::Allocation::gap)
        .def_readwrite("shifted", &ofdm::Allocation::shifted)
        .def("validate", &ofdm::Allocation::validate)
        .def("sync_symbols", &ofdm::Allocation::sync_symbols)
        .def("sync_words", &ofdm::Allocation::sync_words);
    bind_struct<OfdmFormat>(m, "OfdmFormat")
        .def_readwrite("order", &OfdmFormat::order)
        .def_readwrite("rate", &OfdmFormat::rate)
        .def_readwrite("symbols", &OfdmFormat::symbols);

    py::class_<packet::BurstBuilder>(m, "BurstBuilder")
        .def(py::init<const OfdmLayout&, const OfdmFormat&, float>())
        .def("build", &build_burst);

    using wifi::Mode;
    py::enum_<wifi::Standard> standards(m, "WifiStandard");
    for (std::size_t i = 0; i < wifi::kStandardNames.size(); ++i) {
        standards.value(wifi::kStandardNames[i], static_cast<wifi::Standard>(i));
    }
    bind_struct<Mode>(m, "WifiMode")
        .def_readwrite("standard", &Mode::standard)
        .def_readwrite("mcs", &Mode::mcs)
        .def_readwrite("streams", &Mode::streams)
        .def_readwrite("stbc", &Mode::stbc)
        .def_readwrite("short_gi", &Mode::short_gi)
        .def_readwrite("ldpc", &Mode::ldpc)
        .def_readwrite("smoothing", &Mode::smoothing)
        .def("fault", &Mode::fault)
        .def("space_time_streams", &Mode::space_time_streams);
    py::class_<wifi::Transmitter>(m, "WifiTransmitter")
        .def(py::init<const Mode&, int, float, int>())
        .def("build", &build_wifi_frame);
    m.def("with_fcs",
          [](const py::bytes& frame) { return as_bytes(wifi::with_fcs(from_bytes(frame))); });
    m.def("size_warning", [](const py::bytes& psdu, wifi::Standard standard) {
        return wifi::size_warning(from_bytes(psdu), standard);
    });
    m.def("aggregate", [](const std::vector<py::bytes>& mpdus) {
        std::vector<Bytes> copies(mpdus.size());
        std::transform(mpdus.begin(), mpdus.end(), copies.begin(), from_bytes);
        return as_bytes(wifi::aggregate(copies));
    });

    auto options = bind_struct<ReceiverOptions>(m, "ReceiverOptions");
    py::dict described;
    for (const ReceiverOption& option : kReceiverOptions) {
        std::visit([&](auto field) { options.def_readwrite(option.name, field); }, option.field);
        described[option.name] = py::make_tuple(option.meaning, option.most);
    }
    m.attr("RECEIVER_OPTIONS") = described;
    options.def_readwrite("engine", &ReceiverOptions::engine)
        .def_readwrite("is_detector_named", &ReceiverOptions::is_detector_named)
        .def_readonly_static("MAX_PASSES", &ReceiverOptions::kMaxPasses);

    py::class_<ofdm::Receiver>(m, "Receiver")
        .def(py::init([](const OfdmLayout& layout, int n_rx, const OfdmFormat& fixed,
                         const ReceiverOptions& options) {
            return std::make_unique<ofdm::Receiver>(
                std::make_unique<packet::PacketFormat>(layout, fixed), n_rx, options);
        }))
        .def(py::init(
            [](int n_rx, const ReceiverOptions& options) -> std::unique_ptr<ofdm::Receiver> {
                return std::make_unique<wifi::WifiReceiver>(n_rx, options);
            }))
        .def("push", &push_samples)
        .def("note_backlog", &ofdm::Receiver::note_backlog)
        .def("take", &take_frames, py::arg("wait"), py::arg("kept") = py::none())
        .def("let_go", [](ofdm::Receiver& self) { self.resolver().let_go(); })
        .def("break_off",
             [](ofdm::Receiver& self) {
                 self.resolver().restart(self.resolver().finder().samples().appended_end());
             })
        .def("rest", &ofdm::Receiver::rest)
        .def("counts", &ofdm::Receiver::counts);
}
