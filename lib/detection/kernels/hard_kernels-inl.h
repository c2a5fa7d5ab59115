// SPDX-License-Identifier: GPL-3.0-or-later
// From a tile of received vectors to each stream's levels.

#if defined(MZF_DETECTION_HARD_KERNELS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_HARD_KERNELS_INL_H
#undef MZF_DETECTION_HARD_KERNELS_INL_H
#else
#define MZF_DETECTION_HARD_KERNELS_INL_H
#endif

#include "detection/kernels/ml_search.h"
#include "detection/kernels/tile-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// Each stream's bit layers. Where all have the same, the compiler can lift them out of the loops.
template <bool kMixed>
struct BitLayers {
    HWY_INLINE int operator[](int k) const { return kMixed ? alphabets[k].bit_layers() : most; }

    const StreamAlphabets& alphabets;
    const int most = alphabets.widest().bit_layers();
};

/// The modulus and the slicer, for a row with `top` + 1 levels. A period that is a power of two
/// needs no arithmetic: the caller keeps only the bits below it. A linear row is clamped instead.
struct Slicer {
    template <class Weights>
    HWY_INLINE Slicer(Weights weights, int fields, int offset, int top)
        : shift(weights[offset] + splat(0.5F * top)),
          highest(hn::IfThenElse(weights[fields + kFrequency] > splat(0), splat(kLargestLevel),
                                 splat(top))),
          lowest(splat(top) - highest)
    {
    }

    /// Takes the row's output plus `shift`, which callers fold into a sum they need anyway.
    HWY_INLINE Int operator()(Float shifted) const
    {
        return rounded_bits(hn::Min(hn::Max(shifted, lowest), highest));
    }

    Float shift, highest, lowest;
};

/// For the scaled modulus, whose period is no power of two: wraps the row, and has it clamped.
template <class Weights>
HWY_INLINE void wrap_if_scaled(Weights weights, int fields, int top, Row& row, Slicer& slice)
{
    const Float period = weights[fields + kPeriod];
    const Float frequency = weights[fields + kFrequency];
    const auto scaled = hn::And(frequency > splat(0), period > splat(top + 1));
    if (HWY_LIKELY(hn::AllFalse(Floats(), scaled))) {
        return;
    }
    const Float centre = splat(0.5F * top);
    MZF_EACH_GROUP(g)
    {
        row.re[g] =
            hn::IfThenElse(scaled, wrap(row.re[g] - centre, period, frequency) + centre, row.re[g]);
        row.im[g] =
            hn::IfThenElse(scaled, wrap(row.im[g] - centre, period, frequency) + centre, row.im[g]);
    }
    slice.lowest = hn::IfThenZeroElse(scaled, slice.lowest);
    slice.highest = hn::IfThenElse(scaled, splat(top), slice.highest);
}

/// zf, lmmse and Algorithm 1 take all bits from one set of rows; Algorithm 2 one from each.
template <bool kMixed, class Weights>
HWY_INLINE void decide_by_rows(const Job& job, Weights weights, const Row* HWY_RESTRICT received,
                               Levels* HWY_RESTRICT levels)
{
    const WeightLayout layout = job.layout;
    const BitLayers<kMixed> layers{job.alphabets};
    for (int set = 0; set < layout.sets; ++set) {
        const Int bit = splat_int(1 << set);
        for (int k = 0; k < layout.n_tx; ++k) {
            const int top = (1 << layers[k]) - 1;
            if (kMixed && set >= layers[k]) {
                continue;
            }
            Slicer slice(weights, layout.fields(set, k), layout.fields(set, k) + kOffset, top);
            Row row = uniform_row(slice.shift, slice.shift);
            accumulate(row, weights, layout.filter(set, k), received, layout.n_rx);
            wrap_if_scaled(weights, layout.fields(set, k), top, row, slice);
            Levels& out = levels[k];
            if (set == 0) {
                MZF_EACH_GROUP(g)
                {
                    out.i[g] = hn::And(slice(row.re[g]), splat_int(top));
                    out.q[g] = hn::And(slice(row.im[g]), splat_int(top));
                }
                continue;
            }
            MZF_EACH_GROUP(g)
            {
                out.i[g] = hn::OrAnd(hn::AndNot(bit, out.i[g]), bit, slice(row.re[g]));
                out.q[g] = hn::OrAnd(hn::AndNot(bit, out.q[g]), bit, slice(row.im[g]));
            }
        }
    }
}

