// SPDX-License-Identifier: GPL-3.0-or-later
// For channels/air.py and the two channel blocks, which check the user's arguments.
#include "bindings.h"
#include "channels/air.h"
#include "channels/air_kernels.h"
#include "channels/mixer.h"
#include "support/checks.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

template <class Value>
std::vector<Value> flattened(const Dense<Value>& values)
{
    return {values.data(), values.data() + values.size()};
}

const Sample* at_least(const Dense<Sample>& values, py::ssize_t size)
{
    if (values.size() < size) {
        refuse("an array holds ", values.size(), " samples, not ", size);
    }
    return values.data();
}

AirDraw air_draw(const std::vector<std::pair<int, std::vector<float>>>& paths,
                 const Dense<std::complex<double>>& sinusoids,
                 const Dense<std::complex<double>>& turns, int knot_spacing, double clock_offset,
                 const Dense<float>& clock_filters, const Dense<std::uint64_t>& noise_keys,
                 std::uint64_t interferer_key, std::uint64_t phase_key,
                 const AirImpairments& impairments)
{
    std::vector<PathFilter> filters;
    filters.reserve(paths.size());
    for (const auto& [lag, taps] : paths) {
        filters.push_back({lag, taps});
    }
    return {static_cast<int>(sinusoids.shape(0)),
            static_cast<int>(sinusoids.shape(1)) - 1,
            filters,
            flattened(sinusoids),
            flattened(turns),
            knot_spacing,
            clock_offset,
            flattened(clock_filters),
            flattened(noise_keys),
            interferer_key,
            phase_key,
            impairments};
}

py::object through_air(const AirDraw& draw, const Dense<Sample>& sent, double frequency_offset,
                       float noise_rms)
{
    if (sent.ndim() != 2 || sent.shape(0) != draw.n_tx) {
        refuse("the samples must be shaped (", draw.n_tx, ", samples)");
    }
    const py::ssize_t count = sent.shape(1);
    const auto room = static_cast<py::ssize_t>(count / (1 + draw.clock_offset)) + 2;
    Dense<Sample> received({py::ssize_t{draw.n_rx}, room});
    std::vector<const Sample*> inputs(draw.n_tx);
    std::vector<Sample*> outputs(draw.n_rx);
    for (int t = 0; t < draw.n_tx; ++t) {
        inputs[t] = sent.data() + t * count;
    }
    for (int r = 0; r < draw.n_rx; ++r) {
        outputs[r] = received.mutable_data(r);
    }
    Air::Progress done;
    {
        const py::gil_scoped_release unlocked;
        done = Air(draw).process(inputs.data(), count, outputs.data(), room, frequency_offset,
                                 noise_rms);
    }
    return received[py::make_tuple(py::ellipsis(), py::slice(0, done.produced, 1))];
}

Dense<Sample> counter_noise(std::uint64_t key, std::uint64_t time, int count)
{
    auto noise = dense_vector<Sample>(count);
    air_kernels().draw_noise({key, time, 1}, count, noise.mutable_data());
    return noise;
}

using Draws = std::optional<std::pair<Dense<Sample>, std::vector<float>>>;

Disturbance disturbance(const Draws& draws, py::ssize_t places, std::size_t ports)
{
    if (!draws) {
        return {};
    }
    std::vector<float> rms = draws->second;
    rms.resize(ports, rms.at(0));
    return {at_least(draws->first, places * ports), rms};
}

void mix_arrays(const Dense<Sample>& knots, std::int64_t spacing, std::int64_t offset, bool moving,
                const std::vector<Dense<Sample>>& sent, const Draws& distortion, const Draws& noise,
                std::int64_t items, std::vector<Dense<Sample>>& received)
{
    const int subcarriers = knots.shape(1);
    const py::ssize_t places = items * subcarriers;
    const py::ssize_t used = (offset + items - 1) / spacing + (moving ? 2 : 1);
    at_least(knots, used * subcarriers * sent.size() * received.size());
    std::vector<const Sample*> inputs(sent.size());
    std::vector<Sample*> outputs(received.size());
    for (std::size_t t = 0; t < sent.size(); ++t) {
        inputs[t] = at_least(sent[t], places);
    }
    for (std::size_t r = 0; r < received.size(); ++r) {
        at_least(received[r], places);
        outputs[r] = received[r].mutable_data();
    }
    const ChannelTrack track{knots.data(), subcarriers, spacing, offset, moving};
    const Disturbance before = disturbance(distortion, places, sent.size());
    const Disturbance after = disturbance(noise, places, received.size());
    const py::gil_scoped_release unlocked;
    mix_streams(track, inputs, before, after, items, outputs);
}

} // namespace

void bind_channels(py::module_& m)
{
    m.def("mix_streams", &mix_arrays);
    m.def("counter_noise", &counter_noise);
    m.attr("CLOCK_PHASES") = Air::kClockPhases;
    py::class_<AirImpairments>(m, "AirImpairments")
        .def(py::init<float, bool, Sample, float, float>());
    py::class_<AirDraw>(m, "AirDraw").def(py::init(&air_draw)).def("apply", &through_air);
}
