// SPDX-License-Identifier: GPL-3.0-or-later
// LORD's decision on one layer. Each slicer takes the layer's unbiased centre z, and finds
//
//     the x that minimises  weight |bias z - x|^2 + penalty(x),
//     with penalty(x) = prior(x) - energy_weight |x|^2.
//
// Without priors that is the `nearest` amplitude on each axis. With them, `slice` does it for
// kCount candidates at once, and adds each one's penalty to its cost. kBatch candidates run
// fastest.
#if defined(MZF_DETECTION_SLICERS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_SLICERS_INL_H
#undef MZF_DETECTION_SLICERS_INL_H
#else
#define MZF_DETECTION_SLICERS_INL_H
#endif

#include "detection/kernels/group-inl.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): c is declared here.
#define MZF_EACH_CANDIDATE(c) _Pragma("GCC unroll 4") for (int c = 0; c < kCount; ++c)

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// One step of successive cancellation, as in LayerField. Each lane may have another stream in it.
struct Layer {
    Value estimate; ///< unbiased
    Float stream, weight, bias, inverse_bias, energy_weight;
    Float top; ///< the stream's largest amplitude
};

/// bias z - x
HWY_INLINE Value error_of(const Layer& layer, Value z, Value x)
{
    return {hn::MulSub(z.re, layer.bias, x.re), hn::MulSub(z.im, layer.bias, x.im)};
}

/// 16-QAM labelled by axis. Slicers that know these at compile time are much the faster.
inline constexpr AlphabetSizes kQam16Sizes(2, 2, 4, 2);

HWY_INLINE Float nearest_amplitude(Float z, Float top)
{
    return hn::Min(hn::Max(hn::Floor(z) + splat(0.5F), hn::Neg(top)), top);
}

class RoundingSlicer
{
public:
    static constexpr bool kHasPriors = false;
    static constexpr int kBatch = kWidth == 16 || HWY_ARCH_ARM ? 4 : 2; // as registers allow

    HWY_INLINE RoundingSlicer(const AlphabetSizes& sizes, Float* /*tables*/) : sizes_(sizes) {}
    HWY_INLINE const AlphabetSizes& sizes() const { return sizes_; }

    HWY_INLINE Float nearest(Float z) const { return nearest_amplitude(z, splat(sizes_.centre)); }

private:
    const AlphabetSizes sizes_;
};

struct Qam16Slicer {
    static constexpr bool kHasPriors = false;
    static constexpr int kBatch = 4;

    HWY_INLINE Qam16Slicer(const AlphabetSizes& /*sizes*/, Float* /*tables*/) {}
    static HWY_INLINE const AlphabetSizes& sizes() { return kQam16Sizes; }

    /// A float's top two bits say whether it is negative, and whether its size reaches 2.
    static HWY_INLINE Float nearest(Float z)
    {
        HWY_ALIGN static constexpr float kAmplitudes[16] = {0.5F, 1.5F, -0.5F, -1.5F};
        const auto index = hn::ShiftRight<30>(hn::BitCast(hn::RebindToUnsigned<Floats>(), z + z));
#if HWY_TARGET == HWY_AVX2
        // Highway's lookup crosses the vector's halves, which is slower on AMD's cores.
        return Float{_mm256_permutevar_ps(hn::LoadDup128(Floats(), kAmplitudes).raw, index.raw)};
#else
        return hn::TableLookupLanes(hn::Load(Floats(), kAmplitudes),
                                    hn::IndicesFromVec(Floats(), index));
#endif
    }
};

/// With priors, for labels that keep I and Q apart. As z grows, the best level on an axis steps up
/// at each of levels - 1 thresholds, which the priors move.
template <bool kQam16>
class ThresholdSlicer
{
public:
    static constexpr bool kHasPriors = true;
    static constexpr int kBatch = 4;

    HWY_INLINE ThresholdSlicer(const AlphabetSizes& sizes, Float* tables)
        : sizes_(sizes), tables_(tables)
    {
    }
    HWY_INLINE const AlphabetSizes& sizes() const { return kQam16 ? kQam16Sizes : sizes_; }