/// zf and lmmse on free points. The nearest has the least |x|² / 2 − Re(conj(x) row).
template <class Weights>
HWY_NOINLINE void decide_by_distance(const Job& job, Weights weights,
                                     const Row* HWY_RESTRICT received, Levels* HWY_RESTRICT levels)
{
    for (int k = 0; k < job.layout.n_tx; ++k) {
        Row row = uniform_row(splat(0), splat(0));
        accumulate(row, weights, job.layout.filter(0, k), received, job.layout.n_rx);
        Float least[kGroups];
        Int nearest[kGroups];
        MZF_EACH_GROUP(g)
        {
            least[g] = splat(HUGE_VALF);
            nearest[g] = splat_int(0);
        }
        Int cell = splat_int(0);
        for (const std::complex<float>& place : job.alphabets[k].places()) {
            const Float re = splat(place.real());
            const Float im = splat(place.imag());
            const Float half_energy = hn::MulAdd(re, re, im * im) * splat(0.5F);
            MZF_EACH_GROUP(g)
            {
                const Float cost =
                    hn::NegMulAdd(im, row.im[g], hn::NegMulAdd(re, row.re[g], half_energy));
                nearest[g] =
                    hn::IfThenElse(hn::RebindMask(Ints(), cost < least[g]), cell, nearest[g]);
                least[g] = hn::Min(cost, least[g]);
            }
            cell += splat_int(1);
        }
        MZF_EACH_GROUP(g)
        {
            levels[k].i[g] = nearest[g];
            levels[k].q[g] = splat_int(0);
        }
    }
}

/// One bit layer of Algorithm 3. Feedback acts on the rows' outputs, which saves filtering y
/// again. `previous` and `decided` hold a layer's bits as +-1/2.
template <bool kFirst, bool kLast, bool kMixed, class Weights>
HWY_INLINE void decide_layer(const WeightLayout& layout, Weights weights, int layer,
                             BitLayers<kMixed> layers, const Row* HWY_RESTRICT previous,
                             Row* HWY_RESTRICT rows, Row* HWY_RESTRICT decided,
                             Levels* HWY_RESTRICT levels)
{
    const Int place = splat_int(1 << layer);
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = uniform_row(splat(0), splat(0));
        if (kMixed && !kFirst && layer >= layers[k]) { // nothing is left of this stream
            copy_row(row, decided[k]);
            continue;
        }
        if (kFirst) {
            accumulate(row, weights, layout.filter(0, k), previous, layout.n_rx);
        } else {
            copy_row(rows[k], row);
            accumulate<true>(row, weights, layout.square(WeightLayout::kFeedback, k), previous,
                             layout.n_tx);
        }
        const Slicer slice(weights, layout.fields(0, k),
                           layout.offset_in_layer(kMixed ? layer : 0, k),
                           (1 << (layers[k] - layer)) - 1);
        const auto step = [&](Float value, Float& kept, Float& sign, Int& level) HWY_ATTR {
            const Float half = splat(0.5F);
            const Int bit =
                slice(kFirst ? value + slice.shift : hn::MulAdd(value, half, slice.shift));
            level = kFirst ? hn::And(bit, place)
                           : hn::OrAnd(level, hn::ShiftLeftSame(bit, layer), place);
            if (!kLast) {
                kept = kFirst ? value : value * half;
                sign = hn::Xor(splat(-0.5F), hn::BitCast(Floats(), hn::ShiftLeft<31>(bit)));
            }
        };
        MZF_EACH_GROUP(g)
        {
            step(row.re[g], rows[k].re[g], decided[k].re[g], levels[k].i[g]);
            step(row.im[g], rows[k].im[g], decided[k].im[g], levels[k].q[g]);
        }
    }
}

/// Unless kSize is 0, the link is kSize by kSize with two bit layers, and the loops unroll.
template <bool kMixed, int kSize, class Weights>
HWY_INLINE void decide_with_feedback(const Job& job, Weights weights,
                                     const Row* HWY_RESTRICT received, Levels* HWY_RESTRICT levels)
{
    WeightLayout layout = job.layout;
    if constexpr (kSize > 0) {
        layout.n_rx = layout.n_tx = kSize;
        layout.row_size = 2 * kSize + kPrecision;
        layout.squares = layout.filter(1, 0);
    }
    const BitLayers<kMixed> layers{job.alphabets,
                                   kSize > 0 ? 2 : job.alphabets.widest().bit_layers()};
    Row rows[kMaxStreams];
    Row decided[2][kMaxStreams];
    decide_layer<true, false>(layout, weights, 0, layers, received, rows, decided[0], levels);
    for (int layer = 1; layer < layers.most; ++layer) {
        const Row* previous = decided[(layer - 1) % 2];
        Row* current = decided[layer % 2];
        if (layer + 1 < layers.most) {
            decide_layer<false, false>(layout, weights, layer, layers, previous, rows, current,
                                       levels);
        } else {
            decide_layer<false, true>(layout, weights, layer, layers, previous, rows, current,
                                      levels);
        }
    }
}

