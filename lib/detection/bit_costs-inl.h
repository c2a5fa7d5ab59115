// SPDX-License-Identifier: GPL-3.0-or-later
// Between the costs of symbols and the costs of bits. A cost is a negative log-likelihood.

#if defined(MZF_DETECTION_BIT_COSTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_BIT_COSTS_INL_H
#undef MZF_DETECTION_BIT_COSTS_INL_H
#else
#define MZF_DETECTION_BIT_COSTS_INL_H
#endif

#include "detection/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// ln(1 + e^-gap) is within 0.003 of this squared, for any gap from zero up.
HWY_INLINE Float correction_root(Float gap)
{
    const Float ramp = hn::Max(hn::NegMulAdd(gap, splat(0.09041F), splat(0.9551F)), splat(0));
    const Float square = ramp * ramp;
    return square * square;
}

/// The cost of "either": -ln(e^-a + e^-b).
HWY_INLINE Float either(Float a, Float b)
{
    const Float root = correction_root(hn::AbsDiff(a, b));
    return hn::NegMulAdd(root, root, hn::Min(a, b));
}

struct BitCost {
    HWY_INLINE BitCost() {}

    Float zero, one;
};

/// What a prior LLR adds to each value of its bit. NaN adds nothing.
HWY_INLINE BitCost prior_cost(Float llr)
{
    BitCost cost;
    cost.zero = hn::IfThenElseZero(llr > splat(0), hn::Min(llr, splat(kKnownBit)));
    cost.one = hn::IfThenElseZero(llr < splat(0), hn::Min(hn::Neg(llr), splat(kKnownBit)));
    return cost;
}

/// The prior cost of each member of a part, from those of its symbol's bits.
HWY_INLINE void member_priors(const Alphabet::Part& part, const BitCost* bits, Float* costs)
{
    const int* member = part.members.data();
    costs[member[0]] = splat(0);
    int known = 1;
    for (const int bit : part.bits) {
        for (int code = 0; code < known; ++code) {
            const Float cost = costs[member[code]];
            costs[member[code]] = cost + bits[bit].zero;
            costs[member[known + code]] = cost + bits[bit].one;
        }
        known *= 2;
    }
}

/// The cost of each of a part's bits, from its members' `costs` and the priors of its other bits.
/// A bit's own prior is never added, so no subtraction can lose the result beside a known bit.
/// `work` has room for twice the members.
template <bool kMaxLog, bool kPriors>
HWY_INLINE void marginalise(const Alphabet::Part& part, const Float* costs, const BitCost* priors,
                            Float* HWY_RESTRICT work, BitCost* HWY_RESTRICT bits)
{
    const auto merge = [](Float a, Float b)
                           HWY_ATTR { return kMaxLog ? hn::Min(a, b) : either(a, b); };
    const auto with = [](Float cost, const Float& prior)
                          HWY_ATTR { return kPriors ? cost + prior : cost; };
    const int size = static_cast<int>(part.members.size());
    const int* place = part.bits.data();
    const int* member = part.members.data();
    for (int code = 0; code < size; ++code) {
        work[code] = costs[member[code]];
    }
    // lower[n + code], for n a power of two: the prior cost of a code below n.
    Float* lower = work + size;
    if (kPriors) {
        lower[1] = splat(0);
        for (int n = 1, bit = 0; 2 * n < size; n *= 2, ++bit) {
            for (int code = 0; code < n; ++code) {
                lower[2 * n + code] = lower[n + code] + priors[place[bit]].zero;
                lower[3 * n + code] = lower[n + code] + priors[place[bit]].one;
            }
        }
    }
    for (int half = size / 2, top = static_cast<int>(part.bits.size()) - 1; half > 0;
         half /= 2, --top) {
        const int bit = place[top];
        Float zero = with(work[0], lower[half]);
        Float one = with(work[half], lower[half]);
        for (int code = 1; code < half; ++code) {
            zero = merge(zero, with(work[code], lower[half + code]));
            one = merge(one, with(work[half + code], lower[half + code]));
        }
        bits[bit].zero = zero;
        bits[bit].one = one;
        for (int code = 0; half > 1 && code < half; ++code) {
            work[code] =
                merge(with(work[code], priors[bit].zero), with(work[half + code], priors[bit].one));
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
