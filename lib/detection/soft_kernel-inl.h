// SPDX-License-Identifier: GPL-3.0-or-later
// From a tile of received vectors to LLRs: each row is a level plus wrapped Gaussian noise.

#if defined(MZF_DETECTION_SOFT_KERNEL_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SOFT_KERNEL_INL_H
#undef MZF_DETECTION_SOFT_KERNEL_INL_H
#else
#define MZF_DETECTION_SOFT_KERNEL_INL_H
#endif

#include "detection/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

inline constexpr int kMaxAxisLevels = 64;
inline constexpr int kMaxBits = 12;

/// ln(1 + e^-|gap|) is within 0.003 of root(gap)^2.
HWY_INLINE Float correction_root(Float gap)
{
    const Float ramp =
        hn::Max(hn::NegMulAdd(hn::Abs(gap), splat(0.09041F), splat(0.9551F)), splat(0));
    const Float square = ramp * ramp;
    return square * square;
}

/// A cost is a negative log-likelihood. This is the cost of "either": -ln(e^-a + e^-b).
HWY_INLINE Float either(Float a, Float b)
{
    const Float root = correction_root(a - b);
    return hn::NegMulAdd(root, root, hn::Min(a, b));
}

struct Likelihood {
    HWY_INLINE Float cost(Float row, float level) const
    {
        const Float distance = wrap(row - splat(level), period, frequency);
        return precision * distance * distance;
    }

    /// For a period of two levels, where the next image counts too.
    HWY_INLINE Float cost_of_two_images(Float row, float level) const
    {
        const Float around = period - hn::Abs(wrap(row - splat(level), period, frequency));
        return either(cost(row, level), precision * around * around);
    }

    Float period, frequency, precision;
};

class SoftKernel
{
public:
    explicit SoftKernel(const Job& job)
        : job_(job), layout_(job.layout), layers_(job.alphabet.bit_layers()),
          axes_(job.alphabet.axes()), clip_(job.llr_clip),
          gray_16_qam_(layers_ == 2 && axes_ == 2 && job.alphabet.kind() == LabelKind::gray)
    {
    }

    template <class Weights>
    HWY_INLINE void run(Weights weights, const Tile& tile, const Row* HWY_RESTRICT received) const
    {
        for (int k = 0; k < layout_.n_tx; ++k) {
            Float llrs[kGroups][kMaxBits];
            for (int set = 0; set < layout_.sets; ++set) {
                const int fields = layout_.fields(set, k);
                Row row = uniform_row(weights[fields + kOffset], weights[fields + kOffset]);
                accumulate(row, weights, layout_.filter(set, k), received, layout_.n_rx);
                const Likelihood likelihood{weights[fields + kPeriod], weights[fields + kFrequency],
                                            weights[fields + kPrecision]};
                if (gray_16_qam_) {
                    MZF_EACH_GROUP(g)
                    {
                        gray_4_pam(likelihood, row.re[g], llrs[g]);
                        gray_4_pam(likelihood, row.im[g], llrs[g] + 2);
                    }
                } else {
                    MZF_EACH_GROUP(g)
                    {
                        any_labels(likelihood, row.re[g], row.im[g], set, llrs[g]);
                    }
                }
            }
            store_groups<float>(tile, job_.outputs[k], axes_ * layers_,
                                [&](int g, float* to) HWY_ATTR { interleave(llrs[g], to); });
        }
    }

private:
    HWY_INLINE Float limited(Float llr) const
    {
        return hn::IfThenZeroElse(hn::IsNaN(llr),
                                  hn::Min(hn::Max(llr, splat(-clip_)), splat(clip_)));
    }

    /// The commonest case, folded about zero. With a = |row|, the levels 1/2, 3/2 and -1/2 are
    /// at their plain distances, and only -3/2 can be nearer by way of the wrap, at 5/2.
    HWY_INLINE void gray_4_pam(const Likelihood& likelihood, Float row, Float* llrs) const
    {
        const Float wrapped = wrap(row, likelihood.period, likelihood.frequency);
        const Float twice = likelihood.precision + likelihood.precision;
        // Costs relative to that of the level 1/2.
        const Float inner = twice * hn::Abs(wrapped);
        const Float near = twice - inner;
        const Float around =
            hn::IfThenElse(likelihood.frequency > splat(0), twice * splat(3), splat(3e38F));
        const Float far =
            hn::Min(hn::MulAdd(inner, splat(2), twice), hn::NegMulAdd(inner, splat(2), around));
        const Float by_sign = hn::Min(inner, far) - hn::Min(near, splat(0));
        llrs[0] = limited(hn::CopySign(corrected(by_sign, inner - far, near), wrapped));
        llrs[1] = limited(corrected(hn::Min(near, far), near - far, inner));
    }

    /// From the nearest level of each class to both. Equal gaps cancel exactly.
    static HWY_INLINE Float corrected(Float llr, Float gap_in_zeros, Float gap_in_ones)
    {
        const Float zeros = correction_root(gap_in_zeros);
        const Float ones = correction_root(gap_in_ones);
        return hn::MulAdd(ones - zeros, ones + zeros, llr);
    }

    HWY_NOINLINE void any_labels(Likelihood likelihood, Float re, Float im, int set,
                                 Float* llrs) const
    {
        const int levels = 1 << layers_;
        const bool short_period = levels == 2 || (layout_.sets > 1 && set == 0);
        Float costs[2][kMaxAxisLevels];
        for (int axis = 0; axis < axes_; ++axis) {
            const Float row = axis == 0 ? re : im;
            for (int level = 0; level < levels; ++level) {
                const float at = static_cast<float>(level) - 0.5F * static_cast<float>(levels - 1);
                costs[axis][level] = short_period ? likelihood.cost_of_two_images(row, at)
                                                  : likelihood.cost(row, at);
            }
        }
        for (int bit = 0; bit < axes_ * layers_; ++bit) {
            if (layout_.sets > 1 && set != layers_ - 1 - bit % layers_) {
                continue;
            }
            const Alphabet::BitClasses& classes = job_.alphabet.bit_classes()[bit];
            const auto cost_of = [&](int member) HWY_ATTR {
                return classes.axis == Alphabet::kBothAxes
                           ? costs[0][member >> layers_] + costs[1][member & (levels - 1)]
                           : costs[classes.axis][member];
            };
            Float zero = cost_of(classes.zeros[0]);
            Float one = cost_of(classes.ones[0]);
            for (std::size_t i = 1; i < classes.zeros.size(); ++i) {
                zero = either(zero, cost_of(classes.zeros[i]));
                one = either(one, cost_of(classes.ones[i]));
            }
            llrs[bit] = hn::IfThenElseZero(hn::IsFinite(re + im), limited(zero - one));
        }
    }

    HWY_INLINE void interleave(const Float* llrs, float* to) const
    {
        const int bits = axes_ * layers_;
        if (bits == 4) {
            hn::StoreInterleaved4(llrs[0], llrs[1], llrs[2], llrs[3], Floats(), to);
        } else if (bits == 2) {
            hn::StoreInterleaved2(llrs[0], llrs[1], Floats(), to);
        } else {
            for (int bit = 0; bit < bits; ++bit) {
                HWY_ALIGN float lanes[kWidth];
                hn::Store(llrs[bit], Floats(), lanes);
                for (int lane = 0; lane < kWidth; ++lane) {
                    to[lane * bits + bit] = lanes[lane];
                }
            }
        }
    }

    const Job& job_;
    const Layout layout_;
    const int layers_, axes_;
    const float clip_;
    const bool gray_16_qam_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
