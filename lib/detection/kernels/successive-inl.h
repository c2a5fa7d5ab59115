// SPDX-License-Identifier: GPL-3.0-or-later
// Successive MZF. Each integer row in turn moves the estimates toward its nearest integers, as far
// as it is sure of them, and leaves each vector variances of its own.

#if defined(MZF_DETECTION_SUCCESSIVE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SUCCESSIVE_INL_H
#undef MZF_DETECTION_SUCCESSIVE_INL_H
#else
#define MZF_DETECTION_SUCCESSIVE_INL_H
#endif

#include "detection/kernels/soft_kernel-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// What being an integer says of a row: where it moves to, and how its variance changes.
struct IntegerRow {
    /// Close to exp(-16 sharpness way), where `way` leads to the midpoint between two integers.
    HWY_INLINE Float rival(Float way) const
    {
        Float weight = hn::Max(hn::NegMulAdd(sharpness, way, splat(1)), splat(0));
        weight *= weight;
        weight *= weight;
        weight *= weight;
        return weight * weight;
    }

    HWY_INLINE void operator()(Float value, Float& move, Float& change) const
    {
        const Float miss = value - hn::Round(value);
        const Float up = rival(splat(0.5F) - miss);
        const Float down = rival(splat(0.5F) + miss);
        const Float share = splat(1) / (splat(1) + (up + down));
        const Float mean = (up - down) * share;
        move = mean - miss;
        change = hn::Max(hn::MulSub(up + down, share, mean * mean), variance * splat(kLeastDoubt)) -
                 variance;
    }

    Float sharpness, variance;
};

/// Max-log LLRs of one axis's Gray bits. Folding the axis at a bit's boundaries leaves the next
/// bit's at zero, so the work grows with the bits and not with the levels.
/// 3GPP's are their opposites, in every second place.
template <bool k3gpp>
HWY_INLINE void gray_llrs(Float value, Float precision, Float limit, int layers,
                          Float* HWY_RESTRICT llrs)
{
    constexpr int kStep = k3gpp ? 2 : 1;
    llrs[0] = value;
    Float fold = splat(0.25F * static_cast<float>(1 << layers));
    for (int bit = 1; bit < layers; ++bit, fold *= splat(0.5F)) {
        llrs[kStep * bit] = value = fold - hn::Abs(value);
    }
    const Float nearest = hn::Abs(value) - splat(0.5F);
    for (int bit = 0; bit < layers; ++bit) {
        Float& llr = llrs[kStep * bit];
        const Float other = hn::Abs(llr) + splat(0.5F);
        const Float size = hn::Abs(precision * (other - nearest) * (other + nearest));
        // Min(NaN, limit) is the limit.
        llr = hn::CopySign(hn::Min(size, limit), k3gpp ? hn::Neg(llr) : llr);
    }
}

