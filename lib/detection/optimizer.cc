// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/optimizer.h"

#include "detection/validation.h"
#include "support/interruption.h"
#include "support/shared_work.h"

#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/optimizer.cc"
#include <hwy/foreach_target.h>

#include "detection/design/gram_designer-inl.h"
#include "detection/design/lattice_designer-inl.h"
#include "detection/design/layer_designer-inl.h"
#include "detection/design/row_designer-inl.h"
#include "detection/design/successive_designer-inl.h"
#include "detection/kernels/linear_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

void copy_weights(const LinearFrontEnd& front, Reals weights, const WeightLayout& layout,
                  const std::size_t* channels, int used, const Design& design)
{
    const int size = layout.size;
    const std::size_t step = design.lanes;
    float* const first = design.weights_of(channels[0], size);
    const bool side_by_side = step > 1 && used == kLanes &&
                              design.weights_of(channels[used - 1], size) == first + used - 1;
    const hn::Rebind<float, Doubles> floats;
    for (int i = 0; side_by_side && i < size; ++i) {
        hn::StoreU(hn::DemoteTo(floats, weights[i]), floats, first + i * step);
    }
    for (int lane = 0; lane < used; ++lane) {
        const bool usable = is_usable(front.status(lane));
        if (usable && side_by_side) {
            continue;
        }
        float* const to = design.weights_of(channels[lane], size);
        for (int i = 0; i < size; ++i) {
            to[i * step] = usable ? static_cast<float>(weights.lane(i, lane)) : 0;
        }
    }
}

void copy_figures(const LaneDesign& lanes, int lane, Status status, const WeightLayout& layout,
                  std::size_t channel, const Design& design)
{
    const int rows = lanes.half_q.rows();
    const bool usable = is_usable(status);
    design.status[channel] = status;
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
void design_with(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                 const NoiseModel& noise, const Design& design)
{
    lattice::Arena& arena = scratch.arena;
    arena.rewind();
    LinearFrontEnd front(arena, problem, noise);
    LaneDesign lanes(arena, problem);
    LaneDesigner designer(arena, problem);
    std::optional<MatchedFilter> equalizer;
    if (problem.layout.has_matched_rows && equalizes_by_cancelling(problem.layout.kernel)) {
        equalizer.emplace(arena, problem.layout);
    }
    for (std::size_t done = 0; done < scratch.chosen.size(); done += kLanes) {
        const std::size_t* const chosen = &scratch.chosen[done];
        const int used =
            static_cast<int>(std::min<std::size_t>(kLanes, scratch.chosen.size() - done));
        front.load(channels, chosen, used);
        designer.design(front, used, lanes);
        if (equalizer) {
            equalizer->find(front);
            equalizer->write_equalizer(problem.layout, lanes);
        }
        if (design.weights != nullptr) {
            copy_weights(front, lanes.weights, problem.layout, chosen, used, design);
        }
        for (int lane = 0; lane < used; ++lane) {
            copy_figures(lanes, lane, front.status(lane), problem.layout, chosen[lane], design);
        }
    }
    scratch.cut_off += lanes.cut_off;
}

/// Whether LinearRows serves the problem, and the weights are done.
template <int kStreams = 1>
bool design_in_single(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                      Range range, const NoiseModel& noise, const Design& design)
{
    // The other targets lack the fused multiply-add that keeps its rounding small.
    if constexpr (kStreams > 4 || !tiles::kUnrolls) {
        return false;
    } else {
        const WeightLayout& layout = problem.layout;
        if (layout.n_tx != kStreams) {
            return design_in_single<kStreams + 1>(problem, scratch, channels, range, noise, design);
        }
        const bool is_linear =
            problem.designer == Designer::zf_rows || problem.designer == Designer::lmmse_rows;
        if (!is_linear || layout.n_rx < kStreams || layout.sets > 1 ||
            problem.alphabets.axes() == 1 || !noise.is_diagonal() || design.weights == nullptr) {
            return false;
        }
        scratch.arena.rewind();
        scratch.chosen.clear();
        tiles::LinearRows<kStreams>(scratch.arena, problem, noise)
            .design(channels, range, design, scratch.chosen);
        if (!scratch.chosen.empty()) {
            design_with<RowDesigner>(problem, scratch, channels, noise, design);
        }
        return true;
    }
}

void design_channels(const Problem& problem, Optimizer::Scratch& scratch, Channels channels,
                     Range range, const NoiseModel& noise, const Design& design)
{
    const bool has_weights = design_in_single(problem, scratch, channels, range, noise, design);
    if (has_weights && design.snr == nullptr && design.q == nullptr) {
        return;
    }
    Design rest = design; // The figures always come from double precision.
    rest.weights = has_weights ? nullptr : design.weights;
    scratch.chosen.resize(range.end - range.begin);
    std::iota(scratch.chosen.begin(), scratch.chosen.end(), range.begin);
    switch (problem.designer) {
    case Designer::lattice:
        return design_with<LatticeDesigner>(problem, scratch, channels, noise, rest);
    case Designer::layers:
        return design_with<LayerDesigner>(problem, scratch, channels, noise, rest);
    case Designer::gram:
        return design_with<GramDesigner>(problem, scratch, channels, noise, rest);
    case Designer::successive:
        return design_with<SuccessiveDesigner>(problem, scratch, channels, noise, rest);
    default:
        return design_with<RowDesigner>(problem, scratch, channels, noise, rest);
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
    if (kernel == Kernel::ml &&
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

std::uint64_t Optimizer::run(Channels channels, Range range, const NoiseModel& noise,
                             const Design& design, int threads)
{
    const Alphabet& alphabet = problem_.alphabets.widest();
    const int n_tx = problem_.layout.n_tx;
    noise.check_sufficient(n_tx, gives_llrs(problem_.layout.kernel));
    // BPSK's transmitter error also lies on the axis that carries no symbol, where the front
    // end's closed form cannot see it.
    const bool absorb_evm = alphabet.axes() == 1 && !alphabet.real_model() && noise.tx_evm() > 0;
    const double energy = alphabet.symbol_energy();
    const std::size_t slice = n_tx > 8 || problem_.layout.n_rx > 16 ? 16 : 512;
    const auto designer = HWY_DYNAMIC_DISPATCH(design_channels);
    scratch_.resize(threads);
    for (Scratch& scratch : scratch_) {
        scratch.cut_off = 0;
    }
    const std::size_t slices = (range.end - range.begin + slice - 1) / slice;
    share_work(slices, threads, [&](int worker, std::size_t task) {
        const std::size_t first = range.begin + task * slice;
        const Range part{first, std::min(first + slice, range.end)};
        if (absorb_evm) {
            designer(problem_, scratch_[worker], channels, part,
                     noise.absorbing_evm(channels, part, n_tx, energy), design);
        } else {
            designer(problem_, scratch_[worker], channels, part, noise, design);
        }
        interruption_point();
    });
    return std::accumulate(
        scratch_.begin(), scratch_.end(), std::uint64_t{0},
        [](std::uint64_t sum, const Scratch& each) { return sum + each.cut_off; });
}

} // namespace gr::mzf
#endif