    /// `prior_of(at)` is entry `at` of the table of members of layer k's stream.
    template <class PriorOf>
    HWY_NOINLINE void prepare(int k, const Layer& layer, PriorOf prior_of) const
    {
        const int levels = sizes().levels;
        const Float reach = splat(0.5F) / layer.weight;
        for (int axis = 0; axis < sizes().axes; ++axis) {
            Float penalties[kQam16 ? 4 : kMaxAxisLevels];
            Float thresholds[kQam16 ? 4 : kMaxAxisLevels];
            for (int level = 0; level < levels; ++level) {
                const float x = sizes().amplitude(level);
                penalties[level] = hn::NegMulAdd(layer.energy_weight, splat(x * x),
                                                 prior_of(axis * levels + level));
            }
            // Level b beats a < b once bias z > (x_a + x_b) / 2 + (p_b - p_a) / (2 weight (b - a)).
            // Level b - 1 is passed once each level below b is beaten by one from b up.
            for (int a = 0; a + 1 < levels; ++a) {
                Float beaten = splat(HUGE_VALF);
                Float middle = splat((sizes().amplitude(a) + sizes().centre) / 2);
                for (int b = levels - 1; b > a; --b, middle -= splat(0.5F)) {
                    const Float slope = (penalties[b] - penalties[a]) * splat(kReciprocals[b - a]);
                    beaten = hn::Min(beaten, hn::MulAdd(slope, reach, middle));
                    thresholds[b] = a == 0 ? beaten : hn::Max(thresholds[b], beaten);
                }
            }
            // The level rides in its penalty's lowest bits, so that one choice gets both.
            Step* HWY_RESTRICT steps = steps_of(k, axis);
            for (int level = 0; level < levels; ++level) {
                steps[level].threshold =
                    level > 0 ? thresholds[level] * layer.inverse_bias : splat(0);
                steps[level].choice =
                    hn::Or(hn::AndNot(level_mask(), penalties[level]), bits_of(2 * level));
            }
        }
    }

    template <int kCount>
    HWY_INLINE void slice(int k, const Layer& /*layer*/, const Value* z, Value* x,
                          Float* costs) const
    {
        MZF_EACH_CANDIDATE(c)
        {
            x[c].im = splat(0);
        }
        slice_axis<kCount, &Value::re>(steps_of(k, 0), z, x, costs);
        if (kCount > 1 || sizes().axes == 2) {
            slice_axis<kCount, &Value::im>(steps_of(k, 1), z, x, costs);
        }
    }

private:
    struct Step {
        Float threshold, choice;
    };

    template <int kCount, Float Value::*kAxis>
    HWY_INLINE void slice_axis(const Step* steps, const Value* z, Value* x, Float* costs) const
    {
        Float chosen[kCount];
        MZF_EACH_CANDIDATE(c)
        {
            chosen[c] = steps[0].choice;
        }
        for (int level = 1; level < sizes().levels; ++level) {
            MZF_EACH_CANDIDATE(c)
            {
                chosen[c] = hn::IfThenElse(z[c].*kAxis > steps[level].threshold,
                                           steps[level].choice, chosen[c]);
            }
        }
        constexpr float kHalves = 1
                                  << 22; // from here up, the lowest bit of a float is worth a half
        MZF_EACH_CANDIDATE(c)
        {
            x[c].*kAxis = hn::OrAnd(splat(kHalves), chosen[c], level_mask()) -
                          splat(kHalves + sizes().centre);
            costs[c] += hn::AndNot(level_mask(), chosen[c]);
        }
    }

    HWY_INLINE Step* steps_of(int k, int axis) const
    {
        return reinterpret_cast<Step*>(tables_) + k * sizes().table_size() + axis * sizes().levels;
    }
    HWY_INLINE Float level_mask() const { return bits_of(2 * sizes().levels - 1); }
    static HWY_INLINE Float bits_of(int pattern)
    {
        return hn::BitCast(Floats(), splat_int(pattern));
    }

    static constexpr std::array<float, kMaxAxisLevels> kReciprocals = [] {
        std::array<float, kMaxAxisLevels> values{};
        for (int i = 1; i < kMaxAxisLevels; ++i) {
            values[i] = 1.0F / static_cast<float>(i);
        }
        return values;
    }();

    const AlphabetSizes sizes_;
    Float* const tables_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
