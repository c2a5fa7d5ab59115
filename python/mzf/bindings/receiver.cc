// SPDX-License-Identifier: GPL-3.0-or-later
// The frame builder and the receiver on arrays. ofdm/_link.py gives them their public form.
#include "bindings.h"

#include "ofdm/receiver.h"
#include "packet/burst_builder.h"
#include "packet/packet_format.h"
#include "support/checks.h"
#include "wifi/wifi_receiver.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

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
    return py::array_t<T>(static_cast<py::ssize_t>(values.size()), values.data());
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

} // namespace

void bind_receiver(py::module_& m)
{
    py::class_<packet::BurstBuilder>(m, "BurstBuilder")
        .def(py::init<const OfdmLayout&, const OfdmFormat&, float>())
        .def("build", &build_burst);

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
