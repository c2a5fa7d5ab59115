// SPDX-License-Identifier: GPL-3.0-or-later
// The engine under the array API. array_api.py shapes the arrays; the sizes are checked again here
// because a mistake would reach raw memory.
#include "bindings.h"

#include "detection/kernels.h"
#include "detection/optimizer.h"
#include "detection/validation.h"
#include "lattice/reduction.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace gr::mzf;

namespace
{

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> flattened(const Array<T>& array)
{
    return {array.data(), array.data() + array.size()};
}

constexpr py::ssize_t kVectorsPerSlice = 1 << 14;

struct ArrayWeights {
    Problem problem;
    Array<float> weights;
    Array<std::uint8_t> status;
    Array<double> snr;
    Array<std::int32_t> q;
    std::uint64_t cut_off = 0;
};

ArrayWeights optimize(const Array<std::complex<double>>& channels, const StreamAlphabets& alphabet,
                      const Options& options, const Noise& noise, Purpose purpose)
{
    if (channels.ndim() != 3) {
        refuse("H must have 3 axes here, not ", channels.ndim());
    }
    const py::ssize_t count = channels.shape(0);
    const auto n_rx = static_cast<int>(std::min<py::ssize_t>(channels.shape(1), INT32_MAX));
    const auto n_tx = static_cast<int>(std::min<py::ssize_t>(channels.shape(2), INT32_MAX));
    Optimizer optimizer(n_rx, n_tx, alphabet, options, purpose);
    const Problem& problem = optimizer.problem();
    const py::ssize_t sets = problem.layout.q_sets();
    ArrayWeights result{problem, Array<float>({count, py::ssize_t{problem.layout.size}}),
                        Array<std::uint8_t>(count), Array<double>({count, sets, py::ssize_t{n_tx}}),
                        Array<std::int32_t>(std::vector<py::ssize_t>{count, sets, n_tx, n_tx, 2})};
    const Design design{result.weights.mutable_data(),
                        reinterpret_cast<Status*>(result.status.mutable_data()),
                        result.snr.mutable_data(), result.q.mutable_data()};
    {
        LongWork long_work;
        const NoiseModel model(noise, n_rx, count);
        result.cut_off = optimizer.run(channels.data(), count, model, design);
        for (py::ssize_t c = 0; c < count; ++c) {
            double* const snr = design.snr + c * sets * n_tx;
            if (model.is_silent(c) && *snr > 0) {
                std::fill_n(snr, sets * n_tx, HUGE_VAL);
            }
        }
    }
    return result;
}

/// Block b of `received` goes through the weights of channel `channel_of[b]`.
SearchCounts apply_weights(const ArrayWeights& design, const Array<std::int64_t>& channel_of,
                           const Array<std::complex<float>>& received, py::array out, Output output,
                           double llr_clip, double llr_scale,
                           const std::optional<Array<float>>& prior)
{
    const WeightLayout& layout = design.problem.layout;
    const Alphabet& alphabet = design.problem.alphabets.widest();
    Demapper demapper(layout, design.problem.alphabets, output, llr_clip,
                      design.problem.options.max_nodes, llr_scale);
    demapper.pad_symbols();
    const py::ssize_t blocks = channel_of.size();
    const py::ssize_t uses = received.ndim() == 3 ? received.shape(2) : 0;
    const py::ssize_t symbol_size = alphabet.items_per_symbol(output) * item_size(output);
    const std::int64_t* const channels = channel_of.data();
    const py::ssize_t known = design.weights.shape(0);
    if (received.size() != blocks * layout.n_rx * uses || (out.flags() & py::array::c_style) == 0 ||
        out.nbytes() != blocks * layout.n_tx * uses * symbol_size ||
        (prior && prior->nbytes() != out.nbytes()) ||
        std::any_of(channels, channels + blocks, [&](auto c) { return c < 0 || c >= known; })) {
        refuse("the arrays do not fit ", blocks, " blocks of ", uses, " vectors");
    }
    auto* const decisions = static_cast<char*>(out.mutable_data());
    SearchCounts counts;
    LongWork long_work;
    std::array<const std::complex<float>*, kMaxAntennas> inputs;
    std::array<void*, kMaxStreams> outputs;
    std::array<const float*, kMaxStreams> priors;
    for (py::ssize_t b = 0; b < blocks; ++b) {
        demapper.use_weights(design.weights.data() + channels[b] * layout.size);
        for (py::ssize_t use = 0; use < uses; use += kVectorsPerSlice) {
            for (int i = 0; i < layout.n_rx; ++i) {
                inputs[i] = received.data() + (b * layout.n_rx + i) * uses + use;
            }
            for (int k = 0; k < layout.n_tx; ++k) {
                const py::ssize_t symbol = (b * layout.n_tx + k) * uses + use;
                outputs[k] = decisions + symbol * symbol_size;
                priors[k] = prior ? prior->data() + symbol * alphabet.bits() : nullptr;
            }
            demapper.apply(inputs.data(), outputs.data(), std::min(kVectorsPerSlice, uses - use),
                           counts, prior ? priors.data() : nullptr);
        }
    }
    return counts;
}

Array<std::complex<double>> reduce_gram(const Array<std::complex<double>>& gram, double delta)
{
    if (gram.ndim() != 3 || gram.shape(1) != gram.shape(2)) {
        refuse("Gram matrices must be shaped (count, n, n)");
    }
    Array<std::complex<double>> transform({gram.shape(0), gram.shape(1), gram.shape(2)});
    std::complex<double>* const out = transform.mutable_data();
    {
        const py::gil_scoped_release no_gil;
        lattice::reduce_gram(gram.data(), gram.shape(0), static_cast<int>(gram.shape(1)), delta,
                             out);
    }
    return transform;
}

void bind_enums(py::module_& m)
{
    py::enum_<Algorithm> algorithms(m, "Algorithm");
    for (const DetectorInfo& info : kDetectors) {
        algorithms.value(info.name, info.algorithm);
    }
    algorithms.def_property_readonly("soft", [](Algorithm a) { return detector_info(a).soft; })
        .def_property_readonly("takes_prior",
                               [](Algorithm a) { return detector_info(a).takes_prior; });
    py::enum_<Purpose>(m, "Purpose")
        .value("decisions", Purpose::decisions)
        .value("equalized", Purpose::equalized)
        .value("llrs", Purpose::llrs)
        .value("priors", Purpose::priors);
    py::enum_<FrontEnd>(m, "FrontEnd").value("lmmse", FrontEnd::lmmse).value("zf", FrontEnd::zf);
    py::enum_<Solver>(m, "Solver").value("sphere", Solver::sphere).value("lll", Solver::lll);
    py::enum_<Output>(m, "Output")
        .value("symbols", Output::symbols)
        .value("pam", Output::pam)
        .value("index", Output::index)
        .value("bits", Output::bits)
        .value("llr", Output::llr)
        .value("equalized", Output::equalized);
    py::enum_<LabelKind>(m, "LabelKind")
        .value("gray", LabelKind::gray)
        .value("natural", LabelKind::natural);
    py::enum_<Csi>(m, "Csi")
        .value("stream", Csi::stream)
        .value("tag", Csi::tag)
        .value("message", Csi::message);
}

void bind_settings(py::module_& m)
{
    py::class_<Labels>(m, "Labels")
        .def(py::init([](LabelKind kind) {
            return Labels{kind, {}};
        }))
        .def(py::init([](const Array<std::complex<float>>& points) {
            return Labels{LabelKind::custom, flattened(points)};
        }));
    py::class_<Noise>(m, "Noise")
        .def(py::init(
            [](const Array<double>& var, const Array<std::complex<double>>& cov, double tx_evm) {
                return Noise{flattened(var), flattened(cov), tx_evm};
            }))
        .def("check_sufficient",
             [](const Noise& noise, int n_rx, int n_tx, int subcarriers, bool soft) {
                 NoiseModel(noise, n_rx, subcarriers).check_sufficient(n_tx, soft);
             });
    bind_struct<Options>(m, "Options")
        .def_readwrite("detector", &Options::detector)
        .def_readwrite("front_end", &Options::front_end)
        .def_readwrite("solver", &Options::solver)
        .def_readwrite("scaled_modulus", &Options::scaled_modulus)
        .def_readwrite("fallback", &Options::fallback)
        .def_readwrite("max_nodes", &Options::max_nodes);
    py::class_<Alphabet>(m, "Alphabet")
        .def(py::init<int, const Labels&, bool>())
        .def_property_readonly("axes", &Alphabet::axes)
        .def_property_readonly("real_model", &Alphabet::real_model)
        .def("items_per_symbol", &Alphabet::items_per_symbol)
        .def("points", &Alphabet::points);
    py::class_<StreamAlphabets>(m, "StreamAlphabets")
        .def(py::init<const Alphabet&>())
        .def(
            py::init([](const std::vector<int>& orders, int n_tx, const Labels& labels, bool real) {
                return StreamAlphabets({orders, n_tx}, n_tx, labels, real);
            }))
        .def_property_readonly("widest", &StreamAlphabets::widest);
    py::implicitly_convertible<Alphabet, StreamAlphabets>();
}

} // namespace

