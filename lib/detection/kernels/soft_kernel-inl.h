// SPDX-License-Identifier: GPL-3.0-or-later
// From a tile of received vectors to LLRs: each row is a level plus wrapped Gaussian noise.

#if defined(MZF_DETECTION_SOFT_KERNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SOFT_KERNEL_INL_H
#undef MZF_DETECTION_SOFT_KERNEL_INL_H
#else
#define MZF_DETECTION_SOFT_KERNEL_INL_H
#endif

#include "detection/kernels/bit_costs-inl.h"
#include "detection/kernels/llr_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

struct Likelihood {
    HWY_INLINE Float cost(Float row, Float level) const
    {
        const Float distance = wrap(row - level, period, frequency);
        return precision * distance * distance;
    }

    /// For a period of two levels, where the wrapped Gaussian's second-nearest term counts too.
    HWY_INLINE Float cost_of_two_images(Float row, Float level) const
    {
        const Float around = period - hn::Abs(wrap(row - level, period, frequency));
        return min_star(cost(row, level), precision * around * around);
    }

    Float period, frequency, precision;
};

/// Gray 4-PAM, the commonest case, folded about zero. From |row|, the levels 1/2 and 3/2 lie at
/// their plain distances, and -1/2 and -3/2 can be nearer by way of the wrap.
class GrayFourPam
{
public:
    HWY_INLINE GrayFourPam(const Likelihood& likelihood, float clip)
        : period_(likelihood.period), frequency_(likelihood.frequency),
          slope_(likelihood.precision + likelihood.precision),
          inner_slope_(slope_ * (period_ - splat(1))), far_slope_(inner_slope_ - slope_),
          sane_below_(hn::IfThenElseZero(slope_ > splat(0), splat(1e9F))), clip_(splat(clip))
    {
    }

    HWY_INLINE void operator()(Float row, Float& sign_bit, Float& inner_bit) const
    {
        const Float wrapped = wrap(row, period_, frequency_);
        const Float size = hn::Abs(wrapped);
        // Costs relative to that of the level 1/2.
        const Float rise = slope_ * size;
        const Float to_wrap = period_ * splat(0.5F) - size;
        const Float inner = hn::Min(rise, inner_slope_ * to_wrap);
        const Float near = hn::NegMulAdd(slope_, size, slope_);
        const Float far =
            hn::Min(hn::MulAdd(rise, splat(2), slope_), far_slope_ * (to_wrap - splat(0.5F)));
        const Float own_side = correction_root(hn::Abs(near));
        const Float both_inner = correction_root(inner);
        const Float by_sign =
            hn::MulAdd(own_side, own_side, min_star(inner, far)) - hn::Min(near, splat(0));
        const Float by_size = hn::MulAdd(both_inner, both_inner, min_star(near, far));
        // A limit of zero silences zero weights, and NaN too: Min(NaN, limit) is the limit.
        const Float limit = hn::IfThenElseZero(size < sane_below_, clip_);
        sign_bit = hn::CopySign(hn::Min(hn::Abs(by_sign), limit), wrapped);
        inner_bit = hn::CopySign(hn::Min(hn::Abs(by_size), limit), by_size);
    }

private:
    Float period_, frequency_, slope_, inner_slope_, far_slope_, sane_below_, clip_;
};

/// For stream k.
class SoftKernel
{
public:
    HWY_INLINE SoftKernel(const Job& job, int k)
        : job_(job), layout_(job.layout), alphabet_(job.alphabets[k]), k_(k),
          layers_(alphabet_.bit_layers()), axes_(alphabet_.axes()), bits_(alphabet_.bits()),
          clip_(job.llr_clip), is_3gpp_(alphabet_.kind() == LabelKind::three_gpp)
    {
    }

