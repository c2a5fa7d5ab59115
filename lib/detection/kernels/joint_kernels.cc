// SPDX-License-Identifier: GPL-3.0-or-later
// The kernels that weigh all streams together: lord, soft ml, soft cancellation and ep.
#include "detection/kernels.h"
#include "support/interruption.h"

#include <functional>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "detection/kernels/joint_kernels.cc"
#include <hwy/foreach_target.h>

#include "detection/kernels/cancellation-inl.h"
#include "detection/kernels/ep-inl.h"
#include "detection/kernels/equalized-inl.h"
#include "detection/kernels/llr_rows-inl.h"
#include "detection/kernels/soft_ml-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{
namespace tiles
{

HWY_INLINE Group group_of(const Job& job, const Tile& tile, const Row* received, int g,
                          const BitCost* priors)
{
    return {{job, tile.first[g]}, received, g, tile.first[g], tile.count[g], priors};
}

/// A group's work grows as LORD's does: every symbol of each root, through all layers.
HWY_INLINE void allow_interruption(const Job& job)
{
    interruption_point((kWidth * job.layout.n_tx * job.layout.n_tx)
                       << job.alphabets.widest().bits());
}

HWY_NOINLINE void decide_jointly(const Job& job,
                                 const std::function<void(const Group&, Levels*)>& decide)
{
    const std::size_t vectors = job.items * job.subcarriers;
    Row received[kMaxAntennas];
    Levels levels[kMaxStreams];
    for (std::size_t first = 0; first < vectors; first += kGroups * kWidth) {
        const Tile tile = consecutive_tile(first, vectors);
        load_tile(job, tile, received);
        for (int g = 0; g < kGroups; ++g) {
            allow_interruption(job);
            for (int k = 0; k < job.layout.n_tx; ++k) {
                levels[k].i[g] = levels[k].q[g] = splat_int(0);
            }
            if (tile.count[g] > 0) {
                decide(group_of(job, tile, received, g, nullptr), levels);
            }
        }
        if (job.output == Output::equalized) {
            const auto weights_of = [&](int g)
                                        HWY_ATTR { return GroupWeights(job, tile.first[g]); };
            write_equalized(job, weights_of, tile, received, levels);
            continue;
        }
        for (int k = 0; k < job.layout.n_tx; ++k) {
            HardOutput(job, k).write(tile, levels[k], job.outputs[k]);
        }
    }
}

void load_priors(const Job& job, std::size_t first, int count, BitCost* priors)
{
    for (int k = 0; k < job.layout.n_tx; ++k, priors += job.alphabets.widest().bits()) {
        const int bits = job.items_per_symbol[k];
        const float* from = job.priors != nullptr ? job.priors[k] + first * bits : nullptr;
        HWY_ALIGN float padded[kMaxBits * kWidth];
        if (from == nullptr || count < kWidth) {
            std::fill_n(padded, bits * kWidth, 0.0F);
            std::copy_n(from, from == nullptr ? 0 : bits * count, padded);
            from = padded;
        }
        Float llrs[kMaxBits];
        load_llrs(from, bits, llrs);
        for (int bit = 0; bit < bits; ++bit) {
            priors[bit] = prior_cost(llrs[bit] * splat(job.prior_sign));
        }
    }
}

/// Zero weights, and samples that are not finite, give 0. kBits is every symbol's, or 0.
template <int kBits>
HWY_NOINLINE void write_llrs(const Job& job, const Group& group, const BitCost* costs)
{
    const WeightLayout& layout = job.layout;
    const int widest = kBits > 0 ? kBits : job.alphabets.widest().bits();
    Float sum = splat(0);
    for (int i = 0; i < layout.n_rx; ++i) {
        sum += group.received[i].re[group.index] + group.received[i].im[group.index];
    }
    const auto usable = hn::And(hn::IsFinite(sum), group.weights[layout.strength] > splat(0));
    const Float clip = splat(job.llr_clip);
    for (int k = 0; k < layout.n_tx; ++k, costs += widest) {
        const int bits = kBits > 0 ? kBits : job.items_per_symbol[k];
        const int own = kBits > 0 ? kBits : job.alphabets[k].bits();
        Float llrs[kMaxBits];
        std::fill(llrs + own, llrs + bits, splat(0));
        for (int bit = 0; bit < own; ++bit) {
            const Float llr = costs[bit].zero - costs[bit].one;
            llrs[bit] = hn::IfThenElseZero(hn::AndNot(hn::IsNaN(llr), usable),
                                           hn::Min(hn::Max(llr, hn::Neg(clip)), clip));
        }
        float* to = static_cast<float*>(job.outputs[k]) + group.first * bits;
        HWY_ALIGN float padded[kMaxBits * kWidth];
        float* whole = group.count == kWidth ? to : padded;
        if constexpr (kBits == 4) {
            hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], Floats(), whole);
        } else {
            store_llrs(llrs, bits, whole);
        }
        if (group.count < kWidth) {
            std::copy_n(padded, bits * group.count, to);
        }
    }
}

