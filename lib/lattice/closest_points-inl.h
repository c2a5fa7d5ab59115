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
#include "lattice/tree_search.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

/// Coordinates z cost sum_j length_j |target_j - sum_{i>=j} z_i mu_ij|^2. The tree starts from the
/// last basis vector, and has a level for each of its `axes`.
class ClosestPoints
{
public:
    struct Search {
        Real radius;            ///< only a cheaper point is taken
        bool mirrored;          ///< the target is half a lattice vector, so half the tree will do
        bool first_only;        ///< Babai's nearest plane
        std::int64_t max_nodes; ///< for each lane
    };

    ClosestPoints(lattice::Arena& arena, int size, int axes)
        : axes_(axes), levels_(axes * size), couplings_(arena, levels_ * levels_),
          weights_(arena, levels_)
    {
    }

    void use_basis(Basis basis) const
    {
        for (int level = 0; level < levels_; level += axes_) {
            const Reals row = couplings_.from(level * levels_);
            for (int above = 0; above <= level; above += axes_) {
                const Complex mu = basis.mu(vector_at(above), vector_at(level));
                row.set(above, mu.re);
                if (axes_ == 2) {
                    row.set(above + 1, hn::Neg(mu.im));
                    row.set(levels_ + above, mu.im);
                    row.set(levels_ + above + 1, mu.re);
                }
            }
            weights_.set(level, basis.length[vector_at(level)]);
            weights_.set(level + axes_ - 1, weights_[level]);
        }
    }

    /// Row k of `points` for row k of `targets` times `scale`: zero unless one is within the
    /// radius. Returns the lanes that ran out of nodes.
    Mask find(Matrix targets, int k, Real scale, const Search& search, Matrix points) const
    {
        Real target[lattice::kMaxLevels + 1];
        Real best[lattice::kMaxLevels + 1];
        for (int level = 0; level < levels_; level += axes_) {
            target[level] = targets(k, vector_at(level)).re * scale;
            target[level + 1] = targets(k, vector_at(level)).im * scale;
            best[level] = best[level + 1] = all(0);
        }
        const Mask cut_off = enumerate(target, search, best);
        for (int level = 0; level < levels_; level += axes_) {
            points.set(k, vector_at(level), {best[level], axes_ == 2 ? best[level + 1] : all(0)});
        }
        return cut_off;
    }

private:
    static constexpr double kTie = lattice::detail::kTieBreak<double>;

    struct Level {
        Real centre, cost_above, next_up, next_down;
    };

    HWY_INLINE int vector_at(int level) const { return (levels_ - 1 - level) >> (axes_ - 1); }

    HWY_INLINE Mask enumerate(const Real* target, const Search& search, Real* best) const
    {
        const int levels = levels_;
        const Reals couplings = couplings_;
        const Reals weights = weights_;
        const Real on_mirror = search.mirrored ? search.radius * all(kTie * kTie) : all(-1);
        Real limit = search.radius * all(1 - kTie);
        Real nodes_left = all(static_cast<double>(search.max_nodes));
        Level path[lattice::kMaxLevels];
        Real z[lattice::kMaxLevels];
        const auto enter = [&](int k, Real cost_above) HWY_ATTR {
            Real centre = target[k];
            for (int j = 0; j < k; ++j) {
                centre = hn::NegMulAdd(couplings[k * levels + j], z[j], centre);
            }
            z[k] = hn::Round(centre + all(kTie));
            path[k] = {centre, cost_above, z[k] + all(1),
                       hn::IfThenElse(cost_above <= on_mirror, all(-HUGE_VAL), z[k] - all(1))};
        };
        enter(0, all(0));
        for (int k = 0;;) {
            const Real miss = path[k].centre - z[k];
            const Real cost = hn::MulAdd(weights[k] * miss, miss, path[k].cost_above);
            const Mask wanted = hn::And(cost < limit, nodes_left >= all(0));
            if (any(wanted)) {
                nodes_left -= hn::IfThenElseZero(wanted, all(1));
                if (k + 1 < levels) {
                    enter(++k, cost);
                    continue;
                }
                const Mask better = hn::And(wanted, nodes_left >= all(0));
                limit = hn::IfThenElse(better, cost * all(1 - kTie), limit);
                for (int j = 0; j < levels; ++j) {
                    best[j] = hn::IfThenElse(better, z[j], best[j]);
                }
            }
            // Siblings come in order of cost, so the rest of this level is no better.
            if (--k < 0 || search.first_only) {
                return nodes_left < all(0);
            }
            Level& level = path[k];
            const Mask rise = level.next_up + level.next_down < level.centre + level.centre;
            z[k] = hn::IfThenElse(rise, level.next_up, level.next_down);
            level.next_up += hn::IfThenElseZero(rise, all(1));
            level.next_down -= hn::IfThenZeroElse(rise, all(1));
        }
    }

    const int axes_, levels_;
    const Reals couplings_, weights_;
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
