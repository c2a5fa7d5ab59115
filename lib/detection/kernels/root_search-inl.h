// SPDX-License-Identifier: GPL-3.0-or-later
// LORD's search for one stream, the root: every one of its symbols, with the other streams decided
// by successive cancellation. With m the front end's estimates and e_j the earlier layers' errors,
//
//     z_k = (m_k - sum_j coupling_kj e_j) / bias_k,   x_k = slice(z_k),   e_k = bias_k z_k - x_k,
//     cost = sum_k weight_k |e_k|^2 + penalty(x_k).
#if defined(MZF_DETECTION_ROOT_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_ROOT_SEARCH_INL_H
#undef MZF_DETECTION_ROOT_SEARCH_INL_H
#else
#define MZF_DETECTION_ROOT_SEARCH_INL_H
#endif

#include "detection/kernels/hard_output-inl.h"
#include "detection/kernels/slicers-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// What the searches of one group's roots read and write.
struct LordTables {
    explicit LordTables(const Job& job)
        : job(job), sizes(job.alphabets.widest()), own(sizes_by_stream(job)),
          streams(job.layout.n_tx), estimates(take<Value>(job, streams)),
          priors(take<Float>(job, streams * sizes.table_size())),
          for_slicer(take<Float>(job, 4 * streams * sizes.table_size())),
          marginals(take<Float>(job, sizes.table_size())),
          survivors(take<Int>(job, streams * streams)), survivor_costs(take<Float>(job, streams))
    {
    }

    /// In each lane, `of(stream)` for the stream that it has in a layer after `root`. `count` is
    /// `streams`, which the caller may know at compile time.
    template <class Of>
    HWY_INLINE Float by_stream(int count, int root, Float stream, Of of) const
    {
        if (count > 2 && job.subcarriers == 1) { // every lane has the same order
            const unsigned shared = hn::GetLane(hn::ConvertTo(Ints(), stream));
            return of(std::min<unsigned>(shared, count - 1)); // a message may hold any value
        }
        Float value = of(root == 0 ? 1 : 0);
        for (int other = 1; count > 2 && other < count; ++other) {
            value = hn::IfThenElse(stream == splat(other), of(other), value);
        }
        return value;
    }

    const Job& job;
    const AlphabetSizes sizes;      ///< the widest
    const AlphabetSizes* const own; ///< by stream
    const int streams;
    Value* const estimates; ///< m, by stream
    Float* const priors;    ///< a table of members for each stream
    Float* const for_slicer;
    Float* const marginals; ///< the least cost of each member of the last root, less its own prior
    Int* const survivors;   ///< each root's best candidate: a cell for each stream
    Float* const survivor_costs;
};

/// kStreams lets the compiler unroll the commonest sizes. It is 0 for any other, and for a mix of
/// alphabets: the later layers are then sliced on the widest grid, less its outer points.
template <int kStreams, class Slicer>
class RootSearch
{
public:
    /// Fills `marginals`, and on request this root's survivor.
    static HWY_NOINLINE void run(const LordTables& tables, const Group& group, int root,
                                 bool finds_survivor)
    {
        RootSearch search(tables, root);
        search.load_layers(group);
        search.weigh_symbols();
        if (finds_survivor) {
            search.trace_survivor();
        }
    }

private:
    static constexpr int kRoom = kStreams > 0 ? kStreams : kMaxStreams;
    static constexpr bool kMayMix = kStreams == 0 && !std::is_same_v<Slicer, Qam16Slicer> &&
                                    !std::is_same_v<Slicer, ThresholdSlicer<true>>;

    HWY_INLINE RootSearch(const LordTables& tables, int root)
        : tables_(tables), slicer_(tables.sizes, tables.for_slicer), root_(root)
    {
    }

