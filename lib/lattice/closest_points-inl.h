// SPDX-License-Identifier: GPL-3.0-or-later
// The closest lattice point in each lane, by depth-first (Schnorr-Euchner) enumeration. The lanes
// take the same steps, each about its own centres, for as long as any is within its radius. So a
// lane meets its nodes in the order that it would alone, and they share the mispredicted branches.

#if defined(MZF_LATTICE_CLOSEST_POINTS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_LATTICE_CLOSEST_POINTS_INL_H
#undef MZF_LATTICE_CLOSEST_POINTS_INL_H
#else
#define MZF_LATTICE_CLOSEST_POINTS_INL_H
#endif

#include "lattice/reduction-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

/// The integers in the order of their distance from a centre.
class Zigzag
{
public:
    /// With `upward`, those above it alone.
    HWY_INLINE Zigzag(Real centre, Mask upward)
        : value(hn::Round(centre + all(kTie))), twice_centre_(centre + centre), up_(value + all(1)),
          down_(hn::IfThenElse(upward, all(-HUGE_VAL), value - all(1)))
    {
    }

    HWY_INLINE void advance()
    {
        const Mask rises = up_ + down_ < twice_centre_;
        value = hn::IfThenElse(rises, up_, down_);
        up_ += hn::IfThenElseZero(rises, all(1));
        down_ -= hn::IfThenZeroElse(rises, all(1));
    }

    Real value;

private:
    Real twice_centre_, up_, down_;
};

/// Gaussian integers z cost sum_j length_j |target_j - sum_{i>=j} z_i mu_ij|^2. The tree starts
/// from the last basis vector, which must be LLL-reduced.
class ClosestPoint
{
public:
    enum class Effort : std::uint8_t {
        nearest_plane, ///< Babai's
        pruned,        ///< it leaves the branches that cost much early on
        exact,
    };
    struct Search {
        Real radius;   ///< only a cheaper point is taken
        bool mirrored; ///< the target is half a lattice vector, so half the tree will do
        Effort effort;
        double max_nodes; ///< for each lane
    };

    struct Outcome {
        Mask found;
        Real cost;    ///< of `best`, to within kTie
        Mask cut_off; ///< by max_nodes
    };

    /// A real lattice has one axis.
    HWY_INLINE ClosestPoint(lattice::Arena& arena, const Basis& basis, int axes)
        : target(arena, basis.size()), best(arena, basis.size()), basis_(basis),
          path_(arena, basis.size()), is_real_(kIsPrecise && axes == 1)
    {
    }

    /// Makes `best` zero, unless a point is within the radius.
    Outcome find(const Search& search)
    {
        const int top = basis_.size() - 1;
        MZF_FOR (int level = 0; level <= top; ++level) {
            best[level] = from_real(all(0));
        }
        limit_ = search.radius * all(1 - kTie);
        found_ = hn::FirstN(Scalars(), 0);
        on_mirror_ = search.mirrored ? search.radius * all(kTie * kTie) : all(-1);
        nodes_left_ = all(search.max_nodes);
        slope_ = search.effort == Effort::pruned ? (1 - kTopShare) / top : 0;
        if (search.effort != Effort::exact || top == 0) {
            take_nearest_plane();
        }
        if (search.effort != Effort::nearest_plane && top > 0) {
            descend<std::max(kFixedSize - 1, 0)>(top, target[top], all(0));
        }
        best[0] = choose(found_, nearest(centre_of(0, 1, best)), best[0]);
        return {found_, limit_ * all(1 + kTie), nodes_left_ < all(0)};
    }

    Complexes target; ///< in Gram-Schmidt coordinates
    Complexes best;

private:
    /// Of the radius, what a pruned search allows at the top of the tree. It grows with the depth.
    static constexpr double kTopShare = 0.1;

    static HWY_INLINE Complex nearest(Complex centre)
    {
        return rounded({centre.re + all(kTie), centre.im + all(kTie)});
    }

    /// Given the coordinates from level `known` up.
    HWY_INLINE Complex centre_of(int level, int known, const Complexes& z) const
    {
        Complex centre = target[level];
        MZF_FOR (int i = basis_.size() - 1; i >= known; --i) {
            centre = subtract_product(centre, z[i], basis_.mu(i, level));
        }
        return centre;
    }

    HWY_INLINE void keep_path(Mask where, int from)
    {
        found_ = hn::Or(found_, where);
        if (kFixedSize > 0 || any(where)) {
            MZF_FOR (int level = from; level < basis_.size(); ++level) {
                best[level] = choose(where, path_[level], best[level]);
            }
        }
    }

