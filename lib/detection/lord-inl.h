// SPDX-License-Identifier: GPL-3.0-or-later
// Layered orthogonal lattice detection: every symbol of each stream in turn, with the other streams
// decided by successive cancellation. Amplitudes are levels less the centre.

#if defined(MZF_DETECTION_LORD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LORD_INL_H
#undef MZF_DETECTION_LORD_INL_H
#else
#define MZF_DETECTION_LORD_INL_H
#endif

#include "detection/hard_output-inl.h"
#include "detection/prior_slicer-inl.h"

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
          priors_(take<Float>(job, size_ * grid_.table_size())), slicer_(job),
          leaders_(take<Int>(job, size_ * size_)), leader_costs_(take<Float>(job, size_))
    {
    }

    /// The cheapest candidate of any root, into this group of `levels`.
    void decide(const Group& group, Levels* levels)
    {
        start(group);
        for (int root = 0; root < size_; ++root) {
            is_qam16() ? lead<true>(group, root) : lead<false>(group, root);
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
            is_qam16() ? weigh<true, true>(group, bits) : weigh<true, false>(group, bits);
        } else {
            is_qam16() ? weigh<false, true>(group, bits) : weigh<false, false>(group, bits);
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
    /// Four candidates at once hide more latency than two. With few registers that does not always
    /// pay.
    static constexpr bool kManyRegisters = kWidth == 16 || HWY_ARCH_ARM;
    static constexpr int kRoom = kStreams > 0 ? kStreams : kMaxStreams;

    struct Layer {
        Value estimate;
        Float stream, weight, bias;
    };

    template <bool kQam16>
    HWY_INLINE void lead(const Group& group, int root)
    {
        try_root<false, kQam16>(group, root);
        find_leader<false, kQam16>(root);
    }

    template <bool kPriors, bool kQam16>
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
            try_root<kPriors, kQam16>(group, root);
            marginalise_tables<true, kPriors>(job_.alphabet, marginals_,
                                              kPriors ? group.priors + root * grid_.bits : nullptr,
                                              work_, bits + root * grid_.bits);
            // With two streams each root's minima are already exact.
            if (streams() > 2) {
                find_leader<kPriors, kQam16>(root);
            }
        }
        if (streams() > 2) {
            share_leaders<kPriors, kQam16>(group, bits);
        }
    }

    HWY_INLINE int streams() const { return kStreams > 0 ? kStreams : size_; }

    /// 16-QAM labelled by axis is compiled apart as kQam16: with known sizes, and without priors
    /// sliced by `look_up`. That does not pay on narrow vectors.
    HWY_INLINE bool is_qam16() const
    {
        return kWidth >= 8 && grid_.levels == 4 && grid_.parts == 2;
    }

    template <bool kQam16>
    HWY_INLINE const Grid& known_grid() const
    {
        static constexpr Grid kQam16Grid(2, 2, 2);
        return kQam16 ? kQam16Grid : grid_;
    }

    /// The nearest of four amplitudes to half of `doubled`. A float's top two bits say whether it
    /// is negative and whether its size reaches 2, so this takes half the steps of rounding.
    static HWY_INLINE Float look_up(Float doubled)
    {
        HWY_ALIGN static constexpr float kAmplitudes[16] = {0.5F, 1.5F, -0.5F, -1.5F};
        const auto index = hn::ShiftRight<30>(hn::BitCast(hn::RebindToUnsigned<Floats>(), doubled));
#if HWY_TARGET == HWY_AVX2
        // Highway's lookup crosses the vector's halves, which is slower on AMD's cores.
        return Float{_mm256_permutevar_ps(hn::LoadDup128(Floats(), kAmplitudes).raw, index.raw)};
#else
        return hn::TableLookupLanes(hn::Load(Floats(), kAmplitudes),
                                    hn::IndicesFromVec(Floats(), index));
#endif
    }

    /// On a flat channel every lane has the same order. Weights from a message may hold any value.
    HWY_INLINE int shared_stream(Float stream) const
    {
        const unsigned index = hn::GetLane(hn::ConvertTo(Ints(), stream));
        return std::min<unsigned>(index, streams() - 1);
    }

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
    template <bool kPriors, bool kQam16>
    HWY_INLINE void load_layers(const Group& group, int root)
    {
        const int size = streams();
        const GroupWeights weights = group.weights;
        const Value* HWY_RESTRICT estimates = estimates_;
        Layer* HWY_RESTRICT layers = layers_;
        Value* HWY_RESTRICT couplings = couplings_;
        const int first = layout_.layer(root, 0);
        // By member: GCC copies a struct in halves of a vector, which stalls the loads that follow.
        layers[0].estimate = {estimates[root].re, estimates[root].im};
        layers[0].weight = weights[first + kWeight];
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            const int at = first + Layout::layer_offset(k);
            const Float stream = weights[at + kStream];
            Value estimate = estimates[root == 0 ? 1 : 0];
            if (size > 2 && job_.subcarriers == 1) {
                const int shared = shared_stream(stream);
                estimate = {estimates[shared].re, estimates[shared].im};
            } else {
                for (int other = 1; size > 2 && other < size; ++other) {
                    estimate = choose(stream == splat(other), estimates[other], estimate);
                }
            }
            // Without priors the centres are worked out as the slicer wants them: unbiased, and
            // doubled for `look_up`.
            const float stretch = kQam16 && !kPriors ? 2 : 1;
            const Float gain = weights[at + kInverseBias] * splat(stretch);
            const auto scaled = [&](Value value) MZF_INLINE_LAMBDA {
                return kPriors ? value : Value{value.re * gain, value.im * gain};
            };
            layers[k] = {scaled(estimate), stream, weights[at + kWeight],
                         weights[at + kBias] * splat(1 / stretch)};
            for (int j = 0; j < k; ++j) {
                couplings[k * size + j] = scaled(weights.complex(at + kCouplings + 2 * j));
            }
        });
        for (int k = 1; kPriors && k < size; ++k) {
            // Each lane takes the priors of the stream that it has in this layer.
            const Float stream = layers[k].stream;
            const Float* priors = priors_;
            const int stride = known_grid<kQam16>().table_size();
            slicer_.prepare(k, layers[k].weight, energy_weight_, [=](int at) MZF_INLINE_LAMBDA {
                const int count = kStreams > 0 ? kStreams : size;
                Float prior = priors[(root == 0 ? stride : 0) + at];
                for (int other = 1; count > 2 && other < count; ++other) {
                    prior =
                        hn::IfThenElse(stream == splat(other), priors[other * stride + at], prior);
                }
                return prior;
            });
        }
    }

    /// Decides the other layers for kCount symbols of the root, one above the other in Q, given the
    /// lowest one's error.
    /// Adds the layers' costs to `costs`. For one symbol, `decided` gets each layer's.
    template <int kCount, bool kPriors, bool kQam16>
    HWY_INLINE void complete(Value root, Float* HWY_RESTRICT costs,
                             Value* HWY_RESTRICT decided) const
    {
        const int size = streams();
        const Grid& grid = known_grid<kQam16>();
        const Float top_re = splat(grid.centre);
        const Float top_im = kCount > 1 || grid.axes == 2 ? top_re : splat(0);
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
                    if (kQam16) {
                        return look_up(centre);
                    }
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
            } else if (HWY_LIKELY(grid.by_axis())) {
                slicer_.slice_axis<kCount>(k, 0, grid.levels, re, x_re, costs);
                MZF_EACH_CANDIDATE(c)
                {
                    x_im[c] = splat(0);
                }
                if (kCount > 1 || grid.axes == 2) {
                    slicer_.slice_axis<kCount>(k, 1, grid.levels, im, x_im, costs);
                }
            } else {
                MZF_EACH_CANDIDATE(c)
                {
                    Value symbol;
                    costs[c] += slicer_.slice_among_cells(k, layer.weight, {re[c], im[c]}, symbol);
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
    template <bool kPriors, bool kQam16>
    HWY_NOINLINE void try_root(const Group& group, int root)
    {
        const Grid grid = known_grid<kQam16>();
        load_layers<kPriors, kQam16>(group, root);
        // A lone stream's axes do not interact, so their own costs are all there is.
        const bool alone = streams() == 1 && grid.by_axis();
        Float* HWY_RESTRICT errors = root_errors_;
        Float* HWY_RESTRICT costs = alone ? marginals_ : root_costs_;
        const Layer& first = layers_[0];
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
                complete<1, kPriors, kQam16>({errors[level], splat(0)}, &cost, decided);
                marginals_[level] = cost;
            }
        } else if (grid.levels >= 4 && (kQam16 || kPriors || kManyRegisters)) {
            try_cells<4, kPriors, kQam16>(root);
        } else {
            try_cells<2, kPriors, kQam16>(root);
        }
    }

    static HWY_INLINE Float own_cost(Float weight, Float error, Float energy_weight, Float x)
    {
        return hn::MulSub(weight * error, error, energy_weight * x * x);
    }

    template <int kCount, bool kPriors, bool kQam16>
    HWY_INLINE void try_cells(int root) const
    {
        const int levels = known_grid<kQam16>().levels;
        const bool by_axis = known_grid<kQam16>().parts == 2;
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
                complete<kCount, kPriors, kQam16>({errors[i], errors[q]}, costs, nullptr);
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
    template <bool kPriors, bool kQam16>
    HWY_NOINLINE void find_leader(int root)
    {
        const Grid grid = known_grid<kQam16>();
        Int best[2] = {splat_int(0), splat_int(0)};
        for (int part = 0; part < grid.parts; ++part) {
            const Float* costs = table(marginals_, 0, part);
            const Float* priors = table(priors_, root, part);
            Float least = splat(HUGE_VALF);
            for (int member = 0; member < grid.members; ++member) {
                const Float cost = kPriors ? costs[member] + priors[member] : costs[member];
                const auto better = cost < least;
                least = hn::Min(cost, least);
                best[part] =
                    hn::IfThenElse(hn::RebindMask(Ints(), better), splat_int(member), best[part]);
            }
            leader_costs_[root] = least;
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
        Float unused = splat(0);
        Value decided[kRoom];
        complete<1, kPriors, kQam16>(error, &unused, decided);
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
    template <bool kPriors, bool kQam16>
    HWY_NOINLINE void share_leaders(const Group& group, BitCost* HWY_RESTRICT bits) const
    {
        const Labeller labeller(job_.alphabet);
        const int size = streams();
        const int per_symbol = known_grid<kQam16>().bits;
        for (int k = 0; k < size; ++k) {
            Int labels[kRoom];
            Float costs[kRoom];
            for (int other = 0; other < size - 1; ++other) {
                const int root = other < k ? other : other + 1;
                labels[other] = labeller.label(leaders_[root * size + k]);
                costs[other] = leader_costs_[root];
            }
            for (int bit = 0; bit < per_symbol; ++bit) {
                const Int place = splat_int(1 << (per_symbol - 1 - bit));
                Float zero = splat(HUGE_VALF);
                Float one = zero;
                for (int other = 0; other < size - 1; ++other) {
                    const auto set = hn::RebindMask(Floats(), hn::TestBit(labels[other], place));
                    zero = hn::IfThenElse(set, zero, hn::Min(zero, costs[other]));
                    one = hn::IfThenElse(set, hn::Min(one, costs[other]), one);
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
    Float* const priors_; ///< a table of members for each stream
    const PriorSlicer slicer_;
    Int* const leaders_; ///< each root's best candidate: a cell for each stream
    Float* const leader_costs_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
