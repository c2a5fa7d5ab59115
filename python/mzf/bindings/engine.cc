// SPDX-License-Identifier: GPL-3.0-or-later
// The engine under the array API. array_api.py shapes the arrays; the sizes are checked again here
// because a mistake would reach raw memory.
#include "bindings.h"

#include "detection/kernels.h"
#include "detection/learning/adaptive_batch.h"
#include "detection/validation.h"
#include "lattice/reduction.h"
#include "support/shared_work.h"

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

using ChannelIndex = std::optional<Array<std::int64_t>>;

/// Channels shaped (count, n_rx, n_tx), read where they lie, and the detector that they are for.
struct ArrayProblem {
    ArrayProblem(const py::array& matrices, const StreamAlphabets& alphabets,
                 const Options& options, const Noise& figures, Purpose purpose)
        : array(matrices), count(extent(0)),
          problem(Optimizer(static_cast<int>(extent(1)), static_cast<int>(extent(2)), alphabets,
                            options, purpose)
                      .problem()),
          figures(figures), noise(figures, problem.layout.n_rx, count)
    {
        if (py::isinstance<Array<std::complex<float>>>(array)) {
            channels = static_cast<const std::complex<float>*>(array.data());
        } else {
            array = Array<std::complex<double>>(array);
            channels = static_cast<const std::complex<double>*>(array.data());
        }
        const WeightLayout& layout = problem.layout;
        noise.check_sufficient(layout.n_tx, gives_llrs(layout.kernel) && !options.adapt);
    }

    py::ssize_t extent(int axis) const
    {
        if (array.ndim() != 3) {
            refuse("H must have 3 axes here, not ", array.ndim());
        }
        return std::min<py::ssize_t>(array.shape(axis), axis == 0 ? PY_SSIZE_T_MAX : INT32_MAX);
    }

    /// False for LLRs whose noise level only the samples can give.
    bool is_designable() const
    {
        return !noise.lacks_level() || !gives_llrs(problem.layout.kernel);
    }

    /// Null without an index, and otherwise its entries, each known to name a channel.
    const std::int64_t* checked(const ChannelIndex& channel_of) const
    {
        if (channel_of && std::any_of(channel_of->data(), channel_of->data() + channel_of->size(),
                                      [&](auto c) { return c < 0 || c >= count; })) {
            refuse("a block names none of the ", count, " channels");
        }
        return channel_of ? channel_of->data() : nullptr;
    }

    /// Returns the searches that were cut off.
    std::uint64_t run(const Design& design, int threads) const
    {
        const LongWork long_work;
        return Optimizer(problem).run(channels, {0, static_cast<std::size_t>(count)}, noise, design,
                                      in_range("threads", threads, 1, kMaxWorkers));
    }

    py::array array;
    py::ssize_t count;
    Problem problem;
    Noise figures;
    NoiseModel noise;
    Channels channels;
};

struct ArrayWeights {
    Array<float> weights;
    Dense<std::uint8_t> status;
    std::uint64_t cut_off = 0;
};

ArrayWeights optimize(const ArrayProblem& given, int threads)
{
    ArrayWeights result{Array<float>({given.count, py::ssize_t{given.problem.layout.size}}),
                        dense_vector<std::uint8_t>(given.count)};
    result.cut_off =
        given.run({result.weights.mutable_data(),
                   reinterpret_cast<Status*>(result.status.mutable_data()), nullptr, nullptr},
                  threads);
    return result;
}

/// Each row's SNR, and its q.
py::tuple figures_of(const ArrayProblem& given, int threads)
{
    const py::ssize_t n_tx = given.problem.layout.n_tx;
    const py::ssize_t sets = given.problem.layout.q_sets();
    Array<double> snrs({given.count, sets, n_tx});
    Array<std::int32_t> q(std::vector<py::ssize_t>{given.count, sets, n_tx, n_tx, 2});
    std::vector<Status> status(given.count);
    given.run({nullptr, status.data(), snrs.mutable_data(), q.mutable_data()}, threads);
    for (py::ssize_t c = 0; c < given.count; ++c) {
        double* const snr = snrs.mutable_data() + c * sets * n_tx;
        if (given.noise.is_silent(c) && *snr > 0) {
            std::fill_n(snr, sets * n_tx, HUGE_VAL);
        }
    }
    return py::make_tuple(snrs, q);
}

/// Received blocks shaped (blocks, n_rx, uses), and what is to become of them.
struct ArrayBatch {
    Batch checked(const Problem& problem, py::ssize_t blocks)
    {
        const py::ssize_t uses = received.ndim() == 3 ? received.shape(2) : 0;
        const py::ssize_t symbol_size =
            problem.alphabets.widest().items_per_symbol(output) * item_size(output);
        if (received.size() != blocks * problem.layout.n_rx * uses ||
            (out.flags() & py::array::c_style) == 0 ||
            bytes_in(out) != blocks * problem.layout.n_tx * uses * symbol_size ||
            (prior && bytes_in(*prior) != bytes_in(out))) {
            refuse("the arrays do not fit ", blocks, " blocks of ", uses, " vectors");
        }
        return {static_cast<std::size_t>(blocks),
                static_cast<std::size_t>(uses),
                received.data(),
                out.mutable_data(),
                prior ? prior->data() : nullptr,
                output,
                llr_clip,
                llr_scale,
                in_range("threads", threads, 1, kMaxWorkers)};
    }

    Array<std::complex<float>> received;
    py::array out;
    std::optional<Array<float>> prior;
    Output output;
    double llr_clip, llr_scale;
    int threads;
};

