// SPDX-License-Identifier: GPL-3.0-or-later
// Takes a job through its kernel, tile by tile.

#if defined(MZF_DETECTION_RUN_TILES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_RUN_TILES_INL_H
#undef MZF_DETECTION_RUN_TILES_INL_H
#else
#define MZF_DETECTION_RUN_TILES_INL_H
#endif

#include "detection/kernels/equalized-inl.h"
#include "detection/kernels/hard_kernels-inl.h"
#include "detection/kernels/hard_output-inl.h"
#include "detection/kernels/successive-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

template <bool kMixed, class Weights>
HWY_NOINLINE void run_hard_tile(const Job& job, Weights weights, const Tile& tile,
                                const Row* HWY_RESTRICT received)
{
    Levels levels[kMaxStreams];
    const Kernel kernel = job.layout.kernel;
    // The commonest link. Larger ones wait on the multipliers, and gain nothing by unrolling.
    const bool is_2x2_16_qam = kUnrolls && !kMixed && job.layout.n_rx == 2 &&
                               job.layout.n_tx == 2 && job.alphabets.widest().bit_layers() == 2;
    if (kernel == Kernel::feedback && is_2x2_16_qam) {
        decide_with_feedback<false, 2>(job, weights, received, levels);
    } else if (kernel == Kernel::feedback) {
        decide_with_feedback<kMixed, 0>(job, weights, received, levels);
    } else if (kernel == Kernel::lattice || is_ml(kernel)) {
        decide_in_reduced_basis<kMixed>(job, weights, received, levels);
    } else if (job.alphabets.is_grid()) {
        decide_by_rows<kMixed>(job, weights, received, levels);
    } else {
        decide_by_distance(job, weights, received, levels);
    }
    if (is_ml(kernel)) {
        verify(job, weights, tile, received, levels);
    }
    if (HWY_UNLIKELY(job.output == Output::equalized)) {
        return write_equalized(
            job, [weights](int) { return weights; }, tile, received, levels);
    }
    const int n_tx = job.layout.n_tx;
    const HardOutput shared(job, 0);
    for (int k = 0; k < n_tx; ++k) {
        if constexpr (kMixed) {
            HardOutput(job, k).write(tile, levels[k], job.outputs[k]);
        } else {
            shared.write(tile, levels[k], job.outputs[k]);
        }
    }
}

template <class Weights>
HWY_NOINLINE void run_soft_tile(const Job& job, Weights weights, const Tile& tile,
                                const Row* HWY_RESTRICT received)
{
    for (int k = 0; k < job.layout.n_tx; ++k) {
        SoftKernel(job, k).run(weights, tile, received);
    }
}

template <class Weights>
HWY_INLINE void run_tile(const Job& job, Weights weights, const Tile& tile)
{
    Row received[kMaxAntennas];
    load_tile(job, tile, received);
    if (job.layout.kernel == Kernel::soft) {
        run_soft_tile(job, weights, tile, received);
    } else if (job.layout.kernel == Kernel::successive) {
        run_successive_tile(job, weights, tile, received);
    } else if (job.alphabets.is_mixed()) {
        run_hard_tile<true>(job, weights, tile, received);
    } else {
        run_hard_tile<false>(job, weights, tile, received);
    }
}

/// A row's last SIMD vector may reach into the next item. Going backwards, it is taken whole, and
/// what it writes there is then written over. A search must not meet such lanes.
inline void run_across_subcarriers(const Job& job, Range items)
{
    const WeightLayout& layout = job.layout;
    const std::size_t subcarriers = job.subcarriers;
    const bool may_spill = subcarriers > kWidth && !is_ml(layout.kernel);
    for (std::size_t item = items.begin; item < items.end; item += kGroups) {
        for (std::size_t chunk = (subcarriers + kWidth - 1) / kWidth; chunk-- > 0;) {
            const std::size_t subcarrier = chunk * kWidth;
            Tile tile;
            MZF_EACH_GROUP(g)
            {
                const bool present = item + g < items.end;
                const bool spills = may_spill && item + g + 1 < job.items;
                tile.first[g] = present ? (item + g) * subcarriers + subcarrier : 0;
                tile.count[g] = !present ? 0
                                : spills ? kWidth
                                         : group_count(subcarrier, subcarriers);
            }
            tile.full = tile.count[kGroups - 1] == kWidth;
            run_tile(job,
                     LaneWeights{job.interleaved + subcarrier * layout.lane_size,
                                 job.weights + subcarrier * layout.size, layout.size},
                     tile);
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
