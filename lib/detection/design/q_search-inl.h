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
#include "lattice/reduction-inl.h"
#include "lattice/tree_search.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mzf::HWY_NAMESPACE
{

class QSearch
{
public:
    QSearch(lattice::Arena& arena, const Problem& problem)
        : options_(problem.options), size_(problem.layout.n_tx), axes_(problem.alphabets.axes()),
          basis_(arena, size_), targets_(arena, size_, size_), solutions_(arena, size_, size_),
          radii_(arena, size_)
    {
    }

    /// Once per channel, before any `solve`.
    void prepare(Matrix covariance)
    {
        factorise(covariance, basis_);
        reduce(basis_, kLovaszDelta);
        multiply(basis_.inverse, basis_.mu, targets_);
    }

    /// Writes rows set * n_tx ... of `design.half_q`. A row stays zero unless another is better.
    void solve(Matrix covariance, int set, const int* periods, int used, LaneDesign& design)
    {
        Real shortest = basis_.length[0];
        for (int k = 1; k < size_; ++k) {
            shortest = hn::Min(shortest, basis_.length[k]);
        }
        for (int k = 0; k < size_; ++k) {
            // Within half the shortest lattice vector, q = 0 is the closest point.
            const Real cost_of_zero = covariance(k, k).re * all(1.0 / (periods[k] * periods[k]));
            radii_.set(k, hn::IfThenElseZero(cost_of_zero * all(4) > shortest, cost_of_zero));
        }
        solutions_.set_diagonal(0);
        for (int lane = 0; lane < used; ++lane) {
            design.cut_off += solve_lane(lane, periods);
        }
        for (int k = 0; k < size_; ++k) {
            for (int j = 0; j < size_; ++j) {
                design.half_q.set(set * size_ + k, j,
                                  product_entry(solutions_, basis_.transform, k, j));
            }
        }
    }

private:
    /// The tree starts from the last basis vector.
    int vector_at(int step) const { return size_ - 1 - step; }

    int solve_lane(int lane, const int* periods)
    {
        const int levels = axes_ * size_;
        std::array<double, lattice::kMaxLevels * lattice::kMaxLevels> coupling;
        std::array<double, lattice::kMaxLevels> weight;
        for (int step = 0; step < size_; ++step) {
            std::fill_n(&weight[axes_ * step], axes_, basis_.length.lane(vector_at(step), lane));
            for (int earlier = 0; earlier <= step; ++earlier) {
                put_real_block(coupling.data(), axes_, levels, step, earlier,
                               basis_.mu.lane(vector_at(earlier), vector_at(step), lane));
            }
        }
        const lattice::Tree<double> tree{levels, coupling.data(), weight.data()};

        int cut_off = 0;
        for (int k = 0; k < size_; ++k) {
            double radius = radii_.lane(k, lane);
            if (radius == 0) {
                continue;
            }
            std::array<double, lattice::kMaxLevels + 1> target;
            std::array<double, lattice::kMaxLevels> best;
            for (int step = 0; step < size_; ++step) {
                const auto coordinate =
                    targets_.lane(k, vector_at(step), lane) * (-1.0 / periods[k]);
                target[axes_ * step] = coordinate.real();
                target[axes_ * step + 1] = coordinate.imag();
            }
            const auto outcome = closest(tree, target.data(), radius, best.data(), periods[k]);
            cut_off += outcome.cut_off ? 1 : 0;
            for (int step = 0; outcome.improved && step < size_; ++step) {
                solutions_.set_lane(k, vector_at(step), lane,
                                    {best[axes_ * step], axes_ == 2 ? best[2 * step + 1] : 0});
            }
        }
        return cut_off;
    }

    lattice::SearchOutcome closest(const lattice::Tree<double>& tree, const double* target,
                                   double& radius, double* best, int period) const
    {
        using lattice::Goal;
        if (options_.solver == Solver::lll) {
            return lattice::nearest_plane(tree, target, radius, best);
        }
        const std::int64_t nodes = options_.max_nodes;
        return period == 2
                   ? lattice::search<Goal::closest_mirrored>(tree, target, radius, best, nodes)
                   : lattice::search<Goal::closest>(tree, target, radius, best, nodes);
    }

    const Options& options_;
    const int size_, axes_;
    const Basis basis_;
    const Matrix targets_;   ///< the unit vectors in Gram-Schmidt coordinates
    const Matrix solutions_; ///< in the reduced basis
    const Reals radii_;      ///< zero where no search is needed
};

} // namespace gr::mzf::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