void bind_engine(py::module_& m)
{
    bind_enums(m);
    bind_settings(m);
    py::class_<SearchCounts>(m, "SearchCounts")
        .def_readonly("vectors", &SearchCounts::vectors)
        .def_readonly("searched", &SearchCounts::searched)
        .def_readonly("cut_off", &SearchCounts::cut_off);
    py::class_<ArrayWeights>(m, "ArrayWeights")
        .def_readonly("status", &ArrayWeights::status)
        .def_readonly("snr", &ArrayWeights::snr)
        .def_readonly("q", &ArrayWeights::q)
        .def_readonly("cut_off", &ArrayWeights::cut_off)
        .def("apply", &apply_weights);
    m.def("optimize", &optimize);
    m.def("reduce_gram", &reduce_gram);
    m.def("purpose_of", &purpose_of);
    m.def("check_llr_scale", &check_llr_scale);
    m.def("check_size", &check_size);
    m.def("status_name", [](int status) { return status_name(static_cast<Status>(status)); });
    m.def("simd_target", [] { return simd_kernel().target; });
    m.def("simd_targets", &simd_targets);
    m.def("set_simd_target", &set_simd_target);
    m.attr("DEFAULT_LLR_CLIP") = kDefaultLlrClip;
    m.attr("DEFAULT_MAX_NODES") = Options().max_nodes;
    m.attr("MAX_STREAMS") = kMaxStreams;
    m.attr("MAX_ANTENNAS") = kMaxAntennas;
    m.attr("MAX_SUBCARRIERS") = kMaxSubcarriers;
}
