// SPDX-License-Identifier: GPL-3.0-or-later
// RootSearch for layers that no rule can slice: free points, and priors on labels that mix I and Q.
// Each layer tries every point. With c its centre, a point x costs
//
//     weight |c - x|^2 + penalty(x) = weight |c|^2 + offset(x) - 2 weight Re(conj(x) c).
//
// Points that mirror each other about both axes need only one quadrant tried, with c folded into
// it.
#if defined(MZF_DETECTION_POINT_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_POINT_SEARCH_INL_H
#undef MZF_DETECTION_POINT_SEARCH_INL_H
#else
#define MZF_DETECTION_POINT_SEARCH_INL_H
#endif

#include "detection/kernels/root_search-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

template <bool kPriors>
class PointSearch
{
public:
    /// Fills `marginals`, and on request this root's survivor.
    static HWY_NOINLINE void run(const LordTables& tables, const Group& group, int root,
                                 bool finds_survivor)
    {
        PointSearch search(tables, group.weights, root);
        for (int k = 1; k < tables.streams; ++k) {
            search.load_layer(k);
        }
        const StreamAlphabets& alphabets = tables.job.alphabets;
        // NOLINTBEGIN(bugprone-branch-clone): the check overlooks the template's arguments.
        if (tables.own[root].cells < kBatch) {
            search.weigh_symbols<2, false>();
        } else if (kPriors || alphabets.is_mixed() || alphabets[0].quadrant().empty()) {
            search.weigh_symbols<kBatch, false>();
        } else {
            search.weigh_symbols<kBatch, !kPriors>();
        }
        // NOLINTEND(bugprone-branch-clone)
        if (finds_survivor) {
            search.trace_survivor();
        }
    }

private:
    static constexpr int kBatch = RoundingSlicer::kBatch;

    /// Of the stream that each lane has in a layer.
    struct Point {
        Value place;
        Float offset, penalty;
    };
    struct Step {
        Value estimate;
        Float stream, weight, energy_weight;
    };

    HWY_INLINE PointSearch(const LordTables& tables, GroupWeights weights, int root)
        : tables_(tables), alphabets_(tables.job.alphabets), weights_(weights), root_(root),
          first_(tables.job.layout.layer(root, 0)), cells_(tables.sizes.cells)
    {
    }

    HWY_INLINE Point* points_of(int k) const
    {
        return reinterpret_cast<Point*>(tables_.for_slicer) + k * cells_;
    }

    HWY_INLINE Float energy_weight(int stream) const
    {
        const double narrowness = alphabets_.is_mixed() ? alphabets_.narrowness(stream) : 1;
        return weights_[tables_.job.layout.energy_weight] * splat(static_cast<float>(narrowness));
    }

    HWY_INLINE void load_layer(int k)
    {
        const int at = first_ + WeightLayout::layer_offset(k);
        const Float stream = weights_[at + kStream];
        const auto of_layer = [&](auto of) MZF_INLINE_LAMBDA {
            return tables_.by_stream(tables_.streams, root_, stream, of);
        };
        const auto of_alphabet = [&](auto of) MZF_INLINE_LAMBDA {
            return alphabets_.is_mixed() ? of_layer(of) : of(0);
        };
        const Step step = steps_[k] = {
            {of_layer([&](int i) MZF_INLINE_LAMBDA { return tables_.estimates[i].re; }),
             of_layer([&](int i) MZF_INLINE_LAMBDA { return tables_.estimates[i].im; })},
            stream,
            weights_[at + kWeight],
            of_alphabet([&](int i) MZF_INLINE_LAMBDA { return energy_weight(i); })};
        Point* HWY_RESTRICT points = points_of(k);
        for (int cell = 0; cell < cells_; ++cell) {
            // A narrower stream repeats its points, and the first of equals wins.
            const auto own = [&](int i)
                                 MZF_INLINE_LAMBDA { return cell & (tables_.own[i].cells - 1); };
            const Value place{of_alphabet([&](int i) MZF_INLINE_LAMBDA {
                                  return splat(alphabets_[i].places()[own(i)].real());
                              }),
                              of_alphabet([&](int i) MZF_INLINE_LAMBDA {
                                  return splat(alphabets_[i].places()[own(i)].imag());
                              })};
            Float penalty = hn::Neg(step.energy_weight * squared(place));
            if constexpr (kPriors) {
                penalty += of_layer(
                    [&](int i) MZF_INLINE_LAMBDA { return tables_.priors[i * cells_ + own(i)]; });
            }
            points[cell] = {place, hn::MulAdd(step.weight, squared(place), penalty), penalty};
        }
    }