/// Stream k's LLRs, from its biased estimates and their variances.
inline void demap_unbiased(const Job& job, const Tile& tile, int k, Row& estimate, Row& variance,
                           Float least_variance, Float prior)
{
    const auto unbias = [&](Float& value, Float& spread) MZF_INLINE_LAMBDA {
        spread = hn::Max(spread, least_variance);
        const Float bias = hn::Max(hn::NegMulAdd(spread, prior, splat(1)), splat(kLeastBias));
        const Float reciprocal = splat(1) / (bias * spread);
        value *= spread * reciprocal;
        spread = bias * bias * reciprocal * splat(0.5F); // now the precision
    };
    MZF_EACH_GROUP(g)
    {
        unbias(estimate.re[g], variance.re[g]);
        unbias(estimate.im[g], variance.im[g]);
    }
    const Alphabet& alphabet = job.alphabets[k];
    const int layers = alphabet.bit_layers();
    const SoftKernel kernel(job, k);
    Float llrs[kGroups][kMaxBits];
    const auto is_noisy = least_variance > splat(layers > 1 ? kMaxLogUpTo : HUGE_VALF);
    // Max-log LLRs have a quick form for Gray's labels alone.
    const std::uint32_t noisy_lanes =
        alphabet.has_gray_axes() ? lanes_of(is_noisy) : (1U << kWidth) - 1;
    for (int g = 0; g < kGroups && tile.count[g] > 0; ++g) {
        if (noisy_lanes != 0) {
            const Likelihood axes[2] = {{splat(kLinearPeriod), splat(0), variance.re[g]},
                                        {splat(kLinearPeriod), splat(0), variance.im[g]}};
            if (layers == 2 && alphabet.has_gray_axes()) {
                kernel.gray_16_qam({axes[0], job.llr_clip}, {axes[1], job.llr_clip}, estimate.re[g],
                                   estimate.im[g], llrs[g]);
            } else {
                kernel.any_labels(axes[0], axes[1], estimate.re[g], estimate.im[g], 0, llrs[g]);
            }
        }
        if (noisy_lanes == (1U << kWidth) - 1) {
            continue;
        }
        const Float limit =
            hn::IfThenElseZero(hn::IsFinite(estimate.re[g] + estimate.im[g]), splat(job.llr_clip));
        Float aside[kMaxBits];
        Float* const rough = noisy_lanes == 0 ? llrs[g] : aside;
        if (alphabet.kind() == LabelKind::gray) {
            gray_llrs<false>(estimate.re[g], variance.re[g], limit, layers, rough);
            gray_llrs<false>(estimate.im[g], variance.im[g], limit, layers, rough + layers);
        } else {
            gray_llrs<true>(estimate.re[g], variance.re[g], limit, layers, rough);
            gray_llrs<true>(estimate.im[g], variance.im[g], limit, layers, rough + 1);
        }
        for (int bit = 0; noisy_lanes != 0 && bit < alphabet.bits(); ++bit) {
            llrs[g][bit] = hn::IfThenElse(is_noisy, llrs[g][bit], rough[bit]);
        }
    }
    kernel.store(tile, llrs);
}

template <class Weights>
HWY_NOINLINE void run_successive_tile(const Job& job, Weights weights, const Tile& tile,
                                      const Row* HWY_RESTRICT received)
{
    const WeightLayout layout = job.layout;
    const int size = layout.n_tx;
    Row estimates[kMaxStreams];
    Row moves[kMaxStreams];
    Row changes[kMaxStreams];
    for (int k = 0; k < size; ++k) {
        Row row = uniform_row(splat(0), splat(0));
        accumulate(row, weights, layout.filter(0, k), received, layout.n_rx);
        copy_row(row, estimates[k]);
    }
    for (int k = 0; k < size; ++k) {
        const int fields = layout.fields(0, k);
        Row row = uniform_row(weights[fields + kRowOffset], weights[fields + kRowOffset]);
        accumulate(row, weights, layout.square(WeightLayout::kIntegerRows, k), estimates, size);
        accumulate(row, weights, layout.square(WeightLayout::kRowGains, k), moves, k);
        const IntegerRow integer{weights[fields + kRowSharpness], weights[fields + kRowVariance]};
        MZF_EACH_GROUP(g)
        {
            integer(row.re[g], moves[k].re[g], changes[k].re[g]);
            integer(row.im[g], moves[k].im[g], changes[k].im[g]);
        }
    }
    for (int k = 0; k < size; ++k) {
        const int fields = layout.fields(0, k);
        const int gains = layout.square(WeightLayout::kStreamGains, k);
        Row row;
        copy_row(estimates[k], row);
        accumulate(row, weights, gains, moves, size);
        copy_row(row, estimates[k]);
        row = uniform_row(weights[fields + kVariance], weights[fields + kVariance]);
        for (int j = 0; j < size; ++j) {
            const Float along = weights[gains + 2 * j] * weights[gains + 2 * j];
            const Float across = weights[gains + 2 * j + 1] * weights[gains + 2 * j + 1];
            MZF_EACH_GROUP(g)
            {
                row.re[g] = hn::MulAdd(along, changes[j].re[g],
                                       hn::MulAdd(across, changes[j].im[g], row.re[g]));
                row.im[g] = hn::MulAdd(along, changes[j].im[g],
                                       hn::MulAdd(across, changes[j].re[g], row.im[g]));
            }
        }
        Row variance;
        copy_row(row, variance);
        demap_unbiased(job, tile, k, estimates[k], variance, weights[fields + kLeastVariance],
                       weights[fields + kPriorPrecision]);
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
