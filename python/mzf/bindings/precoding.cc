// SPDX-License-Identifier: GPL-3.0-or-later
// precoding.py shapes the arrays; the sizes are checked again here, as a mistake would reach raw
// memory.
#include "bindings.h"

#include "precoding/modulus.h"
#include "precoding/precoder.h"
#include "support/checks.h"

#include <pybind11/complex.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

/// NumPy aligns to 16 bytes, so that each wide store would touch two cache lines.
Dense<Sample> on_cache_lines(const std::array<py::ssize_t, 3>& shape)
{
    constexpr int kLine = 64;
    auto room =
        dense_vector<Sample>(shape[0] * shape[1] * shape[2] + kLine / py::ssize_t{sizeof(Sample)});
    const std::size_t gap = -reinterpret_cast<std::uintptr_t>(room.data()) % kLine;
    return Dense<Sample>(shape, room.data() + gap / sizeof(Sample), room);
}

/// Each channel takes as many of the blocks of `symbols`, in turn. Returns x, the gains, each
/// channel's status, and the counts.
py::tuple precode(const Dense<Sample>& symbols, const Dense<Sample>& channels,
                  const Dense<double>& noise, const StreamAlphabets& alphabets,
                  const PrecoderOptions& options)
{
    constexpr py::ssize_t kChannelsAtOnce = 16;
    const py::ssize_t count = noise.size();
    if (symbols.ndim() != 3 || channels.ndim() != 3 || channels.shape(0) != count ||
        symbols.shape(1) != channels.shape(1) || symbols.shape(2) > INT32_MAX / 2 ||
        (count == 0 ? symbols.shape(0) != 0 : symbols.shape(0) % count != 0)) {
        refuse("the symbols do not fit ", count, " channels");
    }
    const py::ssize_t users = channels.shape(1);
    const py::ssize_t antennas = channels.shape(2);
    const py::ssize_t uses = symbols.shape(2);
    Precoder precoder(static_cast<int>(users), static_cast<int>(antennas), alphabets, options);
    const py::ssize_t length = precoder.pilot_uses() + uses;
    Dense<Sample> sent = on_cache_lines({symbols.shape(0), antennas, length});
    Dense<float> gains({symbols.shape(0), users});
    auto status = dense_vector<std::uint8_t>(count);
    SendCounts counts;
    {
        const LongWork long_work;
        std::vector<Beams> beams(std::min(count, kChannelsAtOnce));
        std::vector<const Sample*> from(users);
        std::vector<Sample*> to(antennas);
        for (py::ssize_t block = 0; block < symbols.shape(0); ++block) {
            const auto [channel, repeat] = std::div(block, symbols.shape(0) / count);
            if (repeat == 0 && channel % kChannelsAtOnce == 0) {
                precoder.design(channels.data() + channel * users * antennas,
                                noise.data() + channel, std::min(count - channel, kChannelsAtOnce),
                                beams.data(),
                                reinterpret_cast<Status*>(status.mutable_data() + channel));
            }
            for (py::ssize_t k = 0; k < users; ++k) {
                from[k] = symbols.data() + (block * users + k) * uses;
            }
            for (py::ssize_t m = 0; m < antennas; ++m) {
                to[m] = sent.mutable_data() + (block * antennas + m) * length;
            }
            precoder.send(beams[channel % kChannelsAtOnce], from.data(), to.data(), uses,
                          gains.mutable_data() + block * users, counts);
            interruption_point(uses * users * antennas);
        }
    }
    return py::make_tuple(sent, gains, status, counts.bad_symbols, counts.cut_off);
}

/// `values` is (rows, uses), with a noise variance for each row.
void decide_rows(const Dense<Sample>& values, const Dense<double>& noise, const Alphabet& alphabet,
                 bool wraps, Output output, double llr_clip, double llr_scale, py::array& out)
{
    const py::ssize_t symbol_size = alphabet.items_per_symbol(output) * item_size(output);
    if (values.ndim() != 2 || noise.size() != values.shape(0) ||
        (out.flags() & py::array::c_style) == 0 || bytes_in(out) != values.size() * symbol_size) {
        refuse("the arrays do not fit ", noise.size(), " rows");
    }
    const Batch batch{static_cast<std::size_t>(values.shape(0)),
                      static_cast<std::size_t>(values.shape(1)),
                      values.data(),
                      out.mutable_data(),
                      nullptr,
                      output,
                      llr_clip,
                      llr_scale,
                      1};
    const LongWork long_work;
    decide_at_user(alphabet, wraps, noise.data(), batch);
}

} // namespace

void bind_precoding(py::module_& m)
{
    py::enum_<Precoding>(m, "Precoding")
        .value("vp", Precoding::vp)
        .value("rzf", Precoding::rzf)
        .value("zf", Precoding::zf)
        .value("mrt", Precoding::mrt);
    bind_struct<PrecoderOptions>(m, "PrecoderOptions")
        .def_readwrite("method", &PrecoderOptions::method)
        .def_readwrite("max_nodes", &PrecoderOptions::max_nodes)
        .def_readwrite("pilots", &PrecoderOptions::pilots);
    m.def("precode", &precode);
    m.def("decide_rows", &decide_rows);
}