    HWY_INLINE int streams() const { return kStreams > 0 ? kStreams : tables_.streams; }
    HWY_INLINE bool is_mixed() const { return kMayMix && tables_.job.alphabets.is_mixed(); }
    HWY_INLINE const AlphabetSizes& widest() const { return slicer_.sizes(); }
    /// The root's.
    HWY_INLINE const AlphabetSizes& sizes() const
    {
        return kMayMix ? tables_.own[root_] : widest();
    }
    /// Levels of the widest grid on either side of a stream's own.
    HWY_INLINE int margin(int stream) const
    {
        return kMayMix ? (widest().levels - tables_.own[stream].levels) / 2 : 0;
    }

    template <class Step>
    HWY_INLINE void for_each_later_layer(Step step) const
    {
        unrolled<kStreams>(streams() - 1, [&](int k) MZF_INLINE_LAMBDA { step(k + 1); });
    }

    template <class Of>
    HWY_INLINE Float by_stream(Float stream, Of of) const
    {
        return tables_.by_stream(streams(), root_, stream, of);
    }

    /// The root's prior for a member, plus `cost`.
    HWY_INLINE Float with_prior(Float cost, int member) const
    {
        return Slicer::kHasPriors ? cost + tables_.priors[root_ * widest().table_size() + member]
                                  : cost;
    }

    /// A stream's prior for entry `at` of a table of the widest grid's members.
    HWY_INLINE Float prior_on_widest(int stream, int at) const
    {
        const Float* priors = tables_.priors + stream * widest().table_size();
        if (!is_mixed()) {
            return priors[at];
        }
        const unsigned levels = tables_.own[stream].levels;
        const unsigned level = (at & (widest().levels - 1)) - margin(stream);
        return level < levels ? priors[(at >> widest().layers) * levels + level]
                              : splat(100 * kKnownBit);
    }

    HWY_NOINLINE void narrow_layers()
    {
        const StreamAlphabets& alphabets = tables_.job.alphabets;
        const auto narrowness = [&](int i) MZF_INLINE_LAMBDA {
            return splat(static_cast<float>(alphabets.narrowness(i)));
        };
        const auto top = [&](int i) MZF_INLINE_LAMBDA { return splat(tables_.own[i].centre); };
        energy_weight_ *= narrowness(root_);
        for (int k = 1; k < streams(); ++k) {
            layers_[k].energy_weight *= by_stream(layers_[k].stream, narrowness);
            layers_[k].top = by_stream(layers_[k].stream, top);
        }
    }