    /// Decides the later layers, given the root's `errors[0]` for kCount of its symbols, and adds
    /// their costs. For one symbol, `decided` gets each layer's cell.
    template <int kCount, bool kFolds>
    HWY_INLINE void complete(Value (*HWY_RESTRICT errors)[kCount], Float* HWY_RESTRICT costs,
                             Int* HWY_RESTRICT decided) const
    {
        const int* const quadrant = alphabets_[0].quadrant().data();
        const int tried = kFolds ? static_cast<int>(alphabets_[0].quadrant().size()) : cells_;
        for (int k = 1; k < tables_.streams; ++k) {
            const Step& step = steps_[k];
            const Point* const points = points_of(k);
            const int couplings = first_ + WeightLayout::layer_offset(k) + kCouplings;
            Value pulls[kCount];
            MZF_EACH_CANDIDATE(c)
            {
                pulls[c] = step.estimate;
            }
            for (int j = 0; j < k; ++j) {
                const Value coupling = weights_.complex(couplings + 2 * j);
                MZF_EACH_CANDIDATE(c)
                {
                    pulls[c] = minus_product(pulls[c], coupling, errors[j][c]);
                }
            }
            const auto cost_of = [&](const Point& point, int c) MZF_INLINE_LAMBDA {
                return hn::NegMulAdd(point.place.im, pulls[c].im,
                                     hn::NegMulAdd(point.place.re, pulls[c].re, point.offset));
            };
            Value x[kCount];
            Float least[kCount];
            Float penalties[kCount];
            Int best = splat_int(0);
            MZF_EACH_CANDIDATE(c)
            {
                errors[k][c] = pulls[c];
                pulls[c] = scaled_by(pulls[c], step.weight + step.weight);
                if (kFolds) {
                    pulls[c] = {hn::Abs(pulls[c].re), hn::Abs(pulls[c].im)};
                }
                const Point& point = points[kFolds ? quadrant[0] : 0];
                x[c] = point.place;
                least[c] = cost_of(point, c);
                penalties[c] = point.penalty;
            }
            for (int cell = 1; cell < tried; ++cell) {
                const Point& point = points[kFolds ? quadrant[cell] : cell];
                MZF_EACH_CANDIDATE(c)
                {
                    const Float cost = cost_of(point, c);
                    const auto wins = cost < least[c];
                    x[c] = choose(wins, point.place, x[c]);
                    least[c] = hn::Min(cost, least[c]);
                    if (kPriors) {
                        penalties[c] = hn::IfThenElse(wins, point.penalty, penalties[c]);
                    }
                    if (kCount == 1) {
                        best = hn::IfThenElse(hn::RebindMask(Ints(), wins), splat_int(cell), best);
                    }
                }
            }
            MZF_EACH_CANDIDATE(c)
            {
                if (kFolds) {
                    x[c] = {hn::CopySign(x[c].re, errors[k][c].re),
                            hn::CopySign(x[c].im, errors[k][c].im)};
                }
                errors[k][c] = {errors[k][c].re - x[c].re, errors[k][c].im - x[c].im};
                costs[c] = kPriors ? costs[c] + penalties[c]
                                   : hn::NegMulAdd(step.energy_weight, squared(x[c]), costs[c]);
                costs[c] = hn::MulAdd(step.weight, squared(errors[k][c]), costs[c]);
            }
            if (kCount == 1) {
                decided[k] = best;
            }
        }
    }

    HWY_INLINE Value root_error(Value place) const
    {
        return {tables_.estimates[root_].re - place.re, tables_.estimates[root_].im - place.im};
    }

    template <int kCount, bool kFolds>
    HWY_INLINE void weigh_symbols() const
    {
        const Float weight = weights_[first_ + kWeight];
        const Float bonus = energy_weight(root_);
        for (int cell = 0; cell < tables_.own[root_].cells; cell += kCount) {
            Value errors[kMaxStreams][kCount];
            Float costs[kCount];
            MZF_EACH_CANDIDATE(c)
            {
                const Value place = splat_value(alphabets_[root_].places()[cell + c]);
                errors[0][c] = root_error(place);
                costs[c] = hn::MulSub(weight, squared(errors[0][c]), bonus * squared(place));
            }
            complete<kCount, kFolds>(errors, costs, nullptr);
            MZF_EACH_CANDIDATE(c)
            {
                tables_.marginals[cell + c] = costs[c];
            }
        }
    }

    /// Works the best candidate out again, which is cheaper than keeping every one.
    HWY_INLINE void trace_survivor() const
    {
        Int cells[kMaxStreams];
        cells[0] = splat_int(0);
        Float least = splat(HUGE_VALF);
        Value place{splat(0), splat(0)};
        for (int cell = 0; cell < tables_.own[root_].cells; ++cell) {
            const Float cost = kPriors
                                   ? tables_.marginals[cell] + tables_.priors[root_ * cells_ + cell]
                                   : tables_.marginals[cell];
            cells[0] =
                hn::IfThenElse(hn::RebindMask(Ints(), cost < least), splat_int(cell), cells[0]);
            place = choose(cost < least, splat_value(alphabets_[root_].places()[cell]), place);
            least = hn::Min(cost, least);
        }
        tables_.survivor_costs[root_] = least;
        Value errors[kMaxStreams][1];
        errors[0][0] = root_error(place);
        complete<1, false>(errors, &least, cells);
        const int streams = tables_.streams;
        for (int stream = 0; stream < streams; ++stream) {
            Int cell = cells[0];
            for (int k = 1; k < streams; ++k) {
                cell = hn::IfThenElse(hn::RebindMask(Ints(), steps_[k].stream == splat(stream)),
                                      cells[k], cell);
            }
            tables_.survivors[root_ * streams + stream] =
                hn::And(cell, splat_int(tables_.own[stream].cells - 1));
        }
    }

    Step steps_[kMaxStreams]; ///< from 1 on, in this root's order
    const LordTables& tables_;
    const StreamAlphabets& alphabets_;
    const GroupWeights weights_;
    const int root_, first_;
    const int cells_; ///< of the widest
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