    HWY_INLINE Mask lower_limit(Real cost)
    {
        const Mask better = cost < limit_;
        limit_ = hn::Min(limit_, cost * all(1 - kTie));
        return better;
    }

    void take_nearest_plane()
    {
        Real cost = all(0);
        MZF_FOR (int level = basis_.size() - 1; level >= 0; --level) {
            const Complex centre = centre_of(level, level + 1, path_);
            path_[level] = nearest(centre);
            cost = hn::MulAdd(basis_.length[level], norm(centre - path_[level]), cost);
        }
        keep_path(lower_limit(cost), 1);
    }

    /// The last two levels, with no branch. In a reduced basis, a value of level 1 that is not one
    /// of the four around its centre costs more than level 0 could ever give back.
    HWY_INLINE void finish(Complex centre, Real cost_above)
    {
        const Complex mu = basis_.mu(1, 0);
        const Complex near = nearest(centre);
        const Complex miss = centre - near;
        const Complex step{hn::CopySign(all(1), miss.re), hn::CopySign(all(1), miss.im)};
        const Real weight = basis_.length[1];
        // One step further, each axis costs this much more, and moves level 0's centre.
        const Complex dearer{hn::NegMulAdd(weight + weight, hn::Abs(miss.re), weight),
                             hn::NegMulAdd(weight + weight, hn::Abs(miss.im), weight)};
        const auto after_re = [&](Complex at) HWY_ATTR {
            return Complex{hn::NegMulAdd(step.re, mu.re, at.re),
                           hn::NegMulAdd(step.re, mu.im, at.im)};
        };
        const Complex last = subtract_product(centre_of(0, 2, path_), near, mu);
        const Complex after_im{hn::MulAdd(step.im, mu.im, last.re),
                               hn::NegMulAdd(step.im, mu.re, last.im)};
        const Real cost = hn::MulAdd(weight, norm(miss), cost_above);
        Mask improved = hn::FirstN(Scalars(), 0);
        const auto try_value = [&](Complex z, Complex below, Real so_far) HWY_ATTR {
            const Real total = hn::MulAdd(basis_.length[0], norm(below - rounded(below)), so_far);
            const Mask better = lower_limit(total);
            best[1] = choose(better, z, best[1]);
            improved = hn::Or(improved, better);
        };
        const Complex far{near.re + step.re, near.im + step.im};
        try_value(near, last, cost);
        try_value({near.re, far.im}, after_im, cost + dearer.im);
        try_value({far.re, near.im}, after_re(last), cost + dearer.re);
        try_value(far, after_re(after_im), cost + dearer.im + dearer.re);
        keep_path(improved, 2);
    }

    /// kLevel is `level`, or 0 if that is not known in advance.
    template <int kLevel>
    void descend(int level, Complex centre, Real cost_above)
    {
        level = kLevel > 0 ? kLevel : level;
        if (level == 1) {
            return finish(centre, cost_above);
        }
        if constexpr (kLevel > 1 || kFixedSize == 0) {
            const Complex below = centre_of(level - 1, level + 1, path_);
            const Real weight = basis_.length[level];
            const Real share = all(kFixedSize > 0 ? 1 : 1 - slope_ * level);
            const auto plus_miss = [weight](Real cost, Real miss)
                                       HWY_ATTR { return hn::MulAdd(weight * miss, miss, cost); };
            for (Zigzag re(centre.re, cost_above <= on_mirror_);; re.advance()) {
                const Real cost_of_re = plus_miss(cost_above, centre.re - re.value);
                int tried = 0;
                for (Zigzag im(centre.im, cost_of_re <= on_mirror_); !is_real_ || tried == 0;
                     im.advance(), ++tried) {
                    const Real cost = plus_miss(cost_of_re, centre.im - im.value);
                    const Mask wanted = hn::And(cost < limit_ * share, nodes_left_ >= all(0));
                    // Siblings come in order of cost, so the rest are no better.
                    if (!any(wanted)) {
                        break;
                    }
                    nodes_left_ -= hn::IfThenElseZero(wanted, all(1));
                    path_[level] = {re.value, im.value};
                    descend<std::max(kLevel - 1, 0)>(
                        level - 1,
                        subtract_product(below, path_[level], basis_.mu(level, level - 1)),
                        hn::IfThenElse(wanted, cost, all(HUGE_VAL)));
                }
                if (tried == 0) {
                    return;
                }
            }
        }
    }

    const Basis& basis_;
    Complexes path_;
    Real limit_, on_mirror_, nodes_left_;
    Mask found_;
    double slope_ = 0;
    const bool is_real_;
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
