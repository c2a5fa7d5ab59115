// SPDX-License-Identifier: GPL-3.0-or-later
// Expectation propagation on the real model. A Gaussian site stands in for the alphabet on each
// axis of each stream. Each round solves for all of them, and refits each site to its cavity.

#if defined(MZF_DETECTION_EP_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_EP_INL_H
#undef MZF_DETECTION_EP_INL_H
#else
#define MZF_DETECTION_EP_INL_H
#endif

#include "detection/kernels/cavity-inl.h"
#include "detection/kernels/ep_schedule.h"
#include "detection/kernels/gaussian_system-inl.h"
#include "support/decay-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE::tiles
{

class ExpectationPropagation
{
public:
    explicit ExpectationPropagation(const Job& job)
        : job_(job), layout_(job.layout), sizes_(job.alphabets.widest()),
          own_(sizes_by_stream(job)), system_(job, sizes_.axes * layout_.n_tx),
          costs_(take<Float>(job, sizes_.table_size())), work_(take<Float>(job, 3 * sizes_.members))
    {
    }

    /// Each bit's extrinsic costs, by stream, then bit.
    void weigh(const Group& group, BitCost* bits) const
    {
        propagate(group);
        for (int k = 0; k < layout_.n_tx; ++k) {
            tabulate_last(k);
            const int at = k * sizes_.bits;
            if (group.priors != nullptr) {
                marginalise_tables<false, true>(job_.alphabets[k], costs_, group.priors + at, work_,
                                                bits + at);
            } else {
                marginalise_tables<false, false>(job_.alphabets[k], costs_, nullptr, work_,
                                                 bits + at);
            }
        }
    }

    void decide(const Group& group, Levels* levels) const
    {
        propagate(group);
        for (int k = 0; k < layout_.n_tx; ++k) {
            tabulate_last(k);
            const AlphabetSizes sizes = own_[k];
            Int cell = splat_int(0);
            for (int part = 0; part < sizes.parts; ++part) {
                cell = hn::ShiftLeftSame(cell, sizes.layers) +
                       cheapest(costs_ + part * sizes.members, sizes.members);
            }
            sizes.split(cell, group.index, levels[k]);
        }
    }

private:
    struct Moments {
        Float mean, variance;
    };

    static HWY_INLINE Int cheapest(const Float* costs, int count)
    {
        Float least = costs[0];
        Int best = splat_int(0);
        for (int member = 1; member < count; ++member) {
            const auto better = costs[member] < least;
            least = hn::IfThenElse(better, costs[member], least);
            best = hn::IfThenElse(hn::RebindMask(Ints(), better), splat_int(member), best);
        }
        return best;
    }

    HWY_NOINLINE void propagate(const Group& group) const
    {
        load(group);
        if (layout_.stays_linear) {
            for (int i = 0; i < sizes_.axes * layout_.n_tx; ++i) {
                system_.prior_means[i] = splat(0);
                system_.prior_precisions[i] = vaguest(i / sizes_.axes);
            }
            return system_.solve();
        }
        for (int k = 0; k < layout_.n_tx; ++k) {
            start_sites(k, priors_of(group, k));
        }
        for (const ep::Round& round : ep::kRounds) {
            system_.solve();
            for (int k = 0; k < layout_.n_tx; ++k) {
                refit_sites(k, priors_of(group, k), round);
            }
        }
        system_.solve();
    }

    HWY_INLINE const BitCost* priors_of(const Group& group, int k) const
    {
        return group.priors != nullptr ? group.priors + k * sizes_.bits : nullptr;
    }
    HWY_INLINE Float vaguest(int k) const
    {
        return splat(static_cast<float>(1 / job_.alphabets[k].axis_energy()));
    }

    HWY_INLINE void load(const Group& group) const
    {
        Value matched[kMaxStreams];
        group.filter<0>(layout_, layout_.filter(0, 0), layout_.row_size, matched);
        const int axes = sizes_.axes;
        for (int k = 0; k < layout_.n_tx; ++k) {
            system_.observed[axes * k] = matched[k].re;
            if (axes == 2) {
                system_.observed[2 * k + 1] = matched[k].im;
            }
            for (int j = 0; j <= k; ++j) {
                const Value entry = group.weights.complex(layout_.fields(0, k) + 2 * j);
                system_.set_gram(axes * k, axes * j, entry.re);
                if (axes == 2) {
                    system_.set_gram(2 * k + 1, 2 * j + 1, entry.re);
                    system_.set_gram(2 * k + 1, 2 * j, entry.im);
                }
                if (axes == 2 && j < k) {
                    system_.set_gram(2 * k, 2 * j + 1, hn::Neg(entry.im));
                }
            }
        }
    }

    HWY_INLINE void start_sites(int k, const BitCost* priors) const
    {
        Moments moments[2];
        std::fill_n(costs_, own_[k].table_size(), splat(0));
        find_moments(k, priors, moments);
        for (int axis = 0, i = k * sizes_.axes; axis < sizes_.axes; ++axis, ++i) {
            system_.prior_means[i] = moments[axis].mean;
            system_.prior_precisions[i] =
                splat(1) /
                hn::Max(moments[axis].variance,
                        splat(1) / hn::MulAdd(system_.own_gram(i), splat(ep::kSurest), vaguest(k)));
        }
    }

    HWY_INLINE Cavity cavity(int i) const
    {
        const Float both = splat(1) / system_.variances[i];
        return {system_.prior_means[i], hn::Max(both - system_.prior_precisions[i], splat(0)),
                system_.shifts[i] * both};
    }

    HWY_INLINE void tabulate_last(int k) const
    {
        const Cavity axes[2] = {cavity(k * sizes_.axes), cavity((k + 1) * sizes_.axes - 1)};
        tabulate(job_.alphabets[k], own_[k], axes, costs_);
    }

    HWY_INLINE void refit_sites(int k, const BitCost* priors, ep::Round round) const
    {
        Cavity cavities[2];
        Cavity tempered[2];
        for (int axis = 0; axis < sizes_.axes; ++axis) {
            const Cavity own = cavities[axis] = cavity(k * sizes_.axes + axis);
            tempered[axis] = {own.origin, own.precision * splat(round.temper),
                              own.pull * splat(round.temper)};
        }
        tabulate(job_.alphabets[k], own_[k], tempered, costs_);
        Moments moments[2];
        find_moments(k, priors, moments);
        const Float step = splat(round.step);
        for (int axis = 0, i = k * sizes_.axes; axis < sizes_.axes; ++axis, ++i) {
            const auto& [origin, precision, pull] = cavities[axis];
            const Float shift = hn::MulAdd(step, moments[axis].mean - origin - system_.shifts[i],
                                           system_.shifts[i]);
            const Float variance = hn::MulAdd(step, moments[axis].variance - system_.variances[i],
                                              system_.variances[i]);
            const Float both = hn::Min(splat(1) / hn::Max(variance, splat(1e-30F)),
                                       hn::MulAdd(precision, splat(ep::kSurest), vaguest(k)));
            const Float site = hn::Max(both - precision, vaguest(k) * splat(ep::kLeastSure));
            // Whatever held the site's precision back, site and cavity together keep the mean.
            system_.prior_means[i] = origin + shift + hn::MulSub(precision, shift, pull) / site;
            system_.prior_precisions[i] = site;
        }
    }

    /// Of each axis, from `costs_`, which it uses up, and the priors.
    HWY_INLINE void find_moments(int k, const BitCost* priors, Moments* moments) const
    {
        const AlphabetSizes sizes = own_[k];
        for (int part = 0; part < sizes.parts; ++part) {
            Float* const chances = costs_ + part * sizes.members;
            if (priors != nullptr) {
                member_priors(job_.alphabets[k].parts()[part], priors, work_);
                for (int member = 0; member < sizes.members; ++member) {
                    chances[member] += work_[member];
                }
            }
            const Float share = to_chances(chances, sizes.members);
            if (sizes.by_axis()) {
                moments[part] = moments_of(chances, share, sizes.members,
                                           [&](int level) { return sizes.amplitude(level); });
                continue;
            }
            const auto* places = reinterpret_cast<const float*>(job_.alphabets[k].places().data());
            for (int axis = 0; axis < 2; ++axis) {
                moments[axis] = moments_of(chances, share, sizes.members,
                                           [&](int cell) { return places[2 * cell + axis]; });
            }
        }
    }

    /// From costs, in place. Returns one over their sum.
    static HWY_INLINE Float to_chances(Float* values, int count)
    {
        constexpr float kHopeless = 50;
        Float least = values[0];
        for (int member = 1; member < count; ++member) {
            least = hn::Min(least, values[member]);
        }
        Float sum = splat(0);
        for (int member = 0; member < count; ++member) {
            sum += values[member] = decay(hn::Min(values[member] - least, splat(kHopeless)));
        }
        return splat(1) / sum;
    }

    template <class Amplitude>
    static HWY_INLINE Moments moments_of(const Float* chances, Float share, int count,
                                         Amplitude amplitude)
    {
        Float mean = splat(0);
        for (int member = 0; member < count; ++member) {
            mean = hn::MulAdd(chances[member], splat(amplitude(member)), mean);
        }
        mean *= share;
        Float spread = splat(0);
        for (int member = 0; member < count; ++member) {
            const Float miss = splat(amplitude(member)) - mean;
            spread = hn::MulAdd(chances[member] * miss, miss, spread);
        }
        return {mean, spread * share};
    }

    const Job& job_;
    const WeightLayout layout_;
    const AlphabetSizes sizes_;      ///< the widest
    const AlphabetSizes* const own_; ///< by stream
    const GaussianSystem system_;
    Float *const costs_, *const work_;
};

} // namespace gr::mzf::HWY_NAMESPACE::tiles
HWY_AFTER_NAMESPACE();

#endif
