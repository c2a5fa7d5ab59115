// SPDX-License-Identifier: GPL-3.0-or-later
// For each stream k, the Gaussian-integer vector z = q / 2 that minimises the error variance
// of the row e_k + period z. The imaginary layer's q is the real layer's, rotated.

#if defined(MZF_DETECTION_Q_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MZF_DETECTION_Q_SEARCH_INL_H
#undef MZF_DETECTION_Q_SEARCH_INL_H
#else
#define MZF_DETECTION_Q_SEARCH_INL_H
#endif

#include "detection/design/lane_design-inl.h"
#include "lattice/closest_points-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
{

class QSearch
{
public:
    HWY_INLINE QSearch(lattice::Arena& arena, const Problem& problem)
        : basis_(arena, problem.layout.n_tx), closest_(arena, basis_, problem.alphabets.axes()),
          effort_(effort_for(problem)), max_nodes_(static_cast<double>(problem.options.max_nodes)),
          is_bounded_(effort_ == Effort::pruned && max_nodes_ > kBoundedNodes)
    {
    }

    /// Once per channel, before any `solve`.
    void prepare(const Matrix& covariance)
    {
        basis_.start_from(covariance);
        reduce(basis_, kLovaszDelta);
        shortest_ = basis_.length[0];
        MZF_FOR (int k = 1; k < basis_.size(); ++k) {
            shortest_ = hn::Min(shortest_, basis_.length[k]);
        }
    }

    /// Writes a row of `design.half_q` for stream k, whose own row has `variance`. It stays zero
    /// unless another is better. The outcome's cost is then the new variance over period².
    ClosestPoint::Outcome solve(int k, Real variance, int period, Mask used, int row,
                                LaneDesign& design)
    {
        const Real step = all(1.0F / static_cast<float>(period));
        MZF_FOR (int j = 0; j < basis_.size(); ++j) {
            Complex unit = basis_.inverse(k, j);
            MZF_FOR (int i = j + 1; i < basis_.size(); ++i) {
                unit = add_product(unit, basis_.inverse(k, i), basis_.mu(i, j));
            }
            closest_.target[j] = scaled(unit, hn::Neg(step));
        }
        // Within half the shortest lattice vector, q = 0 is the closest point.
        const Real cost_of_zero = variance * step * step;
        const Mask open = hn::And(cost_of_zero * all(4) > shortest_, used);
        const auto outcome = closest_.find({hn::IfThenElseZero(open, cost_of_zero), period == 2,
                                            effort_, is_bounded_ ? kBoundedNodes : max_nodes_});
        design.cut_off += is_bounded_ ? 0 : hn::CountTrue(Scalars(), outcome.cut_off);
        MZF_FOR (int j = 0; j < basis_.size(); ++j) {
            Complex sum = from_real(all(0));
            MZF_FOR (int i = 0; i < basis_.size(); ++i) {
                sum = add_product(sum, closest_.best[i], basis_.transform(i, j));
            }
            design.half_q(row, j) = sum;
        }
        return outcome;
    }

private:
    using Effort = ClosestPoint::Effort;

    /// `auto` is exact up to so many real dimensions. Beyond them it prunes, and bounds its nodes.
    static constexpr int kMostExactDimensions = 16;
    static constexpr double kBoundedNodes = 300;

    static Effort effort_for(const Problem& problem)
    {
        const Solver solver = problem.options.solver;
        const bool is_cheap =
            problem.layout.n_tx * problem.alphabets.axes() <= kMostExactDimensions;
        return solver == Solver::lll                  ? Effort::nearest_plane
               : solver == Solver::sphere || is_cheap ? Effort::exact
                                                      : Effort::pruned;
    }

    Basis basis_;
    ClosestPoint closest_;
    Real shortest_;
    const Effort effort_;
    const double max_nodes_;
    const bool is_bounded_; ///< by its own limit, to reach which is no fault
};

} // namespace gr::mzf::MZF_LANES::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
