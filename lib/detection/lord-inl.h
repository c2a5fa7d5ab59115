// SPDX-License-Identifier: GPL-3.0-or-later
// Layered orthogonal lattice detection: every symbol of each stream in turn, with the other streams
// decided by successive cancellation. Amplitudes are levels less the centre.

#if defined(MZF_DETECTION_LORD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LORD_INL_H
#undef MZF_DETECTION_LORD_INL_H
#else
#define MZF_DETECTION_LORD_INL_H
#endif

#include "detection/group-inl.h"
#include "detection/hard_output-inl.h"

// NOLINTNEXTLINE(bugprone-macro-parentheses): c is declared here.
#define MZF_EACH_CANDIDATE(c) _Pragma("GCC unroll 4") for (int c = 0; c < kCount; ++c)

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// kStreams lets the compiler unroll the commonest sizes. It is 0 for any other.
template <int kStreams>
class Lord
{
public:
    explicit Lord(const Job& job)
        : job_(job), layout_(job.layout), grid_(job.alphabet), size_(layout_.n_tx),
          estimates_(take<Value>(job, size_)), layers_(take<Layer>(job, size_)),
          couplings_(take<Value>(job, size_ * size_)),
          root_errors_(take<Float>(job, 2 * grid_.levels)),
          root_costs_(take<Float>(job, 2 * grid_.levels)),
          marginals_(take<Float>(job, grid_.table_size())),
          work_(take<Float>(job, 3 * grid_.members)),
          priors_(take<Float>(job, size_ * grid_.table_size())),
          penalties_(take<Float>(job, size_ * grid_.table_size())),
          thresholds_(take<Float>(job, size_ * grid_.table_size())),
          leaders_(take<Int>(job, size_ * size_)), leader_costs_(take<Float>(job, size_))
    {
    }

    /// The cheapest candidate of any root, into this group of `levels`.
    void decide(const Group& group, Levels* levels)
    {
        start(group);
        for (int root = 0; root < size_; ++root) {
            try_root<false>(group, root);
            find_leader<false>(root);
        }
        const Float least = least_cost();
        for (int k = 0; k < size_; ++k) {
            Int cell = leaders_[k];
            for (int root = 1; root < size_; ++root) {
                const auto best = hn::RebindMask(Ints(), leader_costs_[root] == least);
                cell = hn::IfThenElse(best, leaders_[root * size_ + k], cell);
            }
            levels[k].i[group.index] = hn::ShiftRightSame(cell, grid_.bits - grid_.layers);
            levels[k].q[group.index] = hn::And(cell, splat_int(grid_.cells / grid_.levels - 1));
        }
    }

    /// Each bit's extrinsic costs, by stream, then bit.
    void weigh(const Group& group, BitCost* bits)
    {
        if (group.priors != nullptr) {
            weigh<true>(group, bits);
        } else {
            weigh<false>(group, bits);
        }
    }

    /// After `weigh`, with three streams or more: the cost of the best candidate, priors included.
    HWY_INLINE Float least_cost() const
    {
        Float least = leader_costs_[0];
        for (int root = 1; root < size_; ++root) {
            least = hn::Min(least, leader_costs_[root]);
        }
        return least;
    }
    /// The front end's, by stream.
    const Value* estimates() const { return estimates_; }
    /// A table of its members' prior costs for each stream.
    const Float* priors() const { return priors_; }

private:
    /// Candidates worked on together, to hide the latency of the chain of decisions.
    static constexpr int kBatch = kWidth == 16 || HWY_ARCH_ARM ? 4 : 2;
    static constexpr int kRoom = kStreams > 0 ? kStreams : kMaxStreams;

    struct Layer {
        Value estimate;
        Float stream, weight, bias;
    };

    template <bool kPriors>
    void weigh(const Group& group, BitCost* bits)
    {
        start(group);
        const Alphabet::Part* parts = job_.alphabet.parts().data();
        for (int k = 0; kPriors && k < size_; ++k) {
            for (int part = 0; part < grid_.parts; ++part) {
                member_priors(parts[part], group.priors + k * grid_.bits, table(priors_, k, part));
            }
        }
        for (int root = 0; root < size_; ++root) {
            try_root<kPriors>(group, root);
            marginalise_tables<true, kPriors>(job_.alphabet, marginals_,
                                              kPriors ? group.priors + root * grid_.bits : nullptr,
                                              work_, bits + root * grid_.bits);
            // With two streams each root's minima are already exact.
            if (streams() > 2) {
                find_leader<kPriors>(root);
            }
        }
        if (streams() > 2) {
            share_leaders<kPriors>(group, bits);
        }
    }

