// SPDX-License-Identifier: GPL-3.0-or-later
// From a tile of received vectors to each stream's levels.

#if defined(MZF_DETECTION_HARD_KERNELS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_HARD_KERNELS_INL_H
#undef MZF_DETECTION_HARD_KERNELS_INL_H
#else
#define MZF_DETECTION_HARD_KERNELS_INL_H
#endif

#include "detection/ml_search.h"
#include "detection/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// The modulus, then the slicer, for a row with `top` + 1 levels.
HWY_INLINE Int slice(Float row, Float period, Float frequency, int top)
{
    return nearest_level(wrap(row, period, frequency) + splat(0.5F * top), top);
}

/// zf, lmmse and Algorithm 1 take all bits from one set of rows; Algorithm 2 one from each.
template <class Weights>
HWY_INLINE void decide_by_rows(const Job& job, Weights weights, const Row* HWY_RESTRICT received,
                               Levels* HWY_RESTRICT levels)
{
    const Layout layout = job.layout;
    const int top = job.alphabet.levels() - 1;
    for (int set = 0; set < layout.sets; ++set) {
        const Int bit = splat_int(1 << set);
        for (int k = 0; k < layout.n_tx; ++k) {
            const int fields = layout.fields(set, k);
            Row row = uniform_row(weights[fields + kOffset], weights[fields + kOffset]);
            accumulate(row, weights, layout.filter(set, k), received, layout.n_rx);
            const Float period = weights[fields + kPeriod];
            const Float frequency = weights[fields + kFrequency];
            MZF_EACH_GROUP(g)
            {
                const Int i = slice(row.re[g], period, frequency, top);
                const Int q = slice(row.im[g], period, frequency, top);
                Levels& out = levels[k];
                out.i[g] = set == 0 ? i : hn::OrAnd(hn::AndNot(bit, out.i[g]), bit, i);
                out.q[g] = set == 0 ? q : hn::OrAnd(hn::AndNot(bit, out.q[g]), bit, q);
            }
        }
    }
}

/// Algorithm 3. Feedback acts on the rows' outputs, which saves filtering y again.
template <class Weights>
HWY_INLINE void decide_with_feedback(const Job& job, Weights weights,
                                     const Row* HWY_RESTRICT received, Levels* HWY_RESTRICT levels)
{
    const Layout layout = job.layout;
    const int layers = job.alphabet.bit_layers();
    Row rows[kMaxStreams];
    Row decided[2][kMaxStreams]; // +-1/2: the previous layer's, and this one's
    for (int layer = 0; layer < layers; ++layer) {
        const int top = (1 << (layers - layer)) - 1;
        const Float halve = splat(layer == 0 ? 1.0F : 0.5F);
        const Int place = splat_int(1 << layer);
        for (int k = 0; k < layout.n_tx; ++k) {
            Row row = uniform_row(splat(0), splat(0));
            if (layer == 0) {
                accumulate(row, weights, layout.filter(0, k), received, layout.n_rx);
            } else {
                copy_row(rows[k], row);
                accumulate<true>(row, weights, layout.square(Layout::kFeedback, k),
                                 decided[(layer - 1) % 2], layout.n_tx);
            }
            const int fields = layout.fields(0, k);
            const Float offset = weights[fields + kOffset];
            const Float period = weights[fields + kPeriod];
            const Float frequency = weights[fields + kFrequency];
            const auto step = [&](Float value, Float& kept, Float& sign, Int& level) HWY_ATTR {
                value *= halve;
                const auto is_one =
                    hn::TestBit(slice(value + offset, period, frequency, top), splat_int(1));
                const Int bit = hn::IfThenElseZero(is_one, place);
                level = layer == 0 ? bit : hn::Or(level, bit);
                if (layer + 1 < layers) {
                    kept = value;
                    sign =
                        hn::IfThenElse(hn::RebindMask(Floats(), is_one), splat(0.5F), splat(-0.5F));
                }
            };
            MZF_EACH_GROUP(g)
            {
                step(row.re[g], rows[k].re[g], decided[layer % 2][k].re[g], levels[k].i[g]);
                step(row.im[g], rows[k].im[g], decided[layer % 2][k].im[g], levels[k].q[g]);
            }
        }
    }
}

template <class Weights>
HWY_INLINE Row lattice_row(const Layout& layout, Weights weights, int set, int k,
                           const Row* HWY_RESTRICT received)
{
    Row row = uniform_row(weights[layout.fields(set, k)], weights[layout.fields(set, k) + 1]);
    accumulate(row, weights, layout.filter(set, k), received, layout.n_rx);
    return row;
}

