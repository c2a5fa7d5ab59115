// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/optimizer.h"

#include "detection/validation.h"
#include "support/interruption.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/optimizer.cc"
#include <hwy/foreach_target.h>

#include "detection/design/gram_designer-inl.h"
#include "detection/design/lattice_designer-inl.h"
#include "detection/design/layer_designer-inl.h"
#include "detection/design/row_designer-inl.h"
#include "detection/design/successive_designer-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

void copy_out(const LaneDesign& lanes, int lane, Status status, const Problem& problem,
              std::size_t channel, const Design& design)
{
    const WeightLayout& layout = problem.layout;
    const int rows = lanes.half_q.rows();
    const bool usable =
        status == Status::ok || (status == Status::singular && !gives_llrs(layout.kernel));
    design.status[channel] = status;
    float* weights = design.weights + channel * layout.size;
    if (usable) {
        for (int i = 0; i < layout.size; ++i) {
            weights[i] = static_cast<float>(lanes.weights.lane(i, lane));
        }
    } else {
        std::fill_n(weights, layout.size, 0.0F);
    }
    for (int row = 0; design.snr != nullptr && row < rows; ++row) {
        design.snr[channel * rows + row] = usable ? lanes.snr.lane(row, lane) : 0;
    }
    if (design.q == nullptr) {
        return;
    }
    std::int32_t* q = design.q + channel * rows * layout.n_tx * 2;
    const auto doubled = [usable](double half) {
        return usable && std::abs(half) < 1e9 ? static_cast<std::int32_t>(2 * half) : 0;
    };
    for (int row = 0; row < rows; ++row) {
        for (int j = 0; j < layout.n_tx; ++j) {
            *q++ = doubled(lanes.half_q.lane(row, j, lane).real());
            *q++ = doubled(lanes.half_q.lane(row, j, lane).imag());
        }
    }
}

template <class LaneDesigner>
std::uint64_t design_with(const Problem& problem, lattice::Arena& arena,
                          const std::complex<double>* channels, Range range,
                          const NoiseModel& noise, const Design& design)
{
    arena.rewind();
    LinearFrontEnd front(arena, problem, noise);
    LaneDesign lanes(arena, problem);
    LaneDesigner designer(arena, problem);
    std::optional<MatchedFilter> equalizer;
    if (problem.layout.has_matched_rows && equalizes_by_cancelling(problem.layout.kernel)) {
        equalizer.emplace(arena, problem.layout);
    }
    for (std::size_t first = range.begin; first < range.end; first += kLanes) {
        const int used = static_cast<int>(std::min<std::size_t>(kLanes, range.end - first));
        front.load(channels, first, used);
        designer.design(front, used, lanes);
        if (equalizer) {
            equalizer->find(front);
            equalizer->write_equalizer(problem.layout, lanes);
        }
        for (int lane = 0; lane < used; ++lane) {
            copy_out(lanes, lane, front.status(lane), problem, first + lane, design);
        }
    }
    return lanes.cut_off;
}

std::uint64_t design_channels(const Problem& problem, lattice::Arena& arena,
                              const std::complex<double>* channels, Range range,
                              const NoiseModel& noise, const Design& design)
{
    switch (problem.designer) {
    case Designer::lattice:
        return design_with<LatticeDesigner>(problem, arena, channels, range, noise, design);
    case Designer::layers:
        return design_with<LayerDesigner>(problem, arena, channels, range, noise, design);
    case Designer::gram:
        return design_with<GramDesigner>(problem, arena, channels, range, noise, design);
    case Designer::successive:
        return design_with<SuccessiveDesigner>(problem, arena, channels, range, noise, design);
    default:
        return design_with<RowDesigner>(problem, arena, channels, range, noise, design);
    }
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(design_channels);

namespace
{

/// The nodes of ml's whole tree, in whichever order it takes the streams.
double most_nodes(int n_tx, const StreamAlphabets& alphabets)
{
    double leaves = 1;
    int levels = alphabets.widest().levels();
    for (int k = 0; k < n_tx; ++k) {
        leaves *= 1 << alphabets[k].bits();
        levels = std::min(levels, alphabets[k].levels());
    }
    return leaves * levels / (levels - 1);
}

Problem checked_problem(int n_rx, int n_tx, const StreamAlphabets& alphabets,
                        const Options& options, Purpose purpose)
{
    check_size(n_rx, n_tx);
    alphabets.check_streams(n_tx);
    check_options(options, n_rx, n_tx);
    auto [designer, kernel] = method_for(options.detector, purpose);
    // With one bit layer, Algorithms 2 and 3 are Algorithm 1.
    if (alphabets.widest().bit_layers() == 1 &&
        (kernel == Kernel::bitwise || kernel == Kernel::feedback)) {
        kernel = Kernel::rows;
    }
    if (kernel == Kernel::ml && purpose != Purpose::checks &&
        most_nodes(n_tx, alphabets) > static_cast<double>(options.max_nodes)) {
        kernel = Kernel::ml_after_lord;
    }
    return {alphabets, options,
            WeightLayout(kernel, n_rx, n_tx, alphabets, purpose == Purpose::equalized), designer};
}

} // namespace

Optimizer::Optimizer(int n_rx, int n_tx, const StreamAlphabets& alphabets, const Options& options,
                     Purpose purpose)
    : problem_(checked_problem(n_rx, n_tx, alphabets, options, purpose))
{
}

std::uint64_t Optimizer::run(const std::complex<double>* channels, std::size_t count,
                             const NoiseModel& noise, const Design& design)
{
    const Alphabet& alphabet = problem_.alphabets.widest();
    const int n_tx = problem_.layout.n_tx;
    noise.check_sufficient(n_tx, gives_llrs(problem_.layout.kernel));
    // BPSK's transmitter error also lies on the axis that carries no symbol, where the front
    // end's closed form cannot see it.
    const bool absorb_evm = alphabet.axes() == 1 && !alphabet.real_model() && noise.tx_evm() > 0;
    const double energy = alphabet.symbol_energy();
    const std::size_t slice = n_tx > 8 || problem_.layout.n_rx > 16 ? 8 : 1024;
    const auto designer = HWY_DYNAMIC_DISPATCH(design_channels);
    std::uint64_t cut_off = 0;
    for (std::size_t first = 0; first < count; first += slice) {
        const Range range{first, std::min(first + slice, count)};
        cut_off += absorb_evm ? designer(problem_, arena_, channels, range,
                                         noise.absorbing_evm(channels, range, n_tx, energy), design)
                              : designer(problem_, arena_, channels, range, noise, design);
        interruption_point();
    }
    return cut_off;
}

} // namespace gr::mzf
#endif