    HWY_INLINE int streams() const { return kStreams > 0 ? kStreams : size_; }

    template <class Step>
    HWY_INLINE void for_each_later_layer(Step step) const
    {
        unrolled<kStreams>(streams() - 1, [&](int k) MZF_INLINE_LAMBDA { step(k + 1); });
    }

    HWY_INLINE Float* table(Float* tables, int k, int part = 0) const
    {
        return tables + (k * grid_.parts + part) * grid_.members;
    }

    HWY_INLINE void start(const Group& group)
    {
        group.filter<kStreams>(layout_, 0, layout_.row_size, estimates_);
        for (int k = 0; grid_.axes == 1 && k < size_; ++k) {
            estimates_[k].im = splat(0);
        }
        energy_weight_ = group.weights[layout_.energy_weight];
    }

    /// Puts estimates and priors in this root's order, which differs from lane to lane.
    template <bool kPriors>
    HWY_INLINE void load_layers(const Group& group, int root)
    {
        const int size = streams();
        const GroupWeights weights = group.weights;
        const Value* HWY_RESTRICT estimates = estimates_;
        Layer* HWY_RESTRICT layers = layers_;
        Value* HWY_RESTRICT couplings = couplings_;
        const int first = layout_.layer(root, 0);
        layers[0].estimate = estimates[root];
        layers[0].weight = weights[first + kWeight];
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            const int at = first + Layout::layer_offset(k);
            const Float stream = weights[at + kStream];
            Value estimate = estimates[root == 0 ? 1 : 0];
            for (int other = 1; size > 2 && other < size; ++other) {
                estimate = choose(stream == splat(other), estimates[other], estimate);
            }
            // Without priors the centres are worked out unbiased, as the slicer wants them.
            const Float gain = weights[at + kInverseBias];
            const auto scaled = [&](Value value) MZF_INLINE_LAMBDA {
                return kPriors ? value : Value{value.re * gain, value.im * gain};
            };
            layers[k] = {scaled(estimate), stream, weights[at + kWeight], weights[at + kBias]};
            for (int j = 0; j < k; ++j) {
                couplings[k * size + j] = scaled(weights.complex(at + kCouplings + 2 * j));
            }
        });
        for (int k = 1; kPriors && k < size; ++k) {
            if (!grid_.by_axis()) {
                for (int cell = 0; cell < grid_.cells; ++cell) {
                    table(penalties_, k)[cell] = prior_of(root, k, priors_ + cell, grid_.cells);
                }
            } else if (kUnrolls && grid_.levels == 4) {
                find_thresholds<4>(root, k);
            } else {
                find_thresholds<0>(root, k);
            }
        }
    }

    /// Layer k's entry, of tables that lie `stride` apart for each stream.
    HWY_INLINE Float prior_of(int root, int k, const Float* priors, int stride) const
    {
        Float prior = priors[root == 0 ? stride : 0];
        for (int other = 1; streams() > 2 && other < streams(); ++other) {
            prior =
                hn::IfThenElse(layers_[k].stream == splat(other), priors[other * stride], prior);
        }
        return prior;
    }

    /// A level's penalty is all of its cost but the square. The best level then steps up at each of
    /// levels - 1 thresholds. The level rides in the penalty's lowest bits, so one choice gets
    /// both.
    template <int kLevels>
    HWY_NOINLINE void find_thresholds(int root, int k) const
    {
        const int levels = kLevels > 0 ? kLevels : grid_.levels;
        const int axes = grid_.axes;
        const float centre = 0.5F * static_cast<float>(levels - 1);
        const Float reach = splat(0.5F) / layers_[k].weight;
        for (int axis = 0; axis < axes; ++axis) {
            Float penalties[kLevels > 0 ? kLevels : kMaxAxisLevels];
            Float thresholds[kLevels > 0 ? kLevels : kMaxAxisLevels];
            for (int level = 0; level < levels; ++level) {
                const float at = static_cast<float>(level) - centre;
                penalties[level] = hn::NegMulAdd(
                    energy_weight_, splat(at * at),
                    prior_of(root, k, priors_ + axis * levels + level, axes * levels));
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

    /// The best amplitude on one axis, priors included. Adds its penalty to `costs`.
    template <int kCount>
    HWY_INLINE void slice_with_priors(int k, int axis, const Float* centres, Float* amplitudes,
                                      Float* costs) const
    {
        const Float* thresholds = table(thresholds_, k, axis);
        const Float* penalties = table(penalties_, k, axis);
        const int levels = grid_.levels;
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

    /// The same for labels that mix I and Q, by trying every cell.
    HWY_NOINLINE Float slice_among_cells(int k, Value centre, Value& symbol) const
    {
        const Float* priors = table(penalties_, k);
        Float least = splat(HUGE_VALF);
        Float penalty = splat(0);
        symbol = {splat(0), splat(0)};
        for (int cell = 0; cell < grid_.cells; ++cell) {
            const Value x{splat(grid_.re(cell)), splat(grid_.im(cell))};
            const Float own = hn::NegMulAdd(energy_weight_, squared(x), priors[cell]);
            const Float cost =
                hn::MulAdd(layers_[k].weight, squared({centre.re - x.re, centre.im - x.im}), own);
            const auto better = cost < least;
            least = hn::Min(cost, least);
            penalty = hn::IfThenElse(better, own, penalty);
            symbol = choose(better, x, symbol);
        }
        return penalty;
    }

    /// Decides the other layers for kCount symbols of the root, one above the other in Q, given the
    /// lowest one's error.
    /// Adds the layers' costs to `costs`. For one symbol, `decided` gets each layer's.
    template <int kCount, bool kPriors>
    HWY_INLINE void complete(Value root, Float* HWY_RESTRICT costs,
                             Value* HWY_RESTRICT decided) const
    {
        const int size = streams();
        const Float top_re = splat(grid_.centre);
        const Float top_im = kCount > 1 || grid_.axes == 2 ? top_re : splat(0);
        Value errors[kRoom][kCount];
        Float energies[kCount];
        MZF_EACH_CANDIDATE(c)
        {
            energies[c] = splat(0);
        }
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            const Layer& layer = layers_[k];
            const Value* couplings = couplings_ + k * size;
            const Value first = minus_product(layer.estimate, couplings[0], root);
            Float re[kCount];
            Float im[kCount];
            MZF_EACH_CANDIDATE(c)
            {
                re[c] = c == 0 ? first.re : re[c - 1] - couplings[0].im;
                im[c] = c == 0 ? first.im : im[c - 1] + couplings[0].re;
            }
            for (int j = 1; j < k; ++j) {
                MZF_EACH_CANDIDATE(c)
                {
                    const Value centre = minus_product({re[c], im[c]}, couplings[j], errors[j][c]);
                    re[c] = centre.re;
                    im[c] = centre.im;
                }
            }
            Float x_re[kCount];
            Float x_im[kCount];
            if (!kPriors) {
                const auto slice = [&](Float centre, Float top) HWY_ATTR {
                    const Float nearest = hn::Floor(centre) + splat(0.5F);
                    return hn::Min(hn::Max(nearest, hn::Neg(top)), top);
                };
                MZF_EACH_CANDIDATE(c)
                {
                    x_re[c] = slice(re[c], top_re);
                    x_im[c] = slice(im[c], top_im);
                    const Float im_part =
                        k == 1 ? x_im[c] * x_im[c] : hn::MulAdd(x_im[c], x_im[c], energies[c]);
                    energies[c] = hn::MulAdd(x_re[c], x_re[c], im_part);
                }
            } else if (HWY_LIKELY(grid_.by_axis())) {
                slice_with_priors<kCount>(k, 0, re, x_re, costs);
                MZF_EACH_CANDIDATE(c)
                {
                    x_im[c] = splat(0);
                }
                if (kCount > 1 || grid_.axes == 2) {
                    slice_with_priors<kCount>(k, 1, im, x_im, costs);
                }
            } else {
                MZF_EACH_CANDIDATE(c)
                {
                    Value symbol;
                    costs[c] += slice_among_cells(k, {re[c], im[c]}, symbol);
                    x_re[c] = symbol.re;
                    x_im[c] = symbol.im;
                }
            }
            MZF_EACH_CANDIDATE(c)
            {
                const Value error = kPriors ? Value{re[c] - x_re[c], im[c] - x_im[c]}
                                            : Value{hn::MulSub(re[c], layer.bias, x_re[c]),
                                                    hn::MulSub(im[c], layer.bias, x_im[c])};
                errors[k][c] = error;
                costs[c] = hn::MulAdd(layer.weight, squared(error), costs[c]);
            }
            if (kCount == 1) {
                decided[k] = {x_re[0], x_im[0]};
            }
        });
        MZF_EACH_CANDIDATE(c)
        {
            costs[c] = kPriors ? costs[c] : hn::NegMulAdd(energy_weight_, energies[c], costs[c]);
        }
    }

    /// Fills `marginals_`: the least cost of each member of the root, less that member's prior.
    template <bool kPriors>
    HWY_NOINLINE void try_root(const Group& group, int root)
    {
        const Grid grid = grid_;
        load_layers<kPriors>(group, root);
        // A lone stream's axes do not interact, so their own costs are all there is.
        const bool alone = streams() == 1 && grid.by_axis();
        Float* HWY_RESTRICT errors = root_errors_;
        Float* HWY_RESTRICT costs = alone ? marginals_ : root_costs_;
        const Layer first = layers_[0];
        const Float energy_weight = energy_weight_;
        for (int axis = 0; axis < grid.axes; ++axis) {
            Float x = splat(-grid.centre);
            for (int at = axis * grid.levels; at < (axis + 1) * grid.levels; ++at, x += splat(1)) {
                errors[at] = (axis == 0 ? first.estimate.re : first.estimate.im) - x;
                costs[at] = own_cost(first.weight, errors[at], energy_weight, x);
            }
        }
        if (alone) {
            return;
        }
        if (grid.axes == 1) {
            for (int level = 0; level < grid.levels; ++level) {
                Value decided[kRoom];
                Float cost = costs[level];
                complete<1, kPriors>({errors[level], splat(0)}, &cost, decided);
                marginals_[level] = cost;
            }
        } else if (grid.levels >= kBatch) {
            try_cells<kBatch, kPriors>(root);
        } else {
            try_cells<2, kPriors>(root);
        }
    }

    static HWY_INLINE Float own_cost(Float weight, Float error, Float energy_weight, Float x)
    {
        return hn::MulSub(weight * error, error, energy_weight * x * x);
    }

    template <int kCount, bool kPriors>
    HWY_INLINE void try_cells(int root) const
    {
        const int levels = grid_.levels;
        const bool by_axis = grid_.parts == 2;
        const Float* HWY_RESTRICT errors = root_errors_;
        const Float* HWY_RESTRICT own = root_costs_;
        const Float* HWY_RESTRICT priors = table(priors_, root);
        Float* HWY_RESTRICT marginals = marginals_;
        std::fill_n(marginals + levels, levels, splat(HUGE_VALF));
        for (int i = 0; i < levels; ++i) {
            Float least = splat(HUGE_VALF);
            for (int q = levels; q < 2 * levels; q += kCount) {
                Float costs[kCount];
                MZF_EACH_CANDIDATE(c)
                {
                    costs[c] = own[i] + own[q + c];
                }
                complete<kCount, kPriors>({errors[i], errors[q]}, costs, nullptr);
                if (HWY_UNLIKELY(!by_axis)) {
                    MZF_EACH_CANDIDATE(c)
                    {
                        marginals[(i - 1) * levels + q + c] = costs[c];
                    }
                    continue;
                }
                MZF_EACH_CANDIDATE(c)
                {
                    least = hn::Min(least, kPriors ? costs[c] + priors[q + c] : costs[c]);
                    marginals[q + c] =
                        hn::Min(marginals[q + c], kPriors ? costs[c] + priors[i] : costs[c]);
                }
            }
            if (by_axis) {
                marginals[i] = least;
            }
        }
    }

    /// Works the root's best candidate out again, which is cheaper than keeping every one.
    template <bool kPriors>
    HWY_NOINLINE void find_leader(int root)
    {
        const Grid grid = grid_;
        Int best[2] = {splat_int(0), splat_int(0)};
        Float prior = splat(0);
        for (int part = 0; part < grid.parts; ++part) {
            const Float* costs = table(marginals_, 0, part);
            const Float* priors = table(priors_, root, part);
            Float least = splat(HUGE_VALF);
            Float own = splat(0);
            for (int member = 0; member < grid.members; ++member) {
                const Float cost = kPriors ? costs[member] + priors[member] : costs[member];
                const auto better = cost < least;
                least = hn::Min(cost, least);
                own = kPriors ? hn::IfThenElse(better, priors[member], own) : own;
                best[part] =
                    hn::IfThenElse(hn::RebindMask(Ints(), better), splat_int(member), best[part]);
            }
            prior += own;
        }
        if (!grid.by_axis()) {
            best[1] = hn::And(best[0], splat_int(grid.levels - 1));
            best[0] = hn::ShiftRightSame(best[0], grid.layers);
        }
        const Float centre = splat(grid.centre);
        const Value symbol{hn::ConvertTo(Floats(), best[0]) - centre,
                           grid.axes == 2 ? hn::ConvertTo(Floats(), best[1]) - centre : splat(0)};
        const Layer& first = layers_[0];
        const Value error{first.estimate.re - symbol.re, first.estimate.im - symbol.im};
        Float cost = own_cost(first.weight, error.re, energy_weight_, symbol.re) +
                     own_cost(first.weight, error.im, energy_weight_, symbol.im);
        Value decided[kRoom];
        complete<1, kPriors>(error, &cost, decided);
        leader_costs_[root] = cost + prior;
        const int size = streams();
        const Labeller labeller(job_.alphabet);
        const Int top = splat_int(grid.levels - 1);
        Int cells[kRoom];
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            cells[k] = labeller.cell(hn::And(rounded_bits(decided[k].re + centre), top),
                                     hn::And(rounded_bits(decided[k].im + centre), top));
        });
        const Int own = labeller.cell(best[0], best[1]);
        Int* HWY_RESTRICT leaders = leaders_ + root * size;
        for (int stream = 0; stream < size; ++stream) {
            Int cell = own;
            for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
                const auto here = hn::RebindMask(Ints(), layers_[k].stream == splat(stream));
                cell = hn::IfThenElse(here, cells[k], cell);
            });
            leaders[stream] = cell;
        }
    }

    /// Each root's best candidate serves the other streams' bits too.
    template <bool kPriors>
    HWY_NOINLINE void share_leaders(const Group& group, BitCost* HWY_RESTRICT bits) const
    {
        const Labeller labeller(job_.alphabet);
        const int size = streams();
        const int per_symbol = grid_.bits;
        Float costs[kRoom];
        for (int root = 0; root < size; ++root) {
            costs[root] = leader_costs_[root];
        }
        for (int k = 0; k < size; ++k) {
            Int labels[kRoom];
            for (int root = 0; root < size; ++root) {
                labels[root] = labeller.label(leaders_[root * size + k]);
            }
            for (int bit = 0; bit < per_symbol; ++bit) {
                const Int place = splat_int(1 << (per_symbol - 1 - bit));
                Float zero = splat(HUGE_VALF);
                Float one = zero;
                for (int root = 0; root < size; ++root) {
                    const auto set = hn::RebindMask(Floats(), hn::TestBit(labels[root], place));
                    zero = hn::IfThenElse(set, zero, hn::Min(zero, costs[root]));
                    one = hn::IfThenElse(set, hn::Min(one, costs[root]), one);
                }
                const int at = k * per_symbol + bit;
                bits[at].zero =
                    hn::Min(bits[at].zero, kPriors ? zero - group.priors[at].zero : zero);
                bits[at].one = hn::Min(bits[at].one, kPriors ? one - group.priors[at].one : one);
            }
        }
    }

    Float energy_weight_;
    const Job& job_;
    const Layout layout_;
    const Grid grid_;
    const int size_;
    Value* const estimates_; ///< by stream
    Layer* const layers_;
    Value* const couplings_;   ///< how each earlier layer's error shows in a layer
    Float* const root_errors_; ///< by axis, then level
    Float* const root_costs_;  ///< likewise
    Float* const marginals_;
    Float* const work_;
    Float* const priors_;     ///< a table of members for each stream
    Float* const penalties_;  ///< the same for each layer
    Float* const thresholds_; ///< likewise
    Int* const leaders_;      ///< each root's best candidate: a cell for each stream
    Float* const leader_costs_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