/// Returns the counts, and each channel's status. Without `design`, block b has channel b.
py::tuple detect(const ArrayProblem& given, const ArrayWeights* design,
                 const ChannelIndex& channel_of, ArrayBatch& arrays)
{
    const Problem& problem = given.problem;
    const Batch batch = arrays.checked(problem, channel_of ? channel_of->size() : given.count);
    if (design != nullptr ? design->weights.size() != given.count * problem.layout.size
                          : channel_of && !problem.options.adapt) {
        refuse("the weights are not those of these channels");
    }
    auto status = dense_vector<std::uint8_t>(given.count);
    for (py::ssize_t c = 0; c < given.count; ++c) {
        status.mutable_data()[c] = design != nullptr ? design->status.data()[c] : 0;
    }
    const learning::BatchChannels channels{problem,
                                           given.channels,
                                           static_cast<std::size_t>(given.count),
                                           given.figures,
                                           given.checked(channel_of),
                                           design != nullptr ? design->weights.data() : nullptr,
                                           reinterpret_cast<Status*>(status.mutable_data())};
    const Range all{0, batch.blocks};
    SearchCounts counts;
    {
        LongWork long_work;
        if (problem.options.adapt && batch.blocks * batch.uses > 0) {
            counts = learning::detect_adaptively(channels, batch);
        } else if (design != nullptr) {
            counts = apply_to_batch(problem, channels.weights, channels.channel_of, batch, all);
        } else if (given.is_designable()) {
            counts =
                detect_batch(problem, given.channels, given.noise, channels.status, batch, all);
        }
    }
    return py::make_tuple(counts, status);
}

/// Each antenna's noise, and tx_evm; or None.
py::object estimate_noise(const ArrayProblem& given, const ChannelIndex& channel_of,
                          const Array<std::complex<float>>& received)
{
    const Problem& problem = given.problem;
    const py::ssize_t blocks = channel_of ? channel_of->size() : given.count;
    if (received.ndim() != 3 || received.shape(0) != blocks ||
        received.shape(1) != problem.layout.n_rx) {
        refuse("the samples do not fit ", blocks, " blocks");
    }
    Batch batch{};
    batch.blocks = blocks;
    batch.uses = received.shape(2);
    batch.received = received.data();
    std::optional<Noise> noise;
    if (received.size() > 0) {
        LongWork long_work;
        noise = learning::estimate_noise({problem, given.channels,
                                          static_cast<std::size_t>(given.count), given.figures,
                                          given.checked(channel_of), nullptr, nullptr},
                                         batch);
    }
    return noise ? py::object(py::make_tuple(noise->var, noise->tx_evm)) : py::none();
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
                               [](Algorithm a) { return detector_info(a).takes_prior; })
        .def_property_readonly("takes_any_points",
                               [](Algorithm a) { return detector_info(a).takes_any_points; });
    py::enum_<Purpose>(m, "Purpose")
        .value("decisions", Purpose::decisions)
        .value("equalized", Purpose::equalized)
        .value("llrs", Purpose::llrs)
        .value("priors", Purpose::priors);
    py::enum_<FrontEnd>(m, "FrontEnd").value("lmmse", FrontEnd::lmmse).value("zf", FrontEnd::zf);
    py::enum_<Solver>(m, "Solver")
        .value("auto", Solver::automatic)
        .value("sphere", Solver::sphere)
        .value("lll", Solver::lll);
    py::enum_<Output>(m, "Output")
        .value("symbols", Output::symbols)
        .value("pam", Output::pam)
        .value("index", Output::index)
        .value("bits", Output::bits)
        .value("llr", Output::llr)
        .value("equalized", Output::equalized);
    py::enum_<LabelKind> label_kinds(m, "LabelKind");
    for (const auto& [name, kind] : kLabelNames) {
        label_kinds.value(name, kind);
    }
    py::enum_<SpaceTime>(m, "SpaceTime")
        .value("none", SpaceTime::none)
        .value("alamouti", SpaceTime::alamouti);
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
        .def_readwrite("max_nodes", &Options::max_nodes)
        .def_readwrite("adapt", &Options::adapt);
    py::class_<Alphabet>(m, "Alphabet")
        .def(py::init<int, const Labels&, bool>())
        .def_property_readonly("axes", &Alphabet::axes)
        .def_property_readonly("is_grid", &Alphabet::is_grid)
        .def_property_readonly("step", &Alphabet::step)
        .def_property_readonly("levels", &Alphabet::levels)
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
        .def_readonly("cut_off", &ArrayWeights::cut_off);
    py::class_<ArrayProblem>(m, "Problem")
        .def(py::init<const py::array&, const StreamAlphabets&, const Options&, const Noise&,
                      Purpose>())
        .def_property_readonly("is_designable", &ArrayProblem::is_designable)
        .def("optimize", &optimize)
        .def("figures", &figures_of)
        .def("detect", &detect)
        .def("estimate_noise", &estimate_noise);
    py::class_<ArrayBatch>(m, "Batch")
        .def(py::init<Array<std::complex<float>>, py::array, std::optional<Array<float>>, Output,
                      double, double, int>());
    m.def("reduce_gram", &reduce_gram);
    m.def("purpose_of", &purpose_of);
    m.def("check_llr_scale", &check_llr_scale);
    m.def("check_size", &check_size);
    m.def("status_name", [](int status) { return status_name(static_cast<Status>(status)); });
    m.def("simd_target", [] { return simd_kernel().target; });
    m.def("simd_targets", &simd_targets);
    m.def("set_simd_target", &set_simd_target);
    m.attr("DEFAULT_LLR_CLIP") = kDefaultLlrClip;
    m.attr("MAX_WORKERS") = kMaxWorkers;
    m.attr("MAX_STREAMS") = kMaxStreams;
    m.attr("MAX_ANTENNAS") = kMaxAntennas;
    m.attr("MAX_SUBCARRIERS") = kMaxSubcarriers;
}
