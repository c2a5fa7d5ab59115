// SPDX-License-Identifier: GPL-3.0-or-later
// LORD's decision on one layer, for a centre and the stream's priors.

#if defined(MZF_DETECTION_PRIOR_SLICER_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_PRIOR_SLICER_INL_H
#undef MZF_DETECTION_PRIOR_SLICER_INL_H
#else
#define MZF_DETECTION_PRIOR_SLICER_INL_H
#endif

#include "detection/group-inl.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): c is declared here.
#define MZF_EACH_CANDIDATE(c) _Pragma("GCC unroll 4") for (int c = 0; c < kCount; ++c)

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

class PriorSlicer
{
public:
    explicit PriorSlicer(const Job& job)
        : grid_(job.alphabet), penalties_(take<Float>(job, job.layout.n_tx * grid_.table_size())),
          thresholds_(take<Float>(job, job.layout.n_tx * grid_.table_size()))
    {
    }

    /// Sets layer k up. `prior_of(at)` is entry `at` of its stream's table of members.
    template <class PriorOf>
    HWY_INLINE void prepare(int k, Float weight, Float energy_weight, PriorOf prior_of) const
    {
        if (!grid_.by_axis()) {
            for (int cell = 0; cell < grid_.cells; ++cell) {
                const Float energy = squared({splat(grid_.re(cell)), splat(grid_.im(cell))});
                table(penalties_, k, 0)[cell] =
                    hn::NegMulAdd(energy_weight, energy, prior_of(cell));
            }
        } else if (kUnrolls && grid_.levels == 4) {
            find_thresholds<4>(k, weight, energy_weight, prior_of);
        } else {
            find_thresholds<0>(k, weight, energy_weight, prior_of);
        }
    }

    /// The best amplitude on one axis, priors included. Adds its penalty to `costs`.
    /// The caller gives `levels`, which it may know at compile time.
    template <int kCount>
    HWY_INLINE void slice_axis(int k, int axis, int levels, const Float* centres, Float* amplitudes,
                               Float* costs) const
    {
        const Float* thresholds = table(thresholds_, k, axis);
        const Float* penalties = table(penalties_, k, axis);
        Float chosen[kCount];
        MZF_EACH_CANDIDATE(c)
        {
            chosen[c] = hn::IfThenElse(centres[c] > thresholds[1], penalties[1], penalties[0]);
        }
        for (int level = 2; level < levels; level += 2) {
            MZF_EACH_CANDIDATE(c)
            {
                chosen[c] =
                    hn::IfThenElse(centres[c] > thresholds[level], penalties[level], chosen[c]);
                chosen[c] = hn::IfThenElse(centres[c] > thresholds[level + 1], penalties[level + 1],
                                           chosen[c]);
            }
        }
        // From 2^22 up, the lowest bit of a float is worth a half.
        constexpr float kHalves = 1 << 22;
        MZF_EACH_CANDIDATE(c)
        {
            amplitudes[c] = hn::OrAnd(splat(kHalves), chosen[c], bits_of(2 * levels - 1)) -
                            splat(kHalves + grid_.centre);
            costs[c] += hn::AndNot(bits_of(2 * levels - 1), chosen[c]);
        }
    }

    /// The same for labels that mix I and Q, by trying every cell. Returns the penalty.
    HWY_NOINLINE Float slice_among_cells(int k, Float weight, Value centre, Value& symbol) const
    {
        const Float* penalties = table(penalties_, k, 0);
        Float least = splat(HUGE_VALF);
        Float penalty = splat(0);
        symbol = {splat(0), splat(0)};
        for (int cell = 0; cell < grid_.cells; ++cell) {
            const Value x{splat(grid_.re(cell)), splat(grid_.im(cell))};
            const Float own = penalties[cell];
            const Float cost =
                hn::MulAdd(weight, squared({centre.re - x.re, centre.im - x.im}), own);
            const auto better = cost < least;
            least = hn::Min(cost, least);
            penalty = hn::IfThenElse(better, own, penalty);
            symbol = choose(better, x, symbol);
        }
        return penalty;
    }

private:
    HWY_INLINE Float* table(Float* tables, int k, int axis) const
    {
        return tables + (k * grid_.parts + axis) * grid_.members;
    }

    /// A level's penalty is all of its cost but the square. The best level then steps up at each of
    /// levels - 1 thresholds. The level rides in the penalty's lowest bits, so one choice gets
    /// both.
    template <int kLevels, class PriorOf>
    HWY_NOINLINE void find_thresholds(int k, Float weight, Float energy_weight,
                                      PriorOf prior_of) const
    {
        const int levels = kLevels > 0 ? kLevels : grid_.levels;
        const int axes = grid_.axes;
        const float centre = 0.5F * static_cast<float>(levels - 1);
        const Float reach = splat(0.5F) / weight;
        for (int axis = 0; axis < axes; ++axis) {
            Float penalties[kLevels > 0 ? kLevels : kMaxAxisLevels];
            Float thresholds[kLevels > 0 ? kLevels : kMaxAxisLevels];
            for (int level = 0; level < levels; ++level) {
                const float at = static_cast<float>(level) - centre;
                penalties[level] =
                    hn::NegMulAdd(energy_weight, splat(at * at), prior_of(axis * levels + level));
            }
            // Level b - 1 is passed once each level below b is beaten by one from b up.
            for (int a = 0; a + 1 < levels; ++a) {
                Float beaten = splat(HUGE_VALF);
                Float middle = splat(0.5F * static_cast<float>(a + levels - 1) - centre);
                for (int b = levels - 1; b > a; --b, middle -= splat(0.5F)) {
                    const Float slope = (penalties[b] - penalties[a]) * splat(kReciprocals[b - a]);
                    beaten = hn::Min(beaten, hn::MulAdd(slope, reach, middle));
                    thresholds[b] = a == 0 ? beaten : hn::Max(thresholds[b], beaten);
                }
            }
            Float* HWY_RESTRICT packed = table(penalties_, k, axis);
            Float* HWY_RESTRICT steps = table(thresholds_, k, axis);
            for (int level = 0; level < levels; ++level) {
                packed[level] = hn::Or(hn::AndNot(bits_of(2 * levels - 1), penalties[level]),
                                       bits_of(2 * level));
                steps[level] = level > 0 ? thresholds[level] : splat(0);
            }
        }
    }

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

    const Grid grid_;
    Float* const penalties_;  ///< a table of members for each layer
    Float* const thresholds_; ///< likewise
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