template <class Weights>
HWY_INLINE Row lattice_row(const WeightLayout& layout, Weights weights, int set, int k,
                           const Row* HWY_RESTRICT received)
{
    Row row = uniform_row(weights[layout.fields(set, k)], weights[layout.fields(set, k) + 1]);
    accumulate(row, weights, layout.filter(set, k), received, layout.n_rx);
    return row;
}

/// lar: successive cancellation in the reduced basis, then back to the alphabet.
template <bool kMixed, class Weights>
HWY_INLINE void decide_in_reduced_basis(const Job& job, Weights weights,
                                        const Row* HWY_RESTRICT received,
                                        Levels* HWY_RESTRICT levels)
{
    const WeightLayout layout = job.layout;
    const BitLayers<kMixed> layers{job.alphabets};
    Row integers[kMaxStreams];
    Row errors[kMaxStreams];
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = lattice_row(layout, weights, 0, k, received);
        accumulate<true>(row, weights, layout.square(WeightLayout::kCancellation, k), errors, k);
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
        accumulate(row, weights, layout.square(WeightLayout::kUnreduce, k), integers, layout.n_tx);
        const int top = (1 << layers[k]) - 1;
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
                               std::uint32_t doubtful, const Tile& tile, int g, Levels* levels)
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
        search_for_ml(job, tile.first[g] + lane, weights.of_lane(lane), target, costs[lane],
                      decision);
        for (int i = 0; i < 2 * n_tx; ++i) {
            level_lanes[i][lane] = decision[i];
        }
    }
    for (int k = 0; k < n_tx; ++k) {
        levels[k].i[g] = hn::Load(Ints(), level_lanes[2 * k]);
        levels[k].q[g] = hn::Load(Ints(), level_lanes[2 * k + 1]);
    }
}

/// One level of the tree: adds its cost, and lowers `rival` to the least that any other value of
/// this level would cost.
HWY_INLINE void add_level(Float miss, Float weight, Float& cost, Float& rival)
{
    const Float other = hn::Max(splat(1) - hn::Abs(miss), splat(0));
    rival = hn::Min(rival, hn::MulAdd(weight * other, other, cost));
    cost = hn::MulAdd(weight * miss, miss, cost);
}

/// ml: a decision is already the best if it lies within half the received constellation's minimum
/// distance, or if every branch that leaves it in the tree costs more at once.
template <class Weights>
HWY_INLINE void verify(const Job& job, Weights weights, const Tile& tile,
                       const Row* HWY_RESTRICT received, Levels* HWY_RESTRICT levels)
{
    const WeightLayout layout = job.layout;
    const int axes = job.alphabets.axes();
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
    Float rival[kGroups];
    MZF_EACH_GROUP(g)
    {
        cost[g] = splat(0);
        rival[g] = splat(3e38F);
    }
    for (int k = 0; k < layout.n_tx; ++k) {
        Row row = lattice_row(layout, weights, 1, k, received);
        copy_row(row, rows[k]);
        accumulate<true>(row, weights, layout.square(WeightLayout::kResponse, k), decided,
                         layout.n_tx);
        const Float weight = weights[layout.tree_weights + axes * k];
        MZF_EACH_GROUP(g)
        {
            add_level(row.re[g], weight, cost[g], rival[g]);
        }
        if (axes == 2) {
            MZF_EACH_GROUP(g)
            {
                add_level(row.im[g], weight, cost[g], rival[g]);
            }
        }
    }
    for (int g = 0; g < kGroups; ++g) {
        const auto doubtful =
            hn::And(hn::And(cost[g] > hn::Max(weights[layout.certain_below], rival[g]),
                            hn::IsFinite(cost[g])),
                    hn::FirstN(Floats(), tile.count[g]));
        if (!hn::AllFalse(Floats(), doubtful)) {
            search_group(job, weights, rows, cost[g], lanes_of(doubtful), tile, g, levels);
        }
    }
}

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
