// SPDX-License-Identifier: GPL-3.0-or-later
// Layered orthogonal lattice detection: a RootSearch for each stream in turn gives that stream's
// bit costs, and a survivor that may improve the others'. Amplitudes are levels less the centre.
#if defined(MZF_DETECTION_LORD_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_LORD_INL_H
#undef MZF_DETECTION_LORD_INL_H
#else
#define MZF_DETECTION_LORD_INL_H
#endif

#include "detection/kernels/point_search-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

/// kStreams lets the compiler unroll the commonest sizes. It is 0 for any other.
template <int kStreams>
class Lord
{
public:
    explicit Lord(const Job& job)
        : tables_(job), search_root_(search_for(job, tables_.sizes)),
          work_(take<Float>(job, 3 * tables_.sizes.members))
    {
    }

    /// The cheapest survivor, into this group of `levels`.
    void decide(const Group& group, Levels* levels)
    {
        filter(group);
        for (int root = 0; root < streams(); ++root) {
            search_root_(tables_, group, root, true);
        }
        const Float least = least_cost();
        for (int k = 0; k < streams(); ++k) {
            Int cell = tables_.survivors[k];
            for (int root = 1; root < streams(); ++root) {
                const auto best = hn::RebindMask(Ints(), tables_.survivor_costs[root] == least);
                cell = hn::IfThenElse(best, tables_.survivors[root * streams() + k], cell);
            }
            tables_.own[k].split(cell, group.index, levels[k]);
        }
    }

    /// Each bit's extrinsic costs, by stream, then bit.
    void weigh(const Group& group, BitCost* bits)
    {
        const StreamAlphabets& alphabets = tables_.job.alphabets;
        const AlphabetSizes& sizes = tables_.sizes;
        const bool has_priors = group.priors != nullptr;
        filter(group);
        for (int k = 0; has_priors && k < streams(); ++k) {
            Float* table = tables_.priors + k * sizes.table_size();
            for (const Alphabet::Part& part : alphabets[k].parts()) {
                member_priors(part, group.priors + k * sizes.bits, table);
                table += part.members.size();
            }
        }
        const bool shares = streams() > 2; // with two, each root's minima are already exact
        for (int root = 0; root < streams(); ++root) {
            search_root_(tables_, group, root, shares);
            const int first = root * sizes.bits;
            (has_priors
                 ? marginalise_tables<true, true>
                 : marginalise_tables<true, false>)(alphabets[root], tables_.marginals,
                                                    has_priors ? group.priors + first : nullptr,
                                                    work_, bits + first);
        }
        if (shares) {
            share_survivors(group.priors, bits);
        }
    }

    /// After `decide`, or `weigh` with three streams or more: the cost of the best candidate,
    /// priors included.
    HWY_INLINE Float least_cost() const
    {
        Float least = tables_.survivor_costs[0];
        for (int root = 1; root < streams(); ++root) {
            least = hn::Min(least, tables_.survivor_costs[root]);
        }
        return least;
    }

    const LordTables& tables() const { return tables_; }

private:
    using Search = void (*)(const LordTables&, const Group&, int, bool);

    static Search search_for(const Job& job, const AlphabetSizes& sizes)
    {
        const bool has_priors = job.priors != nullptr;
        if constexpr (kWidth >= 8) { // compiling 16-QAM apart does not pay on narrower vectors
            if (sizes.levels == 4 && sizes.parts == 2 && !job.alphabets.is_mixed()) {
                return has_priors ? RootSearch<kStreams, ThresholdSlicer<true>>::run
                                  : RootSearch<kStreams, Qam16Slicer>::run;
            }
        }
        if (has_priors) {
            return sizes.by_axis() ? RootSearch<kStreams, ThresholdSlicer<false>>::run
                                   : PointSearch<true>::run;
        }
        return job.alphabets.is_grid() ? RootSearch<kStreams, RoundingSlicer>::run
                                       : PointSearch<false>::run;
    }

    HWY_INLINE int streams() const { return kStreams > 0 ? kStreams : tables_.streams; }

    HWY_INLINE void filter(const Group& group)
    {
        const WeightLayout& layout = tables_.job.layout;
        group.filter<kStreams>(layout, 0, layout.row_size, tables_.estimates);
        for (int k = 0; tables_.sizes.axes == 1 && k < streams(); ++k) {
            tables_.estimates[k].im = splat(0);
        }
    }

    /// Each root's survivor is a candidate for the other streams' bits too.
    HWY_NOINLINE void share_survivors(const BitCost* priors, BitCost* HWY_RESTRICT bits) const
    {
        constexpr int kRoom = kStreams > 0 ? kStreams : kMaxStreams;
        for (int k = 0; k < streams(); ++k) {
            const Labeller labeller(tables_.job.alphabets[k]);
            const int width = tables_.own[k].bits;
            Int labels[kRoom];
            Float costs[kRoom];
            for (int other = 0; other < streams() - 1; ++other) {
                const int root = other < k ? other : other + 1;
                labels[other] = labeller.label(tables_.survivors[root * streams() + k]);
                costs[other] = tables_.survivor_costs[root];
            }
            for (int bit = 0; bit < width; ++bit) {
                const Int place = splat_int(1 << (width - 1 - bit));
                Float zero = splat(HUGE_VALF);
                Float one = zero;
                for (int other = 0; other < streams() - 1; ++other) {
                    const auto set = hn::RebindMask(Floats(), hn::TestBit(labels[other], place));
                    zero = hn::IfThenElse(set, zero, hn::Min(zero, costs[other]));
                    one = hn::IfThenElse(set, hn::Min(one, costs[other]), one);
                }
                const int at = k * tables_.sizes.bits + bit;
                bits[at].zero =
                    hn::Min(bits[at].zero, priors != nullptr ? zero - priors[at].zero : zero);
                bits[at].one =
                    hn::Min(bits[at].one, priors != nullptr ? one - priors[at].one : one);
            }
        }
    }

    const LordTables tables_;
    const Search search_root_;
    Float* const work_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
