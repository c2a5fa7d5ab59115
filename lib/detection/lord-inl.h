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

class Lord
{
public:
    explicit Lord(const Job& job)
        : job_(job), layout_(job.layout), grid_(job.alphabet), size_(layout_.n_tx),
          estimates_(take<Value>(job, size_)), layers_(take<Layer>(job, size_)),
          couplings_(take<Value>(job, size_ * size_)), costs_(take<Float>(job, grid_.cells)),
          marginals_(take<Float>(job, grid_.table_size())),
          work_(take<Float>(job, 2 * grid_.members)),
          priors_(take<Float>(job, size_ * grid_.table_size())),
          penalties_(take<Float>(job, size_ * grid_.table_size())),
          thresholds_(take<Float>(job, size_ * grid_.table_size())),
          leaders_(take<Leader>(job, size_ * size_)), leader_costs_(take<Float>(job, size_))
    {
    }

    /// The cheapest candidate of any root, into this group of `levels`.
    void decide(const Group& group, Levels* levels)
    {
        start(group);
        Float least = splat(0);
        for (int root = 0; root < size_; ++root) {
            try_root<false>(group, root);
            find_leader<false>(root);
            const auto better = hn::RebindMask(Ints(), leader_costs_[root] < least);
            least = root == 0 ? leader_costs_[0] : hn::Min(least, leader_costs_[root]);
            for (int k = 0; k < size_; ++k) {
                const Leader& leader = leaders_[root * size_ + k];
                Int& i = levels[k].i[group.index];
                Int& q = levels[k].q[group.index];
                i = root == 0 ? leader.i : hn::IfThenElse(better, leader.i, i);
                q = root == 0 ? leader.q : hn::IfThenElse(better, leader.q, q);
            }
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
    static constexpr int kBatch = 4;

    struct Layer {
        Value estimate;
        Float stream, weight, unbias;
    };
    /// One stream's levels in a root's best candidate.
    struct Leader {
        Int i, q;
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
            const BitCost* priors = kPriors ? group.priors + root * grid_.bits : bits;
            for (int part = 0; part < grid_.parts; ++part) {
                marginalise<true, kPriors>(parts[part], table(marginals_, 0, part), priors, work_,
                                           bits + root * grid_.bits);
            }
            // With two streams each root's minima are already exact.
            if (size_ > 2) {
                find_leader<kPriors>(root);
            }
        }
        if (size_ > 2) {
            share_leaders<kPriors>(group, bits);
        }
    }

    HWY_INLINE Float* table(Float* tables, int k, int part = 0) const
    {
        return tables + (k * grid_.parts + part) * grid_.members;
    }

    HWY_INLINE void start(const Group& group)
    {
        for (int k = 0; k < size_; ++k) {
            estimates_[k] = group.filtered(layout_, layout_.filter(0, k));
            estimates_[k].im = grid_.axes == 2 ? estimates_[k].im : splat(0);
        }
        energy_weight_ = group.weights[layout_.energy_weight];
    }

    /// Puts estimates and priors in this root's order, which differs from lane to lane.
    template <bool kPriors>
    HWY_INLINE void load_layers(const Group& group, int root)
    {
        const int size = size_;
        const GroupWeights weights = group.weights;
        for (int k = 0; k < size; ++k) {
            const int at = layout_.layer(root, k);
            const Float stream = weights[at + kStream];
            Value estimate = estimates_[root];
            for (int other = 0; k > 0 && other < size; ++other) {
                const auto here = stream == splat(other);
                estimate = {hn::IfThenElse(here, estimates_[other].re, estimate.re),
                            hn::IfThenElse(here, estimates_[other].im, estimate.im)};
            }
            layers_[k] = {estimate, stream, weights[at + kWeight], weights[at + kUnbias]};
            for (int j = 0; j < k; ++j) {
                couplings_[k * size + j] = weights.complex(at + kCouplings + 2 * j);
            }
            if (kPriors && k > 0) {
                load_priors(root, k);
            }
        }
    }

    /// A member's penalty is all of its cost but the square. On an axis, the best level then steps
    /// up at each of levels - 1 thresholds.
    void load_priors(int root, int k)
    {
        const Grid grid = grid_;
        const int size = size_;
        const Float stream = layers_[k].stream;
        Float* HWY_RESTRICT penalties = table(penalties_, k);
        const int first = root == 0 ? 1 : 0;
        std::copy_n(table(priors_, first), grid.table_size(), penalties);
        for (int other = first + 1; other < size; ++other) {
            const auto here = stream == splat(other);
            const Float* priors = table(priors_, other);
            for (int member = 0; other != root && member < grid.table_size(); ++member) {
                penalties[member] = hn::IfThenElse(here, priors[member], penalties[member]);
            }
        }
        if (!grid.by_axis()) {
            return;
        }
        const Float reach = splat(0.5F) / layers_[k].weight;
        for (int axis = 0; axis < grid.axes; ++axis, penalties += grid.levels) {
            Float* HWY_RESTRICT thresholds = table(thresholds_, k, axis);
            for (int level = 0; level < grid.levels; ++level) {
                const float at = grid.amplitude(level);
                penalties[level] = hn::NegMulAdd(energy_weight_, splat(at * at), penalties[level]);
                thresholds[level] = splat(-HUGE_VALF);
            }
            // Level b - 1 is passed once each level below b is beaten by one from b up.
            for (int a = 0; a + 1 < grid.levels; ++a) {
                Float beaten = splat(HUGE_VALF);
                for (int b = grid.levels - 1; b > a; --b) {
                    const Float crossing =
                        hn::MulAdd((penalties[b] - penalties[a]) * splat(kReciprocals[b - a]),
                                   reach, splat(0.5F * static_cast<float>(a + b) - grid.centre));
                    beaten = hn::Min(beaten, crossing);
                    thresholds[b] = hn::Max(thresholds[b], beaten);
                }
            }
        }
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
        Float penalty[kCount];
        Float amplitude = splat(-grid_.centre);
        MZF_EACH_CANDIDATE(c)
        {
            amplitudes[c] = amplitude;
            penalty[c] = penalties[0];
        }
        for (int level = 1; level < grid_.levels; ++level) {
            amplitude += splat(1);
            MZF_EACH_CANDIDATE(c)
            {
                const auto passed = centres[c] > thresholds[level];
                amplitudes[c] = hn::IfThenElse(passed, amplitude, amplitudes[c]);
                penalty[c] = hn::IfThenElse(passed, penalties[level], penalty[c]);
            }
        }
        MZF_EACH_CANDIDATE(c)
        {
            costs[c] += penalty[c];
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
            symbol = {hn::IfThenElse(better, x.re, symbol.re),
                      hn::IfThenElse(better, x.im, symbol.im)};
        }
        return penalty;
    }

    /// Decides the other layers for kCount symbols of the root. The costs leave out its prior.
    /// For one symbol, `decided` gets each layer's.
    template <int kCount, bool kPriors>
    HWY_INLINE void complete(const Value* roots, Float* HWY_RESTRICT result,
                             Value* HWY_RESTRICT decided) const
    {
        const int size = size_;
        const Float top_re = splat(grid_.centre);
        const Float top_im = splat(grid_.axes == 2 ? grid_.centre : 0);
        Value errors[kMaxStreams][kCount];
        Float costs[kCount];
        Float energies[kCount];
        MZF_EACH_CANDIDATE(c)
        {
            errors[0][c] = {layers_[0].estimate.re - roots[c].re,
                            layers_[0].estimate.im - roots[c].im};
            costs[c] = layers_[0].weight * squared(errors[0][c]);
            energies[c] = squared(roots[c]);
        }
        for (int k = 1; k < size; ++k) {
            const Layer& layer = layers_[k];
            Float re[kCount];
            Float im[kCount];
            MZF_EACH_CANDIDATE(c)
            {
                re[c] = layer.estimate.re;
                im[c] = layer.estimate.im;
            }
            for (int j = 0; j < k; ++j) {
                const Value coupling = couplings_[k * size + j];
                MZF_EACH_CANDIDATE(c)
                {
                    const Value centre = minus_product({re[c], im[c]}, coupling, errors[j][c]);
                    re[c] = centre.re;
                    im[c] = centre.im;
                }
            }
            Float x_re[kCount];
            Float x_im[kCount];
            if (!kPriors) {
                const auto slice = [&](Float centre, Float top) HWY_ATTR {
                    const Float nearest = hn::Floor(centre * layer.unbias) + splat(0.5F);
                    return hn::Min(hn::Max(nearest, hn::Neg(top)), top);
                };
                MZF_EACH_CANDIDATE(c)
                {
                    x_re[c] = slice(re[c], top_re);
                    x_im[c] = slice(im[c], top_im);
                    energies[c] =
                        hn::MulAdd(x_re[c], x_re[c], hn::MulAdd(x_im[c], x_im[c], energies[c]));
                }
            } else if (HWY_LIKELY(grid_.by_axis())) {
                slice_with_priors<kCount>(k, 0, re, x_re, costs);
                MZF_EACH_CANDIDATE(c)
                {
                    x_im[c] = splat(0);
                }
                if (grid_.axes == 2) {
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
                const Value error{re[c] - x_re[c], im[c] - x_im[c]};
                errors[k][c] = error;
                costs[c] = hn::MulAdd(layer.weight, squared(error), costs[c]);
            }
            if (kCount == 1) {
                decided[k] = {x_re[0], x_im[0]};
            }
        }
        MZF_EACH_CANDIDATE(c)
        {
            result[c] = hn::NegMulAdd(energy_weight_, energies[c], costs[c]);
        }
    }

    /// Fills `marginals_`: the least cost of each member of the root, less that member's prior.
    template <bool kPriors>
    HWY_NOINLINE void try_root(const Group& group, int root)
    {
        const Grid grid = grid_;
        load_layers<kPriors>(group, root);
        if (size_ == 1 && grid.by_axis()) {
            return try_axes();
        }
        Float* const costs = grid.parts == 2 ? costs_ : marginals_;
        for (int first = 0; first < grid.cells; first += kBatch) {
            Value roots[kBatch];
            for (int c = 0; c < kBatch; ++c) {
                roots[c] = {splat(grid.re(first + c)), splat(grid.im(first + c))};
            }
            if (grid.cells < kBatch) {
                complete<2, kPriors>(roots, costs, nullptr);
            } else {
                complete<kBatch, kPriors>(roots, costs + first, nullptr);
            }
        }
        if (grid.parts == 1) {
            return;
        }
        const Float* priors = table(priors_, root);
        for (int a = 0; a < grid.levels; ++a) {
            Float by_i = splat(HUGE_VALF);
            Float by_q = by_i;
            for (int b = 0; b < grid.levels; ++b) {
                const Float along_q = costs[a * grid.levels + b];
                const Float along_i = costs[b * grid.levels + a];
                by_i = hn::Min(by_i, kPriors ? along_q + priors[grid.levels + b] : along_q);
                by_q = hn::Min(by_q, kPriors ? along_i + priors[b] : along_i);
            }
            marginals_[a] = by_i;
            marginals_[grid.levels + a] = by_q;
        }
    }

    /// A lone stream's axes do not interact.
    HWY_INLINE void try_axes() const
    {
        for (int axis = 0; axis < grid_.axes; ++axis) {
            const Float centre = axis == 0 ? layers_[0].estimate.re : layers_[0].estimate.im;
            for (int level = 0; level < grid_.levels; ++level) {
                const Float x = splat(grid_.amplitude(level));
                marginals_[axis * grid_.levels + level] = hn::MulAdd(
                    layers_[0].weight * (centre - x), centre - x, hn::Neg(energy_weight_ * x * x));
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
        Value decided[kMaxStreams];
        const Value symbol{hn::ConvertTo(Floats(), best[0]) - centre,
                           grid.axes == 2 ? hn::ConvertTo(Floats(), best[1]) - centre : splat(0)};
        Float cost;
        complete<1, kPriors>(&symbol, &cost, decided);
        leader_costs_[root] = cost + prior;
        for (int stream = 0; stream < size_; ++stream) {
            Value x = symbol;
            for (int k = 1; stream != root && k < size_; ++k) {
                const auto here = layers_[k].stream == splat(stream);
                x = {hn::IfThenElse(here, decided[k].re, x.re),
                     hn::IfThenElse(here, decided[k].im, x.im)};
            }
            const Int top = splat_int(grid.levels - 1);
            leaders_[root * size_ + stream] = {hn::And(rounded_bits(x.re + centre), top),
                                               hn::And(rounded_bits(x.im + centre), top)};
        }
    }

    /// Each root's best candidate serves the other streams' bits too.
    template <bool kPriors>
    HWY_NOINLINE void share_leaders(const Group& group, BitCost* HWY_RESTRICT bits) const
    {
        const Labeller labeller(job_.alphabet);
        const int size = size_;
        const int per_symbol = grid_.bits;
        for (int k = 0; k < size; ++k) {
            Int labels[kMaxStreams];
            for (int root = 0; root < size; ++root) {
                labels[root] = labeller(leaders_[root * size + k].i, leaders_[root * size + k].q);
            }
            for (int bit = 0; bit < per_symbol; ++bit) {
                const Int place = splat_int(1 << (per_symbol - 1 - bit));
                Float zero = splat(HUGE_VALF);
                Float one = zero;
                for (int root = 0; root < size; ++root) {
                    const auto set = hn::RebindMask(Floats(), hn::TestBit(labels[root], place));
                    zero = hn::IfThenElse(set, zero, hn::Min(zero, leader_costs_[root]));
                    one = hn::IfThenElse(set, hn::Min(one, leader_costs_[root]), one);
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
    Value* const couplings_; ///< how each earlier layer's error shows in a layer
    Float* const costs_;     ///< by the root's cell
    Float* const marginals_;
    Float* const work_;
    Float* const priors_;     ///< a table of members for each stream
    Float* const penalties_;  ///< the same for each layer
    Float* const thresholds_; ///< likewise
    Leader* const leaders_;   ///< by root, then stream
    Float* const leader_costs_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
