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
namespace gr::mzf::HWY_NAMESPACE
{

class QSearch
{
public:
    QSearch(lattice::Arena& arena, const Problem& problem)
        : options_(problem.options), size_(problem.layout.n_tx), basis_(arena, size_),
          targets_(arena, size_, size_), solutions_(arena, size_, size_),
          closest_(arena, size_, problem.alphabets.axes())
    {
    }

    /// Once per channel, before any `solve`.
    void prepare(Matrix covariance)
    {
        factorise(covariance, basis_);
        reduce(basis_, kLovaszDelta);
        multiply(basis_.inverse, basis_.mu, targets_);
        closest_.use_basis(basis_);
    }

    /// Writes rows set * n_tx ... of `design.half_q`. A row stays zero unless another is better.
    void solve(Matrix covariance, int set, const int* periods, int used, LaneDesign& design)
    {
        Real shortest = basis_.length[0];
        for (int k = 1; k < size_; ++k) {
            shortest = hn::Min(shortest, basis_.length[k]);
        }
        const bool is_greedy = options_.solver == Solver::lll;
        for (int k = 0; k < size_; ++k) {
            // Within half the shortest lattice vector, q = 0 is the closest point.
            const Real cost_of_zero = covariance(k, k).re * all(1.0 / (periods[k] * periods[k]));
            const Mask open =
                hn::And(cost_of_zero * all(4) > shortest, hn::FirstN(Doubles(), used));
            const ClosestPoints::Search search{
                hn::IfThenElseZero(open, cost_of_zero), periods[k] == 2, is_greedy,
                is_greedy ? lattice::kMaxLevels : options_.max_nodes};
            design.cut_off += hn::CountTrue(
                Doubles(), closest_.find(targets_, k, all(-1.0 / periods[k]), search, solutions_));
            for (int j = 0; j < size_; ++j) {
                design.half_q.set(set * size_ + k, j,
                                  product_entry(solutions_, basis_.transform, k, j));
            }
        }
    }

private:
    const Options& options_;
    const int size_;
    const Basis basis_;
    const Matrix targets_;   ///< the unit vectors in Gram-Schmidt coordinates
    const Matrix solutions_; ///< in the reduced basis
    const ClosestPoints closest_;
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