    template <class Weights>
    HWY_INLINE void run(Weights weights, const Tile& tile, const Row* HWY_RESTRICT received) const
    {
        const bool is_gray_16_qam = layers_ == 2 && axes_ == 2 && alphabet_.has_gray_axes();
        if (is_gray_16_qam && job_.items_per_symbol[k_] == 4) {
            const Row row = filtered(weights, 0, received);
            const GrayFourPam axis(likelihood_of(weights, 0), clip_);
            store_groups<float>(tile, job_.outputs[k_], 4, [&](int g, float* to) HWY_ATTR {
                Float llrs[4];
                gray_16_qam(axis, axis, row.re[g], row.im[g], llrs);
                hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], Floats(), to);
            });
            return;
        }
        if (!alphabet_.is_grid()) {
            return any_points(filtered(weights, 0, received), likelihood_of(weights, 0).precision,
                              tile);
        }
        const bool one_bit_an_axis = layers_ == 1 && alphabet_.kind() != LabelKind::custom;
        Float llrs[kGroups][kMaxBits];
        for (int set = 0; set < std::min(layout_.sets, layers_); ++set) {
            const Row row = filtered(weights, set, received);
            const Likelihood likelihood = likelihood_of(weights, set);
            for (int g = 0; g < kGroups && tile.count[g] > 0; ++g) {
                if (one_bit_an_axis) {
                    two_levels(likelihood, row.re[g], row.im[g], llrs[g]);
                } else if (is_gray_16_qam) {
                    const GrayFourPam axis(likelihood, clip_);
                    gray_16_qam(axis, axis, row.re[g], row.im[g], llrs[g]);
                } else {
                    any_labels(likelihood, likelihood, row.re[g], row.im[g], set, llrs[g]);
                }
            }
        }
        store(tile, llrs);
    }

    HWY_INLINE void store(const Tile& tile, Float (*llrs)[kMaxBits]) const
    {
        const int items = job_.items_per_symbol[k_];
        store_groups<float>(tile, job_.outputs[k_], items, [&](int g, float* to) HWY_ATTR {
            std::fill(llrs[g] + bits_, llrs[g] + items, splat(0));
            store_llrs(llrs[g], items, to);
        });
    }

    HWY_NOINLINE void any_labels(const Likelihood& of_re, const Likelihood& of_im, Float re,
                                 Float im, int set, Float* HWY_RESTRICT llrs) const
    {
        const int layers = layers_;
        const int levels = 1 << layers;
        const int bits = axes_ * layers;
        const bool by_set = layout_.sets > 1;
        const bool short_period = levels == 2 || (by_set && set == 0);
        Float by_level[2 * kMaxAxisLevels];
        for (int axis = 0; axis < axes_; ++axis) {
            const Float row = axis == 0 ? re : im;
            const Likelihood likelihood = axis == 0 ? of_re : of_im;
            Float at = splat(-0.5F * static_cast<float>(levels - 1));
            for (int level = 0; level < levels; ++level, at += splat(1)) {
                by_level[axis * levels + level] = short_period
                                                      ? likelihood.cost_of_two_images(row, at)
                                                      : likelihood.cost(row, at);
            }
        }
        const Float* costs = by_level;
        Float small_room[3 * kMaxAxisLevels];
        Float* room = small_room;
        if (static_cast<int>(alphabet_.parts().size()) < axes_) {
            job_.scratch.rewind();
            Float* by_cell = take<Float>(job_, 4 << bits);
            for (int cell = 0; cell < 1 << bits; ++cell) {
                by_cell[cell] = by_level[cell >> layers] + by_level[levels + (cell & (levels - 1))];
            }
            costs = by_cell;
            room = by_cell + (1 << bits);
        }
        BitCost found[kMaxBits];
        marginalise_tables<false, false>(alphabet_, costs, nullptr, room, found);
        for (int bit = by_set ? layers - 1 - set : 0; bit < bits; bit += by_set ? layers : 1) {
            llrs[bit] = clipped(found[bit].zero - found[bit].one, re + im);
        }
    }

    /// 3GPP's bits are the opposites of Gray's, with those of I and Q taking turns.
    HWY_INLINE void gray_16_qam(const GrayFourPam& of_re, const GrayFourPam& of_im, Float re,
                                Float im, Float* llrs) const
    {
        of_re(re, llrs[0], llrs[1]);
        of_im(im, llrs[2], llrs[3]);
        if (is_3gpp_) {
            const Float second = hn::Neg(llrs[2]);
            llrs[0] = hn::Neg(llrs[0]);
            llrs[2] = hn::Neg(llrs[1]);
            llrs[1] = second;
            llrs[3] = hn::Neg(llrs[3]);
        }
    }

private:
    template <class Weights>
    HWY_INLINE Row filtered(Weights weights, int set, const Row* HWY_RESTRICT received) const
    {
        const Float offset = weights[layout_.fields(set, k_) + kOffset];
        Row row = uniform_row(offset, offset);
        accumulate(row, weights, layout_.filter(set, k_), received, layout_.n_rx);
        return row;
    }

    template <class Weights>
    HWY_INLINE Likelihood likelihood_of(Weights weights, int set) const
    {
        const int fields = layout_.fields(set, k_);
        return {weights[fields + kPeriod], weights[fields + kFrequency],
                weights[fields + kPrecision]};
    }

    HWY_NOINLINE void any_points(const Row& row, Float precision, const Tile& tile) const
    {
        const int cells = alphabet_.order();
        job_.scratch.rewind();
        Float* const costs = take<Float>(job_, 4 * cells);
        Float llrs[kGroups][kMaxBits];
        for (int g = 0; g < kGroups && tile.count[g] > 0; ++g) {
            for (int cell = 0; cell < cells; ++cell) {
                const Float re = row.re[g] - splat(alphabet_.places()[cell].real());
                const Float im = row.im[g] - splat(alphabet_.places()[cell].imag());
                costs[cell] = precision * hn::MulAdd(re, re, im * im);
            }
            BitCost found[kMaxBits];
            marginalise_tables<false, false>(alphabet_, costs, nullptr, costs + cells, found);
            for (int bit = 0; bit < bits_; ++bit) {
                llrs[g][bit] = clipped(found[bit].zero - found[bit].one, row.re[g] + row.im[g]);
            }
        }
        store(tile, llrs);
    }

    HWY_INLINE void two_levels(const Likelihood& likelihood, Float re, Float im, Float* llrs) const
    {
        const Float one = splat(is_3gpp_ ? -0.5F : 0.5F);
        for (int axis = 0; axis < 2; ++axis) {
            const Float row = axis == 0 ? re : im;
            llrs[axis] = clipped(likelihood.cost_of_two_images(row, hn::Neg(one)) -
                                     likelihood.cost_of_two_images(row, one),
                                 re + im);
        }
    }

    /// 0 unless both it and `samples` are finite.
    HWY_INLINE Float clipped(Float llr, Float samples) const
    {
        return hn::IfThenElseZero(hn::IsFinite(llr + samples),
                                  hn::Min(hn::Max(llr, splat(-clip_)), splat(clip_)));
    }

    const Job& job_;
    const WeightLayout& layout_;
    const Alphabet& alphabet_;
    const int k_, layers_, axes_, bits_;
    const float clip_;
    const bool is_3gpp_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