    HWY_INLINE void load_layers(const Group& group)
    {
        const GroupWeights weights = group.weights;
        const Value* estimates = tables_.estimates;
        const int first = tables_.job.layout.layer(root_, 0);
        root_weight_ = weights[first + kWeight];
        energy_weight_ = weights[tables_.job.layout.energy_weight];
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            const int at = first + WeightLayout::layer_offset(k);
            const Float stream = weights[at + kStream];
            const Float inverse_bias = weights[at + kInverseBias];
            const Float re =
                by_stream(stream, [&](int i) MZF_INLINE_LAMBDA { return estimates[i].re; });
            const Float im =
                by_stream(stream, [&](int i) MZF_INLINE_LAMBDA { return estimates[i].im; });
            layers_[k] = {{re * inverse_bias, im * inverse_bias},
                          stream,
                          weights[at + kWeight],
                          weights[at + kBias],
                          inverse_bias,
                          energy_weight_,
                          splat(widest().centre)};
            for (int j = 0; j < k; ++j) {
                const Value coupling = weights.complex(at + kCouplings + 2 * j);
                couplings_[k][j] = {coupling.re * inverse_bias, coupling.im * inverse_bias};
            }
        });
        if constexpr (kMayMix) {
            if (is_mixed()) {
                narrow_layers();
            }
        }
        if constexpr (Slicer::kHasPriors) {
            for (int k = 1; k < streams(); ++k) {
                slicer_.prepare(k, layers_[k], [this, k](int at) MZF_INLINE_LAMBDA {
                    return by_stream(layers_[k].stream, [this, at](int i) MZF_INLINE_LAMBDA {
                        return prior_on_widest(i, at);
                    });
                });
            }
        }
    }

    /// Decides the later layers for kCount symbols of the root, one above the other in Q, given the
    /// lowest one's error. Adds their costs. For one symbol, `decided` gets each layer's.
    template <int kCount>
    HWY_INLINE void complete(Value root_error, Float* HWY_RESTRICT costs,
                             Value* HWY_RESTRICT decided) const
    {
        Value errors[kRoom][kCount];
        Float energies[kCount] = {}; // without priors, all that the penalties need
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            const Layer& layer = layers_[k];
            const Value* couplings = couplings_[k];
            Value z[kCount];
            Value x[kCount];
            MZF_EACH_CANDIDATE(c)
            {
                // One step up in Q lowers the root's error by j.
                z[c] = c == 0 ? minus_product(layer.estimate, couplings[0], root_error)
                              : Value{z[c - 1].re - couplings[0].im, z[c - 1].im + couplings[0].re};
            }
            for (int j = 1; j < k; ++j) {
                MZF_EACH_CANDIDATE(c)
                {
                    z[c] = minus_product(z[c], couplings[j], errors[j][c]);
                }
            }
            if constexpr (Slicer::kHasPriors) {
                slicer_.template slice<kCount>(k, layer, z, x, costs);
            } else {
                const bool has_q = kCount > 1 || sizes().axes == 2;
                const auto nearest = [&](Float value) MZF_INLINE_LAMBDA {
                    return kMayMix ? nearest_amplitude(value, layer.top) : slicer_.nearest(value);
                };
                MZF_EACH_CANDIDATE(c)
                {
                    x[c] = {nearest(z[c].re), has_q ? nearest(z[c].im) : splat(0)};
                    if (kMayMix) {
                        costs[c] = hn::NegMulAdd(layer.energy_weight, squared(x[c]), costs[c]);
                    } else {
                        energies[c] = k == 1 ? squared(x[c]) : plus_squared(energies[c], x[c]);
                    }
                }
            }
            MZF_EACH_CANDIDATE(c)
            {
                errors[k][c] = error_of(layer, z[c], x[c]);
                costs[c] = hn::MulAdd(layer.weight, squared(errors[k][c]), costs[c]);
            }
            if (kCount == 1) {
                decided[k] = x[0];
            }
        });
        for (int c = 0; !Slicer::kHasPriors && !kMayMix && c < kCount; ++c) {
            costs[c] = hn::NegMulAdd(energy_weight_, energies[c], costs[c]);
        }
    }

    HWY_INLINE void weigh_symbols()
    {
        const int levels = sizes().levels;
        const Value& estimate = tables_.estimates[root_];
        for (int axis = 0; axis < sizes().axes; ++axis) {
            Float x = splat(-sizes().centre);
            for (int at = axis * levels; at < (axis + 1) * levels; ++at, x += splat(1)) {
                const Float error = root_errors_[at] = (axis == 0 ? estimate.re : estimate.im) - x;
                root_costs_[at] = hn::MulSub(root_weight_ * error, error, energy_weight_ * x * x);
            }
        }
        if (streams() == 1 && sizes().by_axis()) { // a lone stream's axes do not interact
            std::copy_n(root_costs_, sizes().table_size(), tables_.marginals);
        } else if (sizes().axes == 1) {
            for (int level = 0; level < levels; ++level) {
                Value decided[kRoom];
                complete<1>({root_errors_[level], splat(0)}, &root_costs_[level], decided);
                tables_.marginals[level] = root_costs_[level];
            }
        } else if (Slicer::kBatch == 4 && levels >= 4) {
            weigh_cells<4>();
        } else {
            weigh_cells<2>();
        }
    }

    template <int kCount>
    HWY_INLINE void weigh_cells() const
    {
        const int levels = sizes().levels;
        Float* HWY_RESTRICT marginals = tables_.marginals;
        std::fill_n(marginals + levels, levels, splat(HUGE_VALF));
        for (int i = 0; i < levels; ++i) {
            Float least = splat(HUGE_VALF);
            for (int q = levels; q < 2 * levels; q += kCount) { // Q's entries follow I's
                Float costs[kCount];
                MZF_EACH_CANDIDATE(c)
                {
                    costs[c] = root_costs_[i] + root_costs_[q + c];
                }
                complete<kCount>({root_errors_[i], root_errors_[q]}, costs, nullptr);
                MZF_EACH_CANDIDATE(c)
                {
                    if (HWY_LIKELY(sizes().by_axis())) {
                        least = hn::Min(least, with_prior(costs[c], q + c));
                        marginals[q + c] = hn::Min(marginals[q + c], with_prior(costs[c], i));
                    } else {
                        marginals[(i - 1) * levels + q + c] = costs[c];
                    }
                }
            }
            if (sizes().by_axis()) {
                marginals[i] = least;
            }
        }
    }

    /// Works the best candidate out again, which is cheaper than keeping every one.
    HWY_INLINE void trace_survivor() const
    {
        Int best[2] = {splat_int(0), splat_int(0)};
        for (int part = 0; part < sizes().parts; ++part) {
            Float least = splat(HUGE_VALF);
            for (int member = 0; member < sizes().members; ++member) {
                const int at = part * sizes().members + member;
                const Float cost = with_prior(tables_.marginals[at], at);
                best[part] = hn::IfThenElse(hn::RebindMask(Ints(), cost < least), splat_int(member),
                                            best[part]);
                least = hn::Min(cost, least);
            }
            tables_.survivor_costs[root_] = least;
        }
        if (!sizes().by_axis()) {
            best[1] = hn::And(best[0], splat_int(sizes().levels - 1));
            best[0] = hn::ShiftRightSame(best[0], sizes().layers);
        }
        const Float centre = splat(sizes().centre);
        const Value& estimate = tables_.estimates[root_];
        const Value error{estimate.re - (hn::ConvertTo(Floats(), best[0]) - centre),
                          sizes().axes == 2
                              ? estimate.im - (hn::ConvertTo(Floats(), best[1]) - centre)
                              : splat(0)};
        Float unused = splat(0);
        Value decided[kRoom];
        complete<1>(error, &unused, decided);

        const Labeller labeller(tables_.job.alphabets.widest());
        const auto level = [&](Float x) MZF_INLINE_LAMBDA {
            return hn::And(rounded_bits(x + splat(widest().centre)),
                           splat_int(widest().levels - 1));
        };
        const Int shift = splat_int(margin(root_));
        Int cells[kRoom];
        cells[0] = labeller.cell(best[0] + shift, best[1] + shift);
        for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
            cells[k] = labeller.cell(level(decided[k].re), level(decided[k].im));
        });
        Int* HWY_RESTRICT survivor = tables_.survivors + root_ * streams();
        for (int stream = 0; stream < streams(); ++stream) {
            Int cell = cells[0];
            for_each_later_layer([&](int k) MZF_INLINE_LAMBDA {
                cell = hn::IfThenElse(hn::RebindMask(Ints(), layers_[k].stream == splat(stream)),
                                      cells[k], cell);
            });
            survivor[stream] = is_mixed() ? on_own_grid(stream, cell) : cell;
        }
    }

    HWY_INLINE Int on_own_grid(int stream, Int cell) const
    {
        const Int shift = splat_int(margin(stream));
        const Int top = splat_int(tables_.own[stream].levels - 1);
        return Labeller(tables_.job.alphabets[stream])
            .cell(hn::And(hn::ShiftRightSame(cell, widest().layers) - shift, top),
                  hn::And(cell - shift, top));
    }

    Float root_weight_, energy_weight_;
    Layer layers_[kRoom];                   ///< from 1 on, in this root's order
    Value couplings_[kRoom][kRoom];         ///< over the layer's bias
    Float root_errors_[2 * kMaxAxisLevels]; ///< by axis, then level
    Float root_costs_[2 * kMaxAxisLevels];  ///< likewise
    const LordTables& tables_;
    const Slicer slicer_;
    const int root_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