/// lar: successive cancellation in the reduced basis, then back to the alphabet.
template <class Weights>
HWY_INLINE void decide_in_reduced_basis(const Job& job, Weights weights,
                                        const Row* HWY_RESTRICT received,
                                        Levels* HWY_RESTRICT levels)
{
    const Layout layout = job.layout;
    const int top = job.alphabet.levels() - 1;
    Row integers[kMaxStreams];
    Row errors[kMaxStreams];
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = lattice_row(layout, weights, 0, k, received);
        accumulate<true>(row, weights, layout.square(Layout::kCancellation, k), errors, k);
        MZF_EACH_GROUP(g)
        {
            integers[k].re[g] = hn::Round(row.re[g]);
            integers[k].im[g] = hn::Round(row.im[g]);
            errors[k].re[g] = row.re[g] - integers[k].re[g];
            errors[k].im[g] = row.im[g] - integers[k].im[g];
        }
    }
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = uniform_row(splat(0), splat(0));
        accumulate(row, weights, layout.square(Layout::kUnreduce, k), integers, layout.n_tx);
        MZF_EACH_GROUP(g)
        {
            levels[k].i[g] = nearest_level(row.re[g], top);
            levels[k].q[g] = nearest_level(row.im[g], top);
        }
    }
}

/// Searches for each vector of group g that is marked in `doubtful`.
template <class Weights>
HWY_NOINLINE void search_group(const Job& job, Weights weights, const Row* rows, Float cost,
                               std::uint32_t doubtful, int g, Levels* levels)
{
    const int n_tx = job.layout.n_tx;
    HWY_ALIGN float costs[kWidth];
    HWY_ALIGN float row_lanes[2 * kMaxStreams][kWidth];
    HWY_ALIGN std::int32_t level_lanes[2 * kMaxStreams][kWidth];
    hn::Store(cost, Floats(), costs);
    for (int k = 0; k < n_tx; ++k) {
        hn::Store(rows[k].re[g], Floats(), row_lanes[2 * k]);
        hn::Store(rows[k].im[g], Floats(), row_lanes[2 * k + 1]);
        hn::Store(levels[k].i[g], Ints(), level_lanes[2 * k]);
        hn::Store(levels[k].q[g], Ints(), level_lanes[2 * k + 1]);
    }
    for (; doubtful != 0; doubtful &= doubtful - 1) {
        const int lane = static_cast<int>(hwy::Num0BitsBelowLS1Bit_Nonzero32(doubtful));
        float target[2 * kMaxStreams];
        std::int32_t decision[2 * kMaxStreams];
        for (int i = 0; i < 2 * n_tx; ++i) {
            target[i] = row_lanes[i][lane];
            decision[i] = level_lanes[i][lane];
        }
        search_for_ml(job, weights.of_lane(lane), target, costs[lane], decision);
        for (int i = 0; i < 2 * n_tx; ++i) {
            level_lanes[i][lane] = decision[i];
        }
    }
    for (int k = 0; k < n_tx; ++k) {
        levels[k].i[g] = hn::Load(Ints(), level_lanes[2 * k]);
        levels[k].q[g] = hn::Load(Ints(), level_lanes[2 * k + 1]);
    }
}

/// ml: a decision within half the received constellation's minimum distance is already the best.
template <class Weights>
HWY_INLINE void verify(const Job& job, Weights weights, const Tile& tile,
                       const Row* HWY_RESTRICT received, Levels* HWY_RESTRICT levels)
{
    const Layout layout = job.layout;
    const int axes = job.alphabet.axes();
    Row decided[kMaxStreams];
    for (int k = 0; k < layout.n_tx; ++k) {
        MZF_EACH_GROUP(g)
        {
            decided[k].re[g] = hn::ConvertTo(Floats(), levels[k].i[g]);
            decided[k].im[g] = hn::ConvertTo(Floats(), levels[k].q[g]);
        }
    }
    Row rows[kMaxStreams];
    Float cost[kGroups];
    MZF_EACH_GROUP(g)
    {
        cost[g] = splat(0);
    }
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = lattice_row(layout, weights, 1, k, received);
        copy_row(row, rows[k]);
        accumulate<true>(row, weights, layout.square(Layout::kResponse, k), decided, layout.n_tx);
        const Float weight_i = weights[layout.tree_weights + axes * k];
        const Float weight_q = axes == 2 ? weight_i : splat(0);
        MZF_EACH_GROUP(g)
        {
            cost[g] = hn::MulAdd(weight_i * row.re[g], row.re[g], cost[g]);
            cost[g] = hn::MulAdd(weight_q * row.im[g], row.im[g], cost[g]);
        }
    }
    for (int g = 0; g < kGroups; ++g) {
        const auto doubtful =
            hn::And(hn::And(cost[g] > weights[layout.certain_below], hn::IsFinite(cost[g])),
                    hn::FirstN(Floats(), tile.count[g]));
        if (!hn::AllFalse(Floats(), doubtful)) {
            std::uint8_t bits[8] = {};
            hn::StoreMaskBits(Floats(), doubtful, bits);
            search_group(job, weights, rows, cost[g], bits[0] | (bits[1] << 8), g, levels);
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
