// SPDX-License-Identifier: GPL-3.0-or-later
#include "detection/kernels.h"

#include "detection/validation.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/kernels/kernels.cc"
#include <hwy/foreach_target.h>

#include "detection/kernels/equalized-inl.h"
#include "detection/kernels/hard_kernels-inl.h"
#include "detection/kernels/hard_output-inl.h"
#include "detection/kernels/successive-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace tiles
{

template <bool kMixed, class Weights>
HWY_NOINLINE void run_hard_tile(const Job& job, Weights weights, const Tile& tile,
                                const Row* HWY_RESTRICT received)
{
    Levels levels[kMaxStreams];
    const Kernel kernel = job.layout.kernel;
    if (kernel == Kernel::feedback) {
        decide_with_feedback<kMixed>(job, weights, received, levels);
    } else if (kernel == Kernel::lattice || is_ml(kernel)) {
        decide_in_reduced_basis<kMixed>(job, weights, received, levels);
    } else {
        decide_by_rows<kMixed>(job, weights, received, levels);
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

void run_flat(const Job& job)
{
    for (std::size_t first = 0; first < job.items; first += kGroups * kWidth) {
        run_tile(job, SharedWeights{job.weights}, consecutive_tile(first, job.items));
    }
}

void run_across_subcarriers(const Job& job)
{
    const WeightLayout& layout = job.layout;
    for (std::size_t item = 0; item < job.items; item += kGroups) {
        for (std::size_t subcarrier = 0; subcarrier < job.subcarriers; subcarrier += kWidth) {
            Tile tile;
            MZF_EACH_GROUP(g)
            {
                const bool present = item + g < job.items;
                tile.first[g] = present ? (item + g) * job.subcarriers + subcarrier : 0;
                tile.count[g] = present ? group_count(subcarrier, job.subcarriers) : 0;
            }
            tile.full = tile.count[kGroups - 1] == kWidth;
            run_tile(job,
                     LaneWeights{job.interleaved + subcarrier * layout.lane_size,
                                 job.weights + subcarrier * layout.size, layout.size},
                     tile);
        }
    }
}

void run(const Job& job)
{
    if (job.subcarriers == 1) {
        run_flat(job);
    } else {
        run_across_subcarriers(job);
    }
}

} // namespace tiles

SimdKernel describe_kernel()
{
    return {tiles::run, tiles::kWidth, hwy::TargetName(HWY_TARGET)};
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(describe_kernel);

namespace
{

/// Found before any is ruled out by set_simd_target.
const std::vector<std::int64_t>& available_targets()
{
    static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

} // namespace

SimdKernel simd_kernel()
{
    return HWY_DYNAMIC_DISPATCH(describe_kernel)();
}

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const std::int64_t target : available_targets()) {
        names.emplace_back(hwy::TargetName(target));
    }
    return names;
}

void set_simd_target(const std::string& name)
{
    const std::vector<std::string> names = simd_targets();
    const auto found = name.empty() ? names.begin() : std::find(names.begin(), names.end(), name);
    if (found == names.end()) {
        refuse("this processor has no SIMD target '", name, "'");
    }
    // Better targets have lower bits.
    hwy::DisableTargets(available_targets()[found - names.begin()] - 1);
}

} // namespace gr::mzf
#endif