HWY_NOINLINE void weigh_groups(const Job& job, bool with_priors,
                               const std::function<void(const Group&, BitCost*)>& weigh)
{
    const int bits = job.layout.n_tx * job.alphabets.widest().bits();
    const bool has_four = kUnrolls && !job.alphabets.is_mixed() && job.items_per_symbol[0] == 4;
    auto* const costs = take<BitCost>(job, bits);
    auto* const priors = with_priors ? take<BitCost>(job, bits) : nullptr;
    const std::size_t vectors = job.items * job.subcarriers;
    Row received[kMaxAntennas];
    for (std::size_t first = 0; first < vectors; first += kGroups * kWidth) {
        const Tile tile = consecutive_tile(first, vectors);
        load_tile(job, tile, received);
        for (int g = 0; g < kGroups && tile.count[g] > 0; ++g) {
            allow_interruption(job);
            if (with_priors) {
                load_priors(job, tile.first[g], tile.count[g], priors);
            }
            const Group group = group_of(job, tile, received, g, priors);
            weigh(group, costs);
            (has_four ? write_llrs<4> : write_llrs<0>)(job, group, costs);
        }
    }
}

template <class Detector>
void weigh_jointly(const Job& job, bool with_priors)
{
    Detector detector(job);
    weigh_groups(job, with_priors, [&](const Group& group, BitCost* costs) HWY_ATTR {
        detector.weigh(group, costs);
    });
}

template <class Detector>
void decide_with(const Job& job)
{
    Detector detector(job);
    decide_jointly(job, [&](const Group& group, Levels* levels)
                            HWY_ATTR { detector.decide(group, levels); });
}

template <int kStreams>
void run_with_streams(const Job& job)
{
    const Kernel kernel = job.layout.kernel;
    if (kernel == Kernel::point_ml && job.layout.n_tx > 2) {
        return decide_with<SoftMl<0>>(job);
    }
    if (!gives_llrs(kernel)) {
        return decide_with<Lord<kStreams>>(job);
    }
    if (kernel == Kernel::cancellation) {
        return weigh_jointly<SoftCancellation<kStreams>>(job, true);
    }
    if constexpr (kStreams != 2) {
        if (kernel == Kernel::soft_ml && job.layout.n_tx > 2) {
            return weigh_jointly<SoftMl<kStreams>>(job, job.priors != nullptr);
        }
    }
    weigh_jointly<Lord<kStreams>>(job, job.priors != nullptr);
}

void run_jointly(const Job& job)
{
    job.scratch.rewind();
    if (job.layout.kernel == Kernel::ep) {
        return decide_with<ExpectationPropagation>(job);
    }
    if (job.layout.kernel == Kernel::soft_ep) {
        return weigh_jointly<ExpectationPropagation>(job, job.priors != nullptr);
    }
    if constexpr (kUnrolls) {
        const int streams = job.alphabets.is_mixed() ? 0 : job.layout.n_tx;
        if (streams == 2) {
            return run_with_streams<2>(job);
        }
        if (streams == 4) {
            return run_with_streams<4>(job);
        }
    }
    run_with_streams<0>(job);
}

} // namespace tiles

SimdKernel describe_joint_kernel()
{
    return {tiles::run_jointly, tiles::kWidth, hwy::TargetName(HWY_TARGET)};
}

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mzf
{

HWY_EXPORT(describe_joint_kernel);

SimdKernel joint_simd_kernel()
{
    return HWY_DYNAMIC_DISPATCH(describe_joint_kernel)();
}

} // namespace gr::mzf
#endif
